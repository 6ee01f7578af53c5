package study

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// record is all that a study has measured. A shard is one, and shards merge into one.
type Record struct {
	Heading   subject.Provenance     `json:"heading"`
	Orders    []subject.EquationText `json:"orders"`
	Tests     []string               `json:"tests"`
	Start     float64                `json:"start"`
	Duration  float64                `json:"duration"`
	Stiffness float64                `json:"stiffness"`
	Method    Method                 `json:"method"`
	Random    bool                   `json:"random"`
	Looks     int                    `json:"looks"`
	Rungs     []*RungRecord          `json:"rungs"`
}

// RungRecord is what has been measured at one step size.
type RungRecord struct {
	RungPlan
	Substeps  []int       `json:"substeps"` // of each equation's finest solver
	Reference []float64   `json:"reference"`
	Tally     paths.Tally `json:"tally"`

	exact [][]paths.Measurement // by equation and observation, in place of a tally
}

// readings returns a test function's errors for one equation.
func (r *Record) readings(equation, test int) (readings []judge.Reading) {
	for _, rung := range r.Rungs {
		x := judge.Reading{Eta: rung.Eta, Usable: true}
		if test > 0 && rung.exact == nil { // the extra tests may be differences of the states, and as inexact as they are
			x.Floor = math.Pow(1e-13*(1+math.Abs(rung.Reference[1])), float64(test))
		}
		for c := range rung.Checkpoints {
			o := c*len(r.Tests) + test
			if rung.exact != nil {
				x.Points = append(x.Points, rung.exact[equation][o])
			} else if t := rung.tally(equation); t.Paths > 0 {
				x.Points = append(x.Points, t.Measure(o, rung.Reference[o]))
				x.Usable = t.NonFinite == 0 && (t.Paths >= judge.FewestPaths || !r.Random)
			}
		}
		x.Usable = x.Usable && x.Points != nil && !slices.ContainsFunc(x.Points, func(m paths.Measurement) bool {
			return math.IsNaN(m.Error.Mean+m.Error.Stderr) || math.IsInf(m.Error.Mean, 0)
		})
		readings = append(readings, x)
	}
	return readings
}

func (r *RungRecord) tally(equation int) paths.EquationTally {
	if equation >= len(r.Tally.Equations) {
		return paths.EquationTally{}
	}
	return r.Tally.Equations[equation]
}

func (r *Record) judge(equation int) judge.Judge {
	o := r.Orders[equation]
	return judge.Judge{Order: float64(o.Order), Z: judge.Confidence(max(r.Looks, 1)), Stiffness: r.Stiffness, Suspect: o.Suspect}
}

func (r *Record) findings(j judge.Judge, equation int, final bool) (findings []judge.Finding) {
	for test := range r.Tests {
		findings = append(findings, j.Find(r.readings(equation, test), final))
	}
	return findings
}

// study fills a Record.
type study struct {
	Options
	Record
	shard  paths.Share
	setup  func(eta float64) (paths.Setup, error)
	ladder []RungPlan
	rungs  []*paths.Rung
}

// open prepares the rungs of the ladder that have none yet.
func (s *study) open(ctx context.Context) error {
	for _, plan := range s.ladder[len(s.rungs):] {
		if ctx.Err() != nil {
			break
		}
		setup, err := s.setup(plan.Eta)
		if err != nil {
			return err
		}
		rung, err := paths.NewRung(setup, plan.Checkpoints, len(s.Tests) > 1)
		if err != nil {
			return err
		}
		s.rungs, s.Random = append(s.rungs, rung), setup.Random()
		s.Rungs = append(s.Rungs, &RungRecord{RungPlan: plan, Reference: rung.Reference})
		s.setSubsteps(len(s.rungs)-1, 1)
	}
	return nil
}

