package derive

import (
	"errors"
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// This file works out why a rule has no limit, or a misleading one, and what to write instead.

const scaleHint = "scale its change by the step size, as in %s' = %[1]s + eta*(...); write a decay rate as beta = 1 - c*eta"

func updatesUse(rule *model.Rule, symbol *formula.Node) bool {
	return slices.ContainsFunc(rule.States, func(z model.State) bool { return z.Next.Uses(symbol) })
}

// jumps refuses a state that moves by O(1) and does not settle.
func (r *reduction) jumps(z model.State) error {
	err := z.Pos.Errorf("%s jumps by O(1) or more in each step, however small eta is, so it follows no differential equation", z.Name)
	switch {
	case !updatesUse(r.rule, formula.Eta):
		return err.Hintf("the step size must be called eta, and needs no param line")
	case isKink(z.Next):
		return err.Hintf("a projection has no such equation; leave it out where it is not active, or put a penalty in its place")
	}
	return err.Hintf(scaleHint, z.Name)
}

// noContraction refuses a fast state whose update is not λu + … with a constant λ.
func (r *reduction) noContraction(u fastState) error {
	err := u.Pos.Errorf("%s jumps by O(1) in each step, and not by a contraction %[1]s' = beta*%[1]s + ... with a constant beta", u.Name)
	if isKink(u.Next) {
		return err.Hintf("a running maximum has no equation of this kind; let it follow at a finite rate, as in %s' = %[1]s + eta*c*max(... - %[1]s, 0)", u.Name)
	}
	rates := r.rates()
	for _, p := range r.rule.Params {
		if p.HasValue && p.Value >= 0.5 && p.Value < 1 && u.Next.Uses(p.Symbol) {
			rates = append(rates, p.Symbol)
		}
	}
	return r.offerSlowed(err.Hintf(scaleHint, u.Name), rates)
}

// checkThreshold refuses a step that vanishes with η, but not by its form, as a proximal step does.
func (r *reduction) checkThreshold(z model.State, step *algebra.Series) error {
	if jump := step.At(0); !jump.IsZero() && formula.Contains(isKink, algebra.Fold(jump)) && vanishes(r.rule, jump) {
		return z.Pos.Errorf("the step of %s is small only because abs, sign, min or max cancel, and it has no series in eta at their kinks", z.Name).
			Hintf("write it as %s' = %[1]s + eta*(...); away from 0, a soft threshold by eta*lam subtracts eta*lam*sign(%[1]s)", z.Name)
	}
	return nil
}

const scheduleHint = "write the schedule in the time t = k*eta, as in min(1, t/0.1) or 1/(1 + a*t)"

// adviseOnSchedule changes the hint of a refusal at an order, if the rule has no
// equation at all, but has one once t stands for k.
func adviseOnSchedule(rule *model.Rule, order int, err error) {
	at := (*syntax.Error)(nil)
	if !errors.As(err, &at) || !updatesUse(rule, formula.Time) {
		return
	}
	slowed := *rule
	slowed.States = slices.Clone(rule.States)
	if algebra.Try(func() {
		for k, z := range slowed.States {
			slowed.States[k].Next = atStep(z.Next, formula.Time)
		}
	}) != nil {
		return
	}
	if order > 1 {
		if _, err := attempt(rule, Options{Order: 1}); err == nil {
			return
		}
	}
	if e, err := attempt(&slowed, Options{Order: 1}); err == nil && !e.countsSteps {
		at.Hint = scheduleHint
	}
}

// atStep returns n at the time of step k.
func atStep(n, k *formula.Node) *formula.Node {
	return formula.Substitute(n, map[*formula.Node]*formula.Node{formula.Time: formula.Mul(k, formula.Eta)})
}

const stepCountNote = "the rule has a schedule in the step count k, which is over at once as eta tends to 0, so the equation does not show it and holds only after it; " + scheduleHint

// hidesSchedule reports whether the first steps depend on their number at leading
// order, as with 1/(1 + k), though the order-1 equation is regular at t = 0.
func hidesSchedule(rule *model.Rule, states []model.State) (hidden bool) {
	if start, err := startTime(rule); err != nil || start != 0 {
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
			for p := range 3 {
				algebra.Substitute(inTime.At(p), map[*formula.Node]algebra.Expr{formula.Time: {}}) // fails where it is singular
				hidden = hidden || inSteps.At(p).Degree(k) > 0
			}
		}
	})
	return hidden && singular == nil
}
