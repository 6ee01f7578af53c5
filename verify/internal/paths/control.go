package paths

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/mat"
)

// The control variate of an observation φ at a later step is Σₖ (λₖ + Mₖδₖ)·ξₖ,
// where ξₖ is the noise of step k and δₖ the distance from the noiseless path.
// Each ξₖ is centred given the past, so the sum has mean zero whatever λ and M
// are. With λₖ and Mₖ the gradient and Hessian of φ carried back along the
// noiseless path, it takes away the fluctuations of φ of size √η and η.
//
// The next largest is Σₖ ½ξₖᵀMₖξₖ. With ξ taken at the noiseless path, that has the
// same mean for the algorithm and for every solver, so its differences are
// control variates too.

const (
	// maxQuadratic is the largest state for which M is used.
	maxQuadratic = 32
	// runaway is the growth at which a noiseless path is taken to have diverged. Sums taken about it would lose their digits.
	runaway = 1e6
	// maxControlEntries bounds the Jacobians that are kept; past it there is no control variate.
	maxControlEntries = 1 << 24
)

// stencil gives derivatives of a function by central differences.
type stencil struct {
	size      int
	quadratic bool
}

// points returns how many points it evaluates: the centre, ±eᵢ, and ±(eᵢ + eⱼ).
func (s stencil) points() int {
	if s.quadratic {
		return 1 + s.size*(s.size+1)
	}
	return 1 + 2*s.size
}

func difference(centre float64) float64 { return 1e-3 * (0.1 + math.Abs(centre)) }

// place lays the points out around a centre.
func (s stencil) place(y, centre []float64) {
	n := s.points()
	spread(y, centre, n)
	p := 1
	for i := range s.size {
		y[i*n+p] += difference(centre[i])
		y[i*n+p+1] -= difference(centre[i])
		p += 2
	}
	for i := 0; s.quadratic && i < s.size; i++ {
		for j := range i {
			for _, k := range []int{i, j} {
				y[k*n+p] += difference(centre[k])
				y[k*n+p+1] -= difference(centre[k])
			}
			p += 2
		}
	}
}

// derivatives returns the gradient, and the Hessian by rows, from values at the points.
func (s stencil) derivatives(v, centre []float64) (gradient, hessian []float64) {
	gradient = make([]float64, s.size)
	second := func(p int) float64 { return v[p] + v[p+1] - 2*v[0] }
	for i := range gradient {
		gradient[i] = (v[1+2*i] - v[2+2*i]) / (2 * difference(centre[i]))
	}
	if !s.quadratic {
		return gradient, nil
	}
	hessian = make([]float64, s.size*s.size)
	p := 1 + 2*s.size
	for i := range s.size {
		hi := difference(centre[i])
		hessian[i*s.size+i] = second(1+2*i) / (hi * hi)
		for j := range i {
			mixed := (second(p) - second(1+2*i) - second(1+2*j)) / (2 * hi * difference(centre[j]))
			hessian[i*s.size+j], hessian[j*s.size+i], p = mixed, mixed, p+2
		}
	}
	return gradient, hessian
}

// features returns how many products the control variate is linear in: ξ, then δ⊗ξ.
func (s stencil) features() int {
	if s.quadratic {
		return s.size * (1 + s.size)
	}
	return s.size
}

// linearisation is the noiseless flow over one step.
type linearisation struct {
	jacobian *mat.Dense
	hessians [][]float64 // of each entry
}

// follow runs the noiseless path, and works out the control variates along it.
func (r *Rung) follow() error {
	a := r.Algorithm
	size := len(a.Equation)
	fits := func(s stencil) bool { return r.Steps*s.features()*max(size, r.observations()) <= maxControlEntries }
	r.stencil = stencil{size, size <= maxQuadratic && fits(stencil{size, true})}
	controlled := r.Random() && a.Noisy && fits(r.stencil)
	n := 1
	if controlled {
		n = r.stencil.points()
	}
	var open batches
	batch, look := open.of(a, n), newObserver(r, open.tests(r.Setup, n), n)
	if open.err != nil {
		return open.close()
	}
	y := make([]float64, size*n)
	put := func(centre []float64) {
		copy(y, centre)
		if controlled {
			r.stencil.place(y, centre)
		}
	}
	steps := make([]linearisation, r.Handover) // the equation takes none of these
	var ends [][2][]float64                    // the gradient and Hessian of each observation
	r.path = slices.Repeat([][]float64{a.Equation}, r.Handover+1)
	for k := r.Handover; k < r.Steps; k++ {
		put(r.path[k])
		batch.Flow(y, a.Time+float64(k)*r.Eta, r.Eta)
		next := make([]float64, size)
		for j := range next {
			next[j] = y[j*n]
		}
		r.path = append(r.path, next)
		if controlled {
			step := linearisation{jacobian: mat.NewDense(size, size, nil)}
			for j := range size {
				gradient, hessian := r.stencil.derivatives(y[j*n:], r.path[k])
				step.jacobian.SetRow(j, gradient)
				step.hessians = append(step.hessians, hessian)
			}
			steps = append(steps, step)
		}
		if slices.Contains(r.Checkpoints, k+1) {
			put(next)
			values := make([]float64, r.perCheckpoint()*n)
			look.at(values, y, k+1)
			for o := range r.perCheckpoint() {
				r.Reference = append(r.Reference, values[o*n])
				if controlled {
					gradient, hessian := r.stencil.derivatives(values[o*n:], next)
					ends = append(ends, [2][]float64{gradient, hessian})
				}
			}
		}
	}
	put(a.Equation)
	first := make([]float64, r.perCheckpoint()*n)
	look.at(first, y, r.Handover)
	for o, v := range r.Reference {
		if !finite(v) || math.Abs(v) > runaway*(1+math.Abs(first[o%r.perCheckpoint()*n])) {
			r.Reference[o] = 0
		}
	}
	if controlled {
		r.carryBack(steps, ends)
	}
	return open.close()
}

// carryBack fills the weights of each step: λₖ = Jᵀλₖ₊₁ and Mₖ = JᵀMₖ₊₁J + λₖ₊₁·∇J.
func (r *Rung) carryBack(steps []linearisation, ends [][2][]float64) {
	size, features := r.stencil.size, r.stencil.features()
	weights := make([][]float64, r.Steps)
	for k := range weights {
		weights[k] = make([]float64, len(ends)*features)
	}
	for o, end := range ends {
		λ, m := mat.NewVecDense(size, end[0]), end[1]
		for k := r.Checkpoints[o/r.perCheckpoint()] - 1; k >= r.Handover; k-- {
			row := weights[k][o*features:][:features]
			copy(row[copy(row, λ.RawVector().Data):], m)
			if !numeric.Finite(row) {
				return
			}
			j := steps[k].jacobian
			if m != nil {
				var back mat.Dense
				back.Product(j.T(), mat.NewDense(size, size, m), j)
				for c, hessian := range steps[k].hessians {
					for i, v := range hessian {
						back.RawMatrix().Data[i] += λ.AtVec(c) * v
					}
				}
				m = back.RawMatrix().Data
			}
			earlier := mat.NewVecDense(size, nil)
			earlier.MulVec(j.T(), λ)
			λ = earlier
		}
	}
	r.weights = weights
}
