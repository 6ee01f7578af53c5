package lanes

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"testing"
)

func seeded(seed uint64, key ...uint64) *Stream {
	s := new(Stream)
	s.Seed(seed, key...)
	return s
}

func sample(s *Stream, n int) []float64 {
	x := Alloc(n)
	s.Normal(x)
	return x
}

// reference is xoshiro256++ step by step, as its authors define it.
type reference [4]uint64

func (s *reference) next() uint64 {
	out, t := bits.RotateLeft64(s[0]+s[3], 23)+s[0], s[1]<<17
	s[2] ^= s[0]
	s[3] ^= s[1]
	s[1] ^= s[2]
	s[0] ^= s[3]
	s[2] ^= t
	s[3] = bits.RotateLeft64(s[3], 45)
	return out
}

// normalPair is Box–Muller from package math.
func normalPair(u, v uint64) (a, b, radius float64) {
	radius = math.Sqrt(-2 * math.Log((float64(u>>12)+0.5)/(1<<52)))
	sin, cos := math.Sincos(math.Pi * (float64(v>>12)/(1<<52) - 0.5))
	if v>>11&1 == 1 {
		cos = -cos
	}
	return radius * sin, radius * cos, radius
}

func TestStreamFollowsDefinition(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		s := seeded(7)
		var refs [generators]reference
		for g := range refs {
			refs[g] = reference{s.state[0][g], s.state[1][g], s.state[2][g], s.state[3][g]}
		}
		x := Alloc(1 << 16)
		s.Uniform(x)
		for i, got := range x {
			if want := float64(refs[i%generators].next()>>12) / (1 << 52); got != want {
				t.Fatalf("uniform %d is %v, want %v", i, got, want)
			}
		}
		s.Normal(x)
		for block := range slices.Chunk(x, 2*generators) {
			for g := range refs {
				a, b, r := normalPair(refs[g].next(), refs[g].next())
				if !(math.Hypot(block[g]-a, block[generators+g]-b) <= 1e-15*r) {
					t.Fatalf("got (%v, %v), want (%v, %v)", block[g], block[generators+g], a, b)
				}
			}
		}
	})
}

// No sample reaches the far tail, so the state is set to give the words that lead there.
func TestFarTail(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		r, farthest := newRand(), 0.0
		for shift := range 65 {
			for _, u := range []uint64{math.MaxUint64 >> shift, r.Uint64() >> shift} {
				ref, s := reference{0, r.Uint64(), r.Uint64(), bits.RotateLeft64(u, -23)}, seeded(0)
				for i, w := range ref {
					s.state[i][0] = w
				}
				x := sample(s, paths)
				a, b, radius := normalPair(ref.next(), ref.next())
				if !(math.Hypot(x[0]-a, x[generators]-b) <= 1e-15*radius) {
					t.Fatalf("word %#x gives (%v, %v), want (%v, %v)", u, x[0], x[generators], a, b)
				}
				farthest = max(farthest, math.Hypot(x[0], x[generators]))
			}
		}
		if farthest < 8.57 {
			t.Errorf("the radius ends at %v", farthest)
		}
	})
}

func TestStreamIsTheSameOnEveryPath(t *testing.T) {
	onEveryPath(t, func(t *testing.T) {
		s, pure := seeded(3, 4), seeded(3, 4)
		for n := range 400 {
			for _, draw := range []func(*Stream, []float64){(*Stream).Normal, (*Stream).Uniform} {
				got, check := fenced(t, n)
				want := Alloc(n)
				draw(s, got)
				inGo(func() { draw(pure, want) })
				mustMatch(t, "against pure Go", got, want)
				check()
			}
		}
	})
}

func TestShortCallIsAPrefix(t *testing.T) {
	for _, draw := range []func(*Stream, []float64){(*Stream).Normal, (*Stream).Uniform} {
		long := Alloc(64)
		draw(seeded(5), long)
		for n := range long {
			short := Alloc(n)
			draw(seeded(5), short)
			mustMatch(t, "prefix", short, long[:n])
		}
	}
}

// threshold is exceeded by a standard normal statistic with probability 6e-7; there are about 2000.
const threshold = 5

