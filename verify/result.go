package verify

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sme/sme/verify/figure"
)

// Number is a float64 that is null in JSON when it is not finite.
type Number float64

// MarshalJSON writes the number, or null.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func (n Number) known() bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

func (n Number) format(verb string) string {
	if math.IsNaN(float64(n)) {
		return "-"
	}
	return fmt.Sprintf(verb, float64(n)+0)
}

// Result is the outcome of a study of the weak error.
type Result struct {
	Heading
	Time   float64       `json:"time"`
	Orders []OrderResult `json:"orders"`

	record *record
}

// OrderResult is the judgement of one equation.
type OrderResult struct {
	Order  int    `json:"order"`
	Claim  string `json:"claim,omitempty"`
	Method Method `json:"method"`
	// Judgement is that of the test function that decided the verdict.
	Judgement
	// Reason says why there is no verdict, or no slope.
	Reason string `json:"reason,omitempty"`
	// Points have the errors of the first test function.
	Points []Point `json:"points"`
	// Tests have the judgement of each test function.
	Tests []Judgement `json:"tests"`
}

// Judgement is what one test function says. The slope is that of the largest error
// along the path, between the finest step sizes. Its interval covers sampling error
// and the solver's bias, and has a null end where an error cannot be told from zero.
type Judgement struct {
	Test          string    `json:"test"`
	Verdict       Verdict   `json:"verdict"`
	Slope         Number    `json:"slope"`
	SlopeInterval [2]Number `json:"slope_interval"`
	// PathErrors are the largest errors along the path, by step size.
	PathErrors []Number `json:"path_errors"`

	low, high []float64
}

// Point is the weak error at one step size: Discrete minus Continuous, at the final time.
type Point struct {
	Eta            float64 `json:"eta"`
	Steps          int     `json:"steps"`
	Discrete       Number  `json:"discrete"`
	DiscreteStderr Number  `json:"discrete_stderr"`
	Continuous     Number  `json:"continuous"`
	Error          Number  `json:"error"`
	Stderr         Number  `json:"stderr"`
	// SolverBias bounds the solver's bias, from the change when its substeps are halved.
	SolverBias Number `json:"solver_bias"`
	Substeps   int    `json:"substeps"`
	Paths      int    `json:"paths"`
	// NonFinite counts the paths that overflowed or became NaN. The numbers are then
	// those of the others, and no verdict rests on them.
	NonFinite int    `json:"non_finite"`
	Reason    string `json:"reason,omitempty"`
}

// Verdict returns the worst of the orders' verdicts.
func (r *Result) Verdict() Verdict {
	for _, v := range []Verdict{Refuted, Inconclusive, Confirmed} {
		if slices.ContainsFunc(r.Orders, func(o OrderResult) bool { return o.Verdict == v }) {
			return v
		}
	}
	return NoError
}

func (r *record) result() *Result {
	out := &Result{Heading: r.Heading.Heading, Time: r.Duration, record: r}
	uncentred := false
	for e, equation := range r.Orders {
		o := OrderResult{Order: equation.Order, Claim: equation.Claim, Method: r.Method, Points: []Point{}}
		findings := r.findings(r.judge(e), e, true)
		for test, f := range findings {
			j := Judgement{Test: r.Tests[test], Verdict: f.verdict, Slope: Number(f.slope.value), SlopeInterval: [2]Number{Number(f.slope.low), Number(f.slope.high)}}
			for k, reading := range r.readings(e, test) {
				s := reading.size(r.judge(e).z)
				if reading.points == nil {
					s = size{value: math.NaN(), low: math.NaN(), high: math.NaN()}
				}
				j.PathErrors, j.low, j.high = append(j.PathErrors, Number(s.value)), append(j.low, s.low), append(j.high, s.high)
				if test == 0 {
					o.Points = append(o.Points, r.point(r.Rungs[k], e, reading))
				}
				for _, m := range reading.points {
					uncentred = uncentred || m.Uncentred
				}
			}
			o.Tests = append(o.Tests, j)
		}
		verdict, deciding := overall(findings, true)
		o.Judgement = o.Tests[deciding]
		o.Verdict = verdict
		o.Reason = r.reason(o, findings[deciding], equation.Suspect)
		out.Orders = append(out.Orders, o)
	}
	if uncentred {
		out.Notes = append(slices.Clip(out.Notes), "the sampled noise does not average to zero: the samples do not have the mean that the equation takes for them")
	}
	return out
}

