package study

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/subject"
	"github.com/sme/sme/verify/internal/table"
)

// Result is the outcome of a study of the weak error.
type Result struct {
	subject.Heading
	Time   float64       `json:"time"`
	Orders []OrderResult `json:"orders"`

	record *Record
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
	Test          string            `json:"test"`
	Verdict       judge.Verdict     `json:"verdict"`
	Slope         subject.Number    `json:"slope"`
	SlopeInterval [2]subject.Number `json:"slope_interval"`
	// PathErrors are the largest errors along the path, by step size.
	PathErrors []subject.Number `json:"path_errors"`

	low, high []float64
}

// Point is the weak error at one step Size: Discrete minus Continuous, at the final time.
type Point struct {
	Eta            float64        `json:"eta"`
	Steps          int            `json:"steps"`
	Discrete       subject.Number `json:"discrete"`
	DiscreteStderr subject.Number `json:"discrete_stderr"`
	Continuous     subject.Number `json:"continuous"`
	Error          subject.Number `json:"error"`
	Stderr         subject.Number `json:"stderr"`
	// SolverBias bounds the solver's bias, from the change when its substeps are halved.
	SolverBias subject.Number `json:"solver_bias"`
	Substeps   int            `json:"substeps"`
	Paths      int            `json:"paths"`
	// NonFinite counts the paths that overflowed or became NaN. The numbers are then
	// those of the others, and no verdict rests on them.
	NonFinite int    `json:"non_finite"`
	Reason    string `json:"reason,omitempty"`
}

// Verdict returns the worst of the orders' verdicts.
func (r *Result) Verdict() judge.Verdict {
	for _, v := range []judge.Verdict{judge.Refuted, judge.Inconclusive, judge.Confirmed} {
		if slices.ContainsFunc(r.Orders, func(o OrderResult) bool { return o.Verdict == v }) {
			return v
		}
	}
	return judge.NoError
}

