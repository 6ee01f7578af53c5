package derive_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/kernel"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"
	"pgregory.net/rapid"
)

// Rules with memory are tested against the rule itself, run along every sequence of rows at
// tiny step sizes. Once the transient is over, the growth of its mean and covariance gives the
// coefficients. The test lists the sequences itself, and keeps a delay as a row of states.

func rowsProblem(rows int) string {
	a := []string{"[1, 0.4]", "[-0.3, 1.1]", "[0.6, -0.8]", "[0.2, 0.5]", "[-0.9, -0.2]", "[0.5, 1.3]"}
	y := []string{"0.9", "-1.4", "0.3", "1.7", "-0.6", "0.1"}
	return fmt.Sprintf("noise a, y ~ rows([%s], [%s])\nf(x) = (dot(a, x) - y)^2/2 + y*sin(x[0]*x[1])/4\nstart x = [0.8, -0.6]",
		strings.Join(a[:rows], ", "), strings.Join(y[:rows], ", "))
}

// sequences describes the rows that a rule sees.
type sequences struct {
	rows, batch int
	shuffled    bool
	// from and to count epochs if the rows are shuffled, and otherwise steps.
	from, to int
}

// blocks returns the equally likely rows of one epoch, or of one step that takes so many.
func (s sequences) blocks(perStep int) (blocks [][]int) {
	if !s.shuffled {
		return combin.Cartesian(slices.Repeat([]int{s.rows}, perStep))
	}
	return slices.DeleteFunc(combin.Permutations(s.rows, s.rows), func(order []int) bool {
		return slices.ContainsFunc(slices.Collect(slices.Chunk(order, s.batch)), func(batch []int) bool { return !slices.IsSorted(batch) })
	})
}

// follow returns the moments of the named states after from and after to, and the steps up to each.
func (s sequences) follow(t testing.TB, plain string, names []string, eta float64) (after [2]moments, steps [2]int) {
	on := onProblem(t, parse(t, plain), rowsProblem(s.rows))
	start := must(on.Start(eta))(t)
	setting := must(kernel.New(on, start, start))(t)
	blocks := s.blocks(setting.Uniforms)
	n := int(math.Pow(float64(len(blocks)), float64(s.to)))
	program := must(setting.Lower(each.Of(on.Rule.States, func(z model.State) *formula.Node { return z.Next })))(t)
	machine := must(setting.Machine(program, n, on.Rule.States))(t)
	var z []float64
	var followed []int
	for _, state := range on.Rule.States {
		for _, v := range start[state.Name] {
			if slices.Contains(names, state.Name) {
				followed = append(followed, len(z)/n)
			}
			z = append(z, slices.Repeat([]float64{v}, n)...)
		}
	}
	next, uniforms, step := slices.Clone(z), make([]float64, setting.Uniforms*n), 0
	for block, stride := 0, 1; block <= s.to; block, stride = block+1, stride*len(blocks) {
		if k := slices.Index([]int{s.from, s.to}, block); k >= 0 {
			after[k], steps[k] = momentsOf(z, followed, n), step
		}
		for first := 0; block < s.to && first < len(blocks[0]); first += setting.Uniforms {
			for k := range uniforms {
				uniforms[k] = (float64(blocks[k%n/stride%len(blocks)][first+k/n]) + 0.5) / float64(s.rows)
			}
			machine.Draw(nil, uniforms)
			machine.Run(next, z, start["t"][0]+float64(step)*eta)
			z, next, step = next, z, step+1
		}
	}
	return after, steps
}

func momentsOf(z []float64, entries []int, n int) moments {
	var mean, covariance []float64
	for _, i := range entries {
		first := z[i*n]
		mean = append(mean, first+stat.Mean(each.Of(z[i*n:][:n], func(v float64) float64 { return v - first }), nil))
		for _, j := range entries {
			covariance = append(covariance, stat.Covariance(z[i*n:][:n], z[j*n:][:n], nil)*float64(max(n-1, 1))/float64(n))
		}
	}
	return slices.Concat(mean, covariance)
}

