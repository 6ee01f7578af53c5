package lanes

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

var laneCounts = []int{0, 1, 3, 4, 7, 8, 9, 16, 31, 32, 33, 77, 256}

func TestMatVec(t *testing.T) {
	shapes := [][2]int{{1, 2}, {0, 3}, {3, 0}, {2, 50}, {100, 7}}
	for rows := 1; rows <= 13; rows++ {
		shapes = append(shapes, [2]int{rows, 1}, [2]int{rows, 10})
	}
	onEveryPath(t, func(t *testing.T) {
		r := newRand()
		for _, shape := range shapes {
			for _, n := range laneCounts {
				rows, cols := shape[0], shape[1]
				m, x, want := normals(r, rows*cols), normals(r, cols*n), Alloc(rows*n)
				for i := range want {
					for c := range cols {
						want[i] = fma(m[i/n*cols+c], x[c*n+i%n], want[i])
					}
				}
				dst, check := fenced(t, rows*n)
				MatVec(dst, m, x, rows, cols, n)
				mustMatch(t, fmt.Sprint(shape, n), dst, want)
				base, y := slices.Clone(want), normals(r, cols*n)
				for i := range want {
					for c := range cols {
						want[i] = fma(m[i/n*cols+c], fma(0.3, y[c*n+i%n], x[c*n+i%n]), want[i])
					}
				}
				clear(dst)
				MatVecAdd(dst, base, m, x, 0.3, y, rows, cols, n)
				mustMatch(t, "with a base", dst, want)
				MatVecAdd(base, base, m, x, 0.3, y, rows, cols, n)
				mustMatch(t, "in place", base, want)
				check()
			}
		}
	})
}

func TestDot(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		r := newRand()
		for _, size := range []int{0, 1, 2, 13} {
			for _, n := range laneCounts {
				a, b, want := normals(r, size*n), normals(r, size*n), Alloc(n)
				for i := range a {
					want[i%n] = fma(a[i], b[i], want[i%n])
				}
				dst, check := fenced(t, n)
				Dot(dst, a, b, size, n)
				mustMatch(t, fmt.Sprint(size, n), dst, want)
				check()
				if size > 0 {
					Dot(a[:n], a, b, size, n)
					mustMatch(t, "in place", a, want)
				}
			}
		}
	})
}

func TestGather(t *testing.T) {
	const rows = 9
	cases := []struct {
		given float64
		row   int
	}{{0, 0}, {1, 1}, {4, 4}, {7, 7}, {8, 8}, {9, 8}, {1e300, 8}, {math.Inf(1), 8}, {-1, 0}, {math.Inf(-1), 0}, {math.NaN(), 0}}
	onEveryPath(t, func(t *testing.T) {
		r := newRand()
		for _, cols := range []int{1, 2, 3, 10, 11} {
			for _, n := range laneCounts {
				table := normals(r, rows*cols+cols-1) // ends in an incomplete row
				row, want := Alloc(n), Alloc(cols*n)
				for p := range row {
					pick := cases[r.IntN(len(cases))]
					row[p] = pick.given
					for c := range cols {
						want[c*n+p] = table[pick.row*cols+c]
					}
				}
				dst, check := fenced(t, cols*n)
				Gather(dst, table, row, cols, n)
				mustMatch(t, fmt.Sprint(cols, n), dst, want)
				copy(dst, row)
				Gather(dst, table, dst[:n], cols, n)
				mustMatch(t, "in place", dst, want)
				check()
			}
		}
	})
}
