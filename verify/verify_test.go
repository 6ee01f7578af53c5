package verify_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
)

const cases = "../testdata/cases"

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

// load returns a file of the cases, a built-in, or the text itself.
func load(t testing.TB, name string) model.Source {
	if strings.HasSuffix(name, ".sme") {
		return must(model.ReadFile(filepath.Join(cases, name)))(t)
	}
	if src, ok := catalog.Rule(name); ok {
		return src
	}
	if src, ok := catalog.Problem(name); ok {
		return src
	}
	return model.Source{Name: "text", Text: name}
}

func on(t testing.TB, rule, problem string) *model.Instance {
	t.Helper()
	return must(must(model.ParseRule(load(t, rule), nil))(t).On(load(t, problem)))(t)
}

// run studies a rule on the VM, with no limit of time that could change the result.
func run(t testing.TB, in *model.Instance, opt verify.Options) *verify.Result {
	t.Helper()
	opt.Budget = time.Hour
	if opt.Engine == "" {
		opt.Engine = verify.VM
	}
	return must(verify.Rule(t.Context(), in, opt))(t)
}

func claim(t testing.TB, in *model.Instance, name string) *model.Claim {
	return must(in.Rule.ParseClaim(load(t, name), in))(t)
}

func expect(t *testing.T, r *verify.Result, want verify.Verdict) {
	t.Helper()
	for _, o := range r.Orders {
		if o.Verdict != want || want == verify.Confirmed && math.Abs(float64(o.Slope)-float64(o.Order)) > 0.35 {
			t.Errorf("want %s, with slopes near the orders; got\n%v", want, r)
		}
	}
}

type weakError struct {
	Problem              string
	Order                int
	Eta, Discrete, Error float64
}

func weakErrors(t *testing.T) (rows []weakError) {
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(cases, "weak-errors.json")))(t), &rows); err != nil || len(rows) == 0 {
		t.Fatal(len(rows), err)
	}
	return rows
}

func TestWeakErrors(t *testing.T) {
	t.Parallel()
	const paths = 40_000
	for _, row := range weakErrors(t) {
		p := run(t, on(t, "sgd", row.Problem), verify.Options{Sampling: verify.Sampling{Paths: paths}, Orders: []int{row.Order},
			Etas: []float64{row.Eta}, Time: 1}).Orders[0].Points[0]
		stderr, bias := float64(p.Stderr), float64(p.SolverBias)
		if math.Abs(float64(p.Error)-row.Error) > 4*stderr+bias || math.Abs(float64(p.Discrete)-row.Discrete) > 4*float64(p.DiscreteStderr) {
			t.Errorf("got %+v, want %+v", p, row)
		}
		// That check must be able to fail: the standard error falls like 1/√paths.
		if 4*stderr*math.Sqrt(paths/5e6) > math.Abs(row.Error)/4 {
			t.Errorf("5e6 paths would not resolve %+v: %+v", row, p)
		}
	}
}

// With 2 substeps this error is off by twice the bias that is reported.
func TestManyPathsTakeAFinerSolver(t *testing.T) {
	t.Parallel()
	rows := weakErrors(t)
	row := rows[slices.IndexFunc(rows,
		func(r weakError) bool { return strings.Contains(r.Problem, "logistic") && r.Order == 2 && r.Eta == 0.2 })]
	p := run(t, on(t, "sgd", row.Problem), verify.Options{Sampling: verify.Sampling{Paths: 500_000}, Orders: []int{2},
		Etas: []float64{row.Eta}, Time: 1}).Orders[0].Points[0]
	if p.Substeps < 4 || math.Abs(float64(p.Error)-row.Error) > float64(4*p.Stderr+p.SolverBias) {
		t.Errorf("got %+v, want %+v", p, row)
	}
}

