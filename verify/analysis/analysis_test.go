package analysis

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
)

// The eigenvalues of the additive problem's H.
var least, greatest = 0.75 - math.Sqrt(0.1525), 0.75 + math.Sqrt(0.1525)

const (
	// A line with noise of unit variance, and curvature c.
	line = "param c = 1\nnoise g ~ normal\nf(x) = c*x[0]^2/2 + g[0]*x[0]\nstart x = [0]"
	// A loss with a third derivative: its minimum is 1, at 0.
	lopsided = "noise g ~ normal\nf(x) = exp(x[0]) - x[0] + g[0]*x[0]\nstart x = [1]"
)

func TestThePapersValues(t *testing.T) {
	for _, c := range []struct {
		rule       string
		order      int
		rate, loss float64
	}{
		{"sgd", 1, 0.7189750324, 0.03575},
		{"msgd", 1, 0.7, 0.0510714286},
		{"snag", 1, 0.7, 0.0510714286},
		{"msgd", 2, 0.7245, 0.0445118754},
		{"snag", 2, 0.7604487516, 0.0386152762},
	} {
		a := run(c.rule, "additive", nil, Options{Order: c.order, Eta: 0.1})
		near(t, c.rule+"'s rate", a.DescentRate, c.rate, 5e-11)
		near(t, c.rule+"'s loss", a.StationaryLoss, c.loss, 5e-11)
		if a.Linearised || a.Discrete.Linearised {
			t.Errorf("%s is linear on a quadratic", c.rule)
		}
	}
	sgd := run("sgd", "additive", nil, Options{Eta: 0.1}).Discrete
	near(t, "the algorithm's rate", sgd.DescentRate, 0.7322164713, 5e-11)
	near(t, "the algorithm's loss", sgd.StationaryLoss, 0.0377757080, 5e-11)
	near(t, "the critical step", sgd.CriticalEta, 2/greatest, 1e-9)
	for order, want := range map[int]float64{1: -3.477611e-3, 2: 3.654173e-3} {
		a := run("sgd", "additive", nil, Options{Order: order, Eta: 0.1, Time: 2})
		near(t, "the weak error", a.Discrete.Curve.Loss[20]-a.Curve.Loss[20], want, 5e-10)
	}
}

func TestMultiplicativeNoise(t *testing.T) {
	for _, eta := range []float64{0.01, 0.1, 0.48, 0.7} {
		a := run("sgd", "multiplicative", nil, Options{Order: 1, Eta: eta})
		near(t, "the rate", a.DescentRate, 0.5-eta, 1e-12)
		near(t, "the critical step", a.CriticalEta, 0.5, 1e-9)
		// A step multiplies the mean square of a mode by (1 − ηλ)² + η².
		near(t, "the algorithm's rate", a.Discrete.DescentRate, -math.Log((1-eta/4)*(1-eta/4)+eta*eta)/eta, 1e-12)
		near(t, "the algorithm's critical step", a.Discrete.CriticalEta, 8.0/17, 1e-9)
		if *a.Stable != (eta < 0.5) || *a.Discrete.Stable != (eta < 8.0/17) || *a.Stable != (a.StationaryLoss == 0) {
			t.Errorf("at %g: stable %v and %v, with the loss %g", eta, *a.Stable, *a.Discrete.Stable, a.StationaryLoss)
		}
	}
}

// The order 2 equation turns unstable at 2.8, where the algorithm does at 0.35.
func TestNoCriticalStepBeyondTheSeries(t *testing.T) {
	if a := run("msgd", "multiplicative", nil, Options{}); !missing(a.CriticalEta) || a.Reasons["critical_eta"] == "" {
		t.Errorf("the critical step is %g", a.CriticalEta)
	}
}

// The flow of x' = −x³ − x is x² = 1/(2e²ᵗ − 1), which its linearisation misses.
func TestCurveOfNonlinearDynamics(t *testing.T) {
	a := run("field F\nx' = x - eta*F(x)", "F(x) = x^3 + x\nstart x = [1]", nil, Options{Order: 1, Eta: 0.01, Time: 1})
	near(t, "the last loss", a.Curve.Loss[100], 0.5/(2*math.Exp(2)-1), 1e-5)
}

