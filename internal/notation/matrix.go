package notation

import (
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// This file prints the matrices that are stored as vectors, as the matrices that they are.

// matrix prints an operation on matrices, and reports whether n is one.
func (p *Printer) matrix(n *formula.Node) (printed, bool) {
	switch n.Op {
	case formula.OpFlatten, formula.OpReshape:
		return p.print(n.Args[0]), true
	case formula.OpFlip:
		return p.transposed(n.Args[0]), true
	case formula.OpProduct:
		return p.matrixProduct(n), true
	case formula.OpInverse:
		return p.matrixPower(formula.Inv, n.Args[0], formula.Int(-1)), true
	case formula.OpSpectral:
		return p.spectral(n), true
	case formula.OpMatMul:
		return p.operator(n)
	case formula.OpTrace:
		return p.sideOf(n.Args[0])
	case formula.OpOuter: // of the entries, which must not read as a product of matrices
		if u, w := n.Args[0], n.Args[1]; p.style != Source && (u.Shape.IsFlat() || w.Shape.IsFlat()) {
			return printed{p.entries(u) + p.d.space + p.d.sup(p.entries(w), p.d.letter("ᵀ")), chainLevel}, true
		}
	case formula.OpDiag:
		if n.Args[0].Shape.IsFlat() {
			return atom(p.d.word("diag") + p.d.fence("(", p.function("vec", n.Args[0]).text, ")")), true
		}
	}
	return printed{}, false
}

// entries prints a vector, or a matrix as the vector of its entries.
func (p *Printer) entries(n *formula.Node) string {
	if n.Shape.IsFlat() {
		return p.function("vec", n).text
	}
	return p.at(atomLevel, n)
}

func (p *Printer) transposed(m *formula.Node) printed {
	if p.style == Source {
		return p.function("transpose", m)
	}
	base := p.print(m)
	if p.endsBare(m) && m.Op != formula.OpCall {
		base.level = powerLevel
	}
	return printed{p.d.sup(p.bracket(atomLevel, base), p.d.letter("ᵀ")), powerLevel}
}

func (p *Printer) matrixProduct(n *formula.Node) printed {
	a, b := n.Args[0], n.Args[1]
	switch _, inner, _ := n.Sides(); {
	case inner == 1:
		return p.spell(formula.Outer(a, b))
	case p.style == Source:
		return printed{p.at(chainLevel, a) + "*" + p.at(chainLevel, b), chainLevel}
	case b.Op == formula.OpProduct && !p.named(b):
		return printed{p.at(chainLevel, a) + p.times(a, p.at(chainLevel, b)), chainLevel}
	}
	return printed{p.at(chainLevel, a) + p.times(a, p.at(powerLevel, b)), chainLevel}
}

// operator prints a linear map of matrices, such as the Hessian, applied to one.
func (p *Printer) operator(n *formula.Node) (printed, bool) {
	switch {
	case !n.Shape.IsFlat() && !n.Args[1].Shape.IsFlat():
		return printed{}, false
	case p.style == Source:
		return printed{p.at(chainLevel, n.Args[0]) + "*" + p.at(powerLevel, n.Args[1]), productLevel}, true
	}
	return printed{p.at(powerLevel, n.Args[0]) + p.d.fence("[", p.print(n.Args[1]).text, "]"), powerLevel}, true
}

func (p *Printer) matrixPower(name string, m, exponent *formula.Node) printed {
	switch {
	case p.style == Source && name == formula.Inv:
		return p.function(name, m)
	case p.style == Source:
		return p.function(name, m, exponent)
	}
	text := p.print(exponent).text
	if exponent.Op == formula.OpConst {
		text = p.d.number(exponent.Value.RatString()).text
	}
	if p.style == Text && exponent.Op == formula.OpConst && !exponent.Value.IsInt() {
		text = strings.Replace(text, "-", "−", 1)
	}
	base := p.print(m)
	if p.endsBare(m) {
		base.level = powerLevel
	}
	return printed{p.d.sup(p.bracket(atomLevel, base), text), powerLevel}
}

// spectral prints a function of a matrix, and a derivative as D polar(M)[N].
func (p *Printer) spectral(n *formula.Node) printed {
	m, directions := n.Args[0], n.Args[2:]
	name, _, _ := strings.Cut(n.Name, " ")
	value := p.function(name, m)
	if n.Name == formula.Inv || n.Name == formula.Powm {
		value = p.matrixPower(n.Name, m, formula.Homogeneity(n.Name, n.Args[1]))
	}
	switch {
	case len(directions) == 0:
		return value
	case p.style == Source:
		return atom("deriv(" + value.text + ", " + p.list(directions) + ")")
	}
	d := p.d.word("D")
	if len(directions) > 1 {
		d = p.d.sup(d, p.d.number(strconv.Itoa(len(directions))).text)
	}
	if n.Name == formula.Powm {
		return printed{d + p.bracket(atomLevel, value) + p.d.fence("[", p.list(directions), "]"), powerLevel}
	}
	return printed{d + p.d.space + value.text + p.d.fence("[", p.list(directions), "]"), powerLevel}
}

// sideOf prints the trace of an identity whose size is a side of the main matrix, or a product of sides.
func (p *Printer) sideOf(identity *formula.Node) (printed, bool) {
	if identity.Op != formula.OpIdentity || identity.Shape.Rows >= formula.D {
		return printed{}, false
	}
	return p.print(sideSymbols(identity.Shape.Rows)), true
}

func sideSymbols(size int) *formula.Node {
	if rows, cols, flat := formula.Sides(size); flat {
		return formula.Mul(sideSymbols(rows), sideSymbols(cols))
	}
	if size == formula.D {
		return formula.Trace(formula.Identity(formula.D))
	}
	return formula.Parameter([]string{"nrows", "ncols"}[-1-size])
}

// hadamard prints, in the language, factors of which several are matrices, or one divides. It reports whether they are.
func (p *Printer) hadamard(q quotient) (printed, bool) {
	isMatrix := func(n *formula.Node) bool { return n.Shape.IsFlat() }
	var matrices []string
	for _, f := range q.above {
		if isMatrix(f) {
			matrices = append(matrices, p.print(f).text)
		}
	}
	if len(matrices) < 2 && !slices.ContainsFunc(q.below, isMatrix) {
		return printed{}, false
	}
	for _, f := range q.below {
		if isMatrix(f) {
			matrices = append(matrices, p.function("pow", f, formula.Int(-1)).text)
		}
	}
	text := matrices[0]
	if len(matrices) > 1 {
		text = "hadamard(" + strings.Join(matrices, ", ") + ")"
	}
	scalars := quotient{above: slices.DeleteFunc(slices.Clone(q.above), isMatrix), below: slices.DeleteFunc(slices.Clone(q.below), isMatrix)}
	if len(scalars.above)+len(scalars.below) == 0 {
		return atom(text), true
	}
	return printed{p.bracket(productLevel, p.sourceQuotient(scalars)) + "*" + text, productLevel}, true
}

// entrywisePower prints a power of a matrix's entries, which must not read as the matrix's own.
func (p *Printer) entrywisePower(n *formula.Node) printed {
	if p.style == Source {
		return p.function("pow", n.Args...)
	}
	return printed{p.d.sup(p.at(atomLevel, n.Args[0]), p.d.letter("∘")+p.print(n.Args[1]).text), powerLevel}
}

// extent spells a size in the language, with the sides of a matrix joined by the given sign.
func (p *Printer) extent(size int, sign string) string {
	if rows, cols, flat := formula.Sides(size); flat {
		return p.extent(rows, sign) + sign + p.extent(cols, sign)
	}
	if size > 0 {
		return strconv.Itoa(size)
	}
	return p.print(sideSymbols(size)).text
}

func (p *Printer) parameter(name string) string {
	if p.style == Source {
		return name
	}
	return p.d.spell(name)
}
