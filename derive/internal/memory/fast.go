package memory

import (
	"math"
	"slices"

	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
)

// reduction eliminates fast states: those that move by O(1) in a step, as
// u' = λu + (slow states, samples, earlier fast states) + O(η) with |λ| < 1.
//
// With the slow states frozen, the fast ones are a Markov chain with operator T
// and stationary mean ⟨·⟩. If a slow state moves by η·a(x, u) on average, and c
// solves the Poisson equation (1 − T)c = a − ⟨a⟩ with ⟨c⟩ = 0, then y = x + ηc
// moves by η⟨a⟩ whatever u is. So y has a modified equation, found by the usual
// matching once the rest of its moments are averaged. After the transient x and y
// have the same law to O(η²), but y starts at x + ηc.
type reduction struct {
	rule   *model.Rule
	states []model.State // after rescaling, and with transients still in them
	slow   []int
	fast   []fastState // each after those that it depends on

	symbols    []*formula.Node // of the fast states
	rescaled   []int
	transients []*formula.Node // powers like β^k
	steps      []*algebra.Series
	correctors []algebra.Expr // c, by slow state
	linearised bool
	// shift is what the start of each slow state gains, per η, from any values of
	// the fast states. It is nil at order 1. vanishes marks those that are zero
	// from the rule's own start.
	shift    []*formula.Node
	vanishes []bool
}

type fastState struct {
	model.State
	place int
	rate  *formula.Node // λ
	next  algebra.Expr  // at η = 0
	noisy bool
	rest  algebra.Expr // the fixed point, if it is not noisy
}

// reduce returns the reduction of a rule, or nil if it has no fast state.
func reduce(rule *model.Rule, order int) (*reduction, error) {
	r := &reduction{rule: rule, states: slices.Clone(rule.States), transients: findTransients(rule)}
	if !slices.ContainsFunc(Increments(r.Settled(), rule.Implicit), func(s *algebra.Series) bool { return s.Lead(1) < 1 }) {
		return nil, nil
	}
	for k, s := range Increments(r.Settled(), rule.Implicit) {
		if z := r.states[k]; s.Lead(0) < 0 || rule.Implicit && s.Lead(1) < 1 {
			return nil, r.jumps(z)
		} else if err := r.checkThreshold(z, s); err != nil {
			return nil, err
		}
	}
	if err := r.rescale(); err != nil {
		return nil, err
	}
	if err := r.classify(); err != nil {
		return nil, err
	}
	if order > 2 {
		z := r.fast[0]
		return nil, z.Pos.Errorf("%s is a fast state, and such rules are supported at orders 1 and 2", z.Name)
	}
	if err := r.checkTransients(); err != nil {
		return nil, err
	}
	if err := r.checkRest(); err != nil {
		return nil, err
	}
	return r, r.changeVariables()
}

// findTransients returns the powers β^(ck + …) whose base is made of parameters.
func findTransients(rule *model.Rule) (powers []*formula.Node) {
	var x algebra.Expander
	for _, z := range rule.States {
		formula.Walk(func(n *formula.Node) {
			if n.Op != formula.OpPow || !n.Args[1].Uses(formula.Eta) || !madeOfParameters(rule, n.Args[0]) || slices.Contains(powers, n) {
				return
			}
			exponent := x.Expand(n.Args[1])
			if c, ok := algebra.Mul(exponent.At(-2), algebra.Pow(algebra.Leaf(formula.Time), -1, 1)).Rational(); ok && c.Sign() > 0 && exponent.Lead(0) == -2 {
				powers = append(powers, n)
			}
		}, z.Next)
	}
	return powers
}

func madeOfParameters(rule *model.Rule, n *formula.Node) bool {
	return !formula.Contains(func(m *formula.Node) bool {
		isParam := slices.ContainsFunc(rule.Params, func(p model.Param) bool { return p.Symbol == m })
		return m.Shape.Rank > 0 || m.Op == formula.OpNoise || m.Op == formula.OpSymbol && !isParam && m != formula.Pi
	}, n)
}

// with returns the states with each transient replaced by a value.
func (r *reduction) with(value func(k int) *formula.Node) []model.State {
	if r.transients == nil {
		return r.states
	}
	values, states := map[*formula.Node]*formula.Node{}, slices.Clone(r.states)
	for k, n := range r.transients {
		values[n] = value(k)
	}
	for k, z := range states {
		states[k].Next = formula.Substitute(z.Next, values)
	}
	return states
}

