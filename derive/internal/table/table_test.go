package table

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func parse(t *testing.T, text string) *Table {
	t.Helper()
	table, err := Parse("t.csv", []byte(text), Options{})
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func allNumbers(text string) ([]float64, error) {
	table, err := Parse("t.csv", []byte(text), Options{})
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
	"plain":                   "a,b\n1.5,-2\n3,4.25",
	"semicolons":              "a;b\r\n1,5;-2\r\n3;4,25\r\n",
	"semicolons, points":      "a;b\n1.5;-2\n3;4.25\n",
	"tabs":                    "a\tb\n1,5\t-2\n3\t4,25\n",
	"quotes":                  "\"a, \"\"x\"\"\", \"b\nc\" \n\"1,5\",-2\n3,\"4,25\"\n",
	"declared":                "\ufeffsep=;\na;b\n1,5;-2\n3;4,25\n",
	"Windows-1252":            "\xb5;\xe9\n1,5\xa0;-2\n3;4,25\n",
	"title":                   "Results\na,b\n1.5,-2\n3,4.25\n",
	"padded title":            "Results,\n,\na,b\n1.5,-2\n3,4.25\n",
	"wide title":              "Results, 2020\n\na,b\n1.5,-2\n3,4.25\n",
	"notes":                   "Results\nrows,2\na,b,c\n1.5,-2,u\n3,4.25,v\n",
	"comment":                 "# made by me, today\na,b\n1.5,-2\n3,4.25\n",
	"title, no header":        "Results\n1.5,-2\n3,4.25\n",
	"blank rows":              "\n\na,b\n,,,\n1.5,-2\n \n3,4.25\n,\n",
	"trailing delimiters":     "a,b,\n1.5,-2,\n3,4.25\n",
	"no header":               "1.5,-2,u\n3,4.25,v\n",
	"no header, semicolon":    "1,5;-2,0\n3,0;4,25\n",
	"typography":              "a,b\n\u00a01.5,−2\n+3.,425E−2\u200b\n",
	"semicolons in text":      "a,c,b\n1.5,u;v,-2\n3,u;w,4.25\n",
	"dates":                   "a,day,b\n1.5,2020-01-02,-2\n3,03.01.2020,4.25\n",
	"one column":              "Results\n\na\n1.5\n-2\n3\n4.25\n",
	"spaces":                  " 1.5   -2\n 3  4.25 \n",
	"spaces and tabs":         "a b c\n1.5  -2\t\"u v\"\n3  4.25\t\"w\"\n",
	"spaces, decimal commas":  "1,5 -2\n3,0 4,25\n",
	"spaces, title":           "Results of the year 2020\n\n1.5 -2\n3 4.25\n",
	"spaces, title, header":   "My results\na b\n1.5 -2\n3 4.25\n",
	"spaces, long title":      "All of my results\na b\n1.5 -2\n3 4.25\n",
	"savetxt":                 "# a b\n1.500000000000000000e+00 -2.000000000000000000e+00\n3.0e+00 4.25e+00\n# the end\n",
	"comments":                "#seed 7\n# it is 5\" long, \"roughly\na,b\n# first, one\n1.5,-2\n#7,8\n# 7,8,9\n3,4.25\n#\n",
	"comments, no header":     "# run 1\n# of 2, or 3, or 4\n1.5,-2\n  # half way\n3,4.25\n",
	"comments after cells":    "1.5 -2 # first\n3 4.25\n",
	"many comments":           strings.Repeat("# 1 2 3\n", 2*sampleRows) + "a;b\n1,5;-2\n3;4,25\n",
	"cells that start with #": "colour,a,b\n#ff0000,1.5,-2\n#12,3,4.25\n",
	"a column called #":       "#,b\n1.5,-2\n3,4.25\n",
	"numbers in text":         "road\ta\tb\nRoute 66\t1.5\t-2\nRoute 101\t3\t4.25\n",
	"times of day":            "1.5\t12:30\t-2\n3\t1:05\t4.25\n",
	"dates and times":         "1.5,-2,2020-01-02 10:00\n3,4.25,2020-01-03 10:00\n",
	"# after an empty cell":   "k\tid\ta\tb\n\t#1\t1.5\t-2\nu\t#2\t3\t4.25\n",
	"a number in the title":   "Results of 2020\n\n# a\tb c\n1.5\t-2\n3\t4.25\n",
	"R, trailing delimiters":  "a;b;\n1.0;1.5;-2;\n2.0;3;4.25;\n",
	"R":                       "\"a\" \"b\"\n\"7\" 1.5 -2\n\"9\" 3 4.25\n",
	"R, unquoted":             "Results\na,b\n1,1.5,-2\n2,3,4.25\n",
	"R, words":                "a\tb\nu\t1.5\t-2\nv\t3\t4.25\n",
	"R, one column":           "\"a\"\n\"1\" 1.5\n\"2\" -2\n\"3\" 3\n\"4\" 4.25\n",
	"percent":                 "a;b\n150%;-200 %\n3e2%;425,0%\n",
	"currency":                "a,b\n$1.50,($2.00)\n$ 3,$4.25\n",
	"currency after":          "a;b\n1,50 €;-€2\n3;4,25€\n",
	"LIBSVM":                  "# two rows\n+1 1:1.5 2:-2\n-1 qid:3 2:4.25 1:3 # last\n",
	"one column, commas":      "sep=;\na\n1,5\n-2\n3\n4,25\n",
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
		"a,b\n\"1,234\",2.5":            {1234, 2.5},
		"a;b\n1.250;0,7%":               {1250, 0.007},
		"a;b\n1 250;-12 000,5":          {1250, -12000.5},
		"a\n\"$1,250\"\n$950":           {1250, 950},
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
	"":                                 "t.csv: the file is empty",
	"a,b\n":                            "t.csv:1: there are no rows",
	"PK\x03\x04":                       "t.csv: not a text file",
	"a;b\n1.234;2":                     `t.csv:2: column "a": "1.234" could mean 1234 or 1.234`,
	"a\tb\n1,234\t2":                   `"1,234" could mean 1234 or 1.234`,
	"a,b\n\"1,234\",2":                 `"1,234" could mean`,
	"a,b\n1.234,\"2,5\"":               `"1.234" could mean`,
	"a;b\n1.234;0,5\n5678;1":           `"1.234" could mean`,
	"a;b\n1,659 €;2":                   `"1,659 €" could mean`,
	"a\n5\n7\n1 250":                   `t.csv:4: column "a": "1 250" could be one number or several`,
	"a,b\n$5,1\n€6,2":                  `"€6" is not in $`,
	"a,b\n(5),1":                       `"(5)" is not a number`,
	"a,b\n1,2\n#DIV/0!,3":              `t.csv:3: column "a": "#DIV/0!" is not a number`,
	"a,b\n1,2\n####,3":                 `"####" is not a number`,
	"a\n1\n#N/A":                       "missing value",
	"# nothing\n":                      "there are no rows",
	"a b c\n1 2 3\n4 5\n6 7 8":         `t.csv:3: "4 5" has 2 cells but line 1 has 3; write NA`,
	"k,2019,2020\nu,10,200\nv,30,9000": "could be column names or data",
	"GDP,,\nk,2010,2000\nu,10,200":     `t.csv:2: "k,2010,2000" could be`,
	"# GDP by country\nk 2019 2020\nu 10 200":              `t.csv:2: "k 2019 2020" could be`,
	"k,2019\nu,10\nv,30":                                   "could be column names or data",
	"0,1\n10,200\n20,400":                                  "could be column names or data",
	",5,7\n0,4,8\n1,6,2":                                   "could be column names or data",
	"400,450\n0.1,0.2\n0.3,0.1\n0.2,0.5\n0.4,0.2\n0.1,0.3": "could be column names or data",
	"1 1:2\n0 1:3\n1 1:x":                                  `t.csv:3: "1:x" is not index:value`,
	"1 1:2 1:3":                                            "t.csv:1: the index 1 is given twice",
	"1,2 1:2\n1 1:3":                                       `the label "1,2" is not a number`,
	"1 999999:1":                                           "the limit on columns",
	"a;b\n1,5;1\n1.234;2":                                  `t.csv:3: column "a": "1.234" could mean`,
	"a;b\n1,5;1\n2,5;1\n.5;2":                              `t.csv:4: column "a": ".5" does not use ','`,
	"a\n1,5\n2,5":                                          `t.csv:2: "1,5" could be one number or several`,
	"a,b\n1,5,2,5\n3,5,4,5":                                `t.csv:2: "1,5,2,5" has 4 cells but line 1 has 2`,
	"a,b\n1,2\n3\n4,5":                                     `t.csv:3: "3" has 1 cell but line 1 has 2`,
	"1,2\n3,4,5\n6,7,8":                                    `t.csv:2: "3,4,5" has 3 cells`,
	"u,2\nv,4,5\nw,7,8":                                    `t.csv:2: "v,4,5" has 3 cells`,
	"a,b\n1,\"2\n3,4":                                      "t.csv:2: a quote is never closed",
	"a,b\n1,\"u\n3,\"v":                                    `t.csv:2: "v" follows the quoted cell`,
	"a,\"b\nc\"\n\n1,2\nx,3":                               `t.csv:5: column "a": "x" is not a number`,
	"a\n1\n0x10":                                           `"0x10" is not a number`,
	"a\n100 200":                                           `"100 200" could be one number or several`,
	"a,b\n5%,1\n6,2":                                       `"6" has no %`,
	"a\n1\n-Inf":                                           `"-Inf" is not finite`,
	"a,b\n1.5 mm,1\n2 mm,2":                                `"1.5 mm" is not a number`,
	"a\n1e999":                                             `"1e999" is too large`,
	"1x,2\n3,4\n5,6":                                       "t.csv:1: \"1x,2\" could be column names or data",
	"0,1\n0.5,0.25":                                        "could be column names or data",
	"k,2019,2020\nu,0.5,0.25":                              "could be column names or data",
	"NA,NA,u\n1,2,v":                                       `t.csv:1: column "1": missing value`,
	"k,a\nu,1\nv,2\nTotal,3":                               `t.csv:4: the last row is marked "Total"`,
}

func TestRefusals(t *testing.T) {
	for text, want := range refusals {
		_, err := allNumbers(text)
		wantError(t, err, want)
	}
}

// First rows that are data, though they come near to what is refused.
func TestPlainFirstRows(t *testing.T) {
	for _, text := range []string{
		"1,2,3\n4,5,6\n7,8,9", "0,1\n2,3\n4,5", "0,1\n1,0\n0,0", "2019,5\n2020,7\n2021,6", "2019,2020\n2001,2005\n1999,2003",
		"1900,2100\n500,800\n3000,2500", "100 200\n300 40\n5 6",
	} {
		table := parse(t, text)
		if line, ok := table.TakenAsData(); table.Len() != 3 || line != 1 || !ok {
			t.Errorf("%q: got %d rows from line %d, %v", text, table.Len(), line, ok)
		}
	}
}

func TestOptions(t *testing.T) {
	for _, c := range []struct {
		text string
		opt  Options
		want []float64
	}{
		{"GDP,,\nk,2019,2020\nu,10,200", Options{Header: Names}, []float64{10, 200}},
		{"GDP\nk,2019,2020\nu,10,200", Options{Header: Data}, []float64{2019, 2020, 10, 200}},
		{"5 7\n1 2", Options{Header: Names}, []float64{1, 2}},
		{"100 200", Options{Separator: ' '}, []float64{100, 200}},
		{"100 200", Options{Separator: ';'}, []float64{100200}},
		{"a\n1,5", Options{Separator: ','}, []float64{1, 5}},
		{"a\n1,5", Options{Separator: ';'}, []float64{1.5}},
		{"a;b\n1.234;2", Options{Decimal: '.'}, []float64{1.234, 2}},
		{"a;b\n1.234;2", Options{Decimal: ','}, []float64{1234, 2}},
	} {
		table, err := Parse("t.csv", []byte(c.text), c.opt)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := table.Numbers(table.Numeric()); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%q with %v: got %v, %v; want %v", c.text, c.opt, got, err, c.want)
		}
	}
}

