package analysis

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"gonum.org/v1/gonum/floats"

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

func digits(n verify.Number, count int) string {
	if missing(n) {
		return "-"
	}
	return strconv.FormatFloat(float64(n)+0, 'g', count, 64)
}

func brief(n verify.Number) string { return digits(n, 5) }

// show gives fewer digits to the values of a linearisation.
func (c column) show(n verify.Number, count int) string {
	if c.Linearised {
		count = 4
	}
	return digits(n, count)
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
		row(t, "descent rate of E f", func(c column) string { return c.show(c.DescentRate, 10) })
		row(t, "stationary E f − min f", func(c column) string { return c.show(c.StationaryLoss, 10) })
		row(t, "oscillation (angular)", func(c column) string { return c.show(c.Frequency, 10) })
		row(t, "mean-square stable", func(c column) string {
			if c.Stable == nil {
				return "-"
			}
			return map[bool]string{true: "yes", false: "no"}[*c.Stable]
		})
		row(t, "critical η", func(c column) string { return c.show(c.CriticalEta, 10) })
		for name := range all[max(slices.IndexFunc(all, func(a *Analysis) bool { return a.Optimum != nil }), 0)].Optimum {
			row(t, "best "+name, func(c column) string { return c.show(known(c.Optimum, name), 7) })
			row(t, "descent rate there", func(c column) string { return c.show(c.OptimalRate+0*known(c.Optimum, name), 7) })
		}
	}
	if k := slices.IndexFunc(columns, func(c column) bool { return c.Curve != nil }); k >= 0 &&
		slices.ContainsFunc(all, func(a *Analysis) bool { return a.tabulate }) {
		t, times := table("E f − min f", "time run"), columns[k].Curve.Times
		for i, last := 0, len(times)-1; i <= min(last, 10); i++ {
			at := i * last / min(last, 10)
			row(t, brief(verify.Number(times[at]-times[0])), func(c column) string {
				switch {
				case c.Curve == nil || len(c.Curve.Loss) != len(times):
					return "-"
				case c.Curve.Stderr != nil && c.Curve.Stderr[at] > 0:
					return fmt.Sprintf("%s ± %.2g", brief(c.Curve.Loss[at]), float64(c.Curve.Stderr[at]))
				}
				return brief(c.Curve.Loss[at])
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
		if math.Abs(x) < 1e-12*floats.Norm(v, math.Inf(1)) {
			x = 0
		}
		items = append(items, brief(verify.Number(x)))
	}
	return "[" + list(items, 8) + "]"
}

// gaps says why values are missing: once for each reason, and once for each in the sweep.
func (c column) gaps() (lines []string) {
	var reasons []string
	names := map[string][]string{}
	add := func(why, name string) {
		if names[why] == nil {
			reasons = append(reasons, why)
		}
		names[why] = append(names[why], name)
	}
	for _, key := range []string{"descent_rate", "stationary_loss", "stationary_covariance", "critical_eta", "optimum", "curve"} {
		if why := c.Reasons[key]; why != "" {
			if key == "curve" && c.Curve != nil {
				key = "end of the curve"
			}
			add(why, strings.NewReplacer("_eta", " η", "stationary_c", "c", "_", " ").Replace(key))
		}
	}
	for _, why := range reasons {
		lines = append(lines, "  no "+strings.Join(names[why], ", ")+": "+why)
	}
	if sweep := c.of.Sweep; sweep != nil {
		reasons, names = nil, map[string][]string{}
		for k, p := range sweep.Points {
			if why := cmp.Or(c.summary(k).Reasons["descent_rate"], c.summary(k).Reasons["stationary_loss"]); why != "" {
				add(why, brief(verify.Number(p.Value)))
			}
		}
		for _, why := range reasons {
			lines = append(lines, "  at "+sweep.Name+" = "+list(names[why], 4)+": "+why)
		}
	}
	return lines
}

// remarks returns the eigenvalues, the covariance, and what the numbers rest on.
func (all Analyses) remarks() (lines []string) {
	for _, c := range all.columns() {
		var values, rows []string
		for _, λ := range c.Eigenvalues {
			if missing(λ[0]) {
				values = append(values, "-∞")
			} else if λ[1] == 0 {
				values = append(values, brief(λ[0]))
			} else if λ[1] > 0 {
				values = append(values, brief(λ[0])+" ± "+brief(λ[1])+"i")
			}
		}
		lines = append(lines, c.name+":")
		states := "(" + strings.Join(c.States, ", ") + ")"
		if c.Linearised && c.Stable != nil {
			lines = append(lines, "  linearised at "+states+" = "+vector(c.Point)+", and valid only near it")
		} else if c.Point != nil && !c.Linearised {
			lines = append(lines, "  linear on this problem, so the results are exact")
		}
		if values != nil {
			lines = append(lines, "  eigenvalues "+list(values, 6))
		}
		for _, row := range c.Covariance {
			rows = append(rows, vector(row))
		}
		if len(rows) > 0 && len(rows) <= 6 {
			lines = append(lines, "  stationary covariance of "+states, "    "+strings.Join(rows, "\n    "))
		}
		if c.Curve != nil && slices.ContainsFunc(c.Curve.Stderr, func(e verify.Number) bool { return e > 0 }) {
			lines = append(lines, "  the curve of E f is a mean over sampled paths")
		}
		lines = append(lines, c.gaps()...)
	}
	for _, a := range all {
		for _, note := range a.Notes {
			note = "Note: " + note + "."
			if !slices.Contains(lines, note) {
				lines = append(lines, note)
			}
		}
	}
	return lines
}

// String returns the analyses for a reader.
func (all Analyses) String() string {
	text := all.headline() + "\n"
	long := func(line string) bool { return utf8.RuneCountInString(line) > 100 }
	if lines := strings.Split(strings.TrimSpace(all[0].text), "\n"); len(all) == 1 && len(lines) <= 4 && !slices.ContainsFunc(lines, long) {
		text += all[0].text
	}
	for _, t := range all.tables() {
		text += "\n" + t.String()
	}
	return text + "\n" + strings.Join(all.remarks(), "\n") + "\n"
}