// Settled returns the states once the transients have died away.
func (r *reduction) Settled() []model.State {
	return r.with(func(int) *formula.Node { return formula.Int(0) })
}

// affinePart writes e as λ·z + rest, if λ is a scalar made of parameters.
func (r *reduction) affinePart(e algebra.Expr, z *formula.Node) (λ *formula.Node, rest algebra.Expr, ok bool) {
	if e.Degree(z) > 1 {
		return nil, e, false
	}
	rest = algebra.Substitute(e, map[*formula.Node]algebra.Expr{z: algebra.Leaf(z).Times(0, 1)})
	λ = algebra.Fold(algebra.Mul(algebra.Sub(e, rest), algebra.Pow(algebra.Leaf(z), -1, 1)))
	if λ.Op == formula.OpFill {
		λ = λ.Args[0]
	}
	return λ, rest, madeOfParameters(r.rule, λ)
}

// rescale handles a main state that jumps because another state is really of
// size η, or within O(η) of the slow ones: a buffer of η·g, or the previous x.
// Such a state s becomes (s − s̄)/η, where s̄ is its resting value at η = 0.
func (r *reduction) rescale() error {
	main := r.states[r.rule.Main]
	steps := Increments(r.Settled(), false)
	jump := steps[r.rule.Main].At(0)
	resting := map[*formula.Node]algebra.Expr{}
	for k, z := range r.states {
		if k == r.rule.Main || jump.Degree(z.Symbol) == 0 {
			continue
		}
		balance := steps[k].At(0)
		if balance.Degree(z.Symbol) == 0 {
			balance = jump
		}
		λ, rest, ok := r.affinePart(algebra.Substitute(balance, resting), z.Symbol)
		if !ok || λ.IsZero() || len(rest.Labels()) > 0 {
			return r.jumps(main)
		}
		value := map[*formula.Node]algebra.Expr{z.Symbol: algebra.Together(algebra.Mul(rest, algebra.Pow(algebra.FromFormula(λ), -1, 1)).Times(-1, 1))}
		for s, e := range resting {
			resting[s] = algebra.Together(algebra.Substitute(e, value))
		}
		resting[z.Symbol], r.rescaled = value[z.Symbol], append(r.rescaled, k)
	}
	old := map[*formula.Node]*formula.Node{}
	next := map[*formula.Node]*formula.Node{formula.Time: formula.Add(formula.Time, formula.Eta)}
	start := map[*formula.Node]*formula.Node{formula.Time: r.rule.StartTime}
	for _, z := range r.states {
		next[z.Symbol], start[z.Symbol] = z.Next, z.Start
	}
	var x algebra.Expander
	for _, k := range r.rescaled {
		z := &r.states[k]
		rest := algebra.Fold(resting[z.Symbol])
		old[z.Symbol] = formula.Add(rest, formula.Mul(formula.Eta, z.Symbol))
		z.Next = formula.Div(formula.Sub(z.Next, formula.Substitute(rest, next)), formula.Eta)
		z.Start = formula.Div(formula.Sub(z.Start, formula.Substitute(rest, start)), formula.Eta)
		if x.Expand(z.Start).Lead(0) < 0 {
			return z.Pos.Errorf("%s does not start at rest, so %s jumps by O(1) in the first steps", z.Name, main.Name).
				Hintf("write: start %s = %s", z.Name, notation.String(notation.Source, rest))
		}
	}
	for k, z := range r.states {
		if len(old) > 0 {
			r.states[k].Next = formula.Substitute(z.Next, old)
		}
	}
	return nil
}

