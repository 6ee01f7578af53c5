package vm

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/algebra/numeric"
	"github.com/sme/sme/codegen/internal/program"
	"github.com/sme/sme/codegen/lanes"
)

type compiler struct {
	*Program
	n      int
	shared []string
	eval   *numeric.Evaluator
	m      *Machine
	frames []*frame
	spare  map[int][][]float64
	err    error
}

// frame is a block that is being compiled.
type frame struct {
	block   *program.Block
	code    []func()
	values  map[*formula.Node]*Value
	targets map[*formula.Node]*Value // where results must end up
	label   formula.Label
	outcome *Value // of the label, in this turn of the loop
}

func (c *compiler) push(b *program.Block) *frame {
	c.frames = append(c.frames, &frame{block: b, values: map[*formula.Node]*Value{}, targets: map[*formula.Node]*Value{}})
	return c.frame()
}

func (c *compiler) frame() *frame { return c.frames[len(c.frames)-1] }

func (c *compiler) emit(instruction func()) { c.frame().code = append(c.frame().code, instruction) }

// steps compiles the present block. A node that is used once is left to its user.
func (c *compiler) steps() {
	f := c.frame()
	for _, s := range f.block.Steps {
		switch {
		case s.Node == nil:
			c.loop(s)
		case s.Node.Shape.Rank < 2 && !f.block.Once(s.Node):
			v := c.compute(s.Node, f.targets[s.Node])
			v.holders, f.values[s.Node] = 0, v // it keeps its buffer
		}
	}
}

func (c *compiler) known(n *formula.Node) *Value {
	for _, f := range slices.Backward(c.frames) {
		if v, ok := f.values[n]; ok {
			return v
		}
	}
	return nil
}

// value returns n, computing it now if it was left to its user.
func (c *compiler) value(n *formula.Node) *Value {
	if v := c.known(n); v != nil {
		return v
	}
	return c.compute(n, nil)
}

// result returns where an operation on the operands goes: to target if that fits.
func (c *compiler) result(target *Value, size int, operands ...*Value) *Value {
	n := 1
	for _, v := range operands {
		if v != nil {
			n = max(n, v.n)
		}
	}
	if target != nil && target.n == n {
		return target
	}
	return c.temporary(size, n)
}

func (c *compiler) constant(n *formula.Node) *Value {
	data, err := c.eval.Eval(n)
	if err != nil {
		c.err, data = cmp.Or(c.err, err), make([]float64, n.Shape.Len())
	}
	return &Value{Data: data, size: len(data), n: 1, constant: true}
}

func (c *compiler) compute(n *formula.Node, target *Value) *Value {
	size := n.Shape.Len()
	switch {
	case c.fixed[n]:
		return c.constant(n)
	case n.Op == formula.OpSymbol:
		if c.m.Symbols[n.Name] == nil {
			c.m.Symbols[n.Name] = &Value{size: size, n: c.n}
			if slices.Contains(c.shared, n.Name) {
				c.m.Symbols[n.Name].n = 1
			}
		}
		return c.m.Symbols[n.Name]
	case n.Op == formula.OpNoise:
		return c.noise(n)
	case n.Op == formula.OpAdd || n.Op == formula.OpMul || n.Op == formula.OpFill:
		terms := c.expand(n)
		var operands []*Value
		for _, t := range terms {
			operands = append(operands, t.factors...)
		}
		dst := c.result(target, size, operands...)
		c.combine(dst, terms, false)
		return dst
	case n.Op == formula.OpPow:
		return c.power(c.value(n.Args[0]), c.value(n.Args[1]))
	}
	var args []*Value
	for _, a := range n.Args {
		if a.Shape.Rank < 2 {
			args = append(args, c.value(a))
		}
	}
	dst := c.result(target, size, args...)
	if n.Op == formula.OpApply {
		c.apply(dst, n.Name, args)
	} else {
		c.linear(dst, n, args)
	}
	c.release(args...)
	return dst
}

func (c *compiler) noise(n *formula.Node) *Value {
	l := n.Label
	var drawn *Value
	if k := slices.IndexFunc(c.frames, func(f *frame) bool { return f.label == l }); k >= 0 {
		drawn = c.frames[k].outcome
	} else if drawn = c.m.Draws[l]; drawn == nil {
		drawn = &Value{size: n.Shape.Len(), n: c.n}
		if c.m.Draws[l] = drawn; l.Law == formula.Rows {
			drawn.size = 1
		}
	}
	if l.Law != formula.Rows {
		return drawn
	}
	table, size := n.Args[0].Data, n.Shape.Len()
	if drawn.n == 1 {
		row := &Value{size: size, n: 1}
		c.emit(func() { row.Data = table[int(drawn.Data[0])*size:][:size] })
		return row
	}
	row := c.temporary(size, c.n)
	c.emit(func() { lanes.Gather(row.Data, table, drawn.Data, size, row.n) })
	return row
}

