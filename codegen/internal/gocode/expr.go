package gocode

import (
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/internal/formula"
)

// Jennifer adds no brackets, so each expression knows how tightly it binds.
type level uint8

const (
	sumLevel level = iota
	productLevel
	atomLevel
)

type expr struct {
	code  jen.Code
	level level
}

func atom(code jen.Code) expr { return expr{code, atomLevel} }

func (e expr) at(l level) *jen.Statement {
	if e.level < l {
		return jen.Parens(e.code)
	}
	return jen.Add(e.code)
}

// number writes a floating-point literal; an integer one would make 1/2 zero.
func (w *Writer) number(v *big.Rat) expr {
	f, _ := v.Float64()
	if math.IsInf(f, 0) || f == 0 && v.Sign() != 0 {
		w.Unit.Err, f = errors.New("a number is beyond the range of float64"), 1
	}
	e := atom(jen.Lit(f))
	if len(strconv.FormatFloat(f, 'g', -1, 64)) > 12 && v.Num().BitLen() < 24 && v.Denom().BitLen() < 24 {
		e = expr{jen.Lit(float64(v.Num().Int64())).Op("/").Lit(int(v.Denom().Int64())), productLevel}
	}
	if f < 0 {
		e.level = sumLevel
	}
	return e
}

// entry returns entry i of a vector, or a scalar.
func (w *Writer) entry(n *formula.Node, i jen.Code) expr {
	if name, ok := w.lookup(n); ok {
		if n.Shape.Rank == 0 {
			return atom(jen.Id(name))
		}
		return atom(jen.Id(name).Index(i))
	}
	switch n.Op {
	case formula.OpConst:
		return w.number(n.Value)
	case formula.OpSymbol: // pi
		return atom(jen.Qual("math", "Pi"))
	case formula.OpFill:
		return w.entry(n.Args[0], i)
	case formula.OpIndex:
		return w.entry(n.Args[0], jen.Lit(n.Entry))
	case formula.OpAdd:
		return w.sum(n, i)
	case formula.OpApply:
		return w.apply(n, i)
	}
	sign, e := w.product(n, i)
	if sign < 0 {
		return expr{jen.Op("-").Add(e.at(productLevel)), sumLevel}
	}
	return e
}

func (w *Writer) sum(n *formula.Node, i jen.Code) expr {
	code := jen.Add(w.entry(n.Args[0], i).code)
	for _, a := range n.Args[1:] {
		if sign, e := w.product(a, i); sign < 0 {
			code.Op("-").Add(e.at(productLevel))
		} else {
			code.Op("+").Add(e.at(productLevel))
		}
	}
	return expr{code, sumLevel}
}

// product returns the sign and the size of n, with negative powers as divisions.
func (w *Writer) product(n *formula.Node, i jen.Code) (int, expr) {
	coef := big.NewRat(1, 1)
	var above, below []expr
	var gather func(f *formula.Node)
	gather = func(f *formula.Node) {
		_, named := w.lookup(f)
		switch {
		case named:
			above = append(above, w.entry(f, i))
		case f.Op == formula.OpConst:
			coef.Mul(coef, f.Value)
		case f.Op == formula.OpMul:
			for _, a := range f.Args {
				gather(a)
			}
		case f.Op == formula.OpPow && f.Args[1].Op == formula.OpConst && f.Args[1].Value.Sign() < 0:
			if f.Args[0].IsZero() {
				w.Unit.Err = errors.New("division by zero")
			}
			below = append(below, w.power(f.Args[0], formula.Neg(f.Args[1]), i))
		case f.Op == formula.OpPow:
			above = append(above, w.power(f.Args[0], f.Args[1], i))
		default:
			above = append(above, w.entry(f, i))
		}
	}
	gather(n)
	sign := coef.Sign()
	coef.Abs(coef)
	if len(above) == 0 || coef.Cmp(big.NewRat(1, 1)) != 0 {
		above = append([]expr{w.number(coef)}, above...)
	}
	if len(below) == 0 {
		return sign, multiplied(above)
	}
	return sign, expr{multiplied(above).at(productLevel).Op("/").Add(multiplied(below).at(atomLevel)), productLevel}
}

func multiplied(factors []expr) expr {
	if len(factors) == 1 {
		return factors[0]
	}
	code := factors[0].at(productLevel)
	for _, f := range factors[1:] {
		code.Op("*").Add(f.at(atomLevel))
	}
	return expr{code, productLevel}
}

func (w *Writer) power(base, exponent *formula.Node, i jen.Code) expr {
	b := w.entry(base, i)
	halves, small := formula.Mul(formula.Int(2), exponent).Integer()
	switch {
	case !small || halves > 16:
		return atom(w.Unit.Helper("pow").Call(b.code, w.entry(exponent, i).code))
	case halves%2 == 1:
		b = atom(jen.Qual("math", "Sqrt").Call(b.code))
	default:
		halves /= 2
	}
	switch _, named := w.lookup(base); {
	case halves == 1:
		return b
	case halves == 2 && named:
		return multiplied([]expr{b, b})
	case halves == 2:
		return atom(w.Unit.Helper("square").Call(b.code))
	}
	return atom(w.Unit.Helper("power").Call(b.code, jen.Lit(halves)))
}

func (w *Writer) apply(n *formula.Node, i jen.Code) expr {
	var args []jen.Code
	for _, a := range n.Args {
		args = append(args, w.entry(a, i).code)
	}
	f := formula.FunctionNamed(n.Name)
	name, inMath := strings.CutPrefix(f.Go, "math.")
	switch {
	case inMath:
		return atom(jen.Qual("math", name).Call(args...))
	case f.GoBody != "":
		return atom(w.Unit.Helper(name).Call(args...))
	}
	return atom(jen.Id(name).Call(args...))
}
