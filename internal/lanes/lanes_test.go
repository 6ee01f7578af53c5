package lanes

import (
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"
)

// onEveryPath runs f with each instruction set that this processor has.
func onEveryPath[T interface{ Run(string, func(T)) bool }](t T, f func(T)) {
	defer func(old uint8) { level = old }(level)
	for level = portable; level <= supported(); level++ {
		t.Run(Kind(), f)
	}
}

// inGo runs f on the pure-Go path.
func inGo(f func()) {
	defer func(old uint8) { level = old }(level)
	level = portable
	f()
}

// same tells the two zeros apart but not one NaN from another.
func same(x, y float64) bool {
	return math.Float64bits(x) == math.Float64bits(y) || math.IsNaN(x) && math.IsNaN(y)
}

func mustMatch(t *testing.T, what string, got, want []float64) {
	t.Helper()
	for i := range want {
		if !same(got[i], want[i]) {
			t.Fatalf("%s: element %d of %d is %v, want %v", what, i, len(want), got[i], want[i])
		}
	}
}

func newRand() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func normals(r *rand.Rand, n int) []float64 {
	s := Alloc(n)
	for i := range s {
		s[i] = r.NormFloat64()
	}
	return s
}

// fenced returns a misaligned slice and a check that nothing was written on either side of it.
func fenced(t *testing.T, n int) ([]float64, func()) {
	const fence, mark = 33, -7.25
	s := Alloc(n + 2*fence)
	for i := range s {
		s[i] = mark
	}
	return s[fence : fence+n], func() {
		t.Helper()
		for i := range fence {
			if s[i] != mark || s[fence+n+i] != mark {
				t.Fatalf("wrote outside a slice of length %d", n)
			}
		}
	}
}

func panics(f func()) (did bool) {
	defer func() { did = recover() != nil }()
	f()
	return false
}

func TestLimit(t *testing.T) {
	for name, want := range map[string]string{"": "avx512", "avx512": "avx512", "avx2": "avx2", "go": "go", "sse": "go"} {
		if got := kinds[limit(name)]; got != want {
			t.Errorf("SME_SIMD=%q allows %s, want %s", name, got, want)
		}
	}
}

func TestAlloc(t *testing.T) {
	for n := 1; n < 300; n++ {
		s := Alloc(n)
		if len(s) != n || cap(s) != n || uintptr(unsafe.Pointer(&s[0]))%64 != 0 {
			t.Fatalf("Alloc(%d) has length %d and capacity %d at %p", n, len(s), cap(s), s)
		}
	}
	if len(Alloc(0)) != 0 {
		t.Error("Alloc(0) is not empty")
	}
}

func TestNoAllocation(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		dst, a := Alloc(37), normals(newRand(), 37)
		a[0] = 1e100
		count := testing.AllocsPerRun(5, func() {
			for _, k := range elementwise {
				k.run(dst, a, a, a)
			}
			MatVec(dst, a, a, 3, 3, 11)
			Dot(dst, a, a, 3, 11)
			Gather(dst, a, a, 3, 11)
			var s Stream
			s.Seed(1, 2, 3)
			s.Uniform(dst)
			s.Normal(dst)
		})
		if count != 0 {
			t.Errorf("%v allocations", count)
		}
	})
}

func TestMisuseIsRefused(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		long, out := Alloc(64), Alloc(64)
		short := long[:63]
		for _, k := range elementwise {
			for i := range k.inputs {
				in := [3][]float64{long, long, long}
				in[i] = short
				if !panics(func() { k.run(out, in[0], in[1], in[2]) }) {
					t.Errorf("%s accepted a short input %d", k.name, i)
				}
			}
		}
		for name, f := range map[string]func(){
			"MatVec, short dst":   func() { MatVec(short, long, long, 8, 8, 8) },
			"MatVec, short m":     func() { MatVec(out, short, long, 8, 8, 8) },
			"MatVec, short x":     func() { MatVec(out, long, short, 8, 8, 8) },
			"Dot, short dst":      func() { Dot(short, long, long, 1, 64) },
			"Dot, short a":        func() { Dot(out, short, long, 8, 8) },
			"Dot, short b":        func() { Dot(out, long, short, 8, 8) },
			"Dot, negative size":  func() { Dot(out, long, long, -1, 8) },
			"Dot, size overflows": func() { Dot(out, long, long, math.MaxInt/4+1, 8) },
			"Gather, short dst":   func() { Gather(short, long, long, 8, 8) },
			"Gather, short row":   func() { Gather(out, long, short, 1, 64) },
			"Gather, no rows":     func() { Gather(out, long[:7], long, 8, 8) },
			"Uniform, unseeded":   func() { new(Stream).Uniform(out) },
			"Normal, unseeded":    func() { new(Stream).Normal(out) },
		} {
			if !panics(f) {
				t.Errorf("%s: accepted", name)
			}
		}
	})
}
