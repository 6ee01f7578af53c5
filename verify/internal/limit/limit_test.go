package limit

import (
	"flag"
	"math"
	"testing"

	"pgregory.net/rapid"
)

func ladder(top, ratio float64, rungs int) (etas []float64) {
	for k := range rungs {
		etas = append(etas, top/math.Pow(ratio, float64(k)))
	}
	return etas
}

func extrapolate(etas []float64, power float64, v func(η float64) float64, spacings ...float64) Interval {
	var readings []Reading
	for _, η := range etas {
		readings = append(readings, Reading{Value: v(η), Bound: 1e-16})
	}
	return New(etas, power, spacings...).Coefficient(readings, 3)
}

func TestKnownCoefficients(t *testing.T) {
	etas := ladder(0.5, 3, 14)
	for _, c := range []struct {
		name        string
		v           func(float64) float64
		power, want float64
	}{
		{"exp η − 1 − η", func(η float64) float64 { return math.Expm1(η) - η }, 2, 0.5},
		{"η sin √η", func(η float64) float64 { return η * math.Sin(math.Sqrt(η)) }, 1.5, 1},
		{"nothing below η³", func(η float64) float64 { return η * η * η / (1 + 40*η) }, 2, 0},
		{"another slope above a kink", func(η float64) float64 { return η * min(η/1e-4, 1) }, 1, 0},
		{"not finite at long steps", func(η float64) float64 { return η * math.Sqrt(1-30*η) }, 1, 1},
	} {
		i := extrapolate(etas, c.power, c.v, 0.5, 1)
		if math.Abs(i.Value-c.want) > i.Radius() || i.Radius() > 1e-6 || i.Nonzero() != (c.want != 0) {
			t.Errorf("%s: got %+v, want %g", c.name, i, c.want)
		}
	}
}

// A series that starts at η² is never said to hold a lower power, however far from its rate the ladder is.
func TestNoLowerPowerIsInvented(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		_ = seed.Set("1") // it is a number
	}
	rapid.Check(t, func(t *rapid.T) {
		a, b := rapid.Float64Range(-5, 5).Draw(t, "a"), rapid.Float64Range(-20, 20).Draw(t, "b")
		pole := rapid.Float64Range(0, 200).Draw(t, "pole")
		etas := ladder(0.2, 2, rapid.IntRange(2, 7).Draw(t, "rungs"))
		for _, power := range []float64{0, 0.5, 1, 1.5} {
			i := extrapolate(etas, power, func(η float64) float64 { return η * η * (1 + a*η + b*η*η) / (1 + pole*η) }, 1)
			if i.Nonzero() && etas[len(etas)-1]*pole <= 0.2 {
				t.Errorf("power %g: %+v", power, i)
			}
		}
	})
}

func TestSamplingErrorsAddInSquares(t *testing.T) {
	// The weights of c in cη + aη², at 0.1 and 0.05, are −10 and 40.
	readings := []Reading{{Value: 0.2}, {Value: 0.1, Stderr: 0.03}, {Value: 0.05, Stderr: 0.01}}
	i := New([]float64{0.2, 0.1, 0.05}, 1, 1).Coefficient(readings, 2)
	if math.Abs(i.Value-1) > 1e-12 || math.Abs(i.Radius()-2*math.Hypot(0.3, 0.4)) > 1e-12 {
		t.Errorf("got %+v", i)
	}
}
