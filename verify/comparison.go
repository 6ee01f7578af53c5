package verify

import (
	"fmt"
	"slices"

	"github.com/sme/sme/verify/figure"

	"github.com/sme/sme/verify/internal/simulation"
	"github.com/sme/sme/verify/internal/subject"
)

func floatsOf(numbers []Number) (out []float64) {
	for _, n := range numbers {
		out = append(out, float64(n))
	}
	return out
}

// Plots returns the means with bands between the quartiles, and the portrait if there is one.
func (all Simulations) Plots() []figure.Plot {
	means := figure.Plot{Title: "mean and quartiles", XLabel: "t", YLabel: all[0].Test}
	plane := figure.Plot{Title: "some paths", XLabel: "x₀", YLabel: "x₁"}
	var values []float64
	for k, c := range simulation.All(all).Curves() {
		style := map[Side]figure.Style{Algorithm: figure.Line, Equation: figure.Dashed}[c.Side]
		if len(all) > 1 {
			k = slices.Index(all, c.Of)
		}
		series := figure.Series{Name: c.Name, Style: style, Color: k, X: c.Of.Times, Y: floatsOf(c.Mean)}
		if len(all) == 1 || c.Side == Algorithm {
			series.Low, series.High = floatsOf(c.Q25), floatsOf(c.Q75)
		}
		means.Series, values = append(means.Series, series), append(values, series.Y...)
		if p := simulation.CourseOf(c.Of).Portrait; p != nil {
			for i, trace := range p.Traces[c.Side] {
				if i == 0 || len(all) == 1 {
					name := []string{c.Name, ""}[min(i, 1)]
					plane.Series = append(plane.Series, figure.Series{Name: name, Style: style, Color: k, X: trace[0], Y: trace[1]})
				}
			}
		}
	}
	values = slices.DeleteFunc(values, func(v float64) bool { return !subject.Known(Number(v)) })
	means.LogY = len(values) > 0 && slices.Min(values) > 0 && slices.Max(values) > 30*slices.Min(values)
	if len(values) > 0 {
		means.Series = append(means.Series, all.handovers(slices.Min(values), slices.Max(values))...)
	}
	if plane.Series == nil {
		return []figure.Plot{means}
	}
	plane.Contour = all.contour()
	return []figure.Plot{means, plane}
}

// handovers returns an upright line at each time when an equation takes over. The last is named.
func (all Simulations) handovers(low, high float64) (lines []figure.Series) {
	var times []float64
	for _, s := range all {
		if s.Handover > 0 {
			times = append(times, s.Times[0]+s.Handover)
		}
	}
	slices.Sort(times)
	for _, t := range slices.Compact(times) {
		lines = append(lines, figure.Series{Style: figure.Guide, X: []float64{t, t}, Y: []float64{low, high}})
	}
	if len(lines) > 0 {
		lines[len(lines)-1].Name = "hand-over"
	}
	return lines
}

// contour returns the loss around the paths of all the rules, or nil.
func (all Simulations) contour() *figure.Contour {
	var grids []*figure.Contour
	for _, s := range all {
		if p := simulation.CourseOf(s).Portrait; p != nil && p.Contour != nil {
			grids = append(grids, (*figure.Contour)(p.Contour))
		}
	}
	return figure.Join(grids...)
}

// Report returns the simulations as a page.
func (all Simulations) Report() figure.Report {
	shown := simulation.All(all)
	report := figure.Report{Title: shown.Headline()}
	for _, s := range all {
		course := simulation.CourseOf(s)
		report.Sections = append(report.Sections, sourceSections(course.Heading)[0])
		if s.Equation != nil {
			report.Sections = append(report.Sections, equationSection(course.Equation, fmt.Sprint("Its equation of order ", s.Order)))
		}
	}
	report.Sections = append(report.Sections, sourceSections(simulation.CourseOf(all[0]).Heading)[1],
		figure.Section{Heading: "Over time", Text: shown.Remarks(), Tables: figureTables(shown.Table()), Plots: all.Plots()})
	return report
}
