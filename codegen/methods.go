package codegen

import (
	"errors"
	"maps"
	"math/big"
	"slices"

	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/codegen/internal/gocode"
	"github.com/sme/sme/codegen/internal/plan"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/kernel"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/program"
)

// This file writes the methods of Model that are made from formulas.

func field(name string) *jen.Statement { return jen.Id("model").Dot(name) }

func floatSlice() *jen.Statement { return jen.Index().Float64() }

// count writes an extent, given the dimension.
func count(e plan.Extent, dim jen.Code) *jen.Statement {
	var s *jen.Statement
	plus := func(term jen.Code) {
		if s == nil {
			s = jen.Add(term)
		} else {
			s.Op("+").Add(term)
		}
	}
	for size, times := range e.Open() {
		if times == 1 {
			plus(gocode.Size(size, dim))
		} else {
			plus(jen.Lit(times).Op("*").Add(gocode.Size(size, dim)))
		}
	}
	if s == nil || e.Scalars > 0 {
		plus(jen.Lit(e.Scalars))
	}
	return s
}

// part returns the vector or scalar that starts after from in a slice.
func part(slice string, from plan.Extent, shape formula.Shape) *jen.Statement {
	start := count(from, jen.Id("n"))
	if shape.Rank == 0 {
		return jen.Id(slice).Index(start)
	}
	size := gocode.Size(shape.Rows, jen.Id("n"))
	if from == (plan.Extent{}) {
		return jen.Id(slice).Index(jen.Empty(), size)
	}
	return jen.Id(slice).Index(start, jen.Empty()).Index(jen.Empty(), size)
}

// method describes where a method finds its inputs and puts its results.
type method struct {
	states   plan.States
	inputs   plan.States   // if they are not states
	from, to string        // slices laid out like inputs and states
	scalar   *formula.Node // is returned, in place of results
	prefix   string        // of the local name of each result
	results  []*formula.Node
	leaves   map[string]jen.Code // further inputs, by the name of their symbol
}

// body returns the statements of a method.
func (g *generator) body(m method) []jen.Code {
	leaves := map[string]jen.Code{formula.Time.Name: jen.Id("t"), formula.Eta.Name: field("eta")}
	leaves[kernel.Substep.Name] = jen.Id("h")
	for k, p := range g.params {
		leaves[p.Symbol.Name] = field("params").Dot(g.fields[k])
	}
	var outputs []gocode.Output
	if m.inputs == nil {
		m.inputs = m.states
	}
	for _, z := range m.inputs {
		for name, slice := range map[string]string{z.Name: m.from, z.Primed.Name: "guess", kernel.Probe(z.State).Name: "probe"} {
			leaves[name] = part(slice, z.At, z.Symbol.Shape)
		}
	}
	for k, z := range m.states {
		outputs = append(outputs, gocode.Output{Value: g.bake(m.results[k]), To: part(m.to, z.At, z.Symbol.Shape), Name: m.prefix + z.Name})
	}
	if m.scalar != nil {
		outputs = []gocode.Output{{Value: m.scalar}}
	}
	g.pastLeaves(leaves)
	maps.Copy(leaves, m.leaves)
	drawn, opening := g.drawing(m.results)
	hooks := gocode.Hooks{
		Leaf: func(n *formula.Node) jen.Code {
			if n.Op == formula.OpNoise {
				return drawn[n.Label]
			}
			return leaves[n.Name]
		},
		Call: func(w *gocode.Writer, n *formula.Node, dst string, args []jen.Code) jen.Code {
			return g.call(w, n, dst, args, drawn)
		},
		Loop: g.loop,
	}
	return gocode.Body(g.unit, hooks, g.plan.Hints(), opening, outputs...)
}

// bake puts in the values of the problem's parameters, which a claim may use.
func (g *generator) bake(n *formula.Node) *formula.Node {
	if g.On == nil {
		return n
	}
	values := map[*formula.Node]*formula.Node{}
	for _, p := range g.On.Problem.Params {
		values[p.Symbol] = formula.Const(new(big.Rat).SetFloat64(p.Value))
	}
	return formula.Substitute(n, values)
}

