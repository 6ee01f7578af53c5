package codegen

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// covarianceOf returns LLᵀ, from what correlate makes of each unit vector.
func covarianceOf(a []float64, n, first int) []float64 {
	out, column := make([]float64, n*n), make([]float64, n)
	for k := range n {
		unit := make([]float64, n)
		unit[k] = 1
		correlate(column, slices.Clone(a), unit, first)
		for i := range out {
			out[i] += column[i/n] * column[i%n]
		}
	}
	return out
}

func TestCorrelate(t *testing.T) {
	const η = 0.01
	for name, c := range map[string]struct {
		a         []float64
		tolerance float64
	}{
		"definite":   {[]float64{2, 0.5, -1, 0.5, 3, 0.2, -1, 0.2, 4}, 1e-10},
		"rank one":   {[]float64{0.01, 0.03, -0.07, 0.03, 0.09, -0.21, -0.07, -0.21, 0.49}, 1e-10},
		"zero":       {make([]float64, 9), 0},
		"cut series": {[]float64{0, η, 0, η, 1, 0, 0, 0, 0}, 1.01 * η * η},
	} {
		for first := range 3 {
			if got := covarianceOf(c.a, 3, first); !slices.EqualFunc(got, c.a, func(x, y float64) bool { return math.Abs(x-y) <= c.tolerance }) {
				t.Errorf("%s: got %v, want %v", name, got, c.a)
			}
		}
	}
}

// Each path has a matrix of its own: of any rank, with equal pivots, or indefinite.
func TestCorrelatorAgreesPathByPath(t *testing.T) {
	const n = 37
	random := rand.New(rand.NewPCG(1, 2))
	for size := 1; size <= 6; size++ {
		all, normals, got, want := make([]float64, size*size*n), make([]float64, size*n), make([]float64, size*n), make([]float64, size*n)
		for p := range n {
			a, u := make([]float64, size*size), make([]float64, size)
			for range p % (size + 1) {
				for i := range u {
					u[i] = random.NormFloat64()
				}
				for k := range a {
					a[k] += u[k/size] * u[k%size]
				}
			}
			for i := range u {
				a[i*size+i] += []float64{0, 1, -0.1}[p%5%3]
				u[i] = random.NormFloat64()
				normals[i*n+p] = u[i]
			}
			for k, v := range a {
				all[k*n+p] = v
			}
			out := make([]float64, size)
			correlate(out, a, u, size/2)
			for i, v := range out {
				want[i*n+p] = v
			}
		}
		newCorrelator(size, n).correlate(got, all, normals, size/2)
		if !slices.EqualFunc(got, want, func(x, y float64) bool { return math.Abs(x-y) <= 1e-10 }) {
			t.Errorf("size %d:\n got %v\nwant %v", size, got, want)
		}
	}
}
