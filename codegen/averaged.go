package codegen

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/stationary"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// An averaged drift takes milliseconds to estimate, and cannot be had afresh for every path
// and substep. With small noise the paths stay within O(√η) of the noiseless one, ȳ. So the
// drift is taken as b(ȳ) + J(ȳ)(y − ȳ), and the diffusion matrix at ȳ. That changes
// expectations by O(η), which is within the order of an averaged equation.

// tube holds the coefficients along the noiseless path, as far as they have been asked for.
type tube struct {
	sync.Mutex
	c                        *Compiled
	drift, nearby, diffusion *stationary.Estimator // nearby is the drift again, for the Jacobian
	knots                    []knot
	err                      error
}

// knot has the coefficients at one time. The matrices are by rows.
type knot struct {
	t                    float64
	y, b, stderr         []float64
	jacobian, covariance []float64
}

const (
	// longestKnot is the longest time between knots. Runge–Kutta then errs by far less than the averages do.
	longestKnot = 1.0 / 16
	// stiffKnot bounds that time, times the norm of the Jacobian.
	stiffKnot = 0.5
	// secant is the half-width of the Jacobian's differences: about the spread of the paths, which smooths a drift with steps.
	secant = 0.02
)

func newTube(c *Compiled, y []float64, t float64) (*tube, error) {
	p, s := c.plan, c.setting
	flow := slices.Clone(p.Drift)
	for a, push := range p.Push {
		flow[a] = formula.Sub(flow[a], push)
	}
	drift, errDrift := p.Chain.New(s.On, s.Point, stationary.Coarse, flow)
	nearby, errNearby := p.Chain.New(s.On, s.Point, stationary.Rough, flow)
	diffusion, errDiffusion := p.Chain.New(s.On, s.Point, stationary.Coarse, slices.Concat(p.Diffusion...))
	if err := cmp.Or(errDrift, errNearby, errDiffusion); err != nil {
		return nil, err
	}
	u := &tube{c: c, drift: drift, nearby: nearby, diffusion: diffusion}
	u.knots = []knot{u.knotAt(slices.Clone(y), t)}
	if u.err == nil && !numeric.Finite(u.knots[0].b) {
		u.err = errors.New("the averaged drift is not finite at the start")
	}
	return u, u.err
}

// estimate returns the entries of an estimator's formulas, which are NaN if it fails.
func (u *tube) estimate(e *stationary.Estimator, y []float64, t float64) (values, stderr [][]float64) {
	select {
	case <-u.c.Stop:
		u.err = cmp.Or(u.err, context.Canceled)
		return nil, nil
	default:
	}
	point := maps.Clone(u.c.setting.Point)
	point[formula.Time.Name] = []float64{t}
	for _, z := range u.c.plan.Equation {
		point[z.Name] = y[z.At.Len(u.c.sizes):z.End().Len(u.c.sizes)]
	}
	values, stderr, err := e.At(point)
	u.err = cmp.Or(u.err, err)
	return values, stderr
}

func (u *tube) slope(e *stationary.Estimator, y []float64, t float64) (b, stderr []float64) {
	values, errs := u.estimate(e, y, t)
	if u.err != nil {
		return slices.Repeat([]float64{math.NaN()}, len(y)), make([]float64, len(y))
	}
	return slices.Concat(values...), slices.Concat(errs...)
}

func (u *tube) knotAt(y []float64, t float64) knot {
	n, states := len(y), u.c.plan.Equation
	k := knot{t: t, y: y, jacobian: make([]float64, n*n), covariance: make([]float64, n*n)}
	k.b, k.stderr = u.slope(u.drift, y, t)
	for j := range y {
		up, down := slices.Clone(y), slices.Clone(y)
		width := secant
		if main := u.c.Slow[j] - u.c.Point; y[j] != 0 && (main < 0 || main >= u.c.Dim) { // another state may have to keep its sign
			width = min(secant, math.Abs(y[j])/4)
		}
		up[j], down[j] = y[j]+width, y[j]-width
		above, _ := u.slope(u.nearby, up, t)
		below, _ := u.slope(u.nearby, down, t)
		for i := range y {
			k.jacobian[i*n+j] = (above[i] - below[i]) / (2 * width)
		}
	}
	blocks, _ := u.estimate(u.diffusion, y, t)
	for at, block := range blocks {
		a, b := states[at/len(states)], states[at%len(states)]
		top, left := a.At.Len(u.c.sizes), b.At.Len(u.c.sizes)
		width := b.End().Len(u.c.sizes) - left
		for i, v := range block {
			k.covariance[(top+i/width)*n+left+i%width] = v
		}
	}
	return k
}

