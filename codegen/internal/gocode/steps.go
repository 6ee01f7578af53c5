package gocode

import (
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/codegen/internal/plan"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/program"
)

// Method returns the name of the objective's method that gives a call's value.
func Method(call *formula.Node) string {
	d := plan.DerivativeOf(call)
	names := []string{"Value", "Grad", "HessVec", "Deriv" + strconv.Itoa(d.Order)}
	if d.Field {
		names = []string{"", "Field", "JacVec", "FieldDeriv" + strconv.Itoa(d.Order-1)}
	}
	if d.Sampled {
		return "Sample" + names[min(d.Order, 3)]
	}
	return names[min(d.Order, 3)]
}

func (w *Writer) steps() {
	block := w.scope().block
	inLoop := map[*formula.Node]bool{} // scalars that a loop over entries would compute again and again
	for _, s := range block.Steps {
		if n := s.Node; n != nil && n.Shape.Rank == 1 && n.Op != formula.OpStack {
			for _, a := range n.Args {
				inLoop[a] = a.Shape.Rank == 0
			}
		}
	}
	inputsFirst := func(s program.Step) int {
		if s.Node != nil && s.Node.Op == formula.OpSymbol {
			return -s.Node.Shape.Rank - 1
		}
		return 0
	}
	for _, s := range slices.SortedStableFunc(slices.Values(block.Steps),
		func(a, b program.Step) int { return inputsFirst(a) - inputsFirst(b) }) {
		if s.Node == nil {
			w.loop(s)
		} else if !w.trivial(s.Node) {
			w.step(s.Node, !block.Once(s.Node) || inLoop[s.Node] || w.hints[s.Node] != "" && s.Node.Shape.Rank == 0)
		}
	}
}

// trivial reports whether n is as short as a name: −u, or an entry of an input.
func (w *Writer) trivial(n *formula.Node) bool {
	if n.Op == formula.OpMul && len(n.Args) == 2 && n.Args[0].Is(-1, 1) {
		_, named := w.lookup(n.Args[1])
		return named
	}
	return n.Op == formula.OpIndex && n.Args[0].Op == formula.OpSymbol
}

// step writes what a node needs. An entry-by-entry one is left to its user, unless it must be kept.
func (w *Writer) step(n *formula.Node, keep bool) {
	switch n.Op {
	case formula.OpConst, formula.OpFill, formula.OpTranspose:
	case formula.OpTable:
		if w.Unit.Tables[n] == "" {
			w.Unit.Tables[n] = w.Unit.Globals.New("table" + Title(strings.TrimSuffix(n.Name, "_rows")))
			w.Names[w.Unit.Tables[n]] = true
		}
		w.scope().names[n] = w.Unit.Tables[n]
	case formula.OpSymbol:
		if n != formula.Pi {
			w.leaf(n, w.hooks.Leaf(n))
		}
	case formula.OpNoise:
		w.noise(n)
	case formula.OpAdd, formula.OpMul, formula.OpPow, formula.OpApply, formula.OpIndex:
		if keep && n.Shape.Rank == 1 {
			w.slice(n)
		} else if keep {
			w.bind(n, "c", w.entry(n, nil).code)
		}
	case formula.OpCall:
		w.call(n)
	case formula.OpStack:
		name := w.Buffer(w.stem(n, "u"), n.Shape.Rows)
		for k, a := range n.Args {
			w.add(jen.Id(name).Index(jen.Lit(k)).Op("=").Add(w.Scalar(a)))
		}
		w.scope().names[n] = name
	case formula.OpDot:
		w.bind(n, "inner", w.Unit.Helper("dot").Call(w.slice(n.Args[0]), w.slice(n.Args[1])))
	case formula.OpNorm:
		w.bind(n, "length", w.Unit.Helper("norm").Call(w.slice(n.Args[0])))
	case formula.OpTotal:
		w.bind(n, "total", w.Unit.Helper("sum").Call(w.slice(n.Args[0])))
	case formula.OpMatMul:
		helper, table := "mulVec", n.Args[0]
		if table.Op == formula.OpTranspose {
			helper, table = "mulVecTransposed", table.Args[0]
		}
		u, name := w.slice(n.Args[1]), w.Buffer(w.stem(n, "product"), n.Shape.Rows)
		w.add(w.Unit.Helper(helper).Call(jen.Id(name), jen.Id(w.Unit.Tables[table]), u))
		w.scope().names[n] = name
	case formula.OpProduct, formula.OpFlip, formula.OpSpectral:
		w.matrix(n)
	case formula.OpSqrtm:
		w.Unit.Err = program.ErrMatrixRoot
	default:
		panic(formula.Unsupported("Go code", n))
	}
}

