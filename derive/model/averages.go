package model

import (
	"slices"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// This file reads what a claim says of averages over fast states, and of pushes at an edge.

// etaSearch is how many half powers of η are looked through: more than an averaged equation's order can see.
const etaSearch = 4

// averageCall reads average(e) and longrun(a, b).
func (s *scope) averageCall(c invocation) *formula.Node {
	if s.frozen == nil {
		panic(c.callee.Pos.Errorf("%s is only for claims", c.callee.Text).Hintf("E(e) is the mean over a step's samples and noise"))
	}
	args := each.Of(s.evalAll(c.args), func(n *formula.Node) *formula.Node {
		n = stored(n)
		// In its canonical form equal averages are one, and a slow rate's (1 − β)/η holds no η.
		_ = algebra.Try(func() { // another form is compared in numbers
			series := new(algebra.Expander).Expand(n)
			if series.Lead(0) == 0 && series.With(map[int]algebra.Expr{0: {}}).Lead(etaSearch) == etaSearch {
				n = algebra.Fold(series.At(0))
			}
		})
		if n.Shape.Rank > 1 || n.Uses(formula.Eta) || formula.Contains(formula.IsAveraged, n) {
			panic(c.callee.Pos.Errorf("%s takes scalars and vectors that hold no eta and no other average", c.callee.Text))
		}
		return n
	})
	if len(args) == 1 {
		return formula.Average(args[0], s.frozen...)
	}
	return formula.LongRun(args[0], args[1], s.frozen...)
}

// push stands for dL while a claim's lines are read.
var push = formula.Symbol("dL", formula.Shape{})

// declarePushes gives dL, and dL_x for each state x, their meaning, where those names are free.
func (c *Claim) declarePushes() {
	for _, suffix := range append([]string{""}, each.Of(c.rule.stateNames(), func(z string) string { return "_" + z })...) {
		if name := "dL" + suffix; c.scope.values[name] == nil && c.rule.State(name[1:]) < 0 {
			c.scope.values[name] = push
		}
	}
}

// withoutPush returns a differential without its term dL, and whether it has one.
func withoutPush(at *syntax.Expr, n *formula.Node) (*formula.Node, bool) {
	if !n.Uses(push) {
		return n, false
	}
	if n.Op == formula.OpFill {
		rest, _ := withoutPush(at, n.Args[0])
		return formula.Fill(rest, n.Shape), true
	}
	terms := summands(n)
	rest := slices.DeleteFunc(slices.Clone(terms), func(term *formula.Node) bool { return term == push })
	if len(rest) != len(terms)-1 || formula.Add(rest...).Uses(push) {
		panic(at.Pos.Errorf("dL is a term of its own, with no factor").Hintf("write dx = (...)*dt + dL"))
	}
	return formula.Fill(formula.Add(rest...), n.Shape), true
}
