package algebra

import (
	"math/big"
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// Pow returns e^(num/den), entry by entry.
func Pow(e Expr, num, den int) Expr { return power(e, newFrac(int64(num), int64(den))) }

// expandable reports whether e^n is small enough to multiply out.
func expandable(e Expr, n int64) bool {
	count := 1.0 // C(len + n − 1, n)
	for k := int64(1); k <= min(n, 33); k++ {
		count *= float64(int64(e.Len())+k-1) / float64(k)
	}
	return n == 1 || n <= 32 && count <= 2000
}

func power(e Expr, r frac) Expr {
	var out Expr
	switch {
	case r.num == 0:
		out = Number(1, 1)
	case e.IsZero() && r.num < 0:
		fail("division by zero")
	case e.IsZero():
	case r.natural() && expandable(e, r.num):
		out = Mul(slices.Repeat([]Expr{e}, int(r.num))...)
	case e.Len() == 1:
		out = termPower(e.axes, e.terms[0], r)
	default:
		c := content(e)
		if r.den != 1 {
			c.Abs(c)
		}
		out = Mul(numberPower(c, r), wrap(atom{kind: baseAtom}, r, e.Scale(new(big.Rat).Inv(c))))
	}
	out.axes = e.axes
	return out
}

// content returns the first coefficient if all have its size, or else its sign.
func content(e Expr) *big.Rat {
	first := e.terms[0].coef
	for _, t := range e.terms {
		if new(big.Rat).Abs(t.coef).Cmp(new(big.Rat).Abs(first)) != 0 {
			return big.NewRat(int64(first.Sign()), 1)
		}
	}
	return new(big.Rat).Set(first)
}

// numberPower returns c^r, with small primes split out of a root.
func numberPower(c *big.Rat, r frac) Expr {
	if r.den == 1 {
		return constant(ratPower(c, r.num))
	}
	t := &term{coef: one}
	root := func(n *big.Int, exp frac) {
		a := atom{kind: leafAtom, leaf: formula.Const(new(big.Rat).SetInt(n))}
		t.factors = append(t.factors, factor{a.seal(), nil, exp})
	}
	split := func(v *big.Int, exp frac) {
		n, q, rest := new(big.Int).Set(v), new(big.Int), new(big.Int)
		for p := big.NewInt(2); n.BitLen() > 1 && p.Int64() < 100; {
			q.QuoRem(n, p, rest)
			if rest.Sign() != 0 {
				p = big.NewInt(p.Int64() + 1)
				continue
			}
			root(p, exp)
			n.Set(q)
		}
		if n.BitLen() > 1 {
			root(n, exp)
		}
	}
	split(c.Num(), r)
	split(c.Denom(), r.neg())
	return single(nil, t)
}

// termPower raises a single term. A factor leaves a root only if it is known
// not to be negative, or as its absolute value.
func termPower(axes []int, t *term, r frac) Expr {
	part := func(factors ...factor) Expr {
		u := (&term{coef: one, factors: factors, binders: t.binders}).clone()
		for k, b := range u.binders {
			if b.mode == summed && !slices.ContainsFunc(factors, func(f factor) bool { return slices.Contains(f.slots, bound+index(k)) }) {
				u.binders[k].mode = unused
			}
		}
		return single(axes, u)
	}
	alone := func(f factor) bool {
		return f.atom.kind != unitAtom && !slices.ContainsFunc(f.slots, func(i index) bool { return i >= bound && t.binder(i).mode != free })
	}
	coef, sign := t.coef, 1
	if r.den != 1 {
		coef, sign = new(big.Rat).Abs(coef), coef.Sign()
	}
	parts := []Expr{numberPower(coef, r)}
	var rest []factor
	for _, f := range t.factors {
		switch {
		case alone(f) && (r.den == 1 || f.exp.den != 1 || f.atom.positive()):
			parts = append(parts, part(factor{f.atom, f.slots, f.exp.mul(r)}))
		case alone(f) && f.exp.num%2 == 0:
			parts = append(parts, power(apply("abs", part(factor{f.atom, f.slots, whole(1)})), f.exp.mul(r)))
		default:
			rest = append(rest, f)
		}
	}
	switch {
	case len(rest) == 0 && sign < 0:
		fail("a root of a negative number")
	case len(rest) == 1 && sign > 0 && alone(rest[0]):
		parts = append(parts, part(factor{rest[0].atom, rest[0].slots, rest[0].exp.mul(r)}))
	case len(rest) > 0:
		parts = append(parts, wrap(atom{kind: baseAtom}, r, part(rest...).Times(sign, 1)))
	}
	return Mul(parts...)
}

// wrap returns an entry-by-entry atom over its arguments. A vector whose
// entries are all equal counts as a scalar.
func wrap(a atom, exp frac, args ...Expr) Expr {
	args = slices.Clone(args)
	for k, e := range args {
		if !slices.ContainsFunc(e.terms, func(t *term) bool {
			return slices.ContainsFunc(t.factors, func(f factor) bool { return slices.Contains(f.slots, 0) })
		}) {
			args[k].axes = nil
		}
	}
	a.axes = widest(args)
	return a.over(args, formula.Label{}, exp)
}

// apply returns the entry-by-entry function that [formula.Apply] means by name.
func apply(name string, args ...Expr) Expr {
	out := simplifyApply(name, args)
	out.axes = widest(args)
	return out
}

func simplifyApply(name string, args []Expr) Expr {
	var numbers []*formula.Node
	for _, e := range args {
		if v, ok := e.Rational(); ok {
			numbers = append(numbers, formula.Const(v))
		}
	}
	if len(numbers) == len(args) {
		if v := formula.Apply(name, numbers...); v.Op == formula.OpConst {
			return constant(v.Value)
		}
	}
	u, a := args[0], atom{kind: funcAtom, name: name}
	switch {
	case u.IsZero() && len(args) == 1:
		fail("%s has no value at 0", strings.TrimRight(name, "'"))
	case name == "exp":
		return exponential(u)
	case name == "min" || name == "max":
		if gap := Sub(u, args[1]); gap.IsZero() || knownSign(gap) != 0 {
			if gap.IsZero() || (knownSign(gap) > 0) == (name == "max") {
				return u
			}
			return args[1]
		}
	case name == "abs" || name == "sign" || formula.IsDirac(name):
		if sign := knownSign(u); sign != 0 {
			return map[string]Expr{"abs": u.Times(sign, 1), "sign": Number(sign, 1)}[name]
		}
	}
	if parity := formula.FunctionNamed(name).Parity; parity != 0 && u.terms[0].coef.Sign() < 0 {
		return wrap(a, whole(1), u.Times(-1, 1)).Times(parity, 1)
	}
	return wrap(a, whole(1), args...)
}

// exponential writes exp(Σ cₖmₖ) as Π exp(mₖ)^cₖ, so that products collect.
func exponential(u Expr) Expr {
	parts := []Expr{Number(1, 1)}
	for _, t := range u.Terms() {
		c, m := t.Monomial()
		r, small := toFrac(c)
		if !small {
			r, m = whole(1), t
		}
		parts = append(parts, wrap(atom{kind: funcAtom, name: "exp"}, r, m))
	}
	return Mul(parts...)
}
