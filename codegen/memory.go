package codegen

import (
	"fmt"

	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/codegen/internal/gocode"
	"github.com/sme/sme/codegen/internal/plan"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// This file writes what a rule needs to keep its past and the order of its samples. They
// follow the states in z, as kernel.Memory describes, and model.memory has where each part starts.

// memoryParts returns how many parts that is.
func (g *generator) memoryParts() int {
	parts := len(g.rule.Features.Delays)
	if g.rule.Features.Shuffle != nil {
		parts += len(g.plan.Samples)
	}
	return parts
}

func memoryAt(k int) *jen.Statement { return field("memory").Index(jen.Lit(k)) }

func memoryPart(k int) *jen.Statement { return jen.Id("z").Index(memoryAt(k), memoryAt(k+1)) }

// stateIn returns a state's entries as a slice of z.
func stateIn(z plan.State) *jen.Statement {
	return jen.Id("z").Index(count(z.At, field("dim")), count(z.End(), field("dim")))
}

// pastLeaves adds where each delayed value is found: at the end of its line.
func (g *generator) pastLeaves(leaves map[string]jen.Code) {
	for k, d := range g.rule.Features.Delays {
		leaves[d.Symbol.Name] = jen.Id("z").Index(memoryAt(k + 1).Op("-").Lit(1))
		if d.Symbol.Shape.Rank == 1 {
			size := gocode.Size(d.Symbol.Shape.Rows, jen.Id("n"))
			leaves[d.Symbol.Name] = jen.Id("z").Index(memoryAt(k+1).Op("-").Add(size), jen.Empty()).Index(jen.Empty(), size)
		}
	}
	if n := g.rule.Features.Shuffle; n != nil {
		leaves[n.Name] = jen.Float64().Call(field("rows"))
	}
}

// layOutMemory returns the statements of New that place the memory and check the counts, and the methods that they call.
func (g *generator) layOutMemory() (body, methods []jen.Code) {
	scalar := func(stem string, k int, n *formula.Node) *jen.Statement {
		name := fmt.Sprint(stem, k)
		methods = append(methods, jen.Line().Line().Add(g.scalarMethod(name, n)))
		return field(name).Call()
	}
	for k, c := range g.plan.Fixed {
		text := fmt.Sprintf("this package was generated for %s = %d; generate it again for another value",
			notation.String(notation.Source, c.Formula), c.Value)
		body = append(body, jen.If(scalar("count", k, c.Formula).Op("!=").Lit(c.Value)).Block(refusal(text)))
	}
	if g.memoryParts() == 0 {
		return body, methods
	}
	body = append(body, memoryAt(0).Op("=").Add(count(g.plan.Algorithm.Size(), jen.Id("dim"))))
	delays := g.rule.Features.Delays
	for k, d := range delays {
		steps := scalar("delay", k, d.Steps)
		body = append(body,
			jen.If(jen.Id("steps").Op(":=").Add(steps),
				jen.Id("steps < 0 || steps > 1e6 || steps !=").Qual("math", "Floor").Call(jen.Id("steps"))).Block(
				refusal("a delay is a whole number from 0 to a million")),
			memoryAt(k+1).Op("=").Add(memoryAt(k)).Op("+").Parens(jen.Int().Call(steps).Op("+").Lit(1)).Op("*").Add(
				count(plan.Extent{}.Plus(d.Symbol.Shape), jen.Id("dim"))))
	}
	for k := len(delays); k < g.memoryParts(); k++ {
		size := jen.Len(field("samples").Index(jen.Lit(k - len(delays))))
		body = append(body,
			jen.If(jen.Id("normals > 0 || rows%").Add(size).Op("!= 0 || rows ==").Add(size)).Block(
				refusal("reshuffled samples must be rows alone, and an epoch a whole number of batches from 2")),
			memoryAt(k+1).Op("=").Add(memoryAt(k)).Op("+").Id("rows + 1"))
	}
	return append(body, field("dealt").Op("=").Add(makeFloats(jen.Len(field("uniformDraws"))))), methods
}

// memoryMethods return Step, which keeps the memory and calls advance, and what starts the memory.
func (g *generator) memoryMethods() []jen.Code {
	var start, step []jen.Code
	delays := g.rule.Features.Delays
	for k, d := range delays {
		state := stateIn(g.plan.Algorithm[d.State])
		start = append(start, g.unit.Helper("fillLine").Call(memoryPart(k), state))
		step = append(step, g.unit.Helper("pushLine").Call(memoryPart(k), state))
	}
	uniforms := jen.Id("uniforms")
	for k := len(delays); k < g.memoryParts(); k++ {
		size := jen.Len(field("samples").Index(jen.Lit(k - len(delays))))
		if k == len(delays) {
			step, uniforms = append(step, jen.Id("dealt").Op(":=").Add(field("dealt"))), field("dealt")
		}
		start = append(start, g.unit.Helper("firstOrder").Call(memoryPart(k)))
		step = append(step, g.unit.Helper("deal").Call(jen.Id("dealt").Index(jen.Empty(), size), memoryPart(k), jen.Id("uniforms")))
		if k+1 < g.memoryParts() {
			step = append(step, jen.Id("dealt, uniforms").Op("=").List(jen.Id("dealt").Index(size, jen.Empty()),
				jen.Id("uniforms").Index(size, jen.Empty())))
		}
	}
	return []jen.Code{
		receiver().Id("startMemory").Params(slice("z")).Block(start...),
		doc("Step takes one step of the algorithm from z at time t, in place. After the states, z holds\n"+
			"what the rule keeps of its past and of the order of its samples. See Draws for its randomness.",
			receiver().Id("Step").Params(slice("z"), jen.Id("t").Float64(), slice("normals", "uniforms")).Block(
				append(step, field("advance").Call(jen.Id("z, t, normals"), uniforms))...)),
	}
}
