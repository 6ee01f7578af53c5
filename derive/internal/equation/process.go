package equation

import (
	"slices"

	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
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
}

// BlockShape returns the shape of the diffusion matrix between two states.
func BlockShape(a, b *formula.Node) formula.Shape { return formula.Outer(a, b).Shape }

// Process returns the equation for simulation.
func (e *Equation) Process() (p *Process, err error) {
	p = &Process{Rule: e.Rule, Order: e.Order, States: e.States, CountsSteps: e.CountsSteps}
	c, z := e.General, e.Symbols()
	err = algebra.Try(func() {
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
			p.Start = append(p.Start, z[a])
			if e.Fast != nil {
				p.Start[a], p.Decay = formula.Add(z[a], formula.Mul(formula.Eta, e.StartShift(a))), e.Fast.Decay
			}
		}
	})
	p.dropZeroDiffusion()
	return p, e.Rule.Locate(err)
}

// Fluctuation returns the process with the algorithm's own noise, or nil. See derive.Equation.
func (e *Equation) Fluctuation() *Process {
	p, err := e.Process()
	if err != nil || p.Diffusion == nil || e.Fast != nil {
		return nil
	}
	own, jumps := p.Noise, false
	p.Noise = nil
	if algebra.Try(func() {
		fold := e.folder()
		for a, z := range e.Symbols() {
			p.Noise = append(p.Noise, match.Sum(min(e.Matcher.NoiseLead(2)+2, 2*e.Order+1), z.Shape, func(q int) *formula.Node {
				noise := e.Matcher.Noise(a, q+1)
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
