package analysis

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/verify"
)

// Curve is E f − min f over time.
type Curve struct {
	Times []float64       `json:"times"`
	Loss  []verify.Number `json:"loss"`
	// Stderr is there if the curve is a mean over sampled paths, as it is for dynamics that are not linear.
	Stderr []verify.Number `json:"stderr,omitempty"`
}

const curvePoints, curvePaths = 200, 2048

// addCurves gives every rule its curves over the same steps, if they are asked for or one rule has nothing else.
func (all Analyses) addCurves(opt Options) error {
	tabulate, exact, slowest := opt.Time > 0, true, math.Inf(1)
	for _, a := range all {
		q := a.sides[0]
		tabulate, exact = tabulate || q.changing, exact && q.exact() && !q.UsesTime
		if rate := math.Abs(float64(a.DescentRate)); rate > 1e-9 {
			slowest = min(slowest, rate)
		}
	}
	if !tabulate && !opt.Curve {
		return nil
	}
	steps, err := curveSteps(opt, slowest, exact)
	if err != nil {
		return err
	}
	for _, a := range all {
		a.tabulate = tabulate
		a.addCurve(a.sides[0], verify.Equation, steps)
		a.Discrete.addCurve(a.sides[1], verify.Algorithm, steps)
	}
	return nil
}

// curveSteps returns the numbers of steps after which the curve is taken.
func curveSteps(opt Options, rate float64, exact bool) (steps []int, err error) {
	time, most := opt.Time, 1e4
	if exact {
		most = 1e5
	}
	if time == 0 {
		time = 300 * opt.Eta
		if !math.IsInf(rate, 1) {
			time = min(max(20/rate, 10*opt.Eta), most*opt.Eta)
		}
	}
	total := math.Floor(time / opt.Eta * (1 + 1e-9))
	if total < 1 || total > 100*most {
		return nil, fmt.Errorf("the curve takes from 1 to %.0f steps, and this time is %.3g steps", 100*most, time/opt.Eta)
	}
	for k, stride := 0, int(math.Ceil(total/curvePoints)); k < int(total)+stride; k += stride {
		steps = append(steps, min(k, int(total)))
	}
	return steps, nil
}

// addCurve gives the findings their curve, or the reason why there is none. q is their own
// equilibrium if they have one, and otherwise the equation's.
func (f *Findings) addCurve(q *equilibrium, of verify.Side, steps []int) {
	least, err := q.leastLoss()
	switch {
	case err != nil:
	case q.exact() && q.Discrete == (of == verify.Algorithm) && (q.Discrete || !q.process.Handover):
		f.Curve, err = q.exactCurve(steps, least)
	default:
		f.Curve, err = q.sampledCurve(of, steps[len(steps)-1], least)
	}
	if err != nil {
		f.Reasons["curve"] = firstLine(err)
	} else if slices.ContainsFunc(slices.Concat(f.Curve.Loss, f.Curve.Stderr), missing) {
		f.Reasons["curve"] = "E f overflows"
	}
}

func (q *equilibrium) exactCurve(steps []int, least float64) (*Curve, error) {
	states, err := q.Moments(q.eta, q.point, steps)
	if err != nil {
		return nil, err
	}
	_, t0, _, err := q.Start(q.eta)
	loss, c := q.taylor, new(Curve)
	loss.C -= least
	for k, state := range states {
		c.Times, c.Loss = append(c.Times, t0+float64(steps[k])*q.eta), append(c.Loss, verify.Number(loss.Of(state)))
	}
	return c, err
}

// sampledCurve runs paths, since a linearisation says nothing of the way from the start.
func (q *equilibrium) sampledCurve(of verify.Side, steps int, least float64) (*Curve, error) {
	opt := verify.SimulateOptions{Sampling: verify.Sampling{Paths: curvePaths}, Order: q.order, Eta: q.eta, Time: float64(steps) * q.eta,
		Only: of}
	if q.loss == nil {
		var entries []string
		for _, v := range q.point[q.main:][:q.on.Problem.Dim] {
			entries = append(entries, strconv.FormatFloat(v, 'g', -1, 64))
		}
		opt.Test = fmt.Sprintf("sum((%s - [%s])^2)/2", q.on.Rule.States[q.on.Rule.Main].Name, strings.Join(entries, ", "))
	}
	run, err := verify.Simulate(context.Background(), q.on, opt)
	if err != nil {
		return nil, err
	}
	sampled := cmp.Or(run.Algorithm, run.Equation)
	c := &Curve{Times: run.Times, Stderr: sampled.Stderr}
	for _, mean := range sampled.Mean {
		c.Loss = append(c.Loss, mean-verify.Number(least))
	}
	return c, nil
}
