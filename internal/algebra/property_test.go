package algebra_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/sme/sme/internal/algebra"
	. "github.com/sme/sme/internal/formula" //nolint:staticcheck // formulas read best without a prefix
)

func TestCanonicalFormKeepsTheValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := generator{t: t}.any()
		want := defined(t, n)
		withinLimits(t, func() {
			e := algebra.FromFormula(n)
			for _, folded := range []*Node{algebra.Fold(e), algebra.FoldForCode(e), algebra.FoldByColumns(e), algebra.Fold(algebra.Together(e))} {
				if got := value(t, folded, somewhere()); !near(got, want, 1e-7) {
					t.Fatalf("%s = %v\nbecame %s = %v", show(n), want, show(folded), got)
				}
			}
		})
	})
}

func TestMatrixFreeKeepsTheValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := generator{t: t}
		n := g.formula(g.pick(2), 3)
		free := MatrixFree(n)
		if Contains(func(m *Node) bool { return m.Shape.Rank == 2 }, free) {
			t.Fatalf("%s still has a matrix", show(free))
		}
		if want, got := defined(t, n), value(t, free, somewhere()); !near(got, want, 1e-10) {
			t.Fatalf("%s = %v\nbecame %s = %v", show(n), want, show(free), got)
		}
	})
}

// A network is a product of tensors on numbered indices, summed over all of them.
func TestRelabellingAndReorderingChangeNothing(t *testing.T) {
	tensors := []*Node{x, y, Call(loss, 1, x), Call(loss, 2, x), Call(field, 2, x), Identity(D)}
	rapid.Check(t, func(t *rapid.T) {
		type factor struct{ tensor, i, j int }
		g, size := generator{t: t}, 5
		factors := make([]factor, 2+g.pick(7))
		for k := range factors {
			factors[k] = factor{g.pick(len(tensors)), g.pick(size), g.pick(size)}
		}
		build := func(factors []factor, names []int) algebra.Expr {
			units := make([]*Node, size)
			for k := range units {
				units[k] = Noise("e", Label{Law: Basis, Shape: x.Shape}.Fresh())
			}
			n := Int(1)
			for _, f := range factors {
				u := tensors[f.tensor]
				if u.Shape.Rank == 2 {
					u = MatMul(u, units[names[f.j]])
				}
				n = Mul(n, Dot(units[names[f.i]], u))
			}
			for _, e := range units {
				n = Mean(e.Label, n)
			}
			return algebra.FromFormula(n)
		}
		names := []int{0, 1, 2, 3, 4}
		a := build(factors, names)
		b := build(rapid.Permutation(factors).Draw(t, "order"), rapid.Permutation(names).Draw(t, "names"))
		if a.Len() != 1 || !a.Equal(b) {
			t.Fatalf("%s\nand %s", show(algebra.Fold(a)), show(algebra.Fold(b)))
		}
	})
}

func TestOrderOfSumsAndProductsChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := generator{t: t}.any()
		mirror := Rewriter{Node: func(m *Node) *Node {
			args := slices.Clone(m.Args)
			switch slices.Reverse(args); m.Op {
			case OpAdd:
				return Add(args...)
			case OpMul:
				return Mul(args...)
			case OpDot:
				return Dot(args[0], args[1])
			}
			return m
		}}
		withinLimits(t, func() {
			if m := mirror.Rewrite(n); !algebra.FromFormula(n).Equal(algebra.FromFormula(m)) {
				t.Fatalf("%s\nand %s", show(n), show(m))
			}
		})
	})
}

// difference returns a derivative at 0 by Richardson's extrapolation of central
// differences. It discards the case if halving the step changes the result.
func difference(t *rapid.T, f func(h float64) float64, scheme fd.Formula, step float64) float64 {
	at := func(h float64) float64 { return fd.Derivative(f, 0, &fd.Settings{Formula: scheme, Step: h}) }
	coarse, fine := at(step), at(step/2)
	if !(math.Abs(coarse-fine) < 1e-4*(1+math.Abs(fine))) {
		t.Skip("too steep")
	}
	return (4*fine - coarse) / 3
}

func TestDerivativesAgreeWithDifferences(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := generator{t: t, smooth: true}
		n := Dot(y, g.formula(1, 1+g.pick(3)))
		defined(t, n)
		want := make([]float64, 3)
		for i := range want {
			want[i] = difference(t, func(h float64) float64 {
				at := somewhere()
				at["x"][i] += h
				return value(t, n, at)[0]
			}, fd.Central, 1e-4)
		}
		withinLimits(t, func() {
			for name, gradient := range map[string]*Node{"Grad": algebra.Fold(algebra.Grad(algebra.FromFormula(n), x)),
				"Gradient": Gradient(MatrixFree(n), x)} {
				if got := value(t, gradient, somewhere()); !near(got, want, 1e-6) {
					t.Fatalf("%s of %s is %v, want %v", name, show(n), got, want)
				}
			}
		})
		got := value(t, Directional(MatrixFree(n), map[*Node]*Node{x: y}), somewhere())
		if want := floats.Dot(want, somewhere()["y"]); !near(got, []float64{want}, 1e-6) {
			t.Fatalf("Directional of %s is %v, want %v", show(n), got, want)
		}
	})
}

func TestSeriesAgreeWithDifferences(t *testing.T) {
	root := Symbol("h", Shape{})
	rapid.Check(t, func(t *rapid.T) {
		g := generator{t: t, smooth: true, eta: true}
		n := Dot(y, g.formula(1, 1+g.pick(2)))
		inRoot := Substitute(Substitute(n, map[*Node]*Node{algebra.EtaPower(1): root}), map[*Node]*Node{Eta: Mul(root, root)})
		f := func(h float64) float64 {
			at := somewhere()
			at["h"] = []float64{h}
			return value(t, inRoot, at)[0]
		}
		if math.Abs(f(0)) > 100 {
			t.Skip("too large")
		}
		want := []float64{f(0), difference(t, f, fd.Central, 1e-3), difference(t, f, fd.Central2nd, 2e-3) / 2}
		withinLimits(t, func() {
			series := new(algebra.Expander).Expand(n)
			for k := range want {
				if got := value(t, algebra.FoldForCode(series.At(k)), somewhere()); !near(got, want[k:k+1], 1e-6) {
					t.Fatalf("coefficient %d of %s is %v, want %v", k, show(n), got, want[k])
				}
			}
		})
	})
}
