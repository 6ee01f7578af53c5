package vm

import (
	"cmp"
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"gonum.org/v1/gonum/floats"
)

// term is a number times a product of values.
type term struct {
	scale   float64
	factors []*Value
}

func isSum(n *formula.Node) bool {
	return n.Op == formula.OpAdd || n.Op == formula.OpMul || n.Op == formula.OpFill || n.Op == formula.OpPow && n.Args[1].Is(2, 1)
}

// pending reports whether n was left to its user.
func (c *compiler) pending(n *formula.Node) bool { return c.known(n) == nil && !c.fixed[n] }

// terms returns n as a sum of products, looking into it if it was left to its user.
func (c *compiler) terms(n *formula.Node) []term {
	if c.pending(n) && isSum(n) {
		return c.expand(n)
	}
	v := c.value(n)
	if v.constant && v.size == 1 {
		return []term{{scale: v.Data[0]}}
	}
	return []term{{1, []*Value{v}}}
}

// expand is terms for a sum, a product or a square. Only numbers are multiplied into a sum.
func (c *compiler) expand(n *formula.Node) (terms []term) {
	switch n.Op {
	case formula.OpPow:
		v := c.value(n.Args[0])
		return []term{{1, []*Value{v, v}}}
	case formula.OpAdd, formula.OpFill:
		for _, a := range n.Args {
			terms = append(terms, c.terms(a)...)
		}
		return terms
	}
	product := term{scale: 1}
	var sums [][]term
	for _, a := range n.Args {
		if parts := c.terms(a); len(parts) > 1 {
			sums = append(sums, parts)
		} else {
			product = term{product.scale * parts[0].scale, append(product.factors, parts[0].factors...)}
		}
	}
	if len(sums) == 1 && product.factors == nil {
		for _, t := range sums[0] {
			terms = append(terms, term{product.scale * t.scale, t.factors})
		}
		return terms
	}
	for _, parts := range sums {
		product.factors = append(product.factors, c.sum(nil, 1, parts))
	}
	return []term{product}
}

// sum computes terms in one pass, into target if that fits. The result has at least size entries.
func (c *compiler) sum(target *Value, size int, terms []term) *Value {
	return c.finishedSum(target, size, terms, 0)
}

// finishes are the powers that the kernel of sums can take, by twice the exponent.
var finishes = map[int]lanes.Finish{1: lanes.Root, -2: lanes.Reciprocal, -1: lanes.Root | lanes.Reciprocal}

func (c *compiler) finishedSum(target *Value, size int, terms []term, finish lanes.Finish) *Value {
	n := 1
	if target != nil {
		n = target.n
	}
	for _, t := range terms {
		for _, v := range t.factors {
			size, n = max(size, v.size), max(n, v.n)
		}
	}
	polynomial := lanes.NewPolynomial(size, n)
	polynomial.Finish = finish
	var operands []*Value
	for _, t := range terms {
		var own []lanes.Operand
		var shared []*Value
		for _, v := range t.factors {
			if v.n == n {
				own, operands = append(own, v.operand()), append(operands, v)
			} else {
				shared = append(shared, v)
			}
		}
		weight := c.weight(t.scale, shared)
		polynomial.Add(weight.operand(), own...)
		defer c.release(weight)
	}
	// The result may take the buffer of an operand like itself, and of no other.
	for _, v := range operands {
		if v.size == size {
			c.release(v)
		}
	}
	dst := target
	if dst == nil {
		dst = c.temporary(size, n)
	}
	c.release(operands...)
	c.emit(func() { polynomial.Eval(dst.Data) })
	return dst
}

func (v *Value) operand() lanes.Operand { return lanes.Operand{Data: &v.Data, Scalar: v.size == 1} }

