package algebra

import (
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// gaussianMean returns the mean of h(Y) over l in closed form, if Y is affine
// in the Gaussian draw and h is sign, abs, exp or a derivative of sign.
func gaussianMean(f factor, l formula.Label) (Expr, bool) {
	a := f.atom
	if a.kind != funcAtom || len(a.args) != 1 || !affine(a.args[0], l) {
		return Expr{}, false
	}
	// A discrete draw, such as a mask, may make the variance 0, where the forms below fail.
	if y := a.args[0]; a.name != "exp" && slices.ContainsFunc(Sub(y, expectOver(y, l)).Labels(), isDiscrete) {
		return Expr{}, false
	}
	if a.name == "sign" && f.exp.natural() { // Y is almost never 0, so sign² = 1
		if f.exp.num%2 == 0 {
			return Number(1, 1), true
		}
		f.exp = whole(1)
	}
	if f.exp != whole(1) && a.name != "exp" {
		return Expr{}, false
	}
	shape := shapeOf(a.axes)
	m, variance := formula.Symbol("mean", shape), formula.Symbol("variance", shape)
	width := formula.Sqrt(formula.Mul(formula.Int(2), variance))
	z := formula.Div(m, width)
	closed := formula.Apply("erf", z)
	switch {
	case a.name == "sign":
	case a.name == "exp":
		closed = formula.Apply("exp", formula.Add(m, formula.Div(variance, formula.Int(2))))
	case a.name == "abs":
		closed = formula.Add(formula.Mul(m, closed), formula.Mul(formula.Frac(1, 2), width, formula.Partial("erf", 0, z)))
	case formula.IsDirac(a.name): // sign′ = 2δ, and the mean commutes with ∂/∂m
		closed = formula.Div(closed, formula.Int(2))
		for range 1 + strings.Count(a.name, "'") {
			closed = formula.Directional(closed, map[*formula.Node]*formula.Node{m: formula.Fill(formula.Int(1), shape)})
		}
	default:
		return Expr{}, false
	}
	y := a.args[0].Scale(f.exp.rat())
	mean := expectOver(y, l)
	return instantiate(closed, map[*formula.Node]Expr{m: mean, variance: expectOver(Pow(Sub(y, mean), 2, 1), l)}), true
}

func isDiscrete(l formula.Label) bool { return l.Law != formula.Normal && !l.Gaussian }

// affine reports whether each term of e holds the draw l at most once, and plainly.
func affine(e Expr, l formula.Label) bool {
	for _, t := range e.terms {
		count := 0
		for _, f := range t.factors {
			for _, i := range f.draws() {
				if b := t.binder(i); b.mode == free && *b.label == l {
					count++
					if count > 1 || f.exp != whole(1) || !f.isDrawOf(i) {
						return false
					}
				}
			}
		}
	}
	return true
}
