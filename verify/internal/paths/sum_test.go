package paths

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestSumIsExactInAnyOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var terms []float64
	exact := new(big.Rat)
	for range 200 {
		v := math.Ldexp(random.NormFloat64(), random.IntN(400)-200)
		terms = append(terms, v, -v*(1+0x1p-50))
	}
	for _, v := range terms {
		exact.Add(exact, new(big.Rat).SetFloat64(v))
	}
	want, _ := exact.Float64()
	for range 10 {
		random.Shuffle(len(terms), func(i, j int) { terms[i], terms[j] = terms[j], terms[i] })
		var halves [2]Sum
		for i, v := range terms {
			halves[i%2].Add(v)
		}
		halves[0].Merge(halves[1])
		if halves[0].Value() != want || plainSum(terms) == want {
			t.Fatalf("exact sum %g, plain sum %g, want %g", halves[0].Value(), plainSum(terms), want)
		}
	}
}
