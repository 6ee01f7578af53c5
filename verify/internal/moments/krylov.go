package moments

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	krylovDim   = 120
	maxRestarts = 4
)

var errNoConvergence = errors.New("the iteration for the multiplicative noise did not converge")

// linearMap returns the image of x in new storage.
type linearMap func(x []float64) []float64

// arnoldi holds K·V[:m] = V[:m+1]·H after m steps.
type arnoldi struct {
	k linearMap
	v basis
	h *mat.Dense
	m int
}

// newArnoldi starts from a vector that is not zero.
func newArnoldi(k linearMap, start []float64) *arnoldi {
	v := slices.Clone(start)
	floats.Scale(1/floats.Norm(v, 2), v)
	return &arnoldi{k: k, v: basis{v}, h: mat.NewDense(krylovDim+1, krylovDim, nil)}
}

// advance takes a few steps, more as the projected problem gets dearer to solve.
// It reports whether more can follow.
func (a *arnoldi) advance() (bool, error) {
	for range 1 + a.m/8 {
		w := a.k(a.v[a.m])
		before := floats.Norm(w, 2)
		if !(before <= math.MaxFloat64) {
			return false, errNoConvergence
		}
		for i, c := range a.v.remove(w) {
			a.h.Set(i, a.m, c)
		}
		after := floats.Norm(w, 2)
		a.m++
		if after <= 4*epsilon*before { // an invariant subspace
			return false, nil
		}
		a.h.Set(a.m, a.m-1, after)
		floats.Scale(1/after, w)
		a.v = append(a.v, w)
		if a.m == krylovDim {
			return false, nil
		}
	}
	return true, nil
}

// ritz returns the rightmost Ritz value, the coordinates of the real part of
// its vector, and its residual.
func (a *arnoldi) ritz() (value complex128, coords []float64, residual float64, err error) {
	var eig mat.Eigen
	if !eig.Factorize(a.h.Slice(0, a.m, 0, a.m), mat.EigenRight) {
		return 0, nil, 0, errEigenvalues
	}
	values, best := eig.Values(nil), 0
	for i, v := range values {
		if real(v) > real(values[best]) {
			best = i
		}
	}
	var vectors mat.CDense
	eig.VectorsTo(&vectors)
	for i := range a.m {
		coords = append(coords, real(vectors.At(i, best)))
	}
	return values[best], coords, a.h.At(a.m, a.m-1) * cmplx.Abs(vectors.At(a.m-1, best)), nil
}

// perron returns the spectral radius of a map that preserves a cone, from a
// start in that cone. What matters is how it compares with 1, so it is the more
// accurate the closer it is to 1.
func perron(k linearMap, start []float64) (float64, error) {
	if maxAbs(start) == 0 {
		return 0, nil
	}
	for range maxRestarts {
		a := newArnoldi(k, start)
		for more := true; more; {
			var err error
			more, err = a.advance()
			if err != nil {
				return 0, err
			}
			value, coords, residual, err := a.ritz()
			if err != nil {
				return 0, err
			}
			margin := math.Abs(real(value) - 1)
			if residual <= max(1e-13, 1e-8*margin) && math.Abs(imag(value)) <= max(1e-10, 1e-2*margin) {
				return real(value), nil
			}
			if !more {
				start = a.v.combine(coords)
			}
		}
	}
	return 0, errNoConvergence
}

// fixedPoint solves x = K(x) + b by restarted GMRES.
func fixedPoint(k linearMap, b []float64) ([]float64, error) {
	x, r := make([]float64, len(b)), b
	size := floats.Norm(b, 2)
	if size == 0 {
		return x, nil
	}
	for range maxRestarts {
		dx, err := gmres(k, r, 4*epsilon*size)
		if err != nil {
			return nil, err
		}
		floats.Add(x, dx)
		r = k(x)
		floats.Add(r, b)
		floats.Sub(r, x)
		if floats.Norm(r, 2) <= 1e-13*floats.Norm(x, 2) {
			return x, nil
		}
	}
	return nil, errNoConvergence
}

// gmres runs one cycle on (I − K)x = r, until the residual is below tol.
func gmres(k linearMap, r []float64, tol float64) ([]float64, error) {
	size := floats.Norm(r, 2)
	for a := newArnoldi(k, r); ; {
		more, err := a.advance()
		if err != nil {
			return nil, err
		}
		var projected mat.Dense
		projected.Sub(identity(a.m+1).Slice(0, a.m+1, 0, a.m), a.h.Slice(0, a.m+1, 0, a.m))
		rhs := mat.NewVecDense(a.m+1, nil)
		rhs.SetVec(0, size)
		var y mat.VecDense
		if y.SolveVec(&projected, rhs) != nil {
			return nil, errNoConvergence
		}
		rhs.SubVec(rhs, mulVec(&projected, &y))
		if !more || rhs.Norm(2) <= max(tol, 16*epsilon*y.Norm(2)) {
			return a.v.combine(y.RawVector().Data), nil
		}
	}
}
