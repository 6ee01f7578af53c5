package memory

import (
	"slices"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// This file holds the Markov chain of the fast states. Its operator T maps polynomials
// in them to polynomials, so means and Poisson equations are linear algebra over monomials.

// quieten puts the fast states that see no noise at rest.
func (r *reduction) quieten(e algebra.Expr) algebra.Expr {
	values := map[*formula.Node]algebra.Expr{}
	for _, u := range r.fast {
		if !u.noisy {
			values[u.Symbol] = u.rest
		}
	}
	return algebra.Substitute(e, values)
}

// linearise replaces e by its tangent in the quiet fast states, unless it is a
// polynomial. They stay within O(η) of rest, so the error is O(η²).
func (r *reduction) linearise(e algebra.Expr) algebra.Expr {
	probes, offsets := map[*formula.Node]algebra.Expr{}, map[*formula.Node]algebra.Expr{}
	curved := false
	for _, u := range r.fast {
		if !u.noisy {
			probe := formula.Symbol("offset of "+u.Name, u.Symbol.Shape)
			probes[u.Symbol], offsets[probe] = algebra.Leaf(probe), algebra.Sub(algebra.Leaf(u.Symbol), u.rest)
			curved = curved || e.Degree(u.Symbol) == formula.Unbounded
		}
	}
	if !curved {
		return e
	}
	r.linearised = true
	return algebra.Substitute(r.quieten(algebra.Add(e, algebra.NewAlong(probes).Of(e))), offsets)
}

// maxMonomials bounds a linear system. Moments of a dozen coupled states stay below it.
const maxMonomials = 2000

// row is one equation xᵢ = known + Σⱼ weights[j]·xⱼ.
type row struct {
	known   algebra.Expr
	weights map[int]algebra.Expr
}

// system has an unknown for each monomial in the fast states that T leads to.
type system struct {
	*reduction
	monomials []algebra.Expr
	places    map[string]int
}

// split writes e as what is free of the fast states, plus multiples of monomials in them.
func (s *system) split(e algebra.Expr) row {
	out := row{e.Times(0, 1), map[int]algebra.Expr{}}
	monomials, coefficients := algebra.Linear(e, s.symbols...)
	for k, m := range monomials {
		switch degree := m.Degree(s.symbols...); {
		case degree == 0:
			out.known = algebra.Add(out.known, algebra.Mul(m, coefficients[k]))
			continue
		case degree == formula.Unbounded || len(s.monomials) == maxMonomials:
			panic(&algebra.Error{Message: "the update is not a polynomial in the noisy fast states, so no closed form was found for its average"})
		}
		s.checkProduct(m)
		if _, seen := s.places[m.Key()]; !seen {
			s.places[m.Key()], s.monomials = len(s.monomials), append(s.monomials, m)
		}
		out.weights[s.places[m.Key()]] = coefficients[k]
	}
	return out
}

// step returns Tm.
func (r *reduction) step(m algebra.Expr) algebra.Expr {
	next := map[*formula.Node]algebra.Expr{}
	for _, u := range r.fast {
		if m.Degree(u.Symbol) > 0 {
			next[u.Symbol] = r.linearise(u.next)
		}
	}
	return r.expect(algebra.Substitute(m, next))
}

// expect returns the mean over one step's draws.
func (r *reduction) expect(e algebra.Expr) algebra.Expr { return r.batches.weigh(algebra.Expect(e)) }

// solve returns X(e), where X is linear and X(m) = source(m, c) + X(Tm − c) for each monomial
// m, with c the part of Tm that is free of the fast states. prepare is applied to each Tm.
func (r *reduction) solve(e algebra.Expr, prepare func(algebra.Expr) algebra.Expr,
	source func(m, c algebra.Expr) algebra.Expr) algebra.Expr {
	s := &system{reduction: r, places: map[string]int{}}
	wanted := s.split(prepare(e))
	var rows []row
	for k := 0; k < len(s.monomials); k++ {
		next := s.split(prepare(r.step(s.monomials[k])))
		next.known = source(s.monomials[k], next.known)
		rows = append(rows, next)
	}
	r.checkMoments(rows)
	wanted.known = source(e.Times(0, 1), wanted.known)
	// Gaussian elimination, from the last monomial found: those are the simplest.
	for k := len(rows) - 1; k >= 0; k-- {
		rows[k].isolate(k)
		for j := range rows[:k] {
			rows[j].substitute(k, rows[k])
		}
		wanted.substitute(k, rows[k])
	}
	return wanted.known
}

// isolate moves xₖ from the right side of its own equation to the left.
func (x *row) isolate(k int) {
	own, ok := x.weights[k]
	if !ok {
		return
	}
	delete(x.weights, k)
	inverse := algebra.Inverse(algebra.Sub(algebra.Number(1, 1), own))
	x.known = algebra.Mul(algebra.Together(x.known), inverse)
	for j, w := range x.weights {
		x.weights[j] = algebra.Together(algebra.Mul(w, inverse))
	}
}

func (x *row) substitute(k int, value row) {
	weight, ok := x.weights[k]
	if !ok {
		return
	}
	delete(x.weights, k)
	x.known = algebra.Add(x.known, algebra.Mul(weight, value.known))
	for j, w := range value.weights {
		x.weights[j] = algebra.Together(algebra.Add(x.weights[j], algebra.Mul(weight, w)))
	}
}

// checkMoments refuses moments that grow without bound, as high ones may where a rate is random.
func (r *reduction) checkMoments(rows []row) {
	if !slices.ContainsFunc(r.groups, func(g group) bool { return g.random }) || len(rows) == 0 {
		return
	}
	weights := each.Of(rows, func(x row) []*formula.Node {
		return each.Place(rows, func(j int) *formula.Node { return algebra.Fold(x.weights[j]) })
	})
	if radius, known := r.radius(weights); known && !(radius < 1) {
		panic(&algebra.Error{Message: "a moment of the fast states that the equation needs grows without bound, since their rates are random"})
	}
}

// Average returns ⟨e⟩, by ⟨m⟩ = ⟨Tm⟩.
func (r *reduction) Average(e algebra.Expr) algebra.Expr {
	return algebra.Together(r.solve(e, r.quieten, func(_, c algebra.Expr) algebra.Expr { return c }))
}

// corrector returns the c with (1 − T)c = e − ⟨e⟩ and ⟨c⟩ = 0, by c[m] = m + c[Tm].
func (r *reduction) corrector(e algebra.Expr) algebra.Expr {
	same := func(e algebra.Expr) algebra.Expr { return e }
	c := r.solve(r.linearise(e), same, func(m, _ algebra.Expr) algebra.Expr { return m })
	return algebra.Together(algebra.Sub(c, r.Average(c)))
}
