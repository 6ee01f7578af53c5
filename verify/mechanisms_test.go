package verify_test

import (
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
)

// TestShippedOptimizers holds both sides of a simulation against the classes of torch.optim.
func TestShippedOptimizers(t *testing.T) {
	t.Parallel()
	var rows []struct {
		Rule, Problem            string
		Steps                    int
		Eta, First, Mean, Stderr float64
	}
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(cases, "shipped.json")))(t), &rows); err != nil {
		t.Fatal(err)
	}
	for _, row := range rows {
		t.Run(filepath.Base(row.Rule), func(t *testing.T) {
			t.Parallel()
			in := on(t, row.Rule, row.Problem)
			opt := verify.SimulateOptions{Sampling: verify.Sampling{Paths: 512, Seed: 1}, Time: row.Eta * float64(row.Steps)}
			coarse := strings.Contains(row.Rule, "adamax") || strings.Contains(row.Rule, "adadelta")
			if coarse { // a quarter of the run shows it, and Adamax's averages are costly
				part := opt
				part.Time /= 4
				s := must(verify.Simulate(t.Context(), in, part))(t)
				if text := (verify.Simulations{s}).String(); !s.Tuned.Far || !strings.Contains(text, "the steps are not small: go by") {
					t.Errorf("it does not say that the steps are not small:\n%s", text)
				}
				opt.Only = verify.Algorithm
			}
			s := must(verify.Simulate(t.Context(), in, opt))(t)
			last := len(s.Times) - 1
			got, stderr := float64(s.Algorithm.Mean[last]), math.Hypot(float64(s.Algorithm.Stderr[last]), row.Stderr)
			if s.Eta != row.Eta || !(math.Abs(got-row.Mean) <= 3*stderr) {
				t.Errorf("at η = %g the algorithm ends at %g ± %g, and the class at %g", s.Eta, got, stderr, row.Mean)
			}
			if coarse {
				return
			}
			if got := float64(s.Equation.Mean[last]); !(math.Abs(got-row.Mean) <= 0.005*(row.First-row.Mean)) {
				t.Errorf("the equation ends at %g, and the class at %g", got, row.Mean)
			}
			if s.Handover > opt.Time/10*(1+1e-9) {
				t.Errorf("the hand-over takes %g of %g", s.Handover, opt.Time)
			}
		})
	}
}

func TestEachMechanismIsConfirmed(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		rule, problem string
		order         int
	}{
		{"torch-adam", "bowl", 2}, {"torch-adamw", "bowl", 2}, {"torch-rmsprop", "bowl", 2}, {"torch-adagrad", "bowl", 2},
		{"torch-adam-amsgrad", "bowl", 1}, {"projected-sgd", "bowl", 1}, {"polyak-ruppert", "bowl", 2},
		{"sgd-shuffled", "bowl", 2}, {"sgd-momentum-shuffled", "bowl", 2}, {"delayed-sgd", "bowl", 2}, {"loopless-svrg", "bowl", 2},
		{"local-sgd", "bowl", 2}, {"sphere-sgd", "bowl-sphere", 2}, {"exponentiated-gradient", "bowl-simplex", 2},
		{"shuffle n\nbatch 2\nx' = x - eta*grad(f[i], x)", "logistic-line", 2},
		{"shuffle n\nx' = x - eta*grad(f[i], past(x, 2))", "bowl", 2},
	} {
		t.Run(c.rule, func(t *testing.T) {
			t.Parallel()
			r := run(t, on(t, c.rule, c.problem), verify.Options{Orders: []int{c.order}})
			if o := r.Orders[0]; o.Verdict != verify.Confirmed || o.Local.Outcome != "passed" {
				t.Errorf("got\n%v", r)
			}
		})
	}
}

