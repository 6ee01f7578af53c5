package numeric

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/sme/sme/internal/formula"
)

// maxNodeEntries bounds the size of a cubature: nodes times dimension.
const maxNodeEntries = 1 << 22

// Cubature approximates a mean by Σ Weights[k]·g(node k).
type Cubature struct {
	Weights []float64
	Nodes   []float64 // by rows
	Dim     int
}

// Node returns the k-th node.
func (c Cubature) Node(k int) []float64 { return c.Nodes[k*c.Dim : (k+1)*c.Dim] }

// gauss returns the n-point Gauss rule of one entry of a law. It is exact to
// degree 2n − 1, and for everything once it covers a two-point law.
func gauss(law formula.Law, p float64, n int) (x, w []float64) {
	switch {
	case law == formula.Normal:
		x, w = make([]float64, n), make([]float64, n)
		quad.Hermite{}.FixedLocations(x, w, math.Inf(-1), math.Inf(1))
		for i := range x {
			x[i], w[i] = x[i]*math.Sqrt2, w[i]/math.SqrtPi
		}
		return x, w
	case law == formula.Rademacher && n == 1:
		return []float64{0}, []float64{1}
	case law == formula.Rademacher:
		return []float64{-1, 1}, []float64{0.5, 0.5}
	case n == 1:
		return []float64{p}, []float64{1}
	}
	return []float64{0, 1}, []float64{1 - p, p}
}

// Exact returns a cubature for dim independent entries of a law that is exact
// for polynomials of the given total degree: the product rule, or Smolyak's
// sparse grid where that is smaller. p is the parameter of a Bernoulli law.
func Exact(law formula.Law, p float64, dim, degree int) (Cubature, error) {
	level := degree / 2
	points := level + 1
	if law != formula.Normal {
		points = min(points, 2)
	}
	if level < 32 {
		sparse := combin.GeneralizedBinomial(float64(2*dim+level), float64(level))
		if sparse < math.Pow(float64(points), float64(dim)) && sparse*float64(dim) <= maxNodeEntries {
			return smolyak(law, p, dim, level), nil
		}
	}
	return Product(law, p, dim, points)
}

// Product returns the product of Gauss rules with the given number of points.
func Product(law formula.Law, p float64, dim, points int) (Cubature, error) {
	if points > 256 || math.Pow(float64(points), float64(dim))*float64(dim) > maxNodeEntries {
		return Cubature{}, fmt.Errorf("no closed form was found for a mean over %d random numbers, and it is too large to sum", dim)
	}
	c := Cubature{Dim: dim}
	c.addProduct(law, p, slices.Repeat([]int{points}, dim), 1)
	return c, nil
}

func (c *Cubature) addProduct(law formula.Law, p float64, points []int, scale float64) {
	xs, ws := map[int][]float64{}, map[int][]float64{}
	counts := make([]int, c.Dim)
	for i, n := range points {
		if xs[n] == nil {
			xs[n], ws[n] = gauss(law, p, n)
		}
		counts[i] = len(xs[n])
	}
	at := make([]int, c.Dim)
	for each := combin.NewCartesianGenerator(counts); each.Next(); {
		weight := scale
		for i, k := range each.Product(at) {
			c.Nodes = append(c.Nodes, xs[points[i]][k])
			weight *= ws[points[i]][k]
		}
		c.Weights = append(c.Weights, weight)
	}
}

// smolyak sums the product rules with lᵢ + 1 points on axis i, over |l| ≤ level,
// with coefficients (−1)^r·C(dim − 1, r), r = level − |l|.
func smolyak(law formula.Law, p float64, dim, level int) Cubature {
	c := Cubature{Dim: dim}
	points := slices.Repeat([]int{1}, dim)
	var spread func(from, rest int)
	spread = func(from, rest int) {
		if rest < dim {
			c.addProduct(law, p, points, float64((1-rest%2*2)*combin.Binomial(dim-1, rest)))
		}
		for i := from; i < dim && rest > 0; i++ {
			points[i]++
			spread(i, rest-1)
			points[i]--
		}
	}
	spread(0, level)
	return c
}
