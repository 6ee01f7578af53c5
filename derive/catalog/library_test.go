package catalog_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// The course is a fixed run of samples c‖x − a‖²/2. Their gradients change sign, and those of
// the last row are small enough for a mean square to fall.
const course = `param scale = %g
noise a, c ~ rows([[2, -1], [-1.5, 0.3], [0.1, 2]], [1, 3, 0.01])
f(x) = scale*c*norm(x - a)^2/2
start x = [0.8, -0.6]`

var (
	courseStart   = pair{0.8, -0.6}
	courseCentres = []pair{{2, -1}, {-1.5, 0.3}, {0.1, 2}}
	courseWeights = []float64{1, 3, 0.01}
	courseRows    = []int{1, 0, 0, 2, 1, 1, 2, 0, 1, 2, 2, 0, 0, 0, 1, 2, 1, 0, 1, 1}
	// courseScales have the place of eps matter little and much.
	courseScales = []float64{1, 1e-7}
)

type pair = [2]float64

// courseNoise stands for a rule's own noise at step k.
func courseNoise(k int) pair { return pair{float64(k % 2), float64(min(k%3, 1))} }

// runCourse returns the main state after each step, at the rule's tuned step size.
func runCourse(src model.Source, scale float64) (path []pair) {
	rule := must(model.ParseRule(src, nil))
	on := must(rule.On(model.Source{Name: "course", Text: fmt.Sprintf(course, scale)}))
	point := must(on.Start(rule.Tuning.Eta))
	for k, row := range courseRows {
		point["t"] = []float64{float64(k) * rule.Tuning.Eta}
		var next [][]float64
		for _, z := range rule.States {
			n, e := must(on.Specialize(z.Next)), numeric.New(point)
			for _, l := range n.Free() {
				if noise := courseNoise(k); l.Law == formula.Rows {
					e.Draw(l, float64(row))
				} else {
					e.Draw(l, noise[:]...)
				}
			}
			next = append(next, must(e.Eval(n)))
		}
		for j, z := range rule.States {
			point[z.Name] = next[j]
		}
		path = append(path, pair(next[rule.Main]))
	}
	return path
}

// samePath allows for rounding: of the distance travelled, and of x itself.
func samePath(got, want []pair) error {
	for k := range want {
		for j, w := range want[k] {
			if !(math.Abs(got[k][j]-w) <= 1e-10*math.Abs(w-courseStart[j])+1e-14) {
				return fmt.Errorf("after step %d, x is %v, want %v", k+1, got[k], want[k])
			}
		}
	}
	return nil
}

func family(name string) []model.Source {
	return slices.DeleteFunc(catalog.Rules(), func(s model.Source) bool { return catalog.Family(s.Name) != name })
}

// withHistory gives L-BFGS the earlier point that its first step lacks.
func withHistory(src model.Source) model.Source {
	src.Text = strings.NewReplacer("start xp = x", "start xp = x^2", "start x_old = x", "start x_old = x^2").Replace(src.Text)
	return src
}

func TestTorchRulesTakeTheStepsOfTheCases(t *testing.T) {
	t.Parallel()
	paths := must(filepath.Glob("../../testdata/cases/shipped/*.sme"))
	paths = slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "muon.sme") })
	if len(paths)+1 != len(family("torch")) { // Muon takes a matrix, and has a test of its own
		t.Errorf("there are %d cases for %d rules", len(paths), len(family("torch")))
	}
	for _, path := range paths {
		want := must(model.ReadFile(path))
		src, ok := catalog.Rule(want.Title())
		if !ok {
			t.Fatalf("%s is not built in", want.Title())
		}
		for _, scale := range courseScales {
			got, steps := runCourse(withHistory(src), scale), runCourse(withHistory(want), scale)
			if src.Name == "torch-lbfgs" {
				steps = steps[:12] // the repeated row that follows takes it to that row's minimum, where it is 0/0
			}
			if err := samePath(got, steps); err != nil {
				t.Errorf("%s at scale %g: %v", src.Name, scale, err)
			}
		}
	}
}

func TestTheCourseTellsRulesApart(t *testing.T) {
	t.Parallel()
	for _, names := range [][2]string{
		{"torch-adam", "optax-adamw"}, {"torch-adam", "torch-adam-amsgrad"}, {"torch-adam-amsgrad", "optax-amsgrad"},
		{"torch-radam", "optax-radam"}, {"torch-rprop", "optax-rprop"}, {"torch-adamax", "optax-adamaxw"},
	} {
		a, _ := catalog.Rule(names[0])
		b, _ := catalog.Rule(names[1])
		differ := func(scale float64) bool { return samePath(runCourse(a, scale), runCourse(b, scale)) != nil }
		if !slices.ContainsFunc(courseScales, differ) {
			t.Errorf("%v take the same steps", names)
		}
	}
}

// limitless reports whether a rule's summary says that it has no equation.
func limitless(src model.Source) bool {
	return strings.HasSuffix(catalog.Summary(src), "It has no small-step limit.")
}

func TestLibraryRulesDeriveOrSayWhyNot(t *testing.T) {
	t.Parallel()
	for _, src := range slices.Concat(family("torch"), family("optax")) {
		_, err := derive.Derive(must(model.ParseRule(src, nil)), derive.Options{Order: 1})
		if limitless(src) != (err != nil) || err != nil && !strings.Contains(err.Error(), "the rule chooses its own step size") {
			t.Errorf("%s: got %v", src.Name, err)
		}
	}
}

func TestAnAliasHasItsOwnCommentAndTheOthersStatements(t *testing.T) {
	alias, _ := catalog.Rule("optax-sgd")
	shared, _ := catalog.Rule("torch-sgd")
	_, statements, _ := strings.Cut(shared.Text, "\n")
	if !strings.HasSuffix(alias.Text, "# The same rule as torch-sgd.\n"+statements) ||
		!strings.HasPrefix(catalog.Summary(alias), "optax.sgd") {
		t.Errorf("got\n%s", alias.Text)
	}
}

func TestEachRuleHasOneFamily(t *testing.T) {
	if strays := must(filepath.Glob("rules/*.sme")); strays != nil {
		t.Errorf("%v are in no family's folder, so they are not built in", strays)
	}
	rules := catalog.Rules()
	for k, src := range rules {
		if catalog.Family(src.Name) == "" || k > 0 && rules[k-1].Name == src.Name {
			t.Errorf("%s has no family, or two", src.Name)
		}
	}
	if got := catalog.Family("*"); got != "" {
		t.Errorf("the family of * is %s", got)
	}
}
