package verify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sme/sme/verify/internal/paths"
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

// Orders differ by at least 1/2, so a slope is judged against α − margin.
const margin = 0.3

// fewestPaths is the least number from which a standard error is trusted.
const fewestPaths = 256

// confidence returns how many standard errors make an interval at the n-th look at
// the data. The chances of a miss, 0.001/n², have a finite sum, so looking again
// and again does not inflate the confidence.
func confidence(look int) float64 {
	return distuv.UnitNormal.Quantile(1 - 0.0005/float64(look*look))
}

// reading is one test function's error at one step size, at each checkpoint.
type reading struct {
	eta    float64
	points []paths.Measurement
	usable bool
	floor  float64 // an error that counts as rounding, whatever the values
}

// size is the largest error along the path, with bounds that cover sampling, the solver's bias and rounding.
type size struct {
	value, low, high float64
	at               int
	sampling         float64 // the share of the bounds that more paths would shrink
}

func (r reading) rounding() float64 {
	floor := r.floor
	for _, m := range r.points {
		floor = max(floor, 1e-13*math.Abs(m.Discrete.Mean))
	}
	return floor
}

func (r reading) size(z float64) (s size) {
	for c, m := range r.points {
		e, radius := math.Abs(m.Error.Mean), z*m.Error.Stderr+math.Abs(m.Bias.Mean)+r.rounding()
		if e > s.value || c == 0 {
			s.value, s.at = e, c
		}
		s.low, s.high = max(s.low, e-radius), max(s.high, e+radius)
		s.sampling = max(s.sampling, z*m.Error.Stderr+min(math.Abs(m.Bias.Mean), z*m.Bias.Stderr))
	}
	return s
}

// precise reports whether the error is known to within a third or so.
func (s size) precise() bool { return s.low > 0.65*s.value && s.high < 1.35*s.value }

// slope is that of log error against log η, with an interval.
type slope struct{ value, low, high float64 }

func slopeBetween(coarse, fine reading, z float64) slope {
	a, b, span := coarse.size(z), fine.size(z), math.Log(coarse.eta/fine.eta)
	return slope{math.Log(a.value/b.value) / span, math.Log(a.low/b.high) / span, math.Log(a.high/b.low) / span}
}

// finding is the judgement of one test function.
type finding struct {
	verdict Verdict
	slope   slope
	from    int // the first reading that the slope rests on
	// doubtful says that the errors are clearly there, and seem to fall too slowly.
	doubtful bool
	// steep says that they fall too fast to have reached their rate.
	steep bool
	// precise says that the finest error that the slope rests on is well known.
	precise bool
}

var noSlope = slope{math.NaN(), math.NaN(), math.NaN()}

// judge looks at one order and one test function.
type judge struct {
	order     float64
	z         float64
	stiffness float64
	// suspect says that the equation is known to be wrong, so no error may confirm it.
	suspect    bool
	extensible bool // the ladder can still grow
}

// scale returns the size of the k-th error, or what the next finer one suggests for
// it if that is more. An error that is small by accident deserves no effort.
func (j judge) scale(readings []reading, k int) float64 {
	own := readings[k].size(0).value
	if k+1 == len(readings) || !readings[k+1].usable {
		return own
	}
	return max(own, readings[k+1].size(j.z).low*math.Pow(readings[k].eta/readings[k+1].eta, j.order))
}

// find judges readings from coarse to fine; final says that no more will come.
func (j judge) find(readings []reading, final bool) finding {
	for len(readings) > 0 && len(readings[len(readings)-1].points) == 0 {
		readings = readings[:len(readings)-1]
	}
	first := len(readings)
	for first > 0 && readings[first-1].usable {
		first--
	}
	usable := readings[first:]
	if len(usable) > 0 && first == 0 && !slices.ContainsFunc(usable, func(r reading) bool { return r.size(j.z).high > 20*r.rounding() }) {
		return finding{verdict: NoError, slope: noSlope}
	}
	f := j.finest(usable)
	// Readings that are too noisy to say anything neither lift a doubt nor undo a confirmation.
	for n := len(usable); f.verdict == Inconclusive && !f.doubtful && n > 3 && !usable[n-1].size(j.z).precise(); n-- {
		switch coarser := j.finest(usable[:n-1]); {
		case coarser.verdict == Confirmed && (final || n > defaultRungs):
			f = coarser
		case (coarser.doubtful || coarser.verdict == Refuted) && slopeBetween(usable[n-2], usable[n-1], j.z).low < j.order-2*margin:
			if f.doubtful = true; final && coarser.verdict == Refuted {
				f = coarser
			}
		}
	}
	// While finer steps can still be tried, a refutation must show on two rungs in a row.
	if n := len(usable); f.verdict == Refuted && j.extensible && !final && j.finest(usable[:n-1]).verdict != Refuted {
		f.verdict = Inconclusive
	}
	if j.suspect && f.verdict == Confirmed {
		f.verdict, f.steep = Inconclusive, true
	}
	f.from += first
	return f
}

