package derive_test

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// The reduction is tested against the rule itself, by carrying a mean and a
// covariance through every step with sigma points. That is exact without noise or
// on a linear problem, and otherwise errs by O(η²), as the equation may.

const fastProblem = `
noise a, b ~ rows([[0.9, -0.4], [0.2, 1.1], [-0.7, 0.5]], [0.7, -0.9, 0.4])
f(x) = (dot(a, x) - b)^2/2 + sin(dot(a, x))/4
start x = [1.1, -0.7]`

// moments are a mean, followed by a covariance by rows.
type moments []float64

func pointMass(z []float64) moments { return slices.Concat(z, make([]float64, len(z)*len(z))) }
func (m moments) dim() int          { return int(math.Sqrt(float64(len(m)))) }

// sigmaPoints returns equally likely points that have these moments.
func (m moments) sigmaPoints() (points [][]float64) {
	n := m.dim()
	var eig mat.EigenSym
	var axes mat.Dense
	eig.Factorize(mat.NewSymDense(n, m[n:]), true)
	eig.VectorsTo(&axes)
	values := eig.Values(nil)
	rank := n - max(slices.IndexFunc(values, func(v float64) bool { return v > 1e-13 }), 0)
	if values[n-1] <= 1e-13 {
		return [][]float64{m[:n]}
	}
	for k := n - rank; k < n; k++ {
		for _, side := range []float64{-1, 1} {
			points = append(points, floats.AddScaledTo(make([]float64, n), m[:n], side*math.Sqrt(float64(rank)*values[k]), mat.Col(nil, k, &axes)))
		}
	}
	return points
}

// bench evaluates formulas of some of a rule's states.
type bench struct {
	t      *testing.T
	on     *model.Instance
	first  numeric.Point
	states []model.State
}

func (b bench) special(formulas []*formula.Node) (out []*formula.Node) {
	for _, n := range formulas {
		out = append(out, must(b.on.Specialize(n))(b.t))
	}
	return out
}

func (b bench) at(z []float64, time float64) *numeric.Evaluator {
	point := maps.Clone(b.first)
	point["t"] = []float64{time}
	for _, s := range b.states {
		n := len(point[s.Name])
		point[s.Name], z = z[:n], z[n:]
	}
	return numeric.New(point)
}

func (b bench) eval(e *numeric.Evaluator, formulas []*formula.Node) (out []float64) {
	for _, n := range formulas {
		v, err := e.Eval(n)
		if err != nil {
			b.t.Fatal(err)
		}
		out = append(out, v...)
	}
	return out
}

// iterate returns the moments of the rule's states after some steps.
func (b bench) iterate(eta float64, steps int) moments {
	var next []*formula.Node
	var z []float64
	for _, s := range b.states {
		next, z = append(next, s.Next), append(z, b.first[s.Name]...)
	}
	next = b.special(next)
	m, n := pointMass(z), len(z)
	for k := range steps {
		var after [][]float64
		for _, z := range m.sigmaPoints() {
			e := b.at(z, b.first["t"][0]+float64(k)*eta)
			for row := range 3 {
				for _, l := range b.on.Rule.Draws {
					members, _ := b.on.Members(l)
					e.Draw(members[0][0], float64(row))
				}
				after = append(after, b.eval(e, next))
			}
		}
		m = pointMass(make([]float64, n))
		for _, z := range after {
			floats.AddScaled(m[:n], 1/float64(len(after)), z)
		}
		for _, z := range after {
			for i := range n * n {
				m[n+i] += (z[i/n] - m[i/n]) * (z[i%n] - m[i%n]) / float64(len(after))
			}
		}
	}
	return m
}

