// Package judge turns weak errors at several step sizes into a verdict on the order.
package judge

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

// Orders differ by at least 1/2, so a slope is judged against α − Margin.
const Margin = 0.3

// FewestPaths is the least number from which a standard error is trusted.
const FewestPaths = 256

// confidence returns how many standard errors make an interval at the n-th look at
// the data. The chances of a miss, 0.001/n², have a finite sum, so looking again
// and again does not inflate the confidence.
func Confidence(look int) float64 {
	return distuv.UnitNormal.Quantile(1 - 0.0005/float64(look*look))
}

// Reading is one test function's error at one step size, at each checkpoint.
type Reading struct {
	Eta    float64
	Points []paths.Measurement
	Usable bool
	Floor  float64 // an error that counts as rounding, whatever the values
}

// size is the largest error along the path, with bounds that cover sampling, the solver's bias and rounding.
type Size struct {
	Value, Low, High float64
	at               int
	Sampling         float64 // the share of the bounds that more paths would shrink
}

func (r Reading) Rounding() float64 {
	floor := r.Floor
	for _, m := range r.Points {
		floor = max(floor, 1e-13*math.Abs(m.Discrete.Mean))
	}
	return floor
}

func (r Reading) Size(z float64) (s Size) {
	for c, m := range r.Points {
		e, radius := math.Abs(m.Error.Mean), z*m.Error.Stderr+math.Abs(m.Bias.Mean)+r.Rounding()
		if e > s.Value || c == 0 {
			s.Value, s.at = e, c
		}
		s.Low, s.High = max(s.Low, e-radius), max(s.High, e+radius)
		s.Sampling = max(s.Sampling, z*m.Error.Stderr+min(math.Abs(m.Bias.Mean), z*m.Bias.Stderr))
	}
	return s
}

// precise reports whether the error is known to within a third or so.
func (s Size) Precise() bool { return s.Low > 0.65*s.Value && s.High < 1.35*s.Value }

// slope is that of log error against log η, with an interval.
type slope struct{ Value, Low, High float64 }

func slopeBetween(coarse, fine Reading, z float64) slope {
	a, b, span := coarse.Size(z), fine.Size(z), math.Log(coarse.Eta/fine.Eta)
	return slope{math.Log(a.Value/b.Value) / span, math.Log(a.Low/b.High) / span, math.Log(a.High/b.Low) / span}
}

// Finding is the judgement of one test function.
type Finding struct {
	Verdict Verdict
	Slope   slope
	From    int // the first reading that the slope rests on
	// Doubtful says that the errors are clearly there, and seem to fall too slowly.
	Doubtful bool
	// Steep says that they fall too fast to have reached their rate.
	Steep bool
	// Precise says that the finest error that the slope rests on is well known.
	Precise bool
}

var noSlope = slope{math.NaN(), math.NaN(), math.NaN()}

// judge looks at one order and one test function.
type Judge struct {
	Order     float64
	Z         float64
	Stiffness float64
	// Suspect says that the equation is known to be wrong, so no error may confirm it.
	Suspect    bool
	Extensible bool // the ladder can still grow
}

// scale returns the size of the k-th error, or what the next finer one suggests for
// it if that is more. An error that is small by accident deserves no effort.
func (j Judge) Scale(readings []Reading, k int) float64 {
	own := readings[k].Size(0).Value
	if k+1 == len(readings) || !readings[k+1].Usable {
		return own
	}
	return max(own, readings[k+1].Size(j.Z).Low*math.Pow(readings[k].Eta/readings[k+1].Eta, j.Order))
}

// find judges readings from coarse to fine; final says that no more will come.
func (j Judge) Find(readings []Reading, final bool) Finding {
	for len(readings) > 0 && len(readings[len(readings)-1].Points) == 0 {
		readings = readings[:len(readings)-1]
	}
	first := len(readings)
	for first > 0 && readings[first-1].Usable {
		first--
	}
	usable := readings[first:]
	if len(usable) > 0 && first == 0 && !slices.ContainsFunc(usable, func(r Reading) bool { return r.Size(j.Z).High > 20*r.Rounding() }) {
		return Finding{Verdict: NoError, Slope: noSlope}
	}
	f := j.finest(usable)
	// Readings that are too noisy to say anything neither lift a doubt nor undo a confirmation.
	for n := len(usable); f.Verdict == Inconclusive && !f.Doubtful && n > 3 && !usable[n-1].Size(j.Z).Precise(); n-- {
		switch coarser := j.finest(usable[:n-1]); {
		case coarser.Verdict == Confirmed && (final || n > 4):
			f = coarser
		case (coarser.Doubtful || coarser.Verdict == Refuted) && slopeBetween(usable[n-2], usable[n-1], j.Z).Low < j.Order-2*Margin:
			if f.Doubtful = true; final && coarser.Verdict == Refuted {
				f = coarser
			}
		}
	}
	// While finer steps can still be tried, a refutation must show on two rungs in a row.
	if n := len(usable); f.Verdict == Refuted && j.Extensible && !final && j.finest(usable[:n-1]).Verdict != Refuted {
		f.Verdict = Inconclusive
	}
	if j.Suspect && f.Verdict == Confirmed {
		f.Verdict, f.Steep = Inconclusive, true
	}
	f.From += first
	return f
}

