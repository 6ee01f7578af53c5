package formula

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sme/sme/internal/spectral"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// This file holds the operations on matrices that are stored as vectors.

// Reshape returns the matrix whose rows, one after another, are u. It lets the language check
// shapes, and is gone once the matrix is applied to a vector, traced or flattened.
func Reshape(u *Node, rows, cols int) *Node {
	if u.IsZero() {
		return Zero(Matrix(rows, cols))
	}
	return intern(Node{Op: OpReshape, Shape: Matrix(rows, cols), Args: []*Node{u}})
}

// IsStored reports whether a matrix is made from one that is stored as a vector.
func (n *Node) IsStored() bool { return n.stored }

// Flatten returns the rows of a matrix, one after another. Anything else is returned as it is.
func Flatten(m *Node) *Node {
	if m.Shape.Rank < 2 {
		return m
	}
	rows, cols := m.Shape.Rows, m.Shape.Cols
	switch {
	case m.IsZero():
		return Zero(Vector(Flat(rows, cols)))
	case m.Op == OpTable:
		return Table(m.Name, Vector(len(m.Data)), m.Data)
	case m.Op == OpOuter:
		return Product(m.Args[0], m.Args[1], rows, 1, cols)
	case m.Op == OpInverse:
		return Spectral(Inv, Flatten(m.Args[0]), rows, cols, Int(0))
	case !m.stored && m.Op != OpAdd && m.Op != OpMul:
		return intern(Node{Op: OpFlatten, Shape: Vector(Flat(rows, cols)), Args: []*Node{m}})
	}
	switch m.Op {
	case OpReshape:
		return m.Args[0]
	case OpAdd:
		return Add(mapNodes(m.Args, Flatten)...)
	case OpMul:
		return Mul(mapNodes(m.Args, Flatten)...)
	case OpTranspose:
		return Flip(Flatten(m.Args[0]), cols, rows)
	case OpMatMul:
		return Product(Flatten(m.Args[0]), Flatten(m.Args[1]), rows, m.Args[0].Shape.Cols, cols)
	case OpMean:
		l, body := m.Open()
		return Mean(l, Flatten(body))
	}
	panic(Unsupported("flattening", m))
}

// Product returns the product of a p×q and a q×r matrix, all stored as vectors. A vector is a column.
func Product(a, b *Node, p, q, r int) *Node {
	isIdentity := func(m *Node) bool { return m.Op == OpFlatten && m.Args[0].Op == OpIdentity }
	shape := Vector(Flat(p, r))
	switch {
	case a.IsZero() || b.IsZero():
		return Zero(shape)
	case isIdentity(a) && p == q:
		return b
	case isIdentity(b) && q == r:
		return a
	case a.Op == OpFlatten && r == 1 && a.Args[0].Shape == Matrix(p, q):
		return MatMul(a.Args[0], b)
	case p == 1 && q != 1 && r != 1:
		return Product(Flip(b, q, r), a, r, q, 1)
	}
	return intern(Node{Op: OpProduct, Shape: shape, Args: []*Node{a, b}, Entry: packSides(p, q, r)})
}

// Flip returns the transpose of a rows×cols matrix that is stored as a vector.
func Flip(m *Node, rows, cols int) *Node {
	shape := Vector(Flat(cols, rows))
	switch {
	case rows == 1 || cols == 1:
		return m
	case m.Op == OpFill:
		return Fill(m.Args[0], shape)
	case m.Op == OpFlip && m.Entry == packSides(cols, rows, 1):
		return m.Args[0]
	}
	return intern(Node{Op: OpFlip, Shape: shape, Args: []*Node{m}, Entry: packSides(rows, cols, 1)})
}

// Inverse returns the inverse of a square matrix.
func Inverse(m *Node) *Node {
	if m.stored {
		return Reshape(Spectral(Inv, Flatten(m), m.Shape.Rows, m.Shape.Cols, Int(0)), m.Shape.Rows, m.Shape.Cols)
	}
	if m.Op == OpIdentity {
		return m
	}
	return intern(Node{Op: OpInverse, Shape: m.Shape, Args: []*Node{m}})
}

// The functions of a stored matrix. Any other name is that of a user's helper.
const (
	Inv   = "inv"
	Powm  = "powm"
	Polar = "polar"
)

// MaxDirections is the highest derivative of powm and polar that has a value.
const MaxDirections = 2

// Spectral returns a function of a stored rows×cols matrix that has the same shape, or its
// derivative along the directions. with is the exponent of Powm, or a helper's value at its
// [Argument]. The derivatives of the inverse are written out.
func Spectral(name string, m *Node, rows, cols int, with *Node, directions ...*Node) *Node {
	if slices.ContainsFunc(directions, (*Node).IsZero) {
		return Zero(m.Shape)
	}
	if k := slices.Index(directions, m); k >= 0 && Homogeneity(name, with) != nil { // Euler's theorem
		degree := Sub(Homogeneity(name, with), Int(len(directions)-1))
		return Mul(degree, Spectral(name, m, rows, cols, with, slices.Delete(slices.Clone(directions), k, k+1)...))
	}
	if name == Inv && len(directions) > 0 { // Dᵏ inv[N₁, …] = −Σⱼ inv·Nⱼ·Dᵏ⁻¹ inv[the others]
		terms := make([]*Node, len(directions))
		for j, n := range directions {
			rest := Spectral(name, m, rows, cols, with, slices.Delete(slices.Clone(directions), j, j+1)...)
			terms[j] = Product(Spectral(name, m, rows, cols, with), Product(n, rest, rows, rows, rows), rows, rows, rows)
		}
		return Neg(Add(terms...))
	}
	return intern(Node{Op: OpSpectral, Name: name, Shape: m.Shape, Entry: packSides(rows, cols, 1),
		Args: append([]*Node{m, with}, directions...)})
}

