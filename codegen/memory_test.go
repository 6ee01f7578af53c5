package codegen_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/internal/each"
	"gonum.org/v1/gonum/stat/combin"
)

// running returns a rule compiled on a problem, and a batch of it.
func running(t *testing.T, rule, problem string, eta float64, n int) (*codegen.Compiled, *codegen.Batch) {
	e := equation(t, rule, problem, 1)
	c := must(codegen.Compile(must(e.Process())(t), e.On, eta))(t)
	return c, must(c.Batch(n))(t)
}

// With η = 1 this rule adds each row that it sees.
const (
	addRows  = "shuffle n; x += eta*grad(f[i], x)"
	fourRows = "noise a ~ rows([1, 10, 100, 1000]); f(x) = a*x[0]; start x = [0]"
)

func TestEachEpochIsAUniformPermutation(t *testing.T) {
	choices := combin.Cartesian([]int{4, 3, 2, 1, 4, 3, 2, 1})
	n := len(choices)
	c, b := running(t, addRows, fourRows, 1, n)
	var z []float64
	for _, v := range c.Algorithm {
		z = append(z, slices.Repeat([]float64{v}, n)...)
	}
	next, seen := slices.Clone(z), make([]string, n)
	for step := range 8 {
		uniforms := each.Of(choices, func(choice []int) float64 { return (float64(choice[step]) + 0.5) / float64(4-step%4) })
		b.Step(next, z, 0, nil, uniforms)
		for p := range n {
			seen[p] += fmt.Sprint(next[p]-z[p], " ")
			if step%4 == 3 && next[p] != float64(1111*(step+1)/4) {
				t.Fatalf("an epoch saw %s", seen[p])
			}
		}
		z, next = next, z
	}
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(seen)))); distinct != 24*24 {
		t.Errorf("%d equally likely draws gave %d pairs of orders", n, distinct)
	}
}

func TestPastIsTheFirstValueAtFirst(t *testing.T) {
	c, b := running(t, "param tau = 2; x += eta*past(x, tau)", "f(x) = 0; start x = [1]", 1, 1)
	z := slices.Clone(c.Algorithm)
	for _, want := range []float64{2, 3, 4, 6, 9, 13, 19} { // x(k + 1) = x(k) + x(k − 2)
		b.Step(z, slices.Clone(z), 0, nil, nil)
		if z[0] != want {
			t.Fatalf("got %g, want %g", z[0], want)
		}
	}
}
