package lanes

import "math"

// Fill sets dst to c.
func Fill(dst []float64, c float64) {
	if n := len(dst); level != portable {
		fillVector(start(dst, n), c, n)
		return
	}
	for i := range dst {
		dst[i] = c
	}
}

// Add sets dst to a + b.
func Add(dst, a, b []float64) {
	if n := len(dst); level != portable {
		addVector(start(dst, n), start(a, n), start(b, n), n)
		return
	}
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}

// Sub sets dst to a - b.
func Sub(dst, a, b []float64) {
	if n := len(dst); level != portable {
		subVector(start(dst, n), start(a, n), start(b, n), n)
		return
	}
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}

// Mul sets dst to a·b.
func Mul(dst, a, b []float64) {
	if n := len(dst); level != portable {
		mulVector(start(dst, n), start(a, n), start(b, n), n)
		return
	}
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

// Div sets dst to a/b.
func Div(dst, a, b []float64) {
	if n := len(dst); level != portable {
		divVector(start(dst, n), start(a, n), start(b, n), n)
		return
	}
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}

// Min sets dst to min(a, b), which is NaN if either is.
func Min(dst, a, b []float64) {
	if n := len(dst); level != portable {
		minVector(start(dst, n), start(a, n), start(b, n), n)
		return
	}
	for i := range dst {
		dst[i] = min(a[i], b[i])
	}
}

// Max sets dst to max(a, b), which is NaN if either is.
func Max(dst, a, b []float64) {
	if n := len(dst); level != portable {
		maxVector(start(dst, n), start(a, n), start(b, n), n)
		return
	}
	for i := range dst {
		dst[i] = max(a[i], b[i])
	}
}

// MulAdd sets dst to a·b + c, rounded once.
func MulAdd(dst, a, b, c []float64) {
	if n := len(dst); level != portable {
		mulAddVector(start(dst, n), start(a, n), start(b, n), start(c, n), n)
		return
	}
	for i := range dst {
		dst[i] = fma(a[i], b[i], c[i])
	}
}

// Affine sets dst to s·a + c, rounded once.
func Affine(dst, a []float64, s, c float64) {
	if n := len(dst); level != portable {
		affineVector(start(dst, n), start(a, n), s, c, n)
		return
	}
	for i := range dst {
		dst[i] = fma(s, a[i], c)
	}
}

// AddScaled sets dst to a + s·b, rounded once.
func AddScaled(dst, a []float64, s float64, b []float64) {
	if n := len(dst); level != portable {
		addScaledVector(start(dst, n), start(a, n), start(b, n), s, n)
		return
	}
	for i := range dst {
		dst[i] = fma(s, b[i], a[i])
	}
}

// Recip sets dst to c/a.
func Recip(dst []float64, c float64, a []float64) {
	if n := len(dst); level != portable {
		recipVector(start(dst, n), start(a, n), c, n)
		return
	}
	for i := range dst {
		dst[i] = c / a[i]
	}
}

// Sqrt sets dst to √a.
func Sqrt(dst, a []float64) {
	if n := len(dst); level != portable {
		sqrtVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = math.Sqrt(a[i])
	}
}

// Abs sets dst to |a|.
func Abs(dst, a []float64) {
	if n := len(dst); level != portable {
		absVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = math.Abs(a[i])
	}
}

// Floor sets dst to ⌊a⌋.
func Floor(dst, a []float64) {
	if n := len(dst); level != portable {
		floorVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = math.Floor(a[i])
	}
}

// Sign sets dst to ±1 with the sign of a, or to a itself if that is zero or NaN.
func Sign(dst, a []float64) {
	if n := len(dst); level != portable {
		signVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = sign(a[i])
	}
}

func sign(x float64) float64 {
	if x < 0 || x > 0 {
		return math.Copysign(1, x)
	}
	return x
}
