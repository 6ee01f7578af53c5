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

// sample returns the first records, and the error that cut them short. Comments do not count as rows.
func (s scanner) sample() ([]record, error) {
	var rows []record
	for n, cells := 0, 0; n < sampleRows && cells < sampleCells; {
		r, err := s.next(nil)
		if r.cells == nil {
			return rows, err
		}
		rows = append(rows, r)
		cells += len(r.cells)
		if !r.isRemark() {
			n++
		}
	}
	return rows, nil
}

// A layout says where the table starts and what its columns are called.
type layout struct {
	names         []string
	firstLine     int // of the header, or of the data if there is none
	dataLine      int
	header        bool
	commentHeader bool // the names stand in a comment
	takenAsData   bool // neither a header nor the user says that dataLine holds data
	rowNames      bool // the header leaves the first column out, as R does
	unnamedFirst  bool // the header has no name for the first column

	hasNumbers, firstIsNumeric bool // of the columns
}

func findLayout(s scanner, opt Options) (layout, error) {
	rows, err := s.sample()
	if err != nil {
		return layout{}, err
	}
	rows = withoutComments(rows, s, opt.Header)
	if len(rows) == 0 {
		return layout{}, fmt.Errorf("%s: the file is empty", s.name)
	}
	span, _ := commonest(rows, record.span)
	var l layout
	start := rowNamesHeader(rows, span)
	l.rowNames = start >= 0 && opt.Header != Data
	if l.rowNames {
		rows[start].cells = slices.Insert(rows[start].cells, 0, "")
		opt.Header = Names
	} else {
		start = titleRows(rows, span, s.aligned, opt.Header)
	}
	first, data := rows[start], rows[start:]
	kind := opt.Header
	if kind == Infer {
		kind = firstRow(first, data[1:])
	}
	if kind == Infer {
		return layout{}, fmt.Errorf("%s:%d: %s %w", s.name, first.line, s.shown(first), ErrHeader)
	}
	l.header = kind == Names
	if l.header {
		data = data[1:]
	}
	if !s.declared && span > 1 && len(data) > 0 && mayBeOneColumn(s, data, start > 0 && !l.header) {
		return layout{}, fmt.Errorf("%s:%d: %s %w", s.name, data[0].line, s.shown(data[0]), ErrSeparator)
	}

	// Trailing delimiters make no column, but an empty name or first cell does.
	width := max(first.span(), span)
	if !l.header {
		for _, r := range data {
			if !r.marked || first.marked {
				width = max(width, r.span())
			}
		}
	}
	l.name(first, min(width, len(first.cells)))
	l.firstLine, l.commentHeader = first.line, l.header && first.marked && first.cells[0] != "#"
	l.takenAsData = opt.Header == Infer && (!l.header || l.commentHeader)
	if len(data) > 0 {
		l.dataLine = data[0].line
	}
	l.hasNumbers = slices.ContainsFunc(data, record.hasNumber)
	l.firstIsNumeric = censusOf(slices.DeleteFunc(data, func(r record) bool { return r.marked }), 0).numeric()
	return l, nil
}

// name calls the columns by the header's cells, or else by their positions.
func (l *layout) name(first record, width int) {
	l.names = make([]string, width)
	for i := range l.names {
		l.names[i] = strconv.Itoa(i + 1)
		if l.header && first.cells[i] != "" {
			l.names[i] = strings.Clone(first.cells[i])
		}
	}
	l.names[0] = strings.TrimPrefix(l.names[0], "# ")
	l.unnamedFirst = l.header && (first.cells[0] == "" || first.cells[0] == "Unnamed: 0") // pandas' name for it
}

// mayBeOneColumn reports whether the delimiter may be part of the numbers, as in 1 250, or in 1,5 under a title.
func mayBeOneColumn(s scanner, data []record, titled bool) bool {
	isNumber := func(r record) bool {
		n, ok := readNumeral(strings.Join(r.cells, string(s.delimiter)))
		return ok && !r.quoted && (s.aligned || n.decimal != '.')
	}
	if s.aligned {
		return !slices.ContainsFunc(data, func(r record) bool { return !isNumber(r) })
	}
	return titled && s.delimiter == ',' && data[0].span() == 2 && isNumber(data[0])
}

// rowNamesHeader returns the place of a header that is one cell short because the rows begin with their names, or −1.
// Such names are distinct, and they are quoted, or words, or count the rows.
func rowNamesHeader(rows []record, span int) int {
	start := slices.IndexFunc(rows, func(r record) bool { return r.span() == span && r.hasNumber() })
	if start < 1 {
		return -1
	}
	header, data := rows[start-1], rows[start:]
	quoted := header.quoted && data[0].quoted
	short := header.span() == span-1 && (len(header.cells) == span-1 || len(header.cells) == len(data[0].cells)-1)
	if !short || !quoted && (span == 2 || header.hasNumber()) || firstRow(data[0], data[1:]) == Names ||
		slices.ContainsFunc(rows[:start-1], isDataLike) {
		return -1
	}
	var names []string
	for _, r := range data {
		names = append(names, r.cells[0])
	}
	distinct := len(slices.Compact(slices.Sorted(slices.Values(names)))) == len(names)
	if distinct && (quoted || !censusOf(data, 0).numeric() || len(names) > 1 && isCount(slices.Values(names))) {
		return start - 1
	}
	return -1
}

// isDataLike reports whether r cannot be a title.
func isDataLike(r record) bool { return !isText(r.cells[0]) && r.hasNumber() }

// titleRows counts the records above a table whose rows mostly fill span cells.
// Only a header proves that what stands above it is not data; without one,
// nothing but lines of plain text is passed over.
func titleRows(rows []record, span int, aligned bool, given Header) int {
	plain := 0
	for i, r := range rows[:len(rows)-1] {
		fits := r.span() == span || r.span() > span && !aligned // the words of a title are cells too
		if fits && !isTitle(rows[i:], aligned) {
			if given == Names || firstRow(r, rows[i+1:]) != Data {
				return i
			}
			break
		}
		if isDataLike(r) {
			break
		}
		isProse := aligned && (!r.hasNumber() || rows[i+1].afterBlank)
		if plain == i && (len(r.cells) == 1 || r.isSpacedMark() || isProse) {
			plain++
		}
	}
	return plain
}

// isTitle reports whether rows[0], though as wide as the table, stands above the header: as a comment,
// set off by a blank line, or as a line of words where spaces separate cells.
func isTitle(rows []record, aligned bool) bool {
	if len(rows) < 3 || !isText(rows[0].cells[0]) {
		return false
	}
	setOff := rows[1].afterBlank && !rows[2].afterBlank
	if !setOff && !aligned && !rows[0].isSpacedMark() {
		return false
	}
	words, _, numbers := overNumbers(rows[1], rows[2:])
	return words > 0 && len(numbers) == 0 || !rows[0].hasNumber() && setOff && firstRow(rows[1], rows[2:]) == Infer
}
