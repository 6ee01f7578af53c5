package table

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/charset"
)

// Limits on a file.
const (
	MaxBytes   = 64 << 20
	MaxColumns = 100_000
)

// Header says what the first row of a table is.
type Header uint8

// The answers to that.
const (
	Infer Header = iota
	Names
	Data
)

// Options settle what a file leaves open. What is zero is inferred.
type Options struct {
	Header    Header
	Separator byte // a space stands for any run of spaces and tabs
	Decimal   byte
}

// Parse reads a file of delimited text, or one in LIBSVM's format. The name is only for messages.
func Parse(name string, data []byte, opt Options) (*Table, error) {
	if len(data) > MaxBytes {
		return nil, fmt.Errorf("%s: the file is larger than %d MB, the limit; keep fewer rows or columns", name, MaxBytes>>20)
	}
	text, err := charset.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if opt.Separator == 0 && isLIBSVM(text) {
		return parseLIBSVM(name, text)
	}
	s := newScanner(name, text, opt.Separator)
	l, err := findLayout(s, opt)
	if err != nil {
		return nil, err
	}
	t := &Table{name: name, layout: l}
	columns, err := t.readRows(s)
	if err != nil {
		return nil, err
	}
	if t.Len() == 0 {
		return nil, fmt.Errorf("%s:%d: there are no rows of data under the column names", name, l.firstLine)
	}
	t.notations = notations(columns, s, opt.Decimal)
	for col, c := range columns {
		if c.numeric() && (col > 0 || !l.rowNames) {
			t.numeric = append(t.numeric, col)
		}
	}
	if err := t.refuseTotals(); err != nil {
		return nil, err
	}
	return t, nil
}

// readRows stores the data rows and returns a census of each column.
func (t *Table) readRows(s scanner) ([]census, error) {
	// Upper bounds, so that nothing is copied as it grows.
	l, width := t.layout, len(t.names)
	lines := 1 + strings.Count(s.rest, "\n")
	cells := lines + strings.Count(s.rest, string(s.delimiter))
	rows := min(lines, cells/width, 1+len(s.rest)/2)
	t.lines = make([]int32, 0, rows)
	t.bounds = make([]int32, 1, 1+rows*width)
	var text strings.Builder
	text.Grow(len(s.rest) + 1 - cells)

	columns := make([]census, width)
	r, err := s.next(nil)
	for ; r.cells != nil; r, err = s.next(r.cells) {
		if r.line < l.firstLine || r.line == l.firstLine && l.header {
			continue
		}
		if r.marked && t.skipComment(r) {
			continue
		}
		if len(r.cells) < width || r.span() > width {
			return nil, ragged(s, r, l)
		}
		for col, cell := range r.cells[:width] {
			columns[col].add(cell)
			text.WriteString(cell)
			t.bounds = append(t.bounds, int32(text.Len()))
		}
		t.lines = append(t.lines, int32(r.line))
	}
	t.text = text.String()
	return columns, err
}

func ragged(s scanner, r record, l layout) error {
	n, fix := len(r.cells), "complete or remove the row"
	if n > len(l.names) {
		n, fix = r.span(), fmt.Sprintf("name every column, and put quotes around a cell that holds %q", s.delimiter)
	}
	if s.aligned {
		fix = "write NA for a missing cell, and put quotes around a cell that holds a space"
	}
	cells := "cells"
	if n == 1 {
		cells = "cell"
	}
	model := l.firstLine
	if l.rowNames {
		model = l.dataLine
	}
	return fmt.Errorf("%s:%d: %s has %d %s but line %d has %d; %s", s.name, r.line, s.shown(r), n, cells, model, len(l.names), fix)
}

var summaries = []string{"total", "totals", "grandtotal", "sum", "mean", "average"}

// refuseTotals keeps a spreadsheet's closing row of sums from passing as data.
func (t *Table) refuseTotals() error {
	last := t.Len() - 1
	for col := range t.names {
		cell := t.cell(last, col)
		if !slices.Contains(summaries, strings.TrimSuffix(fold(shorten(cell)), ":")) {
			continue
		}
		row := 0
		for t.cell(row, col) != cell {
			row++
		}
		if row == last && last > 0 {
			return fmt.Errorf("%s:%d: the last row is marked %s and looks like a summary; remove it, or move it up if it is data",
				t.name, t.lines[last], quote(cell))
		}
	}
	return nil
}
