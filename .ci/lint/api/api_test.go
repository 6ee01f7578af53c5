package main

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

const (
	declarations = `
type Base struct{ Depth int }
type T struct { Base; N int; hidden string }
func (*T) Len() int { return 0 }
const Half = 0.5
`
	user  = "package b\nimport \"m/a\"\nfunc Use(*a.T) error { return nil }"
	moved = "package a\nimport \"m/internal/c\"\ntype (T = c.T; Base = c.Base)\nconst Half = c.Half"
)

func recordOf(t *testing.T, a, c string) (dir, text string) {
	t.Helper()
	dir = t.TempDir()
	files := fstest.MapFS{
		"go.mod":          {Data: []byte("module m\ngo 1.26")},
		"a/a.go":          {Data: []byte(a)},
		"b/b.go":          {Data: []byte(user)},
		"internal/c/c.go": {Data: []byte("package c\n" + c)},
	}
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	text, err := record(dir)
	if err != nil {
		t.Fatal(err)
	}
	return dir, text
}

func TestBreaks(t *testing.T) {
	_, old := recordOf(t, "package a\n"+declarations, "func Private() {}")
	edited := func(from, to string) string { return strings.Replace(declarations, from, to, 1) }
	for _, c := range []struct{ name, a, c, want string }{
		{"moved behind aliases", moved, declarations, ""},
		{"moved and extended", moved, edited("hidden string", "More int"), ""},
		{"name removed", "package a\n" + edited("const Half = 0.5", ""), "", "A_Half: removed"},
		{"moved, method removed", moved, edited("Len", "Size"), "Len: removed"},
		{"moved, field changed", moved, edited("N int", "N uint"), "N: changed from int to uint"},
		{"moved, constant changed", moved, edited("0.5", "0.25"), "value changed"},
		{"moved, no longer comparable", moved, edited("hidden string", "hidden []int"), "comparable"},
		{"moved, no longer embedded", moved, edited("Base; N", "Base Base; N"), "Depth: removed"},
	} {
		dir, current := recordOf(t, c.a, c.c)
		broken, err := breaks(dir, old, current)
		got := strings.Join(broken, "\n")
		if err != nil || !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
}
