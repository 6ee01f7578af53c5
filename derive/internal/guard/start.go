package guard

import (
	"cmp"
	"slices"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// This file decides whether the equation can run from the rule's own start. Where it cannot,
// it takes over from the algorithm after a short time, and Equation.Handover says why.

// Start finds what keeps the series in η from describing the first steps.
func Start(e *equation.Equation) error {
	first, err := ruleof.StartTime(e.Rule)
	if first < 0 {
		return e.Rule.States[e.Rule.Main].Pos.Errorf("t starts below 0, and the derivation takes it as positive").
			Hintf("start t at 0, and subtract a constant where it is used")
	}
	s := &start{Equation: e, atZero: err == nil && first == 0}
	for _, z := range e.Reduction.Settled() {
		if e.Fast != nil && slices.Contains(e.Fast.Unfelt, z.Symbol) {
			continue
		}
		formula.Walk(func(n *formula.Node) {
			if e.Handover == "" {
				_ = algebra.Try(func() { e.Handover = s.trouble(n) }) // what has no series is reported where the series is needed
			}
		}, z.Next)
	}
	return nil
}

// Shift hands over where order 2 needs a shifted start, and no formula for it was found.
func Shift(e *equation.Equation) error {
	if e.Fast != nil {
		e.Handover = cmp.Or(e.Handover, e.Fast.Involved)
	}
	return nil
}

type start struct {
	*equation.Equation
	series algebra.Expander
	atZero bool // t starts at 0
}

// trouble returns why a part of the rule has no uniform series at the start, or "".
func (s *start) trouble(n *formula.Node) string {
	u := formula.SingularAt(n)
	if u == nil || n.Op == formula.OpNorm || !u.Uses(append(s.Symbols(), formula.Time)...) {
		return ""
	}
	series := s.series.Expand(u)
	power := series.Lead(memory.LeadSearch)
	lead := series.At(power)
	if formula.IsKink(n) {
		// The kink lies some steps after the start; or the first step sits on a jump, as with sign(k).
		later := !series.At(power+1).IsZero() || !series.At(power+2).IsZero()
		early := s.atZero && (later || n.Name == "sign") && algebra.VanishesAt(algebra.Fold(lead), formula.Time)
		if early && s.Order > 1 || s.switchesSoon(u) {
			return "the rule changes its form in its first steps"
		}
		return ""
	}
	var first algebra.Expr
	undefined := algebra.Try(func() { first = algebra.Substitute(lead, s.firstValues()) })
	switch {
	case lead.IsZero():
	case undefined != nil || first.IsZero():
		return "it is singular at the start"
	case s.Rule.Tuning != nil && first.Degree(s.Rule.States[s.Rule.Main].Symbol) == 0 && s.movesInSteps(u):
		return "it may be stiff at the start"
	}
	return ""
}

func (s *start) firstValues() map[*formula.Node]algebra.Expr {
	values := map[*formula.Node]algebra.Expr{formula.Time: algebra.FromFormula(s.Rule.StartTime)}
	for _, k := range s.States {
		z := s.Rule.States[k]
		values[z.Symbol] = algebra.FromFormula(z.Start)
	}
	return values
}

// movesInSteps reports whether u changes at a pace that tuning set, and that may so be large.
func (s *start) movesInSteps(u *formula.Node) bool {
	return u.Uses(formula.TunedEta) || slices.ContainsFunc(s.States, func(k int) bool {
		z := s.Rule.States[k]
		return k != s.Rule.Main && u.Uses(z.Symbol) && z.Next.Uses(formula.TunedEta)
	})
}

// firstSteps is how many steps count as the first, at a tuned step size. A kink within them is too sharp for a series.
const firstSteps = 10

// switchesSoon reports whether a schedule changes its sign within those.
func (s *start) switchesSoon(u *formula.Node) bool {
	if s.Rule.Tuning == nil || !s.atZero || u.Shape.Rank > 0 {
		return false
	}
	var signs []float64
	for _, k := range []float64{0, firstSteps} {
		point, eta := s.Rule.Numbers(), s.Rule.Tuning.Eta
		point[formula.Eta.Name], point[formula.Time.Name] = []float64{eta}, []float64{k * eta}
		v, err := numeric.New(point).Eval(u)
		if err != nil {
			return false
		}
		signs = append(signs, v[0])
	}
	return signs[0]*signs[1] < 0
}
