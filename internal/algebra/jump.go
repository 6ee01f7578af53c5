package algebra

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// The series of sign(Y + √η·a) is sign(Y) + 2√η·a·δ(Y) + …, so its moments hold the
// products signᵏ·δ, which have no meaning in general. Within the powers of one and the same
// sign they do: for a Gaussian Y the mean can be taken first, E sign(Y + εa)ᵏ⁺¹ is smooth in
// ε, and its slope gives E signᵏ·δ = E δ/(k + 1) for even k, and 0 for odd k. Two signs with
// different a would need a term in |a − a′|. So a jump is marked with the formula it comes from.

// marked returns the value of sign(u) or δ(u) at η = 0, with u's mark if u is such a Y + √η·a.
func (x *Expander) marked(n *formula.Node, value Expr) Expr {
	if n.Name != "sign" && !formula.IsDirac(n.Name) || value.Len() != 1 || len(value.terms[0].factors) != 1 {
		return value
	}
	u := n.Args[0]
	lead := x.Expand(u).At(0)
	gaussian := func(l formula.Label) bool { return !isDiscrete(l) && affine(lead, l) }
	underMean := func(l formula.Label) bool { return strings.HasPrefix(l.Name, "#") } // then a differs between copies of u
	if !slices.ContainsFunc(lead.Labels(), gaussian) || slices.ContainsFunc(u.Free(), underMean) || x.Expand(u).At(1).IsZero() {
		return value
	}
	t, digest := value.terms[0].clone(), u.Digest()
	a := *t.factors[0].atom
	a.entry = int(binary.LittleEndian.Uint32(digest[:])>>1) | 1
	t.factors[0].atom = a.seal()
	return single(value.axes, t)
}

// averageJump adds rest·E signᵏ·δ, if the factors on the draw γ are those of one entry of one
// marked jump, and reports whether they are.
func (s *sum) averageJump(rest *term, γ index, on []factor) bool {
	k := slices.IndexFunc(on, func(f factor) bool { return f.atom.kind == funcAtom && f.atom.name == "sign" })
	if len(on) != 2 || k < 0 {
		return false
	}
	sign, δ := on[k], on[1-k]
	firstDerivative := formula.IsDirac(δ.atom.name) && !strings.HasSuffix(δ.atom.name, "'")
	sameJump := sign.atom.entry != 0 && sign.atom.entry == δ.atom.entry && slices.Equal(sign.slots, δ.slots)
	if !firstDerivative || !sameJump || !sign.exp.natural() {
		return false
	}
	mean, ok := gaussianMean(δ, δ.atom.labels[slices.Index(δ.draws(), γ)])
	if ok && !sign.exp.odd() {
		s.splice(rest, δ, mean.Times(1, int(sign.exp.num)+1))
	}
	return ok
}
