package analysis

import (
	"cmp"
	"math"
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
			s.X, s.Y = data(c)
			if points {
				s.Style = figure.Points
			}
			plot.Series, xs, ys = append(plot.Series, s), append(xs, s.X...), append(ys, s.Y...)
		}
		wide := func(v []float64) bool {
			v = slices.DeleteFunc(v, func(x float64) bool { return missing(verify.Number(x)) })
			return !points && len(v) > 0 && slices.Min(v) > 0 && slices.Max(v) > 15*slices.Min(v)
		}
		plot.LogX, plot.LogY = plot.LogX && wide(xs), wide(ys)
		if points {
			plot.Series = append(plot.Series, imaginaryAxis(xs, ys))
		}
		if len(xs) > 0 {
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
	height := "E f − min f"
	if !all[0].on.Problem.HasLoss() {
		height = "E ½‖x − x*‖²"
	}
	add(figure.Plot{XLabel: "t", YLabel: height}, false, func(c column) (x, y []float64) {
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

// imaginaryAxis returns the line that a mode crosses when it stops decaying, a little taller than the eigenvalues.
func imaginaryAxis(re, im []float64) figure.Series {
	var width, height float64
	for k := range re {
		if !missing(verify.Number(re[k])) && !missing(verify.Number(im[k])) {
			width, height = max(width, math.Abs(re[k])), max(height, math.Abs(im[k]))
		}
	}
	height = cmp.Or(1.1*height, width/2, 1)
	return figure.Series{Name: "Re λ = 0", Style: figure.Guide, X: []float64{0, 0}, Y: []float64{-height, height}}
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
