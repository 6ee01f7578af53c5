package table

import (
	"regexp"
	"slices"
	"strings"
)

// A line that starts with # is a comment, but cells such as #12, #ff0000 and #N/A start so too.

var spreadsheetError = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])`)

func startsWithMark(line string) bool {
	return strings.HasPrefix(line, "#") && !spreadsheetError.MatchString(line)
}

// isRemark reports whether r is a comment in any table of numbers: a space follows its mark, or no number does.
func (r record) isRemark() bool {
	isValue := func(cell string) bool { return !isText(cell) && cell != "" }
	return r.marked && (r.isSpacedMark() || !slices.ContainsFunc(r.cells[1:], isValue))
}

func (r record) isSpacedMark() bool {
	return r.marked && (len(r.cells[0]) == 1 || strings.Contains(blanks, r.cells[0][1:2]))
}

// withoutComments removes the comments from a sample. It keeps one that names the columns just above
// the data, as numpy.savetxt writes it.
func withoutComments(rows []record, s scanner, header Header) []record {
	start, _ := firstNumbers(rows)
	if start < 0 {
		return rows // without numbers, nothing tells a comment from a header or a row
	}
	above, data := dropRemarks(rows[:start]), dropRemarks(rows[start:])
	headed := len(above) > 0 && above[len(above)-1].span() == data[0].span() && !rows[start-1].afterBlank
	if start > 0 && rows[start-1].isRemark() && header == Infer && !headed {
		comment := rows[start-1]
		if s.aligned && comment.cells[0] == "#" {
			comment.cells = comment.cells[1:]
		}
		if namesColumns(comment, data, s.aligned) {
			above = append(above, comment)
		}
	}
	return append(above, data...)
}

func dropRemarks(rows []record) (kept []record) {
	afterBlank := false
	for _, r := range rows {
		afterBlank = afterBlank || r.afterBlank
		if !r.isRemark() {
			r.afterBlank, afterBlank = afterBlank, false
			kept = append(kept, r)
		}
	}
	return kept
}

// namesColumns reports whether a comment has a name for each column, over a row that is no header itself.
// Prose has the right number of words by chance, but seldom that of delimiters.
func namesColumns(comment record, data []record, aligned bool) bool {
	first, body := data[0], data[1:]
	words, _, numbers := overNumbers(comment, data)
	if len(comment.cells) != len(first.cells) && comment.span() != first.span() || words <= len(numbers) {
		return false
	}
	words, _, numbers = overNumbers(first, body)
	return firstRow(first, body) == Data || !aligned && words == 0 && !isYears(first, body, numbers)
}

// A tally counts lines, and remembers the first.
type tally struct{ first, count int }

func (t *tally) add(line int) {
	t.count++
	if t.count == 1 {
		t.first = line
	}
}

// skipComment reports whether a line among the data that starts with # is a comment. It is not if it has
// the form of a row, and its first cell can be one of text.
func (t *Table) skipComment(r record) bool {
	width := len(t.names)
	if len(r.cells) < width || r.span() > width {
		if !r.isRemark() {
			t.markedComments.add(r.line)
		}
		return true
	}
	if !t.hasNumbers {
		return r.isSpacedMark()
	}
	isOverflow := len(r.cells[0]) > 1 && strings.Trim(r.cells[0], "#") == "" // a spreadsheet's ####
	if !r.isRemark() && (!t.firstIsNumeric || isOverflow) {
		t.markedRows.add(r.line)
		return false
	}
	if r.hasNumber() {
		t.markedComments.add(r.line)
	}
	return true
}
