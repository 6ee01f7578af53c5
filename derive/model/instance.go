package model

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/syntax"
)

// Instance is a rule on a problem.
type Instance struct {
	Rule    *Rule
	Problem *Problem
	// Notes say what a user should know about this pairing.
	Notes []string
}

// On reads a problem for the rule to run on. The values that the rule was
// parsed with apply to the problem's parameters too.
func (r *Rule) On(problem Source) (_ *Instance, err error) {
	defer fault.Catch(&err)
	return r.on(problem, newData(problem))
}

// Subsample returns the instance with the rows that a sample draws from cut down to a
// number, chosen at random without replacement. Tables that have no more stay whole.
func (in *Instance) Subsample(rows int, seed uint64) (_ *Instance, err error) {
	defer fault.Catch(&err)
	data := *in.Problem.scope.data
	data.notes = nil
	data.pick = func(all int) []int {
		return slices.Sorted(slices.Values(rand.New(rand.NewPCG(seed, uint64(all))).Perm(all)[:min(rows, all)]))
	}
	return in.Rule.on(in.Problem.Source, &data)
}

func (r *Rule) on(problem Source, data *dataFiles) (*Instance, error) {
	p, err := parseProblem(problem, data, r.scope.set.values, func(name string) bool {
		return r.scope.fixed[name] != "" || r.State(name) >= 0 || name == dt.Name
	})
	if err != nil {
		return nil, err
	}
	in := &Instance{Rule: r, Problem: p, Notes: p.scope.data.notes}
	if r.calls(false) && p.loss == nil {
		return nil, p.scope.helpers["F"].pos.Errorf("the rule needs a loss f, and this problem has only a field").Hintf("write the rule " +
			"with: field F")
	}
	err = in.suits()
	if err != nil {
		return nil, err
	}
	if r.calls(true) && p.field == nil {
		in.Notes = append(in.Notes, fmt.Sprintf("the problem has no field, so %s = ∇f", r.scope.field))
	}
	if r.Gaussian && !p.isGaussian() {
		in.Notes = append(in.Notes, "the rule assumes Gaussian samples, and this problem's are not: the equation need not hold on it")
	}
	if p.hasKink() {
		in.Notes = append(in.Notes, "the problem has a kink; its derivatives are taken away from it, and the equation need not hold on paths "+
			"that meet it")
	}
	return in, nil
}

// CheckSet reports a value that was set for no parameter, or for two. problem may be nil.
func (r *Rule) CheckSet(problem *Problem) error {
	names := map[string]int{}
	for _, p := range r.Params {
		names[p.Name]++
		names["rule."+p.Name]++
	}
	if problem != nil {
		for _, p := range problem.Params {
			names[p.Name]++
			names["problem."+p.Name]++
		}
	}
	plain := slices.DeleteFunc(slices.Sorted(maps.Keys(names)), func(name string) bool { return strings.Contains(name, ".") })
	for _, name := range slices.Sorted(maps.Keys(r.scope.set.values)) {
		switch {
		case names[name] == 2:
			return fmt.Errorf("the rule and the problem both have a parameter %s; write rule.%[1]s or problem.%[1]s", name)
		case names[name] == 1, strings.TrimPrefix(name, "rule.") == formula.Eta.Name:
		case len(plain) == 0:
			return fmt.Errorf("there is no parameter %s, nor any other", name)
		default:
			return fmt.Errorf("there is no parameter %s; the parameters are %s", name, strings.Join(plain, ", "))
		}
	}
	return nil
}

// With returns the same instance with one more parameter set.
func (in *Instance) With(name string, value float64) (*Instance, error) {
	set := Values{}
	maps.Copy(set, in.Rule.scope.set.values)
	set[name] = value
	r, err := ParseRule(in.Rule.Source, set)
	if err != nil {
		return nil, err
	}
	other, err := r.On(in.Problem.Source)
	if err != nil {
		return nil, err
	}
	return other, r.CheckSet(other.Problem)
}

