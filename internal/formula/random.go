package formula

import (
	"encoding/binary"
	"slices"
	"strconv"
	"sync/atomic"
)

// Law is what a label ranges over.
type Law uint8

// The laws. A mean over Basis or Steps is a plain sum.
const (
	None       Law = iota
	Sample         // the objective's samples; Arg, if set, is a batch size
	Normal         // independent N(0, 1) entries
	Rademacher     // independent ±1 entries
	Bernoulli      // independent entries that are 1 with probability Arg
	Rows           // one of Shape.Rows row numbers, uniformly
	Basis          // each unit vector
	Steps          // each k = 0, 1, … until Arg^k is negligible
)

// Label names one random draw, or one variable of summation. Different labels
// are independent.
type Label struct {
	Name  string
	Law   Law
	Shape Shape
	Arg   *Node
	// Gaussian says that the samples' joint cumulants above the second vanish.
	Gaussian bool
}

// Append appends bytes that identify the label.
func (l Label) Append(b []byte) []byte {
	b = append(b, byte(l.Law))
	if l.Law == None {
		return b
	}
	for _, v := range []int{l.Shape.Rank, l.Shape.Rows, len(l.Name)} {
		b = binary.AppendVarint(b, int64(v))
	}
	b = strconv.AppendBool(append(b, l.Name...), l.Gaussian)
	if l.Arg != nil {
		b = append(b, l.Arg.digest[:]...)
	}
	return b
}

// IsRandom reports whether the label is drawn, as opposed to summed over.
func (l Label) IsRandom() bool { return l.Law != Basis && l.Law != Steps }

var freshLabels atomic.Int64

// Fresh returns an independent copy of l, to be bound again by Mean.
func (l Label) Fresh() Label {
	l.Name = "?" + strconv.FormatInt(freshLabels.Add(1), 10)
	return l
}

// Noise returns the value that l draws.
func Noise(name string, l Label) *Node {
	return intern(Node{Op: OpNoise, Name: name, Label: l, Shape: l.Shape})
}

// Row returns the row of a table, or the entry of a vector, that l draws.
func Row(name string, l Label, table *Node) *Node {
	shape := Shape{Rank: table.Shape.Rank - 1, Rows: table.Shape.Cols}
	return intern(Node{Op: OpNoise, Name: name, Label: l, Shape: shape, Args: []*Node{table}})
}

// SumBasis returns Σⱼ term(eⱼ) over the unit vectors of size n.
func SumBasis(n int, term func(e *Node) *Node) *Node {
	l := Label{Law: Basis, Shape: Vector(n)}.Fresh()
	return Mean(l, term(Noise("e", l)))
}

// Mean returns the expectation of body over l. The bound label is renamed
// after the depth of means below it, so its former name does not matter and
// nothing can capture it.
func Mean(l Label, body *Node) *Node {
	if body.IsZero() || l.IsRandom() && !slices.Contains(body.free, l) {
		return body
	}
	bound := l
	bound.Name = "#" + strconv.Itoa(body.height+1)
	return intern(Node{Op: OpMean, Shape: body.Shape, Label: bound, Args: []*Node{Relabel(body, l, bound)}})
}

// Expect returns the expectation of body over all that is random in it.
func Expect(body *Node) *Node {
	for _, l := range slices.Backward(body.free) {
		if l.IsRandom() {
			body = Mean(l, body)
		}
	}
	return body
}

// Open returns the body of a mean, with a fresh label in place of the bound one.
func (n *Node) Open() (Label, *Node) {
	l := n.Label.Fresh()
	return l, Relabel(n.Args[0], n.Label, l)
}

// Relabel returns n with the free label from replaced by to.
func Relabel(n *Node, from, to Label) *Node {
	memo := map[*Node]*Node{}
	var visit func(n *Node) *Node
	visit = func(n *Node) *Node {
		if !slices.Contains(n.free, from) {
			return n
		}
		if m, ok := memo[n]; ok {
			return m
		}
		m := *n
		m.Args = mapNodes(n.Args, visit)
		if m.Label == from {
			m.Label = to
		}
		memo[n] = intern(m)
		return memo[n]
	}
	return visit(n)
}

// An alias has the value of its first argument, and prints by the others.
const (
	AliasCov     = "cov"     // cov(a, b)
	AliasSigma   = "Sigma"   // Sigma(point)
	AliasCentred = "centred" // a sampled call minus its mean
	AliasTwice   = "twice"   // ∇³f(point) contracted with a matrix: a call, then the matrix
)

func alias(name string, value *Node, shown ...*Node) *Node {
	if value.IsZero() {
		return value
	}
	return intern(Node{Op: OpAlias, Name: name, Shape: value.Shape, Args: append([]*Node{value}, shown...)})
}

// Cov returns E[(a − Ea)(b − Eb)ᵀ] for scalars or vectors.
func Cov(a, b *Node) *Node {
	return alias(AliasCov, Expect(Outer(Sub(a, Expect(a)), Sub(b, Expect(b)))), a, b)
}

// Centred returns a sampled call minus its mean over samples.
func Centred(call *Node) *Node {
	mean := Call(Objective{Name: call.Name, Field: call.Field}, call.Shape.Rank, call.Args[0], call.Args[1:]...)
	return alias(AliasCentred, Sub(call, mean), call)
}

// Sigma returns the covariance of one sample of a gradient, or of a field, at a point.
func Sigma(o Objective, point *Node) *Node {
	o.Sample = Label{Law: Sample}.Fresh()
	g := Centred(Call(o, 1, point))
	return alias(AliasSigma, Mean(o.Sample, Outer(g, g)), point)
}

// Twice returns the second derivative of a gradient or field, contracted with a
// matrix: Σⱼ deriv(o, point, m eⱼ, eⱼ).
func Twice(o Objective, point, m *Node) *Node {
	value := SumBasis(point.Shape.Rows, func(e *Node) *Node { return Call(o, 1, point, MatMul(m, e), e) })
	return alias(AliasTwice, value, Call(o, 1, point), m)
}
