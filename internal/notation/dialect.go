package notation

import (
	"html"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// dialect is the typography of a style. Its functions take and return markup,
// except letter, word, name and number, which take plain text.
type dialect struct {
	plus, minus, negate, equals   string
	comma, space, hadamard, colon string
	dot                           string // for a product that a space would not make clear
	resume                        string // after a comma at which the line may be broken

	letter   func(string) string // one letter or sign
	word     func(string) string // the name of a function
	name     func(string) string // the name of a variable, if it is no single letter
	number   func(string) printed
	fence    func(open, inner, closing string) string
	sup, sub func(base, script string) string
	root     func(string) string
	fraction func(above, below string) string
	width    func(string) int  // about, in characters
	tall     func(string) bool // it holds a fraction
	first    func(string) rune // the sign that it begins with
}

// breakHere marks a place where a line may be broken.
const breakHere = "\x00"

func unbreakable(s string) string { return strings.ReplaceAll(s, breakHere, "") }

func same(s string) string { return s }

func concat(open, inner, closing string) string { return open + inner + closing }

func firstRune(s string) rune {
	r, _ := utf8.DecodeRuneInString(s)
	return r
}

func runeCount(s string) int { return utf8.RuneCountInString(unbreakable(s)) }

var dialects = [...]*dialect{Text: &text, LaTeX: &latex, MathML: &mathML, Source: &source}

var source = dialect{
	plus: " + ", minus: " - ", negate: "-", equals: " = ", comma: ", ",
	letter: same, word: same, name: same, number: atom, fence: concat, width: runeCount,
}

var text = dialect{
	plus: " + ", minus: " − ", negate: "−", equals: " = ", comma: ", ", space: " ", hadamard: " ⊙ ", colon: " : ",
	dot: " · ", resume: " ", first: firstRune,
	letter: strings.NewReplacer("𝔼", "E").Replace, word: same, name: same, fence: concat, width: runeCount,
	sup: script("^", "0123456789-()ijlmn′″‴ᵀ", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁽⁾ⁱʲˡᵐⁿ′″‴ᵀ"),
	sub: script("_", "0123456789ijklmnp", "₀₁₂₃₄₅₆₇₈₉ᵢⱼₖₗₘₙₚ"),
}

// script writes a superscript or subscript in small characters, if there are any.
func script(sign, plain, small string) func(base, s string) string {
	from, to := []rune(plain), []rune(small)
	table := map[rune]rune{}
	for i, r := range from {
		table[r] = to[i]
	}
	return func(base, s string) string {
		switch {
		case s == "1/2":
			return base + sign + "½"
		case !strings.ContainsFunc(s, func(r rune) bool { return table[r] == 0 }):
			return base + strings.Map(func(r rune) rune { return table[r] }, s)
		case !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }):
			return base + sign + s
		}
		return base + sign + "(" + s + ")"
	}
}

// scientific splits 1e-8 into a product with a power of ten.
func scientific(d *dialect, digits string, plain func(string) string) printed {
	mantissa, exponent, ok := strings.Cut(digits, "e")
	if !ok {
		return atom(plain(digits))
	}
	power := d.sup(plain("10"), plain(exponent))
	if mantissa == "1" {
		return printed{power, powerLevel}
	}
	return printed{plain(mantissa) + d.letter("·") + power, chainLevel}
}

func element(tag string, parts ...string) string {
	return "<" + tag + ">" + strings.Join(parts, "") + "</" + tag + ">"
}

func row(s string) string { return element("mrow", unbreakable(s)) }

var tags = regexp.MustCompile(`<[^>]*>|\x00`)

var mathML = dialect{
	plus: "<mo>+</mo>", minus: "<mo>−</mo>", negate: `<mo form="prefix">−</mo>`, equals: "<mo>=</mo>", comma: "<mo>,</mo>",
	space: `<mspace width="0.17em"/>`, hadamard: "<mo>⊙</mo>", colon: "<mo>:</mo>", dot: "<mo>·</mo>",
	letter: func(s string) string {
		r := firstRune(s)
		s = strings.NewReplacer("𝔼", "E", "ᵀ", "⊤").Replace(s)
		if !unicode.IsLetter(r) || r == '𝔼' || unicode.Is(unicode.Greek, r) && unicode.IsUpper(r) {
			return `<mi mathvariant="normal">` + html.EscapeString(s) + "</mi>"
		}
		return element("mi", html.EscapeString(s))
	},
	word: func(s string) string { return `<mi mathvariant="normal">` + html.EscapeString(s) + "</mi>" },
	name: func(s string) string { return element("mi", html.EscapeString(s)) },
	fence: func(open, inner, closing string) string {
		mark := `<mo stretchy="false" lspace="0" rspace="0">`
		if strings.Contains(inner, "<mfrac>") { // a fixed size, as the pair may be on two lines
			mark = `<mo stretchy="true" symmetric="true" minsize="2em" maxsize="2em" lspace="0" rspace="0">`
		}
		return mark + open + "</mo>" + inner + mark + closing + "</mo>"
	},
	sup: func(base, s string) string {
		if inner, ok := strings.CutPrefix(base, "<msub>"); ok && strings.Index(inner, "</msub>")+len("</msub>") == len(inner) {
			return element("msubsup", strings.TrimSuffix(inner, "</msub>"), row(s))
		}
		return element("msup", row(base), row(s))
	},
	sub:      func(base, s string) string { return element("msub", row(base), row(s)) },
	root:     func(s string) string { return element("msqrt", unbreakable(s)) },
	fraction: func(a, b string) string { return element("mfrac", row(a), row(b)) },
	width:    func(s string) int { return utf8.RuneCountInString(tags.ReplaceAllString(s, "")) * 3 / 2 },
	tall:     func(s string) bool { return strings.Contains(s, "<mfrac>") },
	first: func(s string) rune {
		if strings.HasPrefix(s, "<mfrac>") || strings.HasPrefix(s, "<msqrt>") {
			return ' '
		}
		return firstRune(tags.ReplaceAllString(s, ""))
	},
}

func init() {
	text.number = func(s string) printed { return scientific(&text, s, same) }
	latex.number = func(s string) printed { return scientific(&latex, s, same) }
	mathML.number = func(s string) printed {
		return scientific(&mathML, s, func(s string) string { return element("mn", strings.Replace(s, "-", "−", 1)) })
	}
}
