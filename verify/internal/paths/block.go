package paths

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

// track is one process: its observations and their control variates.
type track struct {
	values, controls []float64
}

type solverTrack struct {
	*solver
	track
	level int
}

// substep holds the draws of one substep.
type substep struct{ normals, uniforms, signs []float64 }

// rungWorker runs blocks of a rung. Paths p and p + n/2 are an antithetic pair:
// the normals and the signs of one are those of the other, negated.
type rungWorker struct {
	*Rung
	batches
	n      int
	seed   uint64
	key    uint64
	stream lanes.Stream
	look   *observer
	total  *Tally
	tally  Tally

	batch            Batch
	algorithm        track
	z, next, y       []float64
	uniforms, memory []float64
	memories         []float64 // of each observation
	solvers          [][]*solverTrack
	rester           *solver     // stays on the noiseless path
	draws            [][]substep // by level; the algorithm's normals come last
	delta, noise     []float64
	features, gain   []float64
	squares          []float64   // the algorithm's Σ ½ξᵀMξ, by observation
	resting          [][]float64 // by level, the step's noise at the noiseless path; nil if it is not used
	columns          [quantities][]float64
}

// Run adds a range of paths to a tally. Pilot runs use other random numbers.
func (r *Rung) Run(ctx context.Context, pool Pool, paths Range, pilot bool, tally *Tally) error {
	key := math.Float64bits(r.Eta) ^ uint64(r.Substeps)<<1
	if pilot {
		key ^= 1
	}
	tally.shape(len(r.Equations), r.observations())
	return pool.run(ctx, paths, BlockSize, func() (worker, error) {
		w := r.newWorker()
		w.seed, w.key, w.total = pool.Seed, key, tally
		if w.err != nil {
			return nil, w.close()
		}
		return w, nil
	})
}

func (r *Rung) newWorker() *rungWorker {
	n, size := r.width(BlockSize), len(r.Algorithm.Equation)
	alloc := func(rows int) []float64 { return lanes.Alloc(rows * n) }
	newTrack := func() track { return track{alloc(r.observations()), alloc(r.observations())} }
	w := &rungWorker{Rung: r, n: n, algorithm: newTrack(), z: alloc(len(r.Algorithm.Algorithm)), next: alloc(len(r.Algorithm.Algorithm)),
		y: alloc(size), memory: alloc(size), memories: alloc(r.observations()),
		delta: alloc(size), noise: alloc(size), gain: alloc(r.observations())}
	if r.weights != nil {
		w.features = alloc(r.stencil.features())
	}
	w.tally.shape(len(r.Equations), r.observations())
	w.batch, w.look = w.of(r.Algorithm, n), newObserver(r, w.tests(r.Setup, n), n)
	depth := 0
	for _, s := range r.Equations {
		value, _ := levels(s)
		batch, solvers := w.of(s, n), make([]*solverTrack, len(value))
		for level := range solvers {
			solvers[level] = &solverTrack{newSolver(s, batch, n, r.Eta/float64(r.Substeps<<level)), newTrack(), level}
		}
		w.solvers, depth = append(w.solvers, solvers), max(depth, len(value))
	}
	normals, uniforms := r.draws()
	w.uniforms, w.draws = alloc(uniforms), make([][]substep, depth+1)
	for level := depth - 1; level >= 0; level-- {
		for j := range r.Substeps << level {
			d := substep{normals: alloc(normals)}
			if level == depth-1 {
				d.uniforms, d.signs = alloc(uniforms), alloc(1)
			} else { // a coarse substep has the sample of the first fine one in it
				d.uniforms, d.signs = w.draws[level+1][2*j].uniforms, w.draws[level+1][2*j].signs
			}
			w.draws[level] = append(w.draws[level], d)
		}
	}
	w.draws[depth] = []substep{{normals: alloc(normals), uniforms: w.uniforms}}
	w.squares = alloc(r.observations())
	if r.weights != nil && r.stencil.quadratic && !r.Algorithm.LargeNoise {
		w.rester = newSolver(r.Algorithm, w.batch, n, 0)
		for range w.draws {
			w.resting = append(w.resting, alloc(size))
		}
	}
	for q := range w.columns {
		w.columns[q] = make([]float64, n/2)
	}
	return w
}

func (w *rungWorker) finish() error {
	w.total.Merge(&w.tally)
	return w.close()
}

// paired draws the first half of each row, and gives the second half those values times a factor.
func (w *rungWorker) paired(rows []float64, draw func([]float64), factor float64) {
	for j, half := 0, w.n/2; j < len(rows); j += w.n {
		draw(rows[j : j+half])
		lanes.Affine(rows[j+half:j+w.n], rows[j:], factor, 0)
	}
}