// Homogeneity returns the degree of a built-in function of a matrix, or nil for a helper.
func Homogeneity(name string, with *Node) *Node {
	return map[string]*Node{Inv: Int(-1), Polar: Int(0), Powm: with}[name]
}

// At returns the same function of another matrix, along other directions.
func (n *Node) At(m *Node, directions ...*Node) *Node {
	rows, cols, _ := n.Sides()
	return Spectral(n.Name, m, rows, cols, n.Args[1], directions...)
}

// Helper returns the name under which a user's helper is kept as a function, given that of its parameter.
func Helper(name, parameter string) string { return name + " " + parameter }

// IsHelper reports whether n is a call of a user's helper.
func (n *Node) IsHelper() bool { return n.Op == OpSpectral && strings.Contains(n.Name, " ") }

// Argument returns the symbol that the value of a Helper speaks of.
func Argument(helper string, shape Shape) *Node { return Symbol("@ "+helper, shape) }

// IsArgument reports whether n is such a symbol.
func IsArgument(n *Node) bool { return n.Op == OpSymbol && strings.HasPrefix(n.Name, "@ ") }

// Inlined returns a call of a helper written out, one level deep.
func (n *Node) Inlined() *Node {
	argument, body := Argument(n.Name, n.Shape), n.Args[1]
	values := map[*Node]*Node{argument: n.Args[0]}
	for k, direction := range n.Args[2:] {
		tangent := Symbol(fmt.Sprint(argument.Name, " ", k), n.Shape)
		body, values[tangent] = Directional(MatrixFree(body), map[*Node]*Node{argument: tangent}), direction
	}
	return Substitute(body, values)
}

func pullProduct(n *Node, k int, bar *Node) *Node {
	p, q, r := n.Sides()
	if k == 0 {
		return Product(bar, Flip(n.Args[1], q, r), p, r, q)
	}
	return Product(Flip(n.Args[0], p, q), bar, q, p, r)
}

func pushSpectral(n *Node, k int, da *Node) *Node {
	switch k {
	case 0:
		return n.At(n.Args[0], append(slices.Clone(n.Args[2:]), da)...)
	case 1:
		panic(Unsupported("differentiation in the exponent", n))
	}
	return pushLinear(n, k, da)
}

func pullSpectral(n *Node, k int, bar *Node) *Node {
	rows, cols, _ := n.Sides()
	switch {
	case n.Name == Inv:
		return Flip(pushSpectral(n, k, Flip(bar, rows, cols)), rows, cols)
	case n.IsHelper():
		return adjoint(func(e *Node) *Node { return pushSpectral(n, k, e) }, bar)
	}
	return pushSpectral(n, k, bar) // powm and polar are gradients, so their derivatives are symmetric
}

// ErrRank says that a function of a matrix was taken where it has no value.
var ErrRank = errors.New("the matrix")

// asymmetry is the relative size above which the antisymmetric part of a matrix is no rounding.
const asymmetry = 1e-9

func spectralValue(out []float64, n *Node, args [][]float64) error {
	rows, cols, _ := n.Sides()
	var w spectral.Workspace
	trouble := ""
	switch {
	case len(args) > 2+MaxDirections:
		return fmt.Errorf("%s has derivatives up to order %d here", n.Name, MaxDirections)
	case n.Name == Inv:
		spectral.Inverse(&w, out, args[0], rows)
		trouble = "that is inverted is singular"
	case n.Name == Polar:
		spectral.Polar(&w, out, args[0], rows, cols, args[2:]...)
		trouble = "under polar does not have full rank"
	case n.Name == Powm:
		m := mat.NewDense(rows, rows, args[0])
		if finite(args[0]) && !mat.EqualApprox(m, m.T(), asymmetry*floats.Norm(args[0], 2)) {
			return fmt.Errorf("%w under powm or sqrtm is not symmetric", ErrRank)
		}
		spectral.Power(&w, out, args[0], rows, args[1][0], args[2:]...)
		trouble = "under powm or sqrtm is not positive definite"
	default:
		panic(Unsupported("evaluation of a helper", n))
	}
	if !finite(out) && !slices.ContainsFunc(args, func(a []float64) bool { return !finite(a) }) {
		return fmt.Errorf("%w %s", ErrRank, trouble)
	}
	return nil
}

func finite(v []float64) bool {
	return !slices.ContainsFunc(v, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
}

func inverseValue(out []float64, n *Node, args [][]float64) error {
	return spectralValue(out, Flatten(n), append(args[:1:1], nil))
}

func productValue(out []float64, n *Node, args [][]float64) error {
	p, q, r := n.Sides()
	spectral.Product(out, args[0], args[1], p, q, r)
	return nil
}

func flipValue(out []float64, n *Node, args [][]float64) error {
	rows, cols, _ := n.Sides()
	spectral.Transpose(out, args[0], rows, cols)
	return nil
}
