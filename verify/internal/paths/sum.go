package paths

import (
	"math"
	"math/big"
)

// Sum is an exact sum of floating-point numbers, kept as parts that do not overlap
// (Shewchuk's expansion). Its value does not depend on the order of the terms.
type Sum []float64

// Add adds a finite number.
func (s *Sum) Add(x float64) {
	parts := (*s)[:0]
	for _, y := range *s {
		if math.Abs(x) < math.Abs(y) {
			x, y = y, x
		}
		high := x + y
		if low := y - (high - x); low != 0 {
			parts = append(parts, low)
		}
		x = high
	}
	*s = append(parts, x)
}

// Merge adds another sum.
func (s *Sum) Merge(other Sum) {
	for _, x := range other {
		s.Add(x)
	}
}

// Value returns the sum, correctly rounded.
func (s Sum) Value() float64 {
	total := new(big.Float).SetPrec(2200)
	for _, x := range s {
		total.Add(total, big.NewFloat(x))
	}
	v, _ := total.Float64()
	return v
}

// huge is the size from which a value counts as not finite, since sums of its squares might not be.
const huge = 1e140

func finite(v float64) bool { return math.Abs(v) < huge }
