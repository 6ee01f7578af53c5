package study

import (
	"fmt"
	"math"
	"strings"

	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/subject"
	"github.com/sme/sme/verify/internal/table"
)

// Title names an equation.
func Title(o OrderResult) string {
	if o.Claim != "" {
		return fmt.Sprintf("%s at order %d", o.Claim, o.Order)
	}
	return fmt.Sprintf("Order %d", o.Order)
}

// Summary returns the verdict, and what each of the two tests says.
func Summary(o OrderResult) []string {
	line := fmt.Sprintf("%s: %s", Title(o), o.Verdict)
	if subject.Known(o.Slope) {
		low, high := subject.Format(o.SlopeInterval[0], "%.2f"), subject.Format(o.SlopeInterval[1], "%.2f")
		line += fmt.Sprintf("; %s has slope %s, in [%s, %s]", o.Test, subject.Format(o.Slope, "%.2f"), low, high)
	}
	lines := []string{line + "."}
	if o.DerivedStart {
		lines = append(lines, "The claim has no start line, so it was given the derived shift.")
	}
	if o.Reason != "" {
		lines = append(lines, strings.ToUpper(o.Reason[:1])+o.Reason[1:]+".")
	}
	lines = append(lines, "Local test: "+localText(o.Local)+".")
	if text := globalText(o); text != "" {
		lines = append(lines, "Weak error: "+text+".")
	}
	if o.Tuned != nil {
		lines = append(lines, o.Tuned.String())
	}
	return lines
}

// power writes η to a power.
func power(p float64) string {
	switch p {
	case 0:
		return "η⁰"
	case 1:
		return "η"
	case 2:
		return "η²"
	case 3:
		return "η³"
	}
	return fmt.Sprintf("η^%g", p)
}

// upward rounds a bound up to one digit.
func upward(bound float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(bound)))
	if !(unit > 0) || math.IsInf(unit, 0) {
		return bound
	}
	return subject.Round(math.Ceil(bound/unit) * unit)
}

func localText(r local.Result) string {
	step, where := "step", ""
	if r.Epoch > 0 {
		step = "epoch"
	}
	if r.Interior {
		where = " away from the edge"
	}
	switch d := r.Defect; {
	case r.Outcome == local.Passed && r.Sampled:
		return fmt.Sprintf("passed at %d points; the sampled mean of one %s agrees with the drift, up to a slip of %.0e",
			r.Points, step, upward(r.Slip))
	case r.Outcome == local.Passed:
		return fmt.Sprintf("passed at %d points%s; one %s agrees through %s, up to a slip of %.0e",
			r.Points, where, step, power(r.Order), upward(r.Slip))
	case r.Outcome != local.Failed || d == nil:
		return "not applied, since " + r.Reason
	case d.Cumulant == 0:
		return fmt.Sprintf("failed, with order %g; the equation's start is off by %.3g %s", r.Order, -d.Coefficient, power(d.Power))
	default:
		name := map[int]string{1: "mean", 2: "variance", 3: "third cumulant"}[d.Cumulant]
		if name == "" {
			name = fmt.Sprintf("cumulant number %d", d.Cumulant)
		}
		return fmt.Sprintf("failed at %d points, with order %g; at t = %.2g the %s of the equation's %s is off by %.3g %s",
			r.Points, r.Order, d.Time, name, step, -d.Coefficient, power(d.Power))
	}
}

// globalText says what the deciding test function shows of the lower powers.
func globalText(o OrderResult) string {
	for _, j := range o.Tests {
		switch t := j.Term; {
		case j.Test != o.Test || t == nil:
		case subject.Known(j.Slip):
			return fmt.Sprintf("no term below %s was seen in %s, up to a slip of %g%%", power(float64(o.Order)), j.Test, upward(100*float64(j.Slip)))
		case math.Abs(float64(t.Coefficient)) > float64(t.Radius):
			verb := map[bool]string{true: "holds", false: "may hold"}[j.Verdict == judge.Refuted]
			return fmt.Sprintf("at t = %g that of %s %s (%.2g ± %.1g) %s", t.Time, j.Test, verb, t.Coefficient, upward(float64(t.Radius)),
				power(t.Power))
		}
	}
	return ""
}

// Table has the errors of the first test function.
func Table(o OrderResult) table.Table {
	t := table.Table{Header: []string{"η", "algorithm", "equation", "error", "std. error", "solver bias", "largest on path", "paths"}}
	for k, p := range o.Points {
		row := []string{fmt.Sprintf("%.6g", p.Eta), subject.Format(p.Discrete, "%.7g"), subject.Format(p.Continuous, "%.7g"),
			subject.Format(p.Error, "%.3e"),
			subject.Format(p.Stderr, "%.1e"), subject.Format(p.SolverBias, "%.1e"), subject.Format(o.Tests[0].PathErrors[k],
				"%.3e"), fmt.Sprint(p.Paths)}
		if p.NonFinite > 0 {
			row[7] += fmt.Sprintf(" (%d not finite)", p.NonFinite)
		}
		t.Rows = append(t.Rows, row)
	}
	if o.Method == Exact {
		for k, row := range t.Rows {
			t.Rows[k] = append(row[:4], row[6])
		}
		t.Header = append(t.Header[:4], t.Header[6])
	}
	return t
}

// Headline says what was measured.
func Headline(r *Result) string {
	what := "Weak error"
	if r.Rule != "" {
		what = fmt.Sprintf("%s on %s: weak error", r.Rule, r.Problem)
	}
	return fmt.Sprintf("%s of %s after a time %g", what, r.Test, r.Time)
}

// String returns the equations, the errors and the verdicts, for a reader.
func (r *Result) String() string {
	text := Headline(r) + "\n"
	for e, o := range r.Orders {
		text += "\n" + Title(o) + "\n"
		if equation := strings.Trim(r.record.Orders[e].Text, "\n"); equation != "" {
			text += "\n" + equation + "\n"
		}
		text += "\n" + Table(o).String() + "\n" + strings.Join(Summary(o), "\n") + "\n"
	}
	return text + "\n" + subject.Ran(r.Heading) + "\n"
}