func TestNotes(t *testing.T) {
	for text, want := range map[string]string{
		"a,b\n1,2\n# fine\n3,4":      "",
		"k,a\n#1,2\n#2,4":            "",
		"a,b\n1,2\n#5,6\n3,4":        "line 3 starts with # and is left out",
		"k,a\nu,2\n#v,6\n#w,4":       "2 lines, from line 3 on, start with #; each is read as data",
		"a,b\n\"1,250\",0.5":         `in column "a", "1,250" is read with a thousands separator`,
		"Title\na b\nu 1 2\nv 3 4\n": "line 2 is one name short",
	} {
		table := parse(t, text)
		got := strings.Join(table.Notes(table.Numeric()), "\n")
		if !strings.HasPrefix(got, want) || want == "" && got != "" {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestNamesInAComment(t *testing.T) {
	for _, text := range []string{"# a b\n1 2\n", "# a,b\n0,1\n0.5,2\n", "# made today\n#a\tb\n1\t2\n", "Results of 2020\n\n# a;b\n1;2\n"} {
		for _, name := range []string{"b", "2"} {
			if got, err := parse(t, text).Column(name); got != 1 || err != nil {
				t.Errorf("%q: Column(%q) = %d, %v", text, name, got, err)
			}
		}
	}
}

func TestLIBSVM(t *testing.T) {
	table := parse(t, "+1 0:7 2:0.5\n-1\n\n1.0 1:1e1\n")
	features, err := table.Numbers(table.Numeric())
	if err != nil || !slices.Equal(features, []float64{7, 0, 0.5, 0, 0, 0, 0, 10, 0}) {
		t.Errorf("got %v, %v", features, err)
	}
	if labels, err := table.Labels(0, "1"); err != nil || !slices.Equal(labels, []float64{1, -1, 1}) {
		t.Errorf("got %v, %v", labels, err)
	}
	_, err = allNumbers(strings.Repeat("1 100000:1\n", 400))
	wantError(t, err, "400 rows of 100000 features")
}

func TestLimits(t *testing.T) {
	_, err := Parse("t.csv", make([]byte, MaxBytes+1), Options{})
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
