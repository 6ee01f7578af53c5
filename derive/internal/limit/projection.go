// Package limit holds the passes that replace a kink of a rule by what it does once η is small.
package limit

import (
	"maps"
	"slices"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/guard"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/stat/combin"
)

// Projection takes out of a rule a running maximum, a projection or a soft threshold. Such an
// update is z′ = Π(free step), where Π at η = 0 leaves a set of states as they are and puts the
// others on its edge. The equation is that of the free step, reflected at the edge, and a solver
// applies Π after each substep.
func Projection(e *equation.Equation) error {
	if e.Working.Implicit {
		return nil
	}
	p := &projector{rule: e.Working, inside: map[*formula.Node]*formula.Node{}}
	found := &equation.Reflection{}
	for k, z := range e.Working.States {
		if bound, ok := p.bound(k, z); ok {
			found.Bounds = append(found.Bounds, bound)
		}
	}
	if found.Bounds == nil || !p.idempotent(found.Bounds) {
		return nil
	}
	if e.Order > 1 {
		z := e.Rule.States[found.Bounds[0].State]
		refusal := z.Pos.Errorf("%s is held at an edge, and a reflected equation is derived at order 1 only", z.Name)
		return &guard.Jump{Err: refusal, MaxOrder: 1}
	}
	e.Reflection, e.Working = found, ruleof.Rewritten(e.Working, func(n *formula.Node) *formula.Node { return formula.Replace(n, p.inside) })
	return nil
}

// SlowEdge refuses an edge that moves with a fast state.
func SlowEdge(e *equation.Equation) error {
	if e.Reflection == nil {
		return nil
	}
	for _, bound := range e.Reflection.Bounds {
		for k, u := range e.Rule.States {
			if z := e.Rule.States[bound.State]; bound.Project.Uses(u.Symbol) && !slices.Contains(e.States, k) {
				return z.Pos.Errorf("%s is held at an edge that moves with the fast state %s, and no equation was found for that", z.Name, u.Name)
			}
		}
	}
	return nil
}

type projector struct {
	rule   *model.Rule
	series algebra.Expander
	// inside has, for the update of each bounded state, what it is away from the edge.
	inside map[*formula.Node]*formula.Node
}

// atZero returns n at η = 0, if it has a limit.
func (p *projector) atZero(n *formula.Node) (limit algebra.Expr, ok bool) {
	failure := algebra.Try(func() {
		s := p.series.Expand(n)
		limit, ok = s.At(0), s.Lead(0) == 0
	})
	return limit, ok && failure == nil
}

// stateAt returns the state that n tends to by its form, or nil.
func (p *projector) stateAt(n *formula.Node) *formula.Node {
	limit, ok := p.atZero(n)
	for _, z := range p.rule.States {
		if ok && n.Shape == z.Symbol.Shape && limit.Equal(algebra.Leaf(z.Symbol)) {
			return z.Symbol
		}
	}
	return nil
}

// maxKinks bounds the minima and maxima in one projection, since their branches are tried in turn.
const maxKinks = 4

// bound returns how a state is held, if its update is a projection.
func (p *projector) bound(k int, z model.State) (bound equation.Bound, ok bool) {
	if !formula.Contains(formula.IsKink, z.Next) || p.stateAt(z.Next) != nil {
		return bound, false
	}
	var kinks []*formula.Node
	project := p.withoutSteps(z.Next, &kinks, map[*formula.Node]*formula.Node{})
	limit, ok := p.atZero(project)
	if !ok || len(kinks) > maxKinks || !formula.Contains(formula.IsKink, project) || len(limit.Labels()) > 0 {
		return bound, false
	}
	for _, choice := range choices(len(kinks)) {
		free, gaps := p.choose(z.Next, kinks, choice)
		free, threshold := p.throughZero(free, z.Symbol)
		if p.stateAt(free) != z.Symbol || gaps == nil && !threshold || !p.feasible(gaps) {
			continue
		}
		bound = equation.Bound{State: k, Gaps: gaps, Project: algebra.Fold(limit), Push: formula.Zero(z.Symbol.Shape)}
		if threshold && len(project.Free()) == 0 {
			moved, _ := p.choose(project, each.Of(kinks, p.stepless), choice)
			moved, _ = p.throughZero(moved, z.Symbol)
			bound.Project, bound.Push = project, algebra.Fold(p.series.Expand(moved).At(2))
		}
		bound.Threshold, p.inside[z.Next] = threshold, free
		return bound, true
	}
	return bound, false
}

// withoutSteps returns n with each free step replaced by its state, and lists the minima and maxima outside those.
func (p *projector) withoutSteps(n *formula.Node, kinks *[]*formula.Node, memo map[*formula.Node]*formula.Node) *formula.Node {
	if memo[n] != nil {
		return memo[n]
	}
	if p.inside[n] != nil { // the kinks of another state's projection are settled
		kinks = new([]*formula.Node)
	}
	switch z := p.stateAt(n); {
	case z != nil:
		memo[n] = z
	case n.Op == formula.OpMean || n.Op == formula.OpAlias || n.Op == formula.OpCall:
		memo[n] = n
	default:
		memo[n] = n.With(each.Of(n.Args, func(a *formula.Node) *formula.Node { return p.withoutSteps(a, kinks, memo) })...)
		if formula.IsKink(n) && len(n.Args) == 2 {
			*kinks = append(*kinks, n)
		}
	}
	return memo[n]
}

