package derive_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"strings"

	"pgregory.net/rapid"
)

// This file draws random rules. Each comes as text and as a Go function that
// shares no code with the parser or the algebra. The function takes complex step
// sizes, so that Cauchy's formula can split the powers of √η.

// pair is a vector of the plane, or a scalar held twice.
type pair [2]complex128

func both(v complex128) pair { return pair{v, v} }

func (u pair) with(w pair, f func(a, b complex128) complex128) pair {
	return pair{f(u[0], w[0]), f(u[1], w[1])}
}
func (u pair) plus(w pair) pair        { return pair{u[0] + w[0], u[1] + w[1]} }
func (u pair) times(c complex128) pair { return pair{c * u[0], c * u[1]} }
func (u pair) dot(w pair) complex128   { return u[0]*w[0] + u[1]*w[1] }

const grammarProblem = `
noise a, b ~ rows([[0.9, -0.4], [0.2, 1.1], [-0.7, 0.5]], [[0.3, 0.8], [-0.6, 0.1], [0.5, -0.9]])
f(x) = sin(dot(a, x) + 1) + dot(b, x)^2/2
F(x) = b*cos(dot(a, x)) - a
start x = [0.4, -0.7]`

var rowsA, rowsB = []pair{{0.9, -0.4}, {0.2, 1.1}, {-0.7, 0.5}}, []pair{{0.3, 0.8}, {-0.6, 0.1}, {0.5, -0.9}}

// calls are the functions of grammarProblem for the row (a, b), at y and along u.
var calls = []struct {
	format string // of the sample, y and u
	eval   func(a, b, y, u pair) pair
}{
	{"grad(f%[1]s, %[2]s)", func(a, b, y, _ pair) pair { return a.times(cmplx.Cos(a.dot(y) + 1)).plus(b.times(b.dot(y))) }},
	{"F%[1]s(%[2]s)", func(a, b, y, _ pair) pair { return b.times(cmplx.Cos(a.dot(y))).plus(a.times(-1)) }},
	{"(hess(f%s, %s)*%s)", func(a, b, y, u pair) pair { return a.times(-cmplx.Sin(a.dot(y)+1) * a.dot(u)).plus(b.times(b.dot(u))) }},
	{"(transpose(jac(F%s, %s))*%s)", func(a, b, y, u pair) pair { return a.times(-cmplx.Sin(a.dot(y)) * b.dot(u)) }},
	{"f%[1]s(%[2]s)", func(a, b, y, _ pair) pair { return both(cmplx.Sin(a.dot(y)+1) + b.dot(y)*b.dot(y)/2) }},
}

// outcome is all that one step draws.
type outcome struct {
	weight float64
	rows   [2][]int // of the labels i and j
	noise  pair
}

type world struct {
	outcome
	z, next  []pair
	h, t     complex128 // √η and the time
	nearKink bool
}

// side returns the sign of u, continued from the real line.
func (w *world) side(u complex128) complex128 {
	w.nearKink = w.nearKink || 3*math.Abs(imag(u)) >= math.Abs(real(u))
	return complex(math.Copysign(1, real(u)), 0)
}

type term struct {
	text string
	eval func(*world) pair
}

func fixed(text string, f func(*world) complex128) term {
	return term{text, func(w *world) pair { return both(f(w)) }}
}

func number(v float64) term {
	return fixed(fmt.Sprintf("(%v)", v), func(*world) complex128 { return complex(v, 0) })
}

func entrywise(format string, a, b term, f func(a, b complex128) complex128) term {
	return term{fmt.Sprintf(format, a.text, b.text), func(w *world) pair { return a.eval(w).with(b.eval(w), f) }}
}

func add(a, b term) term {
	return entrywise("(%s + %s)", a, b, func(a, b complex128) complex128 { return a + b })
}

func mul(a, b term) term {
	return entrywise("(%s*%s)", a, b, func(a, b complex128) complex128 { return a * b })
}

