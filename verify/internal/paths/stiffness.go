package paths

import (
	"math"
	"slices"
)

// Stiffness returns the largest modulus of an eigenvalue of the drift's Jacobian,
// after the noiseless flow has run for a time: the rate against which step sizes
// must be small. It is NaN if the drift is not finite there.
func Stiffness(s System, after float64) (float64, error) {
	var open batches
	batch := open.of(s, 2)
	if open.err != nil {
		return 0, open.close()
	}
	const flowSteps = 16
	y := make([]float64, 2*len(s.Equation))
	spread(y, s.Equation, 2)
	for k := 0; k < flowSteps && after > 0; k++ {
		batch.Flow(y, s.Begin()+after*float64(k)/flowSteps, after/flowSteps)
	}
	centre := make([]float64, len(s.Equation))
	for j := range centre {
		centre[j] = y[2*j]
	}
	return growth(batch, centre, s.Begin()+after, s.Projected), open.close()
}

// growth is power iteration on how a very short flow parts two nearby points.
func growth(batch Batch, centre []float64, t float64, projected bool) float64 {
	const h, iterations = 1e-9, 12
	u, y := make([]float64, len(centre)), make([]float64, 2*len(centre))
	scale, logRate := 0.0, 0.0
	for j, v := range centre {
		u[j], scale = math.Sin(float64(j+1))/math.Sqrt(float64(len(centre))), max(scale, difference(v))
	}
	for k := range iterations {
		for j, v := range centre {
			y[2*j], y[2*j+1] = v, v+scale*u[j]
		}
		if projected { // being put back is no part of the drift
			batch.Flow(y, t, 0)
		}
		before := slices.Clone(y)
		batch.Flow(y, t, h)
		length := 0.0
		for j := range centre {
			if !finite(y[2*j]) {
				return math.NaN()
			}
			u[j] = ((y[2*j+1] - before[2*j+1]) - (y[2*j] - before[2*j])) / (h * scale)
			length = math.Hypot(length, u[j])
		}
		if !(length > 0) || slices.ContainsFunc(u, func(v float64) bool { return !finite(v) }) {
			return 0
		}
		for j := range u {
			u[j] /= length
		}
		if k >= iterations/2 {
			logRate += math.Log(length) / (iterations / 2)
		}
	}
	return math.Exp(logRate)
}
