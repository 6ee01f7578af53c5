package subject

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/sme/sme/verify/internal/paths"
)

// MaxSteps bounds the steps of one path.
const MaxSteps = 10_000_000

// StepsIn returns how many whole steps fit in a time: 3 for 0.3 and 0.1.
func StepsIn(time, eta float64) (int, error) {
	if !(eta > 0) || !(time > 0) || math.IsInf(eta, 0) {
		return 0, errors.New("step sizes and times are positive")
	}
	switch n := math.Floor(time / eta * (1 + 1e-9)); {
	case n < 1:
		return 0, fmt.Errorf("the step size %g is longer than the time %g", eta, time)
	case n > MaxSteps:
		return 0, fmt.Errorf("the time %g takes more than %d steps of size %g", time, MaxSteps, eta)
	default:
		return int(n), nil
	}
}

// Scales are what default step sizes and times are chosen by.
type Scales struct {
	Stiffness float64 // of the drift, at its worst on the noiseless path
	Schedule  float64 // the fastest rate at which the coefficients change with t
	Decay     float64 // of the transient, or 0
	Start     float64 // the first time
	// Span is the longest delay, or epoch, in steps.
	Span int
	// Handover is the time after which the equations take over, or 0.
	Handover float64

	time float64 // the default time, if it was settled together with the hand-over
}

// TinyEta is a step size at which an equation is close to its limit.
const TinyEta = 1e-6

const (
	// moderate is the most that the stiffness times the default time may be.
	moderate = 3.5
	// jump is the stiffness, for each unit of time, from which the drift is taken to jump.
	jump = 30
	// besideStart is a time after which a path that starts on a jump has left it.
	besideStart = 0.01
	// longestSchedule is the most that a schedule's rate times the default time may be, lest paths take too many steps.
	longestSchedule = 500
	// fewestSteps is the least number in the default time.
	fewestSteps = 5
)

var errSingular = errors.New("the equation is singular at the start, or extremely stiff\n" +
	"hint: sme derive says where it is singular; let it take over from the algorithm later, as with --handover 0.1")

const (
	// leadShare is the default hand-over of a study, as a share of its time.
	leadShare = 0.2
	// leadSteps is how many steps the algorithm takes to the hand-over, when only the scales there are wanted.
	leadSteps = 1000
)

// CheckHandover refuses a hand-over that is no time within a duration. Either may be 0, for its default.
func CheckHandover(handover, duration float64) error {
	switch {
	case !(handover >= 0) || math.IsInf(handover, 0):
		return errors.New("the hand-over is a positive time")
	case duration > 0 && handover >= duration:
		return fmt.Errorf("the hand-over at %g is not before the end, at %g\n"+
			"hint: choose a longer --time or a shorter --handover", handover, duration)
	}
	return nil
}

// MeasureScales follows the noiseless path of the last equation at a tiny step size, from the hand-over
// if there is one. It looks for schedules within a duration. That and the hand-over may be 0, for their defaults.
func MeasureScales(setup func(eta float64) (paths.Setup, error), duration, handover float64) (Scales, error) {
	s, err := setup(TinyEta)
	if err := cmp.Or(CheckHandover(handover, duration), err); err != nil {
		return Scales{}, err
	}
	if handover == 0 && !s.NeedsHandover() {
		return measureScales(s, duration)
	}
	after := func(handover, duration float64) (Scales, error) {
		s, err := setup(handover / leadSteps)
		if err == nil {
			s, err = s.HandOver(handover)
		}
		if err != nil {
			return Scales{}, err
		}
		found, err := measureScales(s, max(duration-handover, 0))
		found.Handover, found.time = handover, duration
		return found, err
	}
	found, err := after(cmp.Or(handover, Round(leadShare*cmp.Or(duration, 1))), duration)
	switch time := found.Time(); {
	case err != nil || duration > 0:
	case handover > 0:
		found.time = Round(handover + max(time, handover))
	case time < 1:
		return after(Round(leadShare*time), time)
	}
	return found, err
}

func measureScales(s paths.Setup, duration float64) (Scales, error) {
	equation := s.Judged()
	first, err := paths.Stiffness(equation, 0)
	found := Scales{Stiffness: first, Decay: equation.Decay, Start: equation.Time, Span: equation.Span}
	if err != nil || math.IsNaN(first) {
		return found, cmp.Or(err, errSingular)
	}
	if equation.Averaged { // each stretch of its path is costly, and off that path it shows no schedule
		return found, nil
	}
	if s.Jumps && first > jump { // the start may lie on the jump, as that of sign(m) does
		beside, _ := paths.Stiffness(equation, besideStart) // an error shows again below
		if beside < first {
			found.Stiffness = beside
		}
	}
	for k, time := 1, found.Time(); k <= 3; k++ {
		later, err := paths.Stiffness(equation, time*float64(k)/3)
		if err != nil {
			return found, err
		}
		if later*time < jump { // a jump looks infinitely stiff, and is no reason for a short time
			found.Stiffness = max(found.Stiffness, later)
		}
	}
	if !s.Timeless {
		found.Schedule, err = paths.ScheduleRate(equation, cmp.Or(duration, found.Time()))
	}
	return found, err
}

// Rate returns the inverse of the shortest time scale. Fast states, delays and epochs take many steps to follow a change.
func (s Scales) Rate() float64 { return max(s.Stiffness, s.Schedule) / (1 - s.Decay) * s.stretch() }

// stretch returns the factor by which a delay or an epoch lengthens the memory of the fast states.
func (s Scales) stretch() float64 { return 1 + float64(s.Span)*(1-s.Decay) }

// Transient returns the steps after which no more than a share of the transient is left.
func (s Scales) Transient(share float64) float64 {
	return float64(s.Span) + math.Ceil(math.Log(share)/math.Log(s.Decay))
}

// Time returns the default time.
func (s Scales) Time() float64 { return cmp.Or(s.time, s.Natural()) }

// Natural returns a round time, at most 1, in which the drift changes moderately.
func (s Scales) Natural() float64 {
	for k := range 60 {
		t := Round([]float64{1, 0.5, 0.2}[k%3] * math.Pow(10, -float64(k/3)))
		if t*s.Stiffness <= moderate && t*s.Schedule <= longestSchedule {
			return t
		}
	}
	return 1e-20
}

// FewestSteps returns how many a path takes at least. With fast states it leaves time for their transient.
func (s Scales) FewestSteps() float64 {
	if s.Decay == 0 {
		return fewestSteps * s.stretch()
	}
	return fewestSteps * (math.Ceil(2/(1-s.Decay)-1e-9) + float64(s.Span))
}

// Coarsest returns the largest default step size: a round one, as short against a schedule as it is against the drift.
func (s Scales) Coarsest() float64 {
	return Scales{Stiffness: max(s.Stiffness, s.Schedule)}.Time() / s.FewestSteps()
}

// Round takes the noise of arithmetic off a number that is meant to be short.
func Round(v float64) float64 {
	scale := math.Pow(10, 12-math.Ceil(math.Log10(math.Abs(v))))
	if v == 0 || math.IsInf(scale, 0) {
		return v
	}
	return math.Round(v*scale) / scale
}
