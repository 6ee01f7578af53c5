package table

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// A census counts how the filled cells of a column are written.
type census struct {
	numbers, words int
	points, commas int  // cells that settle the decimal mark
	grouped        bool // a cell shows a mark that separates thousands
	ungrouped      bool // a cell has four digits in a row, and no mark
	unit           rune // the first that a cell has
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
		c.ungrouped = c.ungrouped || len(unsigned(n.plain)) > 3 && isDigits(unsigned(n.plain))
		c.unit = cmp.Or(c.unit, n.unit)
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
	decimal  byte // 0 if nothing settles it
	grouped  bool // the other mark separates thousands
	borrowed bool // only the other columns show that
	spaced   bool // a space within a cell cannot be a separator of cells
	unit     rune
}

// notations settles each column's decimal mark by the one that is given, by its own cells, by the other
// numeric columns if they agree, and last by the delimiter.
func notations(columns []census, s scanner, given byte) []notation {
	var points, commas bool
	for _, c := range columns {
		if c.numeric() {
			points, commas = points || c.points > 0, commas || c.commas > 0
		}
	}
	out := make([]notation, len(columns))
	for i, c := range columns {
		how := notation{grouped: c.grouped, spaced: s.declared || len(columns) > 1, unit: c.unit}
		switch {
		case given != 0:
			how.decimal, how.grouped = given, true
		case c.commas > c.points:
			how.decimal = ','
		case c.points > 0, !commas && (points || s.delimiter == ',' || s.aligned):
			how.decimal = '.'
		case commas && !points:
			how.decimal = ','
		}
		// A column with no fraction of its own follows the file's one decimal mark: 1,250 beside 8.5 is 1250.
		if !how.grouped && points != commas && how.decimal != s.delimiter && c.points+c.commas == 0 && !c.ungrouped {
			how.grouped, how.borrowed = true, true
		}
		out[i] = how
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
	case n.spaced && !how.spaced:
		return 0, ErrSeparator
	case n.unit != 0 && n.unit != how.unit:
		return 0, fmt.Errorf("is not in %c, as other cells of the column are; use one unit throughout", how.unit)
	case n.decimal != 0 && how.decimal != 0 && n.decimal != how.decimal:
		return 0, fmt.Errorf("does not use %q as the decimal mark, as the column does; use one mark throughout", how.decimal)
	case n.unsure != 0 && n.unsure != how.decimal:
		thousands := strings.Replace(n.plain, ".", "", 1)
		if !how.grouped {
			return 0, fmt.Errorf("%w %s or %s", ErrDecimal, thousands, n.plain)
		}
		n.plain = thousands
	}
	if n.unit == '%' {
		n.plain = hundredth(n.plain)
	}
	x, err := strconv.ParseFloat(n.plain, 64)
	switch {
	case err != nil:
		return 0, errors.New("is too large for a 64-bit number; rescale the column")
	case how.unit == '%' && n.unit == 0 && x != 0:
		return 0, errors.New("has no %, as other cells of the column have; write all as percentages, or all as fractions")
	}
	return x, nil
}

// hundredth lowers a number's exponent by 2, so that 0.7% is rounded once, to the float nearest 0.007.
func hundredth(plain string) string {
	mantissa, exponent, _ := strings.Cut(strings.ToLower(plain), "e")
	power, _ := strconv.ParseInt(cmp.Or(exponent, "0"), 10, 32) // out of range gives the nearest limit
	return mantissa + "e" + strconv.FormatInt(power-2, 10)
}
