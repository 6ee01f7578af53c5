package algebra

import (
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// This file finds the signs that follow from positive parameters and t > 0.

const (
	// signDepth bounds how far into nested functions a sign is followed.
	signDepth = 5
	// maxCompared bounds the terms of a sum that are compared with each other.
	maxCompared = 8
)

// knownSign returns ±1 if every entry of e is shown to have that sign, and never to be zero, or else 0.
func knownSign(e Expr) int { return e.sign(signDepth) }

func (e Expr) sign(depth int) int {
	if depth == 0 || e.IsZero() {
		return 0
	}
	bySign := map[int][]*term{}
	for _, t := range e.terms {
		s := t.sign(depth)
		if s == 0 {
			return 0
		}
		bySign[s] = append(bySign[s], t)
	}
	for _, s := range []int{1, -1} {
		against := bySign[-s]
		outweighs := func(t *term) bool { return t.outweighs(against[0], depth) }
		if len(against) == 0 || len(against) == 1 && e.Len() <= maxCompared && slices.ContainsFunc(bySign[s], outweighs) {
			return s
		}
	}
	return 0
}

func (t *term) sign(depth int) int {
	sign := t.coef.Sign()
	for _, f := range t.factors {
		switch s := f.atom.sign(depth - 1); {
		case s == 0, s < 0 && f.exp.den != 1:
			return 0
		case f.exp.odd():
			sign *= s
		}
	}
	return sign
}

// keepSign are the functions whose value has the sign of their argument.
var keepSign = []string{"tanh", "erf", "atan", "sinh", "expm1", "log1p"}

func (a *atom) sign(depth int) int {
	switch {
	case a.kind == baseAtom, a.kind == funcAtom && slices.Contains(keepSign, a.name):
		return a.args[0].sign(depth)
	case a.kind == funcAtom && a.name == "log":
		return Sub(a.args[0], Number(1, 1)).sign(depth)
	case a.kind == funcAtom && formula.FunctionNamed(a.name).Sign != formula.Positive:
		return 0
	case a.positive():
		return 1
	}
	return 0
}

// outweighs reports whether |t| > |u| is shown, for scalars that are not random: as 1 > exp(−ct) is.
func (t *term) outweighs(u *term, depth int) bool {
	indexed := func(f factor) bool { return len(f.slots) > 0 }
	if slices.ContainsFunc(t.factors, indexed) || slices.ContainsFunc(u.factors, indexed) {
		return false
	}
	ratio := t.over(u)
	return new(big.Rat).Abs(ratio.coef).Cmp(one) >= 0 && !slices.ContainsFunc(ratio.factors, func(f factor) bool {
		return f.atom.logSign(depth-1) != f.exp.cmp(whole(0))
	})
}

// logSign returns the sign of log|a|, or 0 if that is not shown.
func (a *atom) logSign(depth int) int {
	switch {
	case a.kind == leafAtom && a.leaf.Op == formula.OpConst:
		return a.leaf.Value.Cmp(one)
	case a.kind == baseAtom:
		s := a.args[0].sign(depth)
		return s * s * Sub(a.args[0].Times(s, 1), Number(1, 1)).sign(depth)
	case a.kind == funcAtom && a.name == "exp":
		return a.args[0].sign(depth)
	case a.kind == funcAtom && slices.Contains([]string{"sigmoid", "tanh", "erf"}, a.name):
		return -1
	}
	return 0
}
