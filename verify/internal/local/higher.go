package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/sme/sme/internal/lanes"
)

// A step that is quadratic in some entries c of the fast states, as AdaBelief's is in (g − m)², needs more
// than a covariance: the moments of c to degree 4, and those of each other entry times c to degree 2.
// A polynomial of degree p is its Lagrange interpolant on the simplex lattice of that degree. So any linear
// functional F of such polynomials is a sum over the nodes with the weights F[Lᵢ], and the
// difference between two laws is put right by states with signed weights.

// The degrees to which c is matched: alone, and times another entry.
const ownDegree, mixedDegree = 4, 2

// spacing is that of the lattices, in standard deviations. A finer one would need larger weights, which cancel.
const spacing = 2

// closureStates returns how many states stand for a law, at most.
func closureStates(size, curved int) int {
	if curved == 0 {
		return 2 * size
	}
	nodes := func(degree int) int {
		return int(min(combin.GeneralizedBinomial(float64(curved+degree), float64(degree))+0.5, MostNodes))
	}
	return 2*size + nodes(ownDegree) + 2*nodes(mixedDegree)
}

// lattice returns the ways to write a degree as a sum of some whole numbers.
func lattice(degree, parts int) (nodes [][]int) {
	if parts == 1 {
		return [][]int{{degree}}
	}
	for last := range degree + 1 {
		for _, node := range lattice(degree-last, parts-1) {
			nodes = append(nodes, append(slices.Clip(node), last))
		}
	}
	return nodes
}

// higher sums the higher moments of one law, and then gives them to another with the same mean and covariance.
type higher struct {
	curved       []int
	own, mixed   [][]int // the nodes, in barycentric coordinates
	side         float64 // to which the lattices point; the two ways differ in it
	mean, steps  []float64
	weights      []float64 // of the own nodes
	moves        []float64 // of each entry, by mixed node
	wide, narrow *lagrange // for the outcomes of a step, and for the law that is corrected
}

// lagrange has room to evaluate the polynomials on n paths.
type lagrange struct {
	summer
	binomials      []float64 // C(uᵢ, k) for k from 1, by barycentric coordinate uᵢ
	centred, value []float64
	weights, z     []float64
}

func newHigher(size int, curved []int, n int, mirrored bool) *higher {
	if len(curved) == 0 {
		return nil
	}
	room := func(n int) *lagrange {
		return &lagrange{summer: newSummer(n), binomials: lanes.Alloc((len(curved) + 1) * ownDegree * n),
			centred: lanes.Alloc(size * n), value: lanes.Alloc(n), weights: lanes.Alloc(n), z: lanes.Alloc(size * n)}
	}
	h := &higher{curved: curved, own: lattice(ownDegree, len(curved)+1), mixed: lattice(mixedDegree, len(curved)+1), side: 1,
		steps: make([]float64, len(curved)), wide: room(n), narrow: room((2*size + strands - 1) / strands * strands)}
	h.weights, h.moves = make([]float64, len(h.own)), make([]float64, len(h.mixed)*size)
	if mirrored {
		h.side = -1
	}
	return h
}

// reset centres the lattices on a mean, and scales them by the covariance.
func (h *higher) reset(mean, covariance []float64) {
	h.mean = mean
	for i, j := range h.curved {
		h.steps[i] = h.side * spacing * math.Sqrt(max(covariance[j*len(mean)+j], 0))
	}
	clear(h.weights)
	clear(h.moves)
}

// add sums a batch of states, which are given less an origin, unless that is nil.
func (h *higher) add(weights, z, origin []float64) { h.sum(h.wide, weights, z, origin) }

func (h *higher) sum(l *lagrange, weights, z, origin []float64) {
	n := l.n
	for j, mean := range h.mean {
		if origin != nil {
			mean -= origin[j]
		}
		lanes.Affine(l.centred[j*n:][:n], z[j*n:], 1, -mean)
	}
	h.locate(l, ownDegree)
	for k, node := range h.own {
		h.weights[k] += l.dot(l.at(node, weights), l.ones)
	}
	h.locate(l, mixedDegree)
	for k, node := range h.mixed {
		value := l.at(node, weights)
		for j := range h.mean {
			h.moves[k*len(h.mean)+j] += l.dot(value, l.centred[j*n:])
		}
	}
}

// centroid is each barycentric coordinate of the mean, on the lattice of a degree.
func (h *higher) centroid(degree int) float64 { return float64(degree) / float64(len(h.curved)+1) }

func (l *lagrange) binomial(coordinate, k int) []float64 {
	return l.binomials[(coordinate*ownDegree+k-1)*l.n:][:l.n]
}

// locate fills in the binomials of the centred states.
func (h *higher) locate(l *lagrange, degree int) {
	last := l.binomial(len(h.curved), 1)
	lanes.Fill(last, float64(degree))
	for i, j := range h.curved {
		scale := 0.0
		if h.steps[i] != 0 {
			scale = 1 / h.steps[i]
		}
		lanes.Affine(l.binomial(i, 1), l.centred[j*l.n:], scale, h.centroid(degree))
		lanes.Sub(last, last, l.binomial(i, 1))
	}
	for i := range len(h.curved) + 1 {
		for k := 2; k <= degree; k++ {
			lanes.Affine(l.binomial(i, k), l.binomial(i, 1), 1/float64(k), float64(1-k)/float64(k))
			lanes.Mul(l.binomial(i, k), l.binomial(i, k), l.binomial(i, k-1))
		}
	}
}

// at returns the weights times the polynomial of a node α, which is Πᵢ C(uᵢ, αᵢ).
func (l *lagrange) at(node []int, weights []float64) []float64 {
	for i, k := range node {
		if k > 0 {
			lanes.Mul(l.value, weights, l.binomial(i, k))
			weights = l.value
		}
	}
	return l.value
}

// correct adds the states that give a law the moments that were summed. They leave its mean and covariance as they are.
func (h *higher) correct(law *cloud) {
	l := h.narrow
	for p := range l.n {
		k := min(p, len(law.weights)-1)
		l.weights[p] = -law.weights[k]
		for j, v := range law.state(k) {
			l.z[j*l.n+p] = v
		}
	}
	clear(l.weights[len(law.weights):])
	h.sum(l, l.weights, l.z, nil)
	place := func(state []float64, node []int, degree int) {
		for i, j := range h.curved {
			state[j] = h.mean[j] + float64(h.steps[i]*(float64(node[i])-h.centroid(degree)))
		}
	}
	for k, node := range h.own {
		place(law.add(h.weights[k], h.mean), node, ownDegree)
	}
	for k, node := range h.mixed {
		for _, sign := range [2]float64{1, -1} { // such a pair adds only to what is odd in the move
			state := law.add(sign/2, h.mean)
			for j := range state {
				state[j] += sign * h.moves[k*len(state)+j]
			}
			place(state, node, mixedDegree)
		}
	}
}
