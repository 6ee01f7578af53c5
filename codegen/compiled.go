package codegen

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/sme/sme/codegen/internal/plan"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/kernel"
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
	// Memory is how many entries at the end of Algorithm are no states: the values that a delay
	// keeps, and the order of reshuffled rows. Span is the longest delay, or epoch, in steps.
	Memory, Span int
	// Handover says that the equation cannot run from Equation, and must take over from the algorithm; see [Batch.TakeOver].
	Handover bool
	// Projected says that Flow ends by putting the states back at an edge, so that a solver's bias is O(h).
	Projected bool
	// Averaged says that the coefficients are estimates, taken along the noiseless path and
	// linearised about it; see [Compiled.Along] and [Compiled.DriftError].
	Averaged bool
}

// Compiled is a rule and its equation on a problem, at one step size, ready to
// run in batches of paths. It is safe for concurrent use.
type Compiled struct {
	Layout
	// Stop, once it is closed, cuts short the estimates of an averaged equation, whose drift is then NaN.
	Stop                             <-chan struct{}
	plan                             *plan.Plan
	setting                          *kernel.Setting
	step, drift, noise, column, edge *vm.Program
	takeOver                         func() (*vm.Program, error) // few runs need it
	tube                             func() (*tube, error)       // if it is Averaged
	// the entry of the equation that takes the first normal, if its noise is factored
	firstNoisy int
	sizes      formula.Sizes
}

// maxFactored bounds the entries of state whose diffusion matrix is factored, at a cubic cost, on each path and substep.
const maxFactored = 200

// maxWidth bounds the entries of one path's states, and its draws in one step.
const maxWidth = 1 << 15

// Compile prepares a process for a problem and a step size.
func Compile(p *derive.Process, on *model.Instance, eta float64) (_ *Compiled, err error) {
	defer fault.Catch(&err)
	start, err := on.Start(eta)
	if err != nil {
		return nil, err
	}
	c := &Compiled{plan: plan.New(p)}
	c.setting, err = kernel.New(on, c.plan.Regular(start), start)
	if err != nil {
		return nil, err
	}
	err = cmp.Or(c.layOut(start), c.countDraws())
	if err != nil {
		return nil, err
	}
	var errs [5]error
	programs := c.plan.Programs
	c.step, errs[0] = c.setting.Lower(programs.Step)
	c.edge, errs[1] = c.setting.Lower(programs.Project)
	c.takeOver = sync.OnceValues(func() (*vm.Program, error) {
		if p.TakeOver == nil {
			return c.setting.Lower(p.Start)
		}
		return c.setting.Lower(p.TakeOver)
	})
	if !c.Averaged {
		c.drift, errs[2] = c.setting.Lower(programs.Flow())
		c.noise, errs[3] = c.setting.Lower(programs.Noise)
	}
	if !c.Averaged && c.plan.Factored() {
		c.column, errs[4] = c.setting.Lower(programs.Column)
	}
	return c.Along(c.Equation, c.Time), cmp.Or(errs[:]...)
}

// slowStates returns the states of the equation.
func (c *Compiled) slowStates() []model.State {
	return each.Of(c.plan.Equation, func(z plan.State) model.State { return z.State })
}

// project puts one path back after a substep.
func (c *Compiled) project(y []float64, t, h float64) error {
	m, err := c.setting.Machine(c.edge, 1, c.slowStates())
	if m != nil {
		m.SetSubstep(h)
		m.Run(y, slices.Clone(y), t)
	}
	return err
}

func (c *Compiled) layOut(start numeric.Point) error {
	p, on := c.plan, c.setting.On
	c.Time, c.Dim, c.Noisy, c.LargeNoise = start[formula.Time.Name][0], on.Problem.Dim, p.Diffusion != nil, p.LargeNoise
	c.sizes = on.Problem.Sizes()
	c.Point, c.firstNoisy = p.Algorithm[p.Rule.Main].At.Len(c.sizes), p.Equation[p.Noisiest].At.Len(c.sizes)
	c.Handover, c.Projected, c.Averaged = p.Handover, p.Project != nil, p.Chain != nil
	for _, z := range p.Algorithm {
		c.Algorithm = append(c.Algorithm, start[z.Name]...)
	}
	c.Algorithm, c.Memory, c.Span = append(c.Algorithm, c.setting.Memory.First...), len(c.setting.Memory.First), c.setting.Memory.Span
	for a, k := range p.States {
		shifted, err := on.Eval(p.Start[a], start)
		if err != nil {
			return err
		}
		for j := range shifted {
			c.Slow = append(c.Slow, p.Algorithm[k].At.Len(c.sizes)+j)
		}
		c.Equation = append(c.Equation, shifted...)
	}
	if !numeric.Finite(c.Algorithm) || !numeric.Finite(c.Equation) {
		return errors.New("a first value is not finite")
	}
	if p.Decay != nil {
		decay, err := on.Eval(p.Decay, start)
		if err != nil {
			return err
		}
		c.Decay = max(decay[0], math.SmallestNonzeroFloat64)
	}
	return nil
}

func (c *Compiled) countDraws() error {
	c.Normals, c.Uniforms = c.setting.Normals, c.setting.Uniforms
	if c.plan.Factored() {
		c.Normals = max(c.Normals, len(c.Equation))
		if len(c.Equation) > maxFactored {
			return fmt.Errorf("this noise is made by factoring the diffusion matrix, which is supported up to %d entries of state", maxFactored)
		}
	}
	if max(c.Normals, c.Uniforms, len(c.Algorithm)) > maxWidth {
		return fmt.Errorf("one path may hold, with its past and its order of rows, and draw in a step, at most %d numbers", maxWidth)
	}
	return nil
}

// Functions are scalar formulas of the states and t, ready to run in batches.
type Functions struct {
	compiled *Compiled
	program  *vm.Program
}

// Functions compiles scalar formulas, such as test functions.
func (c *Compiled) Functions(scalars ...*formula.Node) (_ *Functions, err error) {
	defer fault.Catch(&err)
	program, err := c.setting.Lower(scalars)
	return &Functions{c, program}, err
}

// Batch returns a function that sets dst[k*n+p] to formula k on path p, given the
// algorithm's states z of n paths. It is not safe for concurrent use.
func (f *Functions) Batch(n int) (_ func(dst, z []float64, t float64), err error) {
	defer fault.Catch(&err)
	m, err := f.compiled.setting.Machine(f.program, n, f.compiled.plan.Rule.States)
	return m.Run, err
}
