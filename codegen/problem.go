package codegen

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/codegen/internal/gocode"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/kernel"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/vm"
)

// This file writes problem.go, a problem as an Objective.

// exampleStep is the step size of the example, and of the point at which cubatures are chosen.
const exampleStep = 0.01

func (g *generator) problemFile() *jen.File {
	p := g.On.Problem
	_, err := g.On.Numbers()
	g.fail(err)
	u := &gocode.Unit{Receiver: "problem", Helpers: g.unit.Helpers, Tables: map[*formula.Node]string{}, Globals: g.unit.Globals}
	on := func() *jen.Statement { return jen.Func().Params(jen.Id("problem").Op("*").Id("Problem")) }
	rows, normals := p.Shape()
	methods := []jen.Code{
		doc("Shape returns the dimension, the number of rows, and how many normals a sample draws.",
			on().Add(shapeMethod()).Block(jen.Return(jen.Lit(p.Dim), jen.Lit(rows), jen.Lit(normals)))),
		doc("Start returns the point that the problem starts from.",
			on().Id("Start").Params().Add(floatSlice()).Block(jen.Return(literal(p.Start)))),
	}
	if sizes := p.Sizes(); g.plan.TakesMatrix() {
		methods = append(methods, doc(sidesMeaning, on().Add(sidesMethod()).Block(jen.Return(jen.Lit(sizes.Rows), jen.Lit(sizes.Cols)))))
	}
	calls := g.calls()
	g.grids = nil
	if x := formula.Symbol("x", formula.Vector(formula.D)); p.HasLoss() {
		calls["Value"] = formula.Call(formula.Objective{Name: "f"}, 0, x)
	}
	for _, name := range slices.Sorted(maps.Keys(calls)) {
		code, meaning, directions := signature(name, calls[name])
		methods = append(methods, doc(meaning, on().Add(code).Block(g.problemBody(u, calls[name], directions)...)))
	}
	if normals > 0 && g.unit.Helpers["Quadrature"] {
		// Without nodes the rest still works, and Diffusion says what it lacks.
		if nodes, err := g.nodes(); err == nil {
			methods = append(methods, doc("Nodes returns a cubature that is exact, or has converged, for the means in this equation.",
				on().Id("Nodes").Params().Params(slice("weights"), jen.Id("xi").Index().Add(floatSlice())).Block(nodes...)))
		} else if g.needsNodes {
			g.fail(err)
		}
	}
	g.fail(u.Err)

	f := g.newFile()
	for _, line := range slices.Concat(comment(" ", "Problem is the Objective"), []string{"//"}, comment("\t", abridged(p.Source.Text)),
		[]string{"//"}, comment(" ", "It is not safe for concurrent use.")) {
		f.Comment(line)
	}
	fields := []jen.Code{jen.Id("work").Index(jen.Lit(len(u.Buffers))).Add(floatSlice())}
	if u.Spectral {
		fields = append(fields, jen.Id("room").Id("spectral"))
	}
	f.Type().Id("Problem").Struct(fields...).Line()
	f.Add(doc("NewProblem returns the problem.", jen.Func().Id("NewProblem").Params().Op("*").Id("Problem").Block(slices.Concat(
		[]jen.Code{jen.Id("problem").Op(":=").New(jen.Id("Problem"))}, allocateWork(u, nil),
		[]jen.Code{jen.Return(jen.Id("problem"))})...))).Line()
	for _, declaration := range slices.Concat(methods, g.grids, tables(u)) {
		f.Add(declaration).Line()
	}
	return f
}

// abridged cuts the long lines of a file, which hold data.
func abridged(text string) string {
	lines := strings.Split(text, "\n")
	for k, line := range lines {
		if runes := []rune(line); len(runes) > 160 {
			lines[k] = string(runes[:160]) + " …"
		}
	}
	return strings.Join(lines, "\n")
}

func (g *generator) problemBody(u *gocode.Unit, call *formula.Node, directions []string) []jen.Code {
	o := call.Objective()
	var args []*formula.Node
	for _, name := range append([]string{"x"}, directions...) {
		args = append(args, formula.Symbol("argument "+name, formula.Vector(formula.D)))
	}
	drawn := map[formula.Label]jen.Code{}
	if o.Sample.Law != formula.None {
		o.Sample = formula.Label{Name: "i", Law: formula.Sample}
		members, _ := g.On.Members(o.Sample) // one sample cannot fail
		total, _ := g.On.Problem.Shape()
		stride, offset := 1, 0
		for _, l := range members[0] {
			switch size := l.Shape.Len(); {
			case l.Law == formula.Rows && size == total:
				drawn[l] = jen.Id("row")
			case l.Law == formula.Rows:
				drawn[l], stride = jen.Id("row").Op("/").Lit(stride).Op("%").Lit(size), stride*size
			case l.Shape.Rank == 0:
				drawn[l], offset = jen.Id("xi").Index(jen.Lit(offset)), offset+1
			default:
				drawn[l], offset = jen.Id("xi").Index(jen.Lit(offset), jen.Lit(offset+size)), offset+size
			}
		}
	}
	value, err := g.On.Specialize(formula.Call(o, call.Shape.Rank, args[0], args[1:]...))
	if err != nil {
		g.fail(err)
		return nil
	}
	unit := *u
	unit.Globals = maps.Clone(u.Globals)
	for _, name := range append([]string{"x", "xi"}, directions...) {
		unit.Globals[name] = true
	}
	defer func() {
		u.Buffers, u.Spectral, u.Err = unit.Buffers, unit.Spectral, unit.Err
		for _, name := range u.Tables {
			u.Globals[name] = true
		}
	}()
	out := gocode.Output{Value: g.bake(value)}
	if call.Shape.Rank == 1 {
		out.To = jen.Id("dst")
	}
	relabel := formula.Rewriter{Node: g.bake}
	for l, code := range maps.Clone(drawn) {
		drawn[relabel.Label(l)] = code
	}
	hooks := gocode.Hooks{Loop: g.loop, Leaf: func(n *formula.Node) jen.Code {
		if n.Op == formula.OpNoise {
			return drawn[n.Label]
		}
		return jen.Id(strings.TrimPrefix(n.Name, "argument "))
	}}
	return gocode.Body(&unit, hooks, nil, nil, out)
}

