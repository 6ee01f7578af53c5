// Package equation holds a derived equation, and gives it as a process to simulate or as numbers.
package equation

import (
	"fmt"
	"slices"

	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/stationary"
)

// Equation is a stochastic modified equation, or as much of one as the passes have found.
type Equation struct {
	Rule  *model.Rule
	On    *model.Instance // or nil
	Order int
	Notes []string

	// Working is the rule as it is once η is small, and away from any edge.
	Working    *model.Rule
	Reflection *Reflection // or nil
	Reduction  memory.Reduction
	States     []int // the slow ones, by their place in the rule
	Matcher    *match.Matcher
	General    match.Coefficients  // for every objective
	Fast       *memory.Elimination // or nil
	// CountsSteps says that the rule has a schedule in k, which the equation does not show.
	CountsSteps bool
	// Counted says that Working has its counts of copies as symbols.
	Counted bool
	// Fixed are the counts and delays that the equation holds for at their values only.
	Fixed []feature.Count
	// Handover says why the equation takes over from the algorithm after a short time. It is
	// empty if the equation runs from the start.
	Handover string
}

// Reflection says which states are held at an edge.
type Reflection struct{ Bounds []Bound }

// Bound is how one state is held.
type Bound struct {
	State int // its place in the rule
	// Gaps are what the push keeps true.
	Gaps []Gap
	// Threshold says that the drift has a term in sign(z), which may hold z at 0.
	Threshold bool
	// Project puts the state back after a time η, and so supplies the part Push of the drift.
	Project, Push *formula.Node
}

// Gap is the condition High ≥ Low.
type Gap struct{ High, Low *formula.Node }

// Width returns High − Low.
func (g Gap) Width() *formula.Node { return formula.Sub(g.High, g.Low) }

// Fix notes that a count or a delay is taken at its value.
func (e *Equation) Fix(count feature.Count, reason string) {
	if !slices.ContainsFunc(e.Fixed, func(c feature.Count) bool { return c.Formula == count.Formula }) {
		e.Fixed = append(e.Fixed, count)
		e.Notes = append(e.Notes, fmt.Sprintf("this is the equation for %s = %d only, since %s", notation.String(notation.Source, count.Formula),
			count.Value, reason))
	}
}

// Chain returns the chain of the fast states if the equation is an averaged one, or else nil.
func (e *Equation) Chain() *stationary.Chain {
	if e.Fast == nil {
		return nil
	}
	return e.Fast.Chain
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
	if e.Fast == nil || e.Fast.StartShift == nil || e.Handover != "" {
		return formula.Zero(e.Symbols()[a].Shape)
	}
	return e.Fast.StartShift[a]
}

// Deriver derives the equation of a rule, at an order from 1.
type Deriver func(rule *model.Rule, order int, on *model.Instance) (*Equation, error)

// LongRun adds to the diffusion matrix what only a sum over many steps shows: the long-run
// covariance of an averaged equation, or what an epoch leaves of the noise of its batches.
func LongRun(e *Equation) error {
	for a, row := range e.Reduction.Leftover() {
		for b, block := range row {
			e.General.Diffusion[match.PerStep][a][b] = algebra.Add(e.General.Diffusion[match.PerStep][a][b], block)
		}
		e.General.Noise = nil
	}
	chain := e.Chain()
	if chain == nil {
		return nil
	}
	frozen := ruleof.Frozen(e.Rule)
	random := each.Of(chain.Steps, func(a *formula.Node) *formula.Node {
		if len(a.Free()) == 0 && !a.Uses(e.Fast.Fast...) || len(e.Rule.Draws) == 0 {
			return formula.Zero(a.Shape)
		}
		if c, _ := a.Coefficient(); c.Sign() < 0 && len(chain.Steps) == 1 {
			return formula.Neg(a)
		}
		return a
	})
	e.General.Diffusion[match.PerStep] = each.Of(random, func(a *formula.Node) []algebra.Expr {
		return each.Of(random, func(b *formula.Node) algebra.Expr { return algebra.FromFormula(formula.LongRun(a, b, frozen...)) })
	})
	return nil
}
