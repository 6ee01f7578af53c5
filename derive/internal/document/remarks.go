package document

import (
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
)

// This file finds what is said beside an equation: what its signs mean, what it
// assumes, and where it is singular.

func has(roots []*formula.Node, match func(*formula.Node) bool) bool {
	return formula.Contains(match, roots...)
}

// IsAlias returns a test for the aliases of one name.
func IsAlias(name string) func(*formula.Node) bool {
	return func(n *formula.Node) bool { return n.Op == formula.OpAlias && n.Name == name }
}

// ShownNodes visits what is printed of the formulas, inputs first.
func ShownNodes(roots []*formula.Node, visit func(*formula.Node)) {
	seen := map[*formula.Node]bool{}
	var walk func(n *formula.Node)
	walk = func(n *formula.Node) {
		if seen[n] {
			return
		}
		seen[n] = true
		for k, a := range n.Args {
			if (k > 0 || n.Op != formula.OpAlias) && (k != 1 || !n.IsHelper()) {
				walk(a)
			}
		}
		visit(n)
	}
	for _, n := range roots {
		walk(n)
	}
}

var lawNames = map[formula.Law]string{formula.Normal: "standard normal", formula.Rademacher: "equally likely to be 1 or -1",
	formula.Bernoulli: "0 or 1, as the rule declares"}

// legend explains the notation that the formulas use.
func (e writer) legend(shown []*formula.Node) (lines []sentence) {
	said := map[string]bool{}
	once := func(format string, args ...*formula.Node) {
		if !said[format] {
			said[format], lines = true, append(lines, say(format, args...))
		}
	}
	ShownNodes(shown, func(n *formula.Node) {
		entrywise := n.Op == formula.OpPow || n.Op == formula.OpApply
		if n.Op == formula.OpMul {
			entrywise = len(slices.DeleteFunc(slices.Clone(n.Args), func(a *formula.Node) bool { return a.Shape.Rank == 0 })) > 1
		}
		switch {
		case IsAlias(formula.AliasSigma)(n):
			once("%s is the covariance of one sample of %s.", n, sampledIn(n))
		case IsAlias(formula.AliasCentred)(n):
			once("%s is a sample minus its mean, and so for the like.", formula.Centred(plainSample(n.Args[1])))
		case IsAlias(formula.AliasTwice)(n):
			once("A colon contracts two indices with a matrix.")
		case n.Op == formula.OpCall && n.Label.Arg != nil:
			once("%s is the mean over a batch of %s samples.", plainSample(n), n.Label.Arg)
		case n.Op == formula.OpNoise && lawNames[n.Label.Law] != "" && e.draws(n) && !said[n.Name]:
			said[n.Name], lines = true, append(lines, say([]string{"%s is ",
				"The entries of %s are independent and "}[min(n.Shape.Rank, 1)]+lawNames[n.Label.Law]+".", n))
		case n.Op == formula.OpMean && n.Label.Law == formula.Basis:
			once("Sums without bounds run over the unit vectors.")
		case n.Op == formula.OpTrace && n.Args[0].Op == formula.OpIdentity && n.Args[0].Shape.Rows != formula.D:
			once("The main state has nrows rows and ncols columns.")
		case entrywise && n.Shape.IsFlat():
			once("Quotients, roots, functions and the marked products and powers of matrices are taken entry by entry.")
		case n.Op == formula.OpTrace && n.Args[0].Op == formula.OpIdentity:
			once("%s is the dimension.", n)
		case entrywise && n.Shape.Rank == 1:
			once("Products, quotients, powers and functions of vectors are taken entry by entry.")
		}
	})
	return append(lines, matrixLegend(shown)...)
}

// draws reports whether a noise is one that the rule declares.
func (e writer) draws(noise *formula.Node) bool {
	return slices.ContainsFunc(e.Rule.Draws, func(l formula.Label) bool {
		name, _, _ := strings.Cut(l.Name, "[") // z[1] is a copy of z
		return name == noise.Name && l.Law == noise.Label.Law
	})
}

