package moments

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

const (
	// Up to this D the second-moment operator is written out as a matrix.
	denseDim = 12
	// Up to this D that is also done when the matrix-free method fails.
	fallbackDim = 32
)

var errUnstable = errors.New("the system is not mean-square stable, so it has no stationary state")

// Rate returns the decay rate per unit time of the homogeneous second-moment
// operator: minus the spectral abscissa of S ↦ BS + SBᵀ + Σ w G S Gᵀ, or for a
// map −log ρ(S ↦ MSMᵀ + Σ w G S Gᵀ)/Step. It is negative when the system is
// mean-square unstable.
func (s System) Rate() (float64, error) {
	if err := s.validate(); err != nil {
		return 0, err
	}
	g, err := s.secondMoment().growth()
	if err != nil {
		return 0, err
	}
	if s.Step > 0 {
		g /= s.Step
	}
	return 0 - g, nil // not −g, which would make a neutral rate −0
}

// Stationary returns the limit of the moments. It is an error if the system is
// not mean-square stable, and that includes a rate of 0.
func (s System) Stationary() (State, error) {
	if err := s.validate(); err != nil {
		return State{}, err
	}
	d, op := s.dim(), s.secondMoment()
	h, err := newHessenberg(op.drift, true)
	if err != nil {
		return State{}, err
	}
	if maxGrowth(h.cleaned(op.discrete), op.discrete) >= 0 {
		return State{}, errUnstable
	}
	a := mat.NewDense(d, d, nil)
	addScaled(a, op.neutral(), identity(d))
	a.Sub(a, op.drift)
	var mean mat.VecDense
	if err := solveLU(&mean, a, s.Mean.ColView(d)); err != nil {
		return State{}, err
	}
	cov, err := op.balance(h, s.covariance(homogeneous(&mean, 1)))
	if err != nil {
		return State{}, err
	}
	symmetrize(cov)
	st := State{&mean, cov}
	if err := st.validate(d); err != nil {
		return State{}, fmt.Errorf("the stationary state overflows: %w", err)
	}
	return st, nil
}

// solveLU solves a·x = b for an a that its eigenvalues have shown to be regular.
// A large condition number then reflects the units of the state.
func solveLU(x *mat.VecDense, a *mat.Dense, b mat.Vector) error {
	var cond mat.Condition
	if err := x.SolveVec(a, b); err != nil && (!errors.As(err, &cond) || math.IsInf(float64(cond), 0)) {
		return fmt.Errorf("solving for the stationary state: %w", err)
	}
	return nil
}

// operator is the homogeneous second-moment operator L + N, where L is the
// Lyapunov operator of the drift and N(S) = Σ w G S Gᵀ.
type operator struct {
	drift    *mat.Dense
	terms    []Term
	discrete bool
}

func (s System) secondMoment() operator {
	return operator{linear(s.Mean), s.multiplicative(), s.Step > 0}
}

// neutral returns the eigenvalue of a mode that neither grows nor decays.
func (op operator) neutral() float64 {
	if op.discrete {
		return 1
	}
	return 0
}

// growth returns the exponent of the slowest mode, per step for a map.
func (op operator) growth() (float64, error) {
	if len(op.terms) == 0 {
		g, err := abscissa(op.drift, op.discrete)
		return 2 * g, err
	}
	if d, _ := op.drift.Dims(); d > denseDim {
		if g, err := op.iterativeGrowth(); err == nil || d > fallbackDim {
			return g, err
		}
	}
	return abscissa(op.dense(), op.discrete)
}

// balance returns the S with (neutral − L − N)(S) = source. h is the Schur form
// of the drift, which must be stable.
func (op operator) balance(h *hessenberg, source *mat.Dense) (*mat.Dense, error) {
	symmetrize(source)
	if len(op.terms) == 0 {
		x := newLyapunov(h.t, op.discrete).solve(op.neutral(), congruence(h.to, source))
		return congruence(h.from, x), nil
	}
	if d, _ := op.drift.Dims(); d > denseDim {
		if x, err := op.iterativeBalance(h, source); err == nil || errors.Is(err, errUnstable) || d > fallbackDim {
			return x, err
		}
	}
	return op.denseBalance(source)
}

// lowerTriangle lists the index pairs j ≤ i, the coordinates of a symmetric matrix.
func lowerTriangle(d int) [][2]int {
	var pairs [][2]int
	for i := range d {
		for j := range i + 1 {
			pairs = append(pairs, [2]int{i, j})
		}
	}
	return pairs
}

// dense returns the matrix of the operator in the coordinates of lowerTriangle.
func (op operator) dense() *mat.Dense {
	d, _ := op.drift.Dims()
	pairs := lowerTriangle(d)
	k := mat.NewDense(len(pairs), len(pairs), nil)
	add := func(w float64, a, b *mat.Dense) { // S ↦ w·a S bᵀ
		for p, ij := range pairs {
			row, ai, bj := k.RawRowView(p), a.RawRowView(ij[0]), b.RawRowView(ij[1])
			for q, uv := range pairs {
				u, v := uv[0], uv[1]
				row[q] += w * ai[u] * bj[v]
				if u != v {
					row[q] += w * ai[v] * bj[u]
				}
			}
		}
	}
	if op.discrete {
		add(1, op.drift, op.drift)
	} else {
		add(1, op.drift, identity(d))
		add(1, identity(d), op.drift)
	}
	for _, t := range op.terms {
		add(t.Weight, t.G, t.G)
	}
	return k
}

func (op operator) denseBalance(source *mat.Dense) (*mat.Dense, error) {
	k := op.dense()
	g, err := abscissa(k, op.discrete)
	if err != nil {
		return nil, err
	}
	if g >= 0 {
		return nil, errUnstable
	}
	d, _ := source.Dims()
	pairs := lowerTriangle(d)
	b := mat.NewVecDense(len(pairs), nil)
	for p, ij := range pairs {
		k.Set(p, p, k.At(p, p)-op.neutral())
		b.SetVec(p, -source.At(ij[0], ij[1]))
	}
	var x mat.VecDense
	if err := solveLU(&x, k, b); err != nil {
		return nil, err
	}
	s := mat.NewDense(d, d, nil)
	for p, ij := range pairs {
		s.Set(ij[0], ij[1], x.AtVec(p))
		s.Set(ij[1], ij[0], x.AtVec(p))
	}
	return s, nil
}
