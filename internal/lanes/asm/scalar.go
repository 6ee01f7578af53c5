package main

import (
	"fmt"
	"math"
	"strings"
)

// scalarFile prints the kernels whose result depends on the order of roundings as Go, one lane each.
func scalarFile() string {
	text := "package lanes\n\nimport \"math\"\n"
	for _, k := range kernels {
		if k.scalar {
			text += scalarFunc(k.name, "float64", []string{"x"}, func(in []vec) []vec { return []vec{k.body(in)} })
		}
	}
	return text + scalarFunc("boxMuller", "uint64", []string{"u", "v"}, func(in []vec) []vec {
		return boxMuller(in[0], in[1])
	})
}

// A variable is a Go variable of type float64, uint64 or bool.
type variable struct{ name, typ string }

type scope map[*node]variable

func scalarFunc(name, typ string, params []string, body func([]vec) []vec) string {
	s := scope{}
	var in, out []vec
	for _, p := range params {
		v := pinned(nil)
		s[v[0]] = variable{p, typ}
		in = append(in, v)
	}
	var code strings.Builder
	for i, n := range record(portable, func() { out = body(in) }) {
		v := fmt.Sprint("t", i)
		a, b, c := n.args[0], n.args[1], n.args[2]
		switch n.op {
		case opFlag:
		case opSelect:
			fmt.Fprintf(&code, "%s := %s\nif %s {\n%[1]s = %[4]s\n}\n", v, s.float(c), s[a].name, s.float(b))
			s[n] = variable{v, "float64"}
		case opMin, opMax:
			relation := map[opcode]string{opMin: "<", opMax: ">"}[n.op]
			fmt.Fprintf(&code, "%s := %s\nif %s %s %[2]s {\n%[1]s = %[3]s\n}\n", v, s.float(b), s.float(a), relation)
			s[n] = variable{v, "float64"}
		default:
			expr, typ := s.expression(n)
			fmt.Fprintf(&code, "%s := %s\n", v, expr)
			s[n] = variable{v, typ}
		}
	}
	var types, results []string
	for _, v := range out {
		types, results = append(types, "float64"), append(results, s.float(v[0]))
	}
	return fmt.Sprintf("\nfunc %sScalar(%s %s) (%s) {\n%sreturn %s\n}\n",
		name, strings.Join(params, ", "), typ, strings.Join(types, ", "), &code, strings.Join(results, ", "))
}

var infix = map[opcode]string{
	opAdd: "+", opSub: "-", opDiv: "/", opAnd: "&", opOr: "|", opXor: "^", opIntAdd: "+", opShl: "<<", opShr: ">>",
}

func (s scope) expression(n *node) (expr, typ string) {
	a, b, c := n.args[0], n.args[1], n.args[2]
	switch n.op {
	case opAdd, opSub, opDiv:
		return s.float(a) + " " + infix[n.op] + " " + s.float(b), "float64"
	case opMul: // the conversion forbids the compiler to fuse the product with a later sum
		return fmt.Sprintf("float64(%s * %s)", s.float(a), s.float(b)), "float64"
	case opFMA:
		name := "fma"
		if n.imm == exactProduct {
			name = "cancel"
		}
		return fmt.Sprintf("%s(%s, %s, %s)", name, s.float(a), s.float(b), s.float(c)), "float64"
	case opSqrt:
		return "math.Sqrt(" + s.float(a) + ")", "float64"
	case opAnd, opOr, opXor, opIntAdd:
		return s.bits(a) + " " + infix[n.op] + " " + s.bits(b), "uint64"
	case opShl, opShr:
		return fmt.Sprint(s.bits(a), infix[n.op], n.imm), "uint64"
	case opOdd:
		return s.bits(a) + "&1 != 0", "bool"
	case opCmp:
		if relation, ok := map[uint64]string{equal: " == ", less: " < "}[n.imm]; ok {
			return s.float(a) + relation + s.float(b), "bool"
		}
	}
	panic("no scalar form of " + n.op)
}

func (s scope) float(n *node) string {
	if c := math.Float64frombits(n.imm); n.op == opConst && !math.IsNaN(c) && !math.IsInf(c, 0) {
		text := fmt.Sprint(c)
		if !strings.ContainsAny(text, ".e") {
			text += ".0"
		}
		return text
	}
	if s[n].typ == "float64" {
		return s[n].name
	}
	return "math.Float64frombits(" + s.bits(n) + ")"
}

func (s scope) bits(n *node) string {
	switch {
	case n.op == opConst:
		return fmt.Sprintf("%#x", n.imm)
	case s[n].typ == "uint64":
		return s[n].name
	}
	return "math.Float64bits(" + s[n].name + ")"
}
