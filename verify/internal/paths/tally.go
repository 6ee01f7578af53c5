package paths

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// quantity is one of the numbers that a pair of paths gives for an observation.
type quantity int

const (
	discrete   quantity = iota // the algorithm's value, minus the noiseless one
	gap                        // the algorithm's minus the equation's
	solverBias                 // the difference between solvers
	// The control variates, whose means are zero.
	algorithmControl
	gapControl // the algorithm's minus the equation's
	memoryControl
	biasControl
	quantities
)

// Moments are the sums of the quantities, and of their products.
type Moments struct {
	Sums     [quantities]Sum                        `json:"sums"`
	Products [quantities * (quantities + 1) / 2]Sum `json:"products"`
}

func pair(a, b quantity) quantity {
	a, b = max(a, b), min(a, b)
	return a*(a+1)/2 + b
}

func (m *Moments) add(columns *[quantities][]float64) {
	for a, u := range columns {
		m.Sums[a].Add(plainSum(u))
		for b, w := range columns[:a+1] {
			m.Products[pair(quantity(a), quantity(b))].Add(plainDot(u, w))
		}
	}
}

// plainSum and plainDot round alike on every processor, as shards need.
func plainSum(u []float64) (total float64) {
	for _, v := range u {
		total += v
	}
	return total
}

func plainDot(u, w []float64) (total float64) {
	for i, v := range u {
		total += float64(v * w[i])
	}
	return total
}

// Tally is what a rung has measured so far.
type Tally struct {
	Equations []EquationTally `json:"equations"`
}

// EquationTally is what has been measured of one equation.
type EquationTally struct {
	Paths     int       `json:"paths"`
	NonFinite int       `json:"non_finite"`
	Pairs     int       `json:"pairs"`   // that are in the moments
	Moments   []Moments `json:"moments"` // by observation
}

func (t *Tally) shape(equations, observations int) {
	for len(t.Equations) < equations {
		t.Equations = append(t.Equations, EquationTally{Moments: make([]Moments, observations)})
	}
}

// Merge adds another tally of the same rung.
func (t *Tally) Merge(other *Tally) {
	for e, from := range other.Equations {
		t.shape(e+1, len(from.Moments))
		to := &t.Equations[e]
		to.Paths, to.NonFinite, to.Pairs = to.Paths+from.Paths, to.NonFinite+from.NonFinite, to.Pairs+from.Pairs
		for o, m := range from.Moments {
			for q, s := range m.Sums {
				to.Moments[o].Sums[q].Merge(s)
			}
			for q, s := range m.Products {
				to.Moments[o].Products[q].Merge(s)
			}
		}
	}
}

// Estimate is a mean and its standard error.
type Estimate struct{ Mean, Stderr float64 }

// Measurement is what is known of one observation.
type Measurement struct {
	Discrete, Error, Bias Estimate
	// Estimation is the standard error that an estimated drift leaves in Error. It is the same at every step size.
	Estimation float64
	// Uncentred says that the noise was seen not to have mean zero, so that it could
	// not serve as a control variate. The samples then do not average to their stated mean.
	Uncentred bool
}

// Measure returns the estimates for an observation, whose noiseless value is reference.
func (t EquationTally) Measure(o int, reference float64) Measurement {
	n := float64(t.Pairs)
	var mean [quantities]float64
	var cov [quantities][quantities]float64
	for a := range quantities {
		mean[a] = t.Moments[o].Sums[a].Value() / n
		for b := range a + 1 {
			cov[a][b] = t.Moments[o].Products[pair(a, b)].Value()/n - mean[a]*mean[b]
			cov[b][a] = cov[a][b]
		}
	}
	// A control variate whose mean is not zero would hide just the fault that made it so.
	offCentre := func(c quantity) bool {
		return n >= 100 && math.Abs(mean[c]) > 7*math.Sqrt(max(cov[c][c], 0)/n)+1e-9*(math.Abs(reference)+math.Abs(mean[discrete]))
	}
	m := Measurement{Uncentred: offCentre(algorithmControl)}
	estimate := func(target quantity, controls ...quantity) Estimate {
		if m.Uncentred || n < 30 {
			controls = nil
		}
		return regress(mean, cov, n, target, controls)
	}
	m.Discrete = estimate(discrete, algorithmControl, memoryControl)
	m.Discrete.Mean += reference
	m.Error = estimate(gap, gapControl, algorithmControl, memoryControl)
	m.Bias = estimate(solverBias, biasControl)
	return m
}

// regress estimates the mean of target by least squares on controls of mean zero,
// sweeping them out one by one and skipping those that add nothing.
func regress(mean [quantities]float64, cov [quantities][quantities]float64, n float64, target quantity, controls []quantity) Estimate {
	first, used, leverage := cov, 0.0, 0.0
	for _, c := range controls {
		if !(cov[c][c] > 1e-9*first[c][c] && cov[c][c] > 1e-24*first[target][target]) {
			continue
		}
		pivot, centre := cov[c], mean[c]
		used, leverage = used+1, leverage+centre*centre/pivot[c]
		for a := range quantities {
			β := pivot[a] / pivot[c]
			mean[a] -= β * centre
			floats.AddScaled(cov[a][:], -β, pivot[:])
		}
	}
	return Estimate{mean[target], math.Sqrt(max(cov[target][target], 0) * (1 + leverage) / max(n-1-used, 1))}
}
