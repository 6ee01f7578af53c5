package codegen

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/codegen/internal/gocode"
	"github.com/sme/sme/codegen/internal/plan"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// This file writes model.go: the declarations that a user of the package reads.

func receiver() *jen.Statement { return jen.Func().Params(jen.Id("model").Op("*").Id("Model")) }

func slice(names ...string) *jen.Statement {
	var ids []jen.Code
	for _, name := range names {
		ids = append(ids, jen.Id(name))
	}
	return jen.List(ids...).Add(floatSlice())
}

func stateList(states plan.States) string {
	var names []string
	for _, z := range states {
		names = append(names, z.Name)
	}
	return strings.Join(names, ", ")
}

func (g *generator) modelFile() *jen.File {
	fields := gocode.Names{}
	for _, p := range g.params {
		g.fields = append(g.fields, fields.New(gocode.Title(p.Name)))
	}
	for _, l := range g.plan.Samples {
		g.batches, g.unit.Helpers["sample"] = append(g.batches, l.Arg), true
	}
	g.unit.Globals["restNormals"], g.unit.Globals["restUniforms"] = true, true
	// The methods come first, because they say what the types must hold.
	methods := slices.Concat(g.startMethods(), g.takeOverMethod(), g.stepMethods(), g.equationMethods(), g.edgeMethods())
	constructor := g.constructor()

	f := g.newFile()
	for _, line := range slices.Concat(
		comment(" ", fmt.Sprintf("Package %s runs the optimizer", g.Package)), []string{"//"}, comment("\t", g.rule.Source.Text), []string{"//"},
		comment(" ", fmt.Sprintf("and simulates its stochastic modified equation of weak order %d, in Itô's sense and the time t = kη:",
			g.plan.Order)), []string{"//"},
		comment("\t", g.Equation), []string{"//"},
		comment(" ", fmt.Sprintf("The algorithm's states are one slice z = (%s), and the equation's one slice y = (%s).",
			stateList(g.plan.Algorithm), stateList(g.plan.Equation)))) {
		f.PackageComment(line)
	}
	for _, declaration := range slices.Concat([]jen.Code{g.objectiveType()}, g.paramsType(), []jen.Code{g.modelType(), constructor}, methods,
		g.grids, tables(g.unit)) {
		f.Add(declaration).Line()
	}
	return f
}

func tables(u *gocode.Unit) (declarations []jen.Code) {
	for _, n := range slices.SortedFunc(maps.Keys(u.Tables),
		func(a, b *formula.Node) int { return strings.Compare(u.Tables[a], u.Tables[b]) }) {
		values := literal(n.Data)
		if n.Shape.Rank == 2 {
			values = literalRows(n.Data, n.Shape.Cols)
		}
		declarations = append(declarations, doc(fmt.Sprintf("%s is a %v.", u.Tables[n], n.Shape), jen.Var().Id(u.Tables[n]).Op("=").Add(values)))
	}
	return declarations
}

// signature returns a method of Objective, what it does, and the names of its directions.
func signature(name string, call *formula.Node) (code *jen.Statement, meaning string, directions []string) {
	for k := range call.Args[1:] {
		directions = append(directions, fmt.Sprint("u", k+1))
	}
	if len(directions) == 1 {
		directions[0] = "u"
	}
	args := []*formula.Node{formula.Symbol("x", formula.Vector(formula.D))}
	for _, u := range directions {
		args = append(args, formula.Symbol(u, args[0].Shape))
	}
	o := call.Objective()
	params := []jen.Code{slice(append([]string{"dst", "x"}, directions...)[1-call.Shape.Rank:]...)}
	if o.Sample.Law != formula.None {
		o.Sample, params = formula.Label{Name: "i", Law: formula.Sample}, append(params, jen.Id("row").Int(), slice("xi"))
	}
	shown := formula.Call(o, call.Shape.Rank, args[0], args[1:]...)
	if len(args) == 2 {
		shown = formula.MatMul(formula.Call(o, 2, args[0]), args[1])
	}
	value := notation.String(notation.Text, shown)
	code = jen.Id(name).Params(params...)
	if call.Shape.Rank == 0 {
		return code.Float64(), name + " returns " + value + ".", nil
	}
	return code, name + " sets dst to " + value + ".", directions
}

