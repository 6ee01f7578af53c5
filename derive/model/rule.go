package model

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/tune"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/syntax"
)

// Rule is an optimizer's update rule. It is read-only.
type Rule struct {
	Source    Source
	States    []State
	Main      int // the state that starts where the problem says
	Params    []Param
	StartTime *formula.Node
	// Draws are the noises, then the samples, that one step draws.
	Draws []formula.Label
	// Implicit says that some next value holds a Primed symbol.
	Implicit bool
	Gaussian bool
	// Names has the names that the text gives to intermediate values.
	Names map[*formula.Node]string
	// Tuning, if not nil, has the tuned step size Eta. The States are then those of a
	// family in η, whose member at Eta is the rule as it is written.
	Tuning *tune.Tuning
	// Features are the order of its samples, its delays, counts and constraints.
	Features feature.Set

	scope  *scope
	shapes shapes
	slow   map[*formula.Node]bool // what is declared slow, or else fast
	given  map[string]bool        // the declarations that have been read, such as "batch" and "start t"
}

// State is a value that is carried between steps.
type State struct {
	Name           string
	Symbol, Primed *formula.Node
	Next           *formula.Node
	Start          *formula.Node // in terms of the main state
	Pos            syntax.Pos    // of its last update
}

// ParseRule reads a rule, with some of its parameters set.
func ParseRule(src Source, set Values) (_ *Rule, err error) {
	defer fault.Catch(&err)
	file, err := syntax.Parse(src.Name, src.Text)
	if err != nil {
		return nil, err
	}
	inferred := inferShapes(file, func(trial shapes) error {
		_, err := readRule(src, file, set, trial, false)
		return err
	})
	read := func(writeOut bool) (*Rule, error) { return readRule(src, file, set, inferred, writeOut) }
	r, err := read(false)
	if err != nil || r.Features.Counted == nil {
		return r, err
	}
	return withCopies(r, read), nil
}

func readRule(src Source, file *syntax.File, set Values, inferred shapes, writeOut bool) (*Rule, error) {
	s := newScope(ruleFile, formula.D)
	s.set = settings{set, "rule."}
	r := &Rule{Source: src, StartTime: formula.Int(0), Names: map[*formula.Node]string{}, scope: s, shapes: inferred,
		given: map[string]bool{}, slow: map[*formula.Node]bool{}}
	s.rule, s.writeOut = r, writeOut
	r.useMatrices(s)
	if len(file.Statements) == 0 {
		return nil, file.Start.Errorf("the rule is empty").Hintf("write an update, such as x' = x - eta*grad(f[i], x)")
	}
	// Declarations hold for the whole file, wherever they stand.
	for _, keywords := range [][]string{{"state", "field", "assume"}, {"param"}, {"batch", "slow", "fast", "shuffle", "constraint"}} {
		for _, st := range file.Statements {
			if slices.Contains(keywords, st.Keyword) {
				s.try(func() { r.declare(st) })
			}
		}
		if r.States == nil {
			r.addState("x", formula.Vector(formula.D), file.Start)
		}
	}
	primed := map[string]bool{}
	for _, st := range file.Statements {
		s.try(func() { r.run(st, primed) })
	}
	if len(s.errors) == 0 {
		s.try(r.finish)
	}
	if err := s.errors.Err(); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Rule) addState(name string, shape formula.Shape, pos syntax.Pos) {
	if shape.Rank == 2 {
		shape = formula.Vector(formula.Flat(shape.Rows, shape.Cols))
	}
	z := State{Name: name, Symbol: formula.Symbol(name, shape), Primed: formula.Symbol(name+"'", shape), Pos: pos}
	r.scope.values[name], r.scope.values[name+"'"] = z.Symbol, z.Primed
	r.States = append(r.States, z)
}

// State returns the place of the state with the given name, or −1.
func (r *Rule) State(name string) int {
	return slices.IndexFunc(r.States, func(z State) bool { return z.Name == name })
}