// classify sorts the states into slow and fast, and orders the fast ones.
func (r *reduction) classify() error {
	var waiting []fastState
	for k, s := range Increments(r.Settled(), false) {
		z := r.states[k]
		switch lead := s.Lead(1); {
		case lead < 0 || lead == 0 && k == r.rule.Main:
			return r.jumps(z)
		case !s.At(1).IsZero() || lead == 1 && !s.At(3).IsZero():
			return z.Pos.Errorf("half powers of eta are not supported together with a fast state").Hintf("write the decay rate as beta = 1 - c*eta")
		case lead == 1 && slices.Contains(r.rescaled, k):
			return r.states[r.rule.Main].Pos.Errorf("%s jumps by O(1) in each step, since it moves with %s, which changes only slowly", r.states[r.rule.Main].Name, z.Name).
				Hintf("let %s be the change per unit of time, as in %s' = %[2]s + eta*%[1]s", z.Name, r.states[r.rule.Main].Name)
		case lead == 1:
			r.slow = append(r.slow, k)
		default:
			waiting = append(waiting, fastState{State: z, place: k, next: algebra.Add(algebra.Leaf(z.Symbol), s.At(0))})
		}
	}
	for len(waiting) > 0 {
		k := slices.IndexFunc(waiting, func(u fastState) bool {
			return !slices.ContainsFunc(waiting, func(w fastState) bool { return w.place != u.place && u.next.Degree(w.Symbol) > 0 })
		})
		if k < 0 {
			return waiting[0].Pos.Errorf("%s is one of several fast states that depend on each other, which is not supported", waiting[0].Name)
		}
		if err := r.admit(waiting[k]); err != nil {
			return err
		}
		waiting = slices.Delete(waiting, k, k+1)
	}
	for _, n := range r.transients {
		if err := r.contracts(r.fast[0].State, n.Args[0]); err != nil {
			return err
		}
	}
	return nil
}

func (r *reduction) admit(u fastState) error {
	λ, forcing, ok := r.affinePart(u.next, u.Symbol)
	if !ok {
		return r.noContraction(u)
	}
	if err := r.contracts(u.State, λ); err != nil {
		return err
	}
	u.rate = λ
	u.noisy = len(forcing.Labels()) > 0 || slices.ContainsFunc(r.fast, func(w fastState) bool { return w.noisy && forcing.Degree(w.Symbol) > 0 })
	if !u.noisy {
		u.rest = algebra.Together(overOneMinus(r.quieten(forcing), algebra.FromFormula(λ)))
	}
	r.fast, r.symbols = append(r.fast, u), append(r.symbols, u.Symbol)
	return nil
}

// contracts checks |λ| < 1, if λ has a value.
func (r *reduction) contracts(z model.State, λ *formula.Node) error {
	v, err := numeric.New(r.rule.Numbers()).Eval(λ)
	if err != nil || math.Abs(v[0]) < 1 {
		return nil
	}
	factor := notation.String(notation.Source, λ)
	if λ.Op != formula.OpConst {
		factor += " = " + witness.Numbers(v)
	}
	return z.Pos.Errorf("%s jumps by O(1) in each step and never settles: it keeps its past with the factor %s, which must be less than 1 in size", z.Name, factor).
		Hintf("choose a smaller factor, or scale what %s gains by the step size, as in %[1]s' = %[1]s + eta*(...)", z.Name)
}

// changeVariables finds the series of the steps of y = x + ηc, in terms of y.
func (r *reduction) changeVariables() (err error) {
	states := r.Settled()
	steps := Increments(states, false)
	next := map[*formula.Node]*formula.Node{formula.Time: formula.Add(formula.Time, formula.Eta)}
	back := map[*formula.Node]*formula.Node{}
	for _, z := range states {
		next[z.Symbol] = z.Next
	}
	var moves []*formula.Node
	for _, k := range r.slow {
		for _, u := range r.fast {
			drives := func(w fastState) bool { return w.place != u.place && w.next.Degree(u.Symbol) == formula.Unbounded }
			if u.noisy && (slices.ContainsFunc(r.fast, drives) || steps[k].At(2).Degree(u.Symbol) == formula.Unbounded) {
				return r.noClosedForm(u)
			}
		}
		c := r.poisson(r.linearise(algebra.Expect(steps[k].At(2))), 0)
		c = algebra.Together(algebra.Sub(c, r.Average(c)))
		r.correctors = append(r.correctors, c)
		z, corrector := states[k], formula.Mul(formula.Eta, algebra.Fold(c))
		moves = append(moves, formula.Add(z.Next, formula.Neg(z.Symbol), formula.Substitute(corrector, next), formula.Neg(corrector)))
		back[z.Symbol] = formula.Sub(z.Symbol, corrector)
	}
	var x algebra.Expander
	for _, move := range moves {
		r.steps = append(r.steps, x.Expand(formula.Substitute(move, back)))
	}
	return nil
}
