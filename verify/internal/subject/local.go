package subject

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
)

const (
	// localPoints is how many the local test looks at. With fast states each costs a whole transient.
	localPoints, fastLocalPoints = 8, 4
	// The relative error of a compiled coefficient: with exact sums, and with a Gaussian
	// quadrature, which CheckCubatures holds to a tenth of this along the path.
	exactAccuracy, quadratureAccuracy = 1e-9, 1e-5
)

// Probe is a path of the algorithm, at whose points the local test is made.
type Probe struct {
	Eta   float64
	Steps int
	// Rate is the inverse of the shortest time scale.
	Rate float64
	// Handover is the time before which the equations do not hold, or 0.
	Handover float64
}

// LocalTest runs the local test of each equation. The probe's path is one of the guide, which may have fewer rows. A budget of 0 is none.
func (s *Subject) LocalTest(ctx context.Context, guide *Subject, probe Probe, budget time.Duration, workers int) []local.Result {
	problem, err := s.localProblem(guide, probe)
	problem.Budget = budget
	if err != nil {
		return slices.Repeat([]local.Result{local.Skipped(firstLine(err.Error()))}, len(s.Orders))
	}
	results := local.Test(ctx, problem, workers)
	for e, r := range results {
		results[e].Reason = firstLine(r.Reason)
	}
	return results
}

func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return line
}

func (s *Subject) localProblem(guide *Subject, probe Probe) (local.Problem, error) {
	rows, _ := s.On.Problem.Shape()
	p := local.Problem{FromStart: probe.Handover == 0, Accuracy: exactAccuracy, Cost: float64(rows * s.On.Problem.Dim)}
	p.Time = min(probe.Eta*float64(probe.Steps), 1/probe.Rate)
	p.Averaged = s.Processes[0].Chain != nil
	if p.Averaged && (s.Processes[0].Project != nil || s.Orders[0].Order > 1) {
		return p, errors.New("averages are tested only at order 1, and with no edge")
	}
	var coefficients []*formula.Node
	for e, o := range s.Orders {
		p.Orders = append(p.Orders, o.Order)
		coefficients = slices.Concat(coefficients, s.Processes[e].Drift, slices.Concat(s.Processes[e].Diffusion...))
	}
	if p.Averaged { // nothing is summed by quadrature
		coefficients = nil
	}
	for _, n := range coefficients {
		special, err := s.On.Specialize(n)
		if err != nil {
			return p, err
		}
		if needsQuadrature(special) {
			p.Accuracy = quadratureAccuracy
		}
	}
	kinks, err := s.gaussianKinks()
	if err != nil {
		return p, err
	}
	p.Compile = func(eta float64) (local.Code, error) { return s.localCode(eta, kinks) }
	code, err := guide.localCode(probe.Eta, kinks)
	if err != nil {
		return p, err
	}
	first, count := code.Equations[0], localPoints
	if code.Kinked && (first.Decay > 0 || code.Steps > 1) { // the kinks then move with what was drawn before
		return p, errKinked
	}
	if first.Decay > 0 {
		count = fastLocalPoints
	}
	if code.Steps > 1 && code.Outcomes > local.MostNodes {
		return p, errors.New("an epoch has too many orders to sum")
	}
	p.Points, p.Lengths, err = local.Explore(first, probe.Eta, probe.Handover/probe.Eta, probe.Steps, count)
	if err == nil {
		p.Points, err = s.admit(p.Points, first, probe.Eta)
	}
	return p, err
}

// probed returns the instance and a process whose Noise is the diffusion matrix times the first normals.
// So the local test sees the matrix that is printed, and not a noise vector or a factor that stands for it.
func (s *Subject) probed(p *derive.Process) (*derive.Process, *model.Instance) {
	rule, on, probed := *s.On.Rule, *s.On, *p
	var labels []formula.Label
	for a, k := range p.States {
		labels = append(labels, formula.Label{Name: "direction of " + rule.States[k].Name, Law: formula.Normal, Shape: p.Drift[a].Shape})
	}
	rule.Draws = slices.Concat(labels, rule.Draws)
	on.Rule, probed.Rule, probed.Noise = &rule, &rule, nil
	for a, row := range p.Diffusion {
		var terms []*formula.Node
		for b, block := range row {
			switch w := formula.Noise(labels[b].Name, labels[b]); {
			case w.Shape.Rank == 0:
				terms = append(terms, formula.Mul(w, block))
			case labels[a].Shape.Rank == 0:
				terms = append(terms, formula.Dot(block, w))
			default:
				terms = append(terms, formula.MatMul(block, w))
			}
		}
		probed.Noise = append(probed.Noise, formula.Add(terms...))
	}
	return &probed, &on
}

