package derive

import (
	"slices"
	"strings"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// writeSteps shows the derivation as a paper would.
func (e *Equation) writeSteps(d *document) {
	m, z, c := e.matcher, e.symbols(), e.general
	driftEnd, diffusionEnd := len(c.drift)+2, len(c.diffusion)+2 // in powers of √η per step
	series := func(end int, shape formula.Shape, term func(p int) algebra.Expr) *formula.Node {
		return sum(end, shape, func(p int) *formula.Node { return algebra.Fold(term(p)) })
	}
	mean := func(a, p int) algebra.Expr { return algebra.Grad(m.cumulant(1, p), m.tests[a]) }
	meanSquare := func(a, b, p int) (e algebra.Expr) {
		for q := 2; q <= p-2; q++ {
			e = algebra.Add(e, outer(mean(a, q), mean(b, p-q), z[a], z[b]))
		}
		return e
	}
	unknown := func(stem string, q int, shape formula.Shape, states ...int) *formula.Node {
		return notation.Coefficient(stem, Power(q).String(), strings.Join(mapped(states, func(a int) string { return z[a].Name }), ","), shape)
	}

	var steps, moments, taylor, match []notation.Row
	for a := range z {
		Δ := notation.Increment(z[a])
		steps = append(steps, notation.Row{Left: Δ, Right: series(driftEnd, z[a].Shape, m.steps[a].At)})
		moments = append(moments, notation.Row{Left: formula.Expect(Δ), Right: series(driftEnd, z[a].Shape, func(p int) algebra.Expr { return mean(a, p) })})
		taylor = append(taylor, notation.Row{Left: formula.Expect(Δ), Right: sum(driftEnd, z[a].Shape, func(p int) *formula.Node {
			known := algebra.Fold(algebra.Grad(m.buildUp(1, p), m.tests[a]))
			if p < 2 || c.drift[p-2][a].IsZero() && (p%2 == 1 || known.IsZero()) {
				return known
			}
			b := unknown("b", p-2, z[a].Shape, a)
			match = append(match, notation.Row{Left: b, Right: algebra.Fold(c.drift[p-2][a])})
			return formula.Add(b, known)
		})})
	}
	noisy := slices.ContainsFunc(slices.Concat(slices.Concat(c.diffusion...)...), func(x algebra.Expr) bool { return !x.IsZero() })
	for a := range z {
		for b := a; b < len(z) && noisy; b++ {
			left, shape := formula.Expect(formula.Outer(notation.Increment(z[a]), notation.Increment(z[b]))), blockShape(z[a], z[b])
			moments = append(moments, notation.Row{Left: left, Right: series(diffusionEnd, shape, func(p int) algebra.Expr {
				return algebra.Add(m.block(m.cumulant(2, p), a, b), meanSquare(a, b, p))
			})})
			taylor = append(taylor, notation.Row{Left: left, Right: sum(diffusionEnd, shape, func(p int) *formula.Node {
				known := algebra.Fold(algebra.Add(m.block(m.buildUp(2, p), a, b), meanSquare(a, b, p)))
				if p < 2 || c.diffusion[p-2][a][b].IsZero() && (p%2 == 1 || known.IsZero()) {
					return known
				}
				block := unknown("A", p-2, shape, a, b)
				match = append(match, notation.Row{Left: block, Right: algebra.Fold(c.diffusion[p-2][a][b])})
				return formula.Add(block, known)
			})})
		}
	}

	d.paragraph(say("1. The increment of one step, expanded in %s. Here and below, higher powers are left out.", formula.Eta))
	if e.fast != nil {
		d.paragraph(say("The slow states are first shifted, so that their mean step does not depend on the fast ones. Each name below stands for:"))
		d.equations(byState(e.states, func(a int) notation.Row {
			return notation.Row{Left: notation.Coefficient("y", "", z[a].Name, z[a].Shape), Right: formula.Add(z[a], formula.Mul(formula.Eta, algebra.Fold(e.fast.correctors[a])))}
		})...)
	}
	d.equations(steps...)
	d.paragraph(say("2. Its moments" + map[bool]string{true: ", averaged over the fast states' stationary law"}[e.fast != nil] + "."))
	d.equations(moments...)
	d.paragraph(say("3. The Itô–Taylor moments over a time %s of an SDE with drift b and diffusion matrix A. A subscript is the power of %s that a coefficient goes with; lower coefficients are filled in as they are found.", formula.Eta, formula.Eta))
	d.equations(taylor...)
	d.paragraph(say("4. The match, power by power. The higher moments then agree to this order too."))
	d.equations(match...)
}
