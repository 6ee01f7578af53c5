package study

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// spoilt judges a rule's best equation after a change to it.
func spoilt(t *testing.T, rule string, change func(on *model.Instance, p *derive.Process)) *Result {
	source, builtIn := catalog.Rule(rule)
	if !builtIn {
		source = model.Source{Name: "rule", Text: rule}
	}
	parsed := must(model.ParseRule(source, nil))
	sub := must(subject.New(must(parsed.On(catalog.DefaultProblem(parsed))), ""))
	must(sub.AddEquation(0))
	wrong := *sub.Processes[0]
	wrong.Drift = slices.Clone(wrong.Drift)
	change(sub.On, &wrong)
	sub.Processes = slices.Insert(sub.Processes, 0, &wrong)
	opt := Options{Sampling: subject.Sampling{Engine: subject.VM, Seed: 1, Workers: 1}, Budget: time.Hour}
	return must(measure(t.Context(), sub, sub, opt, paths.Share{}, nil)).Result()
}

// hasten multiplies the drift of x by 1 + η^(α−1)/10, which leaves the order α − 1.
func hasten(on *model.Instance, p *derive.Process) {
	main := slices.Index(p.States, on.Rule.Main)
	share := formula.Mul(formula.Frac(1, 10), formula.Pow(formula.Eta, formula.Int(p.Order-1)))
	p.Drift[main] = formula.Mul(formula.Add(formula.Int(1), share), p.Drift[main])
}

const fixedAdam = "state x, m, v\ng = grad(f[i], x)\nm = 0.5*m + 0.5*g\nv = 0.6*v + 0.4*g^2\nx -= eta*m/(sqrt(v) + 0.1)"

func TestSpoiltMechanismsAreRefuted(t *testing.T) {
	t.Parallel()
	for _, rule := range []string{"torch-adam", "torch-adamw", "torch-rmsprop", "torch-adagrad", "torch-adam-amsgrad", "projected-sgd",
		"sgd-momentum-shuffled", "delayed-sgd", "loopless-svrg", "local-sgd", "sphere-sgd", fixedAdam,
		"optax-novograd"} { // which is at rest before its transient is over, so only the local test sees its speed
		t.Run(rule, func(t *testing.T) {
			t.Parallel()
			if r := spoilt(t, rule, hasten); r.Verdict() != judge.Refuted {
				t.Errorf("got\n%v", r)
			}
		})
	}
}

// The local test keeps away from an edge, so only the paths can show that it is misplaced.
func TestAMisplacedEdgeIsRefuted(t *testing.T) {
	t.Parallel()
	r := spoilt(t, "projected-sgd", func(on *model.Instance, p *derive.Process) {
		lower := map[*formula.Node]*formula.Node{on.Rule.Params[0].Symbol: formula.Frac(1, 2)}
		p.Project = []*formula.Node{formula.Substitute(p.Project[0], lower)}
	})
	if r.Verdict() != judge.Refuted {
		t.Errorf("got\n%v", r)
	}
}

func TestAnAveragedEquationIsConfirmed(t *testing.T) {
	t.Parallel()
	r := spoilt(t, fixedAdam, func(*model.Instance, *derive.Process) {})
	if r.Verdict() != judge.Confirmed || slices.Max(r.record.Rungs[0].Estimation) == 0 || !r.Orders[0].Local.Sampled {
		t.Errorf("got\n%v", r)
	}
}

// A mask multiplies the momentum here, so the noise of a step depends on a fast state.
func TestNoiseThroughAFastStateIsControlled(t *testing.T) {
	t.Parallel()
	const masked = "state x, m\nnoise z ~ bernoulli(0.9)\nm += z*(grad(f[i], x) - m)/2\nx -= eta*z*m"
	const eta, count = 0.01, 512
	opt := Options{Orders: []int{2}, Etas: []float64{eta}, Time: 0.5, Sampling: subject.Sampling{Paths: count}}
	// The mask alone moves f by η‖∇f‖²·√(0.9·0.1) in each of 50 steps, and ‖∇f‖² > 2 along the path.
	plain := eta * 2 * 0.3 * math.Sqrt(50.0/count)
	if p := verified(t, masked, "default", "", opt).Orders[0].Points[0]; !(float64(p.Stderr) < plain) {
		t.Errorf("the standard error is %g, and would be more than %g with no control variate", p.Stderr, plain)
	}
}

// The drift is a multiple of (−1/2, 1), and the mean test's weights are 1 and 1/2, so that test stands still while the states move.
func TestAMeanThatCancelsIsNoObstacle(t *testing.T) {
	t.Parallel()
	const rule = "state x, m\nnoise xi ~ normal\nm = m/2 + 1 + xi\nx += eta*grad(f, x)*tanh(m)"
	const slope = "f(x) = dot([-0.5, 1], x)\nstart x = [1, 1]"
	if r := verified(t, rule, slope, "", Options{Sampling: subject.Sampling{Paths: 2048}}); r.Verdict() != judge.Confirmed {
		t.Errorf("got\n%v", r)
	}
}
