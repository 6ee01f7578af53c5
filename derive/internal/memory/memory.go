// Package memory takes out of a rule what it remembers for only a few steps, and leaves
// states that move by little in each.
package memory

import (
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// Reduction is a rule reduced to slow states, whose steps can be matched as if they had no memory.
type Reduction interface {
	// Slow returns the places of the slow states in the rule, and Steps the series of their steps.
	Slow() []int
	Steps() []*algebra.Series
	// Settled returns the rule's states once every transient has died away.
	Settled() []model.State
	// Average returns the stationary mean over all that is remembered.
	Average(algebra.Expr) algebra.Expr
	// Instant returns the random part of a step's coefficient, if that depends on nothing remembered.
	Instant(algebra.Expr) (algebra.Expr, bool)
	// Elimination describes what was taken out, for an equation of the order. It is nil if nothing was.
	Elimination(order int) (*Elimination, error)
}

// Elimination is what an equation must say of the states that it does not follow.
type Elimination struct {
	Fast []*formula.Node
	// Rates are the factors by which the transients shrink in a step, and Decay is the largest in size.
	Rates []*formula.Node
	Decay *formula.Node
	// The rest is by slow state. The equation follows z + η·Corrector.
	Correctors []algebra.Expr
	// Shift is what the start gains, per η, from any values of the fast states; it is
	// nil at order 1. StartShift is that from the rule's own start.
	Shift, StartShift []*formula.Node
}

// Reduce returns the reduction of a rule, for an equation of the order.
func Reduce(rule *model.Rule, order int) (Reduction, error) {
	r, err := reduce(rule, order)
	switch {
	case err != nil:
		return nil, err
	case r == nil:
		return memoryless{rule}, nil
	}
	return r, nil
}

// Increments returns the series of next − state for each state.
func Increments(states []model.State, implicit bool) []*algebra.Series {
	var x algebra.Expander
	var steps []*algebra.Series
	for _, z := range states {
		if implicit {
			x.Solve(z.Primed, z.Symbol, z.Next)
		}
	}
	for _, z := range states {
		steps = append(steps, x.Expand(formula.Sub(z.Next, z.Symbol)))
	}
	return steps
}

// memoryless is the reduction of a rule whose states are all slow.
type memoryless struct{ rule *model.Rule }

func (m memoryless) Slow() []int              { return each.Place(m.rule.States, func(k int) int { return k }) }
func (m memoryless) Steps() []*algebra.Series { return Increments(m.rule.States, m.rule.Implicit) }
func (m memoryless) Settled() []model.State   { return m.rule.States }

func (memoryless) Average(e algebra.Expr) algebra.Expr         { return e }
func (memoryless) Instant(e algebra.Expr) (algebra.Expr, bool) { return e.RandomPart(), true }
func (memoryless) Elimination(int) (*Elimination, error)       { return nil, nil }

func (r *reduction) Slow() []int              { return r.slow }
func (r *reduction) Steps() []*algebra.Series { return r.steps }

func (r *reduction) Instant(e algebra.Expr) (algebra.Expr, bool) {
	random := r.quieten(e).RandomPart()
	return random, random.Degree(r.symbols...) == 0
}

func (r *reduction) Elimination(order int) (*Elimination, error) {
	if order > 1 {
		err := r.findShift(witness.NewTester(r.rule, nil))
		if err != nil {
			return nil, err
		}
	}
	return &Elimination{Fast: r.symbols, Rates: r.rates(), Decay: r.decay(), Correctors: r.correctors,
		Shift: r.shift, StartShift: each.Place(r.slow, r.startShift)}, nil
}
