package derive_test

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/floats"
)

func TestShippedOptimizersDerive(t *testing.T) {
	refusals := map[string]string{"lbfgs": "eta compounds", "rprop": "chooses its own step size"}
	firstOrder := []string{"adam-amsgrad", "adamax", "muon"}
	for _, path := range must(filepath.Glob(filepath.Join(cases, "shipped", "*.sme")))(t) {
		name := strings.TrimSuffix(strings.TrimPrefix(filepath.Base(path), "torch-"), ".sme")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rule, err := model.ParseRule(must(model.ReadFile(path))(t), nil)
			var e *derive.Equation
			if err == nil {
				e, err = derive.Derive(rule, derive.Options{})
			}
			if want, refused := refusals[name]; refused {
				if err == nil || !strings.Contains(err.Error(), want) {
					t.Fatalf("got %v, want %q", err, want)
				}
				return
			}
			if must(e, err)(t).Order == 1 != slices.Contains(firstOrder, name) {
				t.Errorf("the order is %d: %v", e.Order, e.Notes)
			}
			warned := strings.Contains(strings.Join(e.Notes, " "), "the steps are not small")
			if warned != (name == "adamax" || name == "adadelta") {
				t.Errorf("the notes are %q", e.Notes)
			}
			if v := check(t, rule.Source.Text, "", must(e.Write(derive.Layout{Format: derive.Claim}))(t)); !v.Holds {
				t.Errorf("its own output does not hold:\n%v", v)
			}
		})
	}
}

var tunedLine = regexp.MustCompile(`(?m)^param eta = .*$`)

// stepAt returns the next states, from states that are all away from 0.
func stepAt(t *testing.T, rule *model.Rule, eta float64, k int) (next []float64) {
	on := onProblem(t, rule, "bowl")
	point := must(on.Start(eta))(t)
	point["t"] = []float64{float64(k) * eta}
	for j, z := range rule.States {
		point[z.Name] = []float64{0.9 - 0.1*float64(j), 0.4 + 0.1*float64(j)}[:len(point[z.Name])]
	}
	for _, z := range rule.States {
		n := must(on.Specialize(z.Next))(t)
		e := numeric.New(point)
		for _, l := range n.Free() {
			e.Draw(l, slices.Repeat([]float64{1}, l.Shape.Len())...)
		}
		next = append(next, must(e.Eval(n))(t)...)
	}
	return next
}

func TestTheFamilyAtItsTunedStepIsTheRule(t *testing.T) {
	const head = "param eta = 0.001\nstate x, v; g = grad(f[i], x)\n"
	texts := []string{
		head + "v = 0.999*v + 0.001*g^2; x -= eta*g/sqrt(v/(1 - 0.999^(k + 1)))",
		head + "param a = 0.002; v += a*(g^2 - v) + eta*g + 1e-3; x -= eta*min(1, (k + 1)/500)*0.999^k*g/sqrt(v)",
		head + "param b = 0.99; v = b*v + eta*g; x -= v",
		head + "param b = 0.99; v = b*v + (1 - b)*eta*g; x -= eta*v/(eta + norm(v))",
		head + "x -= eta*g/(k + 1); v += (x - v)/(k + 1)",
		head + "x -= eta*g/(1 + eta*k); v += (x - v)/(k + 1)",
	}
	for _, path := range must(filepath.Glob(filepath.Join(cases, "shipped", "*.sme")))(t) {
		if !strings.Contains(path, "muon") {
			texts = append(texts, must(model.ReadFile(path))(t).Text)
		}
	}
	for _, text := range texts {
		tuned, plain := parse(t, text), parse(t, tunedLine.ReplaceAllString(text, ""))
		for _, k := range []int{0, 7, 900} {
			agreeTo(t, 1e-11, text, stepAt(t, tuned, tuned.Tuning.Eta, k), stepAt(t, plain, tuned.Tuning.Eta, k))
		}
		rescaled := tuned.Tuning.Slow != nil || tuned.Tuning.Scaled != nil
		if eta := tuned.Tuning.Eta / 2; rescaled && floats.EqualApprox(stepAt(t, tuned, eta, 7), stepAt(t, plain, eta, 7), 1e-11) {
			t.Errorf("%s is the same at half the step size", text)
		}
	}
}

