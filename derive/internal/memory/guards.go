package memory

import (
	"strconv"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
)

// This file refuses the rules whose series in η exists, but misses something that they do.

// LeadSearch bounds, in halves, the powers of η that a guard looks through.
const LeadSearch = 4

func transientSymbol(k int) *formula.Node {
	return formula.Symbol("transient "+strconv.Itoa(k), formula.Shape{})
}

// checkTransients refuses a slow state that jumps while a power like β^k lasts.
func (r *reduction) checkTransients() error {
	steps := Increments(r.with(transientSymbol), false)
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
	for _, z := range r.Settled() {
		if formula.Contains(func(n *formula.Node) bool {
			u := formula.RoughAt(n)
			if u == nil || !u.Uses(r.symbols...) {
				return false
			}
			s := x.Expand(u)
			lead := s.At(s.Lead(LeadSearch))
			return !lead.IsZero() && algebra.Together(r.quieten(lead)).IsZero()
		}, formula.MatrixFree(z.Next)) {
			return z.Pos.Errorf("the update of %s is not smooth at the point where the fast states come to rest", z.Name).
				Hintf("if a fast state holds eta times something, let it hold that something alone")
		}
	}
	return nil
}
