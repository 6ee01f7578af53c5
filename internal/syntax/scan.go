package syntax

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Limits on the input.
const (
	MaxFileSize   = 1 << 20
	maxTokens     = 400_000
	maxNesting    = 100
	maxNameLength = 64
)

type tokenKind uint8

const (
	nameToken tokenKind = iota
	numberToken
	stringToken
	markToken // an operator or a bracket
	endToken  // of a statement
)

type token struct {
	kind tokenKind
	text string
	pos  Pos
}

func (t token) is(marks ...string) bool {
	for _, m := range marks {
		if t.kind == markToken && t.text == m {
			return true
		}
	}
	return false
}

func (t token) endsOperand() bool { return t.kind < markToken || t.is(")", "]", "⟩") }

// Greek maps each Greek letter to the name that it stands for.
var Greek = map[rune]string{
	'α': "alpha", 'β': "beta", 'γ': "gamma", 'δ': "delta", 'ε': "epsilon", 'ζ': "zeta", 'η': "eta",
	'θ': "theta", 'ι': "iota", 'κ': "kappa", 'λ': "lambda", 'μ': "mu", 'ν': "nu", 'ξ': "xi", 'π': "pi",
	'ρ': "rho", 'σ': "sigma", 'τ': "tau", 'υ': "upsilon", 'φ': "phi", 'χ': "chi", 'ψ': "psi", 'ω': "omega",
	'Γ': "Gamma", 'Δ': "Delta", 'Θ': "Theta", 'Λ': "Lambda", 'Ξ': "Xi", 'Π': "Pi", 'Σ': "Sigma",
	'Φ': "Phi", 'Ψ': "Psi", 'Ω': "Omega",
}

// marks maps each operator character to its plain form.
var marks = map[rune]string{
	'+': "+", '-': "-", '−': "-", '–': "-", '‐': "-", '‑': "-", '*': "*", '∗': "*", '×': "*", '⊙': "⊙", '∘': "⊙",
	'·': "·", '⋅': "·", '∙': "·", '@': "@", '/': "/", '÷': "/", '∕': "/", '⊘': "/", '^': "^",
	'(': "(", ')': ")", '[': "[", ']': "]", ',': ",", ':': ":", '=': "=", '←': "=", '≔': "=", '~': "~", '∼': "~",
	'√': "√", '∇': "∇", '‖': "‖", '∥': "‖", '⟨': "⟨", '⟩': "⟩",
}

const (
	primes       = "'’′‘´ʹ"
	quotes       = "\"“”„"
	superscripts = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
	transposes   = "ᵀ⊤"
	fractions    = "½⅓⅔¼¾"
	accents      = "\u0302\u0303\u0304"
)

var accentNames = map[rune]string{'\u0302': "hat", '\u0303': "tilde", '\u0304': "bar"}

type scanner struct {
	pos    Pos
	tokens []token
	open   []token // brackets
}

// scan splits the source into tokens, with an endToken after each statement.
func scan(file, src string) ([]token, *Error) {
	s := scanner{pos: Pos{File: file}}
	for line := range strings.SplitSeq(src, "\n") {
		s.pos.Line, s.pos.Col, s.pos.text = s.pos.Line+1, 1, []rune(strings.TrimSuffix(line, "\r"))
		for s.pos.Col <= len(s.pos.text) && s.peek(0) != '#' {
			if err := s.token(); err != nil {
				return nil, err
			}
			if len(s.tokens) > maxTokens {
				return nil, s.pos.Errorf("the file holds more than %d names, numbers and signs", maxTokens).Hintf("keep large tables in CSV files")
			}
		}
		if n := len(s.tokens); n > 0 && len(s.open) == 0 && (s.tokens[n-1].endsOperand() || s.tokens[n-1].is("‖")) {
			s.emit(endToken, "", s.pos)
		}
	}
	if len(s.open) > 0 {
		last := s.open[len(s.open)-1]
		return nil, last.pos.Errorf("this %s is never closed", last.text)
	}
	if n := len(s.tokens); n > 0 && s.tokens[n-1].kind != endToken {
		return nil, s.tokens[n-1].pos.Errorf("nothing follows this %s", s.tokens[n-1].text)
	}
	return s.tokens, nil
}

func (s *scanner) peek(ahead int) rune {
	if i := s.pos.Col - 1 + ahead; i < len(s.pos.text) {
		return s.pos.text[i]
	}
	return '\n'
}

func (s *scanner) emit(kind tokenKind, text string, pos Pos) {
	s.tokens = append(s.tokens, token{kind, text, pos})
}

// take consumes the runes that satisfy ok.
func (s *scanner) take(ok func(rune) bool) string {
	from := s.pos.Col
	for s.peek(0) != '\n' && ok(s.peek(0)) {
		s.pos.Col++
	}
	return string(s.pos.text[from-1 : s.pos.Col-1])
}

func isDigit(r rune) bool { return '0' <= r && r <= '9' }

func among(set string) func(rune) bool {
	return func(r rune) bool { return strings.ContainsRune(set, r) }
}