// finest judges by the finest readings that span a factor of about 4 in η.
func (j Judge) finest(readings []Reading) Finding {
	n := len(readings)
	if n < 2 {
		return Finding{Verdict: Inconclusive, Slope: noSlope}
	}
	fine, from := readings[n-1], n-2
	for from > 0 && readings[from].Eta < 3.5*fine.Eta {
		from--
	}
	whole, last := slopeBetween(readings[from], fine, j.Z), slopeBetween(readings[n-2], fine, j.Z)
	f := Finding{Verdict: Inconclusive, Slope: whole, From: from, Precise: fine.Size(j.Z).Precise()}
	bar := j.Order - Margin
	f.Doubtful = fine.Size(j.Z).Low > 0 && (max(whole.Value, last.Value) < bar || last.High < bar)
	before := last
	if n > 2 {
		before = slopeBetween(readings[n-3], readings[n-2], j.Z)
	}
	// A slope that is below α and falling may be on its way to a lower order.
	falling := last.High < j.Order-0.1 && last.High < before.Low
	// One well above α is a higher order only if it is steady. Otherwise two terms
	// are cancelling, and the one that is left may be of a lower order.
	steady := math.Abs(whole.Value-math.Round(whole.Value)) <= Margin && last.Low <= math.Round(whole.Value)+0.1 ||
		n > 2 && max(last.High-before.Low, before.High-last.Low) <= 0.15
	switch {
	case falling && last.High >= bar:
		f.Doubtful = true
	case whole.Low > j.Order+Margin && !steady:
		f.Steep = true
	case whole.Low >= bar && last.High >= bar && readings[from].Eta >= 1.5*fine.Eta:
		f.Verdict, f.Doubtful = Confirmed, false
	case n > 2 && last.Low >= bar && last.High <= j.Order+Margin && whole.Low >= bar-0.2:
		f.Verdict, f.Doubtful, f.Slope, f.From = Confirmed, false, last, n-2
	case n > 2 && whole.High < bar && j.refutes(readings[n-3:], before, last):
		f.Verdict = Refuted
	}
	return f
}

// refutes reports whether three readings show a lower order, and not merely errors
// that have yet to reach their rate. On the way there, the slope's shortfall from α
// would halve with η. So it must stay, the error must keep its sign, the steps
// must be short against the drift, and the algorithm must itself be converging.
func (j Judge) refutes(r []Reading, before, last slope) bool {
	at := r[2].Size(j.Z).at
	change := func(a, b Reading) (low, high float64) {
		x, y := a.Points[at].Discrete, b.Points[at].Discrete
		radius := j.Z * math.Hypot(x.Stderr, y.Stderr)
		return math.Abs(x.Mean-y.Mean) - radius, math.Abs(x.Mean-y.Mean) + radius
	}
	_, coarseChange := change(r[0], r[1])
	fineChange, _ := change(r[1], r[2])
	expected := math.Log(r[1].Eta/r[2].Eta) / math.Log(r[0].Eta/r[1].Eta)
	shortfall := j.Order - last.High
	return shortfall >= Margin && j.Order-before.High >= Margin && shortfall >= 0.75*(j.Order-before.Low) && last.Low > -0.5 &&
		!slices.ContainsFunc(r, func(x Reading) bool { return x.Points[at].Error.Mean*r[2].Points[at].Error.Mean <= 0 }) &&
		r[2].Eta*j.Stiffness <= 0.2 && fineChange <= max(0.8*expected*coarseChange, 0.1*r[2].Size(j.Z).Low)
}

// overall combines the findings of the test functions, and returns the deciding one.
// Weak order is a statement about all of them, so one can refute it. The first
// confirms it, unless another is in doubt; the others do if it has had its chance.
func Overall(findings []Finding, patienceOver bool) (Verdict, int) {
	is := func(v Verdict) func(Finding) bool { return func(f Finding) bool { return f.Verdict == v } }
	if k := slices.IndexFunc(findings, is(Refuted)); k >= 0 {
		return Refuted, k
	}
	if k := slices.IndexFunc(findings, func(f Finding) bool { return f.Doubtful }); k >= 0 {
		return Inconclusive, k
	}
	if k := slices.IndexFunc(findings, func(f Finding) bool { return f.Verdict == Confirmed && f.Precise }); k > 0 && patienceOver {
		return Confirmed, k
	}
	if k := slices.IndexFunc(findings, is(Confirmed)); k == 0 || k > 0 && (patienceOver || findings[0].Verdict == NoError) {
		return Confirmed, k
	}
	if k := slices.IndexFunc(findings, is(Inconclusive)); k >= 0 {
		return Inconclusive, k
	}
	return NoError, 0
}
