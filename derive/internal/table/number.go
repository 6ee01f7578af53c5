package table

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A numeral is a cell that is written like a number.
type numeral struct {
	plain   string // for strconv.ParseFloat
	decimal byte   // the decimal mark that it shows or implies, or 0
	grouped bool   // it shows that the other mark separates thousands
	unsure  byte   // the mark of 1.234 or 1,234, which plain takes as decimal
	spaced  bool   // ordinary spaces separate its thousands
	unit    rune   // % or a currency sign, or 0
}

// groupSpaces separate thousands in any locale.
const groupSpaces = " \u00a0\u202f\u2009'’"

// pointCurrencies stand before a number only where the decimal mark is a point, so $1,250 is no fraction.
const pointCurrencies = "$£¥"

// maxNumeral is more bytes than any float64 takes with every digit written out.
const maxNumeral = 2000

// readNumeral accepts a number with at most one unit: 12%, -$5, $-5, 5 €, or an accountant's ($5) for −5.
func readNumeral(cell string) (numeral, bool) {
	if len(cell) > maxNumeral {
		return numeral{}, false
	}
	if cell != "" && isDigits(cell) {
		return numeral{plain: cell}, true
	}
	cell = strings.ReplaceAll(strings.ReplaceAll(cell, "−", "-"), "–", "-")
	at := strings.IndexFunc(cell, isUnit)
	if at < 0 {
		return readBare(cell)
	}
	unit, size := utf8.DecodeRuneInString(cell[at:])
	before, after := trim(cell[:at]), trim(cell[at+size:])
	leads := unit != '%' && (unsigned(before) == "" || before == "(")
	if !leads && after != "" && after != ")" {
		return numeral{}, false
	}
	bare := before + after
	if strings.HasPrefix(bare, "(") && strings.HasSuffix(bare, ")") {
		bare = "-" + trim(bare[1:len(bare)-1])
	}
	n, ok := readBare(bare)
	if n.unsure == ',' && leads && strings.ContainsRune(pointCurrencies, unit) {
		n = numeral{plain: strings.Replace(n.plain, ".", "", 1), decimal: '.', grouped: true}
	}
	n.unit = unit
	return n, ok
}

// isUnit reports whether r is a percent or currency sign. The cent's is left out: it would need a scale.
func isUnit(r rune) bool {
	return r == '%' || r == '$' || r > unicode.MaxASCII && r != '¢' && unicode.Is(unicode.Sc, r)
}

// readBare accepts a sign, digits that may be grouped in threes, a decimal
// point or comma, and an exponent.
func readBare(cell string) (numeral, bool) {
	mantissa := unsigned(cell)
	sign, exponent := cell[:len(cell)-len(mantissa)], ""
	if i := strings.IndexAny(mantissa, "eE"); i >= 0 {
		mantissa, exponent = mantissa[:i], mantissa[i:]
		if power := unsigned(exponent[1:]); power == "" || !isDigits(power) {
			return numeral{}, false
		}
	}

	var n numeral
	whole, fraction := mantissa, ""
	if i := strings.LastIndexAny(mantissa, ".,"); i >= 0 {
		if mark := mantissa[i]; strings.IndexByte(mantissa, mark) < i {
			n.decimal = otherMark(mark)
		} else {
			n.decimal, whole, fraction = mark, mantissa[:i], mantissa[i+1:]
		}
	}
	if whole == "" && fraction == "" || !isDigits(fraction) || strings.HasSuffix(mantissa, ",") {
		return numeral{}, false
	}
	if !isDigits(whole) {
		n.grouped, n.spaced = strings.ContainsAny(whole, ".,"), strings.Contains(whole, " ")
		digits, ok := ungroup(whole)
		n.plain = sign + digits + "." + fraction + exponent
		return n, ok
	}
	n.plain = strings.Replace(cell, ",", ".", 1)
	if len(fraction) == 3 && exponent == "" && leadsGroups(whole) {
		n.decimal, n.unsure = 0, n.decimal
	}
	return n, true
}

// ungroup removes the thousands separators from s, which is not all digits.
func ungroup(s string) (string, bool) {
	rest := strings.TrimLeft(s, "0123456789")
	if !leadsGroups(s[:len(s)-len(rest)]) {
		return "", false
	}
	for _, r := range ".," + groupSpaces {
		if separator := string(r); strings.HasPrefix(rest, separator) {
			for group := range strings.SplitSeq(rest[len(separator):], separator) {
				if len(group) != 3 || !isDigits(group) {
					return "", false
				}
			}
			return strings.ReplaceAll(s, separator, ""), true
		}
	}
	return "", false
}

func leadsGroups(digits string) bool { return digits != "" && len(digits) <= 3 && digits[0] != '0' }

func otherMark(mark byte) byte { return '.' + ',' - mark }

func unsigned(s string) string {
	if s != "" && (s[0] == '+' || s[0] == '-') {
		return s[1:]
	}
	return s
}

func isDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return true
}

func isMissing(cell string) bool {
	switch cell {
	case "", "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null", "?", `\N`:
		return true
	}
	return false
}

func isInfinite(cell string) bool {
	cell = strings.TrimLeft(cell, "+-−")
	return strings.EqualFold(cell, "inf") || strings.EqualFold(cell, "infinity") || cell == "∞"
}

// looksNumeric also accepts Inf, (5) and $5%. They are refused when
// read, which is better than leaving their column out as text.
func looksNumeric(cell string) bool {
	if len(cell) > maxNumeral {
		return false
	}
	bare := strings.Map(func(r rune) rune {
		if r == '%' || r == '(' || r == ')' || unicode.Is(unicode.Sc, r) {
			return -1
		}
		return r
	}, cell)
	_, ok := readNumeral(trim(bare))
	return ok || isInfinite(cell)
}

// hasUnit reports whether cell is a number and one word, as in "39.1 mm".
func hasUnit(cell string) bool {
	words := strings.Fields(shorten(cell))
	return len(words) == 2 && looksNumeric(words[0]) && !strings.ContainsAny(words[1], "0123456789")
}

func isText(cell string) bool { return !isMissing(cell) && !looksNumeric(cell) }
