package table

import (
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
)

// firstRow says whether first names the columns of body: it does if it has words where body has numbers.
// It returns Infer for a row that may be either.
func firstRow(first record, body []record) Header {
	words, gaps, numbers := overNumbers(first, body)
	switch {
	case words > len(numbers):
		return Names
	case words > 0:
		return Infer
	case len(numbers) > 0:
		if hasEmptyCorner(first, body) || countsColumns(first, body, numbers) || isYears(first, body, numbers) ||
			standsApart(first, body, numbers) {
			return Infer
		}
	case gaps == 0 && !first.hasNumber() && slices.ContainsFunc(first.cells, isText):
		return Names
	}
	return Data
}

func censusOf(rows []record, col int) (c census) {
	for _, r := range rows {
		if col < len(r.cells) {
			c.add(r.cells[col])
		}
	}
	return c
}

// overNumbers looks at the cells of r that stand over numeric columns of body.
// It returns how many are words, how many are missing, and which are numbers.
func overNumbers(r record, body []record) (words, gaps int, numbers []int) {
	for col, cell := range r.cells {
		switch {
		case !censusOf(body, col).numeric():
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

// The signs that a row of numbers may be a header follow. Each takes the columns in which it has a number over numbers.

// hasEmptyCorner reports whether the first cell is empty, over what may be an index: words, or a count of the rows.
func hasEmptyCorner(r record, body []record) bool {
	var index []string
	for _, below := range body {
		index = append(index, below.cells[0])
	}
	return r.cells[0] == "" && !slices.ContainsFunc(index, isMissing) && (!censusOf(body, 0).numeric() || isCount(slices.Values(index)))
}

// isCount reports whether the cells are 0, 1, 2, … or 1, 2, 3, ….
func isCount(cells iter.Seq[string]) bool {
	allowed := []float64{0, 1}
	for cell := range cells {
		x := roughly(cell)
		if !slices.Contains(allowed, x) {
			return false
		}
		allowed = append(allowed[:0], x+1)
	}
	return true
}

// countsColumns reports whether r numbers the columns, above rows of another kind.
func countsColumns(r record, body []record, cols []int) bool {
	var cells []string
	fractions, outside := 0, 0
	for _, col := range cols {
		cells = append(cells, r.cells[col])
		if below := body[0].cells; col < len(below) && strings.ContainsAny(below[col], ".,") {
			fractions++
		}
		if distance(r, body, col) > 0 {
			outside++
		}
	}
	if len(cols) < 2 || !isDigits(strings.Join(cells, "")) || !isCount(slices.Values(cells)) {
		return false
	}
	if cells[0] == "1" { // 1, 2 is common as data
		return len(cols) > 2 && fractions == len(cols)
	}
	countGoesOn := cols[0] < len(body[0].cells) && body[0].cells[cols[0]] == strconv.Itoa(len(cols))
	return fractions > 0 || outside == len(cols) && len(body) > 1 && !countGoesOn
}

func isYear(cell string) bool {
	const earliest, latest = 1800, 2200
	n, err := strconv.Atoi(cell)
	return err == nil && n >= earliest && n <= latest
}

// isYears reports whether r has years over columns that mostly have none. They must follow
// each other closely, or lie outside their columns.
func isYears(r record, body []record, cols []int) bool {
	const maxStep = 10 // a census is taken every ten years
	follow, outside, years := len(cols) > 1, true, 0
	for i, col := range cols {
		if !isYear(r.cells[col]) {
			return false
		}
		if i > 0 {
			step := math.Abs(roughly(r.cells[col]) - roughly(r.cells[cols[i-1]]))
			follow = follow && step > 0 && step <= maxStep
		}
		outside = outside && distance(r, body, col) > 0
		for _, below := range body {
			if col < len(below.cells) && isYear(below.cells[col]) {
				years++
			}
		}
	}
	return (follow || outside) && 2*years < len(cols)*len(body)
}

// standsApart reports whether r rises from column to column and is far from each, as wavelengths or doses are.
func standsApart(r record, body []record, cols []int) bool {
	const (
		minRows = 5  // fewer give no range to speak of
		far     = 10 // ranges; an outlier in every column at once is rare
	)
	for i, col := range cols {
		if !(distance(r, body, col) > far) || i > 0 && roughly(r.cells[col]) <= roughly(r.cells[cols[i-1]]) {
			return false
		}
	}
	return len(cols) > 1 && len(body) >= minRows
}

// distance returns how far r's cell lies outside the range of its column, in lengths of that range.
func distance(r record, body []record, col int) float64 {
	low, high := math.Inf(1), math.Inf(-1)
	for _, below := range body {
		if col < len(below.cells) {
			if x := roughly(below.cells[col]); !math.IsNaN(x) {
				low, high = min(low, x), max(high, x)
			}
		}
	}
	x := roughly(r.cells[col])
	return max(low-x, x-high, 0) / (high - low)
}

// roughly reads a cell before its column's notation is known, or returns NaN.
func roughly(cell string) float64 {
	n, ok := readNumeral(cell)
	x, err := strconv.ParseFloat(n.plain, 64)
	if !ok || err != nil {
		return math.NaN()
	}
	return x
}
