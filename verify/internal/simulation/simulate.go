// Package simulation follows a test function over time, on paths of an algorithm and of its equation.
package simulation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// Side is the algorithm or its equation.
type Side string

// The sides.
const (
	Algorithm Side = "algorithm"
	Equation  Side = "equation"
)

// Options describe a simulation. Their zero value works, and runs 10,000 paths, or 2,000 of a tuned rule.
type Options struct {
	subject.Sampling
	// Order defaults to 2, or to 1 where there is no equation of order 2.
	Order int
	// Eta and Time default to 0.1 and 5, or less on a stiff problem. A tuned rule runs at its own step size.
	Eta, Time float64
	// Handover is how long each path of the equation runs the algorithm first.
	// By default that is a few steps, and only where the equation cannot run from the start.
	Handover float64
	// Test is the function that is followed; f(x) by default.
	Test string
	// Only, if set, runs one side alone.
	Only Side
	// Substeps is the solver's number in a step: by default 2, or 16 if the noise does not vanish with η.
	Substeps int
	// Portrait also records, in the plane, a few paths and the contours of the loss.
	Portrait bool
}

// Course is all that a simulation has measured. A shard is one, and shards merge into one.
type Course struct {
	Heading  subject.Provenance    `json:"heading"`
	Equation subject.EquationText  `json:"equation"`
	Eta      float64               `json:"eta"`
	Start    float64               `json:"start"`
	Substeps int                   `json:"substeps"`
	Marks    []int                 `json:"marks"`
	Random   bool                  `json:"random"`
	Curves   map[Side]*paths.Curve `json:"curves"`
	Portrait *Portrait             `json:"portrait"`
	// Compared is, at a tuned step size, the step from which the two sides are compared; and otherwise 0.
	Compared int `json:"compared,omitempty"`
}

// Portrait is a picture of the plane.
type Portrait struct {
	Traces  map[Side][][2][]float64 `json:"traces"`
	Contour *Contour                `json:"contour"`
}

// DefaultPaths returns the default number of paths. A tuned step size makes each take thousands of steps.
func DefaultPaths(rules []*model.Instance) int {
	if len(rules) > 0 && rules[0].Rule.Tuning != nil {
		return 2000
	}
	return 10_000
}

// maxMarks bounds the times at which a simulation is looked at.
const maxMarks = 200

// Run follows one share of the paths of each rule. The first chooses the default step size and time for all.
func Run(ctx context.Context, rules []*model.Instance, opt Options, shard paths.Share, build subject.Builder) ([]*Course, error) {
	if len(rules) == 0 {
		return nil, errors.New("there is no rule to simulate")
	}
	opt.Paths = cmp.Or(opt.Paths, DefaultPaths(rules))
	var courses []*Course
	for _, on := range rules {
		c, err := simulate(ctx, on, opt, shard, build)
		if err != nil {
			return nil, err
		}
		courses, opt.Eta, opt.Time = append(courses, c), c.Eta, c.Eta*float64(c.Marks[len(c.Marks)-1])
	}
	return courses, nil
}

// Summarise returns the statistics of the courses.
func Summarise(courses []*Course) (all All) {
	for _, c := range courses {
		all = append(all, c.simulation())
	}
	return all
}

