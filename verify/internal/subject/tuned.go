package subject

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/internal/paths"
)

const (
	// Faded is the share of a transient that may be left when two sides are compared at one step size.
	Faded = 0.01
	// FewestTunedSteps is the least default length of a run at a step size that was not chosen for the problem.
	FewestTunedSteps = 200
	// fewestLeadSteps is the shortest default hand-over. After k steps the series at a singular start is one in 1/k.
	fewestLeadSteps = 10
	// mostLeadShare is the share of a run beyond which a transient does not put off the hand-over.
	mostLeadShare = 0.1
	// mostTransientShare is the share of a run that may be left out of a comparison.
	mostTransientShare = 0.25
)

// ShortHandover returns the hand-over of a run of some steps at one step size, as a whole number of them:
// the wanted one, or else the shortest that leaves the start behind, or 0 if none is needed.
func (s Scales) ShortHandover(wanted, eta float64, steps int) (float64, error) {
	if s.Handover == 0 {
		return 0, nil
	}
	lead := max(min(s.Transient(Faded), math.Floor(mostLeadShare*float64(steps))), fewestLeadSteps)
	if wanted > 0 {
		lead = max(math.Round(wanted/eta), 1)
	}
	return Round(lead * eta), CheckHandover(Round(lead*eta), Round(float64(steps)*eta))
}

// Compared returns the step from which the two sides of a run are compared. A
// transient is waited for, unless that would hide much of the run.
func (s Scales) Compared(steps int) int {
	return max(int(min(s.Transient(Faded), mostTransientShare*float64(steps))), 1)
}

// FamilyNote says what another step size means for a tuned rule, or is empty if that changes nothing else.
func FamilyNote(rule *model.Rule) string {
	if t := rule.Tuning; t == nil || len(t.Slow)+len(t.Scaled) == 0 && !t.Steps {
		return ""
	}
	return fmt.Sprintf("at any step size but the tuned %g, the rule's slow rates, sums and schedules are rescaled with it; "+
		"--set eta changes the step size alone", rule.Tuning.Eta)
}

// Gap is the algorithm's mean minus the equation's, at a time.
type Gap struct {
	Time float64
	paths.Estimate
}

// Distance is how far an equation is from its algorithm at the tuned step size.
type Distance struct {
	Eta  float64 `json:"eta"`
	Test string  `json:"test"`
	// Error is the algorithm's mean minus the equation's, at the Time when that is largest.
	Time   float64 `json:"time"`
	Error  Number  `json:"error"`
	Stderr Number  `json:"stderr"`
	// Change is how far the algorithm's mean moves in the run, which ends at the time End.
	Change Number  `json:"change"`
	End    float64 `json:"end"`
	// Far says that some error is clearly above 0.5% of the change, so that the steps are not small.
	Far bool `json:"far"`
}

const (
	// farShare is the share of the change from which an error shows in a plot.
	farShare = 0.005
	// clearly is how many standard errors make an error clear. Up to 200 times are looked at.
	clearly = 4
)

// NewDistance returns the distance that some gaps show, or nil if one of them is not known.
func NewDistance(eta float64, test string, gaps []Gap, change float64) *Distance {
	least := func(g Gap) float64 { return math.Abs(g.Mean) - clearly*g.Stderr }
	if len(gaps) == 0 || !Known(Number(change)) || slices.ContainsFunc(gaps, func(g Gap) bool { return !Known(Number(least(g))) }) {
		return nil
	}
	worst := slices.MaxFunc(gaps, func(a, b Gap) int { return cmp.Compare(math.Abs(a.Mean), math.Abs(b.Mean)) })
	far := change > 0 && slices.ContainsFunc(gaps, func(g Gap) bool { return least(g) > farShare*change })
	return &Distance{Eta: eta, Test: test, Time: worst.Time, Error: Number(worst.Mean), Stderr: Number(worst.Stderr),
		Change: Number(change), End: gaps[len(gaps)-1].Time, Far: far}
}

// String says it in a sentence or two.
func (d *Distance) String() string {
	size := math.Abs(float64(d.Error))
	text := fmt.Sprintf("At the tuned η = %g the equation is off in %s by up to %.1e ± %.0e, at t = %g",
		d.Eta, d.Test, size, d.Stderr, d.Time)
	if margin := clearly * float64(d.Stderr); size < margin && !d.Far { // the largest of many noisy differences is no error
		size += margin
		text = fmt.Sprintf("At the tuned η = %g no difference in %s was seen, and one below %.1e would not show", d.Eta, d.Test, size)
	}
	if d.Change > 0 {
		text += fmt.Sprintf(": %.2g%% of its change until t = %g", 100*size/float64(d.Change), d.End)
	}
	if d.Far {
		return text + ".\nFor this equation the steps are not small: go by the algorithm."
	}
	return text + "."
}
