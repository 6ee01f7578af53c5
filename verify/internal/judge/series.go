package judge

import (
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/limit"
	"github.com/sme/sme/verify/internal/paths"
)

// Reading is one test function's error at one step size, at each checkpoint.
type Reading struct {
	Eta    float64
	Points []paths.Measurement
	// Times are those of the checkpoints, since the start.
	Times  []float64
	Usable bool
	// Missed says that the paths may have missed a rare event.
	Missed   bool
	Rounding float64 // bounds its share of each error
}

// Series is one test function's readings, from coarse to fine.
type Series struct {
	Readings []Reading
	// Beyond what the readings show, the function is known to change by Change along one path, and its mean by Travel.
	Change, Travel float64
	// Still says that no change is to be expected, so that none can have been lost to rounding.
	Still bool
}

// usable returns the last unbroken run of usable readings, and where it starts.
func (s Series) usable() (first int, run Series) {
	end := len(s.Readings)
	for end > 0 && s.Readings[end-1].Points == nil { // it was stopped before these
		end--
	}
	for first = end; first > 0 && s.Readings[first-1].Usable; {
		first--
	}
	s.Readings = s.Readings[first:end]
	return first, s
}

// withinRounding reports whether there are errors and all are at the level of rounding, and returns that level.
func (s Series) withinRounding(z float64) (level float64, within bool) {
	within = len(s.Readings) > 0
	for _, r := range s.Readings {
		level, within = max(level, roundingLevel*r.Rounding), within && r.Size(z).High <= roundingLevel*r.Rounding
	}
	return level, within
}

// mostlyRounding reports whether rounding outweighs the solver's bias at the finest step size.
func (s Series) mostlyRounding() bool {
	fine := s.Readings[len(s.Readings)-1]
	return !slices.ContainsFunc(fine.Points, func(m paths.Measurement) bool { return math.Abs(m.Bias.Mean) > fine.Rounding })
}

// travel returns how much the algorithm's mean changes along the path.
func (s Series) travel() float64 {
	points, change := s.Readings[len(s.Readings)-1].Points, s.Travel
	for _, a := range points {
		for _, b := range points {
			change = max(change, a.Discrete.Mean-b.Discrete.Mean)
		}
	}
	return change
}

// coefficient returns the least that the largest coefficient of η^power in the algorithm's
// value can be, by divided differences over the coarsest step sizes.
func (s Series) coefficient(power int, z float64) (largest float64) {
	if len(s.Readings) <= power {
		return 0
	}
	coarsest := s.Readings[:power+1]
	for c := range coarsest[0].Points {
		var value, stderr, rounding float64
		for i, r := range coarsest {
			weight := 1.0
			for k, other := range coarsest {
				if k != i {
					weight /= r.Eta - other.Eta
				}
			}
			m := r.Points[c].Discrete
			if r.Points[c].Uncentred { // the paths have missed something, so the standard error is no bound
				m.Stderr = math.Inf(1)
			}
			value, stderr, rounding = value+weight*m.Mean, math.Hypot(stderr, weight*m.Stderr), rounding+math.Abs(weight)*r.Rounding
		}
		largest = max(largest, math.Abs(value)-z*stderr-rounding)
	}
	return largest
}

// terms extrapolates each power of √η below the order, at each checkpoint.
// Each error is taken as uncertain by negligible·η^(α−1) at least.
func (s Series) terms(order int, z, negligible float64) (terms []Term) {
	var etas []float64
	for _, r := range s.Readings {
		etas = append(etas, r.Eta)
	}
	times := s.Readings[len(etas)-1].Times
	readings := make([]limit.Reading, len(etas))
	for half := range 2 * order {
		power := float64(half) / 2
		extrapolator := limit.New(etas, power, 1)
		for c, time := range times {
			for k, r := range s.Readings {
				// Where the steps do not divide the time, the checkpoints differ a little between step sizes.
				astray := math.Abs(r.Times[c]-time) / times[0] * r.Size(0).Value
				m := r.Points[c]
				bound := math.Abs(m.Bias.Mean) + z*m.Estimation + r.Rounding + astray + negligible*math.Pow(r.Eta, float64(order-1))
				readings[k] = limit.Reading{Value: m.Error.Mean, Stderr: m.Error.Stderr, Bound: bound}
			}
			terms = append(terms, Term{extrapolator.Coefficient(readings, z), power, c})
		}
	}
	return terms
}

// Range is a number with bounds.
type Range struct{ Value, Low, High float64 }

var unknown = Range{math.NaN(), math.NaN(), math.NaN()}

// Size returns the largest error along the path, with bounds that cover sampling, the solver's bias and rounding.
func (r Reading) Size(z float64) (s Range) {
	if r.Points == nil {
		return unknown
	}
	for _, m := range r.Points {
		e, radius := math.Abs(m.Error.Mean), z*(m.Error.Stderr+m.Estimation)+math.Abs(m.Bias.Mean)+r.Rounding
		s = Range{max(s.Value, e), max(s.Low, e-radius), max(s.High, e+radius)}
	}
	return s
}

// slopeSpan is the factor between the step sizes that a slope is taken over: two halvings, nearly.
const slopeSpan = 3.5

// Slope returns that of log error against log η, over the finest step sizes at which the error
// is known to within half. It describes the errors, and no verdict rests on it.
func (s Series) Slope(z float64) Range {
	_, s = s.usable()
	if _, within := s.withinRounding(z); within || len(s.Readings) < 2 {
		return unknown
	}
	last := len(s.Readings) - 1
	for last > 2 && s.Readings[last].Size(z).Low < s.Readings[last].Size(z).Value/2 {
		last--
	}
	from := last - 1
	for from > 0 && s.Readings[from].Eta < slopeSpan*s.Readings[last].Eta {
		from--
	}
	a, b, span := s.Readings[from].Size(z), s.Readings[last].Size(z), math.Log(s.Readings[from].Eta/s.Readings[last].Eta)
	return Range{math.Log(a.Value/b.Value) / span, math.Log(a.Low/b.High) / span, math.Log(a.High/b.Low) / span}
}
