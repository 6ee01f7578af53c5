package model

import (
	"slices"
	"strconv"
	"sync"

	"github.com/sme/sme/internal/algebra"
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
		n = p.field
	default:
		n = p.loss
	}
	if !key.sampled {
		n = formula.Expect(n)
	}
	if key.order <= 2 {
		n = cheapest(n)
	}
	p.derivatives.known[key] = n
	return n
}

// cheapest returns n or its canonical form, whichever takes less arithmetic.
// That is how Gaussian means get their closed forms.
func cheapest(n *formula.Node) *formula.Node {
	if algebra.Size(n) > 600 {
		return n
	}
	simple := n
	if err := algebra.Try(func() { simple = formula.MatrixFree(algebra.FoldForCode(algebra.FromFormula(n))) }); err != nil || cost(simple) >= cost(n) {
		return n
	}
	return simple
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
