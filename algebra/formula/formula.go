// Package formula holds the typed expressions that rules and equations are made of.
// It keeps the names of the first release; the code is internal.
package formula

import (
	"math/big"

	"github.com/sme/sme/internal/formula"
)

// Deprecated: Objective is part of the engine.
type Objective = formula.Objective

// Shape is the type of a formula. Its zero value is a scalar.
type Shape = formula.Shape

// Deprecated: Op is part of the engine.
type Op = formula.Op

// Deprecated: Digest is part of the engine.
type Digest = formula.Digest

// Node is a formula. Its fields are read-only.
type Node = formula.Node

// Deprecated: Law is part of the engine.
type Law = formula.Law

// Label names one random draw, or one variable of summation. Different labels
// are independent.
type Label = formula.Label

// Deprecated: Rewriter is part of the engine.
type Rewriter = formula.Rewriter

// Deprecated: these are part of the engine.
const (
	D            = formula.D
	OpConst      = formula.OpConst
	OpSymbol     = formula.OpSymbol
	OpTable      = formula.OpTable
	OpNoise      = formula.OpNoise
	OpCall       = formula.OpCall
	OpMean       = formula.OpMean
	OpAlias      = formula.OpAlias
	OpAdd        = formula.OpAdd
	OpMul        = formula.OpMul
	OpPow        = formula.OpPow
	OpApply      = formula.OpApply
	OpFill       = formula.OpFill
	OpStack      = formula.OpStack
	OpIndex      = formula.OpIndex
	OpDot        = formula.OpDot
	OpNorm       = formula.OpNorm
	OpTotal      = formula.OpTotal
	OpMatMul     = formula.OpMatMul
	OpIdentity   = formula.OpIdentity
	OpOuter      = formula.OpOuter
	OpTranspose  = formula.OpTranspose
	OpDiag       = formula.OpDiag
	OpDiagonal   = formula.OpDiagonal
	OpTrace      = formula.OpTrace
	OpSqrtm      = formula.OpSqrtm
	None         = formula.None
	Sample       = formula.Sample
	Normal       = formula.Normal
	Rademacher   = formula.Rademacher
	Bernoulli    = formula.Bernoulli
	Rows         = formula.Rows
	Basis        = formula.Basis
	Steps        = formula.Steps
	AliasCov     = formula.AliasCov
	AliasSigma   = formula.AliasSigma
	AliasCentred = formula.AliasCentred
	AliasTwice   = formula.AliasTwice
	Unbounded    = formula.Unbounded
)

// Deprecated: these are part of the engine.
var (
	Eta  = formula.Eta
	Time = formula.Time
	Pi   = formula.Pi
)

// Deprecated: Const is part of the engine.
func Const(v *big.Rat) *Node { return formula.Const(v) }

// Deprecated: Int is part of the engine.
func Int(v int) *Node { return formula.Int(v) }

// Deprecated: Frac is part of the engine.
func Frac(num, den int) *Node { return formula.Frac(num, den) }

// Deprecated: Symbol is part of the engine.
func Symbol(name string, shape Shape) *Node { return formula.Symbol(name, shape) }

// Deprecated: Parameter is part of the engine.
func Parameter(name string) *Node { return formula.Parameter(name) }

// Deprecated: Table is part of the engine.
func Table(name string, shape Shape, data []float64) *Node { return formula.Table(name, shape, data) }

// Deprecated: Zero is part of the engine.
func Zero(shape Shape) *Node { return formula.Zero(shape) }

// Deprecated: Fill is part of the engine.
func Fill(a *Node, shape Shape) *Node { return formula.Fill(a, shape) }

// Deprecated: Add is part of the engine.
func Add(args ...*Node) *Node { return formula.Add(args...) }

// Deprecated: Sub is part of the engine.
func Sub(a, b *Node) *Node { return formula.Sub(a, b) }

// Deprecated: Neg is part of the engine.
func Neg(a *Node) *Node { return formula.Neg(a) }

// Deprecated: Mul is part of the engine.
func Mul(args ...*Node) *Node { return formula.Mul(args...) }

// Deprecated: Div is part of the engine.
func Div(a, b *Node) *Node { return formula.Div(a, b) }

// Deprecated: Sqrt is part of the engine.
func Sqrt(a *Node) *Node { return formula.Sqrt(a) }

// Deprecated: Pow is part of the engine.
func Pow(a, b *Node) *Node { return formula.Pow(a, b) }

// Deprecated: Apply is part of the engine.
func Apply(name string, args ...*Node) *Node { return formula.Apply(name, args...) }

// Deprecated: IsDirac is part of the engine.
func IsDirac(name string) bool { return formula.IsDirac(name) }