var (
	eta     = fixed("eta", func(w *world) complex128 { return w.h * w.h })
	rootEta = fixed("sqrt(eta)", func(w *world) complex128 { return w.h })
	scalars = []term{
		number(0.5), number(-1.5),
		fixed("c", func(*world) complex128 { return 0.7 }),
		fixed("n", func(*world) complex128 { return -0.8 }),
		fixed("t", func(w *world) complex128 { return w.t }),
		fixed("2^(-t)", func(w *world) complex128 { return cmplx.Pow(2, -w.t) }),
		fixed("abs(exp(-c*t) - 1)", func(w *world) complex128 { return 1 - cmplx.Exp(-0.7*w.t) }),
		fixed("(1 + t)^n", func(w *world) complex128 { return cmplx.Pow(1+w.t, -0.8) }),
		fixed("(k/(k + 2))", func(w *world) complex128 { return w.t / (w.t + 2*w.h*w.h) }),
		fixed("(1 - c*eta)^(k + 1)", func(w *world) complex128 { return cmplx.Pow(1-0.7*w.h*w.h, w.t/(w.h*w.h)+1) }),
	}
	functions = []struct {
		format string
		eval   func(w *world, u complex128) complex128
	}{
		{"sin(%s)", func(_ *world, u complex128) complex128 { return cmplx.Sin(u) }},
		{"tanh(%s)", func(_ *world, u complex128) complex128 { return cmplx.Tanh(u) }},
		{"exp(%s/2)", func(_ *world, u complex128) complex128 { return cmplx.Exp(u / 2) }},
		{"softplus(%s)", func(_ *world, u complex128) complex128 { return cmplx.Log(1 + cmplx.Exp(u)) }},
		{"(%s)^2", func(_ *world, u complex128) complex128 { return u * u }},
		{"(1 + (%s)^2)^(1/(1 + t))", func(w *world, u complex128) complex128 { return cmplx.Pow(1+u*u, 1/(1+w.t)) }},
		{"(1/sqrt(c + (%s)^2))", func(_ *world, u complex128) complex128 { return 1 / cmplx.Sqrt(0.7+u*u) }},
		{"(1/(1 + sqrt((n*%s)^2)))", func(w *world, u complex128) complex128 { return 1 / (1 + 0.8*u*w.side(u)) }},
		{"max(%s, 0.1)", func(w *world, u complex128) complex128 { return (u + 0.1 + (u-0.1)*w.side(u-0.1)) / 2 }},
		{"sign(%s)", (*world).side},
	}
)

// grammar draws one rule.
type grammar struct {
	t        *rapid.T
	states   []string // s is the scalar one
	labels   int
	batch    int
	law      string // of the noise xi, if any
	halves   bool
	implicit bool
}

// pick returns a number below n. The hash evens out rapid's liking for small ones.
func (g *grammar) pick(n int) int {
	return int(rapid.Uint64().Draw(g.t, "pick") * 0x9e3779b97f4a7c15 >> 33 % uint64(n))
}

func (g *grammar) state(k int) term {
	if g.implicit && g.pick(2) == 0 {
		return term{g.states[k] + "'", func(w *world) pair { return w.next[k] }}
	}
	return term{g.states[k], func(w *world) pair { return w.z[k] }}
}

var xi = term{"xi", func(w *world) pair { return w.noise }}

func (g *grammar) call(kind int, point, along term) term {
	label, suffix := g.pick(g.labels+2)%(g.labels+1)-1, ""
	if g.pick(2) == 0 {
		label = g.labels - 1
	}
	if label >= 0 {
		suffix = []string{"[i]", "[j]"}[label]
	}
	return term{fmt.Sprintf(calls[kind].format, suffix, point.text, along.text), func(w *world) (total pair) {
		rows, y, u := []int{0, 1, 2}, point.eval(w), along.eval(w)
		if label >= 0 {
			rows = w.rows[label]
		}
		for _, r := range rows {
			total = total.plus(calls[kind].eval(rowsA[r], rowsB[r], y, u))
		}
		return total.times(1 / complex(float64(len(rows)), 0))
	}}
}

// small returns a power of η.
func (g *grammar) small() term {
	if g.halves && g.pick(2) == 0 {
		return rootEta
	}
	return eta
}

