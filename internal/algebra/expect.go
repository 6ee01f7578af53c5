package algebra

import (
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/stat/combin"
)

// Expect returns the expectation of e over all its draws.
func Expect(e Expr) Expr {
	return e.rebind(func(l formula.Label) binder { return drawn(averaged, l) })
}

// ExpectOver returns the expectation of e over the draws that it picks.
func ExpectOver(e Expr, picks func(formula.Label) bool) Expr {
	return e.rebind(func(l formula.Label) binder {
		if picks(l) {
			return drawn(averaged, l)
		}
		return drawn(free, l)
	})
}

func expectOver(e Expr, over formula.Label) Expr {
	if over.Law == formula.Basis {
		return sumBasis(e, over)
	}
	return ExpectOver(e, func(l formula.Label) bool { return l == over })
}

// sumBasis sums over unit vectors: the label becomes an index, and each vector a delta.
func sumBasis(e Expr, l formula.Label) Expr {
	s := sum{axes: e.axes}
	for _, t := range e.terms {
		u := t.clone()
		j := u.bind(entries(l.Shape.Rows))
		for k, f := range u.factors {
			if !slices.ContainsFunc(f.draws(), func(i index) bool { return t.binder(i).mode == free && *t.binder(i).label == l }) {
				continue
			}
			if f.atom.kind != noiseAtom || !f.exp.natural() {
				fail("a sum over unit vectors must be a polynomial in them")
			}
			u.factors[k] = factor{delta, []index{j, f.axes()[0]}, whole(1)}
		}
		s.put(u)
	}
	return s.expr()
}

// maxMoment bounds the degree of a moment that is split into cumulants.
const maxMoment = 10

// average works out the mean over the draw γ as far as it can, and reports
// whether it added anything. Otherwise the mean stays as it is.
func (s *sum) average(t *term, γ index) bool {
	l := *t.binder(γ).label
	rest := &term{coef: t.coef, binders: t.binders}
	var on []factor
	polynomial := true
	for _, f := range t.factors {
		if !slices.Contains(f.draws(), γ) {
			rest.factors = append(rest.factors, f)
			continue
		}
		on = append(on, f)
		polynomial = polynomial && f.exp.natural() && f.isDrawOf(γ) && l.Law != formula.Rows
	}
	switch {
	case polynomial:
		s.cumulants(rest, l, unpowered(on))
		return true
	case l.Law != formula.Sample && l.Law != formula.Rows && s.splitEntries(rest, γ, on):
		return true
	case !isDiscrete(l) && s.averageJump(rest, γ, on):
		return true
	case len(on) == 1 && (l.Law == formula.Normal || l.Gaussian):
		f := on[0]
		if e, ok := gaussianMean(f, f.atom.labels[slices.Index(f.draws(), γ)]); ok {
			s.splice(rest, f, e)
			return true
		}
	}
	return false
}

// isDrawOf reports whether the factor is itself drawn by γ, at a point that is not.
func (f factor) isDrawOf(γ index) bool {
	return f.atom.sampled && slices.Index(f.draws(), γ) == len(f.draws())-1
}

// unpowered repeats each factor by its exponent.
func unpowered(factors []factor) (out []factor) {
	for _, f := range factors {
		if int64(len(out))+f.exp.num > maxMoment {
			fail("a moment of degree above %d is needed; try a lower order", maxMoment)
		}
		for range f.exp.num {
			out = append(out, factor{f.atom, f.slots, whole(1)})
		}
	}
	return out
}

// partitions visits each partition of items into blocks whose sizes are allowed.
func partitions[T any](items []T, allowed func(size int) bool, visit func(blocks [][]T)) {
	var grow func(rest []T, blocks [][]T)
	grow = func(rest []T, blocks [][]T) {
		if len(rest) == 0 {
			visit(blocks)
			return
		}
		for mask := range 1 << (len(rest) - 1) {
			block, others := []T{rest[0]}, []T(nil)
			for k, item := range rest[1:] {
				if mask>>k&1 == 1 {
					block = append(block, item)
				} else {
					others = append(others, item)
				}
			}
			if allowed(len(block)) {
				grow(others, append(slices.Clip(blocks), block))
			}
		}
	}
	grow(items, nil)
}

func anySize(int) bool { return true }

// möbius is the weight (−1)ⁿ⁻¹(n−1)! of n blocks when a cumulant is written in moments.
func möbius(n int) *big.Rat {
	w := int64(1)
	for k := 1; k < n; k++ {
		w *= -int64(k)
	}
	return big.NewRat(w, 1)
}

