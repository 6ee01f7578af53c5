package figure

import (
	"math"
	"testing"
)

func sampled(left, right, bottom, top float64, f func(x, y float64) float64) *Contour {
	g := &Contour{X: evenly([]float64{left, right}, 48), Y: evenly([]float64{bottom, top}, 48)}
	for k := range len(g.X) * len(g.Y) {
		g.Z = append(g.Z, f(g.node(k)))
	}
	return g
}

func TestJoin(t *testing.T) {
	bowl := func(x, y float64) float64 { return x*x + x*y + 2*y*y }
	wide, tall := sampled(-2, 1, 0, 1, bowl), sampled(0, 1, -3, 1, bowl)
	joined := Join(wide, tall)
	for k, z := range joined.Z {
		// Linear interpolation errs by at most h²f″/8 along each axis.
		const bound = (3.0/47*3.0/47*2 + 4.0/47*4.0/47*4) / 8
		x, y := joined.node(k)
		if outside := x < 0 && y < 0; math.IsNaN(z) != outside || math.Abs(z-bowl(x, y)) > bound {
			t.Fatalf("at (%g, %g): got %g, want %g", x, y, z, bowl(x, y))
		}
	}
	if Join(wide, sampled(0, 1, -3, 1, func(x, y float64) float64 { return 2 * bowl(x, y) })) != nil {
		t.Error("grids of two functions were joined")
	}
	if Join(wide, &Contour{}) != wide || Join() != nil {
		t.Error("one grid must stay as it is, and none give nil")
	}
}
