package moments

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

// maxWork bounds the floating-point operations that Evolve spends beyond a few
// steps for each time it was asked for.
const maxWork = 1e11

var errWork = errors.New("the moment equations are too stiff or the time is too long to integrate")

// productCost estimates the work of a·s·aᵀ for a rows×cols matrix a, with an
// allowance for the overhead that dominates when it is small.
func productCost(rows, cols int) float64 {
	return 4*float64(rows)*float64(rows)*float64(cols) + 2e4
}

// stepper advances the moments from one time to a later one.
type stepper interface {
	advance(st State, from, to float64) (State, error)
}

// Evolve returns the moments of an SDE at each of the increasing times, st being
// the state at times[0]. The mean and the covariance are each good to about
// 1e-12 of their largest entry. If constant is set, at does not depend on t and
// is called once; otherwise it is called only between the first and last times.
//
// It is an error if the moments overflow or need too much work.
func Evolve(at func(t float64) System, constant bool, st State, times []float64) ([]State, error) {
	for i, t := range times {
		if !(math.Abs(t) <= maxCoefficient) || i > 0 && t < times[i-1] {
			return nil, fmt.Errorf("time %d is %g: times must be finite and increasing", i+1, t)
		}
	}
	if len(times) == 0 {
		return nil, nil
	}
	s, err := sdeAt(at, times[0])
	if err != nil {
		return nil, err
	}
	if err := st.validate(s.dim()); err != nil {
		return nil, fmt.Errorf("the initial state: %w", err)
	}
	var method stepper
	switch {
	case !constant:
		method = &extrapolation{at: at, dim: s.dim(), step: 0.5 / normBound(linear(s.Mean))}
	case len(s.multiplicative()) == 0:
		method = newExponential(s)
	default:
		method = newTaylor(s)
	}
	st = st.clone()
	symmetrize(st.Cov)
	states := []State{st}
	for i, t := range times[1:] {
		st = st.clone()
		if t > times[i] {
			st, err = method.advance(st, times[i], t)
			if err != nil {
				return nil, err
			}
		}
		if st.validate(s.dim()) != nil {
			return nil, fmt.Errorf("the moments overflow before t = %g", t)
		}
		states = append(states, st)
	}
	return states, nil
}

func sdeAt(at func(t float64) System, t float64) (System, error) {
	s := at(t)
	if err := s.validate(); err != nil {
		return System{}, fmt.Errorf("at t = %g: %w", t, err)
	}
	if s.Step != 0 {
		return System{}, errors.New("the system is a map, not an SDE")
	}
	return s, nil
}

func (s State) clone() State { return State{mat.VecDenseCopyOf(s.Mean), mat.DenseCopyOf(s.Cov)} }

// taylor sums the Taylor series of the moments of a constant system,
//
//	m' = Mean·(m, 1),  C' = BC + CBᵀ + Const + Σ w G E[wwᵀ] Gᵀ.
//
// Carrying C, and not E[zzᵀ], keeps a small covariance accurate beside a large mean.
type taylor struct {
	System
	noise noise
	norm  float64 // bounds the norm of the second-moment operator
	work  float64
}

func newTaylor(s System) *taylor {
	// ‖Σ w G S Gᵀ‖ ≤ ‖Σ |w| G Gᵀ‖·‖S‖ in the spectral norm.
	strength := mat.NewDense(s.dim(), s.dim(), nil)
	for _, t := range s.Terms {
		addScaled(strength, math.Abs(t.Weight), mul(linear(t.G), linear(t.G).T()))
	}
	return &taylor{System: s, noise: newNoise(s.Terms), norm: 2*normBound(linear(s.Mean)) + normBound(strength)}
}

const (
	// taylorReach bounds norm·h, and so the cancellation in the series.
	taylorReach = 2
	// taylorTerms is enough for taylorReach^k/k! to fall far below ε.
	taylorTerms = 30
)

func (s *taylor) advance(st State, from, to float64) (State, error) {
	steps := max(1, math.Ceil((to-from)*s.norm/taylorReach))
	s.work += (steps - 1) * taylorTerms * (productCost(s.dim(), s.dim()) + s.noise.cost())
	if !(s.work <= maxWork) {
		return State{}, errWork
	}
	for range int(steps) {
		st = s.step(st, (to-from)/steps)
		if st.validate(s.dim()) != nil {
			break
		}
	}
	return st, nil
}

