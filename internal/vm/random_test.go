package vm

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "2000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

type node = formula.Node

// maker builds random formulas, each from earlier ones, so that many values are used twice.
// They are smooth or Lipschitz, and of moderate size, so rounding cannot add up to much.
type maker struct {
	*rapid.T
	random    *rand.Rand
	dim, rows int
	made      []*node
}

func (m *maker) numbers(n int) (v []float64) {
	for range n {
		v = append(v, 2*m.random.Float64()-1)
	}
	return v
}

func (m *maker) table(shape formula.Shape) *node {
	return formula.Table("table", shape, m.numbers(shape.Len()))
}

func (m *maker) choose(n int) int { return rapid.IntRange(0, n-1).Draw(m.T, "choice") }

// pick returns an earlier formula of one of the ranks, most often a recent one.
func (m *maker) pick(ranks ...int) *node {
	fit := slices.DeleteFunc(slices.Clone(m.made), func(n *node) bool { return !slices.Contains(ranks, n.Shape.Rank) })
	return fit[len(fit)-1-m.choose(len(fit))]
}

func (m *maker) grow(count, depth int) {
	for range count {
		m.made = append(m.made, m.next(depth))
	}
}

func (m *maker) next(depth int) *node {
	a, b, u, w := m.pick(0, 1), m.pick(0, 1), m.pick(1), m.pick(1)
	number, square := formula.Frac(m.random.IntN(9)-4, 4), formula.Int(2)
	positive := formula.Add(formula.Apply("softplus", a), formula.Frac(1, 2))
	matrix := m.table(formula.Matrix(m.dim, m.dim))
	switch m.random.IntN(20) {
	case 0, 1:
		return formula.Add(a, formula.Mul(number, b))
	case 2:
		return formula.Add(formula.Mul(a, b), m.pick(0, 1), number)
	case 3, 4:
		return formula.Mul(a, b)
	case 5:
		return formula.Pow(a, square)
	case 6:
		return formula.Pow(positive, formula.Frac(m.random.IntN(21)-12, 4))
	case 7:
		return formula.Pow(positive, formula.Apply("tanh", b))
	case 8:
		return formula.Apply([]string{"sin", "cos", "tanh", "erf", "sigmoid", "abs"}[m.choose(6)], a)
	case 9:
		return formula.Apply([]string{"min", "max"}[m.choose(2)], a, b)
	case 10, 11:
		return formula.Dot(u, w)
	case 12:
		return []*node{formula.Norm(u), formula.Total(u), formula.Index(u, m.choose(m.dim)), formula.Fill(m.pick(0), u.Shape)}[m.random.IntN(4)]
	case 13:
		return formula.MatMul(formula.Transpose(matrix), u)
	case 14:
		return formula.Add(a, formula.Mul(number, formula.MatMul(matrix, []*node{u, formula.Add(formula.Mul(number, b), u)}[m.random.IntN(2)])))
	case 15:
		items := make([]*node, m.dim)
		for k := range items {
			items[k] = m.pick(0)
		}
		return formula.Stack(items...)
	}
	if depth == 0 {
		return formula.Sub(a, b)
	}
	return m.mean(depth)
}

func (m *maker) mean(depth int) *node {
	outer, vector := len(m.made), formula.Vector(m.dim)
	defer func() { m.made = m.made[:outer] }()
	l := formula.Label{Law: formula.Rows, Shape: formula.Vector(m.rows)}.Fresh()
	switch kind := m.random.IntN(8); kind {
	case 0:
		l.Law, l.Shape = formula.Basis, vector
		m.made = append(m.made, formula.Noise("e", l))
	case 1:
		l.Law, l.Shape = formula.Rademacher, formula.Shape{}
		m.made = append(m.made, formula.Noise("r", l))
	default:
		a, y := formula.Row("a", l, m.table(formula.Matrix(m.rows, m.dim))), formula.Row("y", l, m.table(l.Shape))
		slope := formula.Apply("sigmoid", formula.Mul(y, formula.Dot(a, m.pick(1))))
		m.made = append(m.made, y, a, slope, formula.Add(formula.Mul(slope, a), m.pick(1)))[:outer+2+kind%3]
	}
	m.grow(m.random.IntN(5), depth-1)
	return formula.Mean(l, m.made[len(m.made)-1])
}

