package formula

import (
	"maps"
	"math"
	"slices"
)

// Rewriter rebuilds formulas from the leaves up, and replaces each alias by its
// value. Every field is optional.
type Rewriter struct {
	// Node replaces a node whose arguments have been rewritten.
	Node func(n *Node) *Node
	// Bind stands in for Mean.
	Bind func(l Label, body *Node) *Node
	// Dim replaces the size D, and Rows and Cols the sides of a main state that is a matrix.
	Dim, Rows, Cols int

	memo map[*Node]*Node
}

// Rewrite returns the rewritten n.
func (r *Rewriter) Rewrite(n *Node) *Node {
	if m, ok := r.memo[n]; ok {
		return m
	}
	var m *Node
	switch n.Op {
	case OpAlias:
		m = r.Rewrite(n.Args[0])
	case OpMean:
		bind := Mean
		if r.Bind != nil {
			bind = r.Bind
		}
		l, body := n.Open()
		m = bind(r.Label(l), r.Rewrite(body))
	default:
		m = rebuild(r.resided(n), r.shape(n.Shape), r.Label(n.Label), mapNodes(n.Args, r.Rewrite))
	}
	// A constructor that simplified n away returned something already rewritten.
	if r.Node != nil && m.Op == n.Op {
		m = r.Node(m)
	}
	if r.memo == nil {
		r.memo = map[*Node]*Node{}
	}
	r.memo[n] = m
	return m
}

// Label returns what Rewrite makes of a label.
func (r *Rewriter) Label(l Label) Label {
	l.Shape = r.shape(l.Shape)
	if l.Arg != nil {
		l.Arg = r.Rewrite(l.Arg)
	}
	return l
}

func (r *Rewriter) shape(s Shape) Shape {
	sizes := Sizes{r.Dim, r.Rows, r.Cols}
	if s.Rank > 0 {
		s.Rows = sizes.Of(s.Rows)
	}
	if s.Rank > 1 {
		s.Cols = sizes.Of(s.Cols)
	}
	return s
}

// resided returns a pattern for rebuilding n, with the sizes put into its sides.
func (r *Rewriter) resided(n *Node) *Node {
	if !IsStoredOperation(n) {
		return n
	}
	like, sizes := *n, Sizes{r.Dim, r.Rows, r.Cols}
	p, q, s := n.Sides()
	like.Entry = packSides(sizes.Of(p), sizes.Of(q), sizes.Of(s))
	return &like
}

// Substitute returns n with each key of values replaced by its value.
func Substitute(n *Node, values map[*Node]*Node) *Node {
	r := Rewriter{Node: func(m *Node) *Node {
		if v, ok := values[m]; ok {
			return v
		}
		return m
	}}
	return r.Rewrite(n)
}

// Replace is like Substitute, for a formula that is to be printed: it keeps the
// aliases that do not change.
func Replace(n *Node, values map[*Node]*Node) *Node {
	if v, ok := values[n]; ok {
		return v
	}
	if n.Op == OpAlias || n.Op == OpMean {
		if n.Uses(slices.Collect(maps.Keys(values))...) {
			return Substitute(n, values)
		}
		return n
	}
	return n.With(mapNodes(n.Args, func(a *Node) *Node { return Replace(a, values) })...)
}

func mapNodes(nodes []*Node, f func(*Node) *Node) []*Node {
	out := make([]*Node, len(nodes))
	for i, n := range nodes {
		out[i] = f(n)
	}
	return out
}

// Unbounded is the degree of a formula that is not a polynomial.
const Unbounded = math.MaxInt32

// Degree returns a bound on the degree of n as a polynomial in the nodes that
// satisfy variable.
func Degree(n *Node, variable func(*Node) bool) int {
	degree := map[*Node]int{}
	Walk(func(m *Node) {
		sum, most := 0, 0
		for _, a := range m.Inputs() {
			sum, most = min(sum+degree[a], Unbounded), max(most, degree[a])
		}
		switch growth := m.Op.Operation().Growth; {
		case growth == Multilinear:
			most = sum
		case m.Op == OpPow && isNatural(m.Args[1]):
			k, _ := m.Args[1].Integer()
			most = min(k*most, Unbounded)
		case growth == Nonlinear && most > 0:
			most = Unbounded
		}
		if variable(m) {
			most = 1
		}
		degree[m] = most
	}, n)
	return degree[n]
}

func isNatural(n *Node) bool {
	k, whole := n.Integer()
	return whole && k > 0
}
