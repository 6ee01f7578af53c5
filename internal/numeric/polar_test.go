package numeric_test

import (
	"math"
	"testing"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

func TestMeansOfANorm(t *testing.T) {
	l := formula.Label{Name: "xi", Law: formula.Normal, Shape: formula.Vector(2)}
	m := formula.Symbol("m", l.Shape)
	length := formula.Norm(formula.Add(m, formula.Noise("xi", l)))
	bessel := func(order, x float64) (total float64) {
		for k := range 40 {
			total += math.Pow(x/2, 2*float64(k)+order) / math.Gamma(float64(k)+1) / math.Gamma(float64(k)+order+1)
		}
		return total
	}
	for _, ν := range []float64{0, 0.7, 3} {
		// The moments of Rice's distribution.
		q := ν * ν / 4
		scale := math.Sqrt(math.Pi/2) * math.Exp(-q)
		for power, want := range map[int]float64{1: scale * ((1+2*q)*bessel(0, q) + 2*q*bessel(1, q)), -1: scale * bessel(0, q)} {
			e, mean := numeric.New(numeric.Point{"m": {0.6 * ν, 0.8 * ν}}), formula.Expect(formula.Pow(length, formula.Int(power)))
			if got, err := e.Eval(mean); err != nil || math.Abs(got[0]-want) > 1e-10 {
				t.Errorf("E‖m + ξ‖^%d at ‖m‖ = %g: got %v, %v, want %g", power, ν, got, err, want)
			}
			if _, err := e.Cubature(mean); err == nil {
				t.Error("nodes that move with the point were given out as a fixed cubature")
			}
		}
	}
	if got, err := numeric.New(numeric.Point{"m": {1, 0}}).Eval(formula.Expect(formula.Pow(length, formula.Int(-2)))); err == nil {
		t.Errorf("an infinite mean came out as %v", got)
	}
}