func TestBestMomentum(t *testing.T) {
	const eta = 0.1
	best := 2 * math.Sqrt(least)
	a := run("msgd", "additive", nil, Options{Order: 1, Eta: eta, Optimize: "mu"})
	near(t, "μ*", a.Optimum["mu"], best, 1e-8)
	near(t, "the rate at μ*", a.OptimalRate, best, 1e-8)
	near(t, "the algorithm's μ*", a.Discrete.Optimum["mu"], best-eta*least, 1e-8) // √(1 − μη) = 1 − η√λ
	near(t, "the frequency", a.Frequency, math.Sqrt(least-0.35*0.35), 1e-12)

	// At μ* the drift is a Jordan block.
	a = run("msgd", "additive", model.Values{"mu": best}, Options{Order: 1, Eta: eta})
	near(t, "the defective rate", a.DescentRate, best, 1e-12)
	near(t, "the defective loss", a.StationaryLoss, eta*(least*least+greatest*greatest)/(4*best), 1e-12)
}

func TestAlgorithmsInClosedForm(t *testing.T) {
	const eta, beta = 0.01, 0.9
	sgd := -2 * math.Log(1-eta) / eta
	singular := "noise g ~ normal\nf(x) = (x[0] + x[1])^2/4 + dot(g, x)\nstart x = [1, 2]"
	for _, c := range []struct {
		rule, problem        string
		rate, loss, critical float64
	}{
		{"sgd", line, sgd, eta / (2 * (2 - eta)), 2},
		{"sgd", singular, sgd, eta / (2 * (2 - eta)), 2},
		{"batch 4\nx' = x - eta*grad(f[i], x)", line, sgd, eta / (8 * (2 - eta)), 2},
		{"state x\nstate scalar s\ns' = s + eta*(1 - s)/4\nx' = x - eta*grad(f[i], x)", line, sgd, eta / (2 * (2 - eta)), 2},
		{"sgld", line, sgd, (eta + 1) / (2 * (2 - eta)), 2},
		{"implicit-sgd", line, 2 * math.Log(1+eta) / eta, eta / (2 * (2 + eta)), math.NaN()},
		{"heavy-ball", line, -math.Log(beta) / eta, eta * (1 + beta) / (2 * (1 - beta) * (2 + 2*beta - eta)), 2 + 2*beta},
		{"heavy-ball-two-step", line, -math.Log(beta) / eta, eta * (1 + beta) / (2 * (1 - beta) * (2 + 2*beta - eta)), 2 + 2*beta},
	} {
		d := run(c.rule, c.problem, nil, Options{Eta: eta}).Discrete
		near(t, c.rule+": the rate", d.DescentRate, c.rate, 1e-9)
		near(t, c.rule+": the loss", d.StationaryLoss, c.loss, 1e-12)
		if !math.IsNaN(c.critical) || !missing(d.CriticalEta) {
			near(t, c.rule+": the critical step", d.CriticalEta, c.critical, 1e-8)
		}
	}
}

func TestFixedMomentumEquation(t *testing.T) {
	const eta, beta = 0.001, 0.9
	a := run("heavy-ball", line, nil, Options{Eta: eta})
	decay := 1/(1-beta) + eta*(1+beta)/(2*(1-beta)*(1-beta)*(1-beta))
	near(t, "the rate", a.DescentRate, 2*decay, 1e-10)
	near(t, "the loss", a.StationaryLoss, eta/(1-beta)/(1-beta)/(4*decay), 1e-14)
}

// With weight decay w the paths settle where f′ ≠ 0, so the loss sees the shift of their
// mean. The order 1 equation has the density exp(−2U/η), with U = f + wx²/2.
func TestLossOffTheMinimum(t *testing.T) {
	const eta = 0.001
	f := func(x float64) float64 { return math.Exp(x) - x }
	var mass, sum float64
	for x := 0.0; x < 1; x += 1e-4 {
		p := math.Exp(-2 * (f(x) + (x-1)*(x-1)/2 - 1.27) / eta)
		mass, sum = mass+p, sum+p*(f(x)-1)
	}
	a := run("x' = x - eta*(grad(f[i], x) + x - 1)", lopsided, nil, Options{Order: 1, Eta: eta})
	near(t, "the loss", a.StationaryLoss, sum/mass, eta*eta) // the shift is 0.03η
	near(t, "the algorithm's loss", a.Discrete.StationaryLoss, sum/mass, eta*eta)
	near(t, "the rate", a.DescentRate, math.Exp(a.Point[0])+1, 1e-9)
}

