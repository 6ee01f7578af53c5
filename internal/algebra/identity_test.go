package algebra_test

import (
	"math"
	"testing"

	"github.com/sme/sme/internal/algebra"
	. "github.com/sme/sme/internal/formula" //nolint:staticcheck // formulas read best without a prefix
)

func TestIdentities(t *testing.T) {
	i, j := Label{Name: "i", Law: Sample}, Label{Name: "j", Law: Sample}
	gi, gj := Call(Objective{Name: "f", Sample: i}, 1, x), Call(Objective{Name: "f", Sample: j}, 1, x)
	g, hess, jac, sigma := Call(loss, 1, x), Call(loss, 2, x), Call(field, 2, x), Sigma(loss, x)
	square := func(u *Node) *Node { return Pow(u, Int(2)) }
	for _, c := range []struct {
		a, b *Node
		same bool
	}{
		{Sqrt(square(x)), Apply("abs", x), true},
		{Sqrt(square(x)), x, false},
		{Sqrt(square(p)), p, true},
		{Sqrt(square(s)), s, false},
		{Sqrt(Mul(x, y)), Mul(Sqrt(x), Sqrt(y)), false},
		{Apply("log", Mul(x, y)), Add(Apply("log", x), Apply("log", y)), false},
		{Apply("min", Apply("max", Int(0), Neg(p)), p), Int(0), true},
		{Apply("max", Int(0), s), s, false},
		{Dot(x, MatMul(hess, y)), Dot(y, MatMul(hess, x)), true},
		{Dot(x, MatMul(jac, y)), Dot(y, MatMul(jac, x)), false},
		{MatMul(hess, sigma), MatMul(sigma, hess), false},
		{Trace(MatMul(hess, sigma)), Trace(MatMul(sigma, hess)), true},
		{Trace(MatMul(hess, hess)), square(Trace(hess)), false},
		{Mul(Dot(x, y), x), Mul(Dot(x, x), y), false},
		{Div(Dot(x, x), Norm(x)), Norm(x), true},
		{Expect(Outer(gi, gi)), Add(sigma, Outer(g, g)), true},
		{Expect(Outer(gi, gj)), Outer(g, g), true},
		{Expect(Div(gi, Norm(gi))), Expect(Div(gj, Norm(gj))), true},
		{Expect(Div(gi, Norm(gi))), Div(g, Norm(g)), false},
		{Expect(Div(gi, Norm(gi))), Expect(Div(gi, Norm(gj))), false},
	} {
		if algebra.FromFormula(c.a).Equal(algebra.FromFormula(c.b)) != c.same {
			t.Errorf("%s and %s: want equal = %v", show(c.a), show(c.b), c.same)
		}
	}
}

// The reference is the midpoint rule, on a grid that has the kink on a cell's edge.
func TestGaussianClosedForms(t *testing.T) {
	xi, at := Noise("xi", Label{Name: "xi", Law: Normal}), somewhere()
	mean := func(h func(float64) float64, centre float64) (total float64) {
		const step = 1e-4
		for k := -60000; k < 60000; k++ {
			u := (float64(k) + 0.5) * step
			z := (u - centre) / at["p"][0]
			total += h(u) * math.Exp(-z*z/2)
		}
		return total * step / at["p"][0] / math.Sqrt(2*math.Pi)
	}
	for name, h := range map[string]func(float64) float64{"abs": math.Abs, "exp": math.Exp,
		"sign": func(u float64) float64 { return math.Copysign(1, u) }} {
		body := algebra.FromFormula(Apply(name, Sub(s, Mul(p, xi))))
		const d = 1e-3
		below, here, above := mean(h, at["s"][0]-d), mean(h, at["s"][0]), mean(h, at["s"][0]+d)
		for order, want := range []float64{here, (above - below) / (2 * d), (above - 2*here + below) / (d * d)} {
			closed := algebra.Fold(algebra.Expect(body))
			if got := value(t, closed, at); Contains(func(n *Node) bool { return n.Op == OpMean }, closed) || !near(got, []float64{want}, 1e-5) {
				t.Errorf("derivative %d of E %s: %s = %v, want %v", order, name, show(closed), got, want)
			}
			body = algebra.Grad(body, s)
		}
	}
}

func TestMaskedSignIsSometimesZero(t *testing.T) {
	xi, mask := Noise("xi", Label{Name: "xi", Law: Normal}), Noise("m", Label{Name: "m", Law: Bernoulli, Arg: p})
	if e := algebra.FromFormula(Expect(Pow(Apply("sign", Mul(mask, xi)), Int(2)))); e.Equal(algebra.Number(1, 1)) {
		t.Error("E sign(m ξ)² is p, not 1")
	}
}

// Folding merges means that share a draw. A mean built inside another must not capture its label.
func TestMergedMeansKeepTheirLabels(t *testing.T) {
	i := Label{Name: "i", Law: Sample}
	mean := Expect(Mul(Diagonal(Call(Objective{Name: "F", Field: true, Sample: i}, 2, x)), Call(Objective{Name: "f", Sample: i}, 0, x)))
	n := Dot(y, Mul(mean, Twice(field, x, Identity(D))))
	got, want := algebra.Fold(algebra.Grad(algebra.FromFormula(n), x)), Gradient(MatrixFree(n), x)
	if !near(value(t, got, somewhere()), value(t, want, somewhere()), 1e-12) {
		t.Errorf("%s\nis not %s", show(got), show(want))
	}
}
