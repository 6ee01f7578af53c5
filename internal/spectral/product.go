package spectral

// matMul sets dst to the product of a p×q and a q×r matrix. All are stored by rows.
func matMul(dst, a, b []float64, p, q, r int) {
	clear(dst[:p*r])
	for i := range p {
		row := dst[i*r:][:r]
		for k, v := range a[i*q:][:q] {
			for j, w := range b[k*r:][:r] {
				row[j] += v * w
			}
		}
	}
}

// transpose sets dst to the transpose of a rows×cols matrix.
func transpose(dst, m []float64, rows, cols int) {
	for i := range rows {
		for j, v := range m[i*cols:][:cols] {
			dst[j*rows+i] = v
		}
	}
}