// setSubsteps starts a rung afresh with other solvers.
func (s *study) setSubsteps(k, substeps int) {
	s.rungs[k].Substeps, s.Rungs[k].Tally, s.Rungs[k].Substeps = substeps, paths.Tally{}, nil
	for e := range s.Record.Orders {
		s.Rungs[k].Substeps = append(s.Rungs[k].Substeps, s.rungs[k].FinestSubsteps(e))
	}
}

// biased reports whether a rung's solver has a bias that is clearly more than a
// small part of the first test function's error, and can still be refined.
func (s *study) biased(k int) bool {
	most := 16
	if !s.Random {
		most = 256
	}
	for e := range s.Record.Orders {
		readings := s.readings(e, 0)
		r := readings[k]
		for c, m := range r.Points {
			bias, share := math.Abs(m.Bias.Mean)-2.5*m.Bias.Stderr-r.Rounding(), s.judge(e).Scale(readings, k)/8
			if c == len(r.Points)-1 && s.rungs[k].Substeps < 4 { // the final error is reported, however small it is
				share = min(share, (math.Abs(m.Error.Mean)+m.Error.Stderr)/4)
			}
			if r.Usable && bias > share && s.rungs[k].Substeps < most {
				return true
			}
		}
	}
	return false
}

var errBudget = errors.New("the budget ran out")

// sample runs the Monte Carlo study.
func (s *study) sample(parent context.Context) (err error) {
	s.Record.Method, s.Rungs = MonteCarlo, nil
	if s.Paths == 0 {
		s.Budget = cmp.Or(s.Budget, time.Minute)
	}
	ctx, began := parent, time.Now()
	if s.Budget != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(parent, s.Budget, errBudget)
		defer cancel()
	}
	pool := paths.Pool{Workers: s.Workers, Seed: s.Seed}
	if s.Progress != nil && s.Paths == 0 {
		pool.Done = func(int) { s.Progress(float64(time.Since(began)) / float64(s.Budget)) }
	}
	if err = s.open(ctx); err == nil && s.Paths > 0 && s.Random {
		err = s.sampleFixed(ctx, pool)
	} else if err == nil {
		err = s.sampleUntilSettled(ctx, pool)
	}
	switch {
	case parent.Err() != nil:
		s.Heading.Stopped = "interrupted"
	case ctx.Err() != nil:
		s.Heading.Stopped = errBudget.Error()
	}
	return err
}

// manyPaths is a number from which the solver's bias can exceed the standard error,
// though the pilot cannot see it. Solvers of 1 and 2 substeps then bound it badly, since
// its terms in h and h² are alike in size there and may cancel in their difference.
const manyPaths = 100_000

// sampleFixed runs a given number of paths, after a pilot run has chosen the substeps.
func (s *study) sampleFixed(ctx context.Context, pool paths.Pool) error {
	pilot := paths.Range{To: paths.BlockSize * min(max(s.Paths/paths.BlockSize/32, 2), 64)}
	total := 0
	for k, rung := range s.rungs {
		if s.Paths >= manyPaths && rung.FinestSubsteps(0) < 4 {
			s.setSubsteps(k, 2)
		}
		for again := true; again && ctx.Err() == nil; {
			if err := rung.Run(ctx, pool, pilot, true, &s.Rungs[k].Tally); err != nil {
				return err
			}
			if again = s.biased(k); again {
				rung.Substeps *= 2
			}
			s.setSubsteps(k, rung.Substeps)
		}
		total += rung.Steps * rung.Substeps
	}
	var done atomic.Int64
	for k, rung := range s.rungs {
		if s.Progress != nil {
			pool.Done = func(paths int) {
				s.Progress(float64(done.Add(int64(paths*rung.Steps*rung.Substeps))) * float64(max(s.shard.Count, 1)) / float64(total) / float64(s.Paths))
			}
		}
		if err := rung.Run(ctx, pool, s.shard.Of(s.Paths), false, &s.Rungs[k].Tally); err != nil {
			return err
		}
	}
	return nil
}

