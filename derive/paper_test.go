package derive_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/numeric"
)

// The theorems of Li, Tai and E (JMLR 20(40), 2019).
func TestTheorems(t *testing.T) {
	const noise, position = " dt + √η Σ(X)^½ dW", "\ndX = (V − (η/2) (μ V + ∇f(X))) dt"
	for _, c := range []struct {
		rule  string
		order int
		want  string
	}{
		{"sgd", 1, "dX = −∇f(X)" + noise},
		{"sgd", 2, "dX = −(∇f(X) + (η/2) ∇²f(X) ∇f(X))" + noise},
		{"msgd", 1, "dV = −(μ V + ∇f(X))" + noise + "\ndX = V dt"},
		{"msgd", 2, "dV = −(μ V + ∇f(X) + (η/2) (μ (μ V + ∇f(X)) − ∇²f(X) V))" + noise + position},
		{"snag", 1, "dV = −(μ V + ∇f(X))" + noise + "\ndX = V dt"},
		{"snag", 2, "dV = −(μ V + ∇f(X) + (η/2) (μ (μ V + ∇f(X)) + ∇²f(X) V))" + noise + position},
		{"snag-varying", 1, "dV = −((3/t) V + ∇f(X))" + noise + "\ndX = V dt"},
	} {
		got := must(derive.Derive(parse(t, c.rule), derive.Options{Order: c.order}))(t).String()
		if words := func(s string) string { return strings.Join(strings.Fields(s), " ") }; words(got) != words(c.want) {
			t.Errorf("%s at order %d:\n%s\nwant\n%s", c.rule, c.order, got, c.want)
		}
	}
	if text := must(must(derive.Derive(parse(t, "sgd"), derive.Options{}))(t).Write(derive.Layout{}))(t); !strings.Contains(text,
		"f(X) + (η/4) ‖∇f(X)‖²") {
		t.Errorf("no modified loss in\n%s", text)
	}
}

func TestPublishedEquations(t *testing.T) {
	const shorthand = "g = grad(f, x); Hg = hess(f, x)*g\n"
	for _, c := range []struct{ source, rule, problem, claim string }{
		{"Rosca et al.", "gd", "", shorthand + "order 3; dx = (-g - eta/2*Hg - eta^2*(hess(f, x)*Hg/3 + deriv(f, x, g, g)/12))*dt"},
		{"Malladi et al.", "rmsprop-large-noise", "", `order 1; P = s*sqrt(u) + eps
			dx = -(grad(f, x)*dt + s*sqrtm(Sigma(x))*dW)/P; du = c*(diag(Sigma(x)) - u)*dt`},
		{"Compagnoni et al., SAM", "param rho = 0.1; x' = x - eta*grad(f[i], x + rho*grad(f[i], x))",
			"H = [[1, 0.3], [0.3, 0.5]]; noise z ~ normal; f(x) = dot(x, H*x)/2 + dot(z, H*x); start x = [1, 2]",
			"order 1; dx = -H*(I + rho*H)*x*dt + (I + rho*H)*sqrtm(eta*Sigma(x))*dW"},
		{"Compagnoni et al., SignSGD", "sign-sgd-gaussian", "",
			"order 1; e = erf(grad(f, x)/(sqrt(2)*sigma)); dx = -e*dt + sqrt(eta*(1 - e^2))*dW"},
		{"BSeries.jl", "midpoint", "", "order 3; dx = (F(x) - eta^2*(deriv(F, x, F(x), F(x))/24 + jac(F, x)*jac(F, x)*F(x)/6))*dt"},
		{"heavy ball", "heavy-ball", "", shorthand + `order 2; start x = x + eta*beta/(1 - beta)^2*g
			dx = (-g/(1 - beta) - eta*(1 + beta)/(2*(1 - beta)^3)*Hg)*dt + sqrt(eta)/(1 - beta)*sqrtm(Sigma(x))*dW`},
		{"Nesterov", "sgd-nesterov", "", shorthand + `order 2
			dx = (-g/(1 - beta) - eta*(1 - beta + 2*beta^2)/(2*(1 - beta)^3)*Hg)*dt + sqrt(eta)/(1 - beta)*sqrtm(Sigma(x))*dW`},
		{"full-batch Adam", "adam-full-batch", "", shorthand + `order 2; r = sqrt(g^2 + eps)
			dx = -(g + eta/2*((1 + beta1)/(1 - beta1) - (1 + beta2)/(1 - beta2)*g^2/r^2)*(hess(f, x)*(g/r)))/r*dt`},
	} {
		// A note would say that the noise is wrong at order 1, or that the start is left out.
		v := check(t, c.rule, c.problem, c.claim)
		if !v.Holds || c.problem == "" && v.Method != "symbolic" || v.Order == 1 && v.Notes != nil {
			t.Errorf("%s: %v", c.source, v)
		}
	}
}

