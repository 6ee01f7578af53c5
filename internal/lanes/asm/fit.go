package main

import (
	"math"
	"math/big"
)

// precision leaves 300 bits after the cancellation in the Taylor series of erfc(6).
const precision = 448

// A wide is an immutable number of that precision.
type wide struct{ f *big.Float }

func exact(x float64) wide { return wide{big.NewFloat(x).SetPrec(precision)} }
func whole(n int) wide     { return exact(float64(n)) }

func (x wide) add(y wide) wide { return wide{new(big.Float).Add(x.f, y.f)} }
func (x wide) sub(y wide) wide { return wide{new(big.Float).Sub(x.f, y.f)} }
func (x wide) mul(y wide) wide { return wide{new(big.Float).Mul(x.f, y.f)} }
func (x wide) div(y wide) wide { return wide{new(big.Float).Quo(x.f, y.f)} }
func (x wide) sqrt() wide      { return wide{new(big.Float).Sqrt(x.f)} }

func (x wide) float() float64 {
	f, _ := x.f.Float64()
	return f
}

// split returns n floats, largest first, whose sum is x to 53n bits.
func (x wide) split(n int) []float64 {
	parts := make([]float64, n)
	for i := range parts {
		parts[i] = x.float()
		x = x.sub(exact(parts[i]))
	}
	return parts
}

// series sums t₀ = 1, tₙ = tₙ₋₁·z·p/q, where p, q = ratio(n).
func series(z wide, ratio func(n int) (p, q int)) wide {
	sum, term := whole(1), whole(1)
	for n := 1; term.f.Sign() != 0 && term.f.MantExp(nil) > -precision; n++ {
		p, q := ratio(n)
		term = term.mul(z).mul(whole(p)).div(whole(q))
		sum = sum.add(term)
	}
	return sum
}

// expSeries is k!·Σ zⁿ/(n+k)!: exp z without its first k terms, divided by the next.
func expSeries(z wide, k int) wide { return series(z, func(n int) (int, int) { return 1, n + k }) }

// sinSeries is sin(x)/x at z = x².
func sinSeries(z wide) wide {
	return series(z, func(n int) (int, int) { return -1, 2 * n * (2*n + 1) })
}

// cosSeries is cos x at z = x².
func cosSeries(z wide) wide {
	return series(z, func(n int) (int, int) { return -1, 2 * n * (2*n - 1) })
}

// atanhSeries is atanh(x)/x at z = x².
func atanhSeries(z wide) wide { return series(z, func(n int) (int, int) { return 2*n - 1, 2*n + 1 }) }

// atanhRest is (atanh(x) - x)/x³ at z = x².
func atanhRest(z wide) wide {
	return series(z, func(n int) (int, int) { return 2*n + 1, 2*n + 3 }).mul(third)
}

// erfSeries is erf(x)/x at z = x².
func erfSeries(z wide) wide {
	return series(z, func(n int) (int, int) { return 1 - 2*n, n * (2*n + 1) }).mul(whole(2)).div(pi.sqrt())
}

var (
	third = whole(1).div(whole(3))
	ln2   = atanhSeries(third.mul(third)).mul(third).mul(whole(2))            // 2 atanh(1/3)
	pi    = atanhSeries(third.mul(whole(-1))).mul(third.sqrt()).mul(whole(6)) // 6 atan(1/√3)
)

// fit returns the coefficients, constant first, of the lowest-degree polynomial that interpolates f
// at the Chebyshev nodes of [lo, hi] and is within tolerance of it on a grid that includes both ends.
func fit(lo, hi, tolerance float64, f func(wide) wide) []float64 {
	// point(i, n) is at the angle πi/n on the half circle over the interval.
	point := func(i, n int) wide {
		angle := pi.mul(whole(i)).div(whole(n))
		share := whole(1).sub(cosSeries(angle.mul(angle))).div(whole(2))
		return exact(lo).add(share.mul(exact(hi).sub(exact(lo))))
	}
	const grid = 101
	var xs, ys [grid + 1]wide
	for i := range xs {
		xs[i] = point(i, grid)
		ys[i] = f(xs[i])
	}
	for n := 2; n < 30; n++ {
		nodes := make([]wide, n)
		for i := range nodes {
			nodes[i] = point(2*i+1, 2*n)
		}
		c := interpolate(nodes, f)
		worst := 0.0
		for i, x := range xs {
			p := whole(0)
			for j := n - 1; j >= 0; j-- {
				p = p.mul(x).add(c[j])
			}
			worst = max(worst, math.Abs(p.sub(ys[i]).float()))
		}
		if worst <= tolerance {
			rounded := make([]float64, n)
			for i := range c {
				rounded[i] = c[i].float()
			}
			return rounded
		}
	}
	panic("no polynomial fits")
}

// interpolate expands Newton's divided-difference form in powers of x.
func interpolate(nodes []wide, f func(wide) wide) []wide {
	n := len(nodes)
	c := make([]wide, n)
	for i, x := range nodes {
		c[i] = f(x)
	}
	for k := 1; k < n; k++ {
		for i := n - 1; i >= k; i-- {
			c[i] = c[i].sub(c[i-1]).div(nodes[i].sub(nodes[i-k]))
		}
	}
	for k := n - 2; k >= 0; k-- {
		for i := k; i < n-1; i++ {
			c[i] = c[i].sub(nodes[k].mul(c[i+1]))
		}
	}
	return c
}
