package model

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func (s *scope) binary(e *syntax.Expr) *formula.Node {
	if e.Text == "+" || e.Text == "-" {
		return s.sum(e)
	}
	a := s.eval(e.Args[0])
	if e.Text == "^" && a.Shape.Rank == 2 && !isOblong(a) {
		panic(e.Pos.Errorf("^ does not take a square matrix").Hintf("write transpose(M), inv(M) or powm(M, p); pow(M, p) goes entry by entry"))
	}
	b := s.eval(e.Args[1])
	ra, rb := a.Shape.Rank, b.Shape.Rank
	switch {
	case e.Text == "^":
		return s.entrywisePower(e, a, b)
	case e.Text == "/" && isOblong(b):
		return onEntries(e, []*formula.Node{a, b}, func(flat []*formula.Node) *formula.Node { return formula.Div(flat[0], flat[1]) })
	case e.Text == "/":
		if rb == 2 || ra == 2 && rb == 1 {
			panic(e.Pos.Errorf("a %v cannot be divided by a %v", a.Shape,
				b.Shape).Hintf("write solve(M, u) or inv(M); scale a matrix's rows with diag(1/u)*M"))
		}
		if b.IsZero() {
			panic(e.Pos.Errorf("division by zero"))
		}
		if ra < 2 {
			entrywise(e, a, b)
		}
		return formula.Div(a, b)
	case ra == 1 && rb == 1 && (e.Text == "@" || e.Text == "·"):
		panic(e.Pos.Errorf("%s between two vectors is ambiguous", e.Text).Hintf("write dot(u, w), or u*w for the product entry by entry"))
	case ra == 0 || rb == 0:
	case ra == 1 && rb == 2:
		panic(e.Pos.Errorf("a vector cannot multiply a matrix from the left").
			Hintf("write u*(M*w), diag(u)*M to scale the rows, or transpose(M)*u for uᵀM"))
	case ra == 2 && e.Text != "⊙":
		return s.matrixProduct(e, a, b)
	default:
		return onEntries(e, []*formula.Node{a, b}, func(flat []*formula.Node) *formula.Node { return formula.Mul(flat...) })
	}
	return formula.Mul(a, b)
}

// sum adds a whole chain of terms at once, so that a long one is not deep.
func (s *scope) sum(e *syntax.Expr) *formula.Node {
	var chain []*syntax.Expr
	for ; e.Kind == syntax.Binary && (e.Text == "+" || e.Text == "-"); e = e.Args[0] {
		chain = append(chain, e)
	}
	terms := []*formula.Node{s.eval(e)}
	widest := terms[0]
	for _, op := range slices.Backward(chain) {
		b := s.eval(op.Args[1])
		if b.Shape.Rank == 2 && widest.Shape.Rank == 2 {
			terms = each.Of(terms, func(a *formula.Node) *formula.Node { return s.fitted(a, b.Shape.Rows) })
			b, widest = s.fitted(b, widest.Shape.Rows), s.fitted(widest, b.Shape.Rows)
		}
		switch x, y := widest.Shape, b.Shape; {
		case x == y, widest.Is(0, 1), b.Is(0, 1), isOblong(widest) && y.Rank == 0, isOblong(b) && x.Rank == 0:
		case x.Rank+y.Rank == 2 && x.Rank != 1:
			panic(op.Pos.Errorf("a matrix and a scalar cannot be added").Hintf("multiply the scalar by I"))
		case x.Rank > 0 && y.Rank > 0:
			panic(op.Pos.Errorf("a %v and a %v cannot be added", x, y))
		}
		if b.Shape.Rank >= widest.Shape.Rank {
			widest = b
		}
		if op.Text == "-" {
			b = formula.Neg(b)
		}
		terms = append(terms, b)
	}
	return formula.Add(terms...)
}

