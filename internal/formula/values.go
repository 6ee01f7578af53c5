package formula

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// This file gives the Value of each operation in floating point. Matrices are stored by rows.

// entry returns entry i of a value, broadcasting scalars.
func entry(v []float64, i int) float64 {
	if len(v) == 1 {
		return v[0]
	}
	return v[i]
}

// combine folds the arguments from the left, entry by entry.
func combine(out []float64, args [][]float64, f func(u, w float64) float64) error {
	for i := range out {
		v := entry(args[0], i)
		for _, a := range args[1:] {
			v = f(v, entry(a, i))
		}
		out[i] = v
	}
	return nil
}

func addValue(out []float64, _ *Node, args [][]float64) error {
	return combine(out, args, func(u, w float64) float64 { return u + w })
}

func mulValue(out []float64, _ *Node, args [][]float64) error {
	return combine(out, args, func(u, w float64) float64 { return u * w })
}

func powValue(out []float64, _ *Node, args [][]float64) error { return combine(out, args, math.Pow) }

func applyValue(out []float64, n *Node, args [][]float64) error {
	f := FunctionNamed(n.Name)
	if f.Binary != nil {
		return combine(out, args, f.Binary)
	}
	for i, u := range args[0] {
		out[i] = f.Unary(u)
	}
	return nil
}

func stackValue(out []float64, _ *Node, args [][]float64) error {
	for i, item := range args {
		copy(out[i*len(item):], item)
	}
	return nil
}

func indexValue(out []float64, n *Node, args [][]float64) error {
	out[0] = args[0][n.Entry]
	return nil
}

func dotValue(out []float64, _ *Node, args [][]float64) error {
	out[0] = floats.Dot(args[0], args[1])
	return nil
}

func normValue(out []float64, _ *Node, args [][]float64) error {
	out[0] = math.Sqrt(floats.Dot(args[0], args[0]))
	return nil
}

func totalValue(out []float64, _ *Node, args [][]float64) error {
	out[0] = floats.Sum(args[0])
	return nil
}

func matMulValue(out []float64, n *Node, args [][]float64) error {
	a, b := args[0], args[1]
	inner, cols := len(a)/n.Shape.Rows, max(n.Shape.Cols, 1)
	for i := range n.Shape.Rows {
		if cols == 1 {
			out[i] = floats.Dot(a[i*inner:][:inner], b)
			continue
		}
		for k := range inner {
			floats.AddScaled(out[i*cols:][:cols], a[i*inner+k], b[k*cols:][:cols])
		}
	}
	return nil
}

func identityValue(out []float64, n *Node, _ [][]float64) error {
	return diagValue(out, n, [][]float64{{1}})
}

func outerValue(out []float64, n *Node, args [][]float64) error {
	for i, u := range args[0] {
		floats.ScaleTo(out[i*n.Shape.Cols:][:n.Shape.Cols], u, args[1])
	}
	return nil
}

func transposeValue(out []float64, n *Node, args [][]float64) error {
	for k := range out {
		out[k] = args[0][k%n.Shape.Cols*n.Shape.Rows+k/n.Shape.Cols]
	}
	return nil
}

func diagValue(out []float64, n *Node, args [][]float64) error {
	for i := range n.Shape.Rows {
		out[i*n.Shape.Rows+i] = entry(args[0], i)
	}
	return nil
}

func diagonalValue(out []float64, _ *Node, args [][]float64) error {
	for i := range out {
		out[i] = args[0][i*len(out)+i]
	}
	return nil
}

func traceValue(out []float64, n *Node, args [][]float64) error {
	for i := 0; i < len(args[0]); i += n.Args[0].Shape.Rows + 1 {
		out[0] += args[0][i]
	}
	return nil
}

// eigenRounding is the size, relative to a matrix, below which an eigenvalue or an
// asymmetry is taken for rounding: a singular matrix shows eigenvalues like −7e−18.
const eigenRounding = 1e-11

// sqrtmValue gives the symmetric root, or NaN if an eigenvalue is negative.
func sqrtmValue(out []float64, node *Node, args [][]float64) error {
	m, n := args[0], node.Shape.Rows
	square := mat.NewDense(n, n, m)
	rounding := eigenRounding * floats.Norm(m, 2)
	errAsymmetric := errors.New("sqrtm needs a symmetric matrix")
	infinite := func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }
	if slices.ContainsFunc(m, infinite) || !mat.EqualApprox(square, square.T(), rounding) {
		return errAsymmetric
	}
	var eig mat.EigenSym
	converged := eig.Factorize(mat.NewSymDense(n, m), true)
	if !converged {
		return errAsymmetric
	}
	var v mat.Dense
	eig.VectorsTo(&v)
	root := mat.NewDense(n, n, out)
	for k, lambda := range eig.Values(nil) {
		if math.Abs(lambda) > rounding {
			root.RankOne(root, math.Sqrt(lambda), v.ColView(k), v.ColView(k))
		}
	}
	return nil
}
