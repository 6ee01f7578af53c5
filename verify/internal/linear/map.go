// Package linear turns a rule or an equation on a problem into an affine system:
// exactly where it is affine, and otherwise by linearising it at a point.
package linear

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/algebra/numeric"
	"github.com/sme/sme/derive/model"
)

// Map is a vector function of the states, which may be random.
type Map struct {
	values   []*formula.Node
	inputs   []*formula.Node
	slopes   []*formula.Node // along the probes
	probes   []formula.Label
	labels   []formula.Label
	In, Out  int
	UsesTime bool
}

// NewMap prepares formulas of the given symbols for a problem.
func NewMap(on *model.Instance, values, inputs []*formula.Node) (*Map, error) {
	m := &Map{}
	tangents := map[*formula.Node]*formula.Node{}
	for _, z := range inputs {
		z = on.Resize(z)
		probe := formula.Label{Name: "probe " + z.Name, Law: formula.Normal, Shape: z.Shape}
		m.inputs, m.probes, tangents[z] = append(m.inputs, z), append(m.probes, probe), formula.Noise("probe", probe)
		m.In += z.Shape.Len()
	}
	for _, n := range singleSamples(values) {
		n, err := on.Specialize(n)
		if err != nil {
			return nil, err
		}
		m.values, m.slopes = append(m.values, n), append(m.slopes, formula.Directional(n, tangents))
		m.Out, m.UsesTime = m.Out+n.Shape.Len(), m.UsesTime || n.Uses(formula.Time)
		for _, l := range n.Free() {
			if !slices.Contains(m.labels, l) {
				m.labels = append(m.labels, l)
			}
		}
	}
	return m, nil
}

// singleSamples makes formulas matrix-free. Where they are affine in a batch, it
// puts mean + (one sample − mean)/√B in its place, which has the same first two moments.
func singleSamples(values []*formula.Node) (out []*formula.Node) {
	for _, n := range values {
		out = append(out, formula.MatrixFree(n))
	}
	affine := func(l formula.Label) bool {
		drawn := func(n *formula.Node) bool { return n.Op == formula.OpCall && n.Label == l }
		nested := func(n *formula.Node) bool {
			return drawn(n) && slices.ContainsFunc(n.Args, func(a *formula.Node) bool { return slices.Contains(a.Free(), l) })
		}
		return !formula.Contains(nested, out...) && !slices.ContainsFunc(out, func(n *formula.Node) bool { return formula.Degree(n, drawn) > 1 })
	}
	var batches []formula.Label
	for _, n := range out {
		for _, l := range n.Free() {
			if l.Law == formula.Sample && l.Arg != nil && affine(l) {
				batches = append(batches, l)
			}
		}
	}
	r := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if n.Op != formula.OpCall || !slices.Contains(batches, n.Label) {
			return n
		}
		o := n.Objective()
		o.Sample.Arg = nil
		one := formula.Call(o, n.Shape.Rank, n.Args[0], n.Args[1:]...)
		o.Sample = formula.Label{}
		mean := formula.Call(o, n.Shape.Rank, n.Args[0], n.Args[1:]...)
		return formula.Add(mean, formula.Div(formula.Sub(one, mean), formula.Sqrt(n.Label.Arg)))
	}}
	for k, n := range out {
		out[k] = r.Rewrite(n)
	}
	return out
}

// Degree returns a bound on the map's degree in its inputs.
func (m *Map) Degree() (degree int) {
	for _, n := range m.values {
		degree = max(degree, formula.Degree(n, func(z *formula.Node) bool { return slices.Contains(m.inputs, z) }))
	}
	return degree
}

// additive reports whether the Jacobian is the same for every outcome.
func (m *Map) additive() bool {
	return !slices.ContainsFunc(m.slopes, func(n *formula.Node) bool {
		return slices.ContainsFunc(n.Free(), func(l formula.Label) bool { return slices.Contains(m.labels, l) })
	})
}

// evaluation is a map at one point.
type evaluation struct {
	*Map
	*numeric.Evaluator
	err error
}

