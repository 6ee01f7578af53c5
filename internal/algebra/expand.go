package algebra

import (
	"errors"
	"math/big"

	"github.com/sme/sme/internal/formula"
)

// Expander expands formulas in powers of √η, where η is [formula.Eta]. Its zero
// value is ready to use.
type Expander struct {
	series  map[*formula.Node]*Series
	tensors map[tensorKey]*Series
	budget  Budget
}

type tensorKey struct {
	objective formula.Objective
	point     *formula.Node
	rank      int
	function  *formula.Node // of a matrix, in place of the objective
}

// FromFormula returns the canonical form of a formula that is free of η.
func FromFormula(n *formula.Node) Expr { return instantiate(n, nil) }

func instantiate(n *formula.Node, values map[*formula.Node]Expr) Expr {
	var x Expander
	for symbol, v := range values {
		x.remember(symbol, monomialSeries(v, 0))
	}
	return x.Expand(n).At(0)
}

func (x *Expander) remember(n *formula.Node, s *Series) {
	if x.series == nil {
		x.series, x.tensors = map[*formula.Node]*Series{}, map[tensorKey]*Series{}
	}
	x.series[n] = s
}

// Solve declares that symbol = value, where value may hold the symbol again, and
// that the solution tends to limit as η → 0.
func (x *Expander) Solve(symbol, limit, value *formula.Node) {
	x.remember(symbol, newSeries(axesOf(symbol.Shape), func() (int, int) { return 0, endless }, func(n int) Expr {
		if n == 0 {
			return FromFormula(limit)
		}
		return x.Expand(value).At(n)
	}))
}

// Expand returns the series of n.
func (x *Expander) Expand(n *formula.Node) *Series {
	if s, ok := x.series[n]; ok {
		return s
	}
	// The work is put off, so that a formula may refer to itself through Solve,
	// and wrapped, so that a failure names the innermost formula at fault.
	var inner *Series
	span := func() (int, int) {
		defer blame(n)
		inner = x.expand(n)
		return inner.span()
	}
	s := newSeries(axesOf(n.Shape), span, func(k int) Expr {
		defer blame(n)
		return x.budget.Keep(inner.At(k))
	})
	x.remember(n, s)
	return s
}

func blame(n *formula.Node) {
	r := recover()
	if r == nil {
		return
	}
	var e *Error
	if err, ok := r.(error); ok && errors.As(err, &e) {
		e.At = append(e.At, n)
	}
	panic(r)
}

