package memory

import (
	"slices"
	"strconv"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
)

// This file handles powers like β^k, which die away within a few steps.

// findTransients returns the powers β^(ck + …) whose base is made of parameters.
func findTransients(rule *model.Rule) (powers []*formula.Node) {
	var x algebra.Expander
	for _, z := range rule.States {
		formula.Walk(func(n *formula.Node) {
			if n.Op != formula.OpPow || !n.Args[1].Uses(formula.Eta) || !madeOfParameters(rule, n.Args[0]) || slices.Contains(powers, n) {
				return
			}
			exponent := x.Expand(n.Args[1])
			if c, ok := algebra.Mul(exponent.At(-2), algebra.Pow(algebra.Leaf(formula.Time), -1, 1)).Rational(); ok && c.Sign() > 0 &&
				exponent.Lead(0) == -2 {
				powers = append(powers, n)
			}
		}, z.Next)
	}
	return powers
}

func madeOfParameters(rule *model.Rule, n *formula.Node) bool {
	return !formula.Contains(func(m *formula.Node) bool {
		isParam := slices.ContainsFunc(rule.Params, func(p model.Param) bool { return p.Symbol == m })
		return m.Shape.Rank > 0 || m.Op == formula.OpNoise || m.Op == formula.OpSymbol && !isParam && m != formula.Pi
	}, n)
}

// with returns the states with each transient replaced by a value.
func (r *reduction) with(value func(k int) *formula.Node) []model.State {
	if r.transients == nil {
		return r.states
	}
	values, states := map[*formula.Node]*formula.Node{}, slices.Clone(r.states)
	for k, n := range r.transients {
		values[n] = value(k)
	}
	for k, z := range states {
		states[k].Next = formula.Substitute(z.Next, values)
	}
	return states
}

// Settled returns the states once the transients have died away.
func (r *reduction) Settled() []model.State {
	return r.with(func(int) *formula.Node { return formula.Int(0) })
}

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

// dropExtinct takes out of the other updates each state that is a running product of a
// schedule, q′ = λ(t)·q. If it contracts it dies out, like β^k, but its transient has no closed sum.
func (r *reduction) dropExtinct() error {
	for k, z := range r.states {
		gone := map[*formula.Node]*formula.Node{z.Symbol: formula.Zero(z.Symbol.Shape)}
		if k == r.rule.Main || !z.Next.Uses(formula.Time) || !formula.Substitute(z.Next, gone).IsZero() ||
			Increments(r.Settled(), false)[k].Lead(1) > 0 {
			continue
		}
		for j, other := range r.states {
			if j != k && other.Next.Uses(z.Symbol) {
				r.states[j].Next, r.extinct = formula.Substitute(other.Next, gone), z.Name
			}
		}
	}
	return nil
}

// WithoutTransients returns a rule's states once the powers like β^k have died away.
func WithoutTransients(rule *model.Rule) []model.State { return newReduction(rule, 1, nil).Settled() }
