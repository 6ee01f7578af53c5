package lanes

import (
	"math"
	"math/bits"
)

// blockRows is the most rows that matVecVector takes.
const blockRows = 6

// area returns rows·cols, checked, because the assembly trusts it.
func area(rows, cols int) int {
	hi, lo := bits.Mul(uint(rows), uint(cols))
	if rows < 0 || cols < 0 || hi != 0 || lo > math.MaxInt {
		panic("lanes: size out of range")
	}
	return int(lo)
}

// MatVec multiplies the vector in each of n lanes by one matrix:
// dst[r*n+p] = Σ_c m[r*cols+c]·x[c*n+p]. The slice dst must not overlap m or x.
func MatVec(dst, m, x []float64, rows, cols, n int) {
	MatVecAdd(dst, nil, m, x, 0, nil, rows, cols, n)
}

// MatVecAdd is MatVec for base + M(x + s·y), in one pass. A nil base or y is left out.
// The slice dst may be base, but must not overlap y.
func MatVecAdd(dst, base, m, x []float64, s float64, y []float64, rows, cols, n int) {
	start(dst, area(rows, n))
	start(m, area(rows, cols))
	in := start(x, area(cols, n))
	if base != nil {
		start(base, rows*n)
	}
	var shift *float64
	if y != nil {
		shift = start(y, cols*n)
	}
	if level != portable && cols > 0 && n > 0 {
		for r := 0; r < rows; r += blockRows {
			var from *float64
			if base != nil {
				from = &base[r*n]
			}
			matVecVector(&dst[r*n], from, &m[r*cols], in, shift, s, min(rows-r, blockRows), cols, n)
		}
		return
	}
	for r := range rows {
		sum := dst[r*n:][:n]
		if base == nil {
			clear(sum)
		} else {
			copy(sum, base[r*n:])
		}
		for c, weight := range m[r*cols:][:cols] {
			if y == nil {
				AddScaled(sum, sum, weight, x[c*n:])
				continue
			}
			for p := range sum {
				sum[p] = fma(weight, fma(s, y[c*n+p], x[c*n+p]), sum[p])
			}
		}
	}
}

// Dot takes an inner product in each of n lanes: dst[p] = Σ_j a[j*n+p]·b[j*n+p] over j < size.
func Dot(dst, a, b []float64, size, n int) {
	total := area(size, n)
	out, pa, pb := start(dst, n), start(a, total), start(b, total)
	if level != portable && size > 0 {
		dotVector(out, pa, pb, size, n)
		return
	}
	for p := range n {
		sum := 0.0
		for i := p; i < total; i += n {
			sum = fma(a[i], b[i], sum)
		}
		dst[p] = sum
	}
}

// Gather copies a row of table to each of n lanes: dst[c*n+p] = table[int(row[p])*cols+c].
// Row numbers are clamped to the table, which must have a row, and NaN counts as 0.
// The slice dst may start at row but must not overlap table.
func Gather(dst, table, row []float64, cols, n int) {
	if area(cols, n) == 0 {
		return
	}
	out, first, index := start(dst, cols*n), start(table, cols), start(row, n)
	last, p := float64(len(table)/cols-1), 0
	if level != portable {
		gatherVector(out, first, index, last, cols, n)
		p = n - n%8
	}
	for ; p < n; p++ {
		r := 0
		if row[p] > 0 {
			r = int(min(row[p], last))
		}
		for c, v := range table[r*cols:][:cols] {
			dst[c*n+p] = v
		}
	}
}