func TestWhatTuningChooses(t *testing.T) {
	const head = "param eta = 0.01; state x, v; g = grad(f[i], x); "
	for rule, slow := range map[string]bool{
		"param b = 0.9; v = b*v + g; x -= eta*v":                true, // 1 − β is √η₀ exactly
		"param b = 0.89; v = b*v + g; x -= eta*v":               false,
		"param b = 0.89; slow b; v = b*v + g; x -= eta*v":       true,
		"param b = 0.99; fast b; v = b*v + g; x -= eta*v":       false,
		"v = 0.99*v + g; x -= eta*v":                            true,
		"fast v; v = 0.99*v + g; x -= eta*v":                    false,
		"v += g^2; x -= eta*g/sqrt(v)":                          true,
		"x -= eta*g; v += (x - v)/(k + 1)":                      true,
		"param b = 0.99; v = max(b*v, abs(g)); x -= eta*g/v":    false,
		"slow = 2; fast = 0.5; v = fast*v + g; x -= eta*slow*v": false,
	} {
		e := must(derive.Derive(parse(t, head+rule), derive.Options{Order: 1}))(t)
		if slices.Contains(e.States(), "v") != slow {
			t.Errorf("%s: the slow states are %v", rule, e.States())
		}
	}
	// A warm-up over 500 steps of 0.01 is half done at t = 2.5.
	leading, _ := driftAt(t, "param eta = 0.01; x -= eta*min(1, k/500)*x", "bowl", "x = [2, 4]; t = 2.5")
	agree(t, "warm-up", leading, []float64{-1, -2})
}

func TestARefusalForWantOfATunedStepSaysSo(t *testing.T) {
	for rule, offered := range map[string]bool{
		"state x, v; v += grad(f[i], x)^2; x -= eta*grad(f[i], x)/sqrt(v)": true,
		"x -= eta*cos(k/100)*grad(f, x)":                                   true,
		"state x, v; v = 2*v + grad(f, x); x -= eta*v":                     false,
	} {
		_, err := derive.Derive(parse(t, rule), derive.Options{})
		if err == nil || strings.Contains(err.Error(), "param eta = 0.001") != offered {
			t.Errorf("%s: got %v", rule, err)
		}
	}
}

func TestHandover(t *testing.T) {
	const buffer = "state x, m, v; g = grad(f[i], x); "
	for rule, want := range map[string]bool{
		buffer + "param c = 1; b = 1 - c*eta; m = 0.9*m + 0.1*g; v = b*v + (1 - b)*g^2\n" +
			"x -= eta*m/(1 - 0.9^(k + 1))/sqrt(v/(1 - b^(k + 1)))": true,
		"state x, a; x -= eta*grad(f[i], x); a += (x - a)/(k + 1)":                                true,
		"state x, v; v = (k - 1)/(k + 2)*v - eta*grad(f[i], x); x += eta*v":                       true,
		"param eta = 0.001; state x, p; g = grad(f[i], x); x -= eta*(g + sign(k)*(g - p)); p = g": true,
		"x -= eta*grad(f[i], x)/sqrt(k + 1)":                                                      true,
		"state x, m, v; g = grad(f, x); m = m/2 + g; v = v/2 + m^2; x -= eta*m/sqrt(v + 1)":       true,
		"heavy-ball": false, "adam": false, "snag-varying": false, "rmsprop": false,
	} {
		e := must(derive.Derive(parse(t, rule), derive.Options{Order: 2}))(t)
		if p := must(e.Process())(t); p.Handover != want || p.CountsSteps || e.Notes != nil {
			t.Errorf("%s: hand-over is %v, with the notes %q", rule, p.Handover, e.Notes)
		}
	}
}

func TestAKinkInTheFirstStepsHandsOver(t *testing.T) {
	e := must(derive.Derive(parse(t, "x -= eta*min(1, (k + 1)/10)*grad(f, x)"), derive.Options{Order: 2}))(t)
	if !must(e.Process())(t).Handover {
		t.Error("the first steps shift the solution by O(η), and the equation runs from the start")
	}
}

// With no eps, RMSprop takes the same steps on any multiple of a loss.
func TestAveragesForgetTheirStartAtAnyScale(t *testing.T) {
	at := func(scale string) *derive.Values {
		r := parse(t, "state x, v; g = grad(f[i], x); v = 0.9*v + 0.1*g^2; x -= eta*g/sqrt(v)")
		on := onProblem(t, r, "noise c ~ rows([-1, 0.5]); f(x) = "+scale+"*(x[0] - c)^2/2; start x = [1]")
		return must(must(derive.Derive(r, derive.Options{On: on}))(t).At(must(on.Start(0))(t)))(t)
	}
	want := at("1")
	for _, scale := range []string{"1e-3", "1e-9", "1e6"} {
		got := at(scale)
		if math.Abs(got.Drift[0][0]-want.Drift[0][0]) > want.Stderr.Drift[0][0] ||
			math.Abs(got.Diffusion[2][0][0]-want.Diffusion[2][0][0]) > want.Stderr.Diffusion[2][0][0] {
			t.Errorf("times %s: got %v and %v, want %v and %v", scale, got.Drift, got.Diffusion, want.Drift, want.Diffusion)
		}
	}
}

