package lanes

import (
	"math"
	"math/big"
	"slices"
	"testing"
)

type kernel struct {
	name   string
	inputs int
	ulps   float64 // allowed distance from want, which has an error of its own
	run    func(dst, a, b, c []float64)
	want   func(a, b, c float64) float64
}

func unary(name string, ulps float64, run func(dst, a []float64), want func(float64) float64) kernel {
	return kernel{name, 1, ulps, func(dst, a, _, _ []float64) { run(dst, a) }, func(a, _, _ float64) float64 { return want(a) }}
}

func binary(name string, run func(dst, a, b []float64), want func(a, b float64) float64) kernel {
	return kernel{name, 2, 0, func(dst, a, b, _ []float64) { run(dst, a, b) }, func(a, b, _ float64) float64 { return want(a, b) }}
}

var elementwise = []kernel{
	{"Fill", 0, 0, func(dst, _, _, _ []float64) { Fill(dst, 0.3) }, func(_, _, _ float64) float64 { return 0.3 }},
	binary("Add", Add, func(a, b float64) float64 { return a + b }),
	binary("Sub", Sub, func(a, b float64) float64 { return a - b }),
	binary("Mul", Mul, func(a, b float64) float64 { return a * b }),
	binary("Div", Div, func(a, b float64) float64 { return a / b }),
	binary("Min", Min, func(a, b float64) float64 { return min(a, b) }),
	binary("Max", Max, func(a, b float64) float64 { return max(a, b) }),
	{"MulAdd", 3, 0, MulAdd, fma},
	unary("Affine", 0, func(dst, a []float64) { Affine(dst, a, 0.3, -1.7) }, func(a float64) float64 { return fma(0.3, a, -1.7) }),
	binary("AddScaled", func(dst, a, b []float64) { AddScaled(dst, a, 0.3, b) }, func(a, b float64) float64 { return fma(0.3, b, a) }),
	unary("Recip", 0, func(dst, a []float64) { Recip(dst, 0.3, a) }, func(a float64) float64 { return 0.3 / a }),
	unary("Sqrt", 0, Sqrt, math.Sqrt),
	unary("Abs", 0, Abs, math.Abs),
	unary("Floor", 0, Floor, math.Floor),
	unary("Sign", 0, Sign, func(a float64) float64 {
		if a == 0 {
			return a
		}
		return max(-1, min(1, a*math.Inf(1)))
	}),
	unary("Exp", 4, Exp, func(a float64) float64 {
		if a > 709 { // on amd64, math.Exp overflows early
			return math.Exp(a-1) * math.E
		}
		return math.Exp(a)
	}),
	unary("Log", 4, Log, func(a float64) float64 {
		if a < 0x1p-1022 { // on amd64, math.Log misreads subnormals
			return math.Log(a*0x1p60) - 60*math.Ln2
		}
		return math.Log(a)
	}),
	unary("Sin", 4, Sin, func(a float64) float64 { return sine(a, 0, math.Sin) }),
	unary("Cos", 4, Cos, func(a float64) float64 { return sine(a, 1, math.Cos) }),
	unary("Tanh", 4, Tanh, math.Tanh),
	unary("Erf", 4, Erf, math.Erf),
	unary("Sigmoid", 4, Sigmoid, func(a float64) float64 { return math.Exp(min(a, 0)) / (1 + math.Exp(-math.Abs(a))) }),
	unary("Softplus", 4, Softplus, func(a float64) float64 { return max(a, 0) + math.Log1p(math.Exp(-math.Abs(a))) }),
}

var halfPi, _, _ = big.ParseFloat("1.57079632679489661923132169163975144209858469968755291048747", 10, 200, big.ToNearestEven)

// sine is sin(x + quarters·π/2). Package math loses relative accuracy near the zeros, so moderate
// arguments are reduced exactly first.
func sine(x float64, quarters int, direct func(float64) float64) float64 {
	if !(math.Abs(x) > 1 && math.Abs(x) <= 1<<30) {
		return direct(x)
	}
	k := math.Round(x / (math.Pi / 2))
	multiple := new(big.Float).Mul(halfPi, big.NewFloat(k))
	r, _ := multiple.Sub(big.NewFloat(x), multiple).Float64()
	s, c := math.Sin(r), math.Cos(r)
	return []float64{s, c, -s, -c}[(int(k)+quarters)&3]
}

// distance counts the floats from got to want. NaN, infinities and the sign of zero must agree.
func distance(got, want float64) float64 {
	if same(got, want) {
		return 0
	}
	if math.IsNaN(got-want) || math.IsInf(got, 0) || math.IsInf(want, 0) || math.Signbit(got) != math.Signbit(want) {
		return math.Inf(1)
	}
	return math.Abs(float64(int64(math.Float64bits(got) - math.Float64bits(want))))
}

