package algebra

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"

	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/stat/combin"
)

type kind uint8

const (
	leafAtom      kind = iota // a symbol, a table, or a number under a root
	noiseAtom                 // what a label draws
	unitAtom                  // the unit vector of one entry
	deltaAtom                 // Kronecker's
	dimAtom                   // an open size, which is entry
	baseAtom                  // args[0], kept whole under a power
	funcAtom                  // name(args), entry by entry
	callAtom                  // a derivative tensor of an objective at args[0]
	rootAtom                  // the symmetric square root of args[0]
	inverseAtom               // the inverse of args[0]
	structureAtom             // the constant tensor of leaf, a product or a transpose of stored matrices
	spectralAtom              // a derivative tensor at args[0] of leaf, a function of a stored matrix
)

// atom is what a factor is made of. Inside it, draws go by the stand-in labels
// $0, $1, …: first those of the arguments, then the atom's own.
type atom struct {
	kind    kind
	name    string
	leaf    *formula.Node
	entry   int // of a unit vector, or the mark of a jump
	field   bool
	sampled bool // the last label is the atom's own
	args    []Expr
	labels  []formula.Label
	axes    []int

	// Set by seal.
	symmetric int // axes from this one on may be permuted
	symbols   []*formula.Node
	written   int // its size as a tree, which bounds every walk into it
	digest    formula.Digest
	hash      uint64
}

var delta = (&atom{kind: deltaAtom, axes: []int{0, 0}}).seal()

func (a *atom) seal() *atom {
	b := fmt.Append(nil, a.kind, a.name, a.entry, a.field, a.sampled, a.axes)
	for _, l := range a.labels {
		b = l.Append(b)
	}
	a.symbols, a.symmetric, a.written = nil, 0, 1
	if a.leaf != nil {
		d := a.leaf.Digest()
		b = append(b, d[:]...)
		if a.leaf.Op == formula.OpSymbol {
			a.symbols = []*formula.Node{a.leaf}
		} else if formula.IsAveraged(a.leaf) {
			a.symbols = a.leaf.Args[len(a.leaf.Observed()):]
		}
	}
	if a.field || len(a.axes) == 2 && a.kind == leafAtom && !isSymmetric(a.leaf) {
		a.symmetric = 1
	}
	if a.kind == structureAtom {
		a.symmetric = len(a.axes)
	}
	for _, e := range a.args {
		d := e.digest()
		b = append(b, d[:]...)
		for _, s := range e.Symbols() {
			if !slices.Contains(a.symbols, s) {
				a.symbols = append(a.symbols, s)
			}
		}
		for _, t := range e.terms {
			for _, f := range t.factors {
				a.written += f.atom.written
			}
		}
	}
	if a.written > maxWritten {
		fail("the argument of a function passes the size limit of %d factors", maxWritten)
	}
	h := sha256.Sum256(b)
	a.digest, a.hash = formula.Digest(h[:16]), binary.LittleEndian.Uint64(h[:])
	return a
}

func isSymmetric(table *formula.Node) bool {
	n := table.Shape.Rows
	for k, v := range table.Data {
		if table.Shape.Cols != n || v != table.Data[k%n*n+k/n] {
			return false
		}
	}
	return table.Op == formula.OpTable
}

// Symbols returns the symbols that e depends on.
func (e Expr) Symbols() (symbols []*formula.Node) {
	for _, t := range e.terms {
		for _, f := range t.factors {
			for _, s := range f.atom.symbols {
				if !slices.Contains(symbols, s) {
					symbols = append(symbols, s)
				}
			}
		}
	}
	return symbols
}

func axesOf(s formula.Shape) []int { return []int{s.Rows, s.Cols}[:s.Rank] }

func shapeOf(axes []int) formula.Shape {
	switch len(axes) {
	case 0:
		return formula.Shape{}
	case 1:
		return formula.Vector(axes[0])
	}
	return formula.Matrix(axes[0], axes[1])
}

func standIn(k int, l formula.Label) formula.Label {
	l.Name = "$" + strconv.Itoa(k)
	return l
}