// first reports whether a declaration is met for the first time.
func (r *Rule) first(declaration string) bool {
	defer func() { r.given[declaration] = true }()
	return !r.given[declaration]
}

func (r *Rule) declare(st syntax.Statement) {
	s := r.scope
	switch st.Keyword {
	case "state":
		r.given["state"] = true
		for _, item := range st.Items {
			if len(r.States) == maxStates {
				panic(item.Target.Pos.Errorf("a rule has at most %d states", maxStates))
			}
			r.addState(s.declared(item.Target), r.stateShape(st, item.Target.Text), item.Target.Pos)
			if item.Op != "" {
				panic(item.Value.Pos.Errorf("a state's first value goes on a line of its own").Hintf("write start %s = ...", item.Target.Text))
			}
		}
	case "field":
		if s.field != "" || slices.Contains(reserved, lone(st).Text) {
			panic(st.Pos.Errorf("a rule has one field, with a name of its own"))
		}
		s.field = s.free(lone(st))
		s.fixed[s.field] = "the field"
	case "assume":
		if strings.ToLower(name(lone(st))) != "gaussian" {
			panic(lone(st).Pos.Errorf("unknown assumption").Hintf("the only one is: assume gaussian"))
		}
		s.sample.Gaussian, r.Gaussian = true, true
	case "param":
		s.declareParams(st)
	case "shuffle":
		r.declareShuffle(st)
	case "constraint":
		r.declareConstraint(st)
	case "slow", "fast":
		r.choosePace(st)
	case "batch":
		if !r.first("batch") {
			panic(st.Pos.Errorf("the batch size is given twice"))
		}
		s.sample.Arg = s.batchSize(lone(st))
	}
}

func (r *Rule) run(st syntax.Statement, primed map[string]bool) {
	switch s := r.scope; st.Keyword {
	case "":
		r.assign(st.Items[0], primed)
	case "noise":
		s.declareNoise(st)
	case "start":
		for _, item := range st.Items {
			r.start(item)
		}
	case "order", "drop":
		panic(s.misplaced(st))
	}
}

func (r *Rule) assign(item syntax.Item, primed map[string]bool) {
	s, target := r.scope, item.Target
	stem, isPrimed := strings.CutSuffix(target.Text, "'")
	k := r.State(stem)
	if target.Kind != syntax.Name || k < 0 {
		_, known := s.values[stem]
		if target.Kind == syntax.Name && (isPrimed || !known && (item.Op != "=" || mentions(item.Value, stem))) {
			s.values[stem], s.values[stem+"'"] = nil, nil
			names := append(r.stateNames(), stem)
			if !r.given["state"] && !mentions(item.Value, "x") {
				names = names[1:]
			}
			panic(target.Pos.Errorf("%s is not a state, so it has no value to carry from step to step", stem).
				Hintf("declare every state: state %s", strings.Join(names, ", ")))
		}
		s.assign(item)
		if value := stored(s.values[stem]); target.Kind == syntax.Name && r.Names[value] == "" {
			r.Names[value] = stem
		}
		return
	}
	z := &r.States[k]
	was, updated := primed[stem]
	switch {
	case updated && was != isPrimed:
		panic(target.Pos.Errorf("%s is both primed and overwritten", stem).Hintf("write either %s' = ... once, or %[1]s = ... as a program would",
			stem))
	case updated && isPrimed:
		panic(target.Pos.Errorf("%s' is given twice", stem))
	case isPrimed && item.Op != "=":
		panic(target.Pos.Errorf("%s' has no value to change", stem).Hintf("write %s' = %[1]s %s ...", stem, item.Op[:1]))
	}
	primed[stem], z.Pos = isPrimed, target.Pos
	if isPrimed {
		z.Next = s.eval(item.Value)
	} else {
		s.assign(item)
		z.Next = s.values[stem]
	}
	shape := unflattened(z.Symbol.Shape)
	z.Next = s.fitted(z.Next, shape.Rows)
	if z.Next.Shape != shape && z.Next.Shape.Rank > 0 {
		err := target.Pos.Errorf("%s is a %v, but this is a %v", stem, shape, z.Next.Shape)
		if shape.Rank == 1 && z.Next.Shape.Rank == 2 && k != r.Main {
			err = err.Hintf("a matrix is declared with: state matrix %s", stem)
		}
		panic(err)
	}
	z.Next = formula.Fill(formula.Flatten(z.Next), z.Symbol.Shape)
	s.values[target.Text] = z.Next
}