func edges() []float64 {
	var s []float64
	for _, x := range []float64{
		0, 0x1p-1074, 0x1p-1022, 1e-160, 1e-17, 0.5, math.Ln2 / 2, math.Sqrt2 / 2, 1, math.Sqrt2, math.Pi / 2, math.Pi, 2, 6, 20, 37,
		708.4, 709.78, 709.79, 710, 744, 746, 1500, 1 << 30, 1 << 52, 1e160, math.MaxFloat64, math.Inf(1), math.NaN(),
	} {
		for _, y := range []float64{math.Nextafter(x, 0), x, math.Nextafter(x, math.Inf(1))} {
			s = append(s, y, -y)
		}
	}
	return s
}

// arguments returns every pair of edge cases, then random values of every magnitude.
func arguments() (a, b, c []float64) {
	r, special := newRand(), edges()
	for _, x := range special {
		for _, y := range special {
			a, b, c = append(a, x), append(b, y), append(c, special[r.IntN(len(special))])
		}
	}
	for range 10000 {
		for _, x := range []float64{
			math.Float64frombits(r.Uint64()),
			math.Ldexp(r.NormFloat64(), r.IntN(80)-45),
			1 + math.Ldexp(r.NormFloat64(), -r.IntN(52)),
			float64(r.IntN(1<<r.IntN(30))) * (math.Pi / 2),
			r.NormFloat64(),
			5 * r.NormFloat64(),
			1500*r.Float64() - 750,
		} {
			a, b, c = append(a, x), append(b, r.NormFloat64()), append(c, r.NormFloat64())
		}
	}
	return a, b, c
}

func TestAccuracy(t *testing.T) {
	a, b, c := arguments()
	for _, k := range elementwise {
		t.Run(k.name, func(t *testing.T) {
			pure := Alloc(len(a))
			inGo(func() { k.run(pure, a, b, c) })
			worst := 0.0
			for i, got := range pure {
				want := k.want(a[i], b[i], c[i])
				worst = max(worst, distance(got, want))
				if worst > k.ulps {
					t.Fatalf("at (%v, %v, %v): got %v, want %v", a[i], b[i], c[i], got, want)
				}
			}
			t.Logf("within %v ulp", worst)
			onEveryPath(t, func(t *testing.T) {
				got := Alloc(len(a))
				k.run(got, a, b, c)
				mustMatch(t, "against pure Go", got, pure)
			})
		})
	}
}

func TestDistanceRejects(t *testing.T) {
	for _, pair := range [][2]float64{
		{1 + 0x5p-52, 1}, {1e-300, 0}, {0, math.Copysign(0, -1)}, {math.NaN(), 1}, {1, math.NaN()}, {math.MaxFloat64, math.Inf(1)},
	} {
		if distance(pair[0], pair[1]) <= 4 {
			t.Errorf("%v passes for %v", pair[0], pair[1])
		}
	}
}

func TestExactValues(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		for i, c := range []struct {
			f       func(dst, a []float64)
			x, want float64
		}{
			{Exp, 0, 1}, {Exp, -1000, 0}, {Log, 1, 0}, {Sin, 0, 0}, {Sin, math.Pi / 2, 1}, {Cos, 0, 1}, {Cos, math.Pi, -1},
			{Tanh, 50, 1}, {Erf, -7, -1}, {Sigmoid, 0, 0.5}, {Sigmoid, 50, 1}, {Sigmoid, -1000, 0}, {Softplus, 50, 50},
		} {
			s := []float64{c.x}
			c.f(s, s)
			if s[0] != c.want {
				t.Errorf("case %d at %v: got %v, want %v", i, c.x, s[0], c.want)
			}
		}
	})
}

func TestLengthsAndAliasing(t *testing.T) {
	const most = 100
	r := newRand()
	in := [3][]float64{normals(r, most), normals(r, most), normals(r, most)}
	in[0][2], in[0][41] = 1e22, math.Inf(-1)
	onEveryPath(t, func(t *testing.T) {
		for _, k := range elementwise {
			alone := Alloc(most)
			for i := range alone {
				inGo(func() { k.run(alone[i:i+1], in[0][i:], in[1][i:], in[2][i:]) })
			}
			for n := range most + 1 {
				for alias := -1; alias < k.inputs; alias++ {
					dst, check := fenced(t, n)
					args := slices.Clone(in[:])
					if alias >= 0 {
						copy(dst, in[alias])
						args[alias] = dst
					}
					k.run(dst, args[0], args[1], args[2])
					mustMatch(t, k.name, dst, alone[:n])
					check()
				}
			}
		}
	})
}
