package derive_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
)

const cases = "../testdata/cases"

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

func readRows[T any](t *testing.T, name string) (rows []T) {
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(cases, name)))(t), &rows); err != nil || len(rows) == 0 {
		t.Fatalf("%s: %d rows, %v", name, len(rows), err)
	}
	return rows
}

func caseFile(t *testing.T, name string) model.Source {
	return must(model.ReadFile(filepath.Join(cases, name)))(t)
}

// agree compares numbers, where a missing list stands for zeros.
func agree(t *testing.T, what string, got, want []float64) {
	t.Helper()
	compare(t, what, got, want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-9 })
}

// agreeTo bounds |got − want|/(1 + |want|).
func agreeTo(t *testing.T, tolerance float64, what string, got, want []float64) {
	t.Helper()
	compare(t, what, got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance*(1+math.Abs(b)) })
}

func compare(t *testing.T, what string, got, want []float64, near func(a, b float64) bool) {
	t.Helper()
	if len(got) == 0 {
		got = make([]float64, len(want))
	}
	if len(want) == 0 {
		want = make([]float64, len(got))
	}
	if !slices.EqualFunc(got, want, near) {
		t.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func TestCoefficients(t *testing.T) {
	type coefficients struct {
		Rule, Problem, At, Obstruction string
		Order                          int
		Drift                          map[string][]float64
		Diffusion                      map[string][][]float64
	}
	for _, row := range append(readRows[coefficients](t, "coefficients.json"), readRows[coefficients](t, "matrices.json")...) {
		t.Run(fmt.Sprint(filepath.Base(row.Rule), row.Order), func(t *testing.T) {
			rule := must(model.ParseRule(caseFile(t, row.Rule), nil))(t)
			on := must(rule.On(caseFile(t, row.Problem)))(t)
			e, err := derive.Derive(rule, derive.Options{Order: row.Order, On: on})
			if row.Obstruction != "" {
				var o *derive.Obstruction
				if !errors.As(err, &o) || o.Power.String() != row.Obstruction || o.MaxOrder != row.Order-1 {
					t.Fatalf("got %v, want an obstruction at power %s", err, row.Obstruction)
				}
				return
			}
			point := must(on.ParsePoint(model.Source{Text: row.At}))(t)
			got := must(must(e, err)(t).At(point))(t)
			for p := range derive.Power(2*row.Order + 1) {
				agree(t, "drift "+p.String(), got.Drift[p], row.Drift[p.String()])
				agree(t, "diffusion "+p.String(), slices.Concat(got.Diffusion[p]...), slices.Concat(row.Diffusion[p.String()]...))
			}
		})
	}
}

func TestClaims(t *testing.T) {
	for _, row := range readRows[struct {
		Rule, Claim  string
		Holds        bool
		HoldsToOrder int `json:"holds_to_order"`
	}](t, "claims.json") {
		t.Run(filepath.Base(row.Claim), func(t *testing.T) {
			rule := must(model.ParseRule(caseFile(t, row.Rule), nil))(t)
			claim := must(rule.ParseClaim(caseFile(t, row.Claim), nil))(t)
			v := must(derive.Check(rule, claim, derive.Options{}))(t)
			if v.Holds != row.Holds || v.HoldsToOrder != row.HoldsToOrder {
				t.Errorf("want holds = %v, to order %d; got\n%v", row.Holds, row.HoldsToOrder, v)
			}
		})
	}
}

func TestMemoryCases(t *testing.T) {
	for _, row := range readRows[struct {
		Rule, Problem, At string
		Order             int
		Drift             map[string][]float64
		Diffusion         map[string][][]float64
		Shift             []float64
		Tolerance         float64
	}](t, "memory.json") {
		t.Run(filepath.Base(row.Rule), func(t *testing.T) {
			t.Parallel()
			rule := must(model.ParseRule(caseFile(t, row.Rule), nil))(t)
			on := must(rule.On(caseFile(t, row.Problem)))(t)
			e := must(derive.Derive(rule, derive.Options{Order: row.Order, On: on}))(t)
			got := must(e.At(must(on.ParsePoint(model.Source{Text: row.At}))(t)))(t)
			for p := range derive.Power(2*row.Order + 1) {
				agreeTo(t, row.Tolerance, "drift "+p.String(), got.Drift[p], row.Drift[p.String()])
				agreeTo(t, row.Tolerance, "diffusion "+p.String(), slices.Concat(got.Diffusion[p]...), slices.Concat(row.Diffusion[p.String()]...))
			}
			agreeTo(t, row.Tolerance, "shift", got.Start[2], row.Shift)
		})
	}
}
