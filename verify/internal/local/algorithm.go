package local

import (
	"context"
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/verify/internal/paths"
)

// widest bounds the paths of a batch. Sums over them are taken in at most strands parts, which round alike on every processor.
const widest, strands = 512, 32

// batchWidth returns the width of the batches that some paths are run in.
func batchWidth(paths int) int {
	if paths <= strands {
		return paths
	}
	return min((paths+strands-1)/strands*strands, widest)
}

// summer takes sums over the n paths of a batch.
type summer struct {
	n           int
	ones, parts []float64
}

func newSummer(n int) summer {
	return summer{n, slices.Repeat([]float64{1}, n), lanes.Alloc(min(n, strands))}
}

// dot returns the sum of a·b.
func (s *summer) dot(a, b []float64) (sum float64) {
	lanes.Dot(s.parts, a, b, s.n/len(s.parts), len(s.parts))
	for _, v := range s.parts {
		sum += v
	}
	return sum
}

// stepper takes exact means over one step of the algorithm, from a law with finitely many states.
type stepper struct {
	paths.System
	way
	batch paths.Batch
	eta   float64
	draws Cubature
	summer

	law                      cloud
	z, next                  []float64
	normals, uniforms        []float64
	weights, weighted        []float64
	drawn                    int // the first node in normals and uniforms, or −1
	closure                  *closure
	higher                   *higher // nil if no state is curved
	mean, covariance, centre []float64
}

func newStepper(s paths.System, eta float64, draws Cubature, w way, curved []int) (*stepper, error) {
	size, n := len(s.Algorithm), len(draws.Weights)
	if w.transient > 0 && n > 1 {
		n *= closureStates(size, len(curved))
	}
	n = batchWidth(n)
	batch, err := s.Batch(n)
	return &stepper{System: s, way: w, batch: batch, eta: eta, draws: draws, summer: newSummer(n), drawn: -1,
		z: lanes.Alloc(size * n), next: lanes.Alloc(size * n), normals: lanes.Alloc(s.Normals * n), uniforms: lanes.Alloc(s.Uniforms * n),
		weights: lanes.Alloc(n), weighted: lanes.Alloc(n), closure: newClosure(size, w.skewed), higher: newHigher(size, curved, n, w.skewed),
		mean: make([]float64, size), covariance: make([]float64, size*size), centre: make([]float64, size)}, err
}

// step runs every pair of a state of the law and a node of the draws. It calls visit for
// each batch, with z, next and weights set. Paths that only fill a batch have no weight.
func (s *stepper) step(t float64, visit func()) {
	n, nodes := s.n, len(s.draws.Weights)
	for first, total := 0, nodes*len(s.law.weights); first < total; first += n {
		s.draw(first % nodes)
		for p := 0; p < n; {
			state, node := (first+p)/nodes, (first+p)%nodes
			run, weight := min(nodes-node, n-p), 0.0
			if state < len(s.law.weights) {
				weight = s.law.weights[state]
			}
			for j, v := range s.law.state(state % len(s.law.weights)) {
				lanes.Fill(s.z[j*n+p:][:run], v)
			}
			lanes.Affine(s.weights[p:][:run], s.draws.Weights[node:], weight, 0)
			p += run
		}
		s.batch.Step(s.next, s.z, t, s.normals, s.uniforms)
		visit()
	}
}

// draw gives the paths the nodes from first on, in a cycle.
func (s *stepper) draw(first int) {
	if s.drawn == first {
		return
	}
	s.drawn = first
	fill := func(dst []float64, draws [][]float64) {
		for j, values := range draws {
			for p := range s.n {
				dst[j*s.n+p] = values[(first+p)%len(values)]
			}
		}
	}
	fill(s.normals[len(s.Equation)*s.n:], s.draws.Normals)
	fill(s.uniforms, s.draws.Uniforms)
}

// settle carries the law from one state through the transient, and returns the mean of the slow states.
func (s *stepper) settle(ctx context.Context, z []float64, t float64) []float64 {
	s.law.reset(len(z))
	s.law.add(1, z)
	copy(s.mean, z)
	for k := 0; k < s.transient && ctx.Err() == nil; k++ {
		s.advance(t + float64(k)*s.eta)
	}
	slow := make([]float64, len(s.Slow))
	for j, place := range s.Slow {
		slow[j] = s.mean[place]
	}
	return slow
}

// advance replaces the law by a small one with the moments that it has a step later.
func (s *stepper) advance(t float64) {
	size, n, first := len(s.mean), s.n, true
	clear(s.mean)
	clear(s.covariance)
	s.step(t, func() {
		for i := range size {
			row := s.next[i*n:][:n]
			if first { // sums are taken about a value near the mean, lest they cancel
				s.centre[i] = row[0]
			}
			lanes.Affine(row, row, 1, -s.centre[i])
			lanes.Mul(s.weighted, s.weights, row)
			s.mean[i] += s.dot(s.weighted, s.ones)
			for j := 0; j <= i && n > 1; j++ {
				s.covariance[i*size+j] += s.dot(s.weighted, s.next[j*n:])
			}
		}
		first = false
	})
	for i := range size {
		for j := range i + 1 {
			s.covariance[i*size+j] -= float64(s.mean[i] * s.mean[j])
			s.covariance[j*size+i] = s.covariance[i*size+j]
		}
	}
	for i, centre := range s.centre {
		s.mean[i] += centre
	}
	if s.higher == nil {
		s.closure.fit(&s.law, s.mean, s.covariance)
		return
	}
	s.higher.reset(s.mean, s.covariance)
	if len(s.draws.Weights)*len(s.law.weights) <= n { // the only batch is still there
		s.higher.add(s.weights, s.next, s.centre)
	} else {
		s.step(t, func() { s.higher.add(s.weights, s.next, nil) })
	}
	s.closure.fit(&s.law, s.mean, s.covariance)
	s.higher.correct(&s.law)
}

// gain returns, for each direction, what the cumulants of the slow states gain in one step
// from the law. From a law of several states, only the first two are right.
func (s *stepper) gain(t float64, directions [][]float64, count int) []gain {
	sums := make([]moments, len(directions))
	offsets, products := make([]float64, len(directions)), make([]float64, len(directions))
	s.step(t, func() {
		for d, w := range directions {
			for p, weight := range s.weights {
				offset, move := 0.0, 0.0
				for j, place := range s.Slow {
					if before := s.z[place*s.n+p]; w[j] != 0 {
						offset += float64(w[j] * (before - s.mean[place]))
						move += float64(w[j] * (s.next[place*s.n+p] - before))
					}
				}
				sums[d].add(weight, move, count)
				offsets[d] += float64(weight * offset)
				products[d] += float64(weight * offset * move)
			}
		}
	})
	gains := make([]gain, len(directions))
	for d, w := range directions {
		g := sums[d].gain()
		g.own = g.cumulants[2]
		g.cumulants[2] += 2 * (products[d] - float64(offsets[d]*g.cumulants[1]))
		for j, place := range s.Slow {
			if s.transient > 0 {
				g.reach += math.Abs(w[j]) * math.Sqrt(max(s.covariance[place*len(s.mean)+place], 0))
			}
		}
		gains[d] = g
	}
	return gains
}