func mentions(e *syntax.Expr, name string) bool {
	args := e.Args
	if e.Kind == syntax.Call {
		args = args[1:]
	}
	return e.Kind == syntax.Name && e.Text == name || slices.ContainsFunc(args, func(a *syntax.Expr) bool { return mentions(a, name) })
}

func (r *Rule) stateNames() (names []string) {
	for _, z := range r.States {
		names = append(names, z.Name)
	}
	return names
}

// start reads a first value, in which states stand for their own first values.
func (r *Rule) start(item syntax.Item) {
	s, k := r.scope, r.State(name(item.Target))
	if item.Op != "=" || k < 0 && item.Target.Text != "t" {
		panic(item.Target.Pos.Errorf("start gives a state, or t, its first value").Hintf("write start v = 1, after state x, v"))
	}
	if !r.first("start " + item.Target.Text) {
		panic(item.Target.Pos.Errorf("%s is started twice", item.Target.Text))
	}
	current := maps.Clone(s.values)
	s.starting = true
	defer func() { s.values, s.starting = current, false }()
	for _, z := range r.States {
		s.values[z.Name] = z.Symbol
		delete(s.values, z.Primed.Name)
	}
	n := s.eval(item.Value)
	switch {
	case len(n.Free()) > 0:
		panic(item.Value.Pos.Errorf("a first value cannot be random").Hintf("take its mean, as in E(grad(f[i], x)^2)"))
	case k >= 0:
		r.States[k].Start = s.shaped(item.Value, n, r.States[k].Symbol.Shape)
		s.positions[r.States[k].Primed] = item.Target.Pos
	case n.Shape.Rank > 0 || !s.isConstant(formula.Substitute(n, map[*formula.Node]*formula.Node{formula.Eta: formula.Pi})):
		panic(item.Value.Pos.Errorf("the first time is made of numbers, parameters and eta"))
	default:
		r.StartTime = n
	}
}

func (r *Rule) finish() {
	s := r.scope
	for _, z := range r.States {
		if z.Next == nil {
			panic(z.Pos.Errorf("the state %s is never updated", z.Name).Hintf("add a line %s' = ...", z.Name))
		}
	}
	r.resolvePrimes()
	r.chooseMain()
	r.resolveStarts()
	r.Params = s.params
	r.tune()
	for _, z := range r.States {
		for _, l := range z.Next.Free() {
			if !slices.Contains(r.Draws, l) {
				r.Draws = append(r.Draws, l)
			}
		}
	}
	if len(r.Draws) > maxDraws {
		panic(tooManyDraws(r.States[r.Main].Pos))
	}
	place := func(l formula.Label) int {
		if l.Law == formula.Sample {
			return len(s.draws) + 1 + slices.Index(s.draws, l)
		}
		return slices.Index(s.draws, l)
	}
	r.Features.Delays = slices.DeleteFunc(r.Features.Delays, func(d feature.Delay) bool {
		return !slices.ContainsFunc(r.States, func(z State) bool { return z.Next.Uses(d.Symbol) })
	})
	if len(r.Features.Delays) == 0 {
		r.Features.Delays = nil
	}
	if r.Features.Shuffle != nil && !slices.ContainsFunc(r.Draws, func(l formula.Label) bool { return l.Law == formula.Sample }) {
		panic(r.Features.ShufflePos.Errorf("the rule draws no sample, so there is nothing to shuffle").Hintf("a sample is written f[i]"))
	}
	slices.SortStableFunc(r.Draws, func(a, b formula.Label) int { return place(a) - place(b) })
}