// drawing returns where each of the rule's draws is found, and the statements that pick the samples.
func (g *generator) drawing(results []*formula.Node) (drawn map[formula.Label]jen.Code, opening []jen.Code) {
	drawn = map[formula.Label]jen.Code{}
	for _, noise := range g.plan.Noises {
		drawn[noise.Label] = part("normals", noise.At, noise.Label.Shape)
	}
	last := -1
	for k, l := range g.plan.Samples {
		drawn[l] = field("samples").Index(jen.Lit(k))
		if slices.ContainsFunc(results, func(n *formula.Node) bool { return slices.Contains(n.Free(), l) }) {
			last = k
		}
	}
	normals, uniforms := jen.Id("normals"), jen.Id("uniforms")
	if g.plan.Noises != nil {
		normals = jen.Id("normals").Index(count(g.plan.Normals, field("dim")), jen.Empty())
	}
	for k, l := range g.plan.Samples[:last+1] {
		pick := field("pick").Call(drawn[l], normals, uniforms)
		if k < last {
			rest := jen.List(jen.Id("restNormals"), jen.Id("restUniforms"))
			pick = rest.Op(map[bool]string{true: ":=", false: "="}[k == 0]).Add(pick)
			normals, uniforms = jen.Id("restNormals"), jen.Id("restUniforms")
		}
		opening = append(opening, pick)
	}
	return drawn, opening
}

func (g *generator) call(w *gocode.Writer, n *formula.Node, dst string, args []jen.Code, drawn map[formula.Label]jen.Code) jen.Code {
	name := gocode.Method(n)
	invoke := func(dst string, sample *jen.Statement) *jen.Statement {
		all := slices.Clone(args)
		if n.Shape.Rank == 1 {
			all = slices.Insert(all, 0, jen.Code(jen.Id(dst)))
		}
		if sample != nil {
			all = append(all, sample.Clone().Dot("row"), sample.Clone().Dot("xi"))
		}
		return field("objective").Dot(name).Call(all...)
	}
	batch := jen.Add(drawn[n.Label])
	if outcome, bound := w.Outcome(n.Label); bound {
		batch = jen.Id(outcome)
	}
	var sample *jen.Statement
	if n.Label.Law != formula.None {
		sample = batch.Clone().Index(jen.Lit(0))
	}
	switch {
	case n.Label.Arg == nil && n.Shape.Rank == 0:
		return jen.Id(dst).Op(":=").Add(invoke(dst, sample))
	case n.Label.Arg == nil:
		return invoke(dst, sample)
	}
	member := w.Names.New("member")
	loop, share := jen.For(jen.List(jen.Id("_"), jen.Id(member)).Op(":=").Range().Add(batch)), jen.Op("/").Float64().Call(jen.Len(batch))
	if n.Shape.Rank == 0 {
		return jen.Id(dst).Op(":=").Lit(0.0).Line().Add(loop.Block(jen.Id(dst).Op("+=").Add(invoke("", jen.Id(member)), share)))
	}
	one := w.Buffer("one", n.Shape.Rows)
	return jen.Id("clear").Call(jen.Id(dst)).Line().Add(loop.Block(invoke(one, jen.Id(member)),
		w.Each(n.Shape.Rows, jen.Id(dst).Index(jen.Id("i")).Op("+=").Id(one).Index(jen.Id("i")).Add(share))))
}

// maxOutcomes bounds the terms of a mean that generated code sums over a product of laws.
const maxOutcomes = 1 << 24