func (m *Map) at(constants numeric.Point, z []float64) *evaluation {
	point := maps.Clone(constants)
	for _, in := range m.inputs {
		point[in.Name], z = z[:in.Shape.Len()], z[in.Shape.Len():]
	}
	return &evaluation{Map: m, Evaluator: numeric.New(point)}
}

func (e *evaluation) all(nodes []*formula.Node) (out []float64) {
	for _, n := range nodes {
		v, err := e.Eval(n)
		if err != nil {
			e.err, v = err, make([]float64, n.Shape.Len())
		}
		out = append(out, v...)
	}
	return out
}

// affine returns [Jacobian | value] for the outcome that has been drawn.
func (e *evaluation) affine() *mat.Dense {
	g := mat.NewDense(e.Out, e.In+1, nil)
	g.SetCol(e.In, e.all(e.values))
	for _, probe := range e.probes {
		e.Draw(probe, make([]float64, probe.Shape.Len())...)
	}
	column := 0
	for _, probe := range e.probes {
		unit := make([]float64, probe.Shape.Len())
		for j := range unit {
			unit[j] = 1
			e.Draw(probe, unit...)
			g.SetCol(column, e.all(e.slopes))
			unit[j], column = 0, column+1
		}
		e.Draw(probe, unit...)
	}
	return g
}

// Value returns the value of a map that is not random.
func (m *Map) Value(constants numeric.Point, z []float64) ([]float64, error) {
	e := m.at(constants, z)
	v := e.all(m.values)
	return v, e.err
}

// Affine returns [Jacobian | value] of a map that is not random.
func (m *Map) Affine(constants numeric.Point, z []float64) (*mat.Dense, error) {
	e := m.at(constants, z)
	g := e.affine()
	return g, e.err
}

// maxOutcomeEntries bounds the numbers kept for all the outcomes of a random map.
const maxOutcomeEntries = 1 << 25

// exact reports whether outcomes gives exact second moments.
func (m *Map) exact() bool {
	return !slices.ContainsFunc(m.labels, func(l formula.Label) bool { return l.Law == formula.Normal && m.degreeIn(l) == formula.Unbounded })
}

func (m *Map) degreeIn(l formula.Label) (degree int) {
	for _, n := range m.values {
		degree = max(degree, numeric.DegreeIn(n, l))
	}
	return degree
}

// outcomes draws each outcome in turn and calls visit with its weight. A Gaussian
// that does not enter polynomially gets a rule with so many points. Each outcome
// will take entries numbers to store.
func (e *evaluation) outcomes(points, entries int, visit func(weight float64)) error {
	var rules []numeric.Cubature
	counts, total := []int{1}, float64(entries)
	for _, l := range e.labels {
		p, degree := 0.0, e.degreeIn(l)
		if l.Arg != nil {
			p = e.all([]*formula.Node{l.Arg})[0]
		}
		var rule numeric.Cubature
		var err error
		switch {
		case l.Law == formula.Rows:
			rule = numeric.Cubature{Dim: 1, Weights: slices.Repeat([]float64{1 / float64(l.Shape.Rows)}, l.Shape.Rows)}
			for k := range l.Shape.Rows {
				rule.Nodes = append(rule.Nodes, float64(k))
			}
		case l.Law == formula.Normal && degree == formula.Unbounded:
			rule, err = numeric.Product(l.Law, p, l.Shape.Len(), points)
		default:
			rule, err = numeric.Exact(l.Law, p, l.Shape.Len(), min(2*degree, formula.Unbounded))
		}
		if err != nil {
			return err
		}
		rules, counts, total = append(rules, rule), append(counts, len(rule.Weights)), total*float64(len(rule.Weights))
	}
	if total > maxOutcomeEntries || total/float64(entries) > 2e5 {
		return errors.New("one step has too many outcomes to sum")
	}
	at := make([]int, len(counts))
	for each := combin.NewCartesianGenerator(counts); each.Next() && e.err == nil; {
		weight := 1.0
		for k, node := range each.Product(at)[1:] {
			e.Draw(e.labels[k], rules[k].Node(node)...)
			weight *= rules[k].Weights[node]
		}
		visit(weight)
	}
	return e.err
}

