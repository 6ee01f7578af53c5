package model

import (
	"maps"
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// builtin is a function of the language.
type builtin struct {
	usage       string // its arguments
	least, most int
	call        func(s *scope, c invocation) *formula.Node
}

// invocation is a call as it is written.
type invocation struct {
	callee *syntax.Expr
	args   []*syntax.Expr
}

const many = 1 << 20

var builtins map[string]builtin

func init() {
	builtins = map[string]builtin{
		"sqrt": {"u", 1, 1, func(s *scope, c invocation) *formula.Node {
			return s.entrywisePower(c.callee, s.eval(c.args[0]), formula.Frac(1, 2))
		}},
		"clip":      {"u, low, high", 3, 3, (*scope).applyCall},
		"dot":       {"u, w", 2, 2, (*scope).pairCall},
		"outer":     {"u, w", 2, 2, (*scope).pairCall},
		"norm":      {"u", 1, 1, func(s *scope, c invocation) *formula.Node { return formula.Norm(s.flat(c.args[0])) }},
		"sum":       {"u", 1, 3, (*scope).sumCall},
		"trace":     {"M", 1, 1, func(s *scope, c invocation) *formula.Node { return formula.Trace(s.square(c.args[0])) }},
		"transpose": {"M", 1, 1, (*scope).transposeCall},
		"diag":      {"u", 1, 1, (*scope).diagCall},

		"inv":      {"M", 1, 1, (*scope).inverseCall},
		"solve":    {"M, u", 2, 2, (*scope).inverseCall},
		"powm":     {"M, p", 2, 2, (*scope).powmCall},
		"polar":    {"M", 1, 1, (*scope).polarCall},
		"hadamard": {"M, N", 2, many, (*scope).entriesCall},
		"pow":      {"M, p", 2, 2, (*scope).entriesCall},
		"vec":      {"M", 1, 1, (*scope).vecCall},
		"reshape":  {"u, rows, columns", 3, 3, (*scope).reshapeCall},

		"grad":  {"f, x", 2, 2, (*scope).gradCall},
		"hess":  {"f, x", 2, 2, (*scope).matrixCall},
		"jac":   {"F, x", 2, 2, (*scope).matrixCall},
		"deriv": {"f, x, u", 2, 18, (*scope).derivCall},

		"E":         {"e", 1, 2, (*scope).meanCall},
		"cov":       {"a, b", 2, 2, (*scope).covCall},
		"Sigma":     {"x", 1, 1, (*scope).sigmaCall},
		"sqrtm":     {"M", 1, 1, (*scope).sqrtmCall},
		"unit":      {"j", 1, 1, (*scope).unitCall},
		"past":      {"x, tau", 2, 2, (*scope).pastCall},
		"mean":      {"B, e", 2, 2, (*scope).copiesMeanCall},
		"iterate":   {"h, H, y", 3, 3, (*scope).iterateCall},
		"average":   {"e", 1, 1, (*scope).averageCall},
		"longrun":   {"a, b", 2, 2, (*scope).averageCall},
		"transient": {"rate, e", 2, 2, (*scope).transientCall},

		"zeros":    {"n", 1, 2, (*scope).fillCall},
		"ones":     {"n", 1, 2, (*scope).fillCall},
		"linspace": {"a, b, n", 3, 3, (*scope).linspaceCall},
		"spd":      {"n, cond, seed", 3, 3, (*scope).spdCall},
		"csv":      {`"file.csv", "column"`, 1, many, (*scope).csvCall},
		"labels":   {`"file.csv", "column", "value"`, 3, 3, (*scope).labelsCall},
		"features": {`"file.csv"`, 1, 1, (*scope).csvCall},
		"targets":  {`"file.csv"`, 1, 1, (*scope).targetsCall},
		"width": {"A", 1, 1, func(s *scope, c invocation) *formula.Node {
			s.sized(c)
			return formula.Int(s.ranked(c.args[0], 2).Shape.Cols)
		}},
		"standardize": {"A", 1, 1, (*scope).standardizeCall},
	}
	for _, f := range formula.Functions {
		builtins[f.Name] = builtin{"u", 1, 1, (*scope).applyCall}
		if f.Arity() == 2 { // more arguments are taken from the left
			builtins[f.Name] = builtin{"u, w", 2, many, (*scope).applyCall}
		}
	}
}

// reserved are the functions of format 1. A file may give any later one a meaning of its own.
var reserved = strings.Fields(`sqrt exp log sin cos tanh erf sigmoid softplus abs sign min max clip dot outer norm sum trace transpose diag
	grad hess jac deriv E cov Sigma sqrtm unit transient zeros ones linspace spd csv labels standardize`)

const noBasis = "powm(M, p) or polar(M); a basis of eigenvectors is no smooth function of its matrix"

// otherNames are the names that other systems give to functions, and the way to write them here.
var otherNames = map[string]string{
	"ln": "log(u)", "sgn": "sign(u)", "maximum": "max(u, w)", "minimum": "min(u, w)", "clamp": "clip(u, low, high)",
	"relu": "max(u, 0)", "inverse": "inv(M)", "pinv": "inv(M + c*I)", "msign": "polar(M)", "svd": "polar(M) for UVᵀ",
	"matrix_power": "powm(M, p)", "where": "the cases with min, max or sign",
	"eig": noBasis, "eigh": noBasis, "eigvecs": noBasis, "qr": noBasis, "square": "u^2", "tr": "trace(M)",
	"gradient": "grad(f, x)", "nabla": "grad(f, x)", "f'": "grad(f, x)", "df": "grad(f, x)", "grad_f": "grad(f, x)",
	"hessian": "hess(f, x)", "floor": "a smooth schedule in t, as in exp(-c*t)", "randn": "noise xi ~ normal on a line of its own",
}

func (s *scope) call(e *syntax.Expr) *formula.Node {
	c := invocation{e.Args[0], e.Args[1:]}
	if s.isObjective(c.callee) {
		o := s.objective(c.callee)
		if len(c.args) != 1 {
			panic(e.Pos.Errorf("%s takes one point", o.Name).Hintf("a sample is written %s[i](x); for a game, let x hold all the players and "+
				"use a field", o.Name))
		}
		if o.Field {
			return formula.Call(o, 1, s.point(c.args[0]))
		}
		return formula.Call(o, 0, s.point(c.args[0]))
	}
	if c.callee.Kind == syntax.Index {
		panic(s.unknownFunction(c.callee.Args[0]))
	}
	name := c.callee.Text
	if h := s.helpers[name]; h != nil {
		args := s.evalAll(c.args)
		if function := s.kept(h, c.callee, args); function != nil {
			return function
		}
		return s.expand(h, c.callee, args...)
	}
	b, ok := builtins[name]
	if !ok {
		panic(s.unknownFunction(c.callee))
	}
	if len(c.args) < b.least || len(c.args) > b.most {
		err := e.Pos.Errorf("%s cannot take %s", name, count(len(c.args), "argument")).Hintf("write %s(%s)", name, b.usage)
		switch name {
		case "grad":
			err.Hint += " for the full gradient, or grad(f[i], x) for a sample's"
		case "mean":
			err.Hint += " for B independent copies, sum(u)/trace(I) over entries, or E(e) over samples"
		case "norm":
			err.Hint += " for the Euclidean norm, or sum(abs(u)) for the 1-norm"
		}
		panic(err)
	}
	return b.call(s, c)
}

func (s *scope) unknownFunction(e *syntax.Expr) *syntax.Error {
	err := e.Pos.Errorf("unknown function %s", e.Text)
	if len(s.errors) >= maxErrors {
		return err
	}
	_, isValue := s.values[e.Text]
	near := syntax.Nearest(e.Text, slices.Concat(slices.Collect(maps.Keys(builtins)), slices.Collect(maps.Keys(s.helpers))))
	switch {
	case isValue || s.locals[e.Text] != nil:
		return e.Pos.Errorf("%s is not a function", e.Text).Hintf("write products with *, as in %s*(...)", e.Text)
	case e.Text == "F" && s.kind != problemFile:
		return err.Hintf("a rule declares a vector field with: field F")
	case strings.HasPrefix(e.Text, "f_") || e.Text == "fi":
		return err.Hintf("a sample is written f[i]")
	case otherNames[e.Text] != "":
		return err.Hintf("write %s", otherNames[e.Text])
	case near != "":
		return err.Hintf("did you mean %s?", near)
	}
	return err
}

func (s *scope) evalAll(list []*syntax.Expr) []*formula.Node {
	nodes := make([]*formula.Node, len(list))
	for k, e := range list {
		nodes[k] = s.eval(e)
	}
	return nodes
}

func (s *scope) ranked(e *syntax.Expr, rank int) *formula.Node {
	n := s.eval(e)
	if n.Shape.Rank != rank {
		panic(e.Pos.Errorf("expected a %s, not a %v", []string{"scalar", "vector", "matrix"}[rank], n.Shape))
	}
	return n
}

func (s *scope) square(e *syntax.Expr) *formula.Node {
	m := s.ranked(e, 2)
	if m.Shape.Rows != m.Shape.Cols {
		panic(e.Pos.Errorf("expected a square matrix, not a %v", m.Shape))
	}
	return m
}

// point returns a vector of the objective's dimension.
func (s *scope) point(e *syntax.Expr) *formula.Node {
	n := s.eval(e)
	if n.Shape.Rank == 0 {
		panic(e.Pos.Errorf("expected a %v, not a scalar", unflattened(s.dimShape())))
	}
	return s.shaped(e, n, s.dimShape())
}

// shaped returns n, broadcast if need be, as a value of the given shape. A matrix is flattened if the shape is.
func (s *scope) shaped(at *syntax.Expr, n *formula.Node, shape formula.Shape) *formula.Node {
	if shape.IsFlat() && n.Shape.Rank > 0 && n.Shape != shape {
		return formula.Flatten(s.shaped(at, n, unflattened(shape)))
	}
	if shape.Rank == 2 {
		n = s.fitted(n, shape.Rows)
	}
	if n.Shape != shape && (n.Shape.Rank > 0 || shape.Rank == 2 && !n.IsZero()) {
		panic(at.Pos.Errorf("expected a %v, not a %v", shape, n.Shape))
	}
	return formula.Fill(n, shape)
}

func (s *scope) applyCall(c invocation) *formula.Node {
	return onEntries(c.callee, s.evalAll(c.args), func(args []*formula.Node) *formula.Node { return s.apply(c, args) })
}

func (s *scope) apply(c invocation, args []*formula.Node) *formula.Node {
	n := args[0]
	switch name := c.callee.Text; {
	case name == "clip":
		return formula.Apply("min", formula.Apply("max", n, args[1]), args[2])
	case name == "log" && n.Op == formula.OpConst && n.Value.Sign() <= 0:
		panic(c.callee.Pos.Errorf("log needs a positive number"))
	case len(args) == 1:
		return formula.Apply(name, n)
	}
	for _, a := range args[1:] {
		n = formula.Apply(c.callee.Text, n, a)
		s.admit(n, c.callee.Pos)
	}
	return n
}

func (s *scope) pairCall(c invocation) *formula.Node {
	u, w := s.eval(c.args[0]), s.eval(c.args[1])
	u, w = s.fitted(u, w.Shape.Rows), s.fitted(w, u.Shape.Rows)
	if c.callee.Text == "outer" {
		return formula.Outer(flattened(c.args[0], u), flattened(c.args[1], w))
	}
	a, b := flattened(c.args[0], u), flattened(c.args[1], w)
	if u.Shape != w.Shape {
		panic(c.callee.Pos.Errorf("a %v and a %v do not match", u.Shape, w.Shape))
	}
	return formula.Dot(a, b)
}

func (s *scope) transposeCall(c invocation) *formula.Node {
	m := s.eval(c.args[0])
	if m.Shape.Rank != 2 {
		panic(c.args[0].Pos.Errorf("expected a matrix, not a %v", m.Shape).Hintf("write dot(u, w) for uᵀw and outer(u, w) for uwᵀ"))
	}
	return formula.Transpose(m)
}

func (s *scope) diagCall(c invocation) *formula.Node {
	if e := c.args[0]; e.Kind == syntax.Call && e.Args[0].Text == "vec" && len(e.Args) == 2 && s.helpers["vec"] == nil {
		return formula.Diag(s.flat(e.Args[1])) // the map that multiplies entry by entry
	}
	if u := s.eval(c.args[0]); u.Shape.Rank == 1 {
		return formula.Diag(u)
	}
	return formula.Diagonal(s.square(c.args[0]))
}
