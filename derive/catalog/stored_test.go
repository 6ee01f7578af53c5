package catalog_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// These tests hold today's catalogue to the meaning of each release's, and leave its spelling free.

// A release has the files of a stored catalogue, by path.
type release map[string]string

func readRelease(path string) release {
	r := release{}
	for _, f := range must(txtar.ParseFile(path)).Files {
		r[f.Name] = string(f.Data)
	}
	return r
}

// check compares one stored file with today's product.
func (r release) check(path string) error {
	kind, name, _ := strings.Cut(path, "/")
	stored := model.Source{Name: name, Text: r[path]}
	if kind == "problems" {
		return sameProblem(stored)
	}
	rule, err := model.ParseRule(model.Source{Name: name, Text: r["rules/"+name]}, nil)
	switch {
	case err != nil:
		return err
	case kind == "claims":
		return holds(rule, stored)
	case kind == "json":
		return sameDocument(rule, stored.Text)
	}
	builtIn, ok := catalog.Rule(name)
	if !ok {
		return errors.New("it is no longer built in")
	}
	return sameSteps(probe(rule), probe(must(model.ParseRule(builtIn, nil))))
}

func TestStoredCatalogues(t *testing.T) {
	t.Parallel()
	for _, archive := range must(filepath.Glob("../../testdata/stored/catalogue-*.txtar")) {
		r := readRelease(archive)
		for _, path := range slices.Sorted(maps.Keys(r)) {
			if err := r.check(path); err != nil {
				t.Errorf("%s, %s: %v", filepath.Base(archive), path, err)
			}
		}
	}
}

func TestStoredCatalogueControls(t *testing.T) {
	t.Parallel()
	first := readRelease("../../testdata/stored/catalogue-1.txtar")
	for _, c := range []struct{ path, from, to, want string }{
		{"rules/msgd", "eta*v'", "eta*v", "step of x"},
		{"rules/msgd", "0.7", "0.8", "parameters"},
		{"rules/rmsprop", "start v = 1", "start v = 2", "start"},
		{"rules/extragradient-fresh", "F[j]", "F[i]", "step of x"},
		{"rules/sgd-batch-schedule", "batch B", "", "step of x"},
		{"rules/sgld", "normal", "rademacher", "step of x"},
		{"rules/masked-sgd", "bernoulli(p)", "bernoulli(1 - p)", "step of x"},
		{"problems/skewed", "0.7", "0.71", "step of x"},
		{"problems/game", "0.8", "0.9", "start"},
		{"claims/sgd-ema", "(1 + beta)", "(1 - beta)", "does not hold"},
		{"json/sgd-ema", `"beta*grad`, `"grad`, "start"},
		{"json/sgd-ema", "/(4*", "/(2*", "modified_loss"},
		{"json/sgd-ema", `"decay": "beta"`, `"decay": "beta^2"`, "decay"},
		{"json/rmsprop", "-c*cov", "c*cov", "diffusion"},
		{"json/sgd", `"rule"`, `"name"`, "name"},
		{"json/sgd-ema", `: 44`, `: "44"`, "transient_steps"},
		{"json/sgd", `"order": 2`, `"order": 3`, "order"},
	} {
		r := maps.Clone(first)
		r[c.path] = strings.Replace(r[c.path], c.from, c.to, 1)
		if err := r.check(c.path); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %s for %s: got %v, want a difference in %s", c.path, c.to, c.from, err, c.want)
		}
	}
}

// probe puts a rule on a problem on which no derivative or cumulant that it may use vanishes.
func probe(rule *model.Rule) *model.Instance {
	noise := "noise a ~ rows([[1, 0.5], [-0.4, 1.2], [0.3, -2]])\n"
	if rule.Gaussian {
		noise = "noise a ~ normal\n"
	}
	return must(rule.On(model.Source{Name: "probe", Text: noise + `M = [[0.7, -0.3], [0.4, 0.9]]
f(x) = sum(exp(M*x)) + dot(a, sin(M*x + 1))
F(x) = exp(M*x) + a*sin(M*x + 1)
start x = [0.8, -0.6]`}))
}

// randomFor returns numbers that depend only on the name and the trial.
func randomFor(name string, trial int) *rand.Rand {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(name)) // it never fails
	return rand.New(rand.NewPCG(hash.Sum64(), uint64(trial)))
}

// trials is the number of points at which formulas are compared.
const trials = 4

// values evaluates a formula at the random point and draws of each trial. States are positive, as roots of them need.
func values(on *model.Instance, n *formula.Node) (all []float64) {
	n = must(on.Specialize(n))
	for trial := range trials {
		point := must(on.Numbers())
		point["eta"], point["t"] = []float64{0.1}, []float64{1 + float64(trial)}
		for _, z := range on.Rule.States {
			for _, symbol := range []*formula.Node{z.Symbol, z.Primed} {
				random := randomFor(symbol.Name, trial)
				for range on.Resize(symbol).Shape.Len() {
					point[symbol.Name] = append(point[symbol.Name], 0.2+random.Float64())
				}
			}
		}
		e := numeric.New(point)
		for _, l := range n.Free() {
			e.Draw(l, outcome(e, l, randomFor(l.Name, trial))...)
		}
		all = append(all, must(e.Eval(n))...)
	}
	return all
}

// outcome stands for a draw. It need not be a possible one, but differs from law to law.
func outcome(e *numeric.Evaluator, l formula.Label, random *rand.Rand) (entries []float64) {
	if l.Law == formula.Rows {
		return []float64{float64(random.IntN(must(e.Outcomes(l))))}
	}
	shift := float64(l.Law) / 10
	if l.Arg != nil {
		shift += must(e.Eval(l.Arg))[0]
	}
	for range l.Shape.Len() {
		entries = append(entries, shift+random.NormFloat64())
	}
	return entries
}

