package model

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/derive/internal/table"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// This file holds the builders and statements that read a problem's tables.

// dataFiles are what a problem's builders keep from one reading of it to the next.
type dataFiles struct {
	source Source
	files  map[string]*dataFile // by path
	notes  []string
	// spd has the random matrices, which take long to make, by their arguments.
	spd map[[3]float64][]float64
	// pick, if set, returns the rows that samples are drawn from, given how many there are.
	pick func(all int) []int
}

func newData(source Source) *dataFiles {
	return &dataFiles{source: source, files: map[string]*dataFile{}, spd: map[[3]float64][]float64{}}
}

type dataFile struct {
	path    string
	name    *syntax.Expr // as the problem writes it here
	options table.Options
	table   *table.Table // nil until it is read
	numeric []int        // the numeric columns, but for those that are dropped
}

func text(e *syntax.Expr) string {
	if e.Kind != syntax.String {
		panic(e.Pos.Errorf("expected text in quotes"))
	}
	return e.Text
}

// path returns the place of the file that e names.
func (d *dataFiles) path(e *syntax.Expr) string {
	if d.source.FS == nil {
		return hostPath(d.source.Dir, text(e))
	}
	joined := path.Join(d.source.Dir, text(e))
	if path.IsAbs(e.Text) || !fs.ValidPath(joined) {
		panic(e.Pos.Errorf("%s is outside the files that were given with the problem", e.Text))
	}
	return joined
}

func (d *dataFiles) file(e *syntax.Expr) *dataFile {
	path := d.path(e)
	if d.files[path] == nil {
		d.files[path] = &dataFile{path: path}
	}
	d.files[path].name = e
	return d.files[path]
}

// open returns the file that e names, with its table.
func (d *dataFiles) open(e *syntax.Expr) *dataFile {
	f := d.file(e)
	if f.table == nil {
		data, err := d.read(f.path)
		f.check(err)
		f.table, err = table.Parse(f.path, data, f.options)
		f.check(err)
		f.numeric = f.table.Numeric()
	}
	return f
}

