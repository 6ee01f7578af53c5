// Package lanes holds float64 vector kernels.
package lanes

import (
	"math"
	"math/bits"
	"unsafe"
)

func Kind() string { return "go" }
func Alloc(n int) []float64 {
	s := make([]float64, n+7)
	o := int(-uintptr(unsafe.Pointer(&s[0])) % 64 / 8)
	return s[o : o+n : o+n]
}

func Fill(dst []float64, c float64) {
	for i := range dst {
		dst[i] = c
	}
}

func Add(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}

func Sub(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}

func Mul(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

func Div(dst, a, b []float64) {
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}

func Min(dst, a, b []float64) {
	for i := range dst {
		dst[i] = min(a[i], b[i])
	}
}

func Max(dst, a, b []float64) {
	for i := range dst {
		dst[i] = max(a[i], b[i])
	}
}

func MulAdd(dst, a, b, c []float64) {
	for i := range dst {
		dst[i] = math.FMA(a[i], b[i], c[i])
	}
}

func Affine(dst, a []float64, s, c float64) {
	for i := range dst {
		dst[i] = math.FMA(s, a[i], c)
	}
}

func AddScaled(dst, a []float64, s float64, b []float64) {
	for i := range dst {
		dst[i] = math.FMA(s, b[i], a[i])
	}
}

func Recip(dst []float64, c float64, a []float64) {
	for i := range dst {
		dst[i] = c / a[i]
	}
}

func Sqrt(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Sqrt(a[i])
	}
}

func Abs(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Abs(a[i])
	}
}

func Floor(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Floor(a[i])
	}
}

func Exp(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Exp(a[i])
	}
}

func Log(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Log(a[i])
	}
}

func Sin(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Sin(a[i])
	}
}

func Cos(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Cos(a[i])
	}
}

func Tanh(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Tanh(a[i])
	}
}

func Erf(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Erf(a[i])
	}
}

func Sign(dst, a []float64) {
	for i := range dst {
		dst[i] = sign(a[i])
	}
}

func Sigmoid(dst, a []float64) {
	for i := range dst {
		dst[i] = math.Exp(min(a[i], 0)) / (1 + math.Exp(-math.Abs(a[i])))
	}
}

func Softplus(dst, a []float64) {
	for i := range dst {
		dst[i] = max(a[i], 0) + math.Log1p(math.Exp(-math.Abs(a[i])))
	}
}

func sign(x float64) float64 {
	switch {
	case x > 0:
		return 1
	case x < 0:
		return -1
	}
	return x
}

func MatVec(dst, m, x []float64, rows, cols, n int) {
	for r := range rows {
		d := dst[r*n:][:n]
		clear(d)
		for c := range cols {
			AddScaled(d, d, m[r*cols+c], x[c*n:])
		}
	}
}

func Dot(dst, a, b []float64, size, n int) {
	for p := range n {
		s := 0.0
		for j := range size {
			s = math.FMA(a[j*n+p], b[j*n+p], s)
		}
		dst[p] = s
	}
}

func Gather(dst, table, row []float64, cols, n int) {
	for p := range n {
		r := min(max(int(row[p]), 0), len(table)/cols-1)
		for c := range cols {
			dst[c*n+p] = table[r*cols+c]
		}
	}
}

type Stream struct{ s [4]uint64 }

func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func (s *Stream) Seed(seed uint64, key ...uint64) {
	for i := range s.s {
		h := mix(seed + uint64(i+1)*0x9e3779b97f4a7c15)
		for _, k := range key {
			h = mix(h + mix(k+0x9e3779b97f4a7c15))
		}
		s.s[i] = h
	}
}

func (s *Stream) next() float64 {
	w := &s.s
	r := bits.RotateLeft64(w[0]+w[3], 23) + w[0]
	t := w[1] << 17
	w[2] ^= w[0]
	w[3] ^= w[1]
	w[1] ^= w[2]
	w[0] ^= w[3]
	w[2] ^= t
	w[3] = bits.RotateLeft64(w[3], 45)
	return float64(r>>11) * 0x1p-53
}

func (s *Stream) Uniform(dst []float64) {
	for i := range dst {
		dst[i] = s.next()
	}
}

func (s *Stream) Normal(dst []float64) {
	for i := range dst {
		dst[i] = math.Sqrt(-2*math.Log(1-s.next())) * math.Cos(2*math.Pi*s.next())
	}
}
