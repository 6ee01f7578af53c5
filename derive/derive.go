// Package derive finds the stochastic modified equation of an update rule, and
// checks hand derivations against it.
//
// The equation is dZ = b dt + σ dW in Itô's sense, with t = kη and diffusion
// matrix A = σσᵀ. Both b and A are series in √η, and order α keeps the powers of
// η below α. At order 1, if that leaves no noise, the η¹ term of A is kept too.
package derive

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// Options say which equation is wanted. The zero value asks for the better of
// orders 1 and 2 that exists for every objective.
type Options struct {
	Order int
	// On, if set, is the rule on a problem. The equation is then shown for that
	// problem, and a term that vanishes there is no obstruction.
	On *model.Instance
	// AtValues makes Check ask only that a claim hold at the values that the parameters have.
	AtValues bool
}

// Equation is a stochastic modified equation.
type Equation struct {
	Rule  *model.Rule
	On    *model.Instance // or nil
	Order int
	// Notes say why the order is not higher, and what holds only on the problem.
	Notes []string

	states      []int // the slow ones, by their place in the rule
	general     coefficients
	fast        *reduction // or nil
	matcher     *matcher
	countsSteps bool
}

// Power is a power of η, counted in halves.
type Power int

// String returns "0", "1/2", "1", "3/2", ….
func (p Power) String() string {
	if p%2 == 0 {
		return strconv.Itoa(int(p) / 2)
	}
	return strconv.Itoa(int(p)) + "/2"
}

// MarshalText makes a Power a key in JSON.
func (p Power) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

func (p Power) node() *formula.Node { return algebra.EtaPower(int(p)) }

// coefficients are the terms of an equation, by Power and then by state.
type coefficients struct {
	drift     [][]algebra.Expr
	diffusion [][][]algebra.Expr
	// noise, if not nil, is a random vector whose covariance is the diffusion
	// matrix, up to the powers that the order leaves out. It is not centred.
	noise [][]algebra.Expr
}

// Derive returns the equation of a rule. If none of that order exists, the error
// is an [*Obstruction].
func Derive(rule *model.Rule, opt Options) (*Equation, error) {
	if opt.Order < 0 || opt.Order > model.MaxOrder {
		return nil, fmt.Errorf("the order is a whole number from 1 to %d", model.MaxOrder)
	}
	if opt.Order > 0 {
		return derive(rule, opt)
	}
	opt.Order = 2
	e, why := derive(rule, opt)
	if why == nil {
		return e, nil
	}
	opt.Order = 1
	e, err := derive(rule, opt)
	if err != nil {
		return nil, err
	}
	reason := why.Error()
	if at := (*syntax.Error)(nil); errors.As(why, &at) {
		reason = at.Message
	}
	if o := (*Obstruction)(nil); errors.As(why, &o) {
		reason = o.summary()
	}
	e.Notes = append(e.Notes, "the order is 1 because "+reason)
	return e, nil
}

func derive(rule *model.Rule, opt Options) (*Equation, error) {
	e, err := attempt(rule, opt)
	adviseOnSchedule(rule, opt.Order, err)
	return e, err
}

func attempt(rule *model.Rule, opt Options) (e *Equation, err error) {
	e = &Equation{Rule: rule, On: opt.On, Order: opt.Order}
	if failure := algebra.Try(func() {
		if err = e.prepare(); err == nil {
			err = e.match()
		}
	}); failure != nil {
		err = rule.Locate(failure)
	}
	if err != nil {
		return nil, err
	}
	return e, nil
}

// increments returns the series of next − state for each state.
func increments(states []model.State, implicit bool) []*algebra.Series {
	var x algebra.Expander
	var steps []*algebra.Series
	for _, z := range states {
		if implicit {
			x.Solve(z.Primed, z.Symbol, z.Next)
		}
	}
	for _, z := range states {
		steps = append(steps, x.Expand(formula.Sub(z.Next, z.Symbol)))
	}
	return steps
}

// prepare sets up the matching, for the slow states if some are fast.
func (e *Equation) prepare() (err error) {
	if e.fast, err = reduce(e.Rule, e.Order); err != nil {
		return err
	}
	var steps []*algebra.Series
	settled := e.Rule.States
	if e.fast != nil {
		e.states, steps, settled = e.fast.slow, e.fast.steps, e.fast.settled()
	} else {
		steps = increments(e.Rule.States, e.Rule.Implicit)
		for k := range steps {
			e.states = append(e.states, k)
		}
	}
	if err := checkFirstSteps(e.Rule, e.Order); err != nil {
		return err
	}
	if e.countsSteps = hidesSchedule(e.Rule, settled); e.countsSteps {
		e.Notes = append(e.Notes, stepCountNote)
	}
	var tests []*formula.Node
	for _, z := range e.symbols() {
		tests = append(tests, formula.Symbol("θ "+z.Name, z.Shape))
	}
	if e.matcher = newMatcher(e.symbols(), tests, steps); e.fast != nil {
		e.matcher.settle = e.fast.average
	}
	for a, k := range e.states {
		if z := e.Rule.States[k]; !vanishes(e.Rule, e.matcher.mean(a, 1)) {
			return z.Pos.Errorf("%s moves by O(√eta) on average in each step, so it has no limit in the time t = k*eta", z.Name).
				Hintf("scale the mean step by eta; if the step size is √eta, write eta for it and eta^2 for its square")
		}
	}
	return nil
}

