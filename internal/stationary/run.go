package stationary

import (
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/kernel"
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

// seed is that of every estimate.
const seed = 1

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
	draws := newDraws(e.setting, n, group)
	memory, dealt := e.setting.Memory.Spread(n), lanes.Alloc(len(draws.uniforms))
	step := func() []float64 {
		draws.next()
		e.machine.Draw(draws.normals, e.setting.Memory.Deal(dealt, memory, draws.uniforms, n))
		e.machine.Run(results, z, t)
		copy(z, results[:e.fast*n])
		return results[e.fast*n:]
	}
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

// draws gives each sequence independent draws, while the sequences balance each other: in a
// step their uniforms form a randomly shifted lattice, and their normals opposite pairs.
// That takes from a mean the part that is a sum of functions of single draws.
type draws struct {
	normals, uniforms []float64
	n                 int
	stream            lanes.Stream
	lattice           *rand.Rand
}

func newDraws(s *kernel.Setting, n, group int) *draws {
	d := &draws{normals: lanes.Alloc(s.Normals * n), uniforms: lanes.Alloc(s.Uniforms * n), n: n}
	d.stream.Seed(seed, uint64(group))
	d.lattice = rand.New(rand.NewPCG(seed, uint64(group)))
	return d
}

func (d *draws) next() {
	for own := range slices.Chunk(d.normals, d.n) {
		d.stream.Normal(own[:d.n/2])
		lanes.Affine(own[d.n/2:], own[:d.n/2], -1, 0)
	}
	for own := range slices.Chunk(d.uniforms, d.n) {
		// In 64-bit fixed point, where the sum wraps around at 1.
		u, stride := d.lattice.Uint64(), (d.lattice.Uint64()|1)<<(64-bits.TrailingZeros(uint(d.n)))
		for p := range own {
			own[p] = float64(int64(u>>11)) / (1 << 53)
			u += stride
		}
	}
}
