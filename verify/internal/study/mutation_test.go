package study

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// counts are the outcomes of a mutation test.
type counts struct {
	rules, confirmed, shortened           int // unspoilt
	mutants, harmless                     int
	byLocal, byPaths, unsettled, survived int // of those that matter
	times                                 []time.Duration
}

func (c counts) String() string {
	times := slices.Sorted(slices.Values(c.times))
	return fmt.Sprintf("%d of %d right equations confirmed, %d of them on a shorter time, in a median of %.2f s and at most %.1f s; "+
		"%d spoilt, of which %d matter: %d refuted by the local test, %d by the paths alone, %d inconclusive, %d confirmed",
		c.confirmed, c.rules, c.shortened, times[len(times)/2].Seconds(), times[len(times)-1].Seconds(),
		c.mutants, c.mutants-c.harmless, c.byLocal, c.byPaths, c.unsettled, c.survived)
}

// trial judges versions of one equation, on one worker.
type trial struct {
	testing.TB
	right    *subject.Subject
	steering *derive.Process
	budget   time.Duration
}

// judge is [Run] for a given equation. It returns nil as soon as the local test fails, which no paths can undo.
func (t trial) judge(p *derive.Process) *Result {
	sub := *t.right
	sub.Processes = []*derive.Process{p, t.steering}
	opt := Options{Sampling: subject.Sampling{Engine: subject.VM, Seed: 1, Workers: 1}, Budget: t.budget}
	ctx, end := opt.budgeted(t.Context())
	defer end()
	s, err := begin(ctx, &sub, &sub, opt, paths.Share{})
	if err == nil && s.Local[0].Outcome == local.Failed {
		return nil
	}
	if err == nil {
		err = s.finish(ctx, &sub, &sub, nil)
	}
	if err != nil {
		return &Result{Orders: []OrderResult{{Judgement: Judgement{Verdict: judge.Inconclusive}, Reason: err.Error()}}}
	}
	return s.Result()
}

func accepted(r *Result) bool {
	return r != nil && (r.Verdict() == judge.Confirmed || r.Verdict() == judge.NoError)
}

func isShortened(r *Result) bool {
	return slices.ContainsFunc(r.Notes, func(note string) bool { return strings.Contains(note, "the paths gave no verdict") })
}

// mutate judges a rule's best equation, and those of its mutants that pick chooses.
func (c *counts) mutate(tb testing.TB, on *model.Instance, budget time.Duration, pick func([]mutation) []mutation) {
	began, name := time.Now(), on.Rule.Source.Name
	right := must(subject.New(on, ""))
	e := must(right.AddEquation(0))
	p := right.Processes[0]
	t := trial{tb, right, cmp.Or(e.Fluctuation(), p), budget}
	unspoilt := t.judge(p)
	c.rules, c.times = c.rules+1, append(c.times, time.Since(began))
	switch {
	case unspoilt == nil:
		tb.Errorf("the unspoilt equation of %s fails the local test", name)
		return
	case !accepted(unspoilt):
		tb.Errorf("the unspoilt equation of %s is not confirmed: %v", name, Summary(unspoilt.Orders[0]))
		return
	case isShortened(unspoilt):
		c.shortened++
	}
	c.confirmed++
	scales := must(subject.MeasureScales(right.Setup, 0, 0)) // a change may matter anywhere in the whole default time
	path := noiselessPath(right, scales.Time(), scales.Handover)
	for _, m := range pick(mutations(on, p)) {
		c.mutants++
		if !m.matters(on, p, path) {
			c.harmless++
			continue
		}
		switch r := t.judge(m.apply(p)); {
		case r == nil:
			c.byLocal++
		case accepted(r):
			c.survived++
			tb.Errorf("%s with %s is confirmed: %v", name, m.name, Summary(r.Orders[0]))
		case r.Verdict() == judge.Refuted:
			c.byPaths++
		default:
			c.unsettled++
			tb.Logf("%s with %s: %v", name, m.name, Summary(r.Orders[0]))
		}
	}
}

func TestMutantsAreNotConfirmed(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(all []mutation) []mutation {
		random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		return all[:min(len(all), 5)]
	}
	var c counts
	for _, name := range []string{"sgd", "msgd", "heavy-ball", "sgld", "usam", "heun", "sign-sgd", "rmsprop-full-batch",
		"sign-sgd-gaussian", "optax-adabelief", "optax-signum"} {
		source, _ := catalog.Rule(name)
		rule := must(model.ParseRule(source, nil))
		c.mutate(t, must(rule.On(catalog.DefaultProblem(rule))), time.Hour, pick)
	}
	if refuted := c.byLocal + c.byPaths; refuted < c.mutants*2/3 {
		t.Errorf("too few mutants matter and are refuted: %v", c)
	}
}

// problemFor returns the form of a problem in testdata that a rule can run on, if it has one.
func problemFor(rule *model.Rule, problem string) (model.Source, bool) {
	standard := catalog.DefaultProblem(rule)
	if problem == "default" {
		return standard, true
	}
	forms := map[string]string{"bowl-gaussian": "gaussian", "layer": "matrix", "bowl-simplex": "simplex",
		"bowl-sphere": "sphere", "pca": "sphere"}
	for _, file := range must(txtar.ParseFile("testdata/" + problem + ".txtar")).Files {
		if file.Name == cmp.Or(forms[standard.Title()], "rows") {
			return model.Source{Name: problem, Text: string(file.Data)}, true
		}
	}
	return model.Source{}, false
}

// canStep runs one step of the algorithm, with no equation, and reports whether it is defined.
func canStep(on *model.Instance) bool {
	c := must(codegen.Compile(subject.Still(on.Rule), on, subject.TinyEta))
	next, half := slices.Clone(c.Algorithm), []float64{0.5}
	must(c.Batch(1)).Step(next, c.Algorithm, c.Time, slices.Repeat(half, c.Normals), slices.Repeat(half, c.Uniforms))
	return numeric.Finite(next)
}

// BenchmarkMutations spoils every term of the equation of every built-in rule that has one: on
// its default problem, and on each of testdata/*.txtar. Each verdict has a budget of five minutes.
func BenchmarkMutations(b *testing.B) {
	for _, file := range append([]string{"default"}, must(filepath.Glob("testdata/*.txtar"))...) {
		name := strings.TrimSuffix(filepath.Base(file), ".txtar")
		b.Run(name, func(b *testing.B) {
			var total counts
			for _, source := range catalog.Rules() {
				b.Run(source.Name, func(b *testing.B) {
					rule := must(model.ParseRule(source, nil))
					if _, err := derive.Derive(rule, derive.Options{}); err != nil {
						b.Skip(err)
					}
					problem, ok := problemFor(rule, name)
					if !ok {
						b.Skip("the problem has no form for this rule")
					}
					on := must(rule.On(problem))
					if !canStep(on) {
						b.Skip("the rule's own first step is not finite on this problem")
					}
					before := total
					for b.Loop() {
						total = before
						total.mutate(b, on, 5*time.Minute, slices.Clone)
					}
				})
			}
			if total.rules > 0 {
				b.Log(total)
			}
		})
	}
}
