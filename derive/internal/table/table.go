// Package table reads tables as people, spreadsheets, R and NumPy save them.
//
// The encoding, the delimiter, the decimal mark, a title and the header are
// inferred. Where two readings would give different numbers, the package
// returns an error that names the line, the value and the fix.
package table

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	"github.com/sme/sme/internal/each"
	"golang.org/x/text/unicode/norm"
)

// ErrMissing is wrapped by the errors for cells that are empty or marked as
// missing (NA, N/A, NaN, null, ?).
var ErrMissing = errors.New("missing value")

// These are wrapped by the errors that a field of Options settles.
var (
	ErrHeader    = errors.New("could be column names or data")
	ErrSeparator = errors.New("could be one number or several")
	ErrDecimal   = errors.New("could mean")
)

// A Table is an immutable grid of cells. Its methods take the column indices
// that Column and Numeric return.
type Table struct {
	layout
	name      string
	notations []notation
	numeric   []int
	sparse    bool // read from LIBSVM's format: a cell that is left out is 0
	// The lines that start with # and could be rows, as they were read.
	markedRows, markedComments tally

	// Cell k, in row-major order, is text[bounds[k]:bounds[k+1]]: four bytes a
	// cell, where a string would take sixteen.
	text    string
	bounds  []int32
	lines   []int32 // of each stored row
	dropped []bool  // by Complete; nil if it was not called
	nDrop   int
}

// Len returns the number of data rows.
func (t *Table) Len() int { return len(t.lines) - t.nDrop }

// rows yields the stored rows that are not dropped.
func (t *Table) rows(yield func(int) bool) {
	for row := range t.lines {
		if (t.dropped == nil || !t.dropped[row]) && !yield(row) {
			return
		}
	}
}

func (t *Table) cell(row, col int) string {
	k := row*len(t.names) + col
	if t.sparse && t.bounds[k] == t.bounds[k+1] {
		return "0"
	}
	return t.text[t.bounds[k]:t.bounds[k+1]]
}

// Column returns the index of the column with exactly that name or, failing
// that, with that name up to case, spaces and underscores. A column without a
// name is called by its position: "1", "2", ….
func (t *Table) Column(name string) (int, error) {
	for _, key := range []func(string) string{norm.NFC.String, fold} {
		var found []int
		want := key(name)
		for col, have := range t.names {
			if key(have) == want {
				found = append(found, col)
			}
		}
		if len(found) == 1 {
			return found[0], nil
		}
		if len(found) > 1 {
			a, b := found[0], found[1]
			return 0, fmt.Errorf("%s: %s is ambiguous: it matches column %d, %s, and column %d, %s; rename one of them",
				t.name, quote(name), a+1, quote(t.names[a]), b+1, quote(t.names[b]))
		}
	}
	if n, err := strconv.Atoi(name); err == nil && t.commentHeader && n >= 1 && n <= len(t.names) {
		return n - 1, nil // the comment may not have been meant as names
	}
	if !t.header && !t.sparse {
		return 0, fmt.Errorf("%s: no column %s; the file has no header, so the columns are %s", t.name, quote(name), list(t.names))
	}
	return 0, fmt.Errorf("%s: no column %s%s; the columns are %s", t.name, quote(name), suggest(name, t.names), list(t.names))
}

// Name returns what a column is called.
func (t *Table) Name(col int) string { return t.names[col] }

// Numeric returns the columns in which at least half of the filled cells are
// numbers, so that Numbers reports a bad cell and its column is not lost.
// Row names and LIBSVM's labels are not among them.
func (t *Table) Numeric() []int { return slices.Clone(t.numeric) }

// Numbers returns the given columns in row-major order. Every cell must hold a
// finite number.
func (t *Table) Numbers(cols []int) ([]float64, error) {
	out := make([]float64, 0, t.Len()*len(cols))
	for row := range t.rows {
		for _, col := range cols {
			cell, err := t.filled(row, col)
			if err != nil {
				return nil, err
			}
			x, err := t.notations[col].read(cell)
			if err != nil {
				return nil, fmt.Errorf("%s: %s %w", t.position(row, col), quote(cell), err)
			}
			out = append(out, x)
		}
	}
	return out, nil
}

