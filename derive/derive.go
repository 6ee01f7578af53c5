// Package derive finds the stochastic modified equation of an update rule, and
// checks hand derivations against it.
//
// The equation is dZ = b dt + σ dW in Itô's sense, with t = kη and diffusion
// matrix A = σσᵀ. Both b and A are series in √η, and order α keeps the powers of
// η below α. At order 1, if that leaves no noise, the η¹ term of A is kept too.
package derive

import (
	"cmp"
	"slices"

	"github.com/sme/sme/derive/internal/advice"
	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/guard"
	"github.com/sme/sme/derive/internal/limit"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
)

type pass = func(*equation.Equation) error

// The derivation, in order; docs/mathematics.md explains each pass. The first list finds
// which states have an equation, and where it starts. The second finds its coefficients.
var (
	framing = []pass{
		limit.Counts,       // the counts of mean and iterate stay symbols where they can
		limit.Constraints,  // the rule must keep them
		limit.Projection,   // a running maximum, a projection or a threshold becomes a reflection
		limit.Caps,         // min(η, b) is η
		limit.Switches,     // and a switch in the first steps is over
		reduce,             // fast states, delays and the order of samples are eliminated
		limit.SlowEdge,     // an edge must not move with them
		guard.Start,        // where the start is singular, the equation takes over from the algorithm
		guard.Shift,        // and so where the shift of the start has no closed form
		advice.StepCount,   // a schedule in k may leave no trace
		advice.TimeAsCount, // and t is no step count
		advice.StepSize,    // a tuned step size may not be small
	}
	matching = []pass{
		takeCumulants,    // of one step, averaged over the fast states
		guard.MeanStep,   // which must be O(η)
		guard.Generator,  // log(P)/η must be that of a diffusion
		readCoefficients, // b and A, power by power
		equation.LongRun, // A, where the averages have no closed form
		limit.Simplify,   // on the constraints
	}
	// hints improve a refusal, each by trying another rule.
	hints = []func(equation.Deriver, *model.Rule, int, error){advice.OnSchedule, advice.OnJumps, advice.OnTuning, advice.OnTime}
)

func reduce(e *equation.Equation) error {
	reduction, fixed, err := memory.Reduce(e.Working, e.Order)
	if err != nil {
		return err
	}
	e.Reduction, e.States, e.Fast = reduction, reduction.Slow(), reduction.Elimination(e.Order)
	for _, delay := range fixed {
		e.Fix(delay, "no form with a symbol for the delay was found")
	}
	return nil
}

func takeCumulants(e *equation.Equation) error {
	e.Matcher = match.New(e.Symbols(), e.Reduction.Steps(), e.Reduction.Average)
	return nil
}

func readCoefficients(e *equation.Equation) error {
	e.General = e.Matcher.Coefficients(e.Order, e.Reduction.Instant)
	return nil
}

// run returns what the passes find, or the first refusal.
func run(rule *model.Rule, order int, on *model.Instance, passes []pass) (*equation.Equation, error) {
	e := &equation.Equation{Rule: rule, Working: rule, On: on, Order: order}
	for _, pass := range passes {
		var refusal error
		failure := algebra.Try(func() { refusal = pass(e) })
		if err := cmp.Or(rule.Locate(failure), refusal); err != nil {
			return nil, err
		}
	}
	return e, nil
}

func runAll(rule *model.Rule, order int, on *model.Instance) (*equation.Equation, error) {
	return run(rule, order, on, slices.Concat(framing, matching))
}

// truncated runs the passes in spite of an obstruction. That gives the drift and the diffusion
// in log(P)/η, which make no equation of the order.
func truncated(rule *model.Rule, order int, on *model.Instance) (*equation.Equation, error) {
	return run(rule, order, on, each.Of(slices.Concat(framing, matching), guard.InSpiteOfObstruction))
}

// atOrder is runAll, with advice.
func atOrder(rule *model.Rule, order int, on *model.Instance) (*equation.Equation, error) {
	e, err := runAll(rule, order, on)
	if err == nil {
		advice.ClosedForm(runAll, e)
		return e, nil
	}
	for _, hint := range hints {
		hint(runAll, rule, order, err)
	}
	return nil, err
}

// best returns the better of orders 2 and 1.
func best(rule *model.Rule, on *model.Instance) (*equation.Equation, error) {
	e, refusal := runAll(rule, 2, on)
	if refusal == nil {
		return e, nil
	}
	e, err := atOrder(rule, 1, on)
	if err == nil {
		advice.LowerOrder(e, refusal)
	}
	return e, err
}
