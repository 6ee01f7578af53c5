package torchcode

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/program"
)

// body writes the statements of one method.
type body struct {
	*module
	names  names
	hints  map[*formula.Node]string
	lines  []string
	depth  int
	like   string                   // a tensor with the states' dtype and device
	values map[*formula.Node]expr   // that are known here
	drawn  map[formula.Label]string // the normals of a noise or the rows of a sample, or else a loop's outcome
	looped map[formula.Label]bool
	graphs map[*formula.Node]string // by point, the function that shares autograd's graph there, once it has a name
}

func (b *body) line(format string, args ...any) {
	b.lines = append(b.lines, strings.Repeat("    ", 2+b.depth)+fmt.Sprintf(format, args...))
}

// bind gives a value a name.
func (b *body) bind(stem string, e expr) expr {
	name := b.names.fresh(stem)
	b.line("%s = %s", name, e.text)
	return expr{text: name, level: atomLevel, plain: e.plain}
}

// compute writes what the formulas need, and returns them.
func (b *body) compute(results ...*formula.Node) []expr {
	return b.block(program.Lower(results, func(*formula.Node) bool { return false }))
}

func (b *body) block(block *program.Block) []expr {
	for _, s := range block.Steps { // parameters first
		if _, known := b.values[s.Node]; !known && s.Node != nil && b.inputs[s.Node.Name] != "" && s.Node.Op == formula.OpSymbol {
			b.values[s.Node] = b.bind(s.Node.Name, atom(b.inputs[s.Node.Name]))
		}
	}
	for _, s := range block.Steps {
		if _, known := b.values[s.Node]; known {
			continue
		}
		if s.Node == nil {
			b.loop(s)
			continue
		}
		n := s.Node
		e, stem := b.node(n)
		b.sizes[quote(letters(n.Shape))] = true
		if hint := b.hints[n]; hint != "" && !e.isShort() {
			e = b.bind(hint, e)
		} else if n.Op == formula.OpCall || !e.isShort() && (!block.Once(n) || len(e.text) > longestOperand) {
			e = b.bind(stem, e)
		}
		b.values[n] = e
	}
	return each.Of(block.Results, b.value)
}

func (b *body) value(n *formula.Node) expr {
	e, known := b.values[n]
	if !known {
		panic(formula.Unsupported("PyTorch code", n))
	}
	return e
}

// node returns a node's value from those of its arguments, and a name that would suit it.
func (b *body) node(n *formula.Node) (e expr, stem string) {
	stem = []string{"c", "u"}[min(n.Shape.Rank, 1)]
	args := each.Of(n.Args, b.value)
	switch {
	case n.Op == formula.OpConst:
		return b.number(n.Value), stem
	case n == formula.Pi:
		return expr{text: "math.pi", level: atomLevel, plain: true}, stem
	case n.Op == formula.OpNoise:
		return b.noise(n), n.Name
	case n.Op == formula.OpCall:
		return b.derivative(n, args)
	case n.Op == formula.OpAdd:
		return b.sum(args), stem
	case n.Op == formula.OpMul:
		return b.product(args), stem
	case n.Op == formula.OpPow:
		return b.power(args[0], n.Args[1]), stem
	case n.Op == formula.OpApply:
		return b.apply(n.Name, args), stem
	case n.Op == formula.OpFill && n.IsZero():
		return atom(b.like + ".new_zeros(" + size(n.Shape) + ")"), "zeros"
	case n.Op == formula.OpFill:
		return b.product([]expr{args[0], atom(b.like + ".new_ones(" + size(n.Shape) + ")")}), stem
	case n.Op == formula.OpDot:
		return b.call("dot", args...), "inner"
	case n.Op == formula.OpNorm:
		return b.call("norm", args...), "length"
	case n.Op == formula.OpProduct, n.Op == formula.OpFlip, n.Op == formula.OpSpectral:
		return b.matrix(n, args)
	case n.Op == formula.OpTotal:
		return atom(args[0].at(atomLevel) + ".sum(-1, keepdim=True)"), "total"
	}
	panic(formula.Unsupported("PyTorch code", n))
}

func (b *body) noise(n *formula.Node) expr {
	drawn := atom(b.drawn[n.Label])
	switch {
	case b.looped[n.Label] || n.Label.Law == formula.Normal:
		return drawn
	case n.Label.Law == formula.Bernoulli:
		return b.call("bernoulli", drawn, b.value(n.Label.Arg).tensor())
	}
	return b.call("torch.sign", drawn)
}

