package check

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/sme/sme/derive/internal/document"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// slip is a wrong coefficient, with the series that it belongs to.
type slip struct {
	place
	power          int
	claimed, right algebra.Expr
	series         *algebra.Series // claimed
	derived        []algebra.Expr
}

// diagnose names the common slip that explains a difference. Each test makes the
// slip on purpose in the right answer, and asks whether that gives the claim.
func (c *checker) diagnose(s slip) (hints []string) {
	for _, test := range []func(slip) []string{
		c.wrongPower, c.crossCovariance, c.missingRoot, c.stratonovich, c.meanInside, c.wrongFactor, c.usesValues, c.wrongTerms,
	} {
		// A slip that cannot be worked out for this claim is not its explanation.
		if algebra.Try(func() { hints = test(s) }) == nil && hints != nil {
			return hints
		}
	}
	return nil
}

func hintIf(applies bool, format string, args ...any) []string {
	if !applies {
		return nil
	}
	return []string{fmt.Sprintf(format, args...)}
}

func (c *checker) text(e algebra.Expr) string { return notation.String(notation.Text, c.fold(e)) }

// powersAround is how far from its place, in halves, a missing term is looked for.
const powersAround = 8

func (c *checker) wrongPower(s slip) []string {
	for q := s.series.Lead(0); s.claimed.IsZero() && q <= s.power+powersAround; q++ {
		spare := q < 0 || q >= len(s.derived) || s.derived[q].IsZero()
		if term := s.series.At(q); spare && !term.IsZero() && c.equal(term, s.right) {
			return hintIf(true, "this term has the wrong power of η: %s in place of %s", etaTo(match.Power(q)), etaTo(match.Power(s.power)))
		}
	}
	for q, term := range s.derived {
		if q != s.power && !term.IsZero() && !s.claimed.IsZero() && s.right.IsZero() && s.series.At(q).IsZero() && c.equal(s.claimed, term) {
			return hintIf(true, "this term is right, but its power of η is %v", match.Power(q))
		}
	}
	return nil
}

func (c *checker) crossCovariance(s slip) []string {
	if s.kind != "diffusion" || s.states[0] == s.states[1] {
		return nil
	}
	if !slices.ContainsFunc(s.derived, func(term algebra.Expr) bool { return !term.IsZero() }) {
		return hintIf(true, "the noises of these states are uncorrelated to this order: give them different dW")
	}
	return hintIf(s.Value.IsZero() || s.series.Lead(len(s.derived)) == len(s.derived),
		"the cross-covariance is missing: the noises of these states are correlated")
}

func (c *checker) missingRoot(s slip) []string {
	if s.kind != "diffusion" || s.claimed.IsZero() {
		return nil
	}
	right := algebra.Fold(s.right)
	squares := map[*formula.Node]*formula.Node{}
	document.ShownNodes([]*formula.Node{right}, func(n *formula.Node) {
		if document.IsAlias(formula.AliasSigma)(n) {
			squares[n] = formula.MatMul(n, n)
		}
	})
	candidates := []*formula.Node{formula.Replace(right, squares)}
	for _, term := range s.derived {
		if m := algebra.Fold(term); m.Shape.Rank == 2 && m.Shape.Rows == m.Shape.Cols && !m.IsZero() {
			candidates = append(candidates, formula.MatMul(m, formula.Transpose(m)))
		}
	}
	for _, squared := range candidates {
		if c.equal(s.claimed, algebra.FromFormula(squared)) {
			return hintIf(true, "a covariance stands where its square root belongs: Σ for Σ^½")
		}
	}
	return nil
}

func (c *checker) stratonovich(s slip) []string {
	if s.kind != "drift" {
		return nil
	}
	correction := c.claim.ItoCorrection(s.states[0])
	return hintIf(correction != nil && c.equal(algebra.Add(s.claimed, c.series.Expand(correction).At(s.power)), s.right),
		"this is Stratonovich's drift; the equation is read in Itô's sense, which adds ½ Σⱼ (σⱼ·∇)σⱼ")
}

func (c *checker) meanInside(s slip) []string {
	noiseless := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if n.Op != formula.OpCall {
			return n
		}
		return formula.Call(formula.Objective{Name: n.Name, Field: n.Field}, n.Shape.Rank, n.Args[0], n.Args[1:]...)
	}}
	return hintIf(s.kind != "diffusion" && !s.claimed.IsZero() &&
		c.equal(s.claimed, algebra.FromFormula(noiseless.Rewrite(algebra.Fold(s.right)))),
		"a mean is taken inside a nonlinear function: E h(∇fᵢ) is not h(∇f)")
}

func factorHint(ratio algebra.Expr, what, shown string) string {
	if ratio.Equal(algebra.Number(-1, 1)) {
		return what + " has the wrong sign"
	}
	return fmt.Sprintf("%s is %s times what it should be", what, shown)
}

// wrongFactor looks for one number, or one product of parameters, that scales the whole term.
func (c *checker) wrongFactor(s slip) []string {
	claimed := algebra.Together(s.claimed)
	if claimed.IsZero() || algebra.Together(s.right).IsZero() {
		return nil
	}
	factors := []algebra.Expr{algebra.Number(1, 1)}
	for _, p := range c.rule.Params {
		for _, k := range []int{1, -1, 2, -2} {
			factors = append(factors, algebra.Pow(algebra.Leaf(p.Symbol), k, 1))
		}
	}
	for _, factor := range factors {
		scaled := algebra.Together(algebra.Mul(factor, s.right))
		coef, first := scaled.Monomial()
		if ratio := new(big.Rat).Quo(claimed.Coefficient(first), coef); scaled.Scale(ratio).Equal(claimed) {
			return []string{factorHint(factor.Scale(ratio), "the whole coefficient", c.text(factor.Scale(ratio)))}
		}
	}
	return nil
}

func (c *checker) usesValues(s slip) []string {
	fixed := *c.tester
	fixed.Fixed = true
	w, _ := c.differ(&fixed, s.claimed, s.right)
	return hintIf(w == nil, "this is right at the parameters' default values, but a claim must hold for all values")
}

// wrongTerms goes term by term, if only a few differ.
func (c *checker) wrongTerms(s slip) (hints []string) {
	differing := algebra.Sub(s.claimed, s.right).Terms()
	if len(differing) > 3 {
		return nil
	}
	for _, t := range differing {
		_, m := t.Monomial()
		switch claimed, right := s.claimed.Coefficient(m), s.right.Coefficient(m); {
		case claimed.Sign() == 0:
			hints = append(hints, "the term "+c.text(m.Scale(right))+" is missing")
		case right.Sign() == 0:
			hints = append(hints, "the term "+c.text(m.Scale(claimed))+" is extra")
		default:
			ratio := algebra.Number(1, 1).Scale(new(big.Rat).Quo(claimed, right))
			hints = append(hints, factorHint(ratio, "the term "+c.text(m.Scale(claimed)), c.text(ratio)))
		}
	}
	return hints
}
