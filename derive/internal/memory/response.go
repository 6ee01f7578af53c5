package memory

import (
	"slices"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
)

// This file finds how a fast state is correlated with later samples. One that is linear in the
// samples is a sum of echoes: u − ⟨u⟩ = Σ over echoes, Σⱼ κ(j)·source(sample j steps ago).

// echo has the kernel κ(j) = C(l, degree)·rate^(l − degree), for l = j − delay − 1 ≥ 0.
type echo struct {
	rate, delay *formula.Node
	degree      int
	label       int          // of the sample
	source      algebra.Expr // centred
}

func (e echo) times(factor algebra.Expr) echo {
	e.source = algebra.Mul(e.source, factor)
	return e
}

// through returns the echoes that e leaves in a state with the given rate, by partial fractions.
func (e echo) through(rate *formula.Node) []echo {
	gap := algebra.FromFormula(formula.Sub(e.rate, rate))
	switch {
	case rate.IsZero() || e.rate.IsZero():
		e.rate, e.delay = formula.Add(e.rate, rate), formula.Add(e.delay, formula.Int(1))
		return []echo{e}
	case gap.IsZero():
		e.degree++
		return []echo{e}
	}
	e = e.times(algebra.Inverse(gap))
	lower := e.times(algebra.Number(-1, 1))
	if e.degree == 0 {
		lower.rate = rate
		return []echo{e, lower}
	}
	lower.degree--
	return append(lower.through(rate), e)
}

// echoes returns those of a noisy fast state. A window is a running sum, minus that sum as it was.
func (s *shuffled) echoes(u *formula.Node) (all []echo) {
	r := s.chain
	g := r.groups[slices.IndexFunc(r.groups, func(g group) bool { return slices.Contains(g.symbols(), u) })]
	if len(g.states) > 1 {
		unsupported("fast states depend on each other")
	}
	rate, forcing := g.rates[0][0], s.overNoise(r.quieten(algebra.Substitute(r.state(u).next, zero(u))))
	w, isWindow := r.windows[u]
	if isWindow {
		rate = formula.Int(1)
	}
	direct := forcing
	for _, earlier := range r.fast {
		if !earlier.noisy || forcing.Degree(earlier.Symbol) == 0 {
			continue
		}
		direct = algebra.Substitute(direct, zero(earlier.Symbol))
		linear := algebra.Sub(forcing, algebra.Substitute(forcing, zero(earlier.Symbol)))
		if linear.Degree(r.symbols...) > 1 || s.hasSamples(linear) {
			unsupported("a fast state is multiplied by a sample, or by a fast state")
		}
		for _, e := range s.echoes(earlier.Symbol) {
			e.source = algebra.Substitute(linear, map[*formula.Node]algebra.Expr{earlier.Symbol: e.source})
			all = append(all, e.through(rate)...)
		}
	}
	for k, source := range s.byLabel(direct) {
		all = append(all, echo{rate: rate, delay: formula.Int(0), label: k, source: source})
	}
	all = slices.DeleteFunc(all, func(e echo) bool { return e.source.IsZero() })
	for k, n := 0, len(all); isWindow && k < n; k++ {
		late := all[k].times(algebra.Number(-1, 1))
		late.delay = formula.Add(late.delay, w.Steps)
		all = append(all, late)
	}
	return all
}

