// Package gocode writes a lowered program as Go statements. Entry-by-entry
// operations are fused into loops, and vectors live in buffers that are
// allocated once.
package gocode

import (
	"maps"
	"math"
	"regexp"
	"slices"

	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/codegen/internal/plan"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/program"
)

// Unit is what the methods of one type share.
type Unit struct {
	Receiver string
	Globals  Names           // names that no local may hide
	Helpers  map[string]bool // the support functions that are called
	Buffers  []int           // the size of each of Receiver.work
	Tables   map[*formula.Node]string
	// Spectral says that functions of matrices are taken, in Receiver.room.
	Spectral bool
	Err      error
}

// Helper returns the name of a support function, and notes that it is needed.
func (u *Unit) Helper(name string) *jen.Statement {
	u.Helpers[name] = true
	return jen.Id(name)
}

// Hooks write what depends on the surroundings of a method.
type Hooks struct {
	// Leaf returns the value of a symbol, or what a free label has drawn.
	Leaf func(n *formula.Node) jen.Code
	// Call returns a statement that sets dst to the call's value, or declares it if it is a scalar.
	Call func(w *Writer, n *formula.Node, dst string, args []jen.Code) jen.Code
	// Loop returns the head of the loop over a label that is random and no row,
	// and the first statements in it, which set the variable weight.
	Loop func(w *Writer, s program.Step, outcome, weight string) (head jen.Code, opening []jen.Code)
}

// Writer writes the body of one method. The dimension is in the variable n.
type Writer struct {
	Unit  *Unit
	Names Names

	hooks   Hooks
	hints   map[*formula.Node]string
	scopes  []*scope
	buffers map[int]bool
}

type scope struct {
	block   *program.Block
	names   map[*formula.Node]string
	label   formula.Label
	outcome string
	code    []jen.Code
	// fused is the body of the entry-by-entry loop that ends the code, over size entries.
	fused []jen.Code
	size  int
}

// Output is a result and where it goes: a slice for a vector, and for a scalar
// something to assign to, or nil to return it.
type Output struct {
	Value *formula.Node
	To    jen.Code
	Name  string // for the slice, unless To is an identifier already
}

var dimension = regexp.MustCompile(`\bn\b`)

// Body returns the opening statements, then those that compute the outputs. The
// outputs may be inputs too. hints suggests names for values.
func Body(u *Unit, hooks Hooks, hints map[*formula.Node]string, opening []jen.Code, outputs ...Output) []jen.Code {
	w := &Writer{Unit: u, Names: Names{"n": true, "i": true}, hooks: hooks, hints: hints, buffers: map[int]bool{}}
	for name := range u.Globals {
		w.Names[name] = true
	}
	var results []*formula.Node
	for _, o := range outputs {
		results = append(results, plan.WithoutDirac(o.Value))
	}
	w.push(program.Lower(results, func(*formula.Node) bool { return false }))
	w.add(opening...)
	w.steps()
	w.store(outputs, results)
	code := w.pop()
	if dimension.MatchString(jen.Block(code...).GoString()) {
		code = slices.Insert(code, 0, jen.Code(jen.Id("n").Op(":=").Id(u.Receiver).Dot("dim")))
	}
	return code
}

// store assigns the vectors in one statement for each entry, so that all read the old values.
func (w *Writer) store(outputs []Output, results []*formula.Node) {
	const scalar = math.MaxInt
	to, from := map[int][]jen.Code{}, map[int][]jen.Code{} // by size; vectors of different sizes do not meet entry by entry
	for k, o := range outputs {
		n, target := results[k], jen.Add(o.To)
		if o.To == nil {
			w.add(jen.Return(w.entry(n, nil).code))
			return
		}
		if name, ok := w.input(o.Name); ok && n.Shape.Rank == 1 {
			target = jen.Id(name)
		} else if o.Name != "" && n.Shape.Rank == 1 {
			name := w.Names.New(o.Name)
			w.declare(jen.Id(name).Op(":=").Add(o.To))
			target = jen.Id(name)
		}
		size := scalar
		if n.Shape.Rank == 1 {
			size, target = n.Shape.Rows, target.Index(jen.Id("i"))
		}
		to[size], from[size] = append(to[size], target), append(from[size], w.entry(n, jen.Id("i")).code)
	}
	for _, size := range slices.Backward(slices.Sorted(maps.Keys(to))) { // a scalar may read entries of a vector, so it goes first
		if size == scalar {
			w.add(jen.List(to[size]...).Op("=").List(from[size]...))
			continue
		}
		for k := 0; k < len(from[size]) && len(to[size]) > 1; k++ {
			from[size][k] = jen.Line().Add(from[size][k])
		}
		w.each(size, jen.List(to[size]...).Op("=").List(from[size]...))
	}
}

