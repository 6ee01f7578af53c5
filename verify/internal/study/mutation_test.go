package study

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// part is the drift, the diffusion or the start of an equation.
type part int

const (
	drift part = iota
	diffusion
	start
)

// mutation adds a change to one part of an equation, for the states a and b.
type mutation struct {
	name   string
	part   part
	a, b   int
	change *formula.Node
}

// apply returns the spoilt equation.
func (m mutation) apply(p *derive.Process) *derive.Process {
	q := *p
	switch m.part {
	case drift:
		q.Drift = slices.Clone(p.Drift)
		q.Drift[m.a] = formula.Add(p.Drift[m.a], m.change)
	case start:
		q.Start = slices.Clone(p.Start)
		q.Start[m.a] = formula.Add(p.Start[m.a], m.change)
	case diffusion:
		q.Noise, q.Diffusion = nil, nil
		for _, row := range p.Diffusion {
			q.Diffusion = append(q.Diffusion, slices.Clone(row))
		}
		q.Diffusion[m.a][m.b] = formula.Add(p.Diffusion[m.a][m.b], m.change)
		if m.a != m.b {
			q.Diffusion[m.b][m.a] = formula.Add(p.Diffusion[m.b][m.a], formula.Transpose(m.change))
		}
	}
	return &q
}

// terms takes a sum apart, and with it each sum that only scalars multiply.
func terms(n *formula.Node) (all []*formula.Node) {
	switch {
	case n.IsZero():
		return nil
	case n.Op == formula.OpAdd && !slices.ContainsFunc(n.Args, func(a *formula.Node) bool { return a.Shape != n.Shape }):
		for _, a := range n.Args {
			all = append(all, terms(a)...)
		}
		return all
	case n.Op != formula.OpMul:
		return []*formula.Node{n}
	}
	for k, a := range n.Args {
		rest := slices.Delete(slices.Clone(n.Args), k, k+1)
		if a.Op == formula.OpAdd && a.Shape == n.Shape && formula.Mul(rest...).Shape.Rank == 0 {
			for _, term := range terms(a) {
				all = append(all, formula.Mul(formula.Mul(rest...), term))
			}
			return all
		}
	}
	return []*formula.Node{n}
}

// mutations drops each term, puts it 10% off, and adds some terms that belong to other methods.
func mutations(on *model.Instance, p *derive.Process) (all []mutation) {
	spoil := func(where string, part part, a, b int, n *formula.Node) {
		for k, term := range terms(n) {
			name := fmt.Sprintf("term %d of %s", k+1, where)
			all = append(all, mutation{name + " dropped", part, a, b, formula.Neg(term)},
				mutation{name + " 10% off", part, a, b, formula.Mul(formula.Frac(1, 10), term)})
		}
	}
	for a, k := range p.States {
		z := on.Rule.States[k]
		spoil("the drift of "+z.Name, drift, a, a, p.Drift[a])
		if p.Start[a] != z.Symbol {
			spoil("the shift of "+z.Name, start, a, a, formula.Sub(p.Start[a], z.Symbol))
		}
		for b := a; b < len(p.Diffusion); b++ {
			spoil("the diffusion of "+z.Name+" and "+on.Rule.States[p.States[b]].Name, diffusion, a, b, p.Diffusion[a][b])
		}
	}
	x, main := on.Rule.States[on.Rule.Main].Symbol, slices.Index(p.States, on.Rule.Main)
	last := formula.Pow(formula.Eta, formula.Int(p.Order-1))
	all = append(all, mutation{"an extra weight decay", drift, main, main, formula.Mul(formula.Frac(-1, 10), last, x)})
	sample := slices.IndexFunc(on.Rule.Draws, func(l formula.Label) bool { return l.Law == formula.Sample })
	if sample >= 0 && on.Problem.HasLoss() {
		// ½∇ tr Σ = E[∇²fᵢ∇fᵢ] − ∇²f∇f, the term that reshuffling adds.
		half := func(o formula.Objective) *formula.Node { return formula.Call(o, 1, x, formula.Call(o, 1, x)) }
		one := on.Rule.Draws[sample]
		one.Arg = nil
		penalty := formula.Sub(formula.Expect(half(formula.Objective{Name: "f", Sample: one})), half(formula.Objective{Name: "f"}))
		all = append(all, mutation{"an extra ∇ tr Σ/4", drift, main, main, formula.Mul(formula.Frac(-1, 2), last, penalty)})
	}
	return all
}

// leastShare is the share of its part from which a change matters.
const leastShare = 1e-3

// matters evaluates a change with the reference evaluator, at points of the right equation's noiseless path. It matters
// if somewhere its power of η is below the order, and its coefficient is at least leastShare of the part's, all taken at η = 1.
func (m mutation) matters(on *model.Instance, p *derive.Process, path []numeric.Point) bool {
	whole := p.Drift
	switch m.part {
	case diffusion:
		whole = []*formula.Node{p.Diffusion[m.a][m.a], p.Diffusion[m.b][m.b]}
	case start:
		whole, path = []*formula.Node{p.Start[m.a]}, path[:1]
	}
	for _, point := range path {
		size := func(eta float64, parts ...*formula.Node) (norm float64) {
			point[formula.Eta.Name] = []float64{eta}
			for _, n := range parts {
				norm = math.Hypot(norm, floats.Norm(must(on.Eval(n, point)), 2))
			}
			return norm
		}
		change := size(1, m.change)
		if power := math.Log2(change / size(0.5, m.change)); power < float64(p.Order)-0.25 && change >= leastShare*size(1, whole...) {
			return true
		}
	}
	return false
}

