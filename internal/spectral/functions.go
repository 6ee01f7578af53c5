package spectral

import (
	"math"
	"slices"
)

// spectral is the room in which functions of matrices are taken. It grows when it is first used.
type spectral struct {
	// decompose, if set, stands in for jacobi.
	decompose       func(values, vectors, m []float64)
	values, vectors []float64 // the eigenvalues, and the eigenvectors as columns
	factored        []float64 // the matrix that they belong to
	spare           [13][]float64
}

func (w *spectral) room(k, size int) []float64 {
	if len(w.spare[k]) < size {
		w.spare[k] = make([]float64, size)
	}
	return w.spare[k][:size]
}

func fillNaN(dst []float64) {
	for i := range dst {
		dst[i] = math.NaN()
	}
}

// rankRounding is the share of the largest pivot or eigenvalue below which one is taken for zero.
const rankRounding = 1e-13

// inverse is Gauss and Jordan's method, with the largest pivot of each column.
func (w *spectral) inverse(dst, m []float64, n int) {
	a, largest := w.room(0, n*n), 0.0
	for i := range a {
		a[i], dst[i], largest = m[i], 0, max(largest, math.Abs(m[i]))
	}
	for i := range n {
		dst[i*n+i] = 1
	}
	for j := range n {
		best := j
		for i := j; i < n; i++ {
			if math.Abs(a[i*n+j]) > math.Abs(a[best*n+j]) {
				best = i
			}
		}
		pivot := a[best*n+j]
		if !(math.Abs(pivot) > rankRounding*largest) {
			fillNaN(dst[:n*n])
			return
		}
		for k := range n {
			a[best*n+k], a[j*n+k] = a[j*n+k], a[best*n+k]/pivot
			dst[best*n+k], dst[j*n+k] = dst[j*n+k], dst[best*n+k]/pivot
		}
		for i := range n {
			factor := a[i*n+j]
			for k := 0; k < n && i != j; k++ {
				a[i*n+k] -= factor * a[j*n+k]
				dst[i*n+k] -= factor * dst[j*n+k]
			}
		}
	}
}

// jacobi diagonalises a symmetric matrix, which it overwrites, by plane rotations.
func jacobi(values, vectors, a []float64) {
	n := len(values)
	clear(vectors)
	for i := range n {
		vectors[i*n+i] = 1
	}
	for sweep, rotated := 0, true; rotated && sweep < 50; sweep++ {
		rotated = false
		for p := range n {
			for q := p + 1; q < n; q++ {
				apq := a[p*n+q]
				if !(apq*apq > 1e-32*math.Abs(a[p*n+p]*a[q*n+q])) {
					continue
				}
				gap := (a[q*n+q] - a[p*n+p]) / 2
				t := apq / (gap + math.Copysign(math.Sqrt(gap*gap+apq*apq), gap))
				c := 1 / math.Sqrt(1+t*t)
				s, app, aqq := t*c, a[p*n+p]-t*apq, a[q*n+q]+t*apq
				for k := range n {
					u, v := a[k*n+p], a[k*n+q]
					a[k*n+p], a[k*n+q] = c*u-s*v, s*u+c*v
					u, v = vectors[k*n+p], vectors[k*n+q]
					vectors[k*n+p], vectors[k*n+q] = c*u-s*v, s*u+c*v
				}
				for k := range n {
					a[p*n+k], a[q*n+k] = a[k*n+p], a[k*n+q]
				}
				a[p*n+p], a[q*n+q], a[p*n+q], a[q*n+p], rotated = app, aqq, 0, 0, true
			}
		}
	}
	for i := range n {
		values[i] = a[i*n+i]
	}
}

// factor finds the eigenvalues of the symmetric part of m. Those that are zero but for
// rounding become 0, and negative ones NaN.
func (w *spectral) factor(m []float64, n int) {
	if slices.Equal(m[:n*n], w.factored) {
		return
	}
	w.factored = append(w.factored[:0], m[:n*n]...)
	a, total := w.room(0, n*n), 0.0
	w.values, w.vectors = w.room(1, n), w.room(2, n*n)
	for k := range a {
		a[k] = (m[k] + m[k%n*n+k/n]) / 2
		total += a[k]
	}
	if w.decompose != nil {
		w.decompose(w.values, w.vectors, a)
	} else {
		jacobi(w.values, w.vectors, a)
	}
	largest := 0 * total // NaN if an entry is not finite
	for _, v := range w.values {
		largest = max(largest, v)
	}
	for i, v := range w.values {
		if !(v > rankRounding*largest) {
			w.values[i] = 0
		}
		if !(v >= -rankRounding*largest) {
			w.values[i] = math.NaN()
		}
	}
}