// drawStep draws the finest substeps, and sums their normals into the coarser ones
// and the algorithm's, so that all follow one Brownian path.
func (w *rungWorker) drawStep() {
	depth := len(w.draws) - 1
	for _, d := range w.draws[depth-1] {
		w.paired(d.normals, w.stream.Normal, -1)
		w.paired(d.uniforms, w.stream.Uniform, 1)
		w.paired(d.signs, func(dst []float64) { drawSigns(&w.stream, dst) }, -1)
	}
	w.stream.Uniform(w.uniforms)
	join := func(dst []float64, parts []substep) {
		scale := 1 / math.Sqrt(float64(len(parts)))
		lanes.Affine(dst, parts[0].normals, scale, 0)
		for _, d := range parts[1:] {
			lanes.AddScaled(dst, dst, scale, d.normals)
		}
	}
	for level := depth - 2; level >= 0; level-- {
		for j, d := range w.draws[level] {
			join(d.normals, w.draws[level+1][2*j:2*j+2])
		}
	}
	join(w.draws[depth][0].normals, w.draws[0])
}

// slowStates sets y to the algorithm's slow states.
func (w *rungWorker) slowStates() {
	for j, place := range w.Algorithm.Slow {
		copy(w.y[j*w.n:(j+1)*w.n], w.z[place*w.n:])
	}
}

// deviate sets delta to the distance of y from the noiseless path.
func (w *rungWorker) deviate(y []float64, step int) {
	for j, centre := range w.path[step] {
		lanes.Affine(w.delta[j*w.n:(j+1)*w.n], y[j*w.n:], 1, -centre)
	}
}

// control adds (λ + Mδ)·ξ + ½ρᵀMρ to the sums of the observations from first on,
// for the present delta and the given noises. Either may be nil.
func (w *rungWorker) control(sums, ξ, ρ []float64, step, first int) {
	n, size, features := w.n, w.stencil.size, w.stencil.features()
	if ξ == nil {
		clear(w.features)
	}
	copy(w.features, ξ)
	for k := size; k < features; k++ {
		feature, i, j := w.features[k*n:(k+1)*n], k/size-1, k%size
		if ξ != nil {
			lanes.Mul(feature, w.delta[i*n:], ξ[j*n:])
		}
		if ρ != nil { // it holds the factor √½
			lanes.MulAdd(feature, ρ[i*n:], ρ[j*n:], feature)
		}
	}
	rows := w.observations() - first
	lanes.MatVec(w.gain[:rows*n], w.weights[step][first*features:], w.features, rows, features, n)
	lanes.Add(sums[first*n:], sums[first*n:], w.gain)
}

// rest works out, for each level's draws, the step's noise at the noiseless path, times √½.
func (w *rungWorker) rest(step int) {
	s := w.rester
	spread(s.y, w.path[step], w.n)
	s.now = s.Time + float64(step)*w.Eta
	for level, sum := range w.resting {
		clear(sum)
		for _, d := range w.draws[level] {
			if d.signs == nil { // the algorithm's
				w.batch.Noise(s.kick, s.y, s.now, d.normals, d.uniforms)
			} else {
				s.strike(d.normals, d.uniforms, d.signs)
			}
			lanes.AddScaled(sum, sum, math.Sqrt(w.Eta/float64(2*len(w.draws[level]))), s.kick)
		}
	}
}

func (w *rungWorker) stepAlgorithm(step, first int) {
	t, normals := w.Algorithm.Time+float64(step)*w.Eta, w.draws[len(w.draws)-1][0].normals
	if w.weights != nil {
		w.slowStates()
		w.batch.Noise(w.noise, w.y, t, normals, w.uniforms)
		lanes.Affine(w.noise, w.noise, math.Sqrt(w.Eta), 0)
		w.deviate(w.y, step)
		w.control(w.algorithm.controls, w.noise, nil, step, first)
		if w.resting != nil {
			w.rest(step)
			w.control(w.squares, nil, w.resting[len(w.resting)-1], step, first)
		}
		// Fast states hold recent noise back. This fading sum of it is one more control variate.
		lanes.AddScaled(w.memory, w.noise, w.Algorithm.Decay, w.memory)
	}
	w.batch.Step(w.next, w.z, t, normals, w.uniforms)
	w.z, w.next = w.next, w.z
}

func (w *rungWorker) stepSolver(ctx context.Context, s *solverTrack, step, first int) {
	controlled := w.weights != nil && s.Noisy
	clear(w.noise)
	for j, d := range w.draws[s.level] {
		if ctx.Err() != nil {
			return
		}
		s.flowTo(s.Time + float64(step)*w.Eta + (float64(j)+0.5)*s.h)
		if j == 0 && controlled {
			w.deviate(s.y, step)
		}
		s.strike(d.normals, d.uniforms, d.signs)
		if controlled {
			lanes.AddScaled(w.noise, w.noise, math.Sqrt(s.h), s.kick)
		}
	}
	if w.resting != nil {
		w.control(s.controls, w.noise, w.resting[s.level], step, first)
	} else if controlled {
		w.control(s.controls, w.noise, nil, step, first)
	}
}

