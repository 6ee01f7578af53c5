// Package local tests an equation by the criterion of Li, Tai and E: it has weak order α if
// the moments of one step of the algorithm, and those of the equation over a time η,
// differ by O(η^(α+1)). It samples nothing, and sees only compiled code.
//
// At each of several points, the cumulants of both sides are summed exactly at step
// sizes that shrink geometrically. Their difference is the defect. The coefficient of each
// power of √η below η^(α+1) in it is extrapolated, with a bound, and must be zero.
//
// With fast states, the algorithm's mean and covariance are first carried through the
// transient, with the higher moments of any fast state in which the step is not affine.
// What they gain in one more step is then compared in the same way, and
// the mean that is reached from the true start tests the equation's own start.
//
// An averaged equation is the exception: its drift is an estimate, and is held against a sampled mean step.
//
// Whatever is not exact (a Gaussian quadrature, the length of the transient, the law that
// stands for those moments) is done in two ways. Where they disagree, nothing is concluded.
package local

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/verify/internal/paths"
	"golang.org/x/sync/errgroup"
)

// Point is a time, and values for the equation's states.
type Point struct {
	Time   float64
	States []float64
}

// Cubature stands for the draws of one step. Node k has the weight Weights[k].
type Cubature struct {
	Weights           []float64
	Normals, Uniforms [][]float64 // by draw, then by node
}

// Code is what runs at one step size.
type Code struct {
	// Equations all have the same Step. The first normals, one for each of their states, are no draws:
	// Noise returns the diffusion matrix times those.
	Equations []paths.System
	// Steps is how many of the rule's steps one Step takes: those of an epoch, or 1.
	Steps int
	// Random says that the algorithm draws something, and Outcomes counts those of its discrete draws.
	Random   bool
	Outcomes float64
	// Draws returns the exact law of the draws, or two quadratures for it. It keeps
	// within the wanted number of nodes if it can, and fails if it needs more than the most.
	// If the step is Kinked in its Gaussian draws, they hold for a step from that point alone.
	Draws  func(wanted, most int, from Point) ([]Cubature, error)
	Kinked bool
	// Drift returns that of an averaged equation, with its standard error.
	Drift func(equation int, at Point) (b, stderr []float64, err error)
	// Lift completes the equation's states to the algorithm's, with fast states that suit the step size.
	Lift func(y []float64) ([]float64, error)
}

// Problem is what is tested, and where.
type Problem struct {
	Compile func(eta float64) (Code, error)
	Orders  []int // by equation
	Points  []Point
	// Lengths has a typical change of each of the equation's states, and Time how long such a change takes.
	Lengths []float64
	Time    float64
	// FromStart also tests the equation's first values. It is false for one that takes over from the algorithm.
	FromStart bool
	// Averaged says that the coefficients are estimates of averages over the fast states.
	Averaged bool
	// Accuracy is the relative error that the equation's coefficients may have, as they are computed.
	Accuracy float64
	// Cost is the work of one mean over the samples, in units of about a nanosecond.
	Cost float64
	// Budget, if set, lowers the work that the test may take. It is held against an estimate, and not against the clock.
	Budget time.Duration
}

// Outcome is what the test says.
type Outcome string

// The outcomes.
const (
	Passed     Outcome = "passed"
	Failed     Outcome = "failed"
	NotApplied Outcome = "not applied"
)

// Result is the test of one equation.
type Result struct {
	Outcome Outcome `json:"outcome"`
	// Reason says why it did not apply.
	Reason string `json:"reason,omitempty"`
	// Points counts those at which it passed, or failed.
	Points int `json:"points"`
	// Order is the order that was measured. After a pass it is the one that was tested, and the true one may be higher.
	Order float64 `json:"order"`
	// Slip bounds, after a pass, the coefficients of the whole powers of η in the defect, relative to the drift and the noise.
	Slip float64 `json:"slip,omitempty"`
	// Epoch is the number of steps that were taken as one, if the rows are reshuffled.
	Epoch int `json:"epoch,omitempty"`
	// Sampled says that the equation's coefficients are estimates, and that the algorithm's mean step was sampled too.
	Sampled bool `json:"sampled,omitempty"`
	// Interior says that the equation has an edge, and was tested only away from it.
	Interior bool `json:"interior,omitempty"`
	// Defect is the lowest term that was found not to vanish.
	Defect *Defect `json:"defect,omitempty"`
}

