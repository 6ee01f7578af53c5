package document

import (
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// writeSteps shows the derivation as a paper would.
func (e writer) writeSteps(d *document) {
	m, z, c := e.Matcher, e.Symbols(), e.General
	driftEnd, diffusionEnd := len(c.Drift)+2, len(c.Diffusion)+2 // in powers of √η per step
	series := func(end int, shape formula.Shape, term func(p int) algebra.Expr) *formula.Node {
		return match.Sum(end, shape, func(p int) *formula.Node { return algebra.Fold(term(p)) })
	}
	mean := func(a, p int) algebra.Expr { return algebra.Grad(m.Cumulant(1, p), m.Tests[a]) }
	meanSquare := func(a, b, p int) (e algebra.Expr) {
		for q := 2; q <= p-2; q++ {
			e = algebra.Add(e, algebra.Outer(mean(a, q), mean(b, p-q)))
		}
		return e
	}
	unknown := func(stem string, q int, shape formula.Shape, states ...int) *formula.Node {
		return notation.Coefficient(stem, match.Power(q).String(), strings.Join(each.Of(states, func(a int) string { return z[a].Name }), ","),
			shape)
	}

	var steps, moments, taylor, matched []notation.Row
	for a := range z {
		Δ := notation.Increment(z[a])
		steps = append(steps, notation.Row{Left: Δ, Right: series(driftEnd, z[a].Shape, m.Steps[a].At)})
		moments = append(moments, notation.Row{Left: formula.Expect(Δ),
			Right: series(driftEnd, z[a].Shape, func(p int) algebra.Expr { return mean(a, p) })})
		taylor = append(taylor, notation.Row{Left: formula.Expect(Δ), Right: match.Sum(driftEnd, z[a].Shape, func(p int) *formula.Node {
			known := algebra.Fold(algebra.Grad(m.BuildUp(1, p), m.Tests[a]))
			if p < 2 || c.Drift[p-2][a].IsZero() && (p%2 == 1 || known.IsZero()) {
				return known
			}
			b := unknown("b", p-2, z[a].Shape, a)
			matched = append(matched, notation.Row{Left: b, Right: algebra.Fold(c.Drift[p-2][a])})
			return formula.Add(b, known)
		})})
	}
	noisy := slices.ContainsFunc(slices.Concat(slices.Concat(c.Diffusion...)...), func(x algebra.Expr) bool { return !x.IsZero() })
	for a := range z {
		for b := a; b < len(z) && noisy; b++ {
			left, shape := formula.Expect(formula.Outer(notation.Increment(z[a]), notation.Increment(z[b]))), equation.BlockShape(z[a], z[b])
			moments = append(moments, notation.Row{Left: left, Right: series(diffusionEnd, shape, func(p int) algebra.Expr {
				return algebra.Add(m.Block(m.Cumulant(2, p), a, b), meanSquare(a, b, p))
			})})
			taylor = append(taylor, notation.Row{Left: left, Right: match.Sum(diffusionEnd, shape, func(p int) *formula.Node {
				known := algebra.Fold(algebra.Add(m.Block(m.BuildUp(2, p), a, b), meanSquare(a, b, p)))
				if p < 2 || c.Diffusion[p-2][a][b].IsZero() && (p%2 == 1 || known.IsZero()) {
					return known
				}
				block := unknown("A", p-2, shape, a, b)
				matched = append(matched, notation.Row{Left: block, Right: algebra.Fold(c.Diffusion[p-2][a][b])})
				return formula.Add(block, known)
			})})
		}
	}

	d.paragraph(say("1. The increment of one step, expanded in %s. Here and below, higher powers are left out.", formula.Eta))
	if e.Fast != nil {
		d.paragraph(say("The slow states are first shifted, so that their mean step does not depend on the fast ones. Each name below stands " +
			"for:"))
		d.equations(each.Place(e.States, func(a int) notation.Row {
			return notation.Row{Left: notation.Coefficient("y", "", z[a].Name, z[a].Shape),
				Right: formula.Add(z[a], formula.Mul(formula.Eta, algebra.Fold(e.Fast.Correctors[a])))}
		})...)
	}
	d.equations(steps...)
	d.paragraph(say("2. Its moments" + map[bool]string{true: ", averaged over the fast states' stationary law"}[e.Fast != nil] + "."))
	d.equations(moments...)
	d.paragraph(say("3. The Itô–Taylor moments over a time %s of an SDE with drift b and diffusion matrix A. A subscript is the power of "+
		"%s that a coefficient goes with; lower coefficients are filled in as they are found.", formula.Eta, formula.Eta))
	d.equations(taylor...)
	d.paragraph(say("4. The match, power by power. The higher moments then agree to this order too."))
	d.equations(matched...)
}
