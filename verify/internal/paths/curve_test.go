package paths

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

func TestQuartilesAgreeWithSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	special := []float64{0, 1, -1, math.NaN(), math.Inf(1), math.Inf(-1)}
	for n := 1; n < 300; n++ {
		var block []byte
		sorted := make([]float64, n)
		for i := range sorted {
			v := random.NormFloat64()
			if random.IntN(3) < n%4 {
				v = special[random.IntN(1+n%len(special))]
			}
			block, sorted[i] = binary.LittleEndian.AppendUint64(block, math.Float64bits(v)), v
			if math.IsNaN(v) {
				sorted[i] = math.Inf(1)
			}
		}
		slices.Sort(sorted)
		curve := Curve{Marks: make([]Mark, 1), Values: map[int][]byte{0: block}}
		for k, got := range curve.Quartiles(0) {
			if want := stat.Quantile(float64(k+1)/4, stat.Empirical, sorted, nil); got != want {
				t.Fatalf("quartile %d of %v: got %v, want %v", k+1, sorted, got, want)
			}
		}
	}
}

func TestBlockSums(t *testing.T) {
	values, centred := make([]float64, BlockSize), make([]float64, BlockSize)
	for i := range values {
		values[i] = float64(i + 8)
	}
	const n = BlockSize
	if got := sumAbout(7, values, centred); got != (markSums{n, n * (n + 1) / 2, n * (n + 1) * (2*n + 1) / 6}) {
		t.Errorf("the sums of 1 to %d: %+v", n, got)
	}
	for _, lost := range []float64{math.NaN(), math.Inf(-1), huge} {
		values[n-1] = lost
		if got := sumAbout(7, values, centred); got != (markSums{n - 1, n * (n - 1) / 2, n * (n - 1) * (2*n - 1) / 6}) {
			t.Errorf("with %g in the last place: %+v", lost, got)
		}
	}
}
