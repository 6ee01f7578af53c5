package moments

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// The two models of Li, Tai and E, with values from their closed forms.

const eta, mu = 0.1, 0.7

var additive = mat.NewDense(2, 2, []float64{1, 0.3, 0.3, 0.5})

func sgd(step float64, drift ...float64) System {
	variance := eta
	if step > 0 {
		variance *= step
	}
	return System{Step: step, Mean: affine(poly(additive, drift...)), Const: poly(additive, 0, 0, variance)}
}

// secondOrder is MSGD's order-2 equation for sign 1, and SNAG's for sign −1.
func secondOrder(sign float64) System {
	h, s := additive, momentum(additive, mu)
	s.Mean = affine(blocks(
		poly(h, -mu-eta*mu*mu/2, sign*eta/2), poly(h, 0, -1-eta*mu/2),
		poly(h, 1-eta*mu/2), poly(h, 0, -eta/2)))
	return s
}

func TestAdditiveModel(t *testing.T) {
	for name, c := range map[string]struct {
		s           System
		h           *mat.Dense
		rate, floor float64
	}{
		"SGD order 1":   {sgd(0, 0, -1), additive, 0.7189750324, 0.03575},
		"SGD algorithm": {sgd(eta, 1, -eta), additive, 0.7322164713, 0.0377757080},
		"MSGD order 1":  {momentum(additive, mu), momentumLoss(additive), 0.7, 0.0510714286},
		"MSGD order 2":  {secondOrder(1), momentumLoss(additive), 0.7245, 0.0445118754},
		"SNAG order 2":  {secondOrder(-1), momentumLoss(additive), 0.7604487516, 0.0386152762},
	} {
		near(t, name+" rate", must(c.s.Rate()), c.rate, 5e-11)
		near(t, name+" stationary loss", must(c.s.Stationary()).Expect(0, nil, c.h), c.floor, 5e-11)
	}
}

func TestWeakErrors(t *testing.T) {
	start := Point([]float64{1, -2})
	st := start
	for range 20 {
		st = sgd(eta, 1, -eta).Map(st)
	}
	for want, s := range map[float64]System{-3.477611e-3: sgd(0, 0, -1), 3.654173e-3: sgd(0, 0, -1, -eta/2)} {
		for _, constant := range []bool{true, false} {
			end := must(Evolve(fixed(s), constant, start, []float64{0, 2}))[1]
			near(t, "weak error", st.Expect(0, nil, additive)-end.Expect(0, nil, additive), want, 5e-10)
		}
	}
}

// multiplicativeModel is SGD's order-1 equation for H = Q diag(values) Qᵀ with
// unit noise on each eigenvalue.
func multiplicativeModel(q *mat.Dense, values []float64, step float64) (System, *mat.Dense) {
	h := poly(q)
	var s System
	for i, v := range values {
		g := mul(q.ColView(i), q.ColView(i).T())
		addScaled(h, v, g)
		s.Terms = append(s.Terms, Term{step, affine(g)})
	}
	s.Mean = affine(poly(h, 0, -1))
	return s, h
}

func TestMultiplicativeModel(t *testing.T) {
	q := mat.NewDense(2, 2, []float64{0.6, -0.8, 0.8, 0.6})
	large := make([]float64, 40)
	for i := range large {
		large[i] = 0.25 + float64(i)/40
	}
	for _, step := range []float64{0.01, 0.1, 0.5, 0.7} {
		s, h := multiplicativeModel(q, []float64{1, 0.25}, step)
		big, _ := multiplicativeModel(orthogonal(generator(1), 40), large, step)
		for _, s := range []System{s, big} {
			near(t, "rate", must(s.Rate()), 0.5-step, 1e-12)
			if _, err := s.Stationary(); errors.Is(err, errUnstable) != (step >= 0.5) {
				t.Errorf("D = %d, η = %g: Stationary gave the error %v", s.dim(), step, err)
			}
		}
		// E f = ½ e^{ηt} x₀ᵀH e^{−2Ht} x₀, and Qᵀx₀ = (−1, −2).
		times := []float64{0, 0.3, 2, 50}
		for _, constant := range []bool{true, false} {
			for i, st := range must(Evolve(fixed(s), constant, Point([]float64{1, -2}), times)) {
				want := math.Exp(step*times[i]) * (math.Exp(-2*times[i]) + math.Exp(-times[i]/2)) / 2
				near(t, "E f", st.Expect(0, nil, h), want, 1e-12*want)
			}
		}
	}
}

func TestCriticalDamping(t *testing.T) {
	for seed := range 60 {
		r := generator(seed)
		values := make([]float64, 1+seed%20)
		if seed == 0 { // large enough for LAPACK's blocked algorithms
			values = make([]float64, 100)
		}
		least, sum := 0.01+r.Float64(), 0.0
		for i := range values {
			values[i] = least
			if i > seed%3 { // the least eigenvalue may be repeated
				values[i] += r.Float64()
			}
			sum += values[i] * values[i]
		}
		h, best := hessian(r, values), 2*math.Sqrt(least)
		s := momentum(h, best)
		near(t, "rate at μ*", must(s.Rate()), best, 1e-12)
		if slowest := must(s.Eigenvalues())[0]; imag(slowest) != 0 {
			t.Errorf("seed %d: the critically damped mode %v oscillates", seed, slowest)
		}
		floor := eta * sum / (4 * best)
		near(t, "stationary loss", must(s.Stationary()).Expect(0, nil, momentumLoss(h)), floor, 1e-12*floor)

		// Just past μ* the two roots are distinct and must not be averaged.
		over := best + 1e-10
		near(t, "rate past μ*", must(momentum(h, over).Rate()), over-math.Sqrt((over-best)*(over+best)), 1e-7)
	}
}

func BenchmarkMomentum200(b *testing.B) {
	values := make([]float64, 100)
	for i := range values {
		values[i] = math.Pow(0.01, float64(i)/99)
	}
	h := hessian(generator(1), values)
	s, loss := momentum(h, 0.2), momentumLoss(h)
	b.Run("All", func(b *testing.B) {
		for b.Loop() {
			seen, _ := s.Observable(loss)
			must(seen.Eigenvalues())
			must(seen.Rate())
			must(seen.Stationary())
		}
	})
	b.Run("Rate", func(b *testing.B) {
		for b.Loop() {
			must(s.Rate())
		}
	})
}

func BenchmarkMultiplicativeRate100(b *testing.B) {
	values := make([]float64, 100)
	for i := range values {
		values[i] = 0.25 + float64(i)/100
	}
	s, _ := multiplicativeModel(orthogonal(generator(1), 100), values, eta)
	for b.Loop() {
		must(s.Rate())
	}
}