// around returns the knots on either side of a time.
func (u *tube) around(t float64) (before, after knot) {
	u.Lock()
	defer u.Unlock()
	for len(u.knots) < 2 || u.knots[len(u.knots)-1].t < t {
		u.knots = append(u.knots, u.next(u.knots[len(u.knots)-1]))
	}
	k := max(sort.Search(len(u.knots), func(k int) bool { return u.knots[k].t >= t }), 1)
	return u.knots[k-1], u.knots[k]
}

// next returns the knot after one step of Runge–Kutta. That is never shorter than a step of the algorithm.
func (u *tube) next(from knot) knot {
	h := longestKnot
	if norm := mat.Norm(mat.NewDense(len(from.y), len(from.y), from.jacobian), math.Inf(1)); norm*h > stiffKnot {
		h = max(stiffKnot/norm, min(u.c.setting.Point[formula.Eta.Name][0], h))
	}
	end, slope := floats.AddScaledTo(make([]float64, len(from.y)), from.y, h/6, from.b), from.b
	for _, stage := range [][2]float64{{0.5, 1.0 / 3}, {0.5, 1.0 / 3}, {1, 1.0 / 6}} {
		slope, _ = u.slope(u.drift, floats.AddScaledTo(make([]float64, len(from.y)), from.y, stage[0]*h, slope), from.t+stage[0]*h)
		floats.AddScaled(end, stage[1]*h, slope)
	}
	u.err = cmp.Or(u.err, u.c.project(end, from.t+h, h))
	return u.knotAt(end, from.t+h)
}

// between returns a matrix between two knots, at the share s of the way.
func between(before, after []float64, s float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(before)), floats.ScaleTo(make([]float64, len(before)), 1-s, before), s, after)
}

// driftAt sets dst to the linearised drift of n paths. The noiseless path is Hermite's cubic between the knots.
func (u *tube) driftAt(dst, y []float64, t float64, n int) {
	a, b := u.around(t)
	h, size := b.t-a.t, len(a.y)
	s := (t - a.t) / h
	jacobian, centre, slope := between(a.jacobian, b.jacobian, s), make([]float64, size), make([]float64, size)
	for i := range centre {
		chord := (b.y[i] - a.y[i]) / h
		centre[i] = a.y[i] + s*h*(chord+(1-s)*((1-s)*(a.b[i]-chord)-s*(b.b[i]-chord)))
		slope[i] = 6*s*(1-s)*chord + (1-s)*(1-3*s)*a.b[i] + s*(3*s-2)*b.b[i]
		if u.c.plan.Project != nil { // at an edge the path does not follow the drift
			centre[i], slope[i] = a.y[i]+s*h*chord, (1-s)*a.b[i]+s*b.b[i]
		}
	}
	lanes.MatVec(dst, jacobian, y, size, size, n)
	for i := range size {
		own := dst[i*n:][:n]
		lanes.Affine(own, own, 1, slope[i]-floats.Dot(jacobian[i*size:][:size], centre))
	}
}

// noiseAt sets dst to the noise of n paths.
func (u *tube) noiseAt(dst []float64, t float64, normals []float64, n int) {
	a, b := u.around(t)
	size := len(a.y)
	covariance := between(a.covariance, b.covariance, (t-a.t)/(b.t-a.t))
	factor, unit, column := make([]float64, size*size), make([]float64, size), make([]float64, size)
	for j := range size {
		clear(unit)
		unit[j] = 1
		correlate(column, slices.Clone(covariance), unit, u.c.firstNoisy)
		for i, v := range column {
			factor[i*size+j] = v
		}
	}
	lanes.MatVec(dst, factor, normals, size, size, n)
}

// DriftError returns the standard error of each entry of an averaged drift, near the
// noiseless path at a time. It is nil if the drift is no estimate.
func (c *Compiled) DriftError(t float64) []float64 {
	if c.tube == nil {
		return nil
	}
	u, err := c.tube()
	if err != nil {
		return nil
	}
	a, b := u.around(t)
	return between(a.stderr, b.stderr, (t-a.t)/(b.t-a.t))
}

// Along returns the same equation for paths that start near y at the time t, as they do
// after a hand-over. That matters only to an averaged one.
func (c *Compiled) Along(y []float64, t float64) *Compiled {
	other := *c
	if c.Averaged {
		other.tube = sync.OnceValues(func() (*tube, error) { return newTube(&other, y, t) })
	}
	return &other
}
