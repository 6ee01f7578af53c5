package syntax

import (
	"strings"
	"testing"
)

// tree writes an expression in prefix form.
func tree(e *Expr) string {
	head := map[Kind]string{Negate: "neg", Binary: e.Text, Call: "call", Index: "index", List: "list"}[e.Kind]
	switch {
	case e.Kind == Number:
		return e.Value.RatString()
	case head == "":
		return e.Text
	}
	for _, a := range e.Args {
		head += " " + tree(a)
	}
	return "(" + head + ")"
}

func parsed(t *testing.T, text string) string {
	t.Helper()
	e, err := ParseExpr("test", text)
	if err != nil {
		t.Fatal(err)
	}
	return tree(e)
}

func TestPrecedence(t *testing.T) {
	for text, want := range map[string]string{
		"-x^2":         "(neg (^ x 2))",
		"a^b^c":        "(^ a (^ b c))",
		"a^-b*c":       "(* (^ a (neg b)) c)",
		"1/2*x":        "(* (/ 1 2) x)",
		"a - b - c":    "(- (- a b) c)",
		"a/b/c":        "(/ (/ a b) c)",
		"a*-b + c":     "(+ (* a (neg b)) c)",
		"a/-b*c":       "(* (/ a (neg b)) c)",
		"x[0]^2":       "(^ (index x 0) 2)",
		"f[i:B](x)":    "(call (index f i B) x)",
		"[0.1, 010]":   "(list 1/10 10)",
		".5 + 2.e-1":   "(+ 1/2 1/5)",
		"not*in + nil": "(+ (* not in) nil)",
	} {
		if got := parsed(t, text); got != want {
			t.Errorf("%s is read as %s, want %s", text, got, want)
		}
	}
}

func TestPastedNotation(t *testing.T) {
	for pasted, plain := range map[string]string{
		"\u00b5 + \u03bc":        "mu + mu",
		"β₁ − ϵ – 𝑥":             "beta1 - epsilon - x",
		"a\u00a0×\tb\u200b":      "a*b",
		"x′ + x’":                "x' + x'",
		"−x² + x⁻¹ + x**2":       "-x^2 + x^-1 + x^2",
		"√v + √(v + 1)*√exp(v)":  "sqrt(v) + sqrt(v + 1)*sqrt(exp(v))",
		"√(√v)/√f[i](x)":         "sqrt(sqrt(v))/sqrt(f[i](x))",
		"η∇f(x) + ∇²fᵢ(x)":       "eta*grad(f, x) + hess(f[i], x)",
		"∇f[i](x + ∇f(x))":       "grad(f[i], x + grad(f, x))",
		"‖x − ‖v‖₂*v‖²":          "norm(x - norm(v)*v)^2",
		"½*⟨x, v⟩^2":             "(1/2)*dot(x, v)^2",
		"m\u0302 + ĝ + v\u0304":  "mhat + ghat + vbar",
		"csv(“a.csv”, ‘b’)*1e−3": `csv("a.csv", "b")*0.001`,
	} {
		if got, want := parsed(t, pasted), parsed(t, plain); got != want {
			t.Errorf("%s is read as %s, want %s", pasted, got, want)
		}
	}
}

func TestStatements(t *testing.T) {
	f, err := Parse("test", "state scalar s, r # two\r\n\n  a ← b +\n c; d := (e\n+ 1);\nx −= 1")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, s := range f.Statements {
		got = append(got, s.Keyword+tree(s.Items[0].Target)+s.Items[0].Op)
	}
	if all := strings.Join(got, " "); all != "states a= d= x-=" || !f.Statements[0].Scalar || f.Statements[3].Pos.Line != 6 {
		t.Errorf("got %s", all)
	}
}

func TestErrorShowsItsPlace(t *testing.T) {
	_, err := Parse("a.sme", "\n\tη² = 2x")
	want := "a.sme:2:8: an operator is missing before x\n     η² = 2x\n           ^\nhint: write a product as 2*x, and a list as 2, x"
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}
