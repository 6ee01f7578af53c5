package notation

import (
	"slices"
	"strings"

	"github.com/sme/sme/algebra/formula"
)

// Row is the equation Left = Right. In source, Prefix goes before it.
type Row struct {
	Prefix      string
	Left, Right *formula.Node
}

// lineWidth is the length at which lines are broken, by style.
var lineWidth = [...]int{Text: 96, LaTeX: 70, MathML: 100, Source: 96}

// Rows prints equations one under another, breaking long ones before + and −.
// LaTeX comes as the rows of an align environment, MathML as a math element.
func (p *Printer) Rows(rows ...Row) string {
	var lines []string
	for _, r := range rows {
		left, right := r.Prefix+p.Formula(r.Left), p.print(r.Right)
		if p.abbrev[r.Right] == r.Left.Name && r.Left.Op == formula.OpSymbol {
			right = p.spell(r.Right)
		}
		parts := p.fill(right.text, lineWidth[p.style]-min(p.d.width(left), 20))
		for i, part := range parts {
			lines = append(lines, p.line(left, part, i, parts))
		}
	}
	switch p.style {
	case LaTeX:
		return strings.Join(lines, " \\\\\n")
	case MathML:
		return `<math display="block"><mtable displaystyle="true">` + strings.Join(lines, "") + "</mtable></math>"
	}
	return strings.Join(lines, "\n")
}

func (p *Printer) line(left, part string, i int, parts []string) string {
	switch {
	case p.style == MathML:
		if i == 0 {
			part = p.d.equals + part
		} else {
			left, part = "", `<mspace width="2em"/>`+part
		}
		return `<mtr><mtd style="text-align:right;padding-right:0">` + row(left) + `</mtd><mtd style="text-align:left;padding-left:0">` + row(part) + "</mtd></mtr>"
	case p.style == Source: // a statement continues only after an operator
		if i > 0 {
			part = "    " + part[len(p.d.plus):]
		} else {
			part = left + p.d.equals + part
		}
		if i+1 < len(parts) {
			part += parts[i+1][:len(p.d.plus)-1]
		}
		return part
	case i == 0:
		return left + p.d.equals + part
	case p.style == LaTeX:
		return `&\qquad` + part
	}
	return strings.Repeat(" ", min(p.d.width(left), 20)+3) + part
}

// fill breaks text at its marks into lines of about the given width. It breaks
// as far outside brackets as it can without leaving a line nearly empty.
func (p *Printer) fill(text string, width int) (lines []string) {
	chunks := strings.Split(text, breakHere)
	depths, widths := make([]int, len(chunks)+1), make([]int, len(chunks)+1) // before each chunk
	for i, c := range chunks {
		depths[i+1] = depths[i] + strings.Count(c, "(") + strings.Count(c, "[") - strings.Count(c, ")") - strings.Count(c, "]")
		widths[i+1] = widths[i] + p.d.width(c)
	}
	for from := 0; from < len(chunks); {
		to := from + 1
		for k := from + 2; k <= len(chunks) && widths[k]-widths[from] <= width; k++ {
			if depths[k] <= depths[to] || widths[to]-widths[from] < width/4 {
				to = k
			}
		}
		lines, from = append(lines, strings.Join(chunks[from:to], "")), to
	}
	return lines
}

// Abbreviate names the long subexpressions that occur more than once in the
// formulas, and returns their definitions, each after those that it uses.
func (p *Printer) Abbreviate(roots ...*formula.Node) (definitions []Row) {
	shown := func(n *formula.Node) []*formula.Node {
		if n.Op == formula.OpAlias {
			return n.Args[1:]
		}
		return n.Args
	}
	var order []*formula.Node // inputs first
	sizes := map[*formula.Node]int{}
	var visit func(n *formula.Node)
	visit = func(n *formula.Node) {
		if sizes[n] > 0 {
			return
		}
		size := 1
		for _, a := range shown(n) {
			if visit(a); a != p.implied || n.Op != formula.OpCall && n.Op != formula.OpAlias {
				size = min(size+sizes[a], 1e6)
			}
		}
		sizes[n], order = size, append(order, n)
	}
	counts := map[*formula.Node]int{}
	for _, r := range roots {
		visit(r)
		counts[r]++
	}
	var named []*formula.Node
	for _, n := range slices.Backward(order) {
		// A product or power may be printed in pieces, so its factors get the names.
		whole := n.Op != formula.OpMul && (n.Op != formula.OpPow || !negative(n.Args[1])) || sizes[n] > 40
		if whole && len(n.Free()) == 0 && sizes[n] >= 6 && (counts[n]-1)*sizes[n] >= 10 && !formula.Contains(isDifferential, n) {
			named, counts[n] = append(named, n), 1
		}
		for _, a := range shown(n) {
			counts[a] = min(counts[a]+counts[n], 1e6)
		}
	}
	for _, n := range slices.Backward(named) {
		stem := []string{"s", "w", "P"}[n.Shape.Rank]
		p.Reserve(stem)
		symbol := p.Fresh(stem, n.Shape)
		p.abbrev[n], definitions = symbol.Name, append(definitions, Row{Left: symbol, Right: n})
	}
	return definitions
}
