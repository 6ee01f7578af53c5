package algebra

import "math"

// Series is a Laurent series in √η. A coefficient is worked out when it is
// first asked for, so every one is exact and none is wasted.
type Series struct {
	axes []int
	// span bounds the powers of √η that occur; high is endless if there is no last.
	span    func() (low, high int)
	compute func(n int) Expr
	known   map[int]Expr
	busy    map[int]bool
}

const (
	endless = math.MaxInt32
	// maxHalfPower bounds the powers of √η that are looked at.
	maxHalfPower = 64
)

func newSeries(axes []int, span func() (int, int), compute func(n int) Expr) *Series {
	s := &Series{axes: axes, compute: compute, known: map[int]Expr{}, busy: map[int]bool{}}
	working := false
	s.span = func() (int, int) {
		if working {
			fail(circular)
		}
		working = true
		defer func() { working = false }()
		low, high := span()
		s.span = func() (int, int) { return low, high }
		return low, high
	}
	return s
}

const circular = "the implicit equation is not a small, smooth change to an explicit one: its unknown must enter with a factor eta"

func monomialSeries(e Expr, n int) *Series {
	return newSeries(e.axes, func() (int, int) { return n, n }, func(int) Expr { return e })
}

// At returns the coefficient of (√η)ⁿ.
func (s *Series) At(n int) Expr {
	if low, high := s.span(); n < low || n > high {
		return Expr{axes: s.axes}
	}
	e, ok := s.known[n]
	if !ok {
		if s.busy[n] {
			fail(circular)
		}
		if n > maxHalfPower || n < -maxHalfPower {
			fail("a power of eta beyond ±%d is needed", maxHalfPower/2)
		}
		s.busy[n] = true
		defer delete(s.busy, n)
		e = s.compute(n)
		e.axes = s.axes
		s.known[n] = e
	}
	return e
}

// With returns the series with some of its coefficients replaced.
func (s *Series) With(coefficients map[int]Expr) *Series {
	span := func() (int, int) {
		low, _ := s.span()
		return min(low, 0), endless
	}
	return newSeries(s.axes, span, func(n int) Expr {
		if e, ok := coefficients[n]; ok {
			return e
		}
		return s.At(n)
	})
}

// Lead returns the least n below limit whose coefficient is not zero, or limit.
func (s *Series) Lead(limit int) int {
	low, high := s.span()
	for n := low; n < limit && n <= high; n++ {
		if !s.At(n).IsZero() {
			return n
		}
	}
	return limit
}

// valuation returns the first power that occurs, and whether one was found.
func (s *Series) valuation() (int, bool) {
	low, high := s.span()
	limit := low + 16
	if high != endless {
		limit = high + 1
	}
	n := s.Lead(limit)
	return n, n < limit
}

func mapSeries(axes []int, a *Series, f func(Expr) Expr) *Series {
	return newSeries(axes, func() (int, int) { return a.span() }, func(n int) Expr { return f(a.At(n)) })
}

func addSeries(axes []int, parts []*Series) *Series {
	span := func() (low, high int) {
		low, high = endless, -endless
		for _, p := range parts {
			l, h := p.span()
			low, high = min(low, l), max(high, h)
		}
		return low, high
	}
	return newSeries(axes, span, func(n int) Expr {
		s := sum{axes: axes}
		for _, p := range parts {
			s.addAll(p.At(n))
		}
		return s.expr()
	})
}

// convolve returns the product of two series under a bilinear map.
func convolve(axes []int, a, b *Series, product func(a, b Expr) Expr) *Series {
	span := func() (int, int) {
		la, ha := a.span()
		lb, hb := b.span()
		if ha == endless || hb == endless {
			return max(la+lb, -endless/2), endless
		}
		return max(la+lb, -endless/2), min(ha+hb, endless)
	}
	return newSeries(axes, span, func(n int) Expr {
		la, ha := a.span()
		lb, hb := b.span()
		s := sum{axes: axes}
		for i := max(la, n-hb); i <= min(ha, n-lb); i++ {
			// Ask for the shallower coefficient first: if it is zero, the deeper is not needed.
			if i-la > n-i-lb && b.At(n-i).IsZero() || a.At(i).IsZero() {
				continue
			}
			s.addAll(product(a.At(i), b.At(n-i)))
		}
		return s.expr()
	})
}

// taylor returns the series of h(args) from h's value at the arguments' leading
// terms and from the series of its partial derivatives: by the chain rule,
// n·hₙ = Σₖ Σⱼ j·(∂ₖh)ₙ₋ⱼ·(argₖ)ⱼ.
func taylor(axes []int, args []*Series, value func(at []Expr) Expr, partial func(k int) *Series,
	product func(slope, step Expr) Expr) *Series {
	span := func() (int, int) {
		high := 0
		for _, a := range args {
			if a.Lead(0) < 0 {
				fail("the argument of this function grows without bound as eta → 0")
			}
			if _, h := a.span(); h > 0 {
				high = endless
			}
		}
		return 0, high
	}
	return newSeries(axes, span, func(n int) Expr {
		if n == 0 {
			at := make([]Expr, len(args))
			for k, a := range args {
				at[k] = a.At(0)
			}
			return value(at)
		}
		s := sum{axes: axes}
		for k, a := range args {
			for j := 1; j <= n; j++ {
				if step := a.At(j); !step.IsZero() {
					s.addAll(product(partial(k).At(n-j), step.Times(j, n)))
				}
			}
		}
		return s.expr()
	})
}