// needs says how fine a cubature must be: exact to a degree, or with so many points on each axis.
type needs struct{ degree, points int }

// gaussianNeeds returns what the means over draws like l need, in formulas on the problem.
func (g *generator) gaussianNeeds(l formula.Label, roots []*formula.Node) (need needs, err error) {
	start, err := g.On.Start(exampleStep)
	if err != nil {
		return need, err
	}
	special := make([]*formula.Node, len(roots))
	for k, n := range roots {
		special[k], err = g.On.Specialize(n)
		if err != nil {
			return need, err
		}
	}
	var means []*formula.Node
	formula.Walk(func(n *formula.Node) {
		if n.Op == formula.OpMean {
			means = append(means, n)
		}
	}, special...)
	cubatures, err := vm.Cubatures(means, kernel.Typical(g.plan.Regular(start), g.rule))
	for n, c := range cubatures {
		if n.Label.Law != l.Law || n.Label.Shape != l.Shape {
			continue
		}
		if degree := numeric.DegreeIn(n.Args[0], n.Label); degree != formula.Unbounded {
			need.degree = max(need.degree, degree)
		} else {
			need.points = max(need.points, int(math.Round(math.Pow(float64(len(c.Weights)), 1/float64(c.Dim)))))
		}
	}
	return need, err
}

// maxNodeLiterals bounds the numbers of a cubature that is written out.
const maxNodeLiterals = 300_000

// cubature returns the nodes of one of the problem's noises, as the normals that give them.
func (g *generator) cubature(l formula.Label) (numeric.Cubature, error) {
	if l.Law == formula.Normal {
		need, err := g.gaussianNeeds(l, g.plan.Programs.All())
		if err != nil || need.points > 0 {
			c, tooLarge := numeric.Product(l.Law, 0, l.Shape.Len(), max(need.points, need.degree/2+1))
			return c, cmp.Or(err, tooLarge)
		}
		return numeric.Exact(l.Law, 0, l.Shape.Len(), need.degree)
	}
	p := []float64{0}
	if l.Arg != nil {
		var err error
		p, err = numeric.New(g.On.KnownNumbers()).Eval(l.Arg)
		if err != nil {
			return numeric.Cubature{}, err
		}
	}
	c, err := numeric.Product(l.Law, p[0], l.Shape.Len(), 2)
	for i, v := range c.Nodes {
		if l.Law == formula.Bernoulli {
			c.Nodes[i] = 40 - 80*v // beyond every threshold
		}
	}
	return c, err
}

// nodes returns the body of Nodes: the product of the cubatures of the problem's noises.
func (g *generator) nodes() ([]jen.Code, error) {
	all := numeric.Cubature{Weights: []float64{1}}
	for _, l := range g.On.Problem.Noises {
		if l.Law == formula.Rows {
			continue
		}
		c, err := g.cubature(l)
		if err != nil {
			return nil, err
		}
		product := numeric.Cubature{Dim: all.Dim + c.Dim}
		if len(all.Weights)*len(c.Weights)*product.Dim > maxNodeLiterals {
			return nil, fmt.Errorf("the cubature of %s is too large to write out", g.On.Problem.Source.Title())
		}
		for j, a := range all.Weights {
			for k, b := range c.Weights {
				product.Weights, product.Nodes = append(product.Weights, a*b), append(append(product.Nodes, all.Node(j)...), c.Node(k)...)
			}
		}
		all = product
	}
	return []jen.Code{
		jen.Id("points").Op(":=").Add(literal(all.Nodes)),
		jen.For(jen.Empty(), jen.Len(jen.Id("points")).Op(">").Lit(0),
			jen.Id("points").Op("=").Id("points").Index(jen.Lit(all.Dim), jen.Empty())).Block(
			jen.Id("xi").Op("=").Append(jen.Id("xi"), jen.Id("points").Index(jen.Empty(), jen.Lit(all.Dim)))),
		jen.Return(literal(all.Weights), jen.Id("xi")),
	}, nil
}
