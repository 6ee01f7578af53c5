package analysis

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/algebra/numeric"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
	"github.com/sme/sme/verify/internal/linear"
	"github.com/sme/sme/verify/internal/moments"
)

// side is the equation, or the algorithm, on a problem.
type side struct {
	*linear.Dynamics
	on      *model.Instance
	order   int // 0 for the algorithm
	process *derive.Process
	guide   *side // the equation, for the algorithm
	loss    *linear.Function
	main    int // where x starts among the states
}

func newSide(on *model.Instance, order int, guide *side) (s *side, err error) {
	s = &side{on: on, order: order, guide: guide}
	if order == 0 {
		s.Dynamics, err = linear.Algorithm(on)
	} else {
		var e *derive.Equation
		if e, err = derive.Derive(on.Rule, derive.Options{Order: order, On: on}); err != nil {
			return nil, err
		}
		if s.process, err = e.Process(); err == nil {
			s.Dynamics, err = linear.Equation(on, s.process)
		}
	}
	if err != nil {
		return nil, err
	}
	if s.Size > maxSize {
		return nil, errors.New("the analysis is for states of at most 1000 entries in all")
	}
	x := on.Rule.States[on.Rule.Main].Symbol
	if s.main = s.place(x); on.Problem.HasLoss() {
		loss, err := s.Function(formula.Call(formula.Objective{Name: "f"}, 0, x))
		s.loss = &loss
		return s, err
	}
	return s, nil
}

const maxSize = 1000

// place returns where a state starts among the side's entries.
func (s *side) place(state *formula.Node) (at int) {
	for _, z := range s.States[:slices.Index(s.States, state)] {
		at += s.on.Resize(z).Shape.Len()
	}
	return at
}

func (s *side) exact() bool { return s.Affine && (s.loss == nil || s.loss.IsQuadratic()) }

// late is a time at which schedules have done all that they will.
const late = 1e7

// defaultEta returns 0.1, or a round step size that is small against the drift.
func (s *side) defaultEta() (float64, error) {
	z, _, constants, err := s.Start(1e-9)
	if err != nil {
		return 0, err
	}
	eta, stiffness := 0.1, 0.0
	if g, err := s.Drift().Affine(linear.At(constants, late), z); err == nil {
		if values, err := (moments.System{Mean: g}).Eigenvalues(); err == nil {
			for _, λ := range values {
				stiffness = max(stiffness, cmplx.Abs(λ))
			}
		}
	}
	if s.process.Decay != nil {
		decay, err := s.on.Eval(s.process.Decay, constants)
		if err != nil {
			return 0, err
		}
		stiffness /= 1 - decay[0]
	}
	for k := 2; eta*stiffness > 0.5 && k < 300; k++ {
		eta = math.Pow10(-k)
	}
	return eta, nil
}

// equilibrium is a side at its stationary point, for one step size.
type equilibrium struct {
	*side
	eta       float64
	constants numeric.Point
	point     []float64
	system    moments.System // of the deviation from point
	// late says that the dynamics change with time and settle; changing that they never do.
	late, changing bool
	// sloped says that the point is no minimum of the loss, even as η → 0.
	sloped bool
	taylor linear.Quadratic // of the loss
}

