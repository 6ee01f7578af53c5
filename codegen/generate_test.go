package codegen_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/format"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/numeric"
)

const cases = "../testdata/cases"

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
}

// load returns a file of the cases, a built-in, or the text itself.
func load(t testing.TB, name string) model.Source {
	if strings.HasSuffix(name, ".sme") {
		return must(model.ReadFile(filepath.Join(cases, name)))(t)
	}
	if src, ok := catalog.Rule(name); ok {
		return src
	}
	if src, ok := catalog.Problem(name); ok {
		return src
	}
	return model.Source{Name: "text", Text: name}
}

func equation(t testing.TB, rule, problem string, order int) *derive.Equation {
	t.Helper()
	r := must(model.ParseRule(load(t, rule), nil))(t)
	src := catalog.DefaultProblem(r)
	if problem != "" {
		src = load(t, problem)
	}
	return must(derive.Derive(r, derive.Options{Order: order, On: must(r.On(src))(t)}))(t)
}

func near(a, b []float64, tolerance float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) <= tolerance*(1+math.Abs(y)) })
}

// A query asks a compiled package for all its functions at one point.
type query struct {
	Package                 int
	Eta, T                  float64
	Z, Y, Normals, Uniforms []float64
}

type answer struct {
	Start, Step, Drift, Noise, Flow, Diffusion []float64
	Allocations                                float64
}

const driver = `package main

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
%s)

type model interface {
	Start(x0 []float64) (z, y []float64, t float64)
	Step(z []float64, t float64, normals, uniforms []float64)
	Drift(dst, y []float64, t float64)
	Noise(dst, y []float64, t float64, normals, uniforms []float64)
	Diffusion(dst, y []float64, t float64) error
	Flow(y []float64, t, h float64)
	Run(z []float64, t float64, steps int, random *rand.Rand) float64
	Simulate(y []float64, t float64, steps, substeps int, random *rand.Rand) float64
}

var packages = []func(eta float64) (model, []float64, error){
%s}

func main() {
	var queries []struct {
		Package int
		Eta, T float64
		Z, Y, Normals, Uniforms []float64
	}
	check(json.NewDecoder(os.Stdin).Decode(&queries))
	var answers []map[string]any
	for _, q := range queries {
		m, x0, err := packages[q.Package](q.Eta)
		check(err)
		z, y, t := m.Start(x0)
		n := len(y)
		step, flow, drift, noise, diffusion := slices.Clone(q.Z), slices.Clone(q.Y), make([]float64, n), make([]float64, n), make([]float64, n*n)
		m.Step(step, q.T, q.Normals, q.Uniforms)
		m.Drift(drift, q.Y, q.T)
		m.Noise(noise, q.Y, q.T, q.Normals, q.Uniforms)
		m.Flow(flow, q.T, q.Eta)
		if m.Diffusion(diffusion, q.Y, q.T) != nil {
			diffusion = nil
		}
		a := map[string]any{"Start": slices.Concat(z, y, []float64{t}), "Step": step,
			"Drift": drift, "Noise": noise, "Flow": flow, "Diffusion": diffusion}
		random := rand.New(rand.NewPCG(1, 2))
		a["Allocations"] = testing.AllocsPerRun(2, func() { m.Run(z, t, 1, random); m.Simulate(y, t, 1, 1, random) })
		answers = append(answers, a)
	}
	check(json.NewEncoder(os.Stdout).Encode(answers))
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
`

// module is a Go module outside this one, with no requirements, that holds generated packages.
type module struct {
	dir            string
	imports, table string
	count          int
}

func newModule(t *testing.T) *module {
	m := &module{dir: t.TempDir()}
	m.write(t, "go.mod", "module outside\n\ngo 1.22\n")
	return m
}

