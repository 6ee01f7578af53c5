package witness

import (
	"fmt"
	"math"
	"strings"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/floats"
)

// sides are those of the random problems for a main state that is a matrix: wide, tall and square.
var sides = map[int][2]int{3: {2, 3}, 4: {3, 2}, 5: {3, 3}}

// problemFor returns the random problem that stands for a dimension.
func problemFor(rule *model.Rule, dim int) string {
	if !rule.States[rule.Main].Symbol.Shape.IsFlat() {
		return randomProblem(dim, rule.Gaussian)
	}
	rows, cols := sides[dim][0], sides[dim][1]
	names := []string{"start x", "first", "f(x)", "loss(x)", "F(x)", "field(x)"}
	if rule.Gaussian { // the noise has the start's shape
		names = append(names, "dot(a,", "dot(vec(a),", "(a*", "(vec(a)*")
	}
	return strings.NewReplacer(names...).Replace(randomProblem(rows*cols, rule.Gaussian)) +
		fmt.Sprintf("start x = reshape(first, %d, %d)\nf(x) = loss(vec(x))\nF(x) = reshape(field(vec(x)), %[1]d, %[2]d)\n", rows, cols)
}

// isUnderPower reports whether a symbol is a matrix state that powm takes as it is, so that it must be positive definite.
func isUnderPower(rule *model.Rule, symbol *formula.Node) bool {
	k := rule.State(symbol.Name)
	if k < 0 {
		return false
	}
	z := rule.States[k].Symbol
	return formula.Contains(func(n *formula.Node) bool {
		return n.Op == formula.OpSpectral && n.Name == formula.Powm && n.Shape == z.Shape && k != rule.Main &&
			formula.Degree(n.Args[0], func(m *formula.Node) bool { return m == z }) == 1
	}, ruleof.Updates(rule)...)
}

// makePositive makes a square matrix symmetric, with a diagonal that dominates.
func makePositive(m []float64) {
	n := int(math.Round(math.Sqrt(float64(len(m)))))
	largest := floats.Norm(m, math.Inf(1))
	for i := range n {
		for j := range i {
			m[j*n+i] = m[i*n+j]
		}
		m[i*n+i] = math.Abs(m[i*n+i]) + float64(n-1)*largest
	}
}
