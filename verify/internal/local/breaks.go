package local

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

const (
	// Reach is how many standard deviations hold all of a normal law that float64 can see.
	Reach = 9
	// A draw's range is cut into firstPanels, each with panelPoints. A difference over all of those removes what is smooth.
	firstPanels, panelPoints = 64, 8
	// smoothShare is the share of the step's range below which such a difference counts as none.
	smoothShare = 1e-11
	// A panel that is still rough at the width narrow holds a kink or a jump. Halving stops at narrowest.
	narrow, narrowest = 1e-4, 1e-13
	// mostPanels bounds those that are rough at one width.
	mostPanels = 1024
)

// findBreaks returns, for each Gaussian draw, the values at which the step from z is not smooth, in order. It is nil for a smooth step.
func findBreaks(code Code, z []float64, t float64, most int) (breaks [][]float64, err error) {
	if code.Lines == nil {
		return nil, nil
	}
	outcomes, gaussian, err := code.Lines(most / (firstPanels * panelPoints))
	if err != nil {
		return nil, err
	}
	s, n := code.Equations[0], panelPoints
	batch, err := s.Batch(n)
	if err != nil {
		return nil, err
	}
	from, next, normals, uniforms := lanes.Alloc(len(z)*n), lanes.Alloc(len(z)*n), lanes.Alloc(s.Normals*n), lanes.Alloc(s.Uniforms*n)
	draws := normals[len(s.Equation)*n:]
	for j, v := range z {
		lanes.Fill(from[j*n:][:n], v)
	}
	for _, axis := range gaussian {
		var found []float64
		for k := range outcomes.Weights {
			for j, values := range outcomes.Normals {
				lanes.Fill(draws[j*n:][:n], values[k])
			}
			for j, values := range outcomes.Uniforms {
				lanes.Fill(uniforms[j*n:][:n], values[k])
			}
			own, err := roughPoints(z, func(left, width float64) []float64 {
				for p := range n {
					draws[axis*n+p] = left + float64(width*float64(p)/float64(n-1))
				}
				batch.Step(next, from, t, normals, uniforms)
				return next
			})
			if err != nil {
				return nil, err
			}
			found = append(found, own...)
		}
		slices.Sort(found)
		breaks = append(breaks, slices.Compact(found))
	}
	return breaks, nil
}

// roughPoints halves the panels on which a step from z is not nearly a polynomial, and returns where that ends in narrow ones.
func roughPoints(z []float64, step func(left, width float64) []float64) (points []float64, err error) {
	tolerance := make([]float64, len(z))
	for k, v := range step(-Reach, 2*Reach) {
		j := k / panelPoints
		tolerance[j] = max(tolerance[j], smoothShare*math.Abs(v-z[j])+(1<<panelPoints)*stateRounding*math.Abs(v))
	}
	isRough := func(left, width float64) bool {
		next := step(left, width)
		for j := range z {
			values := next[j*panelPoints:][:panelPoints]
			for last := panelPoints - 1; last > 0; last-- {
				for p := range last {
					values[p] -= values[p+1]
				}
			}
			if math.Abs(values[0]) > tolerance[j] {
				return true
			}
		}
		return false
	}
	var rough, ends []float64 // left ends; and the middles of the narrow panels, by falling width
	width := 2.0 * Reach / firstPanels
	for k := range firstPanels {
		rough = append(rough, -Reach+float64(float64(k)*width))
	}
	for ; len(rough) > 0 && width > narrowest; width /= 2 {
		var halves []float64
		for _, left := range rough {
			// Panels overlap, lest a kink lie just where two meet.
			if !isRough(left-float64(width/math.E), 2*width) {
				continue
			}
			if halves = append(halves, left, left+width/2); width < narrow {
				ends = append(ends, left+float64(width*(1-1/math.E)))
			}
		}
		if rough = halves; len(rough) > mostPanels {
			return nil, errTooLarge
		}
	}
	for _, end := range slices.Backward(ends) {
		if !slices.ContainsFunc(points, func(p float64) bool { return math.Abs(p-end) < 4*narrow }) {
			points = append(points, end)
		}
	}
	return points, nil
}