// defects returns by how much the equation misses the rule, per η² and step: the shift of the
// start, then the drift, then the diffusion matrix.
func (s sequences) defects(t testing.TB, e *derive.Equation, plain string, eta float64) []float64 {
	after, steps := s.follow(t, plain, e.States(), eta)
	p := must(e.Process())(t)
	c := must(codegen.Compile(p, e.On, eta))(t)
	b, y, size := must(c.Batch(1))(t), slices.Clone(c.Equation), len(c.Equation)
	var misses [2][]float64
	for k, step := 0, 0; k < 2; k++ {
		for ; step < steps[k]; step++ {
			b.Flow(y, c.Time+float64(step)*eta, eta)
		}
		misses[k] = slices.Clone(after[k])
		floats.Sub(misses[k][:size], y)
	}
	growth := floats.SubTo(make([]float64, len(misses[0])), misses[1], misses[0])
	floats.Scale(1/(eta*eta*float64(steps[1]-steps[0])), growth)
	if a := must(e.At(must(e.On.Start(0))(t)))(t).Diffusion[2]; a != nil {
		floats.Sub(growth[size:], slices.Concat(a...))
	}
	return append(floats.ScaleTo(make([]float64, size), 1/eta, misses[0][:size]), growth...)
}

// miss returns the largest defect, extrapolated to η = 0.
func (s sequences) miss(t testing.TB, rule, plain string) float64 {
	r := parse(t, rule)
	e := must(derive.Derive(r, derive.Options{Order: 2, On: onProblem(t, r, rowsProblem(s.rows))}))(t)
	coarse, fine := s.defects(t, e, plain, 4e-4), s.defects(t, e, plain, 2e-4)
	return floats.Distance(floats.ScaleTo(fine, 2, fine), coarse, math.Inf(1))
}

// missed is well above what the transients and η² leave, and well below any term of a coefficient.
const missed = 2e-3

var (
	independent = sequences{rows: 2, batch: 1, from: 12, to: 13}
	reshuffled  = sequences{rows: 3, batch: 1, shuffled: true, from: 4, to: 5}
)

// delayed returns the lines that keep x for some steps, and the name of the oldest.
func delayed(steps int) (lines, oldest string) {
	oldest = "x"
	for l := range steps {
		name := fmt.Sprint("x", l+1)
		lines, oldest = lines+fmt.Sprintf("state %s; start %[1]s = x; %[1]s' = %s\n", name, oldest), name
	}
	return lines, oldest
}

func TestRandomRulesWithMemory(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(r *rapid.T) {
		pick := func(options ...string) string { return rapid.SampledFrom(options).Draw(r, "part") }
		tau := rapid.IntRange(0, 3).Draw(r, "delay")
		text := "state x\nparam b = 0.15, c = -0.1, tau = " + strconv.Itoa(tau) + "\ng = grad(f[i], PAST)\n" + pick(
			"d = g",
			"state v; v' = b*v + g; d = v'",
			"state v; v' = b*v + g; d = g + b*v'",
			"state v; v' = b*v + (1 - b)*g; d = v",
			"state v, w; v' = b*v + g; w' = c*w + v'; d = w'",
			"state v; v' = g; d = 2*g - v",
		) + "\n" + pick(
			"x' = x - eta*d",
			"x' = x - eta*d*cos(t + 1)",
			"state s; start s = 1; s' = s + eta*(g^2 - s); x' = x - eta*d/sqrt(s')",
			"state s; start s = 0.5; s' = s - eta*(s + d); x' = x + eta*s'",
		) + "\n"
		lines, oldest := delayed(tau)
		rule, plain := strings.Replace(text, "PAST", "past(x, tau)", 1), strings.Replace(text, "PAST", oldest, 1)+lines
		s := independent
		if rapid.Bool().Draw(r, "shuffle") {
			s, rule = reshuffled, rule+"shuffle n"
		}
		if miss := s.miss(t, rule, plain); !(miss < missed) {
			r.Fatalf("the equation misses by %g:\n%s", miss, rule)
		}
	})
}

