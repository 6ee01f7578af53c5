package memory

import (
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// This file says why a state has no limit.

const scaleHint = "scale its change by the step size, as in %s' = %[1]s + eta*(...); write a decay rate as beta = 1 - c*eta"

// jumps refuses a state that moves by O(1) and does not settle.
func (r *reduction) jumps(z model.State) error {
	err := z.Pos.Errorf("%s jumps by O(1) or more in each step, however small eta is, so it follows no differential equation", z.Name)
	switch {
	case !ruleof.Uses(r.rule, formula.Eta):
		return err.Hintf("the step size must be called eta, and needs no param line")
	case formula.IsKink(z.Next):
		return err.Hintf("a projection has no such equation; leave it out where it is not active, or put a penalty in its place")
	}
	return err.Hintf(scaleHint, z.Name)
}

// noContraction refuses a fast state whose update is not λu + … with a constant λ.
func (r *reduction) noContraction(u fastState) error {
	err := u.Pos.Errorf("%s jumps by O(1) in each step, and not by a contraction %[1]s' = beta*%[1]s + ... with a constant beta", u.Name)
	if formula.IsKink(u.Next) {
		return err.Hintf("a running maximum has no equation of this kind; let it follow at a finite rate, as in %s' = %[1]s + eta*c*max(... - %[1]s, 0)", u.Name)
	}
	rates := r.rates()
	for _, p := range r.rule.Params {
		if p.HasValue && p.Value >= 0.5 && p.Value < 1 && u.Next.Uses(p.Symbol) {
			rates = append(rates, p.Symbol)
		}
	}
	return &Unscaled{err.Hintf(scaleHint, u.Name), rates}
}

// checkThreshold refuses a step that vanishes with η, but not by its form, as a proximal step does.
func (r *reduction) checkThreshold(z model.State, step *algebra.Series) error {
	if jump := step.At(0); !jump.IsZero() && formula.Contains(formula.IsKink, algebra.Fold(jump)) && witness.Vanishes(r.rule, jump) {
		return z.Pos.Errorf("the step of %s is small only because abs, sign, min or max cancel, and it has no series in eta at their kinks", z.Name).
			Hintf("write it as %s' = %[1]s + eta*(...); away from 0, a soft threshold by eta*lam subtracts eta*lam*sign(%[1]s)", z.Name)
	}
	return nil
}

// Unscaled is a refusal that would go away if the rates tended to 1 with the step size.
type Unscaled struct {
	Err   *syntax.Error
	Rates []*formula.Node
}

func (u *Unscaled) Error() string { return u.Err.Error() }
func (u *Unscaled) Unwrap() error { return u.Err }

// noClosedForm refuses a rule that is nonlinear in a noisy fast state.
func (r *reduction) noClosedForm(u fastState) error {
	err := u.Pos.Errorf("%s is a noisy fast state and the update is not a polynomial in it, so the mean step has no closed form", u.Name).
		Hintf("let the decay rates tend to 1 with the step size: beta = 1 - c*eta")
	return &Unscaled{err, r.rates()}
}