// power returns a^exp as an expression, with the given labels for its draws.
func (a *atom) power(labels []formula.Label, exp frac) Expr {
	t := &term{coef: one}
	var slots []index
	for k, l := range labels {
		if first := slices.Index(labels, l); first < k {
			slots = append(slots, slots[first])
		} else {
			slots = append(slots, t.bind(drawn(free, l)))
		}
	}
	t.factors = []factor{{a, append(slots, firstAxes(len(a.axes))...), exp}}
	return single(a.axes, t)
}

// Leaf returns a symbol or a table as an expression.
func Leaf(n *formula.Node) Expr {
	return (&atom{kind: leafAtom, leaf: n, axes: axesOf(n.Shape)}).seal().power(nil, whole(1))
}

func unit(k, size int) Expr {
	return (&atom{kind: unitAtom, entry: k, axes: []int{size}}).seal().power(nil, whole(1))
}

func identity(size int) Expr {
	e := delta.power(nil, whole(1))
	e.axes = []int{size, size}
	return e
}

func noise(n *formula.Node) Expr {
	own := standIn(0, n.Label)
	a := atom{kind: noiseAtom, leaf: formula.Relabel(n, n.Label, own), sampled: true, labels: []formula.Label{own}, axes: axesOf(n.Shape)}
	return a.seal().power([]formula.Label{n.Label}, whole(1))
}

// call returns the derivative tensor with the given number of axes.
func call(o formula.Objective, rank int, point Expr) Expr {
	a := atom{kind: callAtom, name: o.Name, field: o.Field, axes: slices.Repeat(point.axes, rank)}
	return a.over([]Expr{point}, o.Sample, whole(1))
}

// over returns a(args)^exp. The arguments' labels get stand-ins, in the order
// that gives the least digest, so that their names do not matter.
func (a atom) over(args []Expr, own formula.Label, exp frac) Expr {
	var labels []formula.Label
	for _, e := range args {
		for _, l := range e.Labels() {
			if !slices.Contains(labels, l) {
				labels = append(labels, l)
			}
		}
	}
	if len(labels) > 5 {
		fail("a function here depends on more than 5 random draws at once")
	}
	orders := [][]int{nil}
	if len(labels) > 0 {
		orders = combin.Permutations(len(labels), len(labels))
	}
	var best *atom
	var actual []formula.Label
	for _, order := range orders {
		b, drawsOf := a, []formula.Label(nil)
		b.args, b.labels, b.sampled = nil, nil, own.Law != formula.None
		for _, k := range order {
			drawsOf = append(drawsOf, labels[k])
		}
		for _, e := range args {
			b.args = append(b.args, e.rebind(func(l formula.Label) binder { return drawn(free, standIn(slices.Index(drawsOf, l), l)) }))
		}
		if b.sampled {
			drawsOf = append(drawsOf, own)
		}
		for k, l := range drawsOf {
			b.labels = append(b.labels, standIn(k, l))
		}
		b.seal()
		if best == nil || bytes.Compare(b.digest[:], best.digest[:]) < 0 {
			best, actual = &b, drawsOf
		}
	}
	return best.power(actual, exp)
}

// objective returns what a call atom is made to, under its stand-in label.
func (a *atom) objective() formula.Objective {
	o := formula.Objective{Name: a.name, Field: a.field}
	if a.sampled {
		o.Sample = a.labels[len(a.labels)-1]
	}
	return o
}

// withRank returns a call atom differentiated, or integrated, to another rank.
func (a *atom) withRank(rank int) *atom {
	b := *a
	b.axes = slices.Repeat(a.args[0].axes, rank)
	return b.seal()
}

// withSample returns a call atom of another sample, or of the mean if l is zero.
func (a *atom) withSample(l formula.Label) *atom {
	b, last := *a, len(a.labels)-1
	b.labels = slices.Clone(a.labels[:last])
	b.sampled = l.Law != formula.None
	if b.sampled {
		b.labels = append(b.labels, standIn(last, l))
	}
	return b.seal()
}

// positive reports whether the atom can never be negative.
func (a *atom) positive() bool {
	switch a.kind {
	case leafAtom:
		return a.leaf.Positive || a.leaf.Op == formula.OpConst
	case funcAtom:
		return formula.FunctionNamed(a.name).Sign > formula.AnySign
	}
	return a.kind == dimAtom
}
