package playground

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
	"github.com/sme/sme/verify/figure"
)

const (
	// These keep most simulations to a few seconds on a browser's one thread. A tuned rule's paths have thousands of steps.
	simulatedPaths, tunedPaths = 512, 64
	// budget is about as long as someone waits at a page.
	budget = 30 * time.Second
	// seed is the command's default.
	seed = 1
)

// Plot is one panel.
type Plot struct {
	Title string `json:"title"`
	SVG   string `json:"svg"`
}

// Section is a part of the report on a run.
type Section struct {
	Heading string  `json:"heading"`
	Text    string  `json:"text"`
	Tables  []Table `json:"tables,omitempty"`
}

// Table is a grid of text.
type Table struct {
	Header []string   `json:"header"`
	Rows   [][]string `json:"rows"`
}

// place puts the rule on its problem.
func (j *job) place() (*model.Instance, error) {
	text := j.request.Problem
	if text == "" {
		text = catalog.DefaultProblem(j.rule).Text
	}
	source := j.source("problem", text, catalog.Problems())
	j.answer.Problem = source.Name
	return j.rule.On(source)
}

// settings are the numbers that were typed. Zero asks for the default.
type settings struct {
	sampling verify.Sampling
	etas     []float64
	time     float64
}

func (j *job) settings() (s settings, err error) {
	s.sampling = verify.Sampling{Seed: seed, Workers: 1, Engine: verify.VM, Progress: j.progress}
	for text := range strings.FieldsFuncSeq(j.request.Eta, func(r rune) bool { return r == ',' || r == ' ' }) {
		eta, err := positive("step size", text)
		if err != nil {
			return s, err
		}
		s.etas = append(s.etas, eta)
	}
	s.time, err = positive("time", j.request.Time)
	if err != nil {
		return s, err
	}
	paths, err := positive("number of paths", j.request.Paths)
	if err == nil && (paths != math.Floor(paths) || paths > math.MaxInt32) {
		err = fmt.Errorf("the number of paths must be a whole number up to %d, not %q", math.MaxInt32, j.request.Paths)
	}
	s.sampling.Paths = int(paths)
	return s, err
}

// positive reads a number above 0, or returns 0 for an empty field.
func positive(what, text string) (float64, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return 0, nil
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || !(v > 0) || math.IsInf(v, 0) {
		return 0, fmt.Errorf("the %s must be a number above 0, not %q", what, text)
	}
	return v, nil
}

func (j *job) simulate(ctx context.Context) error {
	on, err := j.place()
	if err != nil {
		return err
	}
	s, err := j.settings()
	if err != nil {
		return err
	}
	opt := verify.SimulateOptions{Sampling: s.sampling, Order: j.request.Order, Time: s.time, Test: j.request.Test, Portrait: true}
	switch {
	case len(s.etas) > 1:
		return fmt.Errorf("a simulation takes one step size, not %q", j.request.Eta)
	case len(s.etas) == 1:
		opt.Eta = s.etas[0]
	}
	if j.rule.Tuning != nil {
		opt.Paths = cmp.Or(opt.Paths, tunedPaths)
	}
	opt.Paths = cmp.Or(opt.Paths, simulatedPaths)
	all, err := verify.SimulateAll(ctx, []*model.Instance{on}, opt)
	if err != nil {
		return err
	}
	return j.report(on, all.Report())
}

func (j *job) verify(ctx context.Context) error {
	on, err := j.place()
	if err != nil {
		return err
	}
	s, err := j.settings()
	if err != nil {
		return err
	}
	opt := verify.Options{Sampling: s.sampling, Etas: s.etas, Time: s.time, Test: j.request.Test}
	if opt.Paths == 0 {
		opt.Budget = budget
	}
	if j.request.Order != 0 {
		opt.Orders = []int{j.request.Order}
	}
	result, err := verify.Rule(ctx, on, opt)
	if err != nil {
		return err
	}
	j.answer.Verdict = string(result.Verdict())
	return j.report(on, result.Report())
}

// report keeps the results of a report. Its sources and equations are on the page already.
func (j *job) report(on *model.Instance, report figure.Report) error {
	j.answer.Title = report.Title
	for _, s := range report.Sections {
		for _, plot := range s.Plots {
			svg, err := figure.Render("svg", plot)
			if err != nil {
				return err
			}
			j.answer.Plots = append(j.answer.Plots, Plot{Title: plot.Title + ": " + plot.YLabel + " against " + plot.XLabel, SVG: string(svg)})
		}
		section := Section{Heading: s.Heading, Text: s.Text}
		if rest, repeats := strings.CutPrefix(s.Text, s.Heading+": "); repeats {
			section.Text = capital(rest)
		}
		for _, t := range s.Tables {
			section.Tables = append(section.Tables, Table{t.Header, t.Rows})
		}
		if section.Text != "" || section.Tables != nil {
			j.answer.Sections = append(j.answer.Sections, section)
		}
	}
	for _, note := range on.Notes {
		j.answer.Sections = append(j.answer.Sections, Section{Heading: "Note", Text: capital(note) + "."})
	}
	return nil
}
