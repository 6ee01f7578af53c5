// Package plan lays out a rule and its equation for a back end, in no language: where
// the states and draws are kept, which derivatives of the objective are needed, and the
// matrix-free programs.
package plan

import (
	"iter"
	"maps"
	"slices"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/kernel"
	"github.com/sme/sme/internal/numeric"
)

// Extent is a count of entries: so many values of each open size, and so many scalars.
type Extent struct {
	open    [formula.OpenSizes]int // by minus the size
	Scalars int
}

// Plus returns the extent with one more value.
func (e Extent) Plus(shape formula.Shape) Extent {
	if shape.IsOpen() {
		e.open[-shape.Rows]++
	} else {
		e.Scalars += shape.Len()
	}
	return e
}

// Open gives each open size that occurs, and how often.
func (e Extent) Open() iter.Seq2[int, int] {
	return func(yield func(size, times int) bool) {
		for k, times := range e.open {
			if times > 0 && !yield(-k, times) {
				return
			}
		}
	}
}

// Len returns the number of entries on a problem.
func (e Extent) Len(sizes formula.Sizes) int {
	total := e.Scalars
	for size, times := range e.Open() {
		total += times * sizes.Of(size)
	}
	return total
}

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
	// Fast are the states of the chain, if the equation is an averaged one.
	Fast States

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
	// TakeOver gives them at a later time. It is nil unless the equation cannot run from the start.
	TakeOver Program
	Drift    Program
	// Project puts the states back after a substep, whose length is [kernel.Substep], and Free is the
	// drift without the part that it supplies. They are nil if there is no edge, or no such part.
	Project, Free Program
	// Sequence gives the next value of each of Fast, then the step per η of each slow state. It is
	// nil unless the equation is an averaged one. Its mean stands for Drift where that is nil,
	// and η times its long-run covariance for Noise and Column.
	Sequence Program
	// Noise is nil if the equation has no noise, or if that needs the diffusion matrix factored.
	Noise Program
	// Column is the diffusion matrix times the vector of the probes; nil if there is no noise.
	Column Program
}

// All returns every formula.
func (p Programs) All() []*formula.Node {
	return slices.Concat(p.First, p.Step, p.Shift, p.TakeOver, p.Drift, p.Project, p.Sequence, p.Noise, p.Column)
}

// Flow returns the drift that a solver integrates.
func (p Programs) Flow() Program {
	if p.Free != nil {
		return p.Free
	}
	return p.Drift
}

// Pushes reports whether Project supplies a part of the drift.
func (p *Plan) Pushes() bool {
	return slices.ContainsFunc(p.Push, func(n *formula.Node) bool { return !n.IsZero() })
}

// Sequenced returns the layout that Sequence reads and writes: Fast, then Equation.
func (p *Plan) Sequenced() (all States) {
	for _, z := range slices.Concat(p.Fast, p.Equation) {
		all = all.with(z.State)
	}
	return all
}

// Regular returns a point like the start at which the equation has values, for choosing cubatures.
func (p *Plan) Regular(start numeric.Point) numeric.Point {
	point := maps.Clone(start)
	for k, z := range p.Algorithm {
		if p.Handover && k != p.Rule.Main && !slices.ContainsFunc(point[z.Name], func(v float64) bool { return v != 0 }) {
			point[z.Name] = slices.Repeat([]float64{1}, len(point[z.Name]))
		}
	}
	if p.Handover && point[formula.Time.Name][0] == 0 {
		point[formula.Time.Name] = []float64{1}
	}
	return point
}

// Factored reports whether the noise is made by factoring the diffusion matrix.
func (p *Plan) Factored() bool { return p.Programs.Noise == nil && p.Diffusion != nil }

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
	for k := 0; p.Chain != nil && k < len(p.Chain.States); k++ {
		p.Fast = p.Fast.with(p.Chain.States[k])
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
		First: lower(each.Of(p.Algorithm, func(z State) *formula.Node { return z.Start })),
		Step:  lower(each.Of(p.Algorithm, func(z State) *formula.Node { return z.Next })),
		Shift: lower(p.Start),
	}
	if p.Handover {
		p.Programs.TakeOver = lower(p.TakeOver)
	}
	p.Programs.Project = lower(each.Of(p.Project, func(n *formula.Node) *formula.Node {
		return formula.Substitute(n, map[*formula.Node]*formula.Node{formula.Eta: kernel.Substep})
	}))
	if !formula.Contains(formula.IsAveraged, p.Drift...) {
		p.Programs.Drift = lower(p.Drift)
	}
	if p.Programs.Drift != nil && p.Pushes() {
		p.Programs.Free = lower(each.Place(p.Drift, func(a int) *formula.Node { return formula.Sub(p.Drift[a], p.Push[a]) }))
	}
	if p.Chain == nil {
		p.Programs.Noise, p.Programs.Column = lower(p.Noise), lower(each.Place(p.Diffusion, p.timesProbes))
		return
	}
	p.Programs.Sequence = lower(append(each.Of(p.Fast, func(z State) *formula.Node { return z.Next }), p.Chain.Steps...))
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

// TakesMatrix reports whether the objective's point is a matrix, whose sides it must then give.
func (p *Plan) TakesMatrix() bool { return p.Algorithm[p.Rule.Main].Symbol.Shape.IsFlat() }
