// Package ruleof answers the questions about a rule that several passes ask.
package ruleof

import (
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// Updates returns the next value of each state.
func Updates(rule *model.Rule) []*formula.Node {
	return each.Of(rule.States, func(z model.State) *formula.Node { return z.Next })
}

// Uses reports whether some update depends on the symbol.
func Uses(rule *model.Rule, symbol *formula.Node) bool {
	return slices.ContainsFunc(rule.States, func(z model.State) bool { return z.Next.Uses(symbol) })
}

// StartTime returns the first t, if it has a value.
func StartTime(rule *model.Rule) (float64, error) {
	start, err := numeric.New(rule.Numbers()).Eval(rule.StartTime)
	if err != nil {
		return 0, err
	}
	return start[0], nil
}

// Frozen returns the symbols that an average over fast states may depend on: the states and t.
func Frozen(rule *model.Rule) []*formula.Node {
	return append(each.Of(rule.States, func(z model.State) *formula.Node { return z.Symbol }), formula.Time)
}

// Rewritten returns a copy of the rule with each update rewritten.
func Rewritten(rule *model.Rule, rewrite func(*formula.Node) *formula.Node) *model.Rule {
	other := *rule
	other.States = slices.Clone(rule.States)
	for k, z := range other.States {
		other.States[k].Next = rewrite(z.Next)
	}
	return &other
}
