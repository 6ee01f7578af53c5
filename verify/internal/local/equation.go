package local

import (
	"cmp"
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/verify/internal/paths"
)

// solver takes means over a time η of the equation, exactly through η^α.
//
// A substep is half a flow, a kick with mean zero and covariance hA, and half a flow; all kicks
// are enumerated. The error of n substeps is, at each power of η, a polynomial
// in 1/n with no constant term, of degree below α through η^α. So n = 1, …, α extrapolate it away.
type solver struct {
	paths.System
	batch paths.Batch
	eta   float64
	n     int
	// weights has that of each number of substeps, from 1.
	weights []float64
	lengths []float64

	y, kick, normals, uniforms []float64
}

// levels returns how many numbers of substeps are needed. One substep errs by η⁵ with no
// noise, by η⁴ with small noise, and by η² with large noise.
func levels(s paths.System, order int) int {
	if !s.Noisy && order <= 4 || !s.LargeNoise && order <= 3 {
		return 1
	}
	return order
}

// solverWork returns about how many means over the samples one use of the solver takes.
func solverWork(s paths.System, order int) float64 {
	const stages = 8 // of two Runge–Kutta steps
	size := float64(len(s.Equation))
	if !s.Noisy {
		return stages * float64(order*order)
	}
	return math.Pow(4*size+1, float64(levels(s, order))) * stages / 2
}

func newSolver(s paths.System, eta float64, order int, lengths []float64) (*solver, error) {
	size, n := len(s.Equation), 1
	if s.Noisy {
		n = min(size, widest)
	}
	batch, err := s.Batch(n)
	weights := make([]float64, levels(s, order))
	for i := range weights { // Lagrange's, at 1/n = 0
		weights[i] = 1
		for j := range weights {
			if j != i {
				weights[i] *= float64(i+1) / float64(i-j)
			}
		}
	}
	return &solver{System: s, batch: batch, eta: eta, n: n, weights: weights, lengths: lengths,
		y: lanes.Alloc(size * n), kick: lanes.Alloc(size * n), normals: lanes.Alloc(s.Normals * n), uniforms: lanes.Alloc(s.Uniforms * n)}, err
}

// each calls work on the states of a law, a batch at a time, with the number of the first.
// Afterwards the law has what work left in y.
func (s *solver) each(law *cloud, work func(first, count int)) {
	for first := 0; first < len(law.weights); first += s.n {
		count := min(s.n, len(law.weights)-first)
		for p := range s.n {
			for j, v := range law.state(first + min(p, count-1)) {
				s.y[j*s.n+p] = v
			}
		}
		work(first, count)
		for p := range count {
			for j := range law.size {
				law.state(first + p)[j] = s.y[j*s.n+p]
			}
		}
	}
}

func (s *solver) flow(law *cloud, t, h float64) {
	s.each(law, func(int, int) { s.batch.Flow(s.y, t, h) })
}

// columns returns the columns of the diffusion matrix at each state of a law, one after another.
func (s *solver) columns(law *cloud, t float64) *cloud {
	columns := &cloud{size: law.size}
	for k, weight := range law.weights {
		for range law.size {
			columns.add(weight, law.state(k))
		}
	}
	s.each(columns, func(first, count int) {
		clear(s.normals)
		for p := range count {
			s.normals[(first+p)%law.size*s.n+p] = 1
		}
		s.batch.Noise(s.kick, s.y, t, s.normals, s.uniforms)
		copy(s.y, s.kick)
	})
	return columns
}

// strength returns the size of the noise at y, in lengths for each √time; or that of small noise, if there is none.
func (s *solver) strength(y []float64, t float64) float64 {
	law, norm := &cloud{size: len(y)}, 0.0
	law.add(1, y)
	for k, v := range s.columns(law, t).states {
		norm = math.Hypot(norm, v/s.lengths[k/len(y)]/s.lengths[k%len(y)])
	}
	return math.Sqrt(cmp.Or(norm, s.eta))
}

// strike returns the law after the noise of a substep. With u a multiple of the j-th unit vector, and v
// the j-th column of A divided by that multiple, A = ¼ Σⱼ (u + v)(u + v)ᵀ − (u − v)(u − v)ᵀ. So kicks along u + v
// get positive weights, and those along u − v negative ones. That needs no square root, and takes A as it is, definite or not.
func (s *solver) strike(law *cloud, t, h, strength float64) *cloud {
	size, columns := law.size, s.columns(law, t)
	kicked, reach := &cloud{size: size}, math.Sqrt(h*float64(size))/2
	for k, weight := range law.weights {
		kicked.add(weight, law.state(k))
		for j, length := range s.lengths {
			for _, signs := range [4][2]float64{{1, 1}, {-1, 1}, {1, -1}, {-1, -1}} {
				side, polar := signs[0], signs[1]
				state := kicked.add(polar*weight/float64(2*size), law.state(k))
				state[j] += float64(side * reach * strength * length)
				for i, a := range columns.state(k*size + j) {
					state[i] += side * polar * reach * a / (strength * length)
				}
			}
		}
	}
	return kicked
}

// gain returns, for each direction, the cumulants of the move from y in a time η.
func (s *solver) gain(y []float64, t float64, directions [][]float64, count int) []gain {
	sums, strength := make([]moments, len(directions)), 0.0
	if s.Noisy {
		strength = s.strength(y, t)
	}
	for level, weight := range s.weights {
		law, h := &cloud{size: len(y)}, s.eta/float64(level+1)
		law.add(weight, y)
		for k := range level + 1 {
			middle := t + (float64(k)+0.5)*h
			s.flow(law, middle-h/2, h/2)
			if s.Noisy {
				law = s.strike(law, middle, h, strength)
			}
			s.flow(law, middle, h/2)
		}
		for d, w := range directions {
			for k, weight := range law.weights {
				sums[d].add(weight, along(w, law.state(k), y), count)
			}
		}
	}
	gains := make([]gain, len(sums))
	for d, m := range sums {
		gains[d] = m.gain()
	}
	return gains
}

// fromStart follows the drift from the equation's start, for some steps of the algorithm, in
// the given number of pieces. Small noise moves the mean only at η³, so it is left out.
func (s *solver) fromStart(steps, pieces int) []float64 {
	law, h := &cloud{size: len(s.Equation)}, float64(steps)*s.eta/float64(pieces)
	law.add(1, s.Equation)
	for k := 0; k < pieces && steps > 0; k++ {
		s.flow(law, s.Time+float64(k)*h, h)
	}
	return slices.Clone(law.state(0))
}

// within returns y, put back if it lies beyond an edge.
func (s *solver) within(y []float64) []float64 {
	if !s.Projected {
		return y
	}
	law := &cloud{size: len(y)}
	law.add(1, y)
	s.flow(law, s.Time, 0)
	return law.state(0)
}

// along returns w·(a − b).
func along(w, a, b []float64) (sum float64) {
	for j, weight := range w {
		if weight != 0 {
			sum += float64(weight * (a[j] - b[j]))
		}
	}
	return sum
}
