// Package limit extrapolates one coefficient of a series in the step size, from its
// values on a ladder of step sizes, and bounds the error of doing so.
//
// Suppose that v(η) = c·η^p + higher powers. A window of d + 1 neighbouring rungs gives c
// with the next d powers removed (Richardson). Its extrapolation error is the largest of
// what the last power changed, how far c moves when the window slides, and how far finer windows disagree.
// Of all windows, the one with the narrowest interval is taken.
package limit

import "math"

// Reading is the value at one step size. A value that is not finite is left out.
type Reading struct {
	Value  float64
	Stderr float64 // of its sampling error, which is independent between readings
	Bound  float64 // on its other errors
}

// Interval is an estimate of a coefficient, with the three parts of its radius.
type Interval struct {
	Value                          float64
	Sampling, Bound, Extrapolation float64
	// Value is the sum of Weights times the readings from number From on.
	From    int
	Weights []float64
	// Steady says that some window is well clear of zero and moved less at its last slide than at
	// the one before, and that no such steady window puts the coefficient much nearer to zero.
	Steady bool
}

// Radius is infinite if there are too few readings.
func (i Interval) Radius() float64 { return i.Sampling + i.Bound + i.Extrapolation }

// Most returns the largest size that the coefficient can have.
func (i Interval) Most() float64 { return math.Abs(i.Value) + i.Radius() }

// HoldsZero reports whether the coefficient may be zero.
func (i Interval) HoldsZero() bool { return math.Abs(i.Value) <= i.Radius() }

// Nonzero reports whether the coefficient is steady, and well clear of zero.
func (i Interval) Nonzero() bool { return i.Steady && math.Abs(i.Value) > clearance*i.Radius() }

const (
	// clearance is how many radii from zero a coefficient must be. The extrapolation
	// error is an estimate, so just outside the interval is not enough.
	clearance = 2
	// safety multiplies the error that the movement of a window implies, if the series has reached its rate.
	safety = 2
	// maxRemoved bounds d: more powers amplify the readings' errors, for little gain.
	maxRemoved = 6
)

// window is a linear estimate of the coefficient.
type window struct {
	from    int
	weights []float64
	// gain turns the movement from the next coarser window into a bound on the error.
	gain float64
}

// Extrapolator finds the coefficient of one power, on one ladder.
type Extrapolator struct {
	families [][]window // each has the windows of one length, from coarse to fine
}

// New returns an extrapolator for decreasing step sizes. The higher powers are taken to be
// multiples of one of the spacings. Others do no harm, but make the interval wider.
func New(etas []float64, power float64, spacings ...float64) *Extrapolator {
	x := &Extrapolator{}
	for _, spacing := range spacings {
		next := (math.Floor(power/spacing) + 1) * spacing
		for d := 0; d <= maxRemoved && d+2 <= len(etas); d++ {
			// The first power that may be left: half powers are never ruled out.
			left := next + 0.5*float64(d)
			if spacing > 0.5 {
				left = min(left, next+0.5)
			}
			var family []window
			for from := range len(etas) - d {
				w := window{from: from, weights: richardson(etas[from:from+d+1], power, next, spacing)}
				if from > 0 {
					shrink := math.Pow(etas[from-1]/etas[from+d], (left-power)/float64(d+1))
					w.gain = max(safety/(shrink-1), 1)
				}
				family = append(family, w)
			}
			x.families = append(x.families, family)
		}
	}
	return x
}

// richardson returns the weights that give 1 on η^power, and 0 on η^next times any
// polynomial in η^spacing of degree len(etas) − 2: those of a divided difference.
func richardson(etas []float64, power, next, spacing float64) []float64 {
	weights, nodes, total := make([]float64, len(etas)), make([]float64, len(etas)), 0.0
	for k, eta := range etas {
		nodes[k] = math.Pow(eta/etas[0], spacing)
	}
	for k, eta := range etas {
		weights[k] = math.Pow(eta/etas[0], -next)
		for j, node := range nodes {
			if j != k {
				weights[k] /= nodes[k] - node
			}
		}
		total += weights[k] * math.Pow(eta, power)
	}
	for k := range weights {
		weights[k] /= total
	}
	return weights
}

// Coefficient returns the narrowest interval. It spans z standard errors on each side.
func (x *Extrapolator) Coefficient(readings []Reading, z float64) Interval {
	best, leastAtZero, steady := Interval{Extrapolation: math.Inf(1)}, math.Inf(1), false
	for _, row := range x.intervals(readings, z) {
		if len(row[0].Weights) == 1 && len(readings) > 2 {
			continue // one rung alone looks steady wherever v/η^p has a peak
		}
		for k, candidate := range row {
			if candidate.HoldsZero() && candidate.Steady {
				leastAtZero = min(leastAtZero, candidate.Most())
			}
			for _, finer := range row[k+1:] {
				excess := math.Abs(finer.Value-candidate.Value) - finer.Sampling - finer.Bound
				if safety*excess > candidate.Extrapolation {
					candidate.Extrapolation = safety * excess
				}
			}
			steady = steady || candidate.Nonzero()
			if candidate.Radius() < best.Radius() {
				best = candidate
			}
		}
	}
	best.Steady = steady && !(clearance*leastAtZero < math.Abs(best.Value))
	return best
}

// intervals returns those of all windows, by family, judged by their neighbours.
func (x *Extrapolator) intervals(readings []Reading, z float64) [][]Interval {
	rows := make([][]Interval, len(x.families))
	for f, family := range x.families {
		rows[f] = slide(family, readings, z)
		for k := 0; k < len(family) && len(family[0].weights) > 1; k++ {
			longer, shorter := &rows[f][k], rows[f-1][k+1] // they end on the same rung
			longer.Extrapolation = max(longer.Extrapolation, math.Abs(longer.Value-shorter.Value))
		}
	}
	return rows
}

// slide returns the interval of each window of a family. The first, which has no neighbour to be judged by, is unbounded.
func slide(family []window, readings []Reading, z float64) []Interval {
	row := make([]Interval, 0, len(family))
	before := math.NaN() // the last movement
	for k, w := range family {
		i := Interval{From: w.from, Weights: w.weights, Extrapolation: math.Inf(1)}
		for j, weight := range w.weights {
			r := readings[w.from+j]
			i.Value += float64(weight * r.Value)
			i.Sampling += float64(weight * r.Stderr * weight * r.Stderr)
			i.Bound += math.Abs(weight * r.Bound)
		}
		i.Sampling = z * math.Sqrt(i.Sampling)
		if k > 0 {
			moved := math.Abs(i.Value - row[k-1].Value)
			i.Extrapolation = w.gain * moved
			i.Steady = !math.IsNaN(before) && (moved <= before || moved <= i.Sampling+i.Bound)
			// Two windows may agree by accident. Then the movement before tells the error, shrunk at the rate of the series.
			if expected := before * w.gain / accident(len(w.weights)); expected > i.Extrapolation {
				i.Extrapolation = expected
			}
			before = moved
		}
		row = append(row, i)
	}
	return row
}

// accident returns the largest factor by which the movement of a window of some length is believed to shrink in one slide.
func accident(length int) float64 { return float64(int(2) << length) }