// outcome is [Jacobian | value] of a random map, with its weight.
type outcome struct {
	weight float64
	g      *mat.Dense
}

// law is the mean of a random affine map, and its outcomes less the mean. If the
// Jacobian is not random there is only a covariance.
type law struct {
	mean       *mat.Dense
	outcomes   []outcome
	covariance *mat.Dense
}

// law linearises a random map at z. solve, if not nil, turns each outcome into another.
func (m *Map) law(constants numeric.Point, z []float64, solve func(*mat.Dense) (*mat.Dense, error)) (law, error) {
	if m.exact() && (solve == nil || m.additive()) {
		return m.lawBy(0, constants, z, solve)
	}
	coarse, err := m.lawBy(12, constants, z, solve)
	if err != nil {
		return law{}, err
	}
	fine, err := m.lawBy(20, constants, z, solve)
	if err == nil && (!mat.EqualApprox(coarse.mean, fine.mean, 1e-6) || math.Abs(coarse.variance()-fine.variance()) > 1e-4*fine.variance()) {
		err = errors.New("a mean over Gaussian noise has no closed form here, and its quadrature does not converge")
	}
	return fine, err
}

func (l law) variance() (total float64) {
	if l.covariance != nil {
		return mat.Trace(l.covariance)
	}
	for _, o := range l.outcomes {
		total += o.weight * floats.Dot(o.g.RawMatrix().Data, o.g.RawMatrix().Data)
	}
	return total
}

func (m *Map) lawBy(points int, constants numeric.Point, z []float64, solve func(*mat.Dense) (*mat.Dense, error)) (l law, err error) {
	e := m.at(constants, z)
	if solve == nil && m.additive() {
		return e.additiveLaw(points)
	}
	var unsolved error
	err = e.outcomes(points, m.Out*(m.In+1), func(weight float64) {
		g := e.affine()
		if solve != nil && unsolved == nil {
			g, unsolved = solve(g)
		}
		l.outcomes = append(l.outcomes, outcome{weight, g})
	})
	if err = errors.Join(err, unsolved); err != nil {
		return l, err
	}
	rows, cols := l.outcomes[0].g.Dims()
	l.mean = mat.NewDense(rows, cols, nil)
	for _, o := range l.outcomes {
		floats.AddScaled(l.mean.RawMatrix().Data, o.weight, o.g.RawMatrix().Data)
	}
	for _, o := range l.outcomes {
		o.g.Sub(o.g, l.mean)
	}
	return l, checkFinite(l.mean)
}

func (e *evaluation) additiveLaw(points int) (l law, err error) {
	var weights, values []float64
	if err := e.outcomes(points, e.Out, func(weight float64) {
		weights, values = append(weights, weight), append(values, e.all(e.values)...)
	}); err != nil {
		return l, err
	}
	centred, mean := mat.NewDense(len(weights), e.Out, values), mat.NewVecDense(e.Out, nil)
	mean.MulVec(centred.T(), mat.NewVecDense(len(weights), weights))
	weighted := mat.NewDense(len(weights), e.Out, nil)
	for k, w := range weights {
		floats.Sub(centred.RawRowView(k), mean.RawVector().Data)
		floats.ScaleTo(weighted.RawRowView(k), w, centred.RawRowView(k))
	}
	l.mean, l.covariance = e.affine(), mat.NewDense(e.Out, e.Out, nil)
	l.mean.SetCol(e.In, mean.RawVector().Data)
	l.covariance.Mul(weighted.T(), centred)
	return l, errors.Join(e.err, checkFinite(l.mean))
}

func checkFinite(m *mat.Dense) error {
	if !numeric.Finite(m.RawMatrix().Data) {
		return fmt.Errorf("the coefficients or their derivatives are not finite at this point")
	}
	return nil
}
