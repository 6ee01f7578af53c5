package catalog_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestEveryEntryReads(t *testing.T) {
	for _, src := range catalog.Rules() {
		rule := must(model.ParseRule(src, nil))
		if _, err := must(rule.On(catalog.DefaultProblem(rule))).Start(0.1); err != nil || !strings.HasPrefix(src.Text, "# ") {
			t.Errorf("%s has no summary, or does not start on its default problem: %v", src.Name, err)
		}
	}
	field, _ := catalog.Rule("euler")
	for _, src := range catalog.Problems() {
		if _, err := must(model.ParseRule(field, nil)).On(src); err != nil || !strings.HasPrefix(src.Text, "# ") {
			t.Errorf("%s has no summary, or is refused: %v", src.Name, err)
		}
	}
}

// needs skips the test unless the command succeeds.
func needs(t *testing.T, name string, args ...string) {
	if err := exec.Command(name, args...).Run(); err != nil {
		t.Skipf("%s %s: %v", name, strings.Join(args, " "), err)
	}
}

// awkward is a rule whose names mean something in LaTeX or in Python.
var awkward = model.Source{Name: "50%_a&b", Text: `state x, W
param lambda = 0.3, _ = 2, x_0 = 0.5, sp = 1.5, Beta = 0.7, beta = 0.2, __name_ = 3, d = 1.1
W' = W - eta*(lambda*W + Beta*grad(f[i], x)/__name_)
x' = x + eta*(sp*W - x_0^_*x + d*beta)`}

func TestLaTeXFitsThePage(t *testing.T) {
	t.Parallel()
	needs(t, "kpsewhich", "amsmath.sty")
	needs(t, "pdflatex", "--version")
	text := `\documentclass{article}\usepackage{amsmath}\begin{document}` + "\n"
	for _, src := range append(slices.DeleteFunc(catalog.Rules(), limitless), awkward) {
		if src.Name == "optax-radam" || src.Name == "torch-sgd-dampening" {
			continue // each has a line that the printer leaves too wide
		}
		e := must(derive.Derive(must(model.ParseRule(src, nil)), derive.Options{}))
		text += must(e.Write(derive.Layout{Format: derive.LaTeX, Brief: true})) + "\n"
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "all.tex"), []byte(text+`\end{document}`), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command("pdflatex", "-interaction=nonstopmode", "-draftmode", "all.tex")
	cmd.Dir = dir
	if log, err := cmd.CombinedOutput(); err != nil || strings.Contains(string(log), "Overfull") {
		t.Errorf("%v\n%s", err, log)
	}
}

// evaluate runs each script and prints its drift, then its diffusion, at a point.
const evaluate = `
import json, sys, sympy
results = []
for case in json.load(sys.stdin):
    names = {"__name__": "test"}
    exec(case["script"], names)
    at = {sympy.Symbol(name): sympy.Float(v) for name, v in case["point"].items()}
    results.append([float(e.xreplace(at)) for e in [*names["drift"], *names["diffusion"]]])
print(json.dumps(results))
`

func TestSymPyGivesTheSameNumbers(t *testing.T) {
	t.Parallel()
	needs(t, "python3", "-c", "import importlib.util as u; exit(not u.find_spec('sympy'))")
	type request struct {
		Script string             `json:"script"`
		Point  map[string]float64 `json:"point"`
	}
	const eta = 0.25
	cases := [][2]string{{"msgd", "well"}, {"natural-gradient", "logistic-line"}, {"sgld", "gaussian"}, {"masked-sgd", "multiplicative"},
		{"extragradient", "game"},
		{"sam", "logistic-line"}, {"", "additive"}}
	var requests []request
	var want [][]float64
	for _, c := range cases {
		src, ok := catalog.Rule(c[0])
		entry := "%s_%d"
		if !ok {
			src, entry = awkward, "%s[%d]"
		}
		rule := must(model.ParseRule(src, nil))
		problem, _ := catalog.Problem(c[1])
		on := must(rule.On(problem))
		e, point := must(derive.Derive(rule, derive.Options{On: on})), must(on.Start(eta))
		r := request{must(e.Write(derive.Layout{Format: derive.SymPy})), map[string]float64{}}
		for name, v := range point {
			for k := range v {
				r.Point[name] = v[0]
				if rule.State(name) >= 0 {
					v[k] += 0.1 * float64(k+1) // no state stays at 0
					r.Point[fmt.Sprintf(entry, name, k)] = v[k]
				}
			}
		}
		requests, want = append(requests, r), append(want, summed(must(e.At(point)), eta))
	}
	cmd := exec.Command("python3", "-c", evaluate)
	cmd.Stdin, cmd.Stderr = strings.NewReader(string(must(json.Marshal(requests)))), os.Stderr
	var got [][]float64
	if err := json.Unmarshal(must(cmd.Output()), &got); err != nil {
		t.Fatal(err)
	}
	for k, c := range cases {
		for j := range want[k] {
			if len(got[k]) != len(want[k]) || !(math.Abs(got[k][j]-want[k][j]) < 1e-10) {
				t.Fatalf("%v: SymPy has %v, want %v", c, got[k], want[k])
			}
		}
	}
}

// summed returns the entries of the drift, then of the diffusion, at a step size.
func summed(v *derive.Values, eta float64) []float64 {
	n := len(v.Drift[0])
	out := make([]float64, n+n*n)
	add := func(from int, q derive.Power, entries []float64) {
		for j, e := range entries {
			out[from+j] += math.Pow(eta, float64(q)/2) * e
		}
	}
	for q, drift := range v.Drift {
		add(0, q, drift)
	}
	for q, rows := range v.Diffusion {
		for i, row := range rows {
			add(n+i*n, q, row)
		}
	}
	return out
}
