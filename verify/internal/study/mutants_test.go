package study

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/stationary"
	"github.com/sme/sme/verify/internal/subject"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// part is the drift, the diffusion or the start of an equation.
type part int

const (
	drift part = iota
	diffusion
	start
)

// mutation adds a change to one part of an equation, for the states a and b.
type mutation struct {
	name   string
	part   part
	a, b   int
	change *formula.Node
}

// apply returns the spoilt equation.
func (m mutation) apply(p *derive.Process) *derive.Process {
	q := *p
	switch m.part {
	case drift:
		q.Drift = slices.Clone(p.Drift)
		q.Drift[m.a] = formula.Add(p.Drift[m.a], m.change)
	case start:
		q.Start = slices.Clone(p.Start)
		q.Start[m.a] = formula.Add(p.Start[m.a], m.change)
	case diffusion:
		q.Noise, q.Diffusion = nil, nil
		for _, row := range p.Diffusion {
			q.Diffusion = append(q.Diffusion, slices.Clone(row))
		}
		q.Diffusion[m.a][m.b] = formula.Add(p.Diffusion[m.a][m.b], m.change)
		if m.a != m.b {
			q.Diffusion[m.b][m.a] = formula.Add(p.Diffusion[m.b][m.a], formula.Transpose(m.change))
		}
	}
	return &q
}

// terms takes a sum apart, and with it each sum that only scalars multiply.
func terms(n *formula.Node) (all []*formula.Node) {
	switch {
	case n.IsZero():
		return nil
	case n.Op == formula.OpAdd && !slices.ContainsFunc(n.Args, func(a *formula.Node) bool { return a.Shape != n.Shape }):
		for _, a := range n.Args {
			all = append(all, terms(a)...)
		}
		return all
	case n.Op != formula.OpMul:
		return []*formula.Node{n}
	}
	for k, a := range n.Args {
		rest := slices.Delete(slices.Clone(n.Args), k, k+1)
		if a.Op == formula.OpAdd && a.Shape == n.Shape && formula.Mul(rest...).Shape.Rank == 0 {
			for _, term := range terms(a) {
				all = append(all, formula.Mul(formula.Mul(rest...), term))
			}
			return all
		}
	}
	return []*formula.Node{n}
}

// mutations drops each term, puts it 10% off, and adds some terms that belong to other methods.
func mutations(on *model.Instance, p *derive.Process) (all []mutation) {
	spoil := func(where string, part part, a, b int, n *formula.Node) {
		for k, term := range terms(n) {
			name := fmt.Sprintf("term %d of %s", k+1, where)
			all = append(all, mutation{name + " dropped", part, a, b, formula.Neg(term)},
				mutation{name + " 10% off", part, a, b, formula.Mul(formula.Frac(1, 10), term)})
		}
	}
	for a, k := range p.States {
		z := on.Rule.States[k]
		spoil("the drift of "+z.Name, drift, a, a, p.Drift[a])
		if p.Start[a] != z.Symbol {
			spoil("the shift of "+z.Name, start, a, a, formula.Sub(p.Start[a], z.Symbol))
		}
		for b := a; b < len(p.Diffusion); b++ {
			spoil("the diffusion of "+z.Name+" and "+on.Rule.States[p.States[b]].Name, diffusion, a, b, p.Diffusion[a][b])
		}
	}
	x, main := on.Rule.States[on.Rule.Main].Symbol, slices.Index(p.States, on.Rule.Main)
	last := formula.Pow(formula.Eta, formula.Int(p.Order-1))
	all = append(all, mutation{"an extra weight decay", drift, main, main, formula.Mul(formula.Frac(-1, 10), last, x)})
	sample := slices.IndexFunc(on.Rule.Draws, func(l formula.Label) bool { return l.Law == formula.Sample })
	if sample >= 0 && on.Problem.HasLoss() {
		// ½∇ tr Σ = E[∇²fᵢ∇fᵢ] − ∇²f∇f, the term that reshuffling adds.
		half := func(o formula.Objective) *formula.Node { return formula.Call(o, 1, x, formula.Call(o, 1, x)) }
		one := on.Rule.Draws[sample]
		one.Arg = nil
		penalty := formula.Sub(formula.Expect(half(formula.Objective{Name: "f", Sample: one})), half(formula.Objective{Name: "f"}))
		all = append(all, mutation{"an extra ∇ tr Σ/4", drift, main, main, formula.Mul(formula.Frac(-1, 2), last, penalty)})
	}
	return all
}

// leastShare is the share of its part from which a change matters. A diffusion is a
// difference of squared steps, and below the share cancelled of the squared drift it is their rounding.
const leastShare, cancelled = 1e-3, 1e-13

// matters evaluates a change with the reference evaluator, at points of the right equation's noiseless path. It matters
// if somewhere its power of η is below the order, and its coefficient is at least leastShare of the part's, all taken at η = 1.
// One that is finite nowhere is taken to matter.
func (m mutation) matters(on *model.Instance, p *derive.Process, path []numeric.Point) bool {
	whole := p.Drift
	switch m.part {
	case diffusion:
		whole = []*formula.Node{p.Diffusion[m.a][m.a], p.Diffusion[m.b][m.b]}
	case start:
		whole, path = []*formula.Node{p.Start[m.a]}, path[:1]
	}
	seen := false
	for _, point := range path {
		size := func(eta float64, parts ...*formula.Node) float64 {
			point[formula.Eta.Name] = []float64{eta}
			return floats.Norm(slices.Concat(evaluate(on, p, point, parts)...), 2)
		}
		change := size(1, m.change)
		seen = seen || numeric.Finite([]float64{change, size(1, whole...)})
		if m.part == diffusion && change < cancelled*size(1, p.Drift[m.a])*size(1, p.Drift[m.b]) {
			continue
		}
		if power := math.Log2(change / size(0.5, m.change)); power < float64(p.Order)-0.25 && change >= leastShare*size(1, whole...) {
			return true
		}
	}
	return !seen
}

// evaluate returns the entries of some formulas of an equation, which may hold its averages.
func evaluate(on *model.Instance, p *derive.Process, point numeric.Point, formulas []*formula.Node) [][]float64 {
	if p.Chain == nil {
		return each.Of(formulas, func(n *formula.Node) []float64 { return must(on.Eval(n, point)) })
	}
	values, _, err := must(p.Chain.New(on, point, stationary.Rough, formulas)).At(point)
	return must(values, err)
}

// noiselessPath returns the rule's start, unless there is a hand-over, and four points that the equation reaches within a duration.
func noiselessPath(sub *subject.Subject, duration, handover float64) []numeric.Point {
	const eta, steps = 1e-6, 100
	at := eta
	if handover > 0 {
		at = handover / steps
	}
	c := must(must(sub.Setup(at)).HandOver(handover)).Judged()
	on, p := sub.On, sub.Processes[0]
	batch, y, path := must(c.Batch(1)), slices.Clone(c.Equation), []numeric.Point{must(on.Start(eta))}
	if handover > 0 {
		path = nil
	}
	for k := 1; k <= steps; k++ {
		h := (duration - handover) / steps
		batch.Flow(y, c.Begin()+float64(k-1)*h, h)
		if k%(steps/4) != 0 {
			continue
		}
		point, rest := must(on.Start(eta)), slices.Clone(y)
		point[formula.Time.Name] = []float64{c.Begin() + float64(k)*h}
		for _, state := range p.States {
			name := on.Rule.States[state].Name
			point[name], rest = rest[:len(point[name])], rest[len(point[name]):]
		}
		path = append(path, point)
	}
	return path
}
