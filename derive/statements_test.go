package derive_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/numeric"
)

// This file tests what is said around the coefficients, and the forms that they are printed in.

func written(t *testing.T, rule string, format derive.Format) string {
	t.Helper()
	return must(must(derive.Derive(parse(t, rule), derive.Options{}))(t).Write(derive.Layout{Format: format}))(t)
}

func wantParts(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in\n%s", part, text)
		}
	}
}

func TestPotentialsAreFound(t *testing.T) {
	for _, loss := range []string{
		"log(E(exp(f[j](y))))", "log(f(y))", "E(log(1 + f[j](y)))", "sqrt(1 + f(y))", "E(softplus(c*f[j](y)))",
		"f(y) + c*sum(log(cosh(y/c)))", "f(y) + c*sum(sqrt(y^2 + c))", "f(y) + sum(log(1 + c*y^2)) + sum(cos(y))",
		"f(y) + sum((y - c)^4)", "f(y) + c*sum(abs(y))", "f(y) + c*norm(y)",
	} {
		rule := "param c = 2; L(y) = " + loss + "; x' = x - eta*grad(L, x)"
		var doc struct {
			Order int
			Loss  map[string]map[string]string `json:"modified_loss"`
		}
		if err := json.Unmarshal([]byte(written(t, rule, derive.JSON)), &doc); err != nil || len(doc.Loss) != doc.Order {
			t.Errorf("%s: got %v, %v", loss, doc, err)
			continue
		}
		// The language's own derivative takes the printed loss back to the drift.
		claim := fmt.Sprintf("order %d; dx = 0*dt", doc.Order)
		for power, term := range doc.Loss {
			claim += fmt.Sprintf(" - eta^%s*grad(%s, x)*dt", power, term["x"])
		}
		if v := check(t, rule, "", claim); !v.Holds {
			t.Errorf("%s: %v", claim, v)
		}
	}
}

func TestNoGradientIsSaidOnlyOfACurl(t *testing.T) {
	wantParts(t, written(t, "x -= eta*grad(f, x + eta*tanh(x))", derive.Text), "is no gradient")
	// The potential is the sine integral of f, which the language lacks.
	wantParts(t, written(t, "x -= eta*sin(f(x))/f(x)*grad(f, x)", derive.Text), "No potential was found")
}

func TestTheStepCountPicksNoSample(t *testing.T) {
	for _, rule := range []string{
		"x -= eta*grad(f[k], x)", "param n = 3; x -= eta*grad(f[k % n], x)", "x -= eta*grad(f[k + 1], x)",
		"j = k + 1; x -= eta*grad(f[j:2], x)", "field F; x += eta*F[t](x)",
	} {
		if _, err := model.ParseRule(model.Source{Text: rule}, nil); err == nil || !strings.Contains(err.Error(), "cyclic order") {
			t.Errorf("%s: got %v", rule, err)
		}
	}
}

// Each equation is from a closed form. It must be printed so, and be accepted as a claim.
func TestPrintedForms(t *testing.T) {
	const sgd = "dx = -(grad(f, x) + eta/2*hess(f, x)*grad(f, x))*dt + "
	for _, c := range []struct{ rule, printed, claim string }{
		{"noise z ~ normal; x += eta*z[1]*z[2]", "dX = √η dW\n", "dx = 0*dt + sqrt(eta)*dW"},
		{"noise z ~ rademacher; x += eta*tanh(x + z[1]*z[2])", "equally likely to be 1 or -1",
			"order 1; dx = (tanh(x + 1) + tanh(x - 1))/2*dt"},
		{"state x, a, b, c; param p = 0.1, q = 0.5, r = 0.9; g = grad(f, x); a = p*a + g; b = q*b + g; c = r*c + g; x -= eta*(a + b + c)",
			"2/(1 − p)²", "u(b) = 1/(1 - b); w(b) = (1 + b)/(1 - b)^2/2; g = grad(f, x)\n" +
				"dx = -(u(p) + u(q) + u(r))*(g + eta*(w(p) + w(q) + w(r))*hess(f, x)*g)*dt"},
		{"noise z ~ normal; x += eta*z[1]*z[1]", "√2 dW\n", "dx = dt + sqrt(2*eta)*dW"},
		{"x -= eta*(grad(f[1], x) + grad(f[2], x) + grad(f[3], x) + grad(f[4], x))/4", "dt + (√η/2) Σ(X)^½ dW\n",
			sgd + "sqrt(eta)/2*sqrtm(Sigma(x))*dW"},
		{"param p = 0.3; x -= eta*(p*grad(f[i], x) + (1 - p)*grad(f[j], x))", "√(1 − 2 p + 2 p²) Σ(X)^½ dW\n",
			sgd + "sqrt(eta*(p^2 + (1 - p)^2))*sqrtm(Sigma(x))*dW"},
		{"noise a, b ~ normal; x += eta*(3*a + 4*b)", "dX = 5 √η dW\n", "dx = 0*dt + 5*sqrt(eta)*dW"},
		{"state x, v; noise a, b ~ normal; x += eta*(a + b); v += eta*(a - b)", "dW₂",
			"dx = 0*dt + sqrt(2*eta)*dW; dv = 0*dt + sqrt(2*eta)*dW2"},
		{"param s = 1; noise z ~ normal; x -= sqrt(eta)*sign(grad(f, x) + s*z/sqrt(eta))", "∇f(X) dt + dW\n",
			"order 1; dx = -sqrt(2/pi)*grad(f, x)/s*dt + dW"},
		{"param c = 1; x -= eta*(x - c)^3", "(X − c)⁵", "dx = -((x - c)^3 + 3*eta/2*(x - c)^5)*dt"},
		{"param c = 1; x -= eta*sign(1 - exp(-c*t))*abs(1/(1 + t) - 1)*(1 + t)*x", "X",
			"dx = -(t*x + eta/2*(t^2 - 1)*x)*dt"},
		{"state x, v, s; param beta = 0.9, p = 0.3; g = grad(f, x); v = beta*v + g; s = p*s + (1 - p)*g; x -= eta*(v + p*(g - s))",
			"(1 + β)/(1 − β)² − 2 p²/(1 − p)",
			"dx = -(grad(f, x) + eta*((1 + beta)/(1 - beta)^2/2 - p^2/(1 - p))*hess(f, x)*grad(f, x))/(1 - beta)*dt"},
	} {
		wantParts(t, written(t, c.rule, derive.Text), c.printed)
		for _, claim := range []string{c.claim, written(t, c.rule, derive.Claim)} {
			if v := check(t, c.rule, "", claim); !v.Holds {
				t.Errorf("%s\n%v", claim, v)
			}
		}
	}
}

