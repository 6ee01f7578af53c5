package moments

import (
	"cmp"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"
)

var (
	lapackImpl gonum.Implementation

	errEigenvalues = errors.New("the eigenvalue iteration did not converge")
)

// Eigenvalues returns the eigenvalues λ of the linear part, or log(λ)/Step for
// a map, by decreasing real part, then increasing frequency, with the positive
// member of a conjugate pair first.
//
// Eigenvalues that rounding cannot tell apart, as at a defective matrix, are
// replaced by their mean, and one that it cannot tell from neutral has real
// part exactly 0.
func (s System) Eigenvalues() ([]complex128, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	values, err := spectrum(linear(s.Mean), s.Step > 0)
	if err != nil {
		return nil, err
	}
	tie := 256 * epsilon * cmplx.Abs(cmplxs.MaxAbs(values))
	if s.Step > 0 {
		tie /= s.Step
		for i, v := range values {
			values[i] = complex(growth(v, true)/s.Step, cmplx.Phase(v)/s.Step)
		}
	}
	sortModes(values, tie)
	return values, nil
}

// sortModes orders by decay, and by frequency where decays are within tie. All
// underdamped modes of momentum decay alike, and rounding must not order them.
func sortModes(values []complex128, tie float64) {
	byDecay := func(a, b complex128) int { return cmp.Compare(real(b), real(a)) }
	slices.SortFunc(values, byDecay)
	for len(values) > 0 {
		n := 1
		for n < len(values) && real(values[n]) >= real(values[0])-tie {
			n++
		}
		slices.SortFunc(values[:n], func(a, b complex128) int {
			return cmp.Or(cmp.Compare(math.Abs(imag(a)), math.Abs(imag(b))), byDecay(a, b), cmp.Compare(imag(b), imag(a)))
		})
		values = values[n:]
	}
}

// growth returns the exponent of a mode: Re λ, or log|λ| for a map.
func growth(v complex128, discrete bool) float64 {
	if !discrete {
		return real(v)
	}
	if r := cmplx.Abs(v); math.Abs(r-1) > 2*epsilon {
		return math.Log(r)
	}
	return 0
}

func maxGrowth(values []complex128, discrete bool) float64 {
	g := math.Inf(-1)
	for _, v := range values {
		g = max(g, growth(v, discrete))
	}
	return g
}

// abscissa returns the largest growth among the eigenvalues of a.
func abscissa(a *mat.Dense, discrete bool) (float64, error) {
	h, err := newHessenberg(a, false)
	if err != nil {
		return 0, err
	}
	if h.lo < h.hi {
		// Averaging is costly, and raises no growth: it matters only if the greatest is in a cluster.
		p, inexact := newPseudospectrum(h.block), h.values[h.lo:h.hi+1]
		top := maxGrowth(inexact, discrete)
		if !p.isolated(inexact, slices.IndexFunc(inexact, func(v complex128) bool { return growth(v, discrete) == top })) {
			p.average(inexact)
		}
		p.snap(inexact, discrete)
	}
	return maxGrowth(h.values, discrete), nil
}

// spectrum returns the eigenvalues of a, cleaned of the effects of rounding.
func spectrum(a *mat.Dense, discrete bool) ([]complex128, error) {
	h, err := newHessenberg(a, false)
	if err != nil {
		return nil, err
	}
	return h.cleaned(discrete), nil
}

// hessenberg is the eigenvalue decomposition of a balanced matrix.
type hessenberg struct {
	values []complex128 // as computed
	// Balancing isolates the eigenvalues outside lo..hi, which are exact. The
	// others belong to block, which is upper Hessenberg.
	lo, hi int
	block  *mat.Dense
	// The real Schur form a = from·t·to with to = from⁻¹, if it was asked for.
	t, from, to *mat.Dense
}

func newHessenberg(a *mat.Dense, schur bool) (*hessenberg, error) {
	n, _ := a.Dims()
	t := mat.DenseCopyOf(a)
	data := entries(t)
	balance := make([]float64, n)
	lo, hi := lapackImpl.Dgebal(lapack.PermuteScale, n, data, n, balance)
	tau, work := make([]float64, n-1), make([]float64, 64*n+65*64)
	lapackImpl.Dgehrd(n, lo, hi, data, n, tau, work, len(work))

	job, vectors := lapack.EigenvaluesOnly, lapack.SchurNone
	var q []float64
	if schur {
		job, vectors = lapack.EigenvaluesAndSchur, lapack.SchurOrig
		q = slices.Clone(data)
		lapackImpl.Dorghr(n, lo, hi, q, n, tau, work, len(work))
	}
	for i := 2; i < n; i++ {
		clear(data[i*n : i*n+i-1])
	}
	h := &hessenberg{lo: lo, hi: hi, block: mat.DenseCopyOf(t.Slice(lo, hi+1, lo, hi+1))}

	re, im := make([]float64, n), make([]float64, n)
	if lapackImpl.Dhseqr(job, vectors, n, lo, hi, data, n, re, im, q, n, work, len(work)) != 0 {
		return nil, errEigenvalues
	}
	for i := range n {
		v := complex(re[i], im[i])
		if cmplx.IsNaN(v) || cmplx.IsInf(v) {
			return nil, errEigenvalues
		}
		h.values = append(h.values, v)
	}
	if schur {
		left := slices.Clone(q)
		lapackImpl.Dgebak(lapack.PermuteScale, lapack.EVRight, n, lo, hi, balance, n, q, n)
		lapackImpl.Dgebak(lapack.PermuteScale, lapack.EVLeft, n, lo, hi, balance, n, left, n)
		h.t, h.from, h.to = t, mat.NewDense(n, n, q), mat.DenseCopyOf(mat.NewDense(n, n, left).T())
	}
	return h, nil
}

func (h *hessenberg) cleaned(discrete bool) []complex128 {
	values := slices.Clone(h.values)
	if h.lo < h.hi {
		p := newPseudospectrum(h.block)
		inexact := values[h.lo : h.hi+1]
		p.average(inexact)
		p.snap(inexact, discrete)
	}
	return values
}
