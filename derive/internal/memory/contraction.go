package memory

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/mat"
)

// This file establishes that the fast states forget their past, and how quickly.

// group is a set of fast states that depend on each other, or one that depends only on earlier groups.
type group struct {
	states []fastState
	// affine says that u′ = Λu + …. Otherwise rates bounds the slopes of u′ in u.
	affine, random bool
	// felt says that some slow state depends on it.
	felt bool
	// rates is the mean of Λ, or that bound.
	rates [][]*formula.Node
	// squares has the mean square of each random rate.
	squares []*formula.Node
}

// groupsOf sorts fast states into groups, each after those that it depends on.
func groupsOf(waiting []fastState) (groups []group) {
	reaches := each.Of(waiting, func(u fastState) []bool {
		return each.Of(waiting, func(w fastState) bool { return u.place == w.place || u.next.Degree(w.Symbol) > 0 })
	})
	for via := range reaches {
		for _, from := range reaches {
			for to := range from {
				from[to] = from[to] || from[via] && reaches[via][to]
			}
		}
	}
	done := make([]bool, len(waiting))
	for slices.Contains(done, false) {
		for i := range waiting {
			ready := !done[i]
			for j := range waiting {
				ready = ready && (done[j] || !reaches[i][j] || reaches[j][i])
			}
			if !ready {
				continue
			}
			var g group
			for j, u := range waiting {
				if reaches[i][j] && reaches[j][i] {
					g.states, done[j] = append(g.states, u), true
				}
			}
			groups = append(groups, g)
			break
		}
	}
	return groups
}

func (g group) symbols() []*formula.Node {
	return each.Of(g.states, func(u fastState) *formula.Node { return u.Symbol })
}

// isRate reports whether n is made of parameters, the time and the rule's own noise.
func (r *reduction) isRate(n *formula.Node) bool {
	return !formula.Contains(func(m *formula.Node) bool {
		isState := slices.ContainsFunc(r.states, func(z model.State) bool { return z.Symbol == m })
		return isState || m.Op == formula.OpCall || m.Shape.Rank > 1 || m.Shape.Rank == 0 && len(m.Args) > 0 && m.Args[0].Shape.Rank > 0
	}, n)
}

// findRates fills in a group's rates, and reports whether it found them.
func (r *reduction) findRates(g *group) bool {
	g.affine = true
	slopes := each.Of(g.states, func(u fastState) []*formula.Node {
		return each.Of(g.states, func(w fastState) *formula.Node { return r.coefficient(u, w, g.symbols()) })
	})
	if slices.Contains(slices.Concat(slopes...), nil) {
		g.affine = false
		slopes = each.Of(g.states, func(u fastState) []*formula.Node {
			return each.Of(g.states, func(w fastState) *formula.Node { return r.lipschitz(algebra.Fold(u.next), w.Symbol) })
		})
	}
	if slices.Contains(slices.Concat(slopes...), nil) {
		return false
	}
	g.rates = each.Of(slopes, func(row []*formula.Node) []*formula.Node { return each.Of(row, g.typical) })
	return !slices.Contains(slices.Concat(append(g.rates, g.squares)...), nil)
}

// typical returns the scalar that stands for a slope, which may be random: its mean, or for a
// bound its root mean square. It is nil if there is no such scalar.
func (g *group) typical(slope *formula.Node) *formula.Node {
	mean := func(n *formula.Node) *formula.Node {
		m := algebra.Fold(algebra.Expect(algebra.FromFormula(n)))
		if m.Op == formula.OpFill {
			m = m.Args[0]
		}
		if m.Shape.Rank > 0 {
			return nil
		}
		return m
	}
	if len(slope.Free()) == 0 {
		return mean(slope)
	}
	square := mean(formula.Pow(slope, formula.Int(2)))
	if !g.affine && square != nil {
		return formula.Sqrt(square)
	}
	g.random = true
	if len(g.states) == 1 {
		g.squares = append(g.squares, square)
	}
	return mean(slope)
}

