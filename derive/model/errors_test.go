package model_test

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/syntax"
)

const (
	sgd      = "x' = x - eta*grad(f[i], x)"
	momentum = "state v, x; param mu = 0.7; noise xi ~ normal; v' = v - eta*(mu*v + grad(f[i], x) + xi); x' = x + eta*v'"
)

func source(text string) model.Source { return model.Source{Name: "test", Text: text} }

func parseRule(t testing.TB, text string) *model.Rule {
	t.Helper()
	rule, err := model.ParseRule(source(text), nil)
	if err != nil {
		t.Fatal(err)
	}
	return rule
}

// chunks splits a file at its lines "---". Each chunk keeps its line numbers.
func chunks(t testing.TB, name string) (list []model.Source) {
	path := filepath.Join("testdata", name)
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	above := 0
	for text := range strings.SplitSeq(strings.ReplaceAll(string(data), "\r\n", "\n"), "\n---\n") {
		list = append(list, model.Source{Name: path, Text: strings.Repeat("\n", above) + text, Dir: "testdata"})
		above += strings.Count(text, "\n") + 2
	}
	return list
}

func all(err error) []error {
	if joined := (interface{ Unwrap() []error })(nil); errors.As(err, &joined) {
		return joined.Unwrap()
	}
	return []error{err}
}

// expectErrors reads each chunk. Exactly the lines that end in "### pattern"
// must have an error, and "message | hint" must match the pattern.
func expectErrors(t *testing.T, name string, read func(model.Source) error) {
	for _, src := range chunks(t, name) {
		want := map[int]*regexp.Regexp{}
		for k, line := range strings.Split(src.Text, "\n") {
			if _, pattern, ok := strings.Cut(line, "### "); ok {
				want[k+1] = regexp.MustCompile(pattern)
			}
		}
		for _, err := range all(read(src)) {
			var e *syntax.Error
			switch {
			case err == nil:
			case !errors.As(err, &e) || want[e.Pos.Line] == nil:
				t.Errorf("unexpected error: %v", err)
			case !want[e.Pos.Line].MatchString(e.Message + " | " + e.Hint):
				t.Errorf("%v\ndoes not match %s", err, want[e.Pos.Line])
				fallthrough
			default:
				delete(want, e.Pos.Line)
			}
		}
		for line, pattern := range want {
			t.Errorf("%s:%d: no error like %s", src.Name, line, pattern)
		}
	}
}

func readRule(src model.Source) error {
	_, err := model.ParseRule(src, nil)
	return err
}

func readProblem(t *testing.T) func(model.Source) error {
	return func(src model.Source) error {
		_, err := parseRule(t, sgd).On(src)
		return err
	}
}

func TestFaultyRules(t *testing.T) { expectErrors(t, "rules.sme", readRule) }

func TestFaultyProblems(t *testing.T) { expectErrors(t, "problems.sme", readProblem(t)) }

func TestFaultyClaims(t *testing.T) {
	expectErrors(t, "claims.sme", func(src model.Source) error {
		_, err := parseRule(t, momentum).ParseClaim(src, nil)
		return err
	})
}
