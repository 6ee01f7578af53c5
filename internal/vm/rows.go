package vm

import (
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// This file turns means over rows into matrix products. A scalar that depends on
// the row becomes a vector with an entry for each row, so that ⟨a, u⟩ is A u and
// E[s a] is Aᵀs/rows. Equal products are then one node, and a gradient shares its
// work with a Hessian-vector product at the same point.

const (
	blockRows = 2048    // the most rows in one product; more are taken block by block
	maxParts  = 32      // of one vector
	maxTable  = 1 << 24 // entries of a table that is worked out
)

var (
	one = formula.Int(1)
	// expanded stands for 1, and marks the products of sums that were multiplied out.
	expanded = formula.Parameter("multiplied out")
)

// rowProducts rewrites the means over rows that it can, and leaves the others as loops.
func rowProducts(results []*formula.Node, constants numeric.Point) []*formula.Node {
	rewrite := func(expand bool) (out []*formula.Node) {
		r := formula.Rewriter{Bind: func(l formula.Label, body *formula.Node) *formula.Node {
			if l.Law == formula.Rows && l.Shape.Rows > 1 && slices.Contains(body.Free(), l) {
				if mean := newLifting(l, body, constants, expand).mean(body); mean != nil {
					return mean
				}
			}
			return formula.Mean(l, body)
		}}
		for _, n := range results {
			out = append(out, r.Rewrite(n))
		}
		return out
	}
	out := rewrite(true)
	// Multiplied out, a variance of 0 may round to −1e−17, which only a polynomial can bear.
	rough, bearable := map[*formula.Node]bool{}, true
	formula.Walk(func(n *formula.Node) {
		rough[n] = n == expanded || slices.ContainsFunc(n.Args, func(a *formula.Node) bool { return rough[a] })
		bearable = bearable && (!rough[n] || isPolynomial(n))
	}, out...)
	if !bearable {
		return rewrite(false)
	}
	for k, n := range out {
		out[k] = formula.Substitute(n, map[*formula.Node]*formula.Node{expanded: one})
	}
	return out
}

// isPolynomial reports whether n is a polynomial in its arguments.
func isPolynomial(n *formula.Node) bool {
	if n.Op == formula.OpPow {
		k, whole := n.Args[1].Integer()
		return whole && k > 0
	}
	return n.Op.Operation().Growth != formula.Nonlinear
}

// part is a term of a vector that depends on the row: the product of a lifted
// scalar, a function of the row alone, and a value that is the same in all rows.
// Any of them may be 1.
type part struct{ scalar, row, common *formula.Node }

// lifting rewrites the body of one mean.
type lifting struct {
	label, block formula.Label // block is the label of the blocks of rows
	height       int           // rows in a block; the last is padded with rows of weight 0
	expand       bool          // whether products of sums may be multiplied out
	varies       map[*formula.Node]bool
	eval         *numeric.Evaluator
	scalars      map[*formula.Node]*formula.Node
	vectors      map[*formula.Node][]part
	failed       bool
}

func newLifting(l formula.Label, body *formula.Node, constants numeric.Point, expand bool) *lifting {
	blocks := (l.Shape.Rows + blockRows - 1) / blockRows
	return &lifting{label: l, block: formula.Label{Law: formula.Rows, Shape: formula.Vector(blocks)}.Fresh(),
		height: (l.Shape.Rows + blocks - 1) / blocks, expand: expand, varies: varying(constants, body), eval: numeric.New(constants),
		scalars: map[*formula.Node]*formula.Node{}, vectors: map[*formula.Node][]part{}}
}

func (f *lifting) inRow(n *formula.Node) bool { return slices.Contains(n.Free(), f.label) }

// isData reports whether n depends on the row, and on nothing else.
func (f *lifting) isData(n *formula.Node) bool {
	return !f.varies[n] && slices.Equal(n.Free(), []formula.Label{f.label})
}

// mean returns the mean of the body, or nil if it has no such form.
func (f *lifting) mean(body *formula.Node) *formula.Node {
	if f.isData(body) {
		return nil
	}
	terms := []*formula.Node{formula.Zero(body.Shape)}
	for _, p := range f.parts(body) {
		if f.failed {
			break
		}
		if p.scalar.Shape.Rank == 0 {
			terms = append(terms, formula.Mul(p.scalar, p.common, formula.Mean(f.label, p.row)))
			continue
		}
		coefficient, factors := p.scalar.Coefficient()
		sum := formula.MatMul(f.weights(p.row), formula.Mul(factors...))
		if p.row.Shape.Rank == 0 {
			sum = formula.Index(sum, 0)
		}
		terms = append(terms, formula.Mul(formula.Const(coefficient), p.common, formula.Mean(f.block, sum)))
	}
	if f.failed {
		return nil
	}
	return formula.Add(terms...)
}

// scalar returns a scalar's value in each row of a block, or the scalar itself if all are alike.
func (f *lifting) scalar(n *formula.Node) *formula.Node {
	if !f.inRow(n) || f.failed {
		return n
	}
	if f.scalars[n] == nil {
		f.scalars[n] = f.lift(n)
	}
	return f.scalars[n]
}

func (f *lifting) lift(n *formula.Node) *formula.Node {
	if f.isData(n) {
		return f.column(n)
	}
	switch n.Op {
	case formula.OpDot:
		return f.total(f.times(f.parts(n.Args[0]), f.parts(n.Args[1])), n.Args[0].Shape)
	case formula.OpNorm:
		u := f.parts(n.Args[0])
		return formula.Sqrt(f.total(f.times(u, u), n.Args[0].Shape))
	case formula.OpTotal:
		return f.total(f.parts(n.Args[0]), n.Args[0].Shape)
	case formula.OpAdd, formula.OpMul, formula.OpPow, formula.OpApply:
	default:
		f.failed = true
		return n
	}
	args := make([]*formula.Node, len(n.Args))
	for k, a := range n.Args {
		args[k] = f.scalar(a)
	}
	return n.With(args...)
}

// total returns the sum of a vector's entries, in each row.
func (f *lifting) total(parts []part, shape formula.Shape) *formula.Node {
	var terms []*formula.Node
	for _, p := range parts {
		switch common := formula.Fill(p.common, shape); {
		case f.failed:
		case p.row.Shape.Rank == 1:
			terms = append(terms, formula.Mul(p.scalar, formula.MatMul(f.matrix(p.row), common)))
		case p.row == one:
			terms = append(terms, formula.Mul(p.scalar, formula.Total(common)))
		default:
			terms = append(terms, formula.Mul(p.scalar, f.column(p.row), formula.Total(common)))
		}
	}
	return formula.Add(terms...)
}

// parts returns a vector or a scalar as a sum of parts.
func (f *lifting) parts(n *formula.Node) []part {
	if known, ok := f.vectors[n]; ok {
		return known
	}
	var sum []part
	switch {
	case f.failed:
	case !f.inRow(n) && n.Shape.Rank == 1:
		sum = []part{{one, one, n}}
	case f.isData(n):
		sum = []part{{one, n, one}}
	case n.Shape.Rank == 0:
		sum = []part{{f.scalar(n), one, one}}
	case n.Op == formula.OpAdd || n.Op == formula.OpFill:
		for _, a := range n.Args {
			sum = f.plus(sum, f.parts(a)...)
		}
	case n.Op == formula.OpMul:
		sum = f.parts(n.Args[0])
		for _, a := range n.Args[1:] {
			sum = f.times(sum, f.parts(a))
		}
	case n.Op == formula.OpPow && n.Args[1].Is(2, 1):
		sum = f.times(f.parts(n.Args[0]), f.parts(n.Args[0]))
	default:
		f.failed = true
	}
	f.vectors[n] = sum
	return sum
}

// plus appends parts to a sum, and merges those that can share a matrix product.
func (f *lifting) plus(sum []part, parts ...part) []part {
	isCommon := func(p part) bool { return p.row == one && p.scalar.Shape.Rank == 0 }
	for _, p := range parts {
		if isCommon(p) {
			p = part{one, one, formula.Mul(p.scalar, p.common)}
		}
		switch k := slices.IndexFunc(sum, func(q part) bool { return q.row == p.row && (q.scalar == p.scalar || q.common == p.common) }); {
		case k < 0:
			sum = append(sum, p)
		case sum[k].scalar == p.scalar:
			sum[k].common = formula.Add(sum[k].common, p.common)
		default:
			sum[k].scalar = formula.Add(sum[k].scalar, p.scalar)
		}
	}
	f.failed = f.failed || len(sum) > maxParts
	return sum
}

// times multiplies two sums out. If both have several parts, they must be like a
// centred gradient, s a + u. Others, like (x − a)², could lose every digit.
func (f *lifting) times(a, b []part) (product []part) {
	mark := one
	if len(a) > 1 && len(b) > 1 {
		risky := func(p part) bool { return (p.row.Shape.Rank == 1) != (p.scalar.Shape.Rank == 1) }
		mark, f.failed = expanded, f.failed || !f.expand || slices.ContainsFunc(slices.Concat(a, b), risky)
	}
	for _, p := range a {
		for _, q := range b {
			if !f.failed {
				product = f.plus(product, part{formula.Mul(p.scalar, q.scalar), formula.Mul(p.row, q.row), formula.Mul(mark, p.common, q.common)})
			}
		}
	}
	return product
}
