package figure

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// Join returns one grid for a function that is known on several, whose coordinates increase.
// It is NaN where none of them reaches. Join returns nil if they disagree where they overlap.
func Join(grids ...*Contour) *Contour {
	grids = slices.DeleteFunc(slices.Clone(grids), func(g *Contour) bool {
		return len(g.X) < 2 || len(g.Y) < 2 || len(g.Z) != len(g.X)*len(g.Y)
	})
	if len(grids) == 0 {
		return nil
	}
	if len(grids) == 1 {
		return grids[0]
	}
	slices.SortStableFunc(grids, func(a, b *Contour) int { return cmp.Compare(b.area(), a.area()) })
	var xs, ys, zs []float64
	for _, g := range grids {
		xs, ys, zs = append(xs, g.X...), append(ys, g.Y...), append(zs, g.Z...)
	}
	const (
		side      = 128  // finer than the grids, so that little is lost at their borders
		agreement = 0.02 // of the range of values; interpolation on a grid that is fit to draw errs by far less
	)
	joined := &Contour{X: evenly(xs, side), Y: evenly(ys, side), Z: slices.Repeat([]float64{math.NaN()}, side*side)}
	tolerance := agreement * (slices.Max(zs) - slices.Min(zs))
	for _, g := range grids {
		for k, known := range joined.Z {
			z := g.interpolate(joined.node(k))
			if math.Abs(z-known) > tolerance {
				return nil
			}
			if math.IsNaN(known) {
				joined.Z[k] = z
			}
		}
	}
	return joined
}

// evenly returns n points from the least of the values to the greatest.
func evenly(values []float64, n int) []float64 {
	points := floats.Span(make([]float64, n), slices.Min(values), slices.Max(values))
	points[n-1] = slices.Max(values) // rounding must not carry it off the grid
	return points
}

func (g *Contour) area() float64 { return (g.X[len(g.X)-1] - g.X[0]) * (g.Y[len(g.Y)-1] - g.Y[0]) }

// interpolate is bilinear, and NaN off the grid.
func (g *Contour) interpolate(x, y float64) float64 {
	i, s := locate(g.X, x)
	j, t := locate(g.Y, y)
	below, above := g.Z[j*len(g.X)+i:], g.Z[(j+1)*len(g.X)+i:]
	return (1-t)*((1-s)*below[0]+s*below[1]) + t*((1-s)*above[0]+s*above[1])
}

// locate returns the interval that holds v, and the share of it that lies before v, or NaN.
func locate(nodes []float64, v float64) (int, float64) {
	if v < nodes[0] || v > nodes[len(nodes)-1] {
		return 0, math.NaN()
	}
	i := max(sort.SearchFloat64s(nodes, v)-1, 0)
	return i, (v - nodes[i]) / (nodes[i+1] - nodes[i])
}
