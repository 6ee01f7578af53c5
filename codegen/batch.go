package codegen

import (
	"cmp"
	"math"
	"slices"

	"github.com/sme/sme/codegen/lanes"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/vm"
)

// Batch advances n paths together. In every slice, entry j of path p is at
// [j*n+p]. A Batch is not safe for concurrent use.
type Batch struct {
	c                          *Compiled
	n                          int
	step, drift, noise, column *machine
	guess                      []float64 // of an implicit step, or a stage of Runge–Kutta

	// end is the end of a Runge–Kutta step: from, plus the slopes with two weights.
	end     *lanes.Polynomial
	from    []float64
	slopes  [4][]float64
	weights [2][]float64

	matrices, path []float64 // room to factor the diffusion matrices
	correlator     *correlator
}

// machine is a compiled function, and the places of its inputs.
type machine struct {
	*vm.Machine
	n                      int
	time                   [1]float64
	states, primes, probes []input
	draws                  []drawInput
}

type input struct {
	value    *vm.Value
	from, to int // entries
}

type drawInput struct {
	draw
	value   *vm.Value
	entries int // on all paths
}

// Batch returns a batch of n paths.
func (c *Compiled) Batch(n int) (*Batch, error) {
	b := &Batch{c: c, n: n}
	var errs [4]error
	b.step, errs[0] = b.machine(c.step, false)
	b.drift, errs[1] = b.machine(c.drift, true)
	b.noise, errs[2] = b.machine(c.noise, true)
	b.column, errs[3] = b.machine(c.column, true)
	b.guess, b.end, b.weights = lanes.Alloc(len(c.Algorithm)*n), lanes.NewPolynomial(len(c.Equation), n), [2][]float64{{0}, {0}}
	for k, weight := range [4]int{0, 1, 1, 0} {
		b.slopes[k] = lanes.Alloc(len(c.Equation) * n)
		b.end.Add(lanes.Operand{Data: &b.weights[weight], Scalar: true}, lanes.Operand{Data: &b.slopes[k]})
	}
	b.end.Add(lanes.Operand{Data: &[]float64{1}, Scalar: true}, lanes.Operand{Data: &b.from})
	return b, cmp.Or(errs[:]...)
}

// machine compiles a function of the algorithm's states, or of the slow ones.
func (b *Batch) machine(p *vm.Program, slow bool) (*machine, error) {
	if p == nil {
		return nil, nil
	}
	rule := b.c.on.Rule
	shared := []string{formula.Time.Name}
	for _, z := range rule.States {
		shared = append(shared, "probe "+z.Name)
	}
	compiled, err := p.Machine(b.n, shared...)
	if err != nil {
		return nil, err
	}
	m := &machine{Machine: compiled, n: b.n}
	if t := m.Symbols[formula.Time.Name]; t != nil {
		t.Data = m.time[:]
	}
	from := 0
	for k, z := range rule.States {
		if slow && !slices.Contains(b.c.process.States, k) {
			continue
		}
		to := from + len(b.c.start[z.Name])
		for name, list := range map[string]*[]input{z.Name: &m.states, z.Primed.Name: &m.primes, "probe " + z.Name: &m.probes} {
			if v := m.Symbols[name]; v != nil {
				*list = append(*list, input{v, from, to})
			}
		}
		from = to
	}
	for _, d := range b.c.draws {
		if v := m.Draws[d.label]; v != nil {
			if m.draws = append(m.draws, drawInput{d, v, d.label.Shape.Len() * b.n}); d.label.Law == formula.Rows {
				v.Data = lanes.Alloc(b.n)
			} else if d.label.Law != formula.Normal {
				v.Data = lanes.Alloc(d.label.Shape.Len() * b.n)
			}
		}
	}
	return m, nil
}

func bind(inputs []input, data []float64, n int) {
	for _, in := range inputs {
		in.value.Data = data[in.from*n : in.to*n]
	}
}

func (m *machine) run(dst, z []float64, t float64) {
	m.time[0] = t
	bind(m.states, z, m.n)
	m.Run(dst)
}

// draw turns normals and uniforms into what each label draws.
func (m *machine) draw(normals, uniforms []float64) {
	for k := range m.draws {
		d := &m.draws[k]
		v, l := d.value, &d.label
		if l.Law == formula.Rows {
			if l.Shape.Rows > 1 {
				d.row(v.Data, uniforms[d.offset*m.n:][:m.n])
			}
			continue
		}
		switch own := normals[d.offset*m.n:][:d.entries]; l.Law {
		case formula.Normal:
			v.Data = own
		case formula.Rademacher:
			lanes.Sign(v.Data, own)
		default:
			lanes.Affine(v.Data, own, -1, d.threshold)
			lanes.Sign(v.Data, v.Data)
			lanes.Affine(v.Data, v.Data, 0.5, 0.5)
		}
	}
}

func (d *draw) row(dst, uniforms []float64) {
	lanes.Affine(dst, uniforms, float64(d.rows), 0)
	if d.rows == d.label.Shape.Rows {
		lanes.Floor(dst, dst)
		return
	}
	for p, v := range dst {
		dst[p] = float64(int(v) / d.stride % d.label.Shape.Rows)
	}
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
	m.draw(normals, uniforms)
	if m.primes == nil {
		m.run(dst, z, t)
		return
	}
	guess := b.guess
	bind(m.primes, guess, b.n)
	copy(dst, z)
	moving := func(i int) bool { return math.Abs(dst[i]-guess[i]) > implicitTolerance*(1+math.Abs(dst[i])) }
	for range implicitIterations {
		copy(guess, dst)
		m.run(dst, z, t)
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

// Flow moves y along the drift for a time h, by one step of classical Runge–Kutta.
func (b *Batch) Flow(y []float64, t, h float64) {
	stage, k := b.guess[:len(y)], &b.slopes
	b.drift.run(k[0], y, t)
	lanes.AddScaled(stage, y, h/2, k[0])
	b.drift.run(k[1], stage, t+h/2)
	lanes.AddScaled(stage, y, h/2, k[1])
	b.drift.run(k[2], stage, t+h/2)
	lanes.AddScaled(stage, y, h, k[2])
	b.drift.run(k[3], stage, t+h)
	b.from, b.weights[0][0], b.weights[1][0] = y, h/6, h/3
	b.end.Eval(y)
}

// Noise sets dst to a random vector with mean zero, whose covariance is the
// diffusion matrix at y.
func (b *Batch) Noise(dst, y []float64, t float64, normals, uniforms []float64) {
	switch {
	case b.noise != nil:
		b.noise.draw(normals, uniforms)
		b.noise.run(dst, y, t)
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
	bind(b.column.probes, unit, 1)
	for j := range size {
		clear(unit)
		unit[j] = 1
		b.column.run(b.matrices[j*size*n:], y, t)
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
