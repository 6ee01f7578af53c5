package memory

import (
	"slices"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
)

// This file says why a state has no limit, or none that was found.

const scaleHint = "scale its change by the step size, as in %s' = %[1]s + eta*(...); write a decay rate as beta = 1 - c*eta"

// jumps refuses a state whose step has a term that does not shrink with η.
func (r *reduction) jumps(z model.State) error {
	err := z.Pos.Errorf("the step of %s has a term that does not shrink with eta, and no fast state was found to account for it", z.Name)
	if !ruleof.Uses(r.rule, formula.Eta) {
		return err.Hintf("the step size must be called eta")
	}
	return err.Hintf(scaleHint, z.Name)
}

// noContraction refuses a fast state for whose update no bound on the slope was found.
func (r *reduction) noContraction(u fastState) error {
	return u.Pos.Errorf("the step of %s does not shrink with eta, and no rate below 1 was found at which %[1]s forgets its past", u.Name).
		Hintf(scaleHint, u.Name)
}

// unsettled refuses a group whose rate is not below 1.
func (r *reduction) unsettled(g group, factor string) error {
	z := g.states[0]
	if !g.affine {
		return r.noContraction(z)
	}
	return z.Pos.Errorf("the step of %s does not shrink with eta, and it keeps its past with the factor %s, which must be less than 1 in size",
		z.Name, factor).Hintf("choose a smaller factor, or scale what %s gains by the step size, as in %[1]s' = %[1]s + eta*(...)", z.Name)
}

// ownStepSize refuses a state that multiplies the main one's step, and that is itself
// multiplied by a factor that is seen to pass 1. It returns nil if there is none.
func ownStepSize(rule *model.Rule) (refusal error) {
	for k, u := range rule.States {
		if k != rule.Main && refusal == nil {
			_ = algebra.Try(func() { refusal = setsStepSize(rule, u) }) // a form that has no limit is not of this kind
		}
	}
	return refusal
}

func setsStepSize(rule *model.Rule, u model.State) error {
	main, next := rule.States[rule.Main], u.Next
	move := formula.Replace(formula.Sub(main.Next, main.Symbol), map[*formula.Node]*formula.Node{next: u.Symbol})
	step := algebra.FromFormula(formula.Substitute(move, map[*formula.Node]*formula.Node{formula.Eta: formula.Parameter("step size")}))
	for formula.IsKink(next) && len(next.Args) == 2 && next.Args[0].Uses(u.Symbol) != next.Args[1].Uses(u.Symbol) { // its bounds
		next = next.Args[slices.IndexFunc(next.Args, func(a *formula.Node) bool { return a.Uses(u.Symbol) })]
	}
	factor := algebra.Fold(algebra.Mul(algebra.FromFormula(next), algebra.Pow(algebra.Leaf(u.Symbol), -1, 1)))
	if factor.Uses(u.Symbol) || !factor.Uses(main.Symbol) || step.Degree(u.Symbol) != 1 || !algebra.Substitute(step, zero(u.Symbol)).IsZero() {
		return nil
	}
	tester := witness.NewTester(rule, nil)
	tester.Fixed = true
	excess := formula.Apply("max", formula.Sub(formula.Apply("abs", factor), formula.Int(1)), formula.Int(0))
	if w, _ := tester.Find(formula.Expect(excess)); w != nil {
		return u.Pos.Errorf("the rule chooses its own step size, so it has no limit of small steps: %s multiplies the step of %s, "+
			"and can itself grow by a fixed factor in each step, however small eta is", u.Name, main.Name)
	}
	return nil
}

// checkCancelling refuses a step that vanishes with η, but not by its form, and that is no soft threshold.
func (r *reduction) checkCancelling(z model.State, step *algebra.Series) error {
	if jump := step.At(0); !jump.IsZero() && formula.Contains(formula.IsKink, algebra.Fold(jump)) && witness.Vanishes(r.rule, jump) {
		return z.Pos.Errorf("the step of %s is small only because abs, sign, min or max cancel, and no series in eta was found at their kinks",
			z.Name).Hintf("write it as %s' = %[1]s + eta*(...)", z.Name)
	}
	return nil
}

// noClosedForm refuses an order above 1 for an averaged equation.
func (r *reduction) noClosedForm(u fastState) error {
	return u.Pos.Errorf("%s is a fast state and the update is not a polynomial in it, so only order 1 was found, as an average", u.Name)
}
