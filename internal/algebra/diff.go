package algebra

import (
	"slices"

	"github.com/sme/sme/internal/formula"
)

// Along is a directional derivative: each symbol moves along its tangent. It
// remembers the atoms that it has differentiated.
type Along struct {
	tangents map[*formula.Node]Expr
	atoms    map[formula.Digest]Expr
}

// NewAlong returns the derivative along the given tangents, which are not random.
func NewAlong(tangents map[*formula.Node]Expr) Along {
	return Along{tangents, map[formula.Digest]Expr{}}
}

// Of returns the derivative of e. The product rule holds inside means and
// cumulants too, since they are linear in each factor.
func (d Along) Of(e Expr) Expr {
	s := sum{axes: e.axes}
	for _, t := range e.terms {
		for k, f := range t.factors {
			inner := d.atom(f.atom)
			if inner.IsZero() {
				continue
			}
			if t.hidesJump(f) {
				arg := f.atom.args[0]
				s.splice(t.without(k), f, Mul(d.Of(apply("sign", arg)), power(arg, f.exp)))
			}
			u := t.clone()
			u.factors[k].exp = f.exp.add(whole(-1))
			if f.exp != whole(1) {
				u.coef = mulRat(u.coef, f.exp.rat())
			}
			if u.factors[k].exp.num == 0 {
				u.factors = slices.Delete(u.factors, k, k+1)
			}
			s.splice(u, f, inner)
		}
	}
	return s.expr()
}

// hidesJump reports whether f is an odd power of |u| = sign(u)·u in a term that
// divides by u, as in u/|u| or |u|/u. The power rule would miss the jump of the sign.
func (t *term) hidesJump(f factor) bool {
	if f.atom.kind != funcAtom || f.atom.name != "abs" || !f.exp.odd() {
		return false
	}
	u := f.atom.args[0]
	return f.exp.num < 0 || slices.ContainsFunc(t.factors, func(g factor) bool {
		return g.exp.num < 0 && len(g.atom.symbols) > 0 &&
			(g.atom.kind == baseAtom && g.atom.args[0].terms[0].key == u.terms[0].key && g.atom.args[0].Len() == u.Len() ||
				u.Len() == 1 && slices.ContainsFunc(u.terms[0].factors, func(h factor) bool { return h.atom.digest == g.atom.digest }))
	})
}

func (d Along) atom(a *atom) Expr {
	if !slices.ContainsFunc(a.symbols, func(s *formula.Node) bool { return !d.tangents[s].IsZero() }) {
		return Expr{}
	}
	if e, ok := d.atoms[a.digest]; ok {
		return e
	}
	var e Expr
	switch a.kind {
	case leafAtom:
		e = d.tangents[a.plainLeaf()]
	case baseAtom:
		e = d.Of(a.args[0])
	case inverseAtom:
		self := a.power(a.labels, whole(1))
		e = matMul(self, matMul(d.Of(a.args[0]), self)).Times(-1, 1)
	case callAtom, spectralAtom:
		e = contractLast(a.withRank(len(a.axes)+1).power(a.labels, whole(1)), d.Of(a.args[0]))
	case funcAtom:
		symbols, values := make([]*formula.Node, len(a.args)), map[*formula.Node]Expr{}
		for k, arg := range a.args {
			symbols[k] = formula.Symbol(string(rune('p'+k)), shapeOf(arg.axes))
			values[symbols[k]] = arg
		}
		for k, arg := range a.args {
			if inner := d.Of(arg); !inner.IsZero() {
				e = Add(e, Mul(instantiate(formula.Partial(a.name, k, symbols...), values), inner))
			}
		}
	default:
		fail("sqrtm cannot be differentiated")
	}
	d.atoms[a.digest] = e
	return e
}

// contractLast contracts the last axis of a tensor with a vector.
func contractLast(tensor, u Expr) Expr {
	n := len(tensor.axes) - 1
	return contract(tensor.axes[:n], []binder{entries(tensor.axes[n])}, tensor, append(firstAxes(n), bound), u, []index{bound})
}

// Inner returns the sum of a⊙b over all entries.
func Inner(a, b Expr) Expr {
	var binders []binder
	var slots []index
	for k, size := range widest([]Expr{a, b}) {
		binders, slots = append(binders, entries(size)), append(slots, bound+index(k))
	}
	return contract(nil, binders, a, slots, b, slots)
}

