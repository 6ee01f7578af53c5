package model

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// Claim is a hand derivation, read with its rule's states and parameters.
type Claim struct {
	Source Source
	Pos    syntax.Pos // of its first statement
	Order  int        // 0 if it gives none
	// Drift and Start are by the place of the state in the rule; a state that the
	// claim leaves out has a nil Value.
	Drift, Start []Part
	// Noise is the part of each differential that multiplies Brownian increments,
	// as a random vector per √dt. It is nil for a state whose noise is not given so.
	Noise []*formula.Node
	// Diffusion holds the blocks [a][b] of the diffusion matrix, for a ≤ b.
	Diffusion [][]Part
	Moments   []Moment

	pushed map[int]bool
	rule   *Rule
	scope  *scope
}

// Part is a formula of a claim, and where it stands.
type Part struct {
	Value *formula.Node
	Pos   syntax.Pos
}

// Moment is a claimed one-step moment of one or two states.
type Moment struct {
	States []int
	Part
}

// MaxOrder is the highest order of an equation.
const MaxOrder = 12

// readerScope returns a scope for text that speaks about the rule, on a problem if in is not nil.
func (r *Rule) readerScope(in *Instance) *scope {
	resize := new(formula.Rewriter)
	if in != nil {
		resize = in.Problem.Sizes().Rewriter()
	}
	s := newScope(claimFile, resize.Dim)
	if in == nil {
		r.useMatrices(s)
	}
	s.sample.Gaussian = r.Gaussian
	if r.calls(true) {
		s.field = r.scope.field
	}
	s.params, s.numbers = r.Params, r.Numbers()
	if in != nil {
		s.params, s.numbers = slices.Concat(r.Params, in.Problem.Params), in.KnownNumbers()
		for name, n := range in.Problem.scope.values {
			if name != "pi" && name != "I" {
				s.values[in.Problem.scope.rename(name)] = n
			}
		}
		maps.Copy(s.values, in.Problem.scope.tables)
	}
	for name, what := range r.scope.fixed {
		if n := r.scope.values[name]; n != nil {
			s.constant(name, resize.Rewrite(n), what)
		}
	}
	for _, z := range r.States {
		s.constant(z.Name, resize.Rewrite(z.Symbol), "a state")
	}
	return s
}

var brownian = regexp.MustCompile(`^d([WB])_?[0-9]*$`)

// dt stands for itself while a claim's lines are read.
var dt = formula.Symbol("dt", formula.Shape{})

// ParseClaim reads a claim about the rule. If in is not nil, the claim is about
// that problem alone, whose constants it may use.
func (r *Rule) ParseClaim(src Source, in *Instance) (_ *Claim, err error) {
	defer fault.Catch(&err)
	file, err := syntax.Parse(src.Name, src.Text)
	if err != nil {
		return nil, err
	}
	if r.HasMatrices() { // on a problem they would be vectors, so the sizes stay open
		in = nil
	}
	s, n := r.readerScope(in), len(r.States)
	c := &Claim{Source: src, Pos: file.Start, rule: r, scope: s, pushed: map[int]bool{},
		Drift: make([]Part, n), Start: make([]Part, n), Noise: make([]*formula.Node, n), Diffusion: make([][]Part, n)}
	for a := range c.Diffusion {
		c.Diffusion[a] = make([]Part, n)
	}
	r.readAsFamily(s)
	s.frozen = append(each.Of(r.stateNames(), func(z string) *formula.Node { return s.values[z] }), formula.Time)
	c.declarePushes()
	s.constant("dt", dt, "the differential of time")
	for _, st := range file.Statements {
		s.try(func() { c.run(st) })
	}
	if len(s.errors) == 0 {
		s.try(c.finish)
	}
	return c, s.errors.Err()
}

// Locate gives an error of the algebra the position in the claim that caused it.
func (c *Claim) Locate(err error) error { return locate(err, c.scope, c.Pos) }

// Pushed reports whether the differential of a state has the term dL.
func (c *Claim) Pushed(state int) bool { return c.pushed[state] }

// differential returns the place of the state whose differential e names, or −1.
func (c *Claim) differential(e *syntax.Expr) int {
	if stem, ok := strings.CutPrefix(e.Text, "d"); ok && e.Kind == syntax.Name {
		return c.rule.State(stem)
	}
	return -1
}

func (c *Claim) shape(states ...int) formula.Shape {
	n := c.scope.values[c.rule.States[states[0]].Name]
	if len(states) == 2 {
		n = formula.Outer(n, c.scope.values[c.rule.States[states[1]].Name])
	}
	return n.Shape
}