func (s *scanner) token() *Error {
	start, r := s.pos, s.peek(0)
	switch {
	case unicode.IsSpace(r) || unicode.Is(unicode.Cf, r):
		s.pos.Col++
	case r == ';' && len(s.open) == 0:
		s.pos.Col++
		s.emit(endToken, "", start)
	case isDigit(r) || r == '.' && isDigit(s.peek(1)):
		s.number()
	case among(superscripts)(r):
		return s.superscript()
	case among(fractions)(r):
		above, below, _ := strings.Cut(norm.NFKC.String(string(r)), "⁄")
		s.pos.Col++
		s.tokens = append(s.tokens, token{markToken, "(", start}, token{numberToken, above, start},
			token{markToken, "/", start}, token{numberToken, below, start}, token{markToken, ")", start})
	case among(transposes)(r):
		return s.stray()
	case among(quotes + primes)(r):
		return s.text()
	case unicode.IsLetter(r) || r == '_':
		return s.name()
	default:
		return s.mark()
	}
	return nil
}

// superscript scans a whole exponent, as in x² and x⁻¹.
func (s *scanner) superscript() *Error {
	start := s.pos
	digits, negative := strings.CutPrefix(norm.NFKC.String(s.take(among(superscripts))), "−")
	s.take(unicode.IsSpace)
	if digits == "" || strings.Contains(digits, "−") || among("^ᐟ"+superscripts)(s.peek(0)) || s.peek(0) == '*' && s.peek(1) == '*' {
		return start.Errorf("a superscript is one whole exponent").Hintf("write other powers with ^ and brackets, as in x^(1/2)")
	}
	s.emit(markToken, "^", start)
	if negative {
		s.emit(markToken, "-", start)
	}
	s.emit(numberToken, digits, start)
	return nil
}

func (s *scanner) number() {
	start := s.pos
	text := s.take(func(r rune) bool { return isDigit(r) || r == '.' })
	signed := among("+-−")(s.peek(1))
	if among("eE")(s.peek(0)) && (isDigit(s.peek(1)) || signed && isDigit(s.peek(2))) {
		s.pos.Col++
		text += "e" + strings.ReplaceAll(s.take(among("+-−")), "−", "-") + s.take(isDigit)
	}
	s.emit(numberToken, text, start)
}

func (s *scanner) text() *Error {
	start, closers := s.pos, among(quotes)
	if !closers(s.peek(0)) {
		closers = among(primes)
	}
	s.pos.Col++
	text := s.take(func(r rune) bool { return !closers(r) })
	if !closers(s.peek(0)) {
		return start.Errorf("this quote is never closed").
			Hintf("a prime goes right after a state's name, as in x'; a matrix is transposed by transpose(M)")
	}
	s.pos.Col++
	s.emit(stringToken, text, start)
	return nil
}

// name scans a name, spelling out Greek letters, subscripts and accents.
func (s *scanner) name() *Error {
	start, name := s.pos, ""
	for greek := false; ; s.pos.Col++ {
		r := s.peek(0)
		if among(superscripts + primes + transposes + fractions)(r) {
			break
		}
		plain := []rune(norm.NFKD.String(string(r))) // µ, ϵ, ₁, ĝ and mathematical italics
		piece, isGreek := Greek[plain[0]]
		letter := plain[0] < unicode.MaxASCII && unicode.IsLetter(plain[0])
		subscript := letter && unicode.Is(unicode.Lm, r)
		if name != "" && !strings.HasSuffix(name, "_") && (isGreek || greek && letter && !subscript) {
			break // ηg is two names
		}
		if letter || isDigit(plain[0]) || r == '_' {
			piece, plain = string(plain[0]), plain[1:]
		} else if isGreek {
			plain = plain[1:]
		}
		if len(plain) == 1 && among(accents)(plain[0]) {
			piece, plain = piece+accentNames[plain[0]], nil
		}
		if len(plain) > 0 {
			if unicode.IsLetter(r) {
				return s.pos.Errorf("%c cannot be part of a name", r).Hintf("names use Latin and Greek letters, digits and _")
			}
			break
		}
		if subscript {
			piece = "_" + piece
		}
		name, greek = name+piece, isGreek
		if len(name) > maxNameLength {
			return start.Errorf("this name is longer than %d characters", maxNameLength)
		}
	}
	if among(primes)(s.peek(0)) {
		name += "'"
		s.pos.Col++
	}
	s.emit(nameToken, name, start)
	return nil
}

func (s *scanner) mark() *Error {
	start, r := s.pos, s.peek(0)
	text, ok := marks[r]
	switch pair := text + marks[s.peek(1)]; {
	case !ok || pair == "//" || pair == "==":
		return s.stray()
	case pair == "**":
		text = "^"
		s.pos.Col++
	case pair == ":=":
		text = "="
		s.pos.Col++
	case pair == "+=" || pair == "-=" || pair == "*=" || pair == "/=":
		text = pair
		s.pos.Col++
	}
	s.pos.Col++
	s.emit(markToken, text, start)
	if text == "‖" && s.peek(0) == '₂' {
		s.pos.Col++
	}
	switch n := len(s.open); text {
	case "(", "[", "⟨":
		s.open = append(s.open, token{markToken, text, start})
		if n >= maxNesting {
			return start.Errorf("brackets are nested more than %d deep", maxNesting)
		}
	case ")", "]", "⟩":
		if n == 0 {
			return start.Errorf("this %s closes nothing", text)
		}
		if open := s.open[n-1]; !strings.Contains("() [] ⟨⟩", open.text+text) {
			return start.Errorf("this %s does not match the %s at %d:%d", text, open.text, open.pos.Line, open.pos.Col)
		}
		s.open = s.open[:n-1]
	}
	return nil
}
