package vm

import (
	"cmp"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/program"
	"github.com/sme/sme/internal/spectral"
	"gonum.org/v1/gonum/mat"
)

type compiler struct {
	*Program
	n      int
	shared []string
	eval   *numeric.Evaluator
	m      *Machine
	frames []*frame
	spare  map[int][][]float64
	rooms  map[*formula.Node][]spectral.Workspace // for each path, so that a matrix is factored once for all its functions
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

// steps compiles the present block. A node that is used once is left to its user,
// and the others keep their buffers until the last step that reads them.
func (c *compiler) steps() {
	f := c.frame()
	steps := slices.DeleteFunc(slices.Clone(f.block.Steps), func(s program.Step) bool {
		return s.Node != nil && (s.Node.Shape.Rank > 1 || f.block.Once(s.Node))
	})
	last, kept := lastReaders(steps, f.block.Results), make([][]*Value, len(steps)+1)
	for k, s := range steps {
		if s.Node == nil {
			c.loop(s)
		} else {
			f.values[s.Node] = c.compute(s.Node, f.targets[s.Node])
		}
		for _, n := range s.Nodes() {
			if v := f.values[n]; v.temporary {
				end := max(last[n], k)
				v.temporary, kept[end] = false, append(kept[end], v)
			}
		}
		for _, v := range kept[k] {
			c.free(v)
		}
	}
}

// lastReaders returns the last step that reads each step's value; the results count as one step more.
func lastReaders(steps []program.Step, results []*formula.Node) map[*formula.Node]int {
	last, seen := map[*formula.Node]int{}, map[*formula.Node]bool{}
	for _, s := range steps {
		for _, n := range s.Nodes() {
			seen[n] = true
		}
	}
	// Going backwards, the first step to reach a node is the last to read it.
	var read func(k int, nodes []*formula.Node)
	read = func(k int, nodes []*formula.Node) {
		for _, n := range nodes {
			last[n] = max(last[n], k)
			if !seen[n] {
				seen[n] = true
				read(k, n.Inputs())
			}
		}
	}
	read(len(steps), results)
	for k, s := range slices.Backward(steps) {
		for _, n := range s.Nodes() {
			read(k, n.Inputs())
		}
	}
	return last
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
	if n.Op == formula.OpTable {
		return &Value{Data: n.Data, size: len(n.Data), n: 1, constant: true}
	}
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
	case n.Op == formula.OpAdd:
		return c.add(n, target)
	case isSum(n):
		return c.sum(target, size, c.expand(n))
	case n.Op == formula.OpPow:
		if halves, whole := formula.Mul(formula.Int(2), n.Args[1]).Integer(); whole && finishes[halves] != 0 {
			return c.finishedSum(target, size, c.terms(n.Args[0]), finishes[halves])
		}
		return c.power(c.value(n.Args[0]), c.value(n.Args[1]), target)
	}
	var args []*Value
	for _, a := range n.Args {
		if a.Shape.Rank < 2 {
			args = append(args, c.value(a))
		}
	}
	if n.Op == formula.OpApply {
		return c.apply(target, n.Name, args)
	}
	dst := c.result(target, size, args...)
	c.linear(dst, n, args)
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
		c.m.Draws[l] = drawn
		if l.Law == formula.Rows {
			drawn.size = 1
		}
	}
	if l.Law != formula.Rows {
		return drawn
	}
	table := n.Args[0].Data
	size := len(table) / l.Shape.Rows
	if drawn.n == 1 {
		row := &Value{size: size, n: 1}
		c.emit(func() { row.Data = table[int(drawn.Data[0])*size:][:size] })
		return row
	}
	row := c.temporary(size, c.n)
	c.emit(func() { lanes.Gather(row.Data, table, drawn.Data, size, row.n) })
	return row
}

// matrix returns a constant matrix, or a loop's block of one, by rows.
func (c *compiler) matrix(n *formula.Node) *Value {
	switch {
	case n.Op == formula.OpNoise:
		return c.noise(n)
	case n.Op == formula.OpTranspose && n.Args[0].Op == formula.OpTable:
		return &Value{Data: mat.DenseCopyOf(mat.NewDense(n.Shape.Cols, n.Shape.Rows, n.Args[0].Data).T()).RawMatrix().Data}
	}
	return c.constant(n)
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
		c.emit(func() { lanes.MatVec(dst.Data, m.Data, b.Data, dst.size, b.size, b.n) })
	case formula.OpProduct:
		c.product(dst, args[0], args[1], n)
	case formula.OpFlip:
		c.flip(dst, args[0], n)
	case formula.OpSpectral:
		c.spectral(dst, args, n)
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
	default:
		panic(formula.Unsupported("the vm", n))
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
		sum.temporary, outer.values[mean], sums = false, sum, append(sums, sum)
	}
	c.steps()
	for k, body := range s.Body.Results {
		terms := c.terms(body)
		for j := range terms {
			terms[j].factors = append(terms[j].factors, weight)
		}
		c.sum(sums[k], sums[k].size, append([]term{{1, []*Value{sums[k]}}}, terms...))
	}
	c.frames = c.frames[:len(c.frames)-1]
	for _, sum := range sums {
		sum.temporary = true
	}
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