// coefficient returns λ if u′ = λ⊙w + (what is affine in the rest of the group), or else nil.
func (r *reduction) coefficient(u, w fastState, group []*formula.Node) *formula.Node {
	if u.next.Degree(group...) > 1 {
		return nil
	}
	part := algebra.Sub(u.next, algebra.Substitute(u.next, zero(w.Symbol)))
	λ := algebra.Fold(algebra.Mul(part, algebra.Pow(algebra.Leaf(w.Symbol), -1, 1)))
	if !r.isRate(λ) || !part.IsZero() && u.Symbol.Shape != w.Symbol.Shape {
		return nil
	}
	return λ
}

func zero(z *formula.Node) map[*formula.Node]algebra.Expr {
	return map[*formula.Node]algebra.Expr{z: algebra.Leaf(z).Times(0, 1)}
}

// lipschitz returns a rate that bounds the slope of each entry of n in that entry of u, or nil if it finds none.
func (r *reduction) lipschitz(n, u *formula.Node) *formula.Node {
	switch {
	case n == u:
		return formula.Int(1)
	case !n.Uses(u):
		return formula.Int(0)
	}
	bounds := each.Of(n.Args, func(a *formula.Node) *formula.Node { return r.lipschitz(a, u) })
	switch {
	case slices.Contains(bounds, nil):
	case n.Op == formula.OpAdd || n.Op == formula.OpFill:
		return formula.Add(bounds...)
	case n.Op == formula.OpApply && formula.FunctionNamed(n.Name).Nonexpansive:
		bounds = slices.DeleteFunc(bounds, (*formula.Node).IsZero)
		if len(bounds) == 2 {
			return formula.Apply("max", bounds...)
		}
		return formula.Add(bounds...)
	case n.Op == formula.OpMul:
		k := slices.IndexFunc(n.Args, func(a *formula.Node) bool { return a.Uses(u) })
		if others := formula.Mul(slices.Delete(slices.Clone(n.Args), k, k+1)...); r.isRate(others) {
			return formula.Mul(size(others), bounds[k])
		}
	}
	return nil
}

func size(λ *formula.Node) *formula.Node {
	if formula.SignOf(λ) > formula.AnySign {
		return λ
	}
	return formula.Apply("abs", λ)
}

// factors returns the numbers by which a group's transients shrink in a step. For several
// states that is the spectral radius: in closed form for two, and at the parameters' values for more.
func (r *reduction) factors(g group) []*formula.Node {
	m := g.rates
	switch len(m) {
	case 1:
		return slices.Concat(m[0], g.squares)
	case 2:
		simplified := func(n *formula.Node) *formula.Node { return algebra.Fold(algebra.FromFormula(n)) }
		half := simplified(formula.Div(formula.Add(m[0][0], m[1][1]), formula.Int(2)))
		det := simplified(formula.Sub(formula.Mul(m[0][0], m[1][1]), formula.Mul(m[0][1], m[1][0])))
		gap := simplified(formula.Apply("max", formula.Sub(formula.Pow(half, formula.Int(2)), det), formula.Int(0)))
		return []*formula.Node{formula.Apply("max", formula.Add(size(half), formula.Sqrt(gap)), formula.Sqrt(size(det)))}
	}
	radius, _ := r.radius(m)
	const digits = 1e4
	return []*formula.Node{formula.Frac(int(math.Ceil(radius*digits)), digits)}
}

// sampleTimes are the times after the start at which a rate that depends on t is checked.
var sampleTimes = []float64{0, 0.01, 0.1, 1, 10}

