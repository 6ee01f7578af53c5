package memory

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// This file turns a delay into fast states. A window Σ z₋ₗ over l = 1…τ is one state with the
// rate 1 − 1/τ, which has the same sum and the same mean lag. That is all that order 2 sees,
// unless the window is multiplied by other noisy memory. Where it is, the delay is written
// out as τ states in a row.

// inexact says that a window's rate does not stand for it.
type inexact struct{}

func (inexact) Error() string { return "the delay has no form with its length as a symbol" }

// errInexact is how the algebra reports that.
var errInexact = &algebra.Error{Message: inexact{}.Error()}

// window is a hidden state that sums the last Steps values of what drives it.
type window struct {
	feature.Delay
	// ofSteps says that it sums a slow state's steps per η, and not a fast state itself.
	ofSteps bool
}

// addWindows puts z − η·(window of steps) for the past of a slow state, and window/τ for that of a fast one.
func (r *reduction) addWindows() error {
	if r.delays == nil {
		return nil
	}
	present := map[*formula.Node]*formula.Node{}
	for _, d := range r.delays {
		present[d.Symbol] = r.states[d.State].Symbol
	}
	var x algebra.Expander
	pasts := map[*formula.Node]*formula.Node{}
	for _, d := range r.delays {
		z := r.states[d.State]
		if slices.Contains(r.rescaled, d.State) {
			return inexact{}
		}
		slow := x.Expand(formula.Substitute(formula.Sub(r.Settled()[d.State].Next, z.Symbol), present)).Lead(1) > 0
		w := model.State{Name: "window " + d.Symbol.Name, Symbol: formula.Symbol("window "+d.Symbol.Name, z.Symbol.Shape), Pos: d.Pos}
		w.Primed = formula.Symbol(w.Name+"'", z.Symbol.Shape)
		kept := formula.Sub(w.Symbol, formula.Div(w.Symbol, d.Steps))
		w.Next, w.Start, pasts[d.Symbol] = formula.Add(kept, z.Symbol), formula.Mul(d.Steps, z.Start), formula.Div(w.Symbol, d.Steps)
		if slow {
			w.Next, w.Start = formula.Add(kept, formula.Div(formula.Sub(z.Next, z.Symbol), formula.Eta)), formula.Zero(z.Symbol.Shape)
			pasts[d.Symbol] = formula.Sub(z.Symbol, formula.Mul(formula.Eta, w.Symbol))
		}
		r.states, r.windows[w.Symbol] = append(r.states, w), window{d, slow}
	}
	for k, z := range r.states {
		r.states[k].Next = formula.Substitute(z.Next, pasts)
	}
	return r.checkWindows()
}

// checkWindows makes sure that a window of steps acts only through the term in η², and that
// the rule has no half powers. At order 1 such a window is then left out.
func (r *reduction) checkWindows() error {
	steps := Increments(r.Settled(), r.rule.Implicit)
	for symbol, w := range r.windows {
		for k, s := range steps {
			leading := s.At(0)
			if leading.IsZero() {
				leading = s.At(2)
			}
			if s.Lead(0) < 0 || !s.At(1).IsZero() || w.ofSteps && r.states[k].Symbol != symbol && leading.Degree(symbol) > 0 {
				return inexact{}
			}
		}
	}
	if r.order > 1 {
		return nil
	}
	for symbol, w := range r.windows {
		if !w.ofSteps {
			continue
		}
		r.states = slices.DeleteFunc(r.states, func(z model.State) bool { return z.Symbol == symbol })
		delete(r.windows, symbol)
		for k, z := range r.states {
			r.states[k].Next = formula.Substitute(z.Next, map[*formula.Node]*formula.Node{symbol: formula.Zero(symbol.Shape)})
		}
	}
	return nil
}

func (r *reduction) isWindow(symbol *formula.Node) bool {
	_, is := r.windows[symbol]
	return is
}

// checkProduct refuses a monomial that multiplies a noisy window by noisy memory.
func (r *reduction) checkProduct(m algebra.Expr) {
	var noisy []*formula.Node
	holdsWindow := false
	for _, u := range r.fast {
		if u.noisy {
			noisy, holdsWindow = append(noisy, u.Symbol), holdsWindow || r.isWindow(u.Symbol) && m.Degree(u.Symbol) > 0
		}
	}
	if holdsWindow && m.Degree(noisy...) > 1 {
		panic(errInexact)
	}
}

// maxWrittenDelay bounds the states that a delay is written out as. Their second moments take a linear system of its square.
const maxWrittenDelay = 12

// writtenOut returns the rule with a state for each step of each delay, and the delays that were symbols, with their values.
func writtenOut(rule *model.Rule) (*model.Rule, []feature.Count, error) {
	written, pasts := ruleof.Rewritten(rule, func(n *formula.Node) *formula.Node { return n }), map[*formula.Node]*formula.Node{}
	written.Features.Delays = nil
	var fixed []feature.Count
	for _, d := range rule.Features.Delays {
		z := rule.States[d.State]
		steps, err := numeric.New(rule.Numbers()).Eval(d.Steps)
		if err != nil || steps[0] > maxWrittenDelay {
			return nil, nil, d.Pos.Errorf("no equation was found with this delay as a symbol, and only one of at most %d steps can be written out",
				maxWrittenDelay)
		}
		if d.Steps.Op != formula.OpConst {
			fixed = append(fixed, feature.Count{Formula: d.Steps, Value: int(steps[0])})
		}
		pasts[d.Symbol] = z.Symbol
		for l := range int(steps[0]) {
			name := fmt.Sprintf("earlier %s%d", z.Name, l+1)
			symbol := formula.Symbol(name, z.Symbol.Shape)
			if written.State(name) < 0 {
				written.States = append(written.States, model.State{Name: name, Symbol: symbol, Primed: formula.Symbol(name+"'", symbol.Shape),
					Next: pasts[d.Symbol], Start: z.Start, Pos: d.Pos})
			}
			pasts[d.Symbol] = symbol
		}
	}
	return ruleof.Rewritten(written, func(n *formula.Node) *formula.Node { return formula.Substitute(n, pasts) }), fixed, nil
}

// isHidden reports whether a state was made for a delay, and is none of the user's.
func isHidden(symbol *formula.Node) bool { return strings.Contains(symbol.Name, " ") }

// shownName returns what a message calls a state.
func shownName(z model.State) string {
	if isHidden(z.Symbol) {
		return "a delay"
	}
	return z.Name
}
