// Package vm runs a program over many paths at once. Each instruction is one
// vector kernel across the paths, so the cost of interpreting is shared by all.
package vm

import (
	"fmt"
	"slices"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/algebra/numeric"
	"github.com/sme/sme/codegen/internal/program"
	"github.com/sme/sme/codegen/lanes"
)

// Value holds size entries for each of n paths: entry j of path p is at
// Data[j*n+p]. A value that all paths share has n = 1.
type Value struct {
	Data []float64

	size, n  int
	constant bool
	holders  int // of a temporary: how many uses are still to be compiled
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
}

// New lowers matrix-free formulas with definite sizes and no calls. The symbols
// in constants are folded away. Gaussian means get the cubature that converges at
// probe, which has a value for every symbol.
func New(results []*formula.Node, constants, probe numeric.Point) (*Program, error) {
	p := &Program{constants: constants, fixed: map[*formula.Node]bool{}, cubatures: map[*formula.Node]numeric.Cubature{}}
	varies := map[*formula.Node]bool{}
	var means []*formula.Node
	var err error
	formula.Walk(func(n *formula.Node) {
		varies[n] = n.Op == formula.OpSymbol && n != formula.Pi && constants[n.Name] == nil ||
			slices.ContainsFunc(n.Inputs(), func(a *formula.Node) bool { return varies[a] })
		p.fixed[n] = !varies[n] && len(n.Free()) == 0
		if n.Op == formula.OpSqrtm && !p.fixed[n] {
			err = fmt.Errorf("sqrtm can only be simulated where it stands directly before its own dW")
		}
		if n.Op == formula.OpMean && !p.fixed[n] {
			means = append(means, n)
		}
	}, results...)
	if err != nil {
		return nil, err
	}
	p.block = program.Lower(results, func(n *formula.Node) bool { return p.fixed[n] })
	p.cubatures, err = Cubatures(means, probe)
	return p, err
}

// Cubatures returns the cubature of each mean over Gaussian, Rademacher or
// Bernoulli entries, as refined at a point. Outer means must come after inner ones.
func Cubatures(means []*formula.Node, probe numeric.Point) (map[*formula.Node]numeric.Cubature, error) {
	e := numeric.New(probe)
	cubatures := map[*formula.Node]numeric.Cubature{}
	needed := func(n *formula.Node) bool {
		return n.Op == formula.OpMean && slices.Contains([]formula.Law{formula.Normal, formula.Rademacher, formula.Bernoulli}, n.Label.Law)
	}
	for _, n := range slices.Backward(means) {
		// Evaluating also refuses nested sums that would never end.
		if !formula.Contains(func(m *formula.Node) bool { return len(m.Free()) > 1 || needed(m) }, n) {
			continue
		}
		if !slices.ContainsFunc(n.Free(), func(l formula.Label) bool { return l.Name[0] == '#' }) {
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
	c := &compiler{Program: p, n: n, shared: shared, eval: numeric.New(p.constants),
		m: &Machine{Symbols: map[string]*Value{}, Draws: map[formula.Label]*Value{}}, spare: map[int][][]float64{}}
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
		if out := c.m.outputs[k]; c.frame().values[r] != out {
			c.combine(out, c.terms(r), false)
		}
	}
	c.m.code = c.frame().code
	return c.m, c.err
}

// temporary returns a value for one use, in the buffer that was freed last.
func (c *compiler) temporary(size, n int) *Value {
	v := &Value{size: size, n: n, holders: 1}
	if spare := c.spare[size*n]; len(spare) > 0 {
		v.Data, c.spare[size*n] = spare[len(spare)-1], spare[:len(spare)-1]
	} else {
		v.Data = lanes.Alloc(size * n)
	}
	return v
}

// release ends one use of each value, and frees a temporary after its last.
func (c *compiler) release(values ...*Value) {
	for _, v := range values {
		if v == nil || v.holders == 0 {
			continue
		}
		if v.holders--; v.holders == 0 {
			c.spare[v.size*v.n] = append(c.spare[v.size*v.n], v.Data)
		}
	}
}
