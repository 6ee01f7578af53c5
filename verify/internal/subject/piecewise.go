package subject

import (
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sme/sme/internal/numeric"
)

// reach is how many standard deviations hold all of a normal law that float64 can see.
const reach = 10

// piecewiseNodes returns the size of the rule that piecewise gives.
func piecewiseNodes(breaks [][]float64, degree int) float64 {
	nodes := 1.0
	for _, own := range breaks {
		nodes *= float64((len(own) + 1) * (degree/2 + 1))
	}
	return nodes
}

// piecewise returns a product rule for independent normals that is exact to a degree between each one's breaks.
func piecewise(breaks [][]float64, degree int) (numeric.Cubature, error) {
	c := numeric.Cubature{Weights: []float64{1}}
	for _, own := range breaks {
		ends := slices.Concat([]float64{-reach}, own, []float64{reach})
		crossed := numeric.Cubature{Dim: c.Dim + 1}
		for k, from := range ends[:len(ends)-1] {
			x, w, err := truncatedGauss(from, ends[k+1], degree/2+1)
			if err != nil {
				return c, err
			}
			for i := range x {
				for node, weight := range c.Weights {
					crossed.Nodes, crossed.Weights = append(append(crossed.Nodes, c.Node(node)...), x[i]), append(crossed.Weights, weight*w[i])
				}
			}
		}
		c = crossed
	}
	return c, nil
}

// legendre is a rule on [−1, 1] that is fine enough to stand for the normal law on any piece.
var legendre = sync.OnceValues(func() (x, w []float64) {
	const nodes = 100
	x, w = make([]float64, nodes), make([]float64, nodes)
	quad.Legendre{}.FixedLocations(x, w, -1, 1)
	return x, w
})

// truncatedGauss returns the n-point Gauss rule of the normal density between two values. Stieltjes'
// procedure gives the recurrence of its orthogonal polynomials, and that gives the rule (Golub and Welsch).
func truncatedGauss(from, to float64, n int) (x, w []float64, err error) {
	u, weights := legendre()
	middle, half := (from+to)/2, (to-from)/2
	// The polynomials are kept as their values times the root of the weight.
	before, now, next := make([]float64, len(u)), make([]float64, len(u)), make([]float64, len(u))
	for i := range now {
		now[i] = math.Sqrt(half * weights[i] * distuv.UnitNormal.Prob(middle+half*u[i]))
	}
	jacobi, mass, β := mat.NewSymDense(n, nil), floats.Dot(now, now), floats.Norm(now, 2)
	for k := range n {
		floats.Scale(1/β, now)
		α := floats.Dot(floats.MulTo(next, u, now), now)
		floats.AddScaled(next, -α, now)
		floats.AddScaled(next, -β, before)
		before, now, next = now, next, before
		β = floats.Norm(now, 2)
		if jacobi.SetSym(k, k, α); k+1 < n {
			jacobi.SetSym(k, k+1, β)
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(jacobi, true) {
		return nil, nil, errors.New("no Gauss rule was found")
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	for k, v := range eigen.Values(nil) {
		x, w = append(x, middle+half*v), append(w, mass*vectors.At(0, k)*vectors.At(0, k))
	}
	return x, w, nil
}