func shapeMethod() *jen.Statement {
	return jen.Id("Shape").Params().Params(jen.List(jen.Id("dim"), jen.Id("rows"), jen.Id("normals")).Int())
}

const sidesMeaning = "Sides returns those of the matrix x. Every matrix is stored by rows."

func sidesMethod() *jen.Statement {
	return jen.Id("Sides").Params().Params(jen.Id("height, width").Int())
}

// calls returns a call of each method of Objective, by its name.
func (g *generator) calls() map[string]*formula.Node {
	calls := map[string]*formula.Node{}
	for _, call := range g.plan.Derivatives {
		calls[gocode.Method(call)] = call
	}
	return calls
}

func (g *generator) objectiveType() jen.Code {
	methods := []jen.Code{doc("Shape returns the dimension, the number of rows (1 if there is no table of\n"+
		"data), and how many normals a sample draws (0 for a finite sum).", shapeMethod())}
	if g.plan.TakesMatrix() {
		methods = append(methods, doc(sidesMeaning, sidesMethod()))
	}
	calls := g.calls()
	for _, name := range slices.Sorted(maps.Keys(calls)) {
		code, meaning, _ := signature(name, calls[name])
		methods = append(methods, doc(meaning, code))
	}
	return doc("Objective is what the optimizer runs on. A sample i is a row, drawn uniformly,\n"+
		"together with a vector xi of standard normals. A method without them gives the\nmean over samples. dst never overlaps another argument.",
		jen.Type().Id("Objective").Interface(methods...))
}

func (g *generator) paramsType() []jen.Code {
	var fields, defaults []jen.Code
	for k, p := range g.params {
		fields = append(fields, jen.Id(g.fields[k]).Float64().Comment(p.Name))
		if p.HasValue {
			defaults = append(defaults, jen.Id(g.fields[k]).Op(":").Lit(p.Value))
		} else {
			defaults = append(defaults, jen.Id(g.fields[k]).Op(":").Qual("math", "NaN").Call())
		}
	}
	about := "Params are the rule's parameters."
	if g.rule.Tuning != nil {
		about += " At the step size " + g.fields[len(g.fields)-1] +
			" the model is the rule as it is\nwritten; at another, it is that member of the rule's family."
	}
	return []jen.Code{
		doc(about, jen.Type().Id("Params").Struct(fields...)),
		doc("DefaultParams returns the values that the rule gives, and NaN where it gives none.",
			jen.Func().Id("DefaultParams").Params().Id("Params").Block(jen.Return(jen.Id("Params").Values(defaults...)))),
	}
}

