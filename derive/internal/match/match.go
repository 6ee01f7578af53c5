// Package match finds the equation whose cumulants over a time η are those of a rule's step.
package match

import (
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/stat/combin"
)

// Matcher finds the generator L = log(P)/η of a rule's one-step operator P.
//
// It works with cumulants, contracted with a test vector θ so that each is one
// scalar. The rule's are the terms of K(θ) = log E exp(θ·Δ). For the equation
// dZ = b dt + σ dW, with B = ηb and C = ηA, u(s) = log E exp(θ·Z at time sη) obeys
//
//	∂u/∂s = B·∇u + ½C:(∇²u + ∇u∇uᵀ),
//
// so u(1) = θ·z + U₁ + U₂ + …, where U₁ = θ·B + ½θᵀCθ and each Uⱼ follows from
// those before it. Setting ΣUⱼ = K power by power of √η gives U₁, because a power
// of U₂, U₃, … needs only lower powers of U₁. A part of U₁ of degree 3 or more in
// θ belongs to no diffusion.
type Matcher struct {
	States []*formula.Node
	Tests  []*formula.Node // θ, by state
	Steps  []*algebra.Series
	// average averages over the fast states, if there are any.
	average func(algebra.Expr) algebra.Expr

	budget algebra.Budget
	known  map[part]algebra.Expr
	along  map[part]algebra.Along
}

// part names an intermediate result: a quantity's share of one degree in θ and
// one power of √η.
type part struct {
	quantity         quantity
	j, degree, power int
}

type quantity uint8

const (
	meanStep   quantity = iota // E Δ of state j
	noisePower                 // (θ·(Δ − EΔ))^degree
	cumulant                   // K
	taylor                     // Uⱼ
)

// New returns the Matcher of the states' steps. average takes the mean over whatever else they depend on.
func New(states []*formula.Node, steps []*algebra.Series, average func(algebra.Expr) algebra.Expr) *Matcher {
	tests := each.Of(states, func(z *formula.Node) *formula.Node { return formula.Symbol("θ "+z.Name, z.Shape) })
	return &Matcher{States: states, Tests: tests, Steps: steps, average: average,
		known: map[part]algebra.Expr{}, along: map[part]algebra.Along{}}
}

func (m *Matcher) memo(key part, compute func() algebra.Expr) algebra.Expr {
	e, ok := m.known[key]
	if !ok {
		e = m.budget.Keep(compute())
		m.known[key] = e
	}
	return e
}

// Mean returns the coefficient of (√η)^p in E Δ.
func (m *Matcher) Mean(state, p int) algebra.Expr {
	return m.memo(part{meanStep, state, 1, p}, func() algebra.Expr { return algebra.Expect(m.Steps[state].At(p)) })
}

// Noise returns the coefficient of (√η)^p in Δ − EΔ.
func (m *Matcher) Noise(state, p int) algebra.Expr {
	return algebra.Sub(m.Steps[state].At(p), m.Mean(state, p))
}

// tested returns θ·value.
func (m *Matcher) tested(value func(state int) algebra.Expr) algebra.Expr {
	var terms []algebra.Expr
	for s, θ := range m.Tests {
		if e := value(s); !e.IsZero() {
			terms = append(terms, algebra.Inner(algebra.Leaf(θ), e))
		}
	}
	return algebra.Add(terms...)
}

// NoiseLead returns the first power of √η below limit at which Δ is random, or limit.
func (m *Matcher) NoiseLead(limit int) int {
	for p := 1; p < limit; p++ {
		if !m.noisePower(1, p).IsZero() {
			return p
		}
	}
	return limit
}

// convolve returns the coefficient of (√η)^p in a·b, where they start at the given powers.
func convolve(p, leadA, leadB int, a, b func(p int) algebra.Expr) algebra.Expr {
	var terms []algebra.Expr
	for q := leadA; q <= p-leadB; q++ {
		if x := a(q); !x.IsZero() {
			terms = append(terms, algebra.Mul(x, b(p-q)))
		}
	}
	return algebra.Add(terms...)
}

func (m *Matcher) noisePower(n, p int) algebra.Expr {
	return m.memo(part{noisePower, 0, n, p}, func() algebra.Expr {
		if n == 1 {
			return m.tested(func(s int) algebra.Expr { return m.Noise(s, p) })
		}
		v := m.NoiseLead(p)
		return convolve(p, v, (n-1)*v, func(q int) algebra.Expr { return m.noisePower(1, q) },
			func(q int) algebra.Expr { return m.noisePower(n-1, q) })
	})
}

// Cumulant returns κₙ(θ·Δ)/n!, by κₙ = mₙ − Σ C(n−1, k−1) κₖ mₙ₋ₖ for central moments m.
func (m *Matcher) Cumulant(n, p int) algebra.Expr {
	return m.memo(part{cumulant, 0, n, p}, func() algebra.Expr {
		if n == 1 {
			return m.average(m.tested(func(s int) algebra.Expr { return m.Mean(s, p) }))
		}
		e, v := algebra.Expect(m.noisePower(n, p)), m.NoiseLead(p)
		for k := 2; k <= n-2; k++ {
			lower := convolve(p, k*v, (n-k)*v, func(q int) algebra.Expr { return m.Cumulant(k, q) },
				func(q int) algebra.Expr { return algebra.Expect(m.noisePower(n-k, q)) })
			e = algebra.Sub(e, lower.Times(combin.Binomial(n-1, k-1)*factorial(k), 1))
		}
		return m.average(e.Times(1, factorial(n)))
	})
}

