package algebra

import (
	"slices"
	"strconv"

	"github.com/sme/sme/internal/formula"
)

// This file turns a network into nested products, working inwards from its
// axes. A tree needs only matrix-vector products. A cycle becomes a diagonal or
// a trace where it can, and as a last resort is cut by a sum over unit vectors.

func (n *network) top(rank int) monomial {
	n.open = map[index]formula.Label{}
	for k, b := range n.binders {
		if b.mode == free {
			n.open[bound+index(k)] = *b.label
		}
	}
	k := slices.IndexFunc(n.pieces, func(p piece) bool { return p.atom == delta })
	switch {
	case rank < 2:
		return n.product(n.pieces, 0)
	case k >= 0:
		return n.diagonalMatrix(slices.Delete(n.pieces, k, k+1), 0)
	}
	return n.matrix(n.pieces, 0, 1)
}

// split groups the pieces that are connected other than through the given
// indices and the open draws.
func (n *network) split(pieces []piece, except ...index) [][]piece {
	return components(pieces, piece.allSlots, func(i index) bool {
		_, open := n.open[i]
		return !open && !slices.Contains(except, i)
	})
}

// uses counts the slots that hold i.
func uses(pieces []piece, i index) (count int) {
	for _, p := range pieces {
		for _, j := range p.slots {
			if j == i {
				count++
			}
		}
	}
	return count
}

// takeAt returns the first piece on i, and the others.
func takeAt(pieces []piece, i index) (piece, []piece) {
	k := slices.IndexFunc(pieces, func(p piece) bool { return slices.Contains(p.slots, i) })
	return pieces[k], slices.Delete(slices.Clone(pieces), k, k+1)
}

// closedDraw returns a draw of the pieces that has yet to be opened.
func (n *network) closedDraw(pieces ...piece) (index, bool) {
	for _, p := range pieces {
		for _, γ := range p.draws() {
			if _, open := n.open[γ]; !open {
				return γ, true
			}
		}
	}
	return 0, false
}

// under returns the mean over l of what body builds.
func (n *network) under(l formula.Label, body func(formula.Label) monomial) monomial {
	n.depth++
	defer func() { n.depth-- }()
	l.Name = "~" + strconv.Itoa(n.depth)
	return monomialOf(formula.Mean(l, body(l).node()))
}

func (n *network) mean(γ index, body func() monomial) monomial {
	return n.under(*n.binders[γ-bound].label, func(l formula.Label) monomial {
		n.open[γ] = l
		defer delete(n.open, γ)
		return body()
	})
}

func (n *network) sumBasis(size int, body func(e *formula.Node) monomial) monomial {
	return n.under(formula.Label{Law: formula.Basis, Shape: formula.Vector(size)}, func(l formula.Label) monomial {
		return body(formula.Noise("e", l))
	})
}

// product folds pieces into a vector along i, or a scalar if none is on i.
func (n *network) product(pieces []piece, i index) monomial {
	m := monomial{coef: one}
	for _, part := range n.split(pieces, i) {
		if uses(part, i) > 0 {
			m = m.times(n.branch(part, i))
		} else {
			m = m.times(n.scalar(part))
		}
	}
	return m
}

func (n *network) vector(pieces []piece, i index) *formula.Node {
	return formula.Fill(n.product(pieces, i).node(), formula.Vector(n.size(i)))
}

