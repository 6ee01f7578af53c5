package table

import (
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A line of LIBSVM's format is a label, then index:value for each feature that is not 0.
// As a table, it has the column "label" and then the features, called by their indices.

const (
	labelColumn = "label"
	// maxDenseCells bounds a sparse file once its zeros are filled in.
	maxDenseCells = 40_000_000
)

// sparseLines yields the number and the words of each line that holds more than a comment.
func sparseLines(text string) iter.Seq2[int, []string] {
	return func(yield func(int, []string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			line, _, _ = strings.Cut(line, "#")
			words := strings.Fields(line)
			if len(words) > 1 && strings.HasPrefix(words[1], "qid:") { // the group of a ranking problem
				words = slices.Delete(words, 1, 2)
			}
			if len(words) > 0 && !yield(number, words) {
				return
			}
		}
	}
}

func feature(word string) (index int, value string, ok bool) {
	key, value, _ := strings.Cut(word, ":")
	index, err := strconv.Atoi(key)
	return index, value, err == nil && isDigits(key) && isPlain(value)
}

func isPlain(word string) bool {
	_, ok := readBare(word)
	return ok && !strings.Contains(word, ",")
}

var clockTime = regexp.MustCompile(`^[012]?\d:[0-5]\d$`)

// isLIBSVM reports whether the text starts with a label and a feature, going by the first feature that could
// not be a time of day. Several labels pass here, to be refused by name.
func isLIBSVM(text string) bool {
	seen := 0
	for _, words := range sparseLines(text) {
		if slices.ContainsFunc(strings.Split(words[0], ","), func(label string) bool { return !isPlain(label) }) {
			return false
		}
		for _, word := range words[1:] {
			_, _, ok := feature(word)
			if !ok || !clockTime.MatchString(word) {
				return ok
			}
		}
		seen++
		if seen == sampleRows {
			break
		}
	}
	return false
}

// sparseSize checks every word, and returns the number of rows and the range of the indices.
func sparseSize(name, text string) (rows, lowest, highest int, err error) {
	lowest = 1
	for line, words := range sparseLines(text) {
		if !isPlain(words[0]) {
			return 0, 0, 0, fmt.Errorf("%s:%d: the label %s is not a number; a line in LIBSVM's format starts with one label",
				name, line, quote(words[0]))
		}
		for _, word := range words[1:] {
			index, _, ok := feature(word)
			if !ok {
				return 0, 0, 0, fmt.Errorf("%s:%d: %s is not index:value, as in LIBSVM's format", name, line, quote(word))
			}
			if index > MaxColumns {
				return 0, 0, 0, fmt.Errorf("%s:%d: the index %d is above %d, the limit on columns", name, line, index, MaxColumns)
			}
			lowest, highest = min(lowest, index), max(highest, index)
		}
		rows++
	}
	return rows, lowest, highest, nil
}

func parseLIBSVM(name, text string) (*Table, error) {
	rows, lowest, highest, err := sparseSize(name, text)
	if err != nil {
		return nil, err
	}
	t := &Table{name: name, sparse: true, layout: layout{names: []string{labelColumn}}}
	for index := lowest; index <= highest; index++ {
		t.numeric = append(t.numeric, len(t.names))
		t.names = append(t.names, strconv.Itoa(index))
	}
	width := len(t.names)
	if rows > maxDenseCells/width {
		return nil, fmt.Errorf("%s: %d rows of %d features are more than %d numbers, the limit; keep fewer rows",
			name, rows, width-1, maxDenseCells)
	}
	t.notations = slices.Repeat([]notation{{decimal: '.'}}, width)
	t.bounds = make([]int32, 1, 1+rows*width)
	var stored strings.Builder
	cells := make([]string, width)
	for line, words := range sparseLines(text) {
		clear(cells)
		cells[0] = words[0]
		for _, word := range words[1:] {
			index, value, _ := feature(word)
			if cells[1+index-lowest] != "" {
				return nil, fmt.Errorf("%s:%d: the index %d is given twice", name, line, index)
			}
			cells[1+index-lowest] = value
		}
		for _, cell := range cells {
			stored.WriteString(cell)
			t.bounds = append(t.bounds, int32(stored.Len()))
		}
		t.lines = append(t.lines, int32(line))
	}
	t.text = stored.String()
	return t, nil
}