// cumulants adds rest·E Π factors, the sum over partitions of products of joint cumulants.
func (s *sum) cumulants(rest *term, l formula.Label, factors []factor) {
	weights := cumulantWeights(l, len(factors))
	single := formula.Label{Law: formula.Sample}
	partitions(factors, func(size int) bool { return !weights[size].IsZero() }, func(blocks [][]factor) {
		u, weight := rest.clone(), Number(1, 1)
		for _, block := range blocks {
			weight = Mul(weight, weights[len(block)])
			switch first := block[0]; {
			case l.Law != formula.Sample: // independent entries: the cumulant is diagonal
				for _, f := range block[1:] {
					if len(f.axes()) > 0 {
						u.join(first.axes()[0], f.axes()[0])
					}
				}
			case len(block) == 1:
				own := len(first.draws()) - 1
				u.factors = append(u.factors, factor{first.atom.withSample(formula.Label{}), slices.Delete(slices.Clone(first.slots), own, own+1),
					whole(1)})
			default:
				κ := u.bind(drawn(joint, single))
				for _, f := range block {
					f = factor{f.atom.withSample(single), slices.Clone(f.slots), whole(1)}
					f.slots[len(f.draws())-1] = κ
					u.factors = append(u.factors, f)
				}
			}
		}
		for _, w := range weight.terms {
			v := u.clone()
			v.absorb(w, nil, nil)
			s.put(v)
		}
	})
}

// cumulantWeights returns, for sizes up to n, the cumulants of one entry of a
// noise, or the factor B^(1−size) that a batch puts on a cumulant of samples.
func cumulantWeights(l formula.Label, n int) []Expr {
	weights, arg := make([]Expr, n+1), Number(1, 1)
	if l.Arg != nil {
		arg = FromFormula(l.Arg)
	}
	moment := func(k int) Expr {
		if l.Law == formula.Rademacher {
			return Number(1-k%2, 1)
		}
		return arg
	}
	for k := 1; k <= n; k++ {
		switch {
		case l.Law == formula.Normal && k == 2:
			weights[k] = arg
		case l.Law == formula.Normal || l.Gaussian && k > 2:
		case l.Law == formula.Sample:
			weights[k] = Pow(arg, 1-k, 1)
		default: // κₖ = mₖ − Σ C(k−1, j−1) κⱼ mₖ₋ⱼ
			weights[k] = moment(k)
			for j := 1; j < k; j++ {
				weights[k] = Sub(weights[k], Mul(weights[j], moment(k-j)).Times(combin.Binomial(k-1, j-1), 1))
			}
		}
	}
	return weights
}

// local reports whether entry i of the factor depends only on entry i of the draw γ.
func (f factor) local(γ index) bool {
	if len(f.axes()) != 1 || f.atom.kind == callAtom {
		return false
	}
	own := f.atom.labels[slices.Index(f.draws(), γ)]
	for _, e := range f.atom.args {
		for _, t := range e.terms {
			for _, g := range t.factors {
				for _, i := range g.draws() {
					if b := t.binder(i); b.mode == free && *b.label == own && (!g.local(i) || g.axes()[0] != 0) {
						return false
					}
				}
			}
		}
	}
	return true
}

// splitEntries uses the independence of a noise's entries: E Π hₐ(ξ at iₐ) is a
// sum over partitions of diagonal cumulants. It reports whether that applied.
func (s *sum) splitEntries(rest *term, γ index, on []factor) bool {
	b := rest.binder(γ)
	if b.label.Shape.Rank == 0 || slices.ContainsFunc(on, func(f factor) bool { return !f.local(γ) }) {
		return false
	}
	groups := components(on, factor.axes, func(index) bool { return true })
	if len(groups) < 2 || len(groups) > 5 {
		return false
	}
	var expand func(u *term, blocks [][][]factor)
	expand = func(u *term, blocks [][][]factor) {
		if len(blocks) == 0 {
			s.put(u)
			return
		}
		partitions(blocks[0], anySize, func(moments [][][]factor) {
			v := u.clone()
			v.coef = mulRat(v.coef, möbius(len(moments)))
			for _, moment := range moments {
				own := v.bind(b)
				for _, f := range slices.Concat(moment...) {
					f.slots = slices.Clone(f.slots)
					f.slots[slices.Index(f.slots, γ)] = own
					v.factors = append(v.factors, f)
					v.join(f.axes()[0], blocks[0][0][0].axes()[0])
				}
			}
			expand(v, blocks[1:])
		})
	}
	partitions(groups, anySize, func(blocks [][][]factor) { expand(rest, blocks) })
	return true
}
