package main

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/analysis"
	"github.com/sme/sme/verify/figure"
)

// least is the eigenvalue for which μ* = 2√λ is the paper's 0.95.
const least = 0.95 * 0.95 / 4

// far starts the paths a long way above the noise floor.
const far = 30

// oscillation is experiment 6: light damping, and the order 1 equation's error as η falls.
func oscillation() (plots []figure.Plot, found []finding) {
	etas, gaps := []float64{0.1, 0.05, 0.025}, []float64{}
	var a *analysis.Analysis
	for _, eta := range etas {
		a = analyze(on("msgd", additive, model.Values{"least": least, "mu": 0.1}), analysis.Options{Order: 1, Eta: eta, Time: 20})
		gaps = append(gaps, floats.Distance(floatsOf(a.Curve.Loss), floatsOf(a.Discrete.Curve.Loss), math.Inf(1)))
		if eta != 0.05 {
			plot := lossPlot(fmt.Sprint("η = ", eta))
			addCurves(&plot, "", a)
			plots = append(plots, plot)
		}
	}
	return plots, []finding{
		{"lowest angular frequency, algorithm, η = 0.025", float64(a.Discrete.Frequency)},
		{"lowest angular frequency, equation", float64(a.Frequency)},
		{"largest gap in E f, η = 0.1", gaps[0]},
		{"exponent of η in the gap", exponent(etas, gaps)},
	}
}

// bestMomentum is experiment 7.
func bestMomentum() ([]figure.Plot, []finding) {
	const eta = 0.1
	curves := lossPlot("")
	for _, mu := range []float64{0.3, 0.95, 2} {
		a := analyze(on("msgd", additive, model.Values{"least": least, "size": far, "mu": mu}), analysis.Options{Order: 1, Eta: eta, Time: 40})
		addCurves(&curves, fmt.Sprint("μ = ", mu), a)
	}
	a := analyze(on("msgd", additive, model.Values{"least": least}),
		analysis.Options{Order: 1, Eta: eta, Optimize: "mu", Sweep: "mu", Values: floats.Span(make([]float64, 39), 0.1, 2)})
	rates := analysis.Analyses{a}.Plots()[0]
	rates.LogX = false
	return []figure.Plot{curves, rates}, []finding{
		{"best μ, algorithm", float64(a.Discrete.Optimum["mu"])},
		{"best μ, equation", float64(a.Optimum["mu"])},
		{"descent rate there, algorithm", float64(a.Discrete.OptimalRate)},
	}
}

// momentumCondition is experiment 8, with μ = μ* at each κ.
func momentumCondition() ([]figure.Plot, []finding) {
	return againstCondition(func(least float64) *analysis.Analysis {
		return analyze(on("msgd", additive, model.Values{"least": least, "mu": 2 * math.Sqrt(least)}), analysis.Options{Order: 1, Eta: 0.1})
	})
}

// tuned returns the analysis of a rule at the μ that is best for its algorithm.
func tuned(rule string, opt analysis.Options) *analysis.Analysis {
	in := on(rule, additive, model.Values{"least": least, "size": far})
	mu := analyze(in, analysis.Options{Eta: opt.Eta, Optimize: "mu"}).Discrete.Optimum["mu"]
	return analyze(must(in.With("mu", float64(mu))), opt)
}

// nesterov is experiment 9. Only the equations of order 2 tell the two rules apart.
func nesterov() ([]figure.Plot, []finding) {
	fixed, best := lossPlot("μ = 0.2"), lossPlot("each at its best μ")
	var at, top []analysis.Findings
	for _, rule := range []string{"msgd", "snag"} {
		a := analyze(on(rule, additive, model.Values{"least": least, "size": far, "mu": 0.2}), analysis.Options{Order: 2, Eta: 0.1, Time: 80})
		b := tuned(rule, analysis.Options{Order: 2, Eta: 0.1, Time: 20})
		addCurves(&fixed, strings.ToUpper(rule), a)
		addCurves(&best, strings.ToUpper(rule), b)
		at, top = append(at, a.Discrete), append(top, b.Discrete)
	}
	return []figure.Plot{fixed, best}, []finding{
		{"SNAG's descent rate less MSGD's, μ = 0.2", float64(at[1].DescentRate - at[0].DescentRate)},
		{"SNAG's floor over MSGD's, μ = 0.2", float64(at[1].StationaryLoss / at[0].StationaryLoss)},
		{"SNAG's descent rate over MSGD's, tuned", float64(top[1].DescentRate / top[0].DescentRate)},
	}
}

// varyingMomentum is experiment 10: the momentum (k − 1)/(k + 2) against a tuned constant one.
func varyingMomentum() ([]figure.Plot, []finding) {
	opt := analysis.Options{Order: 1, Eta: 0.1, Time: 100}
	constant := tuned("msgd", opt)
	varying := analyze(on("snag-varying", additive, model.Values{"least": least, "size": far}), opt)
	plot := lossPlot("")
	addCurves(&plot, "tuned MSGD", constant)
	addCurves(&plot, "SNAG, varying momentum", varying)

	// E f is a term in the square of the start, plus the noise's; a run from the minimum has only the latter.
	noise := analyze(on("snag-varying", additive, model.Values{"least": least, "size": 0}), opt).Discrete.Curve
	c := varying.Discrete.Curve
	descent := floats.SubTo(make([]float64, len(c.Loss)), floatsOf(c.Loss), floatsOf(noise.Loss))
	return []figure.Plot{plot}, []finding{
		{"exponent of t in the descent, for t from 6 to 41", exponent(c.Times[10:81], descent[10:81])},
		{"its mean decay rate over that time", decay(c.Times[10:81], descent[10:81])},
		{"E f at t = 101 over MSGD's floor", float64(c.Loss[len(c.Loss)-1] / constant.Discrete.StationaryLoss)},
	}
}
