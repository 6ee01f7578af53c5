package model

import (
	"cmp"
	"math"
	"slices"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// This file holds the functions of matrices. To the language a matrix has two axes; the
// formulas that leave it keep one as a vector of its rows.

// settled returns a value in the form that the language keeps it in. A vector that is known to
// hold a matrix is that matrix, and a stored matrix is one Reshape of its entries.
func (s *scope) settled(n *formula.Node, at syntax.Pos) *formula.Node {
	if rows, cols, flat := formula.Sides(n.Shape.Rows); flat && n.Shape.Rank == 1 {
		s.admit(n, at)
		return formula.Reshape(n, rows, cols)
	}
	if n.IsStored() || n.Shape.Rank == 2 && n.Shape.Rows < formula.D && !isOperator(n) {
		flat := formula.Flatten(n)
		s.admit(flat, at)
		return like(n.Shape, flat)
	}
	return n
}

// stored returns a matrix that is kept as a vector as that vector, and anything else as it is.
func stored(n *formula.Node) *formula.Node {
	if n != nil && n.IsStored() {
		return formula.Flatten(n)
	}
	return n
}

// like returns a flattened value as a matrix of the given shape, if that is a matrix's.
func like(shape formula.Shape, flat *formula.Node) *formula.Node {
	if shape.Rank < 2 || flat.Shape.Rank == 2 {
		return flat
	}
	return formula.Reshape(formula.Fill(flat, formula.Vector(formula.Flat(shape.Rows, shape.Cols))), shape.Rows, shape.Cols)
}

// isOperator reports whether a matrix is a linear map of matrices, as the Hessian of a matrix's loss is.
func isOperator(m *formula.Node) bool {
	return m.Shape.Rank == 2 && min(m.Shape.Rows, m.Shape.Cols) < formula.MatrixCols
}

// fitted gives a multiple of I the size that its place needs. Where the main state is a
// matrix there is no one dimension, and I has the size D until then.
func (s *scope) fitted(n *formula.Node, size int) *formula.Node {
	if !s.dimShape().IsFlat() || n.Shape.Rank == 0 || n.Shape.Rows != formula.D || size == formula.D {
		return n
	}
	return formula.Sizes{Dim: size}.Rewriter().Rewrite(n)
}

func (s *scope) dimShape() formula.Shape { return formula.Vector(s.dim) }

// onEntries applies an entry-by-entry operation to operands, of which some may be matrices that are stored.
func onEntries(at *syntax.Expr, args []*formula.Node, operation func(flat []*formula.Node) *formula.Node) *formula.Node {
	var shape formula.Shape
	for _, a := range args {
		if a.Shape.Rank == 2 && (a.IsStored() || !a.Shape.IsOpen()) {
			shape = a.Shape
		}
	}
	if shape.Rank == 0 {
		entrywise(at, args...)
		return operation(args)
	}
	return onEntriesOf(at, shape, args, operation)
}

func onEntriesOf(at *syntax.Expr, shape formula.Shape, args []*formula.Node,
	operation func(flat []*formula.Node) *formula.Node) *formula.Node {
	for _, a := range args {
		if a.Shape.Rank > 0 && a.Shape != shape || isOperator(a) {
			panic(at.Pos.Errorf("a %v and a %v do not match", shape, a.Shape))
		}
	}
	return like(shape, operation(each.Of(args, formula.Flatten)))
}

// isOblong reports whether n is a matrix that has no powers and no identity, so that ^, / and
// + with a scalar can only be meant entry by entry.
func isOblong(n *formula.Node) bool {
	return n.Shape.Rank == 2 && n.Shape.Rows != n.Shape.Cols && n.IsStored()
}

// entriesCall reads hadamard(M, N, …) and pow(M, p).
func (s *scope) entriesCall(c invocation) *formula.Node {
	args := s.evalAll(c.args)
	widest := slices.MaxFunc(args, func(a, b *formula.Node) int {
		return cmp.Or(cmp.Compare(a.Shape.Rank, b.Shape.Rank), cmp.Compare(b.Shape.Rows, a.Shape.Rows))
	})
	args = each.Of(args, func(a *formula.Node) *formula.Node { return s.fitted(a, widest.Shape.Rows) })
	return onEntriesOf(c.callee, widest.Shape, args, func(flat []*formula.Node) *formula.Node {
		if c.callee.Text == "pow" {
			return power(c.callee, flat[0], flat[1])
		}
		return formula.Mul(flat...)
	})
}

// flat returns a vector, or a matrix as the vector of its rows.
func (s *scope) flat(e *syntax.Expr) *formula.Node { return flattened(e, s.eval(e)) }

func flattened(at *syntax.Expr, n *formula.Node) *formula.Node {
	switch {
	case n.Shape.Rank == 0:
		panic(at.Pos.Errorf("expected a vector or a matrix, not a scalar"))
	case isOperator(n):
		panic(at.Pos.Errorf("expected a vector or a matrix, not a linear map of matrices"))
	}
	return formula.Flatten(n)
}

// plainMatrix returns a matrix that is no linear map of matrices.
func (s *scope) plainMatrix(e *syntax.Expr, m *formula.Node) *formula.Node {
	switch {
	case isOperator(m):
		panic(e.Pos.Errorf("this is a linear map of matrices, and no function is taken of one"))
	case m.IsZero():
		panic(e.Pos.Errorf("this matrix is zero"))
	}
	return m
}

// inverseCall reads inv(M) and solve(M, u).
func (s *scope) inverseCall(c invocation) *formula.Node {
	inverse := formula.Inverse(s.plainMatrix(c.args[0], s.square(c.args[0])))
	if len(c.args) == 1 {
		return inverse
	}
	u := s.eval(c.args[1])
	if u.Shape.Rank == 0 {
		panic(c.args[1].Pos.Errorf("expected a vector or a matrix, not a scalar"))
	}
	return s.matrixProduct(c.callee, inverse, u)
}

func (s *scope) matrixProduct(at *syntax.Expr, a, b *formula.Node) *formula.Node {
	if isOperator(a) && b.Shape.Rank == 2 && !isOperator(b) && b.Shape.Rows != formula.D {
		b = formula.Flatten(b)
	}
	b = s.fitted(b, a.Shape.Cols)
	a = s.fitted(a, b.Shape.Rows)
	if a.Shape.Cols != b.Shape.Rows {
		err := at.Pos.Errorf("a %v cannot multiply a %v", a.Shape, b.Shape)
		if a.Shape == b.Shape {
			err = err.Hintf("transpose one of them, or write hadamard(M, N) for the product entry by entry")
		}
		panic(err)
	}
	return formula.MatMul(a, b)
}

// powmCall reads powm(M, p).
func (s *scope) powmCall(c invocation) *formula.Node {
	p := s.ranked(c.args[1], 0)
	if !s.isConstant(p) {
		panic(c.args[1].Pos.Errorf("the exponent of a matrix is made of numbers and parameters only"))
	}
	return spectralOf(formula.Powm, s.plainMatrix(c.args[0], s.square(c.args[0])), p)
}

func (s *scope) polarCall(c invocation) *formula.Node {
	return spectralOf(formula.Polar, s.plainMatrix(c.args[0], s.ranked(c.args[0], 2)), formula.Int(0))
}

func spectralOf(name string, m, with *formula.Node) *formula.Node {
	return like(m.Shape, formula.Spectral(name, formula.Flatten(m), m.Shape.Rows, m.Shape.Cols, with))
}

// spectralDerivative reads deriv(polar(M), N, …): the derivative of that function at M, along N.
func (s *scope) spectralDerivative(c invocation) *formula.Node {
	value := s.eval(c.args[0])
	function := formula.Flatten(value)
	if function.Op != formula.OpSpectral {
		panic(c.args[0].Pos.Errorf("expected the objective, or a function of a matrix").Hintf("write deriv(f, x, u), or deriv(polar(M), N)"))
	}
	directions := each.Of(c.args[1:], func(e *syntax.Expr) *formula.Node { return formula.Flatten(s.shaped(e, s.eval(e), value.Shape)) })
	return like(value.Shape, function.At(function.Args[0], slices.Concat(function.Args[2:], directions)...))
}

// kept returns a call of a helper as a function of its own, or nil. That is done if it maps a
// matrix to one of the same shape, is not linear, and holds nothing else: writing five
// Newton–Schulz steps out would give a polynomial of degree 3125.
func (s *scope) kept(h *helper, at *syntax.Expr, args []*formula.Node) *formula.Node {
	if s.kind == problemFile || len(args) != 1 || len(h.params) != 1 || !args[0].IsStored() {
		return nil
	}
	name, m := formula.Helper(at.Text, h.params[0]), args[0]
	argument := formula.Argument(name, formula.Flatten(m).Shape)
	value := s.expand(h, at, like(m.Shape, argument))
	if value.Shape != m.Shape {
		return nil
	}
	body := formula.Flatten(value)
	holdsOthers := formula.Contains(func(n *formula.Node) bool {
		varies := n.Op == formula.OpSymbol && !s.isConstant(n)
		return n.Op == formula.OpCall || n.Op == formula.OpNoise || formula.IsKink(n) || varies
	}, body)
	if holdsOthers || formula.Degree(body, func(n *formula.Node) bool { return n == argument }) < 2 {
		return nil
	}
	return spectralOf(name, m, body)
}

func (s *scope) vecCall(c invocation) *formula.Node {
	s.sized(c)
	return s.flat(c.args[0])
}

// reshapeCall reads reshape(u, rows, cols), which fills the matrix by rows.
func (s *scope) reshapeCall(c invocation) *formula.Node {
	s.sized(c)
	u, rows, cols := s.flat(c.args[0]), s.size(c.args[1]), s.size(c.args[2])
	if u.Shape.Rows != rows*cols && !u.Shape.IsOpen() {
		panic(c.args[0].Pos.Errorf("a %v does not fill a %v", u.Shape, formula.Matrix(rows, cols)))
	}
	return formula.Reshape(u, rows, cols)
}

// slice reads u[from:to], which leaves out the entry to.
func (s *scope) slice(e *syntax.Expr, u *formula.Node) *formula.Node {
	if u.Shape.Rank != 1 || u.Shape.IsOpen() {
		panic(e.Pos.Errorf("only a vector of a definite size has slices"))
	}
	from, to := s.number(e.Args[1]), s.number(e.Args[2])
	if from != math.Floor(from) || to != math.Floor(to) || from < 0 || to <= from || to > float64(u.Shape.Rows) {
		panic(e.Pos.Errorf("a slice runs between whole numbers from 0 to %d, not from %g to %g", u.Shape.Rows, from, to))
	}
	return formula.Stack(each.Place(make([]int, int(to-from)), func(k int) *formula.Node { return formula.Index(u, int(from)+k) })...)
}

// unflattened returns the shape of the matrix that a vector is known to hold, or else the vector's.
func unflattened(shape formula.Shape) formula.Shape {
	if rows, cols, _ := formula.Sides(shape.Rows); shape.IsFlat() {
		return formula.Matrix(rows, cols)
	}
	return shape
}

func (s *scope) entrywisePower(at *syntax.Expr, base, exponent *formula.Node) *formula.Node {
	return onEntries(at, []*formula.Node{base, exponent}, func(flat []*formula.Node) *formula.Node { return power(at, flat[0], flat[1]) })
}

// extent reads the size of a sum: a number, or open sizes such as nrows or trace(I)*trace(I).
func (s *scope) extent(e *syntax.Expr) int {
	_, factors := s.eval(e).Coefficient()
	var sides []int
	for _, f := range factors {
		if f.Op == formula.OpTrace && f.Args[0].Op == formula.OpIdentity && f.Args[0].Shape.IsOpen() {
			sides = append(sides, f.Args[0].Shape.Rows)
		}
	}
	switch {
	case len(sides) == 1 && s.eval(e) == factors[0]:
		return sides[0]
	case len(sides) == 2 && s.eval(e) == formula.Mul(factors[:2]...) && min(sides[0], sides[1]) >= formula.MatrixCols:
		return formula.Flat(sides[0], sides[1])
	}
	return s.size(e)
}