// raise is xᵖ, by roots for the usual exponents.
func raise(x, p float64) float64 {
	switch p {
	case 0.5:
		return math.Sqrt(x)
	case -0.5:
		return 1 / math.Sqrt(x)
	case -0.25:
		return 1 / math.Sqrt(math.Sqrt(x))
	}
	return math.Pow(x, p)
}

// slope is the divided difference of xᵖ, given aᵖ and bᵖ. A quotient within 1% would lose digits.
func slope(a, b, ap, bp, p float64) float64 {
	switch gap := (a - b) / b; {
	case gap == 0:
		return p * bp / b
	case math.Abs(gap) < 0.01:
		return bp / b * math.Expm1(p*math.Log1p(gap)) / gap
	}
	return (ap - bp) / (a - b)
}

// curvature is the second divided difference. Within 1e-5 the derivative is nearer than a quotient.
func curvature(a, b, c, p float64) float64 {
	low, high := min(a, b, c), max(a, b, c)
	if high-low < 1e-5*high {
		return p * (p - 1) / 2 * math.Pow((a+b+c)/3, p-2)
	}
	middle := max(min(a, b), min(max(a, b), c))
	raised := raise(middle, p)
	return (slope(high, middle, raise(high, p), raised, p) - slope(middle, low, raised, raise(low, p), p)) / (high - low)
}

// apply sets dst to the p-th power of the factored matrix, or to its derivative along one or
// two directions, by the formula of Daleckii and Krein.
func (w *spectral) apply(dst []float64, p float64, directions ...[]float64) {
	n := len(w.values)
	inner, half, back := w.room(0, n*n), w.room(3, n*n), w.room(4, n*n)
	transpose(back, w.vectors, n, n)
	var along [2][]float64
	for k, direction := range directions {
		along[k] = w.room(5+k, n*n)
		matMul(half, back, direction, n, n, n)
		matMul(along[k], half, w.vectors, n, n, n)
	}
	clear(inner)
	powers := w.room(12, n)
	for i, a := range w.values {
		powers[i] = raise(a, p)
		if len(directions) == 0 {
			inner[i*n+i] = powers[i]
			continue
		}
		for j, b := range w.values[:i+1] {
			at := func(d, i, j int) float64 { return (along[d][i*n+j] + along[d][j*n+i]) / 2 }
			if len(directions) == 1 {
				inner[i*n+j] = slope(a, b, powers[i], powers[j], p) * at(0, i, j)
			}
			for k := 0; k < n && len(directions) == 2; k++ {
				inner[i*n+j] += curvature(a, w.values[k], b, p) * (at(0, i, k)*at(1, k, j) + at(1, i, k)*at(0, k, j))
			}
			inner[j*n+i] = inner[i*n+j]
		}
	}
	matMul(half, w.vectors, inner, n, n, n)
	matMul(dst, half, back, n, n, n)
}

func (w *spectral) power(dst, m []float64, n int, p float64, directions ...[]float64) {
	w.factor(m, n)
	w.apply(dst, p, directions...)
}

// polar is M(MᵀM)^−½ for a tall M, and (MMᵀ)^−½M for a wide one, with the product rule.
func (w *spectral) polar(dst, m []float64, rows, cols int, directions ...[]float64) {
	n := min(rows, cols)
	flipped, term, root := w.room(7, rows*cols), w.room(8, rows*cols), w.room(9, n*n)
	// gram is AᵀB, or ABᵀ. Only its symmetric part counts, so twice it is AᵀB + BᵀA.
	gram := func(k int, a, b []float64, scale float64) []float64 {
		out := w.room(10+k, n*n)
		transpose(flipped, a, rows, cols)
		if rows >= cols {
			matMul(out, flipped, b, n, rows, n)
		} else {
			matMul(out, b, flipped, n, cols, n)
		}
		for i := range out {
			out[i] *= scale
		}
		return out
	}
	add := func(a []float64, along ...[]float64) {
		w.apply(root, -0.5, along...)
		if rows >= cols {
			matMul(term, a, root, rows, n, n)
		} else {
			matMul(term, root, a, n, n, cols)
		}
		for i, v := range term {
			dst[i] += v
		}
	}
	w.factor(gram(0, m, m, 1), n)
	clear(dst[:rows*cols])
	switch len(directions) {
	case 0:
		add(m)
	case 1:
		add(directions[0])
		add(m, gram(0, m, directions[0], 2))
	default:
		first, second := gram(0, m, directions[0], 2), gram(1, m, directions[1], 2)
		add(directions[0], second)
		add(directions[1], first)
		add(m, first, second)
		add(m, gram(0, directions[0], directions[1], 2))
	}
}
