// Package plan lays out a rule and its equation for a back end, in no language: where
// the states and draws are kept, which derivatives of the objective are needed, and the
// matrix-free programs.
package plan

import (
	"slices"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/kernel"
)

// Extent is a count of entries: so many vectors and so many scalars.
type Extent struct{ Vectors, Scalars int }

// Plus returns the extent with one more value.
func (e Extent) Plus(shape formula.Shape) Extent {
	return Extent{e.Vectors + shape.Rank, e.Scalars + 1 - shape.Rank}
}

// Len returns the number of entries in a dimension.
func (e Extent) Len(dim int) int { return e.Vectors*dim + e.Scalars }

// State is a state, and where it starts in its flat slice.
type State struct {
	model.State
	At Extent
}

// End returns where the next state starts.
func (s State) End() Extent { return s.At.Plus(s.Symbol.Shape) }

// States are kept in one flat slice, in the order of their declaration.
type States []State

// Size returns the length of that slice.
func (s States) Size() Extent {
	if len(s) == 0 {
		return Extent{}
	}
	return s[len(s)-1].End()
}

func (s States) with(z model.State) States { return append(s, State{z, s.Size()}) }

// Noise is one of the rule's noises, and where it starts among the normals.
type Noise struct {
	Label formula.Label
	At    Extent
}

// Derivative is something that the objective must provide.
type Derivative struct {
	// Order is 0 for the loss, 1 for its gradient or the field, and one more for each direction.
	Order          int
	Field, Sampled bool
}

// DerivativeOf returns what a matrix-free call needs.
func DerivativeOf(call *formula.Node) Derivative {
	return Derivative{call.Shape.Rank + len(call.Args) - 1, call.Field, call.Label.Law == formula.Sample}
}

// A Program has one matrix-free formula for each state that it gives.
type Program []*formula.Node

// Plan is all that a back end needs to know.
type Plan struct {
	*derive.Process
	Algorithm, Equation States

	// A step draws the noises first, in this order, and then the samples.
	Noises  []Noise
	Normals Extent // that the noises take
	Samples []formula.Label

	// Derivatives has a call of each.
	Derivatives map[Derivative]*formula.Node

	Programs Programs
	// Noisiest is the first of Equation whose noise stays as η → 0, or else 0.
	Noisiest int
}

// Programs are the functions of a model.
type Programs struct {
	// First gives the algorithm's first states from the main one, and Step its next ones.
	First, Step Program
	// Shift gives the equation's first states from the algorithm's.
	Shift Program
	Drift Program
	// Noise is nil if the equation has no noise, or if that needs the diffusion matrix factored.
	Noise Program
	// Column is the diffusion matrix times the vector of the probes; nil if there is no noise.
	Column Program
}

// All returns every formula.
func (p Programs) All() []*formula.Node {
	return slices.Concat(p.First, p.Step, p.Shift, p.Drift, p.Noise, p.Column)
}

// Factored reports whether the noise is made by factoring the diffusion matrix.
func (p *Plan) Factored() bool { return p.Programs.Noise == nil && p.Programs.Column != nil }

// New returns the plan of a process.
func New(process *derive.Process) *Plan {
	p := &Plan{Process: process, Derivatives: map[Derivative]*formula.Node{}}
	p.layOut()
	p.writePrograms()
	formula.Walk(func(n *formula.Node) {
		if n.Op == formula.OpCall {
			p.Derivatives[DerivativeOf(n)] = n
		}
	}, p.Programs.All()...)
	return p
}

func (p *Plan) layOut() {
	for k, z := range p.Rule.States {
		p.Algorithm = p.Algorithm.with(z)
		if slices.Contains(p.States, k) {
			p.Equation = p.Equation.with(z)
		}
	}
	for _, l := range p.Rule.Draws {
		if l.Law == formula.Sample {
			p.Samples = append(p.Samples, l)
		} else {
			p.Noises, p.Normals = append(p.Noises, Noise{l, p.Normals}), p.Normals.Plus(l.Shape)
		}
	}
	for a, row := range slices.Backward(p.Diffusion) {
		if !formula.Substitute(row[a], map[*formula.Node]*formula.Node{formula.Eta: formula.Int(0)}).IsZero() {
			p.Noisiest = a
		}
	}
}

func (p *Plan) writePrograms() {
	lower := func(formulas []*formula.Node) Program { return each.Of(formulas, formula.MatrixFree) }
	p.Programs = Programs{
		First:  lower(each.Of(p.Algorithm, func(z State) *formula.Node { return z.Start })),
		Step:   lower(each.Of(p.Algorithm, func(z State) *formula.Node { return z.Next })),
		Shift:  lower(p.Start),
		Drift:  lower(p.Drift),
		Noise:  lower(p.Noise),
		Column: lower(each.Place(p.Diffusion, p.timesProbes)),
	}
}

// timesProbes returns one state's rows of the diffusion matrix, times the probes.
func (p *Plan) timesProbes(a int) *formula.Node {
	var terms []*formula.Node
	for b, block := range p.Diffusion[a] {
		switch w := kernel.Probe(p.Equation[b].State); {
		case w.Shape.Rank == 0:
			terms = append(terms, formula.Mul(w, block))
		case p.Equation[a].Symbol.Shape.Rank == 0:
			terms = append(terms, formula.Dot(block, w))
		default:
			terms = append(terms, formula.MatMul(block, w))
		}
	}
	return formula.Add(terms...)
}
