// Package vm runs a program over many paths at once. Each instruction is one
// vector kernel across the paths, so the cost of interpreting is shared by all.
package vm

import (
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/program"
	"github.com/sme/sme/internal/spectral"
)

// Value holds size entries for each of n paths: entry j of path p is at
// Data[j*n+p]. A value that all paths share has n = 1.
type Value struct {
	Data []float64

	size, n   int
	constant  bool
	temporary bool // its buffer is free after its one use
}

func (v *Value) entry(j int) []float64 {
	if v.size == 1 {
		j = 0
	}
	return v.Data[j*v.n : (j+1)*v.n]
}

// Machine is a compiled program. The caller points the Data of its inputs at its
// own numbers, and calls Run. It is not safe for concurrent use.
type Machine struct {
	// Symbols are the inputs by name, and Draws by label; a draw of rows is the row's number.
	Symbols map[string]*Value
	Draws   map[formula.Label]*Value

	code    []func()
	outputs []*Value
}

func newMachine() *Machine {
	return &Machine{Symbols: map[string]*Value{}, Draws: map[formula.Label]*Value{}}
}

// Run computes the results, one after another, into dst, which must not overlap an input.
func (m *Machine) Run(dst []float64) {
	for _, v := range m.outputs {
		v.Data, dst = dst[:v.size*v.n], dst[v.size*v.n:]
	}
	run(m.code)
}

func run(code []func()) {
	for _, instruction := range code {
		instruction()
	}
}

// Program is a lowered program, from which machines are made.
type Program struct {
	block     *program.Block
	constants numeric.Point
	fixed     map[*formula.Node]bool
	cubatures map[*formula.Node]numeric.Cubature
	narrow    bool // it runs in tiles
}

// New lowers matrix-free formulas with definite sizes and no calls. The symbols
// in constants are folded away. Gaussian means get the cubature that converges at
// probe, which has a value for every symbol.
func New(results []*formula.Node, constants, probe numeric.Point) (*Program, error) {
	p := &Program{constants: constants}
	means, err := p.lower(results)
	if err != nil {
		return nil, err
	}
	p.cubatures, err = Cubatures(means, probe)
	if err != nil {
		return nil, err
	}
	// A cubature belongs to the very node for which it was refined.
	if len(p.cubatures) == 0 && slices.ContainsFunc(means, func(n *formula.Node) bool { return n.Label.Law == formula.Rows }) {
		_, err = p.lower(rowProducts(results, constants))
	}
	return p, err
}

// lower sets the program's steps, and returns its loops' means.
func (p *Program) lower(results []*formula.Node) (means []*formula.Node, err error) {
	varies := varying(p.constants, results...)
	p.fixed = map[*formula.Node]bool{}
	var inputs, entries, longest int
	formula.Walk(func(n *formula.Node) {
		switch p.fixed[n] = !varies[n] && len(n.Free()) == 0; {
		case p.fixed[n]:
		case n.Op == formula.OpSqrtm:
			err = program.ErrMatrixRoot
		case n.Op == formula.OpMean:
			means = append(means, n)
		case n.Op == formula.OpSymbol:
			inputs += n.Shape.Len()
		case n.Shape.Rank == 1:
			entries, longest = entries+n.Shape.Rows, max(longest, n.Shape.Rows)
		}
	}, results...)
	p.narrow = longest >= tileFrom && entries >= tileWork*inputs
	p.block = program.Lower(results, func(n *formula.Node) bool { return p.fixed[n] })
	return means, err
}

// varying returns the nodes that only a machine can compute, whatever their labels draw.
func varying(constants numeric.Point, roots ...*formula.Node) map[*formula.Node]bool {
	varies := map[*formula.Node]bool{}
	formula.Walk(func(n *formula.Node) {
		varies[n] = n.Op == formula.OpSymbol && n != formula.Pi && constants[n.Name] == nil || n.Shape.Rank > 2 ||
			slices.ContainsFunc(n.Inputs(), func(a *formula.Node) bool { return varies[a] })
	}, roots...)
	return varies
}

// Cubatures returns the cubature of each mean over Gaussian, Rademacher or
// Bernoulli entries, as refined at a point. Outer means must come after inner ones.
func Cubatures(means []*formula.Node, probe numeric.Point) (map[*formula.Node]numeric.Cubature, error) {
	e := numeric.New(probe)
	cubatures := map[*formula.Node]numeric.Cubature{}
	needed := func(n *formula.Node) bool {
		return n.Op == formula.OpMean && slices.Contains([]formula.Law{formula.Normal, formula.Rademacher, formula.Bernoulli}, n.Label.Law)
	}
	isBound := func(l formula.Label) bool { return l.Name[0] == '#' }
	nested := func(n *formula.Node) bool {
		return len(slices.DeleteFunc(slices.Clone(n.Free()), func(l formula.Label) bool { return !isBound(l) || l.Law == formula.Basis })) > 1
	}
	for _, n := range slices.Backward(means) {
		// Evaluating also refuses nested sums that would never end.
		if !formula.Contains(func(m *formula.Node) bool { return nested(m) || needed(m) }, n) {
			continue
		}
		if !slices.ContainsFunc(n.Free(), isBound) {
			for _, l := range n.Free() {
				e.Draw(l, make([]float64, l.Shape.Len())...)
			}
			if _, err := e.Eval(n); err != nil {
				return nil, err
			}
		}
	}
	for _, n := range means {
		if needed(n) {
			c, err := e.Cubature(n)
			if err != nil {
				return nil, err
			}
			cubatures[n] = c
		}
	}
	return cubatures, nil
}

// Machine compiles the program for n paths. The symbols in shared have one value for all paths.
func (p *Program) Machine(n int, shared ...string) (*Machine, error) {
	if n > tileWidth && p.narrow {
		inner, err := p.Machine(tileWidth, shared...)
		return tiled(inner, n), err
	}
	c := &compiler{Program: p, n: n, shared: shared, eval: numeric.New(p.constants), m: newMachine(), spare: map[int][][]float64{},
		rooms: map[*formula.Node][]spectral.Workspace{}}
	c.push(p.block)
	for _, r := range p.block.Results {
		out := &Value{size: r.Shape.Len(), n: n}
		c.m.outputs = append(c.m.outputs, out)
		if c.frame().targets[r] == nil {
			c.frame().targets[r] = out
		}
	}
	c.steps()
	for k, r := range p.block.Results {
		out, v := c.m.outputs[k], c.known(r)
		if v == nil {
			v = c.compute(r, out)
		}
		if v != out {
			c.sum(out, out.size, []term{{1, []*Value{v}}})
		}
	}
	c.m.code = c.frame().code
	return c.m, c.err
}

// temporary returns a value for one use, in the buffer that was freed last.
func (c *compiler) temporary(size, n int) *Value {
	v := &Value{size: size, n: n, temporary: true}
	if spare := c.spare[size*n]; len(spare) > 0 {
		v.Data, c.spare[size*n] = spare[len(spare)-1], spare[:len(spare)-1]
	} else {
		v.Data = lanes.Alloc(size * n)
	}
	return v
}

// release frees the temporaries among values.
func (c *compiler) release(values ...*Value) {
	for _, v := range values {
		if v != nil && v.temporary {
			c.free(v)
		}
	}
}

func (c *compiler) free(v *Value) {
	v.temporary, c.spare[v.size*v.n] = false, append(c.spare[v.size*v.n], v.Data)
}
