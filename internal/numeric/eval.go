// Package numeric evaluates formulas in floating point. It is the plain
// reference against which compiled code is tested, and it chooses the cubatures
// that such code uses.
package numeric

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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
		c.args = append(c.args, e.cell(a))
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
	if e.work += len(c.value) + 20; e.work > maxWork {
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
	if c.time = e.clock; e.noise != nil && (len(c.args) > 0 || c.node.Op == formula.OpTable) {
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

// at returns entry i of a value, broadcasting scalars.
func (c *cell) at(i int) float64 {
	if len(c.value) == 1 {
		return c.value[0]
	}
	return c.value[i]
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
	case formula.OpAdd, formula.OpMul, formula.OpPow, formula.OpApply, formula.OpFill:
		c.entrywise()
	case formula.OpSqrtm:
		return sqrtm(out, c.args[0].value, n.Shape.Rows)
	default:
		c.linear()
	}
	return nil
}

func (c *cell) entrywise() {
	n := c.node
	for i := range c.value {
		v := c.args[0].at(i)
		for _, a := range c.args[1:] {
			switch w := a.at(i); {
			case n.Op == formula.OpAdd:
				v += w
			case n.Op == formula.OpMul:
				v *= w
			case n.Op == formula.OpPow:
				v = math.Pow(v, w)
			case n.Name == "min":
				v = min(v, w)
			default:
				v = max(v, w)
			}
		}
		if n.Op == formula.OpApply && len(c.args) == 1 {
			v = Function(n.Name)(v)
		}
		c.value[i] = v
	}
}

func (c *cell) linear() {
	n, out := c.node, c.value
	rows, cols := n.Shape.Rows, max(n.Shape.Cols, 1)
	var a, b []float64
	if len(c.args) > 0 {
		a, b = c.args[0].value, c.args[len(c.args)-1].value
	}
	clear(out)
	switch n.Op {
	case formula.OpStack:
		for i, item := range c.args {
			copy(out[i*cols:], item.value)
		}
	case formula.OpIndex:
		out[0] = a[n.Entry]
	case formula.OpDot:
		out[0] = floats.Dot(a, b)
	case formula.OpNorm:
		out[0] = math.Sqrt(floats.Dot(a, a))
	case formula.OpTotal:
		out[0] = floats.Sum(a)
	case formula.OpTrace:
		for i := 0; i < len(a); i += n.Args[0].Shape.Rows + 1 {
			out[0] += a[i]
		}
	}
	for i := range rows {
		row := out[i*cols : (i+1)*cols]
		switch n.Op {
		case formula.OpIdentity:
			row[i] = 1
		case formula.OpDiag:
			row[i] = a[i]
		case formula.OpDiagonal:
			row[0] = a[i*rows+i]
		case formula.OpOuter:
			floats.ScaleTo(row, a[i], b)
		case formula.OpTranspose:
			for j := range row {
				row[j] = a[j*rows+i]
			}
		case formula.OpMatMul:
			inner := len(a) / rows
			if cols == 1 {
				row[0] = floats.Dot(a[i*inner:(i+1)*inner], b)
				continue
			}
			for k := range inner {
				floats.AddScaled(row, a[i*inner+k], b[k*cols:(k+1)*cols])
			}
		}
	}
}

// sqrtm sets dst to the symmetric root of m, or to NaN if m has none.
func sqrtm(dst, m []float64, n int) error {
	var eig mat.EigenSym
	square := mat.NewDense(n, n, m)
	tol := 1e-11 * floats.Norm(m, 2)
	if !Finite(m) || !mat.EqualApprox(square, square.T(), tol) || !eig.Factorize(mat.NewSymDense(n, m), true) {
		return fmt.Errorf("sqrtm needs a symmetric matrix")
	}
	var v mat.Dense
	eig.VectorsTo(&v)
	clear(dst)
	out := mat.NewDense(n, n, dst)
	for k, lambda := range eig.Values(nil) {
		if math.Abs(lambda) > tol { // a singular matrix shows eigenvalues like −7e−18
			out.RankOne(out, math.Sqrt(lambda), v.ColView(k), v.ColView(k))
		}
	}
	return nil
}

// Finite reports whether no entry is NaN or infinite.
func Finite(v []float64) bool {
	return !slices.ContainsFunc(v, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
}

var functions = map[string]func(float64) float64{
	"exp": math.Exp, "log": math.Log, "sin": math.Sin, "cos": math.Cos,
	"tanh": math.Tanh, "erf": math.Erf, "abs": math.Abs,
	"sigmoid":  func(x float64) float64 { return 1 / (1 + math.Exp(-x)) },
	"softplus": func(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) },
	"sign": func(x float64) float64 {
		if x == 0 || math.IsNaN(x) {
			return x
		}
		return math.Copysign(1, x)
	},
}

// Function returns the function of one argument that [formula.Apply] means by name.
func Function(name string) func(float64) float64 {
	if formula.IsDirac(name) {
		return func(x float64) float64 { return 0 / x } // undefined at the jump
	}
	return functions[name]
}
