package moments

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
)

func scalar(drift, constant, variance float64) System {
	return System{Mean: mat.NewDense(1, 2, []float64{drift, constant}), Const: mat.NewDense(1, 1, []float64{variance})}
}

func TestExpect(t *testing.T) {
	st := State{mat.NewVecDense(2, []float64{1, 2}), mat.NewDense(2, 2, []float64{3, 1, 1, 4})}
	// E z₁² = 4, E z₁z₂ = 3, E z₂² = 8.
	near(t, "expectation", st.Expect(5, []float64{1, -2}, mat.NewDense(2, 2, []float64{2, 4, 0, 1})), 5-3+(8+12+8)/2, 0)
}

func TestEvolveAgainstKronecker(t *testing.T) {
	times := []float64{1, 1.1, 1.2, 1.3, 1.3, 1.31, 7}
	for seed, d := range []int{1, 1, 2, 2, 3, 3, 5, 5, 4, denseDim + 1} {
		r := generator(seed)
		s := randomSystem(r, d, 0, 0.7*float64(seed%2))
		s.Terms = append(s.Terms, Term{-0.1, mat.NewDense(d, d+1, nil)})
		s.Terms[len(s.Terms)-1].G.Set(0, d, 1)
		start := Point(entries(gaussian(r, 1, d, 1)))
		exact, adaptive := must(Evolve(fixed(s), true, start, times)), must(Evolve(fixed(s), false, start, times))
		for _, i := range []int{0, 4, 6} {
			k := kronecker(s)
			k.Scale(times[i]-times[0], k)
			var flow mat.Dense
			flow.Exp(k)
			want := mulVec(&flow, toSecond(start))
			nearMatrix(t, "constant", toSecond(exact[i]), want, 1e-12)
			nearMatrix(t, "adaptive", toSecond(adaptive[i]), want, 1e-12)
		}
		s.Step = 1
		nearMatrix(t, "map", toSecond(s.Map(exact[6])), mulVec(kronecker(s), toSecond(exact[6])), 1e-14)
	}
}

// x″ + (3/t)x′ + x = √η·noise has the homogeneous solutions J₁(t)/t and Y₁(t)/t.
func TestBessel(t *testing.T) {
	at := func(t float64) System { return momentum(identity(1), 3/t) }
	times := []float64{0.1, 0.15, 1, 10, 60}
	start := Point([]float64{-math.Jn(2, 0.1) / 0.1, math.J1(0.1) / 0.1})
	for i, st := range must(Evolve(at, false, start, times)) {
		end := times[i]
		nearMatrix(t, "mean", st.Mean, mat.NewVecDense(2, []float64{-math.Jn(2, end) / end, math.J1(end) / end}), 1e-12)
		variance := 0.0
		for a := times[0]; a < end; a *= 1.2 {
			variance += eta * quad.Fixed(func(s float64) float64 {
				green := math.Pi * s * s / (2 * end) * (math.J1(s)*math.Y1(end) - math.Y1(s)*math.J1(end))
				return green * green
			}, a, min(1.2*a, end), 40, nil, 0)
		}
		near(t, "variance", st.Cov.At(1, 1), variance, 1e-12*variance)
	}
}

func TestStiffAndLong(t *testing.T) {
	s := System{Mean: mat.NewDense(2, 3, []float64{-1e9, 0, 1e9, 0, -1e-3, 0}), Const: identity(2)}
	end := must(Evolve(fixed(s), true, Point([]float64{0, 1}), []float64{0, 1000}))[1]
	nearMatrix(t, "mean", end.Mean, mat.NewVecDense(2, []float64{1, math.Exp(-1)}), 1e-13)
	near(t, "fast variance", end.Cov.At(0, 0), 0.5e-9, 1e-22)
	near(t, "slow variance", end.Cov.At(1, 1), -500*math.Expm1(-2), 1e-10)

	end = must(Evolve(fixed(scalar(-1, 0, 0)), true, Point([]float64{1}), []float64{0, 100}))[1]
	near(t, "decayed mean", end.Mean.AtVec(0)/math.Exp(-100), 1, 1e-12)
	end = must(Evolve(fixed(scalar(0, 2, 3)), true, Point([]float64{1}), []float64{0, 10}))[1]
	near(t, "Brownian second moment", end.Expect(0, nil, identity(1)), (21*21+30)/2.0, 1e-12)
}

func TestFineGrid(t *testing.T) {
	times := make([]float64, 5000)
	for i := range times {
		times[i] = 0.1 + 0.003*float64(i)
	}
	for i, st := range must(Evolve(fixed(scalar(-2, 0, 4)), true, Point([]float64{1}), times)) {
		elapsed := times[i] - times[0]
		near(t, "mean", st.Mean.AtVec(0)/math.Exp(-2*elapsed), 1, 1e-12)
		near(t, "variance", st.Cov.At(0, 0), -math.Expm1(-4*elapsed), 1e-12)
	}
}

func TestJumpInTime(t *testing.T) {
	for _, jump := range []float64{0.001, 0.37, 1, 1.999} {
		at := func(t float64) System {
			if t < jump {
				return scalar(-1, 0, 1)
			}
			return scalar(-0.1, 0, 1)
		}
		end := must(Evolve(at, false, Point([]float64{1}), []float64{0, 1, 2}))[2]
		near(t, "mean", end.Mean.AtVec(0), math.Exp(-jump-0.1*(2-jump)), 1e-11)
	}
}

func TestAbruptStartFromZero(t *testing.T) {
	for want, f := range map[float64]func(float64) float64{2.0 / 3: math.Sqrt, 0.5: math.Round} {
		at := func(t float64) System { return scalar(0, f(t), f(t)) }
		end := must(Evolve(at, false, Point([]float64{0}), []float64{0, 1}))[1]
		near(t, "mean", end.Mean.AtVec(0), want, 1e-12)
		near(t, "variance", end.Cov.At(0, 0), want, 1e-12)
	}
}

func TestEvolveRefuses(t *testing.T) {
	stiff := scalar(-1e12, 0, 1)
	stiff.Terms = []Term{{1, affine(identity(1))}}
	for name, c := range map[string]struct {
		at       func(float64) System
		constant bool
		start    []float64
		times    []float64
	}{
		"decreasing times":  {fixed(scalar(-1, 0, 1)), true, []float64{1}, []float64{1, 0}},
		"NaN time":          {fixed(scalar(-1, 0, 1)), true, []float64{1}, []float64{0, math.NaN()}},
		"NaN start":         {fixed(scalar(-1, 0, 1)), true, []float64{math.NaN()}, []float64{0, 1}},
		"wrong dimension":   {fixed(scalar(-1, 0, 1)), true, []float64{1, 2}, []float64{0, 1}},
		"a map":             {fixed(sgd(eta, 1)), true, []float64{1, 2}, []float64{0, 1}},
		"overflow":          {fixed(scalar(1, 0, 1)), true, []float64{1}, []float64{0, 1000}},
		"adaptive overflow": {fixed(scalar(1, 0, 1)), false, []float64{1}, []float64{0, 1000}},
		"too much work":     {fixed(stiff), true, []float64{1}, []float64{0, 1}},
		"pole at the start": {func(t float64) System { return scalar(-3/t, 0, 1) }, false, []float64{1}, []float64{0, 1}},
		"pole on the way":   {func(t float64) System { return scalar(1/(0.7-t), 0, 1) }, false, []float64{1}, []float64{0, 1}},
	} {
		if _, err := Evolve(c.at, c.constant, Point(c.start), c.times); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