// localCode returns the code whose step lasts a time. That is an epoch, if the rule has them.
func (s *Subject) localCode(time float64, kinks []kink) (code local.Code, err error) {
	code.Steps, err = s.Epoch()
	if err != nil {
		return code, err
	}
	eta := time / float64(code.Steps)
	start, err := s.On.Start(eta)
	if err != nil {
		return code, err
	}
	lines, delay, err := s.delayLines(start)
	if err != nil {
		return code, err
	}
	for _, p := range s.Processes[:len(s.Orders)] {
		if decay := p.Decay; p.Chain != nil { // only its algorithm runs here
			p = bare(p)
			p.Decay = decay
		}
		probed, on := s.probed(p)
		c, err := codegen.Compile(probed, on, eta)
		if err != nil {
			return code, err
		}
		system := paths.System{Layout: c.Layout, Batch: func(n int) (paths.Batch, error) { return c.Batch(n) }}
		code.Equations = append(code.Equations, byEpochs(system, eta, code.Steps, len(lines), delay))
	}
	draws, errDraws := s.draws(start)
	batches, errBatches := s.shuffledBatches()
	if err := cmp.Or(errDraws, errBatches); err != nil {
		return code, err
	}
	draws = draws.inEpoch(code.Steps, batches)
	code.Outcomes, _ = draws.count()
	code.Random = len(draws.normals)+len(draws.uniforms) > 0
	code.Kinked = len(kinks) > 0
	code.Draws = func(wanted, most int, from local.Point) ([]local.Cubature, error) {
		breaks, err := draws.breaks(kinks, s.place(start, from))
		if err != nil {
			return nil, err
		}
		return draws.cubatures(wanted, most, breaks)
	}
	code.Drift = func(equation int, at local.Point) (b, stderr []float64, err error) {
		return s.averagedDrift(equation, eta, at)
	}
	code.Lift = func(y []float64) ([]float64, error) {
		return s.lift(s.place(start, local.Point{Time: start[formula.Time.Name][0], States: y}))
	}
	return code, nil
}

// averagedDrift is [local.Code.Drift].
func (s *Subject) averagedDrift(equation int, eta float64, at local.Point) (b, stderr []float64, err error) {
	c, err := codegen.Compile(s.Processes[equation], s.On, eta)
	if err != nil {
		return nil, nil, err
	}
	c.Stop = s.Stop
	c = c.Along(at.States, at.Time)
	batch, err := c.Batch(1)
	if err != nil {
		return nil, nil, err
	}
	b = slices.Clone(at.States)
	batch.Flow(b, at.Time, eta)
	for j, from := range at.States {
		b[j] = (b[j] - from) / eta
	}
	return b, c.DriftError(at.Time), nil
}

// place returns the start with the time and the slow states of a point.
func (s *Subject) place(start numeric.Point, at local.Point) numeric.Point {
	point, y := maps.Clone(start), at.States
	point[formula.Time.Name] = []float64{at.Time}
	for _, k := range s.Processes[0].States {
		name := s.On.Rule.States[k].Name
		point[name], y = y[:len(point[name])], y[len(point[name]):]
	}
	return point
}

// lift returns the algorithm's states: the slow ones of a point, and the fast ones that the rule would start with there.
func (s *Subject) lift(point numeric.Point) (z []float64, err error) {
	states, slow := s.On.Rule.States, s.Processes[0].States
	lifted := maps.Clone(point)
	for k, state := range states {
		values := point[state.Name]
		if !slices.Contains(slow, k) {
			values, err = s.On.Eval(state.Start, point)
		}
		if err != nil {
			return nil, fmt.Errorf("the start of %s: %w", state.Name, err)
		}
		z, lifted[state.Name] = append(z, values...), values
	}
	lines, _, err := s.delayLines(lifted)
	return append(z, lines...), err
}

// Rarest returns the least chance that one of a step's discrete draws gives any outcome, or 1 if there are none.
func (s *Subject) Rarest(eta float64) (float64, error) {
	start, err := s.On.Start(eta)
	if err != nil {
		return 0, err
	}
	draws, err := s.draws(start)
	rarest := 1.0
	for _, d := range slices.Concat(draws.normals, draws.uniforms) {
		if d.rows > 0 {
			rarest = min(rarest, 1/float64(d.rows))
		} else if d.p > 0 && d.p < 1 {
			rarest = min(rarest, d.p, 1-d.p)
		}
	}
	return rarest, err
}