// settle finds the stationary point: by following the flow, or from one that is near.
func (s *side) settle(eta float64, near *equilibrium) (*equilibrium, error) {
	z, t0, constants, err := s.Start(eta)
	if err != nil {
		return nil, err
	}
	q := &equilibrium{side: s, eta: eta, constants: linear.At(constants, late)}
	switch {
	case near != nil && near.Discrete == s.Discrete:
		z = near.point
	case near != nil:
		for _, state := range near.States {
			copy(z[s.place(state):], near.point[near.place(state):][:s.on.Resize(state).Shape.Len()])
		}
		if z, err = q.settleFast(z); err != nil {
			return nil, err
		}
	case !s.Affine:
		if z, err = follow(s.Drift(), q.schedule(t0), z); err != nil {
			return nil, err
		}
	}
	if q.point, q.system, err = q.newton(z); err != nil {
		return nil, err
	}
	if s.UsesTime {
		later, err := s.System(linear.At(constants, 10*late), q.point)
		if err != nil {
			return nil, err
		}
		q.late = slices.EqualFunc(mat.DenseCopyOf(q.jacobian()).RawMatrix().Data, mat.DenseCopyOf(later.Mean.Slice(0, s.Size, 0, s.Size)).RawMatrix().Data,
			func(a, b float64) bool { return math.Abs(a-b) <= 1e-12*math.Abs(a) })
		if near != nil {
			q.late = near.late
		}
		q.changing = !q.late
	}
	if q.taylor, err = q.lossAt(q.point); err != nil {
		return nil, err
	}
	if near != nil {
		q.sloped = near.sloped
	} else if q.isSloped() {
		limit := &equilibrium{side: s, constants: linear.At(constants, late)}
		limit.constants[formula.Eta.Name] = []float64{0}
		if limit.point, _, err = limit.newton(q.point); err == nil {
			limit.taylor, err = limit.lossAt(limit.point)
		}
		q.sloped = err != nil || limit.isSloped()
	}
	return q, nil
}

// schedule returns the constants for following the flow: at the latest time, or, if
// the drift has died away by then, at an early one. Either has the same stationary points.
func (q *equilibrium) schedule(t0 float64) numeric.Point {
	if !q.UsesTime {
		return q.constants
	}
	return linear.At(q.constants, t0+10)
}

func (q *equilibrium) isSloped() bool {
	return floats.Norm(q.taylor.G, 2) > 1e-7*mat.Norm(q.taylor.H, 2)*(1e-3+floats.Norm(q.point, 2))
}

func (q *equilibrium) jacobian() mat.Matrix { return q.system.Mean.Slice(0, q.Size, 0, q.Size) }

// lossAt returns the loss to second order; without one, half the squared distance from z.
func (q *equilibrium) lossAt(z []float64) (linear.Quadratic, error) {
	if q.loss != nil {
		return q.loss.Taylor(q.constants, z)
	}
	h := mat.NewDense(q.Size, q.Size, nil)
	for j := range q.on.Problem.Dim {
		h.Set(q.main+j, q.main+j, 1)
	}
	return linear.Quadratic{G: make([]float64, q.Size), H: h}, nil
}

// settleFast runs the mean step on the fast states, which the equation says nothing of.
func (q *equilibrium) settleFast(z []float64) ([]float64, error) {
	for _, state := range q.States {
		if q.Affine || slices.Contains(q.guide.States, state) {
			continue
		}
		for range 2 {
			s, err := q.System(q.constants, z)
			if err != nil {
				return nil, err
			}
			for j, from := 0, q.place(state); j < q.on.Resize(state).Shape.Len(); j++ {
				z[from+j] += s.Mean.At(from+j, q.Size) / (1 - s.Mean.At(from+j, from+j))
			}
		}
	}
	return z, nil
}

var errNoRest = errors.New("the noiseless flow does not come to rest at a point where it is smooth, so there is nothing to linearise at\nhint: sme simulate follows any dynamics")

