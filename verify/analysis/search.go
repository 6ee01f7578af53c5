package analysis

import (
	"cmp"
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

// criticalEta returns the step size, nearest to the present one, at which
// mean-square stability is lost, or why there is none.
func (s *side) criticalEta(from *equilibrium) (eta verify.Number, why string) {
	var failure error
	rate := func(eta float64) float64 {
		q, err := s.settle(eta, from)
		r := math.NaN()
		if err == nil {
			system, _ := q.seen()
			r, err = system.Rate()
		}
		failure = cmp.Or(failure, err)
		return min(r*eta, 10) // per step, which is nearer to linear, and finite
	}
	const factor, reach = 4, 6
	low, high := from.eta, from.eta
	atLow := rate(low)
	atHigh := atLow
	for range reach {
		if atHigh > 0 {
			low, atLow, high = high, atHigh, high*factor
			atHigh = rate(high)
		} else if atLow <= 0 {
			high, atHigh, low = low, atLow, low/factor
			atLow = rate(low)
		}
	}
	switch {
	case atHigh > 0:
		return unknown, fmt.Sprintf("it is stable at each step size tried, up to %.3g", high)
	case atLow <= 0:
		return unknown, fmt.Sprintf("it is stable at no step size tried, down to %.3g", low)
	}
	// The Illinois variant of false position.
	for side, k := 0, 0; k < 100 && failure == nil && high-low > 1e-11*high; k++ {
		middle := low + (high-low)*atLow/(atLow-atHigh)
		if !(middle > low && middle < high) || k%8 == 7 {
			middle = (low + high) / 2
		}
		switch r := rate(middle); {
		case math.Abs(r) < 1e-13*middle/from.eta*math.Abs(atLow-atHigh):
			low, high = middle, middle
		case r > 0:
			if low, atLow = middle, r; side > 0 {
				atHigh /= 2
			}
			side = 1
		default:
			if high, atHigh = middle, r; side < 0 {
				atLow /= 2
			}
			side = -1
		}
	}
	if failure != nil {
		return unknown, fmt.Sprintf("it is stable at %.3g, and could not be judged up to %.3g: %s", low, high, firstLine(failure))
	}
	return verify.Number((low + high) / 2), ""
}

// optimize finds the value of a parameter with the fastest descent: on a grid
// around its present value, then by golden sections, since the best is often at a kink.
func (f *Findings) optimize(s *side, from *equilibrium, opt Options) error {
	name := opt.Optimize
	params := slices.Concat(s.on.Rule.Params, s.on.Problem.Params)
	k := slices.IndexFunc(params, func(p model.Param) bool { return p.Name == name[strings.Index(name, ".")+1:] })
	if _, err := s.on.With(name, 1); k < 0 {
		if name == "eta" {
			return fmt.Errorf("rates are per unit of t = k*eta, so eta has no best value; try --sweep eta=a:b:n")
		}
		return err
	}
	rate := func(v float64) float64 {
		on, err := s.on.With(name, v)
		if err != nil {
			return math.Inf(-1)
		}
		other, err := newSide(on, s.order, s.guide)
		if err != nil {
			return math.Inf(-1)
		}
		q, err := other.settle(opt.Eta, from)
		if err != nil {
			return math.Inf(-1)
		}
		r, err := q.descentRate()
		if err != nil {
			return math.Inf(-1)
		}
		return r
	}
	var grid, rates []float64
	for j := -12; j <= 12; j++ {
		v := cmp.Or(params[k].Value, 1) * math.Pow(2, float64(j)*2/3)
		grid, rates = append(grid, v), append(rates, rate(v))
	}
	best := slices.Index(rates, slices.Max(rates))
	f.Optimum, f.OptimalRate = map[string]verify.Number{name: unknown}, unknown
	flat := slices.Max(rates)-slices.Min(rates) <= 1e-9*math.Abs(rates[best])
	if flat || best == 0 || rates[len(grid)-1] >= rates[best]*(1-1e-12) {
		f.Reasons["optimum"] = fmt.Sprintf("the descent rate has no peak between %s = %.3g and %.3g", name, grid[0], grid[len(grid)-1])
		return nil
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
		f.Reasons["optimum"] = fmt.Sprintf("the descent rate rises all the way to %s = %.4g, where the rule is no longer valid", name, b)
		return nil
	}
	f.Optimum[name], f.OptimalRate = verify.Number(b), verify.Number(top)
	return nil
}
