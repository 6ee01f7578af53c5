package guard

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/jsondoc"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// Obstruction is the error that says that no SDE has the weak order asked for:
// log(P)/η holds a term with three or more derivatives.
type Obstruction struct {
	Power match.Power `json:"power"`
	// Term is the term in claim syntax. Each factor w (or w_x, for the state x)
	// stands for one derivative of the test function.
	Term        string           `json:"term"`
	Derivatives int              `json:"derivatives"`
	Explanation string           `json:"explanation"`
	Witness     *witness.Witness `json:"witness,omitempty"`
	// MaxOrder is the best order that exists.
	MaxOrder int `json:"-"`

	term *formula.Node
}

// Summary gives an obstruction in one clause.
func Summary(o *Obstruction) string {
	return fmt.Sprintf("no SDE has weak order %d: %s", o.MaxOrder+1, o.Explanation)
}

func (o *Obstruction) Error() string {
	best := fmt.Sprintf("The best order that exists is %d.", o.MaxOrder)
	if o.MaxOrder == 0 {
		best = "No order exists."
	}
	return fmt.Sprintf("%s.\n\nThe generator log(P)/η holds\n\n  %s\n\n"+
		"where each factor w stands for a derivative of the test function. That makes %d derivatives,\nand a diffusion has at most 2.\n%s\n%s",
		Summary(o), notation.String(notation.Text, formula.Mul(o.Power.Node(), o.term)), o.Derivatives,
		witness.Sentence(o.Witness, "It is not zero"), best)
}

// obstruction judges a term of n derivatives. Canonical forms do not decide
// every identity, so it counts only if it is also seen in numbers.
func obstruction(e *equation.Equation, n int, at match.Power) error {
	m, p := e.Matcher, int(at)+2
	vectors := map[*formula.Node]algebra.Expr{}
	for a, θ := range m.Tests {
		name := "w"
		if len(m.Tests) > 1 {
			name += "_" + m.States[a].Name
		}
		for slices.Contains(names(e), name) {
			name += "2"
		}
		vectors[θ] = algebra.Leaf(formula.Symbol(name, θ.Shape))
	}
	term := algebra.Fold(algebra.Substitute(m.Generator(n, p), vectors))
	seen, err := witness.NewTester(e.Rule, e.On).Find(term)
	if err != nil {
		return e.Rule.States[e.Rule.Main].Pos.Errorf("it cannot be decided whether order %d exists: %v", at/2+1, err)
	}
	ordinal := strconv.Itoa(n) + "th"
	if n <= 4 {
		ordinal = []string{"third", "fourth"}[n-3]
	}
	if seen == nil {
		if e.On != nil {
			e.Notes = append(e.Notes, fmt.Sprintf("a term of the %s cumulant at eta^(%v) vanishes on this problem (shown numerically); on "+
				"others it may rule out order %d", ordinal, at, at/2+1))
		}
		return nil
	}
	o := &Obstruction{Power: at, Term: notation.String(notation.Source, term), Derivatives: n, Witness: seen, MaxOrder: int(at) / 2,
		term: term}
	o.Explanation = "the noise of one step has a " + ordinal + " cumulant, and Brownian increments have none"
	if !m.BuildUp(n, p).IsZero() {
		o.Explanation = "the " + ordinal + " cumulant of one step differs from the one that state-dependent noise builds up in the equation"
	}
	return o
}

// names returns the names of the rule's states and parameters.
func names(e *equation.Equation) (names []string) {
	for _, z := range e.Rule.States {
		names = append(names, z.Name)
	}
	for _, p := range e.Rule.Params {
		names = append(names, p.Name)
	}
	return names
}

// JSON returns the document that reports the obstruction.
func (o *Obstruction) JSON() (string, error) {
	return jsondoc.Encode(struct {
		Format      int          `json:"format"`
		Obstruction *Obstruction `json:"obstruction"`
		MaxOrder    int          `json:"max_order"`
	}{jsondoc.Format, o, o.MaxOrder})
}

// InSpiteOfObstruction returns a pass that an obstruction does not stop.
func InSpiteOfObstruction(pass func(*equation.Equation) error) func(*equation.Equation) error {
	return func(e *equation.Equation) error {
		err := pass(e)
		if errors.As(err, new(*Obstruction)) {
			return nil
		}
		return err
	}
}
