package algebra

import (
	"hash/fnv"
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// An index below bound is an axis of the expression; bound+k is binders[k].
type index int16

const bound index = 64

func firstAxes(n int) []index {
	out := make([]index, n)
	for i := range out {
		out[i] = index(i)
	}
	return out
}

// mode says what is done with an index.
type mode uint8

const (
	summed   mode = iota // over the entries of a vector
	free                 // a draw that the value depends on
	averaged             // a draw that the mean is taken over
	joint                // the factors on it form one joint cumulant
	unused
)

type binder struct {
	mode  mode
	size  int            // if summed
	label *formula.Label // otherwise; it has a name only if free
	hash  uint64
}

func entries(size int) binder { return binder{mode: summed, size: size, hash: mix(1, uint64(size))} }

func drawn(m mode, l formula.Label) binder {
	if m != free {
		l.Name = ""
	}
	h := fnv.New64a()
	h.Write(l.Append([]byte{byte(m)}))
	return binder{mode: m, label: &l, hash: h.Sum64()}
}

// factor is an atom to a power. Its slots are the atom's draws, then its axes.
type factor struct {
	atom  *atom
	slots []index
	exp   frac
}

func (f factor) draws() []index { return f.slots[:len(f.atom.labels)] }
func (f factor) axes() []index  { return f.slots[len(f.atom.labels):] }

type term struct {
	coef    *big.Rat
	factors []factor
	binders []binder
	key     string // identifies all but coef, once canonical
}

func (t *term) withCoef(c *big.Rat) *term {
	u := *t
	u.coef = c
	return &u
}

// clone returns a copy that may be changed.
func (t *term) clone() *term {
	u := &term{coef: t.coef, factors: slices.Clone(t.factors), binders: slices.Clone(t.binders)}
	for i := range u.factors {
		u.factors[i].slots = slices.Clone(u.factors[i].slots)
	}
	return u
}

func (t *term) binder(i index) binder { return t.binders[i-bound] }

func (t *term) bind(b binder) index {
	if len(t.binders) >= maxIndices {
		fail("a term passes the size limit of %d indices", maxIndices)
	}
	t.binders = append(t.binders, b)
	return bound + index(len(t.binders)-1)
}

// absorb multiplies t by u. Axis k of u becomes axes[k]. If u speaks of the
// atom of a factor of t, the atom's stand-in labels become the factor's draws.
func (t *term) absorb(u *term, axes []index, of *factor) {
	t.coef = mulRat(t.coef, u.coef)
	place := make([]index, len(u.binders))
	for k, b := range u.binders {
		at := -1
		if b.mode == free {
			if of != nil {
				at = slices.Index(of.atom.labels, *b.label)
				if at >= 0 {
					place[k] = of.slots[at]
					continue
				}
			}
			at = slices.IndexFunc(t.binders, func(c binder) bool { return c.mode == free && *c.label == *b.label })
		}
		place[k] = bound + index(at)
		if at < 0 {
			place[k] = t.bind(b)
		}
	}
	for _, f := range u.factors {
		f.slots = slices.Clone(f.slots)
		for s, i := range f.slots {
			if i < bound {
				f.slots[s] = axes[i]
			} else {
				f.slots[s] = place[i-bound]
			}
		}
		t.factors = append(t.factors, f)
	}
}

// splice adds t·e, where e stands in the place of the factor f.
func (s *sum) splice(t *term, f factor, e Expr) {
	for _, u := range e.terms {
		v := t.clone()
		v.absorb(u, f.axes(), &f)
		s.put(v)
	}
}

// without returns a copy of t that lacks the k-th factor.
func (t *term) without(k int) *term {
	u := t.clone()
	u.factors = slices.Delete(u.factors, k, k+1)
	return u
}

// Labels returns the draws that e depends on.
func (e Expr) Labels() (labels []formula.Label) {
	for _, t := range e.terms {
		for _, b := range t.binders {
			if b.mode == free && !slices.Contains(labels, *b.label) {
				labels = append(labels, *b.label)
			}
		}
	}
	return labels
}

// rebind returns e with each free draw replaced by what change makes of it.
func (e Expr) rebind(change func(formula.Label) binder) Expr {
	s := sum{axes: e.axes}
	for _, t := range e.terms {
		if !slices.ContainsFunc(t.binders, func(b binder) bool { return b.mode == free }) {
			s.add(t)
			continue
		}
		u := t.clone()
		for k, b := range u.binders {
			if b.mode == free {
				u.binders[k] = change(*b.label)
			}
		}
		s.put(u)
	}
	return s.expr()
}

// frac is a small exact exponent, in lowest terms with den > 0.
type frac struct{ num, den int64 }

const maxFrac = 1 << 30

func whole(n int) frac { return frac{int64(n), 1} }

func newFrac(num, den int64) frac {
	g, r := den, max(num, -num)
	for r != 0 {
		g, r = r, g%r
	}
	f := frac{num / g, den / g}
	if max(f.num, -f.num, f.den) > maxFrac {
		fail("an exponent is too large")
	}
	return f
}

func toFrac(v *big.Rat) (frac, bool) {
	if v.Num().BitLen() > 20 || v.Denom().BitLen() > 20 {
		return frac{}, false
	}
	return frac{v.Num().Int64(), v.Denom().Int64()}, true
}

func (a frac) add(b frac) frac { return newFrac(a.num*b.den+b.num*a.den, a.den*b.den) }
func (a frac) mul(b frac) frac { return newFrac(a.num*b.num, a.den*b.den) }
func (a frac) neg() frac       { return frac{-a.num, a.den} }
func (a frac) cmp(b frac) int  { return int(min(max(a.num*b.den-b.num*a.den, -1), 1)) }
func (a frac) natural() bool   { return a.den == 1 && a.num > 0 }
func (a frac) odd() bool       { return a.den == 1 && a.num%2 != 0 }
func (a frac) rat() *big.Rat   { return big.NewRat(a.num, a.den) }

// RandomPart returns the terms of e that are random.
func (e Expr) RandomPart() Expr {
	random := []Expr{e.Times(0, 1)}
	for _, t := range e.Terms() {
		if len(t.Labels()) > 0 {
			random = append(random, t)
		}
	}
	return Add(random...)
}
