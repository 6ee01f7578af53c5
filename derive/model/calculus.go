package model

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// This file holds the functions that speak of the objective, of means and of sums.

func (s *scope) isObjective(e *syntax.Expr) bool {
	if e.Kind == syntax.Index {
		e = e.Args[0]
	}
	return s.kind != problemFile && e.Kind == syntax.Name && (e.Text == "f" || e.Text == s.field)
}

// objective reads f, f[i] or f[i:B], or the same of the field.
func (s *scope) objective(e *syntax.Expr) formula.Objective {
	if !s.isObjective(e) {
		if e.Kind == syntax.Index {
			e = e.Args[0]
		}
		if e.Kind == syntax.Name && s.values[e.Text] == nil && s.helpers[e.Text] == nil && s.kind != problemFile {
			err := s.unknownFunction(e)
			if err.Hint == "" || e.Text != "F" {
				err = err.Hintf("the objective is called f, and a sample of it f[i]")
			}
			panic(err)
		}
		panic(e.Pos.Errorf("expected the objective: f, f[i] or a declared field"))
	}
	if e.Kind == syntax.Name {
		return formula.Objective{Name: e.Text, Field: e.Text == s.field}
	}
	o, tag := s.objective(e.Args[0]), e.Args[1]
	o.Sample = s.sample
	s.refuseCounter(tag)
	switch {
	case tag.Kind == syntax.Number && tag.Value.IsInt():
		o.Sample.Name = tag.Value.RatString()
	case tag.Kind != syntax.Name:
		panic(tag.Pos.Errorf("a sample's label is a name or a whole number").
			Hintf("samples of earlier steps are gone; keep what is needed of them in a state"))
	case s.locals[tag.Text] != nil:
		panic(tag.Pos.Errorf("a sample's label cannot be an argument of a helper"))
	default:
		o.Sample.Name = tag.Text
	}
	if len(e.Args) == 3 {
		o.Sample.Arg = s.batchSize(e.Args[2])
	}
	k := slices.IndexFunc(s.draws, func(l formula.Label) bool { return l.Law == formula.Sample && l.Name == o.Sample.Name })
	if k < 0 {
		s.draw(o.Sample, tag.Pos)
	} else if s.draws[k] != o.Sample && s.kind == ruleFile {
		panic(tag.Pos.Errorf("the sample %s has another batch size above", o.Sample.Name))
	}
	return o
}

// refuseCounter refuses a rule's label that is worked out from the step count.
func (s *scope) refuseCounter(tag *syntax.Expr) {
	n := s.values[tag.Text]
	if s.kind == ruleFile && tag.Kind == syntax.Name && n != nil && n.Shape.Rank == 0 && n.Uses(formula.Time) {
		meaning := cmp.Or(s.fixed[tag.Text], "worked out from the step count")
		panic(syntax.CyclicOrder(tag.Pos, tag.Text, meaning))
	}
	for _, a := range tag.Args {
		s.refuseCounter(a)
	}
}

// label returns the name or whole number that e is.
func label(e *syntax.Expr) string {
	if e.Kind == syntax.Number && e.Value.IsInt() {
		return e.Value.RatString()
	}
	return name(e)
}

func (s *scope) gradCall(c invocation) *formula.Node {
	what := c.args[0]
	if h := s.helpers[what.Text]; what.Kind == syntax.Name && h != nil {
		at := s.eval(c.args[1])
		y := formula.Symbol("argument "+strconv.Itoa(s.work), stored(at).Shape)
		g := s.gradient(what, s.expand(h, what, like(at.Shape, y)), y)
		return like(at.Shape, formula.Substitute(g, map[*formula.Node]*formula.Node{y: stored(at)}))
	}
	_, known := s.values[what.Text]
	if s.isObjective(what) || what.Kind == syntax.Name && !known && s.locals[what.Text] == nil {
		o := s.objective(what)
		if o.Field {
			panic(what.Pos.Errorf("a field has no gradient").Hintf("write %s(x) for its value and jac(%[1]s, x) for its Jacobian", o.Name))
		}
		return formula.Call(o, 1, s.point(c.args[1]))
	}
	n, x := s.eval(what), stored(s.eval(c.args[1]))
	if x.Op != formula.OpSymbol {
		panic(c.args[1].Pos.Errorf("an expression is differentiated with respect to a state that has not been overwritten").
			Hintf("define a helper L(y) = ..., and write grad(L, point)"))
	}
	return s.gradient(what, n, x)
}

func (s *scope) gradient(at *syntax.Expr, n, x *formula.Node) *formula.Node {
	if n.Shape.Rank != 0 || x.Shape.Rank > 1 {
		panic(at.Pos.Errorf("only a scalar has a gradient, and this is a %v", n.Shape))
	}
	if formula.Contains(func(m *formula.Node) bool { return m.Op == formula.OpSqrtm }, n) {
		panic(at.Pos.Errorf("sqrtm cannot be differentiated"))
	}
	n = formula.MatrixFree(n)
	if operations(n) > maxDifferentiated {
		panic(at.Pos.Errorf("this has more than %d operations, too many to differentiate", maxDifferentiated))
	}
	g := formula.Gradient(n, x)
	s.spend(operations(g), at.Pos)
	return g
}