func (r *Record) Result() *Result {
	out := &Result{Heading: r.Heading.Heading, Time: r.Duration, record: r}
	uncentred := false
	for e, equation := range r.Orders {
		o := OrderResult{Order: equation.Order, Claim: equation.Claim, Method: r.Method, Points: []Point{}}
		findings := r.findings(r.judge(e), e, true)
		for test, f := range findings {
			j := Judgement{Test: r.Tests[test], Verdict: f.Verdict, Slope: subject.Number(f.Slope.Value), SlopeInterval: [2]subject.Number{subject.Number(f.Slope.Low), subject.Number(f.Slope.High)}}
			for k, reading := range r.readings(e, test) {
				s := reading.Size(r.judge(e).Z)
				if reading.Points == nil {
					s = judge.Size{Value: math.NaN(), Low: math.NaN(), High: math.NaN()}
				}
				j.PathErrors, j.low, j.high = append(j.PathErrors, subject.Number(s.Value)), append(j.low, s.Low), append(j.high, s.High)
				if test == 0 {
					o.Points = append(o.Points, r.point(r.Rungs[k], e, reading))
				}
				for _, m := range reading.Points {
					uncentred = uncentred || m.Uncentred
				}
			}
			o.Tests = append(o.Tests, j)
		}
		verdict, deciding := judge.Overall(findings, true)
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

func (r *Record) point(rung *RungRecord, equation int, x judge.Reading) Point {
	unknown, t := subject.Number(math.NaN()), rung.tally(equation)
	p := Point{Eta: rung.Eta, Steps: rung.steps(), Paths: t.Paths, NonFinite: t.NonFinite,
		Discrete: unknown, DiscreteStderr: unknown, Continuous: unknown, Error: unknown, Stderr: unknown, SolverBias: unknown}
	if !r.Random {
		p.Paths, p.NonFinite = p.Paths/2, p.NonFinite/2 // one path, run twice
	}
	if x.Points == nil {
		p.Reason = "no path was finished"
		return p
	}
	if rung.Substeps != nil {
		p.Substeps = rung.Substeps[equation]
	}
	m := x.Points[len(x.Points)-1]
	p.Discrete, p.DiscreteStderr, p.Continuous = subject.Number(m.Discrete.Mean), subject.Number(m.Discrete.Stderr), subject.Number(m.Discrete.Mean-m.Error.Mean)
	p.Error, p.Stderr, p.SolverBias = subject.Number(m.Error.Mean), subject.Number(m.Error.Stderr), subject.Number(math.Abs(m.Bias.Mean))
	switch {
	case p.NonFinite > 0:
		p.Reason = fmt.Sprintf("%d of %d paths did not stay finite", p.NonFinite, p.Paths)
	case !subject.Known(p.Error):
		p.Reason = "the moments did not stay finite"
	}
	return p
}

func (r *Record) reason(o OrderResult, f judge.Finding, suspect bool) string {
	switch {
	case o.Verdict == judge.NoError:
		return "the errors are at the level of rounding"
	case o.Verdict != judge.Inconclusive && !subject.Known(o.SlopeInterval[1]):
		return "the finest error cannot be told from zero, so the slope has no upper bound"
	case o.Verdict != judge.Inconclusive:
		return ""
	case len(o.Points) < 2:
		return "a slope needs two step sizes or more"
	case !subject.Known(o.Slope) && slices.ContainsFunc(o.Points, func(p Point) bool { return p.NonFinite > 0 }):
		return "some paths did not stay finite; try smaller step sizes"
	case r.Random && slices.ContainsFunc(o.Points, func(p Point) bool { return p.Paths < judge.FewestPaths }):
		return fmt.Sprintf("fewer than %d paths are too few for a verdict", judge.FewestPaths)
	case suspect:
		return "the errors show no lower order yet, but sme check finds the claim wrong on this problem, or its start unshifted"
	case f.Steep:
		return "the errors fall too fast to have reached their rate; try smaller step sizes"
	case f.Doubtful && f.Slope.High < float64(o.Order):
		return "the errors fall too slowly here, but may not have reached their rate; try smaller step sizes"
	case !r.Random:
		return "the errors do not show a clear rate; try other step sizes"
	}
	return "the interval is too wide; allow more paths or a larger budget"
}

// Title names an equation.
func Title(o OrderResult) string {
	if o.Claim != "" {
		return fmt.Sprintf("%s at order %d", o.Claim, o.Order)
	}
	return fmt.Sprintf("Order %d", o.Order)
}

func (j Judgement) slopeText() string {
	return fmt.Sprintf("slope %s, in [%s, %s]", subject.Format(j.Slope, "%.2f"), subject.Format(j.SlopeInterval[0], "%.2f"), subject.Format(j.SlopeInterval[1], "%.2f"))
}

// Summary returns the verdict, and what the other test functions say.
func Summary(o OrderResult) (lines []string) {
	line := fmt.Sprintf("%s: %s", Title(o), o.Verdict)
	if subject.Known(o.Slope) {
		line += fmt.Sprintf("; %s has %s", o.Test, o.slopeText())
	}
	if lines = []string{line + "."}; o.Reason != "" {
		lines = append(lines, strings.ToUpper(o.Reason[:1])+o.Reason[1:]+".")
	}
	for _, j := range o.Tests {
		if j.Test != o.Test && subject.Known(j.SlopeInterval[0]) && subject.Known(j.SlopeInterval[1]) {
			lines = append(lines, fmt.Sprintf("Also %s: %s.", j.Test, j.slopeText()))
		}
	}
	return lines
}

// Table has the errors of the first test function.
func Table(o OrderResult) table.Table {
	t := table.Table{Header: []string{"η", "algorithm", "equation", "error", "std. error", "solver bias", "largest on path", "paths"}}
	for k, p := range o.Points {
		row := []string{fmt.Sprintf("%.6g", p.Eta), subject.Format(p.Discrete, "%.7g"), subject.Format(p.Continuous, "%.7g"), subject.Format(p.Error, "%.3e"),
			subject.Format(p.Stderr, "%.1e"), subject.Format(p.SolverBias, "%.1e"), subject.Format(o.Tests[0].PathErrors[k], "%.3e"), fmt.Sprint(p.Paths)}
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

// RecordOf returns the measurements behind a result.
func RecordOf(r *Result) *Record { return r.record }

// Bounds returns those of a judgement's PathErrors.
func Bounds(j Judgement) (low, high []float64) { return j.low, j.high }
