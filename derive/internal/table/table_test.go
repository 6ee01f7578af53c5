package table

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func parse(t *testing.T, text string) *Table {
	t.Helper()
	table, err := Parse("t.csv", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func allNumbers(text string) ([]float64, error) {
	table, err := Parse("t.csv", []byte(text))
	if err != nil {
		return nil, err
	}
	return table.Numbers(table.Numeric())
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want %s", err, want)
	}
}

// spellings all hold the numbers 1.5, −2, 3 and 4.25.
var spellings = map[string]string{
	"plain":                "a,b\n1.5,-2\n3,4.25",
	"semicolons":           "a;b\r\n1,5;-2\r\n3;4,25\r\n",
	"semicolons, points":   "a;b\n1.5;-2\n3;4.25\n",
	"tabs":                 "a\tb\n1,5\t-2\n3\t4,25\n",
	"quotes":               "\"a, \"\"x\"\"\", \"b\nc\" \n\"1,5\",-2\n3,\"4,25\"\n",
	"declared":             "\ufeffsep=;\na;b\n1,5;-2\n3;4,25\n",
	"Windows-1252":         "\xb5;\xe9\n1,5\xa0;-2\n3;4,25\n",
	"title":                "Results\na,b\n1.5,-2\n3,4.25\n",
	"padded title":         "Results,\n,\na,b\n1.5,-2\n3,4.25\n",
	"wide title":           "Results, 2020\n\na,b\n1.5,-2\n3,4.25\n",
	"notes":                "Results\nrows,2\na,b,c\n1.5,-2,u\n3,4.25,v\n",
	"comment":              "# made by me, today\na,b\n1.5,-2\n3,4.25\n",
	"title, no header":     "Results\n1.5,-2\n3,4.25\n",
	"blank rows":           "\n\na,b\n,,,\n1.5,-2\n \n3,4.25\n,\n",
	"trailing delimiters":  "a,b,\n1.5,-2,\n3,4.25\n",
	"no header":            "1.5,-2,u\n3,4.25,v\n",
	"no header, semicolon": "1,5;-2,0\n3,0;4,25\n",
	"typography":           "a,b\n\u00a01.5,−2\n+3.,425E−2\u200b\n",
	"semicolons in text":   "a,c,b\n1.5,u;v,-2\n3,u;w,4.25\n",
	"dates":                "a,day,b\n1.5,2020-01-02,-2\n3,03.01.2020,4.25\n",
	"one column":           "Results\n\na\n1.5\n-2\n3\n4.25\n",
	"one column, commas":   "sep=;\na\n1,5\n-2\n3\n4,25\n",
}

func TestSpellings(t *testing.T) {
	for name, text := range spellings {
		if got, err := allNumbers(text); err != nil || !slices.Equal(got, []float64{1.5, -2, 3, 4.25}) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestThousands(t *testing.T) {
	for text, want := range map[string][]float64{
		"a,b\n1.234,5":                  {1.234, 5},
		"a;b\n1,234;0,5":                {1.234, 0.5},
		"a;b\n1,2340;5,678":             {1.234, 5.678},
		"a;b\n1.234,5;1\n2.000;2":       {1234.5, 1, 2000, 2},
		"a\n\"1,234,567\"\n\"-2,000\"":  {1234567, -2000},
		"a;b\n1\u202f234,5;12’345’678 ": {1234.5, 12345678},
	} {
		if got, err := allNumbers(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
}

var refusals = map[string]string{
	"":                        "t.csv: the file is empty",
	"a,b\n":                   "t.csv:1: there are no rows",
	"PK\x03\x04":              "t.csv: not a text file",
	"a;b\n1.234;2":            `t.csv:2: column "a": "1.234" could mean 1234 or 1.234`,
	"a\tb\n1,234\t2":          `"1,234" could mean 1234 or 1.234`,
	"a,b\n\"1,234\",2.5":      `"1,234" could mean`,
	"a;b\n1,5;1\n1.234;2":     `t.csv:3: column "a": "1.234" could mean`,
	"a;b\n1,5;1\n2,5;1\n.5;2": `t.csv:4: column "a": ".5" does not use ','`,
	"a\n1,5\n2,5":             `t.csv:2: "1,5" could be one number or two`,
	"a,b\n1,5,2,5\n3,5,4,5":   `t.csv:2: "1,5,2,5" has 4 cells but line 1 has 2`,
	"a,b\n1,2\n3\n4,5":        `t.csv:3: "3" has 1 cell but line 1 has 2`,
	"1,2\n3,4,5\n6,7,8":       `t.csv:2: "3,4,5" has 3 cells`,
	"u,2\nv,4,5\nw,7,8":       `t.csv:2: "v,4,5" has 3 cells`,
	"a,b\n1,\"2\n3,4":         "t.csv:2: a quote is never closed",
	"a,b\n1,\"u\n3,\"v":       `t.csv:2: "v" follows the quoted cell`,
	"a,\"b\nc\"\n\n1,2\nx,3":  `t.csv:5: column "a": "x" is not a number`,
	"a\n1\n0x10":              `"0x10" is not a number`,
	"a\n100 200":              `"100 200" is not a number`,
	"a,b\n5%,1\n6%,2":         `"5%" is not a number`,
	"a\n1\n-Inf":              `"-Inf" is not finite`,
	"a,b\n1.5 mm,1\n2 mm,2":   `"1.5 mm" is not a number`,
	"a\n1e999":                `"1e999" is too large`,
	"1x,2\n3,4\n5,6":          "t.csv:1: \"1x,2\" could be column names or data",
	"0,1\n0.5,0.25":           "could be column names or data",
	"k,2019,2020\nu,0.5,0.25": "could be column names or data",
	"NA,NA,u\n1,2,v":          `t.csv:1: column "1": missing value`,
	"k,a\nu,1\nv,2\nTotal,3":  `t.csv:4: the last row is marked "Total"`,
}

func TestRefusals(t *testing.T) {
	for text, want := range refusals {
		_, err := allNumbers(text)
		wantError(t, err, want)
	}
}

func TestLimits(t *testing.T) {
	_, err := Parse("t.csv", make([]byte, MaxBytes+1))
	wantError(t, err, "larger than 64 MB")
	_, err = allNumbers(strings.Repeat("1,", MaxColumns) + "1")
	wantError(t, err, "more than 100000 columns")
}

func TestColumn(t *testing.T) {
	table := parse(t, "Sepal Length,x,X,,cafe\u0301,d,d\n1,2,3,4,5,6,7\n")
	for name, want := range map[string]int{"sepal_length": 0, "x": 1, "X": 2, "4": 3, "café": 4} {
		if got, err := table.Column(name); got != want || err != nil {
			t.Errorf("Column(%q) = %d, %v; want %d", name, got, err, want)
		}
	}
	for name, want := range map[string]string{
		"x_":          "ambiguous",
		"d":           `column 6, "d", and column 7`,
		"sepal_width": `(did you mean "Sepal Length"?); the columns are "Sepal Length", "x"`,
		"mass":        `no column "mass"; the columns`,
	} {
		_, err := table.Column(name)
		wantError(t, err, want)
	}
	_, err := parse(t, "5,7\n").Column("a")
	wantError(t, err, `no header, so the columns are "1", "2"`)
}

func TestLabels(t *testing.T) {
	table := parse(t, "k,y,z\ncat,1.0,u\n dog ,0.0,U\ncat,1,v\n")
	for col, value := range []string{"cat", "1"} {
		if got, err := table.Labels(col, value); err != nil || !slices.Equal(got, []float64{1, -1, 1}) {
			t.Errorf("Labels(%d, %q) = %v, %v", col, value, got, err)
		}
	}
	_, err := table.Labels(0, "Cat")
	wantError(t, err, `(did you mean "cat"?); its values are "cat", "dog"`)
	_, err = table.Labels(2, "u")
	wantError(t, err, `t.csv:3: column "z": "U" differs from "u"`)
	for _, cell := range []string{"cat.", "ｃａｔ"} {
		_, err = parse(t, "k\ncat\n"+cell).Labels(0, "cat")
		wantError(t, err, `differs from "cat"`)
	}
}

func TestComplete(t *testing.T) {
	table := parse(t, "a,b,k\n1,,u\nNA,2,u\n3,4,\n5,6,v\n7,x,u\n")
	a := table.Complete([]int{0})
	if got, err := a.Numbers([]int{0}); err != nil || !slices.Equal(got, []float64{1, 3, 5, 7}) {
		t.Errorf("got %v, %v", got, err)
	}
	all := a.Complete([]int{1, 2})
	if table.Len() != 5 || a.Len() != 4 || all.Len() != 2 {
		t.Errorf("got %d, %d and %d rows, want 5, 4 and 2", table.Len(), a.Len(), all.Len())
	}
	_, empty := table.Numbers([]int{1})
	_, marked := table.Numbers([]int{0})
	_, label := a.Labels(2, "u")
	_, word := all.Numbers([]int{1})
	wantError(t, empty, `t.csv:2: column "b"`)
	wantError(t, marked, `t.csv:3: column "a"`)
	wantError(t, label, `t.csv:4: column "k"`)
	wantError(t, word, `t.csv:6: column "b"`)
	for err, want := range map[error]bool{empty: true, marked: true, label: true, word: false} {
		if errors.Is(err, ErrMissing) != want {
			t.Errorf("%v: wraps ErrMissing: want %v", err, want)
		}
	}
}
