package moments

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func iterativeRate(s System) (float64, error) {
	g, err := s.secondMoment().iterativeGrowth()
	if s.Step > 0 {
		g /= s.Step
	}
	return -g, err
}

func TestAgainstKronecker(t *testing.T) {
	unstable := 0
	for seed := range 112 {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r, d := generator(seed), 1+seed%7
			if seed%37 == 1 {
				d = denseDim + 1
			}
			s := randomSystem(r, d, 0.3*float64(seed%2), []float64{0, 1e-4, 0.2, 1.5}[seed/2%4])
			if seed%3 == 0 && s.Terms != nil { // a negative weight in a positive sum
				s.Terms = append(s.Terms, Term{-s.Terms[0].Weight / 2, s.Terms[0].G})
			}
			rate := kroneckerRate(s)
			near(t, "rate", must(s.Rate()), rate, 1e-11)
			near(t, "matrix-free rate", must(iterativeRate(s)), rate, 1e-10)
			st, err := s.Stationary()
			if rate < 0 {
				unstable++
				if !errors.Is(err, errUnstable) {
					t.Errorf("rate %g, but Stationary gave the error %v", rate, err)
				}
				return
			}
			want := kroneckerStationary(s)
			nearMatrix(t, "stationary", toSecond(must(st, err)), want, 1e-12)
			op := s.secondMoment()
			st.Cov = must(op.iterativeBalance(must(newHessenberg(op.drift, true)), s.covariance(homogeneous(st.Mean, 1))))
			nearMatrix(t, "matrix-free stationary", toSecond(st), want, 1e-12)
		})
	}
	if unstable < 10 || unstable > 60 {
		t.Errorf("%d systems were unstable: both kinds should be well covered", unstable)
	}
}

// Noise that does not close a loop through the slowest mode leaves the rate to
// the drift, whether or not that mode is defective.
func TestNoiseBesideTheSlowestMode(t *testing.T) {
	for seed := range 48 {
		d := []int{4, 14}[seed%2]
		b, g := mat.NewDense(d, d, nil), mat.NewDense(d, d, nil)
		for i := range d {
			b.Set(i, i, -0.5-float64(i/2))
		}
		b.Set(0, 1, float64(seed/2%2))
		link := [][2]int{{2, 2}, {1, 2}, {2, 0}}[seed/4%3]
		g.Set(link[0], link[1], 1)
		q := orthogonal(generator(seed), d)
		s := System{Mean: affine(congruence(q, b)), Terms: []Term{{0.5, affine(congruence(q, g))}}}
		near(t, fmt.Sprintf("seed %d: rate", seed), must(s.Rate()), 1, 1e-7)
	}
}

func TestDefectiveDriftWithMultiplicativeNoise(t *testing.T) {
	for _, d := range []int{2, 7} {
		values := make([]float64, d)
		for i := range values {
			values[i] = 0.25 + float64(i)
		}
		h := hessian(generator(d), values)
		s := momentum(h, 1)
		s.Terms = []Term{{0.01, affine(blocks(poly(h), poly(h, 1), poly(h), poly(h)))}}
		near(t, "rate", must(iterativeRate(s)), kroneckerRate(s), 1e-11)
		nearMatrix(t, "stationary", toSecond(must(s.Stationary())), kroneckerStationary(s), 1e-12)
	}
}

func TestIndefiniteNoise(t *testing.T) {
	s := randomSystem(generator(1), denseDim+1, 0, 0.2)
	s.Terms[0].Weight = -0.2
	near(t, "rate", must(s.Rate()), kroneckerRate(s), 1e-11)
	s = randomSystem(generator(1), fallbackDim+1, 0, 0.2)
	s.Terms[0].Weight = -0.2
	if rate, err := s.Rate(); err == nil {
		t.Errorf("got the rate %g from a method that assumes positivity", rate)
	}
}

