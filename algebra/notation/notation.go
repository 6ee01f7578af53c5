// Package notation prints formulas.
// It keeps the names of the first release; the code is internal.
//
// Deprecated: use the Write method of an equation.
package notation

import (
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// Deprecated: Row is part of the engine.
type Row = notation.Row

// Deprecated: Style is part of the engine.
type Style = notation.Style

// Deprecated: Printer is part of the engine.
type Printer = notation.Printer

// Deprecated: Variable is part of the engine.
type Variable = notation.Variable

// Deprecated: these are part of the engine.
const (
	Text   = notation.Text
	LaTeX  = notation.LaTeX
	MathML = notation.MathML
	Source = notation.Source
)

// Deprecated: Differential is part of the engine.
func Differential(name string, shape formula.Shape) *formula.Node {
	return notation.Differential(name, shape)
}

// Deprecated: Increment is part of the engine.
func Increment(state *formula.Node) *formula.Node { return notation.Increment(state) }

// Deprecated: Martingale is part of the engine.
func Martingale(state *formula.Node) *formula.Node { return notation.Martingale(state) }

// Deprecated: Initial is part of the engine.
func Initial(state *formula.Node) *formula.Node { return notation.Initial(state) }

// Deprecated: Coefficient is part of the engine.
func Coefficient(letter, subscript, states string, shape formula.Shape) *formula.Node {
	return notation.Coefficient(letter, subscript, states, shape)
}

// Deprecated: New is part of the engine.
func New(style Style, capitals []*formula.Node, all ...*formula.Node) *Printer {
	return notation.New(style, capitals, all...)
}

// Deprecated: String is part of the engine.
func String(style Style, n *formula.Node) string { return notation.String(style, n) }

// Deprecated: SymPy is part of the engine.
func SymPy(variables ...Variable) string { return notation.SymPy(variables...) }
