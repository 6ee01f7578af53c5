package memory

import (
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// affinePart writes e as λ·z + rest, if λ is a scalar made of parameters.
func (r *reduction) affinePart(e algebra.Expr, z *formula.Node) (λ *formula.Node, rest algebra.Expr, ok bool) {
	if e.Degree(z) > 1 {
		return nil, e, false
	}
	rest = algebra.Substitute(e, map[*formula.Node]algebra.Expr{z: algebra.Leaf(z).Times(0, 1)})
	λ = algebra.Fold(algebra.Mul(algebra.Sub(e, rest), algebra.Pow(algebra.Leaf(z), -1, 1)))
	if λ.Op == formula.OpFill {
		λ = λ.Args[0]
	}
	return λ, rest, madeOfParameters(r.rule, λ)
}

// rescale handles a main state that jumps because another state is really of
// size η, or within O(η) of the slow ones: a buffer of η·g, or the previous x.
// Such a state s becomes (s − s̄)/η, where s̄ is its resting value at η = 0.
func (r *reduction) rescale() error {
	main := r.states[r.rule.Main]
	steps := Increments(r.Settled(), false)
	jump := steps[r.rule.Main].At(0)
	resting := map[*formula.Node]algebra.Expr{}
	for k, z := range r.states {
		if k == r.rule.Main || jump.Degree(z.Symbol) == 0 {
			continue
		}
		balance := steps[k].At(0)
		if balance.Degree(z.Symbol) == 0 {
			balance = jump
		}
		balance = algebra.Substitute(balance, resting)
		λ, rest, ok := r.affinePart(r.expect(balance), z.Symbol)
		if !ok || λ.IsZero() {
			return r.jumps(main)
		}
		value := map[*formula.Node]algebra.Expr{z.Symbol: algebra.Together(algebra.Mul(rest, algebra.Pow(algebra.FromFormula(λ), -1, 1)).Times(-1,
			1))}
		if len(algebra.Together(algebra.Substitute(balance, value)).Labels()) > 0 { // it is at rest only on average
			return r.jumps(main)
		}
		for s, e := range resting {
			resting[s] = algebra.Together(algebra.Substitute(e, value))
		}
		resting[z.Symbol], r.rescaled = value[z.Symbol], append(r.rescaled, k)
	}
	rests := map[int]*formula.Node{}
	for _, k := range r.rescaled {
		rests[k] = algebra.Fold(resting[r.states[k].Symbol])
	}
	r.measureFromRest(rests)
	var x algebra.Expander
	for _, k := range r.rescaled {
		if z := r.states[k]; x.Expand(z.Start).Lead(0) < 0 {
			return z.Pos.Errorf("%s does not start at rest, so %s jumps by O(1) in the first steps", z.Name, main.Name).
				Hintf("write: start %s = %s", z.Name, notation.String(notation.Source, rests[k]))
		}
	}
	return nil
}

// measureFromRest replaces each of the given states s by (s − rest)/η.
func (r *reduction) measureFromRest(rests map[int]*formula.Node) {
	old := map[*formula.Node]*formula.Node{}
	next := map[*formula.Node]*formula.Node{formula.Time: formula.Add(formula.Time, formula.Eta)}
	start := map[*formula.Node]*formula.Node{formula.Time: r.rule.StartTime}
	for _, z := range r.states {
		next[z.Symbol], start[z.Symbol] = z.Next, z.Start
	}
	for k, rest := range rests {
		z := &r.states[k]
		old[z.Symbol] = formula.Add(rest, formula.Mul(formula.Eta, z.Symbol))
		r.units[z.Symbol] = formula.Div(formula.Sub(z.Symbol, rest), formula.Eta)
		z.Next = formula.Div(formula.Sub(z.Next, formula.Substitute(rest, next)), formula.Eta)
		z.Start = formula.Div(formula.Sub(z.Start, formula.Substitute(rest, start)), formula.Eta)
	}
	for k, z := range r.states {
		if len(old) > 0 {
			r.states[k].Next = formula.Substitute(z.Next, old)
		}
	}
}
