package notation

import (
	"fmt"
	"strings"

	"github.com/sme/sme/internal/formula"
)

func (p *Printer) source(n *formula.Node) printed {
	switch n.Op {
	case formula.OpApply:
		return p.function(n.Name, n.Args...)
	case formula.OpFill:
		ones := "diag(I)"
		if n.Shape.Rank == 2 {
			ones = "I"
		} else if n.Shape.Rows != formula.D {
			ones = "ones(" + p.extent(n.Shape.Rows, ", ") + ")"
		}
		if n.Args[0].Is(1, 1) {
			return atom(ones)
		}
		return printed{p.at(productLevel, n.Args[0]) + "*" + ones, productLevel}
	case formula.OpIdentity:
		return atom("I")
	case formula.OpIndex:
		return atom(fmt.Sprintf("%s[%d]", p.at(atomLevel, n.Args[0]), n.Entry))
	case formula.OpMatMul:
		return printed{p.at(chainLevel, n.Args[0]) + "*" + p.at(chainLevel, n.Args[1]), chainLevel}
	case formula.OpNoise:
		switch tag := tagIn(p.tags, n.Label); {
		case n.Label.Law == formula.Steps:
			return atom("k")
		case n.Label.Law == formula.Basis:
			return atom("unit(" + tag + ")")
		case tag != "":
			return atom(n.Name + "[" + tag + "]")
		}
		return atom(p.name(n.Name))
	case formula.OpCall:
		return p.sourceCall(n, n.Args)
	case formula.OpMean:
		return p.mean(n, func(tag string, body *formula.Node) printed {
			switch inner := p.print(body).text; {
			case n.Label.Law == formula.Steps:
				return atom("transient(" + p.print(n.Label.Arg).text + ", " + inner + ")")
			case n.Label.Law == formula.Basis && n.Label.Shape.Rows != formula.D:
				return atom(fmt.Sprintf("sum(%s, %s, %s)", tag, p.extent(n.Label.Shape.Rows, "*"), inner))
			case n.Label.Law == formula.Basis:
				return atom("sum(" + tag + ", " + inner + ")")
			case tag != "":
				return atom("E(" + tag + ", " + inner + ")")
			default:
				return atom("E(" + inner + ")")
			}
		})
	case formula.OpAlias:
		switch n.Name {
		case formula.AliasCov:
			return p.covariance("cov", n.Args[1:])
		case formula.AliasSigma:
			return p.function("Sigma", n.Args[1])
		case formula.AliasTwice:
			return p.sourceCall(n.Args[1], []*formula.Node{n.Args[1].Args[0], n.Args[2]})
		}
		return p.print(n.Args[0])
	}
	return p.word(n)
}

func (p *Printer) sourceCall(n *formula.Node, args []*formula.Node) printed {
	who := n.Name
	switch l := n.Label; {
	case l.Arg != nil:
		who += "[" + tagIn(p.tags, l) + ":" + p.print(l.Arg).text + "]"
	case l.Law != formula.None:
		who += "[" + tagIn(p.tags, l) + "]"
	}
	name := []string{"", "grad", "hess"}[n.Shape.Rank]
	if n.Field {
		name = []string{"", "", "jac"}[n.Shape.Rank]
	}
	if len(args) > 1 {
		name = "deriv"
	}
	if name == "" {
		return atom(who + "(" + p.list(args) + ")")
	}
	return atom(name + "(" + who + ", " + p.list(args) + ")")
}

func (p *Printer) sourceQuotient(q quotient) printed {
	if s, ok := p.hadamard(q); ok {
		return s
	}
	join := func(factors []*formula.Node) printed {
		if len(factors) == 1 {
			return p.print(factors[0])
		}
		parts, bare := make([]string, len(factors)), chainLevel
		for i, f := range factors {
			parts[i] = p.at(bare, f)
			if f.Shape.Rank > 0 { // a matrix product after a vector would be misread
				bare = powerLevel
			}
		}
		return printed{strings.Join(parts, "*"), productLevel}
	}
	s := atom("1")
	if len(q.above) > 0 {
		s = join(q.above)
	}
	if len(q.below) == 0 {
		return s
	}
	return printed{p.bracket(productLevel, s) + "/" + p.bracket(powerLevel, join(q.below)), productLevel}
}
