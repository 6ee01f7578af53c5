package model

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/algebra/syntax"
	"github.com/sme/sme/derive/internal/table"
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
	if s.kind != problemFile && s.dim == formula.D {
		panic(c.callee.Pos.Errorf("%s has a fixed size, so it belongs in a problem", c.callee.Text).Hintf("a scalar stands for a vector with that value in every entry"))
	}
}

// table returns a constant that prints as stem, with a number if another table has that name.
func (s *scope) table(at syntax.Pos, stem string, shape formula.Shape, data []float64) *formula.Node {
	if s.entries += len(data); s.entries > maxTableEntries {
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

func (s *scope) fillCall(c invocation) *formula.Node {
	s.sized(c)
	shape := formula.Vector(s.size(c.args[0]))
	if c.callee.Text == "zeros" {
		return formula.Zero(shape)
	}
	return formula.Fill(formula.Int(1), shape)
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

// dataFiles are what a problem's builders keep from one reading of it to the next.
type dataFiles struct {
	dir    string
	tables map[string]*table.Table
	// numeric has each file's numeric columns, found before any row is dropped.
	numeric map[string][]int
	// spd has the random matrices, which take long to make, by their arguments.
	spd map[[3]float64][]float64
}

func newData(dir string) *dataFiles {
	return &dataFiles{dir: dir, tables: map[string]*table.Table{}, numeric: map[string][]int{}, spd: map[[3]float64][]float64{}}
}

func text(e *syntax.Expr) string {
	if e.Kind != syntax.String {
		panic(e.Pos.Errorf("expected text in quotes"))
	}
	return e.Text
}

// columns opens the file of a csv or labels call, and finds the columns that it reads.
func (s *scope) columns(c invocation) (path string, columns []int) {
	if s.kind != problemFile {
		panic(c.callee.Pos.Errorf("%s belongs in a problem", c.callee.Text))
	}
	d, at := s.data, c.args[0]
	if path = filepath.FromSlash(text(at)); !filepath.IsAbs(path) {
		path = filepath.Join(d.dir, path)
	}
	if d.tables[path] == nil {
		t, err := readTable(path)
		if err != nil {
			panic(at.Pos.Errorf("%v", err))
		}
		d.tables[path], d.numeric[path] = t, t.Numeric()
	}
	names := c.args[1:]
	if c.callee.Text == "labels" {
		names = names[:min(len(names), 1)]
	}
	for _, e := range names {
		column, err := d.tables[path].Column(text(e))
		if err != nil {
			panic(e.Pos.Errorf("%v", err))
		}
		columns = append(columns, column)
	}
	if columns == nil {
		if columns = d.numeric[path]; len(columns) == 0 {
			panic(at.Pos.Errorf("%s has no numeric column", path).Hintf("cells are separated by commas, semicolons or tabs"))
		}
	}
	return path, columns
}

func readTable(path string) (*table.Table, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() || info.Size() > table.MaxBytes {
		return nil, errors.New(path + " is not a plain file of at most 64 MB")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return table.Parse(path, data)
}

func cells(at *syntax.Expr, data []float64, err error) []float64 {
	switch {
	case errors.Is(err, table.ErrMissing):
		panic(at.Pos.Errorf("%v", err).Hintf("to leave such rows out of every table, add the line: drop incomplete"))
	case err != nil:
		panic(at.Pos.Errorf("%v", err))
	case len(data) == 0:
		panic(at.Pos.Errorf("%s has no complete row", at.Text))
	}
	return data
}

func (s *scope) csvCall(c invocation) *formula.Node {
	path, columns := s.columns(c)
	data, err := s.data.tables[path].Numbers(columns)
	data = cells(c.args[0], data, err)
	shape := formula.Matrix(len(data)/len(columns), len(columns))
	if len(columns) == 1 {
		shape = formula.Vector(len(data))
	}
	return s.built(c, shape, data)
}

func (s *scope) labelsCall(c invocation) *formula.Node {
	path, columns := s.columns(c)
	value := c.args[2].Text
	if c.args[2].Kind == syntax.Number {
		value = c.args[2].Value.RatString()
	} else {
		text(c.args[2])
	}
	data, err := s.data.tables[path].Labels(columns[0], value)
	return s.built(c, formula.Vector(len(cells(c.args[0], data, err))), data)
}

// dropIncomplete leaves out each row that lacks a cell in any column that the file uses.
func (s *scope) dropIncomplete(st syntax.Statement, file *syntax.File) {
	if name(lone(st)) != "incomplete" {
		panic(st.Pos.Errorf("unknown statement").Hintf("write: drop incomplete"))
	}
	used := map[string][]int{}
	visit(file, func(e *syntax.Expr) {
		if e.Kind == syntax.Call && len(e.Args) > 1 && (e.Args[0].Text == "csv" || e.Args[0].Text == "labels") {
			path, columns := s.columns(invocation{e.Args[0], e.Args[1:]})
			used[path] = append(used[path], columns...)
		}
	})
	if len(used) > 1 {
		panic(st.Pos.Errorf("rows cannot be dropped alike from several files").Hintf("join them in one"))
	}
	for path, columns := range used {
		s.data.tables[path] = s.data.tables[path].Complete(columns)
	}
}