// scalar folds a connected network with no axis.
func (n *network) scalar(pieces []piece) monomial {
	const none = index(-1)
	// Start at the index with most vectors on it, and never at a field's input. A
	// mean is opened last, so that it holds no more than it must.
	γ, closed := n.closedDraw(pieces...)
	root, best := none, -1<<30
	for _, p := range pieces {
		for _, i := range p.axes() {
			score := 0
			for _, q := range pieces {
				if at := slices.Index(q.axes(), i); at > 0 && q.atom.field && !q.sigma {
					score -= 100
				} else if at == 0 && q.atom.kind == unitAtom {
					score += 10
				} else if at == 0 && len(q.axes()) == 1 {
					score++
				}
			}
			if score > best && (!closed || len(n.split(pieces, i)) > 1) {
				root, best = i, score
			}
		}
	}
	if root == none && closed {
		return n.mean(γ, func() monomial { return n.product(pieces, none) })
	}
	if root == none {
		return powerOf(n.value(pieces[0]), pieces[0].exp)
	}
	if k := slices.IndexFunc(pieces, func(p piece) bool { return p.atom.kind == unitAtom && p.slots[0] == root }); k >= 0 {
		return n.product(slices.Delete(slices.Clone(pieces), k, k+1), root).entry(pieces[k].atom.entry)
	}
	return n.product(pieces, root).total()
}

// branch folds a connected network that hangs from i into a vector.
func (n *network) branch(pieces []piece, i index) monomial {
	p, rest := takeAt(pieces, i)
	_, hidden := n.closedDraw(p)
	count := uses(pieces, i)
	others := slices.DeleteFunc(slices.Clone(p.axes()), func(j index) bool { return j == i })
	cycle := i
	if count == 1 && !hidden {
		var children []*formula.Node
		children, cycle = n.children(rest, others)
		if cycle < 0 {
			return n.applyPiece(p, slices.Index(p.axes(), i), children)
		}
	}
	byColumns := n.byColumns && (count == 1 && p.isWholeDerivative() || count > 1 && slices.ContainsFunc(pieces, func(q piece) bool {
		return q.isWholeDerivative() && slices.Contains(q.axes(), i)
	}))
	if γ, ok := n.closedDraw(append([]piece{p}, rest...)...); ok && !byColumns {
		return n.mean(γ, func() monomial { return n.product(pieces, i) })
	}
	switch {
	case n.matrices && count == 2:
		j := n.newIndex(entries(n.size(i)))
		p.slots = slices.Clone(p.slots)
		p.slots[slices.Index(p.slots, i)] = j
		// If the matrix itself took a sum, one cut here is shorter.
		if m := n.matrix(append(rest, p), j, i).node(); m.Op != formula.OpMean {
			return monomialOf(formula.Diagonal(m))
		}
	case count == 1 && len(others) == 2 && p.atom.isOuter() && p.axes()[0] == i && others[0] == others[1]:
		return n.diagonalMatrix(rest, others[0]).flattened()
	case count == 1 && len(others) == 2 && p.atom.isOuter() && p.axes()[0] == i:
		return n.matrix(rest, others[0], others[1]).flattened()
	case p.atom.isMatrixOperation():
	case n.matrices && count == 1 && len(others) == 2 && !p.centred && (!p.atom.field || p.axes()[0] == i):
		var m monomial
		if others[0] == others[1] {
			m = n.diagonalMatrix(rest, others[0])
		} else {
			m = n.matrix(rest, others[0], others[1])
		}
		return monomialOf(formula.Twice(n.objective(p), n.arguments(p)[0], m.node()))
	}
	return n.sumBasis(n.size(cycle), func(e *formula.Node) monomial {
		m := n.product(n.cut(pieces, cycle, e), i)
		if cycle == i {
			return m.times(monomialOf(e))
		}
		return m
	})
}

// isWholeDerivative reports whether p is a Hessian, or a higher derivative, of the mean over samples at a point that is not random.
func (p piece) isWholeDerivative() bool {
	return p.atom.kind == callAtom && len(p.atom.labels) == 0 && len(p.atom.axes) > 1
}

// children folds what hangs from each of the indices. If two of them are
// connected it returns one of those instead, and otherwise −1.
func (n *network) children(pieces []piece, indices []index) ([]*formula.Node, index) {
	hanging := make([][]piece, len(indices))
	for k, j := range indices {
		if slices.Index(indices, j) < k {
			return nil, j
		}
	}
	for _, part := range n.split(pieces) {
		owner := -1
		for k, j := range indices {
			if uses(part, j) > 0 {
				if owner >= 0 {
					return nil, j
				}
				owner, hanging[k] = k, part
			}
		}
	}
	children := make([]*formula.Node, len(indices))
	for k, j := range indices {
		children[k] = n.vector(hanging[k], j)
	}
	return children, -1
}

