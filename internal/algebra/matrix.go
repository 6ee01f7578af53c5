package algebra

import (
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// A matrix that is stored as a vector has one index. Its products and transposes are then
// contractions with constant tensors, and its functions are like vector fields. Those tensors
// obey no rules here: (AB)C and A(BC) are different networks, which numbers tell to be equal.

// structure returns the constant tensor of a Product or a Flip, with the value's axis first.
func structure(like *formula.Node) Expr {
	placeholders := make([]*formula.Node, len(like.Args))
	axes := axesOf(like.Shape)
	for k, a := range like.Args {
		placeholders[k], axes = placeholder(k, a.Shape), append(axes, a.Shape.Rows)
	}
	a := atom{kind: structureAtom, field: true, leaf: like.With(placeholders...), axes: axes}
	return a.seal().power(nil, whole(1))
}

// storing returns the tensor that joins the entries of a stored matrix to its two axes.
func storing(m formula.Shape) Expr {
	return structure(formula.Product(placeholder(0, formula.Vector(m.Rows)), placeholder(1, formula.Vector(m.Cols)), m.Rows, 1, m.Cols))
}

func placeholder(k int, shape formula.Shape) *formula.Node {
	return formula.Symbol("operand "+strconv.Itoa(k), shape)
}

// isMatrixOperation reports whether the atom is such a tensor, or a derivative of a function of a matrix.
func (a *atom) isMatrixOperation() bool { return a.kind == structureAtom || a.kind == spectralAtom }

// isOuter reports whether the atom stores a matrix with two axes as a vector.
func (a *atom) isOuter() bool {
	if a.kind != structureAtom || a.leaf.Op != formula.OpProduct {
		return false
	}
	_, inner, _ := a.leaf.Sides()
	return inner == 1
}

// matrixOperation returns the series of an operation on matrices, or nil if n is none.
func (x *Expander) matrixOperation(n *formula.Node) *Series {
	axes := axesOf(n.Shape)
	with := func(pattern string, tensor Expr, a *formula.Node) *Series {
		return mapSeries(tensor.axes[:len(pattern)-strings.Index(pattern, "->")-2], x.Expand(a),
			func(e Expr) Expr { return Einsum(pattern, tensor, e) })
	}
	switch n.Op {
	case formula.OpFlip:
		return with("ca,a->c", structure(n), n.Args[0])
	case formula.OpProduct:
		return convolve(axes, with("cab,b->ca", structure(n), n.Args[1]), x.Expand(n.Args[0]), contractLast)
	case formula.OpFlatten:
		return with("cij,ij->c", storing(n.Args[0].Shape), n.Args[0])
	case formula.OpReshape:
		return mapSeries(axes, x.Expand(n.Args[0]), func(e Expr) Expr { return Einsum("cij,c->ij", storing(n.Shape), e) })
	case formula.OpInverse:
		return x.inverse(n)
	case formula.OpSpectral:
		if same := x.unscaled(n); same != nil {
			return x.Expand(same)
		}
		s := x.tensor(tensorKey{point: n.Args[0], rank: len(n.Args) - 1, function: n.At(placeholder(0, n.Shape))})
		for _, direction := range n.Args[2:] {
			s = convolve(s.axes[1:], s, x.Expand(direction), contractLast)
		}
		return s
	}
	return nil
}

// leadingPower returns the first power of √η in a matrix that a function is taken of.
func (x *Expander) leadingPower(m *formula.Node) int {
	v, found := x.Expand(m).valuation()
	if !found {
		fail("a function is taken of a matrix that is zero")
	}
	return v
}

// unscaled rewrites a function of a matrix that vanishes or grows with η, where Taylor's theorem
// would fail. The built-in ones are homogeneous. It returns nil if there is no need.
func (x *Expander) unscaled(n *formula.Node) *formula.Node {
	if n.Args[1].Uses(formula.Eta, formula.Time) && n.IsHelper() {
		return n.Inlined()
	} else if n.Args[1].Uses(formula.Eta, formula.Time) {
		fail("the exponent of a matrix must not depend on the step size")
	}
	v := x.leadingPower(n.Args[0])
	if v == 0 {
		return nil
	}
	degree := formula.Homogeneity(n.Name, n.Args[1])
	if degree == nil {
		return n.Inlined()
	}
	scale := formula.Pow(EtaPower(v), formula.Sub(degree, formula.Int(len(n.Args)-2)))
	return formula.Mul(scale, n.At(formula.Mul(EtaPower(-v), n.Args[0]), n.Args[2:]...))
}

// inverse returns the series X of M⁻¹, by Xₙ = −X₀ Σⱼ Mⱼ Xₙ₋ⱼ.
func (x *Expander) inverse(n *formula.Node) *Series {
	if v := x.leadingPower(n.Args[0]); v != 0 {
		return x.Expand(formula.Mul(EtaPower(-v), formula.Inverse(formula.Mul(EtaPower(-v), n.Args[0]))))
	}
	m, self := x.Expand(n.Args[0]), x.Expand(n)
	span := func() (int, int) {
		if _, high := m.span(); high == 0 {
			return 0, 0
		}
		return 0, endless
	}
	return newSeries(m.axes, span, func(k int) Expr {
		if k == 0 {
			return inverse(m.At(0))
		}
		s := sum{axes: m.axes}
		for j := 1; j <= k; j++ {
			s.addAll(matMul(m.At(j), self.At(k-j)))
		}
		return matMul(self.At(0), s.expr()).Times(-1, 1)
	})
}

func matMul(a, b Expr) Expr { return Einsum("ij,jk->ik", a, b) }

// inverse returns M⁻¹: entry by entry if M is diagonal, and otherwise as an atom.
func inverse(m Expr) Expr {
	diagonal := Einsum("ii,->i", m, Number(1, 1))
	if Einsum("i,ij->ij", diagonal, identity(m.axes[0])).Equal(m) {
		return Einsum("i,ij->ij", Pow(diagonal, -1, 1), identity(m.axes[0]))
	}
	symmetric := Einsum("ji,->ij", m, Number(1, 1)).Equal(m)
	return atom{kind: inverseAtom, field: !symmetric, axes: m.axes}.over([]Expr{m}, formula.Label{}, whole(1))
}

// applyOperation contracts all axes of a matrix operation but one with vectors.
func (n *network) applyOperation(p piece, axis int, children []*formula.Node) monomial {
	out := monomial{coef: one}
	for k, child := range children { // scalars stand in front
		scalars, rest := monomialOf(child).separate()
		out, children[k] = out.times(scalars), formula.Fill(rest.node(), child.Shape)
	}
	inputs, first := children, 0
	if axis > 0 { // the first child is then on the value's axis
		inputs = slices.Insert(slices.Clone(children[1:]), axis-1, placeholder(axis-1, formula.Vector(p.atom.axes[axis])))
	}
	var value *formula.Node
	if p.atom.kind == structureAtom {
		value = p.atom.leaf.With(inputs...)
	} else {
		like := p.atom.leaf
		if len(inputs) > formula.MaxDirections && (like.Name == formula.Powm || like.Name == formula.Polar) {
			fail("derivatives of %s above order %d are not supported; try a lower order", like.Name, formula.MaxDirections)
		}
		value, first = like.At(n.arguments(p)[0], inputs...), axis-1
	}
	if axis > 0 {
		value = formula.Gradient(formula.MatrixFree(formula.Dot(value, children[0])), inputs[max(first, axis-1)])
	}
	return out.times(monomialOf(value))
}

func (m monomial) flattened() monomial { return monomialOf(formula.Flatten(m.node())) }

// rawMoments writes the cumulants in the terms that have products of matrices as plain means.
// E[GGᵀ] reads well, and its parts ∇f∇fᵀ and a contraction of Σ do not. The result is for folding only.
func rawMoments(e Expr) Expr {
	s := sum{axes: e.axes}
	var put func(t *term)
	put = func(t *term) {
		k := slices.IndexFunc(t.binders, func(b binder) bool { return b.mode == joint })
		if k < 0 || !slices.ContainsFunc(t.factors, func(f factor) bool { return f.atom.isMatrixOperation() }) {
			s.add(t)
			return
		}
		onIt := func(f factor) bool { return slices.Contains(f.draws(), bound+index(k)) }
		on := slices.DeleteFunc(slices.Clone(t.factors), func(f factor) bool { return !onIt(f) })
		partitions(unpowered(on), anySize, func(blocks [][]factor) {
			u := t.clone()
			u.coef, u.factors = mulRat(u.coef, möbius(len(blocks))), slices.DeleteFunc(u.factors, onIt)
			for _, block := range blocks {
				u.addMean(block, *t.binders[k].label)
			}
			u.mergeFactors()
			u.dropUnused()
			u.relabel()
			put(u)
		})
	}
	for _, t := range e.terms {
		put(t)
	}
	return s.expr()
}

// addMean multiplies t by the mean of a product of samples.
func (t *term) addMean(block []factor, l formula.Label) {
	γ := t.bind(drawn(averaged, l))
	for _, f := range block {
		own := len(f.draws()) - 1
		f.slots = slices.Clone(f.slots)
		f.slots[own] = γ
		if len(block) == 1 {
			f.atom, f.slots = f.atom.withSample(formula.Label{}), slices.Delete(f.slots, own, own+1)
		}
		t.factors = append(t.factors, f)
	}
}
