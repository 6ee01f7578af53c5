package memory

import (
	"fmt"
	"slices"

	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// This file finds where the equation starts.

// findShift finds what the start of y gains, per η: from any first values, and from the
// rule's own. It is c, or, where c is only a linearisation or the rule counts its steps,
// Σₖ (a(x, uₖ, k) − ⟨a⟩) along the mean transient. If it finds none, it says why.
func (r *reduction) findShift() (shifts, fromStart []*formula.Node, involved string) {
	// A user cannot give the rescaled or hidden states, and the linearisation holds only at rest.
	given, atRest := map[*formula.Node]*formula.Node{}, r.startAtRest()
	for _, u := range r.fast {
		if slices.Contains(r.rescaled, u.place) || isHidden(u.Symbol) {
			given[u.Symbol] = algebra.Fold(new(algebra.Expander).Expand(u.Start).At(0))
		}
	}
	for a, c := range r.correctors {
		shift := algebra.Fold(c)
		if r.linearised || r.transients != nil {
			shift, involved = r.transientSum(r.slow[a])
		}
		if shift == nil && atRest && r.transients == nil {
			shift = algebra.Fold(r.quieten(c))
		}
		if r.extinct != "" {
			shift, involved = nil, r.extinct
		}
		if shift == nil {
			return nil, nil, fmt.Sprintf("no closed form was found for the shift of the start, which sums the transient of %s", involved)
		}
		shifts = append(shifts, formula.Substitute(shift, given))
	}
	return shifts, each.Of(shifts, r.fromStart), ""
}

// startAtRest reports whether the quiet states start at rest.
func (r *reduction) startAtRest() bool {
	starts := map[*formula.Node]algebra.Expr{formula.Time: algebra.FromFormula(r.rule.StartTime)}
	for _, z := range r.states {
		starts[z.Symbol] = algebra.FromFormula(z.Start)
	}
	return !slices.ContainsFunc(r.fast, func(u fastState) bool {
		return !u.noisy && !algebra.Together(algebra.Sub(starts[u.Symbol], algebra.Substitute(u.rest, starts))).IsZero()
	})
}

// IsTransientSum reports whether n is a sum over the steps of a transient.
func IsTransientSum(n *formula.Node) bool {
	return n.Op == formula.OpMean && n.Label.Law == formula.Steps
}

// transientSum returns that sum for a slow state, or else the name of a fast state whose transient it cannot follow.
func (r *reduction) transientSum(state int) (sum *formula.Node, involved string) {
	l := formula.Label{Law: formula.Steps, Arg: r.decay()}.Fresh()
	k := formula.Noise("k", l)
	path := map[*formula.Node]*formula.Node{}
	steps := Increments(r.with(func(j int) *formula.Node {
		n, symbol := r.transients[j], transientSymbol(j)
		count := formula.Symbol("count of steps", formula.Shape{})
		exponent := formula.Substitute(n.Args[1], map[*formula.Node]*formula.Node{formula.Time: formula.Mul(count, formula.Eta)})
		path[symbol] = formula.Pow(n.Args[0], formula.Substitute(algebra.Fold(algebra.FromFormula(exponent)),
			map[*formula.Node]*formula.Node{count: k}))
		return symbol
	}), false)
	a := r.expect(steps[state].At(2))
	var noisy []*formula.Node
	for _, g := range r.groups {
		if !g.felt || r.windows[g.states[0].Symbol].ofSteps {
			continue
		}
		u, λ := r.state(g.states[0].Symbol), g.rates[0][0]
		if u.noisy {
			noisy = append(noisy, u.Symbol)
		}
		steady := algebra.Add(algebra.Leaf(u.Symbol), steps[u.place].At(0)).Equal(u.next)
		geometric := steady && !r.isWindow(u.Symbol) && !g.random && algebra.Substitute(u.next, zero(u.Symbol)).Degree(r.symbols...) == 0
		if !geometric || a.Degree(noisy...) > 1 || !r.rule.StartTime.IsZero() && r.transients != nil {
			return nil, shownName(u.State)
		}
		rest := algebra.Fold(r.Average(algebra.Leaf(u.Symbol)))
		path[u.Symbol] = formula.Add(rest, formula.Mul(formula.Pow(λ, k), formula.Sub(u.Symbol, rest)))
	}
	limit := r.Average(r.expect(Increments(r.Settled(), false)[state].At(2)))
	if a.Equal(limit) {
		return formula.Zero(r.states[state].Symbol.Shape), ""
	}
	return formula.Mean(l, formula.Sub(formula.Substitute(algebra.Fold(a), path), algebra.Fold(limit))), ""
}

// fromStart returns a shift when the fast states start as the rule says.
func (r *reduction) fromStart(shift *formula.Node) *formula.Node {
	starts := map[*formula.Node]*formula.Node{formula.Time: r.rule.StartTime}
	for _, u := range r.fast {
		starts[u.Symbol] = algebra.Fold(algebra.FromFormula(u.Start))
	}
	shift = formula.Substitute(shift, starts)
	if !IsTransientSum(shift) {
		return algebra.Fold(algebra.FromFormula(shift))
	}
	// The algebra cannot hold λ^k, so a symbol stands in while the summand is simplified.
	l, body := shift.Open()
	powers := map[*formula.Node]*formula.Node{}
	hide := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if n.Op != formula.OpPow || !slices.Contains(n.Args[1].Free(), l) {
			return n
		}
		symbol := formula.Symbol("~ "+notation.String(notation.Source, n), formula.Shape{})
		powers[symbol] = n
		return symbol
	}}
	shift = formula.Mean(l, formula.Replace(algebra.Fold(algebra.FromFormula(hide.Rewrite(body))), powers))
	// A sum may vanish term by term, as it does after a bias correction.
	if w, err := witness.NewTester(r.rule, nil).Find(shift); err == nil && w == nil {
		return formula.Zero(shift.Shape)
	}
	return shift
}
