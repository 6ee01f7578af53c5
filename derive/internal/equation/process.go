package equation

import (
	"slices"

	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/stationary"
)

// Process is an equation in the form that is simulated: each coefficient is one
// formula of the states, t, η and the parameters.
type Process struct {
	Rule  *model.Rule
	Order int
	// States are the places in the rule of the states that the equation moves.
	// Everything else is indexed like States.
	States    []int
	Start     []*formula.Node // in terms of the rule's first values
	Drift     []*formula.Node
	Diffusion [][]*formula.Node // nil if there is no noise
	// Noise, if not nil, is a centred random vector of the rule's own draws whose
	// covariance is the diffusion matrix. Where that has several powers of η, Noise
	// completes it to a square, which changes it beyond the order only.
	Noise []*formula.Node
	// LargeNoise says that the diffusion does not vanish with η.
	LargeNoise bool
	// CountsSteps says that the rule has a schedule in k, which the equation does not show.
	CountsSteps bool
	// Decay, if not nil, is the factor by which the transient of the fast states shrinks in a step.
	Decay *formula.Node

	// Handover says that the equation cannot run from the start, and must take over from the
	// algorithm after a short time. TakeOver gives its states from the algorithm's, at any
	// time after the transient.
	Handover bool
	TakeOver []*formula.Node
	// Project, if not nil, puts the states back after each substep, whose length it calls η.
	// It supplies the part Push of the drift.
	Project, Push []*formula.Node
	// Fixed are the counts and delays that cannot change: the equation, or the step, is written for their values.
	Fixed []feature.Count
	// Chain is set if the coefficients hold averages over fast states.
	Chain *stationary.Chain
}

// BlockShape returns the shape of the diffusion matrix between two states.
func BlockShape(a, b *formula.Node) formula.Shape { return formula.Outer(a, b).Shape }

// ownNoise returns the noise in the draws of the algorithm. Where counts are symbols, the
// equation's is written in one copy's, which would follow the algorithm's only loosely.
func (e *Equation) ownNoise() [][]algebra.Expr {
	noise := e.General.Noise
	if !e.Counted || len(noise) != match.PerStep || e.Fast != nil || e.Rule.Features.Remembers() || e.Working.Features.Constraints != nil ||
		e.Reflection != nil || e.Rule.Features.Counted.Unwritten != nil {
		return noise
	}
	steps := memory.Increments(e.Rule.States, e.Rule.Implicit)
	return [][]algebra.Expr{noise[0], each.Of(steps, func(s *algebra.Series) algebra.Expr { return s.At(match.PerStep).RandomPart() })}
}

// frame returns the process without its coefficients: where it starts, and how it is held.
func (e *Equation) frame() *Process {
	p := &Process{Rule: e.Rule, Order: e.Order, States: e.States, CountsSteps: e.CountsSteps, Handover: e.Handover != "", Chain: e.Chain()}
	p.Fixed = slices.Clone(e.Fixed)
	if counted := e.Rule.Features.Counted; counted != nil && e.Counted {
		p.Fixed = append(p.Fixed, slices.DeleteFunc(slices.Clone(counted.Counts),
			func(c feature.Count) bool { return c.Formula.Op == formula.OpConst })...)
	}
	if e.Fast != nil && (len(e.Fast.Fast) > 0 || e.Chain() != nil || !e.Fast.Decay.IsZero()) {
		p.Decay = e.Fast.Decay
	}
	for a, z := range e.Symbols() {
		start, takeOver := formula.Add(z, formula.Mul(formula.Eta, e.StartShift(a))), z
		if e.Fast != nil && e.Fast.TakeOver != nil {
			takeOver = formula.Add(z, formula.Mul(formula.Eta, e.Fast.TakeOver[a]))
		}
		p.Start, p.TakeOver = append(p.Start, start), append(p.TakeOver, takeOver)
	}
	if e.Reflection == nil {
		return p
	}
	p.Project, p.Push = e.Symbols(), each.Of(e.Symbols(), func(z *formula.Node) *formula.Node { return formula.Zero(z.Shape) })
	for _, bound := range e.Reflection.Bounds {
		a := slices.Index(e.States, bound.State)
		p.Project[a], p.Push[a] = bound.Project, bound.Push
		if !p.Handover { // the first step puts a start that lies outside on the edge
			p.Start[a] = formula.Substitute(bound.Project, map[*formula.Node]*formula.Node{formula.Eta: formula.Int(0)})
		}
	}
	return p
}

// Process returns the equation for simulation.
func (e *Equation) Process() (p *Process, err error) {
	c, z := e.General, e.Symbols()
	err = algebra.Try(func() {
		p, c.Noise = e.frame(), e.ownNoise()
		fold := e.folder()
		for a := range z {
			p.Drift = append(p.Drift, match.Sum(len(c.Drift), z[a].Shape, func(q int) *formula.Node { return fold(c.Drift[q][a]) }))
			p.Diffusion = append(p.Diffusion, each.Place(e.States, func(b int) *formula.Node {
				return match.Sum(len(c.Diffusion), BlockShape(z[a], z[b]), func(q int) *formula.Node { return fold(c.Diffusion[q][a][b]) })
			}))
			if c.Noise != nil {
				p.Noise = append(p.Noise, match.Sum(len(c.Noise), z[a].Shape, func(q int) *formula.Node {
					return fold(algebra.Sub(c.Noise[q][a], algebra.Expect(c.Noise[q][a])))
				}))
			}
			p.LargeNoise = p.LargeNoise || !c.Diffusion[0][a][a].IsZero()
		}
	})
	if err != nil {
		return nil, e.Rule.Locate(err)
	}
	p.dropZeroDiffusion()
	return p, nil
}

// Fluctuation returns the process with the algorithm's own noise, or nil. See derive.Equation.
func (e *Equation) Fluctuation() *Process {
	p, err := e.Process()
	if err != nil || p.Diffusion == nil || e.Fast != nil && (p.Noise != nil || p.Chain != nil) || e.Counted || e.Rule.Features.Remembers() {
		return nil
	}
	own, jumps := p.Noise, false
	p.Noise = nil
	if algebra.Try(func() {
		fold, powers, means := e.folder(), min(e.Matcher.NoiseLead(2)+2, 2*e.Order+1), map[*formula.Node]algebra.Expr{}
		if e.Fast != nil { // the equation does not have these, so the leading noise is taken at their means
			powers = match.PerStep
			for _, u := range e.Fast.Fast {
				means[u] = e.Reduction.Average(algebra.Leaf(u))
			}
		}
		for a, z := range e.Symbols() {
			p.Noise = append(p.Noise, match.Sum(powers, z.Shape, func(q int) *formula.Node {
				noise := algebra.Substitute(e.Matcher.Noise(a, q+1), means)
				jumps = jumps || noise.CrossesJump()
				return fold(noise)
			}))
		}
	}) != nil || jumps || slices.Equal(own, p.Noise) {
		return nil
	}
	return p
}

func (p *Process) dropZeroDiffusion() {
	if !slices.ContainsFunc(slices.Concat(p.Diffusion...), func(n *formula.Node) bool { return !n.IsZero() }) {
		p.Diffusion = nil
	}
}
