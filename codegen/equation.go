package codegen

import (
	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/internal/formula"
)

// This file writes the methods that simulate the equation.

func (g *generator) equationMethods() []jen.Code {
	t := jen.Id("t").Float64()
	body := func(prefix string, results []*formula.Node) []jen.Code {
		if results == nil {
			return []jen.Code{jen.Id("clear").Call(jen.Id("dst").Index(jen.Empty(), jen.Len(jen.Id("y"))))}
		}
		return g.body(method{states: g.plan.Equation, from: "y", to: "dst", prefix: prefix, results: results})
	}
	drift, noise := body("drift ", g.plan.Programs.Drift), body("noise ", g.plan.Programs.Noise)
	if g.plan.Programs.Drift == nil {
		drift = []jen.Code{field("average").Call(jen.Id("dst").Index(jen.Empty(), jen.Len(jen.Id("y"))), jen.Nil(), jen.Id("y, t"))}
	}
	g.needsNodes = g.unit.Helpers["Quadrature"] || g.plan.Factored()
	if g.plan.Factored() {
		noise = []jen.Code{jen.Id("_").Op("=").Add(field("Diffusion")).Call(field("matrix"),
			jen.Id("y, t")).Comment("New has checked that it works"),
			g.unit.Helper("correlate").Call(jen.Id("dst"), field("matrix"), jen.Id("normals"),
				count(g.plan.Equation[g.plan.Noisiest].At, field("dim")))}
	}
	methods := []jen.Code{
		doc("Drift sets dst to the equation's drift at y.", receiver().Id("Drift").Params(slice("dst", "y"), t).Block(drift...)),
		doc("Noise sets dst to a random vector with mean zero, whose covariance is the\n"+
			"diffusion matrix at y, up to the powers of η that the order leaves out.",
			receiver().Id("Noise").Params(slice("dst", "y"), t, slice("normals", "uniforms")).Block(noise...)),
	}
	if g.plan.Chain != nil {
		return append(methods, g.sequenceMethods()...)
	}
	return append(methods, doc("diffusionTimes sets dst to the diffusion matrix at y times probe.",
		receiver().Id("diffusionTimes").Params(slice("dst", "y"), t, slice("probe")).Block(body("product ", g.plan.Programs.Column)...)))
}

// takeOverMethod returns TakeOver, if the equation cannot run from the start.
func (g *generator) takeOverMethod() []jen.Code {
	if !g.plan.Handover {
		return nil
	}
	body := g.body(method{states: g.plan.Equation, inputs: g.plan.Algorithm, from: "z", to: "y", prefix: "first ",
		results: g.plan.Programs.TakeOver})
	return []jen.Code{doc("TakeOver sets y to the equation's states, from the algorithm's states z at time t. This\n"+
		"equation does not hold from Start: Run the algorithm for a short time, and take over from it.",
		receiver().Id("TakeOver").Params(slice("y", "z"), jen.Id("t").Float64()).Block(body...))}
}

// edgeMethods return what Flow needs to hold the states at an edge.
func (g *generator) edgeMethods() (methods []jen.Code) {
	programs := g.plan.Programs
	if programs.Project != nil {
		methods = append(methods, doc("project puts y back after a substep of length h.",
			receiver().Id("project").Params(slice("y"), jen.Id("t, h").Float64()).Block(
				g.body(method{states: g.plan.Equation, from: "y", to: "y", results: programs.Project})...)))
	}
	if programs.Free == nil {
		return methods
	}
	body := g.body(method{states: g.plan.Equation, from: "y", to: "dst", prefix: "drift ", results: programs.Free})
	return append(methods, doc("freeDrift sets dst to the drift without the threshold, which project supplies.",
		receiver().Id("freeDrift").Params(slice("dst", "y"), jen.Id("t").Float64()).Block(body...)))
}

// sequenceMethods return what an average is taken over.
func (g *generator) sequenceMethods() []jen.Code {
	body := g.body(method{states: g.plan.Sequenced(), from: "z", to: "dst", prefix: "new ", results: g.plan.Programs.Sequence})
	return []jen.Code{
		doc("sequence sets dst to the next fast states and the slow states' steps per η, given the fast and then the slow states z.",
			receiver().Id("sequence").Params(slice("dst", "z"), jen.Id("t").Float64(), slice("normals", "uniforms")).Block(body...)),
		receiver().Id("fastStates").Params().Int().Block(jen.Return(jen.Lit(len(g.plan.Fast)))),
	}
}
