package formula

// Stack returns the vector of the given scalars, or the matrix of the given rows.
func Stack(items ...*Node) *Node {
	shape := stackShape(items)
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

// Dot returns the inner product of two vectors.
func Dot(u, w *Node) *Node { return plain(OpDot, u, w) }

// Norm returns the Euclidean length of a vector.
func Norm(u *Node) *Node { return plain(OpNorm, u) }

// Total returns the sum of a vector's entries.
func Total(u *Node) *Node { return plain(OpTotal, u) }

// Identity returns the n×n identity matrix.
func Identity(n int) *Node { return intern(Node{Op: OpIdentity, Shape: Matrix(n, n)}) }

// MatMul returns a matrix times a vector or a matrix.
func MatMul(m, b *Node) *Node {
	switch {
	case m.Op == OpIdentity:
		return b
	case b.Op == OpIdentity:
		return m
	case m.stored && b.Shape.Rank == 1:
		return Product(Flatten(m), b, m.Shape.Rows, m.Shape.Cols, 1)
	}
	return plain(OpMatMul, m, b)
}

// Outer returns u wᵀ. If either is a scalar, it is the plain product.
func Outer(u, w *Node) *Node {
	if u.Shape.Rank == 0 || w.Shape.Rank == 0 {
		return Mul(u, w)
	}
	return plain(OpOuter, u, w)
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
	return plain(OpTranspose, m)
}

// Diag returns the diagonal matrix of a vector.
func Diag(u *Node) *Node {
	if u.Op == OpFill {
		return Mul(u.Args[0], Identity(u.Shape.Rows))
	}
	return plain(OpDiag, u)
}

// Diagonal returns the diagonal of a square matrix.
func Diagonal(m *Node) *Node {
	if n := m.Shape.Rows; m.stored {
		return Product(Mul(Flatten(m), Flatten(Identity(n))), Fill(Int(1), Vector(n)), n, n, 1)
	}
	return plain(OpDiagonal, m)
}

// Trace returns the trace of a square matrix.
func Trace(m *Node) *Node {
	if !m.stored {
		return plain(OpTrace, m)
	}
	flat := Flatten(m)
	if p, q, r := flat.Sides(); flat.Op == OpProduct && p == r { // tr(AB) = ⟨Aᵀ, B⟩
		return Dot(Flip(flat.Args[0], p, q), flat.Args[1])
	}
	return Dot(Flatten(Identity(m.Shape.Rows)), flat)
}

// Sqrtm returns the symmetric square root of a positive semidefinite matrix.
func Sqrtm(m *Node) *Node { return plain(OpSqrtm, m) }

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
