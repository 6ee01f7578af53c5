// Package lanes holds vector kernels and random numbers for batches of paths.
// It keeps the names of the first release; the code is internal.
//
// Deprecated: use package codegen.
package lanes

import (
	"github.com/sme/sme/internal/lanes"
)

// Deprecated: Operand is part of the engine.
type Operand = lanes.Operand

// Deprecated: Polynomial is part of the engine.
type Polynomial = lanes.Polynomial

// Deprecated: Finish is part of the engine.
type Finish = lanes.Finish

// Deprecated: Stream is part of the engine.
type Stream = lanes.Stream

// Deprecated: these are part of the engine.
const (
	Root       = lanes.Root
	Reciprocal = lanes.Reciprocal
)

// Deprecated: Fill is part of the engine.
func Fill(dst []float64, c float64) { lanes.Fill(dst, c) }

// Deprecated: Add is part of the engine.
func Add(dst, a, b []float64) { lanes.Add(dst, a, b) }

// Deprecated: Sub is part of the engine.
func Sub(dst, a, b []float64) { lanes.Sub(dst, a, b) }

// Deprecated: Mul is part of the engine.
func Mul(dst, a, b []float64) { lanes.Mul(dst, a, b) }

// Deprecated: Div is part of the engine.
func Div(dst, a, b []float64) { lanes.Div(dst, a, b) }

// Deprecated: Min is part of the engine.
func Min(dst, a, b []float64) { lanes.Min(dst, a, b) }

// Deprecated: Max is part of the engine.
func Max(dst, a, b []float64) { lanes.Max(dst, a, b) }

// Deprecated: MulAdd is part of the engine.
func MulAdd(dst, a, b, c []float64) { lanes.MulAdd(dst, a, b, c) }

// Deprecated: Affine is part of the engine.
func Affine(dst, a []float64, s, c float64) { lanes.Affine(dst, a, s, c) }

// Deprecated: AddScaled is part of the engine.
func AddScaled(dst, a []float64, s float64, b []float64) { lanes.AddScaled(dst, a, s, b) }

// Deprecated: Recip is part of the engine.
func Recip(dst []float64, c float64, a []float64) { lanes.Recip(dst, c, a) }

// Deprecated: Sqrt is part of the engine.
func Sqrt(dst, a []float64) { lanes.Sqrt(dst, a) }

// Deprecated: Abs is part of the engine.
func Abs(dst, a []float64) { lanes.Abs(dst, a) }

// Deprecated: Floor is part of the engine.
func Floor(dst, a []float64) { lanes.Floor(dst, a) }

// Deprecated: Sign is part of the engine.
func Sign(dst, a []float64) { lanes.Sign(dst, a) }

// Deprecated: Exp is part of the engine.
func Exp(dst, a []float64) { lanes.Exp(dst, a) }

// Deprecated: Log is part of the engine.
func Log(dst, a []float64) { lanes.Log(dst, a) }

// Deprecated: Tanh is part of the engine.
func Tanh(dst, a []float64) { lanes.Tanh(dst, a) }

// Deprecated: Erf is part of the engine.
func Erf(dst, a []float64) { lanes.Erf(dst, a) }

// Deprecated: Sigmoid is part of the engine.
func Sigmoid(dst, a []float64) { lanes.Sigmoid(dst, a) }

// Deprecated: Softplus is part of the engine.
func Softplus(dst, a []float64) { lanes.Softplus(dst, a) }

// Deprecated: Sin is part of the engine.
func Sin(dst, a []float64) { lanes.Sin(dst, a) }

// Deprecated: Cos is part of the engine.
func Cos(dst, a []float64) { lanes.Cos(dst, a) }

// Deprecated: Kind is part of the engine.
func Kind() string { return lanes.Kind() }

// Deprecated: Alloc is part of the engine.
func Alloc(n int) []float64 { return lanes.Alloc(n) }

// Deprecated: MatVec is part of the engine.
func MatVec(dst, m, x []float64, rows, cols, n int) { lanes.MatVec(dst, m, x, rows, cols, n) }

// Deprecated: MatVecAdd is part of the engine.
func MatVecAdd(dst, base, m, x []float64, s float64, y []float64, rows, cols, n int) {
	lanes.MatVecAdd(dst, base, m, x, s, y, rows, cols, n)
}

// Deprecated: Dot is part of the engine.
func Dot(dst, a, b []float64, size, n int) { lanes.Dot(dst, a, b, size, n) }

// Deprecated: Gather is part of the engine.
func Gather(dst, table, row []float64, cols, n int) { lanes.Gather(dst, table, row, cols, n) }

// Deprecated: NewPolynomial is part of the engine.
func NewPolynomial(size, n int) *Polynomial { return lanes.NewPolynomial(size, n) }