func (g *generator) loop(w *gocode.Writer, s program.Step, outcome, weight string) (head jen.Code, opening []jen.Code) {
	k, l := w.Names.New("k"), s.Label
	tooMany := func(each, draws jen.Code) {
		g.checks = append(g.checks, jen.If(jen.Qual("math", "Pow").Call(jen.Float64().Call(each),
			jen.Float64().Call(draws)).Op(">").Lit(maxOutcomes)).Block(
			refusal("no closed form was found for a mean in this equation, and it has too many outcomes to sum")))
	}
	if l.Law == formula.Sample {
		g.unit.Helpers["Quadrature"], g.unit.Helpers["sample"] = true, true
		batch := field("samples").Index(jen.Lit(len(g.batches)))
		g.batches = append(g.batches, l.Arg)
		if l.Arg != nil {
			tooMany(field("rows").Op("*").Len(field("weights")), jen.Len(batch))
		}
		return jen.Id(k).Op(":=").Range().Add(field("outcomes")).Call(jen.Len(batch)),
			[]jen.Code{jen.Id(outcome).Op(":=").Add(batch), jen.Id(weight).Op(":=").Add(field("outcome")).Call(jen.Id(outcome), jen.Id(k))}
	}
	size := 1
	if l.Shape.Rank == 1 {
		size = l.Shape.Rows
	}
	points, weights, nodes := g.oneDimensionalRule(w, l)
	if size <= formula.D {
		tooMany(jen.Lit(nodes), gocode.Size(size, field("dim")))
	}
	buffer := w.Buffer("node", size)
	return jen.Id(k).Op(":=").Range().Id("gridSize").Call(jen.Id(buffer), points), []jen.Code{jen.Id(outcome).Op(":=").Id(buffer),
		jen.Id(weight).Op(":=").Add(g.unit.Helper("grid")).Call(jen.Id(outcome), jen.Id(k), points, weights)}
}

func literal(values []float64) *jen.Statement { return literalRows(values, 6) }

func literalRows(values []float64, perLine int) *jen.Statement {
	return floatSlice().ValuesFunc(func(group *jen.Group) {
		for i, v := range values {
			if i%perLine == 0 && len(values) > perLine {
				group.Line().Lit(v)
			} else {
				group.Lit(v)
			}
		}
	})
}

// oneDimensionalRule returns the points and weights for one entry of a noise.
func (g *generator) oneDimensionalRule(w *gocode.Writer, l formula.Label) (points, weights jen.Code, nodes int) {
	switch l.Law {
	case formula.Rademacher:
		return literal([]float64{-1, 1}), literal([]float64{0.5, 0.5}), 2
	case formula.Bernoulli:
		p := w.Scalar(l.Arg)
		return literal([]float64{0, 1}), floatSlice().Values(jen.Lit(1).Op("-").Parens(p), p), 2
	}
	rule, err := g.hermite(l)
	if err != nil {
		g.fail(err)
		return jen.Nil(), jen.Nil(), 0
	}
	name := g.unit.Globals.New("hermite")
	w.Names[name], w.Unit.Globals[name] = true, true
	g.grids = append(g.grids, doc(name+" holds the points and weights of the Gauss–Hermite rule that converged on "+
		""+g.On.Problem.Source.Title()+".\nOn another objective it may be less exact.",
		jen.Var().Id(name).Op("=").Index(jen.Lit(2)).Add(floatSlice()).Values(jen.Line().Add(literal(rule.Nodes)),
			jen.Line().Add(literal(rule.Weights)))))
	return jen.Id(name).Index(jen.Lit(0)), jen.Id(name).Index(jen.Lit(1)), len(rule.Weights)
}

// hermite returns the rule for one entry of a Gaussian noise that converges on the problem.
func (g *generator) hermite(l formula.Label) (numeric.Cubature, error) {
	if g.On == nil {
		return numeric.Cubature{}, errors.New("no closed form was found for a mean over Gaussian noise, " +
			"and its quadrature must be chosen for a problem; give one with --problem")
	}
	resize := g.On.Problem.Sizes().Rewriter()
	roots := g.plan.Programs.All()
	if g.On.Problem.HasLoss() {
		roots = append(roots, formula.Call(formula.Objective{Name: "f"}, 0, g.rule.States[g.rule.Main].Symbol))
	}
	need, err := g.gaussianNeeds(resize.Label(l), roots)
	if err != nil {
		return numeric.Cubature{}, err
	}
	return numeric.Product(formula.Normal, 0, 1, max(need.points, need.degree/2+1))
}

func refusal(text string) jen.Code {
	return jen.Return(jen.Nil(), jen.Qual("errors", "New").Call(jen.Lit(text)))
}
