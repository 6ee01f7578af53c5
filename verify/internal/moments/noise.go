package moments

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// multiplicative returns the linear parts (D×D) of the terms, without those
// that are no more than rounding errors beside the drift.
func (s System) multiplicative() []Term {
	var terms []Term
	if len(s.Terms) == 0 {
		return nil
	}
	negligible := 1e4 * epsilon * epsilon * frobenius(linear(s.Mean))
	for _, t := range s.Terms {
		g := linear(t.G)
		if norm := frobenius(g); math.Abs(t.Weight)*norm*norm > negligible {
			terms = append(terms, Term{t.Weight, g})
		}
	}
	return terms
}

// positive rewrites square terms with positive weights and the same operator
// S ↦ Σ w G S Gᵀ. That is possible just when the Choi matrix Σ w vec(G) vec(G)ᵀ
// is positive semidefinite.
func positive(terms []Term) ([]Term, bool) {
	if !slices.ContainsFunc(terms, func(t Term) bool { return t.Weight < 0 }) {
		return terms, true
	}
	d, _ := terms[0].G.Dims()
	vecs := mat.NewDense(len(terms), d*d, nil)
	for i, t := range terms {
		mat.NewDense(d, d, vecs.RawRowView(i)).Scale(math.Sqrt(math.Abs(t.Weight)), t.G)
	}
	norm := frobenius(vecs)
	var span basis
	span.extend(mat.DenseCopyOf(vecs), norm, 64*epsilon)
	coords := mul(vecs, span.matrix().T())
	choi := mat.NewSymDense(len(span), nil)
	for i, t := range terms {
		choi.SymRankOne(choi, math.Copysign(1, t.Weight), coords.RowView(i))
	}
	var eig mat.EigenSym
	if !eig.Factorize(choi, true) {
		return nil, false
	}
	var vectors mat.Dense
	eig.VectorsTo(&vectors)
	tol := 64 * epsilon * norm * norm
	var out []Term
	for i, w := range eig.Values(nil) {
		if w < -tol {
			return nil, false
		}
		if w > tol {
			out = append(out, Term{w, mat.NewDense(d, d, span.combine(mat.Col(nil, i, &vectors)))})
		}
	}
	return out, true
}

// noise is the operator S ↦ Σ w G S Gᵀ, prepared for repeated use.
type noise []factored

// factored is a term with G = left·right, or G = left if right is nil. Noise
// from one sample or one coordinate has low rank r, and then costs r·D², not D³.
type factored struct {
	weight      float64
	left, right *mat.Dense
}

func newNoise(terms []Term) noise {
	n := make(noise, len(terms))
	for i, t := range terms {
		n[i] = factored{weight: t.Weight, left: t.G}
		rows, cols := t.G.Dims()
		norm := frobenius(t.G)
		if rows <= denseDim || norm == 0 {
			continue
		}
		var span basis
		span.extend(mat.DenseCopyOf(t.G), norm, 2*epsilon)
		if len(span) <= cols/3 {
			n[i].right = span.matrix()
			n[i].left = mul(t.G, n[i].right.T())
		}
	}
	return n
}

// addTo adds the image of s to dst.
func (n noise) addTo(dst, s *mat.Dense) {
	var image mat.Dense
	for _, f := range n {
		inner := s
		if f.right != nil {
			inner = congruence(f.right, s)
		}
		image.Mul(mul(f.left, inner), f.left.T())
		addScaled(dst, f.weight, &image)
	}
}

// cost estimates the work of addTo, in the units of maxWork.
func (n noise) cost() float64 {
	sum := 0.0
	for _, f := range n {
		sum += productCost(f.left.Dims())
	}
	return sum
}
