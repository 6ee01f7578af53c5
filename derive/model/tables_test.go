package model_test

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/sme/sme/derive/model"
)

var tableFiles = fstest.MapFS{
	"data/years.csv":   {Data: []byte("country,2019,2020\nA,10,200\nB,20,400\nC,30,900\n")},
	"data/pandas.csv":  {Data: []byte(",u,w\n0,10,200\n1,20,400\n2,30,900\n")},
	"data/spaces.data": {Data: []byte(" 0.5  12.0  3\n 1.5   7.0  4\n 2.5   2.0  8\n")},
	"data/rtable.tsv":  {Data: []byte("\"u\"\t\"w\"\n\"1\"\t10\t200\n\"2\"\t20\t400\n\"3\"\t30\t900\n")},
	"data/excel.csv":   {Data: []byte("item,cost,share\nA,\"1,250\",12%\nB,\"2,400\",8.5%\nC,\"13,900\",40%\nD,950,1%\n")},
	"data/libsvm.txt":  {Data: []byte("+1 1:0.5 3:2\n-1 2:1.5 3:-1\n")},
	"data/gaps.csv":    {Data: []byte("id,u,w\n1,2,NA\n2,NA,5\n3,4,6\n")},
	"data/unsure.tsv":  {Data: []byte("u\tw\n1.250\t0.500x\n")},
	"above.csv":        {Data: []byte("u,w\n1,0.5\n3,2\n")},
}

// rowMeans returns the mean of the rows of a table, which is the gradient of E⟨a, x⟩, and the notes.
func rowMeans(src model.Source, table string, dim int) ([]float64, string, error) {
	src.Text += "\nnoise a ~ rows(" + table + "); f(x) = sum(a*x); start x = [0" + strings.Repeat(", 0", dim-1) + "]"
	rule, err := model.ParseRule(model.Source{Text: "x' = grad(f, x)"}, nil)
	if err != nil {
		return nil, "", err
	}
	on, err := rule.On(src)
	if err != nil {
		return nil, "", err
	}
	point, err := on.Start(1)
	if err != nil {
		return nil, "", err
	}
	means, err := on.Eval(rule.States[0].Next, point)
	return means, strings.Join(on.Notes, "\n"), err
}

func TestTables(t *testing.T) {
	for _, c := range []struct {
		lines, table string
		want         []float64
		notes        string
	}{
		{`assume header("years.csv")`, `csv("years.csv")`, []float64{20, 500},
			`years.csv: the numeric columns are taken: "2019", "2020"; left out: "country"`},
		{`assume no_header("./years.csv")`, `csv("years.csv", "2", "3")`, []float64{519.75, 880}, ""},
		{"", `csv("pandas.csv")`, []float64{1, 20, 500}, `pandas.csv: the numeric columns are taken: "1", "u", "w"
pandas.csv: column "1" has no name and counts the rows; if it is an index, add the line: drop columns("pandas.csv", "1")`},
		{`drop columns("pandas.csv", "1")`, `csv("pandas.csv")`, []float64{20, 500},
			`pandas.csv: the numeric columns are taken: "u", "w"; left out: "1"`},
		{"", `csv("spaces.data")`, []float64{1.5, 7, 5},
			`spaces.data: line 1 is read as data; if it names the columns, add the line: assume header("spaces.data")
spaces.data: the numeric columns are taken: "1", "2", "3"`},
		{"", `csv("rtable.tsv")`, []float64{20, 500}, `rtable.tsv: line 1 is one name short, so the first column is read as the rows' names
rtable.tsv: the numeric columns are taken: "u", "w"`},
		{`assume decimal("excel.csv", ".")`, `csv("excel.csv", "cost", "share")`, []float64{4625, 0.15375}, ""},
		{"", `csv("excel.csv", "cost", "share")`, []float64{4625, 0.15375},
			`excel.csv: in column "cost", "1,250" is read with a thousands separator, since the file's decimal mark is '.'`},
		{`y = labels("libsvm.txt", "label", -1)`, `diag(y)*csv("libsvm.txt")`, []float64{-0.25, 0.75, -1.5},
			`libsvm.txt: the features 1 to 3 of LIBSVM's format are taken; the labels are the column "label"`},
		{`drop incomplete; drop columns("gaps.csv", "id", "w")`, `csv("gaps.csv")`, []float64{3},
			`gaps.csv: the numeric columns are taken: "u"; left out: "id", "w"`},
		{`assume separator("unsure.tsv", "\t"); assume decimal("unsure.tsv", ",")`, `csv("unsure.tsv", "u")`, []float64{1250}, ""},
		{"", `csv("../above.csv", "u")*labels("../above.csv", "w", 0.5)`, []float64{-1}, ""},
	} {
		got, notes, err := rowMeans(model.Source{Text: c.lines, Dir: "data", FS: tableFiles}, c.table, len(c.want))
		if err != nil || !slices.EqualFunc(got, c.want, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }) || notes != c.notes {
			t.Errorf("%s; %s: got %v, %v, with the notes\n%s", c.lines, c.table, got, err, notes)
		}
	}
}

func TestTableErrors(t *testing.T) {
	for _, c := range []struct{ lines, table, want string }{
		{"", `csv("years.csv")`, `assume header("years.csv"), or assume no_header("years.csv")`},
		{"", `csv("unsure.tsv")`, `assume decimal("unsure.tsv", ".")`},
		{"", `csv("../../above.csv")`, "outside the files"},
		{"", `csv("/above.csv")`, "outside the files"},
		{"", `csv("../testdata/gaps.csv")`, "does not exist"}, // though the operating system has it
		{"", `csv(".")`, "not a plain file"},
		{`assume header("yaers.csv")`, `csv("pandas.csv")`, "reads no table from yaers.csv"},
		{`assume header("years.csv"); assume no_header("years.csv")`, `csv("years.csv")`, "contradicts"},
		{`assume decimal("excel.csv", ";")`, `csv("excel.csv")`, "expected one of"},
		{`assume header()`, `csv("excel.csv")`, "unknown assumption"},
		{`assume gaussian`, `csv("excel.csv")`, "belongs in the rule"},
		{`drop columns("pandas.csv", "v")`, `csv("pandas.csv")`, `no column "v"`},
		{`drop columns("pandas.csv")`, `csv("pandas.csv")`, "unknown statement"},
		{`drop columns("rtable.tsv", "u", "w")`, `csv("rtable.tsv")`, "is dropped"},
	} {
		_, _, err := rowMeans(model.Source{Text: c.lines, Dir: "data", FS: tableFiles}, c.table, 2)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s; %s: got %v, want %s", c.lines, c.table, err, c.want)
		}
	}
}

func TestHostPaths(t *testing.T) {
	absolute, err := filepath.Abs("testdata/gaps.csv")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"gaps.csv", "../../model/testdata/gaps.csv", filepath.ToSlash(absolute)} {
		got, _, err := rowMeans(model.Source{Dir: "testdata"}, `csv("`+name+`", "u")`, 1)
		if err != nil || !slices.Equal(got, []float64{2.5}) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}