// Defect is a term Coefficient·η^Power by which a cumulant of the algorithm exceeds the equation's.
type Defect struct {
	// Cumulant is 1 for the mean of a step, 2 for its variance and so on, and 0 for the start.
	Cumulant    int     `json:"cumulant"`
	Power       float64 `json:"power"`
	Coefficient float64 `json:"coefficient"`
	Radius      float64 `json:"radius"`
	// Entry is that of the equation's states, or −1 for a mixture of them.
	Entry int     `json:"entry"`
	Time  float64 `json:"time"`
}

// Doubts reports whether a sampled test failed at too few points to refute. That is what a slip near its
// resolution does, and the paths, which rest on the same estimates, resolve no more.
func (r Result) Doubts() bool { return r.Outcome == NotApplied && r.Sampled && r.Points > 0 }

// Skipped returns the result of a test that did not apply.
func Skipped(reason string) Result { return Result{Outcome: NotApplied, Reason: reason} }

const (
	// ratio is that of neighbouring step sizes. The rungs reach from the problem's time scale
	// to where rounding hides η²; with fast states they start lower, and so are fewer.
	ratio, rungs, fastRungs, fewestRungs = 3, 16, 10, 8
	// The two lengths of the transient leave these shares of it.
	transientLeft, transientLeftOtherwise = 1e-13, 1e-11
	// mostWork bounds the test at ten to twenty seconds of one processor, and usualWork is what quadratures may take without need.
	mostWork, usualWork = 1e10, 5e7
	// delays is how many a delay line is run through. Each leaves one more power of η of its first values.
	delays = 3
	// laneCost is the work of one step of one path, for each entry of its states.
	laneCost = 4
	// drawCost is that of laying out one draw and using it, where draws are too many to be reused.
	drawCost = 40
	// MostNodes bounds the memory of a cubature.
	MostNodes = 1 << 20
)

var (
	errTooLarge = errors.New("the exact sums would take too long")
	errStopped  = errors.New("it was stopped")
)

// Test returns a result for each equation. If something cannot be computed, they say so.
func Test(ctx context.Context, p Problem, workers int) []Result {
	t := &test{Problem: p, directions: directions(p.Lengths)}
	measure, judge := t.measure, t.judge
	if p.Averaged {
		measure, judge = t.sample, t.judgeSampled
	}
	err := measure(ctx, workers)
	results := make([]Result, len(p.Orders))
	for e := range results {
		if err != nil {
			results[e] = Skipped(err.Error())
		} else {
			results[e] = t.qualify(judge(e))
		}
	}
	return results
}

// qualify says what a step was, and gives a defect in powers of the rule's own step size.
func (t *test) qualify(r Result) Result {
	r.Interior = t.edge
	if t.steps > 1 {
		r.Epoch = t.steps
	}
	if d := r.Defect; d != nil {
		scale := math.Pow(float64(t.steps), d.Power)
		d.Coefficient, d.Radius = scale*d.Coefficient, scale*d.Radius
	}
	return r
}

// test holds the measurements of a problem.
type test struct {
	Problem
	directions [][]float64
	etas       []float64
	ways       []way
	fast, edge bool
	curved     []int       // the noisy entries of the fast states in which the step is not affine
	short      bool        // the work is large, so the ladder has the fewest rungs
	steps      int         // of the rule, in one that is tested
	measured   [][]rung    // by step size, then by way
	sampled    [][]finding // by equation, then by point
}

// rung has the defects at one step size, in one way. They are by equation.
type rung struct {
	points [][]defect
	starts []defect
}