func (x *Expander) expand(n *formula.Node) *Series {
	axes := axesOf(n.Shape)
	arg := func(k int) *Series { return x.Expand(n.Args[k]) }
	with := func(pattern string, b Expr) func(Expr) Expr {
		return func(a Expr) Expr { return Einsum(pattern, a, b) }
	}
	if n.Op.Operation().Opaque {
		return monomialSeries(Leaf(n), 0)
	}
	switch n.Op {
	case formula.OpConst:
		return monomialSeries(constant(n.Value), 0)
	case formula.OpSymbol, formula.OpTable:
		if n == formula.Eta {
			return monomialSeries(Number(1, 1), 2)
		}
		return monomialSeries(Leaf(n), 0)
	case formula.OpNoise:
		return monomialSeries(noise(n), 0)
	case formula.OpIdentity:
		return monomialSeries(identity(axes[0]), 0)
	case formula.OpAlias, formula.OpFill:
		return arg(0)
	case formula.OpAdd, formula.OpStack:
		parts := make([]*Series, len(n.Args))
		for k := range parts {
			parts[k] = arg(k)
			if n.Op == formula.OpStack {
				parts[k] = mapSeries(axes, parts[k], with([]string{",i->i", "j,i->ij"}[len(axes)-1], unit(k, axes[0])))
			}
		}
		return addSeries(axes, parts)
	case formula.OpMul:
		s := arg(0)
		for k := 1; k < len(n.Args); k++ {
			s = convolve(axes, s, arg(k), entrywiseProduct)
		}
		return s
	case formula.OpPow:
		return x.power(n)
	case formula.OpApply:
		return x.function(n)
	case formula.OpNorm:
		return x.Expand(formula.Sqrt(formula.Dot(n.Args[0], n.Args[0])))
	case formula.OpCall:
		s := x.tensor(tensorKey{objective: n.Objective(), point: n.Args[0], rank: n.Shape.Rank + len(n.Args) - 1})
		for k := 1; k < len(n.Args); k++ {
			s = convolve(s.axes[1:], s, arg(k), contractLast)
		}
		return s
	case formula.OpMean:
		if n.Label.Law == formula.Steps {
			fail("no closed form was found for a sum over a transient")
		}
		return mapSeries(axes, arg(0), func(e Expr) Expr { return expectOver(e, n.Label) })
	case formula.OpIndex:
		return mapSeries(axes, arg(0), with("i,i->", unit(n.Entry, n.Args[0].Shape.Rows)))
	case formula.OpSqrtm:
		return matrixRoot(arg(0))
	}
	if s := x.matrixOperation(n); s != nil {
		return s
	}
	pattern := n.Op.Operation().Contraction[len(axes)]
	switch {
	case pattern == "":
		panic(formula.Unsupported("expansion", n))
	case n.Op == formula.OpDiag:
		return mapSeries(axes, arg(0), with(pattern, identity(axes[0])))
	case len(n.Args) == 1:
		return mapSeries(axes, arg(0), with(pattern, Number(1, 1)))
	}
	return convolve(axes, arg(0), arg(1), func(a, b Expr) Expr { return Einsum(pattern, a, b) })
}

func (x *Expander) tensor(key tensorKey) *Series {
	if s, ok := x.tensors[key]; ok {
		return s
	}
	if key.rank >= int(bound)/2 {
		tooLarge()
	}
	point := x.Expand(key.point)
	axes := make([]int, key.rank)
	for k := range axes {
		axes[k] = point.axes[0]
	}
	value := func(at []Expr) Expr {
		if key.function != nil {
			return atom{kind: spectralAtom, field: true, leaf: key.function, axes: axes}.over(at, formula.Label{}, whole(1))
		}
		return call(key.objective, key.rank, at[0])
	}
	next := key
	next.rank++
	x.tensors[key] = taylor(axes, []*Series{point}, value, func(int) *Series { return x.tensor(next) }, contractLast)
	return x.tensors[key]
}

// EtaPower returns (√η)ⁿ.
func EtaPower(n int) *formula.Node { return formula.Pow(formula.Eta, formula.Frac(n, 2)) }

func entrywiseProduct(a, b Expr) Expr { return Mul(a, b) }

func (x *Expander) power(n *formula.Node) *Series {
	base, exponent, axes := n.Args[0], n.Args[1], axesOf(n.Shape)
	var r frac
	small := false
	if exponent.Op == formula.OpConst {
		r, small = toFrac(exponent.Value)
	}
	if !small {
		if base == formula.Eta {
			fail("eta may only be raised to a multiple of 1/2")
		}
		product := formula.Mul(exponent, formula.Apply("log", base))
		if x.Expand(product).Lead(0) < 0 {
			fail("this power has no series in eta; let its base tend to 1, as in beta = 1 - c*eta")
		}
		return x.Expand(formula.Apply("exp", product))
	}
	if same := exposeKink(base, r); same != nil {
		return x.Expand(same)
	}
	a := x.Expand(base)
	if r.natural() && r.num <= 4 {
		return convolve(axes, a, x.Expand(formula.Pow(base, formula.Int(int(r.num)-1))), entrywiseProduct)
	}
	v, found := a.valuation()
	if !found {
		if _, high := a.span(); high != endless || r.num < 0 {
			return monomialSeries(power(Expr{axes: axes}, r), 0)
		}
		fail("the base of this power vanishes to every order that was tried")
	}
	if v == 0 {
		slope := formula.Mul(exponent, formula.Pow(base, formula.Const(new(big.Rat).Sub(exponent.Value, one))))
		return taylor(axes, []*Series{a}, func(at []Expr) Expr { return power(at[0], r) },
			func(int) *Series { return x.Expand(slope) }, entrywiseProduct)
	}
	shift := r.mul(whole(v))
	if shift.den != 1 {
		fail("this gives eta to the power %s; only multiples of 1/2 are supported", shift.mul(frac{1, 2}).rat().RatString())
	}
	rest := monomialSeries(Number(1, 1), 0)
	if base != formula.Eta {
		rest = x.Expand(formula.Pow(formula.Mul(EtaPower(-v), base), exponent))
	}
	return convolve(axes, monomialSeries(Number(1, 1), int(shift.num)), rest, entrywiseProduct)
}

