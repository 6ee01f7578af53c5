package codegen_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
)

// operands uses every operation. sqrtm can only be written in a claim.
const operands = `noise z ~ normal
g = grad(f[i], x)
M = outer(g, x) + transpose(outer(x, x^2)*diag(x)) + I
x' = x - eta*(M*g/trace(M) + diag(M)*dot(g, x)/norm(x) + sum(x)*E(tanh(g)) + z + cov(g, g)*x/10 + dot(g, 0*x + 1))/50`

const matrixOperands = `g = grad(f[i], x)
P = powm(outer(g, g) + I, 1/3)
x' = x - eta*(solve(hess(f, x) + outer(x, g) + 3*I, g) + transpose(polar(P + outer(g, x)))*x + inv(P)*g)`

const operandsProblem = `A = [[1, 0.5], [0.2, 2]]; noise a ~ rows(A); f(x) = dot(a, [x[1], x[0]^2]) + dot(x, A*x); start x = [1, 2]`

const (
	tunedRule    = "param eta = 0.01, b = 0.99; state x, v; g = grad(f[i], x); v = b*v + (1 - b)*g^2; x -= eta*g/sqrt(v)"
	averagedRule = "state x, m; m = m/2 + grad(f[i], x); x -= eta*tanh(m)"
)

// tableRules returns rules that, between them, use every function and operation.
func tableRules() [][2]string {
	pairs := [][2]string{{operands, operandsProblem}, {matrixOperands, "bowl"}}
	for _, f := range formula.Functions {
		args := []string{"x + grad(f[i], x)^2/10", "x/2 + 0.4"}[:f.Arity()]
		pairs = append(pairs, [2]string{fmt.Sprintf("x' = x - eta*%s(%s)", f.Name, strings.Join(args, ", ")), "bowl"})
	}
	return pairs
}

// TestEmittedCodeAgreesWithVM runs these rules on both engines. Here the vm meets the
// evaluator, and each printer meets the rules.
func TestEveryBackEndCoversTheTables(t *testing.T) {
	t.Parallel()
	met := map[formula.Op]bool{}
	cover := func(n, special *formula.Node) {
		formula.Walk(func(m *formula.Node) { met[m.Op] = true }, n, special)
		for _, style := range []notation.Style{notation.Text, notation.LaTeX, notation.MathML, notation.Source} {
			if text := notation.String(style, n); text == "" || strings.Contains(text, "%!") {
				t.Errorf("style %d prints %q", style, text)
			}
		}
		script := notation.SymPy(notation.Variable{Name: "v", Blocks: [][]*formula.Node{{special}}})
		if strings.Contains(script, "%!") || strings.Contains(script, "each(,") {
			t.Errorf("SymPy has a gap:\n%s", script)
		}
	}
	for _, pair := range tableRules() {
		e := equation(t, pair[0], pair[1], 1)
		next := e.Rule.States[0].Next
		special := must(e.On.Specialize(next))(t)
		cover(next, special)
		must(codegen.GenerateTorch(e.Rule, e))(t)

		c := must(codegen.Compile(must(e.Process())(t), e.On, 0.1))(t)
		got := slices.Clone(c.Algorithm)
		must(c.Batch(1))(t).Step(got, c.Algorithm, 0, make([]float64, c.Normals), make([]float64, c.Uniforms))
		for _, form := range []*formula.Node{next, formula.Add(e.Rule.States[0].Symbol, formula.Mul(formula.Eta, slope(next)))} {
			form = must(e.On.Specialize(form))(t)
			eval := numeric.New(must(e.On.Start(0.1))(t))
			for _, l := range form.Free() {
				eval.Draw(l, make([]float64, l.Shape.Len())...)
			}
			if want := must(eval.Eval(form))(t); !near(got, want, 1e-12) {
				t.Errorf("%s: the vm gives %v, and the evaluator %v", pair[0], got, want)
			}
		}
	}
	for _, rule := range []string{tunedRule, averagedRule} {
		p := must(equation(t, rule, "bowl", 1).Process())(t)
		for _, n := range slices.Concat(p.Drift, p.Diffusion[0]) {
			cover(n, formula.Int(0))
		}
	}
	root := formula.Sqrtm(formula.Table("M", formula.Matrix(2, 2), []float64{5, 4, 4, 5}))
	cover(root, root)
	cover(formula.Reshape(formula.Flatten(root), 2, 2), root)
	if got := must(numeric.New(nil).Eval(algebra.Fold(algebra.FromFormula(root))))(t); !near(got, []float64{2, 1, 1, 2}, 1e-12) {
		t.Errorf("sqrtm gives %v", got)
	}
	for op, entry := range formula.Operations {
		if !met[formula.Op(op)] {
			t.Errorf("no example uses the operation %q", entry.Name)
		}
	}
}

// slope returns the coefficient of η, by way of the algebra.
func slope(n *formula.Node) *formula.Node {
	return algebra.Fold(new(algebra.Expander).Expand(n).At(2))
}
