package analysis

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/linear"
	"github.com/sme/sme/verify/internal/moments"
)

const simulateHint = "\nhint: sme simulate --only algorithm runs the rule itself"

var errNoRest = errors.New("the noiseless flow does not come to rest at a point where it is smooth, " +
	"so there is nothing to linearise at" + simulateHint)

func cannotLinearise(err error) error {
	return fmt.Errorf("the dynamics cannot be linearised: %w%s", err, simulateHint)
}

// sizeOf returns the length against which rounding in the states is judged.
func sizeOf(start []float64) float64 { return cmp.Or(floats.Norm(start, 2), 1) }

// solve returns the shortest x that brings a·x nearest to b.
func solve(a *mat.Dense, b []float64) []float64 {
	var x mat.VecDense
	var lu mat.LU
	rhs := mat.NewVecDense(len(b), b)
	lu.Factorize(a)
	if lu.Cond() < 1e11 && lu.SolveVecTo(&x, false, rhs) == nil {
		return x.RawVector().Data
	}
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDFull) || svd.Rank(1e-13) == 0 {
		return make([]float64, len(b))
	}
	svd.SolveVecTo(&x, rhs, svd.Rank(1e-13))
	return x.RawVector().Data
}

// follow runs a flow until it is at rest, by linearly implicit Euler steps that
// grow as long as the drift stays near its linearisation and no mode grows.
func follow(drift *linear.Map, constants numeric.Point, start []float64) ([]float64, error) {
	z, n, h, rounding, fastest := slices.Clone(start), len(start), 0.0, 0.0, 0.0
	for range 3000 {
		g, err := drift.Affine(constants, z)
		if err == nil && !numeric.Finite(g.RawMatrix().Data) && h == 0 { // as at a start with v = 0
			floats.AddConst(1e-6, z)
			g, err = drift.Affine(constants, z)
		}
		if err != nil {
			return nil, cannotLinearise(err)
		} else if !numeric.Finite(g.RawMatrix().Data) || floats.Norm(z, 2) > 1e15*max(sizeOf(start), 1) {
			return nil, errNoRest
		}
		j, b := g.Slice(0, n, 0, n), mat.Col(nil, n, g)
		size, speed, reach := mat.Norm(j, 1), floats.Norm(b, 2), floats.Norm(z, 2)+1e-3*sizeOf(start)
		if h == 0 {
			rounding = 1e-14 * size * sizeOf(start)
		}
		// A state that grows for ever, like AdaGrad's sum, gets slow beside its size but not beside its past.
		fastest = max(fastest, speed)
		atRest := speed <= 1e-3*fastest || fastest <= 1e-6*size*sizeOf(start)
		// Each is judged by its own row, or it could pass for slow beside a stiff one.
		for i := range n {
			atRest = atRest && math.Abs(b[i]) <= 1e-9*floats.Norm(mat.Row(nil, i, j), 1)*reach+rounding
		}
		if atRest {
			return z, nil
		}
		if h == 0 {
			h = 0.1 / (size + 1e-3)
		}
		if values, err := (moments.System{Mean: g}).Eigenvalues(); err == nil && real(values[0]) > 0 {
			h = min(h, 0.5/real(values[0]))
		}
		for tries := 0; ; tries, h = tries+1, h/2 {
			left := mat.NewDense(n, n, nil)
			left.Scale(-1, j)
			for i := range n {
				left.Set(i, i, left.At(i, i)+1/h)
			}
			step := solve(left, b)
			next := floats.AddTo(make([]float64, n), z, step)
			arrived, err := drift.Value(constants, next)
			if err != nil {
				return nil, cannotLinearise(err)
			} else if tries > 60 {
				return nil, errNoRest
			}
			floats.AddScaled(arrived, -1/h, step) // what the linearisation missed
			if floats.Norm(arrived, 2) <= 0.03*speed {
				z, h = next, 1.5*h
				break
			}
		}
	}
	return nil, errNoRest
}
