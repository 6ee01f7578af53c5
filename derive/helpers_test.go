package derive_test

import (
	"slices"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
)

// parse reads a built-in rule, or a rule's text.
func parse(t testing.TB, rule string) *model.Rule {
	t.Helper()
	src, ok := catalog.Rule(rule)
	if !ok {
		src = model.Source{Name: "rule", Text: rule}
	}
	return must(model.ParseRule(src, nil))(t)
}

// untunedRules leaves out the libraries' optimizers, which have tests of their own.
func untunedRules(t testing.TB) []model.Source {
	return slices.DeleteFunc(catalog.Rules(), func(src model.Source) bool { return parse(t, src.Text).Tuning != nil })
}

// onProblem puts a rule on a built-in problem, on a problem's text, or on none.
func onProblem(t testing.TB, rule *model.Rule, problem string) *model.Instance {
	t.Helper()
	if problem == "" {
		return nil
	}
	src, ok := catalog.Problem(problem)
	if !ok {
		src = model.Source{Name: "problem", Text: problem}
	}
	return must(rule.On(src))(t)
}

func tryCheck(rule *model.Rule, on *model.Instance, text string) (*derive.Verdict, error) {
	claim, err := rule.ParseClaim(model.Source{Name: "claim", Text: text}, on)
	if err != nil {
		return nil, err
	}
	return derive.Check(rule, claim, derive.Options{On: on})
}

func check(t testing.TB, rule, problem, claim string) *derive.Verdict {
	t.Helper()
	r := parse(t, rule)
	return must(tryCheck(r, onProblem(t, r, problem), claim))(t)
}
