package numeric

import (
	"errors"
	"math"
	"math/rand/v2"

	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/stat"
)

// jitter is the relative size of the artificial rounding errors in IsZero.
const jitter = 1e-13

// Beyond these sizes, a few more operations may leave the range of floats and
// lose all precision unseen: a result counts as zero, a step as undefined.
const underflow, overflow = 1e-130, 1e100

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
		e.work = maxWork - maxWork/40 // a caller tries many points, so each gets a small share
		e.noise = rand.New(rand.NewPCG(uint64(run), 1))
		v, err := e.Eval(n)
		if errors.Is(err, formula.ErrRank) || err == nil && !Finite(v) {
			return false, ErrUndefined
		}
		if err != nil {
			return false, err
		}
		for i := range v {
			samples[i][run] = v[i]
		}
	}
	for _, s := range samples {
		if mean, spread := stat.MeanStdDev(s[:], nil); math.Abs(mean) > clearance*spread+underflow {
			return false, nil
		}
	}
	return true, nil
}
