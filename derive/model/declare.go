package model

import (
	"cmp"
	"math"
	"slices"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/syntax"
)

// Param is a parameter of a rule or a problem.
type Param struct {
	Name     string
	Symbol   *formula.Node
	Value    float64
	HasValue bool
	Pos      syntax.Pos
}

// Values sets parameters by name. Where a rule and a problem both declare c,
// they are rule.c and problem.c.
type Values map[string]float64

// settings are the Values as one file sees them.
type settings struct {
	values Values
	prefix string
}

func (s settings) lookup(name string) (float64, bool) {
	if v, ok := s.values[s.prefix+name]; ok {
		return v, true
	}
	v, ok := s.values[name]
	return v, ok
}

// declared returns a name that is being declared, if it is new.
func (s *scope) declared(e *syntax.Expr) string {
	if _, taken := s.values[s.free(e)]; taken {
		panic(e.Pos.Errorf("%s is defined already", e.Text))
	}
	s.values[e.Text] = nil
	if e.Text == "dt" && s.kind == ruleFile {
		panic(e.Pos.Errorf("dt is the differential of time in the equation").Hintf("the step size is called eta; leave this out, and define " +
			"dt = eta"))
	}
	return e.Text
}

// lone returns the one expression that follows a keyword.
func lone(st syntax.Statement) *syntax.Expr {
	if len(st.Items) != 1 || st.Items[0].Op != "" {
		panic(st.Pos.Errorf("%s takes one thing, and no =", st.Keyword))
	}
	return st.Items[0].Target
}

func (s *scope) declareParams(st syntax.Statement) {
	for _, item := range st.Items {
		if item.Target.Kind == syntax.Number {
			panic(item.Target.Pos.Errorf("expected a name").Hintf("write decimals with a point, as in 0.9"))
		}
		if s.kind == ruleFile && item.Target.Kind == syntax.Name && item.Target.Text == formula.Eta.Name {
			s.declareStepSize(item)
			continue
		}
		if len(s.params) == maxParams {
			panic(item.Target.Pos.Errorf("a file has at most %d parameters", maxParams))
		}
		p := Param{Name: s.declared(item.Target), Pos: item.Target.Pos}
		if item.Op != "" && item.Op != "=" {
			panic(item.Value.Pos.Errorf("a parameter's value follows ="))
		}
		if item.Value != nil {
			if s.ranked(item.Value, 0).Uses(formula.Eta) {
				panic(item.Value.Pos.Errorf("a parameter cannot depend on eta").Hintf("leave out the word param: %s = ...", p.Name))
			}
			_, v := s.numbersOf(item.Value)
			p.Value, p.HasValue = v[0], true
		}
		if v, ok := s.set.lookup(p.Name); ok {
			p.Value, p.HasValue = v, true
		}
		// Only a value above 0 lets the engine write |c| as c and sign(c) as 1.
		p.Symbol = formula.Parameter(s.rename(p.Name))
		if p.HasValue && p.Value <= 0 {
			p.Symbol = formula.Symbol(p.Symbol.Name, formula.Shape{})
		}
		if p.HasValue {
			s.numbers[p.Symbol.Name] = []float64{p.Value}
		}
		s.params = append(s.params, p)
		s.constant(p.Name, p.Symbol, "a parameter")
	}
}

// lawArgument returns a scalar made of parameters, whose value, if it has one, must pass ok.
func (s *scope) lawArgument(e *syntax.Expr, what, bounds string, ok func(float64) bool) *formula.Node {
	n := s.ranked(e, 0)
	if !s.isConstant(n) {
		panic(e.Pos.Errorf("%s must be made of numbers and parameters only", what))
	}
	if v, err := numeric.New(s.numbers).Eval(n); err == nil && !ok(v[0]) {
		panic(e.Pos.Errorf("%s is %s, not %g", what, bounds, v[0]))
	}
	return n
}

func (s *scope) batchSize(e *syntax.Expr) *formula.Node {
	n := s.lawArgument(e, "a batch size", "a whole number from 1", func(v float64) bool { return v >= 1 && v == math.Floor(v) })
	if n.Is(1, 1) {
		return nil
	}
	return n
}