// weight returns a number times values that all paths share.
func (c *compiler) weight(scale float64, shared []*Value) *Value {
	switch {
	case shared == nil:
		return &Value{Data: []float64{scale}, size: 1, n: 1, constant: true}
	case len(shared) == 1 && scale == 1:
		return shared[0]
	case slices.ContainsFunc(shared, func(v *Value) bool { return !v.constant }):
		return c.sum(nil, 1, []term{{scale, shared}})
	}
	size := slices.MaxFunc(shared, func(a, b *Value) int { return a.size - b.size }).size
	product := &Value{Data: slices.Repeat([]float64{scale}, size), size: size, n: 1, constant: true}
	for _, v := range shared {
		for j := range size {
			product.Data[j] *= v.entry(j)[0]
		}
	}
	return product
}

const (
	maxScaled = 1 << 14 // entries of a matrix that is copied to take in a number
	maxFused  = 12      // rows of a matrix whose kernel forms its operand, again for every few rows
)

// scaledProduct returns c and M u, if n is c M u for a small constant M and was left to its user.
func (c *compiler) scaledProduct(n *formula.Node) (float64, *formula.Node) {
	if !c.pending(n) {
		return 0, nil
	}
	if n.Op == formula.OpMatMul && c.fixed[n.Args[0]] && n.Args[0].Shape.Len() <= maxScaled {
		return 1, n
	}
	isNumber := func(a *formula.Node) bool { return c.fixed[a] && a.Shape.Rank == 0 }
	others := slices.DeleteFunc(slices.Clone(n.Args), isNumber)
	if n.Op != formula.OpMul || len(others) != 1 {
		return 0, nil
	}
	scale, product := c.scaledProduct(others[0])
	for _, a := range n.Args {
		if isNumber(a) {
			scale *= c.constant(a).Data[0]
		}
	}
	return scale, product
}

// add computes a sum. If it has a term c M u, the matrix kernel adds that to the rest.
func (c *compiler) add(n *formula.Node, target *Value) *Value {
	size := n.Shape.Len()
	var rest []term
	var product *formula.Node
	var scale float64
	for _, a := range n.Args {
		if s, p := c.scaledProduct(a); p != nil && product == nil {
			scale, product = s, p
		} else {
			rest = append(rest, c.terms(a)...)
		}
	}
	if product == nil {
		return c.sum(target, size, rest)
	}
	m := slices.Clone(c.matrix(product.Args[0]).Data)
	floats.Scale(scale, m)
	inner, cols := c.terms(product.Args[1]), product.Args[1].Shape.Len()
	slices.SortStableFunc(inner, func(a, b term) int { return cmp.Compare(math.Abs(a.scale-1), math.Abs(b.scale-1)) })
	var u *Value
	w, s := &Value{}, 0.0 // the kernel multiplies u + s·w
	if size <= maxFused && len(inner) == 2 && inner[0].scale == 1 && inner[0].isVector(cols, c.n) && inner[1].isVector(cols, c.n) {
		u, w, s = inner[0].factors[0], inner[1].factors[0], inner[1].scale
	} else {
		u = c.collect(cols, inner)
	}
	base := c.collect(size, rest)
	if base.n != u.n {
		alone := c.temporary(size, u.n)
		c.emit(func() { lanes.MatVecAdd(alone.Data, nil, m, u.Data, s, w.Data, size, cols, u.n) })
		c.release(u, w)
		return c.sum(target, size, []term{{1, []*Value{base}}, {1, []*Value{alone}}})
	}
	c.release(base) // so that the kernel works in place
	dst := c.result(target, size, u)
	c.emit(func() { lanes.MatVecAdd(dst.Data, base.Data, m, u.Data, s, w.Data, size, cols, u.n) })
	c.release(u, w)
	return dst
}

// isVector reports whether t is a multiple of one value with size entries in n paths.
func (t term) isVector(size, n int) bool {
	return len(t.factors) == 1 && t.factors[0].size == size && t.factors[0].n == n
}

// collect returns a sum of terms as a value with size entries, at no cost if it is one already.
func (c *compiler) collect(size int, terms []term) *Value {
	if t := terms[0]; len(terms) == 1 && t.scale == 1 && t.isVector(size, c.n) {
		return t.factors[0]
	}
	return c.sum(nil, size, terms)
}
