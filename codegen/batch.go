package codegen

import (
	"cmp"
	"math"

	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/kernel"
	"github.com/sme/sme/internal/lanes"
)

// Batch advances n paths together. In every slice, entry j of path p is at
// [j*n+p]. A Batch is not safe for concurrent use.
type Batch struct {
	c                          *Compiled
	n                          int
	step, drift, noise, column *kernel.Machine
	edge, takeOver             *kernel.Machine
	dealt                      []float64 // the uniforms that pick reshuffled rows
	tube                       *tube
	guess                      []float64 // of an implicit step, or a stage of Runge–Kutta

	// end is the end of a Runge–Kutta step: from, plus the slopes with two weights.
	end     *lanes.Polynomial
	from    []float64
	slopes  [4][]float64
	weights [2][]float64

	matrices, path []float64 // room to factor the diffusion matrices
	correlator     *correlator
}

// Batch returns a batch of n paths.
func (c *Compiled) Batch(n int) (_ *Batch, err error) {
	defer fault.Catch(&err)
	b := &Batch{c: c, n: n}
	b.dealt = lanes.Alloc(c.Uniforms * n)
	slow := c.slowStates()
	var errs [6]error
	if c.Averaged {
		b.tube, errs[5] = c.tube()
	}
	b.edge, errs[4] = c.setting.Machine(c.edge, n, slow)
	b.step, errs[0] = c.setting.Machine(c.step, n, c.plan.Rule.States)
	b.drift, errs[1] = c.setting.Machine(c.drift, n, slow)
	b.noise, errs[2] = c.setting.Machine(c.noise, n, slow)
	b.column, errs[3] = c.setting.Machine(c.column, n, slow)
	b.guess, b.end, b.weights = lanes.Alloc((len(c.Algorithm)-c.Memory)*n), lanes.NewPolynomial(len(c.Equation), n), [2][]float64{{0}, {0}}
	for k, weight := range [4]int{0, 1, 1, 0} {
		b.slopes[k] = lanes.Alloc(len(c.Equation) * n)
		b.end.Add(lanes.Operand{Data: &b.weights[weight], Scalar: true}, lanes.Operand{Data: &b.slopes[k]})
	}
	b.end.Add(lanes.Operand{Data: &[]float64{1}, Scalar: true}, lanes.Operand{Data: &b.from})
	return b, cmp.Or(errs[:]...)
}

// An implicit step is iterated until it changes by less than this, relatively.
const (
	implicitTolerance  = 1e-14
	implicitIterations = 500
)

// Step sets dst to the algorithm's states one step after z. A path whose implicit
// equation does not converge becomes NaN.
func (b *Batch) Step(dst, z []float64, t float64, normals, uniforms []float64) {
	m := b.step
	if states := (len(b.c.Algorithm) - b.c.Memory) * b.n; b.c.Memory > 0 {
		memory := &b.c.setting.Memory
		memory.Push(dst[states:], z[states:], z, b.n)
		m.Recall(dst[states:])
		uniforms, dst, z = memory.Deal(b.dealt, dst[states:], uniforms, b.n), dst[:states], z[:states]
	}
	m.Draw(normals, uniforms)
	if !m.Implicit() {
		m.Run(dst, z, t)
		return
	}
	guess := b.guess
	m.Guess(guess)
	copy(dst, z)
	moving := func(i int) bool { return math.Abs(dst[i]-guess[i]) > implicitTolerance*(1+math.Abs(dst[i])) }
	for range implicitIterations {
		copy(guess, dst)
		m.Run(dst, z, t)
		i := 0
		for i < len(guess) && !moving(i) {
			i++
		}
		if i == len(guess) {
			return
		}
	}
	for i := range guess {
		if moving(i) {
			dst[i] = math.NaN()
		}
	}
}

// Flow moves y along the drift for a time h, by one step of classical Runge–Kutta, and then
// puts it back if it has crossed an edge.
func (b *Batch) Flow(y []float64, t, h float64) {
	stage, k := b.guess[:len(y)], &b.slopes
	b.slope(k[0], y, t)
	lanes.AddScaled(stage, y, h/2, k[0])
	b.slope(k[1], stage, t+h/2)
	lanes.AddScaled(stage, y, h/2, k[1])
	b.slope(k[2], stage, t+h/2)
	lanes.AddScaled(stage, y, h, k[2])
	b.slope(k[3], stage, t+h)
	b.from, b.weights[0][0], b.weights[1][0] = y, h/6, h/3
	b.end.Eval(y)
	if b.edge != nil {
		copy(stage, y)
		b.edge.SetSubstep(h)
		b.edge.Run(y, stage, t+h)
	}
}

func (b *Batch) slope(dst, y []float64, t float64) {
	if b.tube != nil {
		b.tube.driftAt(dst, y, t, b.n)
	} else {
		b.drift.Run(dst, y, t)
	}
}

// TakeOver sets y to the equation's states, given the algorithm's states z at a time
// when the transient is over. Where fast states are eliminated, that shifts them by O(η).
func (b *Batch) TakeOver(y, z []float64, t float64) error {
	if b.takeOver == nil {
		program, err := b.c.takeOver()
		if err != nil {
			return err
		}
		b.takeOver, err = b.c.setting.Machine(program, b.n, b.c.plan.Rule.States)
		if err != nil {
			return err
		}
	}
	b.takeOver.Run(y, z, t)
	return nil
}

// Noise sets dst to a random vector with mean zero, whose covariance is the
// diffusion matrix at y.
func (b *Batch) Noise(dst, y []float64, t float64, normals, uniforms []float64) {
	switch {
	case b.tube != nil:
		b.tube.noiseAt(dst, t, normals, b.n)
	case b.noise != nil:
		b.noise.Draw(normals, uniforms)
		b.noise.Run(dst, y, t)
	case b.column != nil:
		b.factoredNoise(dst, y, t, normals)
	default:
		clear(dst)
	}
}

func (b *Batch) factoredNoise(dst, y []float64, t float64, normals []float64) {
	size, n := len(b.c.Equation), b.n
	if b.matrices == nil {
		b.matrices, b.path = lanes.Alloc(size*size*n), make([]float64, (size+2)*size)
		b.correlator = newCorrelator(size, n)
	}
	a, unit, out := b.path[:size*size], b.path[size*size:][:size], b.path[size*(size+1):]
	b.column.Probe(unit)
	for j := range size {
		clear(unit)
		unit[j] = 1
		b.column.Run(b.matrices[j*size*n:], y, t)
	}
	if size <= maxLaneFactor {
		b.correlator.correlate(dst, b.matrices, normals, b.c.firstNoisy)
		return
	}
	for p := range n {
		for k := range a {
			a[k] = b.matrices[k*n+p]
		}
		for j := range unit {
			unit[j] = normals[j*n+p]
		}
		correlate(out, a, unit, b.c.firstNoisy)
		for j, v := range out {
			dst[j*n+p] = v
		}
	}
}
