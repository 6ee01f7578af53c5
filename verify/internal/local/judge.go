package local

import (
	"cmp"
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/limit"
)

const (
	// coarsestSlip is the largest slip that a pass may leave open.
	coarsestSlip = 0.01
	// witnesses is how many points must fail. One alone might lie next to a kink.
	witnesses = 2
	// faintestNoise is the share of the drift below which noise is measured against the drift, and not against itself.
	faintestNoise = 1e-3
)

const onePoint = "the two sides differ at one point alone, which may lie next to a kink"

// finding is what one point shows.
type finding struct {
	defects []found
	// slip is infinite if some coefficient is neither zero nor clearly something else.
	slip float64
	// inexact says that the two ways disagree.
	inexact bool
}

// found is a defect, and its size against the natural one.
type found struct {
	Defect
	share float64
}

// worst returns the defect of the lowest power; of those, one of a single entry; and of those the largest.
func worst(defects []found) *Defect {
	f := slices.MinFunc(defects, func(a, b found) int {
		return cmp.Or(cmp.Compare(a.Power, b.Power), cmp.Compare(min(b.Entry, 0), min(a.Entry, 0)), cmp.Compare(b.share, a.share))
	})
	return &f.Defect
}

// inquiry looks at one equation.
type inquiry struct {
	*test
	order         int
	extrapolators []*limit.Extrapolator // by power of √η
}

func (t *test) judge(equation int) Result {
	q := inquiry{test: t, order: t.Orders[equation]}
	for half := range 2*q.order + 2 {
		q.extrapolators = append(q.extrapolators, limit.New(t.etas, float64(half)/2, 0.5, 1))
	}
	var defects []found
	var slips []float64
	inexact, failures := false, 0
	for p, point := range t.Points {
		ways := t.ladders(func(r rung) defect { return r.points[equation][p] })
		f := q.examine(ways, q.sizes(ways[0]))
		inexact = inexact || f.inexact
		for _, d := range f.defects {
			d.Time = point.Time
			defects = append(defects, d)
		}
		if f.defects != nil {
			failures++
		} else if f.slip <= coarsestSlip {
			slips = append(slips, f.slip)
		}
	}
	if failures >= witnesses {
		d := worst(defects)
		return Result{Outcome: Failed, Points: failures, Order: d.Power - 1, Defect: d}
	}
	var start finding
	if t.FromStart {
		ways := t.ladders(func(r rung) defect { return r.starts[equation] })
		start = q.examine(ways, func(_ int, power float64) float64 { return math.Pow(t.Time, -power) })
	}
	switch {
	case start.defects != nil:
		d := worst(start.defects)
		return Result{Outcome: Failed, Points: 1, Order: d.Power, Defect: d}
	case failures > 0:
		return Skipped(onePoint)
	case 2*len(slips) >= len(t.Points) && start.slip <= coarsestSlip:
		slices.Sort(slips)
		return Result{Outcome: Passed, Points: len(slips), Order: float64(q.order), Slip: max(slips[len(slips)/2], start.slip)}
	case inexact && t.fast:
		return Skipped("the moments that are carried do not tell enough of the fast states, or a quadrature does not converge")
	case inexact:
		return Skipped("the quadrature of the Gaussian noise does not converge")
	}
	return Skipped("rounding, a kink or a singularity keeps the moments from converging")
}

// sizes returns the natural size of each coefficient at a point: that with which it
// would equal the drift's move, or the noise's, at a step as long as the time scale.
func (q inquiry) sizes(ladder []defect) func(cumulant int, power float64) float64 {
	k := len(ladder) / 2
	stretch := q.Time / q.etas[k]
	// The variance of a step is of size η² or η, and the next rung tells which.
	growth := min(max(math.Round(math.Log(ladder[k].variance/ladder[k+1].variance)/math.Log(ratio)), 1), 2)
	drift, noise := ladder[k].drift*stretch, 0.0
	if ladder[k].variance > 0 && !math.IsNaN(growth) {
		noise = math.Sqrt(ladder[k].variance * math.Pow(stretch, growth))
	}
	return func(cumulant int, power float64) float64 {
		length := max(noise, faintestNoise*drift)
		if cumulant == 1 {
			length = max(noise, drift)
		}
		return math.Pow(length, float64(cumulant)) / math.Pow(q.Time, power)
	}
}

