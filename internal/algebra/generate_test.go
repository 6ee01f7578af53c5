package algebra_test

import (
	"flag"
	"math"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	. "github.com/sme/sme/internal/formula" //nolint:staticcheck // formulas read best without a prefix
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
)

// TestMain sets defaults that -rapid.seed and -rapid.checks override.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var (
	x, y  = Symbol("x", Vector(D)), Symbol("y", Vector(D))
	s, p  = Symbol("s", Shape{}), Parameter("p")
	loss  = Objective{Name: "f"}
	field = Objective{Name: "F", Field: true}
)

func somewhere() numeric.Point {
	return numeric.Point{"x": {0.43, -0.71, 0.29}, "y": {-0.57, 0.37, 0.83}, "s": {-0.61}, "p": {0.35}}
}

// objective gives f and F values: three dimensions, three skewed samples, no symmetry.
var objective = sync.OnceValue(func() *model.Instance {
	rule, err := model.ParseRule(model.Source{Text: "field F; x' = x + eta*F(x)"}, nil)
	if err != nil {
		panic(err)
	}
	on, err := rule.On(model.Source{Text: `
		M = [[0.9, -0.4, 0.3], [0.2, 0.7, -0.8], [-0.5, 0.1, 0.6]]
		noise a ~ rows([[0.3, -0.9, 0.5], [1.1, 0.2, -0.4], [-0.2, 0.6, 0.9]])
		f(x) = sum(sin(M*x + a)) + cos(dot(a, x))
		F(x) = cos(M*x - a) + a*sin(dot(a, x))
		start x = [0, 0, 0]`})
	if err != nil {
		panic(err)
	}
	return on
})

func show(n *Node) string { return notation.String(notation.Source, n) }

func value(t rapid.TB, n *Node, at numeric.Point) []float64 {
	t.Helper()
	v, err := objective().Eval(n, at)
	if err != nil {
		t.Fatalf("%s: %v", show(n), err)
	}
	return v
}

func near(got, want []float64, tol float64) bool {
	return len(got) == len(want) && floats.Distance(got, want, 1) <= tol*(1+floats.Norm(want, 1))
}

// withinLimits runs f, and discards the case if the algebra refuses it.
func withinLimits(t *rapid.T, f func()) {
	if err := algebra.Try(f); err != nil {
		t.Skip(err)
	}
}

// defined returns the value of n, and discards the case if that is huge.
func defined(t *rapid.T, n *Node) []float64 {
	v := value(t, n, somewhere())
	if size := floats.Norm(v, 1); math.IsNaN(size) || size > 1e4 {
		t.Skip("too large")
	}
	return v
}

// generator draws formulas that are defined everywhere.
type generator struct {
	t      *rapid.T
	smooth bool // no kinks
	eta    bool // with powers of √η
	labels []Label
}

// pick returns a number below n. The hash evens out rapid's liking for small ones.
func (g generator) pick(n int) int {
	return int(rapid.Uint64().Draw(g.t, "pick") * 0x9e3779b97f4a7c15 >> 33 % uint64(n))
}

func (g generator) any() *Node { return g.formula(g.pick(3), 1+g.pick(3)) }

func (g generator) objective() Objective {
	o := []Objective{loss, field}[g.pick(2)]
	if len(g.labels) > 0 {
		if l := g.labels[g.pick(len(g.labels))]; l.Law == Sample {
			o.Sample = l
		}
	}
	return o
}

func (g generator) leaf(rank int) *Node {
	o := g.objective()
	options := [][]*Node{{s, p, Frac(-3, 2), Int(2)}, {x, y, Fill(s, x.Shape)}, {Identity(D)}}[rank]
	if rank > 0 || !o.Field {
		options = append(options, Call(o, rank, x), Call(o, rank, x))
	}
	for _, l := range g.labels {
		if l.Law != Sample && l.Shape.Rank == rank {
			options = append(options, Noise("xi", l), Noise("xi", l), Noise("xi", l))
		}
	}
	n := options[g.pick(len(options))]
	if g.eta && g.pick(2) == 0 {
		return Add(n, Mul(algebra.EtaPower(1+g.pick(2)), options[g.pick(len(options))]))
	}
	return n
}

