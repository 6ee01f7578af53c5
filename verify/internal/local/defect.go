package local

import (
	"math"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/sme/sme/verify/internal/limit"
)

// moments sums the powers of a move, about the first one.
type moments struct {
	centre float64
	sums   []float64 // by power
	square float64   // Σ |weight|·(move − centre)²
}

func (m *moments) add(weight, move float64, count int) {
	if m.sums == nil {
		m.centre, m.sums = move, make([]float64, count+1)
	}
	m.square += math.Abs(weight * (move - m.centre) * (move - m.centre))
	for j := range m.sums {
		m.sums[j] += weight
		weight *= move - m.centre
	}
}

// gain is what one side does in a time η, along one direction.
type gain struct {
	cumulants []float64 // from number 1
	reach     float64   // how far apart the numbers lie that they were summed from
	own       float64   // the variance of the move itself, which its covariance with the past may cancel
}

// gain turns moments into cumulants, by κₙ = μₙ − Σₖ C(n − 1, k − 1) κₖ μₙ₋ₖ.
func (m *moments) gain() gain {
	κ := make([]float64, len(m.sums))
	for n := 1; n < len(κ); n++ {
		κ[n] = m.sums[n] / m.sums[0]
		for k := 1; k < n; k++ {
			κ[n] -= float64(float64(combin.Binomial(n-1, k-1)) * κ[k] * m.sums[n-k] / m.sums[0])
		}
	}
	κ[1] += m.centre
	return gain{cumulants: κ, reach: math.Sqrt(m.square)}
}

// defect is the algorithm less the equation, at one point and step size.
type defect struct {
	readings [][]limit.Reading // by direction and cumulant, from number 1; or only number 0, the start
	// drift and variance are the largest first two cumulants of either side, or of the move alone, in any direction.
	drift, variance float64
}

const (
	// stateRounding bounds the error of a state after a step, relative to the state: a few roundings.
	stateRounding = 0x1p-51
	// sumRounding bounds that of a long sum, relative to its terms.
	sumRounding = 1e-13
)

// grain returns the rounding error of states along a direction.
func grain(w, y []float64) (sum float64) {
	for j, v := range y {
		sum += math.Abs(w[j] * v)
	}
	return stateRounding * sum
}

func newDefect(discrete, continuous []gain, y []float64, directions [][]float64, s *solver) (d defect) {
	amplified := 1.0
	for level, weight := range s.weights {
		amplified += math.Abs(weight) * float64(level+1)
	}
	for k, w := range directions {
		a, b := discrete[k].cumulants, continuous[k].cumulants
		reach := max(discrete[k].reach, continuous[k].reach)
		readings := make([]limit.Reading, len(a))
		for j := 1; j < len(a); j++ {
			slope := float64(j) * math.Pow(reach+grain(w, y), float64(j-1))
			readings[j] = limit.Reading{Value: a[j] - b[j], Bound: amplified * slope * (grain(w, y) + sumRounding*(reach+math.Abs(a[1])))}
		}
		d.readings = append(d.readings, readings)
		d.drift, d.variance = max(d.drift, math.Abs(a[1]), math.Abs(b[1])), max(d.variance, a[2], b[2], discrete[k].own)
	}
	return d
}

// startDefect compares the two sides' means after the steps of the transient.
func startDefect(discrete, continuous []float64, directions [][]float64, steps int) (d defect) {
	for _, w := range directions {
		reading := limit.Reading{Value: along(w, discrete, continuous), Bound: float64(steps+2) * grain(w, discrete)}
		d.readings = append(d.readings, []limit.Reading{reading})
	}
	return d
}
