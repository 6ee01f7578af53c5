package algebra

import (
	"cmp"
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// collect adds monomials and pulls out what they share, greedily, as in Horner's scheme.
func collect(terms []monomial) *formula.Node {
	terms = merged(terms)
	if len(terms) == 0 {
		return formula.Int(0)
	}
	return factored(terms).node()
}

// merged adds up equal monomials, which different networks can give.
func merged(terms []monomial) (out []monomial) {
	for _, m := range slices.SortedFunc(slices.Values(terms), compareMonomials) {
		if n := len(out); n > 0 && slices.Equal(out[n-1].powers, m.powers) {
			out[n-1].coef = new(big.Rat).Add(out[n-1].coef, m.coef)
		} else {
			out = append(out, m)
		}
	}
	return slices.DeleteFunc(out, func(m monomial) bool { return m.coef.Sign() == 0 })
}

func factored(terms []monomial) monomial {
	switch terms = merged(terms); len(terms) {
	case 0:
		return monomial{coef: new(big.Rat)}
	case 1:
		return terms[0]
	}
	if common := commonFactor(terms); len(common.powers) > 0 {
		inner := make([]monomial, len(terms))
		for k, m := range terms {
			inner[k] = m.over(common)
		}
		return common.times(factored(inner))
	}
	var parts []monomial
	if !slices.ContainsFunc(terms, func(m monomial) bool {
		return slices.ContainsFunc(m.powers, func(p raised) bool { return p.base.Op != formula.OpSymbol || p.base.Shape.Rank > 0 })
	}) {
		parts, terms = terms, nil // 1 − β + 2β² reads better than 1 − β(1 − 2β)
	}
	for len(terms) > 0 {
		var part monomial
		part, terms = bestGroup(terms)
		parts = append(parts, part)
	}
	return sumOf(merged(parts))
}

// sumOf adds monomials as they stand, but for a common number.
func sumOf(parts []monomial) monomial {
	if len(parts) <= 1 {
		return factored(parts)
	}
	scale := monomial{coef: commonNumber(parts)}
	nodes := make([]*formula.Node, len(parts))
	for k, m := range parts {
		nodes[k] = m.over(scale).node()
	}
	return scale.times(monomialOf(formula.Add(nodes...)))
}

func (m monomial) over(d monomial) monomial {
	inverse := monomial{coef: new(big.Rat).Inv(d.coef)}
	for _, p := range d.powers {
		inverse.powers = append(inverse.powers, raised{p.base, p.exp.neg()})
	}
	return m.times(inverse)
}

// compareMonomials orders the terms of a sum by their last, most telling, factors.
// Numbers come first and bare parameters last, as in 1 − β and √v + ε.
func compareMonomials(a, b monomial) int {
	for i, j := len(a.powers)-1, len(b.powers)-1; i >= 0 && j >= 0; i, j = i-1, j-1 {
		x, y := a.powers[i], b.powers[j]
		if c := compare(x.base, y.base); c != 0 && x.base.Shape.Rank != y.base.Shape.Rank && i == len(a.powers)-1 {
			return -c
		} else if c = cmp.Or(c, x.exp.cmp(y.exp)); c != 0 {
			return c
		}
	}
	return cmp.Compare(len(a.powers), len(b.powers))
}

// commonFactor returns the powers that divide every term. Matrices are left alone.
func commonFactor(terms []monomial) monomial {
	common := monomial{coef: one}
	for _, p := range terms[0].powers {
		for _, m := range terms[1:] {
			if e := m.exponent(p.base); e.cmp(whole(0)) != p.exp.cmp(whole(0)) {
				p.exp = whole(0)
			} else if e.cmp(p.exp) != p.exp.cmp(whole(0)) {
				p.exp = e
			}
		}
		if p.exp.num != 0 {
			common.powers = append(common.powers, p)
		}
	}
	return common
}

// commonNumber returns the number to take out of a sum, with the sign of its
// first term: the least coefficient, if the others are small multiples of it.
func commonNumber(terms []monomial) *big.Rat {
	least := new(big.Rat).Abs(terms[0].coef)
	for _, m := range terms {
		if size := new(big.Rat).Abs(m.coef); size.Cmp(least) < 0 {
			least = size
		}
	}
	for _, m := range terms {
		ratio := new(big.Rat).Quo(m.coef, least)
		if !ratio.IsInt() || ratio.Num().BitLen() > 3 || len(m.powers) == 0 && m.coef.IsInt() && !least.IsInt() {
			least = big.NewRat(1, 1)
			break
		}
	}
	if terms[0].coef.Sign() < 0 {
		return least.Neg(least)
	}
	return least
}

// head is a linear operation that a term ends in: a matrix, diag, a mean, or one with a hole for a stored matrix.
type head struct {
	op     formula.Op
	matrix *formula.Node
	label  formula.Label
	hole   int
}

// peeled is a monomial as head(inner).
type peeled struct {
	head  head
	inner monomial
}

// peel returns the ways to write m so.
func peel(m monomial) (ways []peeled) {
	scalars, others := m.separate()
	if len(others.powers) != 1 || others.powers[0].exp != whole(1) {
		return nil
	}
	n := others.powers[0].base
	way := func(h head, inner *formula.Node) {
		h.op = n.Op
		ways = append(ways, peeled{h, scalars.times(monomialOf(inner))})
	}
	switch {
	case n.Op == formula.OpMatMul && n.Shape.Rank == 1 && n.Args[1].Op != formula.OpFill:
		way(head{matrix: n.Args[0]}, n.Args[1])
	case n.Op == formula.OpMean:
		l := m.unusedLike(n.Label)
		way(head{label: l}, formula.Relabel(n.Args[0], n.Label, l))
	case n.Op == formula.OpDiag:
		way(head{}, n.Args[0])
	case formula.IsStoredOperation(n):
		for k, a := range n.Args {
			if linear := n.Op != formula.OpSpectral || k >= 2; linear && a.Op != formula.OpFill {
				way(head{matrix: withArgument(n, k, placeholder(k, a.Shape)), hole: k}, a)
			}
		}
	}
	return ways
}

func withArgument(n *formula.Node, k int, a *formula.Node) *formula.Node {
	args := slices.Clone(n.Args)
	args[k] = a
	return n.With(args...)
}

// unusedLike renames a bound label that is about to be free, so that no mean built
// meanwhile can capture it. Unlike a fresh name, this one is the same in like terms.
func (m monomial) unusedLike(l formula.Label) formula.Label {
	for l.Name = "^"; slices.ContainsFunc(m.powers, func(p raised) bool { return slices.Contains(p.base.Free(), l) }); {
		l.Name += "^"
	}
	return l
}

func (h head) apply(inner monomial) monomial {
	if inner.coef.Sign() == 0 { // different networks have cancelled
		return inner
	}
	scalars, others := inner.separate()
	switch h.op {
	case formula.OpMatMul:
		return scalars.times(monomialOf(formula.MatMul(h.matrix, others.node())))
	case formula.OpDiag:
		return scalars.times(monomialOf(formula.Diag(others.node())))
	case formula.OpProduct, formula.OpFlip, formula.OpSpectral:
		filling := formula.Fill(others.node(), h.matrix.Args[h.hole].Shape)
		return scalars.times(monomialOf(withArgument(h.matrix, h.hole, filling)))
	}
	outside := monomial{coef: inner.coef}
	for _, p := range scalars.powers {
		if !slices.Contains(p.base.Free(), h.label) {
			outside.powers = append(outside.powers, p)
		}
	}
	return outside.times(monomialOf(formula.Mean(h.label, inner.over(outside).node())))
}

// bestGroup merges the terms that share the factor or head that saves most
// writing, and returns the others. If none is shared it takes the first term.
func bestGroup(terms []monomial) (monomial, []monomial) {
	type key struct {
		head head
		base *formula.Node
		sign int
	}
	members := map[key][]int{}
	var keys []key
	for k, m := range terms {
		note := func(c key) {
			members[c] = append(members[c], k)
			if len(members[c]) == 2 {
				keys = append(keys, c)
			}
		}
		for _, p := range m.powers {
			note(key{base: p.base, sign: p.exp.cmp(whole(0))})
		}
		for _, way := range peel(m) {
			note(key{head: way.head})
		}
	}
	if len(keys) == 0 {
		return terms[0], terms[1:]
	}
	saving := func(c key) int {
		size := 3
		if n := cmp.Or(c.base, c.head.matrix); n != nil {
			size = Size(n)
		}
		return (len(members[c]) - 1) * size
	}
	best := slices.MaxFunc(keys, func(a, b key) int { return cmp.Compare(saving(a), saving(b)) })
	var group, rest []monomial
	for k, m := range terms {
		if _, in := slices.BinarySearch(members[best], k); !in {
			rest = append(rest, m)
			continue
		}
		if best.base == nil {
			ways := peel(m)
			m = ways[slices.IndexFunc(ways, func(way peeled) bool { return way.head == best.head })].inner
		}
		group = append(group, m)
	}
	if best.base == nil {
		return best.head.apply(factored(group)), rest
	}
	return factored(group), rest
}

// Size returns about how many symbols it takes to write the formulas, up to a million each.
func Size(formulas ...*formula.Node) (total int) {
	sizes := map[*formula.Node]int{}
	var size func(n *formula.Node) int
	size = func(n *formula.Node) int {
		if s, ok := sizes[n]; ok {
			return s
		}
		s, args := 1, n.Args
		if n.Op == formula.OpAlias {
			args = args[1:]
		} else if n.IsHelper() { // its definition stands apart
			args = append(args[:1:1], args[2:]...)
		}
		for _, a := range args {
			s = min(s+size(a), 1e6)
		}
		sizes[n] = s
		return s
	}
	for _, n := range formulas {
		total += size(n)
	}
	return total
}