func (d *dataFiles) read(path string) ([]byte, error) {
	files := d.source.FS
	if files == nil {
		files = hostFiles{}
	}
	info, err := fs.Stat(files, path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() > table.MaxBytes {
		return nil, fmt.Errorf("%s is not a plain file of at most %d MB", path, table.MaxBytes>>20)
	}
	return fs.ReadFile(files, path)
}

// line returns a statement about the file, for the user to add.
func (f *dataFile) line(statement string, more ...string) string {
	return statement + `("` + strings.Join(append([]string{f.name.Text}, more...), `", "`) + `")`
}

// check throws an error of the table, with the line that would settle it.
func (f *dataFile) check(err error) {
	if err == nil {
		return
	}
	failed := f.name.Pos.Errorf("%v", err)
	switch {
	case errors.Is(err, table.ErrMissing):
		panic(failed.Hintf("to leave such rows out of every table, add the line: drop incomplete"))
	case errors.Is(err, table.ErrHeader):
		panic(failed.Hintf("add the line %s, or %s", f.line("assume header"), f.line("assume no_header")))
	case errors.Is(err, table.ErrSeparator):
		panic(failed.Hintf(`for one number, add the line %s; for several, put their " " or "," in place of ";"`, f.line("assume separator", ";")))
	case errors.Is(err, table.ErrDecimal):
		panic(failed.Hintf("name the decimal mark with the line %s, or %s", f.line("assume decimal", "."), f.line("assume decimal", ",")))
	}
	panic(failed)
}

func (f *dataFile) columns(names []*syntax.Expr) (columns []int) {
	for _, e := range names {
		column, err := f.table.Column(text(e))
		if err != nil {
			panic(e.Pos.Errorf("%v", err))
		}
		columns = append(columns, column)
	}
	return columns
}

// columns opens the file of a call that reads one, and finds the columns that it reads.
func (s *scope) columns(c invocation) (*dataFile, []int) {
	if s.kind != problemFile {
		panic(c.callee.Pos.Errorf("%s belongs in a problem", c.callee.Text))
	}
	f, names := s.data.open(c.args[0]), c.args[1:]
	if c.callee.Text == "labels" {
		names = names[:min(len(names), 1)]
	}
	last := f.table.Target()
	_, indexed := f.table.Index()
	inputs := slices.DeleteFunc(slices.Clone(f.numeric), func(column int) bool { return column == last || column == 0 && indexed })
	switch {
	case c.callee.Text == "targets":
		return f, []int{last}
	case c.callee.Text == "features" && len(inputs) == 0:
		panic(f.name.Pos.Errorf("%s has no numeric column before its last", f.path))
	case c.callee.Text == "features":
		return f, inputs
	case len(names) > 0:
		return f, f.columns(names)
	case len(f.numeric) > 0:
		return f, f.numeric
	case len(f.table.Numeric()) > 0:
		panic(f.name.Pos.Errorf("every numeric column of %s is dropped", f.path))
	}
	panic(f.name.Pos.Errorf("%s has no numeric column", f.path).
		Hintf("if its cells were not told apart, name their separator, as in %s", f.line("assume separator", " ")))
}

func (d *dataFiles) note(f *dataFile, text string) {
	text = f.name.Text + ": " + text
	if !slices.Contains(d.notes, text) {
		d.notes = append(d.notes, text)
	}
}

// admit checks what was read from some columns, and notes how it was read.
func (d *dataFiles) admit(f *dataFile, columns []int, err error) {
	f.check(err)
	if f.table.Len() == 0 {
		panic(f.name.Pos.Errorf("%s has no complete row", f.name.Text))
	}
	if line, ok := f.table.TakenAsData(); ok {
		d.note(f, fmt.Sprintf("line %d is read as data; if it names the columns, add the line: %s", line, f.line("assume header")))
	}
	for _, text := range f.table.Notes(columns) {
		d.note(f, text)
	}
}

func (s *scope) csvCall(c invocation) *formula.Node {
	f, columns := s.columns(c)
	data, err := f.table.Numbers(columns)
	s.data.admit(f, columns, err)
	if c.callee.Text == "features" {
		s.data.note(f, "the features are "+f.table.List(columns))
	} else if len(c.args) == 1 {
		s.data.note(f, f.table.Selection(columns))
		if reason, ok := f.table.Index(); ok && columns[0] == 0 && len(columns) > 1 {
			name := f.table.Name(0)
			s.data.note(f, fmt.Sprintf("column %q %s; if it is an index, add the line: %s", name, reason, f.line("drop columns", name)))
		}
	}
	shape := formula.Matrix(len(data)/len(columns), len(columns))
	if len(columns) == 1 && c.callee.Text == "csv" {
		shape = formula.Vector(len(data))
	}
	return s.built(c, shape, data)
}

// maxClasses bounds the values of a column of text, beyond which it is more likely to hold names.
const maxClasses = 20

// targetsCall reads the last column as a matrix: its numbers, standardized, or for text a column of 0 and 1 for each class.
func (s *scope) targetsCall(c invocation) *formula.Node {
	f, columns := s.columns(c)
	name := f.table.Name(columns[0])
	if slices.Contains(f.table.Numeric(), columns[0]) {
		data, err := f.table.Numbers(columns)
		s.data.admit(f, columns, err)
		mean, spread := stat.PopMeanStdDev(data, nil)
		if !(spread > 0) {
			panic(f.name.Pos.Errorf("the target, %q, is the same in every row", name))
		}
		floats.AddConst(-mean, data)
		floats.Scale(1/spread, data)
		s.data.note(f, fmt.Sprintf("the target is %q, scaled to mean 0 and variance 1", name))
		return s.built(c, formula.Matrix(len(data), 1), data)
	}
	classes := f.table.Distinct(columns[0], maxClasses+1)
	if len(classes) > maxClasses {
		panic(f.name.Pos.Errorf("the last column, %q, is text with more than %d values, so it is not taken for classes", name, maxClasses))
	}
	data := make([]float64, f.table.Len()*len(classes))
	for k, class := range classes {
		signs, err := f.table.Labels(columns[0], class)
		s.data.admit(f, columns, err)
		for row, sign := range signs {
			data[row*len(classes)+k] = max(sign, 0)
		}
	}
	s.data.admit(f, columns, nil)
	s.data.note(f, fmt.Sprintf("the targets are the classes of %q: %q", name, classes))
	return s.built(c, formula.Matrix(f.table.Len(), len(classes)), data)
}

func (s *scope) labelsCall(c invocation) *formula.Node {
	f, columns := s.columns(c)
	var value string
	switch e := c.args[2]; {
	case e.Kind == syntax.Number && e.Value.IsInt():
		value = e.Value.RatString() // it may have more digits than a float
	case e.Kind == syntax.Number, e.Kind == syntax.Negate:
		value = strconv.FormatFloat(s.number(e), 'f', -1, 64)
	default:
		value = text(e)
	}
	data, err := f.table.Labels(columns[0], value)
	s.data.admit(f, columns, err)
	return s.built(c, formula.Vector(len(data)), data)
}

// tableCalls returns the calls in a problem that read a table.
func tableCalls(file *syntax.File) (calls []invocation) {
	visit(file, func(e *syntax.Expr) {
		if e.Kind == syntax.Call && len(e.Args) > 1 && slices.Contains([]string{"csv", "labels", "features", "targets"}, e.Args[0].Text) {
			calls = append(calls, invocation{e.Args[0], e.Args[1:]})
		}
	})
	return calls
}

// requireRead refuses a statement about a file that the problem does not read, since it would do nothing.
func (d *dataFiles) requireRead(name *syntax.Expr, file *syntax.File) {
	if !slices.ContainsFunc(tableCalls(file), func(c invocation) bool { return d.path(c.args[0]) == d.path(name) }) {
		panic(name.Pos.Errorf("the problem reads no table from %s", name.Text))
	}
}

// assumeFormat settles what a file leaves open.
func (s *scope) assumeFormat(st syntax.Statement, file *syntax.File) {
	if !isCall(st) {
		panic(st.Pos.Errorf("a problem assumes only how its tables are written").Hintf("assume gaussian belongs in the rule"))
	}
	e := lone(st)
	what, args := e.Args[0].Text, e.Args[1:]
	if want := map[string]int{"header": 1, "no_header": 1, "separator": 2, "decimal": 2}[what]; want == 0 || len(args) != want {
		panic(e.Pos.Errorf("unknown assumption").
			Hintf(`write header("file"), no_header("file"), separator("file", ";") or decimal("file", ",")`))
	}
	s.data.requireRead(args[0], file)
	switch options := &s.data.file(args[0]).options; what {
	case "header":
		settle(e, &options.Header, table.Names)
	case "no_header":
		settle(e, &options.Header, table.Data)
	case "separator":
		settle(e, &options.Separator, character(args[1], table.Separators))
	case "decimal":
		settle(e, &options.Decimal, character(args[1], ".,"))
	}
}

func settle[T ~uint8](at *syntax.Expr, option *T, value T) {
	if *option != 0 && *option != value {
		panic(at.Pos.Errorf("this contradicts an earlier line"))
	}
	*option = value
}

// character returns the one of choices that e spells. A tab is \t.
func character(e *syntax.Expr, choices string) byte {
	c := strings.ReplaceAll(text(e), `\t`, "\t")
	if len(c) != 1 || !strings.Contains(choices, c) {
		panic(e.Pos.Errorf("expected one of the characters %q", choices))
	}
	return c[0]
}

const dropHint = `write drop incomplete, or drop columns("file", "column")`

// dropColumns leaves columns out of what csv takes when it is given no names.
func (s *scope) dropColumns(st syntax.Statement, file *syntax.File) {
	e := lone(st)
	if e.Args[0].Text != "columns" || len(e.Args) < 3 {
		panic(st.Pos.Errorf("unknown statement").Hintf(dropHint))
	}
	s.data.requireRead(e.Args[1], file)
	f := s.data.open(e.Args[1])
	dropped := f.columns(e.Args[2:])
	f.numeric = slices.DeleteFunc(f.numeric, func(column int) bool { return slices.Contains(dropped, column) })
}

// dropIncomplete leaves out each row that lacks a cell in any column that the file uses.
func (s *scope) dropIncomplete(st syntax.Statement, file *syntax.File) {
	if name(lone(st)) != "incomplete" {
		panic(st.Pos.Errorf("unknown statement").Hintf(dropHint))
	}
	used := map[*dataFile][]int{}
	for _, c := range tableCalls(file) {
		f, columns := s.columns(c)
		used[f] = append(used[f], columns...)
	}
	if len(used) > 1 {
		panic(st.Pos.Errorf("rows cannot be dropped alike from several files").Hintf("join them in one"))
	}
	for f, columns := range used {
		f.table = f.table.Complete(columns)
	}
}
