package model

import (
	"cmp"
	"errors"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// This file infers the shapes of a rule's states. Where the main state is a vector, every
// matrix is d×d. Where it is an m×n matrix, each other state has one of a few shapes, and
// those are taken under which the rule reads without an error.

var (
	oblong       = formula.Matrix(formula.MatrixRows, formula.MatrixCols)
	matrixShapes = []formula.Shape{oblong, formula.Matrix(formula.MatrixRows, formula.MatrixRows),
		formula.Matrix(formula.MatrixCols, formula.MatrixCols), formula.Matrix(formula.MatrixCols, formula.MatrixRows)}
	vectorShapes = []formula.Shape{formula.Vector(formula.MatrixRows), formula.Vector(formula.MatrixCols)}
)

// shapes has those of the states of a rule whose main state is a matrix, and that state's name.
type shapes struct {
	main string
	of   map[string]formula.Shape
}

// declaredStates returns the names of the states of each kind.
func declaredStates(file *syntax.File) (vectors, matrices []string) {
	for _, st := range file.Statements {
		for _, item := range st.Items {
			if st.Keyword == "state" && st.Matrix {
				matrices = append(matrices, item.Target.Text)
			} else if st.Keyword == "state" && !st.Scalar {
				vectors = append(vectors, item.Target.Text)
			}
		}
	}
	return vectors, matrices
}

// maxReadings bounds the choices of shapes that are tried: all of them for five other matrices.
const maxReadings = 1024

// inferShapes returns the first choice that reads, or else the one whose first error comes latest.
func inferShapes(file *syntax.File, read func(shapes) error) shapes {
	vectors, matrices := declaredStates(file)
	if matrices == nil || vectors != nil && !slices.Contains(matrices, "x") {
		return shapes{}
	}
	main := matrices[max(slices.Index(matrices, "x"), 0)]
	others := slices.Concat(slices.DeleteFunc(matrices, func(name string) bool { return name == main }), vectors)
	options := func(name string) []formula.Shape {
		if slices.Contains(vectors, name) {
			return vectorShapes
		}
		return matrixShapes
	}
	var best shapes
	var latest syntax.Pos
	for choice := range maxReadings {
		trial, rest := shapes{main, map[string]formula.Shape{main: oblong}}, choice
		for _, name := range others {
			trial.of[name], rest = options(name)[rest%len(options(name))], rest/len(options(name))
		}
		if rest > 0 {
			break
		}
		var first *syntax.Error
		if err := read(trial); !errors.As(err, &first) {
			return trial
		}
		if choice == 0 || cmp.Or(first.Pos.Line-latest.Line, first.Pos.Col-latest.Col) > 0 {
			best, latest = trial, first.Pos
		}
	}
	return best
}

// stateShape returns the shape of a state that a statement declares.
func (r *Rule) stateShape(st syntax.Statement, name string) formula.Shape {
	switch shape, inferred := r.shapes.of[name]; {
	case st.Scalar:
		return formula.Shape{}
	case inferred:
		return shape
	case st.Matrix:
		return formula.Matrix(formula.D, formula.D)
	}
	return formula.Vector(formula.D)
}

// HasMatrices reports whether some state is a matrix.
func (r *Rule) HasMatrices() bool {
	return slices.ContainsFunc(r.States, func(z State) bool { return z.Symbol.Shape.IsFlat() })
}

// useMatrices makes a scope one in which the objective takes a matrix, if this rule's does.
func (r *Rule) useMatrices(s *scope) {
	if r.shapes.main == "" {
		return
	}
	s.dim = formula.Flat(formula.MatrixRows, formula.MatrixCols)
	s.values["nrows"] = formula.Trace(formula.Identity(formula.MatrixRows))
	s.values["ncols"] = formula.Trace(formula.Identity(formula.MatrixCols))
}

// Sizes returns what the problem makes of a rule's open sizes.
func (p *Problem) Sizes() formula.Sizes { return formula.Sizes{Dim: p.Dim, Rows: p.rows, Cols: p.cols} }

// checkMatrices refuses a vector for a main state that is a matrix.
func (in *Instance) checkMatrices() error {
	if main := in.Rule.States[in.Rule.Main]; main.Symbol.Shape.IsFlat() && in.Problem.rows == 0 {
		return main.Pos.Errorf("%s is a matrix, and the start of %s is a vector", main.Name, in.Problem.Source.Title()).
			Hintf("give the problem a start like [[1, 0], [0, 2]], or use the built-in problem layer")
	}
	return nil
}

// sides returns the shape of a start that is a matrix, and otherwise a scalar's.
func (p *Problem) sides() formula.Shape {
	if p.rows == 0 {
		return formula.Shape{}
	}
	return formula.Matrix(p.rows, p.cols)
}

// readValue reads a state's value for --at: a scalar for every entry, a vector, or a matrix whole or flattened.
func (in *Instance) readValue(s *scope, e *syntax.Expr, state formula.Shape) []float64 {
	sizes := in.Problem.Sizes()
	flat, whole := state, unflattened(state)
	flat.Rows, whole.Rows = sizes.Of(flat.Rows), sizes.Of(whole.Rows)
	if whole.Rank == 2 {
		whole.Cols = sizes.Of(whole.Cols)
		s.values["I"] = formula.Identity(whole.Rows)
	}
	if state.Rank == 0 {
		flat, whole = state, state
	}
	n, v := s.numbersOf(e)
	if fits := n.Shape == flat || n.Shape == in.Problem.sides() && state == formula.Vector(formula.D); !fits && (flat.Rank > 0 || len(v) > 1) {
		s.shaped(e, n, whole)
	}
	return slices.Repeat(v, flat.Len()/len(v))
}
