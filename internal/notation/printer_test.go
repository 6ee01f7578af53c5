package notation_test

import (
	"encoding/xml"
	"strings"
	"testing"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

var x = formula.Symbol("x", formula.Vector(formula.D))

// vector reads a vector formula of x, v and some parameters.
func vector(t *testing.T, text string) *formula.Node {
	t.Helper()
	r, err := model.ParseRule(model.Source{Name: "rule", Text: "state x, v; param a, b, c; v' = v\nx' = " + text}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return r.States[0].Next
}

func TestPrecedence(t *testing.T) {
	for _, c := range []struct{ source, text, latex string }{
		{"-x^2", "−x²", `-x^{2}`},
		{"(-x)^2", "(−x)²", `(-x)^{2}`},
		{"a/(x*v)", "a/(x ⊙ v)", `\frac{a}{x \odot v}`},
		{"x - (v + a)", "x − (v + a)", `x - (v + a)`},
		{"(x^a)^b", "(x^a)^b", `(x^{a})^{b}`},
		{"x^(a^b)", "x^(a^b)", `x^{a^{b}}`},
		{"x/2", "x/2", `\frac{1}{2}\,x`},
		{"3*2^t*x", "3 · 2^t x", `3 \cdot 2^{t}\,x`},
		{"x + 1e-8", "x + 10⁻⁸", `x + 10^{-8}`},
		{"v*(Sigma(x)*x)", "v ⊙ (Σ(x) x)", `v \odot \bigl(\Sigma (x)\,x\bigr)`},
		{"Sigma(x)*(x/v)", "Σ(x) (x/v)", `\Sigma (x)\,\Bigl(\frac{x}{v}\Bigr)`},
		{"Sigma(x)*x/v", "(Σ(x) x)/v", `\frac{\Sigma (x)\,x}{v}`},
	} {
		n := vector(t, c.source)
		for style, want := range map[notation.Style]string{notation.Source: c.source, notation.Text: c.text, notation.LaTeX: c.latex} {
			if got := notation.String(style, n); got != want {
				t.Errorf("%s prints as %s, want %s", c.source, got, want)
			}
		}
		if err := xml.Unmarshal([]byte("<math>"+notation.String(notation.MathML, n)+"</math>"), new(struct{})); err != nil {
			t.Errorf("%s in MathML: %v", c.source, err)
		}
	}
}

func TestOmittedPoint(t *testing.T) {
	for source, want := range map[string]string{
		"grad(f, x)^2":               "(∇f)²",
		"hess(f, x)*(x + v)":         "∇²f · (x + v)",
		"hess(f, x + v)*v":           "∇²f(x + v) v",
		"f(x)*(x + v)":               "f · (x + v)",
		"outer(grad(f, x), x + v)*v": "(∇f) (x + v)ᵀ v",
	} {
		n := vector(t, source)
		p := notation.New(notation.Text, nil, n)
		p.Omit(x)
		if p.Formula(n) != want {
			t.Errorf("%s prints as %s, want %s", source, p.Formula(n), want)
		}
	}
}

func TestEntries(t *testing.T) {
	line, plane := formula.Symbol("x", formula.Vector(1)), formula.Symbol("x", formula.Vector(2))
	first := formula.Index(line, 0)
	for want, n := range map[string]*formula.Node{
		"x − η (x + sin(x))": formula.Add(line, formula.Mul(formula.Eta,
			formula.Stack(formula.Neg(formula.Add(first, formula.Apply("sin", first)))))),
		"[x₁, x₀]":  formula.Stack(formula.Index(plane, 1), formula.Index(plane, 0)),
		"x₁ + x[1]": formula.Add(formula.Parameter("x1"), formula.Index(plane, 1)),
		"w₁[0]":     formula.Index(formula.Symbol("w1", plane.Shape), 0),
		"(x/2) dt":  formula.Mul(formula.Frac(1, 2), plane, notation.Differential("t", formula.Shape{})),
	} {
		if got := notation.String(notation.Text, n); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestNamesStayApart(t *testing.T) {
	var all []*formula.Node
	for name := range strings.FieldsSeq("beta Beta beta1 beta_1 eps epsilon Sigma sigma Delta X x_ _ __a a_b a_b_c lambda t0 t_0") {
		all = append(all, formula.Parameter(name))
	}
	for _, style := range []notation.Style{notation.Text, notation.LaTeX, notation.MathML} {
		p, seen := notation.New(style, []*formula.Node{x}, all...), map[string]string{}
		for _, n := range append(all, x) {
			spelled := p.Formula(n)
			if other, ok := seen[spelled]; ok {
				t.Errorf("%s and %s both print as %s", n.Name, other, spelled)
			}
			seen[spelled] = n.Name
		}
	}
}

func TestSharedFormula(t *testing.T) {
	n := x
	for range 100 {
		n = formula.Div(formula.Apply("exp", n), formula.Apply("cos", n))
	}
	for _, style := range []notation.Style{notation.Text, notation.LaTeX, notation.MathML, notation.Source} {
		p := notation.New(style, nil, n)
		if got := p.Formula(n); len(got) > 50 {
			t.Errorf("2¹⁰⁰ signs print as %d bytes", len(got))
		}
		rows := p.Abbreviate(n)
		if got := p.Rows(append(rows, notation.Row{Left: x, Right: n})...); len(rows) < 30 || strings.Contains(got, "…") || len(got) > 1e5 {
			t.Errorf("%d definitions take %d bytes", len(rows), len(got))
		}
	}
}
