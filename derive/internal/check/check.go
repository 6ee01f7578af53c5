// Package check compares a hand derivation with the derived equation, and names its slips.
package check

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/derive/internal/document"
	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/guard"
	"github.com/sme/sme/derive/internal/jsondoc"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// Verdict is the result of checking a claim.
type Verdict struct {
	Format int  `json:"format"`
	Holds  bool `json:"holds"`
	// Order is the order that was checked, and HoldsToOrder the highest, up to that, at which the claim is right.
	Order        int `json:"order"`
	HoldsToOrder int `json:"holds_to_order"`
	// Method is "symbolic" if every equality was shown by canonical forms, and
	// "numeric" if one rests on agreement at random points.
	Method      string       `json:"method"`
	Differences []Difference `json:"differences"`
	// Obstruction is set if no equation at all has the order.
	Obstruction *guard.Obstruction `json:"obstruction,omitempty"`
	// DerivedStart says that the claim gives no start, and was judged with the derived shift.
	DerivedStart bool     `json:"derived_start,omitempty"`
	Notes        []string `json:"notes,omitempty"`
}

// Difference is one term that is wrong. The formulas are in claim syntax.
type Difference struct {
	Where      string           `json:"where"` // "drift x", "diffusion x,v", "moment x", "moment x,v" or "start x"
	Power      match.Power      `json:"power"`
	Line       int              `json:"line"`
	Claimed    string           `json:"claimed"`
	Derived    string           `json:"derived"`
	Difference string           `json:"difference"` // claimed minus derived
	Hints      []string         `json:"hints,omitempty"`
	Witness    *witness.Witness `json:"witness"`

	file  string
	shown [3]*formula.Node // claimed, derived, difference
}

type checker struct {
	Verdict
	derive, truncate equation.Deriver
	rule             *model.Rule
	claim            *model.Claim
	on               *model.Instance
	tester           *witness.Tester
	series           algebra.Expander
	// sums stands a symbol for each sum over a transient, which the algebra cannot hold.
	sums map[*formula.Node]*formula.Node
}

// Options say how a claim is checked.
type Options struct {
	Order    int
	On       *model.Instance // or nil
	AtValues bool            // the parameters keep their values
	Derive   equation.Deriver
	// Truncate is like Derive, but drops the terms of the generator that no diffusion has.
	Truncate equation.Deriver
}

// Claim compares a claim with the derived equation or moments.
func Claim(rule *model.Rule, claim *model.Claim, opt Options) (*Verdict, error) {
	c := &checker{derive: opt.Derive, truncate: opt.Truncate, rule: rule, claim: claim, on: opt.On,
		tester: witness.NewTester(rule, opt.On), sums: map[*formula.Node]*formula.Node{},
		Verdict: Verdict{Format: jsondoc.Format, Order: opt.Order, HoldsToOrder: opt.Order, Method: "symbolic", Differences: []Difference{}}}
	c.tester.Fixed = opt.AtValues
	var err error
	if failure := algebra.Try(func() {
		c.moments()
		if slices.ContainsFunc(claim.Drift, func(p model.Part) bool { return p.Value != nil }) {
			err = c.differentials()
		}
	}); failure != nil {
		err = claim.Locate(failure)
	}
	if err != nil {
		return nil, err
	}
	c.Holds = c.HoldsToOrder == c.Order
	slices.SortStableFunc(c.Differences, func(a, b Difference) int { return int(a.Power - b.Power) })
	return &c.Verdict, nil
}

