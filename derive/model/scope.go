package model

import (
	"maps"
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/syntax"
)

type fileKind uint8

const (
	ruleFile fileKind = iota
	problemFile
	claimFile
)

// scope gives the names in a file their meaning, and checks shapes.
type scope struct {
	// rule is the one being read, or nil. starting says that this is a first value, and
	// writeOut that the copies of mean and iterate are written out.
	rule               *Rule
	starting, writeOut bool

	kind    fileKind
	dim     int                      // an open size, or the problem's dimension
	sides   formula.Shape            // of a problem's start, if that is a matrix
	values  map[string]*formula.Node // nil for a name whose definition failed
	fixed   map[string]string        // names that cannot be assigned, and what they are
	helpers map[string]*helper
	locals  map[string]*formula.Node // the arguments of the helper being expanded
	sums    map[string]formula.Label // the open sums over unit vectors

	field   string
	frozen  []*formula.Node // in a claim, what an average depends on
	sample  formula.Label   // what f[i] draws, but for its name
	draws   []formula.Label
	params  []Param
	numbers numeric.Point // the parameters' values
	set     settings
	tuned   syntax.Pos          // of param eta
	rename  func(string) string // gives a problem's names their symbols
	data    *dataFiles
	written map[string]bool          // the names in a problem's text
	tables  map[string]*formula.Node // by the names that they print with

	positions     map[*formula.Node]syntax.Pos
	meanings      map[*syntax.Expr]*formula.Node
	depths        map[*formula.Node]int
	work, nesting int
	entries       int // of the tables
	arithmetic    int64
	errors        syntax.Errors
}

type helper struct {
	params []string
	body   *syntax.Expr
	pos    syntax.Pos
	active bool
}

func newScope(kind fileKind, dim int) *scope {
	s := &scope{
		kind: kind, dim: dim, sample: formula.Label{Law: formula.Sample},
		values: map[string]*formula.Node{}, fixed: map[string]string{}, helpers: map[string]*helper{}, tables: map[string]*formula.Node{},
		data: newData(Source{}), sums: map[string]formula.Label{}, numbers: numeric.Point{}, rename: func(name string) string { return name },
		positions: map[*formula.Node]syntax.Pos{}, meanings: map[*syntax.Expr]*formula.Node{}, depths: map[*formula.Node]int{},
	}
	s.constant("pi", formula.Pi, "a constant")
	s.constant("I", formula.Identity(dim), "the identity matrix")
	if kind != problemFile {
		s.constant("eta", formula.Eta, "the step size")
		s.constant("t", formula.Time, "the time, k*eta")
		s.constant("k", formula.Div(formula.Time, formula.Eta), "the step count")
		s.fixed["f"] = "the objective"
	}
	return s
}

func (s *scope) constant(name string, n *formula.Node, what string) {
	s.values[name], s.fixed[name] = n, what
}

// follows is thrown for a fault that follows from one already reported.
type follows struct{}

// try runs one statement, and records the error that it throws.
func (s *scope) try(statement func()) {
	defer func() {
		s.locals, s.nesting = nil, 0
		switch r := recover().(type) {
		case nil, follows:
		case *syntax.Error:
			if len(s.errors) < maxErrors && !slices.ContainsFunc(s.errors, func(e error) bool { return e.Error() == r.Error() }) {
				s.errors = append(s.errors, r)
			}
		default:
			panic(r)
		}
	}()
	statement()
}

// eval returns the meaning of an expression.
func (s *scope) eval(e *syntax.Expr) *formula.Node {
	if e.Kind == syntax.Number {
		return formula.Const(e.Value)
	}
	s.nesting++
	if s.nesting > maxNesting {
		panic(e.Pos.Errorf("this expression is nested too deeply"))
	}
	var n *formula.Node
	switch e.Kind {
	case syntax.Name:
		n = s.lookup(e)
	case syntax.String:
		panic(e.Pos.Errorf("text in quotes only names files and columns"))
	case syntax.Negate:
		n = formula.Neg(s.eval(e.Args[0]))
	case syntax.Binary:
		n = s.binary(e)
	case syntax.Call:
		n = s.call(e)
	case syntax.Index:
		n = s.index(e)
	case syntax.List:
		n = s.list(e)
	}
	s.nesting--
	n = s.settled(n, e.Pos)
	s.admit(n, e.Pos)
	s.meanings[e] = n
	return n
}

func (s *scope) lookup(e *syntax.Expr) *formula.Node {
	n, ok := s.locals[e.Text]
	if !ok {
		n, ok = s.values[e.Text]
	}
	switch {
	case !ok && len(s.errors) < maxErrors:
		panic(s.unknown(e))
	case n == nil && len(s.errors) == 0:
		panic(e.Pos.Errorf("%s is used in its own declaration", e.Text))
	case n == nil:
		panic(follows{})
	}
	return n
}

var stepSizeNames = []string{"lr", "learning_rate", "step", "stepsize", "step_size", "alpha", "gamma", "h", "dt"}