func TestLinearisationAgainstPaths(t *testing.T) {
	for _, rule := range []string{"adam", "sam", "sgd-nesterov"} {
		const eta = 0.02
		a := run(rule, "bowl", nil, Options{Eta: eta})
		a.Discrete.addCurve(a.sides[1], verify.Algorithm, []int{1200})
		d, mean := a.Discrete, verify.Number(0)
		for _, loss := range d.Curve.Loss[101:] {
			mean += loss / 100
		}
		// The linearisation leaves out a share of order η.
		near(t, rule+"'s loss over the sampled one", d.StationaryLoss/mean, 1, 3*eta)
		if !d.Linearised || d.Curve.Stderr == nil {
			t.Errorf("%s is not linear on this problem", rule)
		}
	}
}

// Near its stationary point Adam is momentum with the damping a, whatever its second moment does.
func TestAdamDescendsLikeMomentum(t *testing.T) {
	const eta = 0.001
	for _, problem := range []string{"additive", "skewed"} {
		a := run("adam", problem, model.Values{"a": 1, "b": 0.1}, Options{Eta: eta})
		near(t, "the rate", a.DescentRate, 1, 20*eta)
		near(t, "the algorithm's rate", a.Discrete.DescentRate, 1, 20*eta)
	}
}

func TestSchedule(t *testing.T) {
	const eta = 0.1
	a := run("x' = x - eta*grad(f[i], x)/(1 + t)", line, nil, Options{Order: 1, Eta: eta, Time: 5})
	variance := 0.0
	for k := range 50 {
		h := eta / (1 + float64(k)*eta)
		variance = (1-h)*(1-h)*variance + h*h
	}
	near(t, "the algorithm's last loss", a.Discrete.Curve.Loss[50], variance/2, 1e-14)
	near(t, "the equation's last loss", a.Curve.Loss[50], eta*5/36/2, 1e-12) // ((1 + t)²C)′ = η
}

func TestSweeps(t *testing.T) {
	for name, want := range map[string]func(v float64) float64{
		"mu":  func(v float64) float64 { return 0.1 / (4 * v) },
		"c":   func(float64) float64 { return 0.1 / (4 * 0.7) },
		"eta": func(v float64) float64 { return v / (4 * 0.7) },
	} {
		points := run("msgd", line, nil, Options{Order: 1, Eta: 0.1, Sweep: name, Values: []float64{-1, 0.05, 0.5}}).Sweep.Points
		if !missing(points[0].StationaryLoss) {
			t.Errorf("%s = −1 has the loss %g", name, points[0].StationaryLoss)
		}
		for _, p := range points[1:] {
			near(t, "the loss against "+name, p.StationaryLoss, want(p.Value), 1e-12)
		}
	}
	all := must(AnalyzeAll([]*model.Instance{instance("sgd", line, nil), instance("msgd", line, nil)},
		Options{Order: 1, Sweep: "mu", Values: []float64{0.5, 1}, Optimize: "mu"}))
	near(t, "the rate of the rule without μ", all[0].Sweep.Points[1].DescentRate, 2, 1e-12)
	near(t, "the rate of the rule with μ", all[1].Sweep.Points[1].DescentRate, 1, 1e-12)
}

