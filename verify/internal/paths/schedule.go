package paths

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

const (
	// cells is how many a stretch of time is cut into, and zooms how often the stretch is narrowed
	// to the worst few. A change that is still sudden then is a jump, which has no time scale.
	cells, zooms = 64, 5
	// gentle is the largest relative change within a cell from which a rate is read.
	gentle = 0.1
)

// ScheduleRate returns how fast the equation's drift and noise change with t alone, at their fastest
// within a duration, relative to their largest size. It is 0 if they do not depend on t.
func ScheduleRate(s System, duration float64) (float64, error) {
	var open batches
	batch := open.of(s, 1)
	if open.err != nil {
		return 0, open.close()
	}
	var stream lanes.Stream
	stream.Seed(0, 0, 0)
	normals, uniforms := lanes.Alloc(s.Normals), lanes.Alloc(s.Uniforms)
	stream.Normal(normals)
	stream.Uniform(uniforms)
	h := duration * 1e-7 // shorter than the finest cell that matters, and long enough to move the states
	drift := func(t float64) []float64 {
		y := slices.Clone(s.Equation)
		batch.Flow(y, t, h)
		for j, from := range s.Equation {
			y[j] -= from
		}
		return y
	}
	noise := func(t float64) []float64 {
		kick := lanes.Alloc(len(s.Equation))
		batch.Noise(kick, s.Equation, t, normals, uniforms)
		return kick
	}
	return max(fastestChange(drift, s.Begin(), duration), fastestChange(noise, s.Begin(), duration)), open.close()
}

// fastestChange returns the largest rate of change of a vector, relative to its largest length.
func fastestChange(at func(t float64) []float64, from, duration float64) (rate float64) {
	length := 0.0
	for range zooms {
		cell, before, worst, most := duration/cells, at(from), 0, 0.0
		length = max(length, distance(before, nil))
		for k := range cells {
			next := at(from + float64(k+1)*cell)
			if change := distance(next, before); change > most {
				worst, most = k, change
			}
			length, before = max(length, distance(next, nil)), next
		}
		if !finite(length) || most == 0 {
			return 0
		}
		if most <= gentle*length {
			return most / length / cell
		}
		from, duration = from+float64(max(worst-1, 0))*cell, 3*cell
	}
	return 0
}

// distance returns ‖a − b‖, where a nil b is zero.
func distance(a, b []float64) (d float64) {
	for j, v := range a {
		if b != nil {
			v -= b[j]
		}
		d = math.Hypot(d, v)
	}
	return d
}
