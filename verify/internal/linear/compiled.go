package linear

import (
	"sync"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/vm"
	"gonum.org/v1/gonum/mat"
)

// manyRows is the size of a table from which its means are worth compiling.
const manyRows = 1000

// compiled is a map that is not random, on the vm. Each column of the Jacobian is a path.
type compiled struct {
	sync.Mutex
	in, out        int
	values, slopes *vm.Machine
}

func (m *Map) useVM() {
	switch {
	case m.labels == nil:
		m.compiled = sync.OnceValue(m.compile)
	case len(m.labels) == 1 && m.labels[0].Law == formula.Rows && !m.additive() && m.Out*(m.In+1) <= min(m.labels[0].Shape.Rows, maxGram):
		m.overRows = sync.OnceValue(m.compileOverRows)
	}
}

// machine compiles formulas whose symbols all paths share. It returns nil if the vm cannot run them exactly.
func machine(results []*formula.Node, paths int) *vm.Machine {
	var shared []string
	gaussian := formula.Contains(func(n *formula.Node) bool {
		return n.Op == formula.OpMean && n.Label.IsRandom() && n.Label.Law != formula.Rows
	}, results...)
	if gaussian {
		return nil
	}
	formula.Walk(func(n *formula.Node) {
		if n.Op == formula.OpSymbol {
			shared = append(shared, n.Name)
		}
	}, results...)
	program, err := vm.New(results, nil, nil)
	if err != nil {
		return nil
	}
	m, err := program.Machine(paths, shared...)
	if err != nil {
		return nil
	}
	return m
}

// run sets out to a machine's results at a point.
func run(out []float64, m *vm.Machine, point numeric.Point) []float64 {
	for name, v := range m.Symbols {
		v.Data = point[name]
	}
	m.Run(out)
	return out
}

func (m *Map) compile() *compiled {
	c := &compiled{in: m.In, out: m.Out, values: machine(m.values, 1), slopes: machine(m.slopes, m.In)}
	if c.values == nil || c.slopes == nil {
		return nil
	}
	column := 0
	for _, probe := range m.probes {
		units := make([]float64, probe.Shape.Len()*m.In)
		for j := range probe.Shape.Len() {
			units[j*m.In+column], column = 1, column+1
		}
		if v := c.slopes.Draws[probe]; v != nil {
			v.Data = units
		}
	}
	return c
}

func (c *compiled) run(m *vm.Machine, point numeric.Point, size int) []float64 {
	c.Lock()
	defer c.Unlock()
	return run(make([]float64, size), m, point)
}

func (c *compiled) value(point numeric.Point) []float64 { return c.run(c.values, point, c.out) }

func (c *compiled) affine(point numeric.Point) *mat.Dense {
	var g mat.Dense
	g.Augment(mat.NewDense(c.out, c.in, c.run(c.slopes, point, c.out*c.in)), mat.NewVecDense(c.out, c.value(point)))
	return &g
}
