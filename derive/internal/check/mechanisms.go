package check

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// This file checks what a claim says of edges, of a hand-over, and of a tuned step size.

// edges compares the states that are pushed. The edge itself is the rule's.
func (c *checker) edges(e *equation.Equation) error {
	for _, k := range e.States {
		z := c.rule.States[k]
		held := e.Reflection != nil && slices.ContainsFunc(e.Reflection.Bounds, func(b equation.Bound) bool { return b.State == k })
		switch pushed := c.claim.Pushed(k); {
		case pushed && !held:
			return c.claim.Drift[k].Pos.Errorf("no edge was found at which the rule holds %s, so its equation has no dL", z.Name)
		case held && !pushed:
			c.Notes = append(c.Notes, fmt.Sprintf("the rule holds %s at an edge, and the claim was checked away from it only; add + dL to d%[1]s",
				z.Name))
		}
	}
	if e.Handover != "" {
		c.Notes = append(c.Notes, "the equation takes over from the algorithm after a short time, because "+e.Handover)
	}
	return nil
}

// atTunedStep forgives a claim's differences if it is the derived equation at η = η₀. A claim
// that writes 1/η for a rate per step puts terms at other powers than the family has them.
func (c *checker) atTunedStep(e *equation.Equation, before int) {
	if c.rule.Tuning == nil || len(c.Differences) == before {
		return
	}
	defer func() {
		if len(c.Differences) > before && c.rule.Tuning.Slow != nil && strings.Contains(c.claim.Source.Text, "eta0") {
			c.Notes = append(c.Notes, "in a claim a slow rate b moves with eta, so write (1 - b)/eta and b^(t/eta), and not eta0 there")
		}
	}()
	// The step size is varied as a symbol of size 1, so that no power of it is too small to see.
	step := formula.Parameter("step size")
	inOneStep := func(n *formula.Node) *formula.Node {
		rates := map[*formula.Node]*formula.Node{}
		formula.Walk(func(m *formula.Node) {
			if m.Op == formula.OpWhole && m.Uses(formula.TunedEta) {
				rates[m] = formula.Parameter("rate " + strconv.Itoa(len(rates)))
			}
		}, n)
		return formula.Substitute(formula.Substitute(n, rates), map[*formula.Node]*formula.Node{formula.Eta: step, formula.TunedEta: step})
	}
	same := func(claimed *formula.Node, terms []algebra.Expr) bool {
		derived := match.Sum(len(terms), claimed.Shape, func(q int) *formula.Node { return algebra.Fold(c.resize(terms[q])) })
		w, err := c.tester.Find(algebra.Fold(algebra.FromFormula(inOneStep(formula.Sub(claimed, derived)))))
		return w == nil && err == nil
	}
	for a, k := range e.States {
		if !same(c.claim.Drift[k].Value, each.Of(e.General.Drift, func(terms []algebra.Expr) algebra.Expr { return terms[a] })) {
			return
		}
		for b := a; b < len(e.States); b++ {
			claimed := c.claim.Diffusion[k][e.States[b]].Value
			blocks := each.Of(e.General.Diffusion, func(blocks [][]algebra.Expr) algebra.Expr { return blocks[a][b] })
			if (e.Order > 1 || !claimed.IsZero()) && !same(claimed, blocks) {
				return
			}
		}
	}
	isStart := func(d Difference) bool { return strings.HasPrefix(d.Where, "start") }
	if before > 0 || c.Obstruction != nil || slices.ContainsFunc(c.Differences, isStart) {
		return
	}
	c.Differences, c.HoldsToOrder, c.Method = []Difference{}, e.Order, "numeric"
	c.Notes = append(c.Notes, "the claim is the equation at the tuned step size, and not at the others that verify runs; "+
		"derive --format sme shows where eta and eta0 belong")
}

// resolution notes how finely averages were compared.
func (c *checker) resolution() {
	if c.tester.Resolution > 0 && c.HoldsToOrder == c.Order {
		c.Notes = append(c.Notes, fmt.Sprintf("averages were compared by sampling, at the parameters' values; a difference below about %.1g "+
			"would not show",
			c.tester.Resolution))
	}
}
