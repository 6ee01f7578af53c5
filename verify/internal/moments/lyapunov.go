package moments

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// lyapunov is the operator L(X) = TX + XTᵀ, or TXTᵀ if discrete, on symmetric
// matrices, for T in real Schur form.
type lyapunov struct {
	t        *mat.Dense
	discrete bool
	blocks   []block // the diagonal blocks of t, last first
}

// block is the index range lo ≤ i < hi, of length 1 or 2.
type block struct{ lo, hi int }

func newLyapunov(t *mat.Dense, discrete bool) lyapunov {
	l := lyapunov{t: t, discrete: discrete}
	for hi, _ := t.Dims(); hi > 0; {
		lo := hi - 1
		if lo > 0 && t.At(lo, lo-1) != 0 {
			lo--
		}
		l.blocks = append(l.blocks, block{lo, hi})
		hi = lo
	}
	return l
}

// solve returns the X with σX − L(X) = c, by Bartels–Stewart substitution.
func (l lyapunov) solve(sigma float64, c *mat.Dense) *mat.Dense {
	n, _ := c.Dims()
	x := mat.NewDense(n, n, nil)
	tail := func(i int, b *mat.Dense, j, from int) float64 {
		return floats.Dot(l.t.RawRowView(i)[from:], b.RawRowView(j)[from:])
	}
	// For a map: the rows of TX in the current block, from the part of X known so far.
	tx := mat.NewDense(2, n, nil)
	refresh := func(rows, cols block) {
		for i := rows.lo; i < rows.hi; i++ {
			for j := cols.lo; j < cols.hi; j++ {
				tx.Set(i-rows.lo, j, tail(i, x, j, rows.lo))
			}
		}
	}
	for k, rows := range l.blocks {
		if l.discrete {
			refresh(rows, block{0, n})
		}
		for _, cols := range l.blocks[k:] {
			var rhs [4]float64
			m := 0
			for i := rows.lo; i < rows.hi; i++ {
				for j := cols.lo; j < cols.hi; j++ {
					if l.discrete {
						rhs[m] = c.At(i, j) + tail(j, tx, i-rows.lo, cols.lo)
					} else {
						rhs[m] = c.At(i, j) + tail(i, x, j, rows.hi) + tail(j, x, i, cols.hi)
					}
					m++
				}
			}
			solution := l.solveBlock(sigma, rows, cols, rhs)
			m = 0
			for i := rows.lo; i < rows.hi; i++ {
				for j := cols.lo; j < cols.hi; j++ {
					x.Set(i, j, solution[m])
					x.Set(j, i, solution[m])
					m++
				}
			}
			if l.discrete {
				refresh(rows, cols)
			}
		}
	}
	return x
}

// solveBlock solves the equation for one block of X, stored by rows, in its
// Kronecker form of order at most 4.
func (l lyapunov) solveBlock(sigma float64, rows, cols block, b [4]float64) [4]float64 {
	width := cols.hi - cols.lo
	n := (rows.hi - rows.lo) * width
	var a [4][4]float64
	for p := range n {
		i, j := rows.lo+p/width, cols.lo+p%width
		for q := range n {
			u, v := rows.lo+q/width, cols.lo+q%width
			if l.discrete {
				a[p][q] = -l.t.At(i, u) * l.t.At(j, v)
				continue
			}
			if j == v {
				a[p][q] -= l.t.At(i, u)
			}
			if i == u {
				a[p][q] -= l.t.At(j, v)
			}
		}
		a[p][p] += sigma
	}
	for p := range n {
		pivot := p
		for q := p + 1; q < n; q++ {
			if math.Abs(a[q][p]) > math.Abs(a[pivot][p]) {
				pivot = q
			}
		}
		a[p], a[pivot], b[p], b[pivot] = a[pivot], a[p], b[pivot], b[p]
		for q := p + 1; q < n; q++ {
			f := a[q][p] / a[p][p]
			for r := p; r < n; r++ {
				a[q][r] -= f * a[p][r]
			}
			b[q] -= f * b[p]
		}
	}
	for p := n - 1; p >= 0; p-- {
		for q := p + 1; q < n; q++ {
			b[p] -= a[p][q] * b[q]
		}
		b[p] /= a[p][p]
	}
	if rows == cols && n == 4 {
		b[1] = (b[1] + b[2]) / 2
		b[2] = b[1]
	}
	return b
}