func (r *record) point(rung *rungRecord, equation int, x reading) Point {
	unknown, t := Number(math.NaN()), rung.tally(equation)
	p := Point{Eta: rung.Eta, Steps: rung.steps(), Paths: t.Paths, NonFinite: t.NonFinite,
		Discrete: unknown, DiscreteStderr: unknown, Continuous: unknown, Error: unknown, Stderr: unknown, SolverBias: unknown}
	if !r.Random {
		p.Paths, p.NonFinite = p.Paths/2, p.NonFinite/2 // one path, run twice
	}
	if x.points == nil {
		p.Reason = "no path was finished"
		return p
	}
	if rung.Substeps != nil {
		p.Substeps = rung.Substeps[equation]
	}
	m := x.points[len(x.points)-1]
	p.Discrete, p.DiscreteStderr, p.Continuous = Number(m.Discrete.Mean), Number(m.Discrete.Stderr), Number(m.Discrete.Mean-m.Error.Mean)
	p.Error, p.Stderr, p.SolverBias = Number(m.Error.Mean), Number(m.Error.Stderr), Number(math.Abs(m.Bias.Mean))
	switch {
	case p.NonFinite > 0:
		p.Reason = fmt.Sprintf("%d of %d paths did not stay finite", p.NonFinite, p.Paths)
	case !p.Error.known():
		p.Reason = "the moments did not stay finite"
	}
	return p
}

func (r *record) reason(o OrderResult, f finding, suspect bool) string {
	switch {
	case o.Verdict == NoError:
		return "the errors are at the level of rounding"
	case o.Verdict != Inconclusive && !o.SlopeInterval[1].known():
		return "the finest error cannot be told from zero, so the slope has no upper bound"
	case o.Verdict != Inconclusive:
		return ""
	case len(o.Points) < 2:
		return "a slope needs two step sizes or more"
	case !o.Slope.known() && slices.ContainsFunc(o.Points, func(p Point) bool { return p.NonFinite > 0 }):
		return "some paths did not stay finite; try smaller step sizes"
	case r.Random && slices.ContainsFunc(o.Points, func(p Point) bool { return p.Paths < fewestPaths }):
		return fmt.Sprintf("fewer than %d paths are too few for a verdict", fewestPaths)
	case suspect:
		return "the errors show no lower order yet, but sme check finds the claim wrong on this problem, or its start unshifted"
	case f.steep:
		return "the errors fall too fast to have reached their rate; try smaller step sizes"
	case f.doubtful && f.slope.high < float64(o.Order):
		return "the errors fall too slowly here, but may not have reached their rate; try smaller step sizes"
	case !r.Random:
		return "the errors do not show a clear rate; try other step sizes"
	}
	return "the interval is too wide; allow more paths or a larger budget"
}

func (o OrderResult) title() string {
	if o.Claim != "" {
		return fmt.Sprintf("%s at order %d", o.Claim, o.Order)
	}
	return fmt.Sprintf("Order %d", o.Order)
}

func (j Judgement) slopeText() string {
	return fmt.Sprintf("slope %s, in [%s, %s]", j.Slope.format("%.2f"), j.SlopeInterval[0].format("%.2f"), j.SlopeInterval[1].format("%.2f"))
}

// summary returns the verdict, and what the other test functions say.
func (o OrderResult) summary() (lines []string) {
	line := fmt.Sprintf("%s: %s", o.title(), o.Verdict)
	if o.Slope.known() {
		line += fmt.Sprintf("; %s has %s", o.Test, o.slopeText())
	}
	if lines = []string{line + "."}; o.Reason != "" {
		lines = append(lines, strings.ToUpper(o.Reason[:1])+o.Reason[1:]+".")
	}
	for _, j := range o.Tests {
		if j.Test != o.Test && j.SlopeInterval[0].known() && j.SlopeInterval[1].known() {
			lines = append(lines, fmt.Sprintf("Also %s: %s.", j.Test, j.slopeText()))
		}
	}
	return lines
}

