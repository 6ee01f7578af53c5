package document

import (
	"maps"
	"slices"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// This file holds what is said of matrices.

func (e writer) hasMatrices() bool {
	return e.Rule.HasMatrices() || has(ruleof.Updates(e.Rule), func(n *formula.Node) bool {
		return n.Op == formula.OpInverse || formula.IsStoredOperation(n)
	})
}

// helperRows returns the definitions of the helpers that are kept as functions, each after those that it calls.
func helperRows(shown []*formula.Node) (rows []notation.Row) {
	formula.Walk(func(n *formula.Node) {
		if !n.IsHelper() {
			return
		}
		left := n.At(formula.Argument(n.Name, n.Shape))
		if !slices.ContainsFunc(rows, func(r notation.Row) bool { return r.Left.Name == left.Name }) {
			rows = append(rows, notation.Row{Left: left, Right: n.Args[1]})
		}
	}, shown...)
	return rows
}

// matrixLegend defines the operators on matrices that the formulas use.
func matrixLegend(shown []*formula.Node) (lines []sentence) {
	said := map[string]bool{}
	once := func(format string, args ...*formula.Node) {
		if !said[format] {
			said[format], lines = true, append(lines, say(format, args...))
		}
	}
	ShownNodes(shown, func(n *formula.Node) {
		m, direction := formula.Symbol("A", n.Shape), formula.Symbol("B", n.Shape)
		if n.Op == formula.OpSpectral && n.Name == formula.Polar {
			once("%s is the orthogonal factor of %s: its singular vectors, with every singular value set to 1.", n.At(m), m)
		}
		switch {
		case n.Op == formula.OpSpectral && len(n.Args) == 3:
			once("%s is the derivative of %s at %s along %s, and so for other functions.", n.At(m, direction), n.At(m), m, direction)
		case n.Op == formula.OpSpectral && len(n.Args) > 3:
			once("With two directions, %s, it is the second derivative.", n.At(m, direction, formula.Symbol("C", n.Shape)))
		case n.Op == formula.OpMatMul && n.Args[1].Shape.IsFlat():
			once("Square brackets apply a linear map of matrices, such as a Hessian or a covariance, to a matrix.")
		case (n.Op == formula.OpDot || n.Op == formula.OpNorm) && n.Args[0].Shape.IsFlat():
			once("Norms and inner products of matrices are Frobenius's.")
		case (n.Op == formula.OpOuter || n.Op == formula.OpDiag) && min(n.Shape.Rows, n.Shape.Cols) < formula.MatrixCols:
			once("vec lists the entries of a matrix, by rows.")
		case IsAlias(formula.AliasCov)(n) && n.Args[1].Shape.IsFlat():
			once("The covariance of matrices is that of their entries.")
		}
	})
	return lines
}

// matrixAssumptions says where the functions of matrices are smooth.
func matrixAssumptions(terms []*formula.Node) (lines []sentence) {
	needs := map[string]string{formula.Inv: "invertible", formula.Powm: "symmetric and positive definite", formula.Polar: "of full rank"}
	under := map[string][]*formula.Node{}
	ShownNodes(terms, func(n *formula.Node) {
		need := needs[n.Name]
		if n.Op == formula.OpInverse {
			need = needs[formula.Inv]
		} else if n.Op != formula.OpSpectral || need == "" {
			return
		}
		if m := withPlainLabels(n.Args[0]); !slices.Contains(under[need], m) {
			under[need] = append(under[need], m)
		}
	})
	for _, need := range slices.Sorted(maps.Keys(under)) {
		lines = append(lines, sayList("These stay "+need+": ", under[need]))
	}
	return lines
}

// withPlainLabels calls every draw in n i, as the rule would.
func withPlainLabels(n *formula.Node) *formula.Node {
	for _, l := range n.Free() {
		named := l
		named.Name = "i"
		n = formula.Relabel(n, l, named)
	}
	return n
}
