package study

import (
	"fmt"
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/subject"
)

// Result is the outcome of a study of the weak error.
type Result struct {
	subject.Heading
	Time   float64       `json:"time"`
	Orders []OrderResult `json:"orders"`

	record *Record
}

// OrderResult is the judgement of one equation.
type OrderResult struct {
	Order  int    `json:"order"`
	Claim  string `json:"claim,omitempty"`
	Method Method `json:"method"`
	// Judgement is that of the test function that decided, with the verdict on the equation.
	Judgement
	// Reason says why there is no verdict, or no slope.
	Reason string `json:"reason,omitempty"`
	// Local is the test of the moments of one step.
	Local local.Result `json:"local"`
	// DerivedStart says that the claim gave no start, and was given the derived shift.
	DerivedStart bool `json:"derived_start,omitempty"`
	// Tuned is how far the equation is from the algorithm at the tuned step size, if there is one and the paths stayed finite.
	Tuned *subject.Distance `json:"tuned,omitempty"`
	// Points have the errors of the first test function.
	Points []Point `json:"points"`
	// Tests have the judgement of each test function.
	Tests []Judgement `json:"tests"`
}

// Judgement is what one test function says.
type Judgement struct {
	Test    string        `json:"test"`
	Verdict judge.Verdict `json:"verdict"`
	// Term is the one that the verdict rests on: the lowest in the weak error that may
	// not be zero, or else the largest that the one of η^(order − 1) may be.
	Term *Term `json:"term,omitempty"`
	// Slip bounds the coefficient of η^(order − 1) in the weak error, as a share of that
	// in the algorithm's own value. It is null unless every lower term may be zero.
	Slip subject.Number `json:"slip"`
	// Slope is that of the largest error along the path, between the finest step sizes that resolve it.
	// Its interval covers sampling error and the solver's bias, and has a null end where an error
	// cannot be told from zero. It describes the errors, and the verdict does not rest on it.
	Slope         subject.Number    `json:"slope"`
	SlopeInterval [2]subject.Number `json:"slope_interval"`
	// PathErrors are the largest errors along the path, by step size.
	PathErrors []subject.Number `json:"path_errors"`

	low, high []float64
}

// Term is (Coefficient ± Radius)·η^Power, in the weak error at a time.
type Term struct {
	Power       float64        `json:"power"`
	Time        float64        `json:"time"`
	Coefficient subject.Number `json:"coefficient"`
	Radius      subject.Number `json:"radius"`
}

// Point is the weak error at one step Size: Discrete minus Continuous, at the final time.
type Point struct {
	Eta            float64        `json:"eta"`
	Steps          int            `json:"steps"`
	Discrete       subject.Number `json:"discrete"`
	DiscreteStderr subject.Number `json:"discrete_stderr"`
	Continuous     subject.Number `json:"continuous"`
	Error          subject.Number `json:"error"`
	Stderr         subject.Number `json:"stderr"`
	// SolverBias bounds the solver's bias, from the change when its substeps are halved.
	SolverBias subject.Number `json:"solver_bias"`
	Substeps   int            `json:"substeps"`
	Paths      int            `json:"paths"`
	// NonFinite counts the paths that overflowed or became NaN. The numbers are then
	// those of the others, and no verdict rests on them.
	NonFinite int    `json:"non_finite"`
	Reason    string `json:"reason,omitempty"`
}

// Verdict returns the worst of the orders' verdicts.
func (r *Result) Verdict() judge.Verdict {
	for _, v := range []judge.Verdict{judge.Refuted, judge.Inconclusive, judge.Confirmed} {
		if slices.ContainsFunc(r.Orders, func(o OrderResult) bool { return o.Verdict == v }) {
			return v
		}
	}
	return judge.NoError
}

// Result judges what has been measured.
func (r *Record) Result() *Result {
	out := &Result{Heading: r.Heading.Heading, Time: r.Duration, record: r}
	eaten := false
	for e, equation := range r.Orders {
		o := OrderResult{Order: equation.Order, Claim: equation.Claim, Method: r.Method, Points: []Point{}}
		o.Local, o.DerivedStart = r.local(e), equation.DerivedStart
		if e < len(r.Tuned) {
			o.Tuned = r.Tuned[e]
		}
		j := r.judge(e)
		j.Extensible = r.unfinished
		findings := r.findings(j, e)
		for test, f := range findings {
			o.Tests = append(o.Tests, r.judgement(f, r.series(e, test), r.Tests[test], j.Z))
		}
		for k, reading := range r.series(e, 0).Readings {
			o.Points = append(o.Points, r.point(r.Rungs[k], e, reading))
		}
		verdict, deciding := j.Overall(findings)
		o.Judgement = o.Tests[deciding]
		o.Verdict = verdict
		o.Reason = r.reason(o, findings[deciding].Obstacle)
		out.Orders, eaten = append(out.Orders, o), eaten || findings[0].Obstacle == judge.Rounding
	}
	out.Notes = slices.Clip(out.Notes)
	if r.uncentred() {
		out.Notes = append(out.Notes, "the sampled noise does not average to zero: the paths have missed a rare event, "+
			"or the samples do not have the mean that the equation takes for them")
	}
	if eaten {
		level := 0.0
		for _, reading := range r.series(0, 0).Readings {
			if reading.Usable {
				level = max(level, reading.Rounding)
			}
		}
		const note = "rounding has eaten digits of %s: an error below about %.0e cannot be trusted"
		out.Notes = append(out.Notes, fmt.Sprintf(note, r.Tests[0], level))
	}
	return out
}

