package main

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
	"github.com/sme/sme/verify/analysis"
	"github.com/sme/sme/verify/figure"
)

// additive is the paper's first model in the plane, with the eigenvalues 1 and least.
var additive = model.Source{Name: "additive", Text: `
param least, size = 1
Q = [[0.6, -0.8], [0.8, 0.6]]
H = Q*diag([1, least])*transpose(Q)
noise g ~ normal
f(x) = dot(x - g, H*(x - g))/2 - trace(H)/2
start x = size*[1, -2]`}

// multiplicative is its second model, whose noise is on the eigenvalues.
var multiplicative = model.Source{Name: "multiplicative", Text: `
param least
Q = [[0.6, -0.8], [0.8, 0.6]]
noise g ~ normal
f(x) = dot([1, least] + g, (transpose(Q)*x)^2)/2
start x = [1, -2]`}

// on returns a built-in rule on a problem.
func on(rule string, problem model.Source, set model.Values) *model.Instance {
	source, _ := catalog.Rule(rule)
	return must(must(model.ParseRule(source, set)).On(problem))
}

func analyze(on *model.Instance, opt analysis.Options) *analysis.Analysis {
	return must(analysis.Analyze(on, opt))
}

func floatsOf(numbers []verify.Number) (values []float64) {
	for _, n := range numbers {
		values = append(values, float64(n))
	}
	return values
}

// slope returns that of the least-squares line through (u(x), log |y|).
func slope(u func(float64) float64, x, y []float64) float64 {
	var us, logs []float64
	for k := range x {
		us, logs = append(us, u(x[k])), append(logs, math.Log(math.Abs(y[k])))
	}
	_, b := stat.LinearRegression(us, logs, nil, false)
	return b
}

// exponent fits y ∝ xᵖ.
func exponent(x, y []float64) float64 { return slope(math.Log, x, y) }

// decay fits y ∝ exp(−rt).
func decay(t, y []float64) float64 { return -slope(func(t float64) float64 { return t }, t, y) }

func lossPlot(title string) figure.Plot {
	return figure.Plot{Title: title, XLabel: "t", YLabel: "E f", LogY: true}
}

// addCurves draws the algorithm's E f as a line, and the equation's in dashes of the same colour.
func addCurves(plot *figure.Plot, name string, a *analysis.Analysis) {
	color := len(plot.Series) / 2
	plot.Series = append(plot.Series,
		figure.Series{Name: name, X: a.Discrete.Curve.Times, Y: floatsOf(a.Discrete.Curve.Loss), Color: color},
		figure.Series{X: a.Curve.Times, Y: floatsOf(a.Curve.Loss), Color: color, Style: figure.Dashed})
}

// againstCondition plots the descent rate per step against κ, and fits its exponent.
// at analyses the rule where the least eigenvalue is 1/κ.
func againstCondition(at func(least float64) *analysis.Analysis) ([]figure.Plot, []finding) {
	conditions := []float64{10, 30, 100, 300, 1000}
	var algorithm, equation []float64
	for _, κ := range conditions {
		a := at(1 / κ)
		algorithm, equation = append(algorithm, a.Eta*float64(a.Discrete.DescentRate)), append(equation, a.Eta*float64(a.DescentRate))
	}
	plot := figure.Plot{XLabel: "condition number κ", YLabel: "descent rate per step", LogX: true, LogY: true, Series: []figure.Series{
		{Name: "algorithm", X: conditions, Y: algorithm, Style: figure.Points},
		{Name: "equation", X: conditions, Y: equation, Style: figure.Dashed},
	}}
	return []figure.Plot{plot}, []finding{
		{"exponent of κ, algorithm", exponent(conditions, algorithm)},
		{"exponent of κ, equation", exponent(conditions, equation)},
	}
}
