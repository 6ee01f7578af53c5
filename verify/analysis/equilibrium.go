package analysis

import (
	"errors"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/linear"
	"github.com/sme/sme/verify/internal/moments"
)

// equilibrium is a side at its stationary point, for one step size.
type equilibrium struct {
	*side
	eta       float64
	scale     float64 // the size of the first states
	constants numeric.Point
	point     []float64
	system    moments.System // of the deviation from point
	// changing says that the dynamics never stop changing with time.
	changing bool
	// sloped says that the point is no minimum of the loss, even as η → 0.
	sloped bool
	// idle are the states of nonlinear dynamics that do not act on x near the point as η → 0,
	// like Adam's second moment. They set the height of the floor, but not the descent to it.
	idle []*formula.Node
	// stiffness is the norm of the drift's Jacobian at the start.
	stiffness float64
	taylor    linear.Quadratic // of the loss
}

// settle finds the stationary point: by following the equation's flow, or from one that is near.
func (s *side) settle(eta float64, near *equilibrium) (*equilibrium, error) {
	z, t0, constants, err := s.Start(eta)
	if err != nil {
		return nil, err
	}
	q := &equilibrium{side: s, eta: eta, scale: sizeOf(z), constants: linear.At(constants, late)}
	switch {
	case near == nil && !s.Affine:
		z, err = q.arrive(linear.At(constants, t0+early), z)
	case near != nil && near.Size == s.Size && near.Discrete == s.Discrete:
		z = near.point
	case near != nil && near.Discrete != s.Discrete:
		z, err = q.beside(near, z)
	}
	if err != nil {
		return nil, err
	}
	q.point, q.system, err = q.newton(z)
	if err != nil {
		return nil, err
	}
	q.taylor, err = q.lossAt(q.point)
	if err != nil {
		return nil, err
	}
	if near != nil {
		q.changing, q.sloped, q.idle, q.stiffness = near.changing, near.sloped, near.idle, near.stiffness
	} else if q.sloped = q.isSloped(); q.sloped || !s.Affine {
		q.consultLimit()
	}
	q.changing = q.changing || s.UsesTime && !q.hasLimit()
	return q, nil
}

// consultLimit sets sloped and idle from the equation at η = 0, if that has a stationary point nearby.
func (q *equilibrium) consultLimit() {
	limit := &equilibrium{side: q.side, scale: q.scale, constants: withoutStep(q.constants)}
	point, system, err := limit.newton(q.point)
	if err != nil {
		return
	}
	limit.point = point
	limit.taylor, err = limit.lossAt(point)
	if err != nil {
		return
	}
	q.sloped = q.sloped && limit.isSloped()
	if q.Affine {
		return
	}
	j, active := q.jacobian(system), []*formula.Node{q.on.Rule.States[q.on.Rule.Main].Symbol}
	q.idle = slices.DeleteFunc(slices.Clone(q.States), func(z *formula.Node) bool { return z == active[0] })
	for k := 0; k < len(active); k++ {
		q.idle = slices.DeleteFunc(q.idle, func(z *formula.Node) bool {
			row, column := q.place(active[k]), q.place(z)
			acts := mat.Norm(j.Slice(row, row+q.length(active[k]), column, column+q.length(z)), 1) > 1e-9*mat.Norm(j, 1)
			if acts {
				active = append(active, z)
			}
			return acts
		})
	}
}

// settleOn is settle for the equation of an order, or for the algorithm if that is 0.
func settleOn(on *model.Instance, order int, eta float64, near *equilibrium) (*equilibrium, error) {
	s, err := newSide(on, order)
	if err != nil {
		return nil, err
	}
	return s.settle(eta, near)
}

func withoutStep(constants numeric.Point) numeric.Point {
	constants = maps.Clone(constants)
	constants[formula.Eta.Name] = []float64{0}
	return constants
}

// arrive follows the flow at η = 0, since the higher terms have stationary points of their
// own that the algorithm lacks. A flow that only those terms bring to rest is followed with them.
func (q *equilibrium) arrive(constants numeric.Point, start []float64) ([]float64, error) {
	if g, err := q.Drift().Affine(withoutStep(constants), start); err == nil && numeric.Finite(g.RawMatrix().Data) {
		q.stiffness = mat.Norm(g.Slice(0, q.Size, 0, q.Size), 1)
	}
	z, err := follow(q.Drift(), withoutStep(constants), start)
	if !errors.Is(err, errNoRest) || q.order == 1 {
		return z, err
	}
	z, err = follow(q.Drift(), constants, start)
	if err != nil {
		return nil, err
	}
	// Where η‖∇b‖ > 1 the higher terms are no corrections, and the point is their own.
	if g, err := q.Drift().Affine(withoutStep(constants), z); err != nil || !(q.eta*mat.Norm(g.Slice(0, q.Size, 0, q.Size), 1) <= 1) {
		return nil, errNoRest
	}
	return z, nil
}