func (c *checker) differentials() error {
	e, err := c.derive(c.rule, c.Order, c.on)
	var jump *guard.Jump
	if errors.As(err, &c.Obstruction) {
		c.HoldsToOrder = min(c.HoldsToOrder, c.Obstruction.MaxOrder)
		if c.despiteObstruction() || c.Obstruction.MaxOrder == 0 {
			return nil
		}
		e, err = c.derive(c.rule, c.Obstruction.MaxOrder, c.on)
	} else if errors.As(err, &jump) && jump.MaxOrder > 0 {
		e, err = c.derive(c.rule, jump.MaxOrder, c.on)
	}
	if err != nil {
		return err
	}
	if err := equation.Covers(c.rule, c.claim, e.States); err != nil {
		return err
	}
	c.Notes = append(c.Notes, e.Notes...)
	err = c.edges(e)
	if err != nil {
		return err
	}
	before := len(c.Differences)
	c.tester.Chain, c.tester.Fixed = e.Chain(), c.tester.Fixed || e.Fixed != nil
	c.coefficients(e)
	c.resolution()
	c.atTunedStep(e, before)
	if jump != nil && c.HoldsToOrder >= e.Order {
		return jump // nothing is wrong so far, and the rest cannot be judged
	}
	return nil
}

// despiteObstruction compares the claim with the drift and diffusion of the first order that
// does not exist, and reports whether it could. The obstruction changes them only at later powers.
func (c *checker) despiteObstruction() bool {
	e, err := c.truncate(c.rule, c.Obstruction.MaxOrder+1, c.on)
	if err != nil || equation.Covers(c.rule, c.claim, e.States) != nil {
		return false
	}
	terms := slices.Concat(slices.Concat(e.General.Drift...), slices.Concat(slices.Concat(e.General.Diffusion...)...))
	trial := *c
	if slices.ContainsFunc(terms, algebra.Expr.CrossesJump) || algebra.Try(func() { trial.coefficients(e) }) != nil {
		return false
	}
	if len(trial.Differences) == len(c.Differences) {
		const note = "the claimed drift and diffusion are right: they are those of log(P)/η up to terms of size η^%d"
		trial.Notes = append(trial.Notes, fmt.Sprintf(note, e.Order))
	}
	*c = trial
	c.Notes = append(c.Notes, e.Notes...)
	return true
}

func (c *checker) coefficients(e *equation.Equation) {
	end, names := 2*e.Order, e.Names()
	unseen := false
	for a, k := range e.States {
		drift := each.Of(e.General.Drift, func(terms []algebra.Expr) algebra.Expr { return terms[a] })
		c.compare(place{"drift", []int{k}, names[a], c.claim.Drift[k]}, drift, end)
		for b := a; b < len(e.States); b++ {
			at := place{"diffusion", []int{k, e.States[b]}, names[a] + "," + names[b], c.claim.Diffusion[k][e.States[b]]}
			block := each.Of(e.General.Diffusion, func(blocks [][]algebra.Expr) algebra.Expr { return blocks[a][b] })
			c.compare(at, block, end)
			if !unseen && len(block) > end {
				resolution := c.tester.Resolution // that of a term which the verdict does not rest on
				unseen = !c.equal(c.series.Expand(at.Value).At(end), c.resize(block[end]))
				c.tester.Resolution = resolution
			}
		}
		c.start(e, a)
	}
	if unseen && c.Order == 1 && c.HoldsToOrder == 1 {
		c.Notes = append(c.Notes, "the noise of size sqrt(eta) is missing or wrong; order 1 cannot see this")
	}
}

