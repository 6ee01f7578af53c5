package derive

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// Obstruction is the error that says that no SDE has the weak order asked for:
// log(P)/η holds a term with three or more derivatives.
type Obstruction struct {
	Power Power `json:"power"`
	// Term is the term in claim syntax. Each factor w (or w_x, for the state x)
	// stands for one derivative of the test function.
	Term        string   `json:"term"`
	Derivatives int      `json:"derivatives"`
	Explanation string   `json:"explanation"`
	Witness     *Witness `json:"witness,omitempty"`
	// MaxOrder is the best order that exists.
	MaxOrder int `json:"-"`

	term *formula.Node
}

func (o *Obstruction) summary() string {
	return fmt.Sprintf("no SDE has weak order %d: %s", o.MaxOrder+1, o.Explanation)
}

func (o *Obstruction) Error() string {
	best := fmt.Sprintf("The best order that exists is %d.", o.MaxOrder)
	if o.MaxOrder == 0 {
		best = "No order exists."
	}
	return fmt.Sprintf("%s.\n\nThe generator log(P)/η holds\n\n  %s\n\nwhere each factor w stands for a derivative of the test function. That makes %d derivatives,\nand a diffusion has at most 2.\n%s\n%s",
		o.summary(), notation.String(notation.Text, formula.Mul(o.Power.node(), o.term)), o.Derivatives, o.Witness.sentence("It is not zero"), best)
}

// obstruction judges a term of n derivatives. Canonical forms do not decide
// every identity, so it counts only if it is also seen in numbers.
func (e *Equation) obstruction(n int, at Power) error {
	m, p := e.matcher, int(at)+2
	vectors := map[*formula.Node]algebra.Expr{}
	for a, θ := range m.tests {
		name := "w"
		if len(m.tests) > 1 {
			name += "_" + m.states[a].Name
		}
		for slices.Contains(e.names(), name) {
			name += "2"
		}
		vectors[θ] = algebra.Leaf(formula.Symbol(name, θ.Shape))
	}
	term := algebra.Fold(algebra.Substitute(m.generator(n, p), vectors))
	witness, err := newTester(e.Rule, e.On).witness(term)
	if err != nil {
		return e.Rule.States[e.Rule.Main].Pos.Errorf("it cannot be decided whether order %d exists: %v", at/2+1, err)
	}
	ordinal := strconv.Itoa(n) + "th"
	if n <= 4 {
		ordinal = []string{"third", "fourth"}[n-3]
	}
	if witness == nil {
		if e.On != nil {
			e.Notes = append(e.Notes, fmt.Sprintf("a term of the %s cumulant at eta^(%v) vanishes on this problem (shown numerically); on others it may rule out order %d", ordinal, at, at/2+1))
		}
		return nil
	}
	o := &Obstruction{Power: at, Term: notation.String(notation.Source, term), Derivatives: n, Witness: witness, MaxOrder: int(at) / 2, term: term}
	o.Explanation = "the noise of one step has a " + ordinal + " cumulant, and Brownian increments have none"
	if !m.buildUp(n, p).IsZero() {
		o.Explanation = "the " + ordinal + " cumulant of one step differs from the one that state-dependent noise builds up in the equation"
	}
	return o
}

// names returns the names of the rule's states and parameters.
func (e *Equation) names() (names []string) {
	for _, z := range e.Rule.States {
		names = append(names, z.Name)
	}
	for _, p := range e.Rule.Params {
		names = append(names, p.Name)
	}
	return names
}