func (g generator) mean(rank, depth int) *Node {
	if len(g.labels) == 2 {
		return g.formula(rank, depth)
	}
	l := []Label{{Law: Sample}, {Law: Sample}, {Law: Sample, Arg: Int(2)}, {Law: Rademacher, Shape: x.Shape},
		{Law: Bernoulli, Shape: x.Shape, Arg: p}, {Law: Bernoulli, Arg: Frac(1, 4)}}[g.pick(6)]
	l.Name = "i" + strconv.Itoa(len(g.labels))
	g.labels = append(slices.Clip(g.labels), l)
	return Mean(l, Mul(g.formula(rank, depth), g.formula(g.pick(2)*(rank%2), depth)))
}

func (g generator) formula(rank, depth int) *Node {
	if depth == 0 {
		return g.leaf(rank)
	}
	sub := func(rank int) *Node { return g.formula(rank, max(depth-1-g.pick(4)/3, 0)) }
	options := []func() *Node{
		func() *Node { return Add(sub(rank), sub(rank)) },
		func() *Node { return Sub(sub(rank), Mul(sub(0), sub(rank))) },
		func() *Node { return g.mean(rank, depth-1) },
		func() *Node { return g.mean(rank, depth-1) },
	}
	options = append(options, [][]func() *Node{{
		func() *Node { return Dot(sub(1), sub(1)) },
		func() *Node { return Total(sub(1)) },
		func() *Node { return Trace(sub(2)) },
		func() *Node { return Pow(Norm(Add(Mul(y, y, y), sub(1))), Int([]int{1, -1, 2, 3}[g.pick(4)])) },
	}, {
		func() *Node { return MatMul(sub(2), sub(1)) },
		func() *Node { return Diagonal(sub(2)) },
		func() *Node { return Call(g.objective(), 1, sub(1)) },
		func() *Node { return Call(g.objective(), 1, x, sub(1), sub(1)) },
		func() *Node { return Twice(g.objective(), x, sub(2)) },
	}, {
		func() *Node { return MatMul(sub(2), sub(2)) },
		func() *Node { return Outer(sub(1), sub(1)) },
		func() *Node { return Transpose(sub(2)) },
		func() *Node { return Diag(sub(1)) },
		func() *Node { return Call(g.objective(), 2, sub(1)) },
		func() *Node { return Sigma(g.objective(), x) },
	}}[rank]...)
	if rank < 2 {
		options = append(options,
			func() *Node { return Mul(sub(rank), sub(g.pick(rank+1))) },
			func() *Node { return Pow(sub(rank), Int(2+g.pick(2))) },
			func() *Node {
				return Pow(Add(p, Pow(sub(rank), Int(2))), []*Node{Int(-1), Frac(1, 2), Frac(-3, 2), s}[g.pick(4)])
			},
			func() *Node { return g.function(sub(rank), sub(g.pick(rank+1))) })
	}
	return options[g.pick(len(options))]()
}

func (g generator) function(u, w *Node) *Node {
	names := []string{"sin", "cos", "tanh", "erf", "sigmoid", "softplus", "exp", "log"}
	if !g.smooth {
		names = append(names, "abs", "sign", "min", "max", "root of a square")
	}
	switch name := names[g.pick(len(names))]; name {
	case "log":
		return Apply(name, Add(p, Pow(u, Int(2))))
	case "sign": // rounding decides the sign of a zero
		return Apply(name, Add(u, Frac(1, 7)))
	case "min", "max":
		return Apply(name, u, w)
	case "root of a square":
		return Sqrt(Mul(u, u, Pow(w, Int(2))))
	default:
		return Apply(name, u)
	}
}