// Labels returns +1 for the rows in which the column has the value, and −1 for
// the others. Numbers are compared by value, so "1" matches 1.0. It is an error
// if a cell is missing, if the value never occurs, or if a cell differs from it
// only in case, spacing or a closing stop, which may or may not be another class.
func (t *Table) Labels(col int, value string) ([]float64, error) {
	value = norm.NFC.String(trim(value))
	loose := func(s string) string { return strings.TrimRight(fold(s), ".,;") }
	looseValue := loose(value)
	number, err := notation{decimal: '.'}.read(value) // this refuses $5, which then matches as text
	isNumber := err == nil
	matches := func(cell string) bool {
		if norm.NFC.String(cell) == value {
			return true
		}
		if !isNumber {
			return false
		}
		x, err := t.notations[col].read(cell)
		return err == nil && x == number
	}

	out := make([]float64, 0, t.Len())
	nearMiss := -1
	for row := range t.rows {
		cell, err := t.filled(row, col)
		if err != nil {
			return nil, err
		}
		if matches(cell) {
			out = append(out, 1)
			continue
		}
		out = append(out, -1)
		if nearMiss < 0 && loose(cell) == looseValue {
			nearMiss = row
		}
	}
	if !slices.Contains(out, 1) {
		values := t.Distinct(col, maxListed+1)
		return nil, fmt.Errorf("%s: column %s never has the value %s%s; its values are %s",
			t.name, quote(t.names[col]), quote(value), suggest(value, values), list(values))
	}
	if nearMiss >= 0 {
		return nil, fmt.Errorf("%s: %s differs from %s only in case, spacing or punctuation; "+
			"spell them alike, or rename one if they are two classes",
			t.position(nearMiss, col), quote(t.cell(nearMiss, col)), quote(value))
	}
	return out, nil
}

// Complete returns the table without the rows that have a missing cell in any
// of cols. Columns, their kinds and line numbers stay as they were.
func (t *Table) Complete(cols []int) *Table {
	kept := *t
	kept.dropped = make([]bool, len(t.lines))
	copy(kept.dropped, t.dropped)
	for row := range t.rows {
		if slices.ContainsFunc(cols, func(col int) bool { return isMissing(t.cell(row, col)) }) {
			kept.dropped[row] = true
			kept.nDrop++
		}
	}
	return &kept
}

func (t *Table) filled(row, col int) (string, error) {
	switch cell := t.cell(row, col); {
	case cell == "":
		return "", fmt.Errorf("%s: %w (the cell is empty)", t.position(row, col), ErrMissing)
	case isMissing(cell):
		return "", fmt.Errorf("%s: %w (%s)", t.position(row, col), ErrMissing, quote(cell))
	default:
		return cell, nil
	}
}

func (t *Table) position(row, col int) string {
	return fmt.Sprintf("%s:%d: column %s", t.name, t.lines[row], quote(t.names[col]))
}

// Target returns the last column, or in LIBSVM's format that of the labels.
func (t *Table) Target() int {
	if t.sparse {
		return 0
	}
	return len(t.names) - 1
}

// List names some columns, or the first of them.
func (t *Table) List(cols []int) string { return list(each.Of(cols, t.Name)) }

// Distinct returns the first distinct cells of a column, up to a limit.
func (t *Table) Distinct(col, limit int) []string {
	var seen []string
	for row := range t.rows {
		if cell := t.cell(row, col); !slices.Contains(seen, cell) {
			seen = append(seen, cell)
			if len(seen) == limit {
				break
			}
		}
	}
	return seen
}

// fold removes differences of case, spacing and Unicode form.
func fold(s string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(s))
}

// Limits on what a message shows.
const (
	maxListed = 20
	maxQuoted = 60
)

func shorten(s string) string {
	n := 0
	for i := range s {
		n++
		if n > maxQuoted {
			return s[:i] + "…"
		}
	}
	return s
}

func quote(s string) string { return strconv.Quote(shorten(s)) }

func list(items []string) string {
	if len(items) == 0 {
		return "none"
	}
	var shown []string
	for _, item := range items[:min(len(items), maxListed)] {
		shown = append(shown, quote(item))
	}
	if len(items) > maxListed {
		shown = append(shown, "…")
	}
	return strings.Join(shown, ", ")
}

// suggest names the nearest candidate, if under half of it needs to change.
func suggest(name string, candidates []string) string {
	name = fold(shorten(name))
	hint, least := "", maxQuoted
	for _, candidate := range candidates {
		key := fold(shorten(candidate))
		d := levenshtein.ComputeDistance(name, key)
		if d < least && 2*d < max(utf8.RuneCountInString(name), utf8.RuneCountInString(key)) {
			hint, least = " (did you mean "+quote(candidate)+"?)", d
		}
	}
	return hint
}
