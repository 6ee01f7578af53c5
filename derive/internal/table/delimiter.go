package table

import (
	"slices"
	"strings"
)

// Separators are the characters that may stand between cells.
const Separators = ",;\t|: "

// newScanner finds the delimiter: the one that is given, the one that a "sep=" line declares, or else
// the one that leaves the most text inside numbers. That reads 1,5;2,5 as two numbers and not as 1, "5;2" and 5.
func newScanner(name, text string, given byte) scanner {
	s := scanner{name: name, rest: text, line: 1, delimiter: ','}
	first, rest, _ := strings.Cut(text, "\n")
	if d, ok := strings.CutPrefix(strings.TrimLeft(first, `"`), "sep="); ok && d != "" && strings.Contains(Separators, d[:1]) {
		s.rest, s.line, s.delimiter, s.declared = rest, 2, d[0], true
	}
	if given != 0 {
		s.delimiter, s.aligned, s.declared = given, given == ' ', true
	}
	if s.declared {
		return s
	}
	best, bestScore := s, []int{0, 0}
	for _, s.delimiter = range []byte("\t;,|") {
		rows := s.sampleRows()
		width, agree := commonest(rows, func(r record) int { return len(r.cells) })
		if score := []int{numericBytes(rows), agree}; width > 1 && slices.Compare(score, bestScore) > 0 {
			best, bestScore = s, score
		}
	}
	s.delimiter, s.aligned = ' ', true
	rows := s.sampleRows()
	if numericBytes(rows) > bestScore[0] && spacesSeparate(rows, best.delimiter, bestScore[1] > 0, bestScore[0] > 0) {
		return s
	}
	return best
}

// sampleRows returns the sample without its comments. Parse meets any error again if this delimiter wins.
func (s scanner) sampleRows() []record {
	rows, _ := s.sample()
	if !slices.ContainsFunc(rows, func(r record) bool { return !r.isRemark() }) {
		return rows
	}
	return slices.DeleteFunc(rows, record.isRemark)
}

// spacesSeparate reports whether rows, split at spaces, make a table. Cells such as "Route 66" hold spaces too,
// so the better the rival delimiter does, the more that takes.
func spacesSeparate(rows []record, rival byte, rivalSplits, rivalFindsNumbers bool) bool {
	start, width := firstNumbers(rows)
	if width < 2 || start < 0 {
		return false
	}
	data, headed := rows[start:], false
	if start > 0 {
		above := rows[start-1]
		headed = (above.span() == width || above.span() == width-1 && (above.quoted || width > 2)) &&
			!strings.Contains(strings.Join(above.cells, ""), string(rival))
	}
	even := !slices.ContainsFunc(data, func(r record) bool { return r.span() != width })
	_, _, numbers := overNumbers(data[0], data)
	clean := even && !slices.ContainsFunc(numbers, func(col int) bool { return censusOf(data, col).words > 0 })
	switch {
	case rivalFindsNumbers:
		hasText := slices.ContainsFunc(data, func(r record) bool { return slices.ContainsFunc(r.cells, isText) })
		return !hasText || even && headed && rival != '\t'
	case len(numbers) > 1:
		return clean || !rivalSplits
	}
	// "class 1" under "kind" is one cell.
	return len(numbers) == 1 && clean && !rivalSplits && (headed || start == 0) && len(data) >= start
}

// firstNumbers returns how many cells the rows mostly fill, and the place of the first row with a number that
// does not stand above the table, or −1. Comments do not count.
func firstNumbers(rows []record) (start, span int) {
	span, _ = commonest(slices.DeleteFunc(slices.Clone(rows), record.isRemark), record.span)
	return slices.IndexFunc(rows, func(r record) bool {
		return !r.isRemark() && r.hasNumber() && (r.span() == span || isDataLike(r))
	}), span
}

// numericBytes counts the text inside numbers, but for any in a title.
func numericBytes(rows []record) int {
	start, _ := firstNumbers(rows)
	n := 0
	for _, r := range rows[max(start, 0):] {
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
