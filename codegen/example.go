package codegen

import (
	"fmt"
	"maps"
	"math"
	"strconv"

	"github.com/dave/jennifer/jen"
)

// This file writes the example that comes with a problem.

// exampleFile returns an example whose expected output comes from the formulas, not from the code.
func (g *generator) exampleFile() *jen.File {
	eta := exampleStep
	if g.rule.Tuning != nil {
		eta = g.rule.Tuning.Eta
	}
	body := []jen.Code{
		jen.Id("problem").Op(":=").Id("NewProblem").Call(),
		jen.Id("model, err").Op(":=").Id("New").Call(jen.Id("problem"), jen.Id("DefaultParams").Call(), jen.Lit(eta)),
		jen.If(jen.Err().Op("!=").Nil()).Block(jen.Qual("log", "Fatal").Call(jen.Err())),
		jen.Id("z, y, t").Op(":=").Add(field("Start")).Call(jen.Id("problem").Dot("Start").Call()),
	}
	random := jen.Id("random").Op(":=").Qual("math/rand/v2", "New").Call(jen.Qual("math/rand/v2", "NewPCG").Call(jen.Lit(1), jen.Lit(2)))
	check, output := g.firstDrift(eta)
	body = append(append(body, check...), jen.Line(), jen.Comment("One path of each, for 100 steps."), random)
	if g.plan.Handover {
		body = append(body, jen.Id("t").Op("=").Add(field("Run")).Call(jen.Id("z, t, 100, random")).Comment("these come first"),
			field("TakeOver").Call(jen.Id("y, z, t")))
	}
	f := g.newFile()
	f.Func().Id("Example").Params().Block(append(body,
		field("Run").Call(jen.Id("z, t, 100, random")), field("Simulate").Call(jen.Id("y, t, 100, 2, random")),
		jen.Qual("log", "Printf").Call(jen.Lit("algorithm %.3f, equation %.3f"), jen.Id("z, y")), jen.Line(),
		jen.Comment("Output: "+output))...)
	return f
}

// firstDrift returns statements that print something of the start, and what they must print:
// the drift, unless that is singular there or only an estimate.
func (g *generator) firstDrift(eta float64) (statements []jen.Code, output string) {
	if g.plan.Handover || g.plan.Chain != nil {
		dim := g.On.Problem.Sizes()
		return []jen.Code{jen.Qual("fmt", "Println").Call(jen.Lit("entries of the equation:"), jen.Len(jen.Id("y")))},
			fmt.Sprint("entries of the equation: ", g.plan.Equation.Size().Len(dim))
	}
	start, err := g.On.Start(eta)
	if err != nil {
		g.fail(err)
		return nil, ""
	}
	shifted := maps.Clone(start)
	for a, z := range g.plan.Equation {
		shifted[z.Name], err = g.On.Eval(g.plan.Start[a], start)
		g.fail(err)
	}
	drift, err := g.On.Eval(g.plan.Drift[0], shifted)
	g.fail(err)
	if g.unit.Err != nil {
		return nil, ""
	}
	// Show so many digits that rounding cannot change them.
	digits, value := 4, math.Abs(drift[0])
	for digits < 9 && strconv.FormatFloat(value*(1-1e-8), 'g', digits, 64) != strconv.FormatFloat(value*(1+1e-8), 'g', digits, 64) {
		digits++
	}
	verb, label := fmt.Sprintf("%%.%dg", digits), "size of the drift's first entry at the start: "
	if value < 1e-6 {
		verb = "%.5f"
	}
	shown := jen.Qual("math", "Abs").Call(jen.Id("drift").Index(jen.Lit(0)))
	return []jen.Code{
		jen.Id("drift").Op(":=").Add(makeFloats(jen.Len(jen.Id("y")))),
		field("Drift").Call(jen.Id("drift, y, t")),
		jen.Qual("fmt", "Printf").Call(jen.Lit(label+verb+"\n"), shown),
	}, label + fmt.Sprintf(verb, value)
}
