package analysis

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sme/sme/verify/internal/moments"
)

// cloud is the stationary law of an equilibrium's system, as a deviation from its point.
type cloud struct {
	moments.State
	of *equilibrium
	// whole says that all the modes settle. Otherwise the law is that of those which the loss sees.
	whole bool
	// system is that of the modes basis·δ.
	system moments.System
	basis  *mat.Dense
}

// maxDistortion is the largest share of the noise floor that a linearisation may be estimated to miss.
const maxDistortion = 0.25

var errWide = errors.New("the noise takes the paths beyond where the linearisation holds; use a smaller step, or sme simulate")

// cloud returns the stationary law, or errWide if a linearisation cannot be trusted with it.
func (q *equilibrium) cloud() (c *cloud, err error) {
	c = &cloud{of: q, whole: true}
	c.system, c.basis = q.system.Observable(nil)
	c.State, err = c.system.Stationary()
	if err != nil {
		c.whole = false
		c.system, c.basis = q.seen()
		c.State, err = c.disturbed(make([]float64, q.Size), mat.NewDense(q.Size, q.Size, nil))
		if err != nil {
			return nil, err
		}
	}
	if math.Sqrt(math.Abs(mat.Trace(c.Cov))) < 1e-11*(q.scale+floats.Norm(q.point, 2)) {
		// The noise vanishes at the point, but for its rounding.
		c.Cov.Zero()
	}
	if q.exact() || c.floor(c.State) == 0 {
		return c, nil
	}
	if distortion, err := c.distortion(); err != nil || !(distortion <= maxDistortion) {
		return nil, errWide
	}
	return c, nil
}

// floor returns ½E[δᵀHδ].
func (c *cloud) floor(s moments.State) float64 { return s.Expect(0, nil, c.of.taylor.H) }

// disturbed returns the stationary law after a push is added to the mean dynamics, and a source to the noise's covariance.
func (c *cloud) disturbed(push []float64, source *mat.Dense) (moments.State, error) {
	s, p := c.system, c.basis
	n, _ := p.Dims()
	var column, mean mat.VecDense
	var noise, covariance mat.Dense
	column.MulVec(p, mat.NewVecDense(len(push), push))
	noise.Product(p, source, p.T())
	if s.Const != nil {
		noise.Add(&noise, s.Const)
	}
	s.Mean, s.Const = mat.DenseCopyOf(s.Mean), &noise
	s.Mean.SetCol(n, column.RawVector().Data)
	state, err := s.Stationary()
	if err != nil {
		return state, err
	}
	mean.MulVec(p.T(), state.Mean)
	covariance.Product(p.T(), state.Cov, p)
	return moments.State{Mean: &mean, Cov: &covariance}, nil
}

// root returns an R with RRᵀ = Cov.
func (c *cloud) root() (*mat.Dense, error) {
	n := c.of.Size
	var eig mat.EigenSym
	if !eig.Factorize(mat.NewSymDense(n, slices.Clone(c.Cov.RawMatrix().Data)), true) {
		return nil, errors.New("the stationary covariance has no square root")
	}
	var r mat.Dense
	eig.VectorsTo(&r)
	values := eig.Values(nil)
	r.Apply(func(_, j int, v float64) float64 { return v * math.Sqrt(max(values[j], 0)) }, &r)
	return &r, nil
}

// shiftMean adds the O(η) shift −B⁻¹ ½∇²b:C, which the loss sees where its gradient is not 0.
// ∇²b:C is a sum of second differences along the columns of the root of C.
func (c *cloud) shiftMean() error {
	const h = 0.05
	q := c.of
	root, err := c.root()
	if err != nil {
		return err
	}
	push := make([]float64, q.Size)
	centre, _, err := q.Local(q.constants, q.point)
	for k := 0; k < 2*q.Size && err == nil; k++ {
		var b []float64
		z := floats.AddScaledTo(make([]float64, q.Size), q.point, h*float64(1-k%2*2), mat.Col(nil, k/2, root))
		b, _, err = q.Local(q.constants, z)
		if err == nil {
			floats.AddScaled(push, 1/(2*h*h), floats.SubTo(b, b, centre))
		}
	}
	if err != nil {
		return err
	}
	shifted, err := c.disturbed(push, mat.NewDense(q.Size, q.Size, nil))
	c.Mean = shifted.Mean
	return err
}

// distortion estimates the share of the noise floor that the linearisation misses.
// At points δ drawn from the cloud it takes the remainders of the mean dynamics (r), of the
// noise and of the loss, and adds up the sizes of their first effects on E f.
func (c *cloud) distortion() (float64, error) {
	const draws = 64
	q, n := c.of, c.of.Size
	root, err := c.root()
	if err != nil {
		return 0, err
	}
	random, j := rand.New(rand.NewPCG(1, 1)), q.jacobian(q.system)
	push, ofMean, ofNoise, ofLoss, floor := mat.NewVecDense(n, nil), mat.NewDense(n, n, nil), mat.NewDense(n, n, nil), 0.0, 0.0
	δ, ξ := mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
	for k := range draws {
		if k%2 == 0 {
			for i := range n {
				ξ.SetVec(i, random.NormFloat64())
			}
			δ.MulVec(root, ξ)
		} else {
			δ.ScaleVec(-1, δ)
		}
		z := floats.AddTo(make([]float64, n), q.point, δ.RawVector().Data)
		b, noise, err := q.Local(q.constants, z)
		if err != nil {
			return 0, err
		}
		var r, carried mat.VecDense
		r.MulVec(j, δ)
		carried.CloneFromVec(δ)
		if q.Discrete {
			carried.AddVec(δ, &r)
		}
		r.SubVec(mat.NewVecDense(n, b), &r)
		push.AddScaledVec(push, 1.0/draws, &r)
		ofMean.RankOne(ofMean, 1.0/draws, &r, &carried)
		ofMean.RankOne(ofMean, 1.0/draws, &carried, &r)
		if noise != nil {
			noise.Sub(noise, q.system.Noise(δ.RawVector().Data))
			floats.AddScaled(ofNoise.RawMatrix().Data, 1.0/draws, noise.RawMatrix().Data)
		}
		quadratic := mat.Inner(δ, q.taylor.H, δ) / 2
		floor += quadratic / draws
		if q.loss != nil {
			f, err := q.loss.Value(q.constants, z)
			if err != nil {
				return 0, err
			}
			// A remainder that is only the rounding of f does not count.
			if rest := f - q.taylor.C - floats.Dot(q.taylor.G, δ.RawVector().Data) - quadratic; !(math.Abs(rest) <= 1e-13*math.Abs(f)) {
				ofLoss += rest / draws
			}
		}
	}
	total, still, quiet := math.Abs(ofLoss), make([]float64, n), mat.NewDense(n, n, nil)
	for _, cause := range []struct {
		push   []float64
		source *mat.Dense
	}{{push.RawVector().Data, quiet}, {still, ofMean}, {still, ofNoise}} {
		state, err := c.disturbed(cause.push, cause.source)
		if err != nil {
			return 0, err
		}
		total += math.Abs(c.floor(state) - c.floor(c.State))
	}
	return total / math.Abs(floor), nil
}
