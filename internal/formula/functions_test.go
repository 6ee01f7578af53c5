package formula_test

import (
	"math"
	"strings"
	"testing"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
)

func TestFunctionEntriesAgreeWithTheirValues(t *testing.T) {
	symbols := []*formula.Node{formula.Symbol("u", formula.Shape{}), formula.Symbol("w", formula.Shape{})}
	for _, f := range formula.Functions {
		args := symbols[:f.Arity()]
		value := func(n *formula.Node, at [2]float64) float64 {
			v, err := numeric.New(numeric.Point{"u": at[:1], "w": at[1:]}).Eval(n)
			if err != nil {
				t.Fatal(err)
			}
			return v[0]
		}
		h := formula.Apply(f.Name, args...)
		for _, at := range [][2]float64{{0.3, 0.7}, {0.9, -0.2}} {
			for k := range args {
				up, down := at, at
				up[k], down[k] = at[k]+1e-6, at[k]-1e-6
				want := (value(h, up) - value(h, down)) / 2e-6
				if got := value(formula.Partial(f.Name, k, args...), at); !(math.Abs(got-want) < 1e-8) {
					t.Errorf("%s: slope %d is %g, and its difference quotient %g", f.Name, k, got, want)
				}
			}
			mirrored := value(h, [2]float64{-at[0], at[1]})
			if f.Parity != 0 && mirrored != float64(f.Parity)*value(h, at) || f.Sign != formula.AnySign && !(mirrored >= 0) {
				t.Errorf("%s: wrong parity or sign", f.Name)
			}
		}
		for _, u := range []int{-2, 0, 1} {
			exact := formula.Apply(f.Name, []*formula.Node{formula.Int(u), formula.Int(0)}[:f.Arity()]...)
			if exact.Op == formula.OpConst && value(exact, [2]float64{}) != value(h, [2]float64{float64(u)}) {
				t.Errorf("%s(%d) is not %v", f.Name, u, exact.Value)
			}
		}
		if f.Go == "" || f.SymPy == "" {
			t.Errorf("%s lacks a spelling", f.Name)
		}
	}
}

func TestUnknownThingsFailLoudly(t *testing.T) {
	u := formula.Symbol("u", formula.Shape{})
	strange := &formula.Node{Op: formula.Op(len(formula.Operations)), Args: []*formula.Node{u}}
	for name, f := range map[string]func(){
		"function":   func() { formula.Apply("gamma", u) },
		"arity":      func() { formula.Apply("exp", u, u) },
		"derivative": func() { formula.Directional(strange, map[*formula.Node]*formula.Node{u: formula.Int(1)}) },
		"gradient":   func() { formula.Gradient(strange, u) },
		"rewriting":  func() { formula.Substitute(strange, nil) },
		"degree":     func() { formula.Degree(strange, func(*formula.Node) bool { return false }) },
		"value":      func() { _, _ = numeric.New(numeric.Point{"u": {1}}).Eval(strange) },
		"text":       func() { notation.String(notation.Text, strange) },
	} {
		func() {
			defer func() {
				if message, _ := recover().(string); !strings.HasPrefix(message, "formula: ") {
					t.Errorf("%s: got %q, and no refusal", name, message)
				}
			}()
			f()
		}()
	}
}
