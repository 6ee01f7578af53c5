package judge

import (
	"math"
	"testing"

	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
)

func TestFind(t *testing.T) {
	first := func(η float64) float64 { return η + η*η }
	for _, c := range []struct {
		name     string
		error    func(η float64) float64
		noise    float64
		rate     float64
		spoil    func(*Reading)
		verdict  Verdict
		obstacle Obstacle
	}{
		{name: "order 2", error: func(η float64) float64 { return η*η - η*η*η }, verdict: Confirmed},
		{name: "order 3", error: func(η float64) float64 { return η * η * η }, verdict: Confirmed},
		{name: "order 2, changing sign", error: func(η float64) float64 { return η*η - 12*η*η*η }, verdict: Confirmed},
		{name: "order 2 in noise", error: func(η float64) float64 { return η * η }, noise: 0.01, verdict: Inconclusive, obstacle: TooWide},
		{name: "order 1", error: first, verdict: Refuted},
		{name: "order 3/2", error: func(η float64) float64 { return η * math.Sqrt(η) }, verdict: Refuted},
		{name: "order 0", error: func(η float64) float64 { return 0.01 + η }, verdict: Refuted},
		{name: "order 1, hidden by η²", error: func(η float64) float64 { return η*η + 0.012*η }, verdict: Refuted},
		{name: "order 1, cancelled by η²", error: func(η float64) float64 { return η*η - 0.015*η }, verdict: Refuted},
		{name: "order 1 in noise", error: first, noise: 0.02, verdict: Inconclusive, obstacle: TooWide},
		{name: "steps too long to tell", error: first, rate: 40, verdict: Inconclusive, obstacle: TooCoarse},
		{name: "a time scale that nobody saw", error: func(η float64) float64 { return 200 * η * η / (1 + 2000*η) }, verdict: Inconclusive,
			obstacle: Unsettled},
		{name: "a missed event", error: first, spoil: func(r *Reading) { r.Missed = true }, verdict: Inconclusive, obstacle: RareEvent},
		{name: "few digits", error: first, spoil: func(r *Reading) { r.Rounding = 0.1 }, verdict: Inconclusive, obstacle: Rounding},
		{name: "paths that are not finite", error: first, spoil: func(r *Reading) { r.Usable = false }, verdict: Inconclusive, obstacle: TooFew},
		{name: "no error", error: func(float64) float64 { return 2e-16 }, verdict: NoError},
	} {
		series := Series{Change: 1}
		for _, η := range []float64{0.2, 0.1, 0.05, 0.025, 0.0125} {
			m := paths.Measurement{Discrete: paths.Estimate{Mean: 1 + η}, Error: paths.Estimate{Mean: c.error(η), Stderr: c.noise}}
			r := Reading{Eta: η, Points: []paths.Measurement{m}, Times: []float64{1}, Usable: true, Rounding: 1e-13}
			if c.spoil != nil {
				c.spoil(&r)
			}
			series.Readings = append(series.Readings, r)
		}
		f := Judge{Order: 2, Z: Confidence(1), Duration: 1, Rate: c.rate}.Find(series)
		if f.Verdict != c.verdict || f.Obstacle != c.obstacle {
			t.Errorf("%s: got %+v, want %s with obstacle %d", c.name, f, c.verdict, c.obstacle)
		}
	}
}

// Means that lie far apart because the paths missed something are no effect of η, against which a slip would look small.
func TestAnUncentredMeanIsNoEffect(t *testing.T) {
	for uncentred, want := range map[bool]Verdict{false: Confirmed, true: Inconclusive} {
		var series Series
		for _, η := range []float64{0.2, 0.1, 0.05} {
			m := paths.Measurement{Discrete: paths.Estimate{Mean: 100 * η}, Error: paths.Estimate{Stderr: 0.01}, Uncentred: uncentred}
			series.Readings = append(series.Readings, Reading{Eta: η, Points: []paths.Measurement{m}, Times: []float64{1}, Usable: true})
		}
		if f := (Judge{Order: 2, Z: Confidence(1), Duration: 1}).Find(series); f.Verdict != want {
			t.Errorf("uncentred is %v: got %+v, want %s", uncentred, f, want)
		}
	}
}

func TestADoubtedEquationIsNotConfirmed(t *testing.T) {
	j := Judge{Local: local.NotApplied, Doubted: true}
	for verdict, want := range map[Verdict]Verdict{Confirmed: Inconclusive, NoError: Inconclusive, Refuted: Refuted} {
		if got, _ := j.Overall([]Finding{{Verdict: verdict}}); got != want {
			t.Errorf("%s became %s, want %s", verdict, got, want)
		}
	}
}

func TestOverall(t *testing.T) {
	confirmed, refuted := Finding{Verdict: Confirmed}, Finding{Verdict: Refuted}
	wide, unsettled := Finding{Verdict: Inconclusive, Obstacle: TooWide}, Finding{Verdict: Inconclusive, Obstacle: Unsettled}
	for _, c := range []struct {
		local    local.Outcome
		findings []Finding
		want     Verdict
	}{
		{local.Failed, []Finding{confirmed, confirmed}, Refuted},
		{local.Passed, []Finding{confirmed, refuted}, Refuted},
		{local.Passed, []Finding{confirmed, unsettled}, Inconclusive},
		{local.Passed, []Finding{wide, wide}, Inconclusive},
		{local.Passed, []Finding{wide, confirmed}, Confirmed},
		{local.NotApplied, []Finding{wide, confirmed}, Inconclusive},
		{local.NotApplied, []Finding{{Verdict: NoError}, confirmed}, Confirmed},
	} {
		if got, _ := (Judge{Local: c.local}).Overall(c.findings); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