func TestKnownSignsLeaveNoJump(t *testing.T) {
	const lamb = `state x, m; param c = 3; b = 1 - c*eta; start t = 1
m = b*m + (1 - b)*grad(f[i], x); u = m/(1 - b^(k + 1)); x -= eta*u/norm(u)`
	text := written(t, lamb, derive.Claim)
	if !strings.Contains(text, "\norder 2\n") || strings.Contains(text, "abs(") {
		t.Error(text)
	}
	// The corrections cancel, so this is the rule without them.
	if v := check(t, strings.Replace(lamb, "/(1 - b^(k + 1))", "", 1), "", text); !v.Holds {
		t.Error(v)
	}
}

// The powers of sign(z + √η x) have means that are smooth in √η.
func TestPowersOfOneNoisySign(t *testing.T) {
	rule := parse(t, "noise z ~ normal; s = sign(z + sqrt(eta)*x); x += sqrt(eta)*s + eta*s^3")
	e := must(derive.Derive(rule, derive.Options{Order: 1, On: onProblem(t, rule, "f(x) = norm(x)^2; start x = [1]")}))(t)
	// s³ = s has the mean erf(√η x/√2) and the variance 1 − O(η), so the step is (√η + η) s.
	got, slope := must(e.At(numeric.Point{"x": {0.7}}))(t), 0.7*math.Sqrt(2/math.Pi)
	if !near(slices.Concat(got.Drift[0], got.Drift[1], got.Diffusion[0][0], got.Diffusion[1][0]), []float64{slope, slope, 1, 2}) {
		t.Errorf("got %v, want the drift %v and the diffusion (1 + √η)²", got, slope)
	}
	// The covariance of two different signs has a term in √η |x − ∇f|, which no series gives.
	for _, other := range []string{"sign(z + sqrt(eta)*grad(f, x))", "sign(z)"} {
		two := parse(t, "noise z ~ normal; x += sqrt(eta)*(sign(z + sqrt(eta)*x) + "+other+")")
		if _, err := derive.Derive(two, derive.Options{}); err == nil || !strings.Contains(err.Error(), "across a jump") {
			t.Errorf("%s: got %v", other, err)
		}
	}
}

func TestAdamFitsOnAScreen(t *testing.T) {
	const adam = `state x, m, v; param beta = 0.9, c = 1, eps = 1e-8; b = 1 - c*eta; start t = 1; start v = 1
g = grad(f[i], x); m = beta*m + (1 - beta)*g; v = b*v + (1 - b)*g^2; x -= eta*m/(sqrt(v/(1 - b^(k + 1))) + eps)`
	text := must(derive.Derive(parse(t, adam), derive.Options{Order: 2}))(t).String()
	if strings.Count(text, "\n") > 24 || strings.Count(text, "1 − exp(−c t)") != 1 {
		t.Error(text)
	}
	if v := check(t, adam, "", written(t, adam, derive.Claim)); !v.Holds {
		t.Error(v)
	}
}

func TestEveryFormatNamesTheCalculus(t *testing.T) {
	rule := parse(t, "sgd")
	e := must(derive.Derive(rule, derive.Options{On: onProblem(t, rule, "additive")}))(t)
	for format, name := range map[derive.Format]string{
		derive.Text: "Itô", derive.Markdown: "Itô", derive.HTML: "Itô", derive.Claim: "Itô", derive.JSON: "Itô",
		derive.LaTeX: `It\^o`, derive.SymPy: "Ito",
	} {
		wantParts(t, must(e.Write(derive.Layout{Format: format}))(t), name)
	}
}