func simulate(ctx context.Context, on *model.Instance, opt Options, shard paths.Share, build subject.Builder) (_ *Course, err error) {
	if err := subject.Complete(&opt.Sampling); err != nil {
		return nil, err
	}
	if opt.Only != "" && opt.Only != Algorithm && opt.Only != Equation || opt.Substeps < 0 || opt.Substeps > 1024 {
		return nil, errors.New("a side is algorithm or equation, and the substeps are from 1 to 1024")
	}
	sub, err := subject.New(on, opt.Test)
	if err != nil {
		return nil, err
	}
	if opt.Only != Algorithm {
		if _, err := sub.AddEquation(opt.Order); err != nil {
			return nil, err
		}
		if err := sub.CheckTest(); err != nil {
			return nil, err
		}
	} else if opt.Eta == 0 || opt.Time == 0 {
		_, _ = sub.AddEquation(1) // only to choose defaults by
	}
	if sub.Processes == nil {
		sub.Processes = []*derive.Process{subject.Still(on.Rule)}
	}
	scales, err := opt.chooseTimes(sub)
	if err != nil {
		return nil, err
	}
	if opt.Only == Algorithm {
		sub.Processes, sub.Orders, sub.Notes = []*derive.Process{subject.Still(on.Rule)}, nil, nil
	}
	steps, err := subject.StepsIn(opt.Time, opt.Eta)
	if err != nil {
		return nil, err
	}
	handover := 0.0
	if opt.Only != Algorithm {
		handover, err = scales.ShortHandover(opt.Handover, opt.Eta, steps)
		if err == nil {
			err = sub.CheckCubatures(opt.Eta, opt.Time, handover)
		}
		if err != nil {
			return nil, err
		}
	}
	defer func() { err = errors.Join(err, sub.Close()) }()
	if opt.Engine == subject.Go {
		if err := sub.UseEmitted(ctx, build); err != nil {
			return nil, err
		}
	}
	setup, err := sub.SetupAfter(opt.Eta, handover)
	if err != nil {
		return nil, err
	}
	c := &Course{Heading: sub.Provenance(opt.Sampling), Eta: opt.Eta, Start: setup.Algorithm.Time, Random: setup.Random(),
		Curves: map[Side]*paths.Curve{}}
	c.Heading.Handover = handover
	if opt.Only != Algorithm {
		c.Equation, c.Substeps = sub.Orders[0], cmp.Or(opt.Substeps, defaultSubsteps(setup, scales, sub.TunedEta() > 0))
	}
	if opt.Only == "" && opt.Eta == sub.TunedEta() {
		c.Compared = scales.Compared(steps)
	}
	if note := subject.FamilyNote(on.Rule); note != "" && opt.Eta != sub.TunedEta() {
		c.Heading.Notes = append(slices.Clip(c.Heading.Notes), note)
	}
	for k, stride := 0, (steps+maxMarks-1)/maxMarks; k < steps+stride; k += stride {
		c.Marks = append(c.Marks, min(k, steps))
	}
	digits, err := paths.MeasureDigits(setup, min(steps, mostProbeSteps))
	if err != nil {
		return nil, err
	}
	if note := roundingNote(digits, c.Heading.Test); note != "" {
		c.Heading.Notes = append(slices.Clip(c.Heading.Notes), note)
	}
	if !c.Random {
		opt.Paths = 1
	}
	if err := c.run(ctx, setup, opt, shard); err != nil {
		return nil, err
	}
	if ctx.Err() != nil {
		c.Heading.Stopped = "interrupted"
	} else if c.Portrait != nil && on.Problem.HasLoss() {
		err = c.Portrait.addContour(on)
	}
	return c, err
}

const (
	// mostProbeSteps bounds the one path on which digits are counted.
	mostProbeSteps = 100_000
	// shownShare is the share of a test function's change that the five digits of a table show.
	shownShare = 1e-5
)

// roundingNote says so if rounding reaches the digits that are shown.
func roundingNote(d paths.Digits, test string) string {
	if d.Rounding <= shownShare*d.Change || d.Change == 0 && d.Still {
		return ""
	}
	return fmt.Sprintf("rounding has eaten digits of %s: each value is uncertain by about %.0e, and they change by about %.0e along a path",
		test, d.Rounding, d.Change)
}

func (c *Course) run(ctx context.Context, setup paths.Setup, opt Options, shard paths.Share) error {
	sides := slices.DeleteFunc([]Side{Algorithm, Equation}, func(s Side) bool { return opt.Only != "" && s != opt.Only })
	pool := paths.Pool{Workers: opt.Workers, Seed: opt.Seed}
	var done atomic.Int64
	if opt.Progress != nil {
		pool.Done = func(paths int) {
			opt.Progress(float64(done.Add(int64(paths))) * float64(max(shard.Count, 1)) / float64(opt.Paths*len(sides)))
		}
	}
	if opt.Portrait && setup.Algorithm.Dim == 2 {
		c.Portrait = &Portrait{Traces: map[Side][][2][]float64{}}
	}
	for _, side := range sides {
		run := paths.Course{Setup: setup, Equation: side == Equation, Substeps: c.Substeps, Marks: c.Marks}
		c.Curves[side] = new(paths.Curve)
		if err := run.Run(ctx, pool, shard.Of(opt.Paths), c.Curves[side]); err != nil {
			return err
		}
		if c.Portrait != nil {
			traces, err := run.Trace(ctx, opt.Seed, min(3, opt.Paths))
			if err != nil {
				return err
			}
			c.Portrait.Traces[side] = slices.DeleteFunc(traces, func(t [2][]float64) bool {
				return slices.ContainsFunc(slices.Concat(t[:]...), func(v float64) bool { return !(math.Abs(v) < 1e100) })
			})
		}
	}
	return nil
}

