package local

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/stationary"
)

// The drift of an averaged equation has no closed form, and the mean step of its algorithm no finite sum. So the algorithm
// runs from a point at a step size so tiny that its slow states stay there, and its mean move per η is compared with the drift there.

const (
	// There are groups of sequences, each of at least sampledSteps, and of memories times the steps that the fast states remember.
	groups, sequences, sampledSteps, memories = 16, 64, 1024, 8
	// sampledSeed is one that the equation's own averages do not use.
	sampledSeed = 3
	// sampledTime is how long a sequence lasts, against the drift's time scale, and sampledLeft the share of the transient that is left.
	sampledTime, sampledLeft = 1e-5, 1e-8
	// deviations is how many standard errors make an interval; they are known from few groups.
	deviations = 5
	// sampledAccuracy is the share of a typical move that covers what the step size and both sides' transients leave.
	sampledAccuracy = 1e-4
	// equationGroups is about how many such groups the equation's estimate is worth. Its own standard error may be low by chance.
	equationGroups = 4
)

// sample fills in what each point shows of each equation.
func (t *test) sample(ctx context.Context, _ int) error {
	code, err := t.Compile(limitStep * t.Time)
	if err != nil {
		return err
	}
	s := code.Equations[0]
	transient := transientSteps(s, sampledLeft)
	steps := max(sampledSteps, int(min(memories/(1-s.Decay), mostWork)))
	work := float64(len(t.Points)*groups*sequences*laneCost) * float64(transient+steps) * float64(len(s.Algorithm)*code.Steps)
	if t.steps = code.Steps; work > t.allowedWork() {
		return errors.New("the fast states remember too many steps to sample in the time")
	}
	eta := sampledTime * t.Time / (1 - s.Decay) / float64(transient+steps)
	code, err = t.Compile(eta)
	if err != nil {
		return err
	}
	t.sampled = make([][]finding, len(t.Orders))
	for _, point := range t.Points {
		moves, err := meanMoves(ctx, code, point, eta, transient, steps)
		if err != nil {
			return err
		}
		point.States = each.Of(moves, func(m move) float64 { return m.from })
		for e := range t.Orders {
			b, stderr, err := code.Drift(e, point)
			if ctx.Err() != nil || err != nil {
				return cmp.Or(err, errStopped)
			}
			t.sampled[e] = append(t.sampled[e], t.compare(moves, b, stderr, point, eta))
		}
	}
	return nil
}

// move is what is known of one slow entry's move per η.
type move struct {
	means  []float64 // by group
	square float64   // its mean square
	from   float64   // the entry's mean after the transient
}

func meanMoves(ctx context.Context, code Code, point Point, eta float64, transient, steps int) ([]move, error) {
	const n = sequences
	s := code.Equations[0]
	first, err := code.Lift(point.States)
	if err != nil {
		return nil, err
	}
	batch, err := s.Batch(n)
	if err != nil {
		return nil, err
	}
	z, next, moves := lanes.Alloc(len(first)*n), lanes.Alloc(len(first)*n), make([]move, len(s.Slow))
	sums, squares, summer := lanes.Alloc(len(moves)*n), lanes.Alloc(len(moves)*n), newSummer(n)
	for group := range groups {
		draws := stationary.NewDraws(s.Normals, s.Uniforms, n, sampledSeed, group)
		for j, v := range first {
			lanes.Fill(z[j*n:][:n], v)
		}
		clear(sums)
		clear(squares)
		for k := range transient + steps {
			if ctx.Err() != nil {
				return nil, errStopped
			}
			draws.Next()
			batch.Step(next, z, point.Time+float64(k)*eta, draws.Normals, draws.Uniforms)
			for j := 0; j < len(moves) && k >= transient; j++ {
				before := z[s.Slow[j]*n:][:n]
				if k == transient {
					moves[j].from += summer.dot(before, summer.ones) / (n * groups)
				}
				lanes.Sub(before, next[s.Slow[j]*n:], before)
				lanes.Add(sums[j*n:][:n], sums[j*n:], before)
				lanes.MulAdd(squares[j*n:][:n], before, before, squares[j*n:])
			}
			z, next = next, z
		}
		for j := range moves {
			count := float64(n * steps)
			moves[j].means = append(moves[j].means, summer.dot(sums[j*n:], summer.ones)/count/eta)
			moves[j].square += summer.dot(squares[j*n:], summer.ones) / count / (eta * eta) / groups
		}
	}
	return moves, nil
}

// compare holds the mean moves against a drift.
func (t *test) compare(moves []move, b, stderr []float64, point Point, eta float64) (f finding) {
	typical := make([]float64, len(moves))
	for j, m := range moves {
		typical[j] = math.Sqrt(m.square) / t.Lengths[j]
	}
	natural := floats.Max(typical)
	for j, m := range moves {
		mean, spread := stat.MeanStdDev(m.means, nil)
		sampling := math.Hypot(spread/math.Sqrt(groups), max(stderr[j], spread/math.Sqrt(equationGroups)))
		radius := deviations*sampling + sampledAccuracy*math.Sqrt(m.square) + 2*stateRounding*math.Abs(point.States[j])/eta
		gap := math.Abs(mean - b[j])
		switch {
		case gap <= radius:
			if gap+radius > 0 {
				f.slip = max(f.slip, (gap+radius)/t.Lengths[j]/natural)
			}
			continue
		case gap > 2*radius && !math.IsInf(gap, 0):
			d := Defect{Cumulant: 1, Power: 1, Coefficient: mean - b[j], Radius: radius, Entry: j, Time: point.Time}
			f.defects = append(f.defects, found{d, gap / t.Lengths[j] / natural})
		}
		f.slip = math.Inf(1)
	}
	return f
}

// coarsestSampledSlip is the largest slip that a pass may leave open.
const coarsestSampledSlip = 0.05

func (t *test) judgeSampled(equation int) Result {
	var defects []found
	var slips []float64
	failures := 0
	for _, f := range t.sampled[equation] {
		if defects = append(defects, f.defects...); f.defects != nil {
			failures++
		} else if f.slip <= coarsestSampledSlip {
			slips = append(slips, f.slip)
		}
	}
	slices.Sort(slips)
	switch {
	case failures >= witnesses:
		return Result{Outcome: Failed, Points: failures, Defect: worst(defects), Sampled: true}
	case failures > 0:
		return Result{Outcome: NotApplied, Reason: onePoint, Points: 1, Sampled: true}
	case 2*len(slips) >= len(t.Points):
		return Result{Outcome: Passed, Points: len(slips), Order: 1, Slip: slips[len(slips)/2], Sampled: true}
	}
	return Skipped("the sampled mean step neither agrees closely with the drift nor clearly differs")
}