func TestEigenvalues(t *testing.T) {
	q := orthogonal(generator(1), 4)
	rotated := func(step float64, a ...float64) System {
		return System{Step: step, Mean: affine(congruence(q, mat.NewDense(4, 4, a)))}
	}
	for name, c := range map[string]struct {
		s    System
		want []complex128
	}{
		"order":            {rotated(0, -3, 0, 0, 0, 0, -1, 2, 0, 0, -2, -1, 0, 0, 0, 0, 0.5), []complex128{0.5, -1 + 2i, -1 - 2i, -3}},
		"close but normal": {rotated(0, -1, 0, 0, 0, 0, -1-1e-10, 0, 0, 0, 0, -1e-9, 0, 0, 0, 0, 0), []complex128{0, -1e-9, -1, -1 - 1e-10}},
		"two blocks":       {rotated(0, -1, 1, 0, 0, 0, -1, 0, 0, 0, 0, -1.0001, 1, 0, 0, 0, -1.0001), []complex128{-1, -1, -1.0001, -1.0001}},
		"block of three":   {rotated(0, -1, 1, 0, 0, 0, -1, 1, 0, 0, 0, -1, 0, 0, 0, 0, -2), []complex128{-1, -1, -1, -2}},
		"map": {rotated(0.5, 1, 0, 0, 0, 0, -0.5, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0),
			[]complex128{0, complex(-2*math.Ln2, 2*math.Pi), complex(math.Inf(-1), 0), complex(math.Inf(-1), 0)}},
	} {
		got := must(c.s.Eigenvalues())
		for i, want := range c.want {
			if got[i] != want && !(cmplx.Abs(got[i]-want) <= 1e-12) {
				t.Errorf("%s: got %v, want %v", name, got, c.want)
				break
			}
		}
	}
}

// A flat direction makes the whole system neutral, but the loss does not see it.
func TestObservableDropsFlatDirections(t *testing.T) {
	for seed := range 20 {
		h := hessian(generator(seed), []float64{0, 0, 1e-3, 1, 2})
		s, loss := momentum(h, 0.05), momentumLoss(h)
		near(t, "rate of everything", must(s.Rate()), 0, 0)
		if _, err := s.Stationary(); !errors.Is(err, errUnstable) {
			t.Errorf("a neutral system gave the error %v", err)
		}
		seen, p := s.Observable(loss)
		nearMatrix(t, "PPᵀ", mul(p, p.T()), identity(6), 1e-14)
		near(t, "rate", must(seen.Rate()), 0.05, 1e-12)
		near(t, "floor", must(seen.Stationary()).Expect(0, nil, congruence(p, loss)), eta*(5+1e-6)/0.2, 1e-11)
	}
}

func TestObservableFollowsTheNoise(t *testing.T) {
	s := System{
		Step:  1,
		Mean:  mat.NewDense(3, 4, []float64{0.5, 0, 0, 1, 0, 0.8, 0, 2, 1, 1, 2, 3}),
		Const: identity(3),
		Terms: []Term{{0.3, mat.NewDense(3, 4, []float64{0, 1, 0, 4, 0, 0, 0, 5, 0, 0, 1, 6})}},
	}
	seen, p := s.Observable(mat.NewDense(1, 3, []float64{2, 0, 0}))
	if seen.dim() != 2 {
		t.Fatalf("dimension %d, want 2", seen.dim())
	}
	start := Point([]float64{1, 2, 3})
	all, part := s.Map(s.Map(start)), seen.Map(seen.Map(Point(mulVec(p, start.Mean).RawVector().Data)))
	nearMatrix(t, "mean", part.Mean, mulVec(p, all.Mean), 1e-15)
	nearMatrix(t, "covariance", part.Cov, congruence(p, all.Cov), 1e-15)

	if same, p := s.Observable(mat.NewDense(1, 3, []float64{0, 0, 1})); same.Mean != s.Mean || !mat.Equal(p, identity(3)) {
		t.Error("a fully observable system was changed")
	}
	none, _ := s.Observable(mat.NewDense(1, 3, nil))
	if _, err := none.Rate(); err == nil {
		t.Error("the empty system has a rate")
	}
}

func TestInvalidSystems(t *testing.T) {
	for name, spoil := range map[string]func(*System){
		"NaN drift":       func(s *System) { s.Mean.Set(0, 1, math.NaN()) },
		"huge drift":      func(s *System) { s.Mean.Set(0, 1, 1e300) },
		"infinite noise":  func(s *System) { s.Const.Set(0, 0, math.Inf(1)) },
		"NaN weight":      func(s *System) { s.Terms[0].Weight = math.NaN() },
		"infinite term":   func(s *System) { s.Terms[1].G.Set(1, 2, math.Inf(-1)) },
		"missing term":    func(s *System) { s.Terms[1].G = nil },
		"negative step":   func(s *System) { s.Step = -1 },
		"missing drift":   func(s *System) { s.Mean = nil },
		"misshapen drift": func(s *System) { s.Mean = identity(2) },
	} {
		s := randomSystem(generator(1), 2, 0, 0.1)
		spoil(&s)
		s, _ = s.Observable(identity(2))
		_, eigenvalues := s.Eigenvalues()
		_, rate := s.Rate()
		_, stationary := s.Stationary()
		_, evolve := Evolve(fixed(s), true, Point([]float64{1, 1}), []float64{0, 1})
		if eigenvalues == nil || rate == nil || stationary == nil || evolve == nil {
			t.Errorf("%s: errors %v, %v, %v, %v", name, eigenvalues, rate, stationary, evolve)
		}
	}
}