// Deprecated: Partial is part of the engine.
func Partial(name string, k int, args ...*Node) *Node { return formula.Partial(name, k, args...) }

// Deprecated: Directional is part of the engine.
func Directional(n *Node, tangents map[*Node]*Node) *Node { return formula.Directional(n, tangents) }

// Deprecated: Gradient is part of the engine.
func Gradient(n, x *Node) *Node { return formula.Gradient(n, x) }

// Deprecated: Stack is part of the engine.
func Stack(items ...*Node) *Node { return formula.Stack(items...) }

// Deprecated: Unit is part of the engine.
func Unit(k, n int) *Node { return formula.Unit(k, n) }

// Deprecated: Index is part of the engine.
func Index(u *Node, k int) *Node { return formula.Index(u, k) }

// Deprecated: Dot is part of the engine.
func Dot(u, w *Node) *Node { return formula.Dot(u, w) }

// Deprecated: Norm is part of the engine.
func Norm(u *Node) *Node { return formula.Norm(u) }

// Deprecated: Total is part of the engine.
func Total(u *Node) *Node { return formula.Total(u) }

// Deprecated: Identity is part of the engine.
func Identity(n int) *Node { return formula.Identity(n) }

// Deprecated: MatMul is part of the engine.
func MatMul(m, b *Node) *Node { return formula.MatMul(m, b) }

// Deprecated: Outer is part of the engine.
func Outer(u, w *Node) *Node { return formula.Outer(u, w) }

// Deprecated: Transpose is part of the engine.
func Transpose(m *Node) *Node { return formula.Transpose(m) }

// Deprecated: Diag is part of the engine.
func Diag(u *Node) *Node { return formula.Diag(u) }

// Deprecated: Diagonal is part of the engine.
func Diagonal(m *Node) *Node { return formula.Diagonal(m) }

// Deprecated: Trace is part of the engine.
func Trace(m *Node) *Node { return formula.Trace(m) }

// Deprecated: Sqrtm is part of the engine.
func Sqrtm(m *Node) *Node { return formula.Sqrtm(m) }

// Deprecated: Call is part of the engine.
func Call(o Objective, rank int, point *Node, directions ...*Node) *Node {
	return formula.Call(o, rank, point, directions...)
}

// Deprecated: MatrixFree is part of the engine.
func MatrixFree(n *Node) *Node { return formula.MatrixFree(n) }

// Deprecated: Vector is part of the engine.
func Vector(n int) Shape { return formula.Vector(n) }

// Deprecated: Matrix is part of the engine.
func Matrix(rows, cols int) Shape { return formula.Matrix(rows, cols) }

// Deprecated: Walk is part of the engine.
func Walk(visit func(*Node), roots ...*Node) { formula.Walk(visit, roots...) }

// Deprecated: Contains is part of the engine.
func Contains(match func(*Node) bool, roots ...*Node) (found bool) {
	return formula.Contains(match, roots...)
}

// Deprecated: Noise is part of the engine.
func Noise(name string, l Label) *Node { return formula.Noise(name, l) }

// Deprecated: Row is part of the engine.
func Row(name string, l Label, table *Node) *Node { return formula.Row(name, l, table) }

// Deprecated: SumBasis is part of the engine.
func SumBasis(n int, term func(e *Node) *Node) *Node { return formula.SumBasis(n, term) }

// Deprecated: Mean is part of the engine.
func Mean(l Label, body *Node) *Node { return formula.Mean(l, body) }

// Deprecated: Expect is part of the engine.
func Expect(body *Node) *Node { return formula.Expect(body) }

// Deprecated: Relabel is part of the engine.
func Relabel(n *Node, from, to Label) *Node { return formula.Relabel(n, from, to) }

// Deprecated: Cov is part of the engine.
func Cov(a, b *Node) *Node { return formula.Cov(a, b) }

// Deprecated: Centred is part of the engine.
func Centred(call *Node) *Node { return formula.Centred(call) }

// Deprecated: Sigma is part of the engine.
func Sigma(o Objective, point *Node) *Node { return formula.Sigma(o, point) }

// Deprecated: Twice is part of the engine.
func Twice(o Objective, point, m *Node) *Node { return formula.Twice(o, point, m) }

// Deprecated: Substitute is part of the engine.
func Substitute(n *Node, values map[*Node]*Node) *Node { return formula.Substitute(n, values) }

// Deprecated: Replace is part of the engine.
func Replace(n *Node, values map[*Node]*Node) *Node { return formula.Replace(n, values) }

// Deprecated: Degree is part of the engine.
func Degree(n *Node, variable func(*Node) bool) int { return formula.Degree(n, variable) }
