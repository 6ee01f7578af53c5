package lanes

import "math"

// Exp sets dst to exp a.
func Exp(dst, a []float64) {
	if n := len(dst); level != portable {
		expVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = expScalar(a[i])
	}
}

// Log sets dst to the natural logarithm of a.
func Log(dst, a []float64) {
	if n := len(dst); level != portable {
		logVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = logScalar(a[i])
	}
}

// Tanh sets dst to tanh a.
func Tanh(dst, a []float64) {
	if n := len(dst); level != portable {
		tanhVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = tanhScalar(a[i])
	}
}

// Erf sets dst to erf a.
func Erf(dst, a []float64) {
	if n := len(dst); level != portable {
		erfVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = erfScalar(a[i])
	}
}

// Sigmoid sets dst to 1/(1 + exp(-a)).
func Sigmoid(dst, a []float64) {
	if n := len(dst); level != portable {
		sigmoidVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = sigmoidScalar(a[i])
	}
}

// Softplus sets dst to log(1 + exp a).
func Softplus(dst, a []float64) {
	if n := len(dst); level != portable {
		softplusVector(start(dst, n), start(a, n), n)
		return
	}
	for i := range dst {
		dst[i] = softplusScalar(a[i])
	}
}

// Sin sets dst to sin a.
func Sin(dst, a []float64) {
	if n := len(dst); level == portable {
		for i := range dst {
			dst[i] = sinScalar(a[i])
		}
	} else if !sinVector(start(dst, n), start(a, n), n) {
		return
	}
	finishHuge(dst, math.Sin)
}

// Cos sets dst to cos a.
func Cos(dst, a []float64) {
	if n := len(dst); level == portable {
		for i := range dst {
			dst[i] = cosScalar(a[i])
		}
	} else if !cosVector(start(dst, n), start(a, n), n) {
		return
	}
	finishHuge(dst, math.Cos)
}

// finishHuge applies f to the arguments beyond 2³⁰, which the sine and cosine kernels leave in place.
func finishHuge(dst []float64, f func(float64) float64) {
	for i, x := range dst {
		if math.Abs(x) > 2 {
			dst[i] = f(x)
		}
	}
}
