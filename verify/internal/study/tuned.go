package study

import (
	"context"
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

const (
	// mostTunedSteps bounds the run at the tuned step size, and tunedCheckpoints is how often it is looked at.
	mostTunedSteps, tunedCheckpoints = 2000, 10
	// tunedPaths is its number of paths.
	tunedPaths = paths.BlockSize
)

// measureTuned runs both sides at the tuned step size, with the short hand-over of a simulation. No verdict rests on it.
func (s *study) measureTuned(ctx context.Context, sub *subject.Subject) error {
	err := s.runTuned(ctx, sub)
	if ctx.Err() == nil {
		return err
	}
	if sub.TunedEta() != 0 && s.Tuned == nil {
		s.Heading.Notes = append(s.Heading.Notes, "no time was left for the distance at the tuned step size; sme simulate measures it")
	}
	return nil
}

func (s *study) runTuned(ctx context.Context, sub *subject.Subject) error {
	eta := sub.TunedEta()
	if eta == 0 || ctx.Err() != nil {
		return nil
	}
	steps := int(min(max(math.Round(s.Duration/eta), subject.FewestTunedSteps), mostTunedSteps))
	handover, err := s.scales.ShortHandover(0, eta, steps)
	if err != nil {
		return err
	}
	setup, err := sub.SetupOn(nil, eta, handover)
	if err != nil {
		return err
	}
	var checkpoints []int
	for c := 1; c <= tunedCheckpoints; c++ {
		step := steps * c / tunedCheckpoints
		if step > setup.Handover && step >= s.scales.Compared(steps) {
			checkpoints = append(checkpoints, step)
		}
	}
	rung, err := paths.NewRung(setup, checkpoints, false)
	if err != nil {
		return err
	}
	var tally paths.Tally
	err = rung.Run(ctx, paths.Pool{Workers: s.Workers, Seed: s.Seed}, paths.Range{To: tunedPaths}, false, &tally)
	if err != nil || ctx.Err() != nil {
		return err
	}
	first, err := setup.First()
	for _, t := range tally.Equations {
		s.Tuned = append(s.Tuned, s.distance(rung, t, first))
	}
	return err
}

// distance returns what a rung shows of one equation, given the test function's first value; or nil if a path was lost.
func (s *study) distance(rung *paths.Rung, t paths.EquationTally, first float64) *subject.Distance {
	if t.NonFinite > 0 {
		return nil
	}
	var gaps []subject.Gap
	means := []float64{first}
	for o, step := range rung.Checkpoints {
		m := t.Measure(o, rung.Reference[o])
		m.Error.Stderr = math.Hypot(m.Error.Stderr, m.Bias.Mean)
		gaps = append(gaps, subject.Gap{Time: subject.Round(s.Start + float64(step)*rung.Eta), Estimate: m.Error})
		means = append(means, m.Discrete.Mean)
	}
	return subject.NewDistance(rung.Eta, s.Heading.Test, gaps, slices.Max(means)-slices.Min(means))
}
