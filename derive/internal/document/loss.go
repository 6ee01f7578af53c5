package document

import (
	"math/big"
	"slices"

	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// This file finds the modified loss, and says what is known of it.

// maxIntegrated bounds the terms of a drift whose potential is looked for.
const maxIntegrated = 50

// potentials returns, for each state and power, the function whose negative
// gradient is that term of the drift, or nil. Each is confirmed by differentiating.
func (e writer) potentials(groups []algebra.Group) [][]*formula.Node {
	states := e.Symbols()
	return each.Place(e.States, func(a int) []*formula.Node {
		others := slices.Delete(slices.Clone(states), a, a+1)
		var guesses []algebra.Expr
		var slope *formula.Node // ∇L, of the first power that has an L
		return each.Of(e.General.Drift, func(drift []algebra.Expr) (loss *formula.Node) {
			minus := drift[a].Times(-1, 1)
			b := algebra.Together(minus)
			if states[a].Shape.Rank == 0 || b.Degree(others...) > 0 || b.Len() > maxIntegrated {
				return nil
			}
			_ = algebra.Try(func() { // a guess that cannot be differentiated is no potential
				potential, ok := algebra.Potential(b, states[a], guesses...)
				if !ok && !b.Equal(minus) {
					potential, ok = algebra.Potential(minus, states[a], guesses...)
				}
				if !ok {
					return
				}
				loss = logsOfSizes(withoutConstant(shortest(potential, groups), states[a]))
				switch {
				case b.IsZero():
				case slope == nil: // a step along ∇L adds ‖∇L‖² to the loss
					guesses, slope = []algebra.Expr{algebra.Inner(minus, minus)}, shortest(minus, groups)
				case slope.Op == formula.OpAdd:
					if c, ok := multiple(potential, guesses[0], states[a]); ok {
						loss = formula.Mul(c, formula.Pow(formula.Norm(slope), formula.Int(2)))
					}
				}
			})
			return loss
		})
	})
}

// multiple returns the number c for which a − c·b is free of z, if there is one.
func multiple(a, b algebra.Expr, z *formula.Node) (*formula.Node, bool) {
	for _, t := range b.Terms() {
		if c, m := t.Monomial(); m.Degree(z) > 0 {
			ratio := new(big.Rat).Quo(a.Coefficient(m), c)
			return formula.Const(ratio), algebra.Sub(a, b.Scale(ratio)).Degree(z) == 0
		}
	}
	return nil, false
}

// withoutConstant drops the terms of n that are free of z.
func withoutConstant(n, z *formula.Node) *formula.Node {
	free := func(m *formula.Node) bool { return !m.Uses(z) }
	switch varying := slices.DeleteFunc(slices.Clone(n.Args), free); {
	case free(n):
		return formula.Int(0)
	case n.Op == formula.OpAdd:
		return formula.Add(each.Of(varying, func(m *formula.Node) *formula.Node { return withoutConstant(m, z) })...)
	case n.Op == formula.OpMul && len(varying) == 1:
		factors := slices.Clone(n.Args)
		factors[slices.Index(factors, varying[0])] = withoutConstant(varying[0], z)
		return formula.Mul(factors...)
	}
	return n
}

// logsOfSizes writes log|u| for log u, unless u is known not to be negative. The slope is the same.
func logsOfSizes(n *formula.Node) *formula.Node {
	signed := func(m *formula.Node) bool {
		return m.Op == formula.OpApply && m.Name == "log" && formula.SignOf(m.Args[0]) == formula.AnySign
	}
	if !formula.Contains(signed, n) {
		return n
	}
	r := formula.Rewriter{Node: func(m *formula.Node) *formula.Node {
		if signed(m) {
			return formula.Apply("log", formula.Apply("abs", m.Args[0]))
		}
		return m
	}}
	return r.Rewrite(n)
}

// hasCurl reports whether a point was found at which a term b of a state's drift has u·∂ᵥb ≠ v·∂ᵤb.
func (e writer) hasCurl(v *view, a int) (found bool) {
	z := e.Symbols()[a]
	u, w := algebra.Leaf(formula.Symbol("direction 1", z.Shape)), algebra.Leaf(formula.Symbol("direction 2", z.Shape))
	tester := witness.NewTester(e.Rule, e.On)
	for q, drift := range e.General.Drift {
		if found || v.loss[a][q] != nil || drift[a].Len() > maxIntegrated {
			continue
		}
		slope := func(of, along algebra.Expr) algebra.Expr {
			return algebra.NewAlong(map[*formula.Node]algebra.Expr{z: along}).Of(algebra.Inner(of, drift[a]))
		}
		_ = algebra.Try(func() { // what cannot be worked out is no witness
			if curl := algebra.Sub(slope(u, w), slope(w, u)); !curl.IsZero() {
				at, err := tester.Find(algebra.FoldForCode(curl))
				found = at != nil && err == nil
			}
		})
	}
	return found
}

func (e writer) writeLoss(d *document, v *view) {
	a := slices.Index(e.States, e.Rule.Main)
	z := v.states[a]
	if whole := v.modifiedLoss(a); whole != nil && !whole.IsZero() {
		d.paragraph(say("The drift of %s is minus the gradient of the modified loss", z))
		d.equations(notation.Row{Left: d.printer.Fresh("L", formula.Shape{}), Right: whole})
		return
	}
	var terms []notation.Row
	for q, term := range v.loss[a] {
		if term == nil || term.IsZero() {
			continue
		}
		name := "L"
		if q%2 == 0 {
			name += match.Power(q).String()
		}
		terms = append(terms, notation.Row{Left: d.printer.Fresh(name, formula.Shape{}), Right: formula.Mul(match.Power(q).Node(), term)})
	}
	if terms == nil {
		return
	}
	opening := "No potential was found for the whole drift of %s"
	if e.hasCurl(v, a) {
		opening = "The drift of %s is no gradient as a whole (its curl was found not to be 0)"
	}
	d.paragraph(say(opening+", but some of its powers of %s are minus the gradients of", z, formula.Eta))
	d.equations(terms...)
}
