package local

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

const (
	// limitStep is a step, against the time scale, at which only what stays as η → 0 is more than a share of faint.
	limitStep, faint = 1e-7, 1e-4
	// scouts is how many paths look for curvature.
	scouts = 32
)

// findCurved returns the entries of the fast states whose higher moments are needed: the noisy ones in which
// the step is not affine as η → 0, and those that feed them. A miss shows later, when the two ways disagree.
func (t *test) findCurved() (curved []int, err error) {
	eta, point := limitStep*t.Time, t.Points[len(t.Points)-1]
	code, err := t.Compile(eta)
	if err != nil {
		return nil, err
	}
	s := code.Equations[0]
	first, err := code.Lift(point.States)
	if err != nil {
		return nil, err
	}
	batch, err := s.Batch(scouts)
	if err != nil {
		return nil, err
	}
	var stream lanes.Stream
	stream.Seed(0, 0, 0)
	z, normals, uniforms := lanes.Alloc(len(first)*scouts), lanes.Alloc(s.Normals*scouts), lanes.Alloc(s.Uniforms*scouts)
	row := func(z []float64, j int) []float64 { return z[j*scouts:][:scouts] }
	for j, v := range first {
		lanes.Fill(row(z, j), v)
	}
	step := func(z []float64) []float64 {
		next := lanes.Alloc(len(z))
		batch.Step(next, z, point.Time, normals, uniforms)
		return next
	}
	for range len(first) + 1 { // the noise may have to pass down a chain of all the states
		z = step(z)
		stream.Normal(normals)
		stream.Uniform(uniforms)
	}
	var noisy []int
	for j := range first {
		low, high := slices.Min(row(z, j)), slices.Max(row(z, j))
		if !slices.Contains(s.Slow, j) && high-low > faint*max(high, -low) {
			noisy = append(noisy, j)
		}
	}
	// borrow gives some entries the values that they have on another path.
	borrow := func(from []float64, shift int, entries ...int) []float64 {
		moved := slices.Clone(from)
		for _, j := range entries {
			for p := range scouts {
				row(moved, j)[p] = row(z, j)[(p+shift)%scouts]
			}
		}
		return moved
	}
	next := step(z)
	// differs reports whether a − b and c − d differ in some entries, by more than a faint share of the step.
	differs := func(a, b, c, d []float64, entries []int) bool {
		return slices.ContainsFunc(entries, func(j int) bool {
			var gap, move, size float64
			for k := j * scouts; k < (j+1)*scouts; k++ {
				gap, move, size = max(gap, math.Abs(a[k]-b[k]-(c[k]-d[k]))), max(move, math.Abs(next[k]-z[k])), max(size, math.Abs(z[k]))
			}
			return gap > faint*move+sumRounding*size
		})
	}
	elsewhere, moved := borrow(z, 1, noisy...), map[int][]float64{}
	nextElsewhere := step(elsewhere)
	for _, j := range noisy {
		here, there := borrow(z, 2, j), slices.Clone(elsewhere)
		lanes.Add(row(there, j), row(there, j), row(here, j))
		lanes.Sub(row(there, j), row(there, j), row(z, j))
		moved[j] = step(here)
		if differs(moved[j], next, step(there), nextElsewhere, slices.Concat(s.Slow, noisy)) {
			curved = append(curved, j)
		}
	}
	for k := 0; k < len(curved); k++ {
		for _, j := range noisy {
			if !slices.Contains(curved, j) && differs(moved[j], next, next, next, curved[k:k+1]) {
				curved = append(curved, j)
			}
		}
	}
	return curved, nil
}