// radius returns the largest spectral radius that a matrix of rates takes, if the parameters have values.
func (r *reduction) radius(m [][]*formula.Node) (largest float64, known bool) {
	start, err := ruleof.StartTime(r.rule)
	if err != nil {
		start = 0
	}
	times := sampleTimes[:1]
	if formula.Contains(func(n *formula.Node) bool { return n == formula.Time }, slices.Concat(m...)...) {
		times = sampleTimes
	}
	for _, t := range times {
		point := r.rule.Numbers()
		point[formula.Time.Name] = []float64{start + t}
		var entries []float64
		for _, n := range slices.Concat(m...) {
			v, err := numeric.New(point).Eval(n)
			if err != nil {
				return 0, false
			}
			entries = append(entries, v[0])
		}
		largest = max(largest, spectralRadius(len(m), entries))
	}
	return largest, true
}

func spectralRadius(n int, entries []float64) (radius float64) {
	if !numeric.Finite(entries) {
		return math.Inf(1)
	}
	var eig mat.Eigen
	converged := eig.Factorize(mat.NewDense(n, n, entries), mat.EigenNone)
	if !converged {
		return math.Inf(1)
	}
	for _, λ := range eig.Values(nil) {
		radius = max(radius, cmplx.Abs(λ))
	}
	return radius
}

// unitRounding is how far below 1 rounding may put an eigenvalue that is 1, even a repeated one.
const unitRounding = 1e-7

// contracts checks that a group's transients die away, if the parameters have values.
func (r *reduction) contracts(g group) error {
	z := g.states[0].State
	if len(g.states) > 1 {
		radius, known := r.radius(g.rates)
		switch {
		case !known && len(g.states) > 2:
			return z.Pos.Errorf("%s is one of %d fast states that depend on each other, and whether they settle depends on the parameters",
				z.Name, len(g.states)).Hintf("give the parameters values")
		case known && !(radius < 1-unitRounding):
			return r.unsettled(g, fmt.Sprintf("%.6g, the spectral radius of its coupling with other fast states", radius))
		}
		return nil
	}
	for _, λ := range r.factors(g) {
		if radius, known := r.radius([][]*formula.Node{{λ}}); known && !(radius < 1) {
			factor := notation.String(notation.Source, λ)
			if λ.Op != formula.OpConst {
				factor += fmt.Sprintf(" (of size %.6g)", radius)
			}
			return r.unsettled(g, factor)
		}
	}
	return nil
}

// rates returns the factors by which the transients shrink in a step.
func (r *reduction) rates() (rates []*formula.Node) {
	var all []*formula.Node
	for _, g := range r.groups {
		if g.felt && !r.isWindow(g.states[0].Symbol) || g.states[0].Name == r.extinct {
			all = append(all, r.factors(g)...)
		}
	}
	for _, n := range r.transients {
		c := new(algebra.Expander).Expand(formula.Mul(n.Args[1], formula.Div(formula.Eta, formula.Time))).At(0)
		all = append(all, formula.Pow(n.Args[0], algebra.Fold(c)))
	}
	for _, λ := range all {
		if !slices.Contains(rates, λ) {
			rates = append(rates, λ)
		}
	}
	return rates
}

// decay returns the slowest of the rates, at the first time.
func (r *reduction) decay() *formula.Node {
	slowest := formula.Int(0)
	for _, λ := range r.rates() {
		λ = size(formula.Substitute(λ, map[*formula.Node]*formula.Node{formula.Time: r.rule.StartTime}))
		if !slowest.IsZero() && !λ.IsZero() {
			λ = formula.Apply("max", slowest, λ)
		}
		if !λ.IsZero() {
			slowest = λ
		}
	}
	return slowest
}

// lag returns how many steps it takes the first values to leave the states that keep none of their own past.
func (r *reduction) lag() (longest int) {
	depths := map[*formula.Node]int{}
	for _, g := range r.groups {
		for _, u := range g.states {
			for _, w := range r.fast {
				if w.place != u.place && u.next.Degree(w.Symbol) > 0 {
					depths[u.Symbol] = max(depths[u.Symbol], depths[w.Symbol])
				}
			}
			if g.felt && (g.rates[0][0].IsZero() || len(g.states) > 1) {
				depths[u.Symbol]++
			}
			longest = max(longest, depths[u.Symbol])
		}
	}
	return longest
}