func TestIntervalsCover(t *testing.T) {
	t.Parallel()
	for _, row := range weakErrors(t) {
		if row.Order != 2 || row.Eta != 0.05 {
			continue
		}
		in, covered, halfCovered := on(t, "sgd", row.Problem), 0, 0
		for seed := range uint64(100) {
			p := run(t, in, verify.Options{Sampling: verify.Sampling{Paths: 1024, Seed: seed}, Orders: []int{2}, Etas: []float64{row.Eta},
				Time: 1, Test: "f(x)"}).Orders[0].Points[0]
			z := math.Abs(float64(p.Error)-row.Error) / float64(p.Stderr)
			if z < 1.96 {
				covered++
			}
			if z < 0.674 {
				halfCovered++
			}
		}
		// Three standard deviations of a binomial count; the 50% interval guards against errors that are too large.
		t.Logf("%s: %d, %d", row.Problem, covered, halfCovered)
		if covered < 88 || halfCovered < 35 || halfCovered > 65 {
			t.Errorf("%s: the 95%% and 50%% intervals cover %d and %d times in 100", row.Problem, covered, halfCovered)
		}
	}
}

func sgdClaims(t *testing.T) map[string]bool {
	var rows []struct {
		Rule, Claim string
		Holds       bool
	}
	holds := map[string]bool{}
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(cases, "claims.json")))(t), &rows); err != nil {
		t.Fatal(err)
	}
	for _, row := range rows {
		if row.Rule == "rules/sgd.sme" {
			holds[row.Claim] = row.Holds
		}
	}
	if len(holds) != 8 {
		t.Fatalf("%d claims", len(holds))
	}
	return holds
}

func TestClaims(t *testing.T) {
	t.Parallel()
	for name, holds := range sgdClaims(t) {
		for _, problem := range []string{"well", "bowl", "multiplicative"} {
			in := on(t, "sgd", problem)
			want := map[bool]verify.Verdict{true: verify.Confirmed, false: verify.Refuted}[holds]
			if r := run(t, in, verify.Options{Claim: claim(t, in, name)}); r.Verdict() != want {
				t.Errorf("%s: want %s, got\n%v", name, want, r)
			}
		}
	}
}

// The judgement of the paths is read from Tests, where the local test has no say.
func TestFewPathsGiveNoWrongVerdict(t *testing.T) {
	t.Parallel()
	in, decided := on(t, "sgd", "well"), map[verify.Verdict]int{}
	for name, holds := range sgdClaims(t) {
		c, wrong := claim(t, in, name), map[bool]verify.Verdict{true: verify.Refuted, false: verify.Confirmed}[holds]
		for seed := range uint64(6) {
			paths := []int{100, 300, 1000}[seed%3] // the second is just enough for verdicts
			r := run(t, in, verify.Options{Sampling: verify.Sampling{Paths: paths, Seed: seed}, Claim: c, Etas: []float64{0.1, 0.05, 0.025, 0.0125}})
			count := map[verify.Verdict]int{}
			for _, j := range r.Orders[0].Tests {
				count[j.Verdict]++
				decided[j.Verdict]++
			}
			if r.Verdict() == wrong || count[wrong] > 0 && (holds || count[wrong] == len(r.Orders[0].Tests)) || paths < 256 && len(count) > 1 {
				t.Errorf("%s:\n%v", name, r)
			}
		}
	}
	if decided[verify.Confirmed] == 0 || decided[verify.Refuted] == 0 || decided[verify.Inconclusive] == 0 {
		t.Errorf("want some of each verdict, got %v", decided)
	}
}

func TestErrorsThatHaveNotReachedTheirRate(t *testing.T) {
	t.Parallel()
	in := on(t, "sgd", "well")
	long := verify.Options{Sampling: verify.Sampling{Paths: 30_000}, Orders: []int{2}, Etas: []float64{0.5, 0.25, 0.125}}
	expect(t, run(t, in, long), verify.Inconclusive)
	if r := run(t, in, verify.Options{}); r.Verdict() != verify.Confirmed {
		t.Errorf("want a confirmation on the default ladder, got\n%v", r)
	}
}

