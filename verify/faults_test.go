package verify_test

import (
	"math"
	"strings"
	"testing"

	"github.com/sme/sme/verify"
)

// With a large batch there is no local test, so the paths alone must find each of these.
func TestPathsAloneRefute(t *testing.T) {
	t.Parallel()
	in := on(t, "batch 16\nx -= eta*grad(f[i], x)", "bowl")
	const right = "g = grad(f, x)\ndx = -(g + eta/2*hess(f, x)*g)*dt + sqrt(eta/16)*sqrtm(Sigma(x))*dW"
	for _, c := range [][2]string{{"", ""}, {"eta/2", "0.55*eta"}, {"sqrt(eta/16)", "1.2*sqrt(eta/16)"}} {
		r, want := run(t, in, verify.Options{Claim: claim(t, in, strings.Replace(right, c[0], c[1], 1))}), verify.Refuted
		if c[0] == "" {
			want = verify.Confirmed
		}
		if r.Verdict() != want || r.Orders[0].Local.Outcome != "not applied" {
			t.Errorf("want %s, got\n%v", want, r)
		}
	}
}

func TestLadderRespectsSchedules(t *testing.T) {
	t.Parallel()
	for _, rule := range []string{"x -= eta*grad(f[i], x)/(1 + 200*t)", "x -= eta*min(1, t/0.01)*grad(f[i], x)",
		"x -= eta*(1 + tanh(100*(t - 0.37))/2)*grad(f[i], x)"} {
		in, opt := on(t, rule, "additive"), verify.Options{Orders: []int{2}}
		if r := run(t, in, opt); r.Verdict() != verify.Confirmed || r.Orders[0].Points[0].Eta > 0.02 {
			t.Errorf("want a confirmation on short steps, got\n%v", r)
		}
		opt.Etas = []float64{0.2, 0.1, 0.05, 0.025}
		if r := run(t, in, opt); r.Verdict() == verify.Refuted {
			t.Errorf("long steps refute:\n%v", r)
		}
	}
}

func TestRareEventRefutesNothing(t *testing.T) {
	t.Parallel()
	in := on(t, "sgd", "noise scalar b ~ bernoulli(0.0000001)\nf(x) = x[0]^2/2 + 10000*b*x[0]\nstart x = [1]")
	r := run(t, in, verify.Options{Sampling: verify.Sampling{Paths: 2000}, Orders: []int{2}})
	if r.Verdict() != verify.Inconclusive || !strings.Contains(r.Orders[0].Reason, "rare event") || len(r.Notes) > 0 {
		t.Errorf("got\n%v", r)
	}
}

func TestLostDigitsAreNamed(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		problem, test string
		eaten         bool
	}{
		{"f(x) = norm(x - g)^2/2\nstart x = [1, 2]", "f(x)", false},
		{"f(x) = 1e13 + norm(x - g)^2/2\nstart x = [1, 2]", "f(x)", true},
		{"f(x) = 1e20 + norm(x - g)^2/2\nstart x = [1, 2]", "f(x)", true},
		{"f(x) = norm(x - g)^2/2\nstart x = [1, 2]", "(sqrt(1e28 + 1e14*x[0]) - 1e14)", true},
		{"f(x) = norm(x - g - 1e14)^2/2\nstart x = [1e14 + 1]", "x[0] - 1e14", true},
	} {
		in := on(t, "sgd", "noise g ~ normal\n"+c.problem)
		r := run(t, in, verify.Options{Orders: []int{1}, Test: c.test})
		if want := map[bool]verify.Verdict{true: verify.Inconclusive, false: verify.Confirmed}[c.eaten]; r.Verdict() != want {
			t.Errorf("want %s, got\n%v", want, r)
		}
		s := must(verify.Simulate(t.Context(), in,
			verify.SimulateOptions{Sampling: verify.Sampling{Paths: 2}, Test: c.test, Eta: 0.1, Time: 1}))(t)
		for _, notes := range [][]string{r.Notes, s.Notes} {
			if strings.Contains(strings.Join(notes, ""), "rounding has eaten") != c.eaten {
				t.Errorf("%s of %s: the notes are %q", c.test, c.problem, notes)
			}
		}
	}
}

// At this step size the equation's noiseless path runs away in its solver, and the algorithm does not.
func TestRunawayEquationLeavesTheAlgorithmItsDigits(t *testing.T) {
	t.Parallel()
	in := on(t, "heavy-ball", "bowl")
	p := run(t, in, verify.Options{Sampling: verify.Sampling{Paths: 512}, Etas: []float64{0.025}, Time: 20,
		Orders: []int{2}}).Orders[0].Points[0]
	alone := verify.SimulateOptions{Eta: 0.025, Time: 20, Only: verify.Algorithm, Sampling: verify.Sampling{Paths: 2048}}
	curve := must(verify.Simulate(t.Context(), in, alone))(t).Algorithm
	last := len(curve.Mean) - 1
	if math.Abs(float64(p.Discrete-curve.Mean[last])) > 4*float64(p.DiscreteStderr+curve.Stderr[last]) {
		t.Errorf("got %+v, want a mean near %g", p, curve.Mean[last])
	}
}

func TestDivergenceIsNoFaultOfTheEngines(t *testing.T) {
	t.Setenv("SME_CACHE", t.TempDir())
	in := on(t, "state x, v\nstart v = 1e-12\ng = grad(f[i], x)\nv += 2*eta*(g^2 - v)\nx -= eta*g/sqrt(v)", "bowl")
	r := must(verify.Rule(t.Context(), in, verify.Options{Etas: []float64{0.4, 0.2, 0.1}, Time: 1.2, Orders: []int{2}}))(t)
	if r.Verdict() != verify.Inconclusive || !strings.Contains(r.Orders[0].Reason, "1536 of 1536 paths did not stay finite") {
		t.Errorf("got\n%v", r)
	}
}
