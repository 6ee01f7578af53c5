package codegen

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/vm"
)

// Layout says how a rule and its equation keep their numbers, at one step size.
type Layout struct {
	// Algorithm and Equation are the first values of all states, and of the slow
	// ones, flattened in the order of their declaration. Time is the first t.
	Algorithm, Equation []float64
	Time                float64
	// Slow has, for each entry of Equation, its place in Algorithm.
	Slow []int
	// Point is where x starts in Algorithm, and Dim its size.
	Point, Dim int
	// Normals and Uniforms are how many draws Step and Noise read at most.
	Normals, Uniforms int
	// Noisy says that the equation has noise, and LargeNoise that it does not vanish with η.
	Noisy, LargeNoise bool
	// Decay is the factor by which a transient shrinks in each step, or 0 if there is none.
	Decay float64
}

// Compiled is a rule and its equation on a problem, at one step size, ready to
// run in batches of paths. It is safe for concurrent use.
type Compiled struct {
	Layout

	on                         *model.Instance
	process                    *derive.Process
	start                      numeric.Point
	step, drift, noise, column *vm.Program
	draws                      []draw
	firstNoisy                 int // the entry of the equation that takes the first normal, if its noise is factored
}

// draw says where a label finds its randomness.
type draw struct {
	label     formula.Label
	offset    int     // among the normals, or for rows among the uniforms
	rows      int     // of the whole sample
	stride    int     // of this table's row number within the sample's
	threshold float64 // below which a normal is a Bernoulli 1
}

// maxWidth bounds the entries of one path's states, and its draws in one step.
const maxWidth = 1 << 15

// Compile prepares a process for a problem and a step size.
func Compile(p *derive.Process, on *model.Instance, eta float64) (*Compiled, error) {
	start, err := on.Start(eta)
	if err != nil {
		return nil, err
	}
	c := &Compiled{on: on, process: p, start: start}
	f := newFormulas(p)
	if err := cmp.Or(c.layOut(f), c.assignDraws(f)); err != nil {
		return nil, err
	}
	var failures []error
	lower := func(results []*formula.Node) (program *vm.Program) {
		if results != nil {
			program, err = c.lower(results)
			failures = append(failures, err)
		}
		return program
	}
	if c.step, c.drift, c.noise = lower(f.step), lower(f.drift), lower(f.noise); f.factored() {
		c.column = lower(f.column)
	}
	return c, cmp.Or(failures...)
}

// probe returns the start, with values for the symbols that only code uses.
func probe(start numeric.Point, rule *model.Rule) numeric.Point {
	point := maps.Clone(start)
	for _, z := range rule.States {
		point[z.Primed.Name], point["probe "+z.Name] = start[z.Name], slices.Repeat([]float64{1}, len(start[z.Name]))
	}
	return point
}

func (c *Compiled) lower(results []*formula.Node) (*vm.Program, error) {
	constants := c.on.KnownNumbers()
	constants[formula.Eta.Name] = c.start[formula.Eta.Name]
	special := make([]*formula.Node, len(results))
	for k, n := range results {
		var err error
		if special[k], err = c.on.Specialize(formula.MatrixFree(n)); err != nil {
			return nil, err
		}
	}
	return vm.New(special, constants, probe(c.start, c.on.Rule))
}

func (c *Compiled) layOut(f formulas) error {
	p := c.process
	c.Time, c.Dim, c.Noisy, c.LargeNoise = c.start[formula.Time.Name][0], c.on.Problem.Dim, f.column != nil, p.LargeNoise
	for k, z := range p.Rule.States {
		if k == p.Rule.Main {
			c.Point = len(c.Algorithm)
		}
		if a := slices.Index(p.States, k); a >= 0 {
			shifted, err := c.on.Eval(p.Start[a], c.start)
			if err != nil {
				return err
			}
			if a == f.noisiest {
				c.firstNoisy = len(c.Equation)
			}
			for j := range shifted {
				c.Slow = append(c.Slow, len(c.Algorithm)+j)
			}
			c.Equation = append(c.Equation, shifted...)
		}
		c.Algorithm = append(c.Algorithm, c.start[z.Name]...)
	}
	if !numeric.Finite(c.Algorithm) || !numeric.Finite(c.Equation) {
		return errors.New("a first value is not finite")
	}
	if p.Decay != nil {
		decay, err := c.on.Eval(p.Decay, c.start)
		if err != nil {
			return err
		}
		c.Decay = max(decay[0], math.SmallestNonzeroFloat64)
	}
	return nil
}

func (c *Compiled) assignDraws(f formulas) (err error) {
	rows, _ := c.on.Problem.Shape()
	add := func(labels []formula.Label) {
		stride := 1
		for _, l := range labels {
			d := draw{label: l, offset: c.Normals}
			if l.Law == formula.Rows {
				d.offset, d.rows, d.stride = c.Uniforms, rows, stride
				stride *= l.Shape.Rows
			} else {
				c.Normals += l.Shape.Len()
			}
			if l.Law == formula.Bernoulli {
				p, failed := c.on.Eval(l.Arg, c.start)
				if err = cmp.Or(err, failed); failed == nil {
					d.threshold = math.Sqrt2 * math.Erfinv(2*p[0]-1)
				}
			}
			c.draws = append(c.draws, d)
		}
		if stride > 1 {
			c.Uniforms++
		}
	}
	resize := formula.Rewriter{Dim: c.Dim}
	for _, l := range c.on.Rule.Draws {
		if l.Law != formula.Sample {
			add([]formula.Label{resize.Label(l)})
			continue
		}
		members, failed := c.on.Members(l)
		err = cmp.Or(err, failed)
		for _, labels := range members {
			add(labels)
		}
	}
	if f.factored() {
		c.Normals = max(c.Normals, len(c.Equation))
		if len(c.Equation) > 200 {
			return errors.New("this noise is made by factoring the diffusion matrix, which is supported up to 200 entries of state")
		}
	}
	if max(c.Normals, c.Uniforms, len(c.Algorithm)) > maxWidth {
		return fmt.Errorf("one path may hold, and draw in a step, at most %d numbers", maxWidth)
	}
	return err
}

// Functions are scalar formulas of the states and t, ready to run in batches.
type Functions struct {
	compiled *Compiled
	program  *vm.Program
}

// Functions compiles scalar formulas, such as test functions.
func (c *Compiled) Functions(scalars ...*formula.Node) (*Functions, error) {
	program, err := c.lower(scalars)
	return &Functions{c, program}, err
}

// Batch returns a function that sets dst[k*n+p] to formula k on path p, given the
// algorithm's states z of n paths. It is not safe for concurrent use.
func (f *Functions) Batch(n int) (func(dst, z []float64, t float64), error) {
	b := &Batch{c: f.compiled, n: n}
	m, err := b.machine(f.program, false)
	return func(dst, z []float64, t float64) { m.run(dst, z, t) }, err
}
