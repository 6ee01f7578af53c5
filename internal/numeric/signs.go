package numeric

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sme/sme/internal/formula"
)

// signMoments takes a Gaussian mean exactly when the noise enters only through
// s = sign(Y), with Y affine in the noise and the body at most quadratic in s.
// Then the first two moments of s decide the mean. It reports whether it applied.
func (e *Evaluator) signMoments(c *cell) (bool, error) {
	l, body := c.node.Label, c.node.Args[0]
	var sign *formula.Node
	formula.Walk(func(m *formula.Node) {
		if m.Op == formula.OpApply && m.Name == "sign" && slices.Contains(m.Free(), l) {
			sign = m
		}
	}, body)
	if l.Law != formula.Normal || sign == nil || len(sign.Free()) > 1 || len(c.draws) > 0 || DegreeIn(sign.Args[0], l) > 1 {
		return false, nil
	}
	s := formula.Symbol("sign of Y", sign.Shape)
	rest := formula.Substitute(body, map[*formula.Node]*formula.Node{sign: s})
	if len(rest.Free()) > 0 || formula.Degree(rest, func(m *formula.Node) bool { return m == s }) > 2 {
		return false, nil
	}
	mean, cov, err := e.signLaw(sign.Args[0], l)
	if err != nil {
		return true, err
	}
	// E q(s) = q(m) + ½ Σ covᵢⱼ ∂ᵢ∂ⱼq, by second differences, which are exact for a quadratic.
	add := func(weight float64, i int, di float64, j int, dj float64) {
		point := Point{s.Name: slices.Clone(mean)}
		point[s.Name][i] += di
		point[s.Name][j] += dj
		for name, v := range e.point {
			point[name] = v
		}
		v, failed := New(point).Eval(rest)
		if failed != nil {
			err = failed
			return
		}
		floats.AddScaled(c.value, weight, v)
	}
	clear(c.value)
	add(1, 0, 0, 0, 0)
	for i := range mean {
		for j := range mean {
			if w := cov[i][j] / 8; w != 0 {
				add(w, i, 1, j, 1)
				add(w, i, -1, j, -1)
				add(-w, i, 1, j, -1)
				add(-w, i, -1, j, 1)
			}
		}
	}
	return true, err
}

// signLaw returns the mean and covariance of sign(y), for y affine in the normals of l.
func (e *Evaluator) signLaw(y *formula.Node, l formula.Label) (mean []float64, cov [][]float64, err error) {
	dim := l.Shape.Len()
	e.Draw(l, make([]float64, dim)...)
	centre, err := e.Eval(y)
	if err != nil {
		return nil, nil, err
	}
	loads := make([][]float64, len(centre))
	for k := range dim {
		unit := make([]float64, dim)
		unit[k] = 1
		e.Draw(l, unit...)
		moved, err := e.Eval(y)
		if err != nil {
			return nil, nil, err
		}
		for i := range loads {
			loads[i] = append(loads[i], moved[i]-centre[i])
		}
	}
	mean, cov = make([]float64, len(centre)), make([][]float64, len(centre))
	for i, u := range loads {
		su := floats.Norm(u, 2)
		cov[i] = make([]float64, len(centre))
		if su == 0 {
			mean[i] = formula.FunctionNamed("sign").Unary(centre[i])
			continue
		}
		mean[i] = math.Erf(centre[i] / su / math.Sqrt2)
		for j, w := range loads {
			if sw := floats.Norm(w, 2); i == j {
				cov[i][j] = 1 - mean[i]*mean[i]
			} else if sw > 0 {
				cov[i][j] = signCov(centre[i]/su, centre[j]/sw, floats.Dot(u, w)/su/sw)
			}
		}
	}
	return mean, cov, nil
}

// signCov returns cov(sign(a + U), sign(b + W)) for standard normals with
// correlation rho: four times the integral of their density over the
// correlation (Plackett's identity), with r = sin θ.
func signCov(a, b, rho float64) float64 {
	end := math.Asin(max(-1, min(1, rho)))
	if end == 0 {
		return 0
	}
	density := func(u float64) float64 {
		sin, cos := math.Sincos(u * end)
		return math.Exp(-(a-b*sin)*(a-b*sin)/(2*cos*cos) - b*b/2)
	}
	return 2 / math.Pi * end * quad.Fixed(density, 0, 1, 400, nil, 0)
}
