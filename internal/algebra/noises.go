package algebra

import (
	"slices"

	"github.com/sme/sme/internal/formula"
)

// MergeNoises returns a random vector, given by blocks, that has the covariance of noise and
// fewer draws: independent copies Σ cₖ·R(ξₖ) of one random vector become √(Σ cₖ²)·R(ξ₁).
func MergeNoises(noise []Expr) []Expr {
	shares, ok := byDraw(noise)
	if !ok {
		return noise
	}
	var groups [][]share
	for _, s := range shares {
		k := slices.IndexFunc(groups, func(group []share) bool { return group[0].proportional(s) })
		if k < 0 {
			k, groups = len(groups), append(groups, nil)
		}
		groups[k] = append(groups[k], s)
	}
	if len(groups) == len(shares) {
		return noise
	}
	out := make([]Expr, len(noise))
	for _, group := range groups {
		scale := combinedScale(group)
		for a, block := range group[0].blocks {
			out[a] = Add(out[a], Mul(scale[0], Together(Mul(scale[1], block))))
		}
	}
	return out
}

// share is the part of a noise that one draw makes.
type share struct {
	blocks  []Expr
	unnamed []Expr // the same, with the names of the draw and of its noise left out
	size    Expr   // the scalar coefficient of its first tensor
}

// byDraw splits a noise into its shares, unless a term holds several draws.
func byDraw(noise []Expr) (shares []share, ok bool) {
	var labels []formula.Label
	for a, block := range noise {
		for _, t := range block.RandomPart().Terms() {
			own := t.Labels()
			if len(own) > 1 {
				return nil, false
			}
			k := slices.Index(labels, own[0])
			if k < 0 {
				k, labels, shares = len(labels), append(labels, own[0]), append(shares, share{})
				for _, b := range noise {
					shares[k].blocks = append(shares[k].blocks, Expr{axes: b.axes})
				}
			}
			shares[k].blocks[a] = Add(shares[k].blocks[a], t)
		}
	}
	for k := range shares {
		s := &shares[k]
		for _, block := range s.blocks {
			s.unnamed = append(s.unnamed, unnamed(block))
			if _, coefficients := byTensor(s.unnamed[len(s.unnamed)-1]); s.size.IsZero() && len(coefficients) > 0 {
				s.size = coefficients[0]
			}
		}
	}
	return shares, true
}

func unnamed(e Expr) Expr {
	s := sum{axes: e.axes}
	for _, t := range e.rebind(func(l formula.Label) binder { return drawn(free, standIn(0, l)) }).terms {
		u := t.clone()
		for k, f := range u.factors {
			if a := *f.atom; a.kind == noiseAtom && len(a.leaf.Args) == 0 {
				a.leaf = formula.Noise("", a.leaf.Label)
				u.factors[k].atom = a.seal()
			}
		}
		s.put(u)
	}
	return s.expr()
}

func (s share) proportional(o share) bool {
	for a := range s.unnamed {
		if !Together(Sub(Mul(s.size, o.unnamed[a]), Mul(o.size, s.unnamed[a]))).IsZero() {
			return false
		}
	}
	return !Together(s.size).IsZero()
}

// combinedScale returns √(Σ cₖ²)/c₁ as a root and a divisor. Sizes that differ by numbers alone stay out of the root.
func combinedScale(group []share) [2]Expr {
	if len(group) == 1 {
		return [2]Expr{Number(1, 1), Number(1, 1)}
	}
	inverse := Pow(group[0].size, -1, 1)
	var squares, ratios Expr
	for _, s := range group {
		squares = Add(squares, Pow(s.size, 2, 1))
		ratios = Add(ratios, Pow(Together(Mul(s.size, inverse)), 2, 1))
	}
	if _, numeric := ratios.Rational(); numeric {
		return [2]Expr{Pow(ratios, 1, 2), Number(1, 1)}
	}
	return [2]Expr{Pow(Together(squares), 1, 2), inverse}
}