func (g *generator) modelType() jen.Code {
	fields := []jen.Code{
		jen.Id("objective").Id("Objective"), jen.Id("params").Id("Params"), jen.Id("eta").Float64(), jen.Id("dim, rows, normals").Int(),
		jen.Id("noNodes").Error().Comment("why means over samples cannot be taken"), jen.Line(),
		slice("normalDraws", "uniformDraws"), jen.Id("stages").Index(jen.Lit(3)).Add(floatSlice()),
		jen.Id("work").Index(jen.Lit(len(g.unit.Buffers))).Add(floatSlice()),
	}
	if g.plan.TakesMatrix() {
		fields = append(fields, jen.Id("height, width").Int())
	}
	allocating := "Only New\nand Start allocate."
	if g.unit.Spectral {
		fields, allocating = append(fields, jen.Id("room").Id("spectral")), "Only New,\nStart and first calls allocate."
	}
	if len(g.batches) > 0 {
		fields = append(fields, jen.Id("samples").Index(jen.Lit(len(g.batches))).Index().Id("sample"))
	}
	if g.unit.Helpers["Quadrature"] {
		fields = append(fields, slice("weights"), jen.Id("nodes").Index().Add(floatSlice()))
	}
	if g.memoryParts() > 0 {
		fields = append(fields, jen.Id("memory").Index(jen.Lit(g.memoryParts()+1)).Int(), slice("dealt"))
	}
	if g.plan.Chain != nil {
		fields = append(fields, jen.Id("chain").Index(jen.Lit(5)).Add(floatSlice()), jen.Id("chainDraws").Index(jen.Lit(2)).Add(floatSlice()),
			jen.Id("source").Qual("math/rand/v2", "PCG"), jen.Id("random").Op("*").Qual("math/rand/v2", "Rand"))
	}
	if g.rule.Implicit {
		fields = append(fields, jen.Id("guesses").Index(jen.Lit(2)).Add(floatSlice()))
	}
	if g.plan.Factored() {
		fields = append(fields, slice("matrix"))
	}
	return doc("Model is the rule and its equation on one objective, at one step size. "+allocating+
		" A Model is not safe for concurrent use: make one for each goroutine.",
		jen.Type().Id("Model").Struct(fields...))
}

func makeFloats(size jen.Code) *jen.Statement { return jen.Make(floatSlice(), size) }

func fill(array *jen.Statement, size jen.Code) jen.Code {
	return jen.For(jen.Id("i").Op(":=").Range().Add(array.Clone())).Block(array.Clone().Index(jen.Id("i")).Op("=").Add(makeFloats(size)))
}

// allocateWork returns the statements that make a unit's buffers.
func allocateWork(u *gocode.Unit, dim jen.Code) []jen.Code {
	var sizes []jen.Code
	seen := map[string]bool{}
	for _, size := range slices.Sorted(slices.Values(u.Buffers)) {
		if code := gocode.Size(size, dim); (size <= formula.D || size == slices.Max(u.Buffers)) && !seen[code.GoString()] {
			sizes, seen[code.GoString()] = append(sizes, code), true
		}
	}
	switch work := jen.Id(u.Receiver).Dot("work"); len(sizes) {
	case 0:
		return nil
	case 1:
		return []jen.Code{fill(work, sizes[0])}
	default:
		return []jen.Code{fill(work, jen.Max(sizes...))}
	}
}

// scalarMethod returns a method that works out a formula of the parameters.
func (g *generator) scalarMethod(name string, n *formula.Node) jen.Code {
	return receiver().Id(name).Params().Float64().Block(g.body(method{scalar: formula.MatrixFree(n)})...)
}

