package codegen_test

import (
	"math"
	"slices"
	"testing"

	"github.com/sme/sme/codegen"
)

// The generated package estimates an averaged equation from one long sequence, and the vm from many short ones.
func TestEmittedAveragesAgreeWithVM(t *testing.T) {
	t.Parallel()
	const (
		eta = 0.01
		// steps is how many the package takes, in blocks of at most 41 for rates up to 0.9.
		steps, blocks = 1 << 16, 1 << 16 / 41
		// deviations bounds a difference in standard errors. The vm takes four times the steps, so its own add little.
		deviations = 4
	)
	pairs := [][2]string{
		{"rules/signum-fixed.sme", "problems/pair.sme"},
		{"rules/adam-fixed.sme", "problems/pair.sme"},
		{"state x, m; g = grad(f[i], x); x -= eta*sign(0.5*m + 0.5*g); m = 0.8*m + 0.2*g", "skewed"}, // Lion
		{"state x, m; m = m/2 + grad(f[i], x); x -= eta*(1e4 + tanh(m))", "skewed"},                  // whose mean dwarfs its noise
		{"state x, v; g = grad(f[i], x)/1e6; v = 0.9*v + 0.1*g^2; x -= eta*g/sqrt(v)", "skewed"},     // whose v is far below its start
	}
	m := newModule(t)
	var queries []query
	var want []answer
	for _, pair := range pairs {
		e := equation(t, pair[0], pair[1], 1)
		c := must(codegen.Compile(must(e.Process())(t), e.On, eta))(t)
		if !c.Averaged {
			t.Fatalf("%s is not averaged", pair[0])
		}
		y, n := c.Equation, len(c.Equation)
		b := must(c.Along(y, 1).Batch(1))(t)
		queries = append(queries, query{m.add(t, e), eta, 1, c.Algorithm, y, make([]float64, c.Normals), make([]float64, c.Uniforms)})

		const h = 1e-9
		w := answer{Drift: slices.Clone(y), Diffusion: make([]float64, n*n)}
		b.Flow(w.Drift, 1, h)
		for j := range n {
			w.Drift[j] = (w.Drift[j] - y[j]) / h
			column, unit := make([]float64, n), make([]float64, c.Normals)
			unit[j] = 1
			b.Noise(column, y, 1, unit, make([]float64, c.Uniforms))
			for k := range w.Diffusion {
				w.Diffusion[k] += column[k/n] * column[k%n]
			}
		}
		want = append(want, w)
	}
	for k, got := range m.ask(t, queries) {
		w, n := want[k], len(want[k].Drift)
		for at := range w.Diffusion {
			i, j := at/n, at%n
			// A mean has the variance A/(η·steps), and entry ij of A at most 6 AᵢᵢAⱼⱼ/blocks.
			scale := math.Sqrt(w.Diffusion[i*n+i] * w.Diffusion[j*n+j])
			if !(math.Abs(got.Diffusion[at]-w.Diffusion[at]) <= deviations*scale*math.Sqrt(6.0/blocks)) ||
				i == j && !(math.Abs(got.Drift[i]-w.Drift[i]) <= deviations*math.Sqrt(scale/eta/steps)) {
				t.Errorf("%s:\nemitted %v %v\n     vm %v %v", pairs[k][0], got.Drift, got.Diffusion, w.Drift, w.Diffusion)
				break
			}
		}
	}
}
