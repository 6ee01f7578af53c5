package plan

import (
	"errors"

	"github.com/sme/sme/internal/formula"
)

// This file holds what every back end that writes source needs.

// Unwritable says why no code can be written for the plan, or is nil.
func (p *Plan) Unwritable() error {
	switch features := p.Rule.Features; {
	case features.Counted != nil && features.Counted.Unwritten != nil:
		return features.Counted.Unwritten
	case p.Programs.Drift == nil && p.Pushes():
		return errors.New("no code is generated for an averaged equation with a soft threshold; simulate runs it on the vm")
	case p.Chain != nil && features.Shuffle != nil:
		return errors.New("no code is generated for an average over reshuffled samples; simulate runs it on the vm")
	}
	return nil
}

// Hints returns the names that the rule's text gives to values.
func (p *Plan) Hints() map[*formula.Node]string {
	hints := map[*formula.Node]string{}
	for n, name := range p.Rule.Names {
		if n.Shape.Rank < 2 {
			n = formula.MatrixFree(n)
			hints[n] = max(hints[n], name)
		}
	}
	for _, z := range p.Rule.States {
		hints[formula.MatrixFree(z.Next)] = z.Primed.Name
	}
	return hints
}

// WithoutDirac puts zero for each derivative of sign. That is its value but at a problem's kink, which has been noted.
func WithoutDirac(n *formula.Node) *formula.Node {
	r := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if n.Op == formula.OpApply && formula.IsDirac(n.Name) {
			return formula.Zero(n.Shape)
		}
		return n
	}}
	return r.Rewrite(n)
}