// vanishes reports whether a term is zero for every objective, as E tanh(ξ) is, though not by its form.
func vanishes(rule *model.Rule, term algebra.Expr) bool {
	if term.IsZero() {
		return true
	}
	w, err := newTester(rule, nil).witness(algebra.Fold(term))
	return w == nil && err == nil
}

func (e *Equation) symbols() (symbols []*formula.Node) {
	for _, k := range e.states {
		symbols = append(symbols, e.Rule.States[k].Symbol)
	}
	return symbols
}

// States returns the names of the states that the equation moves: all but the fast ones.
func (e *Equation) States() (names []string) {
	for _, z := range e.symbols() {
		names = append(names, z.Name)
	}
	return names
}

// match works out the coefficients, power by power. Those of b and A are two
// halves below the matcher's, which are per step.
func (e *Equation) match() error {
	m, c := e.matcher, &e.general
	noisy := false
	for q := 0; q < 2*e.Order || q == 2 && !noisy; q++ {
		p, kept := q+2, q < 2*e.Order
		for n := 1; n <= max(m.highestDegree(p), 2); n++ {
			if !kept && n != 2 {
				continue
			}
			term := m.generator(n, p)
			if term.CrossesJump() {
				return e.jumpError(Power(q))
			}
			if n > 2 && !term.IsZero() {
				if err := e.obstruction(n, Power(q)); err != nil {
					return err
				}
			}
		}
		noisy = noisy || !m.generator(2, p).IsZero()
		if kept {
			c.drift = append(c.drift, byState(e.states, func(a int) algebra.Expr { return m.drift(a, p) }))
		}
		c.diffusion = append(c.diffusion, byState(e.states, func(a int) []algebra.Expr {
			return byState(e.states, func(b int) algebra.Expr { return m.diffusion(a, b, p) })
		}))
	}
	if noisy {
		c.noise = e.findNoise()
	}
	if e.fast != nil && e.Order > 1 {
		return e.fast.findShift(newTester(e.Rule, nil))
	}
	return nil
}

func byState[T any](states []int, value func(a int) T) []T {
	out := make([]T, len(states))
	for a := range out {
		out[a] = value(a)
	}
	return out
}

// findNoise returns the random part of Δ/√η if its covariance is the diffusion
// matrix: that is, if the equation builds up no covariance within a step.
func (e *Equation) findNoise() (noise [][]algebra.Expr) {
	m, last := e.matcher, 0
	for q := range e.general.diffusion {
		if !m.buildUp(2, q+2).IsZero() {
			return nil
		}
		if !m.generator(2, q+2).IsZero() {
			last = q + 2
		}
	}
	for p := 1; p <= last-m.noiseLead(last); p++ {
		noise = append(noise, byState(e.states, func(a int) algebra.Expr {
			step := m.steps[a].At(p)
			if e.fast != nil {
				step = e.fast.quieten(step)
			}
			return randomPart(step)
		}))
		if slices.ContainsFunc(noise[p-1], func(r algebra.Expr) bool { return r.CrossesJump() || e.fast != nil && r.Degree(e.fast.symbols...) > 0 }) {
			return nil
		}
	}
	return noise
}

// A jumpError refuses an order; unlike an Obstruction, it does not show that no equation exists.
type jumpError struct {
	err      *syntax.Error
	maxOrder int
}

func (j *jumpError) Error() string { return j.err.Error() }
func (j *jumpError) Unwrap() error { return j.err }

func (e *Equation) jumpError(at Power) error {
	best := min(int(at)/2, e.Order-1)
	err := e.Rule.States[e.Rule.Main].Pos.Errorf("order %d needs a derivative across a jump of sign, or of the slope of abs, min or max", best+1)
	err.Hint = "with `assume gaussian`, the mean of sign(g) is a smooth erf; or use tanh(g/eps) in its place"
	if best > 0 {
		err.Hint = fmt.Sprintf("order %d exists; ", best) + err.Hint
	}
	return &jumpError{err, best}
}