// entrywise checks that operands are scalars, or vectors of one size.
func entrywise(at *syntax.Expr, args ...*formula.Node) {
	var shape formula.Shape
	for _, a := range args {
		switch {
		case a.Shape.Rank == 2:
			panic(at.Pos.Errorf("%s works on scalars and vectors, not on a matrix", at.Text))
		case a.Shape.Rank == 1 && shape.Rank == 1 && a.Shape != shape:
			panic(at.Pos.Errorf("a %v and a %v do not match", shape, a.Shape))
		case a.Shape.Rank == 1:
			shape = a.Shape
		}
	}
}

func power(at *syntax.Expr, a, b *formula.Node) *formula.Node {
	entrywise(at, a, b)
	if b.Op == formula.OpConst {
		switch {
		case new(big.Rat).Abs(b.Value).Cmp(big.NewRat(maxPower, 1)) > 0:
			panic(at.Pos.Errorf("an exponent may not pass ±%d", maxPower))
		case a.IsZero() && b.Value.Sign() < 0:
			panic(at.Pos.Errorf("division by zero"))
		case a.Op == formula.OpConst && a.Value.Sign() < 0 && !b.Value.IsInt():
			panic(at.Pos.Errorf("a root of a negative number"))
		}
	}
	return formula.Pow(a, b)
}

func (s *scope) list(e *syntax.Expr) *formula.Node {
	if s.dim <= formula.D && s.kind != problemFile {
		panic(e.Pos.Errorf("a list has a fixed size, and this must hold in any dimension").Hintf("group with ( ); lists belong in problems"))
	}
	if len(e.Args) == 0 {
		panic(e.Pos.Errorf("the list is empty"))
	}
	items := make([]*formula.Node, len(e.Args))
	for k, a := range e.Args {
		switch items[k] = s.eval(a); {
		case items[k].Shape.Rank == 2:
			panic(a.Pos.Errorf("a list holds scalars or rows, not matrices"))
		case items[k].Shape != items[0].Shape:
			panic(a.Pos.Errorf("this is a %v, but the list began with a %v", items[k].Shape, items[0].Shape))
		}
	}
	return formula.Stack(items...)
}

// index picks an entry or a row, or an independent copy of a noise.
func (s *scope) index(e *syntax.Expr) *formula.Node {
	base, which := e.Args[0], e.Args[1]
	if s.isObjective(base) {
		panic(e.Pos.Errorf("%s[...] is a function, not a value", base.Text).Hintf("write %s[i](x) or grad(f[i], x)", base.Text))
	}
	u := s.eval(base)
	if len(e.Args) > 2 {
		return s.slice(e, u)
	}
	if stored(u).Op == formula.OpNoise && s.kind != problemFile {
		u = stored(u)
	}
	_, isValue := s.values[which.Text]
	named := which.Kind == syntax.Name && (!isValue || s.kind == claimFile)
	numbered := which.Kind == syntax.Number && which.Value.IsInt() && u.Shape.Rows <= formula.D // a size of its own makes it an entry
	if u.Op == formula.OpNoise && (named || numbered) && s.kind != problemFile {
		l := u.Label
		l.Name += "[" + label(which) + "]"
		return formula.Relabel(u, u.Label, l)
	}
	if u.Shape.IsOpen() {
		panic(e.Pos.Errorf("a rule holds in any dimension, so it cannot pick an entry").
			Hintf("for the value at step k, write the name alone; for the next, add a prime"))
	}
	if u.Shape.Rank == 0 {
		panic(e.Pos.Errorf("a scalar has no entries"))
	}
	k, whole := s.eval(which).Integer()
	if !whole || k < 0 || k >= u.Shape.Rows {
		panic(which.Pos.Errorf("an index here is a whole number from 0 to %d", u.Shape.Rows-1))
	}
	if u.Shape.Rank == 2 {
		return formula.MatMul(formula.Transpose(u), formula.Unit(k, u.Shape.Rows))
	}
	return formula.Index(u, k)
}
