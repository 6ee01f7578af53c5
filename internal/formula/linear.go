package formula

// Stack returns the vector of the given scalars, or the matrix of the given rows.
func Stack(items ...*Node) *Node {
	shape := Vector(len(items))
	if items[0].Shape.Rank == 1 {
		shape = Matrix(len(items), items[0].Shape.Rows)
	}
	for _, a := range items {
		if !a.IsZero() {
			return intern(Node{Op: OpStack, Shape: shape, Args: items})
		}
	}
	return Zero(shape)
}

// Unit returns the k-th unit vector of size n.
func Unit(k, n int) *Node {
	items := make([]*Node, n)
	for i := range items {
		items[i] = Int(0)
	}
	items[k] = Int(1)
	return Stack(items...)
}

// Index returns entry k of a vector.
func Index(u *Node, k int) *Node {
	switch u.Op {
	case OpStack:
		return u.Args[k]
	case OpFill:
		return u.Args[0]
	}
	return intern(Node{Op: OpIndex, Args: []*Node{u}, Entry: k})
}

// multilinear builds a node that vanishes with any of its arguments.
func multilinear(op Op, shape Shape, args ...*Node) *Node {
	for _, a := range args {
		if a.IsZero() {
			return Zero(shape)
		}
	}
	return intern(Node{Op: op, Shape: shape, Args: args})
}

// Dot returns the inner product of two vectors.
func Dot(u, w *Node) *Node { return multilinear(OpDot, Shape{}, u, w) }

// Norm returns the Euclidean length of a vector.
func Norm(u *Node) *Node { return multilinear(OpNorm, Shape{}, u) }

// Total returns the sum of a vector's entries.
func Total(u *Node) *Node { return multilinear(OpTotal, Shape{}, u) }

// Identity returns the n×n identity matrix.
func Identity(n int) *Node { return intern(Node{Op: OpIdentity, Shape: Matrix(n, n)}) }

// MatMul returns a matrix times a vector or a matrix.
func MatMul(m, b *Node) *Node {
	switch {
	case m.Op == OpIdentity:
		return b
	case b.Op == OpIdentity:
		return m
	}
	return multilinear(OpMatMul, Shape{b.Shape.Rank, m.Shape.Rows, b.Shape.Cols}, m, b)
}

// Outer returns u wᵀ. If either is a scalar, it is the plain product.
func Outer(u, w *Node) *Node {
	if u.Shape.Rank == 0 || w.Shape.Rank == 0 {
		return Mul(u, w)
	}
	return multilinear(OpOuter, Matrix(u.Shape.Rows, w.Shape.Rows), u, w)
}

// Transpose returns mᵀ. Scalars and vectors are returned as they are.
func Transpose(m *Node) *Node {
	switch {
	case m.Shape.Rank < 2, m.Op == OpIdentity, m.Op == OpDiag, m.Op == OpSqrtm,
		m.Op == OpCall && !m.Field, m.Op == OpAlias && m.Name == AliasSigma:
		return m
	case m.Op == OpTranspose:
		return m.Args[0]
	}
	return multilinear(OpTranspose, Matrix(m.Shape.Cols, m.Shape.Rows), m)
}

// Diag returns the diagonal matrix of a vector.
func Diag(u *Node) *Node {
	if u.Op == OpFill {
		return Mul(u.Args[0], Identity(u.Shape.Rows))
	}
	return multilinear(OpDiag, Matrix(u.Shape.Rows, u.Shape.Rows), u)
}

// Diagonal returns the diagonal of a square matrix.
func Diagonal(m *Node) *Node { return multilinear(OpDiagonal, Vector(m.Shape.Rows), m) }

// Trace returns the trace of a square matrix.
func Trace(m *Node) *Node { return multilinear(OpTrace, Shape{}, m) }

// Sqrtm returns the symmetric square root of a positive semidefinite matrix.
func Sqrtm(m *Node) *Node { return multilinear(OpSqrtm, m.Shape, m) }

// Objective names a loss or a vector field, or one sample of it.
type Objective struct {
	Name   string
	Field  bool
	Sample Label // zero for the mean over samples
}

// Call returns a derivative of o at a point, taken along the directions and
// with rank axes left open. For a loss, rank 0 is the value, rank 1 the
// gradient and rank 2 the Hessian; for a field, rank 1 is the value and rank 2
// the Jacobian. Only rank 1 takes directions.
func Call(o Objective, rank int, point *Node, directions ...*Node) *Node {
	shape := [...]Shape{{}, point.Shape, Matrix(point.Shape.Rows, point.Shape.Rows)}[rank]
	for _, u := range directions {
		if u.IsZero() {
			return Zero(shape)
		}
	}
	args := append([]*Node{point}, directions...)
	return intern(Node{Op: OpCall, Shape: shape, Name: o.Name, Field: o.Field, Label: o.Sample, Args: args})
}

// Objective returns what a call is made to.
func (n *Node) Objective() Objective { return Objective{n.Name, n.Field, n.Label} }
