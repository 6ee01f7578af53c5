package advice

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
)

// typicalStep is the step size at which a suggested rescaling keeps the rule's values.
const typicalStep = 0.01

// OnRates adds to a refusal's hint the rule with its decay rates rescaled, if that has an equation.
func OnRates(derive equation.Deriver, rule *model.Rule, _ int, refusal error) {
	var unscaled *memory.Unscaled
	if !errors.As(refusal, &unscaled) {
		return
	}
	text := slowedText(rule, unscaled.Rates)
	slowed, err := model.ParseRule(model.Source{Text: text}, nil)
	if err != nil || text == rule.Source.Text {
		return
	}
	_, err = derive(slowed, 1, nil)
	if err == nil {
		unscaled.Err.Hint += fmt.Sprintf(". This rule does so, and is yours at eta = %g:\n\n%s", typicalStep, strings.TrimSpace(text))
	}
}

// slowedText returns the rule's text with each parameter that is a decay rate β
// replaced by 1 − cη.
func slowedText(rule *model.Rule, rates []*formula.Node) string {
	lines := strings.Split(rule.Source.Text, "\n")
	var definitions []string
	first := len(lines)
	for _, p := range slices.Backward(rule.Params) {
		if !slices.Contains(rates, p.Symbol) {
			continue
		}
		c := "c" + strings.TrimPrefix(p.Name, "beta")
		if !strings.HasPrefix(p.Name, "beta") || slices.ContainsFunc(rule.Params, func(q model.Param) bool { return q.Name == c }) {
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
		first = min(first, p.Pos.Line)
		if strings.Contains(lines[first-1], ";") {
			first-- // the line holds other statements, which may use the rate
		}
	}
	return strings.Join(slices.Insert(lines, min(first, len(lines)), definitions...), "\n")
}
