package simulation

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/verify/internal/subject"
	"github.com/sme/sme/verify/internal/table"
)

// All are shown together: in one table, one plot or one page.
type All []*Simulation

// NamedCurve is one side of one simulation.
type NamedCurve struct {
	*Curve
	Of   *Simulation
	Side Side
	Name string
}

// Curves lists every side of every simulation.
func (all All) Curves() (curves []NamedCurve) {
	for _, s := range all {
		for k, c := range []*Curve{s.Algorithm, s.Equation} {
			side := []Side{Algorithm, Equation}[k]
			name := string(side)
			if len(all) > 1 {
				name = s.Rule + " " + name
			}
			if c != nil {
				curves = append(curves, NamedCurve{c, s, side, name})
			}
		}
	}
	return curves
}

// Headline says what was simulated.
func (all All) Headline() string {
	var rules []string
	for _, s := range all {
		rules = append(rules, s.Rule)
	}
	return fmt.Sprintf("%s on %s: %s over time, at η = %g", strings.Join(rules, ", "), all[0].Problem, all[0].Test, all[0].Eta)
}

// Table has a row for about every 20th part of the time. One rule gets its quartiles too.
func (all All) Table() table.Table {
	t := table.Table{Header: []string{"t"}}
	if slices.ContainsFunc(all, func(s *Simulation) bool { return s.Times[0] != all[0].Times[0] }) {
		t.Header[0] = "time run"
	}
	for _, c := range all.Curves() {
		t.Header = append(t.Header, c.Name, "std. error")
		if len(all) == 1 {
			t.Header = append(t.Header, "25%", "median", "75%")
		}
	}
	n := len(all[0].Times)
	for k, stride := 0, max((n+18)/20, 1); k < n-1+stride; k += stride {
		k := min(k, n-1)
		time := all[0].Times[k]
		if t.Header[0] != "t" {
			time = subject.Round(time - all[0].Times[0])
		}
		row := []string{fmt.Sprintf("%.6g", time)}
		for _, c := range all.Curves() {
			row = append(row, subject.Format(c.Mean[k], "%.5g"), subject.Format(c.Stderr[k], "%.1e"))
			if len(all) == 1 {
				row = append(row, subject.Format(c.Q25[k], "%.4g"), subject.Format(c.Median[k], "%.4g"), subject.Format(c.Q75[k], "%.4g"))
			}
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// Remarks say what produced the numbers.
func (all All) Remarks() string {
	var lines []string
	for _, c := range all.Curves() {
		line := fmt.Sprintf("%s: %d paths", c.Name, c.Paths)
		if !c.Of.course.Random {
			line = c.Name + ": one path, since nothing is random"
		}
		if c.Side == Equation {
			line += fmt.Sprintf(", order %d, %d solver substep", c.Of.Order, c.Of.Substeps)
			if c.Of.Substeps != 1 {
				line += "s"
			}
		}
		if c.Reason != "" {
			line += "; " + c.Reason
		}
		lines = append(lines, line+".")
	}
	for _, s := range all {
		if s.Tuned != nil && len(all) > 1 {
			lines = append(lines, s.Rule+": "+s.Tuned.String())
		} else if s.Tuned != nil {
			lines = append(lines, s.Tuned.String())
		}
	}
	for _, s := range all {
		if !slices.Contains(lines, subject.Ran(s.Heading)) {
			lines = append(lines, subject.Ran(s.Heading))
		}
	}
	return strings.Join(lines, "\n")
}

// String returns a table for a reader. The simulations must share their step size and their length.
func (all All) String() string {
	return all.Headline() + "\n\n" + all.Table().String() + "\n" + all.Remarks() + "\n"
}

// CSV returns every time, with a row for each rule and a group of columns for each side.
func (all All) CSV() string {
	var b strings.Builder
	w := csv.NewWriter(&b)
	for i, s := range all {
		curves := All{s}.Curves()
		header := []string{"t"}
		for _, c := range curves {
			for _, column := range []string{"mean", "stderr", "q25", "median", "q75", "non_finite"} {
				header = append(header, c.Name+"_"+column)
			}
		}
		if len(all) > 1 {
			header = append(header, "rule")
		}
		rows := [][]string{header}[min(i, 1):]
		for k, t := range s.Times {
			row := []string{cell(subject.Number(t))}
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

func cell(n subject.Number) string {
	if !subject.Known(n) {
		return ""
	}
	return strconv.FormatFloat(float64(n), 'g', -1, 64)
}
