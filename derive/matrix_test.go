package derive_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

// This file draws random rules on matrices. Each comes as text and as a function that uses gonum alone.

// matrices are the states x and m, which are rows×cols, and L, which is rows×rows.
type matrices struct {
	z   [3]*mat.Dense
	row int
	eta float64
}

type matrixTerm struct {
	text string
	eval func(matrices) *mat.Dense
}

func filled(rows, cols int, entry func(i, j int) float64) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(i, j int, _ float64) float64 { return entry(i, j) }, m)
	return m
}

func product(factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Product(factors...)
	return &m
}

func combined(a mat.Matrix, scale float64, b mat.Matrix) *mat.Dense {
	rows, cols := a.Dims()
	return filled(rows, cols, func(i, j int) float64 { return a.At(i, j) + scale*b.At(i, j) })
}

func eye(n int) *mat.Dense {
	return filled(n, n, func(i, j int) float64 { return float64(1 - min((i-j)*(i-j), 1)) })
}

// singular returns U diag(f(σ)) Vᵀ. For a positive definite matrix that is f of it.
func singular(m *mat.Dense, f func(float64) float64) *mat.Dense {
	var svd mat.SVD
	var u, v mat.Dense
	svd.Factorize(m, mat.SVDThin)
	svd.UTo(&u)
	svd.VTo(&v)
	values := svd.Values(nil)
	for k, s := range values {
		values[k] = f(s)
	}
	return product(&u, mat.NewDiagDense(len(values), values), v.T())
}

func entryOf(k int) func(i, j int) float64 {
	return func(i, j int) float64 { return math.Round(100*math.Sin(float64((1+i+3*j)*(2+k+j)+i*i))) / 100 }
}

func listOf(m *mat.Dense) string {
	rows, _ := m.Dims()
	items := make([]string, rows)
	for i := range items {
		items[i] = strings.ReplaceAll(fmt.Sprint(m.RawRowView(i)), " ", ", ")
	}
	return "[" + strings.Join(items, ", ") + "]"
}

// sampleGradient is that of f(x) = Σ sin(x a + r) + ‖x‖²/2 + r⟨B, x⟩, where the row r is 0 or 1 and a is 1 + r, 1, ….
func sampleGradient(x *mat.Dense, r int) *mat.Dense {
	rows, cols := x.Dims()
	a := slices.Repeat([]float64{1}, cols)
	a[0] += float64(r)
	return filled(rows, cols, func(i, j int) float64 {
		return math.Cos(floats.Dot(x.RawRowView(i), a)+float64(r))*a[j] + x.At(i, j) + float64(r)*entryOf(5)(i, j)
	})
}

func matrixProblem(x *mat.Dense) model.Source {
	rows, cols := x.Dims()
	return model.Source{Text: fmt.Sprintf("noise r ~ rows([0, 1]); a = [1 + r%s]; B = %s; start x = %s\n"+
		"f(x) = sum(sin(x*a + r)) + norm(x)^2/2 + r*dot(B, x)", strings.Repeat(", 1", cols-1), listOf(filled(rows, cols, entryOf(5))), listOf(x))}
}

// oblongForms make a rows×cols matrix from two others, and from L.
var oblongForms = []struct {
	format string
	eval   func(a, b *mat.Dense, w matrices) *mat.Dense
}{
	{"grad(f[i], x + eta*%[1]s)", func(a, _ *mat.Dense, w matrices) *mat.Dense { return sampleGradient(combined(w.z[0], w.eta, a), w.row) }},
	{"(%s - %s/2)", func(a, b *mat.Dense, _ matrices) *mat.Dense { return combined(a, -0.5, b) }},
	{"polar(%[1]s)", func(a, _ *mat.Dense, _ matrices) *mat.Dense { return singular(a, func(float64) float64 { return 1 }) }},
	{"(%s*transpose(%s)*x/3)", func(a, b *mat.Dense, w matrices) *mat.Dense {
		return combined(product(a, b.T(), w.z[0]), -2.0/3, product(a, b.T(), w.z[0]))
	}},
	{"(powm(L, -1/4)*%[1]s)", func(a, _ *mat.Dense, w matrices) *mat.Dense {
		return product(singular(w.z[2], func(s float64) float64 { return math.Pow(s, -0.25) }), a)
	}},
	{"(%[1]s*sqrtm(I + transpose(%[2]s)*%[2]s))", func(a, b *mat.Dense, _ matrices) *mat.Dense {
		return product(a, singular(combined(product(b.T(), b), 1, eye(b.RawMatrix().Cols)), math.Sqrt))
	}},
	{"solve(9*I + %[2]s*transpose(m), %[1]s)", func(a, b *mat.Dense, w matrices) *mat.Dense {
		var m mat.Dense
		_ = m.Solve(combined(product(b, w.z[1].T()), 9, eye(b.RawMatrix().Rows)), a) // a singular one fails the comparison of step sizes
		return &m
	}},
	{"hadamard(%s, tanh(%s))", func(a, b *mat.Dense, _ matrices) *mat.Dense {
		return filled(a.RawMatrix().Rows, a.RawMatrix().Cols, func(i, j int) float64 { return a.At(i, j) * math.Tanh(b.At(i, j)) })
	}},
	{"(%s*trace(L)/(nrows*norm(%s)))", func(a, b *mat.Dense, w matrices) *mat.Dense {
		return combined(a, mat.Trace(w.z[2])/float64(a.RawMatrix().Rows)/mat.Norm(b, 2)-1, a)
	}},
	{"(tanh(L)*%[1]s)", func(a, _ *mat.Dense, w matrices) *mat.Dense {
		n := a.RawMatrix().Rows
		return product(filled(n, n, func(i, j int) float64 { return math.Tanh(w.z[2].At(i, j)) }), a)
	}},
	{"cubic(%[1]s)", func(a, _ *mat.Dense, _ matrices) *mat.Dense { return combined(a, -0.25, product(a, a.T(), a)) }},
}