// Numbers returns the value of every parameter, or an error for one that has none.
func (in *Instance) Numbers() (numeric.Point, error) {
	for _, p := range slices.Concat(in.Rule.Params, in.Problem.Params) {
		if !p.HasValue {
			return nil, p.Pos.Errorf("%s has no value", p.Name).Hintf("give it one here, or with --set %s=1", p.Name)
		}
	}
	return in.KnownNumbers(), nil
}

// KnownNumbers returns the values of the parameters that have one.
func (in *Instance) KnownNumbers() numeric.Point {
	point := in.Rule.Numbers()
	maps.Copy(point, in.Problem.scope.numbers)
	if n := in.Rule.Features.Shuffle; n != nil {
		rows, _ := in.Problem.Shape()
		point[n.Name] = []float64{float64(rows)}
	}
	return point
}

// Resize gives a formula about the rule the problem's dimension.
func (in *Instance) Resize(n *formula.Node) *formula.Node {
	return in.Problem.Sizes().Rewriter().Rewrite(n)
}

// maxBatch bounds the samples that one label stands for in numerical work.
const maxBatch = 4096

// Members returns, for each sample in the batch that l stands for, the labels of
// what it draws, in the order of the problem's Noises.
func (in *Instance) Members(l formula.Label) ([][]formula.Label, error) {
	size := []float64{1}
	if l.Arg != nil {
		var err error
		size, err = numeric.New(in.Rule.scope.numbers).Eval(l.Arg)
		if err != nil {
			return nil, err
		}
		if !(size[0] >= 1 && size[0] <= maxBatch) {
			return nil, fmt.Errorf("a batch holds from 1 to %d samples here, not %g", maxBatch, size[0])
		}
	}
	members := make([][]formula.Label, int(size[0]))
	for b := range members {
		for _, noise := range in.Problem.Noises {
			noise.Name = fmt.Sprintf("%s/%d/%s", l.Name, b, noise.Name)
			members[b] = append(members[b], noise)
		}
	}
	return members, nil
}

// Specialize puts the problem in the place of the objective, and its dimension in
// the place of d. A sample's label becomes its Members.
func (in *Instance) Specialize(n *formula.Node) (_ *formula.Node, err error) {
	defer fault.Catch(&err)
	if known, ok := in.Problem.specialized.Load(n); ok {
		return known.(*formula.Node), nil
	}
	var failure error
	members := func(l formula.Label) [][]formula.Label {
		m, err := in.Members(l)
		if err != nil {
			failure = err
		}
		return m
	}
	r := in.Problem.Sizes().Rewriter()
	r.Node = func(n *formula.Node) *formula.Node {
		switch {
		case n.IsHelper():
			return formula.MatrixFree(n)
		case n.Op != formula.OpCall:
			return n
		case !n.Field && in.Problem.loss == nil:
			failure = fmt.Errorf("%s has no loss f", in.Problem.Source.Title())
			return n
		case n.Label.Law == formula.None:
			return in.Problem.at(n, nil)
		}
		terms := []*formula.Node{formula.Zero(n.Shape)}
		for _, labels := range members(n.Label) {
			terms = append(terms, in.Problem.at(n, labels))
		}
		return formula.Div(formula.Add(terms...), formula.Int(max(len(terms)-1, 1)))
	}
	r.Bind = func(l formula.Label, body *formula.Node) *formula.Node {
		if l.Law != formula.Sample {
			return formula.Mean(l, body)
		}
		labels := slices.Concat(members(l)...)
		if len(labels) > 16 {
			failure = fmt.Errorf("no closed form was found for a mean over a batch this large, and it is too large to sum")
			return body
		}
		for _, noise := range slices.Backward(labels) {
			body = formula.Mean(noise, body)
		}
		return body
	}
	special := r.Rewrite(n)
	if failure == nil {
		in.Problem.specialized.Store(n, special)
	}
	return special, failure
}

