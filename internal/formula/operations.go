package formula

import (
	"fmt"
	"slices"
)

// Growth says how the degree of a polynomial passes through an operation.
type Growth uint8

// An operation is linear in all its arguments together, linear in each, or neither.
const (
	Linear Growth = iota + 1
	Multilinear
	Nonlinear
)

// Operation is all that is known of one Op.
type Operation struct {
	Name   string
	Growth Growth
	// Shape returns the shape of the value, given the arguments. It is nil where the
	// node itself says, as for leaves, or where scalars broadcast.
	Shape func(args []*Node) Shape
	// build returns a node like the given one, from its shape, label and Args.
	build func(like Node) *Node
	// push returns the change of n when its k-th argument changes by da, and pull is its
	// adjoint. They are nil for leaves and means; pull also for what MatrixFree removes.
	push func(n *Node, k int, da *Node) *Node
	pull func(n *Node, k int, bar *Node) *Node
	// Value sets out, which is zero, from the arguments' entries. It is nil for what
	// takes a point or a draw: leaves, calls and means.
	Value func(out []float64, n *Node, args [][]float64) error
	// Contraction gives a linear operation in Einstein's notation, by the rank of its value.
	Contraction [3]string
	// Word is its name in the language, if it is written as a function. SymPy is a
	// template with a verb for each argument, if it has a fixed number.
	Word, SymPy string
	// Opaque says that the algebra takes the node for a leaf.
	Opaque bool
}

// Operations has an entry for each Op.
var Operations [opCount]Operation

// Operation returns the entry of an Op.
func (op Op) Operation() *Operation {
	if op >= opCount || Operations[op].Name == "" {
		panic(fmt.Sprintf("formula: unknown operation %d", op))
	}
	return &Operations[op]
}

// Unsupported is what a back end panics with when it meets an operation that it has no case for.
func Unsupported(backEnd string, n *Node) string {
	return backEnd + ": no case for the operation " + n.Op.Operation().Name
}

