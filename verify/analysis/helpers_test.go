package analysis

import (
	"math"
	"testing"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// instance reads a rule and a problem, each a built-in name or a text.
func instance(rule, problem string, set model.Values) *model.Instance {
	source := func(text string, builtin func(string) (model.Source, bool)) model.Source {
		if s, ok := builtin(text); ok {
			return s
		}
		return model.Source{Name: "test", Text: text}
	}
	return must(must(model.ParseRule(source(rule, catalog.Rule), set)).On(source(problem, catalog.Problem)))
}

func run(rule, problem string, set model.Values, opt Options) *Analysis {
	return must(Analyze(instance(rule, problem, set), opt))
}

func near(t *testing.T, what string, got verify.Number, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(float64(got)-want) <= tolerance) {
		t.Errorf("%s is %.12g, want %.12g ± %g", what, float64(got), want, tolerance)
	}
}

func BenchmarkMomentumIn100Dimensions(b *testing.B) {
	on := instance("msgd", "H = spd(100, 100, 1)\nnoise g ~ normal\nf(x) = dot(x - g, H*(x - g))/2\nstart x = ones(100)", nil)
	for b.Loop() {
		must(Analyze(on, Options{}))
	}
}