// input returns the local that holds the symbol with the given name.
func (w *Writer) input(symbol string) (string, bool) {
	for n, name := range w.scopes[0].names {
		if n.Op == formula.OpSymbol && n.Name == symbol {
			return name, true
		}
	}
	return "", false
}

func (w *Writer) scope() *scope { return w.scopes[len(w.scopes)-1] }

func (w *Writer) push(b *program.Block) {
	w.scopes = append(w.scopes, &scope{block: b, names: map[*formula.Node]string{}})
}

func (w *Writer) pop() []jen.Code {
	w.add()
	code := w.scope().code
	w.scopes = w.scopes[:len(w.scopes)-1]
	return code
}

// add ends the fused loop, and appends statements.
func (w *Writer) add(code ...jen.Code) {
	s := w.scope()
	if s.fused != nil {
		s.code, s.fused = append(s.code, jen.For(jen.Id("i").Op(":=").Range().Add(w.size(s.size))).Block(s.fused...)), nil
	}
	s.code = append(s.code, code...)
}

// declare appends a statement that reads no computed value, ahead of the fused loop.
func (w *Writer) declare(code jen.Code) { w.scope().code = append(w.scope().code, code) }

// each appends a statement to run for every entry i.
func (w *Writer) each(size int, code jen.Code) {
	if s := w.scope(); s.size != size {
		w.add()
	}
	w.scope().size, w.scope().fused = size, append(w.scope().fused, code)
}

// Size returns a size as an expression, given that for the dimension.
func Size(size int, dim jen.Code) *jen.Statement {
	switch rows, cols, flat := formula.Sides(size); {
	case size > 0:
		return jen.Lit(size)
	case size == formula.D || size == formula.Flat(formula.MatrixRows, formula.MatrixCols):
		return jen.Add(dim)
	case flat:
		return Size(rows, dim).Op("*").Add(Size(cols, dim))
	case size == formula.MatrixRows:
		return jen.Id("model").Dot("height")
	}
	return jen.Id("model").Dot("width")
}

func (w *Writer) size(size int) *jen.Statement { return Size(size, jen.Id("n")) }

// Buffer declares a vector that no other value of this method shares.
func (w *Writer) Buffer(stem string, size int) string {
	k := 0
	for k < len(w.Unit.Buffers) && (w.buffers[k] || w.Unit.Buffers[k] != size) {
		k++
	}
	w.buffers[k] = true
	if k == len(w.Unit.Buffers) {
		w.Unit.Buffers = append(w.Unit.Buffers, size)
	}
	name := w.Names.New(stem)
	w.declare(jen.Id(name).Op(":=").Id(w.Unit.Receiver).Dot("work").Index(jen.Lit(k)).Index(jen.Empty(), w.size(size)))
	return name
}

func (w *Writer) lookup(n *formula.Node) (string, bool) {
	for _, s := range slices.Backward(w.scopes) {
		if name, ok := s.names[n]; ok {
			return name, true
		}
	}
	return "", false
}

// Outcome returns the variable of the loop over l, if there is one.
func (w *Writer) Outcome(l formula.Label) (string, bool) {
	k := slices.IndexFunc(w.scopes, func(s *scope) bool { return s.label == l })
	if k < 0 {
		return "", false
	}
	return w.scopes[k].outcome, true
}

// Each returns a loop over the entries of a vector.
func (w *Writer) Each(size int, body ...jen.Code) jen.Code {
	return jen.For(jen.Id("i").Op(":=").Range().Add(w.size(size))).Block(body...)
}

// Scalar returns the value of a scalar that has been computed, or is simple.
func (w *Writer) Scalar(n *formula.Node) jen.Code { return w.entry(n, nil).code }

func (w *Writer) stem(n *formula.Node, otherwise string) string {
	if hint := w.hints[n]; hint != "" {
		return hint
	}
	return otherwise
}

// bind gives n a local name for the value of code.
func (w *Writer) bind(n *formula.Node, stem string, code jen.Code) {
	name := w.Names.New(w.stem(n, stem))
	w.add(jen.Id(name).Op(":=").Add(code))
	w.scope().names[n] = name
}

// view is like bind for a value that needs no computing.
func (w *Writer) view(n *formula.Node, code jen.Code) {
	w.scope().names[n] = w.Names.New(n.Name)
	w.declare(jen.Id(w.scope().names[n]).Op(":=").Add(code))
}

// slice returns the name of a vector, storing it first if it has none.
func (w *Writer) slice(n *formula.Node) *jen.Statement {
	if _, ok := w.lookup(n); !ok {
		value := w.entry(n, jen.Id("i")).code
		name := w.Buffer(w.stem(n, "u"), n.Shape.Rows)
		w.each(n.Shape.Rows, jen.Id(name).Index(jen.Id("i")).Op("=").Add(value))
		w.scope().names[n] = name
	}
	name, _ := w.lookup(n)
	return jen.Id(name)
}
