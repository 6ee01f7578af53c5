package codegen_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/generated/adam"
	"github.com/sme/sme/generated/sgd"
	"github.com/sme/sme/internal/lanes"
)

func quadratic(dim int) string {
	return fmt.Sprintf("H = spd(%d, 10, 1)\nnoise g ~ normal\nf(x) = dot(x - g, H*(x - g))/2\nstart x = ones(%[1]d)", dim)
}

func logistic(rows, dim int) string {
	random, table := rand.New(rand.NewPCG(1, 2)), make([]string, rows)
	for r := range table {
		row := make([]float64, dim)
		for j := range row {
			row[j] = random.NormFloat64() / 4
		}
		table[r] = strings.ReplaceAll(fmt.Sprintf("%.3f", row), " ", ",")
	}
	return fmt.Sprintf("noise a, y ~ rows([%s], sign(linspace(-1, 1, %d)))\nf(x) = softplus(-y*dot(a, x))\nstart x = ones(%d)", strings.Join(table, ","), rows, dim)
}

// BenchmarkBatch times each function of the vector engine, without its random numbers.
func BenchmarkBatch(b *testing.B) {
	const n, eta = 256, 0.01
	for _, c := range []struct{ rule, name, problem string }{
		{"sgd", "quadratic2", quadratic(2)}, {"sgd", "quadratic10", quadratic(10)}, {"sgld", "quadratic2", quadratic(2)},
		{"adam", "logistic150x4", logistic(150, 4)}, {"sgd", "logistic1000x50", logistic(1000, 50)},
	} {
		e := equation(b, c.rule, c.problem, 2)
		compiled := must(codegen.Compile(must(e.Process())(b), e.On, eta))(b)
		batch := must(compiled.Batch(n))(b)
		z, dst := lanes.Alloc(len(compiled.Algorithm)*n), lanes.Alloc(len(compiled.Algorithm)*n)
		normals, uniforms := lanes.Alloc(compiled.Normals*n), lanes.Alloc(compiled.Uniforms*n)
		var stream lanes.Stream
		stream.Seed(1)
		stream.Normal(normals)
		stream.Uniform(uniforms)
		lanes.Fill(z, 1)
		measure := func(name string, f func()) {
			b.Run(c.rule+"/"+c.name+"/"+name, func(b *testing.B) {
				for b.Loop() {
					f()
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N)/n, "ns/path")
			})
		}
		measure("Step", func() { batch.Step(dst, z, 1, normals, uniforms) })
		measure("Flow", func() { batch.Flow(z, 1, 1e-12) })
		measure("Noise", func() { batch.Noise(dst, z, 1, normals, uniforms) })
	}
}

// BenchmarkEmitted times one step of a generated package, with its objective.
func BenchmarkEmitted(b *testing.B) {
	for name, model := range map[string]stepper{
		"sgd":  must(sgd.New(coupled{}, sgd.Params{}, 1e-9))(b),
		"adam": must(adam.New(coupled{}, adam.DefaultParams(), 1e-9))(b),
	} {
		b.Run(name, func(b *testing.B) {
			z, uniforms := slices.Repeat([]float64{1}, 3*dim), []float64{0.5}
			for b.Loop() {
				model.Step(z, 1, nil, uniforms)
			}
		})
	}
}
