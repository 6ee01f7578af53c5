package figure

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"
	"regexp"
	"strings"
)

// A Report is a titled list of sections.
type Report struct {
	Title    string
	Sections []Section
	Command  []string // the arguments that reproduce it, shown quoted for a POSIX shell
}

// A Section shows those of its parts that are not empty, in this order.
type Section struct {
	Heading, Text string // a blank line in Text starts a paragraph
	Code          string

	// MathML is one or more <math display="block"> elements. It alone is not
	// escaped, so it must come from a trusted printer.
	MathML string

	Tables []Table
	Plots  []Plot
}

// A Table is a grid of text. Columns of numbers are aligned to the right.
type Table struct {
	Caption string
	Header  []string
	Rows    [][]string
}

//go:embed report.html
var reportSource string

var reportFuncs = template.FuncMap{
	"paragraphs":     func(text string) []string { return strings.Split(strings.TrimSpace(text), "\n\n") },
	"mathML":         func(markup string) template.HTML { return template.HTML(markup) },
	"numericColumns": numericColumns,
	"shell":          shellQuote,
	"svg": func(p Plot) (template.HTML, error) {
		svg, err := Render("svg", p)
		return template.HTML(svg), err
	},
}

// HTML returns the report as one file, which runs no script and loads nothing.
func (r Report) HTML() ([]byte, error) {
	var buf bytes.Buffer
	page := template.Must(template.New("report").Funcs(reportFuncs).Parse(reportSource))
	if err := page.Execute(&buf, r); err != nil {
		return nil, fmt.Errorf("writing the report: %w", err)
	}
	return buf.Bytes(), nil
}

var numberStart = regexp.MustCompile(`^[-+−±<>≤≥≈(\[ ]*\.?\d`)

// numericColumns marks the columns whose filled cells mostly start with a number.
func numericColumns(t Table) map[int]bool {
	balance, numeric := map[int]int{}, map[int]bool{}
	for _, row := range t.Rows {
		for col, cell := range row {
			if numberStart.MatchString(cell) {
				balance[col]++
			} else if cell != "" {
				balance[col]--
			}
			numeric[col] = balance[col] > 0
		}
	}
	return numeric
}

var shellWord = regexp.MustCompile(`^[\w@%+:,./-][\w@%+:,./=-]*$`)

func shellQuote(args []string) string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = arg
		// A first word with = would be an assignment.
		if !shellWord.MatchString(arg) || i == 0 && strings.Contains(arg, "=") {
			words[i] = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}
