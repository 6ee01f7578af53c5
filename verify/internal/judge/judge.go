// Package judge turns weak errors at several step sizes into a verdict on the order.
//
// An equation has order α if its weak error has no term below η^α. So at each checkpoint, for each
// test function and each power of √η below α, the coefficient is extrapolated with an interval, and
// compared with zero. If one is clearly not zero, and nothing else explains that, the order is refuted.
// If all may be zero, and that of η^(α−1) is known to be small, it is confirmed.
package judge

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sme/sme/verify/internal/limit"
	"github.com/sme/sme/verify/internal/local"
)

// Verdict is what the errors say of an order.
type Verdict string

// The verdicts.
const (
	Confirmed    Verdict = "confirmed"
	Refuted      Verdict = "refuted"
	Inconclusive Verdict = "inconclusive"
	NoError      Verdict = "exact" // there is no error to measure
)

// Obstacle is what keeps a test function from a verdict.
type Obstacle uint8

// The obstacles. From Unsettled on, some interval excludes zero.
const (
	None      Obstacle = iota
	TooFew             // fewer than two step sizes can be used
	Rounding           // it has eaten the test function's digits
	TooWide            // the intervals hold zero, and much else
	Unsettled          // a coefficient is not clearly apart from zero, or still moves
	TooCoarse          // the step sizes are not small against the time scales
	RareEvent          // the paths may have missed something
)

const (
	// After a local test has passed, the coefficients are known, and the paths must only show the order:
	// one test function with this slip is enough. Without one, every test function must be this sharp.
	SlipWithLocal, slipWithoutLocal = 0.2, 0.05
	// shortStep is the most that a step may be, against the shortest time scale, for the series in η to have reached its rate.
	shortStep = 0.2
	// roundingLevel is how many times the rounding error an error may be, and count as none.
	roundingLevel = 20
	// exactShare is the most that such an error may be, against the change of the test function, for "exact" to mean something.
	exactShare = 1e-6
	// leastEffect is the share of a test function's change that stands in for the effect of η on it, where that is smaller.
	leastEffect = 0.05
	// resolution is the slip, at each step size, that is not looked below. What is left of a transient is nearly as large.
	resolution = 3e-4
	// missChance is that of one interval missing at the first look; observations is about how many one look has.
	missChance, observations = 0.001, 16
)

// Confidence returns how many standard errors make an interval at the n-th look at
// the data. The chances of a miss fall like 1/n², so looking again and again does not inflate it.
func Confidence(look int) float64 {
	return distuv.UnitNormal.Quantile(1 - missChance/2/float64(max(look*look, observations)))
}

// Judge looks at one equation.
type Judge struct {
	Order int
	Z     float64
	// Duration is how long the paths ran, or the default time if that is longer, so that a short run is judged no more leniently.
	// Rate is the inverse of the shortest time scale.
	Duration, Rate float64
	Local          local.Outcome
	// Doubted says that the local test saw a difference, though not enough to fail.
	Doubted bool
	// Extensible says that finer step sizes can still be run.
	Extensible bool
}

// Term is the coefficient of one power of η in the weak error at one checkpoint.
type Term struct {
	limit.Interval // its From counts all the readings
	Power          float64
	Checkpoint     int
}

// Finding is the judgement of one test function.
type Finding struct {
	Verdict  Verdict
	Obstacle Obstacle
	// Term is the lowest that may not be zero, or else the largest that η^(α−1) may be. It has no weights if there is none.
	Term Term
	// Slip bounds the coefficient of η^(α−1) in the error, as a share of that in the algorithm's own value.
	Slip float64
}

