package playground

import (
	"context"
	"reflect"
	"strings"
	"testing"

	"github.com/sme/sme/derive/catalog"
)

const sgd = "x' = x - eta*grad(f[i], x)"

func builtIn(name string) string {
	s, _ := catalog.Rule(name)
	return s.Text
}

// shown joins all the text of an answer.
func shown(a Answer) string {
	parts := []string{a.Rule, a.Problem, a.Obstruction, a.Verdict, a.Title, a.HTML}
	for _, f := range a.Files {
		parts = append(parts, f.Name, f.Text)
	}
	for _, p := range a.Plots {
		parts = append(parts, p.Title)
	}
	for _, s := range a.Sections {
		parts = append(parts, s.Heading, s.Text)
	}
	return strings.Join(parts, "\n")
}

func TestAnswers(t *testing.T) {
	const flow = "dx = -grad(f, x)*dt"
	const line = "f(x) = x[0]^2/2\nstart x = [1]"
	for _, c := range []struct {
		request Request
		want    []string
	}{
		{Request{Verb: "derive", Rule: sgd, Format: "text"}, []string{"rule.txt", "L = f(X) + (η/4) ‖∇f(X)‖²"}},
		{Request{Verb: "derive", Rule: sgd, Format: "text", Order: 1}, []string{"dX = −∇f(X) dt + √η Σ(X)^½ dW"}},
		{Request{Verb: "derive", Rule: sgd, Format: "text", Steps: true}, []string{"The increment of one step"}},
		{Request{Verb: "derive", Rule: sgd, Format: "text", Shuffle: true}, []string{"epoch"}},
		{Request{Verb: "derive", Rule: builtIn("sgd"), Format: "latex"}, []string{"sgd.tex", `\begin{align*}`}},
		{Request{Verb: "derive", Rule: builtIn("sgd"), Format: "go"}, []string{"model.go", "support.go", "package sgd"}},
		{Request{Verb: "derive", Rule: sgd, Format: "sme", Steps: true}, []string{"rule.sme\norder 2\ndx = "}},
		{Request{Verb: "derive", Rule: sgd, Format: "html", Order: 3}, []string{"No SDE has weak order 3"}},
		{Request{Verb: "check", Rule: sgd, Claim: flow, Order: 1}, []string{"\nholds\n", "<h2>The claim holds to order 1", "<p>Note: the noise"}},
		{Request{Verb: "check", Rule: sgd, Claim: flow}, []string{"\nfails\n", "Line 1: drift x", "<dt>witness</dt>"}},
		{Request{Verb: "check", Rule: sgd, Claim: flow, Order: 3}, []string{"<pre>No claim can hold"}},
		{Request{Verb: "place", Rule: sgd}, []string{"\nbowl\n"}},
		{Request{Verb: "simulate", Rule: sgd, Eta: "0.25", Time: " 1 ", Paths: "1e2", Test: "x[0]"},
			[]string{"rule on bowl: x[0] over time, at η = 0.25", "algorithm: 100 paths", "mean and quartiles", "some paths"}},
		{Request{Verb: "verify", Rule: sgd, Problem: line, Order: 2, Eta: "0.1, 0.05,0.025 0.0125"},
			[]string{"rule on problem", "\nconfirmed\n", "Order 2\nConfirmed; ", "largest weak error"}},
	} {
		a := Respond(t.Context(), c.request, nil)
		for _, want := range c.want {
			if a.Refusals != nil || !strings.Contains(shown(a), want) {
				t.Errorf("%+v: no %q in\n%s\n%+v", c.request, want, shown(a), a.Refusals)
			}
		}
	}
}

func TestRefusalsHaveTheirPlace(t *testing.T) {
	for _, c := range []struct {
		request Request
		want    []Remark // with the starts of the message and of the hint
	}{
		{Request{Verb: "derive", Rule: "# η\nx' = x - η*grda(f[i], x)"}, []Remark{{"rule", 2, 12, "unknown", "did you mean grad"}}},
		{Request{Verb: "derive", Rule: "a = 1 + * 2\nb = 2 + * 2"},
			[]Remark{{Editor: "rule", Line: 1, Column: 9}, {Editor: "rule", Line: 2, Column: 9}}},
		{Request{Verb: "derive"}, []Remark{{Editor: "rule", Line: 1, Column: 1}}},
		{Request{Verb: "derive", Rule: sgd, Order: -1}, []Remark{{Message: "the order is"}}},
		{Request{Verb: "check", Rule: sgd, Claim: "\ndx = y*dt"}, []Remark{{Editor: "claim", Line: 2, Column: 6}}},
		{Request{Verb: "place", Rule: sgd, Problem: "f(x) = y\nstart x = [1]"}, []Remark{{Editor: "problem", Line: 1, Column: 8}}},
		{Request{Verb: "simulate", Rule: sgd, Eta: "NaN"}, []Remark{{Message: `the step size must be a number above 0, not "NaN"`}}},
		{Request{Verb: "simulate", Rule: sgd, Eta: "0.1,0.2"}, []Remark{{Message: "a simulation takes one step size"}}},
		{Request{Verb: "simulate", Rule: sgd, Time: "-1"}, []Remark{{Message: "the time must be"}}},
		{Request{Verb: "verify", Rule: sgd, Paths: "2.5"}, []Remark{{Message: "the number of paths must be a whole number"}}},
		{Request{Verb: "guess", Rule: sgd}, []Remark{{Message: "unknown verb"}}},
	} {
		got := Respond(t.Context(), c.request, nil).Refusals
		for k := range min(len(got), len(c.want)) {
			if want := c.want[k]; strings.HasPrefix(got[k].Message, want.Message) && strings.HasPrefix(got[k].Hint, want.Hint) {
				c.want[k].Message, c.want[k].Hint = got[k].Message, got[k].Hint
			}
		}
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%+v: got %+v, want %+v", c.request, got, c.want)
		}
	}
}

func TestAProblemReadsNoFile(t *testing.T) {
	const problem = `noise a ~ rows(csv("run.go"))` + "\nf(x) = dot(a, x)\nstart x = [1]"
	a := Respond(t.Context(), Request{Verb: "place", Rule: sgd, Problem: problem}, nil)
	if len(a.Refusals) != 1 || a.Refusals[0].Editor != "problem" || !strings.Contains(a.Refusals[0].Message, "reads no files") {
		t.Errorf("got %+v", a.Refusals)
	}
}

func TestAStoppedRunShowsWhatIsKnown(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	a := Respond(ctx, Request{Verb: "simulate", Rule: sgd, Paths: "1e9"}, func(float64) { stop() })
	if !strings.Contains(shown(a), "Stopped early") || len(a.Plots) == 0 {
		t.Errorf("got %s\n%+v", shown(a), a.Refusals)
	}
}

func TestTheCatalogueOpensWithAnEquation(t *testing.T) {
	c := NewCatalogue()
	if c.Opening.Rule != opening || !strings.Contains(c.Opening.HTML, "<math") {
		t.Errorf("it opens with %+v", c.Opening)
	}
	// The page tells a built-in text by the text alone, after a textarea has held it.
	names := map[string]string{}
	for _, e := range append(c.Rules, c.Problems...) {
		if names[e.Text] != "" || strings.Contains(e.Text, "\r") {
			t.Errorf("%s has the text of %q, or a carriage return", e.Name, names[e.Text])
		}
		names[e.Text] = e.Name
	}
}