func (c *Claim) run(st syntax.Statement) {
	s, item := c.scope, st.Items[0]
	target := item.Target
	c.declareBrownian(item.Value)
	switch {
	case st.Keyword == "order":
		order, ok := s.eval(lone(st)).Integer()
		if !ok || order < 1 || order > MaxOrder || c.Order != 0 {
			panic(st.Pos.Errorf("a claim has one order, a whole number from 1 to %d", MaxOrder))
		}
		c.Order = order
	case st.Keyword == "start":
		k := c.rule.State(name(target))
		if k < 0 || item.Op != "=" || len(st.Items) > 1 {
			panic(st.Pos.Errorf("start gives one state its first value"))
		}
		once(&c.Start[k], target, s.shaped(item.Value, s.certain(item.Value), c.shape(k)))
	case st.Keyword != "":
		panic(s.misplaced(st))
	case item.Op == "=" && c.differential(target) >= 0:
		c.equation(c.differential(target), item)
	case item.Op == "=" && target.Kind == syntax.Call && target.Args[0].Text == "cov":
		c.block(item)
	case item.Op == "=" && target.Kind == syntax.Call && target.Args[0].Text == "moment":
		c.moment(item)
	case target.Kind == syntax.Name && strings.HasSuffix(target.Text, "'"):
		panic(target.Pos.Errorf("a claim gives differentials, such as dx = ...").Hintf("is this file the rule? The rule comes first"))
	default:
		s.assign(item)
		if target.Kind == syntax.Name && strings.HasPrefix(target.Text, "d") && s.values[target.Text].Uses(dt) {
			panic(target.Pos.Errorf("the rule has no state %s", target.Text[1:]).Hintf("its states are %s", strings.Join(c.rule.stateNames(), ", ")))
		}
	}
}

// declareBrownian gives dW, dW2, … and the scalars dB, dB2, … their meaning as they appear.
func (c *Claim) declareBrownian(e *syntax.Expr) {
	if e == nil {
		return
	}
	if m := brownian.FindStringSubmatch(e.Text); e.Kind == syntax.Name && m != nil && c.differential(e) < 0 && c.scope.values[e.Text] == nil {
		if len(c.increments()) == maxDraws {
			panic(e.Pos.Errorf("a claim has at most %d Brownian motions", maxDraws))
		}
		shape := formula.Shape{}
		if m[1] == "W" {
			shape = formula.Vector(c.scope.dim)
		}
		c.scope.constant(e.Text, formula.Symbol(e.Text, shape), "a Brownian increment")
	}
	for _, a := range e.Args {
		c.declareBrownian(a)
	}
}

func (c *Claim) increments() (list []*formula.Node) {
	for _, name := range slices.Sorted(maps.Keys(c.scope.fixed)) {
		if c.scope.fixed[name] == "a Brownian increment" {
			list = append(list, c.scope.values[name])
		}
	}
	return list
}

func once(part *Part, at *syntax.Expr, value *formula.Node) {
	if part.Value != nil {
		panic(at.Pos.Errorf("this is given twice"))
	}
	*part = Part{value, at.Pos}
}

// certain returns the value of e, which must not be random.
func (s *scope) certain(e *syntax.Expr) *formula.Node {
	n := s.eval(e)
	if len(n.Free()) == 0 {
		return n
	}
	for {
		k := slices.IndexFunc(e.Args, func(a *syntax.Expr) bool { return s.holds(a, n.Free()[0]) })
		if k < 0 {
			panic(e.Pos.Errorf("this is random, and stands outside E or cov").Hintf("write E(...) for its mean, or f for the mean of f[i]"))
		}
		e = e.Args[k]
	}
}

func (s *scope) holds(e *syntax.Expr, l formula.Label) bool {
	if n := s.meanings[e]; n != nil {
		return slices.Contains(n.Free(), l)
	}
	return slices.ContainsFunc(e.Args, func(a *syntax.Expr) bool { return s.holds(a, l) })
}

// split returns the coefficient of dt in n, the value of e, and the terms in the Brownian increments.
func (c *Claim) split(e *syntax.Expr, n *formula.Node) (drift, noise *formula.Node) {
	at := map[*formula.Node]*formula.Node{dt: formula.Int(0)}
	noise = formula.Substitute(n, at)
	for _, w := range c.increments() {
		at[w] = formula.Zero(w.Shape)
	}
	if formula.Degree(n, func(m *formula.Node) bool { return at[m] != nil }) > 1 || !formula.Substitute(n, at).IsZero() {
		panic(e.Pos.Errorf("each term must have exactly one factor dt or dW").Hintf("write dx = (...)*dt + (...)*dW"))
	}
	at[dt] = formula.Int(1)
	return formula.Substitute(n, at), noise
}

func (c *Claim) equation(k int, item syntax.Item) {
	n, pushed := withoutPush(item.Value, c.scope.shaped(item.Value, c.scope.certain(item.Value), c.shape(k)))
	drift, noise := c.split(item.Value, n)
	c.pushed[k] = pushed
	once(&c.Drift[k], item.Target, drift)
	if !noise.IsZero() {
		c.Noise[k] = noise
	}
}

func (c *Claim) block(item syntax.Item) {
	args := item.Target.Args[1:]
	if len(args) != 2 || c.differential(args[0]) < 0 || c.differential(args[1]) < 0 {
		panic(item.Target.Pos.Errorf("expected the differentials of two states").Hintf("write cov(dx, dx) = eta*Sigma(x)*dt"))
	}
	a, b := c.differential(args[0]), c.differential(args[1])
	value, noise := c.split(item.Value, c.scope.shaped(item.Value, c.scope.certain(item.Value), c.shape(a, b)))
	if !noise.IsZero() {
		panic(item.Value.Pos.Errorf("a covariance is a multiple of dt alone"))
	}
	if a > b {
		a, b, value = b, a, formula.Transpose(value)
	}
	once(&c.Diffusion[a][b], item.Target, value)
}

