package analysis

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sme/sme/verify"
	"github.com/sme/sme/verify/figure"
)

// Analyses are shown together: in one table, one plot or one page.
type Analyses []*Analysis

// column is the equation or the algorithm of one rule.
type column struct {
	*Findings
	of        *Analysis
	name      string
	algorithm bool
}

func (all Analyses) columns() (columns []column) {
	for _, a := range all {
		prefix := ""
		if len(all) > 1 {
			prefix = a.Rule + " "
		}
		columns = append(columns, column{&a.Findings, a, prefix + "equation", false}, column{&a.Discrete, a, prefix + "algorithm", true})
	}
	return columns
}

func (c column) summary(k int) Summary {
	if c.algorithm {
		return c.of.Sweep.Points[k].Discrete
	}
	return c.of.Sweep.Points[k].Summary
}

func show(n verify.Number) string {
	if math.IsNaN(float64(n)) {
		return "-"
	}
	return fmt.Sprintf("%.10g", float64(n)+0)
}

func brief(n verify.Number) string {
	if math.IsNaN(float64(n)) {
		return "-"
	}
	return fmt.Sprintf("%.5g", float64(n)+0)
}

func (all Analyses) headline() string {
	var rules []string
	for _, a := range all {
		rules = append(rules, fmt.Sprintf("%s (order %d)", a.Rule, a.Order))
	}
	return fmt.Sprintf("%s on %s, at η = %g", strings.Join(rules, ", "), all[0].Problem, all[0].Eta)
}

// tables returns the findings, then the curve if that is all there is, then the sweep.
func (all Analyses) tables() (tables []figure.Table) {
	columns := all.columns()
	table := func(caption, corner string) *figure.Table {
		tables = append(tables, figure.Table{Caption: caption, Header: []string{corner}})
		for _, c := range columns {
			tables[len(tables)-1].Header = append(tables[len(tables)-1].Header, c.name)
		}
		return &tables[len(tables)-1]
	}
	row := func(t *figure.Table, name string, value func(column) string) {
		cells := []string{name}
		for _, c := range columns {
			cells = append(cells, value(c))
		}
		t.Rows = append(t.Rows, cells)
	}
	if slices.ContainsFunc(columns, func(c column) bool { return c.Stable != nil }) {
		t := table("", "")
		row(t, "descent rate of E f", func(c column) string { return show(c.DescentRate) })
		row(t, "stationary E f − min f", func(c column) string { return show(c.StationaryLoss) })
		row(t, "oscillation (angular)", func(c column) string { return show(c.Frequency) })
		row(t, "mean-square stable", func(c column) string {
			if c.Stable == nil {
				return "-"
			}
			return map[bool]string{true: "yes", false: "no"}[*c.Stable]
		})
		row(t, "critical η", func(c column) string { return show(c.CriticalEta) })
		for name := range all[max(slices.IndexFunc(all, func(a *Analysis) bool { return a.Optimum != nil }), 0)].Optimum {
			row(t, "best "+name, func(c column) string { return show(known(c.Optimum, name)) })
			row(t, "descent rate there", func(c column) string { return show(c.OptimalRate + 0*known(c.Optimum, name)) })
		}
	}
	if k := slices.IndexFunc(all, func(a *Analysis) bool { return a.Stable == nil }); k >= 0 {
		t, times := table("E f − min f", "time run"), all[k].Curve.Times
		for i := 0; i < len(times); i += max(len(times)/15, 1) {
			row(t, brief(verify.Number(times[i]-times[0])), func(c column) string {
				if c.Curve == nil || len(c.Curve.Loss) != len(times) {
					return "-"
				}
				return brief(c.Curve.Loss[i])
			})
		}
	}
	if sweep := all[0].Sweep; sweep != nil {
		for _, q := range quantities {
			t := table(q.name, sweep.Name)
			for k, p := range sweep.Points {
				row(t, brief(verify.Number(p.Value)), func(c column) string { return brief(q.of(c.summary(k))) })
			}
		}
	}
	return tables
}

func known(values map[string]verify.Number, name string) verify.Number {
	if v, ok := values[name]; ok {
		return v
	}
	return unknown
}

var quantities = []struct {
	name string
	of   func(Summary) verify.Number
}{
	{"descent rate", func(s Summary) verify.Number { return s.DescentRate }},
	{"stationary loss", func(s Summary) verify.Number { return s.StationaryLoss }},
	{"oscillation", func(s Summary) verify.Number { return s.Frequency }},
}

func list(items []string, most int) string {
	if len(items) > most {
		items = append(items[:most:most], fmt.Sprintf("… (%d in all)", len(items)))
	}
	return strings.Join(items, ", ")
}

func vector(v []float64) string {
	var items []string
	for _, x := range v {
		if math.Abs(x) < 1e-12*slices.Max(append([]float64{1e-3}, v...)) {
			x = 0
		}
		items = append(items, brief(verify.Number(x)))
	}
	return "[" + list(items, 8) + "]"
}

// remarks returns the eigenvalues, the covariance, and what the numbers rest on.
func (all Analyses) remarks() (lines []string) {
	for _, c := range all.columns() {
		var values, rows []string
		for _, λ := range c.Eigenvalues {
			if λ[1] == 0 {
				values = append(values, brief(λ[0]))
			} else if λ[1] > 0 {
				values = append(values, brief(λ[0])+" ± "+brief(λ[1])+"i")
			}
		}
		lines = append(lines, strings.ToUpper(c.name[:1])+c.name[1:]+":")
		if c.Linearised {
			lines = append(lines, "  linearised at the stationary point "+vector(c.Point)+", and valid only near it")
		} else if c.Point != nil {
			lines = append(lines, "  linear on this problem, so the results are exact")
		}
		if values != nil {
			lines = append(lines, "  eigenvalues "+list(values, 6))
		}
		for _, row := range c.Covariance {
			rows = append(rows, vector(row))
		}
		if len(rows) > 0 && len(rows) <= 6 {
			lines = append(lines, "  stationary covariance "+strings.Join(rows, "\n                        "))
		}
		for _, key := range slices.Sorted(maps.Keys(c.Reasons)) {
			lines = append(lines, "  no "+strings.ReplaceAll(key, "_", " ")+": "+strings.SplitN(c.Reasons[key], "\n", 2)[0])
		}
	}
	for _, a := range all {
		for _, note := range a.Notes {
			if note = "Note: " + note + "."; !slices.Contains(lines, note) {
				lines = append(lines, note)
			}
		}
	}
	return lines
}

// String returns the analyses for a reader.
func (all Analyses) String() string {
	text := all.headline() + "\n"
	if len(all) == 1 {
		text += all[0].text
	}
	for _, t := range all.tables() {
		text += "\n" + t.String()
	}
	return text + "\n" + strings.Join(all.remarks(), "\n") + "\n"
}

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
			v = slices.DeleteFunc(v, math.IsNaN)
			return !points && len(v) > 0 && slices.Min(v) > 0 && slices.Max(v) > 30*slices.Min(v)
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
