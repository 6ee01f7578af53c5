package numeric_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/combin"

	. "github.com/sme/sme/internal/formula" //nolint:staticcheck // formulas read best without a prefix
	"github.com/sme/sme/internal/numeric"
)

const success = 0.3

// moment returns E ξⁿ.
func moment(law Law, n int) float64 {
	switch {
	case n == 0:
		return 1
	case law == Bernoulli:
		return success
	case n%2 == 1:
		return 0
	case law == Normal:
		return float64(n-1) * moment(law, n-2)
	}
	return 1
}

// worstError returns the largest error of a cubature on the monomials of one degree.
func worstError(c numeric.Cubature, law Law, degree int) (worst float64) {
	for _, bars := range combin.Combinations(degree+c.Dim-1, degree) {
		powers, want, got := make([]int, c.Dim), 1.0, 0.0
		for k, b := range bars {
			powers[b-k]++
		}
		for _, n := range powers {
			want *= moment(law, n)
		}
		for k, w := range c.Weights {
			for i, n := range powers {
				for range n {
					w *= c.Node(k)[i]
				}
			}
			got += w
		}
		worst = max(worst, math.Abs(got-want))
	}
	return worst
}

func TestCubaturesAreExactToTheirDegree(t *testing.T) {
	for _, law := range []Law{Normal, Rademacher, Bernoulli} {
		for _, dim := range []int{1, 2, 3, 9} {
			for degree := 1; degree <= 6; degree++ {
				c, err := numeric.Exact(law, success, dim, degree)
				if err != nil {
					t.Fatal(err)
				}
				for d := 1; d <= degree; d++ {
					if e := worstError(c, law, d); e > 1e-10 {
						t.Errorf("law %d, dimension %d, rule of degree %d: error %g at degree %d", law, dim, degree, e, d)
					}
				}
				if law == Normal && degree == 3 && worstError(c, law, 4) < 1 {
					t.Errorf("dimension %d: a rule of degree 3 should miss E ξ⁴", dim)
				}
			}
		}
	}
}

func TestGaussianMeans(t *testing.T) {
	l := Label{Name: "xi", Law: Normal, Shape: Vector(2)}
	xi := Noise("xi", l)
	u, w := Index(xi, 0), Add(Mul(Frac(3, 5), Index(xi, 0)), Mul(Frac(4, 5), Index(xi, 1))) // correlation 3/5
	both := func(a, b *Node) *Node {
		signs := Apply("sign", Stack(a, b))
		return Mul(Index(signs, 0), Index(signs, 1))
	}
	for name, c := range map[string]struct {
		body *Node
		want float64
	}{
		"lognormal":           {Apply("exp", Add(u, w)), math.Exp(1.6)},
		"oscillating":         {Apply("cos", Mul(Int(3), w)), math.Exp(-4.5)},
		"Isserlis":            {Mul(u, u, w, w), 1 + 2*0.36},
		"sign":                {Apply("sign", Add(w, Int(1))), math.Erf(1 / math.Sqrt2)},
		"Sheppard":            {both(u, w), 2 / math.Pi * math.Asin(0.6)},
		"signs of one normal": {both(Sub(u, Int(1)), Add(u, Frac(1, 2))), 1 - math.Erf(1/math.Sqrt2) - math.Erf(0.5/math.Sqrt2)},
	} {
		if got, err := numeric.New(nil).Eval(Mean(l, c.body)); err != nil || !(math.Abs(got[0]-c.want) < 1e-10) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, c.want)
		}
	}
	for name, body := range map[string]*Node{
		"a jump":     Mul(u, Apply("sign", Sub(Mul(u, w), Int(30)))),
		"a kink":     Apply("abs", Add(u, Frac(1, 3))),
		"a far kink": Apply("max", Sub(u, Int(5)), Int(0)),
	} {
		if got, err := numeric.New(nil).Eval(Mean(l, body)); err == nil {
			t.Errorf("%s: quadrature cannot converge, yet gave %v", name, got)
		}
	}
}

func TestIsZero(t *testing.T) {
	x, at := Symbol("x", Vector(3)), numeric.Point{"x": {0.3, -1.7, 2.9}}
	zero := Add(Pow(Apply("sin", x), Int(2)), Pow(Apply("cos", x), Int(2)), Int(-1))
	scaled := func(exponent int, n *Node) *Node { return Mul(Pow(Int(10), Int(exponent)), n) }
	for name, c := range map[string]struct {
		n    *Node
		want bool
	}{
		"an identity":           {zero, true},
		"a tiny identity":       {scaled(-200, zero), true},
		"a huge identity":       {scaled(90, zero), true},
		"orthogonal tables":     {Dot(Table("a", Vector(3), []float64{0.1, 0.2, 0.3}), Table("b", Vector(3), []float64{1, 1, -1})), true},
		"a small error":         {Add(zero, scaled(-8, x)), false},
		"an error in one entry": {Add(zero, scaled(-8, Unit(2, 3))), false},
		"a tiny value":          {scaled(-90, x), false},
		"a huge value":          {scaled(90, x), false},
	} {
		if got, err := numeric.IsZero(c.n, at); err != nil || got != c.want {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	for name, n := range map[string]*Node{"the root of a negative entry": Sqrt(x),
		"an overflow on the way": Div(x, Apply("exp", scaled(3, Pow(x, Int(2)))))} {
		if _, err := numeric.IsZero(n, at); !errors.Is(err, numeric.ErrUndefined) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