// examine goes up the powers that must vanish. Each is extrapolated on the assumption
// that the lower ones do, so it stops at the first that does not.
func (q inquiry) examine(ways [][]defect, size func(cumulant int, power float64) float64) (f finding) {
	first, last, halves := 1, len(ways[0][0].readings[0])-1, 2*q.order+2
	if last == 0 { // the start's error is not repeated in each step, so it may be larger by 1/η
		first, halves = 0, 2*q.order
	}
	for cumulant := first; cumulant <= last; cumulant++ {
		for d := range q.directions {
			for half := range halves {
				power := float64(half) / 2
				natural := size(cumulant, power)
				c, agreed := q.coefficient(ways, d, cumulant, half, q.Accuracy*natural)
				if agreed && c.HoldsZero() {
					if half%2 == 0 && c.Most() != 0 {
						f.slip = max(f.slip, c.Most()/natural)
					}
					continue
				}
				f.slip, f.inexact = math.Inf(1), f.inexact || !agreed
				if agreed && c.Nonzero() {
					f.defects = append(f.defects, q.describe(c, d, cumulant, power, natural))
				}
				break
			}
		}
	}
	return f
}

// coefficient extrapolates in each way, and reports whether they agree.
func (q inquiry) coefficient(ways [][]defect, direction, cumulant, half int, allowance float64) (c limit.Interval, agreed bool) {
	readings := make([]limit.Reading, len(q.etas))
	for w, ladder := range ways {
		for k, d := range ladder {
			readings[k] = d.readings[direction][cumulant]
		}
		widenToScatter(readings)
		other := q.extrapolators[half].Coefficient(readings, 0)
		// Nothing here is costly to refine, so the bound is taken wide.
		other.Extrapolation, other.Bound = caution*other.Extrapolation, other.Bound+allowance
		if w == 0 {
			c = other
			continue
		}
		if math.Abs(c.Value-other.Value) > c.Radius()+other.Radius() {
			return c, false
		}
		c.Bound, c.Steady = c.Bound+other.Radius(), c.Steady && other.Steady
	}
	return c, true
}

// cancellation is how many times a formula's own rounding may exceed that of the states.
const cancellation = 1e4

// leastGrowth is a little less than the factor by which √η grows from one rung to the next.
const leastGrowth = 1.5

// widenToScatter takes for rounding, if it can be, what the two finest rungs show, since there a right
// equation has no other defect; and any fine reading that the next coarser does not continue as a power of η would.
// At a coarse one that may be a true change of sign.
func widenToScatter(readings []limit.Reading) {
	scatter := 0.0
	for k, r := range readings {
		size, most := 2*math.Abs(r.Value), cancellation*r.Bound
		if k >= len(readings)-2 || 8*k >= 5*len(readings) && size <= most && readings[k-1].Value/r.Value < leastGrowth {
			scatter = max(scatter, min(size, most))
		}
	}
	for k := range readings {
		readings[k].Bound = max(readings[k].Bound, scatter)
	}
}

// caution multiplies the extrapolation error. Hundreds of coefficients are looked at, each in the best of many windows.
const caution = 8

// describe gives a coefficient in the states' own units, if it is that of one entry.
func (q inquiry) describe(c limit.Interval, direction, cumulant int, power, natural float64) found {
	entry, unit := -1, 1.0
	if direction < len(q.Lengths) {
		entry, unit = direction, math.Pow(q.Lengths[direction], float64(max(cumulant, 1)))
	}
	d := Defect{Cumulant: cumulant, Power: power, Coefficient: c.Value * unit, Radius: c.Radius() * unit, Entry: entry}
	return found{d, math.Abs(c.Value) / natural}
}
