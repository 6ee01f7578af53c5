package subject

import (
	"errors"
	"fmt"
	"math"

	"github.com/sme/sme/verify/internal/paths"
)

// maxSteps bounds the steps of one path.
const maxSteps = 10_000_000

// StepsIn returns how many whole steps fit in a time: 3 for 0.3 and 0.1.
func StepsIn(time, eta float64) (int, error) {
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

// Scales are what default step sizes and times are chosen by.
type Scales struct {
	Stiffness float64 // of the drift, at its worst on the noiseless path
	Decay     float64 // of the transient, or 0
	Start     float64 // the first time
}

// TinyEta is a step size at which an equation is close to its limit.
const TinyEta = 1e-6

// MeasureScales follows the noiseless path of a tiny step size.
func MeasureScales(setup func(eta float64) (paths.Setup, error)) (Scales, error) {
	s, err := setup(TinyEta)
	if err != nil {
		return Scales{}, err
	}
	first, err := paths.Stiffness(s.Algorithm, 0)
	found := Scales{first, s.Algorithm.Decay, s.Algorithm.Time}
	if err == nil && math.IsNaN(first) {
		err = errors.New("the equation is singular at the start, or extremely stiff\nhint: sme derive says where it is singular; in the rule, move the start of everything named there, as with both `start t = 1` and `start v = 1` for Adam")
	}
	if s.Jumps && err == nil && first > 30 { // the start may lie on the jump, as that of sign(m) does
		if beside, _ := paths.Stiffness(s.Algorithm, 0.01); beside < first { // an error shows again below
			found.Stiffness = beside
		}
	}
	for k, time := 1, found.Time(); k <= 3 && err == nil; k++ {
		var later float64
		// A jump in the drift looks infinitely stiff, and is no reason for a short time.
		if later, err = paths.Stiffness(s.Algorithm, time*float64(k)/3); later*time < 30 {
			found.Stiffness = max(found.Stiffness, later)
		}
	}
	return found, err
}

// Time returns a round time, at most 1, in which the drift changes moderately.
func (s Scales) Time() float64 {
	for k := 0; k < 60; k++ {
		if t := Round([]float64{1, 0.5, 0.2}[k%3] * math.Pow(10, -float64(k/3))); t*s.Stiffness <= 3.5 {
			return t
		}
	}
	return 1e-20
}

// Coarsest returns the largest default step size. With fast states it leaves time for their transient.
func (s Scales) Coarsest() float64 {
	if s.Decay == 0 {
		return s.Time() / 5
	}
	return s.Time() / (5 * math.Ceil(2/(1-s.Decay)-1e-9))
}

// Round takes the noise of arithmetic off a number that is meant to be short.
func Round(v float64) float64 {
	scale := math.Pow(10, 12-math.Ceil(math.Log10(math.Abs(v))))
	if v == 0 || math.IsInf(scale, 0) {
		return v
	}
	return math.Round(v*scale) / scale
}