// TestMemoryRefutesThePlainEquation is on a linear problem too, where exact moments would overlook the memory.
func TestMemoryRefutesThePlainEquation(t *testing.T) {
	t.Parallel()
	const (
		plain  = "dx = -(grad(f, x) + eta/2*hess(f, x)*grad(f, x))*dt + sqrt(eta)*sqrtm(Sigma(x))*dW"
		linear = "noise scalar c ~ rows([-1, 0.2, 0.8])\nf(x) = (x[0] - c)^2/2\nstart x = [2]"
	)
	verdicts := map[string]verify.Verdict{"sgd": verify.Confirmed, "sgd-shuffled": verify.Refuted, "delayed-sgd": verify.Refuted}
	for rule, want := range verdicts {
		for _, problem := range []string{"bowl", linear} {
			in := on(t, rule, problem)
			r := run(t, in, verify.Options{Claim: must(in.Rule.ParseClaim(model.Source{Name: "claim", Text: plain}, in))(t)})
			if o := r.Orders[0]; o.Verdict != want || o.Method == verify.Exact && rule != "sgd" {
				t.Errorf("want %s, got\n%v", want, r)
			}
		}
	}
}

// TestTunedDistance compares with x = (1 − η)^k against exp(−t), whose gap is largest at t = 1.
func TestTunedDistance(t *testing.T) {
	t.Parallel()
	in := on(t, "param eta = 0.1\nx' = x - eta*grad(f, x)", "f(x) = x[0]^2/2\nstart x = [1]")
	s := must(verify.Simulate(t.Context(), in, verify.SimulateOptions{Order: 1, Test: "x[0]", Time: 5}))(t)
	if d := s.Tuned; d.Time != 1 || math.Abs(float64(d.Error)-(math.Pow(0.9, 10)-math.Exp(-1))) > 1e-6 || !d.Far {
		t.Errorf("simulate: %+v", d)
	}
	r := run(t, in, verify.Options{Test: "x[0]"})
	first, second := r.Orders[0].Tuned, r.Orders[1].Tuned
	if want := math.Pow(0.9, 10*first.Time) - math.Exp(-first.Time); math.Abs(float64(first.Error)-want) > 1e-6 || !first.Far || second.Far {
		t.Errorf("verify: %+v and %+v, want the error %g", first, second, want)
	}
}

// TestHandoverStartsFromTheAlgorithm has the closed form (1 − η)^k until the hand-over, and exp(−t) from there.
func TestHandoverStartsFromTheAlgorithm(t *testing.T) {
	t.Parallel()
	in := on(t, "gd", "f(x) = x[0]^2/2\nstart x = [1]")
	want := 0.9 * 0.9 * 0.9 * math.Exp(-0.7)
	s := must(verify.Simulate(t.Context(), in, verify.SimulateOptions{Order: 1, Test: "x[0]", Eta: 0.1, Time: 1, Handover: 0.3}))(t)
	r := run(t, in, verify.Options{Orders: []int{1}, Test: "x[0]", Etas: []float64{0.1}, Time: 1, Handover: 0.3})
	for _, got := range []verify.Number{s.Equation.Mean[10], r.Orders[0].Points[0].Continuous} {
		if math.Abs(float64(got)-want) > 1e-6 || s.Handover != 0.3 || r.Handover != 0.3 {
			t.Errorf("got %g after the hand-overs %g and %g, want %g", got, s.Handover, r.Handover, want)
		}
	}
}

func TestEnginesAgreeOnEachMechanism(t *testing.T) {
	if _, err := exec.LookPath("go"); err != nil {
		t.Skip(err)
	}
	t.Setenv("SME_CACHE", t.TempDir())
	const all = "shuffle n\nparam eta = 0.001\nstate x, v\ng = grad(f[i], past(x, 2))\nv = 0.999*v + 0.001*g^2\nx -= eta*g/(sqrt(v) + 1e-8)"
	for _, rule := range []string{all, "projected-sgd", "rules/adam-fixed.sme"} {
		opt := verify.SimulateOptions{Sampling: verify.Sampling{Paths: 16}, Eta: 0.001, Time: 0.05}
		vm := must(verify.Simulate(t.Context(), on(t, rule, "bowl"), opt))(t)
		opt.Engine = verify.Go
		emitted := must(verify.Simulate(t.Context(), on(t, rule, "bowl"), opt))(t)
		for _, pair := range [][2]*verify.Curve{{vm.Algorithm, emitted.Algorithm}, {vm.Equation, emitted.Equation}} {
			if a, b := pair[0].Mean[50], pair[1].Mean[50]; !(math.Abs(float64(a-b)) < 1e-9) {
				t.Errorf("%s: the vm ends at %v, and the emitted code at %v", rule, a, b)
			}
		}
	}
}
