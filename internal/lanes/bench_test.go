package lanes

import (
	"fmt"
	"testing"
)

const paths = 256

// measure reports the time of f for each of the units it handles.
func measure(b *testing.B, name, unit string, units int, f func()) {
	b.Run(name, func(b *testing.B) {
		onEveryPath(b, func(b *testing.B) {
			for b.Loop() {
				f()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(units), "ns/"+unit)
		})
	})
}

func BenchmarkElementwise(b *testing.B) {
	r := newRand()
	dst, x, y, z := Alloc(paths), normals(r, paths), normals(r, paths), normals(r, paths)
	Abs(x, x)
	for _, k := range elementwise {
		measure(b, k.name, "lane", paths, func() { k.run(dst, x, y, z) })
	}
}

func BenchmarkStream(b *testing.B) {
	var s Stream
	s.Seed(1)
	dst := Alloc(paths)
	measure(b, "Uniform", "lane", paths, func() { s.Uniform(dst) })
	measure(b, "Normal", "lane", paths, func() { s.Normal(dst) })
}

func BenchmarkMatrix(b *testing.B) {
	r := newRand()
	for _, shape := range [][2]int{{1, 2}, {2, 2}, {10, 10}, {50, 50}, {1000, 50}, {50, 1000}} {
		rows, cols := shape[0], shape[1]
		dst, m, x := Alloc(rows*paths), normals(r, rows*cols), normals(r, cols*paths)
		measure(b, fmt.Sprintf("MatVec%dx%d", rows, cols), "fma", rows*cols*paths, func() { MatVec(dst, m, x, rows, cols, paths) })
	}
	const rows, cols = 1000, 10
	dst, x, y := Alloc(cols*paths), normals(r, cols*paths), normals(r, cols*paths)
	measure(b, "Dot", "fma", cols*paths, func() { Dot(dst, x, y, cols, paths) })
	table, row := normals(r, rows*cols), Alloc(paths)
	for p := range row {
		row[p] = float64(r.IntN(rows))
	}
	measure(b, "Gather", "value", cols*paths, func() { Gather(dst, table, row, cols, paths) })
}
