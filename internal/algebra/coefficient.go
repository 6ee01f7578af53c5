package algebra

import (
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// This file factors the scalar coefficient of a tensor.

// Beyond these sizes a form is not looked for, since the search would take long.
const (
	maxFactoredTerms   = 100
	maxSeparatedTerms  = 16
	maxSeparatedParams = 3
	maxFractionTerms   = 400
)

// coefficient folds a sum of products of scalars in the shortest form that it finds: as it
// is, over a common denominator, or as a few products in which the parameters are apart.
func (fo *folder) coefficient(e Expr) monomial {
	best := factored(fo.monomials(e))
	if e.Len() == 1 {
		return best
	}
	together := cancel(e)
	if m := fo.linearFactors(together); Size(m.node()) <= Size(best.node())+2 {
		best = m
	}
	params := slices.DeleteFunc(together.Symbols(), func(p *formula.Node) bool { return p.Shape.Rank > 0 })
	if !fo.matrices || together.Len() < 4 || together.Len() > maxFractionTerms || len(params) < 2 {
		return best
	}
	for _, p := range params {
		if together.Len() > maxSeparatedTerms || len(params) > maxSeparatedParams {
			break
		}
		own, others := separate(together, p)
		if len(own) == together.Len() || len(own) == 1 && own[0].Len() == together.Len() {
			continue
		}
		parts := make([]monomial, len(own))
		for k := range parts {
			parts[k] = fo.linearFactors(cancel(own[k])).times(fo.coefficient(others[k]))
		}
		best = shortest(best, factored(parts), sumOf(merged(parts)))
	}
	return shortest(best, fo.partialFractions(together, params))
}

// shortest returns the first of the monomials that take least writing.
func shortest(forms ...monomial) monomial {
	return slices.MinFunc(forms, func(a, b monomial) int { return Size(a.node()) - Size(b.node()) })
}

// partialFractions folds e in powers of each 1 − p, with the factor Σ 1/(1 − p) taken
// out. That is the form in which several decay rates enter.
func (fo *folder) partialFractions(e Expr, params []*formula.Node) monomial {
	values, back := map[*formula.Node]Expr{}, map[*formula.Node]*formula.Node{}
	var gains Expr
	for _, p := range params {
		q := formula.Symbol("1 − "+p.Name, p.Shape)
		values[p], back[q] = Sub(Number(1, 1), Leaf(q)), formula.Sub(formula.Int(1), p)
		gains = Add(gains, Pow(Leaf(q), -1, 1))
	}
	polynomial := func(a *atom) bool { return a.kind == leafAtom || a.kind == baseAtom && isPolynomial(a.args[0]) }
	for _, t := range e.terms {
		if slices.ContainsFunc(t.factors, func(f factor) bool { return !polynomial(f.atom) || f.exp.den != 1 }) {
			return factored(fo.monomials(e))
		}
	}
	rest, out := Substitute(e, values), monomial{coef: one}
	if rest.IsZero() {
		return factored(nil)
	}
	flat := func(e Expr) monomial { return monomialOf(formula.Replace(sumOf(merged(fo.monomials(e))).node(), back)) }
	if q, exact := divide(rest, gains); exact && q.Len() < rest.Len() {
		rest, out = q, flat(gains)
	}
	return out.times(flat(rest))
}

// linearFactors folds e with the factors 1 ± p taken out, for each scalar p, and for a reader each exponential.
func (fo *folder) linearFactors(e Expr) monomial {
	var scalars []Expr
	for _, p := range e.Symbols() {
		if p.Shape.Rank == 0 {
			scalars = append(scalars, Leaf(p))
		}
	}
	for _, t := range e.terms {
		for _, f := range t.factors {
			if !fo.matrices || f.atom.kind != funcAtom || f.atom.name != "exp" {
				continue
			}
			if u := f.atom.power(nil, whole(f.exp.cmp(whole(0)))); !slices.ContainsFunc(scalars, u.Equal) {
				scalars = append(scalars, u)
			}
		}
	}
	pulled := monomial{coef: one}
	for _, p := range scalars {
		for _, sign := range []int{-1, 1} {
			for d := Add(Number(1, 1), p.Times(sign, 1)); e.Len() > 1 && e.Len() < maxFactoredTerms; {
				q, exact := divide(e, d)
				if !exact || q.Len() >= e.Len() {
					break
				}
				e, pulled = q, pulled.times(factored(fo.monomials(d)))
			}
		}
	}
	return pulled.times(factored(fo.monomials(e)))
}

// separate writes e as Σ own[k]·others[k], where others are free of p, and no two are proportional.
func separate(e Expr, p *formula.Node) (own, others []Expr) {
	parts, coefficients := splitTerms(e, func(f factor) bool { return !slices.Contains(f.atom.symbols, p) })
	for k, c := range coefficients {
		lead, _ := c.Monomial()
		c = c.Scale(new(big.Rat).Inv(lead))
		j := slices.IndexFunc(others, c.Equal)
		if j < 0 {
			j, own, others = len(own), append(own, Expr{}), append(others, c)
		}
		own[j] = Add(own[j], parts[k].Scale(lead))
	}
	return own, others
}

// Spread multiplies out the outermost sum of a folded product, if that sum has two long
// terms and would stand in a numerator. Each term is then a fraction of its own.
func Spread(n *formula.Node, long int) *formula.Node {
	m := monomialOf(n)
	k := slices.IndexFunc(m.powers, func(p raised) bool {
		return p.base.Op == formula.OpAdd && p.exp == whole(1) && len(p.base.Args) == 2 && Size(p.base) > long
	})
	if k < 0 || !slices.ContainsFunc(m.powers, func(p raised) bool { return p.exp.num < 0 && p.base.Shape.Rank > 0 }) {
		return n
	}
	outside := m.over(monomialOf(m.powers[k].base))
	var parts []monomial
	for _, t := range m.powers[k].base.Args {
		parts = append(parts, outside.times(monomialOf(t)))
	}
	slices.SortStableFunc(parts, func(a, b monomial) int { return Size(a.node()) - Size(b.node()) })
	return formula.Fill(sumOf(parts).node(), n.Shape)
}
