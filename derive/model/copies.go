package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// This file reads mean(B, e) and iterate(h, H, y). A rule that has them is read twice: with
// the counts as symbols for the derivation, and with every copy written out for running it.

// withCopies returns the rule with its copies written out, given its reading with symbols.
func withCopies(symbolic *Rule, read func(writeOut bool) (*Rule, error)) *Rule {
	counted := symbolic.Features.Counted
	counted.Next = each.Of(symbolic.States, func(z State) *formula.Node { return z.Next })
	written, err := read(true)
	if err != nil {
		counted.Unwritten = err
		return symbolic
	}
	counted.Counts, written.Features.Counted = written.Features.Counted.Counts, counted
	if a, b := symbolic.Tuning, written.Tuning; a != nil && (!slices.Equal(a.Slow, b.Slow) || !slices.Equal(a.Scaled, b.Scaled)) {
		counted.Next = nil // the two readings are different families
	}
	return written
}

// copies is one use of mean or iterate.
type copies struct {
	*scope
	count  *formula.Node
	value  int // if the copies are written out
	number int // of this use
	pos    syntax.Pos
}

func (s *scope) newCopies(c invocation, count *syntax.Expr) copies {
	if s.rule == nil || s.starting {
		panic(c.callee.Pos.Errorf("%s belongs in a rule's updates",
			c.callee.Text).Hintf("E(e) is the mean over samples, and sum(u)/trace(I) over entries"))
	}
	n := s.lawArgument(count, "a count", "a whole number from 1", func(v float64) bool { return v >= 1 && v == math.Floor(v) })
	features := &s.rule.Features
	features.Counted = cmp.Or(features.Counted, new(feature.Counted))
	use := copies{scope: s, count: n, number: len(features.Counted.Counts) + 1, pos: c.callee.Pos}
	if s.writeOut {
		v := s.number(count)
		if v > maxDraws {
			panic(count.Pos.Errorf("at most %d copies can be run, not %g", maxDraws, v))
		}
		use.value = int(v)
	}
	features.Counted.Counts = append(features.Counted.Counts, feature.Count{Formula: n, Value: use.value, Pos: count.Pos})
	return use
}

// copy returns n with all that is random in it drawn anew.
func (c copies) copy(n *formula.Node, k int) *formula.Node {
	for _, l := range n.Free() {
		if l.IsRandom() {
			own := l
			own.Name = fmt.Sprintf("%s.%d.%d", l.Name, c.number, k+1)
			n = formula.Relabel(n, l, own)
		}
	}
	return n
}

// spread returns n − E n, times a factor and this use's marker.
func (c copies) spread(n, factor *formula.Node) *formula.Node {
	counted := c.rule.Features.Counted
	marker := formula.Symbol("marker "+strconv.Itoa(c.number), formula.Shape{})
	counted.Markers = append(counted.Markers, marker)
	return formula.Mul(marker, factor, formula.Sub(c.copy(n, 0), formula.Expect(n)))
}

// copiesMeanCall reads mean(B, e). With B a symbol it is E e + (e − E e)/√B.
func (s *scope) copiesMeanCall(c invocation) *formula.Node {
	use := s.newCopies(c, c.args[0])
	n := stored(s.eval(c.args[1]))
	if !s.writeOut {
		return formula.Add(formula.Expect(n), use.spread(n, formula.Pow(use.count, formula.Frac(-1, 2))))
	}
	s.spend(use.value*operations(n), use.pos)
	terms := each.Place(make([]int, use.value), func(k int) *formula.Node { return use.copy(n, k) })
	return formula.Div(formula.Add(terms...), formula.Int(use.value))
}

// iterateCall reads iterate(h, H, y). With H a symbol, and D = E h(y) − y of size η, it is
// y + H·D(y + (H − 1)D/2) + √H (h − E h), whose mean and covariance are right through η².
func (s *scope) iterateCall(c invocation) *formula.Node {
	h := s.helpers[c.args[0].Text]
	if c.args[0].Kind != syntax.Name || h == nil {
		panic(c.args[0].Pos.Errorf("iterate takes the name of a helper").Hintf("define one first, as in: local(y) = y - eta*grad(f[i], y)"))
	}
	use := s.newCopies(c, c.args[1])
	y := stored(s.eval(c.args[2]))
	argument := formula.Symbol("iterate "+strconv.Itoa(use.number), y.Shape)
	body := s.shaped(c.args[0], s.expand(h, c.args[0], argument), y.Shape)
	at := func(n, point *formula.Node) *formula.Node {
		return formula.Substitute(n, map[*formula.Node]*formula.Node{argument: point})
	}
	if s.writeOut {
		s.spend(use.value*operations(body), use.pos)
		for k := range use.value {
			y = at(use.copy(body, k), y)
		}
		return y
	}
	step := formula.Sub(body, argument)
	s.rule.Features.Counted.Steps = append(s.rule.Features.Counted.Steps, step)
	mean := formula.Expect(step)
	middle := formula.Add(y, formula.Mul(formula.Frac(1, 2), formula.Sub(use.count, formula.Int(1)), at(mean, y)))
	return formula.Add(y, formula.Mul(use.count, at(mean, middle)), at(use.spread(step, formula.Sqrt(use.count)), y))
}
