package main

import "math"

// Intervals have a little room for the rounding in a range reduction.
const (
	expRange  = 0.3466 // ln(2)/2
	logRange  = 0.0295 // ((√2-1)/(√2+1))²
	trigRange = 0.6169 // (π/4)²
	// trigLimit bounds the arguments that sin and cos reduce themselves.
	trigLimit = 1 << 30
)

var (
	// exp r = 1 + r + r²·P(r)
	expPoly = fit(-expRange, expRange, 0x1p-52, func(r wide) wide { return expSeries(r, 2).div(whole(2)) })
	// 2 atanh s = 2s + s·z·P(z), z = s²
	logPoly = fit(0, logRange, 0x1p-50, func(z wide) wide { return atanhRest(z).mul(whole(2)) })
	// 2 atanh(s/2) = s + s·z·P(z), z = s²
	log1pPoly = fit(0, 4.0/9, 0x1p-53, func(z wide) wide { return atanhRest(z.div(whole(4))).div(whole(4)) })
	sinPoly   = fit(0, trigRange, 0x1p-54, sinSeries)
	cosPoly   = fit(0, trigRange, 0x1p-54, cosSeries)
	erfPoly   = fit(0, 1, 0x1p-54, erfSeries)
	// erfc x = exp(-x²)·P(t), t = (x-2)/(x+2), 1 ≤ x ≤ 6
	erfcPoly = fit(-1.0/3, 0.5, 0x1p-53, func(t wide) wide {
		x := whole(2).mul(whole(1).add(t)).div(whole(1).sub(t))
		z := x.mul(x)
		return whole(1).sub(x.mul(erfSeries(z))).mul(expSeries(z, 0))
	})
)

// reduce returns r = x - k·period for the nearest whole k, k itself, and k in the low bits of a word.
// The period is carried to the given number of floats.
func reduce(x vec, period wide, parts int) (r, k, low vec) {
	low = x.fma(num(whole(1).div(period).float()), num(shifter))
	k = low.sub(num(shifter))
	for _, part := range period.split(parts) {
		x = k.cancel(num(-part), x)
	}
	return x, k, low
}

// expBounded is exp x = 2^k·exp r, for |x| < 1300 or NaN.
func expBounded(x vec) vec {
	r, k, _ := reduce(x, ln2, 2)
	return r.poly(append([]float64{1, 1}, expPoly...)).scale(k)
}

func exp(x vec) vec { return expBounded(lesser(num(710), greater(num(-746), x))) }

// decay is exp(-|x|).
func decay(x vec) vec { return expBounded(greater(num(-746), x.or(word(signBit)))) }

// sigmoid is 1/(1+e) or, for negative x, e/(1+e), with e = exp(-|x|).
func sigmoid(x vec) vec {
	e := decay(x)
	return choose(x.is(less, num(0)), e, num(1)).div(e.add(num(1)))
}

// softplus is max(x, 0) + log(1+e), and log(1+e) = 2 atanh(s/2) with s = e/(1 + e/2).
// Writing s as e - s·e/2 keeps its rounding out of the leading term.
func softplus(x vec) vec {
	e := decay(x)
	s := e.div(e.fma(num(0.5), num(1)))
	z := s.mul(s)
	return s.fma(e.fma(num(-0.5), z.mul(z.poly(log1pPoly))), e).add(greater(x, num(0)))
}

// tanh |x| is m/(m+2), where m = exp 2|x| - 1 = 2^k·(exp r - 1) + (2^k - 1) keeps its accuracy near 0.
func tanh(x vec) vec {
	a := lesser(num(20), x.abs())
	r, _, low := reduce(a.add(a), ln2, 2)
	q := r.mul(r.poly(expPoly)).fma(r, r)
	power := low.shl(52).intAdd(num(1))
	m := q.fma(power, power.sub(num(1)))
	return m.div(m.add(num(2))).flipSign(x)
}

// erf is a polynomial below 1 and 1 - erfc above; it rounds to 1 from 6 on.
func erf(x vec) vec {
	a := lesser(num(6), x.abs())
	z := a.mul(a)
	gauss := expBounded(z.or(word(signBit)))
	t := a.sub(num(2)).div(a.add(num(2)))
	far := num(1).sub(gauss.mul(t.poly(erfcPoly)))
	near := a.mul(z.poly(erfPoly))
	return choose(a.is(less, num(1)), near, far).flipSign(x)
}

// decompose writes a positive normal x as 2^k·m with √½ ≤ m < √2.
func decompose(x vec, belowOne bool) (k, m vec) {
	root := math.Float64bits(math.Sqrt2 / 2)
	w := x.intAdd(word(math.Float64bits(1) - root))
	if trace.isa == avx512 && belowOne { // for the largest numbers, w is not finite
		k = apply(opExponent, 0, w)
	} else {
		k = w.shr(52).or(num(0x1p52)).sub(num(0x1p52 + 1023))
	}
	return k, w.and(word(mantissa)).intAdd(word(root))
}

// logarithm is k·ln 2 + 2 atanh s, with s = f/(2+f) and f = m - 1. Writing 2s as f - s·f keeps the
// rounding of s out of the leading term.
func logarithm(x vec) vec {
	subnormal := x.is(less, num(0x1p-1022))
	k, m := decompose(x.mul(choose(subnormal, num(0x1p54), num(1))), false)
	k = k.sub(choose(subnormal, num(54), num(0)))
	f := m.sub(num(1))
	s := f.div(m.add(num(1)))
	z := s.mul(s)
	y := s.fma(z.mul(z.poly(logPoly)).sub(f), f)
	parts := ln2.split(2)
	y = k.fma(num(parts[0]), k.fma(num(parts[1]), y))

	y = choose(x.is(less, num(math.Inf(1))), y, x)
	y = choose(x.is(less, num(0)), num(math.NaN()), y)
	return choose(x.is(equal, num(0)), num(math.Inf(-1)), y)
}

// sine is sin(|x| + quarters·π/2).
func sine(x vec, quarters uint64) vec {
	r, _, quadrant := reduce(x.abs(), pi.div(whole(2)), 3)
	if quarters != 0 {
		quadrant = quadrant.intAdd(word(quarters))
	}
	z := r.mul(r)
	s := r.mul(z.poly(sinPoly))
	c := z.poly(cosPoly)
	return choose(quadrant.odd(), c, s).flipSign(quadrant.shl(62))
}

// unlessHuge returns y, but flags an x beyond trigLimit and leaves it in place for the caller.
func unlessHuge(x, y vec) vec {
	huge := num(trigLimit).is(less, x.abs())
	huge.flag()
	return choose(huge, x, y)
}

func sin(x vec) vec { return unlessHuge(x, sine(x, 0).flipSign(x)) }
func cos(x vec) vec { return unlessHuge(x, sine(x, 1)) }

func sign(x vec) vec { return choose(x.is(unequal, num(0)), num(1).flipSign(x), x) }

// minimum joins both operand orders, which differ only on NaN and on zeros of opposite sign.
func minimum(x, y vec) vec { return lesser(x, y).or(lesser(y, x)) }

func maximum(x, y vec) vec {
	p, q := greater(x, y), greater(y, x)
	return p.or(q).flipSign(p.xor(q))
}
