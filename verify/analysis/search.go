package analysis

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
)

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}

// largestStep returns 1/ρ(B) for an equation, B being its drift at η = 0, and ∞ for the algorithm.
func (q *equilibrium) largestStep() float64 {
	radius := 0.0
	if !q.Discrete {
		radius = q.driftRadius(withoutStep(q.constants), q.point)
	}
	return 1 / radius
}

// criticalEta returns the step size, nearest to the present one, at which
// mean-square stability is lost.
func (q *equilibrium) criticalEta() (verify.Number, error) {
	if q.FrozenNoise() {
		return unknown, errors.New("it depends on how the noise changes with the states, which is left out")
	}
	var failure error
	_, basis := q.seen()
	modes, _ := basis.Dims()
	rate := func(eta float64) float64 {
		other, err := q.settle(eta, q)
		r := math.NaN()
		if err == nil {
			system := other.system
			if modes < q.Size {
				system, _ = other.seen()
			}
			r, err = system.Rate()
		}
		failure = cmp.Or(failure, err)
		return min(r*eta, 10) // per step, which is nearer to linear, and finite
	}
	const factor, reach = 4, 6
	ceiling := q.largestStep()
	low := min(q.eta, ceiling)
	high := low
	atLow := rate(low)
	atHigh := atLow
	for range reach {
		if atHigh > 0 && high < ceiling {
			low, atLow, high = high, atHigh, min(high*factor, ceiling)
			atHigh = rate(high)
		} else if atLow <= 0 {
			high, atHigh, low = low, atLow, low/factor
			atLow = rate(low)
		}
	}
	switch {
	case failure != nil:
		return unknown, fmt.Errorf("the search for it ended between %.3g and %.3g: %w", low, high, failure)
	case atHigh > 0 && high == ceiling:
		return unknown, fmt.Errorf("it is stable up to %.3g, beyond which a series in η says nothing", high)
	case atHigh > 0:
		return unknown, fmt.Errorf("it is stable at each step size tried, up to %.3g", high)
	case atLow <= 0:
		return unknown, fmt.Errorf("it is stable at no step size tried, down to %.3g", low)
	}
	// The Illinois variant of false position.
	for side, k := 0, 0; k < 100 && failure == nil && high-low > 1e-11*high; k++ {
		middle := low + (high-low)*atLow/(atLow-atHigh)
		if !(middle > low && middle < high) || k%8 == 7 {
			middle = (low + high) / 2
		}
		switch r := rate(middle); {
		case math.Abs(r) < 1e-13*middle/q.eta*math.Abs(atLow-atHigh):
			low, high = middle, middle
		case r > 0:
			low, atLow = middle, r
			if side > 0 {
				atHigh /= 2
			}
			side = 1
		default:
			high, atHigh = middle, r
			if side < 0 {
				atLow /= 2
			}
			side = -1
		}
	}
	if failure != nil {
		return unknown, fmt.Errorf("the search for it ended between %.3g and %.3g: %w", low, high, failure)
	}
	critical := (low + high) / 2
	if !q.exact() {
		below, err := q.settle(0.75*critical, q)
		if err == nil {
			_, err = below.cloud()
		}
		if err != nil {
			return unknown, fmt.Errorf("the linearisation turns unstable at %.3g, but the noise is too large for it to hold there", critical)
		}
	}
	return verify.Number(critical), nil
}

// optimize finds the value of a parameter with the fastest descent: on a grid
// around its present value, then by golden sections, since the best is often at a kink.
func (f *Findings) optimize(q *equilibrium, name string) error {
	if name == "eta" {
		return errors.New("rates are per unit of t = k*eta, so eta has no best value; try --sweep eta=a:b:n")
	}
	params := slices.Concat(q.on.Rule.Params, q.on.Problem.Params)
	if strings.HasPrefix(name, "problem.") {
		params = q.on.Problem.Params
	}
	present := 1.0
	if k := slices.IndexFunc(params, func(p model.Param) bool { return p.Name == name[strings.Index(name, ".")+1:] }); k >= 0 {
		present = params[k].Value
	}
	if _, err := q.on.With(name, present); err != nil {
		return err
	}
	rate := func(v float64) (r float64) {
		on, err := q.on.With(name, v)
		var other *equilibrium
		if err == nil {
			other, err = settleOn(on, q.order, q.eta, q)
		}
		if err == nil {
			r, err = other.descentRate()
		}
		if err != nil {
			return math.Inf(-1)
		}
		return r
	}
	var grid, rates []float64
	for j := -12; j <= 12; j++ {
		v := cmp.Or(present, 1) * math.Pow(2, float64(j)*2/3)
		grid, rates = append(grid, v), append(rates, rate(v))
	}
	best := slices.Index(rates, slices.Max(rates))
	f.Optimum, f.OptimalRate = map[string]verify.Number{name: unknown}, unknown
	none := func(format string, values ...any) error {
		f.Reasons["optimum"] = fmt.Sprintf(format, values...)
		f.Reasons["optimal_rate"] = f.Reasons["optimum"]
		return nil
	}
	if !(min(rates[best]-rates[0], rates[best]-rates[len(grid)-1]) > 1e-9*math.Abs(rates[best])) {
		return none("the descent rate has no peak between %s = %.3g and %.3g", name, grid[0], grid[len(grid)-1])
	}
	const golden = 0.3819660112501051
	a, b, c, top := grid[best-1], grid[best], grid[best+1], rates[best]
	for math.Abs(c-a) > 1e-10*math.Abs(b) {
		if math.Abs(c-b) < math.Abs(b-a) {
			a, c = c, a
		}
		v := b + golden*(c-b)
		if r := rate(v); r > top {
			a, b, top = b, v, r
		} else {
			c = v
		}
	}
	if math.IsInf(rate(b*(1+1e-6)), -1) || math.IsInf(rate(b*(1-1e-6)), -1) {
		return none("the descent rate rises all the way to %s = %.4g, where the rule is no longer valid", name, b)
	}
	if top <= 0 {
		return none("it is stable at no %s between %.3g and %.3g", name, grid[0], grid[len(grid)-1])
	}
	if max(rate(b*1.001), rate(b/1.001)) >= top*(1-1e-12) {
		return none("the descent rate is greatest on a whole range around %s = %.4g", name, b)
	}
	f.Optimum[name], f.OptimalRate = verify.Number(b), verify.Number(top)
	return nil
}
