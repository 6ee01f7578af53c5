package syntax

import "strings"

// applyName stands for "call the first argument": F[i](x) becomes apply(F[i], x).
const applyName = "()"

// desugar rewrites the notation of papers (√, ∇, ‖ ‖, ⟨ ⟩) and calls of a sample
// into plain calls. New tokens take the position of the sign they replace.
func desugar(in []token) ([]token, *Error) {
	var out []token
	var bars []token
	roots := map[int]token{} // by the place after the operand
	for i := 0; i < len(in); i++ {
		t := in[i]
		name := func(text string) token { return token{nameToken, text, t.pos} }
		mark := func(text string) token { return token{markToken, text, t.pos} }
		afterOperand := len(out) > 0 && out[len(out)-1].endsOperand()
		switch {
		case t.is("‖") && afterOperand && len(bars) > 0:
			out, bars = append(out, mark(")")), bars[:len(bars)-1]
		case t.is("‖"):
			out, bars = append(out, name("norm"), mark("(")), append(bars, t)
		case t.is("√"):
			end := operandEnd(in, i+1)
			if end == i+1 {
				return nil, t.pos.Errorf("√ needs a name, a number or brackets after it")
			}
			if end < len(in) && in[end].is("^") {
				return nil, t.pos.Errorf("this is ambiguous: is the power under the root?").Hintf("write sqrt(u^2) or sqrt(u)^2")
			}
			out, roots[end] = append(out, name("sqrt"), mark("(")), mark(")")
		case t.is("⟨"):
			out = append(out, name("dot"), mark("("))
		case t.is("⟩"):
			out = append(out, mark(")"))
		case t.is("∇"):
			if afterOperand {
				out = append(out, mark("*"))
			}
			function := "grad"
			if i+2 < len(in) && in[i+1].is("^") && in[i+2].text == "2" {
				function, i = "hess", i+2
			}
			open := indexEnd(in, i+2)
			if open >= len(in) || in[i+1].kind != nameToken || !in[open].is("(") {
				return nil, t.pos.Errorf("∇ needs a function and a point").Hintf("write ∇f(x), ∇f[i](x) or grad(f, x)")
			}
			out = append(out, name(function), mark("("))
			if f, label, ok := strings.Cut(in[i+1].text, "_"); ok && f == "f" && label != "" && open == i+2 {
				out = append(out, name(f), mark("["), name(label), mark("]"))
			} else {
				out = append(out, in[i+1:open]...)
			}
			out, i = append(out, mark(",")), open
		case t.kind == nameToken && indexEnd(in, i+1) > i+1 && indexEnd(in, i+1) < len(in) && in[indexEnd(in, i+1)].is("("):
			open := indexEnd(in, i+1)
			out = append(append(out, name(applyName), mark("(")), in[i:open]...)
			out, i = append(out, mark(",")), open
		default:
			out = append(out, t)
		}
		if closing, ok := roots[i+1]; ok {
			out = append(out, closing)
		}
	}
	if len(bars) > 0 {
		return nil, bars[0].pos.Errorf("this ‖ is never closed")
	}
	return out, nil
}

// groupEnd returns the place after the bracket that closes the one at i.
func groupEnd(in []token, i int) int {
	for depth := 0; i < len(in); i++ {
		if in[i].is("(", "[", "⟨") {
			depth++
		} else if in[i].is(")", "]", "⟩") {
			depth--
			if depth == 0 {
				return i + 1
			}
		}
	}
	return i
}

// indexEnd returns the place after an index in square brackets at i, or i.
func indexEnd(in []token, i int) int {
	if i < len(in) && in[i].is("[") {
		return groupEnd(in, i)
	}
	return i
}

// operandEnd returns the place after the number, name, call or group at i, or i.
func operandEnd(in []token, i int) int {
	if i < len(in) && in[i].kind == numberToken {
		return i + 1
	}
	if i < len(in) && in[i].kind == nameToken {
		i = indexEnd(in, i+1)
	}
	if i < len(in) && in[i].is("(") {
		return groupEnd(in, i)
	}
	return i
}
