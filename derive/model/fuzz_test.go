package model_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/syntax"
)

// addSeeds adds the sources, and the chunks of a file of faults.
func addSeeds(f *testing.F, faults string, sources []model.Source) {
	for _, s := range sources {
		f.Add(withoutComments(s.Text))
	}
	for _, c := range chunks(f, faults) {
		f.Add(withoutComments(c.Text))
	}
}

func withoutComments(text string) string {
	var b strings.Builder
	for line := range strings.SplitSeq(text, "\n") {
		if code, _, _ := strings.Cut(line, "#"); code != "" {
			b.WriteString(code + "\n")
		}
	}
	return b.String()
}

// refused reports whether there is an error, which must be short and have a position.
func refused(t *testing.T, err error) bool {
	t.Helper()
	var at *syntax.Error
	if err != nil && (!errors.As(err, &at) || at.Pos.Line < 1 || len(at.Hint) > 3000) {
		t.Fatalf("an error without a position, or a long one: %v", err)
	}
	return err != nil
}

// writeAndCheck prints the equation of order 1, if there is one, and reads it back as a claim.
func writeAndCheck(t *testing.T, rule *model.Rule, on *model.Instance) {
	t.Helper()
	options := derive.Options{Order: 1, On: on}
	e, err := derive.Derive(rule, options)
	if err != nil {
		return
	}
	var text string
	for _, format := range []derive.Format{derive.Text, derive.LaTeX, derive.HTML, derive.JSON, derive.Claim} {
		text, err = e.Write(derive.Layout{Format: format})
		if err != nil {
			return
		}
	}
	claim, err := rule.ParseClaim(source(text), on)
	if err != nil {
		if !strings.Contains(err.Error(), "too many digits") && !strings.Contains(err.Error(), "out of range") &&
			!strings.Contains(err.Error(), "exponent may not") {
			t.Fatalf("the equation is no claim: %v\n%s", err, text)
		}
		return
	}
	if verdict, err := derive.Check(rule, claim, options); err == nil && !verdict.Holds {
		t.Fatalf("the equation fails as a claim:\n%s\n%v", text, verdict)
	}
}

func FuzzRule(f *testing.F) {
	// The torch family stands for the libraries' optimizers.
	addSeeds(f, "rules.sme", slices.DeleteFunc(catalog.Rules(), func(s model.Source) bool { return catalog.Family(s.Name) == "optax" }))
	f.Add("state θ, v; param β₁ = ½\nv′ = β₁·v − η∇fᵢ(θ)/‖θ‖₂²; θ ← θ + √η*⟨v, θ⟩*v")
	f.Fuzz(func(t *testing.T, text string) {
		if rule, err := model.ParseRule(source(text), nil); !refused(t, err) {
			writeAndCheck(t, rule, nil)
		}
	})
}

func FuzzProblem(f *testing.F) {
	addSeeds(f, "problems.sme", catalog.Problems())
	rule := parseRule(f, "field F; param c = 1; x' = x - c*eta*F[i](x)")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text, `"'“”„’′‘´ʹ`) && strings.ContainsAny(text, `/\`) {
			t.Skip("it could name a file outside the test's folder")
		}
		if on, err := rule.On(model.Source{Name: "test", Text: text, Dir: "testdata"}); !refused(t, err) {
			writeAndCheck(t, rule, on)
		}
	})
}

func FuzzClaim(f *testing.F) {
	paths, _ := filepath.Glob("../../testdata/cases/claims/*sgd.*")
	var claims []model.Source
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		claims = append(claims, source(string(text)))
	}
	addSeeds(f, "claims.sme", claims)
	rules := []*model.Rule{parseRule(f, sgd), parseRule(f, momentum)}
	f.Fuzz(func(t *testing.T, text string) {
		for _, rule := range rules {
			if claim, err := rule.ParseClaim(source(text), nil); !refused(t, err) {
				if verdict, err := derive.Check(rule, claim, derive.Options{Order: 1}); err == nil && verdict.String() == "" {
					t.Fatal("the verdict is empty")
				}
			}
		}
	})
}
