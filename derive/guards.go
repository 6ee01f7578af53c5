package derive

import (
	"strconv"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// This file refuses the rules whose series in η exists, but misses something that they do.

// roughAt returns the quantity at whose zeros n is finite but not smooth, or nil.
func roughAt(n *formula.Node) *formula.Node {
	switch {
	case isKink(n) && len(n.Args) == 2:
		return formula.Sub(n.Args[0], n.Args[1])
	case isKink(n), n.Op == formula.OpNorm:
		return n.Args[0]
	case n.Op == formula.OpPow && n.Args[1].Op == formula.OpConst && !n.Args[1].Value.IsInt():
		return n.Args[0]
	}
	return nil
}

// leadSearch bounds, in halves, the powers of η that a guard looks through.
const leadSearch = 4

// checkFirstSteps refuses an order above 1 if a kink lies a fixed number of steps
// after the start, as in min(1, k/10). The series sees only its far side, and the
// steps before it move the states by O(η).
func checkFirstSteps(rule *model.Rule, order int) error {
	start, err := startTime(rule)
	if start < 0 {
		return rule.States[rule.Main].Pos.Errorf("t starts below 0, and the derivation takes it as positive").Hintf("start t at 0, and subtract a constant where it is used")
	}
	if order == 1 || err != nil || start > 0 {
		return nil
	}
	var x algebra.Expander
	for _, z := range rule.States {
		if formula.Contains(func(n *formula.Node) bool {
			if !isKink(n) || !n.Uses(formula.Time) {
				return false
			}
			var early bool
			_ = algebra.Try(func() { // a kink with no series is reported where the series is needed
				gap := x.Expand(roughAt(n))
				lead := gap.Lead(leadSearch)
				later := !gap.At(lead+1).IsZero() || !gap.At(lead+2).IsZero()
				early = later && vanishesAtTimeZero(algebra.Fold(gap.At(lead)))
			})
			return early
		}, z.Next) {
			return &jumpError{z.Pos.Errorf("the update of %s changes its form after a fixed number of steps, which shifts the solution by O(eta)", z.Name).
				Hintf("order 1 exists; write the schedule in t, as in min(1, t/0.1), or begin after it with start t = 1"), 1}
		}
	}
	return nil
}

func startTime(rule *model.Rule) (float64, error) {
	start, err := numeric.New(rule.Numbers()).Eval(rule.StartTime)
	if err != nil {
		return 0, err
	}
	return start[0], nil
}

func transientSymbol(k int) *formula.Node {
	return formula.Symbol("transient "+strconv.Itoa(k), formula.Shape{})
}

// checkTransients refuses a slow state that jumps while a power like β^k lasts.
func (r *reduction) checkTransients() error {
	steps := increments(r.with(transientSymbol), false)
	for k, z := range r.states {
		if steps[k].Lead(0) < 0 {
			return r.jumps(z)
		}
	}
	for _, k := range r.slow {
		if steps[k].Lead(2) < 2 {
			return r.jumps(r.states[k])
		}
	}
	return nil
}

// checkRest refuses a kink or a root at the very point where the noiseless fast
// states come to rest: their small offsets from it then decide the value.
func (r *reduction) checkRest() error {
	var x algebra.Expander
	for _, z := range r.settled() {
		if formula.Contains(func(n *formula.Node) bool {
			u := roughAt(n)
			if u == nil || !u.Uses(r.symbols...) {
				return false
			}
			s := x.Expand(u)
			lead := s.At(s.Lead(leadSearch))
			return !lead.IsZero() && algebra.Together(r.quieten(lead)).IsZero()
		}, formula.MatrixFree(z.Next)) {
			return z.Pos.Errorf("the update of %s is not smooth at the point where the fast states come to rest", z.Name).
				Hintf("if a fast state holds eta times something, let it hold that something alone")
		}
	}
	return nil
}
