package tune

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// rewriter writes the family, once the choices are made. It works on the user's own
// formulas, so that the algorithm's step does not pass through the algebra.
type rewriter struct {
	*tuner
	memo map[place]*formula.Node
}

// place is a formula, and whether the step count stays t/η in it.
type place struct {
	node       *formula.Node
	countStays bool
}

func (w rewriter) rewrite(n *formula.Node, countStays bool) *formula.Node {
	key := place{n, countStays}
	if w.memo[key] != nil {
		return w.memo[key]
	}
	m := w.inside(n, countStays)
	for _, z := range w.States {
		if z.Next == n && slices.Contains(w.Scaled, z.Symbol) {
			m = scaled(z.Symbol, m, w.jumps[z.Symbol])
		}
	}
	w.memo[key] = m
	return m
}

// inside rewrites what n is made of.
func (w rewriter) inside(n *formula.Node, countStays bool) *formula.Node {
	switch {
	case n == stepCount && !countStays:
		w.Steps = true
		return tunedStep
	case n.Op == formula.OpSymbol:
		return w.Rate(n)
	case n.Op == formula.OpAlias:
		return w.rewrite(n.Args[0], countStays)
	case n.Op == formula.OpMean:
		l, body := n.Open()
		return formula.Mean(l, w.rewrite(body, countStays))
	case n.Op == formula.OpPow && n.Args[1].Uses(stepCount):
		base, isRate := w.base(n.Args[0], countStays)
		if !isRate && !countStays && formula.Degree(n.Args[1], func(m *formula.Node) bool { return m == stepCount }) == 1 && !isTime(n.Args[1]) {
			w.Steps = true // γ^k decays as much per unit of time at every step size
			return formula.Pow(base, formula.Mul(gain, w.rewrite(n.Args[1], true)))
		}
		return formula.Pow(base, w.rewrite(n.Args[1], countStays || isRate))
	case n.Op == formula.OpMul && isTime(n), n.Op == formula.OpAdd && w.countsSlowSteps(n):
		countStays = true
	}
	return n.With(each.Of(n.Args, func(a *formula.Node) *formula.Node { return w.rewrite(a, countStays) })...)
}

// base rewrites the base of a power with k, and reports whether it is the rate of a state.
func (w rewriter) base(n *formula.Node, countStays bool) (base *formula.Node, isRate bool) {
	base = w.rewrite(n, countStays)
	value, known := w.value(n)
	if base.Uses(formula.Eta) || !known || n.Uses(formula.Time) {
		return base, base.Uses(formula.Eta)
	}
	for _, z := range w.States {
		rate, has := w.rates[z.Symbol]
		if has && value < 1 && math.Abs(rate-value) <= rounding*(1-value) {
			if slices.Contains(w.Scaled, z.Symbol) {
				return slowed(base), true
			}
			return base, true
		}
	}
	jump := func(z State) bool { return w.jumps[z.Symbol].Degree(n) > 0 && w.jumps[z.Symbol].Degree(z.Symbol) > 0 }
	return base, n.Op == formula.OpSymbol && slices.ContainsFunc(w.States, jump)
}

// isTime reports whether a product holds both η and k, which make t.
func isTime(n *formula.Node) bool {
	var hasEta, hasCount bool
	var visit func(n *formula.Node)
	visit = func(n *formula.Node) {
		switch {
		case n == formula.Eta:
			hasEta = true
		case n == stepCount || n.Op == formula.OpAdd && slices.Contains(n.Args, stepCount):
			hasCount = true
		case n.Op == formula.OpMul:
			for _, a := range n.Args {
				visit(a)
			}
		}
	}
	visit(n)
	return hasEta && hasCount && isSchedule(n)
}

// isSchedule reports whether n is a scalar that holds no state and nothing random.
func isSchedule(n *formula.Node) bool {
	return !formula.Contains(func(m *formula.Node) bool { return m.Shape.Rank > 0 || m.Op == formula.OpNoise }, n)
}

// countsSlowSteps reports whether a sum sets k against a slow rate's number of steps,
// 1/(1 − β). That grows like 1/η, so k must too.
func (w rewriter) countsSlowSteps(n *formula.Node) bool {
	if !n.Uses(stepCount) || !isSchedule(n) {
		return false
	}
	return slices.ContainsFunc(n.Args, func(a *formula.Node) bool {
		grows := false
		if a.Uses(w.Tuning.Slow...) && !a.Uses(formula.Time) {
			_ = algebra.Try(func() { grows = new(algebra.Expander).Expand(w.rewrite(a, true)).Lead(0) < 0 }) // without a series it is no count
		}
		return grows
	})
}

// scaled returns the next value of z with its jump multiplied by η/η₀.
func scaled(z, next *formula.Node, jump algebra.Expr) *formula.Node {
	if next.Uses(formula.Eta) {
		return formula.Add(next, formula.Mul(formula.Sub(gain, formula.Int(1)), algebra.Fold(jump)))
	}
	change := formula.Sub(next, z)
	if k := slices.Index(next.Args, z); next.Op == formula.OpAdd && k >= 0 {
		change = formula.Add(slices.Delete(slices.Clone(next.Args), k, k+1)...)
	}
	return formula.Add(z, formula.Mul(gain, change))
}
