// Package witness settles in numbers what canonical forms cannot: whether a formula is zero.
package witness

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/stationary"
	"gonum.org/v1/gonum/floats"
)

// Witness is a point at which a formula is not zero.
type Witness struct {
	// Problem is the text of the random problem that was used, if none was given.
	Problem   string        `json:"problem,omitempty"`
	Dimension int           `json:"dimension"`
	At        numeric.Point `json:"at"`
	Value     []float64     `json:"value"`
	// Claimed and Derived are the two sides, if the formula is their difference.
	Claimed []float64 `json:"claimed,omitempty"`
	Derived []float64 `json:"derived,omitempty"`

	on        *model.Instance
	point     numeric.Point               // At, and the parameters that kept their values
	estimates map[*formula.Node][]float64 // of the formulas that hold averages
}

// Numbers writes a value briefly.
func Numbers(v []float64) string {
	items := make([]string, min(len(v), 9))
	for i := range items {
		items[i] = strconv.FormatFloat(v[i]+0, 'g', 6, 64)
	}
	switch {
	case len(v) == 1:
		return items[0]
	case len(v) > len(items):
		items = append(items, "…")
	}
	return "[" + strings.Join(items, ", ") + "]"
}

// Place says where a witness is.
func Place(w *Witness) string {
	var at []string
	for _, name := range slices.Sorted(maps.Keys(w.At)) {
		at = append(at, name+" = "+Numbers(w.At[name]))
	}
	where := "on this problem"
	if w.Problem != "" {
		where = fmt.Sprintf("on a random objective in dimension %d", w.Dimension)
	}
	if at == nil {
		return where
	}
	return where + ", at " + strings.Join(at, ", ")
}

// Sentence gives a witness after the opening words.
func Sentence(w *Witness, opening string) string {
	return fmt.Sprintf("%s: %s, it is %s.", opening, Place(w), Numbers(w.Value))
}

// Tester decides numerically whether formulas vanish: on one problem, or on
// random objectives in dimensions 3 to 5, where matrices do not commute.
type Tester struct {
	rule      *model.Rule
	instances []*model.Instance
	random    bool
	// Fixed keeps the rule's parameters at their values.
	Fixed bool
	// Chain gives averages their values. Resolution is the largest difference of averages that may have gone unseen.
	Chain      *stationary.Chain
	Resolution float64
}

// NewTester returns a tester on the problem, or on random ones if that is nil.
func NewTester(rule *model.Rule, on *model.Instance) *Tester {
	if on != nil {
		return &Tester{rule: rule, instances: []*model.Instance{on}}
	}
	return &Tester{rule: rule, random: true}
}

