package limit

import (
	"fmt"
	"math/big"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// Caps replaces each scalar min(a, b) by a, if a is positive and vanishes with η while b does
// not: a step size that is capped by Polyak's rule, say. A note gives the condition.
func Caps(e *equation.Equation) error {
	var x algebra.Expander
	lead := func(n *formula.Node) (power int) {
		failure := algebra.Try(func() { power = x.Expand(n).Lead(1) })
		if failure != nil {
			return -1
		}
		return power
	}
	capped := map[*formula.Node]*formula.Node{}
	formula.Walk(func(n *formula.Node) {
		if n.Op != formula.OpApply || n.Name != "min" || n.Shape.Rank > 0 {
			return
		}
		for k, a := range n.Args {
			b := n.Args[1-k]
			if formula.SignOf(a) != formula.Positive || lead(a) < 1 || lead(b) != 0 || formula.SignOf(formula.Neg(b)) > formula.AnySign {
				continue
			}
			capped[n] = a
			e.Notes = append(e.Notes, fmt.Sprintf("once eta is small, %s is %s wherever its other argument is positive, and it is taken so",
				shown(n), shown(a)))
		}
	}, ruleof.Updates(e.Working)...)
	if len(capped) > 0 {
		e.Working = ruleof.Rewritten(e.Working, func(n *formula.Node) *formula.Node { return formula.Replace(n, capped) })
	}
	return nil
}

// Switches resolves each kink in a schedule of slow rates that is seen to keep to one side for
// all t > 0 and all values of the parameters: in the rule it switches within the first steps.
func Switches(e *equation.Equation) error {
	if e.Rule.Tuning == nil {
		return nil
	}
	var x algebra.Expander
	tester, count := witness.NewTester(e.Rule, nil), 0
	resolve := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if !formula.IsKink(n) || !n.Uses(formula.Time) || n.Shape.Rank > 0 || n.Uses(ruleof.Frozen(e.Rule)[:len(e.Rule.States)]...) {
			return n
		}
		gap := x.Expand(formula.RoughAt(n))
		lead := algebra.Fold(gap.At(gap.Lead(memory.LeadSearch)))
		if !isSlowSchedule(lead) {
			return n
		}
		for _, side := range []int{1, -1} {
			w, err := tester.Find(formula.Apply("min", formula.Mul(formula.Int(side), lead), formula.Int(0)))
			if w == nil && err == nil && !lead.IsZero() {
				count++
				return onSide(n, side)
			}
		}
		return n
	}}
	working := ruleof.Rewritten(e.Working, resolve.Rewrite)
	if count > 0 {
		e.Working, e.Handover = working, "the rule may change its form in its first steps"
		e.Notes = append(e.Notes, "a switch in the rule's schedule was taken as over, since for small eta it is on one side at every t > 0 tried")
	}
	return nil
}

// isSlowSchedule reports whether n is made of t and slow rates, with no other scale of time.
func isSlowSchedule(n *formula.Node) bool {
	plain := formula.Rewriter{Node: func(m *formula.Node) *formula.Node {
		if m.Op == formula.OpWhole {
			return formula.Pi
		}
		return m
	}}
	rest := plain.Rewrite(n)
	const largest = 100 // a larger number could put a switch beyond the times that are tried
	return rest != formula.Substitute(n, nil) && n.Uses(formula.Time) && !formula.Contains(func(m *formula.Node) bool {
		if m.Op == formula.OpConst {
			return new(big.Int).Abs(m.Value.Num()).Cmp(big.NewInt(largest)) > 0 || m.Value.Denom().Cmp(big.NewInt(largest)) > 0
		}
		return len(m.Args) == 0 && m != formula.Time && m != formula.Eta && m != formula.Pi
	}, rest)
}

// onSide returns what a kink is where its gap has the given sign.
func onSide(n *formula.Node, sign int) *formula.Node {
	switch {
	case n.Name == "sign":
		return formula.Fill(formula.Int(sign), n.Shape)
	case n.Name == "abs":
		return formula.Mul(formula.Int(sign), n.Args[0])
	case (sign > 0) == (n.Name == "max"):
		return formula.Fill(n.Args[0], n.Shape)
	}
	return formula.Fill(n.Args[1], n.Shape)
}

// shown writes a formula as at the tuned step size.
func shown(n *formula.Node) string {
	return notation.String(notation.Source, formula.Replace(n, map[*formula.Node]*formula.Node{formula.TunedEta: formula.Eta}))
}