// resolvePrimes fills in next values that were used before they were given. What
// is left refers to itself, and makes the rule implicit.
func (r *Rule) resolvePrimes() {
	var primes []*formula.Node
	for _, z := range r.States {
		primes = append(primes, z.Primed)
	}
	for range r.States {
		for _, z := range r.States {
			if z.Next.Uses(primes...) {
				continue
			}
			for k, other := range r.States {
				if other.Next.Uses(z.Primed) {
					r.States[k].Next = formula.Substitute(other.Next, map[*formula.Node]*formula.Node{z.Primed: z.Next})
				}
			}
		}
	}
	r.Implicit = slices.ContainsFunc(r.States, func(z State) bool { return z.Next.Uses(primes...) })
}

// chooseMain picks x, or else the first vector at which the objective is taken.
func (r *Rule) chooseMain() {
	var points []*formula.Node
	for _, z := range r.States {
		formula.Walk(func(n *formula.Node) {
			if n.Op == formula.OpCall {
				points = append(points, n.Args[0])
			}
		}, z.Next)
	}
	for _, fits := range []func(State) bool{
		func(z State) bool { return z.Name == "x" },
		func(z State) bool { return z.Start == nil && slices.Contains(points, z.Symbol) },
		func(z State) bool { return z.Start == nil && slices.Contains([]string{"theta", "w", "p"}, z.Name) },
		func(z State) bool {
			return z.Start == nil && slices.ContainsFunc(points, func(p *formula.Node) bool { return p.Uses(z.Symbol) })
		},
		func(z State) bool { return z.Start == nil },
	} {
		r.Main = slices.IndexFunc(r.States, func(z State) bool { return z.Symbol.Shape == r.scope.dimShape() && fits(z) })
		if r.Main >= 0 {
			return
		}
	}
	panic(r.States[0].Pos.Errorf("a rule needs a vector state that starts where the problem says").Hintf("declare state x"))
}

func (r *Rule) resolveStarts() {
	main := &r.States[r.Main]
	if main.Start != nil {
		panic(r.scope.positions[main.Primed].Errorf("%s starts where the problem says", main.Name).Hintf("move this line to the problem file"))
	}
	starts := map[*formula.Node]*formula.Node{formula.Time: r.StartTime}
	var others []*formula.Node
	for k, z := range r.States {
		if k != r.Main {
			starts[z.Symbol], others = z.Start, append(others, z.Symbol)
			if z.Start == nil {
				starts[z.Symbol] = formula.Zero(z.Symbol.Shape)
			}
		}
	}
	for k, z := range r.States {
		n := z.Symbol
		for range len(r.States) + 1 {
			n = formula.Substitute(n, starts)
		}
		r.States[k].Start = n
		if n.Uses(others...) {
			panic(r.scope.positions[z.Primed].Errorf("the first value of %s depends on itself", z.Name))
		}
	}
}

// calls reports whether the rule uses its field, or else the loss.
func (r *Rule) calls(field bool) bool {
	return slices.ContainsFunc(r.States, func(z State) bool {
		return formula.Contains(func(n *formula.Node) bool { return n.Op == formula.OpCall && n.Field == field }, z.Next, z.Start)
	})
}

// Numbers returns the values of the parameters that have one.
func (r *Rule) Numbers() numeric.Point { return maps.Clone(r.scope.numbers) }

// Locate gives an error of the algebra the position in the rule that caused it.
func (r *Rule) Locate(err error) error { return locate(err, r.scope, r.States[r.Main].Pos) }

func locate(err error, s *scope, fallback syntax.Pos) error {
	var e *algebra.Error
	if !errors.As(err, &e) {
		return err
	}
	for _, n := range e.At {
		if pos, ok := s.positions[n]; ok {
			return pos.Errorf("%s", e.Message)
		}
	}
	return fallback.Errorf("%s", e.Message)
}
