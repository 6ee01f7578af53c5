package memory

import (
	"slices"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/stationary"
)

// averaged is the reduction of a rule whose mean step has no closed form. With the slow
// states frozen, the fast ones are a stationary sequence. If z moves by η·a, then
//
//	b₀ = ⟨a₀⟩,    A₁ = Σ Cov(a₀, aⱼ) over all whole j,
//
// and both stay operators. That gives order 1.
type averaged struct {
	*reduction
	observed []*formula.Node // a, by slow state
	drifts   []*formula.Node
}

// openIn returns a noisy fast state in which the chain or the steps are no polynomials.
func (r *reduction) openIn(steps []algebra.Expr) (fastState, bool) {
	for _, g := range r.groups {
		for _, u := range g.states {
			curved := func(e algebra.Expr) bool { return e.Degree(u.Symbol) == formula.Unbounded }
			drives := slices.ContainsFunc(r.fast, func(w fastState) bool { return curved(w.next) && r.isFelt(w.Symbol) })
			if g.felt && (!g.affine || r.state(u.Symbol).noisy && (drives || slices.ContainsFunc(steps, curved))) {
				return u, true
			}
		}
	}
	return fastState{}, false
}

func (r *reduction) state(symbol *formula.Node) fastState {
	return r.fast[slices.Index(r.symbols, symbol)]
}

func (r *reduction) averaged() (Reduction, error) {
	if k := slices.IndexFunc(r.fast, func(u fastState) bool { return isHidden(u.Symbol) && u.noisy }); k >= 0 {
		return nil, r.fast[k].Pos.Errorf("no closed form was found, and an average is not taken over a delay of a fast state")
	}
	v := &averaged{reduction: r}
	frozen := ruleof.Frozen(r.rule)
	for _, k := range r.slow {
		a := v.afterUpdate(k)
		v.observed = append(v.observed, algebra.Fold(a))
		v.drifts = append(v.drifts, v.mean(a, frozen))
	}
	return v, nil
}

// afterUpdate returns a slow state's step per η. If that sees the samples and the old fast
// states only through the new ones, it is written in those: they have the same law.
func (v *averaged) afterUpdate(k int) algebra.Expr {
	states := v.Settled()
	primes, back := map[*formula.Node]*formula.Node{}, map[*formula.Node]algebra.Expr{}
	for _, u := range v.fast {
		if u.noisy && len(states[u.place].Next.Args) > 0 {
			primes[formula.Substitute(states[u.place].Next, nil)], back[u.Primed] = u.Primed, algebra.Leaf(u.Symbol)
		}
	}
	step := func(next *formula.Node) algebra.Expr {
		return v.quieten(new(algebra.Expander).Expand(formula.Sub(next, states[k].Symbol)).At(2))
	}
	a := step(formula.Replace(formula.Substitute(states[k].Next, nil), primes))
	if len(a.Labels()) > 0 || a.Degree(v.symbols...) > 0 {
		return step(states[k].Next)
	}
	return algebra.Substitute(a, back)
}

// mean returns ⟨a⟩, with an operator only for the terms that need one.
func (v *averaged) mean(a algebra.Expr, frozen []*formula.Node) *formula.Node {
	closed, open := a.Times(0, 1), a.Times(0, 1)
	for _, term := range a.Terms() {
		if mean, ok := v.closedMean(term); ok {
			closed = algebra.Add(closed, mean)
		} else {
			open = algebra.Add(open, term)
		}
	}
	c, factors := algebra.Fold(open).Coefficient()
	average := formula.Average(formula.Fill(formula.Mul(factors...), algebra.Fold(a).Shape), frozen...)
	if open.IsZero() {
		return algebra.Fold(closed)
	}
	return formula.Add(formula.Mul(formula.Const(c), average), algebra.Fold(closed))
}

// closedMean returns the mean of a term that holds no fast state, or only one that is
// Gaussian: u′ = λu + F, with F affine in Gaussian draws, has the law of
// EF/(1 − λ) + (F − EF)/√(1 − λ²).
func (v *averaged) closedMean(term algebra.Expr) (mean algebra.Expr, ok bool) {
	held := slices.DeleteFunc(slices.Clone(v.groups), func(g group) bool { return term.Degree(g.symbols()...) == 0 })
	if v.rule.Features.Shuffle != nil && (len(held) > 0 ||
		slices.ContainsFunc(term.Labels(), func(l formula.Label) bool { return isSample(l) && l.Arg != nil })) {
		return mean, false
	}
	if len(held) == 0 {
		return algebra.Expect(term), true
	}
	g := held[0]
	if len(held) > 1 || len(g.states) > 1 || !g.affine || g.random {
		return mean, false
	}
	u, λ, one := g.states[0], g.rates[0][0], formula.Int(1)
	forcing := algebra.Fold(v.quieten(algebra.Substitute(u.next, zero(u.Symbol))))
	isDraw := func(n *formula.Node) bool { return n.Op != formula.OpMean && n.Label.Law != formula.None }
	for _, l := range forcing.Free() {
		if l.Law != formula.Normal && !l.Gaussian || formula.Degree(forcing, isDraw) > 1 {
			return mean, false
		}
		past := l
		past.Name += " before"
		forcing = formula.Relabel(forcing, l, past)
	}
	if forcing.Uses(v.symbols...) {
		return mean, false
	}
	centre := algebra.Fold(algebra.Expect(algebra.FromFormula(forcing)))
	spread := formula.Div(formula.Sub(forcing, centre), formula.Sqrt(formula.Sub(one, formula.Pow(λ, formula.Int(2)))))
	law := formula.Add(formula.Div(centre, formula.Sub(one, λ)), spread)
	mean = algebra.Expect(algebra.FromFormula(formula.Substitute(algebra.Fold(term), map[*formula.Node]*formula.Node{u.Symbol: law})))
	stillOpen := false
	formula.Walk(func(n *formula.Node) {
		stillOpen = stillOpen || n.Op == formula.OpMean && formula.Contains(formula.IsKink, n)
	}, algebra.Fold(mean))
	return mean, !stillOpen
}

// Steps gives the matcher the drift alone.
func (v *averaged) Steps() []*algebra.Series {
	var x algebra.Expander
	return each.Of(v.drifts, func(b *formula.Node) *algebra.Series { return x.Expand(formula.Mul(formula.Eta, b)) })
}

func (v *averaged) Average(e algebra.Expr) algebra.Expr { return e }

func (v *averaged) Elimination(int) *Elimination {
	out := v.describe()
	out.Chain = &stationary.Chain{Decay: out.Decay, Steps: v.observed}
	for _, u := range v.fast {
		if u.noisy && v.isFelt(u.Symbol) {
			z := u.State
			z.Next = algebra.Fold(v.quieten(u.next))
			out.Chain.States = append(out.Chain.States, z)
		}
	}
	return out
}
