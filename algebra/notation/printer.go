// Package notation prints formulas: for a reader, as text, LaTeX or MathML, and
// for a machine, in the .sme language or as a SymPy script.
package notation

import (
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/algebra/formula"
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
}

// New returns a printer for the given formulas. The symbols in capitals are
// written as the processes of an equation: X for x.
func New(style Style, capitals []*formula.Node, all ...*formula.Node) *Printer {
	p := &Printer{style: style, d: dialects[style], abbrev: map[*formula.Node]string{}, tags: map[formula.Label]string{}}
	p.chooseNames(capitals, all)
	return p
}

// String prints one formula on one line.
func String(style Style, n *formula.Node) string { return New(style, nil, n).Formula(n) }

// Formula prints n on one line.
func (p *Printer) Formula(n *formula.Node) string { return unbreakable(p.print(n).text) }

// Omit leaves out the argument of the objective wherever it is point.
func (p *Printer) Omit(point *formula.Node) { p.implied = point }

// level says how tightly printed text holds together.
type level uint8

const (
	sumLevel     level = iota
	productLevel       // with a sign, ⊙ or /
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
	return strings.Join(items, p.d.comma)
}

func (p *Printer) function(name string, args ...*formula.Node) printed {
	return atom(p.d.word(name) + p.d.fence("(", p.list(args), ")"))
}

func (p *Printer) print(n *formula.Node) printed {
	if name, ok := p.abbrev[n]; ok {
		return atom(p.name(name))
	}
	return p.spell(n)
}

// spell prints n itself, even if it has a name.
func (p *Printer) spell(n *formula.Node) printed {
	switch n.Op {
	case formula.OpSymbol, formula.OpTable:
		return atom(p.name(n.Name))
	case formula.OpConst, formula.OpMul, formula.OpPow:
		return p.product(n)
	case formula.OpAdd:
		return p.sum(n)
	case formula.OpApply:
		if inner := n.Args[0]; n.Name == "min" && inner.Op == formula.OpApply && inner.Name == "max" {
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
		if _, named := p.abbrev[a]; named {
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
		_, named := p.abbrev[t]
		switch {
		case i == 0:
			b.WriteString(p.print(t).text)
		case negative(t) && !named:
			b.WriteString(breakHere + p.d.minus + p.at(productLevel, formula.Neg(t)))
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
	for _, f := range p.flatten(formula.OpMul, n) {
		_, named := p.abbrev[f]
		switch {
		case f.Op == formula.OpConst:
			coef.Mul(coef, f.Value)
		case f.Op == formula.OpPow && negative(f.Args[1]) && (!named || f == n):
			q.below = append(q.below, formula.Pow(f.Args[0], formula.Neg(f.Args[1])))
		default:
			q.above = append(q.above, f)
		}
	}
	q.negative = coef.Sign() < 0
	if coef.Abs(coef); !coef.IsInt() && decimal(coef) == "" {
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
	if back, ok := new(big.Rat).SetString(s); ok && back.Cmp(v) == 0 && len(s)+2 < len(v.RatString()) {
		return strings.NewReplacer("e-0", "e-", "e+0", "e", "e+", "e").Replace(s)
	}
	return ""
}

func (p *Printer) product(n *formula.Node) printed {
	q := p.quotient(n)
	var s printed
	switch {
	case len(q.below) == 0 && len(q.above) == 1 && q.above[0] == n:
		return p.factor(n)
	case p.style == Source:
		s = p.sourceQuotient(q)
	default:
		s = p.mathQuotient(q)
	}
	if q.negative {
		return printed{p.d.negate + p.bracket(productLevel, s), productLevel}
	}
	return s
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
	case n.Args[1].Is(1, 2):
		return p.root(n.Args[0])
	case p.style == Source:
		return printed{p.at(atomLevel, n.Args[0]) + "^" + p.at(atomLevel, n.Args[1]), powerLevel}
	}
	exponent := p.print(n.Args[1]).text
	if e := n.Args[1]; e.Op == formula.OpConst {
		exponent = p.d.number(e.Value.RatString()).text
	}
	return printed{p.d.sup(p.at(atomLevel, n.Args[0]), exponent), powerLevel}
}

func (p *Printer) root(n *formula.Node) printed {
	switch p.style {
	case Source:
		return p.function("sqrt", n)
	case Text:
		if n.Op == formula.OpCall || n.Op == formula.OpApply {
			return printed{"√" + p.d.fence("(", p.print(n).text, ")"), powerLevel}
		}
		return printed{"√" + p.at(atomLevel, n), powerLevel}
	}
	return printed{p.d.root(p.print(n).text), powerLevel}
}

// bind gives tags to labels while body is printed. In a mean over everything,
// the first copy of each noise needs no tag.
func (p *Printer) bind(labels []formula.Label, overAll bool, within []*formula.Node, body func() printed) printed {
	outer := p.tags
	defer func() { p.tags = outer }()
	p.tags = map[formula.Label]string{}
	used := map[string]bool{}
	for _, n := range within {
		for _, l := range n.Free() {
			if !slices.Contains(labels, l) {
				p.tags[l] = tagIn(outer, l)
				used[p.tags[l]] = true
			}
		}
	}
	for _, l := range labels {
		var name string
		formula.Walk(func(m *formula.Node) {
			if m.Op == formula.OpNoise && m.Label == l {
				name = "noise " + m.Name
			}
		}, within...)
		if overAll && l.IsRandom() && name != "" && !used[name] {
			p.tags[l], used[name] = "", true
			continue
		}
		letters := "ijlmnpqrs"
		if l.Law == formula.Basis {
			letters = letters[1:]
		}
		for k := 0; p.tags[l] == ""; k++ {
			if tag := letters[k%len(letters):][:1] + strings.Repeat("2", k/len(letters)); !used[tag] {
				p.tags[l], used[tag] = tag, true
			}
		}
	}
	return body()
}

func tagIn(tags map[formula.Label]string, l formula.Label) string {
	if tag, ok := tags[l]; ok || l.Law != formula.Sample {
		return tag
	}
	return l.Name
}

// mean prints a mean through show, which gets the tag of the one label that is
// bound, or "" for a mean over everything random.
func (p *Printer) mean(n *formula.Node, show func(tag string, body *formula.Node) printed) printed {
	labels, body := []formula.Label{n.Label}, n.Args[0]
	overAll := n.Label.IsRandom() && !slices.ContainsFunc(n.Free(), formula.Label.IsRandom)
	for overAll && body.Op == formula.OpMean && body.Label.IsRandom() {
		labels, body = append(labels, body.Label), body.Args[0]
	}
	return p.bind(labels, overAll, []*formula.Node{body}, func() printed {
		if overAll {
			return show("", body)
		}
		return show(p.tags[n.Label], body)
	})
}

func (p *Printer) covariance(name string, args []*formula.Node) printed {
	var labels []formula.Label
	for _, l := range slices.Concat(args[0].Free(), args[1].Free()) {
		if l.IsRandom() && !slices.Contains(labels, l) {
			labels = append(labels, l)
		}
	}
	if p.style != Source && args[0] == args[1] {
		args = args[:1]
	}
	return p.bind(labels, true, args, func() printed { return p.function(name, args...) })
}