// cut replaces each use of j by a contraction with the unit vector e.
func (n *network) cut(pieces []piece, j index, e *formula.Node) (out []piece) {
	for _, p := range pieces {
		p.slots = slices.Clone(p.slots)
		for s, i := range p.slots {
			if i == j {
				p.slots[s] = n.newIndex(entries(n.size(j)))
				out = append(out, piece{factor: factor{&atom{}, []index{p.slots[s]}, whole(1)}, unit: e})
			}
		}
		out = append(out, p)
	}
	return out
}

// applyPiece contracts all axes of p but one with vectors.
func (n *network) applyPiece(p piece, axis int, children []*formula.Node) monomial {
	switch {
	case len(children) == 0:
		return powerOf(n.value(p), p.exp)
	case p.atom.isMatrixOperation():
		return n.applyOperation(p, axis, children)
	case len(children) == 1:
		return monomialOf(formula.MatMul(n.oriented(p, axis), children[0]))
	case axis == 0 || !p.atom.field:
		return monomialOf(n.call(p, 1, children...))
	}
	return n.sumBasis(p.atom.axes[0], func(e *formula.Node) monomial {
		along := n.call(p, 1, append(slices.Clone(children[1:]), e)...)
		return monomialOf(formula.Mul(formula.Dot(children[0], along), e))
	})
}

// oriented returns a piece with two axes as a matrix whose rows run along the given one.
func (n *network) oriented(p piece, axis int) *formula.Node {
	if axis == 1 && p.atom.symmetric > 0 {
		return formula.Transpose(n.value(p))
	}
	return n.value(p)
}

func (n *network) diagonalMatrix(pieces []piece, i index) monomial {
	scalars, vector := n.product(pieces, i).separate()
	return scalars.times(monomialOf(formula.Diag(formula.Fill(vector.node(), formula.Vector(n.size(i))))))
}

// matrix folds pieces into a matrix with rows along i and columns along j.
func (n *network) matrix(pieces []piece, i, j index) monomial {
	var left, right, bridge, apart []piece
	bridges := 0
	for _, part := range n.split(pieces, i, j) {
		switch onLeft, onRight := uses(part, i) > 0, uses(part, j) > 0; {
		case onLeft && onRight:
			bridge, bridges = append(bridge, part...), bridges+1
		case onLeft:
			left = append(left, part...)
		case onRight:
			right = append(right, part...)
		default:
			apart = append(apart, part...)
		}
	}
	if bridges == 0 {
		return n.product(apart, i).times(monomialOf(formula.Outer(n.vector(left, i), n.vector(right, j))))
	}
	m := n.bridge(bridge, i, j)
	if left != nil {
		m = formula.MatMul(formula.Diag(n.vector(left, i)), m)
	}
	if right != nil {
		m = formula.MatMul(m, formula.Diag(n.vector(right, j)))
	}
	return n.product(apart, i).times(monomialOf(m))
}

// bridge folds pieces that all lie between i and j.
func (n *network) bridge(pieces []piece, i, j index) *formula.Node {
	p, rest := takeAt(pieces, i)
	if _, hidden := n.closedDraw(p); !hidden && uses(pieces, i) == 1 && len(p.axes()) == 2 && !p.atom.isMatrixOperation() {
		axis := slices.Index(p.axes(), i)
		if next := p.axes()[1-axis]; next != j {
			return formula.MatMul(n.oriented(p, axis), n.matrix(rest, next, j).node())
		}
		return n.oriented(p, axis)
	}
	if γ, ok := n.closedDraw(pieces...); ok {
		return n.mean(γ, func() monomial { return n.matrix(pieces, i, j) }).node()
	}
	return n.sumBasis(n.size(j), func(e *formula.Node) monomial {
		return monomialOf(formula.Outer(n.vector(n.cut(pieces, j, e), i), e))
	}).node()
}