// way is one choice of all that is not exact.
type way struct {
	transient int // steps
	pieces    int // in which the equation is followed through it
	skewed    bool
}

// directions returns those along which cumulants are taken, in units of the lengths: each
// entry, and two mixtures of all, which see the mixed cumulants.
func directions(lengths []float64) (all [][]float64) {
	for j, length := range lengths {
		w := make([]float64, len(lengths))
		w[j] = 1 / length
		all = append(all, w)
	}
	for k := 1; k <= 2 && len(lengths) > 1; k++ {
		w := make([]float64, len(lengths))
		for j, length := range lengths {
			w[j] = math.Sin(float64((j+1)*(j+1)+5*k)) / length / math.Sqrt(float64(len(lengths)))
		}
		all = append(all, w)
	}
	return all
}

// transientSteps returns those after which a share of the transient is left.
// A state that forgets at once may still pass its value down a chain of the others.
func transientSteps(s paths.System, left float64) int {
	return len(s.Algorithm) + delays*s.Span + int(min(math.Log(left)/math.Log(s.Decay), mostWork))
}

func (p Problem) allowedWork() float64 { return min(mostWork, cmp.Or(float64(p.Budget), mostWork)) }

// plan chooses the ladder and the ways, and returns how many nodes a cubature should and may have.
func (t *test) plan(code Code) (wanted, most int, err error) {
	t.steps, t.edge = code.Steps, code.Equations[0].Projected
	layout, count, top := code.Equations[0], rungs, t.Time/2
	if t.short {
		count = fewestRungs
	}
	t.ways, t.fast = []way{{pieces: 8}, {pieces: 11, skewed: true}}, layout.Decay > 0
	lanes := float64(2 * count * len(t.Points))
	if t.fast {
		t.ways[0].transient, t.ways[1].transient = transientSteps(layout, transientLeft), transientSteps(layout, transientLeftOtherwise)
		count, top = fastRungs, t.Time/(1-layout.Decay)/float64(t.ways[0].transient)/2
		lanes = float64(2*count*(len(t.Points)+1)) * float64(t.ways[0].transient)
		if code.Random {
			lanes *= float64(closureStates(len(layout.Algorithm), len(t.curved)))
		}
	}
	perNode := lanes * laneCost * float64(len(layout.Algorithm)*code.Steps)
	size, draws := len(layout.Equation), layout.Normals-len(layout.Equation)+layout.Uniforms
	perNode += float64(count*len(t.Points)) * float64(laneCost*len(t.directions)*size+drawCost*draws)
	if !code.Random { // the step itself may take a mean
		perNode += lanes * t.Cost
	}
	work := perNode
	for e, equation := range code.Equations {
		work += float64(count*len(t.Points)) * solverWork(equation, t.Orders[e]) * t.Cost
	}
	allowed := t.allowedWork()
	switch {
	case work > allowed/4 && len(t.Points) >= 4*witnesses:
		t.Points = everyOther(t.Points)
		return t.plan(code)
	case work > allowed/4 && !t.fast && !t.short:
		t.short = true
		return t.plan(code)
	case work > allowed/2 && len(t.Points) >= 2*witnesses:
		t.Points = everyOther(t.Points)
		return t.plan(code)
	case work > allowed:
		return 0, 0, errTooLarge
	}
	for k := range count {
		t.etas = append(t.etas, top/math.Pow(ratio, float64(k)))
	}
	return int(usualWork / perNode), int(min(allowed/perNode, MostNodes)), nil
}

func everyOther(points []Point) (kept []Point) {
	for k := 1; k < len(points); k += 2 {
		kept = append(kept, points[k])
	}
	return kept
}

