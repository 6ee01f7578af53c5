// Package numeric evaluates formulas in floating point. It is the plain
// reference against which compiled code is tested, and it chooses the cubatures
// that such code uses.
package numeric

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// Point gives the value of each symbol by name. Matrices are stored by rows.
type Point map[string][]float64

// Evaluator evaluates formulas at one point. They must have definite sizes and
// make no calls to an objective. It is not safe for concurrent use.
type Evaluator struct {
	point Point
	cells map[*formula.Node]*cell
	draws map[formula.Label]*draw
	clock int
	work  int
	noise *rand.Rand // perturbs each result, if set
}

// cell holds the value of a node, which stays valid until one of its labels is
// drawn again.
type cell struct {
	node   *formula.Node
	args   []*cell
	inputs [][]float64 // their values
	draws  []*draw
	value  []float64
	time   int
	rule   *Cubature // of a mean over a product law
	grade  int       // how far rule has been refined; −1 if it is exact
	moving bool      // the mean took nodes that depend on the point
}

type draw struct {
	value []float64
	time  int
}

// maxWork bounds the entries that one Evaluator computes, to some seconds.
const maxWork = 2e9

// New returns an evaluator at a point.
func New(point Point) *Evaluator {
	return &Evaluator{point: point, cells: map[*formula.Node]*cell{}, draws: map[formula.Label]*draw{}, clock: 1}
}

// Draw fixes the outcome of a free label: its entries, or a row number.
func (e *Evaluator) Draw(l formula.Label, value ...float64) { e.set(e.draw(l), value) }

func (e *Evaluator) set(d *draw, value []float64) {
	e.clock++
	d.value, d.time = value, e.clock
}

func (e *Evaluator) draw(l formula.Label) *draw {
	if e.draws[l] == nil {
		e.draws[l] = new(draw)
	}
	return e.draws[l]
}

// Eval returns the entries of n.
func (e *Evaluator) Eval(n *formula.Node) ([]float64, error) {
	c := e.cell(n)
	if err := e.update(c); err != nil {
		return nil, err
	}
	return slices.Clone(c.value), nil
}

func (e *Evaluator) cell(n *formula.Node) *cell {
	if n.Op == formula.OpAlias {
		return e.cell(n.Args[0])
	}
	if c, ok := e.cells[n]; ok {
		return c
	}
	c := &cell{node: n, value: n.Data}
	if n.Op != formula.OpTable || e.noise != nil {
		c.value = make([]float64, n.Shape.Len())
	}
	for _, a := range n.Args {
		arg := e.cell(a)
		c.args, c.inputs = append(c.args, arg), append(c.inputs, arg.value)
	}
	for _, l := range n.Free() {
		c.draws = append(c.draws, e.draw(l))
	}
	e.cells[n] = c
	return c
}

func (e *Evaluator) update(c *cell) error {
	if c.time > 0 && !slices.ContainsFunc(c.draws, func(d *draw) bool { return d.time > c.time }) {
		return nil
	}
	e.work += len(c.value) + 20
	if e.work > maxWork {
		return fmt.Errorf("the means in this formula are too large to sum")
	}
	var err error
	if c.node.Op == formula.OpMean {
		err = e.mean(c)
	} else {
		for _, a := range c.args {
			if err := e.update(a); err != nil {
				return err
			}
		}
		err = e.compute(c)
	}
	if err != nil {
		return err
	}
	c.time = e.clock
	if e.noise != nil && (len(c.args) > 0 || c.node.Op == formula.OpTable) {
		for i, v := range c.value {
			// A division by zero is exact, and erf or exp may take it.
			if math.Abs(v) > overflow && (!math.IsInf(v, 0) || c.node.Op == formula.OpApply) {
				return ErrUndefined
			}
			c.value[i] *= 1 + jitter*e.noise.NormFloat64()
		}
	}
	return nil
}

func (e *Evaluator) compute(c *cell) error {
	n, out := c.node, c.value
	switch n.Op {
	case formula.OpTable:
		if e.noise != nil { // otherwise the cell shares the data
			copy(out, n.Data)
		}
	case formula.OpConst:
		out[0], _ = n.Value.Float64()
	case formula.OpSymbol:
		v := e.point[n.Name]
		if n == formula.Pi {
			v = []float64{math.Pi}
		}
		if len(v) != len(out) {
			return fmt.Errorf("%s has no value", n.Name)
		}
		copy(out, v)
	case formula.OpNoise:
		v := c.draws[0].value
		if v == nil {
			return fmt.Errorf("%s is random, and has no one value", n.Name)
		}
		if n.Label.Law == formula.Rows {
			v = c.args[0].value[int(v[0])*len(out):]
		}
		copy(out, v)
	case formula.OpCall:
		return fmt.Errorf("%s has no value without a problem", n.Name)
	default:
		value := n.Op.Operation().Value
		if value == nil {
			panic(formula.Unsupported("evaluation", n))
		}
		clear(out)
		return value(out, n, c.inputs)
	}
	return nil
}

// Finite reports whether no entry is NaN or infinite.
func Finite(v []float64) bool {
	return !slices.ContainsFunc(v, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
}
