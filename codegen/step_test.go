package codegen_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/expr-lang/expr"
	"github.com/sme/sme/generated/adam"
	"github.com/sme/sme/generated/msgd"
	"github.com/sme/sme/generated/rmsprop"
	"github.com/sme/sme/generated/sam"
	"github.com/sme/sme/generated/sgd"
	"github.com/sme/sme/generated/sgld"
	"github.com/sme/sme/generated/snag"
	"github.com/sme/sme/generated/snagvarying"
)

const dim = 3

type vector = [dim]float64

// coupled has two samples, whose gradients mix the entries. Only the step is run on it.
type coupled struct{}

func sampleGradient(row int, x vector) (g vector) {
	for j := range g {
		g[j] = math.Sin(x[j]+float64(row)) + x[(j+1)%dim]*x[j]
	}
	return g
}

func (coupled) Shape() (int, int, int) { return dim, 2, 0 }
func (coupled) SampleGrad(dst, x []float64, row int, _ []float64) {
	*(*vector)(dst) = sampleGradient(row, vector(x))
}
func (coupled) Grad(_, _ []float64)                                 {}
func (coupled) HessVec(_, _, _ []float64)                           {}
func (coupled) Deriv3(_, _, _, _ []float64)                         {}
func (coupled) SampleHessVec(_, _, _ []float64, _ int, _ []float64) {}

func entrywise(op func(a, b float64) float64) func(args ...any) (any, error) {
	return func(args ...any) (any, error) {
		var out vector
		isVector := false
		at := func(v any, j int) float64 {
			switch v := v.(type) {
			case vector:
				isVector = true
				return v[j]
			case int:
				return float64(v)
			}
			return v.(float64)
		}
		for j := range out {
			out[j] = op(at(args[0], j), at(args[len(args)-1], j))
		}
		if isVector {
			return out, nil
		}
		return out[0], nil
	}
}

// runText runs a rule's assignments on expr's VM, with operators overloaded for vectors.
func runText(t *testing.T, text string, env map[string]any) {
	options := []expr.Option{
		expr.Function("grad", func(args ...any) (any, error) { return sampleGradient(args[0].(int), args[1].(vector)), nil },
			new(func(int, vector) vector)),
		expr.Function("sqrt", entrywise(func(a, _ float64) float64 { return math.Sqrt(a) }), new(func(vector) vector),
			new(func(float64) float64)),
		expr.Function("norm", func(args ...any) (any, error) {
			v := args[0].(vector)
			return math.Hypot(v[0], math.Hypot(v[1], v[2])), nil
		}, new(func(vector) float64)),
	}
	for name, op := range map[string]struct {
		sign string
		do   func(a, b float64) float64
	}{
		"plus": {"+", func(a, b float64) float64 { return a + b }}, "minus": {"-", func(a, b float64) float64 { return a - b }},
		"times": {"*", func(a, b float64) float64 { return a * b }}, "over": {"/", func(a, b float64) float64 { return a / b }},
		"power": {"^", math.Pow},
	} {
		options = append(options, expr.Function(name, entrywise(op.do), new(func(vector, vector) vector), new(func(vector, float64) vector),
			new(func(float64, vector) vector), new(func(vector, int) vector)), expr.Operator(op.sign, name))
	}
	for line := range strings.FieldsFuncSeq(strings.ReplaceAll(text, "'", "Next"), func(r rune) bool { return r == '\n' }) {
		target, value, _ := strings.Cut(line, "= ")
		if slices.Contains([]string{"#", "state", "param", "start", "noise"}, strings.Fields(line)[0]) {
			continue
		}
		name, op, _ := strings.Cut(target, " ")
		if op != "" {
			value = name + op + "(" + value + ")"
		}
		env[name] = must(expr.Run(must(expr.Compile(value, append(options, expr.Env(env))...))(t), env))(t)
	}
}

type stepper interface {
	Step(z []float64, t float64, normals, uniforms []float64)
}

func TestStepAgreesWithTheRulesText(t *testing.T) {
	const eta = 0.07
	for _, c := range []struct {
		rule, states string
		params       map[string]any
		model        stepper
	}{
		{"sgd", "x", nil, must(sgd.New(coupled{}, sgd.Params{}, eta))(t)},
		{"msgd", "v x", map[string]any{"mu": 0.4}, must(msgd.New(coupled{}, msgd.Params{Mu: 0.4}, eta))(t)},
		{"snag", "v x", map[string]any{"mu": 0.4}, must(snag.New(coupled{}, snag.Params{Mu: 0.4}, eta))(t)},
		{"snag-varying", "v x", nil, must(snagvarying.New(coupled{}, snagvarying.Params{}, eta))(t)},
		{"rmsprop", "x v", map[string]any{"c": 1.5, "eps": 0.2}, must(rmsprop.New(coupled{}, rmsprop.Params{C: 1.5, Eps: 0.2}, eta))(t)},
		{"adam", "x m v", map[string]any{"a": 2.0, "b": 0.5, "eps": 0.2}, must(adam.New(coupled{}, adam.Params{A: 2, B: 0.5, Eps: 0.2}, eta))(t)},
		{"sam", "x", map[string]any{"r": 0.8}, must(sam.New(coupled{}, sam.Params{R: 0.8}, eta))(t)},
		{"sgld", "x", map[string]any{"beta": 3.0}, must(sgld.New(coupled{}, sgld.Params{Beta: 3}, eta))(t)},
	} {
		random := rand.New(rand.NewPCG(5, 6))
		draw := func() vector { return vector{0.1 + random.Float64(), 0.1 + random.Float64(), 0.1 + random.Float64()} }
		for range 10 {
			k, u, xi := float64(1+random.IntN(40)), random.Float64(), draw()
			env := map[string]any{"eta": eta, "k": k, "t": k * eta, "f": []int{0, 1}, "i": int(2 * u), "xi": xi}
			for name, v := range c.params {
				env[name] = v
			}
			var z, want []float64
			for name := range strings.FieldsSeq(c.states) {
				v := draw()
				env[name], z = v, append(z, v[:]...)
			}
			runText(t, load(t, c.rule).Text, env)
			for name := range strings.FieldsSeq(c.states) {
				v, primed := env[name+"Next"].(vector)
				if !primed {
					v = env[name].(vector)
				}
				want = append(want, v[:]...)
			}
			before := slices.Clone(z)
			c.model.Step(z, k*eta, xi[:], []float64{u})
			if !near(z, want, 1e-13) || near(before, want, 1e-4) {
				t.Fatalf("%s at %v: got %v, want %v", c.rule, before, z, want)
			}
		}
	}
}
