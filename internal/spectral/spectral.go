// Package spectral evaluates functions of matrices, and their first two derivatives.
package spectral

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Workspace is the room that these functions work in. Its zero value is ready to use.
type Workspace = spectral

// Inverse sets dst to the inverse of the n×n matrix m, or to NaN if m is singular.
func Inverse(w *Workspace, dst, m []float64, n int) { w.inverse(dst, m, n) }

// Power sets dst to the p-th power of a symmetric n×n matrix, or to its derivative along the
// directions. It is NaN unless the matrix is positive definite, or semidefinite where that is enough.
func Power(w *Workspace, dst, m []float64, n int, p float64, directions ...[]float64) {
	w.decompose = eigen(n)
	w.power(dst, m, n, p, directions...)
}

// Polar sets dst to UVᵀ of a matrix's thin singular value decomposition, or to its derivative
// along the directions. It is NaN unless the matrix has full rank.
func Polar(w *Workspace, dst, m []float64, rows, cols int, directions ...[]float64) {
	w.decompose = eigen(min(rows, cols))
	w.polar(dst, m, rows, cols, directions...)
}

// Product sets dst to the product of a p×q and a q×r matrix.
func Product(dst, a, b []float64, p, q, r int) { matMul(dst, a, b, p, q, r) }

// Transpose sets dst to the transpose of a rows×cols matrix.
func Transpose(dst, m []float64, rows, cols int) { transpose(dst, m, rows, cols) }

// largestJacobi is the size up to which Jacobi's method, which allocates nothing, is used in place of gonum's.
const largestJacobi = 8

func eigen(n int) func(values, vectors, m []float64) {
	if n <= largestJacobi {
		return nil
	}
	return func(values, vectors, m []float64) {
		var eig mat.EigenSym
		finite := !floats.HasNaN(m) && !math.IsInf(floats.Norm(m, 1), 0)
		converged := finite && eig.Factorize(mat.NewSymDense(n, m), true)
		if !converged {
			fillNaN(values)
			return
		}
		eig.Values(values)
		eig.VectorsTo(mat.NewDense(n, n, vectors))
	}
}
