package syntax

import (
	"slices"
	"strings"
	"unicode"
)

// This file explains near misses.

// strayHints say what to write in place of a character that is not in the language.
var strayHints = []struct{ characters, hint string }{
	{"<>≤≥?", "there are no comparisons; use min, max, clip or sign"},
	{"{}", "group with ( )"},
	{"|", "write abs(u) or norm(u)"},
	{`\`, "write names without LaTeX's backslash, as in eta"},
	{";", "a bracket is still open; a matrix is written by rows, as [[1, 0], [0, 1]]"},
	{"%", "a comment starts with #"},
	{"$", "write the formula without LaTeX's markup, as in x' = x - eta*grad(f, x)"},
	{"`", "a prime is the plain apostrophe, as in x'"},
	{transposes, "write dot(u, w), outer(u, w) or transpose(M)"},
}

// stray explains a character that is not in the language.
func (s *scanner) stray() *Error {
	r, last := s.peek(0), ""
	if n := len(s.tokens); n > 0 && s.tokens[n-1].kind == nameToken {
		last = s.tokens[n-1].text
	}
	err := s.pos.Errorf("unexpected %q", r)
	switch state, _, indexed := strings.Cut(last, "_"); {
	case r == '/':
		return s.pos.Errorf("// is not an operator").Hintf("divide with /, or start a comment with #")
	case r == '%' && last == "k":
		return s.pos.Errorf("there is no remainder, so neither a cyclic order of samples nor a cycle of steps can be written").
			Hintf("for a fresh order in each epoch, write f[i] and add the line shuffle n; " +
				"for work in one step out of 10, multiply it by u, after: noise scalar u ~ bernoulli(1/10)")
	case r == '%' && len(s.open) > 0:
		return err.Hintf("there is no remainder; a comment starts with #")
	case r == '=':
		return s.pos.Errorf("== is not an operator").Hintf("assign with =")
	case r == '<' && s.peek(1) == '-':
		return s.pos.Errorf("<- is not an operator").Hintf("assign with =")
	case indexed && among("{₊₋")(r):
		return err.Hintf("write %s' for the next value and %[1]s for the present one: %[1]s' = %[1]s - ...", state)
	case r == '\\' && s.peek(1) == '\n':
		return err.Hintf("to continue a statement, end the line with an operator")
	case r == '.' && among("*/^")(s.peek(1)):
		return err.Hintf("%c works entry by entry without the point", s.peek(1))
	case r == '.' && unicode.IsLetter(s.peek(1)):
		s.pos.Col++
		member := s.take(func(r rune) bool { return unicode.IsLetter(r) || r == '.' })
		switch member = member[strings.LastIndex(member, ".")+1:]; member {
		case "T":
			return err.Hintf("write transpose(M)")
		case "grad":
			return err.Hintf("write grad(f, x), or grad(f[i], x) for a sample's gradient")
		case "pi":
			return err.Hintf("write pi")
		}
		return err.Hintf("functions have no prefix: write %s(...)", member)
	}
	for _, h := range strayHints {
		if among(h.characters)(r) {
			err.Hint = h.hint
		}
	}
	return err
}

// CyclicOrder refuses a sample that is picked by a name that counts the steps.
func CyclicOrder(at Pos, name, meaning string) *Error {
	return at.Errorf("%s is %s, so this reads as taking the samples in cyclic order, which is not supported", name, meaning).
		Hintf("write f[i] for a sample that is drawn afresh in each step, and add the line shuffle n for a fresh order in each epoch")
}

// adjacent explains two operands that stand side by side.
func adjacent(a, b token) *Error {
	err := b.pos.Errorf("an operator is missing before %s", b.text)
	switch {
	case a.kind == stringToken || b.kind == stringToken:
		return err.Hintf("separate arguments with commas")
	case a.text == "scalar":
		return err.Hintf("scalars are declared on a line of their own, as in: state scalar %s", b.text)
	case a.text == "grad":
		return err.Hintf("write grad(f, x)")
	case a.kind == markToken || b.kind == markToken || slices.Contains([]string{"sqrt", "norm", "dot", applyName}, b.text):
		return err.Hintf("write products with *")
	}
	return err.Hintf("write a product as %s*%s, and a list as %[1]s, %[2]s", a.text, b.text)
}