// beside returns the algorithm's states at the equation's stationary point. The fast
// ones, which the equation says nothing of, are solved for one by one.
func (q *equilibrium) beside(equation *equilibrium, z []float64) ([]float64, error) {
	for _, state := range equation.States {
		copy(z[q.place(state):], equation.point[equation.place(state):][:q.length(state)])
	}
	for _, state := range q.States {
		if q.Affine || slices.Contains(equation.States, state) {
			continue
		}
		s, err := q.System(q.constants, z)
		if err != nil {
			return nil, cannotLinearise(err)
		}
		for j, from := 0, q.place(state); j < q.length(state); j++ {
			z[from+j] += s.Mean.At(from+j, q.Size) / (1 - s.Mean.At(from+j, from+j))
		}
	}
	return z, nil
}

// hasLimit reports whether dynamics that depend on time are the same at later times, and have not died away.
func (q *equilibrium) hasLimit() bool {
	ones := slices.Repeat([]float64{q.scale}, q.Size)
	now, err := q.System(q.constants, q.point)
	if err != nil || mat.Norm(q.jacobian(now), 1) == 0 {
		return false
	}
	same := func(a, b mat.Matrix) bool {
		var gap mat.Dense
		gap.Sub(a, b)
		return mat.Norm(&gap, 1) <= 1e-10*mat.Norm(a, 1)
	}
	for _, t := range []float64{math.Sqrt2 * late, 10 * late} { // no period divides both gaps
		later, err := q.System(linear.At(q.constants, t), q.point)
		if err != nil || !q.atRest(later, q.point) || !same(q.jacobian(now), q.jacobian(later)) || !same(now.Noise(ones), later.Noise(ones)) {
			return false
		}
	}
	return true
}

func (q *equilibrium) isSloped() bool {
	return floats.Norm(q.taylor.G, 2) > 1e-8*mat.Norm(q.taylor.H, 2)*(q.scale+floats.Norm(q.point, 2))
}

// jacobian returns that of the drift, or of the mean change in a step.
func (q *equilibrium) jacobian(s moments.System) *mat.Dense {
	j := mat.DenseCopyOf(s.Mean.Slice(0, q.Size, 0, q.Size))
	for i := 0; q.Discrete && i < q.Size; i++ {
		j.Set(i, i, j.At(i, i)-1)
	}
	return j
}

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

// atRest reports whether the mean dynamics at z vanish, but for the rounding of the states and of the noise's mean.
func (q *equilibrium) atRest(s moments.System, z []float64) bool {
	size := mat.Norm(q.jacobian(s), 1)
	if q.Discrete { // a step adds its change to the states, and rounds as they do
		size = max(size, 1e-3)
	}
	noise := math.Sqrt(math.Abs(mat.Trace(s.Noise(make([]float64, q.Size)))))
	return mat.Norm(s.Mean.ColView(q.Size), 2) <= 1e-12*size*(q.scale+floats.Norm(z, 2))+1e-14*noise
}

// newton refines a stationary point of the mean dynamics, and returns the system there.
func (q *equilibrium) newton(start []float64) (z []float64, s moments.System, err error) {
	z = slices.Clone(start)
	for k := range 50 {
		for j := range z {
			if math.Abs(z[j]) < 1e-13*q.scale {
				z[j] = 0
			}
		}
		s, err = q.System(q.constants, z)
		if err != nil {
			return nil, s, cannotLinearise(err)
		}
		// A start that is nearly 0 takes one more step, which may end at 0 exactly.
		if size := floats.Norm(z, 2); q.atRest(s, z) && (k > 0 || size == 0 || size > 1e-9*q.scale) {
			s.Mean.SetCol(q.Size, make([]float64, q.Size))
			return z, s, nil
		}
		floats.Sub(z, solve(q.jacobian(s), mat.Col(nil, q.Size, s.Mean)))
	}
	return nil, s, errNoRest
}
