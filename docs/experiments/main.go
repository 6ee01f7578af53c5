// Command experiments reproduces the ten experiments of Li, Tai and E (2019). It
// prints the numbers that it finds, and draws a figure for each experiment.
//
//	go run ./docs/experiments
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/sme/sme/verify/figure"
)

// An experiment returns its figure and its findings.
type experiment func() ([]figure.Plot, []finding)

// experiments are in the paper's order.
var experiments = []struct {
	name string
	run  experiment
}{
	{"01-weak-error", func() ([]figure.Plot, []finding) { return weakError("additive") }},
	{"02-sgd-condition", sgdCondition},
	{"03-weak-error-multiplicative", func() ([]figure.Plot, []finding) { return weakError("multiplicative") }},
	{"04-heavy-tail", heavyTail},
	{"05-divergence", divergence},
	{"06-oscillation", oscillation},
	{"07-best-momentum", bestMomentum},
	{"08-momentum-condition", momentumCondition},
	{"09-nesterov", nesterov},
	{"10-varying-momentum", varyingMomentum},
}

// A finding is a number that was measured.
type finding struct {
	what  string
	value float64
}

// String returns the finding as the start of a row of a Markdown table.
func (f finding) String() string { return fmt.Sprintf("| %s | %.3g |", f.what, f.value) }

func main() {
	dir := flag.String("o", filepath.Join("docs", "experiments"), "the `folder` for the figures")
	format := flag.String("format", "svg", "svg, png or pdf")
	flag.Parse()
	for _, e := range experiments {
		plots, findings := e.run()
		if err := os.WriteFile(filepath.Join(*dir, e.name+"."+*format), must(figure.Render(*format, plots...)), 0o666); err != nil {
			log.Fatal(err)
		}
		fmt.Println(e.name)
		for _, f := range findings {
			fmt.Println(" ", f)
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
