package study

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// defaultRungs is the length that the default ladder starts with; one less with fast states.
const defaultRungs = 4

// transientLeft is the share of a transient that may be left when errors are measured.
const transientLeft = 1e-4

const (
	// mostEtas bounds a ladder that is given.
	mostEtas = 32
	// mostCheckpoints is how many times along the path the error is measured at.
	mostCheckpoints = 5
	// probeFiner is how much finer the probe is than the coarsest default step size, and mostProbeSteps bounds its path.
	probeFiner, mostProbeSteps = 8, 100_000
	// leadSteps is the least number of steps before a hand-over.
	leadSteps = 5
	// slack keeps a quotient that is meant to be whole from being rounded up.
	slack = 1 - 1e-9
)

// RungPlan is one step size, and the steps after which the error is measured.
type RungPlan struct {
	Eta         float64 `json:"eta"`
	Checkpoints []int   `json:"checkpoints"`
}

func (r RungPlan) steps() int { return r.Checkpoints[len(r.Checkpoints)-1] }

// plan chooses the time, the step sizes and the checkpoints.
func (s *study) plan() error {
	scales, err := subject.MeasureScales(s.compile, s.Time, s.Handover)
	if err != nil {
		return err
	}
	if scales.Handover > 0 { // a start that is singular is felt for as long again
		scales.Schedule = max(scales.Schedule, 1/scales.Handover)
	}
	s.scales, s.Rate, s.Start, s.Heading.Handover = scales, scales.Rate(), scales.Start, scales.Handover
	s.Duration = s.Time
	etas := slices.Compact(slices.SortedFunc(slices.Values(s.Etas), func(a, b float64) int { return cmp.Compare(b, a) }))
	switch {
	case len(etas) > mostEtas:
		return fmt.Errorf("there are at most %d step sizes", mostEtas)
	case s.Time == 0 && len(etas) > 0:
		s.Duration = subject.Round(etas[0] * math.Ceil(max(scales.Time()/etas[0], scales.FewestSteps())*slack))
	case s.Time == 0:
		s.Duration = scales.Time()
	}
	if natural := scales.Natural(); natural > s.Duration {
		s.Natural = natural
	}
	coarsest := s.coarsestSteps()
	if len(etas) == 0 {
		for k := range defaultRungs - int(math.Ceil(scales.Decay)) {
			etas = append(etas, subject.Round(s.Duration/coarsest)/float64(int(1)<<k))
		}
	}
	s.ladder, err = checkpoints(etas, s.Duration, scales)
	if err != nil {
		return err
	}
	s.Tests = []string{s.Heading.Test}
	if s.Test == "" {
		s.Tests = append(s.Tests, "the states' mean", "the states' spread")
	}
	steps := int(min(probeFiner*coarsest, mostProbeSteps))
	s.probe = subject.Probe{Eta: s.Duration / (probeFiner * coarsest), Steps: steps, Rate: s.Rate, Handover: scales.Handover}
	s.probed, err = s.handedOver(s.probe.Eta)
	if err != nil {
		return err
	}
	s.Digits, err = paths.MeasureDigits(s.probed, steps)
	if err == nil && s.rarest != nil {
		s.Rarest, err = s.rarest(s.ladder[0].Eta)
	}
	return err
}

// handedOver returns all that runs at a step size, with the hand-over that was planned.
func (s *study) handedOver(eta float64) (paths.Setup, error) {
	setup, err := s.compile(eta)
	if err != nil {
		return setup, err
	}
	return setup.HandOver(s.scales.Handover)
}

// coarsestSteps returns the steps of the coarsest default rung. Its checkpoints end whole
// epochs, within which the error is not smooth in η, and its hand-over ends the transient.
func (s *study) coarsestSteps() float64 {
	steps := max(s.Duration/s.scales.Coarsest(), s.scales.FewestSteps())
	if s.scales.Handover > 0 {
		steps = max(steps, s.Duration/s.scales.Handover*max(s.scales.Transient(subject.Faded), leadSteps))
	}
	unit := float64(mostCheckpoints * max(s.epoch, 1))
	if s.scales.Handover > 0 {
		return unit * roundUp(steps/unit*slack)
	}
	return unit * math.Ceil(steps/unit*slack)
}

// roundUp returns the next whole number that divides a power of ten.
func roundUp(n float64) float64 {
	for unit := 1.0; ; unit *= 10 {
		for _, m := range []float64{1, 2, 2.5, 4, 5, 8} {
			if whole := m * unit; !(whole < n) && whole == math.Floor(whole) {
				return whole
			}
		}
	}
}

// checkpoints lays out each step size's path. They come after the hand-over, and after the transient.
func checkpoints(etas []float64, duration float64, scales subject.Scales) (ladder []RungPlan, err error) {
	steps := make([]int, len(etas))
	for k, eta := range etas {
		steps[k], err = subject.StepsIn(duration, eta)
		if err != nil {
			return nil, err
		}
	}
	// Checkpoints fall at the same times on every rung, if the steps allow.
	count := min(mostCheckpoints-1, steps[0])
	for c := 2; c <= mostCheckpoints; c++ {
		if !slices.ContainsFunc(steps, func(n int) bool { return n%c != 0 }) {
			count = c
		}
	}
	at := func(k, c int) int { return int(math.Round(float64(steps[k]*c) / float64(count))) }
	lead := 0.0
	if scales.Handover > 0 {
		lead = max(math.Round(scales.Handover/etas[0]), 1)
	}
	if lead >= float64(steps[0]) {
		return nil, fmt.Errorf("the step size %g leaves no step after the hand-over\nhint: choose smaller step sizes or a longer time", etas[0])
	}
	first, transient := 1, scales.Transient(transientLeft)
	for first <= count && float64(at(0, first)) < max(transient, lead+1) {
		first++
	}
	if first > count {
		return nil, fmt.Errorf("the transient of the fast states lasts %.0f steps, and the step size %g takes only %d\n"+
			"hint: choose smaller step sizes or a longer time", transient, etas[0], steps[0])
	}
	for k, eta := range etas {
		r := RungPlan{Eta: eta}
		for c := first; c <= count; c++ {
			r.Checkpoints = append(r.Checkpoints, at(k, c))
		}
		ladder = append(ladder, r)
	}
	return ladder, nil
}

// canExtend reports whether the ladder is the default one, and not yet too long. A ladder that
// had to start with many steps may still gain a few rungs.
func (s *study) canExtend() bool {
	rungs, steps := 9, 5000
	if !s.Random {
		rungs, steps = 13, 200_000
	}
	next := 2 * s.ladder[len(s.ladder)-1].steps()
	return len(s.Etas) == 0 && len(s.ladder) < rungs && (next <= steps || len(s.ladder) < defaultRungs+2 && next <= subject.MaxSteps)
}

// extend adds a step size half the last.
func (s *study) extend() {
	last := s.ladder[len(s.ladder)-1]
	finer := RungPlan{Eta: last.Eta / 2}
	for _, c := range last.Checkpoints {
		finer.Checkpoints = append(finer.Checkpoints, 2*c)
	}
	s.ladder = append(s.ladder, finer)
}
