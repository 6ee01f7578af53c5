package check

import (
	"fmt"
	"html"
	"strings"

	"github.com/sme/sme/derive/internal/witness"
	"github.com/sme/sme/internal/notation"
)

// HTML returns what String does, as a fragment with MathML.
func (v *Verdict) HTML() string {
	var b strings.Builder
	write := func(tag, text string) { fmt.Fprintf(&b, "<%s>%s</%[1]s>\n", tag, html.EscapeString(text)) }
	write("h2", v.headline())
	for _, d := range v.Differences {
		where := d.Where
		if d.Line > 0 {
			where = fmt.Sprintf("Line %d: %s", d.Line, where)
		}
		const heading = "<h3>%s, coefficient of <math><msup><mi>η</mi><mn>%s</mn></msup></math></h3>\n<dl>\n"
		fmt.Fprintf(&b, heading, html.EscapeString(where), d.Power)
		p := notation.New(notation.MathML, nil, d.shown[:]...)
		for k, label := range []string{"claimed", "derived", "difference"} {
			write("dt", label)
			fmt.Fprintf(&b, "<dd><math display=\"block\"><mrow>%s</mrow></math></dd>\n", p.Formula(d.shown[k]))
		}
		for _, hint := range d.Hints {
			write("dt", "slip")
			write("dd", hint)
		}
		write("dt", "witness")
		write("dd", witness.Place(d.Witness)+":")
		write("dd", "claimed "+witness.Numbers(d.Witness.Claimed))
		write("dd", "derived "+witness.Numbers(d.Witness.Derived))
		b.WriteString("</dl>\n")
	}
	if v.Obstruction != nil {
		write("pre", "No claim can hold, because "+v.Obstruction.Error())
	}
	for _, note := range v.Notes {
		write("p", "Note: "+note+".")
	}
	return b.String()
}
