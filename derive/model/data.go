package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// This file holds the builders of a problem's vectors and matrices.

func (s *scope) number(e *syntax.Expr) float64 {
	s.ranked(e, 0)
	_, v := s.numbersOf(e)
	return v[0]
}

func (s *scope) size(e *syntax.Expr) int {
	n := s.number(e)
	if n != math.Floor(n) || n < 1 || n > maxDimension {
		panic(e.Pos.Errorf("a size is a whole number from 1 to %d, not %g", maxDimension, n))
	}
	return int(n)
}

// sized refuses a builder where the dimension must stay open.
func (s *scope) sized(c invocation) {
	if s.kind != problemFile && s.dim <= formula.D {
		panic(c.callee.Pos.Errorf("%s has a fixed size, so it belongs in a problem", c.callee.Text).
			Hintf("a scalar stands for a vector with that value in every entry"))
	}
}

// table returns a constant that prints as stem, with a number if another table has that name.
func (s *scope) table(at syntax.Pos, stem string, shape formula.Shape, data []float64) *formula.Node {
	s.entries += len(data)
	if s.entries > maxTableEntries {
		s.work = maxOperations // this ends the file
		panic(at.Errorf("the tables hold more than %d numbers", maxTableEntries))
	}
	name := stem
	for k := len(s.tables); s.tables[name] != nil || name != stem && s.written[name]; k++ {
		name = s.rename(stem + "_" + strconv.Itoa(k))
	}
	s.tables[name] = formula.Table(name, shape, data)
	return s.tables[name]
}

// built returns what a builder makes, named after the builder.
func (s *scope) built(c invocation, shape formula.Shape, data []float64) *formula.Node {
	return s.table(c.callee.Pos, s.unused(c.callee.Text), shape, data)
}

// unused returns a name like stem that the file does not have.
func (s *scope) unused(stem string) string {
	name := s.rename(stem)
	for s.written[name] {
		name = s.rename(name + "1")
	}
	return name
}

// fillCall reads zeros and ones, of a vector's size or a matrix's sides.
func (s *scope) fillCall(c invocation) *formula.Node {
	sides := each.Of(c.args, s.extent)
	if slices.Max(sides) > formula.D || slices.Min(sides) < formula.MatrixCols {
		s.sized(c)
	}
	shape := formula.Vector(sides[0])
	if len(sides) == 2 {
		shape = formula.Matrix(sides[0], sides[1])
	}
	value := formula.Int(1)
	if c.callee.Text == "zeros" {
		value = formula.Int(0)
	}
	if shape.Rank == 2 {
		return like(shape, value)
	}
	return formula.Fill(value, shape)
}

func (s *scope) linspaceCall(c invocation) *formula.Node {
	s.sized(c)
	from, to := s.number(c.args[0]), s.number(c.args[1])
	data := slices.Repeat([]float64{from}, s.size(c.args[2]))
	if len(data) > 1 {
		floats.Span(data, from, to)
	}
	return s.built(c, formula.Vector(len(data)), data)
}

func (s *scope) spdCall(c invocation) *formula.Node {
	s.sized(c)
	n, cond, seed := s.size(c.args[0]), s.number(c.args[1]), s.number(c.args[2])
	if cond < 1 {
		panic(c.args[1].Pos.Errorf("a condition number is at least 1"))
	}
	s.spend(n*n/100*n/500, c.callee.Pos)
	key := [3]float64{float64(n), cond, seed}
	if s.data.spd[key] == nil {
		s.data.spd[key] = spd(n, cond, seed)
	}
	return s.built(c, formula.Matrix(n, n), s.data.spd[key])
}

// spd returns Q diag(λ) Qᵀ, with Q from the QR factorisation of a Gaussian matrix.
func spd(n int, cond, seed float64) []float64 {
	random := rand.New(rand.NewPCG(math.Float64bits(seed), 0))
	data := make([]float64, n*n)
	for i := range data {
		data[i] = random.NormFloat64()
	}
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(mat.NewDense(n, n, data))
	qr.QTo(&q)
	q.Apply(func(_, j int, v float64) float64 { return v * math.Pow(cond, -float64(j)/float64(2*max(n-1, 1))) }, &q)
	var h mat.SymDense
	h.SymOuterK(1, &q)
	return mat.DenseCopyOf(&h).RawMatrix().Data
}

func (s *scope) standardizeCall(c invocation) *formula.Node {
	s.sized(c)
	n, data := s.numbersOf(c.args[0])
	if n.Shape.Rank == 0 {
		panic(c.args[0].Pos.Errorf("expected a vector or a matrix, not a scalar"))
	}
	m := mat.NewDense(n.Shape.Rows, len(data)/n.Shape.Rows, data)
	for j := range m.RawMatrix().Cols {
		column := mat.Col(nil, j, m)
		if slices.Min(column) == slices.Max(column) {
			panic(c.args[0].Pos.Errorf("column %d (from 0) is constant, so it cannot be scaled to variance 1", j))
		}
		mean, spread := stat.PopMeanStdDev(column, nil)
		floats.AddConst(-mean, column)
		floats.Scale(1/spread, column)
		m.SetCol(j, column)
	}
	return s.built(c, n.Shape, data)
}
