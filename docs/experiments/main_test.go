package main

import (
	"bytes"
	"flag"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/sme/sme/verify/figure"
)

var update = flag.Bool("update", false, "rewrite the numbers of the page")

// within is a range for a finding.
type within struct{ low, high float64 }

func about(v, margin float64) within { return within{v - margin, v + margin} }

var inf = math.Inf(1)

// expected has what the paper's statements imply, in the order of each experiment's findings.
var expected = [][]within{
	{about(1, 0.05), about(2, 0.05)},
	{about(-1, 0.01), about(-1, 1e-9)},
	{about(1, 0.05), about(2, 0.05)},
	{about(1, 0.1), {0, 0.04}, {3, inf}, {1, inf}},
	{about(0.02-0.01, 1e-4), about(0.02-0.04, 1e-4), about(0.02, 1e-5), about(0.02, 1e-9)}, // 2λ − η
	{about(math.Sqrt(least-0.0025), 0.025*0.1), about(math.Sqrt(least-0.0025), 1e-9), {0, 0.1}, about(1, 0.1)},
	{about(0.95-0.1*least, 1e-6), about(0.95, 1e-6), about(0.95, 0.05)},
	{about(-0.5, 0.05), about(-0.5, 1e-6)},
	{about(0.1*least, 0.001), {0, 0.9}, about(1, 0.01)}, // the gain is ηλ
	{about(-3, 1), {0, 0.95 / 4}, {2, inf}},             // a Bessel function's t⁻³
}

func TestExperiments(t *testing.T) {
	const path = "../experiments.md"
	page := string(must(os.ReadFile(path)))
	for k, e := range experiments {
		plots, findings := e.run()
		if len(findings) != len(expected[k]) || !bytes.Contains(must(figure.Render("svg", plots...)), []byte("<svg")) {
			t.Fatalf("%s: %d findings, or no figure", e.name, len(findings))
		}
		image := "](experiments/" + e.name + ".svg)"
		before, after, shown := strings.Cut(page, image)
		if _, err := os.Stat(e.name + ".svg"); err != nil || !shown {
			t.Fatalf("%s: the page has no figure", e.name)
		}
		for j, f := range findings {
			if want := expected[k][j]; !(f.value >= want.low && f.value <= want.high) {
				t.Errorf("%s: %s is %g, want %g to %g", e.name, f.what, f.value, want.low, want.high)
			}
			row := regexp.MustCompile(regexp.QuoteMeta("| "+f.what+" |") + `[^|]*\|`).FindString(after)
			if *update && row != "" {
				after = strings.Replace(after, row, f.String(), 1)
			} else if row != f.String() {
				t.Errorf("%s: the page has %q, want %q", e.name, row, f)
			}
		}
		page = before + image + after
	}
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o666); err != nil {
			t.Fatal(err)
		}
	}
}
