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

// stepper takes exact means over one step of the algorithm, from a law with finitely many states.
type stepper struct {
	paths.System
	way
	batch paths.Batch
	eta   float64
	draws Cubature
	n     int

	law                            cloud
	z, next                        []float64
	normals, uniforms              []float64
	weights, weighted, ones, parts []float64
	drawn                          int // the first node in normals and uniforms, or −1
	closure                        *closure
	mean, covariance, centre       []float64
}

func newStepper(s paths.System, eta float64, draws Cubature, w way) (*stepper, error) {
	size, n := len(s.Algorithm), len(draws.Weights)
	if w.transient > 0 && n > 1 {
		n *= 2 * size
	}
	if n > strands {
		n = min((n+strands-1)/strands*strands, widest)
	}
	batch, err := s.Batch(n)
	return &stepper{System: s, way: w, batch: batch, eta: eta, draws: draws, n: n, drawn: -1,
		z: lanes.Alloc(size * n), next: lanes.Alloc(size * n), normals: lanes.Alloc(s.Normals * n), uniforms: lanes.Alloc(s.Uniforms * n),
		weights: lanes.Alloc(n), weighted: lanes.Alloc(n), ones: slices.Repeat([]float64{1}, n), parts: lanes.Alloc(min(n, strands)),
		closure: newClosure(size, w.skewed),
		mean:    make([]float64, size), covariance: make([]float64, size*size), centre: make([]float64, size)}, err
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

// dot returns the sum over the paths of a·b.
func (s *stepper) dot(a, b []float64) (sum float64) {
	lanes.Dot(s.parts, a, b, s.n/len(s.parts), len(s.parts))
	for _, v := range s.parts {
		sum += v
	}
	return sum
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

// advance replaces the law by one with the mean and covariance that it has a step later.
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
	s.closure.fit(&s.law, s.mean, s.covariance)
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

// cloud is a law with finitely many states.
type cloud struct {
	size    int
	weights []float64
	states  []float64 // one after another
}

func (c *cloud) reset(size int) { c.size, c.weights, c.states = size, c.weights[:0], c.states[:0] }

func (c *cloud) state(k int) []float64 { return c.states[k*c.size:][:c.size] }

// add appends a state, and returns the cloud's own copy of it.
func (c *cloud) add(weight float64, state []float64) []float64 {
	c.weights, c.states = append(c.weights, weight), append(c.states, state...)
	return c.state(len(c.weights) - 1)
}

// closure stands for a mean and a covariance by two states along each column of a square root.
// That is exact for what the test needs if the slow states' steps are affine in the noisy fast ones.
// A skewed closure has other higher moments, and so shows when they matter.
type closure struct {
	skewed          bool
	variances, root []float64
}

func newClosure(size int, skewed bool) *closure {
	return &closure{skewed: skewed, variances: make([]float64, size)}
}

// spent is the share of a variance below which what pivoting leaves of it is rounding.
const spent = 1e-13

// factor sets root to the columns of a pivoted Cholesky factor, and destroys the covariance.
func (c *closure) factor(covariance []float64) {
	size := len(c.variances)
	for j := range size {
		c.variances[j] = covariance[j*size+j]
	}
	c.root = c.root[:0]
	for range size {
		pivot, share := -1, spent
		for j, variance := range c.variances {
			if variance > 0 && covariance[j*size+j] > share*variance {
				pivot, share = j, covariance[j*size+j]/variance
			}
		}
		if pivot < 0 {
			break
		}
		deviation := math.Sqrt(covariance[pivot*size+pivot])
		for _, v := range covariance[pivot*size:][:size] {
			c.root = append(c.root, v/deviation)
		}
		column := c.root[len(c.root)-size:]
		for i, u := range column {
			for j, v := range column {
				covariance[i*size+j] -= float64(u * v)
			}
		}
	}
	for j, variance := range c.variances {
		covariance[j*size+j] = variance
	}
}

// fit sets a law to one with the mean and covariance. Of the covariance it keeps only the diagonal.
func (c *closure) fit(law *cloud, mean, covariance []float64) {
	size := len(mean)
	c.factor(covariance)
	law.reset(size)
	rank := len(c.root) / size
	if rank == 0 {
		law.add(1, mean)
		return
	}
	p := 0.5 // the chance of the positive side
	if c.skewed {
		p = 0.2
		c.rotate(size)
	}
	for column := range slices.Chunk(c.root, size) {
		for _, side := range [2][2]float64{{p, math.Sqrt((1 - p) / p)}, {1 - p, -math.Sqrt(p / (1 - p))}} {
			state, reach := law.add(side[0]/float64(rank), mean), side[1]*math.Sqrt(float64(rank))
			for j, v := range column {
				state[j] += float64(reach * v)
			}
		}
	}
}

// rotate mixes neighbouring columns of the root, which leaves its square as it is.
func (c *closure) rotate(size int) {
	const cos, sin = 0.8, 0.6
	for k := size; k < len(c.root); k++ {
		u, v := c.root[k-size], c.root[k]
		c.root[k-size], c.root[k] = float64(cos*u)+float64(sin*v), float64(cos*v)-float64(sin*u)
	}
}
