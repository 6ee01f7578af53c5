package subject

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
)

// admit moves the local test's points to where the equation speaks of one step: onto the constraints, and off any edge.
func (s *Subject) admit(points []local.Point, equation paths.System, eta float64) ([]local.Point, error) {
	start, err := s.On.Start(eta)
	if err != nil {
		return nil, err
	}
	for _, c := range s.On.Rule.Features.Constraints {
		value, err := s.On.Eval(c.Value, start)
		if err != nil {
			return nil, err
		}
		from := 0
		for _, k := range s.Processes[0].States {
			size := len(start[s.On.Rule.States[k].Name])
			for p := 0; k == c.State && p < len(points); p++ {
				constrain(points[p].States[from:from+size], c.Norm, value[0])
			}
			from += size
		}
	}
	if !equation.Projected {
		return points, nil
	}
	return inside(points, equation)
}

// constrain gives z a norm, or else a sum. It scales z where it can, since that keeps the signs.
func constrain(z []float64, norm bool, value float64) {
	switch sum := floats.Sum(z); {
	case norm:
		floats.Scale(value/floats.Norm(z, 2), z)
	case sum*value > 0 && floats.Min(z)*floats.Max(z) >= 0:
		floats.Scale(value/sum, z)
	default:
		floats.AddConst((value-sum)/float64(len(z)), z)
	}
}

// inside mirrors the points that lie beyond an edge, and drops those that are then still not within.
func inside(points []local.Point, equation paths.System) ([]local.Point, error) {
	batch, err := equation.Batch(1)
	if err != nil {
		return nil, err
	}
	project := func(p local.Point) []float64 {
		y := slices.Clone(p.States)
		batch.Flow(y, p.Time, 0)
		return y
	}
	var kept []local.Point
	for _, p := range points {
		for j, edge := range project(p) {
			p.States[j] += 2 * (edge - p.States[j])
		}
		if slices.Equal(project(p), p.States) {
			kept = append(kept, p)
		}
	}
	if 2*len(kept) < len(points) {
		return nil, errors.New("too few points were found away from the edge")
	}
	return kept, nil
}
