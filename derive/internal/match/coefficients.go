package match

import (
	"iter"
	"strconv"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// Power is a power of η, counted in halves.
type Power int

// String returns "0", "1/2", "1", "3/2", ….
func (p Power) String() string {
	if p%2 == 0 {
		return strconv.Itoa(int(p) / 2)
	}
	return strconv.Itoa(int(p)) + "/2"
}

// MarshalText makes a Power a key in JSON.
func (p Power) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// Node returns the power of η as a formula.
func (p Power) Node() *formula.Node { return algebra.EtaPower(int(p)) }

// Sum returns Σ (√η)^q·term(q) for q below n.
func Sum(n int, shape formula.Shape, term func(q int) *formula.Node) *formula.Node {
	terms := []*formula.Node{formula.Zero(shape)}
	for q := range n {
		terms = append(terms, formula.Mul(Power(q).Node(), term(q)))
	}
	return formula.Add(terms...)
}

// Coefficients are the terms of an equation, by Power and then by state.
type Coefficients struct {
	Drift     [][]algebra.Expr
	Diffusion [][][]algebra.Expr
	// Noise, if not nil, is a random vector whose covariance is the diffusion
	// matrix, up to the powers that the order leaves out. It is not centred.
	Noise [][]algebra.Expr
}

// PerStep is how many halves the matcher's powers lie above those of b and A: one step takes a time η.
const PerStep = 2

// Powers yields the powers of b and A that an order keeps, with true. At order 1, if
// those leave no noise, it then yields the power 1 of A alone, with false.
func (m *Matcher) Powers(order int) iter.Seq2[Power, bool] {
	return func(yield func(Power, bool) bool) {
		noisy := false
		for q := range 2 * order {
			if !yield(Power(q), true) {
				return
			}
			noisy = noisy || !m.Generator(2, q+PerStep).IsZero()
		}
		if order == 1 && !noisy {
			yield(2, false)
		}
	}
}

// Coefficients reads b and A off the generator. instant returns the coefficient of a
// step as a function of the matched states and fresh draws, if it is one.
func (m *Matcher) Coefficients(order int, instant func(algebra.Expr) (algebra.Expr, bool)) (c Coefficients) {
	noisy := false
	for q, whole := range m.Powers(order) {
		p := int(q) + PerStep
		if whole {
			c.Drift = append(c.Drift, each.Place(m.States, func(a int) algebra.Expr { return m.drift(a, p) }))
		}
		c.Diffusion = append(c.Diffusion, each.Place(m.States, func(a int) []algebra.Expr {
			return each.Place(m.States, func(b int) algebra.Expr { return m.diffusion(a, b, p) })
		}))
		noisy = noisy || !m.Generator(2, p).IsZero()
	}
	if noisy {
		c.Noise = m.findNoise(len(c.Diffusion), instant)
	}
	return c
}

// findNoise returns the random part of Δ/√η if its covariance is the diffusion
// matrix: that is, if the equation builds up no covariance within a step.
func (m *Matcher) findNoise(powers int, instant func(algebra.Expr) (algebra.Expr, bool)) (noise [][]algebra.Expr) {
	last := 0
	for p := PerStep; p < powers+PerStep; p++ {
		if !m.BuildUp(2, p).IsZero() {
			return nil
		}
		if !m.Generator(2, p).IsZero() {
			last = p
		}
	}
	for p := 1; p <= last-m.NoiseLead(last); p++ {
		var terms []algebra.Expr
		for _, step := range m.Steps {
			random, ok := instant(step.At(p))
			if !ok || random.CrossesJump() {
				return nil
			}
			terms = append(terms, random)
		}
		noise = append(noise, terms)
	}
	return noise
}
