package table

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// A numeral is a cell that is written like a number.
type numeral struct {
	plain   string // for strconv.ParseFloat
	decimal byte   // the decimal mark that it shows or implies, or 0
	grouped bool   // it shows that the other mark separates thousands
	unsure  byte   // the mark of 1.234 or 1,234, which plain takes as decimal
}

// groupSpaces separate thousands in any locale. An ordinary space is not among
// them, since "100 200" may be two numbers.
const groupSpaces = "\u00a0\u202f\u2009'’"

// maxNumeral is more bytes than any float64 takes with every digit written out.
const maxNumeral = 2000

// readNumeral accepts a sign, digits that may be grouped in threes, a decimal
// point or comma, and an exponent.
func readNumeral(cell string) (numeral, bool) {
	if len(cell) > maxNumeral {
		return numeral{}, false
	}
	if cell != "" && isDigits(cell) {
		return numeral{plain: cell}, true
	}
	cell = strings.ReplaceAll(strings.ReplaceAll(cell, "−", "-"), "–", "-")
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
		n.grouped = strings.ContainsAny(whole, ".,")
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

// looksNumeric also accepts Inf, 5%, $5, (5) and 1 000. They are refused when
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
	_, ok := readNumeral(strings.ReplaceAll(trim(bare), " ", "\u00a0"))
	return ok || isInfinite(cell)
}

// hasUnit reports whether cell is a number and one word, as in "39.1 mm".
func hasUnit(cell string) bool {
	words := strings.Fields(shorten(cell))
	return len(words) == 2 && looksNumeric(words[0]) && !strings.ContainsAny(words[1], "0123456789")
}

func isText(cell string) bool { return !isMissing(cell) && !looksNumeric(cell) }

// A census counts how the filled cells of a column are written.
type census struct {
	numbers, words int
	points, commas int // cells that settle the decimal mark
	grouped        bool
}

func (c *census) add(cell string) {
	if isMissing(cell) {
		return
	}
	n, ok := readNumeral(cell)
	if !ok && !looksNumeric(cell) && !hasUnit(cell) {
		c.words++
		return
	}
	c.numbers++
	if ok {
		c.grouped = c.grouped || n.grouped
		switch n.decimal {
		case '.':
			c.points++
		case ',':
			c.commas++
		}
	}
}

func (c census) numeric() bool { return c.numbers > 0 && c.numbers >= c.words }

// A notation says how to read the numbers of a column.
type notation struct {
	decimal byte // 0 if nothing settles it
	grouped bool // the other mark is known to separate thousands
}

// notations settles each column's decimal mark by its own cells, failing that
// by the other numeric columns if they agree, and last by the delimiter.
func notations(columns []census, delimiter byte) []notation {
	var points, commas bool
	for _, c := range columns {
		if c.numeric() {
			points, commas = points || c.points > 0, commas || c.commas > 0
		}
	}
	out := make([]notation, len(columns))
	for i, c := range columns {
		out[i].grouped = c.grouped
		switch {
		case c.commas > c.points:
			out[i].decimal = ','
		case c.points > 0, !commas && (points || delimiter == ','):
			out[i].decimal = '.'
		case commas && !points:
			out[i].decimal = ','
		}
	}
	return out
}

// read returns the finite number in a filled cell. The error is a predicate,
// to follow the cell in a message.
func (how notation) read(cell string) (float64, error) {
	n, ok := readNumeral(cell)
	switch {
	case !ok && isInfinite(cell):
		return 0, errors.New("is not finite; correct it or remove the row")
	case !ok:
		return 0, errors.New("is not a number; write a plain number such as -1234.5, or remove the row")
	case n.decimal != 0 && how.decimal != 0 && n.decimal != how.decimal:
		return 0, fmt.Errorf("does not use %q as the decimal mark, as other cells of the column do; use one mark throughout", how.decimal)
	case n.unsure != 0 && n.unsure != how.decimal:
		thousands := strings.Replace(n.plain, ".", "", 1)
		if !how.grouped {
			return 0, fmt.Errorf("could mean %s or %s; save the file without thousands separators, or write %s0 if it is a fraction", thousands, n.plain, cell)
		}
		n.plain = thousands
	}
	x, err := strconv.ParseFloat(n.plain, 64)
	if err != nil {
		return 0, errors.New("is too large for a 64-bit number; rescale the column")
	}
	return x, nil
}
