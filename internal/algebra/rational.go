package algebra

import (
	"slices"

	"github.com/sme/sme/internal/formula"
)

// This file treats an expression as a vector whose coefficients are rational functions of scalars.

// Linear writes e as Σ coefficients[k]·monomials[k]. A coefficient is made of the factors
// that have no index and hold none of the symbols.
func Linear(e Expr, symbols ...*formula.Node) (monomials, coefficients []Expr) {
	var order []string
	networks, sums := map[string]*term{}, map[string]*sum{}
	for _, t := range e.terms {
		scalar, tensor := &term{coef: t.coef}, t.clone()
		tensor.coef = one
		tensor.factors = slices.DeleteFunc(tensor.factors, func(f factor) bool {
			plain := len(f.slots) == 0 && !slices.ContainsFunc(symbols, func(s *formula.Node) bool { return slices.Contains(f.atom.symbols, s) })
			if plain {
				scalar.factors = append(scalar.factors, f)
			}
			return plain
		})
		tensor.relabel()
		if networks[tensor.key] == nil {
			order, networks[tensor.key], sums[tensor.key] = append(order, tensor.key), tensor, new(sum)
		}
		sums[tensor.key].put(scalar)
	}
	slices.Sort(order)
	for _, key := range order {
		monomials, coefficients = append(monomials, Expr{e.axes, []*term{networks[key]}}), append(coefficients, sums[key].expr())
	}
	return monomials, coefficients
}

// Key identifies a monomial among those of its shape.
func (e Expr) Key() string { return e.terms[0].key }

// Inverse returns 1/e for a scalar, with the sums that divide e brought up, not nested.
func Inverse(e Expr) Expr {
	e = Together(e)
	common := &term{coef: one}
	for _, t := range e.terms {
		for _, f := range t.factors {
			if f.exp.den != 1 || f.exp.num > 0 || len(f.slots) > 0 {
				continue
			}
			k := slices.IndexFunc(common.factors, func(g factor) bool { return g.atom.digest == f.atom.digest })
			if k < 0 {
				common.factors = append(common.factors, factor{f.atom, nil, f.exp.neg()})
			} else if f.exp.neg().cmp(common.factors[k].exp) > 0 {
				common.factors[k].exp = f.exp.neg()
			}
		}
	}
	var cleared sum
	for _, t := range e.terms {
		u := t.clone()
		u.factors = append(u.factors, common.factors...)
		cleared.put(u)
	}
	return Mul(single(nil, common), Pow(cleared.expr(), -1, 1))
}