func factorial(n int) int { return combin.NumPermutations(n, n) }

// HighestDegree bounds the degree in θ that the power p can have: a cumulant of
// order n is at most as large as the noise to the n-th power.
func (m *Matcher) HighestDegree(p int) int { return max(p/m.NoiseLead(p), 1) }

// Generator returns a part of U₁, whatever its degree.
func (m *Matcher) Generator(n, p int) algebra.Expr {
	return m.memo(part{taylor, 1, n, p}, func() algebra.Expr {
		if n > m.HighestDegree(p) {
			return algebra.Expr{}
		}
		return algebra.Sub(m.Cumulant(n, p), m.BuildUp(n, p))
	})
}

// BuildUp returns a part of U₂ + U₃ + …: what the equation adds within one step.
func (m *Matcher) BuildUp(n, p int) algebra.Expr {
	var terms []algebra.Expr
	for j := 2; 2*j <= p; j++ {
		terms = append(terms, m.taylor(j, n, p))
	}
	return algebra.Add(terms...)
}

// drift and diffusion return the coefficients of (√η)^p in B and C.
func (m *Matcher) drift(a, p int) algebra.Expr { return algebra.Grad(m.Generator(1, p), m.Tests[a]) }

func (m *Matcher) diffusion(a, b, p int) algebra.Expr { return m.Block(m.Generator(2, p), a, b) }

// Block returns the matrix of a quadratic form ½θᵀCθ between two states.
func (m *Matcher) Block(form algebra.Expr, a, b int) algebra.Expr {
	return algebra.Grad(algebra.Grad(form, m.Tests[a]), m.Tests[b])
}

// flow returns the derivative along the coefficient of (√η)^p in B (degree 1) or
// in Cθ (degree 2). Time moves by η in a step.
func (m *Matcher) flow(degree, p int) algebra.Along {
	key := part{degree: degree, power: p}
	if _, ok := m.along[key]; !ok {
		tangents := map[*formula.Node]algebra.Expr{}
		for a, z := range m.States {
			tangents[z] = algebra.Grad(m.Generator(degree, p), m.Tests[a])
		}
		if degree == 1 && p == 2 {
			tangents[formula.Time] = algebra.Number(1, 1)
		}
		m.along[key] = algebra.NewAlong(tangents)
	}
	return m.along[key]
}

// taylor returns a part of Uⱼ, by
// j·Uⱼ = B·∇Uⱼ₋₁ + ½C:∇²Uⱼ₋₁ + θᵀC∇Uⱼ₋₁ + ½ Σ ∇UᵢᵀC∇Uⱼ₋₁₋ᵢ.
func (m *Matcher) taylor(j, n, p int) algebra.Expr {
	switch {
	case n < 1 || p < 2*j || j == 1 && n > 2:
		return algebra.Expr{}
	case j == 1:
		return m.Generator(n, p)
	}
	return m.memo(part{taylor, j, n, p}, func() algebra.Expr {
		var terms []algebra.Expr
		for q := 2; q <= p-2*(j-1); q++ {
			u := m.taylor(j-1, n, p-q)
			terms = append(terms, m.budget.Keep(m.flow(1, q).Of(u)))
			if m.Generator(2, q).IsZero() {
				continue
			}
			terms = append(terms, m.flow(2, q).Of(m.taylor(j-1, n-1, p-q)), m.halfC(q, func(a, b *formula.Node) algebra.Expr {
				return algebra.Add(algebra.Grad(algebra.Grad(u, a), b), m.gradientPairs(j-1, n, p-q, a, b))
			}))
		}
		return algebra.Add(terms...).Times(1, j)
	})
}

// halfC returns ½ Σ C_ab : matrix(a, b) for the coefficient of (√η)^q in C.
func (m *Matcher) halfC(q int, matrix func(a, b *formula.Node) algebra.Expr) algebra.Expr {
	var terms []algebra.Expr
	for a, za := range m.States {
		for b, zb := range m.States {
			if c := m.diffusion(a, b, q); !c.IsZero() {
				terms = append(terms, algebra.Inner(c, matrix(za, zb)))
			}
		}
	}
	return algebra.Add(terms...).Times(1, 2)
}

// gradientPairs returns a part of Σᵢ ∇ₐUᵢ ∇_bUⱼ₋ᵢᵀ.
func (m *Matcher) gradientPairs(j, n, p int, a, b *formula.Node) algebra.Expr {
	var terms []algebra.Expr
	for i := 1; i < j; i++ {
		for degree := 1; degree < n; degree++ {
			for q := 2 * i; q <= p-2*(j-i); q++ {
				terms = append(terms, algebra.Outer(algebra.Grad(m.taylor(i, degree, q), a), algebra.Grad(m.taylor(j-i, n-degree, p-q), b)))
			}
		}
	}
	return algebra.Add(terms...)
}