// agree allows for the rounding of one formula that is arranged in two ways.
func agree(what string, stored, today []float64) error {
	const rounding = 1e-10
	if !slices.EqualFunc(stored, today, func(a, b float64) bool { return math.Abs(a-b) <= rounding*(1+math.Abs(a)) }) {
		return fmt.Errorf("%s: was %v, is %v", what, stored, today)
	}
	return nil
}

func sameSteps(stored, today *model.Instance) error {
	if !reflect.DeepEqual(stored.KnownNumbers(), today.KnownNumbers()) || stored.Rule.Gaussian != today.Rule.Gaussian {
		return errors.New("the parameters or the assumptions differ")
	}
	if was, is := must(stored.Start(0.1)), must(today.Start(0.1)); !reflect.DeepEqual(was, is) {
		return fmt.Errorf("start: was %v, is %v", was, is)
	}
	for k, z := range stored.Rule.States {
		if err := agree("step of "+z.Name, values(stored, z.Next), values(today, today.Rule.States[k].Next)); err != nil {
			return err
		}
	}
	return nil
}

func sameProblem(stored model.Source) error {
	builtIn, ok := catalog.Problem(stored.Name)
	if !ok {
		return errors.New("it is no longer built in")
	}
	text := "field F; x' = F[i](x)"
	if strings.Contains(stored.Text, "\nf(x) =") {
		text = "x' = f[i](x) + grad(f[i], x)"
	}
	rule := must(model.ParseRule(model.Source{Text: text}, nil))
	on, err := rule.On(stored)
	if err != nil {
		return err
	}
	return sameSteps(on, must(rule.On(builtIn)))
}

func holds(rule *model.Rule, stored model.Source) error {
	claim, err := rule.ParseClaim(stored, nil)
	if err != nil {
		return err
	}
	verdict, err := derive.Check(rule, claim, derive.Options{})
	if err == nil && !verdict.Holds {
		err = fmt.Errorf("it does not hold: %v", verdict)
	}
	return err
}

// keepsKeys reports a key of a decoded JSON value that is gone, or has another type.
func keepsKeys(path string, stored, today any) error {
	if reflect.TypeOf(stored) != reflect.TypeOf(today) {
		return fmt.Errorf("%s: was %T, is %T", path, stored, today)
	}
	var errs []error
	switch stored := stored.(type) {
	case map[string]any:
		for key, value := range stored {
			errs = append(errs, keepsKeys(path+"/"+key, value, today.(map[string]any)[key]))
		}
	case []any:
		for _, item := range today.([]any) {
			errs = append(errs, keepsKeys(path, stored[0], item))
		}
	}
	return errors.Join(errs...)
}

// coefficients are formulas by power of η, then by state or pair of states.
type coefficients map[string]map[string]string

type document struct {
	Format, Order           int
	States                  []string
	Drift, Diffusion, Start coefficients
	Loss                    coefficients `json:"modified_loss"`
	Fast                    struct {
		States []string
		Decay  string
	}
}

func decode[T any](text string) (value T) {
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		panic(err)
	}
	return value
}

func sameDocument(rule *model.Rule, stored string) error {
	today := must(must(derive.Derive(rule, derive.Options{})).Write(derive.Layout{Format: derive.JSON}))
	if err := keepsKeys("", decode[any](stored), decode[any](today)); err != nil {
		return err
	}
	was, is := decode[document](stored), decode[document](today)
	if was.Format != is.Format || was.Order != is.Order || !slices.Equal(was.States, is.States) ||
		!slices.Equal(was.Fast.States, is.Fast.States) {
		return errors.New("the format, the order or the states differ")
	}
	on := probe(rule)
	// A moment of a claim takes any formula that has the shape of its states.
	read := func(states, text string) []float64 {
		claim := must(rule.ParseClaim(model.Source{Text: fmt.Sprintf("moment(%s) = %s", states, cmp.Or(text, "0"))}, nil))
		return values(on, claim.Moments[0].Value)
	}
	upToConstant := func(states, text string) []float64 {
		v := read(states, text)
		for k := range slices.Backward(v) {
			v[k] -= v[0]
		}
		return v
	}
	main := rule.States[rule.Main].Name
	return errors.Join(
		sameCoefficients("drift", was.Drift, is.Drift, read),
		sameCoefficients("diffusion", was.Diffusion, is.Diffusion, read),
		sameCoefficients("start", was.Start, is.Start, read),
		sameCoefficients("modified_loss", was.Loss, only(was.Loss, is.Loss), upToConstant),
		agree("decay", read(main, was.Fast.Decay), read(main, is.Fast.Decay)))
}

// only returns the powers of c that stored has: a later release may find more potentials.
func only(stored, c coefficients) coefficients {
	maps.DeleteFunc(c, func(power string, _ map[string]string) bool { return stored[power] == nil })
	return c
}

// sameCoefficients goes through today's terms, among which keepsKeys has found all the stored ones.
func sameCoefficients(what string, stored, today coefficients, read func(states, text string) []float64) error {
	var errs []error
	for power, terms := range today {
		for states, text := range terms {
			term := fmt.Sprintf("%s of %s at power %s", what, states, power)
			errs = append(errs, agree(term, read(states, stored[power][states]), read(states, text)))
		}
	}
	return errors.Join(errs...)
}
