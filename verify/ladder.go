package verify

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/paths"
)

// maxSteps bounds the steps of one path.
const maxSteps = 10_000_000

// stepsIn returns how many whole steps fit in a time: 3 for 0.3 and 0.1.
func stepsIn(time, eta float64) (int, error) {
	if !(eta > 0) || !(time > 0) || math.IsInf(eta, 0) {
		return 0, errors.New("step sizes and times are positive")
	}
	switch n := math.Floor(time / eta * (1 + 1e-9)); {
	case n < 1:
		return 0, fmt.Errorf("the step size %g is longer than the time %g", eta, time)
	case n > maxSteps:
		return 0, fmt.Errorf("the time %g takes more than %d steps of size %g", time, maxSteps, eta)
	default:
		return int(n), nil
	}
}

// scales are what default step sizes and times are chosen by.
type scales struct {
	stiffness float64 // of the drift, at its worst on the noiseless path
	decay     float64 // of the transient, or 0
	start     float64 // the first time
}

func measureScales(setup func(eta float64) (paths.Setup, error)) (scales, error) {
	s, err := setup(1e-6)
	if err != nil {
		return scales{}, err
	}
	first, err := paths.Stiffness(s.Algorithm, 0)
	found := scales{first, s.Algorithm.Decay, s.Algorithm.Time}
	if err == nil && math.IsNaN(first) {
		err = errors.New("the equation is singular at the start, or extremely stiff\nhint: sme derive says where it is singular; in the rule, move the start of everything named there, as with both `start t = 1` and `start v = 1` for Adam")
	}
	if s.Jumps && err == nil && first > 30 { // the start may lie on the jump, as that of sign(m) does
		if beside, _ := paths.Stiffness(s.Algorithm, 0.01); beside < first { // an error shows again below
			found.stiffness = beside
		}
	}
	for k, time := 1, found.time(); k <= 3 && err == nil; k++ {
		var later float64
		// A jump in the drift looks infinitely stiff, and is no reason for a short time.
		if later, err = paths.Stiffness(s.Algorithm, time*float64(k)/3); later*time < 30 {
			found.stiffness = max(found.stiffness, later)
		}
	}
	return found, err
}

// time returns a round time, at most 1, in which the drift changes moderately.
func (s scales) time() float64 {
	for k := 0; k < 60; k++ {
		if t := round([]float64{1, 0.5, 0.2}[k%3] * math.Pow(10, -float64(k/3))); t*s.stiffness <= 3.5 {
			return t
		}
	}
	return 1e-20
}

// coarsest returns the largest default step size. With fast states it leaves time for their transient.
func (s scales) coarsest() float64 {
	if s.decay == 0 {
		return s.time() / 5
	}
	return s.time() / (5 * math.Ceil(2/(1-s.decay)-1e-9))
}

// round takes the noise of arithmetic off a number that is meant to be short.
func round(v float64) float64 {
	scale := math.Pow(10, 12-math.Ceil(math.Log10(math.Abs(v))))
	if v == 0 || math.IsInf(scale, 0) {
		return v
	}
	return math.Round(v*scale) / scale
}

// defaultRungs is the length that the default ladder starts with; one less with fast states.
const defaultRungs = 4

// settled is the share of a transient that may be left when errors are measured.
const settled = 1e-4

// rungPlan is one step size, and the steps after which the error is measured.
type rungPlan struct {
	Eta         float64 `json:"eta"`
	Checkpoints []int   `json:"checkpoints"`
}

func (r rungPlan) steps() int { return r.Checkpoints[len(r.Checkpoints)-1] }

// plan chooses the time, the step sizes and the checkpoints.
func (s *study) plan() error {
	scales, err := measureScales(s.setup)
	if err != nil {
		return err
	}
	s.Stiffness, s.Start = scales.stiffness/(1-scales.decay), scales.start
	etas := slices.Compact(slices.SortedFunc(slices.Values(s.Etas), func(a, b float64) int { return cmp.Compare(b, a) }))
	switch {
	case len(etas) > 32:
		return errors.New("there are at most 32 step sizes")
	case s.Time == 0 && len(etas) > 0:
		s.Time = round(etas[0] * math.Ceil(max(scales.time()/etas[0], scales.time()/scales.coarsest())*(1-1e-9)))
	case s.Time == 0:
		s.Time = scales.time()
	}
	if s.Duration = s.Time; len(etas) == 0 {
		steps := 5 * math.Ceil(max(s.Duration, scales.time())/scales.coarsest()/5*(1-1e-9))
		for k := range defaultRungs - int(math.Ceil(scales.decay)) {
			etas = append(etas, round(s.Duration/steps)/float64(int(1)<<k))
		}
	}
	steps := make([]int, len(etas))
	for k, eta := range etas {
		if steps[k], err = stepsIn(s.Duration, eta); err != nil {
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
	for first <= count && math.Pow(scales.decay, math.Round(float64(steps[0]*first)/float64(count))) > settled {
		first++
	}
	if first > count {
		return fmt.Errorf("the transient of the fast states lasts %.0f steps, and the step size %g takes only %d\nhint: choose smaller step sizes or a longer time",
			math.Ceil(math.Log(settled)/math.Log(scales.decay)), etas[0], steps[0])
	}
	for k, eta := range etas {
		r := rungPlan{Eta: eta}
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
	finer := rungPlan{Eta: last.Eta / 2}
	for _, c := range last.Checkpoints {
		finer.Checkpoints = append(finer.Checkpoints, 2*c)
	}
	s.ladder = append(s.ladder, finer)
	return true
}
