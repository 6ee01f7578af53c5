package syntax

import (
	"errors"
	"math/big"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
)

// Kind is the kind of an expression.
type Kind uint8

// The kinds of expression, with the meaning of Text and Args.
const (
	Number Kind = iota // Value
	Name               // Text, with a final ' if it is primed
	String             // Text
	Negate             // −Args[0]
	Binary             // Args[0] Text Args[1]; Text is one of + - * / ^ @ · ⊙
	Call               // Args[0](Args[1:]...)
	Index              // Args[0][Args[1]], or Args[0][Args[1]:Args[2]]
	List               // [Args...]
)

// Expr is a parsed expression.
type Expr struct {
	Kind  Kind
	Pos   Pos
	Text  string
	Value *big.Rat
	Args  []*Expr
}

// Limits on a written number.
const (
	maxDigits   = 400
	maxExponent = 300
)

// stride is the width of each token in the text that expr parses, so that an
// offset there gives the token.
const stride = 3

// parseExpr parses tokens with expr-lang/expr. That sees only placeholders for
// names, numbers and strings: its keywords and builtins cannot interfere, and
// numbers stay exact. end is where the expression stops.
func parseExpr(tokens []token, end Pos) (*Expr, *Error) {
	tokens, failed := desugar(tokens)
	if failed != nil {
		return nil, failed
	}
	if len(tokens) == 0 {
		return nil, end.Errorf("an expression is missing here")
	}
	var text strings.Builder
	for i, t := range tokens {
		if i > 0 && tokens[i-1].endsOperand() && (t.kind < markToken || t.is("(") && tokens[i-1].kind != nameToken) {
			return nil, adjacent(tokens[i-1], t)
		}
		word := [...]string{nameToken: "n", numberToken: "1", stringToken: `""`, markToken: t.text}[t.kind]
		switch {
		case t.is("@", "·", "⊙"):
			word = "*"
		case t.is("=", "+=", "-=", "*=", "/=", "~"):
			return nil, t.pos.Errorf("unexpected %s", t.text).Hintf("put each statement on a line of its own, or after a ;")
		}
		text.WriteString((word + "   ")[:stride])
	}
	tree, err := parser.ParseWithConfig(text.String(), &conf.Config{}) // no node limit: maxTokens is one
	if err != nil {
		var at *file.Error
		if errors.As(err, &at) && strings.Contains(at.Message, "nesting") {
			return nil, tokens[0].pos.Errorf("this expression is nested too deeply")
		}
		if at == nil || strings.Contains(at.Message, "EOF") || at.From/stride >= len(tokens) {
			return nil, end.Errorf("the expression ends too soon")
		}
		t := tokens[at.From/stride]
		return nil, t.pos.Errorf("unexpected %s", t.text)
	}
	return convert(tree.Node, tokens)
}

// convert admits only the nodes that are in the language.
func convert(node ast.Node, tokens []token) (*Expr, *Error) {
	t := tokens[min(node.Location().From/stride, len(tokens)-1)]
	e := &Expr{Pos: t.pos, Text: t.text}
	var args []ast.Node
	switch n := node.(type) {
	case *ast.IntegerNode:
		return number(t)
	case *ast.IdentifierNode:
		e.Kind = Name
	case *ast.StringNode:
		e.Kind = String
	case *ast.UnaryNode:
		if n.Operator == "+" {
			return convert(n.Node, tokens)
		}
		e.Kind, args = Negate, []ast.Node{n.Node}
	case *ast.BinaryNode:
		e.Kind, args = Binary, []ast.Node{n.Left, n.Right}
	case *ast.CallNode:
		e.Kind, args = Call, n.Arguments
		if t.text != applyName {
			e.Args = []*Expr{{Kind: Name, Pos: t.pos, Text: t.text}}
		}
	case *ast.MemberNode:
		e.Kind, args = Index, []ast.Node{n.Node, n.Property}
	case *ast.SliceNode:
		if n.From == nil || n.To == nil {
			return nil, t.pos.Errorf("a slice has both its ends").Hintf("write x[0:3] for the first three entries")
		}
		e.Kind, args = Index, []ast.Node{n.Node, n.From, n.To}
	case *ast.ArrayNode:
		e.Kind, args = List, n.Nodes
	default:
		return nil, t.pos.Errorf("unexpected %s", t.text)
	}
	for _, a := range args {
		arg, err := convert(a, tokens)
		if err != nil {
			return nil, err
		}
		e.Args = append(e.Args, arg)
	}
	if e.Kind == Index {
		e.Pos = e.Args[0].Pos
	}
	return e, nil
}

func number(t token) (*Expr, *Error) {
	digits, exponent, scaled := strings.Cut(t.text, "e")
	if k, err := strconv.Atoi(exponent); len(digits) > maxDigits || scaled && (err != nil || k > maxExponent || k < -maxExponent) {
		return nil, t.pos.Errorf("this number is out of range").Hintf("the limits are %d digits and 1e±%d", maxDigits, maxExponent)
	}
	value, ok := new(big.Rat).SetString(t.text)
	if !ok {
		return nil, t.pos.Errorf("%q is not a number", t.text)
	}
	return &Expr{Kind: Number, Pos: t.pos, Value: value}, nil
}