// departures returns statistics that are standard normal if x is a standard normal sample.
func departures(x []float64) map[string]float64 {
	const bins = 256
	var powers [7]float64
	var counts [bins]float64
	beyond := map[float64]float64{}
	for _, v := range x {
		for k, p := 1, v; k < len(powers); k, p = k+1, p*v {
			powers[k] += p
		}
		counts[min(int(bins*math.Erfc(-v/math.Sqrt2)/2), bins-1)]++
		for edge := 2.0; edge < math.Abs(v); edge++ {
			beyond[math.Copysign(edge, v)]++
		}
	}
	n, z := float64(len(x)), map[string]float64{}
	moments := []float64{1, 0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395}
	for k := 1; k < len(powers); k++ {
		z[fmt.Sprint("moment ", k)] = (powers[k] - n*moments[k]) / math.Sqrt(n*(moments[2*k]-moments[k]*moments[k]))
	}
	for _, edge := range []float64{-4, -3, -2, 2, 3, 4} {
		p := math.Erfc(math.Abs(edge)/math.Sqrt2) / 2
		z[fmt.Sprint("tail ", edge)] = (beyond[edge] - n*p) / math.Sqrt(n*p*(1-p))
	}
	chi2 := 0.0
	for _, c := range counts {
		chi2 += (c - n/bins) * (c - n/bins) / (n / bins)
	}
	z["distribution"] = (chi2 - (bins - 1)) / math.Sqrt(2*(bins-1))
	return z
}

func TestNormalLaw(t *testing.T) {
	x := sample(seeded(1), 1<<22)
	for name, z := range departures(x) {
		if !(math.Abs(z) < threshold) {
			t.Errorf("%s is off by %.1f standard errors", name, z)
		}
	}
	for name, spoil := range map[string]func(float64) float64{
		"moment 1":     func(v float64) float64 { return v + 0.005 },
		"moment 2":     func(v float64) float64 { return v * 1.005 },
		"tail 4":       func(v float64) float64 { return min(v, 3.9) },
		"distribution": func(v float64) float64 { return v + 0.002*math.Sin(30*v) },
	} {
		spoilt := Alloc(len(x))
		for i, v := range x {
			spoilt[i] = spoil(v)
		}
		if z := departures(spoilt)[name]; math.Abs(z) < threshold {
			t.Errorf("%s of a spoilt sample passes at %.1f standard errors", name, z)
		}
	}
}

// dependence is the larger standardised correlation, of the values or of their squares.
func dependence(x, y []float64) float64 {
	var linear, square float64
	for i, a := range x {
		linear += a * y[i]
		square += (a*a - 1) * (y[i]*y[i] - 1) / 2
	}
	return max(math.Abs(linear), math.Abs(square)) / math.Sqrt(float64(len(x)))
}

func mustBeIndependent(t *testing.T, series [][]float64) {
	t.Helper()
	for i, x := range series {
		for j, y := range series[:i] {
			if z := dependence(x, y); !(z < threshold) {
				t.Errorf("series %d and %d are dependent at %.1f standard errors", j, i, z)
			}
		}
	}
}

func TestLanesAreIndependent(t *testing.T) {
	const width, steps = 32, 1 << 15 // two blocks, so successive draws of a generator meet too
	series := make([][]float64, width)
	for i, v := range sample(seeded(1), width*steps) {
		series[i%width] = append(series[i%width], v)
	}
	mustBeIndependent(t, series)
}

func TestStreamsAreIndependent(t *testing.T) {
	names := [][]uint64{{0}, {1}, {golden}, {1 << 63}, {0, 0, 0}, {0, 0, 1}, {0, 1, 0}, {1, 0, 0}, {0, 1 << 32}, {0, golden}}
	for i := range uint64(16) {
		names = append(names, []uint64{i / 4, i % 4})
	}
	var series [][]float64
	words := map[uint64]bool{}
	for _, name := range names {
		s := seeded(name[0], name[1:]...)
		for _, row := range s.state {
			for _, w := range row {
				words[w] = true
			}
		}
		series = append(series, sample(s, 1<<15))
	}
	if len(words) != 4*generators*len(names) {
		t.Error("a word of state is repeated")
	}
	mustBeIndependent(t, series)
}

func TestDependenceIsSeen(t *testing.T) {
	x, y := sample(seeded(1), 1<<15), sample(seeded(2), 1<<15)
	mixed, sameSize := Alloc(len(x)), Alloc(len(x))
	for i := range x {
		mixed[i], sameSize[i] = y[i]+0.06*x[i], math.Copysign(x[i], y[i])
	}
	if dependence(x, mixed) < threshold || dependence(x, sameSize) < threshold {
		t.Error("dependent series pass")
	}
}
