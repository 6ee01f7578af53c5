package model_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sme/sme/derive/model"
)

// numbered repeats a text, with K counting from 0 and L from 1.
func numbered(n int, format string) string {
	var b strings.Builder
	for k := range n {
		b.WriteString(strings.NewReplacer("K", fmt.Sprint(k), "L", fmt.Sprint(k+1)).Replace(format))
	}
	return b.String()
}

func expectRefusals(t *testing.T, read func(model.Source) error, cases map[string]string) {
	for want, text := range cases {
		if err := read(source(text)); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 2000 {
			t.Errorf("got %.300v, want a short error with %q", err, want)
		}
	}
}

func TestLimitsOfRules(t *testing.T) {
	repeat := strings.Repeat
	expectRefusals(t, readRule, map[string]string{
		"larger than 1 MB":              repeat("#", 1<<20+1),
		"more than 400000 names":        "x' = x" + repeat("*x", 200_000),
		"more than 100 deep":            "x' = " + repeat("(", 101) + "x" + repeat(")", 101),
		"longer than 64":                repeat("a", 65) + " = 1",
		"nested too deeply":             "h0(y) = y\n" + numbered(3000, "hL(y) = hK(y)\n") + "x' = h3000(x)",
		"may not pass ±1000":            "x' = x^1000000",
		"out of range":                  "x' = x*1e-999999999",
		"too many digits":               "a = 3\n" + repeat("a = a*a\n", 100) + "x' = a*x",
		"more than 500 operations deep": repeat("x = x*x\n", 600),
		"more than 200000 operations":   "h0(y) = 1\n" + numbered(60, "hL(y) = hK(1)*hK(1)\n") + "x' = h60(x)",
		"too many to differentiate":     "h0(y) = f(y)\n" + numbered(40, "hL(y) = norm(grad(hK, y))^2\n") + "x' = grad(h40, x)",
		"at most 32 states":             numbered(33, "state xK\n"),
		"at most 500 parameters":        numbered(501, "param pK\n"),
		"at most 500 noises":            "x' = x" + numbered(501, " + grad(f[iK], x)"),
		"operator is missing":           "x' = x " + repeat("1", 100_000),
		"unknown name b0":               numbered(10_000, "aK = bK\n"),
	})
}

func TestLimitsOfProblems(t *testing.T) {
	const rest = "\nf(x) = x[0]; start x = [1]"
	expectRefusals(t, readProblem(t), map[string]string{
		"from 1 to 2000":             "f(x) = x[0]; start x = ones(2001)",
		"more than 40000000 entries": "u = [" + strings.Repeat("1, ", 7000) + "1]; A = outer(u, u)" + rest,
		"too large to work out":      "u = linspace(0, 1, 2000); A = outer(u, u)*outer(u, u)" + rest,
	})
}

func TestLongRulesFit(t *testing.T) {
	parseRule(t, "y = x\n"+numbered(100, "y -= eta*grad(f[iK], y)\n")+"x' = y"+strings.Repeat(" + eta*x", 2000))
}
