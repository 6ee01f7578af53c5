// Package emitted compiles generated packages with the Go toolchain, and runs
// batches of paths on them in a child process.
package emitted

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/verify/internal/subject"
)

//go:embed serve.go onebyone.go
var served embed.FS

// Program is a compiled program that serves some generated packages.
type Program struct {
	path      string
	temporary string // a folder to remove at the end, if the cache cannot be used
}

const mainText = `package main

import (
	"log"
	"os"
	"os/signal"
	"strconv"

	"study/emitted"
%s)

// The arguments are the package's number, the step size and the number of paths.
func main() {
	signal.Ignore(os.Interrupt) // the parent decides when to stop
	eta, _ := strconv.ParseFloat(os.Args[2], 64)
	n, _ := strconv.Atoi(os.Args[3])
	var model emitted.Generated
	var x0 []float64
	var err error
	switch os.Args[1] {
%s	}
	if err == nil {
		err = emitted.Serve(os.Stdin, os.Stdout, model, x0, n)
	}
	if err != nil {
		log.SetFlags(0)
		log.Fatal(err)
	}
}
`

func sources(packages []codegen.Package) map[string][]byte {
	files := map[string][]byte{"go.mod": []byte("module study\n\ngo 1.22\n")}
	for _, name := range []string{"serve.go", "onebyone.go"} {
		files["emitted/"+name], _ = served.ReadFile(name) // it is embedded
	}
	var imports, cases string
	for k, pkg := range packages {
		for name, text := range pkg {
			files[fmt.Sprintf("p%d/%s", k, name)] = text
		}
		imports += fmt.Sprintf("\tp%d \"study/p%[1]d\"\n", k)
		cases += fmt.Sprintf("\tcase \"%d\":\n\t\tx0 = p%[1]d.NewProblem().Start()\n"+
			"\t\tmodel, err = p%[1]d.New(p%[1]d.NewProblem(), p%[1]d.DefaultParams(), eta)\n", k)
	}
	files["main.go"] = fmt.Appendf(nil, mainText, imports, cases)
	return files
}

// Build compiles packages that were generated with a problem, or finds them in the cache.
func Build(ctx context.Context, packages []codegen.Package) (subject.Program, error) {
	goCommand, err := exec.LookPath("go")
	if err != nil {
		return nil, subject.ErrNoToolchain
	}
	toolchain, err := toolchainOf(ctx, goCommand)
	if err != nil {
		return nil, err
	}
	files := sources(packages)
	cache, err := cacheDir()
	key := cacheKey(toolchain, files)
	if err == nil {
		if path := findBuild(cache, key); path != "" {
			return &Program{path: path}, nil
		}
	}
	const name = "study.exe"
	p := &Program{}
	work := ""
	if err == nil {
		work, err = os.MkdirTemp(cache, "work-")
	}
	if err != nil {
		work, err = os.MkdirTemp("", "sme-")
		if err != nil {
			return nil, err
		}
		p = &Program{filepath.Join(work, name), work}
	}
	err = compile(ctx, goCommand, work, name, files)
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(work))
	}
	if p.temporary == "" {
		p.path, err = keepBuild(cache, key, filepath.Join(work, name))
		err = errors.Join(err, os.RemoveAll(work))
		prune(cache)
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

func compile(ctx context.Context, goCommand, work, output string, files map[string][]byte) error {
	for name, text := range files {
		path := filepath.Join(work, filepath.FromSlash(name))
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, text, 0o600)); err != nil {
			return err
		}
	}
	cmd := goTool(ctx, goCommand, "build", "-ldflags=-s -w", "-o", output, ".")
	cmd.Dir, cmd.Env = work, append(cmd.Env, "GOTMPDIR="+work)
	out, err := cmd.CombinedOutput()
	if err != nil {
		return errors.Join(ctx.Err(), fmt.Errorf("go build: %w\n%s", err, strings.TrimSpace(string(out))))
	}
	return nil
}

func goTool(ctx context.Context, goCommand string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, goCommand, args...)
	cmd.WaitDelay = 2 * time.Second
	cmd.Env = append(os.Environ(), "GOFLAGS=-buildvcs=false", "GOWORK=off", "GOTOOLCHAIN=local", "GO111MODULE=on",
		"GOMAXPROCS="+strconv.Itoa(runtime.GOMAXPROCS(0)), "GOOS="+runtime.GOOS, "GOARCH="+runtime.GOARCH)
	killTogether(cmd)
	return cmd
}

// toolchainOf returns the Go version, and the settings that choose the instructions of a build.
func toolchainOf(ctx context.Context, goCommand string) (string, error) {
	out, err := goTool(ctx, goCommand, "env", "GOVERSION", "GOEXPERIMENT", "GOOS", "GOARCH",
		"GOAMD64", "GO386", "GOARM", "GOARM64", "GOPPC64", "GORISCV64", "GOMIPS", "GOMIPS64").Output()
	if err != nil {
		return "", errors.Join(ctx.Err(), fmt.Errorf("go env: %w", err))
	}
	return string(out), nil
}

// Close removes the program, unless it is in the cache.
func (p *Program) Close() error {
	if p.temporary == "" {
		return nil
	}
	return os.RemoveAll(p.temporary)
}
