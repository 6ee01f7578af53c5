package codegen_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/generated/adam"
	"github.com/sme/sme/generated/sgd"
	"github.com/sme/sme/internal/lanes"
	"gonum.org/v1/gonum/floats"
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
	return fmt.Sprintf("noise a, y ~ rows([%s], sign(linspace(-1, 1, %d)))\nf(x) = softplus(-y*dot(a, x))\nstart x = ones(%d)",
		strings.Join(table, ","), rows, dim)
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

// leastSquares is ½(⟨a, x⟩ − 1)² over the rows a of a table.
type leastSquares [][]float64

func (l leastSquares) Shape() (int, int, int) { return len(l[0]), len(l), 0 }

func (l leastSquares) SampleGrad(dst, x []float64, row int, _ []float64) {
	floats.ScaleTo(dst, floats.Dot(l[row], x)-1, l[row])
}

func (l leastSquares) mean(dst, u []float64, target float64) {
	clear(dst)
	for _, a := range l {
		floats.AddScaled(dst, (floats.Dot(a, u)-target)/float64(len(l)), a)
	}
}

func (l leastSquares) Grad(dst, x []float64)       { l.mean(dst, x, 1) }
func (l leastSquares) HessVec(dst, _, u []float64) { l.mean(dst, u, 0) }

// byHand is SGD and its equation of order 2, as one would write them for one objective.
type byHand struct {
	leastSquares
	eta                   float64
	g, hg, stage, end, sg []float64
}

func (m *byHand) Run(x []float64, t float64, steps int, random *rand.Rand) float64 {
	for range steps {
		m.SampleGrad(m.g, x, random.IntN(len(m.leastSquares)), nil)
		for i, g := range m.g {
			x[i] -= m.eta * g
		}
	}
	return t + float64(steps)*m.eta
}

func (m *byHand) flow(x []float64, h float64) {
	copy(m.stage, x)
	copy(m.end, x)
	for k, weight := range [4]float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6} {
		m.Grad(m.g, m.stage)
		m.HessVec(m.hg, m.stage, m.g)
		ahead := [4]float64{h / 2, h / 2, h}[k]
		for i, g := range m.g {
			drift := -g - m.eta/2*m.hg[i]
			m.stage[i], m.end[i] = x[i]+ahead*drift, m.end[i]+weight*h*drift
		}
	}
	copy(x, m.end)
}

func (m *byHand) Simulate(x []float64, t float64, steps, substeps int, random *rand.Rand) float64 {
	h := m.eta / float64(substeps)
	m.flow(x, h/2)
	for left := steps * substeps; left > 0; left-- {
		size := float64(1-2*random.IntN(2)) * math.Sqrt(m.eta*h)
		m.SampleGrad(m.sg, x, random.IntN(len(m.leastSquares)), nil)
		m.Grad(m.g, x)
		for i, g := range m.g {
			x[i] += size * (m.sg[i] - g)
		}
		m.flow(x, min(h, (float64(left)-0.5)*h))
	}
	return t + float64(steps)*m.eta
}

// BenchmarkBesideHandWritten times 100 steps of a generated package's Run and Simulate, and of plain Go. The target is 1.2 times.
func BenchmarkBesideHandWritten(b *testing.B) {
	const rows, size, eta = 16, 10, 0.01
	random, table := rand.New(rand.NewPCG(1, 2)), make(leastSquares, rows)
	vector := func() []float64 { return make([]float64, size) }
	for r := range table {
		table[r] = vector()
		for j := range size {
			table[r][j] = random.NormFloat64() / 4
		}
	}
	for name, model := range map[string]interface {
		Run(z []float64, t float64, steps int, random *rand.Rand) float64
		Simulate(y []float64, t float64, steps, substeps int, random *rand.Rand) float64
	}{
		"generated": must(sgd.New(table, sgd.Params{}, eta))(b),
		"by hand":   &byHand{table, eta, vector(), vector(), vector(), vector(), vector()},
	} {
		x := vector()
		b.Run("Run/"+name, func(b *testing.B) {
			for b.Loop() {
				model.Run(x, 0, 100, random)
			}
		})
		b.Run("Simulate/"+name, func(b *testing.B) {
			for b.Loop() {
				model.Simulate(x, 0, 100, 2, random)
			}
		})
	}
}