func (o OrderResult) table() figure.Table {
	t := figure.Table{Header: []string{"η", "algorithm", "equation", "error", "std. error", "solver bias", "largest on path", "paths"}}
	for k, p := range o.Points {
		row := []string{fmt.Sprintf("%.6g", p.Eta), p.Discrete.format("%.7g"), p.Continuous.format("%.7g"), p.Error.format("%.3e"),
			p.Stderr.format("%.1e"), p.SolverBias.format("%.1e"), o.Tests[0].PathErrors[k].format("%.3e"), fmt.Sprint(p.Paths)}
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

// ran says what produced the numbers.
func (h Heading) ran() string {
	text := map[Engine]string{"": "Computed from closed moment equations, with no sampling.", VM: "Paths ran on the vm engine.", Go: "Paths ran on the emitted Go code."}[h.Engine]
	if h.Replayed {
		text += " The emitted Go code was compiled, and gave the same paths on a replay."
	}
	if h.Stopped != "" {
		text += " Stopped early: " + h.Stopped + "."
	}
	for _, note := range h.Notes {
		text += "\nNote: " + note + "."
	}
	return text
}

func (r *Result) headline() string {
	subject := "Weak error"
	if r.Rule != "" {
		subject = fmt.Sprintf("%s on %s: weak error", r.Rule, r.Problem)
	}
	return fmt.Sprintf("%s of %s after a time %g", subject, r.Test, r.Time)
}

// String returns the equations, the errors and the verdicts, for a reader.
func (r *Result) String() string {
	text := r.headline() + "\n"
	for e, o := range r.Orders {
		text += "\n" + o.title() + "\n"
		if equation := strings.Trim(r.record.Orders[e].Text, "\n"); equation != "" {
			text += "\n" + equation + "\n"
		}
		text += "\n" + o.table().String() + "\n" + strings.Join(o.summary(), "\n") + "\n"
	}
	return text + "\n" + r.ran() + "\n"
}

// Plots returns the log-log plot of the largest error along the path, with its
// bounds and a guide of each order's slope.
func (r *Result) Plots() []figure.Plot {
	plot := figure.Plot{Title: strings.TrimPrefix(r.Rule+" on "+r.Problem, " on "), XLabel: "step size η", YLabel: "largest weak error", LogX: true, LogY: true}
	for e, o := range r.Orders {
		errors := figure.Series{Name: strings.ToLower(o.title()[:1]) + o.title()[1:] + ", " + o.Test, Style: figure.Points, Color: e, Low: o.low, High: o.high}
		guide := figure.Series{Name: fmt.Sprint("slope ", o.Order), Style: figure.Guide}
		anchor := -1
		for k, p := range o.Points {
			if errors.X, errors.Y = append(errors.X, p.Eta), append(errors.Y, float64(o.PathErrors[k])); o.low[k] > 0 {
				anchor = k
			}
		}
		if plot.Series = append(plot.Series, errors); anchor >= 0 {
			for _, eta := range []float64{errors.X[len(errors.X)-1], errors.X[0]} {
				guide.X, guide.Y = append(guide.X, eta), append(guide.Y, errors.Y[anchor]*math.Pow(eta/errors.X[anchor], float64(o.Order)))
			}
			plot.Series = append(plot.Series, guide)
		}
	}
	return []figure.Plot{plot}
}

func (h heading) sections() []figure.Section {
	if h.RuleText == "" {
		return nil
	}
	return []figure.Section{{Heading: "Rule: " + h.Rule, Code: h.RuleText}, {Heading: "Problem: " + h.Problem, Code: h.ProblemText}}
}

func (e equationText) section(heading string) figure.Section {
	if e.HTML == "" {
		return figure.Section{Heading: heading, Code: e.Text}
	}
	return figure.Section{Heading: heading, MathML: e.HTML}
}

// Report returns the result as a page.
func (r *Result) Report() figure.Report {
	report := figure.Report{Title: r.headline(), Sections: r.record.Heading.sections()}
	for e, o := range r.Orders {
		section := r.record.Orders[e].section(o.title())
		section.Text, section.Tables = strings.Join(o.summary(), " "), []figure.Table{o.table()}
		report.Sections = append(report.Sections, section)
	}
	report.Sections = append(report.Sections, figure.Section{Heading: "Weak error", Text: r.ran(), Plots: r.Plots()})
	return report
}