func (p *projector) stepless(n *formula.Node) *formula.Node {
	return p.withoutSteps(n, new([]*formula.Node), map[*formula.Node]*formula.Node{})
}

// keep is the choice that takes neither branch of a kink.
const keep = 2

// choices returns the ways to take a branch of some of n kinks, with the fewest taken first.
func choices(n int) [][]int {
	if n == 0 {
		return [][]int{nil}
	}
	all := combin.Cartesian(slices.Repeat([]int{keep + 1}, n))
	kept := func(choice []int) int {
		return len(slices.DeleteFunc(slices.Clone(choice), func(c int) bool { return c != keep }))
	}
	slices.SortStableFunc(all, func(a, b []int) int { return kept(b) - kept(a) })
	return all
}

// choose returns n with the chosen branches, and the conditions for those to be the ones taken.
func (p *projector) choose(n *formula.Node, kinks []*formula.Node, choice []int) (_ *formula.Node, gaps []equation.Gap) {
	taken := maps.Clone(p.inside)
	for k, kink := range kinks { // inner ones come first
		if choice[k] == keep {
			continue
		}
		branch, other := formula.Replace(kink.Args[choice[k]], taken), formula.Replace(kink.Args[1-choice[k]], taken)
		taken[kink] = branch
		if kink.Name == "min" {
			branch, other = other, branch
		}
		high, _ := p.atZero(branch)
		low, _ := p.atZero(other)
		gaps = append(gaps, equation.Gap{High: algebra.Fold(high), Low: algebra.Fold(low)})
	}
	return formula.Replace(n, taken), gaps
}

// feasible reports whether all the gaps are seen to be positive somewhere, and each negative somewhere.
func (p *projector) feasible(conditions []equation.Gap) bool {
	gaps := each.Of(conditions, equation.Gap.Width)
	tester := witness.NewTester(p.rule, nil)
	tester.Fixed = true
	positive := func(n *formula.Node) *formula.Node { return formula.Apply("max", n, formula.Int(0)) }
	tests := append(each.Of(gaps, func(gap *formula.Node) *formula.Node { return positive(formula.Neg(gap)) }),
		formula.Mul(each.Of(gaps, positive)...))
	return gaps == nil || !slices.ContainsFunc(tests, func(n *formula.Node) bool {
		w, _ := tester.Find(n)
		return w == nil
	})
}

// throughZero writes an update whose kinks all lie at z = 0, and that tends to z on either side,
// as their mean plus sign(z) times half their difference. It reports whether n is of that kind.
func (p *projector) throughZero(n, z *formula.Node) (*formula.Node, bool) {
	if p.stateAt(n) != nil {
		return n, false
	}
	above, below := p.oneSide(n, z, 1), p.oneSide(n, z, -1)
	if p.stateAt(above) != z || p.stateAt(below) != z ||
		p.series.Expand(formula.Sub(above, below)).Lead(memory.LeadSearch) == memory.LeadSearch {
		return n, false
	}
	half := formula.Frac(1, 2)
	return formula.Add(formula.Mul(half, formula.Add(above, below)), formula.Mul(half, formula.Apply("sign", z), formula.Sub(above, below))),
		true
}

// oneSide resolves the kinks whose side is known for small η, where every entry of z has the given sign.
func (p *projector) oneSide(n, z *formula.Node, side int) *formula.Node {
	if p.stateAt(n) != nil || n.Op == formula.OpMean || n.Op == formula.OpAlias || !formula.Contains(formula.IsKink, n) {
		return n
	}
	n = n.With(each.Of(n.Args, func(a *formula.Node) *formula.Node { return p.oneSide(a, z, side) })...)
	if !formula.IsKink(n) {
		return n
	}
	sign := 0
	_ = algebra.Try(func() { // a gap with no series has no known side
		gap := p.series.Expand(formula.RoughAt(n))
		sized := map[*formula.Node]*formula.Node{z: formula.Fill(formula.Mul(formula.Int(side), formula.Parameter("size")), z.Shape)}
		lead := algebra.Fold(algebra.FromFormula(formula.Substitute(algebra.Fold(gap.At(gap.Lead(memory.LeadSearch))), sized)))
		if lead.Op == formula.OpFill {
			lead = lead.Args[0]
		}
		for _, s := range []int{1, -1} {
			if formula.SignOf(formula.Mul(formula.Int(s), lead)) == formula.Positive {
				sign = s
			}
		}
	})
	if sign == 0 {
		return n
	}
	return onSide(n, sign)
}

// idempotent reports whether projecting twice is seen to be projecting once.
func (p *projector) idempotent(bounds []equation.Bound) bool {
	once := map[*formula.Node]*formula.Node{}
	for _, b := range bounds {
		limit, _ := p.atZero(b.Project)
		once[p.rule.States[b.State].Symbol] = algebra.Fold(limit)
	}
	tester := witness.NewTester(p.rule, nil)
	tester.Fixed = true
	return !slices.ContainsFunc(bounds, func(b equation.Bound) bool {
		image := once[p.rule.States[b.State].Symbol]
		w, err := tester.Find(formula.Sub(formula.Substitute(image, once), image))
		return w != nil || err != nil
	})
}
