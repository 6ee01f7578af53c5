// Package study measures the weak error between a rule and its equations on a ladder of step sizes.
package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// Method is a way to take expectations.
type Method string

// The methods. The zero value uses Exact where it applies, unless a number of
// paths or the Go engine is asked for.
const (
	MonteCarlo Method = "mc"
	// Exact solves the moment equations. It needs a rule that is affine on the
	// problem, and a test function that is at most quadratic.
	Exact Method = "exact"
)

// Options describe a study of the weak error. Their zero value works.
type Options struct {
	subject.Sampling
	// Orders defaults to 1 and, where it exists, 2.
	Orders []int
	// Claim, if set, is run in place of the derived equation.
	Claim *model.Claim
	// Etas are the step sizes. By default they suit the problem's stiffness, and
	// smaller ones are added while the errors have not reached their rate.
	Etas []float64
	// Time is how long the paths run: by default 1, or less on a stiff problem. If the local
	// test passes and the paths give no verdict in the default time, shorter ones are tried too.
	Time float64
	// Handover is how long each path runs the algorithm before the equation takes over.
	// By default that is a fifth of the time, and only where the equation cannot run from the start.
	Handover float64
	// Test is the test function. By default it is f(x), and two more are judged
	// beside it: one that sees the mean of every state, and one that sees their noise.
	Test   string
	Method Method
	// Budget ends the whole run. The default is a minute, or no limit if Paths is set.
	Budget time.Duration
	// Spent is the part of the budget that has gone already, as in reading the tables.
	Spent time.Duration
	// Rows is the most rows of a table that the paths draw from. By default a large one is cut down
	// to a random sample, unless Paths, Method or Claim is set. The result then says so.
	Rows int
}

// Run measures one share of the paths of a rule and its equations.
func Run(ctx context.Context, on *model.Instance, opt Options, shard paths.Share, build subject.Builder) (*Record, error) {
	if err := subject.Complete(&opt.Sampling); err != nil {
		return nil, err
	}
	if opt.Method != "" && opt.Method != Exact && opt.Method != MonteCarlo {
		return nil, fmt.Errorf("unknown method %q", opt.Method)
	}
	if opt.Rows < 0 || opt.Rows == 1 {
		return nil, errors.New("the paths draw from 2 rows or more")
	}
	ctx, end := opt.budgeted(ctx)
	defer end()
	whole, err := newSubject(on, opt)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(whole.Processes, func(p *derive.Process) bool { return p.CountsSteps }) {
		return nil, errors.New("the rule has a schedule in the step count k, so it is another method at each step size\n" +
			"hint: write the schedule in the time t = k*eta, as in min(1, t/0.1) or 1/(1 + a*t); " +
			"or give the tuned step size, as in: param eta = 0.001")
	}
	sub, err := subsample(whole, opt, 0)
	if err != nil {
		return nil, err
	}
	return measure(ctx, whole, sub, opt, shard, build)
}

func newSubject(on *model.Instance, opt Options) (*subject.Subject, error) {
	sub, err := subject.New(on, opt.Test)
	if err != nil {
		return nil, err
	}
	err = sub.AddEquations(opt.Orders, opt.Claim)
	sub.HandOver(opt.Handover != 0)
	return sub, err
}

var errBudget = errors.New("the budget ran out")

// budgeted fills in the default budget, and returns a context that ends with it.
func (opt *Options) budgeted(ctx context.Context) (context.Context, context.CancelFunc) {
	if opt.Paths == 0 {
		opt.Budget = cmp.Or(opt.Budget, time.Minute)
	}
	if opt.Budget == 0 {
		return ctx, func() {}
	}
	return context.WithTimeoutCause(ctx, opt.Budget-opt.Spent, errBudget)
}

// noteStop records why the work ended early, if it did.
func (s *study) noteStop(ctx context.Context) {
	switch cause := context.Cause(ctx); {
	case errors.Is(cause, errBudget):
		s.Heading.Stopped = errBudget.Error()
	case cause != nil:
		s.Heading.Stopped = "interrupted"
	}
}

// begin plans a study, and runs its local test.
func begin(ctx context.Context, whole, sub *subject.Subject, opt Options, shard paths.Share) (s *study, err error) {
	s = &study{Options: opt, shard: shard, compile: sub.Setup, rarest: sub.Rarest, driftWork: sub.DriftWork(),
		Record: Record{Heading: sub.Provenance(opt.Sampling), Orders: sub.Orders}}
	sub.Stop = ctx.Done()
	s.epoch, err = sub.Epoch()
	if err != nil {
		return nil, err
	}
	if err := s.plan(); err != nil {
		return nil, sub.Stopped(ctx, err)
	}
	s.testLocally(ctx, whole, sub)
	return s, nil
}

// measure runs both tests on a subject that has its equations. The paths run on sub, which is whole or has a sample of its rows.
func measure(ctx context.Context, whole, sub *subject.Subject, opt Options, shard paths.Share, build subject.Builder) (_ *Record,
	err error) {
	defer func() { err = errors.Join(err, sub.Close()) }()
	s, err := begin(ctx, whole, sub, opt, shard)
	if err != nil {
		return nil, err
	}
	return &s.Record, s.finish(ctx, whole, sub, build)
}

// finish measures the weak error.
func (s *study) finish(ctx context.Context, whole, sub *subject.Subject, build subject.Builder) (err error) {
	defer func() {
		if err == nil && sub != whole {
			err = s.compareSamples(ctx, whole)
		}
	}()
	if s.Options.Method == Exact || s.Options.Method == "" && s.Paths == 0 && s.Engine != subject.Go {
		planned := s.ladder
		err = s.runExact(ctx, sub)
		if err == nil {
			return s.measureTuned(ctx, sub)
		} else if s.Options.Method == Exact {
			return err
		}
		s.ladder = planned
	}
	if err := sub.CheckCubatures(s.ladder[0].Eta, s.Duration, s.Heading.Handover); err != nil {
		return err
	}
	if s.Engine == subject.Go {
		err = sub.UseEmitted(ctx, build)
		if err != nil && ctx.Err() == nil {
			return err
		}
	}
	replayed := func() error { return nil }
	if s.Engine == "" {
		replayed = s.startReplay(ctx, sub, build)
	}
	err = errors.Join(s.sample(ctx), replayed())
	if err != nil {
		return err
	}
	return s.measureTuned(ctx, sub) // last, since no verdict rests on it
}

// RunCompiled is [Run] for code that is compiled already, with one equation of the given order.
func RunCompiled(ctx context.Context, setup func(eta float64) (paths.Setup, error), order int, opt Options) (*Record, error) {
	if err := subject.Complete(&opt.Sampling); err != nil {
		return nil, err
	}
	ctx, end := opt.budgeted(ctx)
	defer end()
	opt.Test = ""
	s := &study{Options: opt, compile: setup, Record: Record{Orders: []subject.EquationText{{Order: order}}}}
	s.Heading.Heading = subject.Heading{Format: subject.FormatVersion, Test: "the test function", Seed: opt.Seed, Engine: subject.Go}
	if err := s.plan(); err != nil {
		return nil, err
	}
	s.Local = []local.Result{local.Skipped("a generated package does not tell the laws of its draws")}
	return &s.Record, s.sample(ctx)
}
