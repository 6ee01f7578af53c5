package algebra

import (
	"bytes"
	"maps"
	"math/big"
	"slices"
)

// Together puts the scalar coefficient of each tensor over a common denominator
// and cancels what it can: 1/(1−β)² + 2β/(1−β)³ becomes (1+β)/(1−β)³.
func Together(e Expr) Expr {
	s := sum{axes: e.axes}
	tensors, coefficients := byTensor(e)
	for k, t := range tensors {
		s.addAll(Mul(t, cancel(coefficients[k])))
	}
	return s.expr()
}

// byTensor writes e as Σ coefficients[k]·tensors[k], where a coefficient is made
// of the factors that have no index.
func byTensor(e Expr) (tensors, coefficients []Expr) {
	return splitTerms(e, func(f factor) bool { return len(f.slots) == 0 })
}

// splitTerms is like byTensor, with coefficients made of the chosen factors, which have no index.
func splitTerms(e Expr, chosen func(factor) bool) (tensors, coefficients []Expr) {
	networks, sums := map[string]*term{}, map[string]*sum{}
	for _, t := range e.terms {
		scalar, tensor := &term{coef: t.coef}, t.clone()
		tensor.coef = one
		tensor.factors = slices.DeleteFunc(tensor.factors, func(f factor) bool {
			if chosen(f) {
				scalar.factors = append(scalar.factors, f)
			}
			return chosen(f)
		})
		tensor.relabel()
		if networks[tensor.key] == nil {
			networks[tensor.key], sums[tensor.key] = tensor, new(sum)
		}
		sums[tensor.key].put(scalar)
	}
	for _, key := range slices.Sorted(maps.Keys(networks)) {
		tensors, coefficients = append(tensors, Expr{e.axes, []*term{networks[key]}}), append(coefficients, sums[key].expr())
	}
	return tensors, coefficients
}

// cancel simplifies a sum of products of scalar atoms.
func cancel(e Expr) Expr {
	var denominators []factor // each sum that divides, to its lowest power
	for _, t := range e.terms {
		for _, f := range t.factors {
			if f.atom.kind != baseAtom || f.exp.den != 1 || f.exp.num > 0 || !isPolynomial(f.atom.args[0]) {
				continue
			}
			if k := slices.IndexFunc(denominators, func(g factor) bool { return g.atom.digest == f.atom.digest }); k < 0 {
				denominators = append(denominators, f)
			} else if f.exp.cmp(denominators[k].exp) < 0 {
				denominators[k] = f
			}
		}
	}
	if e.Len() < 2 || len(denominators) == 0 {
		return e
	}
	var cleared sum
	for _, t := range e.terms {
		u := t.clone()
		for _, f := range denominators {
			u.factors = append(u.factors, factor{f.atom, nil, f.exp.neg()})
		}
		cleared.put(u)
	}
	numerator := cleared.expr()
	for k, f := range denominators {
		for ; f.exp.num < 0 && !numerator.IsZero(); f.exp.num++ {
			q, exact := divide(numerator, f.atom.args[0])
			if !exact {
				break
			}
			numerator = q
		}
		denominators[k] = f
	}
	return Mul(numerator, single(nil, &term{coef: one, factors: denominators}))
}

// isPolynomial reports whether e is a sum of products of scalar atoms other than bases.
func isPolynomial(e Expr) bool {
	return e.Len() > 1 && !slices.ContainsFunc(e.terms, func(t *term) bool {
		return slices.ContainsFunc(t.factors, func(f factor) bool { return len(f.slots) > 0 || f.atom.kind == baseAtom })
	})
}

// divide returns n/d by long division, and whether that was exact.
func divide(n, d Expr) (quotient Expr, exact bool) {
	if n.IsZero() {
		return quotient, true
	}
	lead := slices.MaxFunc(d.terms, lexicographic)
	// The least term of an exact quotient is the ratio of the least terms.
	least := slices.MinFunc(n.terms, lexicographic).over(slices.MinFunc(d.terms, lexicographic))
	for steps := 2*n.Len() + 8; !n.IsZero() && steps > 0; steps-- {
		t := slices.MaxFunc(n.terms, lexicographic).over(lead)
		if lexicographic(t, least) < 0 {
			break
		}
		q := single(nil, t)
		quotient, n = Add(quotient, q), Sub(n, Mul(q, d))
	}
	return quotient, n.IsZero()
}

// over returns t/u, for products of scalar atoms.
func (t *term) over(u *term) *term {
	ratio := t.clone()
	ratio.coef = new(big.Rat).Quo(t.coef, u.coef)
	for _, f := range u.factors {
		ratio.factors = append(ratio.factors, factor{f.atom, nil, f.exp.neg()})
	}
	ratio.mergeFactors()
	ratio.factors = slices.DeleteFunc(ratio.factors, func(f factor) bool { return f.exp.num == 0 })
	return ratio
}

// lexicographic orders products of scalar atoms by their exponents.
func lexicographic(a, b *term) int {
	x, y := a.factors, b.factors
	for len(x) > 0 || len(y) > 0 {
		switch {
		case len(y) == 0 || len(x) > 0 && bytes.Compare(x[0].atom.digest[:], y[0].atom.digest[:]) < 0:
			return x[0].exp.cmp(whole(0))
		case len(x) == 0 || x[0].atom.digest != y[0].atom.digest:
			return whole(0).cmp(y[0].exp)
		case x[0].exp != y[0].exp:
			return x[0].exp.cmp(y[0].exp)
		}
		x, y = x[1:], y[1:]
	}
	return 0
}
