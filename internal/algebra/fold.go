package algebra

import (
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// Fold writes a scalar, vector or matrix in the notation of papers: ∇²f ∇f, Σ,
// diag, tr, with common factors pulled out.
func Fold(e Expr) *formula.Node { return newFolder(true).fold(e) }

// FoldForCode is like [Fold], but leaves covariances as means of products of
// vectors, which are cheaper to compute than matrices.
func FoldForCode(e Expr) *formula.Node { return newFolder(false).fold(e) }

// FoldByColumns is like [FoldForCode], but sums over unit vectors where a derivative of the
// whole objective would otherwise be taken anew for each sample of a mean.
func FoldByColumns(e Expr) *formula.Node {
	fo := newFolder(false)
	fo.byColumns = true
	return fo.fold(e)
}

type folder struct {
	matrices, byColumns bool
	args                map[formula.Digest][]*formula.Node // of each atom
}

func newFolder(matrices bool) *folder {
	return &folder{matrices: matrices, args: map[formula.Digest][]*formula.Node{}}
}

func (fo *folder) fold(e Expr) *formula.Node {
	if n := fo.byEntries(e); n != nil {
		return n
	}
	if fo.matrices || len(e.axes) < 2 { // a covariance in code stays centred, which keeps its digits
		e = rawMoments(e)
	}
	var monomials []monomial
	tensors, coefficients := byTensor(e)
	for k, t := range tensors {
		c := fo.coefficient(coefficients[k])
		for _, m := range fo.monomials(t) {
			monomials = append(monomials, m.times(c))
		}
	}
	return formula.Fill(collect(monomials), shapeOf(e.axes))
}

func (fo *folder) monomials(e Expr) (out []monomial) {
	for _, t := range e.terms {
		for _, n := range fo.networks(t, e.axes) {
			out = append(out, n.top(len(e.axes)).times(monomial{coef: n.coef}))
		}
	}
	return out
}

// byEntries writes a tensor that was given entry by entry as a list, or returns nil.
func (fo *folder) byEntries(e Expr) *formula.Node {
	if len(e.axes) == 0 || e.axes[0] > 16 || !slices.ContainsFunc(e.terms, func(t *term) bool {
		return slices.ContainsFunc(t.factors, func(f factor) bool { return f.atom.kind == unitAtom && f.slots[0] == 0 })
	}) {
		return nil
	}
	items := make([]*formula.Node, e.axes[0])
	for k := range items {
		items[k] = fo.fold(Einsum([]string{"i,i->", "ij,i->j"}[len(e.axes)-1], e, unit(k, len(items))))
	}
	return formula.Stack(items...)
}

// piece is a factor of a network that is being folded.
type piece struct {
	factor
	centred bool          // the sample minus its mean
	sigma   bool          // the covariance of two such, with an axis each
	unit    *formula.Node // a unit vector of a sum, in place of an atom
}

func (p piece) allSlots() []index { return p.slots }

// network is a term whose cumulants have been written as central moments.
type network struct {
	*folder
	coef    *big.Rat
	pieces  []piece
	axes    []int
	binders []binder
	open    map[index]formula.Label // the draws that have a name here
	depth   int
}

// networks returns the networks that add up to t.
func (fo *folder) networks(t *term, axes []int) []*network {
	first := &network{folder: fo, coef: t.coef, axes: axes, binders: slices.Clone(t.binders)}
	cumulants := make([][]factor, len(t.binders))
	for _, f := range t.factors {
		if draws := f.draws(); f.atom.sampled && t.binder(draws[len(draws)-1]).mode == joint {
			k := draws[len(draws)-1] - bound
			cumulants[k] = append(cumulants[k], f)
		} else if len(f.axes()) > 1 && f.exp.natural() {
			for _, g := range unpowered([]factor{f}) {
				first.pieces = append(first.pieces, piece{factor: g})
			}
		} else {
			first.pieces = append(first.pieces, piece{factor: f})
		}
	}
	all := []*network{first}
	for k, factors := range cumulants {
		if factors == nil {
			continue
		}
		var next []*network
		for _, n := range all {
			partitions(unpowered(factors), func(size int) bool { return size > 1 }, func(blocks [][]factor) {
				m := *n
				m.coef, m.pieces, m.binders = mulRat(n.coef, möbius(len(blocks))), slices.Clone(n.pieces), slices.Clone(n.binders)
				for _, block := range blocks {
					m.addMoment(block, t.binders[k])
				}
				next = append(next, &m)
			})
		}
		all = next
	}
	return all
}

// addMoment adds the central moment of the factors.
func (n *network) addMoment(block []factor, b binder) {
	a := block[0].atom
	if n.matrices && len(block) == 2 && a.digest == block[1].atom.digest && len(a.axes) == 1 && len(a.labels) == 1 {
		pair := *a
		pair.labels, pair.symmetric = nil, 0
		n.pieces = append(n.pieces, piece{factor: factor{&pair, []index{block[0].slots[1], block[1].slots[1]}, whole(1)}, sigma: true})
		return
	}
	γ := n.newIndex(b)
	for _, f := range block {
		f.slots = slices.Clone(f.slots)
		f.slots[len(f.draws())-1] = γ
		n.pieces = append(n.pieces, piece{factor: f, centred: true})
	}
}

func (n *network) newIndex(b binder) index {
	n.binders = append(n.binders, b)
	return bound + index(len(n.binders)-1)
}

func (n *network) size(i index) int {
	if i < bound {
		return n.axes[i]
	}
	return n.binders[i-bound].size
}

// arguments returns the folded arguments of a piece, under the labels open here.
func (n *network) arguments(p piece) []*formula.Node {
	a := p.atom
	if _, ok := n.args[a.digest]; !ok {
		var args []*formula.Node
		for _, e := range a.args {
			args = append(args, n.fold(e))
		}
		if a.leaf != nil {
			args = append(args, a.leaf)
		}
		n.args[a.digest] = args
	}
	args := slices.Clone(n.args[a.digest])
	for k := range args {
		// Two rounds, because the new labels may be stand-ins too.
		between := make([]formula.Label, len(a.labels))
		for j, l := range a.labels {
			between[j] = l.Fresh()
			args[k] = formula.Relabel(args[k], l, between[j])
		}
		for j, l := range between {
			args[k] = formula.Relabel(args[k], l, n.open[p.slots[j]])
		}
	}
	return args
}

func (n *network) objective(p piece) formula.Objective {
	o := formula.Objective{Name: p.atom.name, Field: p.atom.field}
	if p.atom.sampled && !p.sigma {
		o.Sample = n.open[p.draws()[len(p.draws())-1]]
	}
	return o
}

// call returns a call piece with rank axes open and the others along directions.
func (n *network) call(p piece, rank int, directions ...*formula.Node) *formula.Node {
	slices.SortFunc(directions, compare)
	c := formula.Call(n.objective(p), rank, n.arguments(p)[0], directions...)
	if p.centred {
		return formula.Centred(c)
	}
	return c
}

// value returns a piece that has at most two axes, without its exponent.
func (n *network) value(p piece) *formula.Node {
	if p.unit != nil {
		return p.unit
	}
	args := n.arguments(p)
	switch a := p.atom; {
	case p.sigma:
		return formula.Sigma(n.objective(p), args[0])
	case a.kind == callAtom:
		return n.call(p, len(a.axes))
	case a.kind == spectralAtom:
		return a.leaf.At(args[0])
	case a.kind == inverseAtom:
		return formula.Inverse(args[0])
	case a.kind == unitAtom:
		return formula.Unit(a.entry, a.axes[0])
	case a.kind == dimAtom:
		return formula.Trace(formula.Identity(a.entry))
	case a.kind == funcAtom:
		c, _ := args[0].Coefficient()
		if parity := formula.FunctionNamed(a.name).Parity; c.Sign() < 0 && parity != 0 {
			return formula.Mul(formula.Int(parity), formula.Apply(a.name, formula.Neg(args[0])))
		}
		return formula.Apply(a.name, args...)
	case a.kind == rootAtom:
		return formula.Sqrtm(args[0])
	}
	return args[0]
}
