// Package guard holds the passes that refuse a rule, or an order, whose series in η
// exists but does not describe it.
package guard

import (
	"fmt"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/syntax"
)

// MeanStep refuses a state whose mean step is of size √η.
func MeanStep(e *equation.Equation) error {
	for a, k := range e.States {
		z, mean := e.Rule.States[k], e.Matcher.Mean(a, 1)
		if mean.IsZero() {
			continue
		}
		seen, err := witness.NewTester(e.Rule, nil).Find(algebra.Fold(mean))
		if err != nil {
			return z.Pos.Errorf("it could not be shown that the mean step of %s has no term of size √eta: %v", z.Name, err)
		}
		if seen != nil {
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
	Err      *syntax.Error
	MaxOrder int
}

func (j *Jump) Error() string { return j.Err.Error() }

func (j *Jump) Unwrap() error { return j.Err }

func jumpAt(e *equation.Equation, at match.Power) error {
	best := min(int(at)/2, e.Order-1)
	err := e.Rule.States[e.Rule.Main].Pos.Errorf("order %d needs a derivative across a jump of sign, or of the slope of abs, min or max",
		best+1)
	err.Hint = "a smooth function in its place, such as tanh(g/eps) for sign(g), has no jump"
	if best > 0 {
		err.Hint = fmt.Sprintf("try order %d; ", best) + err.Hint
	}
	return &Jump{err, best}
}
