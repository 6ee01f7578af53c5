package notation

import (
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// This file prints the tuned step size, and the values that the algebra keeps whole.

// tunedEta spells η₀. A reader takes the equation at η = η₀, where the two are one; a claim must tell them apart.
func (p *Printer) tunedEta() printed {
	if p.style == Source {
		return atom("eta0")
	}
	return p.print(formula.Eta)
}

// opaque prints a node that the algebra takes for a leaf.
func (p *Printer) opaque(n *formula.Node) printed {
	if n.Op == formula.OpWhole { // in a claim, a slow rate β is 1 − cη, so c is (1 − β)/η there too
		value := p.print(formula.Replace(n.Args[0], map[*formula.Node]*formula.Node{formula.TunedEta: formula.Eta}))
		if value.level < chainLevel {
			value.level = sumLevel
		}
		return value
	}
	if n.Op == formula.OpAverage && p.style != Source {
		return atom(p.d.fence("⟨", p.print(n.Args[0]).text, "⟩"))
	}
	if p.style == Source {
		return p.function(n.Op.Operation().Word, n.Observed()...)
	}
	return p.function("LongCov", slices.Compact(slices.Clone(n.Observed()))...)
}

// cancelTuned returns the factors of a product with the powers of η and η₀ as one.
func (p *Printer) cancelTuned(factors []*formula.Node) []*formula.Node {
	isPowerOf := func(base *formula.Node) func(*formula.Node) bool {
		return func(f *formula.Node) bool {
			return f == base || f.Op == formula.OpPow && f.Args[0] == base && f.Args[1].Op == formula.OpConst
		}
	}
	a, b := slices.IndexFunc(factors, isPowerOf(formula.Eta)), slices.IndexFunc(factors, isPowerOf(formula.TunedEta))
	if p.style == Source || a < 0 || b < 0 {
		return factors
	}
	exponent := func(f *formula.Node) *formula.Node {
		if f.Op == formula.OpPow {
			return f.Args[1]
		}
		return formula.Int(1)
	}
	out := slices.Clone(factors)
	out[a], out[b] = formula.Pow(formula.Eta, formula.Add(exponent(factors[a]), exponent(factors[b]))), formula.Int(1)
	return out
}

// push spells dL, for one state or for the only one that is pushed.
func (p *Printer) push(state string) string {
	if p.style == Source {
		return strings.TrimSuffix("dL_"+state, "_")
	}
	letter := p.d.letter("L")
	for p.inUse(letter) {
		letter = p.d.sup(letter, p.d.letter("′"))
	}
	if state != "" {
		letter = p.d.sub(letter, p.name(state))
	}
	return p.differential(letter)
}