func (g *generator) constructor() jen.Code {
	dim := jen.Id("dim")
	body := []jen.Code{
		jen.Id("dim, rows, normals").Op(":=").Id("objective").Dot("Shape").Call(),
		jen.If(jen.Id("dim < 1 || rows < 1 || normals < 0 || !(eta > 0)")).Block(refusal("the dimension, the number of rows and the step " +
			"size must be positive")),
	}
	for k, p := range g.params {
		value := jen.Id("params").Dot(g.fields[k])
		body = append(body, jen.If(jen.Qual("math", "IsNaN").Call(value)).Block(refusal("the parameter "+p.Name+" has no value")))
	}
	body = append(body, jen.Id("model").Op(":=").Op("&").Id("Model").Values(jen.Id("objective: objective, params: params, eta: eta, dim: "+
		"dim, rows: rows, normals: normals")))
	if g.plan.TakesMatrix() {
		body = append(body, jen.Id("model.height, model.width = objective.Sides()"),
			jen.If(jen.Id("model.height < 1 || model.height*model.width != dim")).Block(refusal("the sides of the matrix must multiply to the "+
				"dimension")))
	}
	if g.plan.Decay != nil {
		body = append(body, jen.If(jen.Op("!").Parens(field("decay").Call().Op("<").Lit(1))).Block(refusal("the fast states do not settle: "+
			"their rates must be below 1 in size")))
	}
	var sizes []jen.Code
	picks := jen.Lit(0)
	for k, size := range g.batches {
		value := jen.Lit(1)
		if size != nil {
			name := fmt.Sprint("batchSize", k)
			sizes, value = append(sizes, jen.Line().Line().Add(g.scalarMethod(name, size))), jen.Int().Call(field(name).Call())
			body = append(body, jen.If(jen.Id("size").Op(":=").Add(field(name)).Call(),
				jen.Id("size < 1 || size !=").Qual("math", "Floor").Call(jen.Id("size"))).Block(refusal("a batch size is a whole number from 1")))
		}
		batch := field("samples").Index(jen.Lit(k))
		body = append(body, batch.Clone().Op("=").Make(jen.Index().Id("sample"), value))
		if k == 0 && g.plan.Samples != nil {
			picks = jen.Len(batch)
		} else if k < len(g.plan.Samples) {
			picks.Op("+").Len(batch)
		}
	}
	normals, slow := jen.Id("picks * normals"), g.plan.Equation.Size()
	if g.plan.Noises != nil {
		normals.Op("+").Add(count(g.plan.Normals, dim))
	}
	if g.plan.Factored() {
		normals = jen.Max(normals, count(slow, dim))
		body = append(body, field("matrix").Op("=").Add(makeFloats(jen.Parens(count(slow, dim)).Op("*").Parens(count(slow, dim)))))
	}
	body = append(body, jen.Id("picks").Op(":=").Add(picks), field("normalDraws").Op("=").Add(makeFloats(normals)),
		field("uniformDraws").Op("=").Add(makeFloats(jen.Id("picks").Op("*").Min(jen.Id("rows-1"), jen.Lit(1)))),
		fill(field("stages"), count(slow, dim)))
	if g.rule.Implicit {
		body = append(body, fill(field("guesses"), count(g.plan.Algorithm.Size(), dim)))
	}
	memory, methods := g.layOutMemory()
	body, sizes = append(body, memory...), append(sizes, methods...)
	if g.plan.Chain != nil {
		body = append(body, fill(field("chain"), count(g.plan.Sequenced().Size(), dim)),
			field("chainDraws").Op("=").Index(jen.Lit(2)).Add(floatSlice()).Values(
				makeFloats(jen.Len(field("normalDraws"))), makeFloats(jen.Len(field("uniformDraws")))),
			field("random").Op("=").Qual("math/rand/v2", "New").Call(jen.Op("&").Add(field("source"))))
	}
	body = append(body, allocateWork(g.unit, dim)...)
	if g.unit.Helpers["Quadrature"] {
		body = append(body, field("findNodes").Call())
		if g.needsNodes {
			body = append(body, jen.If(field("noNodes").Op("!=").Nil()).Block(jen.Return(jen.Nil(), field("noNodes"))))
		}
	}
	seen := map[string]bool{}
	for _, check := range g.checks {
		if text := jen.Add(check).GoString(); !seen[text] {
			seen[text], body = true, append(body, check)
		}
	}
	return doc("New returns the model for an objective, with the step size eta.",
		jen.Func().Id("New").Params(jen.Id("objective").Id("Objective"), jen.Id("params").Id("Params"), jen.Id("eta").Float64()).
			Params(jen.Op("*").Id("Model"), jen.Error()).Block(append(body, jen.Return(jen.Id("model"), jen.Nil()))...).Add(sizes...))
}

