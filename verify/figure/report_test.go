package figure

import (
	"strings"
	"testing"
)

func TestReportEscapesAllButMathML(t *testing.T) {
	const text, math = `<script>"&`, `<math display="block"><mi>η</mi></math>`
	page, err := Report{Title: text, Command: []string{text}, Sections: []Section{{
		Heading: text, Text: text, Code: text, MathML: math,
		Tables: []Table{{Caption: text, Header: []string{text}, Rows: [][]string{{text, "1.5"}}}},
		Plots:  []Plot{{Title: text, XLabel: text, YLabel: text, Series: []Series{{Name: text}}}},
	}}}.HTML()
	if err != nil {
		t.Fatal(err)
	}
	for part, want := range map[string]int{
		"<script": 0, "<?xml": 0, "&lt;script&gt;&#34;&amp;": 13,
		math: 1, "<svg ": 1, "default-src 'none'": 1, `<td class="number">1.5`: 1,
	} {
		if got := strings.Count(string(page), part); got != want {
			t.Errorf("%s occurs %d times, want %d", part, got, want)
		}
	}
}

func TestReportPassesOnPlotErrors(t *testing.T) {
	bad := Plot{Series: []Series{{X: []float64{1}}}}
	if _, err := (Report{Sections: []Section{{Plots: []Plot{bad}}}}).HTML(); err == nil {
		t.Error("no error")
	}
}

func TestShellQuote(t *testing.T) {
	got := shellQuote([]string{"a=b", "--order=2", "", "it's", "$x *", "~", "=x", "a\n"})
	if want := `'a=b' --order=2 '' 'it'\''s' '$x *' '~' '=x' 'a` + "\n'"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