func init() {
	scalar := func([]*Node) Shape { return Shape{} }
	Operations = [opCount]Operation{
		OpConst:  {Name: "number", Growth: Linear, build: intern},
		OpSymbol: {Name: "symbol", Growth: Linear, build: intern},
		OpTable:  {Name: "table", Growth: Linear, build: intern},
		OpNoise:  {Name: "noise", Growth: Linear, build: intern},
		OpMean:   {Name: "mean", Growth: Linear},
		OpAlias:  {Name: "alias", Growth: Linear},
		OpCall: {Name: "call", Growth: Nonlinear, push: pushCall, pull: pullCall,
			build: func(n Node) *Node { return Call(n.Objective(), n.Shape.Rank, n.Args[0], n.Args[1:]...) }},

		OpAdd: {Name: "sum", Growth: Linear, push: pushEntrywise, pull: pullEntrywise, Value: addValue,
			build: func(n Node) *Node { return Add(n.Args...) }},
		OpMul: {Name: "product", Growth: Multilinear, push: pushEntrywise, pull: pullEntrywise, Value: mulValue,
			build: func(n Node) *Node { return Mul(n.Args...) }},
		OpPow: {Name: "power", Growth: Nonlinear, push: pushEntrywise, pull: pullEntrywise, Value: powValue,
			build: func(n Node) *Node { return Pow(n.Args[0], n.Args[1]) }},
		OpApply: {Name: "function", Growth: Nonlinear, push: pushEntrywise, pull: pullEntrywise, Value: applyValue,
			build: func(n Node) *Node { return Apply(n.Name, n.Args...) }},
		OpFill: {Name: "fill", Growth: Linear, push: pushLinear, Value: addValue,
			pull:  func(_ *Node, _ int, bar *Node) *Node { return Total(bar) },
			build: func(n Node) *Node { return Fill(n.Args[0], n.Shape) }},

		OpStack: {Name: "list", Growth: Linear, Shape: stackShape, Value: stackValue,
			pull:  func(_ *Node, k int, bar *Node) *Node { return Index(bar, k) },
			build: func(n Node) *Node { return Stack(n.Args...) }},
		OpIndex: {Name: "entry", Growth: Linear, Shape: scalar, push: pushLinear, Value: indexValue,
			build: func(n Node) *Node { return Index(n.Args[0], n.Entry) }},
		OpDot: {Name: "inner product", Growth: Multilinear, Shape: scalar, build: buildPlain, push: pushLinear, Value: dotValue,
			pull:        func(n *Node, k int, bar *Node) *Node { return Mul(bar, n.Args[1-k]) },
			Contraction: [3]string{0: "i,i->"}, Word: "dot", SymPy: "%s.dot(%s)"},
		OpNorm: {Name: "norm", Growth: Nonlinear, Shape: scalar, build: buildPlain, Value: normValue,
			push: func(n *Node, _ int, da *Node) *Node { return Div(Dot(n.Args[0], da), n) },
			pull: func(n *Node, _ int, bar *Node) *Node { return Mul(Div(bar, n), n.Args[0]) },
			Word: "norm", SymPy: "sp.sqrt(%s.dot(%[1]s))"},
		OpTotal: {Name: "total", Growth: Linear, Shape: scalar, build: buildPlain, push: pushLinear, Value: totalValue,
			pull:        func(n *Node, _ int, bar *Node) *Node { return Fill(bar, n.Args[0].Shape) },
			Contraction: [3]string{0: "i,->"}, Word: "sum", SymPy: "sum(%s)"},

		OpMatMul: {Name: "matrix product", Growth: Multilinear, push: pushLinear, Value: matMulValue,
			Shape:       func(a []*Node) Shape { return Shape{a[1].Shape.Rank, a[0].Shape.Rows, a[1].Shape.Cols} },
			build:       func(n Node) *Node { return MatMul(n.Args[0], n.Args[1]) },
			pull:        func(n *Node, _ int, bar *Node) *Node { return MatMul(Transpose(n.Args[0]), bar) },
			Contraction: [3]string{1: "ij,j->i", 2: "ij,jk->ik"}, SymPy: "%s * %s"},
		OpIdentity: {Name: "identity", Growth: Linear, build: intern, Value: identityValue},
		OpOuter: {Name: "outer product", Growth: Multilinear, build: buildPlain, push: pushLinear, Value: outerValue,
			Shape:       func(a []*Node) Shape { return Matrix(a[0].Shape.Rows, a[1].Shape.Rows) },
			Contraction: [3]string{2: "i,j->ij"}, Word: "outer", SymPy: "%s * %s.T"},
		OpTranspose: {Name: "transpose", Growth: Linear, push: pushLinear, Value: transposeValue,
			Shape:       func(a []*Node) Shape { return Matrix(a[0].Shape.Cols, a[0].Shape.Rows) },
			build:       func(n Node) *Node { return Transpose(n.Args[0]) },
			Contraction: [3]string{2: "ji,->ij"}, Word: "transpose", SymPy: "%s.T"},
		OpDiag: {Name: "diagonal matrix", Growth: Linear, build: buildPlain, push: pushLinear, Value: diagValue,
			Shape:       func(a []*Node) Shape { return Matrix(a[0].Shape.Rows, a[0].Shape.Rows) },
			Contraction: [3]string{2: "i,ij->ij"}, Word: "diag", SymPy: "sp.diag(*%s)"},
		OpDiagonal: {Name: "diagonal", Growth: Linear, build: buildPlain, push: pushLinear, Value: diagonalValue,
			Shape:       func(a []*Node) Shape { return Vector(a[0].Shape.Rows) },
			Contraction: [3]string{1: "ii,->i"}, Word: "diag", SymPy: "%s.diagonal().T"},
		OpTrace: {Name: "trace", Growth: Linear, Shape: scalar, build: buildPlain, push: pushLinear, Value: traceValue,
			Contraction: [3]string{0: "ii,->"}, Word: "trace", SymPy: "%s.trace()"},
		OpSqrtm: {Name: "matrix root", Growth: Nonlinear, build: buildPlain, Value: sqrtmValue,
			Shape: func(a []*Node) Shape { return a[0].Shape }, Word: "sqrtm", SymPy: "%s ** Rational(1, 2)"},

		OpInverse: {Name: "inverse", Growth: Nonlinear, Value: inverseValue, Word: Inv, SymPy: "%s.inv()",
			build: func(n Node) *Node { return Inverse(n.Args[0]) }},

		OpReshape: {Name: "reshaping", Growth: Linear, Value: addValue,
			build: func(n Node) *Node { return Reshape(n.Args[0], n.Shape.Rows, n.Shape.Cols) }},
		OpFlatten: {Name: "flattening", Growth: Linear, Value: addValue,
			build: func(n Node) *Node { return Flatten(n.Args[0]) }},
		OpProduct: {Name: "product of stored matrices", Growth: Multilinear, push: pushLinear, pull: pullProduct, Value: productValue,
			build: func(n Node) *Node { p, q, r := n.Sides(); return Product(n.Args[0], n.Args[1], p, q, r) }},
		OpFlip: {Name: "transpose of a stored matrix", Growth: Linear, push: pushLinear, Value: flipValue,
			pull:  func(n *Node, _ int, bar *Node) *Node { rows, cols, _ := n.Sides(); return Flip(bar, cols, rows) },
			build: func(n Node) *Node { rows, cols, _ := n.Sides(); return Flip(n.Args[0], rows, cols) }},
		OpSpectral: {Name: "function of a matrix", Growth: Nonlinear, push: pushSpectral, pull: pullSpectral, Value: spectralValue,
			build: func(n Node) *Node { return n.At(n.Args[0], n.Args[2:]...) }},

		OpWhole: {Name: "whole coefficient", Growth: Nonlinear, Opaque: true, Shape: scalar, build: intern, Value: addValue, SymPy: "%s"},
		OpAverage: {Name: "average", Growth: Nonlinear, Opaque: true, Value: averagedValue, Word: "average",
			build: func(n Node) *Node { return Average(n.Args[0], n.Args[1:]...) }},
		OpLongRun: {Name: "long-run covariance", Growth: Nonlinear, Opaque: true, Value: averagedValue, Word: "longrun",
			build: func(n Node) *Node { return LongRun(n.Args[0], n.Args[1], n.Args[2:]...) }},
	}
}

// plain builds a node that has a shape rule, and vanishes with any of its arguments.
func plain(op Op, args ...*Node) *Node {
	shape := op.Operation().Shape(args)
	if slices.ContainsFunc(args, (*Node).IsZero) {
		return Zero(shape)
	}
	return intern(Node{Op: op, Shape: shape, Args: args})
}

func buildPlain(n Node) *Node { return plain(n.Op, n.Args...) }

func stackShape(items []*Node) Shape {
	if items[0].Shape.Rank == 1 {
		return Matrix(len(items), items[0].Shape.Rows)
	}
	return Vector(len(items))
}

// rebuild returns a node like n, which is no mean and no alias.
func rebuild(n *Node, shape Shape, l Label, args []*Node) *Node {
	if n.Op == OpConst || n.Op == OpTable { // hashing their numbers again would be slow
		return n
	}
	like := *n
	like.Shape, like.Label, like.Args = shape, l, args
	build := n.Op.Operation().build
	if build == nil {
		panic(Unsupported("rewriting", n))
	}
	return build(like)
}

// With returns n, which is no mean and no alias, with other arguments.
func (n *Node) With(args ...*Node) *Node { return rebuild(n, n.Shape, n.Label, args) }
