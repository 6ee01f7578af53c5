package vm

import (
	"math"
	"slices"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/codegen/lanes"
)

// term is a number times a product of values.
type term struct {
	scale   float64
	factors []*Value
}

// terms returns n as a sum of products, looking into it if it was left to its user.
func (c *compiler) terms(n *formula.Node) []term {
	if c.known(n) == nil && !c.fixed[n] && (n.Op == formula.OpAdd || n.Op == formula.OpMul || n.Op == formula.OpFill) {
		return c.expand(n)
	}
	v := c.value(n)
	if v.constant && v.size == 1 {
		return []term{{scale: v.Data[0]}}
	}
	return []term{{1, []*Value{v}}}
}

// expand is terms for a sum or a product. Only numbers are multiplied into a sum.
func (c *compiler) expand(n *formula.Node) (terms []term) {
	if n.Op != formula.OpMul {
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
		var operands []*Value
		for _, t := range parts {
			operands = append(operands, t.factors...)
		}
		sum := c.result(nil, widest(operands), operands...)
		c.combine(sum, parts, false)
		product.factors = append(product.factors, sum)
	}
	return []term{product}
}

func widest(values []*Value) int {
	size := 1
	for _, v := range values {
		size = max(size, v.size)
	}
	return size
}

// each emits a kernel over dst, for operands a and b with as many paths and a
// shared s; any may be nil. It runs once if it can, and otherwise for each entry.
func (c *compiler) each(dst, a, b, s *Value, kernel func(dst, a, b, s []float64)) {
	operands := [3]*Value{a, b, s}
	whole := true
	for k, v := range operands {
		if v == nil {
			operands[k] = &Value{Data: []float64{1}, size: 1, n: 1}
		} else if k < 2 && v.size != dst.size || k == 2 && v.size > 1 {
			whole = false
		}
	}
	a, b, s = operands[0], operands[1], operands[2]
	if whole {
		c.emit(func() { kernel(dst.Data, a.Data, b.Data, s.Data) })
		return
	}
	c.emit(func() {
		for j := range dst.size {
			kernel(dst.entry(j), a.entry(j), b.entry(j), s.entry(j))
		}
	})
}

// multiply returns the product of values that are all shared or all not, or nil for none.
func (c *compiler) multiply(factors []*Value) *Value {
	if len(factors) == 0 {
		return nil
	}
	slices.SortStableFunc(factors, func(a, b *Value) int { return a.size - b.size })
	product := factors[0]
	for _, v := range factors[1:] {
		dst := c.temporary(v.size, v.n)
		c.each(dst, product, v, nil, func(dst, a, b, _ []float64) { lanes.Mul(dst, a, b) })
		c.release(product, v)
		product = dst
	}
	return product
}

// combine sets dst to the sum of the terms, or adds that to it. Each term costs
// one fused multiply-add, once its shared factors have been multiplied together.
func (c *compiler) combine(dst *Value, terms []term, accumulate bool) {
	var sum *Value // what the next term is added to
	if accumulate {
		sum = dst
	}
	// A plain value needs no pass of its own if it comes first; numbers come last.
	rank := func(t term) int {
		if len(t.factors) == 1 && t.scale == 1 && t.factors[0].n == dst.n {
			return 0
		}
		return 2 - min(len(t.factors), 1)
	}
	slices.SortStableFunc(terms, func(a, b term) int { return rank(a) - rank(b) })
	offset := 0.0
	for len(terms) > 0 && terms[len(terms)-1].factors == nil {
		offset, terms = offset+terms[len(terms)-1].scale, terms[:len(terms)-1]
	}
	for k, t := range terms {
		var own, shared []*Value
		for _, v := range t.factors {
			if v.n == dst.n {
				own = append(own, v)
			} else {
				shared = append(shared, v)
			}
		}
		if k == 0 && sum == nil && rank(t) == 0 && len(terms) > 1 {
			sum = own[0]
			continue
		}
		c.addTerm(dst, sum, t.scale, own, c.multiply(shared), &offset)
		if sum != dst {
			c.release(sum)
		}
		sum = dst
	}
	if sum == nil {
		c.emit(func() { lanes.Fill(dst.Data, offset) })
	} else if offset != 0 {
		c.emit(func() { lanes.Affine(dst.Data, dst.Data, 1, offset) })
	}
}

