package stationary

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/floats"
)

// sums are what one group of sequences gives.
type sums struct {
	mean []float64
	// blocks[b][j*lanes+p] is the sum of entry j over block b of sequence p. It is nil if no covariance is needed.
	blocks [][]float64
}

// seed is that of every estimate, and approachSeed that of the steps before it.
const seed, approachSeed = 1, 2

// faintest is the share of its start below which a state is taken to be zero.
const faintest = 1e-30

// run follows one group of sequences.
func (e *Estimator) run(point numeric.Point, group int) sums {
	n, out := e.effort.Lanes, sums{mean: make([]float64, e.observed)}
	if e.observed == 0 {
		return out
	}
	var z []float64
	for _, state := range e.inputs {
		for _, v := range point[state.Name] {
			z = append(z, slices.Repeat([]float64{v}, n)...)
		}
	}
	lanes.Fill(z[:e.fast*n], 1) // inside the domain of roots and quotients
	results, t := lanes.Alloc((e.fast+e.observed)*n), point[formula.Time.Name][0]
	draws := NewDraws(e.setting.Normals, e.setting.Uniforms, n, approachSeed, group)
	memory, dealt := e.setting.Memory.Spread(n), lanes.Alloc(len(draws.Uniforms))
	step := func() []float64 {
		draws.Next()
		e.machine.Draw(draws.Normals, e.setting.Memory.Deal(dealt, memory, draws.Uniforms, n))
		e.machine.Run(results, z, t)
		copy(z, results[:e.fast*n])
		return results[e.fast*n:]
	}
	// A state may be far below its start, as a mean square of small gradients is. Wait until it outweighs what is left of that.
	for left, least := 1.0, 0.0; least < 2*left && left > faintest; left *= uncorrelated {
		for range e.block {
			step()
		}
		least = math.Inf(1)
		for row := range slices.Chunk(z[:e.fast*n], n) {
			least = min(least, floats.Norm(row, math.Inf(1)))
		}
	}
	// The sequences that count are the same however long that took.
	draws, memory = NewDraws(e.setting.Normals, e.setting.Uniforms, n, seed, group), e.setting.Memory.Spread(n)
	for range e.burnIn {
		step()
	}
	block := lanes.Alloc(e.observed * n)
	for range e.runs {
		clear(block)
		for range e.block {
			lanes.Add(block, block, step())
		}
		for j := range out.mean {
			out.mean[j] += floats.Sum(block[j*n:][:n]) / float64(n*e.block*e.runs)
		}
		if e.needsCovariance {
			out.blocks = append(out.blocks, slices.Clone(block))
		}
	}
	return out
}

// estimate returns one group's value of an average. A long-run covariance is, for sums S over
// blocks of B steps, (Cov(S, S) + Cov(S, S₊) + Cov(S₊, S))/B, about the mean of all groups.
func (e *Estimator) estimate(average *formula.Node, s sums, mean []float64) []float64 {
	entries := func(a *formula.Node) (from, to int) { return e.places[a], e.places[a] + e.on.Resize(a).Shape.Len() }
	from, to := entries(average.Args[0])
	if average.Op == formula.OpAverage {
		return s.mean[from:to]
	}
	n := e.effort.Lanes
	centred := func(j int) (series []float64) {
		for _, block := range s.blocks {
			series = append(series, block[j*n:][:n]...)
		}
		floats.AddConst(-mean[j]*float64(e.block), series)
		return series
	}
	var right [][]float64
	for j, end := entries(average.Args[1]); j < end; j++ {
		right = append(right, centred(j))
	}
	var out []float64
	for i := from; i < to; i++ {
		a := centred(i)
		for _, b := range right {
			same := floats.Dot(a, b) / float64(len(a))
			neighbours := (floats.Dot(a[n:], b[:len(b)-n]) + floats.Dot(a[:len(a)-n], b[n:])) / float64(len(a)-n)
			out = append(out, (same+neighbours)/float64(e.block))
		}
	}
	return out
}
