package local

import (
	"math"
	"slices"
)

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