// agree runs formulas of x, v, s and the shared t and w on n paths, and compares them with numeric.
func agree(t rapid.TB, m *maker, results []*node, n int) *Program {
	constants := numeric.Point{"c": {0.7}}
	shared := numeric.Point{"t": m.numbers(1), "w": m.numbers(m.dim)}
	own := numeric.Point{"x": m.numbers(m.dim * n), "v": m.numbers(m.dim * n), "s": m.numbers(n)}
	lane := func(v []float64, p int) (out []float64) {
		for ; p < len(v); p += n {
			out = append(out, v[p])
		}
		return out
	}
	point := func(p int) numeric.Point {
		return numeric.Point{"c": constants["c"], "t": shared["t"], "w": shared["w"], "x": lane(own["x"], p), "v": lane(own["v"], p),
			"s": lane(own["s"], p)}
	}
	program, err := New(results, constants, point(0))
	if err != nil {
		t.Fatal(err)
	}
	machine, err := program.Machine(n, "t", "w")
	if err != nil {
		t.Fatal(err)
	}
	for name, v := range machine.Symbols {
		v.Data = slices.Concat(shared[name], own[name])
	}
	var got []float64
	for _, r := range results {
		got = append(got, slices.Repeat([]float64{math.NaN()}, r.Shape.Len()*n)...)
	}
	machine.Run(got)
	machine.Run(got) // now the buffers are dirty
	for name, v := range machine.Symbols {
		if !slices.Equal(v.Data, slices.Concat(shared[name], own[name])) {
			t.Fatalf("the input %s was overwritten", name)
		}
	}
	for _, p := range []int{0, n / 2, n - 1} {
		e, size := numeric.New(point(p)), 1.0
		var want []float64
		for _, r := range results {
			v, err := e.Eval(r)
			if err != nil {
				t.Fatal(err)
			}
			want = append(want, v...)
		}
		// Rounding errors are relative to the largest value on the way.
		formula.Walk(func(n *node) {
			if v, err := e.Eval(n); err == nil {
				size = max(size, slices.Max(v), -slices.Min(v))
			}
		}, results...)
		if size < 1e4 && !slices.EqualFunc(lane(got, p), want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-11*size }) {
			t.Fatalf("path %d of %d:\n got %v\nwant %v", p, n, lane(got, p), want)
		}
	}
	return program
}

func TestRandomFormulas(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &maker{T: t, random: rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))}
		m.dim, m.rows = 1+m.random.IntN(4), []int{1, 2, 3, 5, tileFrom}[m.random.IntN(5)]
		vector := formula.Vector(m.dim)
		m.made = []*node{formula.Parameter("c"), m.table(vector), formula.Time, formula.Symbol("w", vector),
			formula.Symbol("s", formula.Shape{}), formula.Symbol("v", vector), formula.Symbol("x", vector)}
		m.grow(1+m.random.IntN(25), 2)
		results := []*node{m.made[len(m.made)-1]}
		for range m.random.IntN(5) {
			results = append(results, m.pick(0, 1))
		}
		agree(t, m, results, []int{1, 2, 3, 4, 33, 70}[m.random.IntN(6)])
	})
}

func TestMeansOverRows(t *testing.T) {
	for _, rows := range []int{7, 100, 2*blockRows + 1} {
		m := &maker{random: rand.New(rand.NewPCG(1, 2)), dim: 3}
		x, l := formula.Symbol("x", formula.Vector(3)), formula.Label{Law: formula.Rows, Shape: formula.Vector(rows)}.Fresh()
		a, y := formula.Row("a", l, m.table(formula.Matrix(rows, 3))), formula.Row("y", l, m.table(l.Shape))
		loss := formula.Add(formula.Apply("softplus", formula.Mul(y, formula.Dot(a, x))), formula.Dot(x, x))
		sample := formula.Gradient(loss, x)
		gradient := formula.Mean(l, sample)
		variance := formula.Mean(l, formula.Pow(formula.Sub(sample, gradient), formula.Int(2)))
		for _, c := range []struct {
			name     string
			result   *node
			products bool
		}{
			{"loss", formula.Mean(l, loss), true},
			{"Hessian times gradient", formula.Directional(gradient, map[*node]*node{x: gradient}), true},
			{"variance", variance, true},
			{"root of a variance", formula.Sqrt(variance), false},
			{"distance", formula.Mean(l, formula.Dot(formula.Sub(x, a), formula.Sub(x, a))), false},
		} {
			t.Run(fmt.Sprint(c.name, rows), func(t *testing.T) {
				byRow := false
				for _, s := range agree(t, m, []*node{c.result}, 40).block.Steps {
					byRow = byRow || s.Label.Shape.Rows == rows
				}
				if byRow == c.products {
					t.Errorf("a loop over single rows: %t", byRow)
				}
			})
		}
	}
}
