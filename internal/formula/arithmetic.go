package formula

import (
	"math/big"
)

// The symbols that every formula may use.
var (
	Eta  = Parameter("eta") // the step size
	Time = Parameter("t")
	Pi   = Parameter("pi")
)

// Const returns an exact number.
func Const(v *big.Rat) *Node { return intern(Node{Op: OpConst, Value: new(big.Rat).Set(v)}) }

// Int returns an integer.
func Int(v int) *Node { return Frac(v, 1) }

// Frac returns num/den.
func Frac(num, den int) *Node { return Const(big.NewRat(int64(num), int64(den))) }

// Symbol returns a variable.
func Symbol(name string, shape Shape) *Node {
	return intern(Node{Op: OpSymbol, Name: name, Shape: shape})
}

// Parameter returns a scalar that is taken as positive where a root needs that.
func Parameter(name string) *Node { return intern(Node{Op: OpSymbol, Name: name, Positive: true}) }

// Table returns a named constant. It keeps data, which must not change.
func Table(name string, shape Shape, data []float64) *Node {
	return intern(Node{Op: OpTable, Name: name, Shape: shape, Data: data})
}

// Zero returns the zero of a shape.
func Zero(shape Shape) *Node { return Fill(Int(0), shape) }

// Fill broadcasts a scalar to a vector, or zero to a matrix. A value that has
// the shape already is returned as it is.
func Fill(a *Node, shape Shape) *Node {
	if a.Shape == shape {
		return a
	}
	return intern(Node{Op: OpFill, Shape: shape, Args: []*Node{a}})
}

// IsZero reports whether n is literally zero.
func (n *Node) IsZero() bool {
	return n.Op == OpConst && n.Value.Sign() == 0 || n.Op == OpFill && n.Args[0].IsZero()
}

// Is reports whether n is the constant num/den.
func (n *Node) Is(num, den int) bool {
	return n.Op == OpConst && n.Value.Cmp(big.NewRat(int64(num), int64(den))) == 0
}

// Integer returns the value of n if it is a constant that fits 32 bits.
func (n *Node) Integer() (int, bool) {
	if n.Op != OpConst || !n.Value.IsInt() || n.Value.Num().BitLen() > 31 {
		return 0, false
	}
	return int(n.Value.Num().Int64()), true
}

// Coefficient splits n into a number and the factors that it multiplies.
func (n *Node) Coefficient() (*big.Rat, []*Node) {
	switch {
	case n.Op == OpConst:
		return n.Value, nil
	case n.Op == OpMul && n.Args[0].Op == OpConst:
		return n.Args[0].Value, n.Args[1:]
	case n.Op == OpMul:
		return big.NewRat(1, 1), n.Args
	}
	return big.NewRat(1, 1), []*Node{n}
}

// broadcast returns the common shape of operands, and the operands with
// broadcast scalars unwrapped.
func broadcast(args []*Node) (Shape, []*Node) {
	var shape Shape
	bare := make([]*Node, len(args))
	for i, a := range args {
		if a.Shape.Rank > shape.Rank {
			shape = a.Shape
		}
		bare[i] = a
		if a.Op == OpFill {
			bare[i] = a.Args[0]
		}
	}
	return shape, bare
}

func entrywise(op Op, name string, shape Shape, args []*Node) *Node {
	own, _ := broadcast(args)
	return Fill(intern(Node{Op: op, Name: name, Shape: own, Args: args}), shape)
}

// Add returns a sum; scalars broadcast to vectors. The constants are gathered
// where the first of them stands.
func Add(args ...*Node) *Node {
	shape, args := broadcast(args)
	var terms []*Node
	at := -1
	for _, a := range args {
		switch {
		case a.Op != OpConst:
			terms = append(terms, a)
		case at < 0:
			at, terms = len(terms), append(terms, a)
		default:
			terms[at] = Const(new(big.Rat).Add(terms[at].Value, a.Value))
		}
	}
	if at >= 0 && terms[at].IsZero() {
		terms = append(terms[:at], terms[at+1:]...)
	}
	switch len(terms) {
	case 0:
		return Zero(shape)
	case 1:
		return Fill(terms[0], shape)
	}
	return entrywise(OpAdd, "", shape, terms)
}

// Sub returns a − b.
func Sub(a, b *Node) *Node {
	if a == b {
		return Zero(a.Shape)
	}
	return Add(a, Neg(b))
}

// Neg returns −a.
func Neg(a *Node) *Node { return Mul(Int(-1), a) }

// Mul returns an entry-by-entry product of vectors and scalars, or one matrix
// times scalars. A numeric coefficient comes first.
func Mul(args ...*Node) *Node {
	shape, args := broadcast(args)
	coef := big.NewRat(1, 1)
	var factors []*Node
	for _, a := range args {
		if c, rest := a.Coefficient(); a.Op == OpConst || len(rest) == 1 {
			coef.Mul(coef, c)
			factors = append(factors, rest...)
		} else if a.Args[0].Op == OpConst {
			coef.Mul(coef, c)
			factors = append(factors, entrywise(OpMul, "", a.Shape, rest))
		} else {
			factors = append(factors, a)
		}
	}
	switch c := Const(coef); {
	case c.IsZero() || len(factors) == 0:
		return Fill(c, shape)
	case !c.Is(1, 1):
		factors = append([]*Node{c}, factors...)
	case len(factors) == 1:
		return Fill(factors[0], shape)
	}
	return entrywise(OpMul, "", shape, factors)
}

// Div returns a/b, entry by entry.
func Div(a, b *Node) *Node { return Mul(a, Pow(b, Int(-1))) }

// Sqrt returns a^½.
func Sqrt(a *Node) *Node { return Pow(a, Frac(1, 2)) }

// maxFoldedBits bounds the numbers that Pow works out.
const maxFoldedBits = 1 << 13

// Pow returns a^b, entry by entry.
func Pow(a, b *Node) *Node {
	shape, args := broadcast([]*Node{a, b})
	a, b = args[0], args[1]
	k, whole := b.Integer()
	switch {
	case b.IsZero() || a.Is(1, 1):
		return Fill(Int(1), shape)
	case b.Is(1, 1), a.IsZero() && b.Op == OpConst && b.Value.Sign() > 0:
		return Fill(a, shape)
	case whole && a.Op == OpConst && !a.IsZero() && max(k, -k)*(a.Value.Num().BitLen()+a.Value.Denom().BitLen()) < maxFoldedBits:
		e := big.NewInt(int64(max(k, -k)))
		v := new(big.Rat).SetFrac(new(big.Int).Exp(a.Value.Num(), e, nil), new(big.Int).Exp(a.Value.Denom(), e, nil))
		if k < 0 {
			v.Inv(v)
		}
		return Fill(Const(v), shape)
	case k == -1 && a.Op == OpPow && a.Args[1].Op == OpConst:
		return Fill(Pow(a.Args[0], Neg(a.Args[1])), shape)
	}
	return entrywise(OpPow, "", shape, args)
}
