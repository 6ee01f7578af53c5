package model

import (
	"slices"
	"strconv"
	"sync"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// derivatives remembers the derivatives of a problem's sample and of its mean.
type derivatives struct {
	sync.Mutex
	known map[derivativeKey]*formula.Node
}

type derivativeKey struct {
	field, sampled bool
	order          int
}

func (p *Problem) direction(k int) *formula.Node {
	return formula.Symbol("direction "+strconv.Itoa(k), p.point.Shape)
}

// derivative returns the loss for order 0, the gradient or field for order 1, and
// beyond that their derivative along direction(2), direction(3), ….
func (p *Problem) derivative(o formula.Objective, order int) *formula.Node {
	d := &p.derivatives
	d.Lock()
	defer d.Unlock()
	if d.known == nil {
		d.known = map[derivativeKey]*formula.Node{}
	}
	return p.differentiate(derivativeKey{o.Field && p.field != nil, o.Sample.Law != formula.None, order})
}

func (p *Problem) differentiate(key derivativeKey) *formula.Node {
	if n, ok := p.derivatives.known[key]; ok {
		return n
	}
	var n *formula.Node
	lower := derivativeKey{key.field, key.sampled, key.order - 1}
	switch {
	case key.order > 1:
		n = formula.Directional(p.differentiate(lower), map[*formula.Node]*formula.Node{p.point: p.direction(key.order)})
	case key.order == 1 && !key.field:
		n = formula.Gradient(p.differentiate(lower), p.point)
	case key.field:
		n = stable(p.field)
	default:
		n = stable(p.loss)
	}
	if key.order > 1 || key.order == 1 && !key.field {
		n = p.guardPowers(n, p.differentiate(lower))
	}
	if !key.sampled {
		n = formula.Expect(n)
	}
	if key.order <= 2 {
		n = p.cheapest(n)
	}
	p.derivatives.known[key] = n
	return n
}

// maxCanonicalSize bounds the formulas whose canonical form is worth trying: larger ones take long, and seldom shrink.
const maxCanonicalSize = 600

// cheapest returns n or its canonical form, whichever takes less arithmetic. That is how
// Gaussian means get their closed forms. Sums that may cancel are not multiplied out.
func (p *Problem) cheapest(n *formula.Node) *formula.Node {
	if algebra.Size(n) > maxCanonicalSize {
		return n
	}
	hidden, sums := p.hideSums(n)
	if p.expansionLoses(hidden, sums) {
		return n
	}
	simple := n
	err := algebra.Try(func() { simple = formula.MatrixFree(algebra.FoldForCode(algebra.FromFormula(hidden))) })
	for _, sum := range slices.Backward(sums) {
		simple = formula.Substitute(simple, map[*formula.Node]*formula.Node{sum.symbol: sum.value})
	}
	if err != nil || cost(simple) >= cost(n) {
		return n
	}
	return simple
}

// hiddenSum is a symbol that stands for a sum.
type hiddenSum struct{ symbol, value *formula.Node }

// hideSums puts a symbol for the terms of each sum that are not random, if they hold the
// point and are multiplied by the like: x − a − c becomes u − a in (x − a − c)².
func (p *Problem) hideSums(n *formula.Node) (*formula.Node, []hiddenSum) {
	if formula.Degree(n, func(m *formula.Node) bool { return m == p.point }) <= 1 {
		return n, nil
	}
	var sums []hiddenSum
	r := formula.Rewriter{Node: func(m *formula.Node) *formula.Node {
		if m.Op != formula.OpAdd {
			return m
		}
		isRandom := func(a *formula.Node) bool { return len(a.Free()) > 0 }
		certain := slices.DeleteFunc(summands(m), isRandom)
		random := slices.DeleteFunc(summands(m), func(a *formula.Node) bool { return !isRandom(a) })
		if len(certain) < 2 {
			return m
		}
		value := formula.Add(certain...)
		k := slices.IndexFunc(sums, func(s hiddenSum) bool { return s.value == value })
		if k < 0 {
			k, sums = len(sums), append(sums, hiddenSum{formula.Symbol("sum "+strconv.Itoa(len(sums)), value.Shape), value})
		}
		return formula.Fill(formula.Add(append(random, sums[k].symbol)...), m.Shape)
	}}
	return r.Rewrite(n), sums
}

// summands returns the terms of a sum, through sums within it.
func summands(n *formula.Node) []*formula.Node {
	if n.Op != formula.OpAdd {
		return []*formula.Node{n}
	}
	return slices.Concat(each.Of(n.Args, summands)...)
}

// expansionLoses reports whether the canonical form could lose what n has: the digits of a
// product of sums that hold the point and noise that is not centred, as in (x − a)² for a
// row a, or the value at 0 of a power that it would write through a logarithm.
func (p *Problem) expansionLoses(n *formula.Node, sums []hiddenSum) bool {
	moving := append(each.Of(sums, func(s hiddenSum) *formula.Node { return s.symbol }), p.point)
	offCentre := func(l formula.Label) bool { return l.Law == formula.Rows || l.Law == formula.Bernoulli }
	cancelling := map[*formula.Node]int{} // the degree in such sums, between one function and the next
	return formula.Contains(func(m *formula.Node) bool {
		degree, growth := 0, m.Op.Operation().Growth
		for _, a := range m.Args {
			if growth == formula.Multilinear {
				degree += cancelling[a]
			} else {
				degree = max(degree, cancelling[a])
			}
		}
		switch {
		case m.Op == formula.OpAdd && slices.ContainsFunc(m.Free(), offCentre) && m.Uses(moving...):
			cancelling[m] = 1
		case m.Op == formula.OpPow && m.Args[1].Op != formula.OpConst:
			return m.Args[0].Uses(moving...)
		case m.Op == formula.OpPow:
			return degree > 0 && m.Args[1].Value.Sign() > 0
		case m.Op == formula.OpNorm:
			return degree > 0
		case growth != formula.Nonlinear:
			cancelling[m] = degree
		}
		return degree > 1
	}, n)
}

// cost estimates the arithmetic in a formula.
func cost(n *formula.Node) (total float64) {
	formula.Walk(func(m *formula.Node) {
		work := float64(m.Shape.Len() * max(len(m.Args)-1, 1))
		switch {
		case len(m.Args) == 0 || m.Shape.Rank == 2:
			work = 0
		case m.Op == formula.OpMatMul || m.Op == formula.OpDot:
			work = float64(m.Args[0].Shape.Len())
		case m.Op == formula.OpApply:
			work *= 5
		}
		for _, l := range m.Free() {
			switch {
			case slices.Contains(n.Free(), l):
			case l.Law == formula.Rows || l.Law == formula.Basis:
				work *= float64(l.Shape.Rows)
			default:
				work *= 100 * float64(l.Shape.Len())
			}
		}
		total += work
	}, n)
	return total
}
