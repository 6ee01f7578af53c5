// Package table lays out text in columns.
package table

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// Table is a grid of text.
type Table struct {
	Header []string
	Rows   [][]string
}

// String returns the table in columns that are aligned to the right.
func (t Table) String() string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(w, strings.Join(t.Header, "\t")+"\t")
	for _, row := range t.Rows {
		fmt.Fprintln(w, strings.Join(row, "\t")+"\t")
	}
	_ = w.Flush() // a Builder cannot fail
	return b.String()
}