func (c *checker) start(e *equation.Equation, a int) {
	k, z := e.States[a], e.Symbols()[a]
	shift := e.StartShift(a)
	part := c.claim.Start[k]
	if part.Value != nil && e.Handover != "" && e.Fast != nil && e.Fast.TakeOver != nil {
		shift = e.Fast.TakeOver[a]
	}
	if part.Value == nil {
		if !shift.IsZero() {
			start := source(formula.Add(z, formula.Mul(formula.Eta, shift)))
			c.Notes = append(c.Notes, "order 2 also needs a shifted start, which the claim does not give: start "+z.Name+" = "+start)
			c.DerivedStart = true
		}
		return
	}
	hide := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if !memory.IsTransientSum(n) {
			return n
		}
		digest := n.Digest()
		symbol := formula.Symbol(fmt.Sprintf("sum %x", digest[:]), n.Shape)
		c.sums[symbol] = n
		return symbol
	}}
	if c.on != nil {
		sizes := c.on.Problem.Sizes()
		hide.Dim, hide.Rows, hide.Cols = sizes.Dim, sizes.Rows, sizes.Cols
	}
	part.Value = hide.Rewrite(part.Value)
	derived := []algebra.Expr{algebra.Leaf(z), algebra.Leaf(z).Times(0, 1), algebra.FromFormula(hide.Rewrite(shift))}
	c.compare(place{"start", []int{k}, z.Name, part}, derived, 2*e.Order)
}

// moments checks E[Δa] and E[Δa Δbᵀ] through η^order.
func (c *checker) moments() {
	if features := c.rule.Features; c.claim.Moments != nil && (features.Remembers() || features.Counted != nil) {
		panic(&algebra.Error{Message: "one-step moments are not checked for a rule with shuffle, past, iterate or mean; give the equation",
			At: []*formula.Node{c.claim.Moments[0].Value}})
	}
	var x algebra.Expander
	for _, z := range c.rule.States {
		if c.rule.Implicit {
			x.Solve(z.Primed, z.Symbol, z.Next)
		}
	}
	for _, m := range c.claim.Moments {
		states := each.Of(m.States, func(k int) model.State { return c.rule.States[k] })
		product := formula.Int(1)
		for _, z := range states {
			product = formula.Outer(product, formula.Sub(z.Next, z.Symbol))
		}
		series := x.Expand(product)
		var derived []algebra.Expr
		for p := range 2*c.Order + 1 {
			derived = append(derived, algebra.Expect(series.At(p)))
			if derived[p].CrossesJump() || series.Lead(0) < 0 {
				panic(&algebra.Error{Message: "no expansion of this moment to that order was found", At: []*formula.Node{m.Value}})
			}
		}
		names := strings.Join(each.Of(states, func(z model.State) string { return z.Name }), ",")
		c.compare(place{"moment", m.States, names, m.Part}, derived, len(derived))
	}
}

// place is a formula of the claim, and what it is.
type place struct {
	kind   string
	states []int
	names  string
	model.Part
}

// resize gives a derived term the dimension of the claim's problem.
func (c *checker) resize(e algebra.Expr) algebra.Expr {
	if c.on == nil {
		return e
	}
	return algebra.FromFormula(c.on.Resize(algebra.Fold(e)))
}

func (c *checker) fold(e algebra.Expr) *formula.Node {
	return document.SpellSigma(c.rule, formula.Replace(algebra.Fold(e), c.sums))
}

// differ returns a point where a and b differ, or nil, and whether that took numbers.
func (c *checker) differ(t *witness.Tester, a, b algebra.Expr) (w *witness.Witness, numeric bool) {
	if algebra.Together(algebra.Sub(a, b)).IsZero() {
		return nil, false
	}
	if a.CrossesJump() {
		panic(&algebra.Error{Message: "the claim takes a derivative across a jump"})
	}
	// What the sides share cancels exactly first, so that it cannot hide a small difference.
	w, err := t.Find(c.fold(algebra.Sub(a, b)), c.fold(a), c.fold(b))
	if err != nil && c.on != nil { // the forms may agree once the problem is put in
		if special, failed := c.on.Specialize(algebra.FoldForCode(algebra.Sub(a, b))); failed == nil && algebra.FromFormula(special).IsZero() {
			return nil, false
		}
	}
	if err != nil {
		panic(&algebra.Error{Message: "the claim differs in form from the derivation, and the two cannot be compared in numbers: " + err.Error()})
	}
	return w, true
}

func (c *checker) equal(a, b algebra.Expr) bool {
	w, _ := c.differ(c.tester, a, b)
	return w == nil
}