// finest judges by the finest readings that span a factor of about 4 in η.
func (j judge) finest(readings []reading) finding {
	n := len(readings)
	if n < 2 {
		return finding{verdict: Inconclusive, slope: noSlope}
	}
	fine, from := readings[n-1], n-2
	for from > 0 && readings[from].eta < 3.5*fine.eta {
		from--
	}
	whole, last := slopeBetween(readings[from], fine, j.z), slopeBetween(readings[n-2], fine, j.z)
	f := finding{verdict: Inconclusive, slope: whole, from: from, precise: fine.size(j.z).precise()}
	bar := j.order - margin
	f.doubtful = fine.size(j.z).low > 0 && (max(whole.value, last.value) < bar || last.high < bar)
	before := last
	if n > 2 {
		before = slopeBetween(readings[n-3], readings[n-2], j.z)
	}
	// A slope that is below α and falling may be on its way to a lower order.
	falling := last.high < j.order-0.1 && last.high < before.low
	// One well above α is a higher order only if it is steady. Otherwise two terms
	// are cancelling, and the one that is left may be of a lower order.
	steady := math.Abs(whole.value-math.Round(whole.value)) <= margin && last.low <= math.Round(whole.value)+0.1 ||
		n > 2 && max(last.high-before.low, before.high-last.low) <= 0.15
	switch {
	case falling && last.high >= bar:
		f.doubtful = true
	case whole.low > j.order+margin && !steady:
		f.steep = true
	case whole.low >= bar && last.high >= bar && readings[from].eta >= 1.5*fine.eta:
		f.verdict, f.doubtful = Confirmed, false
	case n > 2 && last.low >= bar && last.high <= j.order+margin && whole.low >= bar-0.2:
		f.verdict, f.doubtful, f.slope, f.from = Confirmed, false, last, n-2
	case n > 2 && whole.high < bar && j.refutes(readings[n-3:], before, last):
		f.verdict = Refuted
	}
	return f
}

// refutes reports whether three readings show a lower order, and not merely errors
// that have yet to reach their rate. On the way there, the slope's shortfall from α
// would halve with η. So it must stay, the error must keep its sign, the steps
// must be short against the drift, and the algorithm must itself be converging.
func (j judge) refutes(r []reading, before, last slope) bool {
	at := r[2].size(j.z).at
	change := func(a, b reading) (low, high float64) {
		x, y := a.points[at].Discrete, b.points[at].Discrete
		radius := j.z * math.Hypot(x.Stderr, y.Stderr)
		return math.Abs(x.Mean-y.Mean) - radius, math.Abs(x.Mean-y.Mean) + radius
	}
	_, coarseChange := change(r[0], r[1])
	fineChange, _ := change(r[1], r[2])
	expected := math.Log(r[1].eta/r[2].eta) / math.Log(r[0].eta/r[1].eta)
	shortfall := j.order - last.high
	return shortfall >= margin && j.order-before.high >= margin && shortfall >= 0.75*(j.order-before.low) && last.low > -0.5 &&
		!slices.ContainsFunc(r, func(x reading) bool { return x.points[at].Error.Mean*r[2].points[at].Error.Mean <= 0 }) &&
		r[2].eta*j.stiffness <= 0.2 && fineChange <= max(0.8*expected*coarseChange, 0.1*r[2].size(j.z).low)
}

// overall combines the findings of the test functions, and returns the deciding one.
// Weak order is a statement about all of them, so one can refute it. The first
// confirms it, unless another is in doubt; the others do if it has had its chance.
func overall(findings []finding, patienceOver bool) (Verdict, int) {
	is := func(v Verdict) func(finding) bool { return func(f finding) bool { return f.verdict == v } }
	if k := slices.IndexFunc(findings, is(Refuted)); k >= 0 {
		return Refuted, k
	}
	if k := slices.IndexFunc(findings, func(f finding) bool { return f.doubtful }); k >= 0 {
		return Inconclusive, k
	}
	if k := slices.IndexFunc(findings, func(f finding) bool { return f.verdict == Confirmed && f.precise }); k > 0 && patienceOver {
		return Confirmed, k
	}
	if k := slices.IndexFunc(findings, is(Confirmed)); k == 0 || k > 0 && (patienceOver || findings[0].verdict == NoError) {
		return Confirmed, k
	}
	if k := slices.IndexFunc(findings, is(Inconclusive)); k >= 0 {
		return Inconclusive, k
	}
	return NoError, 0
}