func (c *Claim) moment(item syntax.Item) {
	var m Moment
	for _, e := range item.Target.Args[1:] {
		m.States = append(m.States, c.rule.State(name(e)))
		if slices.Contains(m.States, -1) {
			panic(e.Pos.Errorf("the rule has no state %s", e.Text).Hintf("its states are %s", strings.Join(c.rule.stateNames(), ", ")))
		}
	}
	if len(m.States) != 1 && len(m.States) != 2 {
		panic(item.Target.Pos.Errorf("a moment is of one state or of two"))
	}
	m.Part = Part{c.scope.shaped(item.Value, c.scope.certain(item.Value), c.shape(m.States...)), item.Target.Pos}
	if m.Value.Uses(append(c.increments(), dt)...) {
		panic(item.Value.Pos.Errorf("a moment is of one step, and has no dt or dW"))
	}
	c.Moments = append(c.Moments, m)
}

// finish turns the Brownian terms into blocks of the diffusion matrix σσᵀ.
func (c *Claim) finish() {
	if c.Moments == nil && !slices.ContainsFunc(c.Drift, func(p Part) bool { return p.Value != nil }) {
		panic(c.Pos.Errorf("the claim has no equation and no moment").Hintf("write d%s = (...)*dt + (...)*dW", c.rule.States[c.rule.Main].Name))
	}
	for a, left := range c.Noise {
		for b, right := range c.Noise {
			if b < a {
				continue
			}
			block := &c.Diffusion[a][b]
			if left != nil && right != nil && block.Value != nil {
				panic(block.Pos.Errorf("this covariance is already given by dW terms"))
			}
			if block.Value == nil {
				*block = Part{formula.Zero(c.shape(a, b)), c.Drift[b].Pos}
			}
			if left != nil && right != nil {
				block.Value = c.covariance(formula.MatrixFree(left), formula.MatrixFree(right))
			}
		}
	}
}

// covariance returns Σ over Brownian motions and their entries of σₐeⱼ(σ_b eⱼ)ᵀ. Where
// dW only occurs as sqrtm(M)·dW, the root is never taken: that vector has covariance M.
func (c *Claim) covariance(left, right *formula.Node) *formula.Node {
	var terms []*formula.Node
	for _, w := range c.increments() {
		if w.Shape.Rank == 0 {
			terms = append(terms, formula.Outer(c.only(left, w, w, formula.Int(1)), c.only(right, w, w, formula.Int(1))))
			continue
		}
		var parents []*formula.Node
		formula.Walk(func(n *formula.Node) {
			if n == left && n == w || n == right && n == w || slices.Contains(n.Args, w) {
				parents = append(parents, n)
			}
		}, left, right)
		source, m := w, formula.Identity(w.Shape.Rows)
		if p := parents; len(p) == 1 && p[0].Op == formula.OpMatMul && p[0].Args[0].Op == formula.OpSqrtm {
			source, m = formula.Substitute(p[0], nil), p[0].Args[0].Args[0]
		}
		terms = append(terms, formula.SumBasis(w.Shape.Rows, func(e *formula.Node) *formula.Node {
			return formula.Outer(c.only(left, w, source, formula.MatMul(m, e)), c.only(right, w, source, e))
		}))
	}
	return formula.Add(terms...)
}

// ItoCorrection returns ½ Σⱼ (σⱼ·∇)σⱼ for a state: what Itô's drift has more than
// Stratonovich's. It is nil if the claim's noise cannot be differentiated.
func (c *Claim) ItoCorrection(state int) *formula.Node {
	if c.Noise[state] == nil || formula.Contains(func(n *formula.Node) bool { return n.Op == formula.OpSqrtm }, c.Noise[state]) {
		return nil
	}
	var terms []*formula.Node
	for _, w := range c.increments() {
		along := func(e *formula.Node) *formula.Node {
			column := map[*formula.Node]*formula.Node{}
			for k, noise := range c.Noise {
				if noise != nil {
					column[c.scope.values[c.rule.States[k].Name]] = c.only(formula.MatrixFree(noise), w, w, e)
				}
			}
			return formula.Directional(c.only(formula.MatrixFree(c.Noise[state]), w, w, e), column)
		}
		if w.Shape.Rank == 0 {
			terms = append(terms, along(formula.Int(1)))
		} else {
			terms = append(terms, formula.SumBasis(w.Shape.Rows, along))
		}
	}
	return formula.Div(formula.Add(terms...), formula.Int(2))
}

// only returns n with old replaced by value, and with no Brownian increment but w.
func (c *Claim) only(n, w, old, value *formula.Node) *formula.Node {
	at := map[*formula.Node]*formula.Node{old: value}
	for _, other := range c.increments() {
		if other != w {
			at[other] = formula.Zero(other.Shape)
		}
	}
	return formula.Substitute(n, at)
}
