package algebra

import (
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// put simplifies a term, which it consumes, and adds the result.
func (s *sum) put(t *term) {
	t.resolveDeltas()
	t.mergeFactors()
	if !t.reducePowers() {
		return
	}
	for k, f := range t.factors {
		if e, ok := f.expanded(); ok {
			s.splice(t.without(k), f, e)
			return
		}
	}
	if rest, f, ok := t.squaredRoot(); ok {
		s.splice(rest, f, f.atom.args[0])
		return
	}
	t.dropUnused()
	if t.feedBase() {
		s.put(t)
		return
	}
	for k, b := range t.binders {
		if b.mode == averaged && s.average(t, bound+index(k)) {
			return
		}
	}
	t.relabel()
	s.add(t)
}

func (t *term) join(i, j index) {
	t.factors = append(t.factors, factor{delta, []index{i, j}, whole(1)})
}

// resolveDeltas identifies the indices that deltas join. Only a delta between
// two axes stays, and then every other factor uses the first of them.
func (t *term) resolveDeltas() {
	var kept [][2]index
	for {
		k := slices.IndexFunc(t.factors, func(f factor) bool { return f.atom == delta })
		if k < 0 {
			break
		}
		to, from := slices.Min(t.factors[k].slots), slices.Max(t.factors[k].slots)
		t.factors = slices.Delete(t.factors, k, k+1)
		if to == from {
			continue
		}
		for _, f := range t.factors {
			for s, i := range f.slots {
				if i == from {
					f.slots[s] = to
				}
			}
		}
		for k := range kept {
			if kept[k][0] == from {
				kept[k][0] = to
			}
		}
		if from < bound {
			kept = append(kept, [2]index{to, from})
		} else {
			t.binders[from-bound].mode = unused
		}
	}
	for _, pair := range kept {
		t.join(pair[0], pair[1])
	}
}

func (t *term) mergeFactors() {
	t.sortFactors()
	merged := t.factors[:0]
	for _, f := range t.factors {
		if n := len(merged); n > 0 && compareFactors(merged[n-1], f) == 0 {
			merged[n-1].exp = merged[n-1].exp.add(f.exp)
		} else {
			merged = append(merged, f)
		}
	}
	t.factors = merged
}

// reducePowers applies √2² = 2 and eⱼ⊙eₖ = δⱼₖeⱼ, and drops zeroth
// powers. It reports whether the term is still not zero.
func (t *term) reducePowers() bool {
	for k := range t.factors {
		f := &t.factors[k]
		switch a := f.atom; {
		case a.kind == leafAtom && a.leaf.Op == formula.OpConst:
			rest := (f.exp.num%f.exp.den + f.exp.den) % f.exp.den
			t.coef = mulRat(t.coef, ratPower(a.leaf.Value, (f.exp.num-rest)/f.exp.den))
			f.exp = newFrac(rest, f.exp.den)
		case a.kind == unitAtom:
			f.exp = whole(1)
			alone := f.slots[0] >= bound
			for j, g := range t.factors {
				if j != k && slices.Contains(g.slots, f.slots[0]) {
					alone = false
					if g.atom.kind == unitAtom {
						return false
					}
				}
			}
			if alone {
				f.exp, t.binders[f.slots[0]-bound].mode = whole(0), unused
			}
		}
	}
	t.factors = slices.DeleteFunc(t.factors, func(f factor) bool { return f.exp.num == 0 })
	return true
}

func ratPower(v *big.Rat, n int64) *big.Rat {
	p := formula.Pow(formula.Const(v), formula.Int(int(n)))
	if p.Op != formula.OpConst {
		fail("the numbers in this calculation grow too large")
	}
	return p.Value
}

// expanded multiplies out a whole power of a base, or an even one of |u|.
func (f factor) expanded() (Expr, bool) {
	a := f.atom
	even := a.kind == funcAtom && a.name == "abs" && f.exp.den == 1 && f.exp.num%2 == 0
	if even || a.kind == baseAtom && f.exp.natural() && expandable(a.args[0], f.exp.num) {
		return power(a.args[0], f.exp), true
	}
	return Expr{}, false
}

// squaredRoot finds a product sqrtm(M)·sqrtm(M). It returns t without it, and a factor that has its slots.
func (t *term) squaredRoot() (rest *term, product factor, ok bool) {
	for k, f := range t.factors {
		if f.atom.kind != rootAtom {
			continue
		}
		for side, j := range f.axes() {
			var on []int // the factors on j, once for each use
			for m, g := range t.factors {
				for range uses([]piece{{factor: g}}, j) {
					on = append(on, m)
				}
			}
			g := t.factors[on[len(on)-1]]
			twice := len(on) == 1 && f.exp == whole(2) || len(on) == 2 && on[1] > k && f.exp == whole(1) && g.exp == whole(1)
			if j < bound || !twice || g.atom.digest != f.atom.digest || !slices.Equal(f.draws(), g.draws()) {
				continue
			}
			rest = t.without(on[len(on)-1])
			if len(on) == 2 {
				rest = rest.without(k)
			}
			rest.binders[j-bound].mode = unused
			ends := []index{f.axes()[1-side], g.axes()[1-slices.Index(g.axes(), j)]}
			return rest, factor{f.atom, slices.Concat(f.draws(), ends), whole(1)}, true
		}
	}
	return nil, factor{}, false
}

// dropUnused removes the binders that no factor uses. An empty sum over entries
// leaves their number.
func (t *term) dropUnused() {
	place := make([]index, len(t.binders))
	for _, f := range t.factors {
		for _, i := range f.slots {
			if i >= bound {
				place[i-bound] = bound
			}
		}
	}
	kept, dims := t.binders[:0], []factor(nil)
	for k, b := range t.binders {
		switch {
		case place[k] != 0:
			place[k], kept = bound+index(len(kept)), append(kept, b)
		case b.mode == summed && b.size <= formula.D:
			dims = append(dims, dimensions(b.size)...)
		case b.mode == summed:
			t.coef = mulRat(t.coef, big.NewRat(int64(b.size), 1))
		}
	}
	t.binders = kept
	for _, f := range t.factors {
		for s, i := range f.slots {
			if i >= bound {
				f.slots[s] = place[i-bound]
			}
		}
	}
	if dims != nil {
		t.factors = append(t.factors, dims...)
		t.mergeFactors()
		t.reducePowers()
	}
}

// dimensions returns the factors whose product is an open size.
func dimensions(size int) []factor {
	if rows, cols, flat := formula.Sides(size); flat {
		return append(dimensions(rows), dimensions(cols)...)
	}
	return []factor{{(&atom{kind: dimAtom, entry: size}).seal(), nil, whole(1)}}
}

// components groups items that are connected through the indices that link accepts.
func components[T any](items []T, slots func(T) []index, link func(index) bool) (groups [][]T) {
	taken := make([]bool, len(items))
	for first := range items {
		if taken[first] {
			continue
		}
		taken[first] = true
		group := []T{items[first]}
		for k := 0; k < len(group); k++ {
			own := slots(group[k])
			shared := func(i index) bool { return link(i) && slices.Contains(own, i) }
			for j, item := range items {
				if !taken[j] && slices.ContainsFunc(slots(item), shared) {
					taken[j], group = true, append(group, item)
				}
			}
		}
		groups = append(groups, group)
	}
	return groups
}

// feedBase applies (u·u)·(u·u)^p = (u·u)^(p+1): it moves a closed part of the
// network into a base that equals it, and reports whether there was one.
func (t *term) feedBase() bool {
	for k, f := range t.factors {
		if f.atom.kind != baseAtom || len(f.atom.axes) > 0 || f.atom.args[0].Len() != 1 {
			continue
		}
		base := f.atom.args[0].terms[0]
		for _, part := range components(t.factors, factor.axes, func(index) bool { return true }) {
			if len(part) != len(base.factors) || !t.isCopy(part, f) {
				continue
			}
			t.factors[k].exp, t.coef = f.exp.add(whole(1)), new(big.Rat).Quo(t.coef, base.coef)
			for _, g := range part {
				for _, i := range g.axes() {
					t.binders[i-bound].mode = unused
				}
				t.factors = slices.DeleteFunc(t.factors, func(h factor) bool { return compareFactors(g, h) == 0 })
			}
			return true
		}
	}
	return false
}

// isCopy reports whether part, a group of t's factors, is the argument of base.
func (t *term) isCopy(part []factor, base factor) bool {
	u := (&term{coef: one, factors: part, binders: t.binders}).clone()
	for k := range u.binders {
		u.binders[k].mode = unused
	}
	for _, g := range part {
		if len(g.axes()) == 0 || slices.Min(g.axes()) < bound {
			return false
		}
		for _, i := range g.axes() {
			u.binders[i-bound] = t.binder(i)
		}
		for _, i := range g.draws() {
			at := slices.Index(base.draws(), i)
			if at < 0 {
				return false
			}
			u.binders[i-bound] = drawn(free, base.atom.labels[at])
		}
	}
	u.dropUnused()
	u.relabel()
	return u.key == base.atom.args[0].terms[0].key
}