func TestAVerdictSaysThatItUsedTheDerivedStart(t *testing.T) {
	const claim = `g = grad(f, x)
dx = -(g + eta/2*(1 + beta)/(1 - beta)^2*hess(f, x)*g)/(1 - beta)*dt + sqrt(eta)/(1 - beta)*sqrtm(Sigma(x))*dW
`
	for start, derived := range map[string]bool{"": true, "start x = x + eta*beta/(1 - beta)^2*g": false} {
		v := check(t, "heavy-ball", "", claim+start)
		line, _, _ := strings.Cut(v.String(), "\n")
		if !v.Holds || v.DerivedStart != derived || strings.Contains(line, "derived shift") != derived {
			t.Errorf("%q: %v", start, v)
		}
	}
}

func TestCoefficientsAreCheckedWhereNoEquationExists(t *testing.T) {
	// A step √η ξ has the fourth cumulant −2η², which rules out order 2. A skewed one rules out order 1.
	for _, c := range []struct {
		rule, right, wrong string
		order              int
	}{
		{"noise z ~ rademacher; x += sqrt(eta)*z - eta*x", "order 2; dx = -(1 + eta/2)*x*dt; cov(dx, dx) = (1 + eta)*I*dt",
			"order 2; dx = -(1 - eta/2)*x*dt; cov(dx, dx) = (1 + eta)*I*dt", 1},
		{"noise z ~ bernoulli(0.25); x += sqrt(eta)*(z - 0.25) - eta*x", "order 1; dx = -x*dt + sqrt(3)/4*dW",
			"order 1; dx = x*dt + sqrt(3)/4*dW", 0},
	} {
		v := check(t, c.rule, "", c.right)
		if v.Holds || v.Obstruction == nil || v.HoldsToOrder != c.order || len(v.Differences) > 0 {
			t.Errorf("%s: %v", c.right, v)
		}
		wantParts(t, v.String(), "drift and diffusion are right")
		v = check(t, c.rule, "", c.wrong)
		if v.Obstruction == nil || len(v.Differences) != 1 || strings.Contains(v.String(), "are right") {
			t.Errorf("%s: %v", c.wrong, v)
		}
		wantParts(t, v.String(), "wrong sign")
	}
}

func TestAPanicIsReportedAsAFault(t *testing.T) {
	var empty derive.Equation
	_, derived := derive.Derive(nil, derive.Options{})
	_, checked := derive.Check(nil, nil, derive.Options{})
	_, claimed := derive.ClaimedProcess(nil, nil)
	_, shown := empty.Write(derive.Layout{})
	_, process := empty.Process()
	_, parsed := new(model.Rule).ParseClaim(model.Source{Text: "dx = dt"}, nil)
	for k, err := range []error{derived, checked, claimed, shown, process, parsed} {
		if !errors.As(err, new(*fault.Error)) {
			t.Errorf("entry %d: got %v", k, err)
		}
	}
}

func roundTrip(t rapid.TB, text string) {
	rule, err := model.ParseRule(model.Source{Text: text}, nil)
	if err != nil {
		t.Fatal(text, err)
	}
	e, err := derive.Derive(rule, derive.Options{})
	if err != nil {
		t.Fatal(text, err)
	}
	var claim string
	for _, format := range []derive.Format{derive.LaTeX, derive.Claim} {
		claim, err = e.Write(derive.Layout{Format: format})
		if err != nil {
			t.Fatal(text, err)
		}
	}
	if v, err := tryCheck(rule, nil, claim); err != nil || !v.Holds {
		t.Fatalf("%s\n%s\nis not accepted: %v %v", text, claim, v, err)
	}
}

func TestWeightedStepsReadBack(t *testing.T) {
	roundTrip(t, "x -= eta*2^(-t)*grad(f[i], x)*f[i](x)^(1/(1 + t))")
	schedules := rapid.SampledFrom([]string{"1", "2^(-t)", "c^t", "(1 + t)^n", "1/(1 + c*t)", "(1 - (1 - c*eta)^(k + 1))", "t^c", "cos(t)"})
	losses := rapid.SampledFrom([]string{"f[i](x)", "f(x)", "f[j](x)", "(1 + f[i](x)^2)", "E(f[j](x)^2)", "norm(grad(f[i], x))"})
	weights := rapid.SampledFrom([]string{"%s^(1/(1 + t))", "%s^c", "%s^(-t)", "2^(-%s)", "log(1 + %s^2)", "%s", "1/%s", "exp(-t*%s)"})
	rapid.Check(t, func(t *rapid.T) {
		weight := fmt.Sprintf(weights.Draw(t, "weight"), losses.Draw(t, "loss"))
		roundTrip(t, "param c = 0.7, n = -0.8; x -= eta*"+schedules.Draw(t, "schedule")+"*grad(f[i], x)*"+weight)
	})
}
