package torchcode

import (
	"errors"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// A longer operand, or a longer run of operands, gets a name, so that lines stay within 140 characters.
const (
	longestOperand = 60
	longestRun     = 90
)

// level says how tightly an expression binds.
type level uint8

const (
	sumLevel level = iota
	productLevel
	powerLevel
	atomLevel
)

type expr struct {
	text  string
	level level
	plain bool // a float of Python, and no tensor
	// These are set if it is −negated, or 1/inverted, so that its user can subtract or divide.
	negated, inverted *expr
}

func atom(text string) expr { return expr{text: text, level: atomLevel} }

func (e expr) at(l level) string {
	if e.level < l {
		return "(" + e.text + ")"
	}
	return e.text
}

var short = regexp.MustCompile(`^-?([\w.]+|[\d.e+-]+|\d+ / \d+)$`)

// isShort reports whether a name would be no shorter.
func (e expr) isShort() bool { return short.MatchString(e.text) }

func (e expr) tensor() expr {
	if e.plain {
		return atom("number(" + e.text + ")")
	}
	return e
}

func negative(e expr) expr {
	return expr{text: "-" + e.at(productLevel), level: sumLevel, plain: e.plain, negated: &e}
}

func literal(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

func (b *body) number(v *big.Rat) expr {
	if v.Sign() < 0 {
		return negative(b.number(new(big.Rat).Neg(v)))
	}
	f, _ := v.Float64()
	if math.IsInf(f, 0) || f == 0 && v.Sign() != 0 {
		b.fail(errors.New("a number is beyond the range of float64"))
	}
	if len(literal(f)) > 12 && v.Num().BitLen() < 24 && v.Denom().BitLen() < 24 {
		return expr{text: v.Num().String() + " / " + v.Denom().String(), level: productLevel, plain: true}
	}
	return expr{text: literal(f), level: atomLevel, plain: true}
}

// infix returns left op right, for an operator of the given level that groups from the left.
func (b *body) infix(left expr, op string, l level, right expr) expr {
	if len(left.text)+len(right.text) > longestRun {
		left = b.bind("part", left)
	}
	tight := l + 1
	if op == "*" {
		tight = l
	}
	return expr{text: left.at(l) + " " + op + " " + right.at(tight), level: l, plain: left.plain && right.plain}
}

func (b *body) sum(terms []expr) expr {
	e := terms[0]
	for _, term := range terms[1:] {
		if term.negated != nil {
			e = b.infix(e, "-", sumLevel, *term.negated)
		} else {
			e = b.infix(e, "+", sumLevel, term)
		}
	}
	return e
}

func (b *body) product(factors []expr) expr {
	var above, below []expr
	minus := false
	for _, f := range factors {
		if f.negated != nil {
			f, minus = *f.negated, !minus
		}
		if f.inverted != nil {
			below = append(below, *f.inverted)
		} else if f.text != "1" {
			above = append(above, f)
		}
	}
	e := b.number(big.NewRat(1, 1))
	if above != nil {
		e, above = above[0], above[1:]
	}
	for _, f := range above {
		e = b.infix(e, "*", productLevel, f)
	}
	for _, f := range below {
		e = b.infix(e, "/", productLevel, f)
	}
	if minus {
		return negative(e)
	}
	return e
}

func (b *body) power(base expr, exponent *formula.Node) expr {
	switch {
	case exponent.Op == formula.OpConst && exponent.Value.Sign() < 0:
		below := b.power(base, formula.Neg(exponent))
		return expr{text: "1 / " + below.at(powerLevel), level: productLevel, inverted: &below}
	case exponent.Is(1, 1):
		return base.tensor()
	case exponent.Is(1, 2):
		return b.call("torch.sqrt", base.tensor())
	case exponent.Op == formula.OpConst:
		return expr{text: base.tensor().at(atomLevel) + " ** " + b.number(exponent.Value).at(atomLevel), level: powerLevel}
	}
	return expr{text: base.tensor().at(atomLevel) + " ** " + b.value(exponent).at(atomLevel), level: powerLevel}
}

func (b *body) apply(name string, args []expr) expr {
	f := formula.FunctionNamed(name)
	if !strings.Contains(f.Torch, "(") {
		name = f.Torch
	} else if !slices.Contains(b.Functions, f) {
		b.Functions = append(b.Functions, f)
	}
	return b.call(name, each.Of(args, expr.tensor)...)
}

// call returns a call of a function, and notes that it is needed.
func (b *body) call(function string, args ...expr) expr {
	b.used[function] = true
	texts := each.Of(args, func(e expr) string { return e.text })
	for k, e := range args {
		if len(strings.Join(texts, ", ")) > longestRun && len(e.text) > longestOperand/3 && !e.isShort() {
			texts[k] = b.bind("part", e).text
		}
	}
	return atom(function + "(" + strings.Join(texts, ", ") + ")")
}