func isFullGradient(n *formula.Node) bool {
	return n.Op == formula.OpCall && !n.Field && n.Shape.Rank == 1 && n.Label.Law == formula.None
}

// sharedGraphs returns the points at which the gradient over all rows, or a derivative of it, is taken more than once.
func sharedGraphs(results []*formula.Node) map[*formula.Node]string {
	seen, shared := map[*formula.Node]bool{}, map[*formula.Node]string{}
	formula.Walk(func(n *formula.Node) {
		if isFullGradient(n) && seen[n.Args[0]] {
			shared[n.Args[0]] = ""
		} else if isFullGradient(n) {
			seen[n.Args[0]] = true
		}
	}, results...)
	return shared
}

func (b *body) derivative(n *formula.Node, args []expr) (_ expr, stem string) {
	method, stems := "_grad", []string{"grad", "hess_vec", "deriv"}
	if n.Field {
		method, stems = "_field", []string{"field", "jac_vec", "deriv"}
	} else if n.Shape.Rank == 0 {
		method, stems = "_value", []string{"value"}
	}
	stem, b.used[method] = stems[min(len(args), len(stems))-1], true
	if name, shared := b.graphs[n.Args[0]]; shared && isFullGradient(n) && (name != "" || b.depth == 0) {
		if name == "" {
			name = b.bind("grad_at", b.call("self._grad_at", args[0])).text
		}
		b.graphs[n.Args[0]] = name
		return b.call(name, args[1:]...), stem
	}
	if n.Label.Law == formula.Sample {
		stem, args = "sample_"+stem, append(args, atom("rows="+b.drawn[n.Label]))
	}
	return b.call("self."+method, args...), stem
}

// loop writes the means over one label. The innermost loop takes a chunk of outcomes at a time, and any other one.
func (b *body) loop(s program.Step) {
	width := "1"
	if !slices.ContainsFunc(s.Body.Steps, func(inner program.Step) bool { return inner.Node == nil }) {
		width, b.used["_width"] = "self._width()", true
	}
	stem, outcomes := b.outcomes(s.Label, width)
	sums := each.Of(s.Means, func(mean *formula.Node) expr {
		return b.bind(map[bool]string{true: "mean", false: "total"}[s.Label.IsRandom()], atom(b.like+".new_zeros("+size(mean.Shape)+")"))
	})
	outside, weight := maps.Clone(b.values), b.names.fresh("weight")
	b.drawn[s.Label], b.looped[s.Label], b.Loops = b.names.fresh(stem), true, true
	b.line("for %s, %s in %s:", b.drawn[s.Label], weight, outcomes.text)
	b.depth++
	for k, term := range b.block(s.Body) {
		b.line("%s += (%s).sum(0)", sums[k].text, b.product([]expr{atom(weight), term}).text)
	}
	b.depth--
	b.values = outside
	for k, mean := range s.Means {
		b.values[mean] = sums[k]
	}
}

// outcomes returns what a loop over a label runs through, and a name for each chunk.
func (b *body) outcomes(l formula.Label, width string) (stem string, _ expr) {
	over := func(function string, args ...string) expr {
		b.used["digits"] = b.used["digits"] || l.IsRandom()
		return b.call(function, each.Of(append(args, width, b.like), atom)...)
	}
	switch l.Law {
	case formula.Sample:
		batch := "1"
		if l.Arg != nil {
			batch = `whole(` + b.compute(formula.MatrixFree(l.Arg))[0].text + `, "a batch size")`
		}
		return "rows", over("samples", "self.rows", batch)
	case formula.Basis:
		return "unit", over("units", size(l.Shape))
	case formula.Steps:
		return "k", over("transient", b.value(l.Arg).tensor().text)
	case formula.Rademacher:
		return "signs", over("grid", "[-1, 1]", "[0.5, 0.5]", size(l.Shape))
	case formula.Bernoulli:
		p := "float(" + b.value(l.Arg).text + ")"
		return "mask", over("grid", "[0, 1]", "[1 - "+p+", "+p+"]", size(l.Shape))
	case formula.Normal:
		name := b.hermite(l)
		return "normal", over("grid", name+"[0]", name+"[1]", size(l.Shape))
	}
	panic(fmt.Sprintf("PyTorch code: no loop over the law %d", l.Law))
}
