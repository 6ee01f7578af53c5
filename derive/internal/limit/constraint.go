package limit

import (
	"slices"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// Constraints checks that the rule keeps its constraints. Off the set, an update such as
// y/‖y‖ jumps. What it does there cannot matter, so that jump is taken out.
func Constraints(e *equation.Equation) error {
	var x algebra.Expander
	smooth := map[*formula.Node]*formula.Node{}
	for _, c := range e.Rule.Features.Constraints {
		z := e.Rule.States[c.State]
		quantity := notation.String(notation.Source, c.Of(z.Symbol))
		if e.Rule.Implicit {
			return c.Pos.Errorf("it cannot be checked that an implicit rule keeps %s", quantity)
		}
		miss := formula.Sub(c.Of(z.Next), c.Value)
		seen, err := witness.NewTester(e.Rule, nil).Find(witness.Outcome(formula.Apply("abs", miss)))
		if err != nil {
			return c.Pos.Errorf("it could not be checked that the rule keeps %s: %v", quantity, err)
		}
		if seen != nil {
			return c.Pos.Errorf("the rule does not keep %s: %s, a step changes it by %s", quantity, witness.Place(seen),
				witness.Numbers(seen.Value)).
				Hintf("end the update by dividing by the norm or the sum, or leave the constraint out")
		}
		next := e.Working.States[c.State].Next
		var jump algebra.Expr
		_ = algebra.Try(func() { jump = x.Expand(formula.Sub(next, z.Symbol)).At(0) }) // a step with no series is reported later
		if !jump.IsZero() && OnSet(e.Rule, jump).IsZero() {
			smooth[next] = formula.Sub(next, algebra.Fold(jump))
		}
	}
	if len(smooth) > 0 {
		e.Working = ruleof.Rewritten(e.Working, func(n *formula.Node) *formula.Node { return formula.Replace(n, smooth) })
	}
	return nil
}

// Simplify uses the constraints in the coefficients.
func Simplify(e *equation.Equation) error {
	if e.Rule.Features.Constraints == nil {
		return nil
	}
	c := &e.General
	for _, terms := range slices.Concat(c.Drift, c.Noise, slices.Concat(c.Diffusion...)) {
		for a := range terms {
			terms[a] = OnSet(e.Rule, terms[a])
		}
	}
	return nil
}

// OnSet returns a term with each constrained quantity at its value.
func OnSet(rule *model.Rule, term algebra.Expr) algebra.Expr {
	values := map[*formula.Node]*formula.Node{}
	for _, c := range rule.Features.Constraints {
		values[c.Of(rule.States[c.State].Symbol)] = c.Value
	}
	return algebra.FromFormula(formula.Substitute(algebra.FoldForCode(term), values))
}
