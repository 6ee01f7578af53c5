// Package syntax parses .sme files into statements and expressions with
// positions. It gives names no meaning.
package syntax

import (
	"errors"
	"slices"
	"strings"
)

// keywords are the words that begin a declaration.
var keywords = []string{"state", "param", "noise", "batch", "start", "assume", "field", "order", "drop", "slow", "fast", "shuffle",
	"constraint"}

// Statement is a declaration, or an assignment if Keyword is empty.
type Statement struct {
	Pos     Pos
	Keyword string
	Scalar  bool   // the keyword is followed by "scalar"
	Matrix  bool   // or by "matrix"
	Items   []Item // separated by commas; an assignment has one
}

// Item is "Target", or "Target Op Value" with Op one of = += -= *= /= ~.
type Item struct {
	Target *Expr
	Op     string
	Value  *Expr
}

// File is a parsed file.
type File struct {
	Statements []Statement
	Start      Pos // of the first statement, for errors about the whole file
}

// maxErrors is how many errors are reported at once.
const maxErrors = 5

// Errors collects errors, so that several can be reported at once.
type Errors []error

// Err returns the first few errors as one, or nil.
func (e Errors) Err() error { return errors.Join(e[:min(len(e), maxErrors)]...) }

// Parse parses src; name is used in positions.
func Parse(name, src string) (*File, error) {
	f := &File{Start: Pos{File: name, Line: 1, Col: 1}}
	if len(src) > MaxFileSize {
		return nil, f.Start.Errorf("the file is larger than %d MB", MaxFileSize>>20).Hintf("keep large tables in CSV files")
	}
	tokens, err := scan(name, src)
	if err != nil {
		return nil, err
	}
	if len(tokens) > 0 {
		f.Start = tokens[0].pos
	}
	var errs Errors
	for len(tokens) > 0 {
		n := slices.IndexFunc(tokens, func(t token) bool { return t.kind == endToken })
		if n > 0 {
			s, err := statement(tokens[:n], tokens[n].pos)
			if err != nil {
				errs = append(errs, err)
			}
			f.Statements = append(f.Statements, s)
		}
		tokens = tokens[n+1:]
	}
	return f, errs.Err()
}

// ParseExpr parses a lone expression.
func ParseExpr(name, src string) (*Expr, error) {
	tokens, err := scan(name, strings.ReplaceAll(src, "\n", " "))
	if err != nil {
		return nil, err
	}
	n := slices.IndexFunc(tokens, func(t token) bool { return t.kind == endToken })
	if n < 0 || n < len(tokens)-1 {
		return nil, Pos{name, 1, 1, []rune(src)}.Errorf("expected one expression")
	}
	e, err := parseExpr(tokens[:n], tokens[n].pos)
	if err != nil {
		return nil, err
	}
	return e, nil
}

func statement(tokens []token, end Pos) (Statement, *Error) {
	first := tokens[0]
	s := Statement{Pos: first.pos}
	if first.kind == nameToken && (len(tokens) == 1 || tokens[1].kind < markToken) {
		if slices.Contains(keywords, first.text) {
			s.Keyword, tokens = first.text, tokens[1:]
		} else if near := Nearest(first.text, keywords); near != "" {
			return s, first.pos.Errorf("unknown statement %s", first.text).Hintf("did you mean %s?", near)
		}
	}
	if s.Keyword == "state" || s.Keyword == "noise" {
		s.Scalar = len(tokens) > 1 && tokens[0].text == "scalar" && tokens[1].kind == nameToken
		s.Matrix = len(tokens) > 1 && tokens[0].text == "matrix" && tokens[1].kind == nameToken && s.Keyword == "state"
		if s.Scalar || s.Matrix {
			tokens = tokens[1:]
		}
	}
	for {
		n, stop := find(tokens, ","), end
		if n < len(tokens) {
			stop = tokens[n].pos
			if s.Keyword == "" {
				return s, stop.Errorf("unexpected ,").Hintf("assign one name at a time, and write decimals with a point")
			}
		}
		item, err := parseItem(tokens[:n], stop)
		if err != nil {
			return s, err
		}
		s.Items = append(s.Items, item)
		if n == len(tokens) {
			break
		}
		tokens = tokens[n+1:]
	}
	switch op := s.Items[0].Op; {
	case s.Keyword != "":
	case op == "" && first.is("+", "-"):
		return s, first.pos.Errorf("this line assigns nothing").Hintf("to continue a statement, end the line before with the operator")
	case op == "":
		return s, first.pos.Errorf("this line assigns nothing").Hintf("write name = expression")
	case op == "~":
		return s, first.pos.Errorf("a random draw needs the word noise").Hintf("write noise xi ~ normal")
	}
	return s, nil
}

// find returns the place of the first of the marks outside brackets, or len(tokens).
func find(tokens []token, marks ...string) int {
	for i := 0; i < len(tokens); i++ {
		if tokens[i].is(marks...) {
			return i
		}
		if tokens[i].is("(", "[", "⟨") {
			i = groupEnd(tokens, i) - 1
		}
	}
	return len(tokens)
}

func parseItem(tokens []token, end Pos) (item Item, err *Error) {
	n := find(tokens, "=", "+=", "-=", "*=", "/=", "~")
	if n == len(tokens) {
		item.Target, err = parseExpr(tokens, end)
		return item, err
	}
	item.Target, err = parseExpr(tokens[:n], tokens[n].pos)
	if err != nil {
		return item, err
	}
	item.Op = tokens[n].text
	item.Value, err = parseExpr(tokens[n+1:], end)
	return item, err
}