// sampledIn returns the gradient or field whose covariance a Sigma is.
func sampledIn(sigma *formula.Node) (call *formula.Node) {
	formula.Walk(func(n *formula.Node) {
		if n.Op == formula.OpCall && n.Label.Law == formula.None && n.Args[0] == sigma.Args[1] {
			call = n
		}
	}, sigma)
	return call
}

func plainSample(call *formula.Node) *formula.Node {
	o := call.Objective()
	o.Sample.Name = "i"
	return formula.Call(o, 1, call.Args[0])
}

// assumptions lists what the derivation has used.
func (e writer) assumptions(v *view) (lines []sentence) {
	terms := slices.Concat(v.formulas(), ruleof.Updates(e.Rule))
	lines = e.featureAssumptions()
	if len(e.Rule.Draws) > 0 && e.Rule.Features.Shuffle == nil {
		lines = append(lines, say("Each step draws its samples and noise afresh, and their moments are finite."))
	}
	if e.Rule.Gaussian {
		lines = append(lines, say("The samples are jointly Gaussian."))
	}
	if has(terms, func(n *formula.Node) bool { return n.Op == formula.OpCall }) {
		lines = append(lines, say("The objective is smooth, and its derivatives grow at most like polynomials."))
	}
	lines = append(lines, matrixAssumptions(v.formulas())...)
	var positive []*formula.Node
	for _, p := range e.Rule.Params {
		if p.Symbol.Positive && has(terms, func(n *formula.Node) bool {
			root := n.Op == formula.OpNorm || n.Op == formula.OpPow && (n.Args[1].Op != formula.OpConst || !n.Args[1].Value.IsInt())
			return (root || formula.IsKink(n)) && n.Args[0].Uses(p.Symbol) || formula.IsKink(n) && n.Uses(p.Symbol)
		}) {
			positive = append(positive, p.Symbol)
		}
	}
	if positive != nil {
		lines = append(lines, sayList("These are positive: ", positive))
	}
	if powers := slices.DeleteFunc(slices.Clone(v.diffusion), func(blocks [][]*formula.Node) bool {
		return !slices.ContainsFunc(slices.Concat(blocks...), func(n *formula.Node) bool { return !n.IsZero() })
	}); len(powers) > 1 {
		lines = append(lines, say("Where cutting its series leaves the diffusion matrix indefinite, it is completed to a square by terms "+
			"beyond the order."))
	}
	if e.Rule.Implicit {
		lines = append(lines, say("The implicit equation is solved by the branch that tends to the present state."))
	}
	return append(lines, say("The time %s stays bounded as %s tends to 0, and the parameters stay fixed.", formula.Time, formula.Eta))
}

// singularities returns the quantities at whose zeros the equation is infinite or not smooth.
func (e writer) singularities(v *view) (zeros []*formula.Node) {
	var note func(n *formula.Node)
	note = func(n *formula.Node) {
		switch {
		case n.Op == formula.OpMul:
			for _, f := range n.Args {
				note(f)
			}
		case n.Op == formula.OpPow:
			note(n.Args[0])
		case !n.Uses(append(slices.Clone(v.states), formula.Time)...) || formula.SignOf(n) == formula.Positive:
		case !n.Uses(v.states...) && n != formula.Time && algebra.VanishesAt(n, formula.Time):
			note(formula.Time)
		default:
			n = withPlainLabels(n)
			if !slices.Contains(zeros, n) && !slices.Contains(zeros, algebra.Fold(algebra.FromFormula(formula.Neg(n)))) {
				zeros = append(zeros, n)
			}
		}
	}
	ShownNodes(v.formulas(), func(n *formula.Node) {
		switch {
		case n.Op == formula.OpPow && n.Args[0].Op == formula.OpNorm && (n.Args[1].Is(2, 1) || n.Args[1].Is(4, 1)):
		case n.Op == formula.OpPow:
			if k, whole := n.Args[1].Integer(); !whole || k < 0 {
				note(n.Args[0])
			}
		case formula.IsKink(n) && len(n.Args) == 2:
			note(algebra.Fold(algebra.FromFormula(formula.Sub(n.Args[0], n.Args[1]))))
		case formula.IsKink(n) || n.Op == formula.OpApply && n.Name == "log":
			note(n.Args[0])
		}
	})
	return zeros
}