func (r *Record) judgement(f judge.Finding, series judge.Series, test string, z float64) Judgement {
	slope := series.Slope(z)
	j := Judgement{Test: test, Verdict: f.Verdict, Slip: subject.Number(f.Slip), Slope: subject.Number(slope.Value),
		SlopeInterval: [2]subject.Number{subject.Number(slope.Low), subject.Number(slope.High)}}
	if t := f.Term; t.Weights != nil {
		time := subject.Round(r.Start + series.Readings[t.From+len(t.Weights)-1].Times[t.Checkpoint])
		j.Term = &Term{Power: t.Power, Time: time, Coefficient: subject.Number(t.Value), Radius: subject.Number(t.Radius())}
	}
	for _, reading := range series.Readings {
		s := reading.Size(z)
		j.PathErrors, j.low, j.high = append(j.PathErrors, subject.Number(s.Value)), append(j.low, s.Low), append(j.high, s.High)
	}
	return j
}

func (r *Record) point(rung *RungRecord, equation int, x judge.Reading) Point {
	unknown, t := subject.Number(math.NaN()), rung.tally(equation)
	p := Point{Eta: rung.Eta, Steps: rung.steps(), Paths: t.Paths, NonFinite: t.NonFinite,
		Discrete: unknown, DiscreteStderr: unknown, Continuous: unknown, Error: unknown, Stderr: unknown, SolverBias: unknown}
	if !r.Random {
		p.Paths, p.NonFinite = p.Paths/2, p.NonFinite/2 // one path, run twice
	}
	if x.Points == nil {
		p.Reason = "no path was finished"
		return p
	}
	if rung.Substeps != nil {
		p.Substeps = rung.Substeps[equation]
	}
	m := x.Points[len(x.Points)-1]
	p.Discrete, p.DiscreteStderr = subject.Number(m.Discrete.Mean), subject.Number(m.Discrete.Stderr)
	p.Continuous = subject.Number(m.Discrete.Mean - m.Error.Mean)
	p.Error, p.Stderr, p.SolverBias = subject.Number(m.Error.Mean), subject.Number(m.Error.Stderr), subject.Number(math.Abs(m.Bias.Mean))
	switch {
	case p.NonFinite > 0:
		p.Reason = fmt.Sprintf("%d of %d paths did not stay finite", p.NonFinite, p.Paths)
	case !subject.Known(p.Error):
		p.Reason = "the moments did not stay finite"
	}
	return p
}

func (r *Record) reason(o OrderResult, obstacle judge.Obstacle) string {
	switch {
	case o.Verdict == judge.NoError:
		return "the errors are at the level of rounding"
	case o.Verdict != judge.Inconclusive && subject.Known(o.Slope) && !subject.Known(o.SlopeInterval[1]):
		return "the finest error cannot be told from zero, so the slope has no upper bound"
	case o.Verdict != judge.Inconclusive:
		return ""
	case o.Local.Doubts() && obstacle == judge.None:
		return "the sampled mean step differs from the drift at one point, by more than its error"
	case obstacle == judge.Rounding:
		return "rounding hides the errors; try a test function, or a problem, with no large offset"
	case obstacle == judge.RareEvent:
		return "the errors hold a lower power, but the paths may have missed a rare event; allow more paths"
	case obstacle == judge.TooCoarse:
		return fmt.Sprintf("the step sizes are not small against the shortest time scale, %.2g; try smaller ones", 1/r.Rate)
	case obstacle == judge.Unsettled:
		return "the errors seem to hold a lower power, but may not have reached their rate; try smaller step sizes"
	case obstacle == judge.TooWide && r.Random && r.Method == MonteCarlo:
		return "the intervals are too wide; allow more paths, smaller step sizes or a larger budget"
	case obstacle == judge.TooWide:
		return "the intervals are too wide; try more and smaller step sizes"
	}
	return r.whyTooFew(o.Points)
}

func (r *Record) whyTooFew(points []Point) string {
	lost, all := 0, 0
	for _, p := range points {
		lost, all = lost+p.NonFinite, all+p.Paths
	}
	switch {
	case lost > 0:
		return fmt.Sprintf("%d of %d paths did not stay finite; try smaller step sizes, or a shorter time", lost, all)
	case len(points) < 2:
		return "a verdict needs two step sizes or more"
	case r.Method == Exact:
		return "the moments did not stay finite; try smaller step sizes"
	case r.Random:
		return fmt.Sprintf("fewer than %d paths are too few for a verdict", fewestPaths)
	}
	return "too few step sizes were finished"
}

// RecordOf returns the measurements behind a result.
func RecordOf(r *Result) *Record { return r.record }

// Bounds returns those of a judgement's PathErrors.
func Bounds(j Judgement) (low, high []float64) { return j.low, j.high }