// exposeKink writes √(u²) as |u| and 1/|u| as sign(u)/u, so that their derivatives
// show the jump. It returns nil for any other power.
func exposeKink(base *formula.Node, r frac) *formula.Node {
	if isCoefficient(base) {
		return nil
	}
	exponent := formula.Const(r.rat())
	if base.Op == formula.OpApply && base.Name == "abs" && r.odd() && r.num < 0 {
		return formula.Mul(formula.Apply("sign", base.Args[0]), formula.Pow(base.Args[0], exponent))
	}
	if base.Op == formula.OpPow && base.Args[1].Is(2, 1) && r.den == 2 && base.Args[0].Op != formula.OpNorm {
		return formula.Pow(formula.Apply("abs", base.Args[0]), formula.Mul(formula.Int(2), exponent))
	}
	return nil
}

func (x *Expander) function(n *formula.Node) *Series {
	if same := x.aroundKink(n); same != nil {
		return x.Expand(same)
	}
	args := make([]*Series, len(n.Args))
	for k, a := range n.Args {
		args[k] = x.Expand(a)
	}
	return taylor(axesOf(n.Shape), args, func(at []Expr) Expr { return x.marked(n, apply(n.Name, at...)) },
		func(k int) *Series { return x.Expand(formula.Partial(n.Name, k, n.Args...)) }, entrywiseProduct)
}

// aroundKink rewrites sign, abs, min or max when Taylor's theorem would be
// applied at the kink itself, or at infinity. They are homogeneous, so the
// leading power of η comes out. It returns nil if there is no need.
func (x *Expander) aroundKink(n *formula.Node) *formula.Node {
	u := n.Args[0]
	switch n.Name {
	case "min", "max":
		gap := formula.Sub(u, n.Args[1])
		if x.Expand(gap).Lead(1) == 0 && x.Expand(u).Lead(0) == 0 {
			return nil
		}
		side := formula.Apply("abs", gap)
		if n.Name == "min" {
			side = formula.Neg(side)
		}
		return formula.Mul(formula.Frac(1, 2), formula.Add(u, n.Args[1], side))
	case "sign", "abs":
		v, found := x.Expand(u).valuation()
		if _, high := x.Expand(u).span(); !found && high == endless {
			fail("the argument of %s vanishes to every order that was tried", n.Name)
		}
		if !found {
			return formula.Zero(n.Shape)
		}
		if v == 0 {
			return nil
		}
		scaled := formula.Apply(n.Name, formula.Mul(EtaPower(-v), u))
		if n.Name == "abs" {
			return formula.Mul(EtaPower(v), scaled)
		}
		return scaled
	}
	return nil
}

// matrixRoot returns sqrtm(ηᵖM) = η^(p/2)·sqrtm(M).
func matrixRoot(m *Series) *Series {
	v, found := m.valuation()
	_, high := m.span()
	if !found && high != endless {
		return m
	}
	pure := high != endless && v%2 == 0
	for k := v + 1; pure && k <= high; k++ {
		pure = m.At(k).IsZero()
	}
	if !pure {
		fail("a root of a matrix with several powers of eta must stand directly before its own dW")
	}
	return monomialSeries(atom{kind: rootAtom, axes: m.axes}.over([]Expr{m.At(v)}, formula.Label{}, whole(1)), v/2)
}