// addTerm sets dst to sum + scale·shared·Π own. If sum is nil, it uses up the offset in its place.
func (c *compiler) addTerm(dst, sum *Value, scale float64, own []*Value, shared *Value, offset *float64) {
	if n := len(own); n > 1 && scale == 1 && shared == nil && (sum == nil || sum.size == dst.size) {
		slices.SortStableFunc(own, func(a, b *Value) int { return a.size - b.size })
		a, b := c.multiply(own[:n-1]), own[n-1]
		if sum == nil {
			c.each(dst, a, b, nil, func(dst, a, b, _ []float64) { lanes.Mul(dst, a, b) })
		} else {
			c.emit(func() {
				for j := range dst.size {
					lanes.MulAdd(dst.entry(j), a.entry(j), b.entry(j), sum.entry(j))
				}
			})
		}
		c.release(a, b)
		return
	}
	v, shift := c.multiply(own), *offset
	switch {
	case v == nil && sum == nil:
		c.each(dst, nil, nil, shared, func(dst, _, _, s []float64) { lanes.Fill(dst, scale*s[0]) })
	case v == nil:
		c.each(dst, sum, nil, shared, func(dst, a, _, s []float64) { lanes.Affine(dst, a, 1, scale*s[0]) })
	case sum == nil:
		*offset = 0
		c.each(dst, v, nil, shared, func(dst, a, _, s []float64) { lanes.Affine(dst, a, scale*s[0], shift) })
	default:
		c.each(dst, sum, v, shared, func(dst, a, b, s []float64) { lanes.AddScaled(dst, a, scale*s[0], b) })
	}
	c.release(v, shared)
}

var kernels = map[string]func(dst, a []float64){
	"exp": lanes.Exp, "log": lanes.Log, "sin": lanes.Sin, "cos": lanes.Cos, "tanh": lanes.Tanh, "erf": lanes.Erf,
	"sigmoid": lanes.Sigmoid, "softplus": lanes.Softplus, "abs": lanes.Abs, "sign": lanes.Sign,
}

func (c *compiler) apply(dst *Value, name string, args []*Value) {
	switch {
	case formula.IsDirac(name): // zero but at a problem's kink, which has been noted
		c.emit(func() { clear(dst.Data) })
	case len(args) == 1:
		kernel := kernels[name]
		c.emit(func() { kernel(dst.Data, args[0].Data) })
	case name == "min":
		c.binary(dst, args[0], args[1], lanes.Min)
	default:
		c.binary(dst, args[0], args[1], lanes.Max)
	}
}

// binary emits a kernel whose operands must both have a value for each path.
func (c *compiler) binary(dst, a, b *Value, kernel func(dst, a, b []float64)) {
	operands := []*Value{a, b}
	var copies []*Value
	for k, v := range operands {
		if v.n < dst.n {
			operands[k] = c.temporary(v.size, dst.n)
			c.each(operands[k], nil, nil, v, func(dst, _, _, s []float64) { lanes.Fill(dst, s[0]) })
			copies = append(copies, operands[k])
		}
	}
	c.each(dst, operands[0], operands[1], nil, func(dst, a, b, _ []float64) { kernel(dst, a, b) })
	c.release(copies...)
}

// power returns a^b: by products, one root and one division if 2b is a whole number.
func (c *compiler) power(a, b *Value) *Value {
	defer c.release(a, b)
	dst := c.result(nil, max(a.size, b.size), a, b)
	if !b.constant || b.size > 1 || dst.n == 1 || b.Data[0] == 0 || math.Abs(b.Data[0]) > 64 {
		c.binary(dst, a, b, func(dst, a, b []float64) {
			for i := range dst {
				dst[i] = math.Pow(a[i], b[i])
			}
		})
		return dst
	}
	e := b.Data[0]
	if halves := math.Abs(2 * e); halves != math.Floor(halves) {
		c.emit(func() {
			lanes.Log(dst.Data, a.Data)
			lanes.Affine(dst.Data, dst.Data, e, 0)
			lanes.Exp(dst.Data, dst.Data)
		})
		return dst
	}
	product, whole := a, int(math.Abs(e))-1
	if e != math.Floor(e) {
		c.emit(func() { lanes.Sqrt(dst.Data, a.Data) })
		product, whole = dst, whole+1
	}
	for ; whole > 0; whole, product = whole-1, dst {
		c.each(dst, product, a, nil, func(dst, a, b, _ []float64) { lanes.Mul(dst, a, b) })
	}
	if from := product; e < 0 {
		c.emit(func() { lanes.Recip(dst.Data, 1, from.Data) })
	} else if from != dst {
		c.emit(func() { copy(dst.Data, from.Data) })
	}
	return dst
}
