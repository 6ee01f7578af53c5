// Package paths runs an algorithm and its equations side by side, in blocks of
// paths. Each block's random numbers depend only on the seed and the block's
// number, and its results are added exactly, so the outcome does not depend on
// how the blocks are shared among workers or machines.
package paths

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/lanes"
)

// BlockSize is the number of paths in a block, except in the smallest courses.
const BlockSize = 256

// Batch advances n paths together; entry j of path p is at [j*n+p]. It is all
// that an engine must provide. If it is an io.Closer, Close reports its errors.
type Batch interface {
	// Step sets dst to the algorithm's states one step after z.
	Step(dst, z []float64, t float64, normals, uniforms []float64)
	// Flow moves the equation's states along the drift for a time h.
	Flow(y []float64, t, h float64)
	// Noise sets dst to a centred random vector whose covariance is the diffusion matrix.
	Noise(dst, y []float64, t float64, normals, uniforms []float64)
	// TakeOver sets y to the equation's states, given the algorithm's.
	TakeOver(y, z []float64, t float64) error
}

// Estimated is a Batch whose drift is an estimate, with a standard error for each entry.
type Estimated interface{ DriftError(t float64) []float64 }

// Opener returns a batch of n paths.
type Opener func(n int) (Batch, error)

// System is a rule and one of its equations, at one step size.
type System struct {
	codegen.Layout
	Batch Opener
	// Lead is how long the algorithm runs before the equation takes over. Equation then holds a typical first value.
	Lead float64
	// Along, if set, replaces Batch for paths that begin near y at the time t.
	Along func(y []float64, t float64) Opener
}

// Begin returns the time at which the equation starts.
func (s System) Begin() float64 { return s.Time + s.Lead }

// Tests evaluates test functions: dst[k*n+p] is function k on path p, of the algorithm's states z.
type Tests func(dst, z []float64, t float64)

// Setup is all that runs at one step size.
type Setup struct {
	Eta float64
	// Algorithm's own equation steers the control variates.
	Algorithm System
	Equations []System
	// Handover is the number of steps after which the equations take over, or 0 if they run from the start.
	Handover int
	// Jumps says that the drift may be discontinuous.
	Jumps bool
	// Timeless says that the equations are known not to depend on t.
	Timeless  bool
	TestCount int
	Tests     func(n int) (Tests, error)
}

// Judged returns the last equation, or with none the algorithm's own. Whatever a verdict rests
// on comes from it: the algorithm's may be another, and steers only the control variates.
func (s Setup) Judged() System {
	if len(s.Equations) == 0 {
		return s.Algorithm
	}
	return s.Equations[len(s.Equations)-1]
}

// Random reports whether anything draws random numbers.
func (s Setup) Random() bool {
	normals, uniforms := s.draws()
	return normals+uniforms > 0
}

func (s Setup) draws() (normals, uniforms int) {
	for _, system := range append([]System{s.Algorithm}, s.Equations...) {
		normals, uniforms = max(normals, system.Normals), max(uniforms, system.Uniforms)
	}
	return normals, uniforms
}

// width returns how many paths of a block are run. With no randomness they are all alike.
func (s Setup) width(block int) int {
	if s.Random() {
		return block
	}
	return 2
}

// batches keeps the batches that one worker has opened.
type batches struct {
	open []Batch
	err  error
}

func (b *batches) of(s System, n int) Batch {
	batch, err := s.Batch(n)
	b.err = errors.Join(b.err, err)
	if err == nil {
		b.open = append(b.open, batch)
	}
	return batch
}

func (b *batches) tests(s Setup, n int) Tests {
	tests, err := s.Tests(n)
	b.err = errors.Join(b.err, err)
	return tests
}

func (b *batches) close() error {
	for _, batch := range b.open {
		if c, ok := batch.(io.Closer); ok {
			b.err = errors.Join(b.err, c.Close())
		}
	}
	b.open = nil
	return b.err
}

// Range is a share of the paths From ≤ p < To: the blocks whose number is Shard
// modulo Shards. From is the start of a block.
type Range struct {
	From, To      int
	Shard, Shards int
}

// Share is number Index, from 0, of Count shares of a run. Its zero value is the whole.
type Share struct{ Index, Count int }

// Of returns the share's part of a number of paths.
func (s Share) Of(total int) Range { return Range{To: total, Shard: s.Index, Shards: s.Count} }

// Pool says how to run blocks.
type Pool struct {
	Workers int
	Seed    uint64
	// Done, if set, is called after each block with its number of paths.
	Done func(paths int)
}

// worker runs blocks, and adds up their results until it is finished.
type worker interface {
	// block runs the given number of paths of a block. It gives up if ctx ends.
	block(ctx context.Context, number, paths int)
	finish() error
}

// run shares the blocks of a range among workers. When ctx ends, it keeps the
// blocks that were complete.
func (p Pool) run(ctx context.Context, r Range, size int, start func() (worker, error)) error {
	shards := max(r.Shards, 1)
	first, end := r.From/size, (r.To+size-1)/size
	first += (r.Shard - first%shards + shards) % shards
	var taken atomic.Int64
	var finishing sync.Mutex
	var group errgroup.Group
	for range min(max(p.Workers, 1), (end-first+shards-1)/shards) {
		group.Go(func() (err error) {
			defer fault.Catch(&err)
			w, err := start()
			if err != nil {
				return err
			}
			for ctx.Err() == nil {
				number := first + shards*int(taken.Add(1)-1)
				if number >= end {
					break
				}
				paths := min(size, r.To-number*size)
				w.block(ctx, number, paths)
				if p.Done != nil {
					p.Done(paths)
				}
			}
			finishing.Lock()
			defer finishing.Unlock()
			return w.finish()
		})
	}
	return group.Wait()
}

// spread gives every one of n paths the same values.
func spread(dst, values []float64, n int) {
	for j, v := range values {
		lanes.Fill(dst[j*n:(j+1)*n], v)
	}
}

// embed writes the equation's states y into their places among the algorithm's.
func embed(z, y []float64, slow []int, n int) {
	for j, place := range slow {
		copy(z[place*n:(place+1)*n], y[j*n:])
	}
}
