package analysis

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/verify"
	"github.com/sme/sme/verify/internal/linear"
	"github.com/sme/sme/verify/internal/moments"
)

// seen returns the system of the modes that the loss can see, and the matrix that takes the states to them.
func (q *equilibrium) seen() (moments.System, *mat.Dense) {
	rows := mat.NewDense(q.Size+1, q.Size, nil)
	rows.Copy(q.taylor.H)
	if q.sloped {
		rows.SetRow(q.Size, q.taylor.G)
	}
	if mat.Norm(rows, 1) == 0 {
		rows = nil // a flat loss hides nothing
	}
	return q.system.Observable(rows)
}

// withoutIdle returns the equilibrium with no effect of the idle states' deviations on any state.
func (q *equilibrium) withoutIdle() *equilibrium {
	cut := func(g *mat.Dense) *mat.Dense {
		g = mat.DenseCopyOf(g)
		for _, z := range q.idle {
			g.Slice(0, q.Size, q.place(z), q.place(z)+q.length(z)).(*mat.Dense).Zero()
		}
		return g
	}
	other := *q
	other.idle, other.system.Mean, other.system.Terms = nil, cut(q.system.Mean), nil
	for _, t := range q.system.Terms {
		other.system.Terms = append(other.system.Terms, moments.Term{Weight: t.Weight, G: cut(t.G)})
	}
	return &other
}

// descentRate returns the decay rate of E f. Off a minimum the loss follows the
// mean along its gradient, which decays at half the rate of its square.
func (q *equilibrium) descentRate() (float64, error) {
	system, _ := q.seen()
	rate, err := system.Rate()
	if err == nil && rate > 0 && len(q.idle) > 0 {
		return q.withoutIdle().descentRate()
	}
	if err != nil || !q.sloped || !q.isSloped() || rate <= 0 {
		return rate, err
	}
	along, _ := moments.System{Step: q.system.Step, Mean: q.system.Mean}.Observable(mat.NewDense(1, q.Size, q.taylor.G))
	squared, err := along.Rate()
	return min(rate, squared/2), err
}

// summarise returns what follows from the system at one step size, and the stationary covariance, if there is one.
func (q *equilibrium) summarise() (Summary, *mat.Dense, error) {
	if q.changing {
		return noSummary("the dynamics change with time, so only the curve of E f describes them"), nil, nil
	}
	system, _ := q.seen()
	values, err := system.Eigenvalues()
	if err != nil {
		return Summary{}, nil, err
	}
	rate, err := q.descentRate()
	if err != nil {
		return Summary{}, nil, err
	}
	if !q.exact() && math.Abs(rate) <= 1e-8*q.stiffness {
		return noSummary("the linearisation has a mode that neither grows nor decays, so higher terms decide"), nil, nil
	}
	stable := rate > 0
	s := Summary{DescentRate: verify.Number(rate), StationaryLoss: unknown, Stable: &stable, Reasons: map[string]string{}}
	s.Frequency = verify.Number(frequency(values))
	if math.IsInf(rate, 1) {
		s.Reasons["descent_rate"] = "the start is forgotten in finitely many steps"
	}
	var covariance *mat.Dense
	switch {
	case stable:
		s.StationaryLoss, covariance, err = q.stationary()
		if err != nil {
			s.Reasons["stationary_loss"] = firstLine(err)
		}
	case q.exact():
		s.Reasons["stationary_loss"] = "it is not mean-square stable"
	default:
		s.Reasons["stationary_loss"] = "it is not mean-square stable at this point, and the linearisation cannot tell where the paths go"
	}
	return s, covariance, nil
}

// frequency returns that of the slowest mode that oscillates, or 0. Momentum damps many
// modes nearly alike, so of those within a tenth of the slowest it takes the lowest.
func frequency(slowestFirst []complex128) float64 {
	waves := slices.DeleteFunc(slowestFirst, func(λ complex128) bool { return !(math.Abs(imag(λ)) > 1e-6*cmplx.Abs(λ)) })
	if len(waves) == 0 {
		return 0
	}
	lowest := math.Inf(1)
	for _, λ := range waves {
		if real(waves[0])-real(λ) <= 0.1*math.Abs(real(waves[0])) {
			lowest = min(lowest, math.Abs(imag(λ)))
		}
	}
	return lowest
}

// stationary returns the limit of E f − min f, and that of the covariance unless a
// mode that the loss does not see has none. It can return a covariance with an error.
func (q *equilibrium) stationary() (verify.Number, *mat.Dense, error) {
	c, err := q.cloud()
	if err != nil {
		return unknown, nil, err
	}
	var covariance *mat.Dense
	if c.whole {
		covariance = c.Cov
	}
	least, err := q.leastLoss()
	if err != nil {
		return unknown, covariance, err
	}
	if q.sloped && !q.Affine {
		if err := c.shiftMean(); err != nil {
			return unknown, covariance, err
		}
	}
	loss := q.taylor
	loss.C -= least
	return verify.Number(loss.Of(c.State)), covariance, nil
}

var errNoMinimum = errors.New("no minimum of f was found near the stationary point")

// leastLoss returns f at the minimum that its own gradient flow reaches from the stationary point.
func (q *equilibrium) leastLoss() (float64, error) {
	there := q.taylor
	if q.loss != nil && q.isSloped() {
		x := q.on.Rule.States[q.on.Rule.Main].Symbol
		descent, err := linear.NewMap(q.on, []*formula.Node{formula.Neg(formula.Call(formula.Objective{Name: "f"}, 1, x))}, []*formula.Node{x})
		if err != nil {
			return 0, err
		}
		minimum, err := follow(descent, q.constants, q.point[q.main:][:q.on.Problem.Dim])
		if err != nil {
			return 0, errNoMinimum
		}
		z := slices.Clone(q.point)
		copy(z[q.main:], minimum)
		there, err = q.lossAt(z)
		if err != nil {
			return 0, err
		}
	}
	// H is positive semidefinite if a little more than H has a Cholesky factor.
	h, margin := mat.NewSymDense(q.Size, slices.Clone(there.H.RawMatrix().Data)), 1e-9*mat.Norm(there.H, 1)
	for j := range q.Size {
		h.SetSym(j, j, h.At(j, j)+margin)
	}
	if margin > 0 && !new(mat.Cholesky).Factorize(h) {
		return 0, errNoMinimum
	}
	return there.C, nil
}
