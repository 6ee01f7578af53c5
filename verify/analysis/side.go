package analysis

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/linear"
	"github.com/sme/sme/verify/internal/moments"
	"github.com/sme/sme/verify/internal/subject"
)

// side is the equation, or the algorithm, on a problem.
type side struct {
	*linear.Dynamics
	on      *model.Instance
	order   int // 0 for the algorithm
	process *derive.Process
	loss    *linear.Function
	main    int // where x starts among the states
}

func newSide(on *model.Instance, order int) (s *side, err error) {
	s = &side{on: on, order: order}
	if order == 0 {
		s.Dynamics, err = linear.Algorithm(on)
	} else {
		var e *derive.Equation
		e, err = derive.Derive(on.Rule, derive.Options{Order: order, On: on})
		if err != nil {
			return nil, err
		}
		s.process, err = e.Process()
		if err != nil {
			return nil, err
		}
		if s.process.Chain != nil || s.process.Project != nil || on.Rule.Features.Constraints != nil {
			return nil, unanalysed(s.process)
		}
		s.Dynamics, err = linear.Equation(on, s.process)
	}
	if err != nil {
		return nil, err
	}
	if s.Size > maxSize {
		return nil, fmt.Errorf("the analysis is for states of at most %d entries in all", maxSize)
	}
	x := on.Rule.States[on.Rule.Main].Symbol
	s.main = s.place(x)
	if on.Problem.HasLoss() {
		loss, err := s.Function(formula.Call(formula.Objective{Name: "f"}, 0, x))
		s.loss = &loss
		return s, err
	}
	return s, nil
}

const maxSize = 1000

// unanalysed refuses an equation whose findings a linearisation in the whole space would not give.
func unanalysed(p *derive.Process) error {
	kind := "keeps to a constraint"
	switch {
	case p.Chain != nil:
		kind = "holds averages that are only estimated"
	case p.Project != nil:
		kind = "is held at an edge"
	}
	return fmt.Errorf("the analysis linearises an equation's formulas in the whole space, and this one %s\n"+
		"hint: sme simulate follows it over time", kind)
}

// place returns where a state starts among the side's entries.
func (s *side) place(state *formula.Node) (at int) {
	for _, z := range s.States[:slices.Index(s.States, state)] {
		at += s.length(z)
	}
	return at
}

func (s *side) length(state *formula.Node) int { return s.on.Resize(state).Shape.Len() }

func (s *side) exact() bool { return s.Affine && (s.loss == nil || s.loss.IsQuadratic()) }

// After the time early a warm-up is over, and at late a schedule has done all that it will.
const early, late = 10, 1e7

// driftRadius returns the spectral radius of the drift's Jacobian at z, or 0 where it has none.
func (s *side) driftRadius(constants numeric.Point, z []float64) (radius float64) {
	if g, err := s.Drift().Affine(constants, z); err == nil {
		values, _ := moments.System{Mean: g}.Eigenvalues()
		for _, λ := range values {
			radius = max(radius, cmplx.Abs(λ))
		}
	}
	return radius
}

// defaultEta returns the tuned step size; or else 0.1, or a round step size that is small against the drift
// both at the start and at the stationary point.
func (s *side) defaultEta() (float64, error) {
	if tuning := s.on.Rule.Tuning; tuning != nil {
		return tuning.Eta, nil
	}
	const tiny = 1e-9
	start, t0, constants, err := s.Start(tiny)
	if err != nil {
		return 0, err
	}
	places := [][]float64{start}
	if !s.Affine {
		if end, err := follow(s.Drift(), linear.At(constants, t0+early), start); err == nil {
			places = append(places, end)
		}
	}
	eta, stiffness := 0.1, 0.0
	for _, z := range places {
		stiffness = max(stiffness, s.driftRadius(linear.At(constants, t0+early), z))
	}
	if s.process.Decay != nil {
		decay, err := s.on.Eval(s.process.Decay, constants)
		if err != nil {
			return 0, err
		}
		stiffness /= 1 - decay[0]
	}
	if s.on.Rule.Features.Remembers() {
		compiled, err := codegen.Compile(subject.Still(s.on.Rule), s.on, eta)
		if err != nil {
			return 0, err
		}
		stiffness *= float64(1 + compiled.Span)
	}
	for k := 2; eta*stiffness > 0.5 && k < 300; k++ {
		eta = math.Pow10(-k)
	}
	return eta, nil
}
