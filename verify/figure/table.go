package figure

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// String returns the table in aligned columns, under its caption.
func (t Table) String() string {
	var b strings.Builder
	if t.Caption != "" {
		b.WriteString(t.Caption + ":\n")
	}
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, row := range append([][]string{t.Header}, t.Rows...) {
		fmt.Fprintln(w, strings.Join(row, "\t")+"\t")
	}
	_ = w.Flush() // a Builder cannot fail
	return b.String()
}
