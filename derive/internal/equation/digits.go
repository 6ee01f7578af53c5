package equation

import (
	"slices"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// This file folds coefficients for numerical work, so that they keep the digits, and the
// domain, that the rule's own form has.

// folder returns the function that folds this equation's coefficients for code.
func (e *Equation) folder() func(algebra.Expr) *formula.Node {
	groups, gated := Groups(e.Rule), gatedNorms(e.Rule)
	floor := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if n.Op != formula.OpPow || n.Args[0].Op != formula.OpNorm || formula.SignOf(n.Args[1]) != formula.AnySign {
			return n
		}
		if u, ok := typical(n.Args[0].Args[0]); !ok || !slices.ContainsFunc(gated, u.Equal) {
			return n
		}
		return formula.Pow(formula.Apply("max", n.Args[0], normFloor), n.Args[1])
	}}
	return func(x algebra.Expr) *formula.Node {
		n := algebra.Regroup(x, groups, algebra.FoldForCode)
		if e.isTall() && nestsMeans(n) {
			n = algebra.Regroup(x, groups, algebra.FoldByColumns)
		}
		if gated == nil {
			return n
		}
		return floor.Rewrite(n)
	}
}

// isTall reports whether a pass over the problem's rows for each column of Σ is cheaper than one for each row.
func (e *Equation) isTall() bool {
	if e.On == nil {
		return false
	}
	const passesPerColumn = 4
	rows, _ := e.On.Problem.Shape()
	return rows > passesPerColumn*e.On.Problem.Dim
}

// nestsMeans reports whether a mean over samples takes the whole objective anew for each, as E ∇³f[δ∇fᵢ, δ∇fᵢ] does.
func nestsMeans(n *formula.Node) bool {
	isBound := func(l formula.Label) bool { return l.Law == formula.Sample && !slices.Contains(n.Free(), l) }
	return formula.Contains(func(m *formula.Node) bool {
		return m.Op == formula.OpCall && m.Label.Law == formula.None && slices.ContainsFunc(m.Free(), isBound)
	}, formula.MatrixFree(n))
}

// typical returns n at η = 0, with the mean objective for each sample, if it has such a limit.
func typical(n *formula.Node) (e algebra.Expr, ok bool) {
	unsampled := formula.Rewriter{Node: func(m *formula.Node) *formula.Node {
		if m.Op != formula.OpCall {
			return m
		}
		return formula.Call(formula.Objective{Name: m.Name, Field: m.Field}, m.Shape.Rank, m.Args[0], m.Args[1:]...)
	}}
	err := algebra.Try(func() { e = algebra.FromFormula(unsampled.Rewrite(n)) })
	return e, err == nil
}

// Groups returns the sums that the rule raises to a power, multiplies together or takes the norm of.
func Groups(rule *model.Rule) (groups []algebra.Group) {
	seen := map[*formula.Node]bool{}
	formula.Walk(func(n *formula.Node) {
		sums := slices.DeleteFunc(slices.Clone(n.Args), func(a *formula.Node) bool { return a.Op != formula.OpAdd })
		multipliedOut := n.Op == formula.OpNorm || n.Op.Operation().Growth == formula.Multilinear && len(sums) > 1
		if n.Op == formula.OpPow {
			k, whole := n.Args[1].Integer()
			multipliedOut = whole && k > 1
		}
		for _, sum := range sums {
			if !multipliedOut || seen[sum] || sum.Uses(each.Of(rule.States, primed)...) {
				continue
			}
			seen[sum] = true
			if e, ok := typical(sum); ok {
				groups = append(groups, algebra.Groups(e)...)
			}
		}
	}, ruleof.Updates(rule)...)
	return groups
}

func primed(z model.State) *formula.Node { return z.Primed }

// normFloor is far below any threshold of clipping, and its fifth power is still a float.
var normFloor = formula.Pow(formula.Int(10), formula.Int(-40))

// gatedNorms returns the vectors u whose norm the rule uses only in a branch that is off
// near u = 0, as in min(1, c/‖u‖). The derivatives of that branch are multiplied by 0
// there, and need only be kept finite.
func gatedNorms(rule *model.Rule) (gated []algebra.Expr) {
	hidden := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if !formula.IsKink(n) || len(n.Args) != 2 {
			return n
		}
		for k, branch := range n.Args {
			norm, growing := powerOfNorm(branch)
			other := n.Args[1-k]
			if norm == nil || growing != (n.Name == "max") || other.Uses(norm) || formula.SignOf(other) != formula.Positive {
				continue
			}
			if u, ok := typical(norm.Args[0]); ok {
				gated = append(gated, u)
				return other
			}
		}
		return n
	}}
	formula.Walk(func(n *formula.Node) {
		if n.Op != formula.OpNorm {
			return
		}
		if u, ok := typical(n.Args[0]); ok {
			gated = slices.DeleteFunc(gated, u.Equal)
		}
	}, each.Of(ruleof.Updates(rule), hidden.Rewrite)...)
	return gated
}

// powerOfNorm returns the norm if n is a positive multiple of a power of one, and whether n grows with it.
func powerOfNorm(n *formula.Node) (norm *formula.Node, growing bool) {
	switch {
	case n.Op == formula.OpNorm:
		return n, true
	case n.Op == formula.OpPow && n.Args[1].Op == formula.OpConst:
		norm, growing = powerOfNorm(n.Args[0])
		return norm, growing == (n.Args[1].Value.Sign() > 0)
	case n.Op == formula.OpMul:
		rest := slices.DeleteFunc(slices.Clone(n.Args), func(a *formula.Node) bool { return formula.SignOf(a) == formula.Positive })
		if len(rest) == 1 {
			return powerOfNorm(rest[0])
		}
	}
	return nil, false
}