// matrix returns the entries of a constant matrix, by rows.
func (c *compiler) matrix(n *formula.Node) []float64 {
	switch {
	case n.Op == formula.OpTable:
		return n.Data
	case n.Op == formula.OpTranspose && n.Args[0].Op == formula.OpTable:
		return mat.DenseCopyOf(mat.NewDense(n.Shape.Cols, n.Shape.Rows, n.Args[0].Data).T()).RawMatrix().Data
	}
	return c.constant(n).Data
}

func (c *compiler) linear(dst *Value, n *formula.Node, args []*Value) {
	a, b := args[0], args[len(args)-1]
	if a.n > b.n {
		a, b = b, a
	}
	switch n.Op {
	case formula.OpStack:
		for j, item := range args {
			c.emit(func() { spread(dst.entry(j), item.Data) })
		}
	case formula.OpIndex:
		c.emit(func() { copy(dst.Data, b.entry(n.Entry)) })
	case formula.OpMatMul:
		m := c.matrix(n.Args[0])
		c.emit(func() { lanes.MatVec(dst.Data, m, b.Data, dst.size, b.size, b.n) })
	case formula.OpTotal:
		ones := slices.Repeat([]float64{1}, b.size)
		c.emit(func() { lanes.MatVec(dst.Data, ones, b.Data, 1, b.size, b.n) })
	case formula.OpDot, formula.OpNorm:
		if a.n < b.n {
			c.emit(func() { lanes.MatVec(dst.Data, a.Data, b.Data, 1, b.size, b.n) })
		} else {
			c.emit(func() { lanes.Dot(dst.Data, a.Data, b.Data, b.size, b.n) })
		}
		if n.Op == formula.OpNorm {
			c.emit(func() { lanes.Sqrt(dst.Data, dst.Data) })
		}
	}
}

// spread copies one entry of every path, or gives all paths a shared one.
func spread(dst, src []float64) {
	if len(src) < len(dst) {
		lanes.Fill(dst, src[0])
	} else {
		copy(dst, src)
	}
}

// outcomes returns how many turns a loop takes, and what sets up each and returns its weight.
func (c *compiler) outcomes(s program.Step, outcome *Value) (int, func(k int) float64) {
	if _, ok := c.cubatures[s.Means[0]]; ok {
		finest := slices.MaxFunc(s.Means, func(a, b *formula.Node) int {
			return cmp.Compare(len(c.cubatures[a].Weights), len(c.cubatures[b].Weights))
		})
		rule := c.cubatures[finest]
		return len(rule.Weights), func(k int) float64 {
			outcome.Data = rule.Node(k)
			return rule.Weights[k]
		}
	}
	count, err := c.eval.Outcomes(s.Label)
	c.err = cmp.Or(c.err, err)
	weight := 1.0
	if s.Label.Law == formula.Rows {
		weight, outcome.size = 1/float64(count), 1
	}
	outcome.Data = make([]float64, outcome.size)
	return count, func(k int) float64 {
		if s.Label.Law == formula.Basis {
			outcome.Data[(k+count-1)%count] = 0
			outcome.Data[k] = 1
		} else {
			outcome.Data[0] = float64(k)
		}
		return weight
	}
}

func (c *compiler) loop(s program.Step) {
	outer, f := c.frame(), c.push(s.Body)
	f.label, f.outcome = s.Label, &Value{size: s.Label.Shape.Len(), n: 1}
	count, turn := c.outcomes(s, f.outcome)
	weight := &Value{Data: make([]float64, 1), size: 1, n: 1}
	// The sums take their buffers first, so that nothing in the body has them.
	var sums []*Value
	for _, mean := range s.Means {
		sum := c.temporary(mean.Shape.Len(), c.n)
		sum.holders, outer.values[mean], sums = 0, sum, append(sums, sum)
	}
	c.steps()
	for k, body := range s.Body.Results {
		terms := c.terms(body)
		for j := range terms {
			terms[j].factors = append(terms[j].factors, weight)
		}
		c.combine(sums[k], terms, true)
	}
	c.frames = c.frames[:len(c.frames)-1]
	c.emit(func() {
		for _, sum := range sums {
			clear(sum.Data)
		}
		for k := range count {
			weight.Data[0] = turn(k)
			run(f.code)
		}
	})
}
