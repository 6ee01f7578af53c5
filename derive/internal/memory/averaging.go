package memory

import (
	"slices"

	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// This file holds the Markov chain of the fast states. Its operator T is
// triangular on polynomials: a monomial m goes to λm plus simpler ones.

// overOneMinus returns e/(1 − λ).
func overOneMinus(e, λ algebra.Expr) algebra.Expr {
	return algebra.Mul(e, algebra.Pow(algebra.Sub(algebra.Number(1, 1), λ), -1, 1))
}

// quieten puts the fast states that see no noise at their fixed points.
func (r *reduction) quieten(e algebra.Expr) algebra.Expr {
	values := map[*formula.Node]algebra.Expr{}
	for _, u := range r.fast {
		if !u.noisy {
			values[u.Symbol] = u.rest
		}
	}
	return algebra.Substitute(e, values)
}

// linearise replaces e by its tangent in the noiseless fast states, unless it is
// a polynomial. They stay within O(η) of their fixed points, so the error is O(η²).
func (r *reduction) linearise(e algebra.Expr) algebra.Expr {
	probes, offsets := map[*formula.Node]algebra.Expr{}, map[*formula.Node]algebra.Expr{}
	curved := false
	for _, u := range r.fast {
		if !u.noisy {
			probe := formula.Symbol("offset of "+u.Name, u.Symbol.Shape)
			probes[u.Symbol], offsets[probe] = algebra.Leaf(probe), algebra.Sub(algebra.Leaf(u.Symbol), u.rest)
			curved = curved || e.Degree(u.Symbol) == formula.Unbounded
		}
	}
	if !curved {
		return e
	}
	r.linearised = true
	return algebra.Substitute(r.quieten(algebra.Add(e, algebra.NewAlong(probes).Of(e))), offsets)
}

// step returns λ and Tm − λm for a term m.
func (r *reduction) step(m algebra.Expr, depth int) (λ, simpler algebra.Expr) {
	if m.Degree(r.symbols...) == formula.Unbounded || depth > 32 {
		panic(&algebra.Error{Message: "the update is not a polynomial in the noisy fast states, so its average has no closed form"})
	}
	λ = algebra.Number(1, 1)
	next := map[*formula.Node]algebra.Expr{}
	for _, u := range r.fast {
		if degree := m.Degree(u.Symbol); degree > 0 {
			λ, next[u.Symbol] = algebra.Mul(λ, algebra.Pow(algebra.FromFormula(u.rate), degree, 1)), r.linearise(u.next)
		}
	}
	return λ, algebra.Together(algebra.Sub(algebra.Expect(algebra.Substitute(m, next)), algebra.Mul(λ, m)))
}

// Average returns ⟨e⟩, by ⟨m⟩ = ⟨Tm − λm⟩/(1 − λ).
func (r *reduction) Average(e algebra.Expr) algebra.Expr {
	return algebra.Together(r.averageFrom(e, 0))
}

func (r *reduction) averageFrom(e algebra.Expr, depth int) algebra.Expr {
	terms := []algebra.Expr{e.Times(0, 1)}
	for _, m := range r.quieten(e).Terms() {
		if m.Degree(r.symbols...) > 0 {
			λ, simpler := r.step(m, depth)
			m = overOneMinus(r.averageFrom(simpler, depth+1), λ)
		}
		terms = append(terms, m)
	}
	return algebra.Add(terms...)
}

// poisson returns a solution of (1 − T)c = e − ⟨e⟩, by c[m] = (m + c[Tm − λm])/(1 − λ).
func (r *reduction) poisson(e algebra.Expr, depth int) algebra.Expr {
	terms := []algebra.Expr{e.Times(0, 1)}
	for _, m := range e.Terms() {
		if m.Degree(r.symbols...) > 0 {
			λ, simpler := r.step(m, depth)
			terms = append(terms, overOneMinus(algebra.Add(m, r.poisson(simpler, depth+1)), λ))
		}
	}
	return algebra.Add(terms...)
}

// decay returns the slowest rate at which the transient dies away.
func (r *reduction) decay() (slowest *formula.Node) {
	for _, λ := range r.rates() {
		if !λ.Positive {
			λ = formula.Apply("abs", λ)
		}
		if slowest != nil {
			λ = formula.Apply("max", slowest, λ)
		}
		slowest = λ
	}
	return slowest
}

func (r *reduction) rates() (rates []*formula.Node) {
	for _, u := range r.fast {
		rates = append(rates, u.rate)
	}
	for _, n := range r.transients {
		c := new(algebra.Expander).Expand(formula.Mul(n.Args[1], formula.Div(formula.Eta, formula.Time))).At(0)
		rates = append(rates, formula.Pow(n.Args[0], algebra.Fold(c)))
	}
	var distinct []*formula.Node
	for _, λ := range rates {
		if !slices.Contains(distinct, λ) {
			distinct = append(distinct, λ)
		}
	}
	return distinct
}

// findShift finds the start of y. It is x + ηc, or, where c is only a
// linearisation or the rule counts its steps, x + η Σₖ (a(x, uₖ, k) − ⟨a⟩) along
// the mean transient.
func (r *reduction) findShift(t *witness.Tester) error {
	rescaledStarts := map[*formula.Node]*formula.Node{}
	for _, k := range r.rescaled {
		rescaledStarts[r.states[k].Symbol] = algebra.Fold(new(algebra.Expander).Expand(r.states[k].Start).At(0))
	}
	for a, c := range r.correctors {
		shift := algebra.Fold(c)
		if r.linearised || r.transients != nil {
			var err error
			shift, err = r.transientSum(r.slow[a])
			if err != nil {
				return err
			}
		}
		r.shift = append(r.shift, formula.Substitute(shift, rescaledStarts))
	}
	// A sum may vanish term by term, as it does after a bias correction.
	r.vanishes = make([]bool, len(r.shift))
	for a, shift := range r.shift {
		if formula.Contains(IsTransientSum, shift) {
			if w, err := t.Find(r.startShift(a)); err == nil && w == nil {
				r.vanishes[a] = true
			}
		}
	}
	return nil
}

// IsTransientSum reports whether n is a sum over the steps of a transient.
func IsTransientSum(n *formula.Node) bool {
	return n.Op == formula.OpMean && n.Label.Law == formula.Steps
}

func (r *reduction) transientSum(state int) (*formula.Node, error) {
	l := formula.Label{Law: formula.Steps, Arg: r.decay()}.Fresh()
	k := formula.Noise("k", l)
	path := map[*formula.Node]*formula.Node{}
	steps := Increments(r.with(func(j int) *formula.Node {
		n, symbol := r.transients[j], transientSymbol(j)
		count := formula.Symbol("count of steps", formula.Shape{})
		exponent := formula.Substitute(n.Args[1], map[*formula.Node]*formula.Node{formula.Time: formula.Mul(count, formula.Eta)})
		path[symbol] = formula.Pow(n.Args[0], formula.Substitute(algebra.Fold(algebra.FromFormula(exponent)), map[*formula.Node]*formula.Node{count: k}))
		return symbol
	}), false)
	a := algebra.Expect(steps[state].At(2))
	var noisy []*formula.Node
	for _, u := range r.fast {
		_, forcing, _ := r.affinePart(u.next, u.Symbol)
		if u.noisy {
			noisy = append(noisy, u.Symbol)
		}
		steady := algebra.Add(algebra.Leaf(u.Symbol), steps[u.place].At(0)).Equal(u.next)
		if !steady || forcing.Degree(r.symbols...) > 0 || a.Degree(noisy...) > 1 || !r.rule.StartTime.IsZero() && r.transients != nil {
			return nil, u.Pos.Errorf("order 2 needs the shift of the start, and the transient of %s is too involved to give it", u.Name)
		}
		rest := algebra.Fold(r.Average(algebra.Leaf(u.Symbol)))
		path[u.Symbol] = formula.Add(rest, formula.Mul(formula.Pow(u.rate, k), formula.Sub(u.Symbol, rest)))
	}
	limit := r.Average(algebra.Expect(Increments(r.Settled(), false)[state].At(2)))
	if a.Equal(limit) {
		return formula.Zero(r.states[state].Symbol.Shape), nil
	}
	return formula.Mean(l, formula.Sub(formula.Substitute(algebra.Fold(a), path), algebra.Fold(limit))), nil
}

// startShift returns the shift of a slow state, when the fast ones start as the rule says.
func (r *reduction) startShift(a int) *formula.Node {
	if r.shift == nil || r.vanishes[a] {
		return formula.Zero(r.states[r.slow[a]].Symbol.Shape)
	}
	starts := map[*formula.Node]*formula.Node{formula.Time: r.rule.StartTime}
	for _, u := range r.fast {
		starts[u.Symbol] = algebra.Fold(algebra.FromFormula(u.Start))
	}
	shift := formula.Substitute(r.shift[a], starts)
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
	return formula.Mean(l, formula.Replace(algebra.Fold(algebra.FromFormula(hide.Rewrite(body))), powers))
}
