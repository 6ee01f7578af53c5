package codegen

import "math"

// correlate sets dst to L·normals, where LLᵀ = a, by Cholesky's method with the
// largest pivot first. It overwrites a. Entry first of the states takes the first
// normal, and so on round, so that a noise stays with the state that it drives.
//
// The matrix may be singular, or slightly indefinite because its series was cut
// short. Pivots that are not positive are then left out, which changes it by no
// more than the powers of η that were cut.
func correlate(dst, a, normals []float64, first int) {
	n := len(dst)
	for i := range n {
		a[i*n+i] *= 1 - 1e-12 // what rounding leaves of a zero pivot is then negative
		dst[i] = 0
	}
	for range n {
		j := 0
		for i := range n {
			if a[i*n+i] > a[j*n+j] {
				j = i
			}
		}
		if a[j*n+j] <= 0 {
			return
		}
		pivot, column, normal := math.Sqrt(a[j*n+j]), a[j*n:][:n], normals[(j+n-first)%n]
		for i, v := range column {
			column[i] = min(max(v/pivot, -pivot), pivot)
			dst[i] += column[i] * normal
		}
		for i, l := range column {
			if i != j {
				for k, m := range column {
					a[i*n+k] -= l * m
				}
				a[i*n+j] = 0
			}
		}
		clear(column)
	}
}