func (g *generator) startMethods() []jen.Code {
	r, slow := g.rule, g.plan.Equation
	dim := field("dim")
	size, starts := count(g.plan.Algorithm.Size(), dim), field("startAlgorithm").Call(jen.Id("z, x0"))
	if g.memoryParts() > 0 {
		size, starts = memoryAt(g.memoryParts()), starts.Line().Add(field("startMemory")).Call(jen.Id("z"))
	}
	methods := []jen.Code{
		doc("Start returns the first states of the algorithm and of the equation, and the\nfirst time, when the optimizer starts from x0.",
			receiver().Id("Start").Params(slice("x0")).Params(slice("z", "y"), jen.Id("t").Float64()).Block(
				jen.Id("z, y").Op("=").List(makeFloats(size), makeFloats(count(slow.Size(), dim))),
				jen.Id("t").Op("=").Add(field("startTime")).Call(),
				starts, field("startEquation").Call(jen.Id("y, z, t")), jen.Return(jen.Id("z, y, t")))),
		g.scalarMethod("startTime", r.StartTime),
		receiver().Id("startAlgorithm").Params(slice("z",
			"x0")).Block(g.body(method{states: g.plan.Algorithm, from: "z", to: "z", prefix: "first ", results: g.plan.Programs.First,
			leaves: map[string]jen.Code{r.States[r.Main].Name: jen.Id("x0")}})...),
		receiver().Id("startEquation").Params(slice("y", "z"), jen.Id("t").Float64()).Block(g.body(method{states: slow, inputs: g.plan.Algorithm,
			from: "z", to: "y", prefix: "first ", results: g.plan.Programs.Shift})...),
	}
	layout := []jen.Code{jen.Id("n").Op(":=").Add(dim)}
	n := jen.Id("n")
	for _, k := range g.plan.States {
		z := g.plan.Algorithm[k]
		entries := jen.For(jen.Id("i").Op(":=").Add(count(z.At, n)), jen.Id("i").Op("<").Add(count(z.End(), n)), jen.Id("i++"))
		layout = append(layout, entries.Block(jen.Id("slow = append(slow, i)")))
	}
	decay := jen.Lit(0)
	if g.plan.Decay != nil {
		decay, methods = jen.Max(field("decay").Call(), jen.Qual("math", "SmallestNonzeroFloat64")),
			append(methods, g.scalarMethod("decay", g.plan.Decay))
	}
	return append(methods,
		doc("Layout returns where "+r.States[r.Main].Name+" starts in z, and the place in z of each entry of y.",
			receiver().Id("Layout").Params().Params(jen.Id("point").Int(),
				jen.Id("slow").Index().Int()).Block(append(layout, jen.Return(count(g.plan.Algorithm[r.Main].At, n), jen.Id("slow")))...)),
		doc("Accuracy returns the equation's weak order, whether its noise stays as η tends\n"+
			"to 0, and the factor by which a transient shrinks in each step, or 0 if there is none.",
			receiver().Id("Accuracy").Params().Params(jen.Id("order").Int(), jen.Id("largeNoise").Bool(), jen.Id("decay").Float64()).Block(
				jen.Return(jen.Lit(g.plan.Order), jen.Lit(g.plan.LargeNoise), decay))))
}

func (g *generator) stepMethods() (methods []jen.Code) {
	t, draws := jen.Id("t").Float64(), slice("normals", "uniforms")
	name, about := "Step", " takes one step of the algorithm from z at time t, in place. See Draws for its randomness."
	if g.memoryParts() > 0 {
		name, about, methods = "advance", " moves the states.", g.memoryMethods()
		g.unit.Helpers[name] = true
	}
	m := method{states: g.plan.Algorithm, from: "z", to: "z", results: g.plan.Programs.Step}
	if g.rule.Implicit {
		g.unit.Helpers["implicit"], m.to, m.prefix = true, "dst", "new "
		return append(methods, doc("update sets dst to the right side of the implicit equation, given a guess at the next states.",
			receiver().Id("update").Params(slice("dst", "z", "guess"), t, draws).Block(g.body(m)...)))
	}
	return append(methods, doc(name+about, receiver().Id(name).Params(slice("z"), t, draws).Block(g.body(m)...)))
}
