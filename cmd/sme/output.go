package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sme/sme/verify/figure"
	"github.com/spf13/cobra"
)

// pictures are the flags that ask for a plot or a report.
type pictures struct{ plot, report string }

func (p *pictures) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.plot, "plot", "", "draw a plot in `FILE`.svg, .png or .pdf")
	cmd.Flags().StringVar(&p.report, "report", "", "write a self-contained report to `FILE`.html")
}

func (p *pictures) wanted() bool { return p.plot != "" || p.report != "" }

func ending(path string) string { return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")) }

// check refuses, before any work, a file that could not be written. The ending
// also keeps an input from being overwritten by mistake.
func (p *pictures) check() error {
	for path, endings := range map[*string][]string{&p.plot: {"svg", "png", "pdf"}, &p.report: {"html", "htm"}} {
		if *path == "" {
			continue
		}
		if !slices.Contains(endings, ending(*path)) {
			return fmt.Errorf("%s must end in .%s", *path, strings.Join(endings, " or ."))
		}
		if err := folderExists(*path); err != nil {
			return err
		}
	}
	return nil
}

func folderExists(path string) error {
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("there is no folder %s to write %s in", filepath.Dir(path), filepath.Base(path))
	}
	return nil
}

// pictured is a result with something to see.
type pictured interface {
	Plots() []figure.Plot
	Report() figure.Report
}

func (p *pictures) write(result pictured) error {
	save := func(path string, data []byte, err error) error {
		if err != nil {
			return err
		}
		return os.WriteFile(path, data, 0o666)
	}
	var errs []error
	if p.plot != "" {
		data, err := figure.Render(ending(p.plot), result.Plots()...)
		errs = append(errs, save(p.plot, data, err))
	}
	if p.report != "" {
		report := result.Report()
		report.Command = append([]string{"sme"}, os.Args[1:]...)
		data, err := report.HTML()
		errs = append(errs, save(p.report, data, err))
	}
	return errors.Join(errs...)
}
