package verify

import (
	"fmt"
	"math"
	"strings"

	"github.com/sme/sme/verify/figure"

	"github.com/sme/sme/verify/internal/study"
	"github.com/sme/sme/verify/internal/subject"
	"github.com/sme/sme/verify/internal/table"
)

// Plots returns the log-log plot of the largest error along the path, with its
// bounds and a guide of each order's slope.
func (r *Result) Plots() []figure.Plot {
	plot := figure.Plot{Title: strings.TrimPrefix(r.Rule+" on "+r.Problem, " on "), XLabel: "step size η", YLabel: "largest weak error",
		LogX: true, LogY: true}
	for e, o := range r.Orders {
		low, high := study.Bounds(o.Judgement)
		name := strings.ToLower(study.Title(o)[:1]) + study.Title(o)[1:] + ", " + o.Test
		errors := figure.Series{Name: name, Style: figure.Points, Color: e, Low: low, High: high}
		guide := figure.Series{Name: fmt.Sprint("slope ", o.Order), Style: figure.Guide}
		anchor := -1
		for k, p := range o.Points {
			errors.X, errors.Y = append(errors.X, p.Eta), append(errors.Y, float64(o.PathErrors[k]))
			if low[k] > 0 {
				anchor = k
			}
		}
		plot.Series = append(plot.Series, errors)
		if anchor >= 0 {
			for _, eta := range []float64{errors.X[len(errors.X)-1], errors.X[0]} {
				guide.X, guide.Y = append(guide.X, eta), append(guide.Y, errors.Y[anchor]*math.Pow(eta/errors.X[anchor], float64(o.Order)))
			}
			plot.Series = append(plot.Series, guide)
		}
	}
	return []figure.Plot{plot}
}

func sourceSections(h subject.Provenance) []figure.Section {
	if h.RuleText == "" {
		return nil
	}
	return []figure.Section{{Heading: "Rule: " + h.Rule, Code: h.RuleText}, {Heading: "Problem: " + h.Problem, Code: h.ProblemText}}
}

func equationSection(e subject.EquationText, heading string) figure.Section {
	if e.HTML == "" {
		return figure.Section{Heading: heading, Code: e.Text}
	}
	return figure.Section{Heading: heading, MathML: e.HTML}
}

// Report returns the result as a page.
func (r *Result) Report() figure.Report {
	record := study.RecordOf(r.inner())
	report := figure.Report{Title: study.Headline(r.inner()), Sections: sourceSections(record.Heading)}
	for e, o := range r.Orders {
		section := equationSection(record.Orders[e], study.Title(o))
		section.Text, section.Tables = strings.Join(study.Summary(o), " "), figureTables(study.Table(o))
		report.Sections = append(report.Sections, section)
	}
	report.Sections = append(report.Sections, figure.Section{Heading: "Weak error", Text: subject.Ran(r.Heading), Plots: r.Plots()})
	return report
}

func figureTables(t table.Table) []figure.Table {
	return []figure.Table{{Header: t.Header, Rows: t.Rows}}
}
