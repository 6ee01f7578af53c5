package derive_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/floats"
)

// driftAt returns the coefficients of 1 and of η in the drift, at a point.
func driftAt(t *testing.T, rule, problem, at string) (leading, next []float64) {
	t.Helper()
	r := parse(t, rule)
	on := onProblem(t, r, problem)
	e, err := derive.Derive(r, derive.Options{On: on})
	if err != nil {
		t.Fatal(err)
	}
	point, err := on.ParsePoint(model.Source{Text: at})
	if err != nil {
		t.Fatal(err)
	}
	v, err := e.At(point)
	if err != nil {
		t.Fatalf("%s on %s: %v", rule, problem, err)
	}
	return v.Drift[0], v.Drift[2]
}

func TestCoefficientsKeepTheirDigits(t *testing.T) {
	const rows = "noise y ~ rows([1, -1]); start x = [800]; "
	for _, c := range []struct {
		rule, problem string
		leading, next []float64
	}{
		// One row has slope 1, the other 0, and neither has curvature.
		{"sgd", rows + "f(x) = log(1 + exp(-y*x[0]))", []float64{-0.5}, []float64{0}},
		{"sgd", rows + "f(x) = log1p(exp(-y*x[0]))", []float64{-0.5}, []float64{0}},
		{"sgd", rows + "f(x) = -log(sigmoid(y*x[0]))", []float64{-0.5}, []float64{0}},
		{"sgd", rows + "f(x) = -log(1 - sigmoid(y*x[0]))", []float64{-0.5}, []float64{0}},
		{"sgd", rows + "f(x) = -log(1/(1 + exp(-y*x[0])))", []float64{-0.5}, []float64{0}},
		{"sgd", rows + "f(x) = -log(1 - 1/(1 + exp(-y*x[0])))", []float64{-0.5}, []float64{0}},
		{"sgd", rows + "f(x) = -log(exp(y*x[0])/(exp(y*x[0]) + 1))", []float64{-0.5}, []float64{0}},
		{"sgd", rows + "f(x) = -log(1 - exp(y*x[0])/(1 + exp(y*x[0])))", []float64{-0.5}, []float64{0}},
		{"sgd", rows + "f(x) = log(cosh(y*x[0]))", []float64{-1}, []float64{0}},
		{"sgd", rows + "f(x) = exp(y*x[0])/(1 + exp(y*x[0]))", []float64{0}, []float64{0}},
		// The softmax is (½, ½, 0), and the Hessian takes it to 0.
		{"gd", "f(x) = log(sum(exp(x))); start x = [900, 900, -900]", []float64{-0.5, -0.5, 0}, []float64{0, 0, 0}},
		{"gd", "f(x) = -log((exp(x)/sum(exp(x)))[2]); start x = [900, 900, -900]", []float64{-0.5, -0.5, 1}, []float64{0, 0, 0}},
		{"gd", "f(x) = sum(x^[1, 2, 3]); start x = [0, 0, 0]", []float64{-1, 0, 0}, []float64{0, 0, 0}},
		{"gd", "param p = 1; f(x) = sum(x^p); start x = [0]", []float64{-1}, []float64{0}},
		// f = u⁴/4 + 3u²/2 + c at u = 1: f′ = 4 and f″ = 6.
		{"sgd", "noise a ~ normal; f(x) = sum((x - a - 1e7)^4)/4; start x = [1e7 + 1]", []float64{-4}, []float64{-12}},
		{"sgd", "noise a ~ rows([1e7 - 1, 1e7 + 1]); f(x) = sum((x - a)^4)/4; start x = [1e7 + 1]", []float64{-4}, []float64{-12}},
		{"param c = 1e7; x -= eta*(x - c)^3", "f(x) = 0; start x = [1e7 + 1]", []float64{-1}, []float64{-1.5}},
		// Nothing is clipped, and one row's gradient is 0.
		{"x -= eta*min(1, 5/norm(grad(f[i], x)))*grad(f[i], x)",
			"noise a ~ rows([[0, 0], [0, 1]]); f(x) = norm(x - a)^2/2; start x = [0, 0]", []float64{0, 0.5}, []float64{0, 0.25}},
		{"x -= eta*grad(f[i], x)/max(1, norm(grad(f[i], x))/5)",
			"noise a ~ rows([[0, 0], [0, 1]]); f(x) = norm(x - a)^2/2; start x = [0, 0]", []float64{0, 0.5}, []float64{0, 0.25}},
	} {
		leading, next := driftAt(t, c.rule, c.problem, "t = 0")
		if !floats.EqualApprox(leading, c.leading, 1e-9) || !floats.EqualApprox(next, c.next, 1e-9) {
			t.Errorf("%s on %s: got %v + η·%v, want %v + η·%v", c.rule, c.problem, leading, next, c.leading, c.next)
		}
	}
}

func TestLossKeepsItsDigitsFarFromTheOrigin(t *testing.T) {
	for _, noise := range []string{"noise a ~ normal; f(x) = norm(x - a - 1e9)^2/2",
		"noise a ~ rows([1e9 - 1, 1e9 + 1]); f(x) = norm(x - a)^2/2"} {
		on := onProblem(t, parse(t, "sgd"), noise+"; start x = [1e9 + 1]")
		loss, _ := on.ParseTest(model.Source{Text: "f(x)"})
		start, _ := on.Start(0.1)
		if v, err := on.Eval(loss, start); err != nil || math.Abs(v[0]-1) > 1e-12 {
			t.Errorf("%s: f is %v (%v), want 1", noise, v, err)
		}
	}
}

func TestATrueSingularityIsStillRefused(t *testing.T) {
	r := parse(t, "normalized-sgd")
	on := onProblem(t, r, "noise a ~ rows([[0, 0], [0, 1]]); f(x) = norm(x - a)^2/2; start x = [0, 0]")
	e, _ := derive.Derive(r, derive.Options{On: on})
	start, _ := on.Start(0)
	if v, err := e.At(start); err == nil {
		t.Errorf("g/‖g‖ has the value %v at g = 0", v.Drift)
	}
}

// On many rows, E ∇³f[δ∇fᵢ, δ∇fᵢ] is taken by the columns of Σ. Both forms must agree.
func TestThirdDerivativesInAMeanAreLinearInTheRows(t *testing.T) {
	rule := parse(t, "x -= eta*grad(f, x + sqrt(eta)*(grad(f[i], x) - grad(f, x)))")
	var drifts [][]float64
	for _, copies := range []int{1, 4} {
		rows := strings.Repeat(", [1, 2], [0.5, -1], [-2, 0.3]", copies)[2:]
		on := must(rule.On(model.Source{Text: "noise a ~ rows([" + rows + "]); f(x) = softplus(dot(a, x)); start x = [0.3, 0.1]"}))(t)
		drift := must(must(derive.Derive(rule, derive.Options{Order: 2, On: on}))(t).Process())(t).Drift[0]
		nested := formula.Contains(func(n *formula.Node) bool {
			return n.Op == formula.OpCall && n.Label.Law == formula.None && slices.ContainsFunc(n.Free(), formula.Label.IsRandom)
		}, formula.MatrixFree(drift))
		if nested != (copies == 1) {
			t.Errorf("with %d rows, the means are nested: %v", 3*copies, nested)
		}
		drifts = append(drifts, must(on.Eval(drift, must(on.Start(0.1))(t)))(t))
	}
	agree(t, "the drift", drifts[1], drifts[0])
}
