package document

import (
	"slices"
	"strconv"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// view is an equation in the form that reads best. Its terms are by Power, then by state.
type view struct {
	states    []*formula.Node
	drift     [][]*formula.Node
	diffusion [][][]*formula.Node
	// sigma, if not nil, is σ dW for each state.
	sigma []*formula.Node
	// loss has, for each state, the potential −∫b of each power that has one.
	loss [][]*formula.Node
	// special says that the problem has been put in.
	special bool
}

// maxSpecialSize bounds a formula that is worth showing for one problem.
const maxSpecialSize = 400

// view returns the equation on its problem, if that is short enough to read, or else in general.
func (e writer) view() *view {
	// Sums of parameters are left to the folding, which writes 1 − β where a group has β − 1.
	groups := slices.DeleteFunc(equation.Groups(e.Rule), func(g algebra.Group) bool { return !slices.Contains(e.Symbols(), g.Symbol()) })
	v := newView(e.Symbols(), e.General, groups)
	v.loss = e.potentials(groups)
	spell := func(nodes []*formula.Node) []*formula.Node {
		return each.Of(nodes, func(n *formula.Node) *formula.Node { return SpellSigma(e.Rule, n) })
	}
	v.sigma, v.drift, v.loss = spell(v.sigma), each.Of(v.drift, spell), each.Of(v.loss, spell)
	v.diffusion = each.Of(v.diffusion, func(blocks [][]*formula.Node) [][]*formula.Node { return each.Of(blocks, spell) })
	if e.On == nil || e.Chain() != nil || e.hasMatrices() {
		return v
	}
	special := v
	tooLong := &algebra.Error{}
	specialize := func(n *formula.Node) algebra.Expr {
		n, err := e.On.Specialize(n)
		if err != nil || algebra.Size(n) > 4*maxSpecialSize {
			panic(tooLong)
		}
		return algebra.FromFormula(n)
	}
	all := func(terms []algebra.Expr) []algebra.Expr {
		return each.Of(terms, func(x algebra.Expr) algebra.Expr { return specialize(algebra.FoldForCode(x)) })
	}
	if algebra.Try(func() {
		c := match.Coefficients{Drift: each.Of(e.General.Drift, all)}
		// Writing out the samples of a batch would fix its size, which the diffusion keeps as a symbol.
		if !slices.ContainsFunc(e.Rule.Draws, func(l formula.Label) bool { return l.Law == formula.Sample && l.Arg != nil }) {
			c.Noise = each.Of(e.General.Noise, all)
		}
		c.Diffusion = each.Of(e.General.Diffusion, func(blocks [][]algebra.Expr) [][]algebra.Expr { return each.Of(blocks, all) })
		special = newView(each.Of(v.states, e.On.Resize), c, nil)
		special.special = true
		special.loss = each.Of(v.loss, func(terms []*formula.Node) []*formula.Node {
			return each.Of(terms, func(n *formula.Node) *formula.Node {
				if n == nil {
					return nil
				}
				return algebra.Fold(specialize(n))
			})
		})
		if has(special.formulas(), formula.IsStoredOperation) ||
			slices.ContainsFunc(slices.Concat(special.drift...), func(n *formula.Node) bool { return algebra.Size(n) > maxSpecialSize }) {
			panic(tooLong)
		}
	}) != nil {
		return v
	}
	return special
}

// SpellSigma writes the covariance of a gradient as cov in a rule that has a field, since Σ is then the field's.
func SpellSigma(rule *model.Rule, n *formula.Node) *formula.Node {
	if n == nil || !has(ruleof.Updates(rule), func(m *formula.Node) bool { return m.Field }) {
		return n
	}
	spelt := map[*formula.Node]*formula.Node{}
	formula.Walk(func(m *formula.Node) {
		if IsAlias(formula.AliasSigma)(m) && !sampledIn(m).Field {
			o := sampledIn(m).Objective()
			o.Sample = formula.Label{Name: "i", Law: formula.Sample}
			g := formula.Call(o, 1, m.Args[1])
			spelt[m] = formula.Cov(g, g)
			if len(m.Free()) > 0 { // cov would take the mean over the point too
				spelt[m] = m.Args[0]
			}
		}
	}, n)
	if len(spelt) == 0 {
		return n
	}
	return formula.Replace(n, spelt)
}

func newView(states []*formula.Node, c match.Coefficients, groups []algebra.Group) *view {
	fold := func(terms []algebra.Expr) []*formula.Node {
		return each.Of(terms, func(x algebra.Expr) *formula.Node { return algebra.Spread(shortest(x, groups), long) })
	}
	v := &view{states: states, drift: each.Of(c.Drift, fold)}
	v.diffusion = each.Of(c.Diffusion, func(blocks [][]algebra.Expr) [][]*formula.Node { return each.Of(blocks, fold) })
	// With a single power of noise, the diffusion is exactly that noise's covariance.
	var powers []int
	for q, noise := range c.Noise {
		if slices.ContainsFunc(noise, func(r algebra.Expr) bool { return len(r.Labels()) > 0 }) {
			powers = append(powers, q)
		}
	}
	if len(powers) != 1 {
		return v
	}
	q := powers[0]
	noise := each.Of(algebra.MergeNoises(c.Noise[q]), func(r algebra.Expr) *formula.Node { return shortest(r.RandomPart(), groups) })
	for a, row := range v.diffusion[2*q] {
		for b, block := range row {
			// A closed form says more than cov does, and is worth some length.
			worth := 3
			ShownNodes([]*formula.Node{block}, func(n *formula.Node) {
				if n.Op == formula.OpMean {
					worth = 1
				}
			})
			if short := covariance(noise[a], noise[b]); worth*algebra.Size(short) < algebra.Size(block) {
				row[b] = short
			}
		}
	}
	v.sigma = brownianForm(noise, match.Power(q))
	if v.sigma == nil && len(states) == 1 {
		v.sigma = isotropicForm(v.diffusion[2*q][0][0], states[0], match.Power(q))
	}
	return v
}

// shortest folds x with the rule's own sums put back, if that is shorter.
func shortest(x algebra.Expr, groups []algebra.Group) *formula.Node {
	n := algebra.Fold(x)
	if len(groups) == 0 {
		return n
	}
	if grouped := algebra.Regroup(x, groups, algebra.Fold); algebra.Size(grouped) < algebra.Size(n) {
		return grouped
	}
	return n
}

// isotropicForm writes the noise of a diffusion matrix c·I as √c dW. For any other matrix it returns nil.
func isotropicForm(block, state *formula.Node, power match.Power) []*formula.Node {
	c, factors := block.Coefficient()
	k := slices.IndexFunc(factors, func(f *formula.Node) bool { return f.Op == formula.OpIdentity })
	if k < 0 {
		return nil
	}
	variance := formula.Mul(append(slices.Delete(slices.Clone(factors), k, k+1), formula.Const(c))...)
	return []*formula.Node{formula.Mul(power.Node(), root(variance), notation.Differential("W", state.Shape))}
}

// root returns √n, worked out if n is free of η.
func root(n *formula.Node) *formula.Node {
	if n.Uses(formula.Eta) {
		return formula.Sqrt(n)
	}
	return algebra.Fold(algebra.FromFormula(formula.Sqrt(n)))
}

// covariance returns cov(a, b) with the factors that are not random in front.
func covariance(a, b *formula.Node) *formula.Node {
	split := func(n *formula.Node) (certain, random *formula.Node) {
		c, factors := n.Coefficient()
		outside, inside := []*formula.Node{formula.Const(c)}, []*formula.Node{}
		for _, f := range factors {
			if f.Shape.Rank == 0 && len(f.Free()) == 0 {
				outside = append(outside, f)
			} else {
				inside = append(inside, f)
			}
		}
		return formula.Mul(outside...), formula.Fill(formula.Mul(inside...), n.Shape)
	}
	ca, ra := split(a)
	cb, rb := split(b)
	return formula.Mul(algebra.Fold(algebra.FromFormula(formula.Mul(ca, cb))), formula.Cov(ra, rb))
}

// brownianForm writes a noise as σ dW, if it is linear in sampled gradients or
// fields and in draws of variance 1. Otherwise it returns nil.
func brownianForm(noise []*formula.Node, power match.Power) []*formula.Node {
	isSource := func(n *formula.Node) bool {
		return n.Op != formula.OpMean && n.Label.Law != formula.None &&
			slices.ContainsFunc(noise, func(r *formula.Node) bool { return slices.Contains(r.Free(), n.Label) })
	}
	var sources []*formula.Node
	formula.Walk(func(n *formula.Node) {
		if isSource(n) {
			sources = append(sources, n)
		}
	}, noise...)
	values := map[*formula.Node]*formula.Node{}
	counts := map[string]int{}
	for k, n := range sources {
		name := []string{"B", "W", ""}[n.Shape.Rank]
		counts[name]++
		if counts[name] > 1 {
			name += strconv.Itoa(counts[name])
		}
		dW := notation.Differential(name, n.Shape)
		switch law := n.Label.Law; {
		case slices.ContainsFunc(sources[:k], func(m *formula.Node) bool { return m.Label == n.Label }):
			return nil
		case law == formula.Normal || law == formula.Rademacher:
			values[n] = dW
		case law == formula.Sample && n.Shape.Rank == 1 && len(n.Args) == 1 && len(n.Args[0].Free()) == 0:
			values[n] = formula.MatMul(formula.Sqrtm(formula.Sigma(n.Objective(), n.Args[0])), dW)
			if n.Label.Arg != nil {
				values[n] = formula.Div(values[n], root(n.Label.Arg))
			}
		default:
			return nil
		}
	}
	if slices.ContainsFunc(noise, func(r *formula.Node) bool { return formula.Degree(r, isSource) > 1 }) {
		return nil
	}
	// W and −W are alike, so the first term may be made positive.
	first, _ := noise[slices.IndexFunc(noise, func(r *formula.Node) bool { return !r.IsZero() })].Coefficient()
	return each.Of(noise, func(r *formula.Node) *formula.Node {
		return formula.Mul(formula.Int(first.Sign()), power.Node(), formula.Replace(r, values))
	})
}

// total returns the sum over powers, with a minus in front if every term has one.
func total(terms []*formula.Node) *formula.Node {
	signed := func(sign int) *formula.Node {
		return match.Sum(len(terms), terms[0].Shape, func(q int) *formula.Node { return formula.Mul(formula.Int(sign), terms[q]) })
	}
	if c, _ := terms[max(slices.IndexFunc(terms, func(n *formula.Node) bool { return !n.IsZero() }), 0)].Coefficient(); c.Sign() < 0 {
		return formula.Neg(signed(-1))
	}
	return signed(1)
}

func (v *view) driftOf(a int) *formula.Node {
	return total(each.Of(v.drift, func(terms []*formula.Node) *formula.Node { return terms[a] }))
}

func (v *view) block(a, b int) *formula.Node {
	return total(each.Of(v.diffusion, func(blocks [][]*formula.Node) *formula.Node { return blocks[a][b] }))
}

// modifiedLoss returns the potential of a state's whole drift, or nil.
func (v *view) modifiedLoss(a int) *formula.Node {
	if slices.Contains(v.loss[a], nil) {
		return nil
	}
	return match.Sum(len(v.loss[a]), formula.Shape{}, func(q int) *formula.Node { return v.loss[a][q] })
}

// formulas returns every term.
func (v *view) formulas() []*formula.Node {
	return slices.Concat(slices.Concat(v.drift...), slices.Concat(slices.Concat(v.diffusion...)...))
}
