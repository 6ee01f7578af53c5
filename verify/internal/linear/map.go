// Package linear turns a rule or an equation on a problem into an affine system:
// exactly where it is affine, and otherwise by linearising it at a point.
package linear

import (
	"maps"
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/mat"
)

// Map is a vector function of the states, which may be random.
type Map struct {
	values []*formula.Node
	inputs []*formula.Node
	slopes []*formula.Node // along the probes
	probes []formula.Label
	labels []formula.Label
	// On a large table, a map runs on the vm: compiled if it is not random, and overRows if it draws one row.
	compiled func() *compiled
	overRows func() *overRows
	In, Out  int
	UsesTime bool
}

// NewMap prepares formulas of the given symbols for a problem.
func NewMap(on *model.Instance, values, inputs []*formula.Node) (m *Map, err error) {
	values = singleSamples(values)
	for k, n := range values {
		values[k], err = on.Specialize(n)
		if err != nil {
			return nil, err
		}
	}
	m = newMap(values, each.Of(inputs, on.Resize))
	if rows, others := on.Problem.Shape(); rows >= manyRows && others == 0 {
		m.useVM()
	}
	return m, nil
}

func newMap(values, inputs []*formula.Node) *Map {
	m := &Map{values: values, inputs: inputs, compiled: func() *compiled { return nil }, overRows: func() *overRows { return nil }}
	tangents := map[*formula.Node]*formula.Node{}
	for _, z := range inputs {
		probe := formula.Label{Name: "probe " + z.Name, Law: formula.Normal, Shape: z.Shape}
		m.probes, tangents[z] = append(m.probes, probe), formula.Noise("probe", probe)
		m.In += z.Shape.Len()
	}
	for _, n := range values {
		m.slopes = append(m.slopes, formula.Directional(n, tangents))
		m.Out, m.UsesTime = m.Out+n.Shape.Len(), m.UsesTime || n.Uses(formula.Time)
		for _, l := range n.Free() {
			if !slices.Contains(m.labels, l) {
				m.labels = append(m.labels, l)
			}
		}
	}
	return m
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

// jumps reports whether the map has a jump whose place depends on its inputs and on
// Gaussian noise. The mean is then smooth, but its Jacobian is not the outcomes' mean Jacobian.
func (m *Map) jumps() bool {
	return formula.Contains(func(n *formula.Node) bool {
		return n.Op == formula.OpApply && n.Name == "sign" && n.Uses(m.inputs...) &&
			slices.ContainsFunc(n.Free(), func(l formula.Label) bool { return l.Law == formula.Normal })
	}, m.values...)
}

// evaluation is a map at one point.
type evaluation struct {
	*Map
	*numeric.Evaluator
	err error
}

func (m *Map) point(constants numeric.Point, z []float64) numeric.Point {
	point := maps.Clone(constants)
	for _, in := range m.inputs {
		point[in.Name], z = z[:in.Shape.Len()], z[in.Shape.Len():]
	}
	return point
}

func (m *Map) at(constants numeric.Point, z []float64) *evaluation {
	return &evaluation{Map: m, Evaluator: numeric.New(m.point(constants, z))}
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

// eachColumn calls visit for each column of [Jacobian | value], with the probes set for it, and the formulas that give it.
func (e *evaluation) eachColumn(visit func(column int, formulas []*formula.Node)) {
	visit(e.In, e.values)
	for _, probe := range e.probes {
		e.Draw(probe, make([]float64, probe.Shape.Len())...)
	}
	column := 0
	for _, probe := range e.probes {
		unit := make([]float64, probe.Shape.Len())
		for j := range unit {
			unit[j] = 1
			e.Draw(probe, unit...)
			visit(column, e.slopes)
			unit[j], column = 0, column+1
		}
		e.Draw(probe, unit...)
	}
}

// affine returns [Jacobian | value] for the outcome that has been drawn.
func (e *evaluation) affine() *mat.Dense {
	g := mat.NewDense(e.Out, e.In+1, nil)
	e.eachColumn(func(column int, formulas []*formula.Node) { g.SetCol(column, e.all(formulas)) })
	return g
}

// Value returns the value of a map that is not random.
func (m *Map) Value(constants numeric.Point, z []float64) ([]float64, error) {
	if m.compiled() != nil {
		return m.compiled().value(m.point(constants, z)), nil
	}
	e := m.at(constants, z)
	v := e.all(m.values)
	return v, e.err
}

// Affine returns [Jacobian | value] of a map that is not random.
func (m *Map) Affine(constants numeric.Point, z []float64) (*mat.Dense, error) {
	if m.compiled() != nil {
		return m.compiled().affine(m.point(constants, z)), nil
	}
	e := m.at(constants, z)
	g := e.affine()
	return g, e.err
}