// addContour evaluates the loss on a grid around the traces.
func (p *Portrait) addContour(on *model.Instance) error {
	const side = 48
	var axes [2][]float64
	for j := range axes {
		low, high := on.Problem.Start[j], on.Problem.Start[j]
		for _, trace := range slices.Concat(p.Traces[Algorithm], p.Traces[Equation]) {
			low, high = min(low, slices.Min(trace[j])), max(high, slices.Max(trace[j]))
		}
		pad := max(0.15*(high-low), 0.05)
		for i := range side {
			axes[j] = append(axes[j], low-pad+(high-low+2*pad)*float64(i)/(side-1))
		}
	}
	compiled, err := codegen.Compile(subject.Still(on.Rule), on, 1)
	if err != nil {
		return err
	}
	functions, err := compiled.Functions(formula.Call(formula.Objective{Name: "f"}, 0, on.Rule.States[on.Rule.Main].Symbol))
	if err != nil {
		return err
	}
	const n = side * side
	loss, err := functions.Batch(n)
	if err != nil {
		return err
	}
	z, values := make([]float64, len(compiled.Algorithm)*n), make([]float64, n)
	for k := range n {
		z[compiled.Point*n+k], z[(compiled.Point+1)*n+k] = axes[0][k%side], axes[1][k/side]
	}
	loss(values, z, 0)
	if !slices.ContainsFunc(values, func(v float64) bool { return !subject.Known(subject.Number(v)) }) {
		p.Contour = &Contour{X: axes[0], Y: axes[1], Z: values}
	}
	return nil
}

// Simulation is a test function over time.
type Simulation struct {
	subject.Heading
	Order     int       `json:"order,omitempty"`
	Eta       float64   `json:"eta"`
	Substeps  int       `json:"substeps,omitempty"`
	Times     []float64 `json:"times"`
	Algorithm *Curve    `json:"algorithm,omitempty"`
	Equation  *Curve    `json:"equation,omitempty"`
	// Tuned is how far the equation is from the algorithm, if both ran at a tuned step size.
	Tuned *subject.Distance `json:"tuned,omitempty"`

	course *Course
}

// Curve has statistics of the test function at each time. The quartiles are those
// of the first 8192 paths. Once a path is not finite there is no mean.
type Curve struct {
	Paths     int              `json:"paths"`
	Mean      []subject.Number `json:"mean"`
	Stderr    []subject.Number `json:"stderr"`
	Q25       []subject.Number `json:"q25"`
	Median    []subject.Number `json:"median"`
	Q75       []subject.Number `json:"q75"`
	NonFinite []int            `json:"non_finite"`
	Reason    string           `json:"reason,omitempty"`
}

func (c *Course) simulation() *Simulation {
	s := &Simulation{Heading: c.Heading.Heading, Order: c.Equation.Order, Eta: c.Eta, Substeps: c.Substeps, course: c}
	for _, k := range c.Marks {
		s.Times = append(s.Times, subject.Round(c.Start+float64(k)*c.Eta))
	}
	s.Algorithm, s.Equation = newCurve(c.Curves[Algorithm]), newCurve(c.Curves[Equation])
	if c.Compared > 0 && s.Algorithm != nil && s.Equation != nil {
		s.Tuned = s.distance()
	}
	return s
}

func newCurve(sums *paths.Curve) *Curve {
	if sums == nil {
		return nil
	}
	c := &Curve{Paths: sums.Paths}
	for k, m := range sums.Marks {
		e, q, lost := sums.Estimate(k), sums.Quartiles(k), sums.Paths-m.Finite
		if lost > 0 {
			e, c.Reason = paths.Estimate{Mean: math.NaN(), Stderr: math.NaN()}, fmt.Sprintf("%d of %d paths did not stay finite", lost, sums.Paths)
		}
		c.Mean, c.Stderr = append(c.Mean, subject.Number(e.Mean)), append(c.Stderr, subject.Number(e.Stderr))
		c.NonFinite = append(c.NonFinite, lost)
		c.Q25, c.Median, c.Q75 = append(c.Q25, subject.Number(q[0])), append(c.Median, subject.Number(q[1])), append(c.Q75, subject.Number(q[2]))
	}
	if c.Paths == 0 {
		c.Reason = "no path was finished"
	}
	return c
}

// Contour is the loss on a grid: Z[j*len(X)+i] is its value at (X[i], Y[j]).
type Contour struct {
	X []float64 `json:"x"`
	Y []float64 `json:"y"`
	Z []float64 `json:"z"`
}

// CourseOf returns the measurements behind a simulation.
func CourseOf(s *Simulation) *Course { return s.course }
