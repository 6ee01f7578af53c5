package moments

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"
)

// pseudospectrum is the set of z with σ_min(h − z) ≤ tol: the numbers that are
// eigenvalues of the Hessenberg matrix h to within its rounding errors.
//
// Rounding splits a Jordan block of size k by ε^(1/k), but the mean of the
// pieces stays accurate. Distance alone cannot tell such pieces from distinct
// eigenvalues that happen to be close; lying in one component of this set can.
type pseudospectrum struct {
	h     *mat.Dense
	tol   float64
	reach float64 // how far rounding can split a Jordan block of size 4
	r     []complex128
}

func newPseudospectrum(h *mat.Dense) *pseudospectrum {
	n, _ := h.Dims()
	centered := mat.DenseCopyOf(h)
	addScaled(centered, -h.Trace()/float64(n), identity(n))
	tol := 4 * epsilon * frobenius(h)
	return &pseudospectrum{h: h, tol: tol, reach: 2 * math.Pow(tol, 0.25) * math.Pow(normBound(centered), 0.75)}
}

// contains tests a point z whose nearest eigenvalue is at the given distance.
func (p *pseudospectrum) contains(z complex128, distance float64) bool {
	if distance <= p.tol {
		return true
	}
	if distance > p.reach {
		return false
	}
	n, _ := p.h.Dims()
	r := p.triangularize(z)
	for i := range n {
		if cmplx.Abs(r[i*n+i]) <= p.tol {
			return true
		}
	}
	// One round of inverse iteration on RᴴR, from a vector with no pattern.
	x := make([]complex128, n)
	for i := range x {
		x[i] = cmplx.Rect(p.tol, float64(i*i))
	}
	for i := range n { // x ← R⁻ᵀx
		x[i] /= r[i*n+i]
		cmplxs.AddScaled(x[i+1:], -x[i], r[i*n+i+1:(i+1)*n])
	}
	cmplxs.Scale(complex(p.tol/cmplxs.Norm(x, 2), 0), x)
	for i := n - 1; i >= 0; i-- { // x ← conj(R)⁻¹x
		x[i] = (x[i] - cmplxs.Dot(r[i*n+i+1:(i+1)*n], x[i+1:])) / cmplx.Conj(r[i*n+i])
	}
	return !(cmplxs.Norm(x, 2) < 1) // overflow also means singular
}

// triangularize returns the R of h − z = QR, by Givens rotations.
func (p *pseudospectrum) triangularize(z complex128) []complex128 {
	n, _ := p.h.Dims()
	if p.r == nil {
		p.r = make([]complex128, n*n)
	}
	r := p.r
	for i := range n {
		row := p.h.RawRowView(i)
		for j := max(i-1, 0); j < n; j++ {
			r[i*n+j] = complex(row[j], 0)
		}
		r[i*n+i] -= z
	}
	for i := range n - 1 {
		upper, lower := r[i*n+i:(i+1)*n], r[(i+1)*n+i:(i+2)*n]
		if lower[0] == 0 {
			continue
		}
		length := complex(math.Hypot(cmplx.Abs(upper[0]), real(lower[0])), 0)
		c, s := upper[0]/length, lower[0]/length
		for j, u := range upper {
			upper[j], lower[j] = cmplx.Conj(c)*u+s*lower[j], c*lower[j]-s*u
		}
	}
	return r
}

// isolated reports whether rounding can tell eigenvalue k from the nearest other.
func (p *pseudospectrum) isolated(values []complex128, k int) bool {
	nearest := slices.MinFunc(slices.Concat(values[:k], values[k+1:]), func(a, b complex128) int {
		return cmp.Compare(cmplx.Abs(a-values[k]), cmplx.Abs(b-values[k]))
	})
	return !p.contains((values[k]+nearest)/2, cmplx.Abs(values[k]-nearest)/2)
}

// average replaces each cluster of eigenvalues by its mean. Two are linked when
// their midpoint is in the pseudospectrum. Only the edges of a minimum spanning
// tree (Prim) are tried, as no third eigenvalue is nearer to their midpoints.
func (p *pseudospectrum) average(values []complex128) {
	n := len(values)
	cluster, parent := make([]int, n), make([]int, n)
	gap := slices.Repeat([]float64{math.Inf(1)}, n)
	inTree := make([]bool, n)
	for i := 0; i >= 0; {
		inTree[i], cluster[i] = true, i
		if p.contains((values[i]+values[parent[i]])/2, gap[i]/2) {
			cluster[i] = cluster[parent[i]]
		}
		next := -1
		for j := range n {
			if inTree[j] {
				continue
			}
			if g := cmplx.Abs(values[j] - values[i]); g < gap[j] {
				gap[j], parent[j] = g, i
			}
			if next < 0 || gap[j] < gap[next] {
				next = j
			}
		}
		i = next
	}
	// Conjugates are adjacent, so their imaginary parts cancel exactly.
	sum, count := make([]complex128, n), make([]float64, n)
	for i, c := range cluster {
		sum[c] += values[i]
		count[c]++
	}
	for i, c := range cluster {
		values[i] = complex(real(sum[c])/count[c], imag(sum[c])/count[c])
	}
}

// snap moves to the boundary of stability the eigenvalues that only rounding
// keeps off it, and to zero those of a map that only rounding keeps from zero.
func (p *pseudospectrum) snap(values []complex128, discrete bool) {
	before := slices.Clone(values)
	for i, v := range before {
		if first := slices.Index(before, v); first < i {
			values[i] = values[first]
			continue
		}
		target := complex(0, imag(v))
		if discrete {
			target = 0
			if r := cmplx.Abs(v); r > 0.5 {
				target = complex(real(v)/r, imag(v)/r)
			}
		}
		distance := cmplx.Abs(v - target)
		// Simple eigenvalues and means of clusters move far less than reach.
		if distance > 1e6*p.tol {
			continue
		}
		nearer := func(u complex128) bool { return cmplx.Abs(u-target) < distance }
		if distance <= p.tol || !slices.ContainsFunc(before, nearer) && p.contains(target, distance) {
			values[i] = target
		}
	}
}
