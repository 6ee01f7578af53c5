package study

import (
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// Record is all that a study has measured. A shard is one, and shards merge into one.
type Record struct {
	Heading  subject.Provenance     `json:"heading"`
	Orders   []subject.EquationText `json:"orders"`
	Tests    []string               `json:"tests"`
	Start    float64                `json:"start"`
	Duration float64                `json:"duration"`
	// Rate is the inverse of the shortest time scale.
	Rate   float64       `json:"stiffness"`
	Method Method        `json:"method"`
	Random bool          `json:"random"`
	Looks  int           `json:"looks"`
	Rungs  []*RungRecord `json:"rungs"`

	// Shards of format 1 have none of these.

	// Local has the local test of each equation.
	Local  []local.Result `json:"local,omitempty"`
	Digits paths.Digits   `json:"digits"`
	// Rarest is the least chance of an outcome of a discrete draw, or 0 if that is not known.
	Rarest float64 `json:"rarest,omitempty"`
	// Natural is the default time, if that is longer than Duration.
	Natural float64 `json:"natural,omitempty"`
	// Tuned has each equation's distance at the tuned step size.
	Tuned []*subject.Distance `json:"tuned,omitempty"`

	scales     subject.Scales
	epoch      int  // in steps
	unfinished bool // it was stopped while finer step sizes could still be run
}

// RungRecord is what has been measured at one step size.
type RungRecord struct {
	RungPlan
	Substeps  []int       `json:"substeps"` // of each equation's finest solver
	Reference []float64   `json:"reference"`
	Tally     paths.Tally `json:"tally"`
	// Travel has how far each test function goes on the noiseless path. Older shards lack it.
	Travel []float64 `json:"travel,omitempty"`
	// Estimation has, by observation, the standard error that an estimated drift leaves.
	Estimation []float64 `json:"estimation,omitempty"`

	exact [][]paths.Measurement // by equation and observation, in place of a tally
}

func (r *RungRecord) tally(equation int) paths.EquationTally {
	if equation >= len(r.Tally.Equations) {
		return paths.EquationTally{}
	}
	return r.Tally.Equations[equation]
}

const (
	// fewestPaths is the least number from which a standard error is trusted.
	fewestPaths = 256
	// fewestMeetings is how often the paths must be expected to draw each outcome, for none to count as missed.
	fewestMeetings = 30
	// relativeRounding bounds the rounding error of a mean over paths, or of a state after many steps.
	relativeRounding = 1e-13
)

// The extra test functions, which follow the first.
const (
	meanTest = iota + 1
	spreadTest
)

// series returns a test function's errors for one equation.
func (r *Record) series(equation, test int) judge.Series {
	// The first test function speaks for the digits of the states too.
	s := judge.Series{Still: r.Digits.Still || test > 0}
	if test == 0 {
		s.Change, s.Travel = r.Digits.Change, r.Digits.Change
	}
	for _, rung := range r.Rungs {
		s.Readings = append(s.Readings, r.reading(rung, equation, test))
		if len(rung.Travel) != len(r.Tests) {
			continue
		}
		s.Travel = rung.Travel[test]
		if test == spreadTest && rung.Estimation != nil {
			// An averaged equation's noise lies beyond its order, so the spread is held against the square of the way that the states go.
			s.Travel = rung.Travel[meanTest] * rung.Travel[meanTest]
		}
	}
	return s
}

func (r *Record) reading(rung *RungRecord, equation, test int) judge.Reading {
	x, t, largest := judge.Reading{Eta: rung.Eta}, rung.tally(equation), 0.0
	if rung.exact == nil && t.Paths == 0 {
		return x
	}
	x.Usable = rung.exact != nil || t.NonFinite == 0 && (t.Paths >= fewestPaths || !r.Random)
	x.Missed = rung.exact == nil && r.rare(rung)
	for c, step := range rung.Checkpoints {
		var m paths.Measurement
		if o := c*len(r.Tests) + test; rung.exact != nil {
			m = rung.exact[equation][o]
		} else {
			m = t.Measure(o, rung.Reference[o])
		}
		if o := c*len(r.Tests) + test; o < len(rung.Estimation) {
			m.Estimation = rung.Estimation[o]
		}
		x.Points, x.Times = append(x.Points, m), append(x.Times, subject.Round(float64(step)*rung.Eta))
		x.Usable = x.Usable && subject.Known(subject.Number(m.Error.Mean+m.Error.Stderr+m.Bias.Mean))
		x.Missed, largest = x.Missed || m.Uncentred, max(largest, math.Abs(m.Discrete.Mean))
	}
	x.Rounding = relativeRounding * largest
	switch {
	case test == 0: // the errors of the steps add up at random
		x.Rounding = max(x.Rounding, r.Digits.Rounding*math.Sqrt(float64(rung.steps())))
	case rung.exact == nil: // the extra tests may be differences of the states, and as inexact as they are
		states := relativeRounding * (1 + math.Abs(rung.Reference[meanTest]))
		if test == spreadTest {
			states *= states + 2*math.Sqrt(largest)
		}
		x.Rounding = max(x.Rounding, states)
	}
	return x
}

// rare reports whether some outcome of a draw is too rare for a rung's paths to have met it often.
func (r *Record) rare(rung *RungRecord) bool {
	return r.Rarest > 0 && r.Random && r.Rarest*float64(rung.tally(0).Paths)*float64(rung.steps()) < fewestMeetings
}

func (r *Record) local(equation int) local.Result {
	if equation >= len(r.Local) {
		return local.Skipped("these shards were written without one")
	}
	return r.Local[equation]
}

func (r *Record) judge(equation int) judge.Judge {
	j := judge.Judge{Order: r.Orders[equation].Order, Z: judge.Confidence(r.Looks), Duration: max(r.Duration, r.Natural), Rate: r.Rate,
		Local: r.local(equation).Outcome, Doubted: r.local(equation).Doubts()}
	if j.Local == local.Passed && r.local(equation).Sampled { // it is too blunt to spare the paths anything
		j.Local = local.NotApplied
	}
	return j
}

func (r *Record) findings(j judge.Judge, equation int) (findings []judge.Finding) {
	for test := range r.Tests {
		findings = append(findings, j.Find(r.series(equation, test)))
	}
	return findings
}

// uncentred reports whether the sampled noise was seen not to have mean zero, with no rare outcome to explain it.
func (r *Record) uncentred() bool {
	return slices.ContainsFunc(r.Rungs, func(rung *RungRecord) bool {
		for test := range r.Tests {
			if r.reading(rung, 0, test).Missed && !r.rare(rung) {
				return true
			}
		}
		return false
	})
}
