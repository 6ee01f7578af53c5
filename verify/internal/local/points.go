package local

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/verify/internal/paths"
)

// offPath is how far points are moved off the path, as a share of each state's length.
const offPath = 0.1

// Explore runs one path of the algorithm, for some steps. It returns points along it,
// after the first skip steps, each moved a little so that no term vanishes by accident, and the length of
// each slow state: how far it went. They depend on no equation, and on no seed.
func Explore(s paths.System, eta, skip float64, steps, count int) (points []Point, lengths []float64, err error) {
	batch, err := s.Batch(1)
	if err != nil {
		return nil, nil, err
	}
	var stream lanes.Stream
	stream.Seed(0, 0, 0)
	z, t := slices.Clone(s.Algorithm), s.Time
	next, normals, uniforms := lanes.Alloc(len(z)), lanes.Alloc(s.Normals), lanes.Alloc(s.Uniforms)
	low, high := slices.Clone(z), slices.Clone(z)
	for k := 0; len(points) < count; k++ {
		// The points crowd towards the start, where most happens. Their times are no round numbers, as kinks' are.
		for due := 0.0; len(points) < count && due <= float64(k); {
			due = skip + max(float64(steps)-skip, 0)*math.Pow((float64(len(points))+math.Ln2)/float64(count), 2)
			if due <= float64(k) {
				points = append(points, Point{Time: t + due*eta, States: slices.Clone(z)})
			}
		}
		stream.Normal(normals)
		stream.Uniform(uniforms)
		batch.Step(next, z, t+float64(k)*eta, normals, uniforms)
		if !slices.ContainsFunc(next, func(v float64) bool { return !(math.Abs(v) < math.MaxFloat32) }) {
			copy(z, next)
		}
		for j, v := range z {
			low[j], high[j] = min(low[j], v), max(high[j], v)
		}
	}
	for _, place := range s.Slow {
		lengths = append(lengths, length(low[place], high[place]))
	}
	shifts := lanes.Alloc(len(s.Slow))
	for p, point := range points {
		stream.Uniform(shifts)
		points[p].States = nil
		for j, place := range s.Slow {
			v, reach := point.States[place], offPath*lengths[j]
			if v != 0 && low[place]*high[place] >= 0 { // a state that keeps its sign may have to
				reach = min(reach, math.Abs(v)/2)
			}
			points[p].States = append(points[p].States, v+float64(reach*(2*shifts[j]-1)))
		}
	}
	return points, lengths, nil
}

// length is a state's range; for one that stays within rounding of where it is, its size; and 1 if that is zero too.
func length(low, high float64) float64 {
	switch size := max(math.Abs(low), math.Abs(high)); {
	case high-low > sumRounding*size:
		return high - low
	case size > 0:
		return size
	}
	return 1
}