func (m *module) write(t *testing.T, name, text string) {
	if err := os.WriteFile(filepath.Join(m.dir, name), []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

func (m *module) add(t *testing.T, e *derive.Equation) int {
	name := fmt.Sprint("p", m.count)
	pkg := must(codegen.GenerateEquation(e, name))(t)
	for file, text := range pkg {
		if !bytes.Equal(must(format.Source(text))(t), text) {
			t.Errorf("%s of %s is not gofmt-clean", file, e.Rule.Source.Name)
		}
	}
	if err := pkg.Write(filepath.Join(m.dir, name)); err != nil {
		t.Fatal(err)
	}
	m.imports += fmt.Sprintf("\t\"outside/%s\"\n", name)
	m.table += fmt.Sprintf("\tfunc(eta float64) (model, []float64, error) { m, err := %s.New(%[1]s.NewProblem(), %[1]s.DefaultParams(), "+
		"eta); return m, %[1]s.NewProblem().Start(), err },\n", name)
	m.count++
	return m.count - 1
}

func (m *module) command(t *testing.T, stdin []byte, args ...string) []byte {
	t.Helper()
	cmd := exec.Command("go", args...)
	var stderr bytes.Buffer
	cmd.Dir, cmd.Stdin, cmd.Stderr, cmd.Env = m.dir, bytes.NewReader(stdin), &stderr,
		append(os.Environ(), "GOWORK=off", "GOFLAGS=-buildvcs=false")
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go %v: %v\n%s%s", args, err, out, &stderr)
	}
	return out
}

func (m *module) ask(t *testing.T, queries []query) (answers []answer) {
	m.write(t, "main.go", fmt.Sprintf(driver, m.imports, m.table))
	if err := json.Unmarshal(m.command(t, must(json.Marshal(queries))(t), "run", "."), &answers); err != nil || len(answers) != len(queries) {
		t.Fatalf("%d answers to %d queries: %v", len(answers), len(queries), err)
	}
	return answers
}

func TestCoefficientsFromCompiledCode(t *testing.T) {
	t.Parallel()
	type coefficients struct {
		Rule, Problem, At, Obstruction string
		Order                          int
		Drift                          map[string][]float64
		Diffusion                      map[string][][]float64
	}
	var rows []coefficients
	for _, name := range []string{"coefficients.json", "matrices.json"} {
		var more []coefficients
		if err := json.Unmarshal(must(os.ReadFile(filepath.Join(cases, name)))(t), &more); err != nil {
			t.Fatal(err)
		}
		rows = append(rows, more...)
	}
	m := newModule(t)
	var queries []query
	var checks []func(answer)
	for _, row := range rows {
		if row.Obstruction != "" {
			continue
		}
		e := equation(t, row.Rule, row.Problem, row.Order)
		point := must(e.On.ParsePoint(model.Source{Text: row.At}))(t)
		var y []float64
		for _, name := range e.States() {
			y = append(y, point[name]...)
		}
		pkg := m.add(t, e)
		// As many step sizes as powers, so that each coefficient is pinned down.
		for k := range max(len(row.Drift), len(row.Diffusion)) + 1 {
			eta := 0.25 / float64(k+1)
			queries = append(queries, query{pkg, eta, point["t"][0], y, y, make([]float64, 16), make([]float64, 16)})
			drift, diffusion := make([]float64, len(y)), make([]float64, len(y)*len(y))
			for p := range derive.Power(2*row.Order + 1) {
				for i, v := range row.Drift[p.String()] {
					drift[i] += v * math.Pow(eta, float64(p)/2)
				}
				for i, v := range slices.Concat(row.Diffusion[p.String()]...) {
					diffusion[i] += v * math.Pow(eta, float64(p)/2)
				}
			}
			checks = append(checks, func(a answer) {
				if !near(a.Drift, drift, 1e-11) || !near(a.Diffusion, diffusion, 1e-11) {
					t.Errorf("%s, order %d, η = %g:\n got %v %v\nwant %v %v", row.Rule, row.Order, eta, a.Drift, a.Diffusion, drift, diffusion)
				}
			})
		}
	}
	for k, a := range m.ask(t, queries) {
		checks[k](a)
	}
}

// awkward are rules and problems that reach the corners of code generation.
var awkward = [][2]string{
	{tunedRule, "bowl"},
	{"param tau = 2; state x; state scalar s; s += eta*(norm(x) - past(s, 1)); x -= eta*past(s, 3)*grad(f[i], past(x, tau))", "bowl"},
	{"shuffle n; x' = x - eta*(grad(f[i:2], x') + grad(f[j], x)/n)", "noise a ~ rows([1, 2, 4, -1]); f(x) = a*sum(x^2); start x = [1, 2]"},
	{"shuffle n; noise z ~ normal; x -= eta*(grad(f[i], past(x, 2)) + z)", "bowl"},
	{"param H = 2, M = 3; noise z ~ normal; h(y) = y - eta*(grad(f[i], y) + z); x' = mean(M, iterate(h, H, x))", "bowl"},
	{"state x, w; param lam = 0.4; y = x - eta*grad(f[i], x); x = clip(sign(y)*max(abs(y) - eta*lam, 0), -1, 0.8); w = max(w, x)", "bowl"},
	{"state type, func; state scalar range\n" +
		"param math = 0.5, lambda = 2, count = 3, mean = 0.1, t0 = 1, tmp0 = 0.2, beta = 0.3, Beta = 0.4, n = 2, i = 1, model = 1.5, dst = " +
		"1\nstart range = 1\n" +
		"len = grad(f[i], type)\ntype' = type - eta*(math*len + func/(lambda*count) - (mean - (t0 + tmp0)))/range\n" +
		"func' = func + eta*(-type^2*beta + 1/2*Beta*(n^i)^model*dst)\nrange' = range + eta*dot(len, len)", "skewed"},
	{"param B = 3\nbatch B\ng = grad(f[i], x)\nx' = x - eta*g/norm(g)*f[j](x)", "skewed"},
	{"noise scalar u ~ bernoulli(0.3); noise r ~ rademacher; noise scalar w ~ normal\nx' = x - eta*(u*tanh(r + grad(f, x)) + w*abs(x)^1.3)",
		"gaussian"},
	{"noise xi ~ normal\nx' = x - eta*grad(f, x + 0.3*xi)", "logistic-line"},
	{"field F\nx' = x - eta*(transpose(jac(F[i], x))*F[j](x) + trace(jac(F, x))*x + diag(jac(F, x)))", "game"},
	{"state x, v\nnoise xi ~ normal\nx' = x + eta*v\nv' = v - eta*(v + grad(f[i], x)) + sqrt(eta)*xi", "well"},
	{"x' = x - eta*clip(grad(f[i], x), -0.3, 0.3)*exp(-t)*erf(x)*log(2 + cos(x))*sigmoid(x)*pi", "skewed"},
	{"rmsprop", "param s = 0.5, p = 0.4\n" +
		"noise a ~ rows([[1, 2, 0], [0, 1, -1]]); noise b ~ rows([1, 2, 4]); noise m ~ bernoulli(p); noise scalar r ~ rademacher\n" +
		"M = [[1, s, 0], [0, 2, 1]]\nf(x) = b*dot(a*m, x)^2 + norm(M*x)^2 + r*x[2]\nstart x = [1, 2, 3]"},
	{"adam", "M = spd(5, 10, 1)\nnoise a, y ~ rows(spd(5, 3, 2), linspace(-1, 2, 5))\nf(x) = softplus(-y*dot(a, x)) + dot(x, M*x)\n" +
		"start x = ones(5)"},
	{"adam", "network"},
	{"newton", "network"},
	{"state matrix x, P; state r, c; state scalar s; noise z ~ rademacher; start P = I, r = 1, c = 1; g = grad(f[i], past(x, 1))\n" +
		"r += eta*(diag(g*transpose(g)) - r); c += eta*(diag(transpose(g)*g) - c); s += eta*trace(P); P += eta*(transpose(g)*g - P)\n" +
		"x -= eta*(g/sqrt(outer(r, c))*inv(P + I) + z/nrows)", "layer"},
	{"sgd", "noise g ~ normal\nf(x) = softplus(dot(g, x)/2) + norm(x)^2\nstart x = [0.5, -0.3]"},
}

// The two engines share only the formulas: the VM has the problem put into them,
// and the emitted code calls it through Objective.
func TestEmittedCodeAgreesWithVM(t *testing.T) {
	t.Parallel()
	pairs := slices.Concat(awkward, tableRules())
	for _, src := range catalog.Rules() {
		// The libraries' optimizers are many and alike, so a few stand for them.
		if must(model.ParseRule(src, nil))(t).Tuning == nil || slices.Contains([]string{"torch-adam", "torch-nadam", "optax-lion"}, src.Name) {
			pairs = append(pairs, [2]string{src.Name, ""})
		}
	}
	const eta, n = 0.05, 3
	m, random := newModule(t), rand.New(rand.NewPCG(3, 4))
	fill := func(count int, draw func() float64) (v []float64) {
		for range count * n {
			v = append(v, draw())
		}
		return v
	}
	lane := func(v []float64) (out []float64) {
		for j := n - 1; j < len(v); j += n {
			out = append(out, v[j])
		}
		return out
	}
	var queries []query
	var want []answer
	for _, pair := range pairs {
		e := equation(t, pair[0], pair[1], 0)
		c := must(codegen.Compile(must(e.Process())(t), e.On, eta))(t)
		b := must(c.Batch(n))(t)
		positive := func() float64 { return 0.3 + random.Float64() }
		z, y, normals, uniforms := fill(len(c.Algorithm), positive), fill(len(c.Equation), positive), fill(c.Normals, random.NormFloat64),
			fill(c.Uniforms, random.Float64)
		if orders := c.Memory * n; e.Rule.Features.Shuffle != nil { // an order of rows is no vector of any numbers
			for j := range orders {
				z[len(z)-orders+j] = c.Algorithm[len(c.Algorithm)-c.Memory+j/n]
			}
		}
		if e.Rule.HasMatrices() { // some must be symmetric and positive, so all stay near their start
			for j := range z {
				z[j] = c.Algorithm[j/n] + 0.1*float64(j%n+1)
			}
			copy(y, z)
		}
		queries = append(queries, query{m.add(t, e), eta, 1.5, lane(z), lane(y), lane(normals), lane(uniforms)})
		step, noise := slices.Clone(z), slices.Clone(y)
		b.Step(step, z, 1.5, normals, uniforms)
		b.Noise(noise, y, 1.5, normals, uniforms)
		b.Flow(y, 1.5, eta)
		if !numeric.Finite(slices.Concat(step, noise, y)) {
			t.Fatalf("%s on %s is not finite", pair[0], pair[1])
		}
		want = append(want, answer{Start: slices.Concat(c.Algorithm, c.Equation, []float64{c.Time}), Step: lane(step), Noise: lane(noise),
			Flow: lane(y)})
	}
	for k, got := range m.ask(t, queries) {
		if w := want[k]; !near(slices.Concat(got.Start, got.Step, got.Noise, got.Flow), slices.Concat(w.Start, w.Step, w.Noise, w.Flow), 1e-9) {
			t.Errorf("%s on %s:\nemitted %+v\n     vm %+v", pairs[k][0], pairs[k][1], got, w)
		}
		if got.Allocations != 0 {
			t.Errorf("%s allocates %g times in a step", pairs[k][0], got.Allocations)
		}
	}
	var some []string
	for k := range awkward {
		some = append(some, fmt.Sprint("./p", k))
	}
	m.command(t, nil, append([]string{"vet"}, some...)...)
	if out := m.command(t, nil, "test", "-v", "./p0"); !bytes.Contains(out, []byte("--- PASS: Example")) {
		t.Errorf("the example did not run:\n%s", out)
	}
}

func TestWriteKeepsOtherFiles(t *testing.T) {
	dir := t.TempDir()
	e := equation(t, "sgd", "", 2)
	if err := must(codegen.GenerateEquation(e, "p"))(t).Write(dir); err != nil {
		t.Fatal(err)
	}
	e.On = nil
	general := must(codegen.GenerateEquation(e, "p"))(t)
	if err := general.Write(dir); err != nil || len(must(os.ReadDir(dir))(t)) != len(general) {
		t.Fatalf("files of the earlier package are left: %v, %v", must(os.ReadDir(dir))(t), err)
	}
	mine := filepath.Join(dir, "support.go")
	if err := os.WriteFile(mine, []byte("package p // mine\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := must(codegen.GenerateEquation(e, "other"))(t).Write(dir); err == nil || !strings.Contains(err.Error(), "support.go") {
		t.Errorf("got %v, want a refusal that names the file", err)
	}
	if string(must(os.ReadFile(mine))(t)) != "package p // mine\n" ||
		!bytes.Equal(must(os.ReadFile(filepath.Join(dir, "model.go")))(t), general["model.go"]) {
		t.Error("a refused write changed a file")
	}
}

func TestCommentsStayComments(t *testing.T) {
	e := equation(t, "# */ func init() { panic(1) } /*\n#go:build ignore\n# +build ignore \x00\ufeff\nx' = x - eta*grad(f, x)", "", 1)
	for line := range strings.Lines(string(must(codegen.GenerateEquation(e, "p"))(t)["model.go"])) {
		if (strings.Contains(line, "panic") || strings.Contains(line, "build")) && !strings.HasPrefix(line, "//\t#") {
			t.Errorf("the rule's text has left its comment: %q", line)
		}
	}
}
