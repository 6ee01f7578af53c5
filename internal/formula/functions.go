package formula

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
)

// Function is an entry-by-entry function. Its operands are scalars, or vectors of
// one size, and its value has the widest of their shapes.
type Function struct {
	Name string
	// One of these gives the value, and so the number of arguments.
	Unary  func(u float64) float64
	Binary func(u, w float64) float64
	// Slope returns the derivative in the k-th argument. self is the function's own value.
	Slope func(self *Node, k int, args []*Node) *Node
	// Exact returns the value at numbers if it is rational, or else nil.
	Exact func(args []*Node) *Node

	Parity int  // h(−u)/h(u), if h is even or odd
	Sign   Sign // of its values
	// Kink says that it is not smooth where its argument, or the gap between its two, is 0.
	Kink bool
	// Nonexpansive says that no slope is above 1 in size.
	Nonexpansive bool

	// Go is a function of package math, a built-in one, or a helper of a generated
	// package, whose statements in terms of v are GoBody.
	Go, GoBody string
	SymPy      string
	// Torch is a function of PyTorch, or an expression in the tensor v. The default is torch.Name.
	Torch string
}

// Arity returns the number of arguments.
func (f *Function) Arity() int {
	if f.Binary != nil {
		return 2
	}
	return 1
}

// Functions lists every function of the language.
var Functions []*Function

var functionsByName = map[string]*Function{}

func init() {
	one, square := Int(1), func(u *Node) *Node { return Pow(u, Int(2)) }
	Functions = []*Function{
		{Name: "exp", Unary: math.Exp, Go: "math.Exp", SymPy: "sp.exp", Exact: at(0, one), Sign: Positive,
			Slope: slopeOf(func(self, _ *Node) *Node { return self })},
		{Name: "expm1", Unary: math.Expm1, Go: "math.Expm1", SymPy: "lambda u: sp.exp(u) - 1", Exact: at(0, Int(0)),
			Slope: slopeOf(func(_, u *Node) *Node { return Apply("exp", u) })},
		{Name: "log", Unary: math.Log, Go: "math.Log", SymPy: "sp.log", Exact: at(1, Int(0)),
			Slope: slopeOf(func(_, u *Node) *Node { return Pow(u, Int(-1)) })},
		{Name: "log1p", Unary: math.Log1p, Go: "math.Log1p", SymPy: "lambda u: sp.log(1 + u)", Exact: at(0, Int(0)),
			Slope: slopeOf(func(_, u *Node) *Node { return Pow(Add(one, u), Int(-1)) })},
		{Name: "sin", Nonexpansive: true, Unary: math.Sin, Go: "math.Sin", SymPy: "sp.sin", Exact: at(0, Int(0)), Parity: -1,
			Slope: slopeOf(func(_, u *Node) *Node { return Apply("cos", u) })},
		{Name: "cos", Nonexpansive: true, Unary: math.Cos, Go: "math.Cos", SymPy: "sp.cos", Exact: at(0, one), Parity: 1,
			Slope: slopeOf(func(_, u *Node) *Node { return Neg(Apply("sin", u)) })},
		{Name: "atan", Nonexpansive: true, Unary: math.Atan, Go: "math.Atan", SymPy: "sp.atan", Exact: at(0, Int(0)), Parity: -1,
			Slope: slopeOf(func(_, u *Node) *Node { return Pow(Add(one, square(u)), Int(-1)) })},
		{Name: "sinh", Unary: math.Sinh, Go: "math.Sinh", SymPy: "sp.sinh", Exact: at(0, Int(0)), Parity: -1,
			Slope: slopeOf(func(_, u *Node) *Node { return Apply("cosh", u) })},
		{Name: "cosh", Unary: math.Cosh, Go: "math.Cosh", SymPy: "sp.cosh", Exact: at(0, one), Parity: 1, Sign: Positive,
			Slope: slopeOf(func(_, u *Node) *Node { return Apply("sinh", u) })},
		{Name: "tanh", Nonexpansive: true, Unary: math.Tanh, Go: "math.Tanh", SymPy: "sp.tanh", Exact: at(0, Int(0)), Parity: -1,
			Slope: slopeOf(func(self, _ *Node) *Node { return Sub(one, square(self)) })},
		{Name: "erf", Unary: math.Erf, Go: "math.Erf", SymPy: "sp.erf", Exact: at(0, Int(0)), Parity: -1,
			Slope: slopeOf(func(_, u *Node) *Node { return Mul(Int(2), Pow(Pi, Frac(-1, 2)), Apply("exp", Neg(square(u)))) })},
		{Name: "sigmoid", Nonexpansive: true, Unary: sigmoid, Go: "sigmoid", GoBody: "return 1 / (1 + math.Exp(-v))",
			SymPy: "lambda u: 1 / (1 + sp.exp(-u))", Exact: at(0, Frac(1, 2)), Sign: Positive,
			Slope: slopeOf(func(self, _ *Node) *Node { return Mul(self, Sub(one, self)) })},
		{Name: "softplus", Nonexpansive: true, Unary: softplus, Go: "softplus", GoBody: "return max(v, 0) + math.Log1p(math.Exp(-math.Abs(v)))",
			Torch: "v.clamp(min=0) + torch.log1p(torch.exp(-v.abs()))",
			SymPy: "lambda u: sp.log(1 + sp.exp(u))", Exact: func([]*Node) *Node { return nil }, Sign: Positive,
			Slope: slopeOf(func(_, u *Node) *Node { return Apply("sigmoid", u) })},
		{Name: "abs", Nonexpansive: true, Unary: math.Abs, Go: "math.Abs", SymPy: "sp.Abs", Parity: 1, Sign: Nonnegative, Kink: true,
			Exact: func(args []*Node) *Node { return Const(new(big.Rat).Abs(args[0].Value)) },
			Slope: slopeOf(func(_, u *Node) *Node { return Apply("sign", u) })},
		{Name: "sign", Unary: sign, Go: "sign", GoBody: "\nif v == 0 || math.IsNaN(v) {\nreturn v\n}\nreturn math.Copysign(1, v)\n",
			SymPy: "sp.sign", Parity: -1, Kink: true,
			Exact: func(args []*Node) *Node { return Int(args[0].Value.Sign()) },
			Slope: slopeOf(func(_, u *Node) *Node { return Mul(Int(2), Apply(dirac, u)) })},
		extremum("min", -1, func(u, w float64) float64 { return min(u, w) }, "sp.Min"),
		extremum("max", 1, func(u, w float64) float64 { return max(u, w) }, "sp.Max"),
	}
	for _, f := range Functions {
		functionsByName[f.Name], f.Torch = f, cmp.Or(f.Torch, "torch."+f.Name)
	}
}

