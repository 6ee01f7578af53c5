// Package verify measures the weak error between an optimizer and its modified
// equation at several step sizes, and judges the order from an interval on the
// slope. It also follows both over time.
package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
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

// Engine is what runs the paths.
type Engine string

// The engines. The zero value is VM; in a study of the weak error it also compiles
// the emitted code, if there is a Go toolchain, and replays some paths through it.
const (
	VM Engine = "vm" // vector kernels in this process
	Go Engine = "go" // the code that codegen.Generate writes
)

// Sampling says how paths are run. Its zero value works.
type Sampling struct {
	// Paths fixes the number of paths, for each step size.
	Paths int
	Seed  uint64
	// Workers defaults to the number of processors. It does not change the result.
	Workers int
	Engine  Engine
	// Progress, if set, is told the share of the work or of the budget that is
	// used. It is called from several goroutines.
	Progress func(share float64)
}

// maxPaths bounds Sampling.Paths.
const maxPaths = 1 << 40

func (s *Sampling) complete() error {
	s.Workers = cmp.Or(s.Workers, runtime.GOMAXPROCS(0))
	switch {
	case s.Paths < 0 || s.Paths == 1 || s.Paths > maxPaths:
		return fmt.Errorf("the number of paths is from 2 to %d", maxPaths)
	case s.Workers < 0 || s.Workers > 1024:
		return errors.New("the number of workers is from 1 to 1024")
	case s.Engine != "" && s.Engine != VM && s.Engine != Go:
		return fmt.Errorf("unknown engine %q", s.Engine)
	}
	return nil
}

// Options describe a study of the weak error. Their zero value works.
type Options struct {
	Sampling
	// Orders defaults to 1 and, where it exists, 2.
	Orders []int
	// Claim, if set, is run in place of the derived equation.
	Claim *model.Claim
	// Etas are the step sizes. By default they suit the problem's stiffness, and
	// smaller ones are added while the errors have not reached their rate.
	Etas []float64
	// Time is how long the paths run: by default 1, or less on a stiff problem.
	Time float64
	// Test is the test function. By default it is f(x), and two more are judged
	// beside it: one that sees the mean of every state, and one that sees their noise.
	Test   string
	Method Method
	// Budget ends the search for a verdict. The default is a minute, or no limit if Paths is set.
	Budget time.Duration
}

// Rule measures the weak error of a rule's equations on a problem. If ctx ends,
// it returns what is known so far.
func Rule(ctx context.Context, on *model.Instance, opt Options) (*Result, error) {
	r, err := studyRule(ctx, on, opt, Shard{})
	if err != nil {
		return nil, err
	}
	return r.result(), nil
}

func studyRule(ctx context.Context, on *model.Instance, opt Options, shard Shard) (_ *record, err error) {
	if err := opt.complete(); err != nil {
		return nil, err
	}
	sub, err := newSubject(on, opt.Test)
	if err != nil {
		return nil, err
	}
	if err := sub.addEquations(opt); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(sub.processes, func(p *derive.Process) bool { return p.CountsSteps }) {
		return nil, errors.New("the rule has a schedule in the step count k, so it is another method at each step size\nhint: write the schedule in the time t = k*eta, as in min(1, t/0.1) or 1/(1 + a*t)")
	}
	defer func() { err = errors.Join(err, sub.close()) }()
	s := &study{Options: opt, shard: shard, setup: sub.setup, record: record{Heading: sub.heading(opt.Sampling), Orders: sub.orders}}
	if err := s.plan(); err != nil {
		return nil, err
	}
	switch {
	case opt.Method != "" && opt.Method != Exact && opt.Method != MonteCarlo:
		return nil, fmt.Errorf("unknown method %q", opt.Method)
	case opt.Method == Exact || opt.Method == "" && opt.Paths == 0 && opt.Engine != Go:
		if err = s.runExact(ctx, sub); err == nil || opt.Method == Exact {
			return &s.record, err
		}
	}
	if err := sub.checkCubatures(s.ladder[0].Eta, s.Duration); err != nil {
		return nil, err
	}
	if opt.Engine == Go {
		if err := sub.useEmitted(ctx); err != nil {
			return nil, err
		}
	}
	replayed := func() error { return nil }
	if opt.Engine == "" {
		replayed = s.startReplay(ctx, sub)
	}
	if err := s.sample(ctx); err != nil {
		return nil, errors.Join(err, replayed())
	}
	return &s.record, replayed()
}

// addEquations derives the equations to be judged, and the one that steers the variance reduction.
func (s *subject) addEquations(opt Options) error {
	orders := slices.Compact(slices.Sorted(slices.Values(opt.Orders)))
	if opt.Claim != nil {
		if len(orders) > 1 {
			return errors.New("a claim is judged at one order")
		}
		p, err := derive.ClaimedProcess(s.on.Rule, opt.Claim)
		if err != nil {
			return err
		}
		if p.Order = cmp.Or(p.Order, 2); len(orders) > 0 {
			p.Order = orders[0]
		}
		s.processes, s.orders = []*derive.Process{p}, []equationText{{Order: p.Order, Claim: opt.Claim.Source.Title(), Text: opt.Claim.Source.Text}}
		// Errors too small to see must not confirm what is known to be wrong.
		verdict, err := derive.Check(s.on.Rule, opt.Claim, derive.Options{Order: p.Order, On: s.on, AtValues: true})
		s.orders[0].Suspect = err == nil && !verdict.Holds
		if e, err := derive.Derive(s.on.Rule, derive.Options{On: s.on}); err == nil {
			own, err := e.Process()
			if own = cmp.Or(e.Fluctuation(), own); err == nil {
				s.processes = append(s.processes, own)
				for a, k := range own.States {
					unshifted := opt.Claim.Start[k].Value == nil && own.Start[a] != s.on.Rule.States[k].Symbol
					s.orders[0].Suspect = s.orders[0].Suspect || unshifted && p.Order > 1
				}
			}
		}
		return s.checkTest()
	}
	if len(orders) == 0 {
		best, err := derive.Derive(s.on.Rule, derive.Options{On: s.on})
		if err != nil {
			return err
		}
		orders, s.notes = []int{1, 2}[:best.Order], best.Notes
	}
	for _, order := range orders {
		if order < 1 {
			return fmt.Errorf("the order is a whole number from 1 to %d", model.MaxOrder)
		}
		e, err := s.addEquation(order)
		if err != nil {
			return err
		}
		if own := e.Fluctuation(); own != nil && order == orders[len(orders)-1] {
			s.processes = append(s.processes, own)
		}
	}
	return s.checkTest()
}

func (s *subject) checkTest() error {
	for k, z := range s.on.Rule.States {
		if !slices.Contains(s.processes[0].States, k) && formula.Contains(func(n *formula.Node) bool { return n.Op == formula.OpSymbol && n.Name == z.Name }, s.test) {
			return fmt.Errorf("the test function uses %s, a fast state, which the equation does not follow", z.Name)
		}
	}
	return nil
}
