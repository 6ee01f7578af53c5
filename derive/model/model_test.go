package model_test

import (
	"bytes"
	"math"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sme/sme/derive/model"
)

func TestEncodings(t *testing.T) {
	want := parseRule(t, "param mu = 1; x' = x - eta*mu*x^2").States[0].Next
	for name, e := range map[string]encoding.Encoding{
		"UTF-8 with a mark": unicode.UTF8BOM, "Windows-1252": charmap.Windows1252,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		data, err := e.NewEncoder().Bytes([]byte("param\u00a0µ = 1 # Itô\r\n\tx’ = x – eta·µ·x²\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		if src, err := model.Read("test", bytes.NewReader(data)); err != nil || parseRule(t, src.Text).States[0].Next != want {
			t.Errorf("%s is misread as %q: %v", name, src.Text, err)
		}
	}
}

func TestPrimesAndOverwritesAgree(t *testing.T) {
	want := parseRule(t, "state v, x; v' = v/2 + x; x' = x - eta*(v/2 + x)")
	for _, text := range []string{
		"state v, x; v' = v/2 + x; x' = x - eta*v'",
		"x' = x - eta*v'; v' = v/2 + x; state v, x",
		"state v, x; v /= 2; v += x; x -= eta*v",
		"state v, x; next(u) = u/2 + x; v = next(v); x' = x - eta*v",
	} {
		got := parseRule(t, text)
		if got.Implicit || got.States[0].Next != want.States[0].Next || got.States[1].Next != want.States[1].Next {
			t.Errorf("%s is another rule", text)
		}
	}
	if !parseRule(t, "x' = x - eta*grad(f, x')").Implicit {
		t.Error("x' on its own right side is not implicit")
	}
}

func TestMainState(t *testing.T) {
	for text, want := range map[string]string{
		"state y, x; y -= grad(f, y); x' = y":            "x",
		"state m, q; m = grad(f, q); q -= m":             "q",
		"state m, theta; m = grad(f, theta + m); θ -= m": "theta",
		"state a, b; start a = b; a' = b; b' = a":        "b",
	} {
		if r := parseRule(t, text); r.States[r.Main].Name != want {
			t.Errorf("%s: the main state is %s, want %s", text, r.States[r.Main].Name, want)
		}
	}
}

// value returns a test function at the start of a problem.
func value(t *testing.T, rule, problem, test string) float64 {
	t.Helper()
	on, err := parseRule(t, rule).On(model.Source{Name: "problem", Text: problem, Dir: "testdata"})
	if err != nil {
		t.Fatal(err)
	}
	n, err := on.ParseTest(source(test))
	if err != nil {
		t.Fatal(err)
	}
	point, err := on.Start(0.1)
	if err != nil {
		t.Fatal(err)
	}
	v, err := on.Eval(n, point)
	if err != nil {
		t.Fatal(err)
	}
	return v[0]
}

func TestProblems(t *testing.T) {
	const rule = "param c = 5; x' = x - eta*c*grad(f[i], x)"
	for _, c := range []struct {
		problem, test string
		want          float64
	}{
		{"param c = 2, c_p = 3; f(x) = c*x[0] + c_p; start x = [10]", "f(x) + c", 28},
		{"param k = 2; f(x) = k*x[0]; start x = [10]", "f(x) + k_p", 22},
		{"u = [1, 2]; w = u; u = 10*u; f(x) = dot(u + w, x); start x = ones(2)", "f(x) + u[1]", 53},
		{"f(x) = dot(linspace(0, 1, 3), x); start x = linspace(2, 4, 3)", "f(x)", 5.5},
		{"noise g ~ normal; f(x) = sum((x - g)^4); start x = [2]", "f(x)", 43},
		{"noise g ~ bernoulli(0.25); f(x) = dot(g, x); start x = [4, 8]", "f(x)", 3},
		{"noise scalar g ~ normal; f(x) = exp(g*x[0]); start x = [1]", "f(x)", math.Exp(0.5)},
		{"noise a ~ rows(standardize([1, 2, 6])); f(x) = (a + x[0])^2; start x = [3]", "f(x)", 10},
		{`noise u, y ~ rows(csv("gaps.csv", "U"), labels("gaps.csv", "kind", "b")); f(x) = u*y; start x = [0]`, "f(x)", 0.5},
	} {
		if got := value(t, rule, c.problem, c.test); math.Abs(got-c.want) > 1e-12 {
			t.Errorf("%s: %s is %g, want %g", c.problem, c.test, got, c.want)
		}
	}
}

func TestSpectrumOfSPD(t *testing.T) {
	h := mat.NewSymDense(3, nil)
	for i := range 3 {
		for j := range i + 1 {
			h.SetSym(i, j, value(t, sgd, "H = spd(3, 100, 7); f(x) = 0; start x = ones(3)", "H["+"012"[i:i+1]+"]["+"012"[j:j+1]+"]"))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(h, false) || !floats.EqualApprox(eigen.Values(nil), []float64{0.01, 0.1, 1}, 1e-12) {
		t.Errorf("the eigenvalues are %v", eigen.Values(nil))
	}
}
