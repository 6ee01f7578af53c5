package moments

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const epsilon = 0x1p-52

// linear returns a view of the linear part of an affine map.
func linear(a *mat.Dense) *mat.Dense {
	d, _ := a.Dims()
	return a.Slice(0, d, 0, d).(*mat.Dense)
}

// homogeneous returns (z, last).
func homogeneous(z *mat.VecDense, last float64) *mat.VecDense {
	w := mat.NewVecDense(z.Len()+1, nil)
	w.CopyVec(z)
	w.SetVec(z.Len(), last)
	return w
}

// entries returns the storage of a matrix that is not a view.
func entries(a *mat.Dense) []float64 { return a.RawMatrix().Data }

func identity(d int) *mat.Dense {
	a := mat.NewDense(d, d, nil)
	for i := range d {
		a.Set(i, i, 1)
	}
	return a
}

func mul(a, b mat.Matrix) *mat.Dense {
	var c mat.Dense
	c.Mul(a, b)
	return &c
}

func mulVec(a mat.Matrix, x mat.Vector) *mat.VecDense {
	var y mat.VecDense
	y.MulVec(a, x)
	return &y
}

// congruence returns a·s·aᵀ.
func congruence(a, s *mat.Dense) *mat.Dense { return mul(mul(a, s), a.T()) }

// addScaled adds c·a to dst.
func addScaled(dst *mat.Dense, c float64, a *mat.Dense) {
	for i := range dst.RawMatrix().Rows {
		floats.AddScaled(dst.RawRowView(i), c, a.RawRowView(i))
	}
}

func symmetrize(a *mat.Dense) {
	m := a.RawMatrix()
	for i := range m.Rows {
		for j := range i {
			x := (m.Data[i*m.Stride+j] + m.Data[j*m.Stride+i]) / 2
			m.Data[i*m.Stride+j], m.Data[j*m.Stride+i] = x, x
		}
	}
}

func frobenius(a *mat.Dense) float64 { return a.Norm(2) }

// normBound returns √(‖a‖₁‖a‖∞), an upper bound on the spectral norm.
func normBound(a *mat.Dense) float64 {
	return math.Sqrt(a.Norm(1)) * math.Sqrt(a.Norm(math.Inf(1)))
}

// maxAbs returns the largest magnitude in x, or NaN if there is one.
func maxAbs(x []float64) float64 {
	m := 0.0
	for _, v := range x {
		m = max(m, math.Abs(v))
	}
	return m
}

// basis is a list of orthonormal vectors.
type basis [][]float64

// remove subtracts from v its projection on b and returns the coordinates of
// that projection. The second pass restores what cancellation cost the first.
func (b basis) remove(v []float64) []float64 {
	coords := make([]float64, len(b))
	for range 2 {
		for i, q := range b {
			c := floats.Dot(q, v)
			floats.AddScaled(v, -c, q)
			coords[i] += c
		}
	}
	return coords
}

// extend adds to b the directions in which the rows of a leave its span by more
// than tol·scale, by Gram–Schmidt with pivoting. It overwrites a, and returns
// the least such distance over scale, or 1 if there is none smaller.
func (b *basis) extend(a *mat.Dense, scale, tol float64) float64 {
	n, d := a.Dims()
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = a.RawRowView(i)
		for j := range rows[i] {
			rows[i][j] /= scale
		}
		b.remove(rows[i])
	}
	least := 1.0
	for len(rows) > 0 && len(*b) < d {
		pivot, longest := 0, 0.0
		for i, r := range rows {
			if length := floats.Dot(r, r); length > longest {
				pivot, longest = i, length
			}
		}
		q := rows[pivot]
		rows = append(rows[:pivot], rows[pivot+1:]...)
		b.remove(q)
		length := floats.Norm(q, 2)
		if length <= tol {
			break
		}
		least = min(least, length)
		floats.Scale(1/length, q)
		*b = append(*b, q)
		for _, r := range rows {
			floats.AddScaled(r, -floats.Dot(q, r), q)
		}
	}
	return least
}

// matrix returns the vectors as rows. There must be at least one.
func (b basis) matrix() *mat.Dense {
	a := mat.NewDense(len(b), len(b[0]), nil)
	for i, q := range b {
		a.SetRow(i, q)
	}
	return a
}

// combine returns Σ coords[i]·b[i].
func (b basis) combine(coords []float64) []float64 {
	v := make([]float64, len(b[0]))
	for i, c := range coords {
		floats.AddScaled(v, c, b[i])
	}
	return v
}