// integrate solves m′ = E b, C′ = cov(Z, b) + cov(b, Z) + E A by Runge and Kutta's method.
// The states are vectors of the plane.
func (b bench) integrate(p *derive.Process, start []float64, horizon float64) moments {
	drift, diffusion, n := b.special(p.Drift), b.special(slices.Concat(p.Diffusion...)), len(start)
	slope := func(m moments, time float64) moments {
		d, points := make(moments, len(m)), m.sigmaPoints()
		for _, z := range points {
			e := b.at(z, time)
			v, blocks := b.eval(e, drift), b.eval(e, diffusion)
			floats.Add(d[:n], v)
			for k := range n * n {
				i, j := k/n, k%n
				d[n+k] += v[i]*(z[j]-m[j]) + v[j]*(z[i]-m[i])
				if blocks != nil {
					d[n+k] += blocks[4*(i/2*n/2+j/2)+2*(i%2)+j%2]
				}
			}
		}
		floats.Scale(1/float64(len(points)), d)
		return d
	}
	const steps = 10
	m, h := pointMass(start), horizon/steps
	for k := range steps {
		d, next := make(moments, len(m)), slices.Clone(m)
		for stage, c := range []float64{0, 0.5, 0.5, 1} {
			d = slope(floats.AddScaledTo(make(moments, len(m)), m, c*h, d), b.first["t"][0]+(float64(k)+c)*h)
			floats.AddScaled(next, h*[]float64{1, 2, 2, 1}[stage]/6, d)
		}
		m = next
	}
	return m
}

// slopes returns the order at which the moments of the equation approach the
// rule's, with its own start and with the rule's.
func slopes(t *testing.T, rule *model.Rule) (shifted, unshifted float64) {
	const horizon = 0.3
	p := must(must(derive.Derive(rule, derive.Options{Order: 2}))(t).Process())(t)
	var errs [2][2]float64
	for k, steps := range []int{50, 100} {
		eta, on := horizon/float64(steps), onProblem(t, rule, fastProblem)
		b := bench{t, on, must(on.Start(eta))(t), rule.States}
		want := b.iterate(eta, steps)
		var entries []int
		var plain []float64
		b.states = nil
		for _, s := range p.States {
			b.states, entries = append(b.states, rule.States[s]), append(entries, 2*s, 2*s+1)
			plain = append(plain, b.first[rule.States[s].Name]...)
		}
		for variant, start := range [][]float64{b.eval(numeric.New(b.first), b.special(p.Start)), plain} {
			got, n := b.integrate(p, start, horizon), len(entries)
			for i, a := range entries {
				errs[variant][k] += math.Abs(got[i] - want[a])
				for j, c := range entries {
					errs[variant][k] += math.Abs(got[n+i*n+j] - want[(a+1)*want.dim()+c])
				}
			}
		}
	}
	return math.Log2(errs[0][0] / errs[0][1]), math.Log2(errs[1][0] / errs[1][1])
}

