package paths

import (
	"cmp"
	"context"
	"encoding/binary"
	"maps"
	"math"
	"math/bits"
	"runtime"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

// QuartilePaths is how many paths, the first ones, the quartiles are taken from.
const QuartilePaths = 8192

// Course follows the first test function over time, on independent paths of the
// algorithm or of its first equation.
type Course struct {
	Setup
	Equation bool
	Substeps int
	Marks    []int // the steps at which it is looked at, increasing from 0
}

// scalarBlock is a course's block in a browser. That has no vector lanes to fill, and a
// block is the least that can be run, and that must end before a run can be stopped.
const scalarBlock = 32

// blockSize is doubled, which spreads the cost of each kernel's call, if the states
// before and after a step and its normals then still fit a first-level cache of 32 kB.
func (c Course) blockSize() int {
	if runtime.GOARCH == "wasm" {
		return scalarBlock
	}
	if !c.Equation && 2*len(c.Algorithm.Algorithm)+c.Algorithm.Normals <= 6 {
		return 2 * BlockSize
	}
	return BlockSize
}

// Curve is what a course has measured so far.
type Curve struct {
	Paths int    `json:"paths"`
	Block int    `json:"block"` // the paths in a block
	Marks []Mark `json:"marks"`
	// Values has the first blocks' values, by mark and path, as little-endian float64.
	Values map[int][]byte `json:"values"`
}

// Mark holds the sums at one time, over the finite values less Shift.
type Mark struct {
	Shift   float64 `json:"shift"`
	Finite  int     `json:"finite"`
	Sum     Sum     `json:"sum"`
	Squares Sum     `json:"squares"`
}

// Merge adds another curve of the same course.
func (c *Curve) Merge(other *Curve) {
	if c.Marks == nil {
		c.Marks, c.Values = make([]Mark, len(other.Marks)), map[int][]byte{}
	}
	c.Paths, c.Block = c.Paths+other.Paths, other.Block
	maps.Copy(c.Values, other.Values)
	for k, m := range other.Marks {
		c.Marks[k].Shift = m.Shift
		c.Marks[k].Finite += m.Finite
		c.Marks[k].Sum.Merge(m.Sum)
		c.Marks[k].Squares.Merge(m.Squares)
	}
}

// Estimate returns the mean of the finite values at a mark; NaN if there are none.
func (c *Curve) Estimate(mark int) Estimate {
	m, n := c.Marks[mark], float64(c.Marks[mark].Finite)
	mean := m.Sum.Value() / n
	return Estimate{m.Shift + mean, math.Sqrt(max(m.Squares.Value()/n-mean*mean, 0) / max(n-1, 1))}
}

// Quartiles returns those of the first paths at a mark. A value that is NaN counts as +∞.
func (c *Curve) Quartiles(mark int) [3]float64 {
	keys := make([]uint64, 0, len(c.Values)*c.Block)
	for _, block := range c.Values {
		size := len(block) / len(c.Marks)
		for own := block[mark*size:][:size]; len(own) > 0; own = own[8:] {
			w := binary.LittleEndian.Uint64(own)
			if math.IsNaN(math.Float64frombits(w)) {
				w = math.Float64bits(math.Inf(1))
			}
			keys = append(keys, w^(uint64(int64(w)>>63)|1<<63)) // in the order of the numbers
		}
	}
	q, from := [3]float64{math.NaN(), math.NaN(), math.NaN()}, 0
	for k := 0; k < 3 && len(keys) > 0; k++ {
		rank := ((k+1)*len(keys) - 1) / 4 // of the least value that has (k+1)/4 of all at or below it
		w := nth(keys[from:], rank-from)
		q[k], from = math.Float64frombits(w^(uint64(int64(^w)>>63)|1<<63)), rank
	}
	return q
}

// nth returns the key of rank k, and moves it to its place, by Hoare's selection.
func nth(keys []uint64, k int) uint64 {
	for len(keys) > 1 {
		pivot := keys[k]
		switch below := partition(keys, pivot); {
		case k < below:
			keys = keys[:below]
		case below > 0:
			keys, k = keys[below:], k-below
		default: // the pivot is the least
			equal := partition(keys, pivot+1)
			if k < equal {
				return pivot
			}
			keys, k = keys[equal:], k-equal
		}
	}
	return keys[0]
}

// partition moves the keys below a bound to the front, without a branch, and counts them.
func partition(keys []uint64, bound uint64) (count int) {
	for i, w := range keys {
		keys[i], keys[count] = keys[count], w
		_, borrow := bits.Sub64(w, bound, 0)
		count += int(borrow)
	}
	return count
}

type courseWorker struct {
	Course
	batches
	n      int
	seed   uint64
	stream lanes.Stream
	total  *Curve
	curve  Curve
	sums   []markSums // of the block that is running

	batch                    Batch
	solver                   *solver
	look                     Tests
	z, next, values, centred []float64
	normals, uniforms, signs []float64
}

func (c Course) newWorker(seed uint64, n int) *courseWorker {
	s := c.Algorithm
	if c.Equation {
		s = c.Equations[0]
	}
	alloc := func(rows int) []float64 { return lanes.Alloc(rows * n) }
	w := &courseWorker{Course: c, n: n, seed: seed, z: alloc(len(s.Algorithm)), next: alloc(len(s.Algorithm)),
		values: alloc(c.TestCount), sums: make([]markSums,
			len(c.Marks)), normals: alloc(s.Normals), uniforms: alloc(s.Uniforms), signs: alloc(1), centred: alloc(1)}
	w.batch, w.look = w.of(s, n), w.tests(c.Setup, n)
	if c.Equation {
		w.solver = newSolver(s, w.batch, n, c.Eta/float64(c.Substeps))
	}
	w.curve = Curve{Block: c.blockSize(), Marks: make([]Mark, len(c.Marks)), Values: map[int][]byte{}}
	return w
}

// Run adds a range of paths to a curve.
func (c Course) Run(ctx context.Context, pool Pool, paths Range, curve *Curve) error {
	// Sums are taken about one path of a block that is not counted, lest they cancel.
	pilot := c.newWorker(pool.Seed, 2)
	if pilot.err == nil {
		pilot.advance(ctx, -1, func(mark int) {
			if v := pilot.test(mark)[0]; finite(v) {
				pilot.curve.Marks[mark].Shift = v
			}
		})
	}
	curve.Merge(&pilot.curve)
	if pilot.close() != nil {
		return pilot.err
	}
	return pool.run(ctx, paths, c.blockSize(), func() (worker, error) {
		w := c.newWorker(pool.Seed, c.width(c.blockSize()))
		w.total, w.curve.Marks = curve, slices.Clone(pilot.curve.Marks)
		if w.err != nil {
			return nil, w.close()
		}
		return w, nil
	})
}

// test returns the first test function on each path.
func (w *courseWorker) test(mark int) []float64 {
	w.look(w.values, w.z, w.Algorithm.Time+float64(w.Marks[mark])*w.Eta)
	return w.values
}

// advance runs one block, calls visit with z set at each mark, and reports whether it got to the end.
func (w *courseWorker) advance(ctx context.Context, number int, visit func(mark int)) bool {
	var side uint64
	spread(w.z, w.Algorithm.Algorithm, w.n)
	if w.Equation {
		w.solver.reset()
		side = 1
	}
	w.stream.Seed(w.seed, side, uint64(number))
	step, done := 0, ctx.Done()
	for mark, until := range w.Marks {
		for ; step < until; step++ {
			select {
			case <-done:
				return false
			default:
				w.step(step)
			}
		}
		if s := w.solver; w.Equation && (step > w.Handover || w.Handover == 0) {
			if step > 0 {
				s.flowTo(s.Time + float64(step)*w.Eta)
			}
			embed(w.z, s.y, s.Slow, w.n)
		}
		visit(mark)
	}
	return true
}

func (w *courseWorker) step(k int) {
	t := w.Algorithm.Time + float64(k)*w.Eta
	if !w.Equation || k < w.Handover {
		w.stream.Normal(w.normals)
		w.stream.Uniform(w.uniforms)
		w.batch.Step(w.next, w.z, t, w.normals, w.uniforms)
		w.z, w.next = w.next, w.z
		return
	}
	if k == w.Handover && k > 0 {
		w.err = cmp.Or(w.err, w.solver.takeOver(w.z))
	}
	for j := range w.Substeps {
		w.stream.Normal(w.normals)
		w.stream.Uniform(w.uniforms)
		drawSigns(&w.stream, w.signs)
		w.solver.flowTo(t + (float64(j)+0.5)*w.solver.h)
		w.solver.strike(w.normals, w.uniforms, w.signs)
	}
}

func (w *courseWorker) block(ctx context.Context, number, paths int) {
	paths = min(paths, w.n)
	var kept []byte
	if number < QuartilePaths/w.curve.Block {
		kept = make([]byte, 0, 8*paths*len(w.Marks))
	}
	complete := w.advance(ctx, number, func(mark int) {
		values := w.test(mark)[:paths]
		w.sums[mark] = sumAbout(w.curve.Marks[mark].Shift, values, w.centred)
		if kept != nil {
			for _, v := range values {
				kept = binary.LittleEndian.AppendUint64(kept, math.Float64bits(v))
			}
		}
	})
	if !complete {
		return
	}
	w.curve.Paths += paths
	if kept != nil {
		w.curve.Values[number] = kept
	}
	for k, s := range w.sums {
		m := &w.curve.Marks[k]
		m.Finite += s.finite
		m.Sum.Add(s.sum)
		m.Squares.Add(s.squares)
	}
}

// markSums are one block's share of a Mark.
type markSums struct {
	finite       int
	sum, squares float64
}

var blockOfOnes = slices.Repeat([]float64{1}, 2*BlockSize)

// sumAbout sums the finite values less shift: in vector lanes, if they are a whole block.
func sumAbout(shift float64, values, scratch []float64) (s markSums) {
	const width = 32
	if n := len(values); n%BlockSize == 0 {
		var parts [2][width]float64
		lanes.Affine(scratch[:n], values, 1, -shift)
		lanes.Dot(parts[0][:], scratch, blockOfOnes, n/width, width)
		lanes.Dot(parts[1][:], scratch, scratch, n/width, width)
		sum, squares := 0.0, 0.0
		for k := range width {
			sum, squares = sum+parts[0][k], squares+parts[1][k]
		}
		if finite(math.Abs(shift) + math.Sqrt(squares)) {
			return markSums{n, sum, squares}
		}
	}
	for _, v := range values {
		if finite(v) {
			v -= shift
			s = markSums{s.finite + 1, s.sum + v, s.squares + float64(v*v)}
		}
	}
	return s
}

func (w *courseWorker) finish() error {
	w.total.Merge(&w.curve)
	return w.close()
}

// Trace returns the first two entries of x on the first few paths, by path, entry and mark.
func (c Course) Trace(ctx context.Context, seed uint64, paths int) ([][2][]float64, error) {
	w := c.newWorker(seed, c.width(min(c.blockSize(), BlockSize)))
	traces := make([][2][]float64, min(paths, w.n))
	if w.err == nil {
		w.advance(ctx, 0, func(int) {
			for p := range traces {
				for j := range traces[p] {
					traces[p][j] = append(traces[p][j], w.z[(c.Algorithm.Point+j)*w.n+p])
				}
			}
		})
	}
	return traces, w.close()
}
