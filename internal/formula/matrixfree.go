package formula

// MatrixFree rewrites a scalar or vector formula so that no matrix is ever
// formed: Hessians become Hessian-vector products, covariances means of
// products, and so on. The only matrices left are tables and square roots, each
// multiplying a vector, and those that are stored as vectors. Helpers are written out.
func MatrixFree(n *Node) *Node {
	m := matrixFree{values: map[*Node]*Node{}, products: map[product]*Node{}}
	return m.value(n)
}

type matrixFree struct {
	values   map[*Node]*Node
	products map[product]*Node
}

// product is m u, or mᵀ u.
type product struct {
	m, u       *Node
	transposed bool
}

func (f matrixFree) value(n *Node) *Node {
	if v, ok := f.values[n]; ok {
		return v
	}
	var v *Node
	switch n.Op {
	case OpAlias, OpWhole:
		v = f.value(n.Args[0])
	case OpMean:
		l, body := n.Open()
		v = Mean(l, f.value(body))
	case OpNoise, OpAverage, OpLongRun:
		v = n
	case OpMatMul:
		v = f.apply(n.Args[0], f.value(n.Args[1]), false)
	case OpFlatten:
		v = f.flatten(n.Args[0])
	case OpSpectral:
		v = n.At(f.value(n.Args[0]), mapNodes(n.Args[2:], f.value)...)
		if v.IsHelper() {
			v = f.value(v.Inlined())
		}
	case OpDiagonal:
		v = f.diagonal(n.Args[0])
	case OpTrace:
		v = Total(f.diagonal(n.Args[0]))
	case OpPow:
		v = Pow(f.value(n.Args[0]), f.value(n.Args[1]))
		// ‖u‖² is smooth at 0, and must stay so when differentiated.
		if k, ok := n.Args[1].Integer(); ok && k%2 == 0 && n.Args[0].Op == OpNorm {
			u := f.value(n.Args[0].Args[0])
			v = Pow(Dot(u, u), Int(k/2))
		}
	default:
		v = n.With(mapNodes(n.Args, f.value)...)
	}
	f.values[n] = v
	return v
}

func (f matrixFree) apply(m, u *Node, transposed bool) *Node {
	key := product{m, u, transposed}
	if _, ok := f.products[key]; !ok {
		f.products[key] = f.multiply(m, u, transposed)
	}
	return f.products[key]
}

func (f matrixFree) multiply(m, u *Node, transposed bool) *Node {
	same := func(a *Node) *Node { return f.apply(a, u, transposed) }
	switch m.Op {
	case OpAlias, OpMean, OpAdd, OpMul:
		return f.distribute(m, same)
	case OpIdentity:
		return u
	case OpTranspose:
		return f.apply(m.Args[0], u, !transposed)
	case OpDiag:
		return Mul(f.value(m.Args[0]), u)
	case OpOuter, OpMatMul:
		first, second := m.Args[0], m.Args[1]
		if transposed {
			first, second = second, first
		}
		if m.Op == OpOuter {
			return Mul(Dot(f.value(second), u), f.value(first))
		}
		return f.apply(first, f.apply(second, u, transposed), transposed)
	case OpStack:
		parts := make([]*Node, len(m.Args))
		for i, row := range m.Args {
			parts[i] = Dot(f.value(row), u)
			if transposed {
				parts[i] = Mul(Index(u, i), f.value(row))
			}
		}
		if transposed {
			return Add(parts...)
		}
		return Stack(parts...)
	case OpInverse:
		n, inverse := m.Shape.Rows, f.value(Flatten(m))
		if transposed {
			inverse = Flip(inverse, n, n)
		}
		return Product(inverse, u, n, n, 1)
	case OpCall:
		along := func(w *Node) *Node { return Call(m.Objective(), 1, f.value(m.Args[0]), w) }
		if transposed && m.Field {
			return adjoint(along, u)
		}
		return along(u)
	}
	if transposed {
		m = Transpose(m)
	}
	return MatMul(m, u)
}

// adjoint returns Lᵀu for a linear map L of vectors like u.
func adjoint(linear func(*Node) *Node, u *Node) *Node {
	return SumBasis(u.Shape.Rows, func(e *Node) *Node { return Mul(Dot(u, linear(e)), e) })
}

// distribute takes a linear function of matrices through an alias, a mean, a
// sum or a scalar multiple.
func (f matrixFree) distribute(m *Node, linear func(*Node) *Node) *Node {
	switch m.Op {
	case OpAlias:
		return linear(m.Args[0])
	case OpMean:
		l, body := m.Open()
		return Mean(l, linear(body))
	case OpAdd:
		return Add(mapNodes(m.Args, linear)...)
	}
	return Mul(mapNodes(m.Args, func(a *Node) *Node {
		if a.Shape.Rank == 2 {
			return linear(a)
		}
		return f.value(a)
	})...)
}

func (f matrixFree) diagonal(m *Node) *Node {
	switch m.Op {
	case OpAlias, OpMean, OpAdd, OpMul:
		return f.distribute(m, func(a *Node) *Node { return f.value(Diagonal(a)) })
	case OpIdentity:
		return Fill(Int(1), Vector(m.Shape.Rows))
	case OpDiag:
		return f.value(m.Args[0])
	case OpOuter:
		return Mul(f.value(m.Args[0]), f.value(m.Args[1]))
	}
	return SumBasis(m.Shape.Rows, func(e *Node) *Node { return Mul(e, f.apply(m, e, false)) })
}

// flatten stores a matrix as a vector, column by column unless it is a mean of outer products.
func (f matrixFree) flatten(m *Node) *Node {
	if m.Op == OpAlias || m.Op == OpMean {
		return f.distribute(m, func(a *Node) *Node { return f.value(Flatten(a)) })
	}
	rows, cols := m.Shape.Rows, m.Shape.Cols
	return SumBasis(cols, func(e *Node) *Node { return Product(f.apply(m, e, false), e, rows, 1, cols) })
}
