package verify

import (
	"context"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/verify/internal/emitted"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/simulation"
	"github.com/sme/sme/verify/internal/subject"
)

type (
	// Side is the algorithm or its equation.
	Side = simulation.Side
	// SimulateOptions describe a simulation. Their zero value works, and runs 10,000 paths, or 2,000 of a tuned rule.
	SimulateOptions = simulation.Options
	// Simulation is a test function over time.
	Simulation = simulation.Simulation
	// Distance is how far an equation is from its algorithm at the tuned step size.
	Distance = subject.Distance
	// Curve has statistics of the test function at each time.
	Curve = simulation.Curve
)

// The sides.
const (
	Algorithm = simulation.Algorithm
	Equation  = simulation.Equation
)

// Simulations are shown together: in one table, one plot or one page.
type Simulations []*Simulation

// String returns a table for a reader. The simulations must share their step size and their length.
func (all Simulations) String() string { return simulation.All(all).String() }

// CSV returns every time, with a row for each rule and a group of columns for each side.
func (all Simulations) CSV() string { return simulation.All(all).CSV() }

// Simulate follows a test function over time, on independent paths of the
// algorithm and of its equation. If ctx ends, it returns what is known so far.
func Simulate(ctx context.Context, on *model.Instance, opt SimulateOptions) (*Simulation, error) {
	all, err := SimulateAll(ctx, []*model.Instance{on}, opt)
	if err != nil {
		return nil, err
	}
	return all[0], nil
}

// SimulateAll is [Simulate] for several rules. The first chooses the default step size and time for all.
func SimulateAll(ctx context.Context, rules []*model.Instance, opt SimulateOptions) (_ Simulations, err error) {
	defer fault.Catch(&err)
	courses, err := simulation.Run(ctx, rules, opt, paths.Share{}, emitted.Build)
	return Simulations(simulation.Summarise(courses)), err
}
