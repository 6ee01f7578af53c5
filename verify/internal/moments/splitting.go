package moments

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// splitting treats L + N without forming it, in the Schur basis of the drift.
//
// For σ beyond the spectrum of L, the loop K(σ) = (σ − L)⁻¹N preserves positive
// semidefiniteness. Its spectral radius, the gain, is then an eigenvalue and
// falls with σ, and the leading eigenvalue of L + N is the σ of gain 1. If there
// is none, it is the leading eigenvalue of L.
type splitting struct {
	lyapunov
	noise noise
	dim   int
}

func (op operator) split(h *hessenberg) (splitting, error) {
	terms, ok := positive(op.terms)
	if !ok {
		return splitting{}, errors.New("the multiplicative noise is not a sum of squares, and the system is too large to analyse without that")
	}
	n := newNoise(terms)
	for i, f := range n {
		n[i].left = mul(h.to, f.left)
		if f.right == nil {
			n[i].left = mul(n[i].left, h.from)
		} else {
			n[i].right = mul(f.right, h.from)
		}
	}
	return splitting{newLyapunov(h.t, op.discrete), n, len(h.values)}, nil
}

// loop returns K(σ), acting on the entries of a matrix.
func (s splitting) loop(sigma float64) linearMap {
	return func(x []float64) []float64 {
		image := mat.NewDense(s.dim, s.dim, nil)
		s.noise.addTo(image, mat.NewDense(s.dim, s.dim, x))
		return entries(s.solve(sigma, image))
	}
}

// gain returns the spectral radius of K(σ). The start is positive definite, so
// it cannot miss the leading mode.
func (s splitting) gain(sigma float64) (float64, error) {
	k := s.loop(sigma)
	return perron(k, k(entries(identity(s.dim))))
}

func (op operator) iterativeGrowth() (float64, error) {
	h, err := newHessenberg(op.drift, true)
	if err != nil {
		return 0, err
	}
	s, err := op.split(h)
	if err != nil {
		return 0, err
	}
	leading := func(values []complex128) float64 { // the leading eigenvalue of L
		g := 2 * maxGrowth(values, op.discrete)
		if op.discrete {
			return math.Exp(g)
		}
		return g
	}
	base := leading(h.cleaned(op.discrete))
	strength := mat.NewDense(s.dim, s.dim, nil)
	s.noise.addTo(strength, identity(s.dim))
	guess := normBound(strength)
	scale := maxAbs(entries(h.t)) + guess
	// The solver sees a defective eigenvalue as rounding split it, so σ must clear that.
	floor := max(4*(leading(h.values)-base), 1e-11*math.Abs(base-op.neutral()), 64*epsilon*scale)
	shift, err := unitGain(func(shift float64) (float64, error) { return s.gain(base + shift) }, guess, floor)
	if err != nil {
		return 0, err
	}
	value := base + shift
	if math.Abs(value-op.neutral()) <= 64*epsilon*scale {
		return 0, nil
	}
	return growth(complex(value, 0), op.discrete), nil
}

// unitGain returns the shift at which the decreasing function gain is 1, or 0
// if that is below floor. Near a pole the gain is a power of the shift, so this
// is the secant method on their logarithms, kept inside a bracket.
func unitGain(gain func(shift float64) (float64, error), guess, floor float64) (float64, error) {
	const (
		maxEvaluations = 60
		maxStride      = 5
		tol            = 1e-12
	)
	if guess == 0 {
		return 0, nil
	}
	lo, hi, bottom := math.Inf(-1), math.Inf(1), math.Log(floor)
	x, lastX, lastY := max(math.Log(guess), bottom), 0.0, 0.0
	for i := range maxEvaluations {
		g, err := gain(math.Exp(x))
		if err != nil {
			return 0, err
		}
		y := math.Log(max(g, epsilon))
		switch {
		case y < 0 && x <= bottom:
			return 0, nil
		case y < 0:
			hi = x
		default:
			lo = x
		}
		slope := -1.0
		if i > 0 {
			slope = min((y-lastY)/(x-lastX), -epsilon)
		}
		stride := min(max(-y/slope, -maxStride), maxStride)
		if math.Abs(y) <= tol || math.Abs(y) <= 1e-6 && math.Abs(stride)*math.Exp(x) <= floor/64 {
			return math.Exp(x + min(max(stride, -1e-3), 1e-3)), nil
		}
		if math.Exp(hi)-math.Exp(lo) <= floor/64 {
			if math.Abs(y) > 0.1 { // a jump, so some gain was wrong
				break
			}
			return math.Exp(x), nil
		}
		lastX, lastY = x, y
		x = max(x+stride, bottom)
		if x <= lo || x >= hi {
			x = (lo + hi) / 2
		}
		if math.IsInf(x, 0) {
			break
		}
	}
	return 0, errNoConvergence
}

func (op operator) iterativeBalance(h *hessenberg, source *mat.Dense) (*mat.Dense, error) {
	s, err := op.split(h)
	if err != nil {
		return nil, err
	}
	gain, err := s.gain(op.neutral())
	if err != nil {
		return nil, err
	}
	if gain >= 1-1e-11 {
		return nil, errUnstable
	}
	x, err := fixedPoint(s.loop(op.neutral()), entries(s.solve(op.neutral(), congruence(h.to, source))))
	if err != nil {
		return nil, err
	}
	return congruence(h.from, mat.NewDense(s.dim, s.dim, x)), nil
}
