package notation

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/internal/formula"
)

const sympyPrelude = `import sympy as sp
from sympy import Matrix, Rational


def each(function, *args):
    """Apply a function entry by entry. Scalars broadcast."""
    shapes = [a.shape for a in args if isinstance(a, Matrix)]
    if not shapes:
        return function(*args)
    return Matrix(*shapes[0], lambda i, j: function(*(a[i, j] if isinstance(a, Matrix) else a for a in args)))


def total(terms):
    return each(sp.Add, *terms)
`

const sympyMean = `

def mean(body, size, average):
    """Take the mean of body(u) over the independent entries of u."""
    us = [sp.Dummy(real=True) for _ in range(max(size, 1))]
    value = body(Matrix(us) if size else us[0])
    for u in us:
        value = each(lambda e: average(e, u), value)
    return value


def normal(e, u):
    if e.is_polynomial(u):
        return sum(c * sp.factorial2(k - 1) for (k,), c in sp.Poly(e, u).terms() if k % 2 == 0)
    return sp.Integral(e * sp.exp(-u**2 / 2) / sp.sqrt(2 * sp.pi), (u, -sp.oo, sp.oo))
`

// Variable is a Python variable that lists the entries of formulas.
type Variable struct {
	Name string
	// Blocks are the rows of a block matrix. Vectors stand as columns, but lie
	// flat if their row of blocks is one entry high.
	Blocks [][]*formula.Node
}

// SymPy returns a Python script that builds and prints the variables as SymPy
// matrices. The formulas must have definite sizes and make no calls to an objective.
func SymPy(variables ...Variable) string {
	s := python{names: map[*formula.Node]string{}, scopes: []*scope{{}}}
	for _, v := range variables {
		formula.Walk(func(n *formula.Node) {
			s.brackets = s.brackets || n.Op == formula.OpSymbol && likeEntry.MatchString(n.Name)
		}, slices.Concat(v.Blocks...)...)
	}
	for _, v := range variables {
		var rows []string
		for _, blocks := range v.Blocks {
			var items []string
			flat := slices.ContainsFunc(blocks, func(n *formula.Node) bool { return n.Shape.Rank == 0 })
			for _, n := range blocks {
				item := s.value(n)
				if n.Shape.Rank == 0 {
					item = "Matrix([" + item + "])"
				} else if flat {
					item += ".T"
				}
				items = append(items, item)
			}
			rows = append(rows, "Matrix.hstack("+strings.Join(items, ", ")+")")
		}
		s.scopes[0].lines = append(s.scopes[0].lines, v.Name+" = Matrix.vstack("+strings.Join(rows, ", ")+")")
	}
	out := sympyPrelude
	if s.usesMean {
		out += sympyMean
	}
	out += "\n\n" + strings.Join(s.scopes[0].lines, "\n") + "\n\nif __name__ == \"__main__\":\n"
	for _, v := range variables {
		out += fmt.Sprintf("    print(%q, %s)\n", v.Name+" =", v.Name)
	}
	return out
}

// python writes one assignment for each node, inside the function of the
// innermost mean that it depends on.
type python struct {
	names    map[*formula.Node]string
	scopes   []*scope
	count    int
	usesMean bool
	brackets bool // entries are called x[0], since some name is like x_0
}

var likeEntry = regexp.MustCompile(`_[0-9]+$`)

type scope struct {
	label    formula.Label
	variable string
	lines    []string
}

func (s *python) home(n *formula.Node) *scope {
	for _, sc := range slices.Backward(s.scopes) {
		if slices.Contains(n.Free(), sc.label) {
			return sc
		}
	}
	return s.scopes[0]
}

func (s *python) fresh(stem string) string {
	s.count++
	return stem + strconv.Itoa(s.count)
}

func (s *python) value(n *formula.Node) string {
	switch {
	case n.Op == formula.OpAlias:
		return s.value(n.Args[0])
	case n.Op == formula.OpConst:
		return "Rational(" + strings.Replace(n.Value.RatString(), "/", ", ", 1) + ")"
	case n == formula.TunedEta:
		return `sp.Symbol("eta0")`
	case n == formula.Pi:
		return "sp.pi"
	}
	if _, ok := s.names[n]; !ok {
		code := s.code(n)
		s.names[n] = s.fresh("u")
		if (n.Op == formula.OpSymbol || n.Op == formula.OpTable) && n.Name[0] != '_' {
			s.names[n] = n.Name + "_" // no keyword or helper ends so
		}
		sc := s.home(n)
		sc.lines = append(sc.lines, s.names[n]+" = "+code)
	}
	return s.names[n]
}

