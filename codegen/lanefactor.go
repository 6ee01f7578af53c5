package codegen

import "github.com/sme/sme/internal/lanes"

// maxLaneFactor is the largest matrix that is factored in all paths at once. Larger
// ones leave the cache, and are faster path by path.
const maxLaneFactor = 24

// correlator is correlate for n paths at once. The paths may pivot differently, so
// each marks its pivot by a unit vector, and picks values by products with that.
type correlator struct {
	size, n                           int
	unit, rest, column                []float64 // vectors; rest is 1 − unit
	largest, open, pivot, low, normal []float64 // scalars
}

func newCorrelator(size, n int) *correlator {
	c := &correlator{size: size, n: n}
	for _, v := range []*[]float64{&c.unit, &c.rest, &c.column} {
		*v = lanes.Alloc(size * n)
	}
	for _, v := range []*[]float64{&c.largest, &c.open, &c.pivot, &c.low, &c.normal} {
		*v = lanes.Alloc(n)
	}
	return c
}

func (c *correlator) at(v []float64, j int) []float64 { return v[j*c.n:][:c.n] }

func (c *correlator) correlate(dst, a, normals []float64, first int) {
	size, at := c.size, c.at
	clear(dst[:size*c.n])
	for i := range size {
		diagonal := at(a, i*size+i)
		lanes.Affine(diagonal, diagonal, 1-1e-12, 0)
	}
	for round := range size {
		c.choosePivot(a)
		clear(c.normal)
		clear(c.column)
		for i := range size {
			lanes.MulAdd(c.normal, at(c.unit, i), at(normals, (i+size-first)%size), c.normal)
			for k := range size {
				lanes.MulAdd(at(c.column, k), at(c.unit, i), at(a, i*size+k), at(c.column, k))
			}
		}
		lanes.Affine(c.low, c.pivot, -1, 0)
		for i := range size {
			l := at(c.column, i)
			lanes.Div(l, l, c.pivot)
			lanes.Max(l, l, c.low)
			lanes.Min(l, l, c.pivot)
			lanes.MulAdd(at(dst, i), l, c.normal, at(dst, i))
		}
		if round < size-1 {
			c.eliminate(a)
		}
	}
}

// choosePivot marks the first of the largest diagonal entries, and sets pivot to
// its root. Where none is positive it marks none, and pivot is 1.
func (c *correlator) choosePivot(a []float64) {
	clear(c.largest)
	for i := range c.size {
		lanes.Max(c.largest, c.largest, c.at(a, i*c.size+i))
	}
	lanes.Sign(c.open, c.largest)
	lanes.Affine(c.pivot, c.open, -1, 1)
	lanes.Add(c.pivot, c.pivot, c.largest)
	lanes.Sqrt(c.pivot, c.pivot)
	for i := range c.size {
		e := c.at(c.unit, i)
		lanes.Sub(e, c.at(a, i*c.size+i), c.largest)
		lanes.Sign(e, e)
		lanes.MulAdd(e, e, c.open, c.open)
		lanes.Sub(c.open, c.open, e)
	}
}

// eliminate takes the column's outer product from a, and clears the pivot's row and column.
func (c *correlator) eliminate(a []float64) {
	lanes.Affine(c.rest, c.unit, -1, 1)
	for i := range c.size {
		lanes.Affine(c.low, c.at(c.column, i), -1, 0)
		for k := range c.size {
			entry := c.at(a, i*c.size+k)
			lanes.MulAdd(entry, c.low, c.at(c.column, k), entry)
			lanes.Mul(entry, entry, c.at(c.rest, i))
			lanes.Mul(entry, entry, c.at(c.rest, k))
		}
	}
}