func (s *taylor) step(st State, h float64) State {
	d, b := s.dim(), linear(s.Mean)
	sum, cov := st.clone(), st.Cov
	means := []*mat.VecDense{homogeneous(st.Mean, 1)} // the terms of the series of (m, 1)
	second := mat.NewDense(d+1, d+1, nil)
	for k, negligible := 0, 0; k < taylorTerms && negligible < 3; k++ {
		next := mul(b, cov)
		next.Scale(2, next)
		if k == 0 && s.Const != nil {
			next.Add(next, s.Const)
		}
		if len(s.noise) > 0 {
			second.Zero()
			second.Copy(cov)
			for j, m := range means {
				second.RankOne(second, 1, m, means[k-j])
			}
			s.noise.addTo(next, second)
		}
		symmetrize(next)
		cov = next
		cov.Scale(h/float64(k+1), cov)
		mean := mulVec(s.Mean, means[k])
		mean.ScaleVec(h/float64(k+1), mean)
		means = append(means, homogeneous(mean, 0))
		sum.Mean.AddVec(sum.Mean, mean)
		sum.Cov.Add(sum.Cov, cov)

		// A covariance that is still zero may yet be fed by a later term.
		negligible++
		if maxAbs(entries(cov)) >= epsilon/8*maxAbs(entries(sum.Cov)) ||
			mean.Norm(1) > epsilon/8*sum.Mean.Norm(1) {
			negligible = 0
		}
	}
	return sum
}

// exponential advances a constant SDE with additive noise by its exact
// transition, at a cost logarithmic in the stiffness.
type exponential struct {
	series *taylor
	// transition is the last map used. It has been applied uses times since
	// the time anchor, which lets an even grid share it despite rounding.
	transition   System
	anchor, uses float64
	lag          float64 // how far the state is behind the time it stands for
}

func newExponential(s System) *exponential {
	origin := Point(make([]float64, s.dim()))
	return &exponential{series: newTaylor(System{Mean: s.Mean, Const: s.covariance(homogeneous(origin.Mean, 1))})}
}

func (e *exponential) advance(st State, from, to float64) (State, error) {
	elapsed := to - e.anchor
	lag := elapsed - (e.uses+1)*e.transition.Step
	if e.uses == 0 || math.Abs(lag) > max(4*epsilon*elapsed, 1e-13*min(elapsed, 1/e.series.norm)) {
		e.transition, e.anchor, e.uses, lag = e.over(max(to-from+e.lag, 0)), from-e.lag, 0, 0
	}
	e.uses, e.lag = e.uses+1, lag
	return e.transition.Map(st), nil
}

// over returns the transition over the time dt, by scaling and squaring.
func (e *exponential) over(dt float64) System {
	s, d := e.series, e.series.dim()
	_, halvings := math.Frexp(dt * s.norm)
	halvings = max(halvings, 0)
	h := math.Ldexp(dt, -halvings)
	cov := s.step(Point(make([]float64, d)), h).Cov

	// The map is phi + carried·[I | 0]. Leaving the identity out keeps the slow
	// modes of a stiff system accurate; it goes in once all modes have decayed.
	phi, term := mat.NewDense(d, d+1, nil), mat.DenseCopyOf(s.Mean)
	for k := 1; k <= taylorTerms && frobenius(term) > epsilon/8*frobenius(phi)/h; k++ {
		term.Scale(1/float64(k), term)
		addScaled(phi, h, term)
		term = mul(linear(s.Mean), term)
		term.Scale(h, term)
	}
	unit, carried := identity(d+1).Slice(0, d, 0, d+1).(*mat.Dense), 1.0
	whole := func() *mat.Dense {
		m := mat.DenseCopyOf(phi)
		addScaled(m, carried, unit)
		return m
	}
	for range halvings {
		m := whole()
		if normBound(linear(m)) < 0.5 {
			phi, carried = m, 0
		}
		cov.Add(cov, congruence(linear(m), cov))
		square := mul(linear(phi), phi)
		if carried == 1 {
			addScaled(square, 2, phi)
		} else {
			for i := range d {
				square.Set(i, d, square.At(i, d)+phi.At(i, d))
			}
		}
		phi = square
	}
	return System{Step: dt, Mean: whole(), Const: cov}
}
