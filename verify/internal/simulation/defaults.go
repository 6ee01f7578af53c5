package simulation

import (
	"cmp"
	"math"
	"slices"

	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

const (
	// defaultLength is the default time, in those over which the drift changes moderately.
	defaultLength = 5
	// By default a run takes at least fewestSteps, and a tuned one at most mostTunedSteps.
	fewestSteps, mostTunedSteps = 10, 5000
	// fineStep is a step size, against the shortest time scale, at which one substep errs by far less than the paths can show.
	fineStep = 0.1
)

// chooseTimes fills in the step size and the time, and returns the scales that they were chosen by.
func (opt *Options) chooseTimes(sub *subject.Subject) (scales subject.Scales, err error) {
	opt.Eta = cmp.Or(opt.Eta, sub.TunedEta())
	if opt.Only == Algorithm && opt.Eta != 0 && opt.Time != 0 {
		return scales, nil
	}
	sub.HandOver(opt.Handover != 0)
	scales, err = subject.MeasureScales(sub.Setup, opt.Time, opt.Handover)
	if err != nil && opt.Only != Algorithm {
		return scales, err
	} else if err != nil {
		scales.Stiffness, scales.Schedule = 0, 0
	}
	opt.Eta = cmp.Or(opt.Eta, subject.Round(scales.Coarsest()/2))
	time := max(defaultLength*scales.Time(), fewestSteps*opt.Eta)
	if scales.Handover > 0 || sub.TunedEta() > 0 {
		time = max(time, subject.FewestTunedSteps*opt.Eta)
	}
	if sub.TunedEta() > 0 {
		time = min(time, mostTunedSteps*opt.Eta+opt.Handover)
	}
	opt.Time = cmp.Or(opt.Time, subject.Round(time))
	return scales, nil
}

func defaultSubsteps(setup paths.Setup, scales subject.Scales, tuned bool) int {
	switch {
	case setup.Algorithm.LargeNoise:
		return 16
	case tuned && setup.Eta*max(scales.Stiffness, scales.Schedule) <= fineStep:
		return 1
	}
	return 2
}

// distance compares the two sides at each time from the step Compared on.
func (s *Simulation) distance() *subject.Distance {
	var gaps []subject.Gap
	var means []float64
	for k, step := range s.course.Marks {
		a, e := s.Algorithm, s.Equation
		means = append(means, float64(a.Mean[k]))
		if step >= s.course.Compared {
			stderr := math.Hypot(float64(a.Stderr[k]), float64(e.Stderr[k]))
			gaps = append(gaps, subject.Gap{Time: s.Times[k], Estimate: paths.Estimate{Mean: float64(a.Mean[k] - e.Mean[k]), Stderr: stderr}})
		}
	}
	return subject.NewDistance(s.Eta, s.Test, gaps, slices.Max(means)-slices.Min(means))
}