func (s *scope) matrixCall(c invocation) *formula.Node {
	o := s.objective(c.args[0])
	if o.Field != (c.callee.Text == "jac") {
		panic(c.callee.Pos.Errorf("a loss has a hess, and a field a jac"))
	}
	return formula.Call(o, 2, s.point(c.args[1]))
}

func (s *scope) derivCall(c invocation) *formula.Node {
	if c.args[0].Kind == syntax.Call {
		return s.spectralDerivative(c)
	}
	o, point := s.objective(c.args[0]), s.point(c.args[1])
	var directions []*formula.Node
	for _, a := range c.args[2:] {
		u := s.fitted(s.eval(a), s.dim)
		if u.Shape == formula.Matrix(s.dim, s.dim) && !u.IsStored() && len(c.args) == 3 {
			return formula.Twice(o, point, u)
		}
		directions = append(directions, s.point(a))
	}
	return formula.Call(o, 1, point, directions...)
}

func (s *scope) meanCall(c invocation) *formula.Node {
	n := s.eval(c.args[len(c.args)-1])
	if len(c.args) == 1 {
		return formula.Expect(n)
	}
	tag, found := label(c.args[0]), false
	for _, l := range n.Free() {
		if l.IsRandom() && (l.Name == tag || strings.HasSuffix(l.Name, "["+tag+"]")) {
			n, found = formula.Mean(l, n), true
		}
	}
	if !found {
		panic(c.args[0].Pos.Errorf("nothing here is drawn with the label %s",
			tag).Hintf("E(j, e) is the mean over f[j] and xi[j] alone; E(e) is over all"))
	}
	return n
}

func (s *scope) covCall(c invocation) *formula.Node {
	args := s.evalAll(c.args)
	if slices.ContainsFunc(args, isOperator) {
		panic(c.callee.Pos.Errorf("cov takes scalars, vectors and matrices, not linear maps of matrices"))
	}
	return formula.Cov(formula.Flatten(args[0]), formula.Flatten(args[1]))
}

func (s *scope) sigmaCall(c invocation) *formula.Node {
	if s.kind == problemFile {
		panic(c.callee.Pos.Errorf("Sigma has no meaning in a problem"))
	}
	o := formula.Objective{Name: "f"}
	if s.field != "" {
		o = formula.Objective{Name: s.field, Field: true}
	}
	point := s.point(c.args[0])
	if s.kind == ruleFile && s.sample.Arg != nil {
		return formula.Div(formula.Sigma(o, point), s.sample.Arg)
	}
	return formula.Sigma(o, point)
}

// sqrtmCall reads sqrtm(M). In a claim that of a covariance may be singular, and stands before dW.
func (s *scope) sqrtmCall(c invocation) *formula.Node {
	m := s.square(c.args[0])
	if s.kind == claimFile && !m.IsStored() {
		return formula.Sqrtm(m)
	}
	return spectralOf(formula.Powm, s.plainMatrix(c.args[0], m), formula.Frac(1, 2))
}

// sumCall reads sum(u), or sum(j, e) and sum(j, n, e) over the unit vectors unit(j).
func (s *scope) sumCall(c invocation) *formula.Node {
	if len(c.args) == 1 {
		return formula.Total(s.flat(c.args[0]))
	}
	size, tag, body := s.dim, c.args[0].Text, c.args[len(c.args)-1]
	if len(c.args) == 3 {
		size = s.extent(c.args[1])
	}
	l := formula.Label{Law: formula.Basis, Shape: formula.Vector(size)}.Fresh()
	outer, shadows := s.sums[tag]
	s.sums[tag] = l
	defer func() {
		s.sums[tag] = outer
		if !shadows {
			delete(s.sums, tag)
		}
	}()
	n := s.eval(body)
	if c.args[0].Kind != syntax.Name || !slices.Contains(n.Free(), l) {
		panic(c.callee.Pos.Errorf("sum takes one vector").Hintf("sum(j, e) adds e over the unit vectors, which e calls unit(j)"))
	}
	return formula.Mean(l, n)
}

func (s *scope) unitCall(c invocation) *formula.Node {
	l, ok := s.sums[name(c.args[0])]
	if !ok {
		panic(c.args[0].Pos.Errorf("unit(%s) belongs inside sum(%[1]s, ...)", c.args[0].Text))
	}
	return formula.Noise("e", l)
}

// transientCall reads transient(rate, e): the sum over k ≥ 0 of e, which decays like rate^k.
func (s *scope) transientCall(c invocation) *formula.Node {
	rate := s.ranked(c.args[0], 0)
	if s.kind != claimFile || !s.isConstant(rate) {
		panic(c.callee.Pos.Errorf("transient is for the start of a claim, and its rate is made of parameters"))
	}
	l, k := formula.Label{Law: formula.Steps, Arg: rate}.Fresh(), s.values["k"]
	defer func() { s.values["k"] = k }()
	s.values["k"] = formula.Noise("k", l)
	return formula.Mean(l, s.eval(c.args[1]))
}
