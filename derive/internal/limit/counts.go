package limit

import (
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
)

// Counts keeps the counts of mean and iterate as symbols, where the equation needs only the
// mean and covariance of each sum of copies. Otherwise the copies stay written out, and a note says so.
func Counts(e *equation.Equation) error {
	counted := e.Rule.Features.Counted
	if counted == nil {
		return nil
	}
	suffices := false
	failure := algebra.Try(func() { suffices = counted.Next != nil && e.Order <= 2 && secondMomentsSuffice(e.Rule, counted) })
	if failure == nil && suffices {
		ones := map[*formula.Node]*formula.Node{}
		for _, marker := range counted.Markers {
			ones[marker] = formula.Int(1)
		}
		e.Working, e.Counted = ruleof.Rewritten(e.Working, func(n *formula.Node) *formula.Node { return n }), true
		for k, next := range counted.Next {
			e.Working.States[k].Next = formula.Substitute(next, ones)
		}
		return nil
	}
	if counted.Unwritten != nil {
		return counted.Counts[0].Pos.Errorf("this equation needs more than the covariance of the copies, so they must be written out, and %s",
			strings.SplitN(counted.Unwritten.Error(), "\n", 2)[0])
	}
	for _, count := range counted.Counts {
		if count.Formula.Op != formula.OpConst {
			e.Fix(count, "no form with a symbol for the number of copies was found")
		}
	}
	return nil
}

// secondMomentsSuffice reports whether the iterated helpers move by O(η), and the rule is
// affine in each sum of copies, and in the fast states that may carry it, but for a square in its term in η².
func secondMomentsSuffice(rule *model.Rule, counted *feature.Counted) bool {
	var x algebra.Expander
	whole := func(s *algebra.Series) bool { return s.Lead(0) == 0 && s.At(1).IsZero() && s.At(3).IsZero() }
	if slices.ContainsFunc(counted.Steps, func(step *formula.Node) bool { return !whole(x.Expand(step)) || x.Expand(step).Lead(2) < 2 }) {
		return false
	}
	symbolic := ruleof.Rewritten(rule, func(n *formula.Node) *formula.Node { return n })
	for k, next := range counted.Next {
		symbolic.States[k].Next = next
	}
	steps := memory.Increments(memory.WithoutTransients(symbolic), rule.Implicit)
	var fast []*formula.Node
	for k, s := range steps {
		if k != rule.Main && !s.At(0).IsZero() {
			fast = append(fast, rule.States[k].Symbol)
		}
	}
	return !slices.ContainsFunc(steps, func(s *algebra.Series) bool {
		return s.Lead(0) < 0 || slices.ContainsFunc(counted.Markers, func(marker *formula.Node) bool {
			carriers := append(slices.Clone(fast), marker)
			return s.At(0).Degree(carriers...) > 1 || s.At(1).Degree(carriers...) > 0 || s.At(2).Degree(carriers...) > 1 ||
				s.At(3).Degree(carriers...) > 1 || s.At(4).Degree(carriers...) > 2
		})
	})
}
