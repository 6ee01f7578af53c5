package numeric

import (
	"errors"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sme/sme/algebra/formula"
)

// jitter is the relative size of the artificial rounding errors in IsZero.
const jitter = 1e-13

// underflow is the size below which a float may have lost its precision.
const underflow = 1e-280

// ErrUndefined says that a formula is NaN or infinite at a point.
var ErrUndefined = errors.New("the value is not finite at this point")

// IsZero reports whether n vanishes at a point, but for rounding. It evaluates n
// several times with random errors in every operation, and asks whether any
// entry stands far clear of the spread. That needs no scale to compare with, and
// sees what is above about 1e-10 of the quantities that cancel.
func IsZero(n *formula.Node, point Point) (bool, error) {
	const runs, clearance = 4, 1000
	samples := make([][runs]float64, n.Shape.Len())
	for run := range runs {
		e := New(point)
		e.noise = rand.New(rand.NewPCG(uint64(run), 1))
		v, err := e.Eval(n)
		if err != nil {
			return false, err
		}
		if !Finite(v) {
			return false, ErrUndefined
		}
		for i := range v {
			samples[i][run] = v[i]
		}
	}
	for _, s := range samples {
		size := floats.Norm(s[:], math.Inf(1))
		if size < underflow {
			continue
		}
		floats.Scale(1/size, s[:]) // or the squares in the spread may leave the range of floats
		if mean, spread := stat.MeanStdDev(s[:], nil); math.Abs(mean) > clearance*spread {
			return false, nil
		}
	}
	return true, nil
}
