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
	scales, err := subject.MeasureScales(s.setup, s.Time)
	if err != nil {
		return err
	}
	s.Rate, s.Start = scales.Rate(), scales.Start
	etas := slices.Compact(slices.SortedFunc(slices.Values(s.Etas), func(a, b float64) int { return cmp.Compare(b, a) }))
	switch {
	case len(etas) > mostEtas:
		return fmt.Errorf("there are at most %d step sizes", mostEtas)
	case s.Time == 0 && len(etas) > 0:
		s.Time = subject.Round(etas[0] * math.Ceil(max(scales.Time()/etas[0], scales.FewestSteps())*slack))
	case s.Time == 0:
		s.Time = scales.Time()
	}
	s.Duration = s.Time
	coarsest := mostCheckpoints * math.Ceil(max(s.Duration/scales.Coarsest(), scales.FewestSteps())/mostCheckpoints*slack)
	if len(etas) == 0 {
		for k := range defaultRungs - int(math.Ceil(scales.Decay)) {
			etas = append(etas, subject.Round(s.Duration/coarsest)/float64(int(1)<<k))
		}
	}
	if s.ladder, err = checkpoints(etas, s.Duration, scales.Decay, 0); err != nil {
		return err
	}
	s.Tests = []string{s.Heading.Test}
	if s.Test == "" {
		s.Tests = append(s.Tests, "the states' mean", "the states' spread")
	}
	steps := int(min(probeFiner*coarsest, mostProbeSteps))
	s.probe = subject.Probe{Eta: s.Duration / (probeFiner * coarsest), Steps: steps, Rate: s.Rate}
	setup, err := s.setup(s.probe.Eta)
	if err != nil {
		return err
	}
	s.Digits, err = paths.MeasureDigits(setup, steps)
	return err
}

// checkpoints lays out each step size's path. They come after a time has run, and after the transient, which decays so in each step.
func checkpoints(etas []float64, duration, decay, after float64) (ladder []RungPlan, err error) {
	steps := make([]int, len(etas))
	for k, eta := range etas {
		if steps[k], err = subject.StepsIn(duration, eta); err != nil {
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
	first := 1
	for first <= count && (math.Pow(decay, float64(at(0, first))) > transientLeft || float64(at(0, first))*etas[0] <= after) {
		first++
	}
	if first > count {
		return nil, fmt.Errorf("the transient of the fast states lasts %.0f steps, and the step size %g takes only %d\n"+
			"hint: choose smaller step sizes or a longer time", math.Ceil(math.Log(transientLeft)/math.Log(decay)), etas[0], steps[0])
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