// Shardlow (2006): Euler–Maruyama has an equation of order 2 only if the noise is additive.
func TestEulerMaruyama(t *testing.T) {
	must(derive.Derive(parse(t, "field F; noise xi ~ normal; x' = x + eta*F(x) + sqrt(eta)*xi"), derive.Options{Order: 2}))(t)
	var o *derive.Obstruction
	if _, err := derive.Derive(parse(t, "euler-maruyama"), derive.Options{Order: 2}); !errors.As(err, &o) || o.MaxOrder != 1 {
		t.Errorf("multiplicative noise: %v", err)
	}
}

// The values are those of BSeries.jl's tests.
func TestEulerOnLotkaVolterra(t *testing.T) {
	rule := parse(t, "euler")
	e := must(derive.Derive(rule, derive.Options{Order: 4, On: onProblem(t, rule, "lotka-volterra")}))(t)
	got := must(e.At(numeric.Point{"x": {1.5, 2.25}}))(t)
	for p, want := range map[derive.Power][]float64{2: {51.0 / 64, 9.0 / 64}, 4: {11.0 / 32, -21.0 / 16}, 6: {-3225.0 / 2048, 45.0 / 2048}} {
		agree(t, "drift "+p.String(), got.Drift[p], want)
	}
}

func TestMisprints(t *testing.T) {
	for _, c := range []struct{ name, rule, problem, where string }{
		{"sgd-b1", "sgd", "", "drift x"},
		{"msgd-second-moment", "msgd", "", "moment v,v"},
		{"snag-first-moment-sign", "snag", "", "moment v"},
		{"snag-first-moment-point", "snag", "", "moment x"},
		{"snag-second-moment", "snag", "", "moment v,v"},
		{"snag-second-moment-point", "snag", "", "moment v,v"},
		{"additive-sigma", "msgd", "additive", "diffusion v,v"},
		{"multiplicative-sigma", "sgd", "multiplicative", "diffusion x,x"},
	} {
		read := func(side string) string {
			return must(model.ReadFile(filepath.Join("../testdata/misprints", c.name+"."+side+".sme")))(t).Text
		}
		if v := check(t, c.rule, c.problem, read("right")); !v.Holds {
			t.Errorf("%s, corrected: %v", c.name, v)
		}
		if v := check(t, c.rule, c.problem, read("wrong")); v.Holds || v.Differences[0].Where != c.where {
			t.Errorf("%s: want a difference in %s, got %v", c.name, c.where, v)
		}
	}
}

func TestOtherSpellingsOfARule(t *testing.T) {
	for _, c := range [][2]string{
		{"assume gaussian; g = grad(f[i], x); x' = x - eta*g/sqrt(g^2)", "assume gaussian; x' = x - eta*sign(grad(f[i], x))"},
		{"param c = 1; x' = x - clip(eta*grad(f[i], x), -c, c)", "sgd"},
		{"noise xi ~ rademacher; x' = x + sqrt(eta)*xi^3/abs(xi)", "noise xi ~ normal; x' = x + sqrt(eta)*xi"},
	} {
		claim := must(must(derive.Derive(parse(t, c[1]), derive.Options{Order: 1}))(t).Write(derive.Layout{Format: derive.Claim}))(t)
		if v := check(t, c[0], "", claim); !v.Holds || v.Notes != nil {
			t.Errorf("%s: %v", c[0], v)
		}
	}
}
