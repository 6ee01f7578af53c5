package algebra

import (
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// Potential returns a scalar whose gradient with respect to x is e, if it finds one. It
// guesses antiderivatives from each term, and solves exactly for the combination of the
// guesses, its own and the caller's, whose gradient is e. A log in it stands for log|·|.
func Potential(e Expr, x *formula.Node, guesses ...Expr) (Expr, bool) {
	p := primitives{x: x, goal: withoutSinh(e)}
	for _, t := range e.Terms() {
		guess := antiderivative(t, x)
		p.add(p.gradient(guess), guess)
	}
	if potential, ok := p.solve(); ok {
		return potential, true
	}
	for _, t := range e.terms {
		for _, guess := range outerPrimitives(t, x) {
			if !slices.ContainsFunc(guesses, guess.Equal) {
				guesses = append(guesses, guess)
			}
		}
	}
	for _, guess := range guesses {
		p.addMultiples(guess)
	}
	return p.solve()
}

// primitives are scalars with their gradients, in echelon form.
type primitives struct {
	x    *formula.Node
	goal Expr
	rows []primitive
}

type primitive struct{ pivot, gradient, potential Expr }

func (p *primitives) gradient(e Expr) Expr { return withoutSinh(Grad(e, p.x)) }

func (p *primitives) reduce(gradient, potential Expr) (Expr, Expr) {
	for _, r := range p.rows {
		if c := gradient.Coefficient(r.pivot); c.Sign() != 0 {
			gradient, potential = Sub(gradient, r.gradient.Scale(c)), Sub(potential, r.potential.Scale(c))
		}
	}
	return gradient, potential
}

func (p *primitives) add(gradient, potential Expr) {
	gradient, potential = p.reduce(gradient, potential)
	if gradient.IsZero() {
		return
	}
	c, pivot := gradient.Monomial()
	inverse := new(big.Rat).Inv(c)
	p.rows = append(p.rows, primitive{pivot, gradient.Scale(inverse), potential.Scale(inverse)})
}

// addMultiples adds a guess times each product of parameters that makes a term of its gradient one of the goal's.
func (p *primitives) addMultiples(guess Expr) {
	isConstant := func(f factor) bool { return len(f.slots) == 0 && !slices.Contains(f.atom.symbols, p.x) }
	gradient := p.gradient(guess)
	offered, has := splitTerms(gradient, isConstant)
	wanted, needs := splitTerms(p.goal, isConstant)
	var scales []Expr
	for k, part := range offered {
		j := slices.IndexFunc(wanted, part.Equal)
		if j < 0 {
			continue
		}
		for _, need := range needs[j].Terms() {
			for _, scale := range Mul(need, Pow(has[k].Terms()[0], -1, 1)).Terms() {
				_, scale = scale.Monomial()
				if !slices.ContainsFunc(scales, scale.Equal) {
					scales = append(scales, scale)
					p.add(Mul(scale, gradient), Mul(scale, guess))
				}
			}
		}
	}
}

// solve returns the combination that fits the goal, and whether differentiating confirms it.
func (p *primitives) solve() (Expr, bool) {
	_, minus := p.reduce(p.goal, Expr{})
	potential := minus.Times(-1, 1)
	return potential, Together(Sub(p.gradient(potential), p.goal)).IsZero()
}

// withoutSinh writes sinh as tanh·cosh, so that the slope of log cosh is tanh.
func withoutSinh(e Expr) Expr {
	s := sum{axes: e.axes}
	for _, t := range e.terms {
		u := t.clone()
		changed := false
		for k, f := range t.factors {
			if f.atom.kind == funcAtom && f.atom.name == "sinh" {
				tanh, cosh := *f.atom, *f.atom
				tanh.name, cosh.name, changed = "tanh", "cosh", true
				u.factors[k].atom = tanh.seal()
				u.factors = append(u.factors, factor{cosh.seal(), slices.Clone(f.slots), f.exp})
			}
		}
		if changed {
			s.put(u)
		} else {
			s.add(t)
		}
	}
	return s.expr()
}

// antiderivative takes the axis of a vector term off the derivative of a loss
// that carries it. Failing that it returns term·x, which suits a polynomial.
func antiderivative(e Expr, x *formula.Node) Expr {
	t := e.terms[0]
	onAxis := func(f factor) bool { return slices.Contains(f.axes(), 0) }
	if k := slices.IndexFunc(t.factors, onAxis); k >= 0 && !slices.ContainsFunc(t.factors[k+1:], onAxis) {
		f := t.factors[k]
		slots := slices.DeleteFunc(slices.Clone(f.slots), func(i index) bool { return i == 0 })
		if f.atom.kind == callAtom && !f.atom.field && f.exp == whole(1) && len(slots) == len(f.slots)-1 {
			u := t.without(k)
			u.factors = append(u.factors, factor{f.atom.withRank(len(f.axes()) - 1), slots, f.exp})
			return single(nil, u)
		}
	}
	return Inner(e, Leaf(x))
}

// outerPrimitives reads each factor of a term as the h′(u) of a chain rule, and returns
// the mean of h(u), summed over its entries.
func outerPrimitives(t *term, x *formula.Node) (guesses []Expr) {
	for _, f := range t.factors {
		if len(f.axes()) > 1 || !slices.Contains(f.atom.symbols, x) {
			continue
		}
		for _, h := range f.primitives() {
			if len(f.axes()) == 1 {
				h = Einsum("i,->", Add(Expr{axes: f.atom.axes}, h), Number(1, 1))
			}
			guesses = append(guesses, Expect(h))
		}
	}
	return guesses
}

// primitives returns functions whose slopes, in the factor's argument, span the factor.
func (f factor) primitives() []Expr {
	a := f.atom
	raised := func(r frac) Expr { return a.power(a.labels, r) }
	switch {
	case a.kind == funcAtom && a.name == "exp":
		return []Expr{raised(f.exp)}
	case f.exp == whole(-1):
		return []Expr{apply("log", raised(whole(1)))}
	case a.kind != funcAtom || f.exp != whole(1):
		return []Expr{raised(f.exp.add(whole(1)))}
	}
	u := a.args[0]
	switch a.name {
	case "tanh":
		return []Expr{apply("log", apply("cosh", u))}
	case "log":
		return []Expr{Mul(u, raised(whole(1))), u}
	}
	if name, ok := primitiveNames[a.name]; ok {
		return []Expr{apply(name, u)}
	}
	return []Expr{raised(whole(2))}
}

// primitiveNames has, for a function, the one whose slope it is, up to the sign.
var primitiveNames = map[string]string{"sin": "cos", "cos": "sin", "sinh": "cosh", "cosh": "sinh", "sigmoid": "softplus", "sign": "abs"}