func TestAveragedEquations(t *testing.T) {
	const signum, problem = "state x, m; param b = 0.6; m = b*m + (1 - b)*grad(f[i], x); x -= eta*sign(m)",
		"noise a ~ normal; f(x) = norm(x - a)^2/2; start x = [0.3]"
	at := func(rule string) (*derive.Equation, *derive.Values) {
		r := parse(t, rule)
		on := onProblem(t, r, problem)
		e := must(derive.Derive(r, derive.Options{On: on}))(t)
		return e, must(e.At(must(on.Start(0))(t)))(t)
	}
	// m is normal with mean 0.3 and variance (1 − b)/(1 + b) = 1/4.
	want := -math.Erf(0.3 / 0.5 / math.Sqrt2)
	e, closed := at("assume gaussian; " + signum)
	agree(t, "Gaussian drift", closed.Drift[0], []float64{want})
	if !strings.Contains(e.String(), "erf") {
		t.Errorf("no closed form:\n%s", e)
	}
	e, v := at(signum)
	if stderr := v.Stderr.Drift[0][0]; !(stderr > 0 && stderr < 1e-3 && math.Abs(v.Drift[0][0]-want) < 5*stderr) {
		t.Errorf("the drift is %v ± %v, want %v", v.Drift[0], stderr, want)
	}
	if note := strings.Join(e.Notes, " "); !strings.Contains(note, "add: param eta = 0.001; slow b") {
		t.Errorf("no way to a closed form in %q", note)
	}
	// Centred at 0, sign m has the correlations (2/π) asin bʲ.
	r := parse(t, signum)
	on := onProblem(t, r, problem)
	v = must(must(derive.Derive(r, derive.Options{On: on}))(t).At(must(on.ParsePoint(model.Source{Text: "x = 0"}))(t)))(t)
	sum := -1.0
	for j := range 80 {
		sum += 4 / math.Pi * math.Asin(math.Pow(0.6, float64(j)))
	}
	if got, stderr := v.Diffusion[2][0][0], v.Stderr.Diffusion[2][0][0]; !(stderr < 0.02 && math.Abs(got-sum) < 5*stderr) {
		t.Errorf("the diffusion is %v ± %v, want %v", got, stderr, sum)
	}
}

func TestReflections(t *testing.T) {
	const step = "param c = 0.5; y = x - eta*grad(f, x); "
	for _, c := range []struct {
		rule  string
		drift []float64 // at x = (0.2, −0.3), where the gradient is x
	}{
		{step + "x' = clip(y, -1, 1)", []float64{-0.2, 0.3}},
		{step + "x' = y/max(1, norm(y))", []float64{-0.2, 0.3}},
		{step + "x' = y*min(1, 2/norm(y))", []float64{-0.2, 0.3}},
		{step + "x' = sign(y)*max(abs(y) - eta*c, 0)", []float64{-0.7, 0.8}},
		{step + "x' = y - clip(y, -eta*c, eta*c)", []float64{-0.7, 0.8}},
		{step + "x' = max(y - eta*c, 0) - max(-y - eta*c, 0)", []float64{-0.7, 0.8}},
		{step + "x' = clip(sign(y)*max(abs(y) - eta*c, 0)/(1 + eta), -1, 1)", []float64{-0.9, 1.1}},
	} {
		r := parse(t, c.rule)
		if p := must(must(derive.Derive(r, derive.Options{}))(t).Process())(t); p.Project == nil || p.Order != 1 {
			t.Errorf("%s is not reflected", c.rule)
		}
		leading, _ := driftAt(t, c.rule, "f(x) = norm(x)^2/2; start x = [0.2, -0.3]", "t = 0")
		agree(t, c.rule, leading, c.drift)
	}
	for _, rule := range []string{
		step + "x' = y - max(y - 1, 0)/2", // it pulls back by half
		step + "x' = clip(y, 1, -1)",      // nothing is inside
		"state x, w; w = max(w, grad(f[i], x)); x -= eta*w",
		"state x, v, w; v = v/2 + grad(f, x)^2; w = max(w, v); x -= eta*w",
	} {
		if e, err := derive.Derive(parse(t, rule), derive.Options{}); err == nil {
			t.Errorf("%s has the equation\n%s", rule, e)
		}
	}
}

func TestLimitsOfKinks(t *testing.T) {
	e := must(derive.Derive(parse(t, "x -= min(eta, f[i](x)/norm(grad(f[i], x))^2)*grad(f[i], x)"), derive.Options{}))(t)
	if sgd := must(derive.Derive(parse(t, "sgd"), derive.Options{}))(t); e.String() != sgd.String() || len(e.Notes) != 1 {
		t.Errorf("got\n%s%q", e, e.Notes)
	}
}