func (g *grammar) draw(vector bool, depth int) term {
	x := g.state(0)
	sub := func(vector bool) term { return g.draw(vector, max(depth-1-g.pick(3)/2, 0)) }
	if depth == 0 {
		k := g.pick(len(g.states))
		switch choice := g.pick(5); {
		case choice == 0 && vector == (g.states[k] != "s"):
			return g.state(k)
		case choice == 1 && g.law != "" && g.law != "normal" && vector:
			return xi
		case vector:
			return g.call(g.pick(2), x, number(0))
		case choice == 2:
			return g.call(4, x, number(0))
		}
		return scalars[g.pick(len(scalars))]
	}
	switch choice := g.pick(8); {
	case choice == 0:
		return add(sub(vector), mul(g.small(), sub(vector)))
	case choice == 1:
		return add(sub(vector), sub(vector && g.pick(2) == 0))
	case choice == 2:
		return mul(sub(vector), sub(vector && g.pick(2) == 0))
	case choice <= 4:
		u, f := sub(vector), functions[g.pick(len(functions))]
		return term{fmt.Sprintf(f.format, u.text), func(w *world) pair {
			v := u.eval(w)
			return pair{f.eval(w, v[0]), f.eval(w, v[1])}
		}}
	case !vector && choice == 5:
		a, b := sub(true), sub(true)
		return fixed("dot("+a.text+", "+b.text+")", func(w *world) complex128 { return a.eval(w).dot(b.eval(w)) })
	case !vector:
		u := sub(true)
		return fixed("norm("+u.text+")", func(w *world) complex128 {
			v := u.eval(w)
			w.side(v.dot(v))
			return cmplx.Sqrt(v.dot(v))
		})
	case choice == 5:
		return g.call(2+g.pick(2), x, sub(true))
	}
	return g.call(g.pick(2), add(x, mul([]term{g.small(), g.small(), number(0.5)}[g.pick(3)], sub(true))), number(0))
}

// randomRule is a rule, as text and as the increments of its states.
type randomRule struct {
	*grammar
	text  string
	steps []term
}

func drawRule(t *rapid.T) randomRule {
	g := &grammar{t: t, batch: 1}
	g.states = [][]string{{"x"}, {"x"}, {"x", "v"}, {"x", "s"}, {"x", "v", "s"}}[g.pick(5)]
	g.labels, g.halves, g.implicit = g.pick(3), g.pick(3) == 0, g.pick(6) == 0
	lines := []string{"param c = 0.7, n = -0.8"}
	if g.labels == 1 && g.pick(3) == 0 {
		g.batch, lines = 2, append(lines, "batch 2")
	} else if g.labels < 2 && g.pick(2) == 0 {
		g.law = []string{"rademacher", "bernoulli(0.25)", "normal"}[g.pick(3)]
		lines = append(lines, "noise xi ~ "+g.law)
	}
	r := randomRule{grammar: g}
	var updates []string
	for _, name := range g.states {
		vector := name != "s"
		step := mul(eta, g.draw(vector, 1+g.pick(3-len(g.states)/2)))
		// Normal noise comes with √η, so that a few Gauss points sum it exactly.
		if vector && (g.law == "normal" || g.law == "rademacher" && g.halves) {
			size := number(0.5)
			if g.pick(2) == 0 {
				plain := grammar{t: t, states: g.states}
				size = plain.draw(g.pick(2) == 0, 0)
			}
			step = add(step, mul(mul(g.small(), size), xi))
		}
		r.steps = append(r.steps, step)
		lines = append(lines, map[bool]string{true: "state ", false: "state scalar "}[vector]+name)
		updates = append(updates, fmt.Sprintf("%s' = %[1]s + %s", name, step.text))
	}
	r.text = strings.Join(append(lines, updates...), "\n")
	if strings.Contains(r.text, "F") {
		r.text = "field F\n" + r.text
	}
	return r
}

func (r randomRule) outcomes() (all []outcome) {
	type atom struct{ value, weight float64 }
	entry := map[string][]atom{
		"": {{0, 1}}, "rademacher": {{-1, 0.5}, {1, 0.5}}, "bernoulli(0.25)": {{0, 0.75}, {1, 0.25}},
		"normal": {{-math.Sqrt(3), 1.0 / 6}, {0, 2.0 / 3}, {math.Sqrt(3), 1.0 / 6}},
	}[r.law]
	count := []int{1, 3, 9}[r.labels*r.batch]
	for k := range count {
		rows := [2][]int{{k % 3}, {k / 3}}
		if r.batch == 2 {
			rows[0] = []int{k % 3, k / 3}
		}
		for _, a := range entry {
			for _, b := range entry {
				all = append(all, outcome{a.weight * b.weight / float64(count), rows, pair{complex(a.value, 0), complex(b.value, 0)}})
			}
		}
	}
	return all
}

// step returns the next states. An implicit rule is solved by iteration.
func (r randomRule) step(w *world) []pair {
	w.next = w.z
	rounds := 1
	if r.implicit {
		rounds = 5 // each gains a factor η
	}
	for range rounds {
		next := make([]pair, len(w.z))
		for k, step := range r.steps {
			next[k] = w.z[k].plus(step.eval(w))
		}
		w.next = next
	}
	return w.next
}
