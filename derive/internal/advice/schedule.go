// Package advice holds the passes that add notes to an equation, or hints to a refusal.
package advice

import (
	"errors"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

const scheduleHint = "write the schedule in the time t = k*eta, as in min(1, t/0.1) or 1/(1 + a*t)"

// OnSchedule changes the hint of a refusal at an order, if the rule has no
// equation at all, but has one once t stands for k.
func OnSchedule(derive equation.Deriver, rule *model.Rule, order int, err error) {
	at := (*syntax.Error)(nil)
	if !errors.As(err, &at) || !ruleof.Uses(rule, formula.Time) {
		return
	}
	slowed := ruleof.Rewritten(rule, func(n *formula.Node) *formula.Node { return atStep(n, formula.Time) })
	if order > 1 {
		if _, err := derive(rule, 1, nil); err == nil {
			return
		}
	}
	if e, err := derive(slowed, 1, nil); err == nil && !e.CountsSteps {
		at.Hint = scheduleHint
	}
}

// atStep returns n at the time of step k.
func atStep(n, k *formula.Node) *formula.Node {
	return formula.Substitute(n, map[*formula.Node]*formula.Node{formula.Time: formula.Mul(k, formula.Eta)})
}

const stepCountNote = "the rule has a schedule in the step count k, which is over at once as eta tends to 0, so the equation " +
	"does not show it and holds only after it; add the step size that it was chosen for, as in param eta = 0.001, or " + scheduleHint

// hidesSchedule reports whether the first steps depend on their number at leading
// order, as with 1/(1 + k), though the terms that the order keeps are regular at t = 0.
func hidesSchedule(rule *model.Rule, states []model.State, order int) (hidden bool) {
	if start, err := ruleof.StartTime(rule); err != nil || start != 0 || rule.Tuning != nil {
		return false
	}
	k := formula.Symbol("step count", formula.Shape{})
	var x algebra.Expander
	singular := algebra.Try(func() {
		for _, z := range states {
			if !z.Next.Uses(formula.Time) {
				continue
			}
			step := formula.Sub(z.Next, z.Symbol)
			inTime, inSteps := x.Expand(step), x.Expand(atStep(step, k))
			for p := range 2*order + match.PerStep {
				algebra.Substitute(inTime.At(p), map[*formula.Node]algebra.Expr{formula.Time: {}}) // fails where it is singular
				hidden = hidden || p <= match.PerStep && inSteps.At(p).Degree(k) > 0
			}
		}
	})
	return hidden && singular == nil
}

// StepCount notes a schedule in k that the equation does not show.
func StepCount(e *equation.Equation) error {
	e.CountsSteps = hidesSchedule(e.Rule, e.Reduction.Settled(), e.Order)
	if e.CountsSteps {
		e.Notes = append(e.Notes, stepCountNote)
	}
	return nil
}

const timeNote = "t is the time k*eta; if a power of t is meant to count the steps, as in a bias correction, write k + 1"

// correctsInTime reports whether a rule has 1 − β^t, as papers do in which t counts the steps.
func correctsInTime(rule *model.Rule) bool {
	return formula.Contains(func(n *formula.Node) bool {
		if n.Op != formula.OpAdd || len(n.Args) != 2 || !n.Args[0].Is(1, 1) {
			return false
		}
		_, factors := n.Args[1].Coefficient()
		if len(factors) != 1 || factors[0].Op != formula.OpPow {
			return false
		}
		exponent := factors[0].Args[1]
		return exponent.Uses(formula.Time) && !exponent.Uses(formula.Eta, formula.TunedEta)
	}, ruleof.Updates(rule)...)
}

// TimeAsCount notes such a correction.
func TimeAsCount(e *equation.Equation) error {
	if correctsInTime(e.Rule) {
		e.Notes = append(e.Notes, timeNote)
	}
	return nil
}

// OnTime gives that note as the hint of a refusal.
func OnTime(_ equation.Deriver, rule *model.Rule, _ int, err error) {
	if at := (*syntax.Error)(nil); errors.As(err, &at) && correctsInTime(rule) {
		at.Hint = timeNote
	}
}
