package figure

import "github.com/sme/sme/verify/internal/table"

// String returns the table in aligned columns, under its caption.
func (t Table) String() string {
	text := table.Table{Header: t.Header, Rows: t.Rows}.String()
	if t.Caption == "" {
		return text
	}
	return t.Caption + ":\n" + text
}
