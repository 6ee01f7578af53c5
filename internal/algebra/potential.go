package algebra

import (
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// Potential returns a scalar whose gradient with respect to x is e, if it finds
// one. It guesses an antiderivative from each term, and solves exactly for the
// combination of the guesses whose gradient is e.
func Potential(e Expr, x *formula.Node) (Expr, bool) {
	type row struct{ pivot, gradient, potential Expr }
	var rows []row
	reduce := func(gradient, potential Expr) (Expr, Expr) {
		for _, r := range rows {
			c := gradient.Coefficient(r.pivot)
			gradient, potential = Sub(gradient, r.gradient.Scale(c)), Sub(potential, r.potential.Scale(c))
		}
		return gradient, potential
	}
	for _, t := range e.Terms() {
		guess := antiderivative(t, x)
		if gradient, potential := reduce(Grad(guess, x), guess); !gradient.IsZero() {
			c, pivot := gradient.Monomial()
			inverse := new(big.Rat).Inv(c)
			rows = append(rows, row{pivot, gradient.Scale(inverse), potential.Scale(inverse)})
		}
	}
	_, minus := reduce(e, Expr{})
	potential := minus.Times(-1, 1)
	return potential, Grad(potential, x).Equal(e)
}

// antiderivative takes the axis of a vector term off the derivative of a loss
// that carries it. Failing that it returns term·x, which suits a polynomial.
func antiderivative(e Expr, x *formula.Node) Expr {
	t := e.terms[0]
	onAxis := func(f factor) bool { return slices.Contains(f.axes(), 0) }
	if k := slices.IndexFunc(t.factors, onAxis); k >= 0 && !slices.ContainsFunc(t.factors[k+1:], onAxis) {
		f := t.factors[k]
		slots := slices.DeleteFunc(slices.Clone(f.slots), func(i index) bool { return i == 0 })
		if f.atom.kind == callAtom && !f.atom.field && f.exp == whole(1) && len(slots) == len(f.slots)-1 {
			u := t.without(k)
			u.factors = append(u.factors, factor{f.atom.withRank(len(f.axes()) - 1), slots, f.exp})
			return single(nil, u)
		}
	}
	return Inner(e, Leaf(x))
}
