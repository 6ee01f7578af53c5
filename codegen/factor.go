package codegen

import "math"

// correlate sets dst to L·normals, where LLᵀ = a, and overwrites a. The matrix
// may be singular, or slightly indefinite because its series was cut short: a
// pivot that is not positive is skipped, and no entry of L may pass the variance
// that is left in its row.
func correlate(dst, a, normals []float64) {
	n := len(dst)
	for i := range n {
		a[i*n+i] *= 1 - 1e-12 // what rounding leaves of a zero pivot is then negative
		dst[i] = 0
	}
	for j := range n {
		if a[j*n+j] <= 0 {
			continue
		}
		pivot := math.Sqrt(a[j*n+j])
		dst[j] += pivot * normals[j]
		for i := j + 1; i < n; i++ {
			limit := math.Sqrt(max(a[i*n+i], 0))
			l := min(max(a[i*n+j]/pivot, -limit), limit)
			a[i*n+j] = l
			dst[i] += l * normals[j]
			for k := j + 1; k <= i; k++ {
				a[i*n+k] -= l * a[k*n+j]
			}
		}
	}
}
