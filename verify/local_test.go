package verify_test

import (
	"math"
	"strings"
	"testing"

	"github.com/sme/sme/verify"
)

// localTest returns the local test of a claim, or of the derived equation, with next to no paths.
func localTest(t *testing.T, rule, problem, text string, order int) verify.LocalTest {
	t.Helper()
	in, opt := on(t, rule, problem), verify.Options{Sampling: verify.Sampling{Paths: 2}, Orders: []int{order}}
	if text != "" {
		opt.Claim = claim(t, in, text)
	}
	return run(t, in, opt).Orders[0].Local
}

// On f = (x − c)²/2 + x with c = ±1, the gradient is x + 1 and Σ = 1; on the slope they are 1 and 1.
const (
	line  = "noise c ~ rows([-1, 1])\nf(x) = (x[0] - c)^2/2 + x[0]\nstart x = [1]"
	slope = "noise c ~ rows([-1, 1])\nf(x) = (1 + c)*x[0]\nstart x = [1]"
	// Adam with a fixed first rate, and a slow second moment.
	mixedAdam = "state x, m, v\nstart v = 1\ng = grad(f[i], x)\nm = 0.9*m + 0.1*g\nv += 2*eta*(g^2 - v)\nx -= eta*m/sqrt(v)"
	// The variance of s needs the fourth moment of the fast state.
	quadraticInFast = "state x, m, s\nm = m/2 + grad(f[i], x)\ns += eta*m^2\nx -= eta*m"
)

func TestLocalTestFindsTheDefect(t *testing.T) {
	t.Parallel()
	const twoSums = "state x, s\ns += eta*grad(f[i], x)\nx += eta*grad(f[i], x)"
	// Completing this matrix to a square would make it right.
	const indefinite = "dx = grad(f, x)*dt\nds = grad(f, x)*dt\ncov(dx, ds) = eta*I*dt\ncov(ds, ds) = eta*I*dt"
	const skewedWalk = "noise scalar b ~ bernoulli(0.2)\nx += sqrt(eta)*(b - 0.2)"
	// On the slope m = 2 + U, with U uniform on [−2, 2]. The long-run variance of m² is 64 from 4U, and 64/27 from U².
	const withoutSquare = "dx = -2*grad(f, x)*dt\nds = 16/3*grad(f, x)*dt\n" +
		"cov(dx, dx) = 4*eta*I*dt\ncov(dx, ds) = -16*eta*I*dt\ncov(ds, ds) = 64*eta*I*dt"
	const signOfRows = "noise xi ~ normal\nx -= eta*sign(grad(f[i], x) + xi)"
	const closeJumps = "noise xi ~ normal\nx -= eta*(sign(grad(f, x) + xi) - sign(grad(f, x) + xi - eta))"
	const hiddenJump = "noise u ~ normal\nnoise w ~ normal\nx -= eta*sign(grad(f, x) + u)*(1 - sign(w))"
	for _, c := range []struct {
		name, rule, problem, claim string
		order, cumulant            int
		power, coefficient         float64
	}{
		{"drift", "sgd", slope, "dx = -1.001*grad(f, x)*dt", 1, 1, 1, 0.001},
		{"half a power", "sgd", slope, "dx = -(1 + sqrt(eta))*grad(f, x)*dt", 1, 1, 1.5, 1},
		{"a small term in η", "sgd", slope, "dx = -(1 + eta/1000)*grad(f, x)*dt + sqrt(eta)*dW", 2, 1, 2, 0.001},
		{"noise", "sgd", line, "dx = -(1 + eta/2)*grad(f, x)*dt + 1.1*sqrt(eta)*dW", 2, 2, 2, -0.21},
		{"an indefinite matrix", twoSums, slope, indefinite, 2, 2, 2, 1},
		{"third cumulant", skewedWalk, line, "dx = 0*x*dt + 0.4*dW", 1, 3, 1.5, 0.2 * 0.8 * 0.6},
		{"noise with momentum", "heavy-ball", slope, "dx = -10*grad(f, x)*dt + 9*sqrt(eta)*dW", 2, 2, 2, 19},
		{"a square of a fast state", quadraticInFast, slope, withoutSquare, 2, 2, 2, 64.0 / 27},
		{"a jump in Gaussian noise", "sign-sgd-gaussian", slope, "dx = -0.68*grad(f, x)*dt", 1, 1, 1, 0.68 - math.Erf(1/math.Sqrt2)},
		{"a jump for each row", signOfRows, slope, "dx = -0.48*grad(f, x)*dt", 1, 1, 1, 0.48 - math.Erf(math.Sqrt2)/2},
		{"two jumps that are η apart", closeJumps, slope, "dx = 0*x*dt", 2, 1, 2, -2 * math.Exp(-0.5) / math.Sqrt(2*math.Pi)},
		{"a jump that another may hide", hiddenJump, slope, "dx = -0.68*grad(f, x)*dt", 1, 1, 1, 0.68 - math.Erf(1/math.Sqrt2)},
		// x falls short of the equation's path by η Σ βᵏ⁺¹/(1 − β) = 90η.
		{"start with momentum", "heavy-ball", slope, "start x = x + 80*eta\ndx = -10*grad(f, x)*dt + 10*sqrt(eta)*dW", 2, 0, 1, 10},
	} {
		r := localTest(t, c.rule, c.problem, c.claim, c.order)
		d := r.Defect
		if r.Outcome != "failed" || d.Cumulant != c.cumulant || d.Power != c.power || math.Abs(d.Coefficient-c.coefficient) > d.Radius ||
			d.Radius > 1e-2*math.Abs(c.coefficient) {
			t.Errorf("%s: got %+v with %+v", c.name, r, d)
		}
	}
}