// noiselessPath returns the rule's start, unless there is a hand-over, and four points that the equation reaches within a duration.
func noiselessPath(sub *subject.Subject, duration, handover float64) []numeric.Point {
	const eta, steps = 1e-6, 100
	at := eta
	if handover > 0 {
		at = handover / steps
	}
	c := must(must(sub.Setup(at)).HandOver(handover)).Judged()
	on, p := sub.On, sub.Processes[0]
	batch, y, path := must(c.Batch(1)), slices.Clone(c.Equation), []numeric.Point{must(on.Start(eta))}
	if handover > 0 {
		path = nil
	}
	for k := 1; k <= steps; k++ {
		h := (duration - handover) / steps
		batch.Flow(y, c.Begin()+float64(k-1)*h, h)
		if k%(steps/4) != 0 {
			continue
		}
		point, rest := must(on.Start(eta)), slices.Clone(y)
		point[formula.Time.Name] = []float64{c.Begin() + float64(k)*h}
		for _, state := range p.States {
			name := on.Rule.States[state].Name
			point[name], rest = rest[:len(point[name])], rest[len(point[name]):]
		}
		path = append(path, point)
	}
	return path
}

// counts are the outcomes of a mutation test.
type counts struct {
	rules, confirmed                      int // unspoilt
	mutants, harmless                     int
	byLocal, byPaths, unsettled, survived int // of those that matter
}

// mutate judges a rule's best equation, and those of its mutants that pick chooses.
func (c *counts) mutate(tb testing.TB, on *model.Instance, budget time.Duration, pick func([]mutation) []mutation) {
	right := must(subject.New(on, ""))
	e := must(right.AddEquation(0))
	p, steering := right.Processes[0], e.Fluctuation()
	verdict := func(q *derive.Process, fixedPaths int) *Result {
		sub := *right
		sub.Processes = []*derive.Process{q, cmp.Or(steering, p)}
		opt := Options{Sampling: subject.Sampling{Engine: subject.VM, Seed: 1, Workers: 1, Paths: fixedPaths}, Budget: budget}
		r, err := measure(tb.Context(), &sub, &sub, opt, paths.Share{}, nil)
		if err != nil {
			tb.Logf("%s: %v", on.Rule.Source.Name, err)
			return &Result{Orders: []OrderResult{{Judgement: Judgement{Verdict: judge.Inconclusive}}}}
		}
		return r.Result()
	}
	accepted := func(r *Result) bool { return r.Verdict() == judge.Confirmed || r.Verdict() == judge.NoError }
	unspoilt := verdict(p, 0)
	c.rules++
	if !accepted(unspoilt) {
		report := tb.Logf // a problem may make the paths explode, or too noisy for the budget
		if unspoilt.Verdict() == judge.Refuted {
			report = tb.Errorf
		}
		report("the unspoilt equation of %s is not confirmed: %v", on.Rule.Source.Name, Summary(unspoilt.Orders[0]))
		return
	}
	c.confirmed++
	path := noiselessPath(right, unspoilt.Time, unspoilt.Handover)
	for _, m := range pick(mutations(on, p)) {
		c.mutants++
		if !m.matters(on, p, path) {
			c.harmless++
			continue
		}
		r := verdict(m.apply(p), 2) // no number of paths undoes a failure of the local test
		if r.Orders[0].Local.Outcome != local.Failed {
			r = verdict(m.apply(p), 0)
		}
		switch {
		case accepted(r):
			c.survived++
			tb.Errorf("%s with %s is confirmed: %v", on.Rule.Source.Name, m.name, Summary(r.Orders[0]))
		case r.Orders[0].Local.Outcome == local.Failed:
			c.byLocal++
		case r.Verdict() == judge.Refuted:
			c.byPaths++
		default:
			c.unsettled++
			tb.Logf("%s with %s: %v", on.Rule.Source.Name, m.name, Summary(r.Orders[0]))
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
	for _, name := range []string{"sgd", "msgd", "heavy-ball", "sgld", "usam", "heun", "sign-sgd", "rmsprop-full-batch"} {
		source, _ := catalog.Rule(name)
		rule := must(model.ParseRule(source, nil))
		c.mutate(t, must(rule.On(catalog.DefaultProblem(rule))), time.Hour, pick)
	}
	if refuted := c.byLocal + c.byPaths; refuted < c.mutants*3/4 || c.confirmed < c.rules {
		t.Errorf("an unspoilt equation is not confirmed, or too few mutants matter and are refuted: %+v", c)
	}
}

// mutable reports whether a rule has an equation whose terms can be evaluated one by one, as averages cannot.
func mutable(rule *model.Rule) bool {
	e, err := derive.Derive(rule, derive.Options{})
	return err == nil && must(e.Process()).Chain == nil
}

// BenchmarkMutations spoils every term of every built-in rule's equation: on its default problem,
// and on each of testdata/*.sme. A rule that assumes Gaussian samples, or has a constraint, runs on its default problem alone.
func BenchmarkMutations(b *testing.B) {
	files := must(filepath.Glob("testdata/*.sme"))
	for _, file := range append([]string{"default"}, files...) {
		b.Run(model.Source{Name: file}.Title(), func(b *testing.B) {
			var total counts
			for _, source := range catalog.Rules() {
				rule := must(model.ParseRule(source, nil))
				problem := catalog.DefaultProblem(rule)
				if file != "default" {
					problem = model.Source{Name: file, Text: string(must(os.ReadFile(file)))}
				}
				if !mutable(rule) || file != "default" && (rule.Gaussian || rule.Features.Constraints != nil) {
					continue
				}
				b.Run(source.Name, func(b *testing.B) {
					before := total
					for b.Loop() {
						total = before
						total.mutate(b, must(rule.On(problem)), time.Minute, slices.Clone)
					}
				})
			}
			b.Logf("%+v", total)
		})
	}
}
