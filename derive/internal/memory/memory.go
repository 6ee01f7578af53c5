// Package memory takes out of a rule what it remembers for only a few steps, and leaves
// states that move by little in each.
package memory

import (
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/stationary"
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
	// Leftover returns the blocks of a term in η of the diffusion matrix that Steps do not give, or nil.
	Leftover() [][]algebra.Expr
	// Elimination describes what was taken out, for an equation of the order. It is nil if nothing was.
	Elimination(order int) *Elimination
}

// Elimination is what an equation must say of the states that it does not follow.
type Elimination struct {
	// Fast are all such states, and Unfelt those on which the slow ones do not depend.
	Fast, Unfelt []*formula.Node
	// Rates are the factors by which the transients shrink in a step, and Decay is the largest
	// in size at the start. They begin to after Lag steps.
	Rates []*formula.Node
	Decay *formula.Node
	Lag   int
	// Mean returns the stationary mean of Fast[k]: its leading term and that in η, each if one is found. It is nil if there is a Chain.
	Mean func(k int) [2]*formula.Node
	// Chain is set if the equation holds averages that have no closed form.
	Chain *stationary.Chain

	// The rest is by slow state. The equation follows z + η·Corrector.
	Correctors []algebra.Expr
	// What follows is nil at order 1. TakeOver is the corrector in terms of the algorithm's own states.
	TakeOver []*formula.Node
	// Shift is what the start gains, per η, from any values of the fast states, and StartShift
	// from the rule's own. They are nil if no closed form was found, and Involved then says why.
	Shift, StartShift []*formula.Node
	Involved          string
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
func (memoryless) Elimination(int) *Elimination                { return nil }

func (memoryless) Leftover() [][]algebra.Expr { return nil }

func (r *reduction) Leftover() [][]algebra.Expr { return nil }
func (r *reduction) Slow() []int                { return r.slow }
func (r *reduction) Steps() []*algebra.Series   { return r.steps }

func (r *reduction) Instant(e algebra.Expr) (algebra.Expr, bool) {
	random := r.quieten(e).RandomPart()
	return random, random.Degree(r.symbols...) == 0
}

func (r *reduction) describe() *Elimination {
	own := slices.DeleteFunc(slices.Clone(r.symbols), isHidden)
	return &Elimination{Fast: own, Unfelt: slices.DeleteFunc(slices.Clone(own), r.isFelt), Rates: r.rates(), Decay: r.decay(), Lag: r.lag()}
}

func (r *reduction) Elimination(order int) *Elimination {
	out := r.describe()
	out.Correctors, out.Mean = r.correctors, func(k int) [2]*formula.Node { return r.mean(r.state(out.Fast[k])) }
	if order == 1 {
		return out
	}
	out.TakeOver = each.Of(r.correctors, func(c algebra.Expr) *formula.Node {
		if slices.ContainsFunc(c.Symbols(), func(u *formula.Node) bool { return isHidden(u) && slices.Contains(r.symbols, u) }) {
			c = c.Times(0, 1) // it has mean zero, so order 2 holds without it
		}
		return formula.Substitute(algebra.Fold(c), r.units)
	})
	failure := algebra.Try(func() { out.Shift, out.StartShift, out.Involved = r.findShift() })
	if failure != nil {
		out.Involved = "no closed form was found for the shift of the start"
	}
	return out
}
