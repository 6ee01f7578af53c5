package model

import (
	"slices"
	"sync"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// Problem is a concrete objective. It is read-only.
type Problem struct {
	Source Source
	Dim    int
	Start  []float64
	Params []Param
	// Noises are what one sample draws.
	Noises []formula.Label

	rows, cols  int           // of a start that is a matrix
	point       *formula.Node // the symbol that loss and field speak of
	loss, field *formula.Node // of one sample; either may be nil
	scope       *scope
	last        map[string]*syntax.Expr // the target of each name's last assignment
	derivatives derivatives
	specialized sync.Map // what Specialize has returned, since each step size asks for the same
}

// declarations hold for a whole problem wherever they stand, so they are read first, in this order.
var declarations = []struct {
	takes func(syntax.Statement) bool
	run   func(*scope, syntax.Statement, *syntax.File)
}{
	{func(st syntax.Statement) bool { return st.Keyword == "assume" }, (*scope).assumeFormat},
	{func(st syntax.Statement) bool { return st.Keyword == "drop" && isCall(st) }, (*scope).dropColumns},
	{func(st syntax.Statement) bool { return st.Keyword == "drop" && !isCall(st) }, (*scope).dropIncomplete},
	{
		func(st syntax.Statement) bool { return st.Keyword == "param" },
		func(s *scope, st syntax.Statement, _ *syntax.File) { s.declareParams(st) },
	},
}

func isCall(st syntax.Statement) bool { return st.Items[0].Target.Kind == syntax.Call }

// parseProblem reads a problem. Names that are taken get a suffix in its symbols.
func parseProblem(src Source, data *dataFiles, set Values, taken func(string) bool) (*Problem, error) {
	file, err := syntax.Parse(src.Name, src.Text)
	if err != nil {
		return nil, err
	}
	written := map[string]bool{}
	visit(file, func(e *syntax.Expr) { written[e.Text] = written[e.Text] || e.Kind == syntax.Name })
	read := func(dim int, sides formula.Shape) *Problem {
		s := newScope(problemFile, dim)
		s.sides = sides
		s.set, s.data, s.written = settings{set, "problem."}, data, written
		s.rename = func(name string) string {
			symbol := name
			for taken(symbol) || symbol != name && written[symbol] {
				symbol += "_p"
			}
			return symbol
		}
		p := &Problem{Source: src, scope: s, last: map[string]*syntax.Expr{}}
		for _, st := range file.Statements {
			if target := st.Items[0].Target; st.Keyword == "" && target.Kind == syntax.Name {
				p.last[target.Text] = target
			}
		}
		for _, pass := range declarations {
			for _, st := range file.Statements {
				if pass.takes(st) {
					s.try(func() { pass.run(s, st, file) })
				}
			}
		}
		for _, st := range file.Statements {
			s.try(func() { p.run(st) })
		}
		return p
	}
	// The start may stand last, and the lines before it need its dimension.
	p := read(formula.D, formula.Shape{})
	if p.Dim == 0 {
		if err := p.scope.errors.Err(); err != nil {
			return nil, err
		}
		return nil, file.Start.Errorf("the problem has no start").Hintf("add a line like start x = [1, -2], which also fixes the dimension")
	}
	p = read(p.Dim, p.sides())
	if len(p.scope.errors) == 0 {
		p.scope.try(func() { p.finish(file.Start) })
	}
	return p, p.scope.errors.Err()
}

// visit calls f for every expression in a file.
func visit(file *syntax.File, f func(*syntax.Expr)) {
	var walk func(e *syntax.Expr)
	walk = func(e *syntax.Expr) {
		f(e)
		for _, a := range e.Args {
			walk(a)
		}
	}
	for _, st := range file.Statements {
		for _, item := range st.Items {
			walk(item.Target)
			if item.Value != nil {
				walk(item.Value)
			}
		}
	}
}

func (p *Problem) run(st syntax.Statement) {
	switch s, item := p.scope, st.Items[0]; st.Keyword {
	case "":
		s.assign(item)
		if item.Target.Kind == syntax.Name {
			p.tabulate(item)
		}
	case "noise":
		s.declareNoise(st)
	case "start":
		if len(st.Items) > 1 || item.Op != "=" || p.Start != nil {
			panic(st.Pos.Errorf("a problem has one start").Hintf("write start x = [1, -2]; other states start in the rule"))
		}
		name(item.Target)
		n, v := s.numbersOf(item.Value)
		if len(v) > maxDimension {
			panic(item.Value.Pos.Errorf("the start has at most %d entries", maxDimension))
		}
		if n.Shape.Rank == 2 {
			p.rows, p.cols = n.Shape.Rows, n.Shape.Cols
		}
		p.Dim, p.Start = len(v), v
	case "param", "drop", "assume":
	default:
		panic(s.misplaced(st))
	}
}

// tabulate turns a vector or matrix of plain numbers into a table, which prints by name.
func (p *Problem) tabulate(item syntax.Item) {
	s, target := p.scope, item.Target
	n := s.values[target.Text]
	open := formula.Contains(func(m *formula.Node) bool {
		return m.Op == formula.OpSymbol && m != formula.Pi || m.Shape.IsOpen()
	}, n)
	if n.Shape.Rank > 0 && len(n.Free()) == 0 && !open && n.Op != formula.OpFill {
		_, data := s.numbersOf(target)
		stem := s.rename(target.Text)
		if p.last[target.Text] != target {
			stem = s.unused(target.Text)
		}
		s.values[target.Text] = s.table(target.Pos, stem, n.Shape, data)
	}
}

func (p *Problem) finish(start syntax.Pos) {
	s := p.scope
	p.point = formula.Symbol("the point", formula.Vector(p.Dim))
	sample := func(name string, shape formula.Shape) *formula.Node {
		h := s.helpers[name]
		if h == nil {
			return nil
		}
		at := &syntax.Expr{Kind: syntax.Name, Pos: h.pos, Text: name}
		if len(h.params) != 1 {
			panic(h.pos.Errorf("%s takes one argument, the point", name).Hintf("what is random is declared with noise"))
		}
		n := s.expand(h, at, like(s.sides, p.point))
		if n.Shape == s.sides && shape.Rank > 0 {
			n = formula.Flatten(n)
		}
		if n.Shape == formula.Vector(1) {
			n = formula.Index(n, 0)
		}
		if n.Shape != shape && (p.Dim > 1 || n.Shape.Rank > 0) {
			panic(h.pos.Errorf("%s must give a %v, not a %v", name, shape, n.Shape))
		}
		return formula.MatrixFree(formula.Fill(n, shape))
	}
	p.loss, p.field = sample("f", formula.Shape{}), sample("F", p.point.Shape)
	if p.loss == nil && p.field == nil {
		panic(start.Errorf("the problem defines neither a loss nor a field").Hintf("add a line f(x) = ... or F(x) = ..."))
	}
	p.Params = s.params
	p.Noises = slices.DeleteFunc(s.draws, func(l formula.Label) bool {
		return !slices.ContainsFunc(p.samples(), func(n *formula.Node) bool { return slices.Contains(n.Free(), l) })
	})
	if rows, _ := p.Shape(); rows > maxRows {
		panic(start.Errorf("the problem has more than %d combinations of rows", maxRows))
	}
}

func (p *Problem) samples() []*formula.Node {
	return slices.DeleteFunc([]*formula.Node{p.loss, p.field}, func(n *formula.Node) bool { return n == nil })
}

const maxRows = 1 << 30

// Shape returns how many combinations of rows a sample chooses from, and how
// many other random numbers it draws.
func (p *Problem) Shape() (rows, entries int) {
	rows = 1
	for _, l := range p.Noises {
		if l.Law == formula.Rows {
			rows = min(rows*l.Shape.Rows, maxRows+1)
		} else {
			entries += l.Shape.Len()
		}
	}
	return rows, entries
}

// HasLoss reports whether the problem defines f.
func (p *Problem) HasLoss() bool { return p.loss != nil }

// isGaussian reports whether a sample is affine in Gaussian noise, but for a term that does not depend on x.
func (p *Problem) isGaussian() bool {
	n := p.derivative(formula.Objective{Field: p.loss == nil, Sample: formula.Label{Law: formula.Sample}}, 1)
	return !slices.ContainsFunc(n.Free(), func(l formula.Label) bool { return l.Law != formula.Normal }) &&
		formula.Degree(n, func(m *formula.Node) bool { return m.Op == formula.OpNoise && m.Label.IsRandom() }) <= 1
}

func (p *Problem) hasKink() bool {
	return formula.Contains(func(n *formula.Node) bool {
		return formula.IsKink(n) && n.Uses(p.point)
	}, p.samples()...)
}
