// Package formula holds typed scalar, vector and matrix expressions as people
// write them. Rules are read into formulas, and the tensor algebra folds its
// results back into formulas for printing, evaluation and code generation.
//
// Nodes are immutable and hash-consed: equal formulas are the same pointer.
// Constructors expect operands of matching shapes.
package formula

import (
	"crypto/sha256"
	"encoding/binary"
	"math/big"
	"runtime"
	"slices"
	"sync"
	"weak"
)

// D is the size of an axis that has the objective's dimension, whatever that is.
const D = 0

// Shape is the type of a formula. Its zero value is a scalar.
type Shape struct{ Rank, Rows, Cols int }

// Vector returns the shape of a vector with n entries.
func Vector(n int) Shape { return Shape{Rank: 1, Rows: n} }

// Matrix returns the shape of a matrix.
func Matrix(rows, cols int) Shape { return Shape{Rank: 2, Rows: rows, Cols: cols} }

// Len returns the number of entries of a shape that has no axis of size D.
func (s Shape) Len() int { return max(s.Rows, 1) * max(s.Cols, 1) }

// String names the shape as an error message would.
func (s Shape) String() string {
	switch {
	case s.Rank == 0:
		return "scalar"
	case s.Rank == 1 && s.Rows == D:
		return "vector"
	case s.Rank == 1:
		return "vector of " + sideName(s.Rows)
	case s.Rows == D && s.Cols == D:
		return "matrix"
	}
	return sideName(s.Rows) + "×" + sideName(s.Cols) + " matrix"
}

// Op is the kind of a node.
type Op uint8

// The kinds of node. The constructor of the same name describes each, and
// [Operations] holds what is known of it. Digests depend on their numbers.
const (
	OpConst Op = iota
	OpSymbol
	OpTable
	OpNoise
	OpCall
	OpMean
	OpAlias
	OpAdd
	OpMul
	OpPow
	OpApply
	OpFill
	OpStack
	OpIndex
	OpDot
	OpNorm
	OpTotal
	OpMatMul
	OpIdentity
	OpOuter
	OpTranspose
	OpDiag
	OpDiagonal
	OpTrace
	OpSqrtm
	OpWhole
	OpAverage
	OpLongRun
	OpReshape
	OpFlatten
	OpProduct
	OpFlip
	OpInverse
	OpSpectral
	opCount
)

// Digest identifies a value by its content.
type Digest [16]byte

// Node is a formula. Its fields are read-only.
type Node struct {
	Op    Op
	Shape Shape
	Args  []*Node
	Name  string    // of a symbol, table, noise, function or alias
	Value *big.Rat  // of a constant
	Data  []float64 // of a table, by rows
	Label Label     // drawn by a noise or a call, or bound by a mean
	Entry int       // picked by an index; or the sides, for an operation on stored matrices
	// Positive marks a symbol that may be taken out of a root.
	Positive bool
	// Field marks a call of a vector field, as opposed to a loss.
	Field bool

	digest Digest
	free   []Label
	height int  // depth of nested means
	stored bool // a matrix that is made from a Reshape
}

// Digest returns a hash of the formula that is the same in every process.
func (n *Node) Digest() Digest { return n.digest }

// Free returns the labels that the value depends on, in order of appearance.
func (n *Node) Free() []Label { return n.free }

// Inputs returns every formula the value is computed from: the arguments, and
// the parameter of the label's law.
func (n *Node) Inputs() []*Node {
	switch {
	case n.Op == OpAlias:
		return n.Args[:1]
	case n.Label.Arg != nil:
		return append(slices.Clip(n.Args), n.Label.Arg)
	}
	return n.Args
}

var interned = struct {
	sync.Mutex
	nodes map[Digest]weak.Pointer[Node]
}{nodes: map[Digest]weak.Pointer[Node]{}}

func intern(proto Node) *Node {
	digest := proto.hash()
	interned.Lock()
	defer interned.Unlock()
	if n := interned.nodes[digest].Value(); n != nil {
		return n
	}
	n := new(Node)
	*n = proto
	n.digest = digest
	n.Args = slices.Clone(n.Args)
	n.findLabels()
	n.stored = n.Op == OpReshape || n.Shape.Rank == 2 && slices.ContainsFunc(n.Args, (*Node).IsStored)
	interned.nodes[digest] = weak.Make(n)
	runtime.AddCleanup(n, forget, digest)
	return n
}

func forget(digest Digest) {
	interned.Lock()
	defer interned.Unlock()
	if interned.nodes[digest].Value() == nil {
		delete(interned.nodes, digest)
	}
}

func (n *Node) hash() Digest {
	b := make([]byte, 0, 128)
	for _, v := range []int{int(n.Op), n.Shape.Rank, n.Shape.Rows, n.Shape.Cols, n.Entry, len(n.Name), len(n.Args)} {
		b = binary.AppendVarint(b, int64(v))
	}
	b = append(b, n.Name...)
	for _, a := range n.Args {
		b = append(b, a.digest[:]...)
	}
	b = n.Label.Append(b)
	if n.Positive || n.Field {
		b = append(b, '+')
	}
	if n.Value != nil {
		b = append(b, n.Value.RatString()...)
	}
	if n.Data != nil {
		b, _ = binary.Append(b, binary.LittleEndian, n.Data) // cannot fail for []float64
	}
	sum := sha256.Sum256(b)
	return Digest(sum[:16])
}

func (n *Node) findLabels() {
	n.free, n.height = nil, 0
	if n.Op != OpMean && n.Label.Law != None {
		n.free = []Label{n.Label}
	}
	lists := [][]Label{n.free}
	for _, a := range n.Inputs() {
		n.height, lists = max(n.height, a.height), append(lists, a.free)
	}
	n.free = union(lists)
	if n.Op == OpMean {
		n.free = slices.DeleteFunc(slices.Clone(n.free), func(l Label) bool { return l == n.Label })
	}
	if n.Op == OpMean {
		n.height++
	}
	if IsAveraged(n) {
		n.free = nil
	}
}

// fewLabels is the length up to which a list is searched, and not hashed. A batch has a label for each sample.
const fewLabels = 16

// union returns the labels of the lists in order of appearance. It may return one of them.
func union(lists [][]Label) (all []Label) {
	var seen map[Label]bool
	for _, list := range lists {
		if len(all) == 0 {
			all = slices.Clip(list)
			continue
		}
		for _, l := range list {
			if seen == nil && len(all) > fewLabels {
				seen = map[Label]bool{}
				for _, m := range all {
					seen[m] = true
				}
			}
			if seen[l] || seen == nil && slices.Contains(all, l) {
				continue
			}
			all = append(all, l)
			if seen != nil {
				seen[l] = true
			}
		}
	}
	return all
}

// Walk calls visit once for each node under the roots, inputs first.
func Walk(visit func(*Node), roots ...*Node) {
	seen := map[*Node]bool{}
	var walk func(n *Node)
	walk = func(n *Node) {
		if seen[n] {
			return
		}
		seen[n] = true
		for _, a := range n.Inputs() {
			walk(a)
		}
		visit(n)
	}
	for _, r := range roots {
		walk(r)
	}
}

// Contains reports whether any node under the roots satisfies match.
func Contains(match func(*Node) bool, roots ...*Node) (found bool) {
	Walk(func(n *Node) { found = found || match(n) }, roots...)
	return found
}

// Uses reports whether n depends on any of the given nodes.
func (n *Node) Uses(parts ...*Node) bool {
	return Contains(func(m *Node) bool { return slices.Contains(parts, m) }, n)
}
