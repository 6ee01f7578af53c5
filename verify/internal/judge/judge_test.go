package judge

import (
	"math"
	"testing"

	"github.com/sme/sme/verify/internal/paths"
)

func TestJudge(t *testing.T) {
	for _, c := range []struct {
		name      string
		error     func(η float64) float64
		noise     float64
		stiffness float64
		want      Verdict
	}{
		{"order 2", func(η float64) float64 { return η*η - η*η*η }, 0, 1, Confirmed},
		{"order 3", func(η float64) float64 { return η * η * η }, 0, 1, Confirmed},
		{"order 2 in noise", func(η float64) float64 { return η * η }, 0.01, 1, Inconclusive},
		{"order 1", func(η float64) float64 { return η + η*η }, 0, 1, Refuted},
		{"order 3/2", func(η float64) float64 { return η * math.Sqrt(η) }, 0, 1, Refuted},
		{"order 1 in noise", func(η float64) float64 { return η }, 0.02, 1, Inconclusive},
		{"steps too long to tell", func(η float64) float64 { return η }, 0, 40, Inconclusive},
		{"order 2, changing sign", func(η float64) float64 { return η*η - 12*η*η*η }, 0, 1, Inconclusive},
		{"order 2, still rising", func(η float64) float64 { return η * η / (1 + 15*η) }, 0, 1, Inconclusive},
		{"order 1, cancelling", func(η float64) float64 { return η*η - 0.015*η }, 0, 1, Inconclusive},
		{"order 1, coming out", func(η float64) float64 { return η*η + 0.012*η }, 0, 1, Inconclusive},
		{"rounding", func(float64) float64 { return 2e-16 }, 0, 1, NoError},
	} {
		var readings []Reading
		for _, η := range []float64{0.2, 0.1, 0.05, 0.025} {
			m := paths.Measurement{Discrete: paths.Estimate{Mean: 1 + η}, Error: paths.Estimate{Mean: c.error(η), Stderr: c.noise}}
			readings = append(readings, Reading{Eta: η, Points: []paths.Measurement{m}, Usable: true})
		}
		if f := (Judge{Order: 2, Z: Confidence(1), Stiffness: c.stiffness}).Find(readings, true); f.Verdict != c.want {
			t.Errorf("%s: got %+v, want %s", c.name, f, c.want)
		}
	}
}
