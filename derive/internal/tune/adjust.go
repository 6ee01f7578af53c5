package tune

import (
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// This file respells a state's update, where the plain family would be a poor one.

// respell replaces parts of one state's own update, there and wherever its next value is used.
func (t *tuner) respell(k int, values map[*formula.Node]*formula.Node) []State {
	old := t.States[k].Next
	for _, z := range t.States {
		if z.Next != old && z.Next != z.Symbol {
			values[z.Next] = z.Next
		}
	}
	whole := map[*formula.Node]*formula.Node{old: formula.Replace(old, values)}
	return each.Of(t.States, func(z State) State { return State{z.Symbol, formula.Replace(z.Next, whole), z.Start} })
}

// startsAt returns the first power of √η in n, up to most; or 0 if it has no series.
func startsAt(n *formula.Node, most int) (lead int) {
	_ = algebra.Try(func() { lead = new(algebra.Expander).Expand(n).Lead(most) })
	return lead
}

// keepRunningMeans writes the weight 1/(k + c) of a running mean as η/(t + cη). It is of size η as it stands.
func (t *tuner) keepRunningMeans() {
	for k, z := range t.States {
		weights := map[*formula.Node]*formula.Node{}
		formula.Walk(func(n *formula.Node) {
			if n.Op != formula.OpPow || !n.Args[1].Is(-1, 1) || n.Args[0].Op != formula.OpAdd || len(n.Args[0].Args) != 2 {
				return
			}
			if count, c := n.Args[0].Args[0], n.Args[0].Args[1]; count == stepCount && (c.Is(1, 1) || c.Is(2, 1)) {
				weights[n] = formula.Div(formula.Eta, formula.Add(formula.Time, formula.Mul(c, formula.Eta)))
			}
		}, z.Next)
		if len(weights) == 0 || t.jumps[z.Symbol].Degree(z.Symbol) != 1 {
			continue
		}
		states := t.respell(k, weights)
		step := formula.Substitute(formula.Sub(states[k].Next, z.Symbol), map[*formula.Node]*formula.Node{stepCount: tunedStep})
		if startsAt(step, 1) > 0 {
			t.States, t.jumps[z.Symbol] = states, algebra.Expr{}
		}
	}
}

// keepForcings writes η₀ for η in a slow average of something that holds η, as in s = βs + (1 − β)ηg.
// Otherwise all that feeds the state would be of size η², and the equation would leave it at 0.
func (t *tuner) keepForcings() (kept []*formula.Node) {
	const perStep = 2 // powers of √η
	forcing := func(states []State, k int) int {
		w := rewriter{tuner: &tuner{Rule: t.Rule, Tuning: t.Tuning, jumps: t.jumps, rates: t.rates}, memo: map[place]*formula.Node{}}
		z := states[k]
		atZero := map[*formula.Node]*formula.Node{z.Symbol: formula.Zero(z.Symbol.Shape)}
		return startsAt(formula.Substitute(w.rewrite(z.Next, false), atZero), perStep+1)
	}
	for k, z := range t.States {
		if k == t.Main || !z.Start.IsZero() || !z.Next.Uses(t.Tuning.Slow...) || !z.Next.Uses(formula.Eta) || forcing(t.States, k) <= perStep {
			continue
		}
		states := t.respell(k, map[*formula.Node]*formula.Node{formula.Eta: formula.TunedEta, stepCount: stepCount})
		if forcing(states, k) == perStep {
			t.States, kept = states, append(kept, z.Symbol)
		}
	}
	return kept
}
