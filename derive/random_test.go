package derive_test

import (
	"errors"
	"flag"
	"math"
	"math/cmplx"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/numeric"
)

// TestMain sets defaults that -rapid.seed and -rapid.checks override.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var grammarPoint = numeric.Point{"x": {0.4, -0.7}, "v": {-0.3, 0.6}, "s": {0.9}, "t": {0.8}, "c": {0.7}, "n": {-0.8}}

// generator holds log(P)/η applied to polynomials that vanish at the point, by power of √η.
type generator struct{ drift, diffusion, higher [][]float64 }

// measure sums log P = (P − 1) − (P − 1)²/2 + … over all outcomes of as many steps as
// the order, and splits the powers of h = √η by a Fourier sum over a circle of h.
func (r randomRule) measure(order int, radius float64) (g generator, nearKink bool) {
	const points = 12
	var start []pair
	for _, name := range r.states {
		v := grammarPoint[name]
		start = append(start, pair{complex(v[0], 0), complex(v[len(v)-1], 0)})
	}
	polynomials := func(z []pair) (values []complex128) {
		var along complex128
		for k, name := range r.states {
			for i := range grammarPoint[name] {
				values = append(values, z[k][i]-start[k][i])
				along += complex(math.Sin(float64(len(values)*len(values))), 0) * (z[k][i] - start[k][i])
			}
		}
		first := values
		for _, a := range first {
			for _, b := range first {
				values = append(values, a*b)
			}
		}
		return append(values, along*along*along, along*along*along*along)
	}
	weights := [][]float64{{1}, {2, -0.5}, {3, -1.5, 1.0 / 3}}[order-1] // of P, P², P³
	size, outcomes := len(polynomials(start)), r.outcomes()
	coefficients := make([][]float64, 2*order)
	for q := range coefficients {
		coefficients[q] = make([]float64, size)
	}
	for j := range points / 2 { // the other half are their conjugates
		h := cmplx.Rect(radius, math.Pi*float64(2*j+1)/points)
		total := make([]complex128, size)
		var run func(z []pair, steps int, weight float64)
		run = func(z []pair, steps int, weight float64) {
			for _, o := range outcomes {
				w := &world{outcome: o, z: z, h: h, t: complex(grammarPoint["t"][0], 0) + complex(float64(steps), 0)*h*h}
				next := r.step(w)
				nearKink = nearKink || w.nearKink
				for i, v := range polynomials(next) {
					total[i] += complex(weight*o.weight*weights[steps], 0) * v
				}
				if steps+1 < order {
					run(next, steps+1, weight*o.weight)
				}
			}
		}
		run(start, 0, 1)
		for q := range coefficients {
			for i, v := range total {
				coefficients[q][i] += real(v/cmplx.Pow(h, complex(float64(q+2), 0))) * 2 / points
			}
		}
	}
	n := int(math.Sqrt(float64(size - 2))) // size = n + n² + 2
	for _, c := range coefficients {
		g.drift, g.diffusion, g.higher = append(g.drift, c[:n]), append(g.diffusion, c[n:size-2]), append(g.higher, c[size-2:])
	}
	return g, nearKink
}

const measured = 1e-6 // the relative error allowed to a measurement

func near(got, want []float64) bool {
	if got == nil {
		got = make([]float64, len(want))
	}
	return floats.Distance(got, want, 1) <= measured*(1+floats.Norm(want, 1))
}

func (g generator) matches(v *derive.Values) bool {
	for q := range g.drift {
		if !near(v.Drift[derive.Power(q)], g.drift[q]) || !near(slices.Concat(v.Diffusion[derive.Power(q)]...), g.diffusion[q]) ||
			!near(nil, g.higher[q]) {
			return false
		}
	}
	return true
}

func TestRandomRulesAgreeWithTheirGenerators(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := drawRule(t)
		t.Log(r.text)
		order, radius := 2, 0.04
		if len(r.outcomes()) == 1 && len(r.text) < 150 && !r.halves {
			order, radius = 3, 0.07
		}
		rule, err := model.ParseRule(model.Source{Text: r.text}, nil)
		if err != nil {
			t.Fatal(err)
		}
		on, err := rule.On(model.Source{Text: grammarProblem})
		if err != nil {
			t.Fatal(err)
		}
		e, err := derive.Derive(rule, derive.Options{Order: order, On: on})
		for order > 1 && err != nil && (strings.Contains(err.Error(), "across a jump") || strings.Contains(err.Error(), "size limit")) {
			order--
			e, err = derive.Derive(rule, derive.Options{Order: order, On: on})
		}
		want, nearKink := r.measure(order, radius)
		closer, _ := r.measure(order, 0.8*radius)
		if nearKink || !near(slices.Concat(slices.Concat(closer.drift, closer.diffusion)...),
			slices.Concat(slices.Concat(want.drift, want.diffusion)...)) {
			t.Skip("the measurement is too near a singularity")
		}
		want = closer
		if o := (*derive.Obstruction)(nil); errors.As(err, &o) {
			// A term that is not zero may still vanish at this one point, so none is missed before it.
			if first := slices.IndexFunc(want.higher, func(v []float64) bool { return !near(nil, v) }); first < 0 {
				t.Skip("the obstruction vanishes here")
			} else if first != int(o.Power) {
				t.Fatalf("an obstruction at power %v, but the higher terms are %v", o.Power, want.higher)
			}
			return
		}
		if err != nil && order == 1 && strings.Contains(err.Error(), "across a jump") {
			t.Skip("refused")
		}
		if err != nil {
			t.Fatal(err)
		}
		got, err := e.At(grammarPoint)
		if err != nil {
			t.Fatal(err)
		}
		if !want.matches(got) {
			t.Fatalf("order %d:\n got %v\nwant %v", order, *got, want)
		}
		e, err = derive.Derive(rule, derive.Options{Order: order})
		if err != nil || len(r.text) > 250 {
			return // it exists on this problem alone, or is long
		}
		claim, err := e.Write(derive.Layout{Format: derive.Claim})
		if err != nil {
			t.Fatal(err)
		}
		if v, err := tryCheck(rule, nil, claim); err != nil || !v.Holds {
			t.Fatalf("%s\nis not accepted: %v %v", claim, v, err)
		}
	})
}

// The measurement must tell rules apart that differ only at order 2.
func TestMeasurementSeesALookAhead(t *testing.T) {
	g := &grammar{states: []string{"x"}, batch: 1}
	x := g.state(0)
	gradient := func(y term) term {
		return term{eval: func(w *world) (total pair) {
			for r := range rowsA {
				total = total.plus(calls[0].eval(rowsA[r], rowsB[r], y.eval(w), pair{}))
			}
			return total.times(1.0 / 3)
		}}
	}
	want, _ := randomRule{grammar: g, steps: []term{mul(eta, gradient(add(x, mul(eta, x))))}}.measure(2, 0.04)
	for text, same := range map[string]bool{"x + eta*x": true, "x + 1.001*eta*x": false, "x": false} {
		rule := parse(t, "x' = x + eta*grad(f, "+text+")")
		e := must(derive.Derive(rule, derive.Options{Order: 2, On: must(rule.On(model.Source{Text: grammarProblem}))(t)}))(t)
		if want.matches(must(e.At(grammarPoint))(t)) != same {
			t.Errorf("a gradient at %s: want a match = %v", text, same)
		}
	}
}
