package advice

import (
	"errors"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/guard"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/syntax"
)

// LowerOrder notes why an equation has order 1, given the refusal of order 2.
func LowerOrder(e *equation.Equation, refusal error) {
	var at *syntax.Error
	var obstruction *guard.Obstruction
	reason := refusal.Error()
	switch {
	case errors.As(refusal, &obstruction):
		reason = guard.Summary(obstruction)
	case errors.As(refusal, &at):
		reason = at.Message
	}
	e.Notes = append(e.Notes, "the order is 1 because "+reason)
}

// OnJumps offers the assumption of Gaussian samples, if with that the order needs no derivative across a jump.
func OnJumps(derive equation.Deriver, rule *model.Rule, order int, refusal error) {
	var jump *guard.Jump
	if errors.As(refusal, &jump) && !rule.Gaussian && gains(derive, rule, order, []string{"assume gaussian"}) {
		jump.Err.Hint += "; with `assume gaussian` the mean is smooth, and this order exists"
	}
}