func TestRemarksOnFastStates(t *testing.T) {
	for rule, want := range map[string]string{
		"state x, p, q, r; start p = x; start q = x; start r = x; x' = x - eta*grad(f[i], r); p' = x; q' = p; r' = q": "from the fourth step on",
		"state x, p; x' = x - eta*p; p' = grad(f[i], x)":                                                              "from the second step on",
		// a lags x by b/(1 − b) steps, in each of which x falls by η∇f.
		"state x, a; param b = 0.999; start a = x; x -= eta*grad(f[i], x); a = b*a + (1 - b)*x": "The mean of a is X + (η b/(1 − b)) ∇f(X)",
	} {
		if text := must(must(derive.Derive(parse(t, rule), derive.Options{}))(t).Write(derive.Layout{}))(t); !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
}

func TestClaimsAboutTheNewEquations(t *testing.T) {
	const (
		signum  = "state x, m; param b = 0.6; m = b*m + (1 - b)*grad(f[i], x); x -= eta*sign(m)"
		adagrad = "param eta = 0.01; state x, v; g = grad(f[i], x); v += g^2; x -= eta*g/sqrt(v)"
		rmsprop = "param eta = 0.01, b = 0.99; state x, v; g = grad(f[i], x); v = b*v + (1 - b)*g^2; x -= eta*g/sqrt(v)"
		descent = "order 1; square = grad(f, x)^2 + diag(Sigma(x)); dx = -grad(f, x)/sqrt(v)*dt; "
		boxed   = "x' = clip(x - eta*grad(f[i], x), -1, 1)"
	)
	for _, c := range []struct {
		rule, claim string
		holds       bool
	}{
		{signum, "order 1; dx = -average(sign(m))*dt", true},
		{signum, "order 1; dx = -average(sign(b*m + (1 - b)*grad(f[i], x)))*dt", true},
		{signum, "order 1; dx = -E(sign(grad(f[i], x)))*dt", false},
		{signum, "order 1; dx = -0.9*average(sign(m))*dt", false},
		{adagrad, descent + "dv = square/eta0*dt", true},
		{adagrad, descent + "dv = square/eta*dt", true},
		{adagrad, descent + "dv = square*dt", false},
		{adagrad, descent + "dv = 1.0000001*square/eta*dt", false},
		{adagrad, descent + "dv = grad(f, x)^2/eta*dt", false},
		{rmsprop, descent + "dv = (1 - b)/eta*(square - v)*dt", true},
		{rmsprop, descent + "dv = (1 - b)*(square - v)*dt", false},
		{boxed, "order 1; dx = -grad(f, x)*dt + dL", true},
		{boxed, "order 1; dx = -2*grad(f, x)*dt + dL", false},
	} {
		if v := check(t, c.rule, "", c.claim); v.Holds != c.holds {
			t.Errorf("%s\n%s\n%v", c.rule, c.claim, v)
		}
	}
	if _, err := tryCheck(parse(t, "sgd"), nil, "order 1; dx = -grad(f, x)*dt + dL"); err == nil {
		t.Error("SGD was given an edge")
	}
}

func TestTunedRulesKeepWhatDrivesThem(t *testing.T) {
	const head = "param eta = 0.001, b = 0.999\nstate x, v; x -= eta*grad(f, x)\n"
	for update, drift := range map[string]string{
		"v = b*v + (1 - b)*eta*x":                  "(1 - b)/eta*(eta0*x - v)",
		"param a = 0.1; slow a; v = (1 - a)*v + a": "a/eta0*(1 - v)",
		"v += (x - v)/(k + 1)":                     "(x - v)/t",
	} {
		if v := check(t, head+update, "", "order 1; dx = -grad(f, x)*dt; dv = "+drift+"*dt"); !v.Holds {
			t.Errorf("%s: %v", update, v)
		}
	}
}

func TestABiasCorrectionInTimeIsNoted(t *testing.T) {
	for step, noted := range map[string]bool{"m/(1 - b^t)": true, "m*sqrt(1 - b^t)": true, "m/(1 - b^(k + 1))": false} {
		e, err := derive.Derive(parse(t, "param eta = 0.001, b = 0.999; state x, m; m = b*m + (1 - b)*grad(f[i], x); x -= eta*"+step),
			derive.Options{Order: 1})
		said := fmt.Sprint(err)
		if err == nil {
			said = strings.Join(e.Notes, " ")
		}
		if strings.Contains(said, "write k + 1") != noted {
			t.Errorf("%s: got %s", step, said)
		}
	}
}
