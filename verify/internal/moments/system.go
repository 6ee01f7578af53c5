// Package moments computes the first and second moments of an affine SDE or a
// random affine map in R^D: their evolution, their decay rate and their limit.
//
// Coordinates are homogeneous, w = (z, 1), so an affine map is the D×(D+1)
// matrix [linear part | constant]. No function changes its arguments.
package moments

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Term adds Weight·(G w)(G w)ᵀ to the noise covariance.
type Term struct {
	Weight float64    // may be negative, as in a sparse cubature rule
	G      *mat.Dense // D×(D+1)
}

// System is an affine SDE or a random affine map, whose noise has the
// covariance A(z) = Const + Σ Weight·(G w)(G w)ᵀ.
type System struct {
	// Step is 0 for the SDE dz = Mean·w dt + A(z)^½ dW. Otherwise it is the
	// time taken by one step of the map z' = Mean·w + noise.
	Step  float64
	Mean  *mat.Dense // D×(D+1)
	Const *mat.Dense // D×D, or nil for zero
	Terms []Term
}

// State is the mean and covariance of z.
type State struct {
	Mean *mat.VecDense
	Cov  *mat.Dense
}

// Point returns the state that is z with certainty.
func Point(z []float64) State {
	if len(z) == 0 {
		return State{&mat.VecDense{}, &mat.Dense{}}
	}
	return State{mat.NewVecDense(len(z), slices.Clone(z)), mat.NewDense(len(z), len(z), nil)}
}

// Expect returns E[c + g·z + ½ zᵀhz]. A nil g or h is zero.
func (s State) Expect(c float64, g []float64, h *mat.Dense) float64 {
	if g != nil {
		c += mat.Dot(mat.NewVecDense(len(g), g), s.Mean)
	}
	if h != nil {
		var weighted mat.Dense
		weighted.MulElem(h, s.Cov)
		c += (mat.Inner(s.Mean, h, s.Mean) + mat.Sum(&weighted)) / 2
	}
	return c
}

// Map returns the moments after one step of a map. Non-finite numbers
// propagate; shapes must agree, as in package mat.
func (s System) Map(st State) State {
	w := homogeneous(st.Mean, 1)
	cov := s.covariance(w)
	cov.Add(cov, congruence(linear(s.Mean), st.Cov))
	for _, t := range s.Terms {
		addScaled(cov, t.Weight, congruence(linear(t.G), st.Cov))
	}
	symmetrize(cov)
	return State{mulVec(s.Mean, w), cov}
}

// Noise returns A(z).
func (s System) Noise(z []float64) *mat.Dense {
	return s.covariance(homogeneous(mat.NewVecDense(len(z), z), 1))
}

// covariance returns A(z) at w = (z, 1).
func (s System) covariance(w *mat.VecDense) *mat.Dense {
	a := mat.NewDense(s.dim(), s.dim(), nil)
	if s.Const != nil {
		a.Copy(s.Const)
	}
	for _, t := range s.Terms {
		u := mulVec(t.G, w)
		a.RankOne(a, t.Weight, u, u)
	}
	return a
}

func (s System) dim() int { return s.Mean.RawMatrix().Rows }

// maxCoefficient keeps Weight·G·G from overflowing.
const maxCoefficient = 1e100

func (s System) validate() error {
	if s.Mean == nil || s.Mean.IsEmpty() {
		return errors.New("the system has no state")
	}
	if !(s.Step >= 0 && s.Step <= maxCoefficient) {
		return fmt.Errorf("the step is %g: it must be finite and not negative", s.Step)
	}
	d := s.dim()
	if err := checkMatrix(s.Mean, d, d+1, maxCoefficient); err != nil {
		return fmt.Errorf("the drift: %w", err)
	}
	if s.Const != nil {
		if err := checkMatrix(s.Const, d, d, maxCoefficient); err != nil {
			return fmt.Errorf("the constant noise: %w", err)
		}
	}
	for i, t := range s.Terms {
		if !(math.Abs(t.Weight) <= maxCoefficient) {
			return fmt.Errorf("noise term %d: the weight %g is out of range", i+1, t.Weight)
		}
		if err := checkMatrix(t.G, d, d+1, maxCoefficient); err != nil {
			return fmt.Errorf("noise term %d: %w", i+1, err)
		}
	}
	return nil
}

func (s State) validate(d int) error {
	if s.Mean == nil || s.Mean.Len() != d {
		return fmt.Errorf("the mean must have %d entries", d)
	}
	if err := checkMatrix(mat.DenseCopyOf(s.Mean), d, 1, math.MaxFloat64); err != nil {
		return fmt.Errorf("the mean: %w", err)
	}
	if err := checkMatrix(s.Cov, d, d, math.MaxFloat64); err != nil {
		return fmt.Errorf("the covariance: %w", err)
	}
	return nil
}

func checkMatrix(a *mat.Dense, rows, cols int, limit float64) error {
	if a == nil {
		return errors.New("the matrix is missing")
	}
	if r, c := a.Dims(); r != rows || c != cols {
		return fmt.Errorf("the matrix is %d×%d, not %d×%d", r, c, rows, cols)
	}
	for i := range rows {
		for j, x := range a.RawRowView(i) {
			if !(math.Abs(x) <= limit) {
				return fmt.Errorf("entry (%d, %d) is %g, which is out of range", i+1, j+1, x)
			}
		}
	}
	return nil
}
