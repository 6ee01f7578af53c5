package spectral

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func random(r *rand.Rand, rows, cols int) []float64 {
	m := make([]float64, rows*cols)
	for i := range m {
		m[i] = r.NormFloat64()
	}
	return m
}

// bySVD returns U f(S) Vᵀ, which for a positive matrix is f of it.
func bySVD(m []float64, rows, cols int, f func(float64) float64) []float64 {
	var svd mat.SVD
	var u, v, out mat.Dense
	svd.Factorize(mat.NewDense(rows, cols, m), mat.SVDThin)
	svd.UTo(&u)
	svd.VTo(&v)
	values := svd.Values(nil)
	for k := range values {
		values[k] = f(values[k])
	}
	out.Product(&u, mat.NewDiagDense(len(values), values), v.T())
	return out.RawMatrix().Data
}

// agrees compares a function with its reference, and each derivative with a central difference of the one before.
func agrees(t *testing.T, f func(m []float64, along ...[]float64) []float64, want, m, a, b []float64) {
	t.Helper()
	if got := f(m); !floats.EqualApprox(got, want, 1e-11) {
		t.Errorf("got %v, want %v", got, want)
	}
	const h = 1e-5
	for _, along := range [][][]float64{{b}, {a, b}} {
		moved := func(by float64) []float64 {
			return f(floats.AddScaledTo(slices.Clone(m), m, by, b), along[:len(along)-1]...)
		}
		difference := moved(h)
		floats.Sub(difference, moved(-h))
		floats.Scale(1/(2*h), difference)
		if got := f(m, along...); !floats.EqualApprox(got, difference, 1e-6) {
			t.Errorf("derivative %d at %v:\n got %v\nwant %v", len(along), m, got, difference)
		}
	}
}

func TestPowersAndTheirDerivatives(t *testing.T) {
	r, w := rand.New(rand.NewPCG(1, 2)), new(Workspace)
	for _, n := range []int{1, 2, 3, largestJacobi + 1} {
		square := func(scale, shift float64) []float64 {
			root := mat.NewDense(n, n, random(r, n, n))
			var m mat.Dense
			m.Mul(root, root.T())
			m.Apply(func(i, j int, v float64) float64 { return scale*v + shift*float64(1-min((i-j)*(i-j), 1)) }, &m)
			return m.RawMatrix().Data
		}
		for _, spread := range []float64{0, 1e-9, 1e-6, 1e-3, 1} { // of the eigenvalues
			for _, p := range []float64{0.5, -0.5, -0.25, 0.3} {
				m := square(spread, 1)
				agrees(t, func(m []float64, along ...[]float64) []float64 {
					out := make([]float64, n*n)
					Power(w, out, m, n, p, along...)
					return out
				}, bySVD(m, n, n, func(s float64) float64 { return math.Pow(s, p) }), m, square(0.2, 0), square(0.2, 0))
			}
		}
	}
}

func TestPolarAndItsDerivatives(t *testing.T) {
	r, w := rand.New(rand.NewPCG(1, 2)), new(Workspace)
	for _, sides := range [][2]int{{1, 3}, {2, 3}, {3, 2}, {2, 2}, {largestJacobi + 1, 2 * largestJacobi}} {
		rows, cols := sides[0], sides[1]
		m := random(r, rows, cols)
		want := bySVD(m, rows, cols, func(float64) float64 { return 1 })
		for _, at := range [][]float64{m, want} { // the second has equal singular values
			agrees(t, func(m []float64, along ...[]float64) []float64 {
				out := make([]float64, rows*cols)
				Polar(w, out, m, rows, cols, along...)
				return out
			}, want, at, random(r, rows, cols), random(r, rows, cols))
		}
	}
}

func TestNoValueIsNaN(t *testing.T) {
	singular, indefinite, w := []float64{1, 2, 2, 4}, []float64{1, 2, 2, 1}, new(Workspace)
	for name, f := range map[string]func(out []float64){
		"a singular inverse":      func(out []float64) { Inverse(w, out, singular, 2) },
		"a singular inverse root": func(out []float64) { Power(w, out, singular, 2, -0.5) },
		"an indefinite root":      func(out []float64) { Power(w, out, indefinite, 2, 0.5) },
		"a deficient polar":       func(out []float64) { Polar(w, out, singular, 2, 2) },
	} {
		out := make([]float64, 4)
		f(out)
		if size := floats.Norm(out, 1); !math.IsNaN(size) && !math.IsInf(size, 0) {
			t.Errorf("%s is %v", name, out)
		}
	}
}
