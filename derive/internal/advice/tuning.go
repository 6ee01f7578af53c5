package advice

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/syntax"
)

// This file says what a tuned step size does for a rule, or would do. Each offer is tried before it is made.

// usualStep is the step size that is offered: the default of most libraries.
const usualStep = 0.001

// retuned returns the rule with more lines, and with the values that its parameters have.
func retuned(rule *model.Rule, lines ...string) (*model.Rule, error) {
	values := model.Values{}
	for _, p := range rule.Params {
		if p.HasValue {
			values[p.Name] = p.Value
		}
	}
	if rule.Tuning != nil {
		values[formula.Eta.Name] = rule.Tuning.Eta
	}
	return model.ParseRule(model.Source{Text: rule.Source.Text + "\n" + strings.Join(lines, "\n")}, values)
}

var tuningLine = fmt.Sprintf("param eta = %g", usualStep)

// gains reports whether the rule has an equation of the order once the lines are added.
func gains(derive equation.Deriver, rule *model.Rule, order int, lines []string) bool {
	other, err := retuned(rule, lines...)
	if err != nil || slices.Equal(ruleof.Updates(other), ruleof.Updates(rule)) { // the same rule would fail again, at the same cost
		return false
	}
	e, err := derive(other, order, nil)
	return err == nil && !e.CountsSteps
}

// OnTuning tells a rule that is refused for want of a tuned step size to add one.
func OnTuning(derive equation.Deriver, rule *model.Rule, order int, refusal error) {
	var at *syntax.Error
	if rule.Tuning != nil || !errors.As(refusal, &at) || !ruleof.Uses(rule, formula.Eta) || !gains(derive, rule, order, []string{tuningLine}) {
		return
	}
	hint := "add the step size at which the rule's numbers were chosen, as in: " + tuningLine
	if at.Hint != "" {
		hint += "; or " + at.Hint
	}
	at.Hint = hint
}

// ClosedForm notes how an averaged equation becomes a closed one of order 2, if it finds a way.
func ClosedForm(derive equation.Deriver, e *equation.Equation) {
	if e.Chain() == nil {
		return
	}
	var base []string
	if e.Rule.Tuning == nil {
		base = []string{tuningLine}
	}
	// The rates nearest 1 are tried first, since making those slow changes least.
	rates := slices.DeleteFunc(slices.Clone(e.Rule.Params), func(p model.Param) bool {
		return !formula.Contains(func(n *formula.Node) bool { return n == p.Symbol }, e.Fast.Rates...)
	})
	slices.SortStableFunc(rates, func(a, b model.Param) int { return cmp.Compare(b.Value, a.Value) })
	for _, order := range []int{2, 1} {
		for count := 1 - len(base); count <= len(rates); count++ {
			lines := slices.Clone(base)
			if count > 0 {
				lines = append(lines, "slow "+strings.Join(each.Of(rates[:count], func(p model.Param) string { return p.Name }), ", "))
			}
			if gains(closedOnly(derive), e.Rule, order, lines) {
				e.Notes = append(e.Notes, fmt.Sprintf("for a closed equation of order %d, add: %s", order, strings.Join(lines, "; ")))
				return
			}
		}
	}
}

func closedOnly(derive equation.Deriver) equation.Deriver {
	return func(rule *model.Rule, order int, on *model.Instance) (*equation.Equation, error) {
		e, err := derive(rule, order, on)
		if err == nil && e.Chain() != nil {
			return nil, errors.New("it is averaged")
		}
		return e, err
	}
}

// small is the share of a unit of time up to which a step, or a transient, counts as short.
const small = 0.1

// StepSize warns where the tuned step size is not small.
func StepSize(e *equation.Equation) error {
	if e.Rule.Tuning == nil {
		return nil
	}
	const consequence = ", so the equation may be far from the algorithm at this step size"
	eta := e.Rule.Tuning.Eta
	if eta > small {
		e.Notes = append(e.Notes, fmt.Sprintf("the steps are not small: eta is %g", eta)+consequence)
	}
	if n := e.Rule.Features.Shuffle; n != nil && e.On != nil {
		rows, _ := e.On.Problem.Shape()
		batch := float64(rows)
		for _, l := range e.Rule.Draws {
			if members, err := e.On.Members(l); l.Law == formula.Sample && err == nil {
				batch = min(batch, float64(len(members)))
			}
		}
		if time := eta * float64(rows) / batch; time > small {
			e.Notes = append(e.Notes, fmt.Sprintf("an epoch is not short: it takes a time of %.3g", time)+consequence)
		}
	}
	if e.Fast == nil {
		return nil
	}
	decay, err := numeric.New(e.Rule.Numbers()).Eval(e.Fast.Decay)
	if err == nil && eta <= small && eta/(1-decay[0]) > small*(1+1e-9) {
		e.Notes = append(e.Notes, fmt.Sprintf("the steps are not small against the fast states, which remember about %.0f steps, a time of %.3g",
			1/(1-decay[0]), eta/(1-decay[0]))+consequence)
	}
	return nil
}
