// Package numeric evaluates formulas in floating point.
// It keeps the names of the first release; the code is internal.
package numeric

import (
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// Deprecated: Cubature is part of the engine.
type Cubature = numeric.Cubature

// Point gives the value of each symbol by name. Matrices are stored by rows.
type Point = numeric.Point

// Deprecated: Evaluator is part of the engine.
type Evaluator = numeric.Evaluator

// Deprecated: these are part of the engine.
var (
	ErrUndefined = numeric.ErrUndefined
)

// Deprecated: Exact is part of the engine.
func Exact(law formula.Law, p float64, dim, degree int) (Cubature, error) {
	return numeric.Exact(law, p, dim, degree)
}

// Deprecated: Product is part of the engine.
func Product(law formula.Law, p float64, dim, points int) (Cubature, error) {
	return numeric.Product(law, p, dim, points)
}

// Deprecated: New is part of the engine.
func New(point Point) *Evaluator { return numeric.New(point) }

// Deprecated: Finite is part of the engine.
func Finite(v []float64) bool { return numeric.Finite(v) }

// Deprecated: Function is part of the engine.
func Function(name string) func(float64) float64 {
	if f := formula.FindFunction(name); f != nil {
		return f.Unary
	}
	return nil
}

// Deprecated: DegreeIn is part of the engine.
func DegreeIn(n *formula.Node, l formula.Label) int { return numeric.DegreeIn(n, l) }

// Deprecated: IsZero is part of the engine.
func IsZero(n *formula.Node, point Point) (bool, error) { return numeric.IsZero(n, point) }