// unexplained returns the keys of the nulls that have no reason beside them.
func unexplained(document any) (keys []string) {
	switch v := document.(type) {
	case []any:
		for _, item := range v {
			keys = append(keys, unexplained(item)...)
		}
	case map[string]any:
		reasons, _ := v["reasons"].(map[string]any)
		for key, item := range v {
			if key == "discrete" || key == "sweep" || key == "points" {
				keys = append(keys, unexplained(item)...)
			} else if reasons[key] == nil && bytes.Contains(must(json.Marshal(item)), []byte("null")) {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

func TestWhatWouldMisleadIsNull(t *testing.T) {
	if len(unexplained(map[string]any{"discrete": map[string]any{"stable": nil}})) != 1 {
		t.Fatal("a null with no reason goes unseen")
	}
	for _, c := range []struct {
		rule, problem string
		opt           Options
		key, why      string // of the algorithm
	}{
		{"sgd", line, Options{Eta: 3, Time: 6000}, "curve", "overflows"},
		{"sgd", line, Options{Sweep: "eta", Values: []float64{-1, 1, 3}, Eta: 3}, "stationary_loss", "not mean-square stable"},
		{"gd", line, Options{Eta: 1}, "descent_rate", "finitely many"},
		{"sgd", "param c = 1\nf(x) = c*x[0]^2 + x[1]^2\nstart x = [1, 1]", Options{Optimize: "c"}, "optimum", "whole range"},
		{"sgld", "skewed", Options{}, "stationary_loss", "beyond where"},
		{"sam", "bowl", Options{}, "critical_eta", "too large"},
		{"sign-sgd-gaussian", "additive", Options{}, "descent_rate", "jumps"},
		{"gd", "f(x) = x[0]^4\nstart x = [1]", Options{}, "descent_rate", "higher terms"},
		{"euler", "f(x) = -x[0]^2\nstart x = [1]", Options{}, "stationary_loss", "no minimum"},
		{"snag-varying", line, Options{Time: 1}, "descent_rate", "change with time"},
		{"x' = x - eta*exp(-t)*grad(f[i], x)", line, Options{Time: 1}, "descent_rate", "change with time"},
		{"x' = x - eta*(grad(f[i], x) - sin(t))", line, Options{Time: 1}, "descent_rate", "change with time"},
		{"noise u ~ normal\nx' = x - eta*(grad(f, x) + u/log(2 + t))", line, Options{Time: 1}, "stationary_loss", "change with time"},
	} {
		a := run(c.rule, c.problem, nil, c.opt)
		if why := a.Discrete.Reasons[c.key]; !strings.Contains(why, c.why) {
			t.Errorf("%s: the reason for %s is %q, want %q", c.rule, c.key, why, c.why)
		}
		var document any
		if err := json.Unmarshal(must(json.Marshal(a)), &document); err != nil {
			t.Fatal(err)
		}
		if keys := unexplained(document); keys != nil {
			t.Errorf("%s: no reason for %v", c.rule, keys)
		}
		if text := (Analyses{a}).String(); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
			t.Errorf("%s:\n%s", c.rule, text)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		rule, problem string
		opt           Options
		why           string
	}{
		{"adagrad", "additive", Options{}, "does not come to rest"},
		{"euler", "game", Options{}, "does not come to rest"},
		{"euler", "skewed", Options{Eta: 0.1}, "does not come to rest"},
		{"gd", "f(x) = x[0]\nstart x = [1]", Options{}, "does not come to rest"},
		{"sign-sgd", "additive", Options{}, "no closed form"},
		{"msgd", line, Options{Optimize: "nu"}, "no parameter nu"},
		{"msgd", line, Options{Optimize: "eta"}, "no best value"},
		{"snag-varying", line, Options{Sweep: "c", Values: []float64{1}}, "no constant rate"},
		{"sgd", line, Options{Eta: math.NaN()}, "positive"},
		{"sgd", line, Options{Time: 1e-3}, "steps"},
	} {
		if _, err := Analyze(instance(c.rule, c.problem, nil), c.opt); err == nil || !strings.Contains(err.Error(), c.why) {
			t.Errorf("%s: the error is %v, want %q", c.rule, err, c.why)
		}
	}
}

func TestNoiseThatVanishesLeavesNoFloor(t *testing.T) {
	for rule, problem := range map[string]string{
		"extragradient": "game",
		"sgd":           "noise c ~ rows([0.5, 1, 2])\nf(x) = c*(exp(x[0] - 0.3) - x[0])\nstart x = [1]",
	} {
		a := run(rule, problem, nil, Options{})
		near(t, "the loss", a.StationaryLoss, 0, 0)
		near(t, "the algorithm's loss", a.Discrete.StationaryLoss, 0, 0)
	}
}

// The order 2 drift has stationary points of its own, far from the minimum.
func TestLargeStepKeepsThePoint(t *testing.T) {
	a := run("adam-full-batch", "bowl", nil, Options{Eta: 0.1})
	for j, x := range run("gd", "bowl", nil, Options{}).Point {
		near(t, "the stationary point", verify.Number(a.Point[j]), x, 1e-9)
	}
}