func TestKindsOfRule(t *testing.T) {
	t.Parallel()
	for _, c := range [][2]string{{"snag-varying", "bowl"}, {"adam", "bowl"}, {"usam", "bowl"}, {"implicit-sgd", "bowl"}, {"gd", "skewed"},
		{"sghmc", "additive"}, {"euler-maruyama", "rotation"}} {
		expect(t, run(t, on(t, c[0], c[1]), verify.Options{}), verify.Confirmed)
	}
	expect(t, run(t, on(t, "midpoint", "lotka-volterra"), verify.Options{Orders: []int{4}}), verify.Confirmed)
}

// The moment equations and the paths share no numerical code.
func TestMonteCarloAgreesWithExactMoments(t *testing.T) {
	t.Parallel()
	const geometric = "field F\nnoise xi ~ normal\nx' = x + eta*F(x) + sqrt(eta)*x*xi/2 + eta/8*x*(xi^2 - 1)"
	for _, c := range [][2]string{{"msgd", "multiplicative"}, {"snag-varying", "additive"}, {"sgld", "additive"},
		{"sgd-batch-schedule", "multiplicative"}, {"masked-sgd", "additive"}, {geometric, "F(x) = [x[1], -x[0] - x[1]]\nstart x = [1, 1]"}} {
		in, opt := on(t, c[0], c[1]), verify.Options{Etas: []float64{0.125}, Time: 1, Method: verify.Exact}
		exact := run(t, in, opt)
		opt.Method, opt.Paths = verify.MonteCarlo, 40_000
		for k, o := range run(t, in, opt).Orders {
			got, want := o.Points[0], exact.Orders[k].Points[0]
			if slack := 4*got.Stderr + got.SolverBias; math.Abs(float64(got.Error-want.Error)) > float64(slack) ||
				slack > verify.Number(math.Abs(float64(exact.Orders[0].PathErrors[0]))) {
				t.Errorf("%s, order %d: got %+v, want %+v", c[0], o.Order, got, want)
			}
		}
	}
}

func TestExactErrors(t *testing.T) {
	r := run(t, on(t, "sgd", "problems/additive.sme"), verify.Options{Time: 2})
	expect(t, r, verify.Confirmed)
	for k, want := range []string{"-3.477611e-03", "3.654173e-03"} {
		if o := r.Orders[k]; o.Method != verify.Exact || o.Points[1].Eta != 0.1 || fmt.Sprintf("%.6e", o.Points[1].Error) != want {
			t.Errorf("want %s at η = 0.1, got\n%v", want, r)
		}
	}
	if _, err := verify.Rule(t.Context(), on(t, "sgd", "well"), verify.Options{Method: verify.Exact}); err == nil ||
		!strings.Contains(err.Error(), "not affine") {
		t.Errorf("got %v, want a refusal", err)
	}
}

func TestNothingToMeasure(t *testing.T) {
	for _, method := range []verify.Method{verify.Exact, verify.MonteCarlo} {
		r := run(t, on(t, "sgd", "f(x) = norm(x - 1)^2\nstart x = [1, 1]"), verify.Options{Method: method, Time: 0.3, Etas: []float64{0.1, 0.05}})
		expect(t, r, verify.NoError)
		if r.Orders[0].Points[0].Steps != 3 || r.Orders[0].Points[0].Error != 0 {
			t.Errorf("want three steps and no error, got %+v", r.Orders[0].Points[0])
		}
		must(json.Marshal(r))(t)
	}
}

func TestResultDependsOnTheSeedAlone(t *testing.T) {
	t.Parallel()
	in := on(t, "msgd", "bowl")
	result := func(workers int, seed uint64) string {
		return string(must(json.Marshal(run(t, in, verify.Options{Sampling: verify.Sampling{Workers: workers, Seed: seed}}).Orders))(t))
	}
	if one := result(1, 7); one != result(3, 7) || one != result(8, 7) || one == result(1, 8) {
		t.Error("the workers change the result, or the seed does not")
	}
}

