package table

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"testing"
)

func FuzzParse(f *testing.F) {
	for _, text := range spellings {
		f.Add([]byte(text))
	}
	for text := range refusals {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		table, err := Parse("t.csv", data, Options{})
		if err != nil {
			if msg := err.Error(); !strings.HasPrefix(msg, "t.csv:") || strings.Contains(msg, "\n") {
				t.Fatalf("the error is not one line that names the file: %q", msg)
			}
			return
		}
		for col, name := range table.names[:min(len(table.names), 8)] {
			if got, err := table.Column(name); err == nil && got != col {
				t.Fatalf("Column(%q) = %d, want %d", name, got, col)
			}
			checkColumn(t, table.Complete([]int{col}), col)
		}
	})
}

func checkColumn(t *testing.T, table *Table, col int) {
	numbers, err := table.Numbers([]int{col})
	if errors.Is(err, ErrMissing) || err == nil && len(numbers) != table.Len() {
		t.Fatalf("%d numbers for %d complete rows: %v", len(numbers), table.Len(), err)
	}
	i := 0
	for row := range table.rows {
		cell := table.cell(row, col)
		if i == 0 {
			if labels, err := table.Labels(col, cell); err == nil && (len(labels) != table.Len() || labels[0] != 1) {
				t.Fatalf("Labels(%q) = %v", cell, labels)
			}
		}
		if numbers == nil {
			return
		}
		got := numbers[i]
		want, err := strconv.ParseFloat(cell, 64)
		if math.IsNaN(got) || math.IsInf(got, 0) || err == nil && !table.notations[col].grouped && got != want {
			t.Fatalf("%q was read as %v", cell, got)
		}
		i++
	}
}
