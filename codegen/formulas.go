// Package codegen turns a rule and its equation into code: a Go package that
// needs only the standard library, or a [Compiled] form that runs in this process.
//
// Both take their randomness from the caller, as standard normals and uniforms
// in [0, 1), and use it alike, so the same draws give the same paths. The rule's
// noises come first, in order, one normal for each entry; Rademacher and
// Bernoulli entries are normals cut at a threshold. Then each sample takes one
// uniform for its row, if there are several rows, and its own normals.
package codegen

import (
	"slices"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/internal/formula"
)

// formulas are the matrix-free results of each function, by state.
type formulas struct {
	step, drift []*formula.Node
	// noise is nil if the equation has no noise, or if that needs the diffusion matrix factored.
	noise []*formula.Node
	// column is the diffusion matrix times the vector of the probes; nil if there is no noise.
	column, probes []*formula.Node
	// noisiest is the first state whose noise stays as η → 0, or else 0.
	noisiest int
}

func newFormulas(p *derive.Process) formulas {
	var f formulas
	for _, z := range p.Rule.States {
		f.step = append(f.step, formula.MatrixFree(z.Next))
	}
	for a := range p.States {
		f.drift = append(f.drift, formula.MatrixFree(p.Drift[a]))
		f.probes = append(f.probes, formula.Symbol("probe "+p.Rule.States[p.States[a]].Name, p.Drift[a].Shape))
		if p.Noise != nil {
			f.noise = append(f.noise, formula.MatrixFree(p.Noise[a]))
		}
	}
	for a, row := range slices.Backward(p.Diffusion) {
		if !formula.Substitute(row[a], map[*formula.Node]*formula.Node{formula.Eta: formula.Int(0)}).IsZero() {
			f.noisiest = a
		}
	}
	for a, row := range p.Diffusion {
		var terms []*formula.Node
		for b, block := range row {
			switch w := f.probes[b]; {
			case w.Shape.Rank == 0:
				terms = append(terms, formula.Mul(w, block))
			case f.probes[a].Shape.Rank == 0:
				terms = append(terms, formula.Dot(block, w))
			default:
				terms = append(terms, formula.MatMul(block, w))
			}
		}
		f.column = append(f.column, formula.MatrixFree(formula.Add(terms...)))
	}
	return f
}

// factored reports whether the noise is made by factoring the diffusion matrix.
func (f formulas) factored() bool { return f.noise == nil && f.column != nil }
