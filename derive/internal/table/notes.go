package table

import (
	"fmt"
	"slices"
)

// This file tells a user how a table was read, where another reading is conceivable.

// TakenAsData returns the line of the first row, if only its likeness to the others says that it is no header.
func (t *Table) TakenAsData() (line int, ok bool) { return t.dataLine, t.takenAsData }

// Index reports whether the first column looks like an index, and says why.
func (t *Table) Index() (reason string, ok bool) {
	const minRows = 3 // 1, 2 is no sign of counting
	counts := len(t.lines) >= minRows && isCount(func(yield func(string) bool) {
		for row := 0; row < len(t.lines) && yield(t.cell(row, 0)); row++ {
		}
	})
	switch {
	case t.unnamedFirst && counts:
		return "has no name and counts the rows", true
	case t.unnamedFirst:
		return "has no name", true
	}
	return "counts the rows", counts
}

// Selection lists the columns that are taken as all the numeric ones, and the others.
func (t *Table) Selection(cols []int) string {
	if t.sparse && len(cols) == len(t.numeric) {
		return fmt.Sprintf("the features %s to %s of LIBSVM's format are taken; the labels are the column %q",
			t.names[1], t.names[len(t.names)-1], labelColumn)
	}
	var taken, left []string
	for col, name := range t.names {
		if _, found := slices.BinarySearch(cols, col); found {
			taken = append(taken, name)
		} else if col > 0 || !t.rowNames {
			left = append(left, name)
		}
	}
	text := "the numeric columns are taken: " + list(taken)
	if len(taken) > maxListed {
		text += fmt.Sprintf(" (%d in all)", len(taken))
	}
	if len(left) > 0 {
		text += "; left out: " + list(left)
	}
	return text
}

// Notes returns what else there is to know about the reading of these columns.
func (t *Table) Notes(cols []int) (notes []string) {
	if t.rowNames {
		notes = append(notes, fmt.Sprintf("line %d is one name short, so the first column is read as the rows' names", t.firstLine))
	}
	if t.markedComments.count > 0 {
		notes = append(notes, t.markedComments.String()+" left out as a comment, though it is like a row")
	}
	if t.markedRows.count > 0 && t.markedRows.count < len(t.lines) {
		notes = append(notes, t.markedRows.String()+` read as data, since it has the form of a row; a comment starts with "# "`)
	}
	for _, col := range cols {
		if cell, found := t.borrowedThousands(col); found {
			notes = append(notes, fmt.Sprintf("in column %s, %s is read with a thousands separator, since the file's decimal mark is %q",
				quote(t.names[col]), quote(cell), t.notations[col].decimal))
		}
	}
	return notes
}

func (t tally) String() string {
	if t.count == 1 {
		return fmt.Sprintf("line %d starts with # and is", t.first)
	}
	return fmt.Sprintf("%d lines, from line %d on, start with #; each is", t.count, t.first)
}

// borrowedThousands returns a cell such as 1,250 that only the other columns show to be no fraction.
func (t *Table) borrowedThousands(col int) (string, bool) {
	how := t.notations[col]
	if !how.borrowed {
		return "", false
	}
	for row := range t.rows {
		if n, ok := readNumeral(t.cell(row, col)); ok && n.unsure == otherMark(how.decimal) {
			return t.cell(row, col), true
		}
	}
	return "", false
}
