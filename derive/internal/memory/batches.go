package memory

import (
	"fmt"
	"slices"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// A reshuffled batch of B is drawn without replacement from n. Its mean minus the full one is
// written s·δ, with δ that of one sample and s a marker. In an expectation, s² and s³ stand for
//
//	w₂ = (n − B)/(B(n − 1)),    w₃ = w₂·(n − 2B)/(B(n − 2)).

type batch struct {
	label        formula.Label // of one sample
	marker, n, b *formula.Node
}

type batches []batch

func single(l formula.Label) formula.Label {
	l.Arg = nil
	return l
}

// markBatches returns the rule with each batch written so.
func markBatches(rule *model.Rule) (*model.Rule, batches) {
	var all batches
	markers := map[formula.Label]*formula.Node{}
	for _, l := range rule.Draws {
		if l.Law == formula.Sample && l.Arg != nil {
			markers[l] = formula.Symbol("batch "+l.Name, formula.Shape{})
			all = append(all, batch{single(l), markers[l], rule.Features.Shuffle, l.Arg})
		}
	}
	mark := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if n.Op != formula.OpCall || markers[n.Label] == nil {
			return n
		}
		one := formula.Relabel(n, n.Label, single(n.Label))
		if slices.Contains(slices.Concat(each.Of(n.Args, (*formula.Node).Free)...), n.Label) { // its point holds the batch, marked already
			o := n.Objective()
			o.Sample = single(o.Sample)
			one = formula.Call(o, n.Shape.Rank, n.Args[0], n.Args[1:]...)
		}
		full := formula.Call(formula.Objective{Name: n.Name, Field: n.Field}, n.Shape.Rank, n.Args[0], n.Args[1:]...)
		return formula.Add(full, formula.Mul(markers[n.Label], formula.Sub(one, full)))
	}}
	if all == nil {
		return rule, nil
	}
	return ruleof.Rewritten(rule, mark.Rewrite), all
}

func (all batches) markers() []*formula.Node {
	return each.Of(all, func(b batch) *formula.Node { return b.marker })
}

// powers returns the coefficients of a polynomial in a marker.
func powers(e algebra.Expr, marker *formula.Node, most int) []algebra.Expr {
	if e.Degree(marker) > most {
		unsupported(fmt.Sprintf("it needs more than the first %d moments of a batch drawn without replacement", most))
	}
	coefficients := slices.Repeat([]algebra.Expr{e.Times(0, 1)}, most+1)
	for _, term := range e.Terms() {
		k := term.Degree(marker)
		coefficients[k] = algebra.Add(coefficients[k], algebra.Substitute(term, map[*formula.Node]algebra.Expr{marker: algebra.Number(1, 1)}))
	}
	return coefficients
}

func less(a *formula.Node, k int) *formula.Node { return formula.Sub(a, formula.Int(k)) }

// weigh puts the weights for the markers in an expectation.
func (all batches) weigh(e algebra.Expr) algebra.Expr {
	for _, b := range all {
		if e.Degree(b.marker) == 0 {
			continue
		}
		second := formula.Div(formula.Sub(b.n, b.b), formula.Mul(b.b, less(b.n, 1)))
		// n = 2 leaves only B = 1, where the ratio is 1.
		ratio := formula.Div(formula.Sub(b.n, formula.Mul(formula.Int(2), b.b)), formula.Mul(b.b, less(b.n, 2)))
		w2, c := algebra.FromFormula(formula.Whole(second, formula.Positive)), powers(e, b.marker, 3)
		e = algebra.Add(c[0], c[1], algebra.Mul(w2, algebra.Add(c[2],
			algebra.Mul(algebra.FromFormula(formula.Whole(ratio, formula.AnySign)), c[3]))))
	}
	return e
}

// leftover returns the covariance per step that an epoch leaves of steps ξ with a part
// q(δ, δ), or nil. The sum of that over a random partition is not constant. With qᵢⱼ = q(δᵢ, δⱼ),
// Hoeffding's decomposition gives
//
//	2(B − 1)(n − B)/(B³(n − 1)(n − 3)) · (n E qᵢⱼ² − n Var qᵢᵢ/(n − 2) − n (E qᵢᵢ)²/(n − 1)).
func (all batches) leftover(steps []algebra.Expr) (blocks [][]algebra.Expr) {
	for _, b := range all {
		squares := each.Of(steps, func(ξ algebra.Expr) *formula.Node {
			return algebra.Fold(powers(algebra.ExpectOver(ξ, func(l formula.Label) bool { return l != b.label }), b.marker, 2)[2])
		})
		if !slices.ContainsFunc(squares, func(q *formula.Node) bool { return !q.IsZero() }) {
			continue
		}
		if blocks == nil {
			blocks = each.Of(steps, func(algebra.Expr) []algebra.Expr { return make([]algebra.Expr, len(steps)) })
		}
		pairs := each.Of(squares, b.polarised)
		scale := formula.Div(formula.Mul(formula.Int(2), b.n, less(b.b, 1), formula.Sub(b.n, b.b)),
			formula.Mul(formula.Pow(b.b, formula.Int(3)), less(b.n, 1), less(b.n, 3)))
		for i := range steps {
			for j := range steps {
				means := formula.Outer(formula.Expect(pairs[i].same), formula.Expect(pairs[j].same))
				blocks[i][j] = algebra.Add(blocks[i][j], algebra.FromFormula(formula.Mul(formula.Whole(scale, formula.AnySign), formula.Add(
					formula.Expect(formula.Outer(pairs[i].apart, pairs[j].apart)),
					formula.Div(formula.Neg(formula.Cov(squares[i], squares[j])), less(b.n, 2)), formula.Div(formula.Neg(means), less(b.n, 1))))))
			}
		}
	}
	return blocks
}

// pair is a quadratic form at one sample, and between two.
type pair struct{ same, apart *formula.Node }

// polarised returns q(δᵢ, δᵢ) and q(δᵢ, δⱼ), given the first up to a constant.
func (b batch) polarised(square *formula.Node) pair {
	other := b.label
	other.Name += "'"
	at := func(own, others int) *formula.Node {
		mix := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
			if n.Op != formula.OpCall || n.Label != b.label {
				return n
			}
			full := formula.Call(formula.Objective{Name: n.Name, Field: n.Field}, n.Shape.Rank, n.Args[0], n.Args[1:]...)
			return formula.Add(formula.Mul(formula.Int(1-own-others), full), formula.Mul(formula.Int(own), n),
				formula.Mul(formula.Int(others), formula.Relabel(n, b.label, other)))
		}}
		return mix.Rewrite(square)
	}
	return pair{formula.Sub(square, at(0, 0)), formula.Div(formula.Sub(at(1, 1), at(1, -1)), formula.Int(4))}
}
