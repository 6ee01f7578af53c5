package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/syntax"
)

// This file reads shuffle, past and constraint, and checks a problem against them.

// declareShuffle reads shuffle n.
func (r *Rule) declareShuffle(st syntax.Statement) {
	s := r.scope
	switch again := r.Features.Shuffle != nil; {
	case again:
		panic(st.Pos.Errorf("the samples are shuffled twice"))
	case r.Gaussian:
		panic(st.Pos.Errorf("finitely many samples cannot be Gaussian").Hintf("leave out either shuffle or assume gaussian"))
	case lone(st).Kind != syntax.Name:
		panic(lone(st).Pos.Errorf("shuffle takes a name for the number of samples").Hintf("write shuffle n; on a problem, n is its number of " +
			"rows"))
	}
	n := s.declared(lone(st))
	r.Features.Shuffle, r.Features.ShufflePos = formula.Parameter(n), st.Pos
	s.constant(n, r.Features.Shuffle, "the number of samples")
}

// Shuffled returns the text of a rule with its samples reshuffled in each epoch, if they are not already.
func Shuffled(src Source) Source {
	file, err := syntax.Parse(src.Name, src.Text)
	if err != nil || slices.ContainsFunc(file.Statements, func(st syntax.Statement) bool { return st.Keyword == "shuffle" }) {
		return src
	}
	written := map[string]bool{}
	visit(file, func(e *syntax.Expr) { written[e.Text] = true })
	n := "n"
	for k := 1; written[n]; k++ {
		n = "n" + strconv.Itoa(k)
	}
	src.Text = strings.TrimRight(src.Text, "\n") + "\nshuffle " + n + "\n"
	return src
}

// maxDelay bounds a delay, since that many values are kept on each path.
const maxDelay = 10_000

// pastCall reads past(x, tau).
func (s *scope) pastCall(c invocation) *formula.Node {
	if s.rule == nil || s.starting {
		panic(c.callee.Pos.Errorf("past belongs in a rule's updates"))
	}
	k := s.rule.State(c.args[0].Text)
	if c.args[0].Kind != syntax.Name || k < 0 || s.locals[c.args[0].Text] != nil {
		panic(c.args[0].Pos.Errorf("only a state has a past").Hintf("keep the value in a state, or take past(x, tau) inside the expression"))
	}
	steps := s.lawArgument(c.args[1], "a delay", fmt.Sprintf("a whole number from 0 to %d", maxDelay), func(v float64) bool {
		return v >= 0 && v <= maxDelay && v == math.Floor(v)
	})
	z, delays := s.rule.States[k], &s.rule.Features.Delays
	if steps.IsZero() {
		return z.Symbol
	}
	at := slices.IndexFunc(*delays, func(d feature.Delay) bool { return d.State == k && d.Steps == steps })
	if at < 0 {
		symbol := formula.Symbol(fmt.Sprintf("past %s%d", z.Name, len(*delays)), z.Symbol.Shape)
		at, *delays = len(*delays), append(*delays, feature.Delay{State: k, Steps: steps, Symbol: symbol, Pos: c.callee.Pos})
	}
	return (*delays)[at].Symbol
}

// declareConstraint reads constraint norm(x) = c and constraint sum(x) = c.
func (r *Rule) declareConstraint(st syntax.Statement) {
	for _, item := range st.Items {
		call := item.Target
		known := item.Op == "=" && call.Kind == syntax.Call && len(call.Args) == 2 && slices.Contains([]string{"norm", "sum"}, call.Args[0].Text)
		if !known || r.State(call.Args[1].Text) < 0 || r.States[r.State(call.Args[1].Text)].Symbol.Shape.Rank != 1 {
			panic(call.Pos.Errorf("a constraint fixes the norm or the sum of a vector state").Hintf("write constraint norm(x) = 1, or sum(x) = 1"))
		}
		c := feature.Constraint{State: r.State(call.Args[1].Text), Norm: call.Args[0].Text == "norm", Pos: call.Pos}
		c.Value = r.scope.lawArgument(item.Value, "a constraint's value", "above 0", func(v float64) bool { return v > 0 })
		if slices.ContainsFunc(r.Features.Constraints, func(other feature.Constraint) bool { return other.State == c.State }) {
			panic(call.Pos.Errorf("%s has a constraint already", call.Args[1].Text))
		}
		r.Features.Constraints = append(r.Features.Constraints, c)
	}
}

// suits checks that a problem has rows to shuffle, and starts on the rule's constraints.
func (in *Instance) suits() error {
	if in.Problem.Source.Name == feature.Generic {
		return nil
	}
	if err := in.checkMatrices(); err != nil {
		return err
	}
	return cmp.Or(in.checkRows(), in.checkStart())
}

func (in *Instance) checkRows() error {
	at := in.Rule.Features.ShufflePos
	if in.Rule.Features.Shuffle == nil {
		return nil
	}
	rows, others := in.Problem.Shape()
	if rows == 1 || others > 0 {
		return at.Errorf("only rows can be shuffled, and the samples of %s are not rows alone", in.Problem.Source.Title()).
			Hintf("use a problem whose only noise is like: noise a, y ~ rows(A, b)")
	}
	for _, l := range in.Rule.Draws {
		if l.Law != formula.Sample || l.Arg == nil {
			continue
		}
		size, err := numeric.New(in.Rule.scope.numbers).Eval(l.Arg)
		switch {
		case err != nil: // a batch with no value stays a symbol
		case rows%int(size[0]) != 0:
			return at.Errorf("a batch of %g does not divide the %d rows of %s into an epoch", size[0], rows, in.Problem.Source.Title())
		case rows == int(size[0]):
			return at.Errorf("a batch of %d is all the rows, so there is no order to shuffle", rows).Hintf("write f for f[i]")
		}
	}
	return nil
}

// onConstraint is how near a start must be, relatively. The equation keeps a larger miss as an error that does not fall with η.
const onConstraint = 1e-9

func (in *Instance) checkStart() error {
	point := in.KnownNumbers()
	point[formula.Eta.Name], point[in.Rule.States[in.Rule.Main].Name] = []float64{0}, in.Problem.Start
	for _, c := range in.Rule.Features.Constraints {
		z := in.Rule.States[c.State]
		got, err := in.Eval(c.Of(z.Start), point)
		want, unknown := in.Eval(c.Value, point)
		if err == nil && unknown == nil && !(math.Abs(got[0]-want[0]) <= onConstraint*want[0]) {
			quantity := notation.String(notation.Source, c.Of(z.Symbol))
			return c.Pos.Errorf("the start is off the constraint: on %s, %s is %.10g, not %g", in.Problem.Source.Title(), quantity, got[0], want[0]).
				Hintf("scale the start, as in: u = [1, 2]; start %s = %g*u/%s", z.Name, want[0], strings.Replace(quantity, "("+z.Name+")", "(u)", 1))
		}
	}
	return nil
}