// leaf names an input. One that is an identifier already keeps its name.
func (w *Writer) leaf(n *formula.Node, code jen.Code) {
	if name := jen.Add(code).GoString(); w.Unit.Globals[name] {
		w.scope().names[n] = name
	} else {
		w.view(n, code)
	}
}

func (w *Writer) noise(n *formula.Node) {
	outcome, bound := w.Outcome(n.Label)
	drawn := jen.Code(jen.Id(outcome))
	if !bound {
		drawn = w.hooks.Leaf(n)
	}
	switch size := n.Shape.Len(); {
	case n.Label.Law == formula.Rows && n.Shape.Rank == 0:
		w.view(n, jen.Id(w.Unit.Tables[n.Args[0]]).Index(drawn))
	case n.Label.Law == formula.Rows:
		w.view(n, jen.Id(w.Unit.Tables[n.Args[0]]).Index(jen.Add(drawn).Op("*").Lit(size), jen.Empty()).Index(jen.Empty(), jen.Lit(size)))
	case n.Label.Law == formula.Steps:
		w.view(n, jen.Float64().Call(drawn))
	case bound && n.Shape.Rank == 0:
		w.view(n, jen.Add(drawn).Index(jen.Lit(0)))
	case bound:
		w.scope().names[n] = outcome
	case n.Label.Law == formula.Normal:
		w.leaf(n, drawn)
	default:
		w.twoPoint(n, drawn)
	}
}

// twoPoint turns normal draws into Rademacher or Bernoulli ones.
func (w *Writer) twoPoint(n *formula.Node, normals jen.Code) {
	convert := func(normal jen.Code) jen.Code { return w.Unit.Helper("sign").Call(normal) }
	if n.Label.Law == formula.Bernoulli {
		limit := w.Names.New("limit")
		w.add(jen.Id(limit).Op(":=").Add(w.Unit.Helper("quantile")).Call(w.Scalar(n.Label.Arg)))
		convert = func(normal jen.Code) jen.Code { return w.Unit.Helper("below").Call(normal, jen.Id(limit)) }
	}
	if n.Shape.Rank == 0 {
		w.bind(n, n.Name, convert(normals))
		return
	}
	name := w.Buffer(n.Name, n.Shape.Rows)
	w.each(n.Shape.Rows, jen.Id(name).Index(jen.Id("i")).Op("=").Add(convert(jen.Add(normals).Index(jen.Id("i")))))
	w.scope().names[n] = name
}

func (w *Writer) call(n *formula.Node) {
	var args []jen.Code
	for _, a := range n.Args {
		args = append(args, w.slice(a))
	}
	method := Method(n)
	stem := w.stem(n, string(method[0]|0x20)+method[1:])
	var name string
	if n.Shape.Rank == 0 {
		name = w.Names.New(stem)
	} else {
		name = w.Buffer(stem, n.Shape.Rows)
	}
	w.add(w.hooks.Call(w, n, name, args))
	w.scope().names[n] = name
}

