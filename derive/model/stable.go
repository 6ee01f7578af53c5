package model

import (
	"slices"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// This file rewrites a loss so that it, and its derivatives, are right at large arguments.

// stable takes logarithms and quotients of sums of exponentials in the log domain:
// log(1 + exp z) becomes softplus(z), and log Σ exp uⱼ a tree of those.
func stable(n *formula.Node) *formula.Node {
	r := formula.Rewriter{Node: func(m *formula.Node) *formula.Node {
		var same *formula.Node
		switch {
		case isApply(m, "log"):
			same = logOfExponentials(m.Args[0])
		case isApply(m, "log1p"):
			same = logOfExponentials(formula.Add(formula.Int(1), m.Args[0]))
		case m.Op == formula.OpMul || m.Op == formula.OpPow:
			same = quotientOfExponentials(m)
		}
		if same == nil {
			return m
		}
		return formula.Fill(same, m.Shape)
	}}
	return r.Rewrite(n)
}

func isApply(n *formula.Node, name string) bool { return n.Op == formula.OpApply && n.Name == name }

func holdsExponential(n *formula.Node) bool {
	return formula.Contains(func(m *formula.Node) bool { return isApply(m, "exp") || isApply(m, "sigmoid") || isApply(m, "cosh") }, n)
}

func logOfExponentials(n *formula.Node) *formula.Node {
	if !holdsExponential(n) {
		return nil
	}
	return logOf(n)
}

// logOf returns log n without forming n, if n is built from exponentials and
// positive constants, or else nil.
func logOf(n *formula.Node) *formula.Node {
	softplus := func(u *formula.Node) *formula.Node { return formula.Apply("softplus", u) }
	switch {
	case isApply(n, "exp"):
		return n.Args[0]
	case isApply(n, "sigmoid"):
		return formula.Neg(softplus(formula.Neg(n.Args[0])))
	case isApply(n, "cosh"):
		return formula.Sub(logSum([]*formula.Node{n.Args[0], formula.Neg(n.Args[0])}), formula.Apply("log", formula.Int(2)))
	case complement(n) != nil:
		return formula.Neg(softplus(complement(n)))
	case !holdsExponential(n) && formula.SignOf(n) == formula.Positive:
		return formula.Apply("log", n)
	case n.Op == formula.OpPow:
		if base := logOf(n.Args[0]); base != nil {
			return formula.Mul(n.Args[1], base)
		}
		return nil
	case !slices.Contains([]formula.Op{formula.OpAdd, formula.OpMul, formula.OpTotal, formula.OpIndex, formula.OpStack}, n.Op):
		return nil
	}
	logs := each.Of(n.Args, logOf)
	switch {
	case slices.Contains(logs, nil):
		return nil
	case n.Op == formula.OpAdd:
		return logSum(logs)
	case n.Op == formula.OpMul:
		return formula.Add(logs...)
	case n.Op == formula.OpTotal:
		entries := make([]*formula.Node, n.Args[0].Shape.Rows)
		return logSum(each.Place(entries, func(k int) *formula.Node { return formula.Index(logs[0], k) }))
	}
	return n.With(logs...)
}

// complement returns z if n is 1 − sigmoid(z).
func complement(n *formula.Node) *formula.Node {
	if n.Op != formula.OpAdd || len(n.Args) != 2 {
		return nil
	}
	for k, one := range n.Args {
		if s := formula.Neg(n.Args[1-k]); one.Is(1, 1) && isApply(s, "sigmoid") {
			return s.Args[0]
		}
	}
	return nil
}

// logSum returns log Σ exp, by log(eᵃ + eᵇ) = a + softplus(b − a).
func logSum(logs []*formula.Node) *formula.Node {
	if len(logs) == 1 {
		return logs[0]
	}
	a, b := logSum(logs[:len(logs)/2]), logSum(logs[len(logs)/2:])
	if b.Op == formula.OpConst {
		a, b = b, a
	}
	return formula.Add(a, formula.Apply("softplus", formula.Sub(b, a)))
}

// quotientOfExponentials returns one exponential for the factors of a product, or a
// power, that may overflow above and below a fraction bar. It is nil if there are none.
func quotientOfExponentials(n *formula.Node) *formula.Node {
	if n.Op == formula.OpPow {
		base := n.Args[0]
		sum := base.Op == formula.OpAdd && complement(base) == nil || base.Op == formula.OpTotal
		if c, _ := n.Args[1].Coefficient(); !sum || c.Sign() > 0 || logOfExponentials(n) == nil {
			return nil
		}
		return expOf(logOf(n))
	}
	var exponents, others []*formula.Node
	for _, f := range n.Args {
		if isApply(f, "exp") || isApply(f, "sigmoid") && slices.ContainsFunc(n.Args, isExp) {
			exponents = append(exponents, logOf(f))
		} else {
			others = append(others, f)
		}
	}
	if len(exponents) < 2 {
		return nil
	}
	return formula.Mul(append(others, expOf(formula.Add(exponents...)))...)
}

func isExp(n *formula.Node) bool { return isApply(n, "exp") }

// expOf returns exp n, as a sigmoid if n is −softplus(u) or u − softplus(u).
func expOf(n *formula.Node) *formula.Node {
	terms := summands(n)
	for k, term := range terms {
		s, rest := formula.Neg(term), formula.Add(slices.Delete(slices.Clone(terms), k, k+1)...)
		switch {
		case !isApply(s, "softplus"):
		case rest.IsZero():
			return formula.Apply("sigmoid", formula.Neg(s.Args[0]))
		case rest == s.Args[0]:
			return formula.Apply("sigmoid", rest)
		}
	}
	return formula.Apply("exp", n)
}

// guardPowers mends the derivative b·u^(b−1) of each power u^b in lower, which would be
// 0·∞ at u = 0 where b is 0. There it lets the exponent stay 0.
func (p *Problem) guardPowers(derivative, lower *formula.Node) *formula.Node {
	guarded := map[*formula.Node]*formula.Node{}
	formula.Walk(func(n *formula.Node) {
		if n.Op != formula.OpPow || n.Args[1].Op == formula.OpConst || n.Args[1].Uses(p.point) {
			return
		}
		b := n.Args[1]
		values, err := numeric.New(p.scope.numbers).Eval(b)
		if err != nil || slices.Contains(values, 0) {
			guarded[formula.Sub(b, formula.Int(1))] = formula.Sub(b, formula.Apply("abs", formula.Apply("sign", b)))
		}
	}, lower)
	if len(guarded) == 0 {
		return derivative
	}
	r := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if n.Op == formula.OpPow && guarded[n.Args[1]] != nil {
			return formula.Pow(n.Args[0], guarded[n.Args[1]])
		}
		return n
	}}
	return r.Rewrite(derivative)
}
