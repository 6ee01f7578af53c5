// Command asm generates the kernels of package lanes. Each kernel is described once, as a trace of
// vector operations, and printed as AVX-512, as AVX2 and, where the order of roundings matters, as
// scalar Go. All three therefore give the same bits.
//
// Run it with "go generate ./internal/lanes".
package main

import (
	"flag"
	"fmt"
	"go/format"
	"log"
	"os"
	"path/filepath"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

var config = printer.Config{Name: "internal/lanes/asm", Pkg: "lanes"}

func main() {
	dir := flag.String("dir", "", "directory of package lanes")
	flag.Parse()
	if *dir == "" {
		log.Fatal("asm: -dir is required")
	}
	if err := generate(*dir); err != nil {
		log.Fatal("asm: ", err)
	}
}

func generate(dir string) error {
	for _, k := range kernels {
		k.assemble()
	}
	assembleMatVec()
	assembleDot()
	assemblePolynomial()
	assembleGather()
	assembleUniform()
	assembleNormal()
	assemblePool()

	file, err := asm.Result()
	if err != nil {
		return err
	}
	if err := pass.Compile.Execute(file); err != nil {
		return err
	}
	text, err := printer.NewGoAsm(config).Print(file)
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, "kernels_amd64.s"), text, 0o644); err != nil {
		return err
	}

	declared := "package lanes\n"
	absent := "//go:build !amd64\n\npackage lanes\n\n// There is no assembly here, so level is portable and nothing calls these.\n"
	for _, f := range file.Functions() {
		declared += fmt.Sprintf("\n//go:noescape\n%s\n", f.Stub())
		absent += fmt.Sprintf("\n%s { panic(\"unreachable\") }\n", f.Stub())
	}
	for name, body := range map[string]string{
		"kernels_amd64.go":  declared,
		"kernels_other.go":  absent,
		"kernels_scalar.go": scalarFile(),
	} {
		text, err := format.Source([]byte("// " + config.GeneratedWarning() + "\n\n" + body))
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// asm collects the assembly file.
var asm = build.NewContext()
