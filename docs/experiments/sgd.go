package main

import (
	"context"
	"fmt"
	"math"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
	"github.com/sme/sme/verify/analysis"
	"github.com/sme/sme/verify/figure"
)

// weakError is experiments 1 and 3: the error of E f at T = 2, from exact moments.
// The slope is that of the three smallest steps.
func weakError(name string) (plots []figure.Plot, found []finding) {
	problem, _ := catalog.Problem(name)
	result := must(verify.Rule(context.Background(), on("sgd", problem, nil),
		verify.Options{Orders: []int{1, 2}, Etas: []float64{0.1, 0.05, 0.02, 0.01, 0.005, 0.002}, Time: 2, Test: "f(x)", Method: verify.Exact}))
	plot := figure.Plot{XLabel: "η", YLabel: "error of E f at T = 2", LogX: true, LogY: true}
	for k, order := range result.Orders {
		s := figure.Series{Name: fmt.Sprint("order ", order.Order), Style: figure.LinePoints, Color: k}
		for _, p := range order.Points {
			s.X, s.Y = append(s.X, p.Eta), append(s.Y, math.Abs(float64(p.Error)))
		}
		plot.Series, found = append(plot.Series, s), append(found, finding{"slope, " + s.Name, exponent(s.X[3:], s.Y[3:])})
	}
	return []figure.Plot{plot}, found
}

// sgdCondition is experiment 2. The greatest eigenvalue is 1, so a fixed η is ∝ 1/λ_max.
func sgdCondition() ([]figure.Plot, []finding) {
	return againstCondition(func(least float64) *analysis.Analysis {
		return analyze(on("sgd", additive, model.Values{"least": least}), analysis.Options{Order: 1, Eta: 0.1})
	})
}

// heavyTail is experiment 4: sampled paths against E f = ½ e^{ηt} x₀ᵀH e^{−2Ht} x₀.
func heavyTail() ([]figure.Plot, []finding) {
	const eta, time = 0.1, 10
	problem, _ := catalog.Problem("multiplicative")
	sgd := on("sgd", problem, nil)
	a := analyze(sgd, analysis.Options{Order: 1, Eta: eta, Time: time})
	run := must(verify.Simulate(context.Background(), sgd,
		verify.SimulateOptions{Sampling: verify.Sampling{Paths: 100_000}, Eta: eta, Time: time, Only: verify.Algorithm}))
	paths, last := run.Algorithm, len(run.Times)-1
	plot := lossPlot("")
	plot.YLabel, plot.Series = "f", []figure.Series{
		{Name: "mean", X: run.Times, Y: floatsOf(paths.Mean)},
		{Name: "equation", X: a.Curve.Times, Y: floatsOf(a.Curve.Loss), Style: figure.Dashed, Color: 1},
		{Name: "median and quartiles", X: run.Times, Y: floatsOf(paths.Median), Low: floatsOf(paths.Q25), High: floatsOf(paths.Q75), Color: 2},
	}
	return []figure.Plot{plot}, []finding{
		{"sampled mean over the equation's E f, at t = 10", float64(paths.Mean[last] / a.Curve.Loss[last])},
		{"its standard error", float64(paths.Stderr[last] / a.Curve.Loss[last])},
		{"mean over median, at t = 10", float64(paths.Mean[last] / paths.Median[last])},
		{"mean over upper quartile, at t = 10", float64(paths.Mean[last] / paths.Q75[last])},
	}
}

// divergence is experiment 5: the noise alone makes E f grow, once η > 2λ_min.
func divergence() (plots []figure.Plot, found []finding) {
	plot := lossPlot("")
	var a *analysis.Analysis
	for _, eta := range []float64{0.01, 0.02, 0.04} {
		a = analyze(on("sgd", multiplicative, model.Values{"least": 0.01}), analysis.Options{Order: 1, Eta: eta, Time: 100})
		addCurves(&plot, fmt.Sprint("η = ", eta), a)
		if c := a.Discrete.Curve; eta != 0.02 {
			found = append(found, finding{fmt.Sprint("decay rate of the algorithm's E f, η = ", eta), decay(c.Times[100:], floatsOf(c.Loss[100:]))})
		}
	}
	return []figure.Plot{plot}, append(found,
		finding{"critical η, algorithm", float64(a.Discrete.CriticalEta)}, finding{"critical η, equation", float64(a.CriticalEta)})
}
