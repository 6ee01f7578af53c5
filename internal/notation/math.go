package notation

import (
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// math prints the nodes whose mathematical notation differs from their source.
func (p *Printer) math(n *formula.Node) printed {
	d := p.d
	switch n.Op {
	case formula.OpApply:
		return p.mathFunction(n)
	case formula.OpFill:
		if n.IsZero() {
			return d.number("0")
		}
		return p.print(formula.Mul(n.Args[0], formula.Symbol("𝟏", n.Shape)))
	case formula.OpIdentity:
		return atom(d.letter("I"))
	case formula.OpIndex:
		return p.entry(n)
	case formula.OpDot:
		return atom(d.fence("⟨", p.list(n.Args), "⟩"))
	case formula.OpNorm:
		return atom(d.fence("‖", p.list(n.Args), "‖"))
	case formula.OpMatMul:
		return printed{p.at(chainLevel, n.Args[0]) + p.times(n.Args[0], p.operand(n.Args[1])), chainLevel}
	case formula.OpOuter:
		left, right := p.print(n.Args[0]), d.sup(p.at(atomLevel, n.Args[1]), d.letter("ᵀ"))
		if p.endsBare(n.Args[0]) && d.first(right) == '(' {
			left.level = sumLevel
		}
		return printed{p.bracket(powerLevel, left) + d.space + right, chainLevel}
	case formula.OpTranspose:
		return printed{d.sup(p.at(atomLevel, n.Args[0]), d.letter("ᵀ")), powerLevel}
	case formula.OpSqrtm:
		return printed{d.sup(p.at(atomLevel, n.Args[0]), d.number("1/2").text), powerLevel}
	case formula.OpTrace:
		if n.Args[0].Op == formula.OpIdentity && !p.inUse(d.letter("d")) {
			return atom(d.letter("d"))
		}
		return p.function("tr", n.Args...)
	case formula.OpNoise:
		return p.mathNoise(n)
	case formula.OpCall:
		return p.mathCall(n)
	case formula.OpMean:
		return p.mean(n, func(tag string, body *formula.Node) printed {
			sign := d.letter("𝔼")
			if !n.Label.IsRandom() {
				sign = d.letter("∑")
			} else if p.style == Text && p.inUse(sign) {
				sign = "𝔼"
			}
			if n.Label.Law == formula.Steps {
				sign = d.sub(sign, d.letter("k")+d.letter("≥")+d.number("0").text)
			} else if tag != "" {
				sign = d.sub(sign, d.letter(tag))
			}
			return atom(sign + d.fence("[", p.print(body).text, "]"))
		})
	case formula.OpAlias:
		return p.mathAlias(n)
	}
	return p.word(n)
}

// entry prints x₀, or x[0] where a subscript could be misread.
func (p *Printer) entry(n *formula.Node) printed {
	u, k := p.at(atomLevel, n.Args[0]), p.d.number(strconv.Itoa(n.Entry)).text
	if s, of := p.d.sub(u, k), n.Args[0]; !p.inUse(s) && !p.named(of) && !subscript.MatchString(of.Name) {
		return atom(s)
	}
	return atom(u + p.d.fence("[", k, "]"))
}

// endsBare reports whether n ends in a function whose point is left out.
func (p *Printer) endsBare(n *formula.Node) bool {
	switch {
	case n == nil || p.named(n):
		return false
	case n.Op == formula.OpFlatten:
		return p.endsBare(n.Args[0])
	case isProductWithMatrix(n):
		return p.endsBare(n.Args[1])
	case n.Op == formula.OpAlias && n.Name == formula.AliasCentred:
		return p.endsBare(n.Args[1])
	case n.Op == formula.OpAlias:
		return n.Name == formula.AliasSigma && n.Args[1] == p.implied
	}
	return n.Op == formula.OpCall && len(n.Args) == 1 && n.Args[0] == p.implied
}

// times prints a factor that follows another. It gets a dot if it would
// otherwise read as more digits, or as the point at which the other is taken.
func (p *Printer) times(before *formula.Node, factor string) string {
	if r := p.d.first(factor); '0' <= r && r <= '9' || r == '(' && p.endsBare(before) {
		return p.d.dot + factor
	}
	if p.style == LaTeX && (before == nil || before.Op != formula.OpConst) {
		return p.breakBefore(factor) + p.d.space + factor
	}
	return p.d.space + factor
}

// operand prints what a matrix multiplies.
func (p *Printer) operand(n *formula.Node) string {
	if isProductWithMatrix(n) {
		return p.at(chainLevel, n)
	}
	return p.at(powerLevel, n)
}

func (p *Printer) mathFunction(n *formula.Node) printed {
	switch u := n.Args[0]; {
	case n.Name == "abs":
		return atom(p.d.fence("|", p.print(u).text, "|"))
	case n.Name == "exp" && p.style != Text && p.size(u) <= 5 && !p.inUse(p.d.letter("e")):
		return printed{p.d.sup(p.d.word("e"), p.print(u).text), powerLevel}
	}
	return p.function(n.Name, n.Args...)
}

func (p *Printer) mathNoise(n *formula.Node) printed {
	tag := tagIn(p.tags, n.Label)
	switch {
	case n.Label.Law == formula.Steps:
		return atom(p.d.letter("k"))
	case n.Label.Law == formula.Basis:
		return atom(p.d.sub(p.d.letter("e"), p.d.letter(tag)))
	case tag != "":
		return atom(p.d.sup(p.name(n.Name), p.d.fence("(", p.d.letter(tag), ")")))
	}
	return atom(p.name(n.Name))
}

// point prints the argument of the objective, unless it is implied.
func (p *Printer) point(n *formula.Node) string {
	if n == p.implied {
		return ""
	}
	return p.d.fence("(", p.print(n).text, ")")
}

// who prints f, or a sample of it; a mean over a batch is f with its size.
func (p *Printer) who(n *formula.Node) string {
	s := p.name(n.Name)
	if n.Label.Law == formula.None {
		return s
	}
	tag := p.d.spell(tagIn(p.tags, n.Label))
	if n.Label.Arg != nil {
		tag += p.d.letter(":") + p.print(n.Label.Arg).text
	}
	return p.d.sub(s, tag)
}

// derivative prints ∇ⁿf or F⁽ⁿ⁾ at the call's point.
func (p *Printer) derivative(n *formula.Node, order int) string {
	d, s := p.d, p.who(n)
	count := func(k int) string { return d.number(strconv.Itoa(k)).text }
	switch {
	case n.Field && order > 4:
		s = d.sup(s, d.fence("(", count(order-1), ")"))
	case n.Field && order > 1:
		s = d.sup(s, d.letter([]string{"′", "″", "‴"}[order-2]))
	case n.Field || order == 0:
	case order == 1:
		s = d.letter("∇") + s
	default:
		s = d.sup(d.letter("∇"), count(order)) + s
	}
	return s + p.point(n.Args[0])
}

func (p *Printer) mathCall(n *formula.Node) printed {
	s := p.derivative(n, n.Shape.Rank+len(n.Args)-1)
	if len(n.Args) > 1 {
		s += p.d.fence("[", p.list(n.Args[1:]), "]")
	}
	return atom(s)
}

func (p *Printer) mathAlias(n *formula.Node) printed {
	switch shown := n.Args[1]; n.Name {
	case formula.AliasCov:
		return p.covariance("Cov", n.Args[1:])
	case formula.AliasSigma:
		return atom(p.d.letter("Σ") + p.point(shown))
	case formula.AliasCentred:
		if p.endsBare(shown) {
			return atom(p.d.letter("δ") + p.mathCall(shown).text)
		}
		return printed{p.d.letter("δ") + p.mathCall(shown).text, powerLevel}
	default:
		return printed{p.derivative(shown, 3) + p.d.colon + p.at(powerLevel, n.Args[2]), productLevel}
	}
}

// side prints factors: scalars side by side, vectors joined by ⊙.
func (p *Printer) side(factors []*formula.Node) printed {
	if len(factors) == 0 {
		return p.d.number("1")
	}
	if len(factors) == 1 {
		return p.print(factors[0])
	}
	scalars, others := byRank(factors)
	if k := slices.IndexFunc(others, isDifferential); k >= 0 {
		others = append(slices.Delete(slices.Clone(others), k, k+1), others[k])
	}
	var b strings.Builder
	bare, result, all := chainLevel, chainLevel, slices.Concat(scalars, others)
	for k, f := range all {
		if k == len(scalars) && len(others) > 1 {
			bare, result = powerLevel, productLevel
		}
		switch text := p.at(bare, f); {
		case k == 0:
			b.WriteString(text)
		case k > len(scalars):
			b.WriteString(p.breakBefore(text) + p.d.hadamard + text)
		default:
			b.WriteString(p.times(all[k-1], text))
		}
	}
	return printed{b.String(), result}
}

// breakBefore allows a new line before a long factor.
func (p *Printer) breakBefore(factor string) string {
	if p.d.width(factor) < 15 {
		return ""
	}
	return breakHere
}

func isProductWithMatrix(n *formula.Node) bool {
	return n.Op == formula.OpMatMul || n.Op == formula.OpProduct
}

func byRank(factors []*formula.Node) (scalars, others []*formula.Node) {
	for _, f := range factors {
		if f.Shape.Rank == 0 {
			scalars = append(scalars, f)
		} else {
			others = append(others, f)
		}
	}
	return scalars, others
}

// longest is the width beyond which text is not put above a fraction bar.
const longest = 46

func (p *Printer) fraction(above, below []*formula.Node) printed {
	top := p.side(above)
	if len(below) == 0 {
		return top
	}
	d, bottom := p.d, p.side(below)
	_, vectors := byRank(below)
	if p.style != Text && d.width(bottom.text) <= longest {
		if width := d.width(top.text); width <= longest/2 || width <= longest && !d.tall(top.text) {
			return printed{d.fraction(top.text, bottom.text), chainLevel}
		}
		if vectors == nil {
			return printed{d.fraction(d.number("1").text, bottom.text) + p.times(nil, p.bracket(chainLevel, top)), chainLevel}
		}
	}
	needs := productLevel
	if vectors != nil && slices.ContainsFunc(above, isProductWithMatrix) && top.level == chainLevel {
		needs = powerLevel // (H u)/w
	}
	slash := d.letter("/")
	if p.style == LaTeX && d.width(top.text) > longest {
		slash = breakHere + slash
	}
	return printed{p.bracket(needs, top) + slash + p.bracket(powerLevel, bottom), ratioLevel}
}

// mathQuotient prints the scalar coefficient, then the vectors or the matrix, then dt.
func (p *Printer) mathQuotient(q quotient) printed {
	if k := slices.IndexFunc(q.above, func(f *formula.Node) bool { return isDifferential(f) && f.Shape.Rank == 0 }); k >= 0 &&
		len(q.above)+len(q.below) > 1 {
		last := p.print(q.above[k]).text
		q.above = slices.Delete(q.above, k, k+1)
		return printed{p.bracket(productLevel, p.mathQuotient(q)) + p.d.space + last, productLevel}
	}
	topScalars, top := byRank(q.above)
	bottomScalars, bottom := byRank(q.below)
	if top == nil && bottom == nil {
		// (η/4) ‖∇f‖² reads better than η ‖∇f‖²/4.
		k := slices.IndexFunc(topScalars, func(f *formula.Node) bool {
			return formula.Contains(func(m *formula.Node) bool { return m.Shape.Rank > 0 }, f)
		})
		if k > 0 && !formula.Contains(func(m *formula.Node) bool { return m.Shape.Rank > 0 }, bottomScalars...) {
			topScalars, top = topScalars[:k], topScalars[k:]
		}
	}
	letter := len(top) == 1 && top[0].Op == formula.OpSymbol && len(bottomScalars) == 1 && bottomScalars[0].Op != formula.OpConst
	if top == nil || bottomScalars == nil || topScalars == nil && (p.style == Text || bottom != nil || letter) {
		return p.fraction(q.above, q.below)
	}
	rest := p.fraction(top, bottom)
	if rest.level == sumLevel {
		rest = atom(p.bracket(atomLevel, rest))
	}
	return printed{p.bracket(chainLevel, p.fraction(topScalars, bottomScalars)) + p.times(nil, rest.text), min(rest.level, chainLevel)}
}