// at returns the value of a call, for the sample that draws the labels.
func (p *Problem) at(call *formula.Node, labels []formula.Label) *formula.Node {
	along := func(directions ...*formula.Node) *formula.Node {
		n := p.derivative(call.Objective(), min(call.Shape.Rank, 1)+len(directions))
		for k, l := range labels {
			n = formula.Relabel(n, p.Noises[k], l)
		}
		values := map[*formula.Node]*formula.Node{p.point: call.Args[0]}
		for k, u := range directions {
			values[p.direction(k+2)] = u
		}
		return formula.Substitute(n, values)
	}
	if call.Shape.Rank == 2 {
		return formula.SumBasis(p.Dim, func(e *formula.Node) *formula.Node { return formula.Outer(along(e), e) })
	}
	return along(call.Args[1:]...)
}

// Eval returns the entries of a formula about the rule, at a point.
func (in *Instance) Eval(n *formula.Node, point numeric.Point) (_ []float64, err error) {
	defer fault.Catch(&err)
	n, err = in.Specialize(n)
	if err != nil {
		return nil, err
	}
	return numeric.New(point).Eval(n)
}

// Start returns the parameters, η, and the first values of t and of every state.
func (in *Instance) Start(eta float64) (numeric.Point, error) {
	point, err := in.Numbers()
	if err != nil {
		return nil, err
	}
	if counted := in.Rule.Features.Counted; counted != nil && counted.Unwritten != nil {
		return nil, counted.Unwritten
	}
	point[formula.Eta.Name] = []float64{eta}
	return point, in.complete(point)
}

// complete gives t and the states their first values, where the point has none.
func (in *Instance) complete(point numeric.Point) (err error) {
	if main := in.Rule.States[in.Rule.Main].Name; point[main] == nil {
		point[main] = in.Problem.Start
	}
	for _, z := range append([]State{{Name: formula.Time.Name, Start: in.Rule.StartTime}}, in.Rule.States...) {
		if point[z.Name] == nil {
			point[z.Name], err = in.Eval(z.Start, point)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// ParsePoint reads values like "x=[1, 2]; t=1". What is left out has its first
// value, in the limit η → 0.
func (in *Instance) ParsePoint(src Source) (_ numeric.Point, err error) {
	defer fault.Catch(&err)
	point, err := in.Numbers()
	if err != nil {
		return nil, err
	}
	point[formula.Eta.Name] = []float64{0}
	file, err := syntax.Parse(src.Name, src.Text)
	if err != nil {
		return nil, err
	}
	s := in.Rule.readerScope(in)
	for _, st := range file.Statements {
		s.try(func() {
			item, shape := st.Items[0], formula.Shape{}
			k := in.Rule.State(item.Target.Text)
			if st.Keyword != "" || item.Op != "=" || item.Target.Kind != syntax.Name || k < 0 && item.Target.Text != "t" {
				panic(st.Pos.Errorf("expected a value for t or for a state (%s)", strings.Join(in.Rule.stateNames(), ", ")).
					Hintf("parameters are set with --set; the numbers are given for each power of eta"))
			}
			if k >= 0 {
				shape = in.Rule.States[k].Symbol.Shape
			}
			point[item.Target.Text] = in.readValue(s, item.Value, shape)
		})
	}
	if err := s.errors.Err(); err != nil {
		return nil, err
	}
	return point, in.complete(point)
}

// ParseTest reads a test function: a scalar of the states and t, such as f(x).
func (in *Instance) ParseTest(src Source) (n *formula.Node, err error) {
	defer fault.Catch(&err)
	e, err := syntax.ParseExpr(src.Name, src.Text)
	if err != nil {
		return nil, err
	}
	s := in.Rule.readerScope(in)
	s.try(func() {
		n = s.certain(e)
		if n.Shape == formula.Vector(1) {
			n = formula.Index(n, 0)
		}
		if n.Shape.Rank > 0 {
			panic(e.Pos.Errorf("a test function is a scalar, and this is a %v", n.Shape).Hintf("try x[0] or norm(x)^2"))
		}
		if n.Uses(formula.Eta) {
			panic(e.Pos.Errorf("a test function cannot depend on eta or k"))
		}
	})
	return n, s.errors.Err()
}