// newton refines a stationary point of the mean dynamics, and returns the system there.
func (q *equilibrium) newton(start []float64) (z []float64, s moments.System, err error) {
	z, n := slices.Clone(start), q.Size
	for range 50 {
		if s, err = q.System(q.constants, z); err != nil {
			return nil, s, errors.Join(errNoRest, err)
		}
		j, residual := mat.DenseCopyOf(s.Mean.Slice(0, n, 0, n)), mat.Col(nil, n, s.Mean)
		for i := 0; q.Discrete && i < n; i++ {
			j.Set(i, i, j.At(i, i)-1)
		}
		// A map's Jacobian is near I, and its rounding errors are those of the states.
		size := mat.Norm(j, 1)
		if q.Discrete {
			size = max(size, 0.01)
		}
		if floats.Norm(residual, 2) <= 1e-13*size*(floats.Norm(z, 2)+1e-3*floats.Norm(start, 2)) {
			return z, s, nil
		}
		step := solve(j, residual)
		if floats.Sub(z, step); floats.Norm(step, 2) <= 1e-12*floats.Norm(z, 2) && floats.Norm(residual, 2) <= 1e-9*size*floats.Norm(z, 2) {
			return z, s, nil
		}
	}
	return nil, s, errNoRest
}

// solve returns the shortest x that brings a·x nearest to b.
func solve(a *mat.Dense, b []float64) []float64 {
	var x mat.VecDense
	var lu mat.LU
	rhs := mat.NewVecDense(len(b), b)
	if lu.Factorize(a); lu.Cond() < 1e11 && lu.SolveVecTo(&x, false, rhs) == nil {
		return x.RawVector().Data
	}
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDFull) || svd.Rank(1e-13) == 0 {
		return make([]float64, len(b))
	}
	svd.SolveVecTo(&x, rhs, svd.Rank(1e-13))
	return x.RawVector().Data
}

// follow runs a flow until it is at rest, by linearly implicit Euler steps that
// grow as long as the drift stays near its linearisation and no mode grows.
func follow(drift *linear.Map, constants numeric.Point, start []float64) ([]float64, error) {
	z, n, h := slices.Clone(start), len(start), 0.0
	for range 3000 {
		g, err := drift.Affine(constants, z)
		if err == nil && !numeric.Finite(g.RawMatrix().Data) && h == 0 { // as at a start with v = 0
			floats.AddConst(1e-6, z)
			g, err = drift.Affine(constants, z)
		}
		if err != nil || !numeric.Finite(g.RawMatrix().Data) {
			return nil, errors.Join(errNoRest, err)
		}
		j, b := g.Slice(0, n, 0, n), mat.Col(nil, n, g)
		size, reach := mat.Norm(j, 1), floats.Norm(z, 2)+1e-3*floats.Norm(start, 2)
		if floats.Norm(b, 2) <= 1e-9*size*reach {
			return z, nil
		}
		if h == 0 {
			h = 0.1 / (size + 1e-3)
		}
		if values, err := (moments.System{Mean: g}).Eigenvalues(); err == nil && real(values[0]) > 0 {
			h = min(h, 0.5/real(values[0]))
		}
		for tries := 0; ; tries, h = tries+1, h/2 {
			left := mat.NewDense(n, n, nil)
			left.Scale(-1, j)
			for i := range n {
				left.Set(i, i, left.At(i, i)+1/h)
			}
			step := solve(left, b)
			next := floats.AddTo(make([]float64, n), z, step)
			arrived, err := drift.Value(constants, next)
			if err != nil || tries > 60 {
				return nil, errors.Join(errNoRest, err)
			}
			floats.AddScaled(arrived, -1/h, step) // what the linearisation missed
			if floats.Norm(arrived, 2) <= 0.03*floats.Norm(b, 2) {
				z, h = next, 1.5*h
				break
			}
		}
	}
	return nil, errNoRest
}

// seen returns the system of the modes that the loss can see, and the loss on them.
func (q *equilibrium) seen() (moments.System, linear.Quadratic) {
	rows := mat.NewDense(q.Size+1, q.Size, nil)
	if rows.Copy(q.taylor.H); q.sloped {
		rows.SetRow(q.Size, q.taylor.G)
	}
	reduced, p := q.system.Observable(rows)
	if p == nil || p.IsEmpty() || p.RawMatrix().Rows == q.Size && mat.Trace(p) == float64(q.Size) {
		return q.system, q.taylor
	}
	var g mat.VecDense
	var h mat.Dense
	g.MulVec(p, mat.NewVecDense(q.Size, q.taylor.G))
	h.Product(p, q.taylor.H, p.T())
	return reduced, linear.Quadratic{C: q.taylor.C, G: g.RawVector().Data, H: &h}
}