func (g *grammar) oblong(depth int) matrixTerm {
	if depth == 0 {
		return []matrixTerm{
			{"x", func(w matrices) *mat.Dense { return w.z[0] }},
			{"m", func(w matrices) *mat.Dense { return w.z[1] }},
			{"grad(f[i], x)", func(w matrices) *mat.Dense { return sampleGradient(w.z[0], w.row) }},
		}[g.pick(3)]
	}
	form, a, b := oblongForms[g.pick(len(oblongForms))], g.oblong(depth-1), g.oblong(g.pick(depth))
	return matrixTerm{fmt.Sprintf(form.format, a.text, b.text), func(w matrices) *mat.Dense { return form.eval(a.eval(w), b.eval(w), w) }}
}

// generatorAt returns (2P − P²/2)/η of the states' changes, and then of their products.
func generatorAt(step func(matrices) [3]*mat.Dense, start [3]*mat.Dense, eta float64) (total []float64) {
	add := func(weight float64, z [3]*mat.Dense) {
		var change []float64
		for k := range z {
			change = append(change, combined(z[k], -1, start[k]).RawMatrix().Data...)
		}
		values := slices.Clone(change)
		for _, a := range change {
			for _, b := range change {
				values = append(values, a*b)
			}
		}
		total = append(total, make([]float64, len(values)-len(total))...)
		floats.AddScaled(total, weight/eta, values)
	}
	for first := range 2 {
		z := step(matrices{start, first, eta})
		add(1, z)
		for second := range 2 {
			add(-1.0/8, step(matrices{z, second, eta}))
		}
	}
	return total
}

// coefficientsOf returns the terms of order 1 and η of that generator, by central differences of order 4.
func coefficientsOf(step func(matrices) [3]*mat.Dense, start [3]*mat.Dense, h float64) (leading, next []float64) {
	a, b := generatorAt(step, start, h), generatorAt(step, start, -h)
	c, d := generatorAt(step, start, 2*h), generatorAt(step, start, -2*h)
	for i := range a {
		leading, next = append(leading, (4*(a[i]+b[i])-c[i]-d[i])/6), append(next, (8*(a[i]-b[i])-c[i]+d[i])/(12*h))
	}
	return leading, next
}

func TestRandomMatrixRulesAgreeWithTheirGenerators(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := &grammar{t: t}
		sides := [][2]int{{2, 3}, {3, 2}, {2, 2}}[g.pick(3)]
		rows, cols := sides[0], sides[1]
		dx, dm, root := g.oblong(1+g.pick(2)), g.oblong(g.pick(2)), g.oblong(0)
		text := fmt.Sprintf("state matrix x, m, L\ncubic(Y) = Y - Y*transpose(Y)*Y/4\n"+
			"L += eta*(%s*transpose(%[1]s) - L)\nm += eta*%s\nx -= eta*%s", root.text, dm.text, dx.text)
		t.Log(sides, text)
		step := func(w matrices) [3]*mat.Dense {
			r := root.eval(w)
			w.z[2] = combined(w.z[2], w.eta, combined(product(r, r.T()), -1, w.z[2]))
			w.z[1] = combined(w.z[1], w.eta, dm.eval(w))
			w.z[0] = combined(w.z[0], -w.eta, dx.eval(w))
			return w.z
		}
		start := [3]*mat.Dense{filled(rows, cols, entryOf(0)), filled(rows, cols, entryOf(1)), eye(rows)} // equal eigenvalues are ordinary
		if g.pick(2) == 0 {
			start[2] = combined(start[2], 1, product(start[1], start[1].T()))
		}
		leading, next := coefficientsOf(step, start, 5e-4)
		if _, other := coefficientsOf(step, start, 1e-3); !near(other, next) {
			t.Skip("the measurement is too near a singularity")
		}
		rule, err := model.ParseRule(model.Source{Text: text}, nil)
		if err != nil {
			t.Fatal(err)
		}
		on, err := rule.On(matrixProblem(start[0]))
		if err != nil {
			t.Fatal(err)
		}
		e, err := derive.Derive(rule, derive.Options{Order: 2, On: on})
		if err != nil {
			t.Fatal(err)
		}
		got, err := e.At(numeric.Point{"x": start[0].RawMatrix().Data, "m": start[1].RawMatrix().Data, "L": start[2].RawMatrix().Data})
		if err != nil {
			t.Fatal(err)
		}
		n := 2*rows*cols + rows*rows
		if !near(got.Drift[0], leading[:n]) || !near(got.Drift[2], next[:n]) || !near(slices.Concat(got.Diffusion[2]...), next[n:]) {
			t.Fatalf("got %v\nwant %v, then %v", *got, leading[:n], next)
		}
		claim, err := e.Write(derive.Layout{Format: derive.Claim})
		if err != nil {
			t.Fatal(err)
		}
		if v, err := tryCheck(rule, nil, claim); err != nil || !v.Holds {
			t.Fatalf("%s\nis not accepted: %v %v", claim, v, err)
		}
	})
}

