package notation

import (
	"regexp"
	"strings"
	"unicode"

	"github.com/sme/sme/internal/syntax"
)

var latexSigns = map[string]string{
	"∇": `\nabla `, "∘": `\circ `, "𝔼": `\operatorname{E}`, "∑": `\sum`, "𝟏": `\mathbf{1}`, "ᵀ": `\top`, "≥": `\ge `, "·": `\cdot `,
	"′": `\prime`, "″": `\prime\prime`, "‴": `\prime\prime\prime`, "ε": `\varepsilon `,
	"⟨": `\langle `, "⟩": `\rangle `, "‖": `\|`, "…": `\dots `,
}

var latex = dialect{
	plus: " + ", minus: " - ", negate: "-", equals: " &= ", comma: ", ", space: `\,`, hadamard: ` \odot `, colon: `\mathbin{:}`,
	dot: ` \cdot `, resume: " ",
	letter: func(s string) string {
		if command, ok := latexSigns[s]; ok {
			return command
		}
		if r := firstRune(s); syntax.Greek[r] != "" {
			return `\` + syntax.Greek[r] + " "
		}
		return s
	},
	word: func(s string) string {
		if len(s) == 1 {
			return `\mathrm{` + s + "}"
		}
		return `\operatorname{` + s + "}"
	},
	name: func(s string) string { return `\mathit{` + strings.ReplaceAll(s, "_", `\_`) + "}" },
	// \left and \right could not span a broken line.
	fence: func(open, inner, closing string) string {
		if command, ok := latexSigns[open]; ok {
			open, closing = command, latexSigns[closing]
		}
		switch {
		case strings.Contains(inner, `\frac`):
			return `\Bigl` + open + inner + `\Bigr` + closing
		case strings.ContainsAny(inner, "(["):
			return `\bigl` + open + inner + `\bigr` + closing
		}
		return open + inner + closing
	},
	sup: func(base, s string) string {
		if strings.Contains(base, "^") && strings.HasSuffix(base, "}") {
			base = "{" + unbreakable(base) + "}"
		}
		return base + "^{" + unbreakable(s) + "}"
	},
	sub: func(base, s string) string {
		if strings.Contains(base, "_") && strings.HasSuffix(base, "}") {
			base = "{" + unbreakable(base) + "}"
		}
		return base + "_{" + unbreakable(s) + "}"
	},
	root:     func(s string) string { return `\sqrt{` + unbreakable(s) + "}" },
	fraction: func(a, b string) string { return `\frac{` + unbreakable(a) + "}{" + unbreakable(b) + "}" },
	width:    func(s string) int { return int((&latexRuler{s}).group()/5 + 0.5) },
	tall:     func(s string) bool { return strings.Contains(s, `\frac`) },
	first:    func(s string) rune { return firstRune(s[len(latexOpening.FindString(s)):]) },
}

var latexOpening = regexp.MustCompile(`^(\{|\\[bB]igl)*`)

// latexPoints has the widths of signs at 10 pt, with the space around them.
var latexPoints = map[string]float64{
	"+": 12.3, "-": 12.3, `\odot`: 12.3, `\cdot`: 7.3, ":": 7.3, ",": 4.5, `\,`: 1.7, " ": 0, breakHere: 0,
	"(": 3.9, ")": 3.9, "[": 2.8, "]": 2.8, `\langle`: 3.9, `\rangle`: 3.9, `\nabla`: 8.4, `\sqrt`: 9, `\sum`: 13,
	`\bigl`: 1, `\bigr`: 1, `\Bigl`: 2.2, `\Bigr`: 2.2, `\operatorname`: 1.7, `\mathit`: 0, `\mathrm`: 0, `\mathbf`: 0, `\mathbin`: 0,
}

// latexRuler estimates the width of the markup that this package writes.
type latexRuler struct{ rest string }

// group measures up to the closing brace, or to the end.
func (m *latexRuler) group() (points float64) {
	for m.rest != "" && m.rest[0] != '}' {
		points += m.item()
	}
	m.rest = strings.TrimPrefix(m.rest, "}")
	return points
}

// item measures one sign, or one group in braces.
func (m *latexRuler) item() float64 {
	n := 1
	if m.rest[0] == '\\' {
		n = max(len(m.rest)-len(strings.TrimLeftFunc(m.rest[1:], unicode.IsLetter)), 2)
	}
	sign := m.rest[:n]
	m.rest = m.rest[n:]
	switch points, known := latexPoints[sign]; {
	case known:
		return points
	case sign == "{":
		return m.group()
	case sign == "^" || sign == "_":
		return 0.8 * m.item()
	case sign == `\frac`:
		return max(m.item(), m.item()) + 2.4
	case sign != strings.ToLower(sign):
		return 8.8
	}
	return 5.5
}
