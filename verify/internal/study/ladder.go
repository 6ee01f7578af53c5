package study

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/subject"
)

// defaultRungs is the length that the default ladder starts with; one less with fast states.
const defaultRungs = 4

// settled is the share of a transient that may be left when errors are measured.
const settled = 1e-4

// RungPlan is one step size, and the steps after which the error is measured.
type RungPlan struct {
	Eta         float64 `json:"eta"`
	Checkpoints []int   `json:"checkpoints"`
}

func (r RungPlan) steps() int { return r.Checkpoints[len(r.Checkpoints)-1] }

// plan chooses the time, the step sizes and the checkpoints.
func (s *study) plan() error {
	scales, err := subject.MeasureScales(s.setup)
	if err != nil {
		return err
	}
	s.Stiffness, s.Start = scales.Stiffness/(1-scales.Decay), scales.Start
	etas := slices.Compact(slices.SortedFunc(slices.Values(s.Etas), func(a, b float64) int { return cmp.Compare(b, a) }))
	switch {
	case len(etas) > 32:
		return errors.New("there are at most 32 step sizes")
	case s.Time == 0 && len(etas) > 0:
		s.Time = subject.Round(etas[0] * math.Ceil(max(scales.Time()/etas[0], scales.Time()/scales.Coarsest())*(1-1e-9)))
	case s.Time == 0:
		s.Time = scales.Time()
	}
	if s.Duration = s.Time; len(etas) == 0 {
		steps := 5 * math.Ceil(max(s.Duration, scales.Time())/scales.Coarsest()/5*(1-1e-9))
		for k := range defaultRungs - int(math.Ceil(scales.Decay)) {
			etas = append(etas, subject.Round(s.Duration/steps)/float64(int(1)<<k))
		}
	}
	steps := make([]int, len(etas))
	for k, eta := range etas {
		if steps[k], err = subject.StepsIn(s.Duration, eta); err != nil {
			return err
		}
	}
	// Checkpoints fall at the same times on every rung, if the steps allow.
	count := min(4, steps[0])
	for _, c := range []int{2, 3, 4, 5} {
		if !slices.ContainsFunc(steps, func(n int) bool { return n%c != 0 }) {
			count = c
		}
	}
	first := 1
	for first <= count && math.Pow(scales.Decay, math.Round(float64(steps[0]*first)/float64(count))) > settled {
		first++
	}
	if first > count {
		return fmt.Errorf("the transient of the fast states lasts %.0f steps, and the step size %g takes only %d\nhint: choose smaller step sizes or a longer time",
			math.Ceil(math.Log(settled)/math.Log(scales.Decay)), etas[0], steps[0])
	}
	for k, eta := range etas {
		r := RungPlan{Eta: eta}
		for c := first; c <= count; c++ {
			r.Checkpoints = append(r.Checkpoints, int(math.Round(float64(steps[k]*c)/float64(count))))
		}
		s.ladder = append(s.ladder, r)
	}
	s.Tests = []string{s.Heading.Test}
	if s.Test == "" {
		s.Tests = append(s.Tests, "the states' mean", "the states' spread")
	}
	return nil
}

// canExtend reports whether the ladder is the default one, and not yet too long.
func (s *study) canExtend() bool {
	rungs, steps := 9, 5000
	if !s.Random {
		rungs, steps = 13, 200_000
	}
	return len(s.Etas) == 0 && len(s.ladder) < rungs && 2*s.ladder[len(s.ladder)-1].steps() <= steps
}

// extend adds a step size half the last, if it can.
func (s *study) extend() bool {
	last := s.ladder[len(s.ladder)-1]
	if !s.canExtend() {
		return false
	}
	finer := RungPlan{Eta: last.Eta / 2}
	for _, c := range last.Checkpoints {
		finer.Checkpoints = append(finer.Checkpoints, 2*c)
	}
	s.ladder = append(s.ladder, finer)
	return true
}
