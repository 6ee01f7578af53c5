package algebra

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// Canonical forms multiply (x − c)² out. Far from the origin that loses every digit, and
// it reads badly. This file puts such sums back.

// A Group is a sum that is worth keeping whole: a symbol, plus terms that are free of it.
type Group struct {
	symbol *formula.Node
	rest   Expr
}

// Symbol returns the symbol that the group stands in for.
func (g Group) Symbol() *formula.Node { return g.symbol }

// Groups returns the ways to write a multiple of a sum as a Group.
func Groups(sum Expr) (groups []Group) {
	if sum.Len() < 2 || len(sum.Labels()) > 0 {
		return nil
	}
	for _, s := range sum.Symbols() {
		c := sum.Coefficient(Leaf(s))
		if c.Sign() == 0 || s.Positive || s.Shape != shapeOf(sum.axes) {
			continue
		}
		rest := Sub(sum.Scale(new(big.Rat).Inv(c)), Leaf(s))
		if !slices.Contains(rest.Symbols(), s) {
			groups = append(groups, Group{s, rest})
		}
	}
	return groups
}

// Regroup folds e in terms of those groups that leave it with fewer terms.
func Regroup(e Expr, groups []Group, fold func(Expr) *formula.Node) *formula.Node {
	for k, g := range groups {
		if !slices.Contains(e.Symbols(), g.symbol) {
			continue
		}
		whole := formula.Symbol(fmt.Sprint("group ", len(groups)-k), g.symbol.Shape)
		shifted := e
		values := map[*formula.Node]Expr{g.symbol: Sub(Leaf(whole), g.rest)}
		err := Try(func() { shifted = substitution{values, map[formula.Digest]Expr{}, true}.of(e) })
		if err == nil && shifted.weight() < e.weight() {
			sum := formula.Add(g.symbol, fold(g.rest))
			return formula.Replace(Regroup(shifted, groups[k+1:], fold), map[*formula.Node]*formula.Node{whole: sum})
		}
	}
	return fold(e)
}

// weight counts the terms of e, and those in the arguments of its atoms.
func (e Expr) weight() int {
	seen := map[formula.Digest]bool{}
	var count func(e Expr) int
	count = func(e Expr) int {
		total := e.Len()
		for _, t := range e.terms {
			for _, f := range t.factors {
				if seen[f.atom.digest] || f.atom.kind == callAtom {
					continue
				}
				seen[f.atom.digest] = true
				for _, arg := range f.atom.args {
					total += count(arg)
				}
			}
		}
		return total
	}
	return count(e)
}
