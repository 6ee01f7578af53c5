package stationary

import (
	"fmt"
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/floats"
)

// question is all that an estimate depends on.
type question struct {
	on           *model.Instance
	fixed, point string
}

// describe writes down the effort, the averages and the parameters. The step size is among them only if it is used.
func (e *Estimator) describe(results []*formula.Node, typical numeric.Point) string {
	usesEta := slices.ContainsFunc(results, func(n *formula.Node) bool { return n.Uses(formula.Eta) }) ||
		slices.ContainsFunc(e.on.Rule.Draws, func(l formula.Label) bool { return l.Arg != nil && l.Arg.Uses(formula.Eta) })
	params := numeric.Point{}
	for name, values := range typical {
		isState := slices.ContainsFunc(e.inputs, func(z model.State) bool { return z.Name == name })
		if !isState && name != formula.Time.Name && (usesEta || name != formula.Eta.Name) {
			params[name] = values
		}
	}
	return fmt.Sprint(e.effort, e.burnIn, e.block, e.runs, each.Of(e.averages, (*formula.Node).Digest), params)
}

// averagesAt returns the entries of each average, by group. They must not be changed.
func (e *Estimator) averagesAt(point numeric.Point) [][][]float64 {
	frozen := each.Of(e.inputs[len(e.chain.States):], func(z model.State) []float64 { return point[z.Name] })
	q := question{e.on, e.fixed, fmt.Sprint(point[formula.Time.Name], frozen)}
	if known, ok := e.chain.known.Load(q); ok {
		return known.([][][]float64)
	}
	groups, mean := make([]sums, e.effort.Groups), make([]float64, e.observed)
	for g := range groups {
		groups[g] = e.run(point, g)
		floats.AddScaled(mean, 1/float64(len(groups)), groups[g].mean)
	}
	averages := each.Of(groups, func(s sums) [][]float64 {
		return each.Of(e.averages, func(average *formula.Node) []float64 { return e.estimate(average, s, mean) })
	})
	e.chain.known.Store(q, averages)
	return averages
}
