package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The layout is inferred from this much of the top of the file.
const (
	sampleRows  = 200
	sampleCells = 1_000_000
)

// sample returns the first records, and the error that cut them short.
func (s scanner) sample() ([]record, error) {
	var rows []record
	for cells := 0; len(rows) < sampleRows && cells < sampleCells; {
		r, err := s.next(nil)
		if r.cells == nil {
			return rows, err
		}
		rows = append(rows, r)
		cells += len(r.cells)
	}
	return rows, nil
}

// newScanner finds the delimiter: the one that a "sep=" line declares, or else
// the one that leaves the most text inside numbers. That reads 1,5;2,5 as two
// numbers and not as 1, "5;2" and 5.
func newScanner(name, text string) scanner {
	first, rest, _ := strings.Cut(text, "\n")
	if d, ok := strings.CutPrefix(strings.TrimLeft(first, `"`), "sep="); ok && d != "" && strings.Contains(",;\t|: ", d[:1]) {
		return scanner{name: name, rest: rest, line: 2, delimiter: d[0]}
	}
	s := scanner{name: name, rest: text, line: 1, delimiter: ','}
	best, bestScore := s, []int{0, 0}
	for _, s.delimiter = range []byte("\t;,|") {
		rows, _ := s.sample() // Parse meets the error again if this delimiter wins
		width, agree := commonest(rows, func(r record) int { return len(r.cells) })
		if score := []int{numericBytes(rows), agree}; width > 1 && slices.Compare(score, bestScore) > 0 {
			best, bestScore = s, score
		}
	}
	return best
}

func numericBytes(rows []record) int {
	n := 0
	for _, r := range rows {
		for _, cell := range r.cells {
			if looksNumeric(cell) {
				n += len(cell)
			}
		}
	}
	return n
}

// commonest returns the most frequent size, the largest if tied, and its count.
func commonest(rows []record, size func(record) int) (mode, count int) {
	counts := map[int]int{}
	for _, r := range rows {
		n := size(r)
		counts[n]++
		if counts[n] > count || counts[n] == count && n > mode {
			mode, count = n, counts[n]
		}
	}
	return mode, count
}

// A layout says where the table starts and what its columns are called.
type layout struct {
	names     []string
	firstLine int // of the header, or of the data if there is none
	header    bool
}

func findLayout(s scanner) (layout, error) {
	rows, err := s.sample()
	if err != nil {
		return layout{}, err
	}
	if len(rows) == 0 {
		return layout{}, fmt.Errorf("%s: the file is empty", s.name)
	}
	span, _ := commonest(rows, record.span)
	titles := titleRows(rows, span)
	first, body := rows[titles], rows[titles+1:]
	header, certain := isHeader(first, body)
	shown := quote(strings.Join(first.cells, string(s.delimiter)))
	if !certain {
		return layout{}, fmt.Errorf("%s:%d: %s could be column names or data; start the file with one row of names that are not numbers",
			s.name, first.line, shown)
	}
	if n, ok := readNumeral(strings.Join(first.cells, ",")); ok && n.decimal != '.' && titles > 0 && !header && s.delimiter == ',' && span == 2 {
		return layout{}, fmt.Errorf("%s:%d: %s could be one number or two; put the line sep=; first for one column with decimal commas, or name both columns",
			s.name, first.line, shown)
	}

	// Trailing delimiters make no column, but an empty name or first cell does.
	width := max(first.span(), span)
	if !header {
		for _, r := range body {
			width = max(width, r.span())
		}
	}
	names := make([]string, min(width, len(first.cells)))
	for i := range names {
		if names[i] = strconv.Itoa(i + 1); header && first.cells[i] != "" {
			names[i] = strings.Clone(first.cells[i])
		}
	}
	names[0] = strings.TrimPrefix(names[0], "# ") // as numpy.savetxt writes a header
	return layout{names: names, firstLine: first.line, header: header}, nil
}

// titleRows counts the records above a table whose rows mostly fill span cells.
// Only a header proves that what stands above it is not data; without one,
// nothing but lines of plain text is passed over.
func titleRows(rows []record, span int) int {
	plain := 0
	for i, r := range rows[:len(rows)-1] {
		if r.span() >= span && !isTitle(rows[i:]) {
			if header, _ := isHeader(r, rows[i+1:]); header {
				return i
			}
			break
		}
		if !isText(r.cells[0]) && slices.ContainsFunc(r.cells, looksNumeric) {
			break
		}
		if plain == i && (len(r.cells) == 1 || strings.HasPrefix(r.cells[0], "# ")) {
			plain++
		}
	}
	return plain
}

// isTitle reports whether rows[0], though as wide as the table, is a comment
// above the header or is set off from it by a blank line.
func isTitle(rows []record) bool {
	if len(rows) < 3 || !isText(rows[0].cells[0]) {
		return false
	}
	setOff := rows[1].afterBlank && !rows[2].afterBlank
	if !setOff && !strings.HasPrefix(rows[0].cells[0], "# ") {
		return false
	}
	words, _, numbers := overNumbers(rows[1], rows[2:])
	return words > 0 && len(numbers) == 0
}

// isHeader reports whether first names the columns of body: it does if it has
// words where body has numbers.
func isHeader(first record, body []record) (header, certain bool) {
	words, gaps, numbers := overNumbers(first, body)
	switch {
	case words > len(numbers):
		return true, true
	case words > 0:
		return false, false
	case len(numbers) > 0:
		return false, !countsColumns(first, body[0], numbers)
	case gaps > 0:
		return false, true
	}
	return !slices.ContainsFunc(first.cells, looksNumeric) && slices.ContainsFunc(first.cells, isText), true
}

// overNumbers looks at the cells of r that stand over numeric columns of body.
// It returns how many are words, how many are missing, and which are numbers.
func overNumbers(r record, body []record) (words, gaps int, numbers []int) {
	for col, cell := range r.cells {
		var c census
		for _, below := range body {
			if col < len(below.cells) {
				c.add(below.cells[col])
			}
		}
		switch {
		case !c.numeric():
		case looksNumeric(cell):
			numbers = append(numbers, col)
		case isText(cell):
			words++
		default:
			gaps++
		}
	}
	return words, gaps, numbers
}

// countsColumns reports whether the given cells of r are 0, 1, 2, … or
// successive years, above a row that is not made of integers.
func countsColumns(r, below record, cols []int) bool {
	start, err := strconv.Atoi(r.cells[cols[0]])
	if err != nil || len(cols) < 2 || start != 0 && (start < 1800 || start > 2200) {
		return false
	}
	fractions := false
	for i, col := range cols {
		if r.cells[col] != strconv.Itoa(start+i) {
			return false
		}
		fractions = fractions || col < len(below.cells) && strings.ContainsAny(below.cells[col], ".,")
	}
	return fractions
}
