package analysis

import (
	"slices"
	"strings"

	"github.com/sme/sme/verify"
	"github.com/sme/sme/verify/figure"
)

// Plots returns the sweep if there is one, and otherwise the curves of E f and the eigenvalues.
func (all Analyses) Plots() (plots []figure.Plot) {
	add := func(plot figure.Plot, points bool, data func(c column) (x, y []float64)) {
		var xs, ys []float64
		for _, c := range all.columns() {
			s := figure.Series{Name: c.name, Style: figure.Dashed, Color: slices.Index(all, c.of)}
			if c.algorithm {
				s.Style = figure.Line
			}
			if len(all) == 1 || points {
				s.Color = len(plot.Series)
			}
			if s.X, s.Y = data(c); points {
				s.Style = figure.Points
			}
			plot.Series, xs, ys = append(plot.Series, s), append(xs, s.X...), append(ys, s.Y...)
		}
		wide := func(v []float64) bool {
			v = slices.DeleteFunc(v, func(x float64) bool { return missing(verify.Number(x)) })
			return !points && len(v) > 0 && slices.Min(v) > 0 && slices.Max(v) > 15*slices.Min(v)
		}
		if plot.LogX, plot.LogY = plot.LogX && wide(xs), wide(ys); len(xs) > 0 {
			plots = append(plots, plot)
		}
	}
	if sweep := all[0].Sweep; sweep != nil {
		for _, q := range quantities {
			add(figure.Plot{XLabel: sweep.Name, YLabel: q.name, LogX: true}, false, func(c column) (x, y []float64) {
				for k, p := range sweep.Points {
					x, y = append(x, p.Value), append(y, float64(q.of(c.summary(k))))
				}
				return x, y
			})
		}
		return plots
	}
	add(figure.Plot{XLabel: "t", YLabel: "E f − min f"}, false, func(c column) (x, y []float64) {
		for k := 0; c.Curve != nil && k < len(c.Curve.Times); k++ {
			x, y = append(x, c.Curve.Times[k]), append(y, float64(c.Curve.Loss[k]))
		}
		return x, y
	})
	add(figure.Plot{Title: "eigenvalues", XLabel: "real part", YLabel: "imaginary part"}, true, func(c column) (x, y []float64) {
		for _, λ := range c.Eigenvalues {
			x, y = append(x, float64(λ[0])), append(y, float64(λ[1]))
		}
		return x, y
	})
	return plots
}

// Report returns the analyses as a page.
func (all Analyses) Report() figure.Report {
	report := figure.Report{Title: all.headline()}
	for _, a := range all {
		report.Sections = append(report.Sections, figure.Section{Heading: "Rule: " + a.Rule, Code: a.on.Rule.Source.Text, MathML: a.equation})
	}
	report.Sections = append(report.Sections, figure.Section{Heading: "Problem: " + all[0].Problem, Code: all[0].on.Problem.Source.Text},
		figure.Section{Heading: "Dynamics", Tables: all.tables(), Plots: all.Plots()},
		figure.Section{Heading: "Details", Code: strings.Join(all.remarks(), "\n")})
	return report
}
