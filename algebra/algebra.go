// Package algebra is the symbolic engine for tensors of any dimension.
// It keeps the names of the first release; the code is internal.
//
// Deprecated: use package derive.
package algebra

import (
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
)

// Deprecated: Along is part of the engine.
type Along = algebra.Along

// Deprecated: Expander is part of the engine.
type Expander = algebra.Expander

// Deprecated: Budget is part of the engine.
type Budget = algebra.Budget

// Deprecated: Error is part of the engine.
type Error = algebra.Error

// Deprecated: Expr is part of the engine.
type Expr = algebra.Expr

// Deprecated: Series is part of the engine.
type Series = algebra.Series

// Deprecated: Leaf is part of the engine.
func Leaf(n *formula.Node) Expr { return algebra.Leaf(n) }

// Deprecated: Size is part of the engine.
func Size(formulas ...*formula.Node) (total int) { return algebra.Size(formulas...) }

// Deprecated: NewAlong is part of the engine.
func NewAlong(tangents map[*formula.Node]Expr) Along { return algebra.NewAlong(tangents) }

// Deprecated: Inner is part of the engine.
func Inner(a, b Expr) Expr { return algebra.Inner(a, b) }

// Deprecated: Grad is part of the engine.
func Grad(e Expr, x *formula.Node) Expr { return algebra.Grad(e, x) }

// Deprecated: Substitute is part of the engine.
func Substitute(e Expr, values map[*formula.Node]Expr) Expr { return algebra.Substitute(e, values) }

// Deprecated: FromFormula is part of the engine.
func FromFormula(n *formula.Node) Expr { return algebra.FromFormula(n) }

// Deprecated: EtaPower is part of the engine.
func EtaPower(n int) *formula.Node { return algebra.EtaPower(n) }

// Deprecated: Expect is part of the engine.
func Expect(e Expr) Expr { return algebra.Expect(e) }

// Deprecated: Try is part of the engine.
func Try(f func()) (err error) { return algebra.Try(f) }

// Deprecated: Number is part of the engine.
func Number(num, den int) Expr { return algebra.Number(num, den) }

// Deprecated: Add is part of the engine.
func Add(parts ...Expr) Expr { return algebra.Add(parts...) }

// Deprecated: Sub is part of the engine.
func Sub(a, b Expr) Expr { return algebra.Sub(a, b) }

// Deprecated: Mul is part of the engine.
func Mul(parts ...Expr) Expr { return algebra.Mul(parts...) }

// Deprecated: Einsum is part of the engine.
func Einsum(pattern string, a, b Expr) Expr { return algebra.Einsum(pattern, a, b) }

// Deprecated: Fold is part of the engine.
func Fold(e Expr) *formula.Node { return algebra.Fold(e) }

// Deprecated: FoldForCode is part of the engine.
func FoldForCode(e Expr) *formula.Node { return algebra.FoldForCode(e) }

// Deprecated: Pow is part of the engine.
func Pow(e Expr, num, den int) Expr { return algebra.Pow(e, num, den) }

// Deprecated: Potential is part of the engine.
func Potential(e Expr, x *formula.Node) (Expr, bool) { return algebra.Potential(e, x) }

// Deprecated: Together is part of the engine.
func Together(e Expr) Expr { return algebra.Together(e) }