func (s *scope) unknown(e *syntax.Expr) *syntax.Error {
	name := e.Text
	err := e.Pos.Errorf("unknown name %s", name)
	near := syntax.Nearest(name, slices.Concat(slices.Collect(maps.Keys(s.values)), slices.Collect(maps.Keys(s.locals))))
	stem, _, _ := strings.Cut(name, "_")
	_, isFunction := builtins[name]
	switch {
	case isFunction || s.helpers[name] != nil || name == s.field || name == "f" && s.kind != problemFile:
		return e.Pos.Errorf("%s is a function, not a value", name).Hintf("call it, as in %s(x)", name)
	case strings.HasSuffix(name, "'") && s.kind == ruleFile:
		return err.Hintf("only a state has a next value; declare it with: state x, %s", strings.TrimSuffix(name, "'"))
	case s.kind == problemFile && slices.Contains([]string{"eta", "t"}, name):
		return err.Hintf("a problem cannot depend on the step size or the time")
	case s.values[stem] != nil && slices.Contains([]string{"_k", "_t", "_n"}, name[len(stem):]):
		return err.Hintf("write %s for the present value and %[1]s' for the next", stem)
	case name == "e":
		return err.Hintf("write exp(u) for the exponential, or declare: param e = 1")
	case s.kind == ruleFile && slices.Contains(stepSizeNames, name) && (near == "" || near[0] != name[0]):
		return err.Hintf("the step size is called eta; write eta, or define %s = eta on an earlier line", name)
	case near != "":
		return err.Hintf("did you mean %s?", near)
	case s.kind == claimFile:
		return err.Hintf("a claim knows the rule's states and parameters; define other names first")
	}
	return err.Hintf("define it on an earlier line, or declare it with: param %s = 1", name)
}

// name returns the plain name that e is.
func name(e *syntax.Expr) string {
	if e.Kind != syntax.Name || strings.HasSuffix(e.Text, "'") {
		panic(e.Pos.Errorf("expected a name"))
	}
	return e.Text
}

// free returns the name that e is, if it may be given a value.
func (s *scope) free(e *syntax.Expr) string {
	if what, ok := s.fixed[name(e)]; ok {
		err := e.Pos.Errorf("%s is %s, and cannot be given a value here", e.Text, what)
		if e.Text == "eta" {
			err = err.Hintf("the step size stays a symbol; give it a value with --eta, and write a schedule as lr = eta/(1 + t)")
		}
		panic(err)
	}
	return e.Text
}

// assign carries out name = value, name += value and the like, or defines a helper.
func (s *scope) assign(item syntax.Item) {
	target := item.Target
	switch {
	case target.Kind == syntax.Call && item.Op == "=" && (s.kind != ruleFile || s.values[target.Args[0].Text] == nil):
		s.define(item)
		return
	case (target.Kind == syntax.Index || target.Kind == syntax.Call) && s.kind == ruleFile:
		panic(target.Pos.Errorf("only a whole name can be assigned").
			Hintf("write %s' for the next value and %[1]s for the present one: %[1]s' = %[1]s - ...", target.Args[0].Text))
	case target.Kind == syntax.Name && (target.Text == "batch" && s.kind == ruleFile || target.Text == "order" && s.kind == claimFile):
		panic(target.Pos.Errorf("%s is a declaration", target.Text).Hintf("leave out the =, as in: %s 2", target.Text))
	}
	name, value := s.free(target), item.Value
	if item.Op != "=" {
		value = &syntax.Expr{Kind: syntax.Binary, Pos: target.Pos, Text: item.Op[:1], Args: []*syntax.Expr{target, value}}
	}
	var n *formula.Node // stays nil on an error
	defer func() { s.values[name] = n }()
	n = s.eval(value)
}

func (s *scope) define(item syntax.Item) {
	callee := item.Target.Args[0]
	builtin := slices.Contains(reserved, name(callee))
	if builtin || s.kind != problemFile && (callee.Text == "f" || callee.Text == s.field) {
		err := callee.Pos.Errorf("%s cannot be redefined", callee.Text)
		if !builtin {
			err = err.Hintf("an objective is defined in a problem file, which is given with --problem")
		}
		panic(err)
	}
	if s.helpers[callee.Text] != nil {
		panic(callee.Pos.Errorf("%s is defined twice", callee.Text))
	}
	h := &helper{body: item.Value, pos: callee.Pos}
	for _, p := range item.Target.Args[1:] {
		if slices.Contains(h.params, name(p)) {
			panic(p.Pos.Errorf("%s is named twice", p.Text))
		}
		h.params = append(h.params, p.Text)
	}
	s.helpers[callee.Text] = h
}

// expand returns a helper's value at the arguments.
func (s *scope) expand(h *helper, at *syntax.Expr, args ...*formula.Node) *formula.Node {
	switch {
	case len(args) != len(h.params):
		panic(at.Pos.Errorf("%s takes %s", at.Text, count(len(h.params), "argument")))
	case h.active:
		panic(at.Pos.Errorf("%s calls itself", at.Text))
	}
	outer := s.locals
	defer func() { s.locals, h.active = outer, false }()
	s.locals, h.active = map[string]*formula.Node{}, true
	for k, p := range h.params {
		s.locals[p] = args[k]
	}
	return s.eval(h.body)
}

// numbersOf returns the entries of an expression of constants and parameters.
func (s *scope) numbersOf(e *syntax.Expr) (*formula.Node, []float64) {
	n := s.eval(e)
	if !s.isConstant(n) || n.Shape.IsOpen() {
		panic(e.Pos.Errorf("this must be made of numbers and parameters only"))
	}
	s.afford(n, e.Pos)
	v, err := numeric.New(s.numbers).Eval(n)
	if err != nil {
		panic(e.Pos.Errorf("%v", err))
	}
	if !numeric.Finite(v) {
		panic(e.Pos.Errorf("this is not a finite number"))
	}
	return n, v
}

// isConstant reports whether n is made of numbers and parameters.
func (s *scope) isConstant(n *formula.Node) bool {
	return len(n.Free()) == 0 && !formula.Contains(func(m *formula.Node) bool {
		return m.Op == formula.OpCall ||
			m.Op == formula.OpSymbol && !formula.IsArgument(m) && m != formula.Pi && m != formula.TunedEta &&
				!slices.ContainsFunc(s.params, func(p Param) bool { return p.Symbol == m })
	}, n)
}
