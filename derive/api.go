package derive

import (
	"cmp"
	"fmt"

	"github.com/sme/sme/derive/internal/check"
	"github.com/sme/sme/derive/internal/document"
	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/guard"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/numeric"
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

var errOrder = fmt.Errorf("the order is a whole number from 1 to %d", model.MaxOrder)

// Derive returns the equation of a rule. If none of that order exists, the error
// is an [*Obstruction].
func Derive(rule *model.Rule, opt Options) (_ *Equation, err error) {
	defer fault.Catch(&err)
	var e *equation.Equation
	switch {
	case opt.Order < 0 || opt.Order > model.MaxOrder:
		err = errOrder
	case opt.Order == 0:
		e, err = best(rule, opt.On)
	default:
		e, err = atOrder(rule, opt.Order, opt.On)
	}
	if err != nil {
		return nil, err
	}
	return &Equation{Rule: e.Rule, On: e.On, Order: e.Order, Notes: e.Notes, found: *e}, nil
}

// Check compares a claim with the derived equation or moments. A zero Order takes
// the claim's, or else 2. The claim must have been parsed with opt.On.
func Check(rule *model.Rule, claim *model.Claim, opt Options) (_ *Verdict, err error) {
	defer fault.Catch(&err)
	order := cmp.Or(opt.Order, claim.Order, 2)
	if order < 1 || order > model.MaxOrder {
		return nil, errOrder
	}
	return check.Claim(rule, claim, check.Options{Order: order, On: opt.On, AtValues: opt.AtValues, Derive: atOrder, Truncate: truncated})
}

// ClaimedProcess returns a claim's equation for simulation, as it is written.
func ClaimedProcess(rule *model.Rule, claim *model.Claim) (_ *Process, err error) {
	defer fault.Catch(&err)
	e, err := run(rule, min(cmp.Or(claim.Order, 2), 2), nil, framing)
	if err != nil {
		e, err = run(rule, 1, nil, framing)
	}
	if err != nil {
		return nil, err
	}
	return e.Claimed(claim)
}

// Equation is a stochastic modified equation.
type Equation struct {
	Rule  *model.Rule
	On    *model.Instance // or nil
	Order int
	// Notes say why the order is not higher, and what holds only on the problem.
	Notes []string

	found equation.Equation
}

// current returns what was found, with the fields that a caller may have changed.
func (e *Equation) current() *equation.Equation {
	found := e.found
	found.Rule, found.On, found.Order, found.Notes = e.Rule, e.On, e.Order, e.Notes
	return &found
}

// States returns the names of the states that the equation moves: all but the fast ones.
func (e *Equation) States() []string { return e.current().Names() }

// String returns the equation alone, as text.
func (e *Equation) String() string {
	s, err := e.Write(Layout{Brief: true})
	if err != nil {
		return err.Error()
	}
	return s
}

// Write returns the equation as a document.
func (e *Equation) Write(layout Layout) (_ string, err error) {
	defer fault.Catch(&err)
	return document.Write(e.current(), layout)
}

// At evaluates the coefficients on the equation's problem. Powers whose term is
// zero for every objective are left out.
func (e *Equation) At(point numeric.Point) (_ *Values, err error) {
	defer fault.Catch(&err)
	return e.current().At(point)
}

// Process returns the equation for simulation.
func (e *Equation) Process() (_ *Process, err error) {
	defer fault.Catch(&err)
	return e.current().Process()
}

// Fluctuation returns the process with, for its Noise, all that is random in one
// step of the algorithm through one power of η beyond the first, per √η. That is not
// the equation's noise: it follows the algorithm, for use in a control variate. With fast states
// it has the first power alone, at their means. It returns nil if the two are the same, or if
// no such formula was found.
func (e *Equation) Fluctuation() *Process {
	defer fault.Catch(new(error)) // a control variate is optional
	return e.current().Fluctuation()
}

type (
	// Power is a power of η, counted in halves.
	Power = match.Power
	// Values are the coefficients of an equation at a point: Drift, Diffusion and the
	// shift of the Start, each by Power. States are flattened in the order of their declaration.
	Values = equation.Values
	// Process is an equation in the form that is simulated: each coefficient is one
	// formula of the states, t, η and the parameters.
	Process = equation.Process
	// Obstruction is the error that says that no SDE has the weak order asked for:
	// log(P)/η holds a Term with three or more Derivatives. MaxOrder is the best that exists.
	Obstruction = guard.Obstruction
	// Witness is a point At which a formula has a Value that is not zero.
	Witness = witness.Witness
	// Verdict is the result of checking a claim: whether it Holds, and its Differences.
	Verdict = check.Verdict
	// Difference is one term that is wrong, as Claimed and as Derived, with Hints on the slip.
	Difference = check.Difference
	// Layout says how to write an equation: in which Format, with its Steps, Brief, or
	// with its values At a point. The zero value is plain text.
	Layout = document.Layout
	// Format is a way to write an equation.
	Format = document.Format
)

// The formats.
const (
	Text     = document.Text
	LaTeX    = document.LaTeX    // a fragment that needs only amsmath
	Markdown = document.Markdown // with LaTeX between dollar signs
	HTML     = document.HTML     // a fragment with MathML
	Claim    = document.Claim    // a claim that Check accepts
	SymPy    = document.SymPy    // a script; it needs a problem
	JSON     = document.JSON
)