func (s *python) code(n *formula.Node) string {
	if n.Op == formula.OpMean {
		return s.mean(n)
	}
	args := make([]string, len(n.Args))
	for i, a := range n.Args {
		args[i] = s.value(a)
	}
	all, rows, cols := strings.Join(args, ", "), n.Shape.Rows, max(n.Shape.Cols, 1)
	switch n.Op {
	case formula.OpSymbol:
		if n.Shape.Rank == 0 {
			return fmt.Sprintf("sp.Symbol(%q)", n.Name)
		}
		entry := n.Name + "_{j}"
		if s.brackets {
			entry = n.Name + "[{j}]"
		}
		return fmt.Sprintf("Matrix([sp.Symbol(f%q) for j in range(%d)])", entry, rows)
	case formula.OpTable:
		for _, v := range n.Data {
			args = append(args, strconv.Quote(strconv.FormatFloat(v, 'g', -1, 64)))
		}
		return fmt.Sprintf("Matrix(%d, %d, [Rational(v) for v in [%s]])", rows, cols, strings.Join(args, ", "))
	case formula.OpNoise:
		switch drawn := s.home(n).variable; {
		case n.Label.Law != formula.Rows:
			return drawn
		case n.Shape.Rank == 0:
			return all + "[" + drawn + "]"
		default:
			return all + ".row(" + drawn + ").T"
		}
	case formula.OpAdd, formula.OpMul, formula.OpPow:
		return "each(sp." + map[formula.Op]string{formula.OpAdd: "Add", formula.OpMul: "Mul", formula.OpPow: "Pow"}[n.Op] + ", " + all + ")"
	case formula.OpApply:
		return "each(" + formula.FunctionNamed(n.Name).SymPy + ", " + all + ")"
	case formula.OpFill:
		return fmt.Sprintf("%s * sp.ones(%d, %d)", all, rows, cols)
	case formula.OpStack:
		if n.Shape.Rank == 2 {
			return "Matrix.hstack(" + all + ").T"
		}
		return "Matrix([" + all + "])"
	case formula.OpIndex:
		return fmt.Sprintf("%s[%d]", all, n.Entry)
	case formula.OpIdentity:
		return fmt.Sprintf("sp.eye(%d)", rows)
	case formula.OpFlatten, formula.OpReshape:
		return fmt.Sprintf("%s.reshape(%d, %d)", all, rows, cols)
	case formula.OpProduct, formula.OpFlip, formula.OpSpectral:
		return fmt.Sprintf("(%s).reshape(%d, 1)", s.stored(n, args), rows)
	}
	template := n.Op.Operation().SymPy
	switch {
	case template == "":
		panic(formula.Unsupported("SymPy", n))
	case len(args) == 1:
		return fmt.Sprintf(template, args[0])
	}
	return fmt.Sprintf(template, args[0], args[1])
}

func (s *python) mean(n *formula.Node) string {
	l, body := n.Open()
	sc, function := &scope{label: l, variable: s.fresh("k")}, s.fresh("body")
	s.scopes = append(s.scopes, sc)
	result := s.value(body)
	s.scopes = s.scopes[:len(s.scopes)-1]
	home := s.home(n)
	home.lines = append(home.lines, "def "+function+"("+sc.variable+"):")
	for _, line := range append(sc.lines, "return "+result) {
		home.lines = append(home.lines, "    "+line)
	}
	size, average := l.Shape.Rows, "normal"
	switch l.Law {
	case formula.Rows:
		return fmt.Sprintf("total(%s(k) for k in range(%d)) / %[2]d", function, size)
	case formula.Basis:
		return fmt.Sprintf("total(%s(sp.eye(%d).col(k)) for k in range(%[2]d))", function, size)
	case formula.Steps:
		return fmt.Sprintf("(lambda k: each(lambda e: sp.Sum(e, (k, 0, sp.oo)), %s(k)))(sp.Dummy())", function)
	case formula.Rademacher:
		average = "lambda e, u: (e.subs(u, 1) + e.subs(u, -1)) / 2"
	case formula.Bernoulli:
		average = fmt.Sprintf("lambda e, u: %s * e.subs(u, 1) + (1 - %[1]s) * e.subs(u, 0)", s.value(l.Arg))
	}
	s.usesMean = true
	return fmt.Sprintf("mean(%s, %d, %s)", function, size, average)
}

// stored writes an operation on matrices that are stored as vectors, but for a function's derivative.
func (s *python) stored(n *formula.Node, args []string) string {
	p, q, r := n.Sides()
	m := fmt.Sprintf("%s.reshape(%d, %d)", args[0], p, q)
	switch {
	case n.Op == formula.OpProduct:
		return fmt.Sprintf("%s * %s.reshape(%d, %d)", m, args[1], q, r)
	case n.Op == formula.OpFlip:
		return m + ".T"
	case len(args) > 2:
		panic(formula.Unsupported("SymPy", n))
	case n.Name == formula.Inv:
		return m + ".inv()"
	case n.Name == formula.Powm:
		return m + " ** " + args[1]
	case p >= q:
		return fmt.Sprintf("%s * (%[1]s.T * %[1]s) ** Rational(-1, 2)", m)
	}
	return fmt.Sprintf("(%s * %[1]s.T) ** Rational(-1, 2) * %[1]s", m)
}
