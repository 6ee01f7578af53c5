package vm

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
)

// kernels are the fast forms of functions. One that has none is taken number by number.
var kernels = map[string]func(dst, a []float64){
	"exp": lanes.Exp, "log": lanes.Log, "sin": lanes.Sin, "cos": lanes.Cos, "tanh": lanes.Tanh, "erf": lanes.Erf,
	"sigmoid": lanes.Sigmoid, "softplus": lanes.Softplus, "abs": lanes.Abs, "sign": lanes.Sign,
}

var binaryKernels = map[string]func(dst, a, b []float64){"min": lanes.Min, "max": lanes.Max}

func (c *compiler) apply(target *Value, name string, args []*Value) *Value {
	if len(args) == 1 {
		return c.unary(target, args[0], unaryKernel(name))
	}
	dst := c.result(target, max(args[0].size, args[1].size), args...)
	kernel := binaryKernels[name]
	if kernel == nil {
		kernel = pairwise(formula.FunctionNamed(name).Binary)
	}
	c.binary(dst, args[0], args[1], kernel)
	c.release(args...)
	return dst
}

func unaryKernel(name string) func(dst, a []float64) {
	if kernel := kernels[name]; kernel != nil {
		return kernel
	}
	if formula.IsDirac(name) { // zero but at a problem's kink, which has been noted
		return func(dst, _ []float64) { clear(dst) }
	}
	value := formula.FunctionNamed(name).Unary
	return func(dst, a []float64) {
		for i := range dst {
			dst[i] = value(a[i])
		}
	}
}

func pairwise(value func(u, w float64) float64) func(dst, a, b []float64) {
	return func(dst, a, b []float64) {
		for i := range dst {
			dst[i] = value(a[i], b[i])
		}
	}
}

// binary emits a kernel whose operands must both have a value for each path.
func (c *compiler) binary(dst, a, b *Value, kernel func(dst, a, b []float64)) {
	spreadOut := func(v *Value) *Value {
		if v.n == dst.n {
			return v
		}
		wide := c.temporary(v.size, dst.n)
		c.emit(func() {
			for j := range v.size {
				spread(wide.entry(j), v.entry(j))
			}
		})
		return wide
	}
	a, b = spreadOut(a), spreadOut(b)
	if a.size == b.size {
		c.emit(func() { kernel(dst.Data, a.Data, b.Data) })
	} else {
		c.emit(func() {
			for j := range dst.size {
				kernel(dst.entry(j), a.entry(j), b.entry(j))
			}
		})
	}
	c.release(a, b)
}

// power returns a^b: by products, one root and one division if 2b is a whole number.
func (c *compiler) power(a, b, target *Value) *Value {
	defer c.release(a, b)
	if !b.constant || b.size > 1 || a.n == 1 || b.Data[0] == 0 || !(math.Abs(b.Data[0]) <= 64) {
		dst := c.result(target, max(a.size, b.size), a, b)
		c.binary(dst, a, b, pairwise(math.Pow))
		return dst
	}
	e := b.Data[0]
	if halves := 2 * e; halves != math.Floor(halves) {
		return c.unary(target, a, func(dst, a []float64) {
			lanes.Log(dst, a)
			lanes.Affine(dst, dst, e, 0)
			lanes.Exp(dst, dst)
		})
	}
	factors := slices.Repeat([]*Value{a}, int(math.Abs(e)))
	if e != math.Floor(e) {
		root := c.temporary(a.size, a.n)
		c.emit(func() { lanes.Sqrt(root.Data, a.Data) })
		factors = append(factors, root)
	}
	if e > 0 {
		return c.sum(target, 1, []term{{1, factors}})
	}
	return c.finishedSum(target, 1, []term{{1, factors}}, lanes.Reciprocal)
}

// unary emits a kernel of one operand, in place if that is a temporary.
func (c *compiler) unary(target, a *Value, kernel func(dst, a []float64)) *Value {
	c.release(a)
	dst := c.result(target, a.size, a)
	c.emit(func() { kernel(dst.Data, a.Data) })
	return dst
}