func TestMemoryAgainstTheRuleItself(t *testing.T) {
	const (
		head    = "param b = 0.15, c = 0.1, B = 2, H = 3, M = 2\n"
		g       = "g = grad(f[i], x); "
		rmsprop = "state x, s; start s = 1; " + g + "s += eta*(g^2 - s); x -= eta*g/sqrt(s)"
		local   = "h(y) = y - eta*grad(f[i], y); "
	)
	oneStep, inPairs := sequences{rows: 3, batch: 1, to: 1}, sequences{rows: 6, batch: 2, shuffled: true, to: 1}
	for name, c := range map[string]struct {
		sequences
		rule, plain string // plain is rule, if it is empty
	}{
		"two-step":           {reshuffled, "state x, p; start p = x; " + g + "x' = x - eta*g + b*(x - p); p' = x", ""},
		"equal rates":        {reshuffled, "state x, v, w; " + g + "v = c*v + g; w = c*w + v; x -= eta*w", ""},
		"product of memory":  {reshuffled, "state x, v; " + g + "v = b*v + g; x -= eta*v*(1 + sin(x)/2)", ""},
		"lagging copy":       {reshuffled, "state x, p; start p = x; p' = b*p + (1 - b)*x; x' = x - eta*grad(f[i], p)", ""},
		"STORM":              {reshuffled, "state x, d, p; start p = x; " + g + "d' = g + b*(d - grad(f[i], p)); p' = x; x' = x - eta*d'", ""},
		"extragradient":      {reshuffled, "x -= eta*grad(f[i], x - eta*grad(f[i], x))", ""},
		"clipping":           {reshuffled, g + "x -= eta*g/sqrt(1 + norm(g)^2)", ""},
		"batches":            {inPairs, "batch B; x -= eta*grad(f[i], x - eta*grad(f[i], x))", ""},
		"squares of batches": {inPairs, "batch B; " + rmsprop, ""},
		"momentum, batches": {sequences{4, 2, true, 5, 6},
			"batch B; state x, v, s; start s = 1; " + g + "v = c*v + g; s += eta*(g^2 - s); x -= eta*v/sqrt(s)", ""},
		"past in a momentum": {independent, g + "x' = x - eta*g + b*(x - past(x, 1))",
			"state x, p; start p = x; " + g + "x' = x - eta*g + b*(x - p); p' = x"},
		"past of a buffer": {independent, "state x, v; " + g + "start v = 1; v' = c*v + g; x' = x - eta*past(v, B)",
			"state x, v, p, q; start v = 1; start p = 1; start q = 1; " + g + "v' = c*v + g; p' = v; q' = p; x' = x - eta*q"},
		"past times a buffer": {independent, "state x, v; " + g + "v' = c*v + g; x' = x - eta*past(v, B)*v",
			"state x, v, p, q; " + g + "v' = c*v + g; p' = v; q' = p; x' = x - eta*q*v"},
		"Lookahead": {oneStep, local + "x += b*(iterate(h, H, x) - x)",
			"y = x - eta*grad(f[1], x); y -= eta*grad(f[2], y); y -= eta*grad(f[3], y); x += b*(y - x)"},
		"m-SAM": {oneStep, "x -= eta*mean(H, grad(f[i], x + eta*grad(f[i], x)))",
			"x -= eta/3*(grad(f[1], x + eta*grad(f[1], x)) + grad(f[2], x + eta*grad(f[2], x)) + grad(f[3], x + eta*grad(f[3], x)))"},
		"square of a mean": {oneStep, "state x, s; start s = 1; g = mean(B, tanh(grad(f[i], x))); s += eta*(g^2 - s); x -= eta*g/sqrt(s)",
			"state x, s; start s = 1; g = (tanh(grad(f[1], x)) + tanh(grad(f[2], x)))/2; s += eta*(g^2 - s); x -= eta*g/sqrt(s)"},
		"simplex": {oneStep, "state x, p; constraint sum(p) = 1; start p = 0.5; " + g + "y = p*exp(-eta*g); p' = y/sum(y); x -= eta*p*g", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rule, plain := head+c.rule, head+cmp.Or(c.plain, c.rule)
			if c.shuffled {
				if miss := c.miss(t, rule, plain); miss < 10*missed {
					t.Errorf("the equation for independent samples misses by only %g", miss)
				}
				rule += "\nshuffle n"
			}
			if miss := c.miss(t, rule, plain); !(miss < missed) {
				t.Errorf("the equation misses by %g", miss)
			}
		})
	}
}