func TestEnginesAgree(t *testing.T) {
	t.Setenv("SME_CACHE", t.TempDir())
	in, opt := on(t, "rmsprop", "gaussian"),
		verify.Options{Sampling: verify.Sampling{Paths: 512}, Orders: []int{2}, Etas: []float64{0.1}, Time: 0.5}
	vm := run(t, in, opt).Orders[0].Points[0]
	if r := must(verify.Rule(t.Context(), in, opt))(t); !r.Replayed {
		t.Errorf("the emitted code was not replayed: %v", r.Notes)
	}
	opt.Engine = verify.Go
	if got := run(t, in, opt).Orders[0].Points[0]; math.Abs(float64(got.Error-vm.Error)) > 1e-10 || vm.Error == 0 {
		t.Errorf("emitted code %+v, vm %+v", got, vm)
	}
}

func TestNonFinitePathsAreReported(t *testing.T) {
	r := run(t, on(t, "sgd", "noise scalar g ~ normal\nf(x) = x[0]^4 + 8*g*x[0]\nstart x = [0.1]"),
		verify.Options{Sampling: verify.Sampling{Paths: 1000}, Orders: []int{1}, Etas: []float64{0.2, 0.1}, Time: 2})
	if p := r.Orders[0].Points[0]; p.NonFinite == 0 || p.Reason == "" || r.Verdict() != verify.Inconclusive ||
		!strings.Contains(r.String(), "not finite") {
		t.Errorf("got\n%v", r)
	}
	must(json.Marshal(r))(t)
}

func TestInterruptionKeepsWhatIsKnown(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	opt := verify.Options{Sampling: verify.Sampling{Paths: 1e9, Engine: verify.VM, Workers: 1, Progress: func(float64) { cancel() }}}
	r := must(verify.Rule(ctx, on(t, "sgd", "bowl"), opt))(t)
	if p := r.Orders[0].Points; r.Stopped != "interrupted" || p[0].Paths != 256 || r.Verdict() != verify.Inconclusive {
		t.Errorf("got\n%v", r)
	}
	must(json.Marshal(r))(t)
}

func TestFixedMomentum(t *testing.T) {
	t.Parallel()
	for _, rule := range []string{"heavy-ball", "sgd-nesterov", "nesterov", "qhm"} {
		expect(t, run(t, on(t, rule, "problems/logistic-line.sme"), verify.Options{Orders: []int{2}}), verify.Confirmed)
	}
	in := on(t, "heavy-ball", "problems/logistic-line.sme")
	text := must(must(derive.Derive(in.Rule, derive.Options{}))(t).Write(derive.Layout{Format: derive.Claim}))(t)
	for _, c := range []struct {
		start   string
		want    verify.Verdict
		derived bool
	}{{"\nstart", verify.Confirmed, false}, {"\n#", verify.Confirmed, true}, {"\nstart x = x\n#", verify.Refuted, false}} {
		r := run(t, in, verify.Options{Claim: claim(t, in, strings.Replace(text, "\nstart", c.start, 1))})
		expect(t, r, c.want)
		if strings.Contains(r.String(), "given the derived shift") != c.derived {
			t.Errorf("got\n%v", r)
		}
	}
}

func TestDataFromATable(t *testing.T) {
	t.Parallel()
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	table := "length;width;kind\n"
	for range 40 {
		length, width := 5+random.NormFloat64(), 3+random.NormFloat64()
		table += strings.ReplaceAll(fmt.Sprintf("%.2f;%.2f;%t\n", length, width, length-width+random.NormFloat64() > 2), ".", ",")
	}
	if err := os.WriteFile(filepath.Join(dir, "d.csv"), []byte(table), 0o644); err != nil {
		t.Fatal(err)
	}
	problem := model.Source{Name: "p", Dir: dir, Text: `noise a, y ~ rows(standardize(csv("d.csv")), labels("d.csv", "kind", "true"))
		f(x) = softplus(-y*dot(a, x)) + norm(x)^2/2
		start x = [-2, 1]`}
	expect(t, run(t, must(must(model.ParseRule(load(t, "msgd"), nil))(t).On(problem))(t), verify.Options{}), verify.Confirmed)
}