// measure fills in the defects. Most of the work is often compiling, so the step sizes share the workers.
func (t *test) measure(ctx context.Context, workers int) error {
	code, err := t.Compile(t.Time / 1000)
	if err != nil {
		return err
	}
	if code.Random && code.Equations[0].Decay > 0 {
		t.curved, err = t.findCurved()
		if err != nil {
			return err
		}
	}
	wanted, most, err := t.plan(code)
	if err != nil {
		return err
	}
	t.measured = make([][]rung, len(t.etas))
	failures := make([]error, len(t.etas)) // in order, so that the one reported does not depend on the clock
	var group errgroup.Group
	group.SetLimit(max(workers, 1))
	for k, eta := range t.etas {
		group.Go(func() error {
			defer fault.Catch(&failures[k])
			t.measured[k], failures[k] = t.measureWays(ctx, eta, wanted, most)
			return nil
		})
	}
	_ = group.Wait() // its errors are in failures
	if ctx.Err() != nil {
		return errStopped
	}
	return cmp.Or(failures...)
}

func (t *test) measureWays(ctx context.Context, eta float64, wanted, most int) (rungs []rung, err error) {
	if ctx.Err() != nil {
		return nil, nil
	}
	code, err := t.Compile(eta)
	if err != nil {
		return nil, err
	}
	var solvers []*solver
	for e, equation := range code.Equations {
		s, err := newSolver(equation, eta, t.Orders[e], t.Lengths)
		if err != nil {
			return nil, err
		}
		solvers = append(solvers, s)
	}
	var steppers []*stepper
	for _, point := range t.Points {
		z, err := code.Lift(point.States)
		if err == nil && (steppers == nil || code.Kinked) {
			steppers, err = t.steppers(code, eta, point, wanted, most)
		}
		if err != nil {
			return nil, err
		}
		for w, algorithm := range steppers {
			if w == len(rungs) {
				rungs = append(rungs, rung{points: make([][]defect, len(solvers))})
			}
			mean, count := algorithm.settle(ctx, z, point.Time), t.cumulants(code)
			now := point.Time + float64(algorithm.transient)*eta
			discrete := algorithm.gain(now, t.directions, count)
			for e, s := range solvers {
				d := newDefect(discrete, s.gain(mean, now, t.directions, count), mean, t.directions, s)
				rungs[w].points[e] = append(rungs[w].points[e], d)
			}
		}
	}
	for w := 0; w < len(steppers) && t.FromStart; w++ {
		rungs[w].starts = t.measureStarts(ctx, steppers[w], solvers)
	}
	return rungs, nil
}

// steppers returns one for each way that differs from the others.
func (t *test) steppers(code Code, eta float64, from Point, wanted, most int) (all []*stepper, err error) {
	draws, err := code.Draws(wanted, most, from)
	if err != nil {
		return nil, err
	}
	for k, w := range t.ways {
		if k == len(draws) && !t.fast { // all is exact
			break
		}
		algorithm, err := newStepper(code.Equations[0], eta, draws[min(k, len(draws)-1)], w, t.curved)
		if err != nil {
			return nil, err
		}
		all = append(all, algorithm)
	}
	return all, nil
}

// measureStarts compares the means after the transient. A start beyond an edge counts as on it, where the first step puts it.
func (t *test) measureStarts(ctx context.Context, algorithm *stepper, solvers []*solver) (starts []defect) {
	mean, steps := algorithm.settle(ctx, algorithm.Algorithm, algorithm.Time), algorithm.transient
	for _, s := range solvers {
		starts = append(starts, startDefect(s.within(mean), s.within(s.fromStart(steps, algorithm.pieces)), t.directions, steps))
	}
	return starts
}

// ladders picks one defect from each rung, and returns them by way and step size.
func (t *test) ladders(pick func(rung) defect) [][]defect {
	ways := make([][]defect, len(t.measured[0]))
	for _, rungs := range t.measured {
		for w, r := range rungs {
			ways[w] = append(ways[w], pick(r))
		}
	}
	return ways
}

// cumulants returns how many can hold a power below η^(α+1). A step's noise is of size η, or √η if it is large.
func (t *test) cumulants(code Code) int {
	order := slices.Max(t.Orders)
	switch {
	case t.fast:
		return 2
	case slices.ContainsFunc(code.Equations, func(s paths.System) bool { return s.LargeNoise }):
		return 2*order + 1
	}
	return max(order, 2)
}
