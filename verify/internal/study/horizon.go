package study

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// The default time suits the drift along the noiseless path. Within it large noise may carry paths to where they
// overflow, or spread them too far for the control variates, and a path may meet a pole. An order is a statement
// about every time, so where the local test has passed, a shorter one may show it.

// shortenings divide the default time.
var shortenings = []float64{5, 20, 100}

const (
	// A time gets cheapWork, and patientRounds times the work of its first round. After that
	// a shorter one is tried as soon as it seems to need more than patience.
	patience, patientRounds = 2e7, 4
	// hopelessSlip is that beyond which a slip tells little of the work that is left.
	hopelessSlip = 0.8
)

// sampleAsNeeded sends paths where they are needed, in rounds, and to shorter times while that gives
// no verdict. What it does depends on the results alone, never on the clock.
func (s *study) sampleAsNeeded(ctx context.Context, pool paths.Pool) error {
	tried := []*study{s}
	for turn, looks := s, 0; turn != nil && ctx.Err() == nil; looks++ {
		turn.Looks = looks
		if err := turn.round(ctx, pool); err != nil {
			return err
		}
		if turn != s && turn.next.empty() && turn.next.open == 0 && ctx.Err() == nil {
			s.adopt(turn)
			break
		}
		if shorter := s.shortened(tried); shorter != nil {
			tried = append(tried, shorter)
		}
		turn = mostPromising(tried)
	}
	return nil
}

// stuck reports whether only a lack of evidence keeps the paths from a verdict.
func (s *study) stuck() bool { return s.next.open > 0 && !s.next.firm }

// outlook returns about the work with which a verdict will come: a slip falls with the root of the work.
func (s *study) outlook() float64 {
	slip := hopelessSlip
	if s.next.slip < slip {
		slip = s.next.slip
	}
	return s.work() * (slip / judge.SlipWithLocal) * (slip / judge.SlipWithLocal)
}

// shortened returns the study of the next shorter time if that is due, and can be planned; or else nil.
func (s *study) shortened(tried []*study) *study {
	last := tried[len(tried)-1]
	chosen := s.Time != 0 || s.Handover != 0 || len(s.Etas) > 0
	scheduled := !s.probed.Timeless // what comes later would be left to the local test's few points
	patient := !last.next.empty() &&
		(s.weighted(last.work()) < cheapWork || last.work() < patientRounds*last.firstWork || s.weighted(last.outlook()) < patience)
	moving := slices.ContainsFunc(tried, func(t *study) bool { return !t.stuck() })
	if chosen || scheduled || patient || moving || len(tried) > len(shortenings) {
		return nil
	}
	shorter := &study{Options: s.Options, compile: s.compile, rarest: s.rarest, driftWork: s.driftWork,
		Record: Record{Heading: s.Heading, Orders: s.Record.Orders, Method: MonteCarlo, Local: s.Local, epoch: s.epoch}}
	shorter.Time = subject.Round(s.Duration / shortenings[len(tried)-1])
	if shorter.plan() != nil {
		return nil
	}
	return shorter
}

// mostPromising returns the study that seems to need the least work for a verdict, or nil if none wants any.
// Those after one that is not stuck are left out.
func mostPromising(tried []*study) (best *study) {
	for _, t := range tried {
		if (t.Looks == 0 || !t.next.empty()) && (best == nil || t.outlook() < best.outlook()) {
			best = t
		}
		if !t.stuck() {
			break
		}
	}
	return best
}

// adopt replaces the study by that of a shorter time, and says why.
func (s *study) adopt(shorter *study) {
	why := ""
	for _, o := range s.Result().Orders {
		if o.Verdict == judge.Inconclusive {
			why, _, _ = strings.Cut(o.Reason, ";")
		}
	}
	const note = "over the default time %g the paths gave no verdict (%s), so the weak error is that of the first %g"
	shorter.Heading.Notes = append(slices.Clip(s.Heading.Notes), fmt.Sprintf(note, s.Duration, why, shorter.Duration))
	*s = *shorter
}
