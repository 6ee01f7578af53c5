package moments

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want, tol float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tol) {
		t.Errorf("%s = %.16g, want %.16g (off by %.1e, allowed %.1e)", what, got, want, got-want, tol)
	}
}

func nearMatrix(t *testing.T, what string, got, want mat.Matrix, relative float64) {
	t.Helper()
	var gap mat.Dense
	gap.Sub(got, want)
	near(t, what+" error", mat.Norm(&gap, 2), 0, relative*mat.Norm(want, 2))
}

func generator(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 1)) }

func gaussian(r *rand.Rand, rows, cols int, size float64) *mat.Dense {
	a := mat.NewDense(rows, cols, nil)
	for i := range entries(a) {
		entries(a)[i] = size * r.NormFloat64()
	}
	return a
}

func orthogonal(r *rand.Rand, d int) *mat.Dense {
	var qr mat.QR
	qr.Factorize(gaussian(r, d, d, 1))
	var q mat.Dense
	qr.QTo(&q)
	return &q
}

// hessian returns a random symmetric matrix with the given eigenvalues.
func hessian(r *rand.Rand, values []float64) *mat.Dense {
	h := congruence(orthogonal(r, len(values)), mat.DenseCopyOf(mat.NewDiagDense(len(values), values)))
	symmetrize(h)
	return h
}

// poly returns c₀I + c₁h + c₂h² + ….
func poly(h *mat.Dense, c ...float64) *mat.Dense {
	d, _ := h.Dims()
	sum, power := mat.NewDense(d, d, nil), identity(d)
	for _, x := range c {
		addScaled(sum, x, power)
		power = mul(power, h)
	}
	return sum
}

func blocks(a, b, c, d *mat.Dense) *mat.Dense {
	var top, bottom, all mat.Dense
	top.Augment(a, b)
	bottom.Augment(c, d)
	all.Stack(&top, &bottom)
	return &all
}

// affine returns [a | 0].
func affine(a *mat.Dense) *mat.Dense {
	d, _ := a.Dims()
	m := mat.NewDense(d, d+1, nil)
	m.Copy(a)
	return m
}

// momentum is dV = −(μV + HX) dt + √η H dW, dX = V dt, in the state (v, x).
func momentum(h *mat.Dense, mu float64) System {
	zero := poly(h)
	return System{
		Mean:  affine(blocks(poly(h, -mu), poly(h, 0, -1), poly(h, 1), zero)),
		Const: blocks(poly(h, 0, 0, eta), zero, zero, zero),
	}
}

// momentumLoss is the Hessian of the loss in the state (v, x).
func momentumLoss(h *mat.Dense) *mat.Dense { return blocks(poly(h), poly(h), poly(h), h) }

func fixed(s System) func(float64) System { return func(float64) System { return s } }

// randomSystem has a drift that is usually stable, singular constant noise, and
// multiplicative noise of the given size, of which one term has rank one.
func randomSystem(r *rand.Rand, d int, step, noise float64) System {
	size := 1 / math.Sqrt(float64(d))
	s := System{Step: step, Mean: gaussian(r, d, d+1, 0.5*size)}
	if step == 0 {
		addScaled(linear(s.Mean), -1, identity(d))
	}
	u := gaussian(r, d, 1, 1)
	s.Const = mul(u, u.T())
	if noise > 0 {
		s.Terms = []Term{
			{noise, gaussian(r, d, d+1, size)},
			{noise, mul(gaussian(r, d, 1, size), gaussian(r, 1, d+1, size))},
		}
	}
	return s
}

// kronecker returns the operator on vec E[wwᵀ], w = (z, 1), by brute force.
func kronecker(s System) *mat.Dense {
	n := s.dim() + 1
	square := func(a *mat.Dense) *mat.Dense {
		m := mat.NewDense(n, n, nil)
		m.Copy(a)
		return m
	}
	k := mat.NewDense(n*n, n*n, nil)
	add := func(w float64, a, b *mat.Dense) {
		var p mat.Dense
		p.Kronecker(a, b)
		addScaled(k, w, &p)
	}
	if m := square(s.Mean); s.Step > 0 {
		m.Set(n-1, n-1, 1)
		add(1, m, m)
	} else {
		add(1, m, identity(n))
		add(1, identity(n), m)
	}
	for _, t := range s.Terms {
		add(t.Weight, square(t.G), square(t.G))
	}
	if s.Const != nil {
		for i, c := range entries(square(s.Const)) {
			k.Set(i, n*n-1, k.At(i, n*n-1)+c)
		}
	}
	return k
}

func toSecond(st State) *mat.VecDense {
	w := homogeneous(st.Mean, 1)
	m := mat.NewDense(w.Len(), w.Len(), nil)
	m.Copy(st.Cov)
	m.RankOne(m, 1, w, w)
	return mat.NewVecDense(w.Len()*w.Len(), entries(m))
}

func kroneckerRate(s System) float64 {
	d, full := s.dim(), kronecker(s)
	// An orthonormal basis of the symmetric matrices with no row or column for the constant.
	symmetric := mat.NewDense(d*(d+1)/2, (d+1)*(d+1), nil)
	for p, ij := range lowerTriangle(d) {
		x := math.Sqrt(0.5)
		if ij[0] == ij[1] {
			x = 1
		}
		symmetric.Set(p, ij[0]*(d+1)+ij[1], x)
		symmetric.Set(p, ij[1]*(d+1)+ij[0], x)
	}
	k := congruence(symmetric, full)
	var eig mat.Eigen
	eig.Factorize(k, mat.EigenNone)
	rate := math.Inf(1)
	for _, v := range eig.Values(nil) {
		if s.Step > 0 {
			rate = min(rate, -math.Log(math.Hypot(real(v), imag(v)))/s.Step)
		} else {
			rate = min(rate, -real(v))
		}
	}
	return rate
}

func kroneckerStationary(s System) *mat.VecDense {
	k := kronecker(s)
	n, _ := k.Dims()
	if s.Step > 0 {
		k.Sub(k, identity(n))
	}
	k.Set(n-1, n-1, 1)
	var x mat.VecDense
	if err := x.SolveVec(k, identity(n).ColView(n-1)); err != nil {
		panic(err)
	}
	return &x
}