func TestLocalTestReaches(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		rule, problem string
		order         int
	}{{mixedAdam, "bowl", 2}, {mixedAdam, "bowl-gaussian", 2}, {"midpoint", "lotka-volterra", 4}, {"sgd-gaussian", "additive", 3},
		{"milstein", "rotation", 2}, {"masked-sgd", "well", 2}, {"sgd", "noise g ~ normal\nf(x) = norm(x - g)^2/2\nstart x = ones(8)", 2},
		{quadraticInFast, "bowl", 2}, {"sign-sgd-gaussian", "bowl", 2}, {"torch-adadelta", "bowl", 2},
		{"projected-sgd", "noise c ~ rows([-1, 1])\nf(x) = (x[0] - 2 - c)^2/2\nstart x = [-1]", 1}} {
		if r := localTest(t, c.rule, c.problem, "", c.order); r.Outcome != "passed" || r.Slip > 1e-3 {
			t.Errorf("%s on %s: %+v", c.rule, c.problem, r)
		}
	}
}

// The momentum is in x − p here, so holding x still would take it away.
func TestSampledLocalTestFollowsTheSlowStates(t *testing.T) {
	t.Parallel()
	const rule = "state x, m, p\nstart p = x\nm' = 0.8*m + 0.2*grad(f[i], x)\nx' = x - eta*tanh(m') + 0.5*(x - p)\np' = x"
	if r := localTest(t, rule, "bowl", "", 1); r.Outcome != "passed" || !r.Sampled {
		t.Errorf("got %+v", r)
	}
}

// Reshuffling leaves no variance at η², so that is held against the variance of one epoch's move.
func TestLocalTestPassesWhereNoiseCancels(t *testing.T) {
	t.Parallel()
	const mixture = "noise y ~ rows([-1.8, -0.9, 0.7, 2.1])\nf(x) = -log(sum(exp(-(x - y)^2/2)))\nstart x = [-0.2, 1.1, 2.6]"
	if r := localTest(t, "sgd-momentum-shuffled", mixture, "", 2); r.Outcome != "passed" {
		t.Errorf("got %+v", r)
	}
}

// The extra term is small beside the drift's own, and on the ladder it changes sign against η³.
func TestLocalTestTakesNoChangeOfSignForRounding(t *testing.T) {
	t.Parallel()
	const decay = "noise s, y ~ rows([0.2, 0.9, 1.7], [1.7, 0.8, 0.5])\nf(x) = (x[0]*exp(-x[1]*s) - y)^2/2\nstart x = [2.7, 1.6]"
	const spoilt = "g = grad(f, x)\nextra = E(hess(f[i], x)*grad(f[i], x)) - hess(f, x)*g\n" +
		"dx = -(10*g + eta*(950*hess(f, x)*g + extra/2))*dt + 10*sqrt(eta)*sqrtm(Sigma(x))*dW"
	if r := localTest(t, "heavy-ball", decay, spoilt, 2); r.Outcome != "failed" || r.Defect.Power != 2 {
		t.Errorf("got %+v", r)
	}
}

func TestLocalTestNeverGuesses(t *testing.T) {
	t.Parallel()
	// The variance of s needs the sixth moment of the fast state.
	const cubic = "state x, m, s\nm = m/2 + grad(f[i], x)\ns += eta*m^3\nx -= eta*m"
	for _, c := range [][3]string{
		{"noise xi, zeta ~ normal\nx -= eta*sign(grad(f, x) + xi + zeta)", "bowl", "a kink or a jump"},
		{"state x, m\nnoise xi ~ normal\nm = m/2 + sign(grad(f, x) + xi)\nx -= eta*m", "bowl", "a kink or a jump"},
		{"batch 32\nx -= eta*grad(f[i], x)", "bowl", "too many outcomes"},
		{cubic, "bowl", "do not tell enough of the fast states"}} {
		if r := localTest(t, c[0], c[1], "", 2); r.Outcome != "not applied" || !strings.Contains(r.Reason, c[2]) {
			t.Errorf("%s: %+v", c[0], r)
		}
	}
}
