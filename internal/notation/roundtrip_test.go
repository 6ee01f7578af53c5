package notation_test

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
)

func instance(t *testing.T, rule, problem string) *model.Instance {
	t.Helper()
	r, err := model.ParseRule(model.Source{Name: "rule", Text: rule}, nil)
	if err != nil {
		t.Fatal(err)
	}
	on, err := r.On(model.Source{Name: "problem", Text: problem})
	if err != nil {
		t.Fatal(err)
	}
	return on
}

// grammar draws formulas in the plane.
type grammar struct{ *rapid.T }

func (g grammar) pick(n int) int { return rapid.IntRange(0, n-1).Draw(g.T, "") }

func (g grammar) number() *formula.Node {
	return formula.Frac([]int{1, -1, 2, -3, 7, 25}[g.pick(6)], []int{1, 1, 2, 3, 1000, 100_000_000}[g.pick(6)])
}

func (g grammar) leaf(rank int) *formula.Node {
	plane := formula.Vector(2)
	leaves := [][]*formula.Node{
		{formula.Parameter("a"), formula.Parameter("b"), formula.Pi, g.number()},
		{formula.Symbol("x", plane), formula.Symbol("v", plane), formula.Fill(g.number(), plane), formula.Zero(plane)},
		{formula.Identity(2), formula.Sigma(formula.Objective{Name: "f"}, formula.Symbol("x", plane))},
	}[rank]
	return leaves[g.pick(len(leaves))]
}

func (g grammar) formula(rank, depth int) *formula.Node {
	if depth == 0 {
		return g.leaf(rank)
	}
	of := func(rank int) *formula.Node { return g.formula(rank, max(depth-1-g.pick(2), 0)) }
	same := func() *formula.Node { return of(rank) }
	lower := func() *formula.Node { return of(g.pick(2) * (rank % 2)) } // what may broadcast
	f := formula.Objective{Name: "f"}
	sample := formula.Objective{Name: "f", Sample: formula.Label{Name: "i", Law: formula.Sample}}
	choices := []func() *formula.Node{
		func() *formula.Node { return formula.Mul(lower(), same(), lower()) },
		func() *formula.Node { return formula.Div(same(), lower()) },
		func() *formula.Node { return formula.Sub(same(), same()) },
		func() *formula.Node { return formula.Add(same(), same()) },
		func() *formula.Node { return formula.Neg(same()) },
	}
	if rank < 2 {
		choices = append(choices,
			func() *formula.Node { return formula.Pow(same(), formula.Frac(g.pick(9)-4, 1+g.pick(2))) },
			func() *formula.Node { return formula.Pow(formula.Apply("sigmoid", same()), lower()) },
			func() *formula.Node { return formula.Apply("min", formula.Apply("max", same(), lower()), lower()) })
	}
	choices = append(choices, [][]func() *formula.Node{{
		func() *formula.Node { return formula.Dot(of(1), of(1)) },
		func() *formula.Node { return formula.Index(of(1), g.pick(2)) },
		func() *formula.Node { return formula.Trace(of(2)) },
	}, {
		func() *formula.Node { return formula.MatMul(of(2), of(1)) },
		func() *formula.Node { return formula.Stack(of(0), of(0)) },
		func() *formula.Node { return formula.Diagonal(of(2)) },
		func() *formula.Node { return formula.Call(f, 1, of(1), of(1)) },
		func() *formula.Node { return formula.Twice(f, of(1), of(2)) },
		func() *formula.Node {
			return formula.Expect(formula.Mul(formula.Centred(formula.Call(sample, 1, of(1))), formula.Call(sample, 0, of(1))))
		},
	}, {
		func() *formula.Node { return formula.MatMul(of(2), of(2)) },
		func() *formula.Node { return formula.Outer(of(1), of(1)) },
		func() *formula.Node { return formula.Stack(of(1), of(1)) },
		func() *formula.Node { return formula.Transpose(of(2)) },
		func() *formula.Node { return formula.Diag(of(1)) },
		func() *formula.Node { return formula.Call(f, 2, of(1)) },
	}}[rank]...)
	return choices[g.pick(len(choices))]()
}

func TestSourceKeepsItsValue(t *testing.T) {
	on := instance(t, "state x, v; param a = 0.7, b = 1.9; v' = v; x' = x",
		"noise c ~ rows([[1, 0.5], [-0.3, 2]]); f(x) = softplus(dot(c, x)); start x = [0.8, 0.6]")
	point := numeric.Point{"a": {0.7}, "b": {1.9}, "x": {0.8, 0.6}, "v": {1.3, 0.4}}
	plane := formula.Vector(2)
	random := rapid.Custom(func(t *rapid.T) *formula.Node {
		g := grammar{t}
		return formula.Add(g.formula(0, 3), formula.Dot(g.formula(1, 4), formula.Symbol("v", plane)))
	})
	const seeds = 800
	compared := 0
	for seed := range seeds {
		n := random.Example(seed)
		// A formula that is undefined, or that rounding decides, proves nothing.
		want, err := on.Eval(n, point)
		if err != nil || !(math.Abs(want[0]) < 1e6) || formula.Contains(undefined, n) {
			continue
		}
		text := notation.String(notation.Source, n)
		back, err := on.ParseTest(model.Source{Name: "printed", Text: text})
		if err != nil {
			t.Fatalf("%s\n%v", text, err)
		}
		if got, err := on.Eval(back, point); err != nil || !(math.Abs(got[0]-want[0]) <= 1e-9*(1+math.Abs(want[0]))) {
			t.Fatalf("%s\nis %v (%v), want %v", text, got, err, want)
		}
		compared++
	}
	if compared < seeds/2 {
		t.Errorf("only %d of %d formulas were compared", compared, seeds)
	}
}

// undefined reports a power that the language refuses whatever the point.
func undefined(n *formula.Node) bool {
	return n.Op == formula.OpPow && !slices.ContainsFunc(n.Args, func(a *formula.Node) bool { return a.Op != formula.OpConst }) &&
		n.Args[0].Value.Sign() <= 0
}
