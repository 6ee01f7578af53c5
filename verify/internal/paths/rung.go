package paths

import (
	"cmp"
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

// Rung measures the weak error at one step size. An observation is one test
// function at one checkpoint.
type Rung struct {
	Setup
	Steps       int
	Checkpoints []int // steps, increasing; the last is Steps
	// Extra adds two test functions: a weighted sum of the equation's states, which
	// sees their mean, and their squared distance from the noiseless path, which sees the noise.
	Extra bool
	// Substeps is the number in a step of the coarsest solver.
	Substeps int
	// Reference has each observation on the noiseless path.
	Reference []float64
	// Travel has, for each test function, the farthest that it gets from its first value on the judged equation's noiseless path.
	Travel []float64
	// Estimation has, if the drift is an estimate, the standard error that this leaves in each observation at most.
	Estimation []float64

	path    [][]float64       // the noiseless states after each step
	centres map[int][]float64 // those of the judged equation, at the checkpoints
	stencil stencil
	weights [][]float64 // for each step, by observation and feature; nil without control variates
}

// NewRung prepares a rung.
func NewRung(s Setup, checkpoints []int, extra bool) (*Rung, error) {
	r := &Rung{Setup: s, Steps: checkpoints[len(checkpoints)-1], Checkpoints: checkpoints, Extra: extra, Substeps: 1}
	return r, cmp.Or(r.findCentres(), r.follow(), r.boundEstimation())
}

// findCentres follows the judged equation's noiseless path.
func (r *Rung) findCentres() error {
	var open batches
	s := r.Judged()
	batch, look, y := open.of(s, 1), newObserver(r, open.tests(r.Setup, 1), 1), slices.Clone(s.Equation)
	if open.err != nil {
		return open.close()
	}
	r.centres, r.Travel = map[int][]float64{r.Handover: slices.Clone(y)}, make([]float64, r.perCheckpoint())
	first, values := make([]float64, len(r.Travel)), make([]float64, len(r.Travel))
	look.at(first, y, r.Handover)
	for k := r.Handover; k < r.Steps; k++ {
		batch.Flow(y, s.Time+float64(k)*r.Eta, r.Eta)
		if !slices.Contains(r.Checkpoints, k+1) {
			continue
		}
		r.centres[k+1] = slices.Clone(y)
		look.at(values, y, k+1)
		if r.Extra { // the weights are arbitrary, so the sum counts as no less than it would typically be with other signs
			typical := 0.0
			for j, from := range s.Equation {
				typical = math.Hypot(typical, MeanWeight(j)*(y[j]-from))
			}
			if finite(typical) {
				r.Travel[r.TestCount] = max(r.Travel[r.TestCount], typical)
			}
		}
		for test, v := range values {
			if finite(v - first[test]) {
				r.Travel[test] = max(r.Travel[test], math.Abs(v-first[test]))
			}
		}
	}
	return open.close()
}

func (r *Rung) perCheckpoint() int {
	if r.Extra {
		return r.TestCount + 2
	}
	return r.TestCount
}

func (r *Rung) observations() int { return r.perCheckpoint() * len(r.Checkpoints) }

// MeanWeight is the weight of entry j of the equation's states in the extra test of their mean.
func MeanWeight(j int) float64 { return 1 / float64(j+1) }

// observer evaluates the test functions.
type observer struct {
	*Rung
	tests   Tests
	n       int
	z, work []float64
}

func newObserver(r *Rung, tests Tests, n int) *observer {
	return &observer{r, tests, n, lanes.Alloc(len(r.Algorithm.Algorithm) * n), lanes.Alloc(n)}
}

// at sets dst to the test functions of the equation's states y after a step.
func (o *observer) at(dst, y []float64, step int) {
	n := o.n
	embed(o.z, y, o.Algorithm.Slow, n)
	o.tests(dst, o.z, o.Algorithm.Time+float64(step)*o.Eta)
	if !o.Extra {
		return
	}
	mean, distance := dst[o.TestCount*n:][:n], dst[(o.TestCount+1)*n:][:n]
	clear(mean)
	clear(distance)
	for j, centre := range o.centres[step] {
		if !finite(centre) {
			centre = 0
		}
		lanes.AddScaled(mean, mean, MeanWeight(j), y[j*n:])
		lanes.Affine(o.work, y[j*n:], 1, -centre)
		lanes.MulAdd(distance, o.work, o.work, distance)
	}
}

// levels returns the weights, over solvers whose substeps double, of the estimate
// and of a bound on its bias.
func levels(s System) (value, bias []float64) {
	switch {
	case s.Projected: // its error is O(h) at best, and has no smooth series
	case s.LargeNoise: // Richardson's extrapolation takes out the large error O(h)
		return []float64{0, -1, 2}, []float64{1, -3, 2}
	case s.Noisy && s.Uniforms == 0: // Gaussian solvers follow one path closely, so O(h²) can go too
		return []float64{1.0 / 3, -2, 8.0 / 3}, []float64{1.0 / 3, -1, 2.0 / 3}
	}
	// The finer of two. Their difference is its bias if that is O(h), and more than
	// that otherwise; half as much again covers the next term.
	return []float64{0, 1}, []float64{-1.5, 1.5}
}

// FinestSubsteps returns the substeps of the finest solver of an equation.
func (r *Rung) FinestSubsteps(equation int) int {
	value, _ := levels(r.Equations[equation])
	return r.Substeps << (len(value) - 1)
}
