// Package equation holds a derived equation, and gives it as a process to simulate or as numbers.
package equation

import (
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// Equation is a stochastic modified equation, or as much of one as the passes have found.
type Equation struct {
	Rule  *model.Rule
	On    *model.Instance // or nil
	Order int
	Notes []string

	Reduction memory.Reduction
	States    []int // the slow ones, by their place in the rule
	Matcher   *match.Matcher
	General   match.Coefficients  // for every objective
	Fast      *memory.Elimination // or nil
	// CountsSteps says that the rule has a schedule in k, which the equation does not show.
	CountsSteps bool
}

// Symbols returns the slow states.
func (e *Equation) Symbols() []*formula.Node {
	return each.Of(e.States, func(k int) *formula.Node { return e.Rule.States[k].Symbol })
}

// Names returns the names of the slow states.
func (e *Equation) Names() []string {
	return each.Of(e.States, func(k int) string { return e.Rule.States[k].Name })
}

// StartShift returns what the start of a slow state gains, per η.
func (e *Equation) StartShift(a int) *formula.Node {
	if e.Fast == nil {
		return formula.Zero(e.Symbols()[a].Shape)
	}
	return e.Fast.StartShift[a]
}

// Deriver derives the equation of a rule, at an order from 1.
type Deriver func(rule *model.Rule, order int, on *model.Instance) (*Equation, error)