// Find judges one test function.
func (j Judge) Find(series Series) Finding {
	first, usable := series.usable()
	f := Finding{Verdict: Inconclusive, Obstacle: TooFew, Slip: math.NaN()}
	switch rounding, within := usable.withinRounding(j.Z); {
	case within && first == 0 && (series.Still || rounding <= exactShare*max(series.Change, usable.travel())):
		return Finding{Verdict: NoError, Slip: math.NaN()}
	case within:
		f.Obstacle = Rounding
		return f
	case len(usable.Readings) < 2:
		return f
	}
	terms := usable.terms(j.Order, j.Z, resolution*j.effect(usable))
	for k := range terms {
		terms[k].From += first
	}
	if open := slices.DeleteFunc(slices.Clone(terms), Term.HoldsZero); len(open) > 0 {
		f.Term = slices.MinFunc(open, byWeight)
		f.Obstacle = j.explain(f.Term, series)
		if f.Obstacle == None {
			f.Verdict = Refuted
		}
		return f
	}
	terms = slices.DeleteFunc(terms, func(t Term) bool { return t.Power != float64(j.Order-1) })
	f.Term = slices.MaxFunc(terms, func(a, b Term) int { return cmp.Compare(a.Most(), b.Most()) })
	f.Slip, f.Obstacle = f.Term.Most()/j.effect(usable), TooWide
	if f.Slip <= j.neededSlip() {
		f.Verdict, f.Obstacle = Confirmed, None
	} else if f.Term.Bound > f.Term.Sampling+f.Term.Extrapolation && usable.mostlyRounding() {
		f.Obstacle = Rounding
	}
	return f
}

// byWeight puts first the terms that are clearly there, the lowest of those, and then the farthest from zero.
func byWeight(a, b Term) int {
	rank := func(t Term) float64 {
		if t.Nonzero() {
			return t.Power
		}
		return math.Inf(1)
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Radius()/math.Abs(a.Value), b.Radius()/math.Abs(b.Value)))
}

// explain returns what, other than a lower order, may keep a term from zero.
func (j Judge) explain(t Term, series Series) Obstacle {
	used := series.Readings[t.From:][:len(t.Weights)]
	switch {
	case slices.ContainsFunc(used, func(r Reading) bool { return r.Missed }):
		return RareEvent
	case used[len(used)-1].Eta*j.Rate > shortStep:
		return TooCoarse
	case !t.Nonzero():
		return Unsettled
	case j.Local == local.Passed && j.Extensible: // only something that is not smooth can part the two tests, so look to the end
		return Unsettled
	}
	return None
}

func (j Judge) neededSlip() float64 {
	if j.Local == local.Passed {
		return SlipWithLocal
	}
	return slipWithoutLocal
}

// effect returns the coefficient of η^(α−1) in the algorithm's own value: what the equation's last terms must account for.
func (j Judge) effect(s Series) float64 {
	if j.Order == 1 {
		return max(s.travel(), s.coefficient(1, j.Z)*min(j.Duration, 1/j.Rate))
	}
	return max(s.coefficient(j.Order-1, j.Z), leastEffect*s.travel()/math.Pow(j.Duration, float64(j.Order-1)))
}

// Overall combines the local test and the findings of the test functions, and returns the number of the deciding one.
// Weak order is a statement about all of them, so any one can refute it, or leave it in doubt.
func (j Judge) Overall(findings []Finding) (Verdict, int) {
	find := func(match func(Finding) bool) int { return slices.IndexFunc(findings, match) }
	refuted := find(func(f Finding) bool { return f.Verdict == Refuted })
	confirmed := find(func(f Finding) bool { return f.Verdict == Confirmed })
	doubtful := find(func(f Finding) bool { return f.Obstacle >= Unsettled })
	wide := find(func(f Finding) bool { return f.Obstacle == TooWide })
	switch {
	case refuted >= 0 || j.Local == local.Failed:
		return Refuted, max(refuted, 0)
	case doubtful >= 0:
		return Inconclusive, doubtful
	case j.Doubted && wide < 0:
		return Inconclusive, max(confirmed, 0)
	case confirmed >= 0 && (wide < 0 || j.Local == local.Passed):
		return Confirmed, confirmed
	case wide >= 0 && j.Local == local.Passed: // the one that is nearest to confirming
		for k, f := range findings {
			if f.Obstacle == TooWide && f.Slip < findings[wide].Slip {
				wide = k
			}
		}
		return Inconclusive, wide
	case wide >= 0:
		return Inconclusive, wide
	}
	if open := find(func(f Finding) bool { return f.Verdict == Inconclusive }); open >= 0 {
		return Inconclusive, open
	}
	return NoError, 0
}