// descentRate returns the decay rate of E f. Off a minimum the loss follows the
// mean, which decays at half the rate of its square.
func (q *equilibrium) descentRate() (float64, error) {
	system, _ := q.seen()
	rate, err := system.Rate()
	if err != nil || !q.sloped || rate <= 0 {
		return rate, err
	}
	values, err := system.Eigenvalues()
	if err != nil {
		return 0, err
	}
	return min(rate, -real(values[0])), nil
}

// summarise fills in what follows from the system at one step size.
func (q *equilibrium) summarise(f *Findings) error {
	values, err := q.system.Eigenvalues()
	if err != nil {
		return err
	}
	f.Frequency = 0
	for _, λ := range values {
		f.Eigenvalues = append(f.Eigenvalues, [2]verify.Number{verify.Number(real(λ)), verify.Number(imag(λ))})
		if f.Frequency == 0 && math.Abs(imag(λ)) > 1e-6*cmplx.Abs(λ) {
			f.Frequency = verify.Number(math.Abs(imag(λ)))
		}
	}
	rate, err := q.descentRate()
	if err != nil {
		return err
	}
	stable := rate > 0
	if f.DescentRate, f.Stable = verify.Number(rate), &stable; math.IsInf(rate, 1) {
		f.Reasons["descent_rate"] = "the stationary point is reached in finitely many steps"
	}
	if !stable {
		f.Reasons["stationary_loss"] = "it is not mean-square stable, so E f has no limit"
		return nil
	}
	system, loss := q.seen()
	state, err := system.Stationary()
	if err != nil {
		return err
	}
	least, err := q.leastLoss()
	if err != nil {
		f.Reasons["stationary_loss"] = "no minimum of f was found near the stationary point"
		return nil
	}
	loss.C -= least
	f.StationaryLoss = verify.Number(loss.Of(state))
	if n, _ := state.Cov.Dims(); n < q.Size {
		if state, err = q.system.Stationary(); err != nil {
			f.Reasons["stationary_covariance"] = "a mode that the loss does not see never settles"
			return nil
		}
	}
	for i := range q.Size {
		f.Covariance = append(f.Covariance, mat.Row(nil, i, state.Cov))
	}
	return nil
}

// leastLoss returns f at the minimum that its own gradient flow reaches from the stationary point.
func (q *equilibrium) leastLoss() (float64, error) {
	if q.loss == nil || !q.isSloped() {
		return q.taylor.C, nil
	}
	x := q.on.Rule.States[q.on.Rule.Main].Symbol
	descent, err := linear.NewMap(q.on, []*formula.Node{formula.Neg(formula.Call(formula.Objective{Name: "f"}, 1, x))}, []*formula.Node{x})
	if err != nil {
		return 0, err
	}
	minimum, err := follow(descent, q.constants, q.point[q.main:][:q.on.Problem.Dim])
	if err != nil {
		return 0, err
	}
	z := slices.Clone(q.point)
	copy(z[q.main:], minimum)
	there, err := q.lossAt(z)
	return there.C, err
}

// curve returns E f − min f after each number of steps.
func (s *side) curve(q *equilibrium, steps []int) (*Curve, error) {
	states, err := s.Moments(q.eta, q.point, steps)
	if err != nil {
		return nil, err
	}
	least, err := q.leastLoss()
	if err != nil {
		return nil, err
	}
	_, t0, _, err := s.Start(q.eta)
	loss, c := q.taylor, new(Curve)
	loss.C -= least
	for k, state := range states {
		c.Times, c.Loss = append(c.Times, t0+float64(steps[k])*q.eta), append(c.Loss, verify.Number(loss.Of(state)))
	}
	return c, err
}
