// Command api records a module's exported API, and compares it with earlier records. Run it through .ci/api.
//
// apidiff compares one package at a time, so it takes a type that has moved to another package behind an
// alias for a different type. A record therefore restates the whole module as one package, in which such a
// move is a renaming that apidiff follows.
package main

import (
	"errors"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"log"
	"os"
	"strconv"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

func main() {
	log.SetFlags(0)
	dir := flag.String("dir", ".", "the module's folder")
	flag.Parse()
	current, err := record(*dir)
	if err != nil {
		log.Fatal(err)
	}
	if flag.NArg() == 0 {
		fmt.Print(current)
	}
	for _, path := range flag.Args() {
		old, err := os.ReadFile(path)
		if err != nil {
			log.Fatal(err)
		}
		broken, err := breaks(*dir, string(old), current)
		if err != nil {
			log.Fatalf("%s: %v", path, err)
		}
		for _, message := range broken {
			log.Print(message)
		}
		if len(broken) > 0 {
			log.Fatalf("the exported API is incompatible with %s", path)
		}
	}
}

// breaks returns the incompatible changes from one record to another.
func breaks(dir, old, current string) ([]string, error) {
	before, errBefore := typeCheck(dir, old)
	after, errAfter := typeCheck(dir, current)
	if err := errors.Join(errBefore, errAfter); err != nil {
		return nil, err
	}
	var messages []string
	for _, change := range apidiff.Changes(before, after).Changes {
		if !change.Compatible {
			messages = append(messages, change.Message)
		}
	}
	return messages, nil
}

type imports map[string]*types.Package

func (m imports) Import(path string) (*types.Package, error) { return m[path], nil }

// typeCheck reads a record, with the imports of the module in dir.
func typeCheck(dir, text string) (*types.Package, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "record", text, 0)
	if err != nil {
		return nil, err
	}
	paths := []string{"errors"} // an empty list would mean the package in dir
	for _, spec := range file.Imports {
		path, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
		paths = append(paths, path)
	}
	loaded, err := load(dir, paths...)
	if err != nil {
		return nil, err
	}
	known := imports{}
	for _, p := range loaded {
		known[p.PkgPath] = p.Types
	}
	config := types.Config{Importer: known, IgnoreFuncBodies: true}
	return config.Check("api", files, []*ast.File{file}, nil)
}

func load(dir string, patterns ...string) ([]*packages.Package, error) {
	config := &packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedTypes | packages.NeedModule}
	loaded, err := packages.Load(config, patterns...)
	if err == nil && packages.PrintErrors(loaded) > 0 {
		err = errors.New("the packages do not compile")
	}
	return loaded, err
}