var laws = map[string]formula.Law{"normal": formula.Normal, "rademacher": formula.Rademacher, "bernoulli": formula.Bernoulli,
	"rows": formula.Rows}

func (s *scope) declareNoise(st syntax.Statement) {
	var names []string
	for _, item := range st.Items {
		names = append(names, s.declared(item.Target))
		if item.Op == "" {
			continue
		}
		if item.Op != "~" {
			panic(item.Value.Pos.Errorf("a noise's law follows ~").Hintf("write noise %s ~ normal", names[0]))
		}
		s.drawFrom(item.Value, names, st.Scalar)
		names = nil
	}
	if names != nil {
		panic(st.Pos.Errorf("this noise has no law").Hintf("write noise %s ~ normal", names[0]))
	}
}

func (s *scope) drawFrom(e *syntax.Expr, names []string, scalar bool) {
	var args []*syntax.Expr
	if e.Kind == syntax.Call {
		e, args = e.Args[0], e.Args[1:]
	}
	l := formula.Label{Law: laws[e.Text]}
	if !scalar {
		l.Shape = formula.Vector(s.dim)
	}
	switch {
	case e.Kind != syntax.Name || l.Law == formula.None || l.Law == formula.Rows && s.kind != problemFile:
		panic(e.Pos.Errorf("unknown law").Hintf("the laws are normal, rademacher and bernoulli(p), and in a problem rows(A, b)"))
	case l.Law == formula.Rows:
		s.drawRows(e, args, names)
		return
	case l.Law == formula.Bernoulli && len(args) == 1:
		l.Arg = s.lawArgument(args[0], "a probability", "from 0 to 1", func(v float64) bool { return v >= 0 && v <= 1 })
	case l.Law == formula.Bernoulli:
		panic(e.Pos.Errorf("bernoulli takes one probability").Hintf("write bernoulli(p)"))
	case len(args) > 0:
		panic(e.Pos.Errorf("%s takes no arguments", e.Text).Hintf("it has mean 0 and variance 1; write m + s*%s", names[0]))
	}
	for _, name := range names {
		l.Name = s.rename(name)
		s.draw(l, e.Pos)
		value := formula.Noise(l.Name, l)
		if !scalar {
			value = like(s.sides, value)
		}
		s.constant(name, value, "a noise")
	}
}

func (s *scope) drawRows(at *syntax.Expr, tables []*syntax.Expr, names []string) {
	if len(tables) != len(names) {
		panic(at.Pos.Errorf("rows has %s for %s", count(len(tables), "table"), count(len(names), "name")))
	}
	l := formula.Label{Name: s.rename(names[0]), Law: formula.Rows}
	rows := 0
	for k, e := range tables {
		n, data := s.numbersOf(e)
		shape := n.Shape
		rows = cmp.Or(rows, shape.Rows)
		if shape.Rank == 0 {
			panic(e.Pos.Errorf("rows takes vectors and matrices"))
		}
		if shape.Rows != rows {
			panic(e.Pos.Errorf("this table has %s, but the first has %d", count(shape.Rows, "row"), rows))
		}
		if s.data.pick != nil {
			kept, width := s.data.pick(rows), len(data)/rows
			shape.Rows, data = len(kept), slices.Concat(each.Of(kept, func(row int) []float64 { return data[row*width:][:width] })...)
		}
		l.Shape = formula.Vector(shape.Rows)
		table := s.table(e.Pos, s.unused(names[k]+"_rows"), shape, data)
		s.constant(names[k], formula.Row(s.rename(names[k]), l, table), "a noise")
	}
	s.draw(l, at.Pos)
}

// misplaced complains of a declaration that belongs in another kind of file.
func (s *scope) misplaced(st syntax.Statement) *syntax.Error {
	kind := []string{"rule", "problem", "claim"}[s.kind]
	err := st.Pos.Errorf("a %s has no %s line", kind, st.Keyword)
	if st.Keyword == "order" || s.kind != ruleFile && slices.Contains([]string{"state", "field"}, st.Keyword) {
		err = err.Hintf("is this file really a %s?", kind)
	}
	return err
}
