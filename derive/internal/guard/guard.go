// Package guard holds the passes that refuse a rule, or an order, whose series in η
// exists but does not describe it.
package guard

import (
	"fmt"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// FirstSteps refuses an order above 1 if a kink lies a fixed number of steps
// after the start, as in min(1, k/10). The series sees only its far side, and the
// steps before it move the states by O(η).
func FirstSteps(e *equation.Equation) error {
	rule, order := e.Rule, e.Order
	start, err := ruleof.StartTime(rule)
	if start < 0 {
		return rule.States[rule.Main].Pos.Errorf("t starts below 0, and the derivation takes it as positive").Hintf("start t at 0, and subtract a constant where it is used")
	}
	if order == 1 || err != nil || start > 0 {
		return nil
	}
	var x algebra.Expander
	for _, z := range rule.States {
		if formula.Contains(func(n *formula.Node) bool {
			if !formula.IsKink(n) || !n.Uses(formula.Time) {
				return false
			}
			var early bool
			_ = algebra.Try(func() { // a kink with no series is reported where the series is needed
				gap := x.Expand(formula.RoughAt(n))
				lead := gap.Lead(memory.LeadSearch)
				later := !gap.At(lead+1).IsZero() || !gap.At(lead+2).IsZero()
				early = later && algebra.VanishesAt(algebra.Fold(gap.At(lead)), formula.Time)
			})
			return early
		}, z.Next) {
			return &Jump{z.Pos.Errorf("the update of %s changes its form after a fixed number of steps, which shifts the solution by O(eta)", z.Name).
				Hintf("order 1 exists; write the schedule in t, as in min(1, t/0.1), or begin after it with start t = 1"), 1}
		}
	}
	return nil
}

// MeanStep refuses a state whose mean step is of size √η.
func MeanStep(e *equation.Equation) error {
	for a, k := range e.States {
		if z := e.Rule.States[k]; !witness.Vanishes(e.Rule, e.Matcher.Mean(a, 1)) {
			return z.Pos.Errorf("%s moves by O(√eta) on average in each step, so it has no limit in the time t = k*eta", z.Name).
				Hintf("scale the mean step by eta; if the step size is √eta, write eta for it and eta^2 for its square")
		}
	}
	return nil
}

// Generator refuses an order at which log(P)/η needs a derivative across a jump, or
// is no diffusion's. It goes up power by power, so that it stops at the first such term.
func Generator(e *equation.Equation) error {
	m := e.Matcher
	for q, whole := range m.Powers(e.Order) {
		p := int(q) + match.PerStep
		for n := 1; n <= max(m.HighestDegree(p), 2); n++ {
			if !whole && n != 2 {
				continue
			}
			term := m.Generator(n, p)
			if term.CrossesJump() {
				return jumpAt(e, q)
			}
			if n <= 2 || term.IsZero() {
				continue
			}
			err := obstruction(e, n, q)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// A Jump refuses an order; unlike an Obstruction, it does not show that no equation exists.
type Jump struct {
	err      *syntax.Error
	MaxOrder int
}

func (j *Jump) Error() string { return j.err.Error() }

func (j *Jump) Unwrap() error { return j.err }

func jumpAt(e *equation.Equation, at match.Power) error {
	best := min(int(at)/2, e.Order-1)
	err := e.Rule.States[e.Rule.Main].Pos.Errorf("order %d needs a derivative across a jump of sign, or of the slope of abs, min or max", best+1)
	err.Hint = "with `assume gaussian`, the mean of sign(g) is a smooth erf; or use tanh(g/eps) in its place"
	if best > 0 {
		err.Hint = fmt.Sprintf("order %d exists; ", best) + err.Hint
	}
	return &Jump{err, best}
}
