package main

import (
	"bytes"
	"compress/gzip"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"codeberg.org/go-fonts/latin-modern/lmmath"

	"github.com/sme/sme/internal/playground"
)

//go:embed web/*.html web/*.css web/*.js web/*.svg
var web embed.FS

const (
	enginePackage = "github.com/sme/sme/internal/playground/wasm"
	fontPackage   = "codeberg.org/go-fonts/latin-modern/lmmath"
	// engineFile is stored compressed, and the page unpacks it: many file hosts compress nothing, or limit a file to 25 MB.
	engineFile = "engine.wasm.gz"
)

// build compiles the engine, and gathers the page's files.
func build() (site, error) {
	s := site{"math.otf": lmmath.TTF}
	names, _ := fs.Glob(web, "web/*") // only a malformed pattern fails
	for _, name := range names {
		s[path.Base(name)], _ = web.ReadFile(name) // it is embedded
	}
	root, err := goCommand("env", "GOROOT")
	if err != nil {
		return nil, err
	}
	root = strings.TrimSpace(root)
	parts := []struct {
		name string
		make func() ([]byte, error)
	}{
		{engineFile, compileEngine},
		{"wasm_exec.js", func() ([]byte, error) { return os.ReadFile(filepath.Join(root, "lib", "wasm", "wasm_exec.js")) }},
		{"catalogue.json", func() ([]byte, error) { return json.Marshal(playground.NewCatalogue()) }},
		{"licences.txt", func() ([]byte, error) { return licences(root) }},
	}
	for _, part := range parts {
		s[part.name], err = part.make()
		if err != nil {
			return nil, err
		}
	}
	return s, nil
}

// goCommand runs the go command for WebAssembly, and returns its output.
func goCommand(args ...string) (string, error) {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "GOOS=js", "GOARCH=wasm", "CGO_ENABLED=0")
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%shint: the page is built with Go, in a clone of sme", args[0], err, &complaint)
	}
	return string(out), nil
}

func compileEngine() ([]byte, error) {
	dir, err := os.MkdirTemp("", "sme-playground")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }() // a leftover does no harm
	file := filepath.Join(dir, "engine.wasm")
	_, err = goCommand("build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", file, enginePackage)
	if err != nil {
		return nil, err
	}
	data, err := os.ReadFile(file)
	return gzipped(data), err
}

func gzipped(data []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(data) // a Buffer cannot fail
	_ = w.Close()
	return b.Bytes()
}

// licences gathers those of Go and of every module that the site carries a part of.
func licences(goRoot string) ([]byte, error) {
	list, err := goCommand("list", "-deps", "-f", "{{with .Module}}{{.Path}}\t{{.Dir}}{{end}}", enginePackage, fontPackage)
	if err != nil {
		return nil, err
	}
	modules := slices.Compact(slices.Sorted(strings.Lines(list)))
	var b bytes.Buffer
	for _, line := range append(modules, "Go\t"+goRoot) {
		module, dir, _ := strings.Cut(strings.TrimSpace(line), "\t")
		names, _ := fs.Glob(os.DirFS(dir), "LICEN[CS]E*") // only a malformed pattern fails
		for _, name := range names {
			text, err := os.ReadFile(filepath.Join(dir, name))
			if err != nil {
				return nil, err
			}
			fmt.Fprintf(&b, "==== %s: %s\n\n%s\n", module, name, text)
		}
	}
	return b.Bytes(), nil
}