// Grad returns the derivative of e with respect to a symbol. A vector adds a last axis.
func Grad(e Expr, x *formula.Node) Expr {
	if x.Shape.Rank == 0 {
		return NewAlong(map[*formula.Node]Expr{x: Number(1, 1)}).Of(e)
	}
	probe := formula.Symbol("probe of "+x.Name, x.Shape)
	s := sum{axes: append(slices.Clip(e.axes), x.Shape.Rows)}
	for _, t := range NewAlong(map[*formula.Node]Expr{x: Leaf(probe)}).Of(e).terms {
		k := slices.IndexFunc(t.factors, func(f factor) bool { return f.atom.leaf == probe })
		u := t.without(k)
		u.join(t.factors[k].slots[0], index(len(e.axes)))
		s.put(u)
	}
	return s.expr()
}

// Substitute replaces symbols by values. A random value may only replace a symbol
// that stands outside every function.
func Substitute(e Expr, values map[*formula.Node]Expr) Expr {
	return substitution{values, map[formula.Digest]Expr{}, false}.of(e)
}

type substitution struct {
	values map[*formula.Node]Expr
	atoms  map[formula.Digest]Expr
	// outsideCalls leaves the points at which the objective is taken as they are.
	outsideCalls bool
}

func (r substitution) of(e Expr) Expr {
	s := sum{axes: e.axes}
	for _, t := range e.terms {
		partial := []*term{{coef: t.coef, binders: t.binders}}
		for _, f := range t.factors {
			if !r.changes(f.atom) {
				for _, u := range partial {
					u.factors = append(u.factors, f)
				}
				continue
			}
			value := power(r.atom(f.atom), f.exp)
			if len(partial)*value.Len() > maxProducts {
				tooLarge()
			}
			var next []*term
			for _, u := range partial {
				for _, v := range value.terms {
					w := u.clone()
					w.absorb(v, f.axes(), &f)
					next = append(next, w)
				}
			}
			partial = next
		}
		for _, u := range partial {
			s.put(u.clone())
		}
	}
	return s.expr()
}

func (r substitution) changes(a *atom) bool {
	replaced := func(s *formula.Node) bool { _, ok := r.values[s]; return ok }
	return slices.ContainsFunc(a.symbols, replaced) && (!r.outsideCalls || a.kind != callAtom)
}

func (r substitution) atom(a *atom) Expr {
	e, ok := r.atoms[a.digest]
	if ok {
		return e
	}
	args := make([]Expr, len(a.args))
	for k, arg := range a.args {
		args[k] = r.of(arg)
	}
	switch a.kind {
	case leafAtom:
		e = r.values[a.plainLeaf()]
	case baseAtom:
		e = args[0]
	case funcAtom:
		e = apply(a.name, args...)
	case inverseAtom:
		e = inverse(args[0])
	default:
		e = a.over(args, a.objective().Sample, whole(1))
	}
	r.atoms[a.digest] = e
	return e
}

// Degree returns the degree of e as a polynomial in the symbols, or
// [formula.Unbounded] if it is none.
func (e Expr) Degree(symbols ...*formula.Node) (degree int) {
	for _, t := range e.terms {
		own := 0
		for _, f := range t.factors {
			if !slices.ContainsFunc(f.atom.symbols, func(s *formula.Node) bool { return slices.Contains(symbols, s) }) {
				continue
			}
			if f.atom.kind != leafAtom || !f.exp.natural() {
				return formula.Unbounded
			}
			own += int(f.exp.num)
		}
		degree = max(degree, own)
	}
	return degree
}

// CrossesJump reports whether e holds a derivative of sign.
func (e Expr) CrossesJump() bool {
	for _, t := range e.terms {
		for _, f := range t.factors {
			if f.atom.kind == funcAtom && formula.IsDirac(f.atom.name) || slices.ContainsFunc(f.atom.args, Expr.CrossesJump) {
				return true
			}
		}
	}
	return false
}

// VanishesAt reports whether n is zero by its form where a symbol is. If it is undefined there, it is not.
func VanishesAt(n, symbol *formula.Node) (zero bool) {
	err := Try(func() { zero = Substitute(FromFormula(n), map[*formula.Node]Expr{symbol: {}}).IsZero() })
	return err == nil && zero
}

// plainLeaf returns the symbol that a leaf is. An average depends on symbols in a way that is not known.
func (a *atom) plainLeaf() *formula.Node {
	if formula.IsAveraged(a.leaf) {
		fail("an average over fast states is kept as an operator, so it cannot be differentiated or moved")
	}
	return a.leaf
}
