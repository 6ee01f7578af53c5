// Package notation prints formulas: for a reader, as text, LaTeX or MathML, and
// for a machine, in the .sme language or as a SymPy script.
package notation

import (
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// Style is a way of printing.
type Style uint8

// The styles.
const (
	Text Style = iota
	LaTeX
	MathML
	Source // the .sme language
)

// Printer prints the formulas of one document, with one set of names.
type Printer struct {
	style   Style
	d       *dialect
	names   map[string]string        // how each symbol is spelled
	abbrev  map[*formula.Node]string // subexpressions that have a name
	tags    map[formula.Label]string // of the labels bound here
	implied *formula.Node            // the argument of f that is left out
	// capitals has the states that are written as processes.
	capitals []*formula.Node
}

// New returns a printer for the given formulas. The symbols in capitals are
// written as the processes of an equation: X for x.
func New(style Style, capitals []*formula.Node, all ...*formula.Node) *Printer {
	p := &Printer{style: style, d: dialects[style], capitals: capitals, abbrev: map[*formula.Node]string{}, tags: map[formula.Label]string{}}
	p.chooseNames(all)
	return p
}

// String prints one formula on one line.
func String(style Style, n *formula.Node) string { return New(style, nil, n).Formula(n) }

// Formula prints n on one line. A formula of more than a million signs prints as "…".
func (p *Printer) Formula(n *formula.Node) string { return unbreakable(p.whole(n, p.print)) }

// maxPrinted bounds the signs of a formula, whose shared parts print once for each use.
const maxPrinted = 1_000_000

// whole prints a formula that is part of no other.
func (p *Printer) whole(n *formula.Node, how func(*formula.Node) printed) string {
	switch {
	case n.IsZero():
		return p.d.number("0").text
	case p.size(n) > maxPrinted:
		return p.d.letter("…")
	}
	return how(n).text
}

// shown returns the arguments that are printed.
func shown(n *formula.Node) []*formula.Node {
	if n.Op == formula.OpAlias {
		return n.Args[1:]
	}
	if formula.IsAveraged(n) {
		return n.Observed()
	}
	if n.IsHelper() {
		return append(n.Args[:1:1], n.Args[2:]...)
	}
	return n.Args
}

// size counts the signs that spell n.
func (p *Printer) size(n *formula.Node) int {
	sizes := map[*formula.Node]int{}
	var size func(n *formula.Node) int
	size = func(n *formula.Node) int {
		if sizes[n] == 0 {
			sizes[n] = 1
			for _, a := range shown(n) {
				part := 1
				if !p.named(a) {
					part = size(a)
				}
				sizes[n] = min(sizes[n]+part, maxPrinted+1)
			}
		}
		return sizes[n]
	}
	return size(n)
}

func (p *Printer) named(n *formula.Node) bool { return p.abbrev[n] != "" }

// wraps reports whether n only makes a number a vector of one entry, or the other
// way round. On the line, a reader takes both as numbers.
func (p *Printer) wraps(n *formula.Node) bool {
	single := func(n *formula.Node) bool { return n.Shape.Rows == 1 && n.Shape.Len() == 1 }
	return p.style != Source &&
		(single(n) && (n.Op == formula.OpStack || n.Op == formula.OpFill) || n.Op == formula.OpIndex && single(n.Args[0]))
}

// plain returns n without such wrapping.
func (p *Printer) plain(n *formula.Node) *formula.Node {
	for p.wraps(n) && !p.named(n) {
		n = n.Args[0]
	}
	return n
}

// Omit leaves out the argument of the objective wherever it is point.
func (p *Printer) Omit(point *formula.Node) { p.implied = point }

// level says how tightly printed text holds together.
type level uint8

const (
	sumLevel     level = iota
	ratioLevel         // ends in a denominator
	productLevel       // with a sign or ⊙
	chainLevel         // factors side by side
	powerLevel
	atomLevel
)

type printed struct {
	text  string
	level level
}

func atom(text string) printed { return printed{text, atomLevel} }

// at prints n, in brackets unless it holds together at the given level.
func (p *Printer) at(l level, n *formula.Node) string { return p.bracket(l, p.print(n)) }

func (p *Printer) bracket(l level, s printed) string {
	if s.level >= l {
		return s.text
	}
	if p.d.width(s.text) < 40 {
		s.text = unbreakable(s.text)
	}
	return p.d.fence("(", s.text, ")")
}

func (p *Printer) list(nodes []*formula.Node) string {
	items := make([]string, len(nodes))
	for i, n := range nodes {
		items[i] = p.print(n).text
	}
	switch text := strings.Join(items, p.d.comma); {
	case p.d.width(text) < 30:
		return unbreakable(text)
	case p.style == Source:
		return text
	}
	return strings.Join(items, strings.TrimSpace(p.d.comma)+breakHere+p.d.resume)
}

func (p *Printer) function(name string, args ...*formula.Node) printed {
	return atom(p.d.word(name) + p.d.fence("(", p.list(args), ")"))
}

// word prints an operation that is written as a function.
func (p *Printer) word(n *formula.Node) printed {
	word := n.Op.Operation().Word
	if word == "" {
		panic(formula.Unsupported("printing", n))
	}
	return p.function(word, n.Args...)
}

func (p *Printer) print(n *formula.Node) printed {
	n = p.plain(n)
	if p.named(n) {
		return atom(p.name(p.abbrev[n]))
	}
	return p.spell(n)
}

// spell prints n itself, even if it has a name.
func (p *Printer) spell(n *formula.Node) printed {
	if p.wraps(n) {
		return p.print(n.Args[0])
	}
	if n == formula.TunedEta {
		return p.tunedEta()
	}
	if n.Op.Operation().Opaque {
		return p.opaque(n)
	}
	if s, ok := p.matrix(n); ok {
		return s
	}
	switch n.Op {
	case formula.OpSymbol, formula.OpTable:
		return atom(p.name(n.Name))
	case formula.OpConst, formula.OpMul, formula.OpPow:
		return p.product(n)
	case formula.OpAdd:
		return p.sum(n)
	case formula.OpApply:
		if inner := n.Args[0]; n.Name == "min" && inner.Op == formula.OpApply && inner.Name == "max" && !p.named(inner) {
			return p.function("clip", inner.Args[0], inner.Args[1], n.Args[1])
		}
	case formula.OpStack:
		return atom(p.d.fence("[", p.list(n.Args), "]"))
	}
	if p.style == Source {
		return p.source(n)
	}
	return p.math(n)
}

// flatten returns the operands of n, going through unnamed nodes of the same kind.
func (p *Printer) flatten(op formula.Op, n *formula.Node) []*formula.Node {
	if n.Op != op {
		return []*formula.Node{n}
	}
	var out []*formula.Node
	for _, a := range n.Args {
		a = p.plain(a)
		if p.named(a) {
			out = append(out, a)
		} else {
			out = append(out, p.flatten(op, a)...)
		}
	}
	return out
}

func negative(n *formula.Node) bool {
	c, _ := n.Coefficient()
	return c.Sign() < 0
}

func (p *Printer) sum(n *formula.Node) printed {
	var b strings.Builder
	for i, t := range p.flatten(formula.OpAdd, n) {
		if rows, cols, flat := formula.Sides(n.Shape.Rows); p.style == Source && flat && rows == cols && t.Shape.Rank == 0 {
			t = formula.Fill(t, n.Shape) // the language adds no scalar to a square matrix
		}
		switch q := p.quotient(t); {
		case i == 0:
			b.WriteString(p.print(t).text)
		case q.negative && !p.named(t):
			b.WriteString(breakHere + p.d.minus + p.bracket(ratioLevel, p.unsigned(q)))
		default:
			b.WriteString(breakHere + p.d.plus + p.print(t).text)
		}
	}
	return printed{b.String(), sumLevel}
}

// quotient is a product sorted for printing.
type quotient struct {
	negative     bool
	above, below []*formula.Node
}

func (p *Printer) quotient(n *formula.Node) (q quotient) {
	coef := big.NewRat(1, 1)
	for _, f := range p.cancelTuned(p.flatten(formula.OpMul, n)) {
		switch {
		case f.Op == formula.OpConst:
			coef.Mul(coef, f.Value)
		case f.Op == formula.OpPow && negative(f.Args[1]) && (!p.named(f) || f == n):
			q.below = append(q.below, formula.Pow(f.Args[0], formula.Neg(f.Args[1])))
		default:
			q.above = append(q.above, f)
		}
	}
	q.negative = coef.Sign() < 0
	coef.Abs(coef)
	if !coef.IsInt() && decimal(coef) == "" {
		q.below = slices.Insert(q.below, 0, formula.Const(new(big.Rat).SetInt(coef.Denom())))
		coef.SetInt(coef.Num())
	}
	if c := formula.Const(coef); !c.Is(1, 1) {
		q.above = slices.Insert(q.above, 0, c)
	}
	return q
}

// decimal returns v as a decimal if it was probably written as one, like 1e-8.
func decimal(v *big.Rat) string {
	f, _ := v.Float64()
	s := strconv.FormatFloat(f, 'g', -1, 64)
	if back, ok := new(big.Rat).SetString(s); ok && back.Cmp(v) == 0 && (len(s)+2 < len(v.RatString()) || !v.IsInt() && v.Num().BitLen() > 7) {
		return strings.NewReplacer("e-0", "e-", "e+0", "e", "e+", "e").Replace(s)
	}
	return ""
}

func (p *Printer) product(n *formula.Node) printed {
	q := p.quotient(n)
	if len(q.below) == 0 && len(q.above) == 1 && q.above[0] == n {
		return p.factor(n)
	}
	s := p.unsigned(q)
	switch {
	case !q.negative:
		return s
	case s.level == ratioLevel:
		return printed{p.d.negate + s.text, ratioLevel}
	}
	return printed{p.d.negate + p.bracket(productLevel, s), productLevel}
}

func (p *Printer) unsigned(q quotient) printed {
	if p.style == Source {
		return p.sourceQuotient(q)
	}
	return p.mathQuotient(q)
}

// factor prints a number that needs no sign and no fraction, or a positive power.
func (p *Printer) factor(n *formula.Node) printed {
	switch {
	case n.Op == formula.OpConst:
		digits := decimal(n.Value)
		if digits == "" {
			digits = n.Value.RatString()
		}
		return p.d.number(digits)
	case n.Args[0].Shape.IsFlat() && !n.Args[1].Is(1, 2) || n.Shape.IsFlat() && n.Args[0].Shape.Rank == 0:
		return p.entrywisePower(n)
	case n.Args[1].Is(1, 2):
		return p.root(n.Args[0])
	case p.style == Source:
		return printed{p.at(atomLevel, n.Args[0]) + "^" + p.at(atomLevel, n.Args[1]), powerLevel}
	}
	exponent := p.print(n.Args[1]).text
	if e := n.Args[1]; e.Op == formula.OpConst {
		exponent = p.d.number(e.Value.RatString()).text
	}
	base := p.print(n.Args[0])
	if p.endsBare(n.Args[0]) { // ∇f² would be the gradient of f²
		base.level = powerLevel
	}
	return printed{p.d.sup(p.bracket(atomLevel, base), exponent), powerLevel}
}

func (p *Printer) root(n *formula.Node) printed {
	switch p.style {
	case Source:
		return p.function("sqrt", n)
	case Text:
		n = p.plain(n)
		if !p.named(n) && (n.Op == formula.OpCall || n.Op == formula.OpApply) {
			return printed{"√" + p.d.fence("(", p.print(n).text, ")"), powerLevel}
		}
		return printed{"√" + p.at(atomLevel, n), powerLevel}
	}
	s := p.print(n)
	if p.d.width(s.text) > longest { // a line cannot be broken under the bar
		return printed{p.d.sup(p.bracket(atomLevel, s), p.d.number("1/2").text), powerLevel}
	}
	return printed{p.d.root(s.text), powerLevel}
}
