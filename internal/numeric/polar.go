package numeric

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
)

// reach is the distance, in standard deviations, beyond which a Gaussian has no weight.
const reach = 9

// cone returns the draw at which the body of a mean over two normals has the tip
// of a norm ‖u‖, for u affine in them, if there is one within reach.
func (e *Evaluator) cone(c *cell) (tip [2]float64, found bool, err error) {
	l := c.node.Label
	var u *formula.Node
	formula.Walk(func(m *formula.Node) {
		if m.Op == formula.OpNorm && slices.Contains(m.Free(), l) {
			u = m.Args[0]
		}
	}, c.node.Args[0])
	if l.Law != formula.Normal || l.Shape.Len() != 2 || u == nil || u.Shape.Len() != 2 || DegreeIn(u, l) > 1 ||
		slices.ContainsFunc(u.Free(), func(f formula.Label) bool { return f != l && !slices.Contains(c.node.Free(), f) }) {
		return tip, false, nil
	}
	var at [3][]float64
	for k, draw := range [][]float64{{0, 0}, {1, 0}, {0, 1}} {
		e.Draw(l, draw...)
		at[k], err = e.Eval(u)
		if err != nil {
			return tip, false, err
		}
	}
	m, a, b := at[0], floats.SubTo(at[1], at[1], at[0]), floats.SubTo(at[2], at[2], at[0])
	det := a[0]*b[1] - a[1]*b[0]
	tip = [2]float64{(m[1]*b[0] - m[0]*b[1]) / det, (m[0]*a[1] - m[1]*a[0]) / det}
	return tip, math.Hypot(tip[0], tip[1]) < reach, nil
}

// polarRule returns a cubature in polar coordinates about a point: Gauss–Legendre
// in the radius, and equal steps in the angle.
func polarRule(centre [2]float64, radii, angles int) Cubature {
	r, w := make([]float64, radii), make([]float64, radii)
	quad.Legendre{}.FixedLocations(r, w, 0, math.Hypot(centre[0], centre[1])+reach)
	c := Cubature{Dim: 2}
	for j := range angles {
		sin, cos := math.Sincos(2 * math.Pi * (float64(j) + 0.3) / float64(angles))
		for i := range r {
			x, y := centre[0]+r[i]*cos, centre[1]+r[i]*sin
			if weight := w[i] * r[i] * math.Exp(-(x*x+y*y)/2) / float64(angles); weight > 1e-22 {
				c.Nodes, c.Weights = append(c.Nodes, x, y), append(c.Weights, weight)
			}
		}
	}
	return c
}

// aroundCone takes a mean such as E[u/‖u‖], on which Gauss–Hermite rules do not
// converge. In polar coordinates about the tip it is smooth, and so is its first
// derivative, which grows like 1/‖u‖. The second has a part that sits at the tip
// itself, so a body that grows faster is refused.
func (e *Evaluator) aroundCone(c *cell, tip [2]float64) error {
	ring := func(r float64) (float64, error) {
		return e.integrate(c, Cubature{Dim: 2, Weights: []float64{r, r},
			Nodes: []float64{tip[0] + 0.6*r, tip[1] + 0.8*r, tip[0] - 0.96*r, tip[1] + 0.28*r}})
	}
	near, err := ring(1e-3)
	if err != nil {
		return err
	}
	if nearer, err := ring(1e-6); err != nil || nearer > 30*near {
		return errDiverges
	}
	var last []float64
	for radii, angles := 32, 32; angles <= 1024; radii, angles = radii+radii/3, 2*angles {
		size, err := e.integrate(c, polarRule(tip, radii, angles))
		if err != nil || last != nil && floats.Distance(last, c.value, 1) <= agreement*size {
			return err
		}
		last = slices.Clone(c.value)
	}
	return errDiverges
}
