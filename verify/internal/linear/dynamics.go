package linear

import (
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/moments"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Dynamics is the algorithm or the equation, on a problem.
type Dynamics struct {
	// Affine says that its linearisation is exact, and UsesTime that it changes with t.
	Affine, UsesTime bool
	Discrete         bool
	// States are its symbols, and Size their entries.
	States []*formula.Node
	Size   int

	on        *model.Instance
	starts    []*formula.Node
	mean      *Map // the step, or the drift
	noise     *Map // or nil
	diffusion *Map // the matrix by rows, if there is no noise vector; or nil
}

// Algorithm returns the dynamics of the rule itself.
func Algorithm(on *model.Instance) (d *Dynamics, err error) {
	if on.Rule.Features.Remembers() {
		return nil, errors.New("the moments of an algorithm that reshuffles, or that keeps its past, are not worked out")
	}
	d = &Dynamics{Discrete: true, on: on}
	var next, primes []*formula.Node
	for _, z := range on.Rule.States {
		d.States, next = append(d.States, z.Symbol), append(next, z.Next)
		if on.Rule.Implicit {
			primes = append(primes, z.Primed)
		}
	}
	d.mean, err = NewMap(on, next, slices.Concat(d.States, primes))
	if err != nil {
		return nil, err
	}
	d.starts, d.Size, d.UsesTime = d.States, d.mean.Out, d.mean.UsesTime
	d.Affine = d.mean.Degree() <= 1 && d.mean.exact() && (!on.Rule.Implicit || d.mean.additive() ||
		!slices.ContainsFunc(d.mean.labels, func(l formula.Label) bool { return l.Law == formula.Normal }))
	if d.mean.jumps() {
		return nil, errors.New("the step jumps with the noise, so it has no linearisation")
	}
	if on.Rule.Implicit && d.mean.Degree() <= 1 && !d.Affine {
		return nil, errors.New("an implicit step with Gaussian noise in its matrix has no finite moments in closed form")
	}
	return d, nil
}

// Equation returns the dynamics of a process.
func Equation(on *model.Instance, p *derive.Process) (d *Dynamics, err error) {
	switch {
	case p.Chain != nil:
		return nil, errors.New("the equation's coefficients are averages over fast states, which have no linearisation in formulas")
	case p.Project != nil:
		return nil, errors.New("the equation is held at an edge, where it has no linearisation")
	}
	d = &Dynamics{on: on, starts: p.Start}
	for _, k := range p.States {
		d.States = append(d.States, on.Rule.States[k].Symbol)
	}
	d.mean, err = NewMap(on, p.Drift, d.States)
	if err != nil {
		return nil, err
	}
	d.Size, d.Affine, d.UsesTime = d.mean.Out, d.mean.Degree() <= 1, d.mean.UsesTime
	switch {
	case p.Noise != nil:
		d.noise, err = NewMap(on, p.Noise, d.States)
		if err == nil {
			d.Affine, d.UsesTime = d.Affine && d.noise.Degree() <= 1 && d.noise.exact(), d.UsesTime || d.noise.UsesTime
		}
	case p.Diffusion != nil:
		d.diffusion, err = NewMap(on, columns(on, p), d.States)
		if err == nil {
			d.Affine, d.UsesTime = d.Affine && !d.FrozenNoise(), d.UsesTime || d.diffusion.UsesTime
		}
	}
	return d, err
}

// columns returns the diffusion matrix times each unit vector, by state.
func columns(on *model.Instance, p *derive.Process) (out []*formula.Node) {
	for b := range p.States {
		shape := on.Resize(p.Drift[b]).Shape
		for j := range shape.Len() {
			for a := range p.States {
				switch block := on.Resize(p.Diffusion[a][b]); {
				case shape.Rank == 0:
					out = append(out, block)
				case block.Shape.Rank == 1:
					out = append(out, formula.Index(block, j))
				default:
					out = append(out, formula.MatMul(block, formula.Unit(j, shape.Rows)))
				}
			}
		}
	}
	return out
}

// Start returns the first states, the first time, and the values of all else, at a step size.
func (d *Dynamics) Start(eta float64) (z []float64, t float64, constants numeric.Point, err error) {
	constants, err = d.on.Start(eta)
	if err != nil {
		return nil, 0, nil, err
	}
	for _, n := range d.starts {
		v, err := d.on.Eval(n, constants)
		if err != nil {
			return nil, 0, nil, err
		}
		z = append(z, v...)
	}
	return z, constants[formula.Time.Name][0], constants, nil
}

// At returns the constants with another time.
func At(constants numeric.Point, t float64) numeric.Point {
	point := maps.Clone(constants)
	point[formula.Time.Name] = []float64{t}
	return point
}

// Drift returns the equation's drift as a map.
func (d *Dynamics) Drift() *Map { return d.mean }

// System returns the affine system of the deviation from centre.
func (d *Dynamics) System(constants numeric.Point, centre []float64) (s moments.System, err error) {
	var noise law
	switch {
	case d.Discrete:
		s.Step = constants[formula.Eta.Name][0]
		noise, err = d.stepLaw(constants, centre)
		s.Mean = noise.mean
	default:
		s.Mean, err = d.mean.Affine(constants, centre)
		if err == nil {
			err = checkFinite(s.Mean)
		}
		if err == nil && d.noise != nil {
			noise, err = d.noise.law(constants, centre, nil)
		} else if err == nil && d.diffusion != nil {
			noise, err = d.diffusionLaw(constants, centre)
		}
	}
	s.Const = noise.covariance
	for _, o := range noise.outcomes {
		if len(noise.outcomes) > 1 && o.weight != 0 {
			s.Terms = append(s.Terms, moments.Term{Weight: o.weight, G: o.g})
		}
	}
	return s, err
}

// Local returns the mean and the covariance (or nil) of the drift and noise at z, or
// of the change in one step from z. It costs far less than System.
func (d *Dynamics) Local(constants numeric.Point, z []float64) (mean []float64, covariance *mat.Dense, err error) {
	switch {
	case d.Discrete && d.on.Rule.Implicit:
		s, err := d.System(constants, z)
		if err != nil {
			return nil, nil, err
		}
		return mat.Col(nil, d.Size, s.Mean), s.Noise(make([]float64, d.Size)), nil
	case d.Discrete:
		mean, covariance, err = d.mean.spread(constants, z)
		if err == nil {
			floats.Sub(mean, z)
		}
		return mean, covariance, err
	case d.noise != nil:
		_, covariance, err = d.noise.spread(constants, z)
	case d.diffusion != nil:
		var entries []float64
		entries, err = d.diffusion.Value(constants, z)
		covariance = mat.NewDense(d.Size, d.Size, entries)
	}
	if err == nil {
		mean, err = d.mean.Value(constants, z)
	}
	return mean, covariance, err
}

// FrozenNoise reports whether System takes a diffusion matrix that depends on the states for constant.
func (d *Dynamics) FrozenNoise() bool {
	return d.diffusion != nil && d.diffusion.Degree() > 0 && (d.diffusion.Degree() > 2 || d.Size > maxProbed)
}

func (d *Dynamics) stepLaw(constants numeric.Point, centre []float64) (law, error) {
	n := d.Size
	if !d.on.Rule.Implicit {
		l, err := d.mean.law(constants, centre, nil)
		for j := 0; err == nil && j < n; j++ {
			l.mean.Set(j, n, l.mean.At(j, n)-centre[j])
		}
		return l, err
	}
	// δ' = Jδ + J'δ' + (value − centre), solved for δ'.
	return d.mean.law(constants, slices.Concat(centre, centre), func(g *mat.Dense) (*mat.Dense, error) {
		left, right := mat.NewDense(n, n, nil), mat.NewDense(n, n+1, nil)
		left.Scale(-1, g.Slice(0, n, n, 2*n))
		right.Copy(g)
		for j := range n {
			left.Set(j, j, left.At(j, j)+1)
			right.Set(j, n, g.At(j, 2*n)-centre[j])
		}
		var solved mat.Dense
		return &solved, solved.Solve(left, right)
	})
}

// roundedEigenvalue is the share of the largest below which one is taken for zero.
const roundedEigenvalue = 1e-14

// maxProbed is the largest state for which a quadratic diffusion matrix is taken apart.
const maxProbed = 16

// diffusionLaw returns A(δ) as Σ weight·(Gw)(Gw)ᵀ with w = (δ, 1) if it is quadratic,
// from the eigenvectors of its coefficients. Otherwise it returns A at the centre.
func (d *Dynamics) diffusionLaw(constants numeric.Point, centre []float64) (l law, err error) {
	n := d.Size
	at := func(moves ...int) []float64 { // A at the centre plus unit vectors; ^j is −eⱼ
		z := slices.Clone(centre)
		for _, j := range moves {
			z[max(j, ^j)] += math.Copysign(1, float64(j))
		}
		a, failed := d.diffusion.Value(constants, z)
		err = errors.Join(err, failed)
		return a
	}
	middle := at()
	if d.diffusion.Degree() == 0 || d.FrozenNoise() {
		return law{covariance: mat.NewDense(n, n, middle)}, err
	}
	form := mat.NewSymDense(n*(n+1), nil)
	set := func(a, b int, parts [][]float64, weights ...float64) { // the coefficient of wₐw_b, halved if a ≠ b
		for k := range middle {
			v := 0.0
			for p, part := range parts {
				v += weights[p] * part[k]
			}
			form.SetSym(k/n*(n+1)+a, k%n*(n+1)+b, v)
		}
	}
	set(n, n, [][]float64{middle}, 1)
	for a := range n {
		up, down := at(a), at(^a)
		set(a, n, [][]float64{up, down}, 0.25, -0.25)
		set(a, a, [][]float64{up, down, middle}, 0.5, 0.5, -1)
		for b := range a {
			set(a, b, [][]float64{at(a, b), up, at(b), middle}, 0.5, -0.5, -0.5, 0.5)
		}
	}
	var eig mat.EigenSym
	if err != nil || !numeric.Finite(form.RawSymmetric().Data) || !eig.Factorize(form, true) {
		return l, errors.Join(err, errors.New("the diffusion matrix is not finite"))
	}
	var vectors mat.Dense
	eig.VectorsTo(&vectors)
	values := eig.Values(nil)
	for k, weight := range values {
		if math.Abs(weight) <= roundedEigenvalue*floats.Norm(values, math.Inf(1)) {
			weight = 0
		}
		l.outcomes = append(l.outcomes, outcome{weight, mat.NewDense(n, n+1, mat.Col(nil, k, &vectors))})
	}
	return l, nil
}

// maxWork bounds the arithmetic of stepping moments, to about a minute.
const maxWork = 2e11

// Moments returns the mean and covariance of the deviation from centre after each
// number of steps, which must increase.
func (d *Dynamics) Moments(eta float64, centre []float64, steps []int) ([]moments.State, error) {
	z, t0, constants, err := d.Start(eta)
	if err != nil {
		return nil, err
	}
	floats.Sub(z, centre)
	state := moments.Point(z)
	system := func(t float64) moments.System {
		s, failed := d.System(At(constants, t), centre)
		if failed != nil && err == nil {
			err = failed
		}
		return s
	}
	if !d.Discrete {
		times := []float64{t0}
		for _, k := range steps {
			if k > 0 {
				times = append(times, t0+float64(k)*eta)
			}
		}
		states, failed := moments.Evolve(system, !d.UsesTime, state, times)
		if err == nil && failed != nil {
			err = failed
		}
		if err != nil {
			return nil, err
		}
		return states[len(times)-len(steps):], nil
	}
	var states []moments.State
	s, step := system(t0), 0
	if size := float64(d.Size + 10); float64(steps[len(steps)-1])*float64(1+len(s.Terms))*4*size*size*size > maxWork {
		return nil, errors.New("the moment equations are too large for so many steps")
	}
	for _, until := range steps {
		for ; step < until && err == nil; step++ {
			if d.UsesTime {
				s = system(t0 + float64(step)*eta)
			}
			if err == nil {
				state = s.Map(state)
			}
		}
		states = append(states, state)
	}
	return states, err
}

// Quadratic is c + g·δ + ½δᵀHδ.
type Quadratic struct {
	C float64
	G []float64
	H *mat.Dense
}

// Of returns its expectation.
func (q Quadratic) Of(s moments.State) float64 { return s.Expect(q.C, q.G, q.H) }

// Function is a scalar of the states, with its gradient.
type Function struct{ value, gradient *Map }

// Function prepares a scalar formula of the dynamics' states.
func (d *Dynamics) Function(n *formula.Node) (f Function, err error) {
	n, err = d.on.Specialize(formula.MatrixFree(n))
	if err != nil {
		return f, err
	}
	var gradient []*formula.Node
	for _, z := range d.States {
		gradient = append(gradient, formula.Gradient(n, d.on.Resize(z)))
	}
	f.value, err = NewMap(d.on, []*formula.Node{n}, d.States)
	if err == nil {
		f.gradient, err = NewMap(d.on, gradient, d.States)
	}
	return f, err
}

// IsQuadratic reports whether Taylor is exact.
func (f Function) IsQuadratic() bool { return f.value.Degree() <= 2 }

// Value returns the function at z.
func (f Function) Value(constants numeric.Point, z []float64) (float64, error) {
	v, err := f.value.Value(constants, z)
	return v[0], err
}

// Taylor returns the function to second order about a centre.
func (f Function) Taylor(constants numeric.Point, centre []float64) (q Quadratic, err error) {
	value, err := f.value.Value(constants, centre)
	if err != nil {
		return q, err
	}
	g, err := f.gradient.Affine(constants, centre)
	if err != nil {
		return q, err
	}
	n := len(centre)
	return Quadratic{value[0], mat.Col(nil, n, g), mat.DenseCopyOf(g.Slice(0, n, 0, n))}, checkFinite(g)
}
