package figure

import (
	"maps"
	"slices"
)

// levels returns quantiles of Z at ((k+½)/n)². The area inside a level of a
// bowl grows as the square of its radius, so the curves are evenly spaced.
func (g *Contour) levels() []float64 {
	const n = 12
	z := slices.DeleteFunc(slices.Clone(g.Z), func(v float64) bool { return !finite(v) })
	if len(z) == 0 {
		return nil
	}
	slices.Sort(z)
	levels := make([]float64, n)
	for k := range levels {
		q := (float64(k) + 0.5) / n
		levels[k] = z[int(q*q*float64(len(z)))]
	}
	return slices.Compact(levels)
}

// curves returns the level curves on the page. plotter.Contour is not used:
// the order of its curves changes from run to run.
func (g *Contour) curves(f frame) [][]point {
	var curves [][]point
	for _, level := range g.levels() {
		for _, edges := range chains(g.crossings(f, level)) {
			curve := make([]point, len(edges))
			for i, e := range edges {
				curve[i] = g.crossing(f, e, level)
			}
			curves = append(curves, curve)
		}
	}
	return curves
}

// An edge of the grid is 2k if it runs from node k along x, and 2k+1 along y.
type edge int

func (g *Contour) node(k int) (x, y float64) { return g.X[k%len(g.X)], g.Y[k/len(g.X)] }

// crossing interpolates the point on e where the function equals level.
func (g *Contour) crossing(f frame, e edge, level float64) point {
	from := int(e / 2)
	to := from + 1
	if e%2 == 1 {
		to = from + len(g.X)
	}
	t := (level/2 - g.Z[from]/2) / (g.Z[to]/2 - g.Z[from]/2)
	if !finite(t) { // the halves of subnormal neighbours may be equal
		t = 0.5
	}
	a, b := f.at(g.node(from)), f.at(g.node(to))
	return point{a.x + t*(b.x-a.x), a.y + t*(b.y-a.y)}
}

// crossings maps each edge by which the curve enters a cell to the one by which
// it leaves, with higher values on its left (marching squares).
func (g *Contour) crossings(f frame, level float64) map[edge]edge {
	next := map[edge]edge{}
	nx := len(g.X)
	for j := range len(g.Y) - 1 {
		for i := range nx - 1 {
			k := j*nx + i
			corners := [4]int{k, k + 1, k + 1 + nx, k + nx}
			sides := [4]edge{edge(2 * k), edge(2*(k+1) + 1), edge(2 * (k + nx)), edge(2*k + 1)}
			if slices.ContainsFunc(corners[:], func(k int) bool { return !finite(g.Z[k]) || !f.shows(g.node(k)) }) {
				continue
			}
			above := func(corner int) bool { return g.Z[corners[corner%4]] > level }
			for in := range 4 {
				if above(in) && !above(in+1) {
					out := in + 1
					for !above(out + 1) {
						out++
					}
					next[sides[in]] = sides[out%4]
				}
			}
		}
	}
	return next
}

// chains follows next into open paths and then loops, and empties it.
func chains(next map[edge]edge) [][]edge {
	reached := map[edge]bool{}
	for _, e := range next {
		reached[e] = true
	}
	var paths [][]edge
	starts := slices.Sorted(maps.Keys(next))
	for _, loops := range []bool{false, true} {
		for _, e := range starts {
			if reached[e] != loops {
				continue
			}
			path := []edge{e}
			for to, ok := next[e]; ok; to, ok = next[e] {
				delete(next, e)
				path, e = append(path, to), to
			}
			if len(path) > 1 {
				paths = append(paths, path)
			}
		}
	}
	return paths
}
