package study

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// study fills a Record.
type study struct {
	Options
	Record
	shard paths.Share
	// compile returns all that runs at a step size, with no hand-over; and rarest, if it is set, the Record's Rarest.
	compile func(eta float64) (paths.Setup, error)
	rarest  func(eta float64) (float64, error)
	ladder  []RungPlan
	// driftWork is that of one drift, or 0 if it is not known.
	driftWork float64
	// probe is a fine step size for the whole time, for the one path that the local test and the count of digits follow.
	probe  subject.Probe
	probed paths.Setup
	rungs  []*paths.Rung
	// wanted has the paths that each rung is to have, and next what the next round adds.
	wanted []int
	next   advice
	// firstWork is that of the first round.
	firstWork float64
}

// open prepares the rungs of the ladder that have none yet.
func (s *study) open(ctx context.Context) error {
	for _, plan := range s.ladder[len(s.rungs):] {
		if ctx.Err() != nil {
			break
		}
		setup, err := s.handedOver(plan.Eta)
		if err != nil {
			return err
		}
		rung, err := paths.NewRung(setup.Beside(s.probed), plan.Checkpoints, len(s.Tests) > 1)
		if err != nil || ctx.Err() != nil {
			return err
		}
		s.rungs, s.Random = append(s.rungs, rung), setup.Random()
		s.Rungs = append(s.Rungs, &RungRecord{RungPlan: plan, Reference: rung.Reference, Travel: rung.Travel, Estimation: rung.Estimation})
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

// samplingShare is the part of the budget after which sampling stops, to leave time for the replay.
const samplingShare = 0.92

// sample runs the Monte Carlo study.
func (s *study) sample(ctx context.Context) (err error) {
	s.Record.Method, s.Rungs = MonteCarlo, nil
	pool := paths.Pool{Workers: s.Workers, Seed: s.Seed}
	if deadline, limited := ctx.Deadline(); limited && s.Budget != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadlineCause(ctx, deadline.Add(-time.Duration((1-samplingShare)*float64(s.Budget))), errBudget)
		defer cancel()
		if s.Progress != nil && s.Paths == 0 {
			pool.Done = func(int) { s.Progress(1 - float64(time.Until(deadline))/float64(s.Budget)) }
		}
	}
	err = s.open(ctx)
	if err == nil && s.Paths > 0 && s.Random {
		err = s.sampleFixed(ctx, pool)
	} else if err == nil {
		err = s.sampleAsNeeded(ctx, pool)
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) { // averages were cut short
		err = nil
	}
	s.unfinished = ctx.Err() != nil && s.Paths == 0 && s.canExtend()
	s.noteStop(ctx)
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
			again = s.biased(k)
			if again {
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
				work := done.Add(int64(paths * rung.Steps * rung.Substeps))
				s.Progress(float64(work) * float64(max(s.shard.Count, 1)) / float64(total) / float64(s.Paths))
			}
		}
		if err := rung.Run(ctx, pool, s.shard.Of(s.Paths), false, &s.Rungs[k].Tally); err != nil {
			return err
		}
	}
	return nil
}

// firstPaths is how many a rung starts with.
const firstPaths = 2 * paths.BlockSize

// round follows the last advice, looks at the results, and takes new advice.
func (s *study) round(ctx context.Context, pool paths.Pool) error {
	for k := range s.next.morePaths {
		s.wanted[k] *= 2
	}
	for k := range s.next.finerSolver {
		s.setSubsteps(k, 2*s.rungs[k].Substeps)
	}
	if s.next.finerSteps {
		s.extend()
	}
	if err := s.open(ctx); err != nil {
		return err
	}
	for k := range s.rungs {
		if k == len(s.wanted) {
			s.wanted = append(s.wanted, firstPaths)
		}
		if err := s.fill(ctx, pool, k, s.wanted[k]); err != nil {
			return err
		}
	}
	s.Looks, s.firstWork = s.Looks+1, cmp.Or(s.firstWork, s.work())
	s.next = s.advise()
	return nil
}

// fill runs a rung up to a number of paths. It starts afresh whenever they show that the solver is too coarse.
func (s *study) fill(ctx context.Context, pool paths.Pool, k, wanted int) error {
	if !s.Random {
		wanted = 2 // one pair
	}
	for rung := s.Rungs[k]; rung.tally(0).Paths < wanted && ctx.Err() == nil; {
		if err := s.rungs[k].Run(ctx, pool, paths.Range{From: rung.tally(0).Paths, To: wanted}, false, &rung.Tally); err != nil {
			return err
		}
		if s.biased(k) && ctx.Err() == nil {
			s.setSubsteps(k, 2*s.rungs[k].Substeps)
		}
	}
	return nil
}
