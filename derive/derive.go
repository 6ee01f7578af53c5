// Package derive finds the stochastic modified equation of an update rule, and
// checks hand derivations against it.
//
// The equation is dZ = b dt + σ dW in Itô's sense, with t = kη and diffusion
// matrix A = σσᵀ. Both b and A are series in √η, and order α keeps the powers of
// η below α. At order 1, if that leaves no noise, the η¹ term of A is kept too.
package derive

import (
	"cmp"

	"github.com/sme/sme/derive/internal/advice"
	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/guard"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
)

// passes are the derivation, in order. docs/mathematics.md explains each.
var passes = []func(*equation.Equation) error{
	reduce,           // fast states are eliminated, and the steps of the slow ones expanded in √η
	guard.FirstSteps, // the series must see the first steps too
	advice.StepCount, // a schedule in k may leave no trace
	takeCumulants,    // of one step, averaged over the fast states
	guard.MeanStep,   // which must be O(η)
	guard.Generator,  // log(P)/η must be that of a diffusion
	readCoefficients, // b and A, power by power
	shiftStart,       // for what the fast states do before they settle
}

// hints improve a refusal, each by trying another rule.
var hints = []func(equation.Deriver, *model.Rule, int, error){advice.OnRates, advice.OnSchedule}

func reduce(e *equation.Equation) (err error) {
	e.Reduction, err = memory.Reduce(e.Rule, e.Order)
	if err == nil {
		e.States = e.Reduction.Slow()
	}
	return err
}

func takeCumulants(e *equation.Equation) error {
	e.Matcher = match.New(e.Symbols(), e.Reduction.Steps(), e.Reduction.Average)
	return nil
}

func readCoefficients(e *equation.Equation) error {
	e.General = e.Matcher.Coefficients(e.Order, e.Reduction.Instant)
	return nil
}

func shiftStart(e *equation.Equation) (err error) {
	e.Fast, err = e.Reduction.Elimination(e.Order)
	return err
}

// runPasses returns the equation of an order, or the first refusal.
func runPasses(rule *model.Rule, order int, on *model.Instance) (*equation.Equation, error) {
	e := &equation.Equation{Rule: rule, On: on, Order: order}
	for _, pass := range passes {
		var refusal error
		failure := algebra.Try(func() { refusal = pass(e) })
		if err := cmp.Or(rule.Locate(failure), refusal); err != nil {
			return nil, err
		}
	}
	return e, nil
}

// atOrder is runPasses, with hints.
func atOrder(rule *model.Rule, order int, on *model.Instance) (*equation.Equation, error) {
	e, err := runPasses(rule, order, on)
	for _, hint := range hints {
		hint(runPasses, rule, order, err)
	}
	return e, err
}

// best returns the better of orders 2 and 1.
func best(rule *model.Rule, on *model.Instance) (*equation.Equation, error) {
	e, refusal := runPasses(rule, 2, on)
	if refusal == nil {
		return e, nil
	}
	e, err := atOrder(rule, 1, on)
	if err == nil {
		advice.LowerOrder(e, refusal)
	}
	return e, err
}