// weight returns Σⱼ ρⱼ κ(j) = −G/(m(m − 1)). With N = max(m − delay, 1), and for degree 0,
// G = Σ (N − l)·λ^(l − 1) over 0 < l < N = (N(1 − λ) − 1 + λ^N)/(1 − λ)².
func (s *shuffled) weight(e echo) algebra.Expr {
	one, m := formula.Int(1), s.epochs[s.labels[e.label]]
	n, λ := m, formula.Symbol("rate of an echo", formula.Shape{})
	if !e.delay.IsZero() {
		n = formula.Apply("max", formula.Sub(m, e.delay), one)
	}
	gap := formula.Sub(one, λ)
	g := formula.Div(formula.Add(formula.Mul(n, gap), formula.Int(-1), formula.Pow(λ, n)), formula.Pow(gap, formula.Int(2)))
	switch {
	case e.rate == one && e.degree > 0:
		unsupported("a delay lies within a delay")
	case e.rate == one && n == m:
		return algebra.Number(-1, 2)
	case e.rate == one:
		g = formula.Mul(formula.Frac(1, 2), n, formula.Sub(n, one))
	case e.rate.IsZero() && n == m:
		return algebra.FromFormula(formula.Div(formula.Int(-1), m))
	case e.rate.IsZero():
		g = formula.Sub(n, one)
	}
	for k := range e.degree {
		g = formula.Div(formula.Directional(g, map[*formula.Node]*formula.Node{λ: one}), formula.Int(k+1))
	}
	g = formula.Substitute(g, map[*formula.Node]*formula.Node{λ: e.rate})
	return algebra.FromFormula(formula.Whole(formula.Div(g, formula.Mul(m, formula.Sub(m, one))), formula.AnySign)).Times(-1, 1)
}

// response returns what the correlations add to the mean of a term that is at most quadratic in the fast states.
func (s *shuffled) response(term algebra.Expr) algebra.Expr {
	total := term.Times(0, 1)
	if s.chain == nil {
		return total
	}
	term = s.overNoise(s.chain.quieten(term))
	held := slices.DeleteFunc(slices.Clone(s.chain.symbols), func(u *formula.Node) bool { return term.Degree(u) == 0 })
	if term.Degree(held...) > 2 {
		unsupported("the step is more than quadratic in the fast states")
	}
	for _, u := range held {
		for _, e := range s.echoes(u) {
			slope := along(term, []*formula.Node{u}, []algebra.Expr{e.source})
			if withSample := s.Average(s.mean(slope)); !withSample.IsZero() {
				total = algebra.Add(total, algebra.Mul(s.weight(e), withSample))
			}
			total = algebra.Add(total, s.pairs(term, slope, u, e, held))
		}
	}
	return total
}

// pairs returns what the correlation of an echo with each other one adds: half of
// Cov(sources)·(λR(λ) + μR(μ))/(1 − λμ), where R is the weight.
func (s *shuffled) pairs(term, slope algebra.Expr, u *formula.Node, e echo, held []*formula.Node) algebra.Expr {
	total := term.Times(0, 1)
	for _, w := range held {
		if slope.Degree(w) == 0 {
			continue
		}
		random := slices.ContainsFunc(s.chain.groups, func(g group) bool { return g.random })
		curvature := along(along(term, []*formula.Node{u}, []algebra.Expr{algebra.Leaf(u)}), []*formula.Node{w}, []algebra.Expr{algebra.Leaf(w)})
		for _, m := range curvature.Terms() {
			if random || m.Degree(held...) == 2 && s.hasSamples(m) {
				unsupported("two fast states are multiplied by a sample, or have random rates")
			}
		}
		for _, other := range s.echoes(w) {
			if other.label != e.label {
				continue
			}
			if e.degree+other.degree > 0 || e.delay != other.delay {
				unsupported("two fast states are multiplied, and one lags the other")
			}
			a, b := e, other
			a.delay, b.delay = formula.Int(0), formula.Int(0)
			λ, μ := algebra.FromFormula(a.rate), algebra.FromFormula(b.rate)
			weight := algebra.Mul(algebra.Add(algebra.Mul(λ, s.weight(a)), algebra.Mul(μ, s.weight(b))),
				algebra.Inverse(algebra.Sub(algebra.Number(1, 1), algebra.Mul(λ, μ))))
			total = algebra.Add(total, algebra.Mul(weight, s.mean(along(slope, []*formula.Node{w}, []algebra.Expr{other.source}))).Times(1, 2))
		}
	}
	return total
}