// factors returns a product as a sign, scalars and entries of vectors.
func (w *Writer) factors(n *formula.Node) (sign int, scalars, vectors []expr) {
	switch _, named := w.lookup(n); {
	case n.Is(-1, 1):
		return -1, nil, nil
	case n.Shape.Rank == 0:
		return 1, []expr{atom(w.entry(n, nil).at(atomLevel))}, nil
	case named || n.Op != formula.OpMul:
		return 1, nil, []expr{w.entry(n, jen.Id("i"))}
	}
	sign = 1
	for _, a := range n.Args {
		side, s, v := w.factors(a)
		sign, scalars, vectors = sign*side, append(scalars, s...), append(vectors, v...)
	}
	return sign, scalars, vectors
}

func (w *Writer) loop(s program.Step) {
	var sums []string
	for _, mean := range s.Means {
		stem := w.stem(mean, map[bool]string{true: "mean", false: "total"}[s.Label.IsRandom()])
		if mean.Shape.Rank == 0 {
			sums = append(sums, w.Names.New(stem))
			w.add(jen.Id(sums[len(sums)-1]).Op(":=").Lit(0.0))
		} else {
			sums = append(sums, w.Buffer(stem, mean.Shape.Rows))
			w.add(jen.Id("clear").Call(jen.Id(sums[len(sums)-1])))
		}
	}
	var head jen.Code
	var opening []jen.Code
	var outcome string
	weight := jen.Null()
	switch l := s.Label; l.Law {
	case formula.Rows:
		outcome, weight = w.Names.New("r"), w.number(big.NewRat(1, int64(l.Shape.Rows))).at(productLevel).Op("*")
		head = jen.Id(outcome).Op(":=").Range().Lit(l.Shape.Rows)
	case formula.Steps:
		outcome = w.Names.New("step")
		head = jen.Id(outcome).Op(":=").Range().Add(w.Unit.Helper("settling")).Call(w.Scalar(l.Arg))
	case formula.Basis:
		j := w.Names.New("j")
		outcome = w.Buffer("unit", l.Shape.Rows)
		head = jen.Id(j).Op(":=").Range().Add(w.size(l.Shape.Rows))
		opening = []jen.Code{jen.Id("clear").Call(jen.Id(outcome)), jen.Id(outcome).Index(jen.Id(j)).Op("=").Lit(1)}
	default:
		outcome = w.Names.New("outcome")
		name := w.Names.New("weight")
		head, opening = w.hooks.Loop(w, s, outcome, name)
		weight = jen.Id(name).Op("*")
	}
	w.push(s.Body)
	w.scope().label, w.scope().outcome = s.Label, outcome
	w.add(opening...)
	w.steps()
	w.accumulate(sums, s.Body.Results, weight)
	body := w.pop()
	w.add(jen.For(head).Block(body...))
	for k, mean := range s.Means {
		w.scope().names[mean] = sums[k]
	}
}

// accumulate adds each body, weighted, to its sum. A vector's scalar factors are
// multiplied first, since the Go compiler would leave that in the loop over entries.
func (w *Writer) accumulate(sums []string, bodies []*formula.Node, weight jen.Code) {
	var shares []jen.Code
	terms, names := make([]jen.Code, len(sums)), map[string]string{}
	for k, body := range bodies {
		sign, scalars, vectors := w.factors(body)
		if scalars == nil || vectors == nil {
			terms[k] = jen.Add(weight, w.entry(body, jen.Id("i")).at(productLevel))
			continue
		}
		share := jen.Add(weight, multiplied(scalars).at(productLevel))
		if sign < 0 {
			share = jen.Op("-").Add(share)
		}
		text := share.GoString()
		if names[text] == "" {
			names[text] = w.Names.New("share")
			shares = append(shares, jen.Id(names[text]).Op(":=").Add(share))
		}
		terms[k] = multiplied(append([]expr{atom(jen.Id(names[text]))}, vectors...)).code
	}
	if shares != nil {
		w.add(shares...)
	}
	for k, body := range bodies {
		if body.Shape.Rank == 0 {
			w.add(jen.Id(sums[k]).Op("+=").Add(terms[k]))
		} else {
			w.each(body.Shape.Rows, jen.Id(sums[k]).Index(jen.Id("i")).Op("+=").Add(terms[k]))
		}
	}
}
