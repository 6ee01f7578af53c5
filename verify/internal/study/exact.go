package study

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sme/sme/verify/internal/linear"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
	"gonum.org/v1/gonum/floats"
)

// closedSide is the algorithm or an equation, when its moment equations are closed.
type closedSide struct {
	*linear.Dynamics
	test linear.Function
	slow []int // the places of the equation's states among its own
}

func newClosedSide(sub *subject.Subject, d *linear.Dynamics, err error) (*closedSide, error) {
	if err != nil {
		return nil, err
	}
	side := &closedSide{Dynamics: d}
	side.test, err = d.Function(sub.Test)
	if err != nil {
		return nil, err
	}
	switch {
	case !d.Affine && d.Discrete:
		return nil, errors.New("the rule is not affine on this problem")
	case !d.Affine:
		return nil, errors.New("the equation is not linear on this problem")
	case !side.test.IsQuadratic():
		return nil, errors.New("the test function is not quadratic")
	}
	place := 0
	for _, z := range d.States {
		slow := slices.Contains(sub.Processes[0].States, sub.On.Rule.State(z.Name))
		for range sub.On.Resize(z).Shape.Len() {
			place++
			if slow {
				side.slow = append(side.slow, place-1)
			}
		}
	}
	return side, nil
}

// observe returns each test function's expectation at each checkpoint.
func (c *closedSide) observe(plan RungPlan, tests int) (values []float64, err error) {
	// Moments about the start keep their digits, however far that is from the origin.
	centre, t0, constants, err := c.Start(plan.Eta)
	if err != nil {
		return nil, err
	}
	states, err := c.Moments(plan.Eta, centre, plan.Checkpoints)
	if err != nil {
		return nil, err
	}
	for k, state := range states {
		q, err := c.test.Taylor(linear.At(constants, t0+float64(plan.Checkpoints[k])*plan.Eta), centre)
		if err != nil {
			return nil, err
		}
		weights, variance := make([]float64, c.Size), 0.0
		for j, place := range c.slow {
			weights[place], variance = paths.MeanWeight(j), variance+state.Cov.At(place, place)
		}
		values = append(values, []float64{q.Of(state), state.Expect(floats.Dot(weights, centre), weights, nil), variance}[:tests]...)
	}
	return values, nil
}

// runExact fills the record from the moment equations.
func (s *study) runExact(ctx context.Context, sub *subject.Subject) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("there are no closed moment equations: %w\nhint: use --method mc", err)
		}
	}()
	if s.Heading.Handover > 0 {
		return errors.New("they are not carried through a hand-over")
	}
	d, err := linear.Algorithm(sub.On)
	algorithm, err := newClosedSide(sub, d, err)
	if err != nil {
		return err
	}
	var equations []*closedSide
	for _, p := range sub.Processes[:len(sub.Orders)] {
		d, err := linear.Equation(sub.On, p)
		side, err := newClosedSide(sub, d, err)
		if err != nil {
			return err
		}
		equations = append(equations, side)
	}
	s.Record.Method = Exact
	for k := 0; k < len(s.ladder) && ctx.Err() == nil; k++ {
		rung := &RungRecord{RungPlan: s.ladder[k]}
		discrete, err := algorithm.observe(rung.RungPlan, len(s.Tests))
		if err != nil {
			return err
		}
		for _, side := range equations {
			continuous, err := side.observe(rung.RungPlan, len(s.Tests))
			if err != nil {
				return err
			}
			measured := make([]paths.Measurement, len(discrete))
			for o, v := range discrete {
				measured[o].Discrete.Mean, measured[o].Error.Mean = v, v-continuous[o]
			}
			rung.exact = append(rung.exact, measured)
		}
		s.Rungs = append(s.Rungs, rung)
		if k == len(s.ladder)-1 && s.advise().finerSteps {
			s.extend()
		}
	}
	s.Heading.Engine = ""
	if ctx.Err() != nil {
		s.unfinished = s.canExtend()
		s.noteStop(ctx)
	}
	return nil
}
