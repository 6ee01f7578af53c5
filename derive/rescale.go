package derive

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// typicalStep is the step size at which a suggested rescaling keeps the rule's values.
const typicalStep = 0.01

// noClosedForm refuses a rule that is nonlinear in a noisy fast state, and offers
// the rule with β = 1 − cη, which has an equation.
func (r *reduction) noClosedForm(u fastState) error {
	err := u.Pos.Errorf("%s is a noisy fast state and the update is not a polynomial in it, so the mean step has no closed form", u.Name).
		Hintf("let the decay rates tend to 1 with the step size: beta = 1 - c*eta")
	return r.offerSlowed(err, r.rates())
}

// offerSlowed adds to a hint the rule with these rates rescaled, if that has an equation.
func (r *reduction) offerSlowed(err *syntax.Error, rates []*formula.Node) error {
	text := r.slowedText(rates)
	if rule, failed := model.ParseRule(model.Source{Text: text}, nil); failed == nil && text != r.rule.Source.Text {
		if _, failed = Derive(rule, Options{Order: 1}); failed == nil {
			err.Hint += fmt.Sprintf(". This rule does so, and is yours at eta = %g:\n\n%s", typicalStep, strings.TrimSpace(text))
		}
	}
	return err
}

// slowedText returns the rule's text with each parameter that is a decay rate β
// replaced by 1 − cη.
func (r *reduction) slowedText(rates []*formula.Node) string {
	lines := strings.Split(r.rule.Source.Text, "\n")
	var definitions []string
	first := len(lines)
	for _, p := range slices.Backward(r.rule.Params) {
		if !slices.Contains(rates, p.Symbol) {
			continue
		}
		c := "c" + strings.TrimPrefix(p.Name, "beta")
		if !strings.HasPrefix(p.Name, "beta") || slices.ContainsFunc(r.rule.Params, func(q model.Param) bool { return q.Name == c }) {
			c = "c_" + p.Name
		}
		definitions = slices.Insert(definitions, 0, fmt.Sprintf("%s = 1 - %s*eta", p.Name, c))
		if p.HasValue {
			c += fmt.Sprintf(" = %.10g", (1-p.Value)/typicalStep)
		}
		line := []rune(lines[p.Pos.Line-1])
		rest := string(line[p.Pos.Col-1:])
		end := strings.IndexAny(rest+";", ",;#")
		lines[p.Pos.Line-1] = string(line[:p.Pos.Col-1]) + c + rest[len(strings.TrimRight(rest[:end], " ")):]
		if first = min(first, p.Pos.Line); strings.Contains(lines[first-1], ";") {
			first-- // the line holds other statements, which may use the rate
		}
	}
	return strings.Join(slices.Insert(lines, min(first, len(lines)), definitions...), "\n")
}