// compare checks the powers of √η below end.
func (c *checker) compare(at place, derived []algebra.Expr, end int) {
	series := c.series.Expand(at.Value)
	derived = each.Of(derived, c.resize)
	for q := series.Lead(0); q < end; q++ {
		claimed := series.At(q)
		right := claimed.Times(0, 1)
		if q >= 0 && q < len(derived) {
			right = algebra.Add(right, derived[q])
		}
		w, numeric := c.differ(c.tester, claimed, right)
		if w == nil {
			if numeric {
				c.Method = "numeric"
			}
			continue
		}
		d := Difference{Where: at.kind + " " + at.names, Power: match.Power(q), Line: at.Pos.Line, Witness: w, file: at.Pos.File,
			shown: [3]*formula.Node{c.fold(claimed), c.fold(right), c.fold(algebra.Sub(claimed, right))}}
		d.Claimed, d.Derived, d.Difference = source(d.shown[0]), source(d.shown[1]), source(d.shown[2])
		d.Hints = c.diagnose(slip{at, q, claimed, right, series, derived})
		w.Claimed = witness.Value(w, d.shown[0]) // a side without a value is left out
		w.Derived = witness.Value(w, d.shown[1])
		c.Differences = append(c.Differences, d)
		reached := q / 2
		if at.kind == "moment" {
			reached = (q - 1) / 2
		}
		c.HoldsToOrder = max(min(c.HoldsToOrder, reached), 0)
	}
}

// JSON returns the verdict as a JSON document.
func (v *Verdict) JSON() (string, error) { return jsondoc.Encode(v) }

func (v *Verdict) headline() string {
	start := ""
	if v.DerivedStart && v.HoldsToOrder > 1 {
		start = ", with the derived shift of the start"
	}
	switch {
	case v.Holds && v.Method == "symbolic":
		return fmt.Sprintf("The claim holds to order %d (shown symbolically)%s.", v.Order, start)
	case v.Holds:
		return fmt.Sprintf("The claim holds to order %d (shown numerically, at random points)%s.", v.Order, start)
	case v.HoldsToOrder > 0:
		return fmt.Sprintf("The claim fails at order %d. It holds to order %d%s.", v.Order, v.HoldsToOrder, start)
	default:
		return fmt.Sprintf("The claim fails at order %d. It holds to no order.", v.Order)
	}
}

// String returns the verdict for a reader.
func (v *Verdict) String() string {
	var b strings.Builder
	fmt.Fprintln(&b, v.headline())
	for _, d := range v.Differences {
		fmt.Fprintf(&b, "\n%s: %s, coefficient of %s\n", d.file+":"+strconv.Itoa(d.Line), d.Where, etaTo(d.Power))
		p := notation.New(notation.Text, nil, d.shown[:]...)
		for k, label := range []string{"claimed", "derived", "difference"} {
			fmt.Fprintf(&b, "  %-11s %s\n", label, p.Formula(d.shown[k]))
		}
		for _, hint := range d.Hints {
			fmt.Fprintf(&b, "  %-11s %s\n", "slip", hint)
		}
		fmt.Fprintf(&b, "  %-11s %s:\n  %11s claimed %s\n  %11s derived %s\n", "witness", witness.Place(d.Witness), "",
			witness.Numbers(d.Witness.Claimed), "", witness.Numbers(d.Witness.Derived))
	}
	if v.Obstruction != nil {
		fmt.Fprintf(&b, "\nNo claim can hold, because %s\n", v.Obstruction)
	}
	for _, note := range v.Notes {
		fmt.Fprintf(&b, "\nNote: %s.\n", note)
	}
	return b.String()
}

func etaTo(p match.Power) string {
	if p%2 != 0 {
		return "η^(" + p.String() + ")"
	}
	return "η^" + p.String()
}

func source(n *formula.Node) string { return notation.String(notation.Source, n) }
