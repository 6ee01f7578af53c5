package memory

import (
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
)

// This file refuses the rules whose series in η exists, but misses something that they do.

// LeadSearch bounds, in halves, the powers of η that a guard looks through.
const LeadSearch = 4

// checkRest refuses a kink, a root or a pole at the very point where the quiet fast
// states come to rest: their small offsets from it then decide the value.
func (r *reduction) checkRest() error {
	var x algebra.Expander
	vanishesAtRest := func(u *formula.Node) bool {
		if u == nil || !u.Uses(r.symbols...) {
			return false
		}
		s := x.Expand(u)
		lead := s.At(s.Lead(LeadSearch))
		zero := false
		undefined := algebra.Try(func() { zero = algebra.Together(r.quieten(lead)).IsZero() })
		return !lead.IsZero() && (zero || undefined != nil)
	}
	for k, z := range r.Settled() {
		if !formula.Contains(func(n *formula.Node) bool { return vanishesAtRest(formula.SingularAt(n)) }, formula.MatrixFree(z.Next)) {
			continue
		}
		if r.followsLastStep(k) {
			return z.Pos.Errorf("the rule chooses its own step size, so it has no limit of small steps: the step of %s is eta times "+
				"a multiple of its earlier steps, so eta compounds from step to step", z.Name)
		}
		return z.Pos.Errorf("the update of %s is not smooth at the point where the fast states come to rest", z.Name).
			Hintf("if a fast state holds eta times something, let it hold that something alone")
	}
	return nil
}

// followsLastStep reports whether a slow state's step is seen to double with the distance from its earlier values.
func (r *reduction) followsLastStep(k int) bool {
	z, doubled := r.Settled()[k], map[*formula.Node]*formula.Node{}
	for _, u := range r.fast {
		if !u.noisy && u.rest.Equal(algebra.Leaf(z.Symbol)) {
			doubled[u.Symbol] = formula.Sub(formula.Mul(formula.Int(2), u.Symbol), z.Symbol)
		}
	}
	step := formula.Sub(z.Next, z.Symbol)
	excess := formula.Sub(formula.Substitute(step, doubled), formula.Mul(formula.Int(2), step))
	w, err := witness.NewTester(r.rule, nil).Find(formula.Expect(excess))
	return len(doubled) > 0 && err == nil && w == nil
}