func sigmoid(u float64) float64 { return 1 / (1 + math.Exp(-u)) }

func softplus(u float64) float64 { return max(u, 0) + math.Log1p(math.Exp(-math.Abs(u))) }

func sign(u float64) float64 {
	if u == 0 || math.IsNaN(u) {
		return u
	}
	return math.Copysign(1, u)
}

// at says that the value is rational at one point.
func at(point int, value *Node) func([]*Node) *Node {
	return func(args []*Node) *Node {
		if args[0].Is(point, 1) {
			return value
		}
		return nil
	}
}

func slopeOf(slope func(self, u *Node) *Node) func(*Node, int, []*Node) *Node {
	return func(self *Node, _ int, args []*Node) *Node { return slope(self, args[0]) }
}

// extremum returns max for side 1, and min for side −1.
func extremum(name string, side int, value func(u, w float64) float64, sympy string) *Function {
	return &Function{Name: name, Binary: value, Go: name, SymPy: sympy, Torch: "torch." + name + "imum", Kink: true, Nonexpansive: true,
		Exact: func(args []*Node) *Node {
			if args[0].Value.Cmp(args[1].Value) == side {
				return args[0]
			}
			return args[1]
		},
		Slope: func(_ *Node, k int, args []*Node) *Node {
			ahead := Mul(Int(side*(1-2*k)), Apply("sign", Sub(args[0], args[1])))
			return Mul(Frac(1, 2), Add(Int(1), ahead))
		}}
}

// dirac is the name of δ = sign′/2. Each prime after it is one more derivative.
const dirac = "dirac"

// IsDirac reports whether a function is a derivative of sign: zero wherever it
// is defined, but not zero under an integral.
func IsDirac(name string) bool { return strings.TrimRight(name, "'") == dirac }

// diracDerivative returns δ or one of its derivatives. Users cannot write them, and no code holds them.
func diracDerivative(name string) *Function {
	return &Function{Name: name, SymPy: fmt.Sprintf("lambda u: sp.DiracDelta(u, %d)", len(name)-len(dirac)),
		Unary: func(u float64) float64 { return 0 / u }, // undefined at the jump
		Slope: slopeOf(func(_, u *Node) *Node { return Apply(name+"'", u) }),
		Exact: func(args []*Node) *Node {
			if args[0].IsZero() {
				return nil
			}
			return Int(0)
		}}
}

// FindFunction returns the function of that name, or nil.
func FindFunction(name string) *Function {
	if IsDirac(name) {
		return diracDerivative(name)
	}
	return functionsByName[name]
}

// FunctionNamed is like FindFunction for a name that must be known.
func FunctionNamed(name string) *Function {
	f := FindFunction(name)
	if f == nil {
		panic("formula: unknown function " + name)
	}
	return f
}

// Apply returns one of the [Functions] of its arguments.
func Apply(name string, args ...*Node) *Node {
	f := FunctionNamed(name)
	if len(args) != f.Arity() {
		panic(fmt.Sprintf("formula: %s of %d arguments", name, len(args)))
	}
	shape, args := broadcast(args)
	if !slices.ContainsFunc(args, func(a *Node) bool { return a.Op != OpConst }) {
		if v := f.Exact(args); v != nil {
			return Fill(v, shape)
		}
	}
	return entrywise(OpApply, name, shape, args)
}

// Partial returns the derivative of a function with respect to its k-th argument.
func Partial(name string, k int, args ...*Node) *Node {
	return FunctionNamed(name).Slope(Apply(name, args...), k, args)
}

// IsKink reports whether n is a function that has a kink or a jump.
func IsKink(n *Node) bool { return n.Op == OpApply && FunctionNamed(n.Name).Kink }

// RoughAt returns the quantity at whose zeros n is not smooth, though it may be finite, or nil.
func RoughAt(n *Node) *Node {
	switch {
	case IsKink(n) && len(n.Args) == 2:
		return Sub(n.Args[0], n.Args[1])
	case IsKink(n), n.Op == OpNorm:
		return n.Args[0]
	case n.Op == OpPow && n.Args[1].Op == OpConst && !n.Args[1].Value.IsInt():
		return n.Args[0]
	}
	return nil
}

// SingularAt is like RoughAt, and also gives the zeros of poles, logarithms and functions of matrices.
func SingularAt(n *Node) *Node {
	pole := n.Op == OpPow && n.Args[1].Op == OpConst && n.Args[1].Value.Sign() < 0
	if n.Op == OpInverse {
		return Flatten(n.Args[0])
	}
	if pole || n.Op == OpSpectral && !n.IsHelper() || n.Op == OpApply && n.Name == "log" {
		return n.Args[0]
	}
	return RoughAt(n)
}