// sampleUntilSettled sends paths where they are needed, in rounds. What it does
// depends on the results alone, never on the clock.
func (s *study) sampleUntilSettled(ctx context.Context, pool paths.Pool) error {
	var wanted []int
	for precision := 0.2; ctx.Err() == nil; {
		if err := s.open(ctx); err != nil {
			return err
		}
		for k, rung := range s.rungs {
			if k == len(wanted) {
				wanted = append(wanted, 2*paths.BlockSize)
			}
			for have := s.Rungs[k].tally(0).Paths; have < wanted[k] && ctx.Err() == nil && (s.Random || have == 0); have = s.Rungs[k].tally(0).Paths {
				to := wanted[k]
				if !s.Random {
					to = 2
				}
				if err := rung.Run(ctx, pool, paths.Range{From: have, To: to}, false, &s.Rungs[k].Tally); err != nil {
					return err
				}
				if s.biased(k) && ctx.Err() == nil {
					s.setSubsteps(k, 2*rung.Substeps)
				}
			}
		}
		s.Looks++
		for next := s.advise(wanted, precision); next != morePaths; next = s.advise(wanted, precision) {
			if next == finerSteps && ctx.Err() == nil && s.extend() {
				break
			}
			if precision /= 2; next == stop || precision < 0.01 || !s.Random {
				return nil
			}
		}
	}
	return nil
}

// patience is the work, in substeps of paths, after which another test function
// may confirm an order that the first is too noisy to.
const patience = 1e7

func (s *study) work() (substeps int) {
	for k, rung := range s.rungs {
		substeps += s.Rungs[k].tally(0).Paths * rung.Steps * rung.FinestSubsteps(0)
	}
	return substeps
}

type advice uint8

const (
	stop advice = iota
	morePrecision
	finerSteps
	morePaths
)

// advise says what the open verdicts need. For more paths, it raises wanted until
// the errors that a slope rests on are known to the given relative precision.
func (s *study) advise(wanted []int, precision float64) (next advice) {
	for e := range s.Record.Orders {
		j := s.judge(e)
		j.Extensible = s.canExtend()
		findings := s.findings(j, e, false)
		verdict, test := judge.Overall(findings, s.work() > patience && !findings[0].Steep)
		readings, f := s.readings(e, test), findings[test]
		fine := readings[len(readings)-1]
		if verdict == judge.NoError || verdict != judge.Inconclusive && (!s.Random || f.Precise && s.Looks > 1) {
			continue
		}
		low := verdict == judge.Inconclusive && f.Slope.Value < j.Order-judge.Margin && (f.Slope.High < j.Order-judge.Margin || precision < 0.2)
		if (f.Steep || low) && fine.Size(j.Z).Precise() && s.canExtend() && s.Looks > 1 {
			return finerSteps // more paths would only sharpen a slope that is off here
		}
		next = max(next, morePrecision)
		if verdict == judge.Inconclusive && (f.Doubtful || f.Steep || math.IsNaN(f.Slope.Value) || !s.Random && fine.Size(j.Z).Precise() || precision < 0.05) {
			next = max(next, finerSteps)
		}
		for k := min(f.From, max(len(readings)-3, 0)); s.Random && k < len(readings); k++ {
			size, have := readings[k].Size(j.Z), s.Rungs[k].tally(0).Paths
			// A coarser rung is cheaper, so it carries less of the slope's uncertainty.
			ratio := size.Sampling / j.Scale(readings, k) / (precision * math.Pow(fine.Eta/readings[k].Eta, 0.25))
			if s.Looks == 1 {
				ratio = max(ratio, 1.5)
			}
			if readings[k].Usable && ratio > 1 {
				wanted[k] = max(wanted[k], paths.BlockSize*int(math.Ceil(float64(have)*min(max(1.1*ratio*ratio, 1.5), 4)/paths.BlockSize)))
				next = morePaths
			}
		}
	}
	return next
}
