// Package document writes an equation, and what is said beside it, in each format.
package document

import (
	"fmt"
	"html"
	"strings"
	"unicode"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// Format is a way to write an equation.
type Format string

// The formats.
const (
	Text     Format = "text"
	LaTeX    Format = "latex"    // a fragment that needs only amsmath
	Markdown Format = "markdown" // with LaTeX between dollar signs
	HTML     Format = "html"     // a fragment with MathML
	Claim    Format = "sme"      // a claim that Check accepts
	SymPy    Format = "sympy"    // a script; it needs a problem
	JSON     Format = "json"
)

var styles = map[Format]notation.Style{Text: notation.Text, LaTeX: notation.LaTeX, Markdown: notation.LaTeX, HTML: notation.MathML,
	Claim: notation.Source}

// sentence is prose with a formula between each two pieces of text.
type sentence struct {
	text     []string
	formulas []*formula.Node
}

// say returns a sentence with a formula in the place of each %s.
func say(format string, formulas ...*formula.Node) sentence {
	return sentence{strings.Split(format, "%s"), formulas}
}

func plain(format string, args ...any) sentence {
	return sentence{text: []string{fmt.Sprintf(format, args...)}}
}

func sayList(opening string, formulas []*formula.Node) sentence {
	return say(opening+strings.Repeat("%s, ", len(formulas)-1)+"%s.", formulas...)
}

// document writes prose and equations in one format.
type document struct {
	strings.Builder
	format  Format
	printer *notation.Printer
}

var latexEscapes = strings.NewReplacer(`\`, `\textbackslash{}`, "{", `\{`, "}", `\}`, "$", `\$`, "&", `\&`, "#", `\#`, "%", `\%`,
	"_", `\_`, "^", `\^{}`, "~", `\~{}`, "<", `$<$`, ">", `$>$`, "|", `$|$`, "`", `'`, "ô", `\^o`, "–", "--", "√", `$\surd$`)

var markdownEscapes = strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "$", `\$`, "`", "\\`", "[", `\[`, "<", "&lt;", "&", "&amp;", "#",
	`\#`)

// escape keeps text from being read as markup, or from leaving its line.
func (d *document) escape(s string) string {
	s = strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) || d.format == LaTeX && r > unicode.MaxASCII && !strings.ContainsRune("ô–√", r) {
			return '?'
		}
		return r
	}, s)
	switch d.format {
	case LaTeX:
		return latexEscapes.Replace(s)
	case Markdown:
		return markdownEscapes.Replace(s)
	case HTML:
		return html.EscapeString(s)
	}
	return s
}

func (d *document) prose(s sentence) string {
	marks := map[Format][2]string{LaTeX: {"$", "$"}, Markdown: {"$", "$"}, HTML: {"<math>", "</math>"}}[d.format]
	out := d.escape(s.text[0])
	for k, n := range s.formulas {
		out += marks[0] + strings.TrimSpace(d.printer.Formula(n)) + marks[1] + d.escape(s.text[k+1])
	}
	return out
}

func (d *document) gap() {
	if d.Len() > 0 && d.format != Claim {
		d.WriteString("\n")
	}
}

func (d *document) paragraph(s sentence) {
	d.gap()
	template := map[Format]string{LaTeX: "\\noindent %s\n", HTML: "<p>%s</p>\n", Claim: "# %s\n"}[d.format]
	if template == "" {
		template = "%s\n"
	}
	fmt.Fprintf(d, template, d.prose(s))
}

func (d *document) list(heading string, items []sentence) {
	if len(items) == 0 {
		return
	}
	d.paragraph(say(heading))
	marks := map[Format][3]string{
		Text: {"", "  - %s\n", ""}, Markdown: {"\n", "- %s\n", ""}, Claim: {"", "#   %s\n", ""},
		LaTeX: {"\\begin{itemize}\n", "\\item %s\n", "\\end{itemize}\n"}, HTML: {"<ul>\n", "<li>%s</li>\n", "</ul>\n"},
	}[d.format]
	d.WriteString(marks[0])
	for _, item := range items {
		fmt.Fprintf(d, marks[1], d.prose(item))
	}
	d.WriteString(marks[2])
}

func (d *document) equations(rows ...notation.Row) {
	if len(rows) == 0 {
		return
	}
	switch body := d.printer.Rows(rows...); d.format {
	case Text:
		fmt.Fprintf(d, "\n  %s\n", strings.ReplaceAll(body, "\n", "\n  "))
	case LaTeX:
		fmt.Fprintf(d, "{\\allowdisplaybreaks\n\\begin{align*}\n%s\n\\end{align*}}\n", body)
	case Markdown:
		fmt.Fprintf(d, "\n$$\n\\begin{aligned}\n%s\n\\end{aligned}\n$$\n", body)
	default:
		fmt.Fprintln(d, body)
	}
}