// PyTorch scales Muon's step by √max(1, rows/cols).
func TestShippedMuonTakesNewtonSchulzSteps(t *testing.T) {
	src, _ := catalog.Rule("torch-muon")
	rule := must(model.ParseRule(src, nil))(t)
	for _, sides := range [][2]int{{2, 3}, {3, 2}} {
		x := filled(sides[0], sides[1], entryOf(0))
		on := must(rule.On(matrixProblem(x)))(t)
		next := must(on.Specialize(rule.States[0].Next))(t)
		e := numeric.New(must(on.Start(0.001))(t))
		e.Draw(next.Free()[0], 1)
		g := sampleGradient(x, 1)
		direction := singular(g, func(s float64) float64 {
			s /= mat.Norm(g, 2)
			for range 5 {
				s = 3.4445*s - 4.775*s*s*s + 2.0315*math.Pow(s, 5)
			}
			return s * math.Sqrt(max(1, float64(sides[0])/float64(sides[1])))
		})
		agreeTo(t, 1e-13, "the step", must(e.Eval(next))(t), combined(x, -0.001, combined(direction, 0.1, x)).RawMatrix().Data)
	}
}

func TestMatricesWithoutAValueAreNamed(t *testing.T) {
	for _, c := range [][4]string{
		{"shampoo", "layer", "L=[[1,2],[2,1]]", "is not positive definite"},
		{"shampoo", "layer", "L=[[1,0.5],[0,1]]", "is not symmetric"},
		{"shampoo", "layer", "R=[[1,0],[0,1]]", "expected a 3×3 matrix, not a 2×2 matrix"},
		{"muon", "layer", "m=[[1,2,3],[2,4,6]]", "does not have full rank"},
		{"muon", "bowl", "", "x is a matrix, and the start of bowl is a vector"},
		{"newton", "f(x) = -x[0]^2 + x[1]^2; start x = [1, 1]", "t=0", "that is inverted is singular"},
	} {
		src, _ := catalog.Rule(c[0])
		problem, ok := catalog.Problem(c[1])
		if !ok {
			problem.Text = c[1]
		}
		rule := must(model.ParseRule(src, nil))(t)
		on, err := rule.On(problem)
		var point numeric.Point
		if err == nil {
			point, err = on.ParsePoint(model.Source{Text: c[2]})
		}
		if err == nil {
			_, err = must(derive.Derive(rule, derive.Options{On: on}))(t).At(point)
		}
		if err == nil || !strings.Contains(err.Error(), c[3]) {
			t.Errorf("%v: got %v", c, err)
		}
	}
}

func TestMomentsOfMatricesDoNotReadAsTheirProducts(t *testing.T) {
	e := must(derive.Derive(parse(t, "spectral-descent"), derive.Options{}))(t)
	if steps := must(e.Write(derive.Layout{Steps: true}))(t); !strings.Contains(steps, "E[vec(Δx) vec(Δx)ᵀ] = η² E[vec(") {
		t.Error(steps)
	}
}

func TestClaimsAboutMatrices(t *testing.T) {
	const rule = "assume gaussian; state x; state matrix G; start G = I; G += eta*outer(x, x)\n" +
		"x -= powm(G, -1/2)*(eta*grad(f, x) + sqrt(eta)*(grad(f[i], x) - grad(f, x)))"
	for block, holds := range map[string]bool{"P*Sigma(x)*P": true, "P*P*Sigma(x)": false} {
		claim := "order 1; P = powm(G, -1/2); dx = -P*grad(f, x)*dt; dG = outer(x, x)*dt; cov(dx, dx) = " + block + "*dt"
		if v := check(t, rule, "", claim); v.Holds != holds {
			t.Errorf("%s: %v", block, v)
		}
	}
	for _, rule := range []string{
		"state matrix x; noise z ~ normal; x += sqrt(2*eta)*z - eta*grad(f, x)",
		"state matrix x; state r; start r = 1; g = grad(f[i], x); r += eta*(g^2*ones(ncols) - r); x -= eta*diag(1/sqrt(r))*g",
	} {
		claim := must(must(derive.Derive(parse(t, rule), derive.Options{}))(t).Write(derive.Layout{Format: derive.Claim}))(t)
		if v := check(t, rule, "", claim); !v.Holds {
			t.Errorf("%s\nis not accepted: %v", claim, v)
		}
	}
}
