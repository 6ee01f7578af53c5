package algebra

import (
	"cmp"
	"math/big"
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// monomial is a folded term: a number times powers of formulas.
type monomial struct {
	coef   *big.Rat
	powers []raised
}

type raised struct {
	base *formula.Node
	exp  frac
}

func monomialOf(n *formula.Node) monomial { return powerOf(n, whole(1)) }

// powerOf returns n^exp, taking n apart where that is always valid.
func powerOf(n *formula.Node, exp frac) monomial {
	switch {
	case n.Op == formula.OpFill:
		return powerOf(n.Args[0], exp)
	case exp == whole(1) && n.Op == formula.OpConst:
		return monomial{coef: n.Value}
	case exp.den == 1 && n.Op == formula.OpMul:
		c, factors := n.Coefficient()
		m := monomial{one, []raised{{formula.Const(c), exp}}}
		if folded := formula.Pow(formula.Const(c), formula.Const(exp.rat())); folded.Op == formula.OpConst {
			m = monomial{coef: folded.Value}
		}
		for _, f := range factors {
			m = m.times(powerOf(f, exp))
		}
		return m
	case n.Op == formula.OpPow && n.Args[1].Op == formula.OpConst && (exp.den == 1 || n.Args[0].Op == formula.OpNorm):
		if inner, ok := toFrac(n.Args[1].Value); ok {
			return monomial{one, []raised{{n.Args[0], inner.mul(exp)}}}
		}
	}
	return monomial{one, []raised{{n, exp}}}
}

func (m monomial) times(o monomial) monomial {
	out := monomial{mulRat(m.coef, o.coef), slices.Clone(m.powers)}
	for _, p := range o.powers {
		if k := slices.IndexFunc(out.powers, func(q raised) bool { return q.base == p.base }); k >= 0 {
			out.powers[k].exp = out.powers[k].exp.add(p.exp)
		} else {
			out.powers = append(out.powers, p)
		}
	}
	out.powers = slices.DeleteFunc(out.powers, func(p raised) bool { return p.exp.num == 0 })
	slices.SortFunc(out.powers, func(a, b raised) int { return compare(a.base, b.base) })
	return out
}

func (m monomial) exponent(base *formula.Node) frac {
	for _, p := range m.powers {
		if p.base == base {
			return p.exp
		}
	}
	return whole(0)
}

// separate splits m into its scalar factors and the others.
func (m monomial) separate() (scalars, others monomial) {
	scalars.coef, others.coef = m.coef, one
	for _, p := range m.powers {
		if p.base.Shape.Rank == 0 {
			scalars.powers = append(scalars.powers, p)
		} else {
			others.powers = append(others.powers, p)
		}
	}
	return scalars, others
}

// entry returns entry k of a vector.
func (m monomial) entry(k int) monomial {
	out, vector := m.separate()
	for _, p := range vector.powers {
		out = out.times(powerOf(formula.Index(p.base, k), p.exp))
	}
	return out
}

// total returns the sum of a vector's entries: a norm, a dot product or a trace if it can.
func (m monomial) total() monomial {
	scalars, vector := m.separate()
	first := vector.powers[0]
	k := slices.IndexFunc(vector.powers, func(p raised) bool { return p.exp.natural() })
	var n *formula.Node
	switch alone := len(vector.powers) == 1; {
	case alone && first.exp == whole(2):
		return scalars.times(powerOf(formula.Norm(first.base), first.exp))
	case alone && first.exp == whole(1) && first.base.Op == formula.OpDiagonal:
		n = formula.Trace(first.base.Args[0])
	case alone || k < 0:
		n = formula.Total(vector.node())
	default:
		u := vector.powers[k].base
		n = formula.Dot(u, vector.times(powerOf(u, whole(-1))).node())
	}
	return scalars.times(monomialOf(n))
}

// node writes m as a product, with exp(a)·exp(b)² as exp(a + 2b), exp(p·log u)
// as u^p, and √2·√3 as √6.
func (m monomial) node() *formula.Node {
	factors := []*formula.Node{formula.Const(m.coef)}
	var exponents []monomial
	radicand := big.NewRat(1, 1)
	for _, p := range m.powers {
		switch b := p.base; {
		case b.Op == formula.OpConst && p.exp == frac{1, 2}:
			radicand.Mul(radicand, b.Value)
		case b.Op == formula.OpApply && b.Name == "exp":
			arg := monomialOf(b.Args[0]).times(monomial{coef: p.exp.rat()})
			k := slices.IndexFunc(arg.powers, func(q raised) bool {
				return q.base.Op == formula.OpApply && q.base.Name == "log" && q.exp == whole(1)
			})
			if k < 0 {
				exponents = append(exponents, arg)
				continue
			}
			log := arg.powers[k].base
			factors = append(factors, formula.Pow(log.Args[0], arg.times(powerOf(log, whole(-1))).node()))
		default:
			factors = append(factors, formula.Pow(b, formula.Const(p.exp.rat())))
		}
	}
	root := formula.Sqrt(formula.Const(radicand))
	if new(big.Int).Rem(m.coef.Denom(), radicand.Num()).Sign() == 0 { // 1/√2, not √2/2
		factors[0], root = formula.Const(new(big.Rat).Mul(m.coef, radicand)), formula.Pow(root, formula.Int(-1))
	}
	factors = append(factors, root, formula.Apply("exp", collect(exponents)))
	slices.SortStableFunc(factors, compare)
	return formula.Mul(factors...)
}

// compare orders formulas as they read best in a product: numbers, parameters,
// other scalars, then vectors from the plainest to products with matrices.
func compare(a, b *formula.Node) int {
	if a == b {
		return 0
	}
	x, y := stem(a), stem(b)
	if c := cmp.Or(cmp.Compare(x.Shape.Rank, y.Shape.Rank), cmp.Compare(class(x), class(y)), strings.Compare(x.Name, y.Name),
		cmp.Compare(x.Entry, y.Entry), cmp.Compare(len(x.Args), len(y.Args)), slices.CompareFunc(x.Args, y.Args, compare)); c != 0 {
		return c
	}
	p, q := a.Digest(), b.Digest()
	return slices.Compare(p[:], q[:])
}

func stem(n *formula.Node) *formula.Node {
	if n.Op == formula.OpPow {
		return n.Args[0]
	}
	return n
}

// isCoefficient reports whether n is worked out from scalars alone.
func isCoefficient(n *formula.Node) bool {
	return n.Shape.Rank == 0 && !slices.ContainsFunc(n.Args, func(a *formula.Node) bool { return !isCoefficient(a) })
}

func class(n *formula.Node) int {
	if len(n.Args) > 0 && isCoefficient(n) {
		return 3
	}
	switch n.Op {
	case formula.OpConst:
		return 0
	case formula.OpSymbol, formula.OpTable, formula.OpIdentity:
		if n.Positive && n != formula.Time {
			return 1
		}
		return 2
	case formula.OpNoise, formula.OpIndex:
		return 4
	case formula.OpCall, formula.OpAlias:
		return 3 + len(n.Args)*2
	case formula.OpMatMul:
		return 7
	case formula.OpMean:
		return 30
	}
	return 6
}