// randomProblem returns a smooth objective with no symmetry and no small rank.
func randomProblem(dim int, gaussian bool) string {
	random := rand.New(rand.NewPCG(uint64(dim), 0))
	list := func(n int, item func() string) string {
		items := make([]string, n)
		for i := range items {
			items[i] = item()
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	vector := func() string {
		return list(dim, func() string { return strconv.FormatFloat(random.Float64()*2-1, 'f', 2, 64) })
	}
	text := fmt.Sprintf("M = %s\nN = %s\nstart x = %s\n", list(dim, vector), list(dim, vector), vector())
	if gaussian {
		return text + "noise a ~ normal\nf(x) = sum(exp(M*x/2)) + dot(a, sin(N*x + 1))\nF(x) = exp(M*x/2) + M*(a*sin(N*x + 1))\n"
	}
	return text + fmt.Sprintf("noise a, b ~ rows(%s, %s)\n", list(dim+2, vector), list(dim+2, vector)) +
		"f(x) = sum(exp(a + M*x/2)) + sum(sin(N*x + 3*b)) + dot(a, x)\nF(x) = exp(a + M*x/2) + sin(N*x + 3*b) - 1\n"
}

// Find returns a point at which n is not zero, or nil if it vanishes at every point tried.
// The point has values for the symbols of the other formulas too.
func (t *Tester) Find(n *formula.Node, others ...*formula.Node) (*Witness, error) {
	for dim := 3 + len(t.instances); t.random && dim <= 5; dim++ {
		in, err := t.rule.On(model.Source{Name: feature.Generic, Text: problemFor(t.rule, dim)})
		if err != nil {
			return nil, err
		}
		t.instances = append(t.instances, in)
	}
	if formula.Contains(formula.IsAveraged, n) {
		return t.findAveraged(n, others)
	}
	const enough = 12
	scales, points := []float64{1, 0.3, 2.5}, enough*3/len(t.instances)
	if formula.Contains(formula.IsKink, n) { // the other side of a kink may be far away
		scales, points = append(scales, 10, 0.03, 50, 1e3, 1e-4, 1e5), 3*points
	}
	tries := 20 * len(scales)
	random := rand.New(rand.NewPCG(1, 2))
	zeros := 0
	for _, in := range t.instances {
		special, err := in.Specialize(n)
		if err != nil {
			return nil, err
		}
		all := []*formula.Node{special}
		for _, other := range others {
			if other, err := in.Specialize(other); err == nil {
				all = append(all, other)
			}
		}
		for try, seen := 0, 0; try < tries && seen < points; try++ {
			point, shown := t.point(in, n, all, random, try, scales[try/2%len(scales)])
			zero, err := numeric.IsZero(special, point)
			switch {
			case errors.Is(err, numeric.ErrUndefined):
			case err != nil && zeros >= enough: // a mean that is too large here is so in higher dimensions too
				return nil, nil
			case err != nil:
				return nil, err
			case zero && len(shown) == 0: // there is nothing to vary
				seen, zeros = points, zeros+points
			case zero:
				seen, zeros = seen+1, zeros+1
			default:
				w := &Witness{Dimension: in.Problem.Dim, At: shown, on: in, point: point}
				if t.random {
					w.Problem = in.Problem.Source.Text
				}
				w.Value, err = numeric.New(point).Eval(special)
				return w, err
			}
		}
	}
	if zeros < enough {
		return nil, errors.New("it is undefined at nearly every point tried")
	}
	return nil, nil
}

// point draws values for the symbols of a formula, and returns them with and
// without those that were fixed. Every other try keeps the states that are not
// the main one positive, as roots of them need. A parameter is positive only if
// the algebra takes it to be.
func (t *Tester) point(in *model.Instance, general *formula.Node, special []*formula.Node, random *rand.Rand, try int,
	scale float64) (point, drawn numeric.Point) {
	point, drawn = in.KnownNumbers(), numeric.Point{}
	var batchSizes []*formula.Node
	formula.Walk(func(n *formula.Node) {
		if n.Label.Law == formula.Sample && n.Label.Arg != nil {
			batchSizes = append(batchSizes, n.Label.Arg)
		}
	}, general)
	draw := func(n *formula.Node) {
		isParam := slices.ContainsFunc(t.rule.Params, func(p model.Param) bool { return p.Symbol == n })
		keep := !isParam || t.Fixed || formula.Contains(func(m *formula.Node) bool { return m == n }, batchSizes...)
		if n.Op != formula.OpSymbol || n == formula.Pi || drawn[n.Name] != nil || point[n.Name] != nil && keep {
			return
		}
		v := make([]float64, n.Shape.Len())
		for i := range v {
			switch u := 0.15 + 0.75*random.Float64(); {
			case isParam && !n.Positive && random.IntN(2) == 0:
				v[i] = -u
			case isParam && try%3 == 2 && !formula.Contains(func(m *formula.Node) bool { return m.Label.Arg != nil }, general):
				v[i] = 6 * u
			case isParam:
				v[i] = u
			case n.Positive || try%2 == 0 && n.Name != t.rule.States[t.rule.Main].Name:
				v[i] = scale * u
			case !t.random && try%4 < 2 && n.Name == t.rule.States[t.rule.Main].Name:
				v[i] = in.Problem.Start[i] * (0.5 + u)
				v[i] += u - 0.5
			default:
				v[i] = scale * math.Copysign(u, random.NormFloat64())
			}
			v[i], _ = strconv.ParseFloat(strconv.FormatFloat(v[i], 'g', 2, 64), 64) // short enough to retype
		}
		if isUnderPower(t.rule, n) {
			makePositive(v)
		}
		if tuning := t.rule.Tuning; tuning != nil && slices.Contains(tuning.Slow, n) { // it is 1 − cη₀, with c of size 1
			v[0] = 1 - min(math.Abs(v[0])*tuning.Eta, 0.9)
		}
		point[n.Name], drawn[n.Name] = v, v
	}
	formula.Walk(draw, special...)
	for _, c := range t.rule.Features.Constraints {
		formula.Walk(draw, c.Value)
		if z := drawn[t.rule.States[c.State].Name]; z != nil {
			putOn(c, z, point)
		}
	}
	return point, drawn
}

// Vanishes reports whether a term is zero for every objective, as E tanh(ξ) is, though not by its form.
func Vanishes(rule *model.Rule, term algebra.Expr) bool {
	if term.IsZero() {
		return true
	}
	w, err := NewTester(rule, nil).Find(algebra.Fold(term))
	return w == nil && err == nil
}

// Value returns a formula's value at a witness, or nil if it has none.
func Value(w *Witness, n *formula.Node) []float64 {
	if v := w.estimates[n]; v != nil {
		return v
	}
	v, _ := w.on.Eval(n, w.point)
	return v
}

// putOn moves a vector onto a constraint. On a simplex its entries are made positive.
func putOn(c feature.Constraint, z []float64, point numeric.Point) {
	value, err := numeric.New(point).Eval(c.Value)
	if err != nil {
		return
	}
	size := floats.Norm(z, 2)
	if !c.Norm {
		size = floats.Norm(z, 1)
	}
	for i := range z {
		z[i] *= value[0] / size
		if !c.Norm {
			z[i] = math.Abs(z[i])
		}
	}
}

// Outcome returns n with each of its draws at a typical outcome that Find varies: a sample
// becomes the full objective, and a normal noise a symbol. Over any other it takes the mean.
func Outcome(n *formula.Node) *formula.Node {
	fix := formula.Rewriter{Node: func(m *formula.Node) *formula.Node {
		switch free := slices.Contains(n.Free(), m.Label); {
		case free && m.Op == formula.OpCall:
			return formula.Call(formula.Objective{Name: m.Name, Field: m.Field}, m.Shape.Rank, m.Args[0], m.Args[1:]...)
		case free && m.Label.Law == formula.Normal:
			return formula.Symbol(m.Label.Name, m.Shape)
		}
		return m
	}}
	return formula.Expect(fix.Rewrite(n))
}
