package verify

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/verify/figure"
)

// Simulations are shown together: in one table, one plot or one page.
type Simulations []*Simulation

type namedCurve struct {
	*Curve
	of   *Simulation
	side Side
	name string
}

func (all Simulations) curves() (curves []namedCurve) {
	for _, s := range all {
		for k, c := range []*Curve{s.Algorithm, s.Equation} {
			side := []Side{Algorithm, Equation}[k]
			name := string(side)
			if len(all) > 1 {
				name = s.Rule + " " + name
			}
			if c != nil {
				curves = append(curves, namedCurve{c, s, side, name})
			}
		}
	}
	return curves
}

func (all Simulations) headline() string {
	var rules []string
	for _, s := range all {
		rules = append(rules, s.Rule)
	}
	return fmt.Sprintf("%s on %s: %s over time, at η = %g", strings.Join(rules, ", "), all[0].Problem, all[0].Test, all[0].Eta)
}

// table has a row for about every 20th part of the time. One rule gets its quartiles too.
func (all Simulations) table() figure.Table {
	t := figure.Table{Header: []string{"t"}}
	if slices.ContainsFunc(all, func(s *Simulation) bool { return s.Times[0] != all[0].Times[0] }) {
		t.Header[0] = "time run"
	}
	for _, c := range all.curves() {
		if t.Header = append(t.Header, c.name, "std. error"); len(all) == 1 {
			t.Header = append(t.Header, "25%", "median", "75%")
		}
	}
	n := len(all[0].Times)
	for k, stride := 0, max((n+18)/20, 1); k < n-1+stride; k += stride {
		k := min(k, n-1)
		time := all[0].Times[k]
		if t.Header[0] != "t" {
			time = round(time - all[0].Times[0])
		}
		row := []string{fmt.Sprintf("%.6g", time)}
		for _, c := range all.curves() {
			if row = append(row, c.Mean[k].format("%.5g"), c.Stderr[k].format("%.1e")); len(all) == 1 {
				row = append(row, c.Q25[k].format("%.4g"), c.Median[k].format("%.4g"), c.Q75[k].format("%.4g"))
			}
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func (all Simulations) remarks() string {
	var lines []string
	for _, c := range all.curves() {
		line := fmt.Sprintf("%s: %d paths", c.name, c.Paths)
		if !c.of.course.Random {
			line = c.name + ": one path, since nothing is random"
		}
		if c.side == Equation {
			line += fmt.Sprintf(", order %d, %d solver substeps", c.of.Order, c.of.Substeps)
		}
		if c.Reason != "" {
			line += "; " + c.Reason
		}
		lines = append(lines, line+".")
	}
	for _, s := range all {
		if !slices.Contains(lines, s.ran()) {
			lines = append(lines, s.ran())
		}
	}
	return strings.Join(lines, "\n")
}

// String returns a table for a reader. The simulations must share their step size and their length.
func (all Simulations) String() string {
	return all.headline() + "\n\n" + all.table().String() + "\n" + all.remarks() + "\n"
}

// CSV returns every time, with a row for each rule and a group of columns for each side.
func (all Simulations) CSV() string {
	var b strings.Builder
	w := csv.NewWriter(&b)
	for i, s := range all {
		curves := Simulations{s}.curves()
		header := []string{"t"}
		for _, c := range curves {
			for _, column := range []string{"mean", "stderr", "q25", "median", "q75", "non_finite"} {
				header = append(header, c.name+"_"+column)
			}
		}
		if len(all) > 1 {
			header = append(header, "rule")
		}
		rows := [][]string{header}[min(i, 1):]
		for k, t := range s.Times {
			row := []string{cell(Number(t))}
			for _, c := range curves {
				row = append(row, cell(c.Mean[k]), cell(c.Stderr[k]), cell(c.Q25[k]), cell(c.Median[k]), cell(c.Q75[k]), strconv.Itoa(c.NonFinite[k]))
			}
			if name := s.Rule; len(all) > 1 {
				if strings.IndexAny(name, "=+-@\t\r") == 0 {
					name = "'" + name // or a spreadsheet would run it
				}
				row = append(row, name)
			}
			rows = append(rows, row)
		}
		_ = w.WriteAll(rows) // a Builder cannot fail
	}
	return b.String()
}

func cell(n Number) string {
	if !n.known() {
		return ""
	}
	return strconv.FormatFloat(float64(n), 'g', -1, 64)
}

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
	for k, c := range all.curves() {
		style := map[Side]figure.Style{Algorithm: figure.Line, Equation: figure.Dashed}[c.side]
		if len(all) > 1 {
			k = slices.Index(all, c.of)
		}
		series := figure.Series{Name: c.name, Style: style, Color: k, X: c.of.Times, Y: floatsOf(c.Mean)}
		if len(all) == 1 || c.side == Algorithm {
			series.Low, series.High = floatsOf(c.Q25), floatsOf(c.Q75)
		}
		means.Series, values = append(means.Series, series), append(values, series.Y...)
		if p := c.of.course.Portrait; p != nil {
			if len(all) == 1 {
				plane.Contour = p.Contour
			}
			for i, trace := range p.Traces[c.side] {
				if i == 0 || len(all) == 1 {
					plane.Series = append(plane.Series, figure.Series{Name: []string{c.name, ""}[min(i, 1)], Style: style, Color: k, X: trace[0], Y: trace[1]})
				}
			}
		}
	}
	values = slices.DeleteFunc(values, func(v float64) bool { return !Number(v).known() })
	means.LogY = len(values) > 0 && slices.Min(values) > 0 && slices.Max(values) > 30*slices.Min(values)
	if plane.Series == nil {
		return []figure.Plot{means}
	}
	return []figure.Plot{means, plane}
}

// Report returns the simulations as a page.
func (all Simulations) Report() figure.Report {
	report := figure.Report{Title: all.headline()}
	for _, s := range all {
		if report.Sections = append(report.Sections, s.course.Heading.sections()[0]); s.Equation != nil {
			report.Sections = append(report.Sections, s.course.Equation.section(fmt.Sprint("Its equation of order ", s.Order)))
		}
	}
	report.Sections = append(report.Sections, all[0].course.Heading.sections()[1],
		figure.Section{Heading: "Over time", Text: all.remarks(), Tables: []figure.Table{all.table()}, Plots: all.Plots()})
	return report
}