// On multiplicative noise, E f = ½ Σ λᵢyᵢ² times ((1 − ηλᵢ)² + η²)ᵏ for the algorithm
// and exp((η − 2λᵢ)t) for the equation of order 1, with y = Qᵀx₀ = (−1, −2).
func TestSimulate(t *testing.T) {
	const eta = 0.1
	s := must(verify.Simulate(t.Context(), on(t, "sgd", "multiplicative"),
		verify.SimulateOptions{Order: 1, Eta: eta, Time: 1, Substeps: 8, Sampling: verify.Sampling{Paths: 20_000}}))(t)
	for k, time := range s.Times {
		var discrete, continuous float64
		for _, mode := range [][2]float64{{1, -1}, {0.25, -2}} {
			λ, y := mode[0], mode[1]
			discrete += λ * y * y / 2 * math.Pow((1-eta*λ)*(1-eta*λ)+eta*eta, float64(k))
			continuous += λ * y * y / 2 * math.Exp((eta-2*λ)*time)
		}
		for c, want := range map[*verify.Curve]float64{s.Algorithm: discrete, s.Equation: continuous} {
			if math.Abs(float64(c.Mean[k])-want) > 4*float64(c.Stderr[k])+1e-14 || c.Stderr[k] > 0.003 || c.Q25[k] > c.Median[k] ||
				c.Median[k] > c.Q75[k] {
				t.Errorf("t = %g: mean %g ± %g, want %g", time, c.Mean[k], c.Stderr[k], want)
			}
		}
	}
	walk := must(verify.Simulate(t.Context(), on(t, "noise xi ~ normal\nx' = x + sqrt(eta)*xi", "well"),
		verify.SimulateOptions{Eta: eta, Time: 1, Test: "x[0] - 0.6"}))(t)
	if q := walk.Equation; len(s.Times) != 11 || math.Abs(float64(q.Q75[10])-0.6745) > 0.06 || math.Abs(float64(q.Q25[10])+0.6745) > 0.06 {
		t.Errorf("%d times; quartiles of a standard normal: %g, %g", len(s.Times), q.Q25[10], q.Q75[10])
	}
}

// BenchmarkCatalogue judges each built-in rule with the defaults. The target is 10 s each on two cores.
func BenchmarkCatalogue(b *testing.B) {
	for _, src := range catalog.Rules() {
		b.Run(src.Name, func(b *testing.B) {
			rule := must(model.ParseRule(src, nil))(b)
			in := must(rule.On(catalog.DefaultProblem(rule)))(b)
			if _, err := derive.Derive(rule, derive.Options{On: in}); err != nil {
				b.Skip("the rule has no equation")
			}
			for b.Loop() {
				if r := must(verify.Rule(b.Context(), in, verify.Options{Sampling: verify.Sampling{Seed: 1}}))(b); r.Verdict() != verify.Confirmed {
					b.Error(r)
				}
			}
		})
	}
}

// Rules with an even number of nodes all see sign(ξ) here, and so agree on a mean of 0.
func TestQuadratureSeesASteepStepAtItsCentre(t *testing.T) {
	in := on(t, "noise xi ~ normal\nx -= eta*clip(grad(f, x) + 100*xi, -0.01, 0.01)", "f(x) = norm(x)^2/2\nstart x = [1]")
	opt := verify.Options{Sampling: verify.Sampling{Paths: 256, Engine: verify.VM}, Orders: []int{1}}
	if _, err := verify.Rule(t.Context(), in, opt); err == nil || !strings.Contains(err.Error(), "did not converge") {
		t.Errorf("got %v, want a refusal", err)
	}
}

func TestQuadratureMustHoldAlongThePath(t *testing.T) {
	// The kink of the clip is far from the start, and the path runs into it.
	in := on(t, "x' = x - eta*8*clip(grad(f[i], x), -1, 1)", "noise scalar g ~ normal\nf(x) = x[0]^2/2 + g*x[0]/10\nstart x = [5]")
	opt := verify.Options{Sampling: verify.Sampling{Paths: 256, Engine: verify.VM}, Orders: []int{1}, Etas: []float64{0.0125}, Time: 0.1}
	must(verify.Rule(t.Context(), in, opt))(t)
	opt.Time = 1
	if _, err := verify.Rule(t.Context(), in, opt); err == nil || !strings.Contains(err.Error(), "along the path") {
		t.Errorf("got %v, want a refusal", err)
	}
}