func TestFastStatesAgainstTheRuleItself(t *testing.T) {
	const head, noisy, exact = "param b = 0.5, c = 0.3\n", "g = grad(f[i], x)\n", "g = grad(f, x)\n"
	for _, c := range []struct {
		name, states, update string
		needsShift           bool
	}{
		{"heavy ball", "x, v", noisy + "v = b*v + g; x -= eta*v", true},
		{"old buffer", "x, v", noisy + "v' = b*v + g; x' = x - eta*v", true},
		{"dampening and weight decay", "x, v", noisy + "v = b*v + (1 - c)*(g + c*x); x -= eta*v", true},
		{"moving average", "x, v", noisy + "v = b*v + (1 - b)*g; x -= eta*(v + c*x)", true},
		{"PyTorch's Nesterov", "x, v", noisy + "v = b*v + g; x -= eta*(g + b*v)", true},
		{"Sutskever's Nesterov", "x, v", "v = b*v - eta*grad(f[i], x + b*v); x += v", true},
		{"quasi-hyperbolic", "x, v", noisy + "v = b*v + (1 - b)*g; x -= eta*(c*g + (1 - c)*v)", true},
		{"two buffers", "x, v, w", noisy + "v = b*v + g; w = c*w + g; x -= eta*(v + w)/2", true},
		{"buffers in series", "x, v, w", noisy + "v = b*v + g; w = b*w + c*v; x -= eta*w", true},
		{"buffer of eta*g", "x, v", noisy + "v = b*v - eta*g; x += v", true},
		{"two-step", "x, p", noisy + "start p = x; x' = x - eta*g + b*(x - p); p' = x", true},
		{"previous gradient", "x, p", noisy + "x' = x - eta*(2*g - p); p' = g", true},
		{"negative momentum", "x, v", noisy + "param n = -0.6; v = n*v + g; x -= eta*v", true},
		{"warm buffer", "x, v", noisy + "start v = sin(x); v = b*v + g; x -= eta*v", true},
		{"state-dependent coefficient", "x, v", noisy + "v = b*v + g; x -= eta*v*(1 + sin(x)/2)", true},
		{"Hessian times buffer", "x, v", noisy + "v = b*v + g; x -= eta*hess(f[i], x)*v", true},
		{"bias correction", "x, v", noisy + "v = b*v + (1 - b)*g; x -= eta*v/(1 - b^(k + 1))", false},
		{"schedule outside", "x, v", noisy + "v = b*v + g; x -= eta*v/(1 + t)", true},
		{"schedule inside", "x, v", noisy + "v = b*v - eta*g*cos(2*t); x += v", true},
		{"rate that varies a little", "x, v", noisy + "v = (b + eta*sin(x))*v + g; x -= eta*v", true},
		{"moving resting point", "x, v", noisy + "v' = b*v + (1 - b)*t + eta*g; x' = x - (v - t)", true},
		{"primal averaging", "x, z", noisy + "start z = x; z -= eta*g; x = (1 - c)*x + c*z", true},
		{"slow beside fast", "x, v, z", noisy + "v = b*v + g; z += eta*(x - z + v); x -= eta*v/(1 + z^2)", true},
		{"fast copy of x", "x, z", "start z = x; z' = b*z + (1 - b)*x; x' = x - eta*grad(f[i], z)", false},
		{"noiseless preconditioner", "x, m, v", noisy + "m = b*m + g; v = c*v + grad(f, x)^2; x -= eta*m/sqrt(v + 1)", true},
		{"RMSprop", "x, v", exact + "v = b*v + (1 - b)*g^2; x -= eta*g/sqrt(v + 0.1)", true},
		{"Adam", "x, m, v", exact + "m = b*m + (1 - b)*g; v = c*v + (1 - c)*g^2; x -= eta*m/(1 - b^(k + 1))/sqrt(v/(1 - c^(k + 1)) + 0.1)",
			false},
		{"Adam without correction", "x, m, v", exact + "m = b*m + (1 - b)*g; v = c*v + (1 - c)*g^2; x -= eta*m/sqrt(v + 0.1)", true},
		{"rate with a schedule", "x, v", noisy + "v = v*b/(1 + t) + g; x -= eta*v", true},
		{"coupled buffers", "x, v, w", noisy + "v' = b*v + c*w + g; w' = v/2; x' = x - eta*v'", true},
		{"three steps", "x, p, q", noisy + "start p = x; start q = x; x' = x - eta*g + (x - p)/3 + (p - q)/9; p' = x; q' = p", true},
		{"square of a buffer", "x, m, v", exact + "m = b*m + g; v = c*v + m^2; x -= eta*(m + v/4)", true},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			shifted, unshifted := slopes(t, parse(t, "state "+c.states+"\n"+head+c.update))
			if !(shifted > 1.8) || c.needsShift && !(unshifted < 1.4) {
				t.Errorf("the error has slope %.2f, and %.2f without the shift of the start", shifted, unshifted)
			}
		})
	}
}

