package notation

import (
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// Row is the equation Left = Right. In source, Prefix goes before it.
type Row struct {
	Prefix      string
	Left, Right *formula.Node
}

// lineWidth is the length at which lines are broken, by style. LaTeX's, with the
// indent, fits the text of the standard article class.
var lineWidth = [...]int{Text: 96, LaTeX: 63, MathML: 100, Source: 96}

// Rows prints equations one under another, breaking long ones before an operator.
// LaTeX comes as the rows of an align environment, MathML as a math element.
func (p *Printer) Rows(rows ...Row) string {
	var lines []string
	lefts, widest := make([]string, len(rows)), 0
	for k, r := range rows {
		lefts[k] = r.Prefix + p.Formula(r.Left)
		if isDifferential(r.Left) {
			lefts[k] = r.Prefix + p.differential(p.name(strings.TrimPrefix(r.Left.Name, "d ")))
		}
		widest = max(widest, p.d.width(lefts[k]))
	}
	for k, r := range rows {
		left, indent, how := lefts[k], widest, p.print
		if p.style == Text || p.style == Source { // these are not aligned
			indent = p.d.width(left)
		}
		if p.abbrev[r.Right] == r.Left.Name && r.Left.Op == formula.OpSymbol {
			how = p.spell
		}
		parts := p.fill(p.whole(r.Right, how), lineWidth[p.style]-min(indent, 20))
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
		return `<mtr><mtd columnalign="right" style="text-align:right;text-align:-webkit-right;padding-right:0">` + row(left) +
			`</mtd><mtd columnalign="left" style="text-align:left;padding-left:0">` + row(part) + "</mtd></mtr>"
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
		if factor, ok := strings.CutPrefix(part, p.d.space); ok {
			part = ` \cdot ` + factor
		}
		return `&\qquad` + part
	}
	return strings.Repeat(" ", min(p.d.width(left), 20)+3) + part
}

// fill breaks text at its marks into lines of at most the given width, where it
// can. It takes the breaks of least total cost: each line costs, and so do a
// short line, a break deep in brackets and a break in a product.
func (p *Printer) fill(text string, width int) (lines []string) {
	chunks := strings.Split(text, breakHere)
	n := len(chunks)
	penalties, widths := make([]int, n+1), make([]int, n+1) // before each chunk
	for i, depth := 0, 0; i < n; i++ {
		c := chunks[i]
		penalties[i] = 4 + 3*depth
		if p.style != Source && strings.HasPrefix(c, p.d.hadamard) {
			penalties[i] += 6
		} else if p.style == LaTeX && (strings.HasPrefix(c, p.d.space) || strings.HasPrefix(c, "/")) {
			penalties[i] += 12
		}
		depth += strings.Count(c, "(") + strings.Count(c, "[") - strings.Count(c, ")") - strings.Count(c, "]")
		widths[i+1] = widths[i] + p.d.width(c)
	}
	costs, ends := make([]int, n+1), make([]int, n) // of the text from each chunk on
	for from := n - 1; from >= 0; from-- {
		for to := from + 1; to <= n && (to == from+1 || widths[to]-widths[from] <= width); to++ {
			cost := costs[to] + penalties[to]
			if slack := max(width-widths[to]+widths[from], 0); to < n {
				cost += 16 * slack * slack / (width * width)
			}
			if to == from+1 || cost <= costs[from] {
				costs[from], ends[from] = cost, to
			}
		}
	}
	for from := 0; from < n; from = ends[from] {
		lines = append(lines, strings.Join(chunks[from:ends[from]], ""))
	}
	return lines
}

// longNumerators returns the sums that n divides by a vector, and that are too long to stand over a bar.
func longNumerators(n *formula.Node, sizes map[*formula.Node]int) []*formula.Node {
	const long = 36
	divides := func(a *formula.Node) bool { return a.Op == formula.OpPow && a.Shape.Rank > 0 && negative(a.Args[1]) }
	if n.Op != formula.OpMul || !slices.ContainsFunc(n.Args, divides) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(n.Args), func(a *formula.Node) bool { return a.Op != formula.OpAdd || sizes[a] <= long })
}

// Abbreviate names the long subexpressions that occur more than once in the formulas,
// or as a numerator, and returns their definitions, each after those that it uses.
func (p *Printer) Abbreviate(roots ...*formula.Node) (definitions []Row) {
	var order []*formula.Node // inputs first
	sizes := map[*formula.Node]int{}
	var visit func(n *formula.Node)
	visit = func(n *formula.Node) {
		if sizes[n] > 0 {
			return
		}
		size := 1
		for _, a := range shown(n) {
			visit(a)
			if a != p.implied || n.Op != formula.OpCall && n.Op != formula.OpAlias {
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
	numerators := map[*formula.Node]bool{}
	for _, n := range slices.Backward(order) {
		// A product or power may be printed in pieces, so its factors get the names.
		whole := n.Op != formula.OpMul && (n.Op != formula.OpPow || !negative(n.Args[1])) || sizes[n] > 40
		saved := (counts[n] - 1) * sizes[n]
		repeated := sizes[n] >= 6 && saved >= 10 || n.Op == formula.OpAdd && n.Shape.Rank > 0 && sizes[n] == 5 && saved >= 20
		if whole && n.Op != formula.OpFlip && len(n.Free()) == 0 && (repeated || numerators[n]) && !formula.Contains(isDifferential, n) {
			named, counts[n] = append(named, n), 1
		}
		for _, a := range longNumerators(n, sizes) {
			numerators[a] = true
		}
		for _, a := range shown(n) {
			counts[a] = min(counts[a]+counts[n], 1e6)
		}
	}
	// Next to a symbol w, w₁ would read as its entry.
	stems := []string{"s r q c", "w u y z", "P Q R S"}
	for rank, choices := range stems {
		letters := strings.Fields(choices)
		stems[rank] = letters[max(slices.IndexFunc(letters, func(s string) bool { return !p.inUse(p.d.letter(s)) }), 0)]
	}
	for _, n := range slices.Backward(named) {
		stem := stems[n.Shape.Rank]
		if n.Shape.IsFlat() {
			stem = stems[2]
		}
		symbol := p.numbered(stem, 1, n.Shape)
		p.abbrev[n], definitions = symbol.Name, append(definitions, Row{Left: symbol, Right: n})
	}
	return definitions
}
