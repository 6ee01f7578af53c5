package lanes

import (
	"fmt"
	"math"
	"testing"
)

func TestPolynomial(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		r := newRand()
		for trial := range 600 {
			size, n := r.IntN(4), laneCounts[trial%len(laneCounts)]
			dst, check := fenced(t, size*n)
			copy(dst, normals(r, size*n))
			// operand returns a new one or dst itself, and its value at an index of dst.
			operand := func(lanes int) (Operand, func(i int) float64) {
				data, scalar := normals(r, max(size, 1)*lanes), r.IntN(2) == 0 && (trial%2 == 0 || lanes == 1)
				if lanes == n && !scalar && r.IntN(4) == 0 {
					data = dst
				}
				return Operand{&data, scalar}, func(i int) float64 {
					if scalar {
						return data[i%n%lanes]
					}
					return data[i/n*lanes+i%n%lanes]
				}
			}
			s, want := NewPolynomial(size, n), Alloc(size*n)
			for range r.IntN(5) {
				weight, at := operand(1)
				var factors []Operand
				var values []func(int) float64
				for range r.IntN(5) {
					f, value := operand(n)
					factors, values = append(factors, f), append(values, value)
				}
				s.Add(weight, factors...)
				for i := range want {
					product, last := at(i), 1.0
					for _, value := range values {
						product, last = product*last, value(i)
					}
					want[i] = fma(product, last, want[i])
				}
			}
			s.Finish = Finish(max(r.IntN(6)-2, 0))
			for i, v := range want {
				want[i] = []float64{0: v, Root: math.Sqrt(v), Reciprocal: 1 / v, Root | Reciprocal: 1 / math.Sqrt(v)}[s.Finish]
			}
			s.Eval(dst)
			mustMatch(t, fmt.Sprint("trial ", trial), dst, want)
			check()
		}
		short, s := Alloc(15), NewPolynomial(2, 8)
		s.Add(Operand{&short, true}, Operand{&short, false})
		if !panics(func() { s.Eval(Alloc(16)) }) {
			t.Error("a short factor was read")
		}
	})
}