func TestSchedulesInStepsAreNoted(t *testing.T) {
	for rate, hidden := range map[string]bool{
		"min(1, k/500)": true, "1/(1 + k/100)": true, "1/sqrt(1 + k)": false,
		"min(1, t/5)": false, "1/(1 + k*eta)": false, "(1 - eta)^k": false,
	} {
		e := must(derive.Derive(parse(t, "x -= eta*"+rate+"*grad(f[i], x)"), derive.Options{Order: 1}))(t)
		if noted := strings.Contains(strings.Join(e.Notes, " "), "step count k"); noted != hidden || must(e.Process())(t).CountsSteps != hidden {
			t.Errorf("%s: noted is %v", rate, noted)
		}
	}
}

func TestNoDoubleNegativesOrImpossibleZeros(t *testing.T) {
	for _, rule := range []string{
		"param T = 2, S = 1; x -= eta*cos((t - S)/(T - S))*grad(f, x)",
		"param c = 1, eps = 1; x -= eta*grad(f, x)/max(c*x, eps)",
	} {
		text := must(must(derive.Derive(parse(t, rule), derive.Options{Order: 2}))(t).Write(derive.Layout{}))(t)
		if strings.Contains(text, "(−(") || strings.Contains(text, "of max(") {
			t.Error(text)
		}
	}
}

func TestRefusals(t *testing.T) {
	const buffer = "state x, v; g = grad(f, x); "
	for rule, want := range map[string]string{
		buffer + "param beta = 1; v = beta*v + g; x -= eta*v":             "less than 1 in size",
		buffer + "param beta = 1.2; v = beta*v - eta*g; x += v":           "less than 1 in size",
		buffer + "v = -v + g; x -= eta*v":                                 "less than 1 in size",
		buffer + "v = v/2 + eta*g; x -= eta*(g + abs(v))":                 "come to rest",
		buffer + "v = v/2 + eta*g; x -= eta*(g + max(v, 0))":              "come to rest",
		buffer + "v = v/2 + g; x -= eta*v + 0.5^k*x":                      "does not shrink with eta",
		"start t = -1; x' = x - eta*abs(t)*grad(f, x)":                    "below 0",
		"x' = x - eta*(grad(f, x) + abs(x' - x))":                         "implicit",
		"x' = (x + x')/2 - eta*grad(f, x)":                                "implicit",
		"x' = x - eta*sign(grad(f[i], x))":                                "across a jump",
		"g = grad(f[i], x); x' = x - eta*g/abs(g)":                        "across a jump",
		"g = grad(f[i], x); x' = x - eta*g/sqrt(g*g)":                     "across a jump",
		"x' = x - eta*sqrt(grad(f[i], x + sqrt(eta)*x)^2)":                "across a jump",
		"g = grad(f[i], x) + x; x' = x - eta*abs(g)/g":                    "across a jump",
		"g = grad(f[i], x); x' = x - eta*abs(g)/g":                        "across a jump",
		"param lr = 0.1; x -= lr*grad(f, x)":                              "must be called eta",
		"x' = clip(x - eta*grad(f, x), -1, 1)":                            "held at an edge",
		"y = x - eta*grad(f, x); x' = y - clip(y, -eta, eta)":             "held at an edge",
		"x' = sign(x)*abs(x) - eta*grad(f, x)":                            "small only because",
		buffer + "v = max(v, g); x -= eta*v":                              "order 1 only",
		buffer + "param rho = 0.9; v = rho*v + (1 - rho)*v*g; x -= eta*v": "chooses its own step size",
		"x -= eta*(1 - k/100)*grad(f, x)":                                 "schedule in the time",
		"x -= eta*cos(k/100)*grad(f, x)":                                  "schedule in the time",
		"x -= eta*0.99^k*grad(f, x)":                                      "schedule in the time",
		"x' = x - sqrt(eta)*grad(f, x)":                                   "O(√eta)",
		"x' = x - eta*(x + 1)^32*(sin(x) + cos(x) + exp(x) + x)^16":       "size limit",
	} {
		if _, err := derive.Derive(parse(t, rule), derive.Options{Order: 2}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", rule, err, want)
		}
	}
}