// lead runs the algorithm alone until the hand-over, and starts the solvers from each path's own states.
func (w *rungWorker) lead(ctx context.Context, solvers []*solverTrack) bool {
	if w.Handover == 0 {
		return true
	}
	normals := w.draws[len(w.draws)-1][0].normals
	for k := 0; k < w.Handover && ctx.Err() == nil; k++ {
		w.paired(normals, w.stream.Normal, -1)
		w.stream.Uniform(w.uniforms)
		w.batch.Step(w.next, w.z, w.Algorithm.Time+float64(k)*w.Eta, normals, w.uniforms)
		w.z, w.next = w.next, w.z
	}
	for _, s := range solvers {
		w.err = cmp.Or(w.err, s.takeOver(w.z))
	}
	return w.err == nil && ctx.Err() == nil
}

// advance runs one block to the end, and reports whether it got there.
func (w *rungWorker) advance(ctx context.Context, number int) bool {
	n, all := w.n, slices.Concat(w.solvers...)
	w.stream.Seed(w.seed, w.key, uint64(number))
	spread(w.z, w.Algorithm.Algorithm, n)
	clear(w.algorithm.controls)
	clear(w.memory)
	clear(w.squares)
	for _, s := range all {
		s.reset()
		clear(s.controls)
	}
	if !w.lead(ctx, all) {
		return false
	}
	step := w.Handover
	for c, checkpoint := range w.Checkpoints {
		first := c * w.perCheckpoint()
		for ; step < checkpoint; step++ {
			w.drawStep()
			w.stepAlgorithm(step, first)
			for _, s := range all {
				w.stepSolver(ctx, s, step, first)
			}
			if ctx.Err() != nil {
				return false
			}
		}
		w.slowStates()
		w.look.at(w.algorithm.values[first*n:], w.y, step)
		for _, s := range all {
			s.flowTo(s.Time + float64(step)*w.Eta)
			w.look.at(s.values[first*n:], s.y, step)
		}
		for o := first; w.weights != nil && w.Algorithm.Decay > 0 && o < first+w.perCheckpoint(); o++ {
			lanes.MatVec(w.memories[o*n:(o+1)*n], w.weights[step-1][o*w.stencil.features():], w.memory, 1, w.stencil.size, n)
		}
	}
	return true
}

func (w *rungWorker) block(ctx context.Context, number, paths int) {
	if !w.advance(ctx, number) {
		return
	}
	for e, solvers := range w.solvers {
		pairs := w.finitePairs(e, min((paths+1)/2, w.n/2))
		value, bias := levels(w.Equations[e])
		for o, reference := range w.Reference {
			for q := range w.columns {
				w.columns[q] = w.columns[q][:len(pairs)]
				clear(w.columns[q])
			}
			add := func(q quantity, weight float64, rows []float64) {
				for i, p := range pairs {
					w.columns[q][i] += weight / 2 * (rows[o*w.n+p] + rows[o*w.n+p+w.n/2])
				}
			}
			add(discrete, 1, w.algorithm.values)
			add(gap, 1, w.algorithm.values)
			add(algorithmControl, 1, w.algorithm.controls)
			add(gapControl, 1, w.algorithm.controls)
			add(gapControl, 1, w.squares)
			add(memoryControl, 1, w.memories)
			for level, s := range solvers {
				add(gap, -value[level], s.values)
				add(gapControl, -value[level], s.controls)
				add(solverBias, bias[level], s.values)
				add(biasControl, bias[level], s.controls)
			}
			for i := range pairs {
				w.columns[discrete][i] -= reference
			}
			w.tally.Equations[e].Moments[o].add(&w.columns)
		}
	}
}

// finitePairs returns the pairs, among the first count, on which all stayed
// finite, and counts the paths on which something did not.
func (w *rungWorker) finitePairs(equation, count int) (pairs []int) {
	var bad [BlockSize]bool
	mark := func(t track) {
		for i, v := range t.values {
			if !finite(v) || !finite(t.controls[i]) {
				bad[i%w.n] = true
			}
		}
	}
	mark(w.algorithm)
	mark(track{w.squares, w.memories})
	for _, s := range w.solvers[equation] {
		mark(s.track)
	}
	t := &w.tally.Equations[equation]
	for p := range count {
		for _, lane := range []int{p, p + w.n/2} {
			if bad[lane] {
				t.NonFinite++
			}
		}
		if !bad[p] && !bad[p+w.n/2] {
			pairs = append(pairs, p)
		}
	}
	t.Paths, t.Pairs = t.Paths+2*count, t.Pairs+len(pairs)
	return pairs
}

// Replay returns, for each path of one block, the states of every process some steps after the equations begin.
func Replay(ctx context.Context, s Setup, steps int, seed uint64) ([][]float64, error) {
	steps += s.Handover
	r := &Rung{Setup: s, Steps: steps, Checkpoints: []int{steps}, Substeps: 1}
	w := r.newWorker()
	ends := make([][]float64, w.n)
	w.seed = seed
	if w.err == nil && w.advance(ctx, 0) {
		values := slices.Clone(w.z)
		for _, s := range slices.Concat(w.solvers...) {
			values = append(values, s.y...)
		}
		for i, v := range values {
			ends[i%w.n] = append(ends[i%w.n], v)
		}
	}
	return ends, w.close()
}