// The known results, with n, τ, K and M as symbols.
func TestKnownEquationsWithMemory(t *testing.T) {
	const (
		names   = "g = grad(f, x); Hg = hess(f, x)*g; noisy = E((hess(f[i], x) - hess(f, x))*(grad(f[i], x) - g))\n"
		delayed = "dx = -(g + eta*(1/2 + tau)*Hg)*dt + sqrt(eta)*sqrtm(Sigma(x))*dW"
	)
	for rule, claim := range map[string]string{
		"shuffle n; x -= eta*grad(f[i], x)": "dx = -(g + eta/2*E(hess(f[i], x)*grad(f[i], x)))*dt",
		// Σρⱼβʲ, summed in closed form.
		"shuffle n; state x, v; param b = 0.35; v = b*v + grad(f[i], x); x -= eta*v": "s = -b*(n - 1 - n*b + b^n)/((1 - b)^2*n*(n - 1))\n" +
			"dx = (-g/(1 - b) - eta*(1 + b)/(2*(1 - b)^3)*Hg + eta*noisy*(-1/2 - s)/(1 - b)^2)*dt",
		"param tau; x -= eta*grad(f[i], past(x, tau))": delayed,
		"param tau = 3; state x, w; start w = x; noise scalar z ~ bernoulli(1/tau); x' = x - eta*grad(f[i], w); w' = z*x + (1 - z)*w": delayed,
		"param p = 0.2; state x, w; start w = x; noise scalar z ~ bernoulli(p)\n" +
			"x' = x - eta*(grad(f[i], x) - grad(f[i], w) + grad(f, w)); w' = z*x + (1 - z)*w": "dx = -(g + eta/2*Hg)*dt",
		"param K, M; h(y) = y - eta*grad(f[i], y); x' = mean(M, iterate(h, K, x))": "dx = -K*(g + eta/2*Hg)*dt + sqrtm(eta*K*Sigma(x)/M)*dW",
		// Error feedback sends each entry after a geometric wait of mean (1 − p)/p.
		"param p = 0.4; state x, e; noise z ~ bernoulli(p); u = e + eta*grad(f[i], x); x -= z*u; e = (1 - z)*u": "tau = (1 - p)/p\n" + delayed,
	} {
		if v := check(t, rule, "", names+claim); !v.Holds ||
			slices.ContainsFunc(v.Notes, func(s string) bool { return strings.Contains(s, " only") }) {
			t.Errorf("%s\n%v", rule, v)
		}
		if v := check(t, rule, "", strings.Replace(names, "x)*g;", "x)*g*1.01;", 1)+strings.Replace(claim, "2*E(", "3*E(", 1)); v.Holds {
			t.Errorf("%s: a spoilt claim holds", rule)
		}
	}
}

func TestRefusalsOfMemory(t *testing.T) {
	const sgd = "x -= eta*grad(f[i], x)"
	for _, c := range [][3]string{
		{"shuffle n; batch 2; " + sgd, "bowl", "a batch of 2 does not divide the 3 rows"},
		{"shuffle n; batch 3; " + sgd, "bowl", "no order to shuffle"},
		{"shuffle n; " + sgd, "additive", "only rows can be shuffled"},
		{"shuffle n; x -= eta*grad(f, x)", "bowl", "nothing to shuffle"},
		{"x -= eta*grad(f[i], past(x, -1))", "bowl", "a delay is a whole number from 0"},
		{"x -= eta*past(grad(f[i], x), 2)", "bowl", "only a state has a past"},
		{"constraint norm(x) = 1; y = x - eta*grad(f[i], x); x' = y/norm(y)", "bowl", "the start is off the constraint"},
		{"constraint norm(x) = 1; " + sgd, "bowl-sphere", "the rule does not keep norm(x)"},
		{"x -= eta*mean(2.5, grad(f[i], x))", "bowl", "a count is a whole number from 1"},
		{"x -= eta*grad(f[k], x)", "bowl", "shuffle n"},
		{"param n = 3; x -= eta*grad(f[k % n], x)", "bowl", "shuffle n"},
	} {
		rule, err := model.ParseRule(model.Source{Name: "rule", Text: c[0]}, nil)
		if problem, _ := catalog.Problem(c[1]); err == nil {
			_, err = rule.On(problem)
		}
		if err == nil {
			_, err = derive.Derive(rule, derive.Options{})
		}
		if err == nil || !strings.Contains(err.Error(), c[2]) || !strings.HasPrefix(err.Error(), "rule:1:") {
			t.Errorf("%s: got %v, want %q", c[0], err, c[2])
		}
	}
}
