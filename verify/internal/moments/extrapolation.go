package moments

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// The midpoint rule is run with 2, 4, …, 2·columns substeps: order 2·columns.
	columns  = 6
	localTol = 2e-13
	// freeEvaluations for each requested time do not count towards maxWork.
	freeEvaluations = 100
	// callCost stands for the unknown work of building the system at one time.
	callCost = 1e5
)

// extrapolation is the Gragg–Bulirsch–Stoer method for a time-dependent SDE.
// Its vectors hold the mean followed by the entries of the covariance.
type extrapolation struct {
	at   func(t float64) System
	dim  int
	step float64 // the next step to try
	work float64
	free int
}

func (e *extrapolation) state(y []float64) State {
	return State{mat.NewVecDense(e.dim, y[:e.dim]), mat.NewDense(e.dim, e.dim, y[e.dim:])}
}

func (e *extrapolation) derivative(t float64, y []float64) ([]float64, error) {
	s, err := sdeAt(e.at, t)
	if err != nil {
		return nil, err
	}
	if s.dim() != e.dim {
		return nil, fmt.Errorf("at t = %g: the dimension changes from %d to %d", t, e.dim, s.dim())
	}
	e.free--
	if e.free < 0 {
		e.work += callCost + float64(1+len(s.Terms))*productCost(e.dim, e.dim)
	}
	if e.work > maxWork {
		return nil, fmt.Errorf("at t = %g: %w", t, errWork)
	}
	st := e.state(y)
	w := homogeneous(st.Mean, 1)
	cov := s.covariance(w)
	addScaled(cov, 2, mul(linear(s.Mean), st.Cov))
	for _, term := range s.multiplicative() {
		addScaled(cov, term.Weight, congruence(term.G, st.Cov))
	}
	symmetrize(cov)
	return slices.Concat(mulVec(s.Mean, w).RawVector().Data, entries(cov)), nil
}

func (e *extrapolation) advance(st State, t, to float64) (State, error) {
	e.free = freeEvaluations
	y := slices.Concat(st.Mean.RawVector().Data, entries(st.Cov))
	for t < to {
		shortest := max(16*epsilon*math.Abs(t), 1e-30*(to-t))
		h := min(max(e.step, shortest), to-t)
		end := t + h
		if h == to-t {
			end = to
		}
		change, excess, used, err := e.attempt(y, t, end, h <= shortest)
		if err != nil {
			return State{}, err
		}
		factor := min(max(0.8*math.Pow(excess, -1/float64(2*used-1)), 0.1), 4)
		// A jump in the coefficients is crossed by the shortest step; a pole is not.
		if excess <= 1 || h <= shortest && excess <= 1e3 {
			if used < columns {
				factor = max(factor, 1.5)
			}
			if end < to || factor < 1 || h*factor > e.step {
				e.step = h * factor
			}
			floats.Add(y, change)
			t = end
			continue
		}
		if h <= shortest {
			return State{}, fmt.Errorf("the moments overflow or the system is singular near t = %g", t)
		}
		e.step = h * factor
	}
	return e.state(y), nil
}

// attempt returns the change in y from t to end, its estimated error as a
// multiple of the tolerance, and the number of columns used.
func (e *extrapolation) attempt(y []float64, t, end float64, shortest bool) (change []float64, excess float64, used int, err error) {
	slope, err := e.derivative(t, y)
	if err != nil {
		return nil, 0, 0, err
	}
	var table [][]float64 // Aitken–Neville in h², highest order first
	for used = 1; ; used++ {
		row, err := e.midpoint(y, slope, t, end, 2*used)
		if err != nil {
			return nil, 0, 0, err
		}
		table = append(table, row)
		// The last column's best value also exposes a system that is not smooth.
		previous := slices.Clone(table[0])
		for j := used - 2; j >= 0; j-- {
			ratio := float64(used) / float64(j+1)
			c := 1 / (ratio*ratio - 1)
			for i, finer := range table[j+1] {
				table[j][i] = finer + c*(finer-table[j][i])
			}
		}
		if used < 3 {
			continue
		}
		excess = e.excess(y, table[0], previous, shortest)
		if excess <= 1 || used == columns {
			return table[0], excess, used, nil
		}
	}
}

// midpoint returns the change in y by Gragg's rule with n substeps. Its final
// smoothing samples the end of the step, so a late jump is not missed.
func (e *extrapolation) midpoint(y, slope []float64, t, end float64, n int) ([]float64, error) {
	h := (end - t) / float64(n)
	previous, current, point := make([]float64, len(y)), make([]float64, len(y)), make([]float64, len(y))
	floats.AddScaled(current, h, slope)
	for i := 1; ; i++ {
		f, err := e.derivative(end-float64(n-i)*h, floats.AddTo(point, y, current))
		if err != nil {
			return nil, err
		}
		if i == n {
			floats.Add(current, previous)
			floats.AddScaled(current, h, f)
			floats.Scale(0.5, current)
			return current, nil
		}
		floats.AddScaled(previous, 2*h, f)
		previous, current = current, previous
	}
}

// excess compares two estimates of the change in y, separately for the mean and
// the covariance. A mean far below the standard deviation counts as zero.
func (e *extrapolation) excess(y, a, b []float64, shortest bool) float64 {
	const underflow = 1e-290
	d := e.dim
	gap := floats.SubTo(make([]float64, len(y)), a, b)
	cov := max(maxAbs(y[d:]), maxAbs(a[d:]), underflow)
	mean := max(maxAbs(y[:d]), maxAbs(a[:d]), 1e-6*math.Sqrt(maxAbs(y[d:])), underflow)
	// Leaving zero abruptly has the same relative error on a step of any length.
	if shortest && maxAbs(y[d:]) == 0 {
		cov = math.Inf(1)
	}
	if shortest && maxAbs(y[:d]) == 0 {
		mean = math.Inf(1)
	}
	x := max(maxAbs(gap[:d])/mean, maxAbs(gap[d:])/cov) / localTol
	if math.IsNaN(x) {
		return math.Inf(1)
	}
	return x
}
