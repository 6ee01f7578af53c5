package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/verify/internal/paths"
)

// offPath is how far points are moved off the path, as a share of each state's length.
const offPath = 0.1

// otherPaths is how many are tried where the first overflows.
const otherPaths = 8

// Explore runs one path of the algorithm, for some steps. It returns points along it,
// after the first skip steps, each moved a little so that no term vanishes by accident, and the length of
// each slow state: how far it went. They depend on no equation, and on no seed.
func Explore(s paths.System, eta, skip float64, steps, count int) (points []Point, lengths []float64, err error) {
	batch, err := s.Batch(1)
	if err != nil {
		return nil, nil, err
	}
	w := walk(s, batch, 0, eta, skip, steps, count)
	// Points on a path that overflows tell nothing. Then the tamest of some others is taken, or if all overflow, of shorter ones.
	for length := steps; w.lost && float64(length) > skip+1; length = int(skip+float64(length)) / 2 {
		for key := range uint64(otherPaths) {
			if other := walk(s, batch, key+1, eta, skip, length, count); !other.lost && (w.lost || other.extent() < w.extent()) {
				w = other
			}
		}
	}
	points, low, high, stream := w.points, w.low, w.high, w.stream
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

// path is one of the algorithm, with the range of each entry along it.
type path struct {
	points    []Point
	low, high []float64
	lost      bool // it overflowed, and was held where it last was
	stream    *lanes.Stream
}

func (w path) extent() float64 { return floats.Distance(w.high, w.low, math.Inf(1)) }

func walk(s paths.System, batch paths.Batch, key uint64, eta, skip float64, steps, count int) path {
	z, t := slices.Clone(s.Algorithm), s.Time
	w := path{low: slices.Clone(z), high: slices.Clone(z), stream: new(lanes.Stream)}
	w.stream.Seed(0, 0, key)
	next, normals, uniforms := lanes.Alloc(len(z)), lanes.Alloc(s.Normals), lanes.Alloc(s.Uniforms)
	for k := 0; len(w.points) < count; k++ {
		// The points crowd towards the start, where most happens. Their times are no round numbers, as kinks' are.
		for due := 0.0; len(w.points) < count && due <= float64(k); {
			due = skip + max(float64(steps)-skip, 0)*math.Pow((float64(len(w.points))+math.Ln2)/float64(count), 2)
			if due <= float64(k) {
				w.points = append(w.points, Point{Time: t + due*eta, States: slices.Clone(z)})
			}
		}
		w.stream.Normal(normals)
		w.stream.Uniform(uniforms)
		batch.Step(next, z, t+float64(k)*eta, normals, uniforms)
		if slices.ContainsFunc(next, func(v float64) bool { return !(math.Abs(v) < math.MaxFloat32) }) {
			w.lost = true
		} else {
			copy(z, next)
		}
		for j, v := range z {
			w.low[j], w.high[j] = min(w.low[j], v), max(w.high[j], v)
		}
	}
	return w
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
