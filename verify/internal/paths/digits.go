package paths

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

// Digits says how much of the first test function is left by rounding.
type Digits struct {
	// Rounding is the error of one value, from the rounding of the states and within the function itself.
	Rounding float64 `json:"rounding"`
	// Change is how far the function's values lie apart along the path.
	Change float64 `json:"change"`
	// Still says that neither the path nor the drift leaves the start.
	Still bool `json:"still"`
}

const (
	// The function is looked at on probes points, at this share of the path's length apart. Differences
	// of order probeOrder remove what is smooth, and what is left is rounding (Moré and Wild).
	probes, probeSpacing, probeOrder = 64, 1e-3 / math.Pi, 6
	// probeGain is the size of such a difference of independent errors of size 1: √C(12, 6).
	probeGain = 30.4
	// deviations turns the median size of an error into a bound.
	deviations = 5
	// forever is a time in which any drift that is not zero moves the states.
	forever = 1e100
)

// MeasureDigits follows one path of the algorithm for some steps.
func MeasureDigits(s Setup, steps int) (d Digits, err error) {
	var open batches
	a := s.Algorithm
	batch, tests := open.of(a, 1), open.tests(s, probes)
	equation := open.of(s.Judged(), 1)
	if open.err != nil {
		return d, open.close()
	}
	var stream lanes.Stream
	stream.Seed(0, 0, 0)
	z, next, normals, uniforms := slices.Clone(a.Algorithm), lanes.Alloc(len(a.Algorithm)), lanes.Alloc(a.Normals), lanes.Alloc(a.Uniforms)
	for k := range steps {
		stream.Normal(normals)
		stream.Uniform(uniforms)
		batch.Step(next, z, a.Time+float64(k)*s.Eta, normals, uniforms)
		if slices.ContainsFunc(next, func(v float64) bool { return !finite(v) }) {
			break
		}
		copy(z, next)
	}
	line, values := lanes.Alloc(len(z)*probes), lanes.Alloc(s.TestCount*probes)
	look := func(spacing, t float64) []float64 {
		for j, from := range a.Algorithm {
			for p := range probes {
				line[j*probes+p] = from + float64(float64(p)*spacing*(z[j]-from))
			}
		}
		tests(values, line, t)
		return slices.Clone(values[:probes])
	}
	whole, near := look(1.0/(probes-1), a.Time), look(probeSpacing, a.Time)
	all := slices.Concat(whole, look(1.0/(probes-1), a.Time+float64(steps)*s.Eta))
	change, rounding := slices.Max(all)-slices.Min(all), math.Abs(whole[0])*0x1p-52
	if len(slices.Compact(slices.Clone(near))) < probes/2 { // the points are closer than the rounding
		near = whole
	}
	rounding = max(rounding, scatter(near))
	if finite(rounding) && finite(change) {
		d.Rounding, d.Change = rounding, change
	}
	if states := len(z) - a.Memory; slices.Equal(z[:states], a.Algorithm[:states]) && !s.Judged().Averaged {
		y := slices.Clone(s.Judged().Equation)
		equation.Flow(y, s.Judged().Begin(), forever)
		d.Still = slices.Equal(y, s.Judged().Equation)
	}
	return d, open.close()
}

// scatter bounds the noise in evenly spaced values of a function that is smooth, but for a kink or two.
func scatter(values []float64) float64 {
	// Values that mostly repeat are a staircase. One stair may be the function's own, but several are rounding.
	if stairs := slices.Compact(slices.Clone(values)); len(stairs) > 3 && len(stairs) < len(values)/2 {
		lowest := math.Inf(1)
		for p, v := range stairs[1:] {
			lowest = min(lowest, math.Abs(v-stairs[p]))
		}
		return lowest
	}
	for range probeOrder {
		for p := range len(values) - 1 {
			values[p] -= values[p+1]
		}
		values = values[:len(values)-1]
	}
	for p, v := range values {
		values[p] = math.Abs(v)
	}
	slices.Sort(values)
	return deviations * values[len(values)/2] / probeGain
}

// First returns the first test function at the algorithm's start.
func (s Setup) First() (float64, error) {
	tests, err := s.Tests(1)
	if err != nil {
		return 0, err
	}
	values := lanes.Alloc(s.TestCount)
	tests(values, s.Algorithm.Algorithm, s.Algorithm.Time)
	return values[0], nil
}
