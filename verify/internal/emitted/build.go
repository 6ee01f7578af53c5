// Package emitted compiles generated packages with the Go toolchain, and runs
// batches of paths on them in a child process.
package emitted

import (
	"context"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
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
		cases += fmt.Sprintf("\tcase \"%d\":\n\t\tx0 = p%[1]d.NewProblem().Start()\n\t\tmodel, err = p%[1]d.New(p%[1]d.NewProblem(), p%[1]d.DefaultParams(), eta)\n", k)
	}
	files["main.go"] = fmt.Appendf(nil, mainText, imports, cases)
	return files
}

// cacheDir returns where builds are kept: $SME_CACHE, or sme in the user's cache.
func cacheDir() (string, error) {
	dir := os.Getenv("SME_CACHE")
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return "", err
		}
		dir = filepath.Join(base, "sme")
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	return dir, os.MkdirAll(dir, 0o700)
}

// Build compiles packages that were generated with a problem, or finds them in the cache.
func Build(ctx context.Context, packages []codegen.Package) (subject.Program, error) {
	goCommand, err := exec.LookPath("go")
	if err != nil {
		return nil, subject.ErrNoToolchain
	}
	files, hash := sources(packages), sha256.New()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		fmt.Fprintf(hash, "%s %d\n%s", name, len(files[name]), files[name])
	}
	name := fmt.Sprintf("%s%s-%s-%x.exe", buildPrefix, runtime.GOOS, runtime.GOARCH, hash.Sum(nil)[:12])
	cache, err := cacheDir()
	p := &Program{path: filepath.Join(cache, name)}
	if err == nil && os.Chtimes(p.path, time.Time{}, time.Now()) == nil {
		return p, nil
	}
	work := ""
	if err == nil {
		work, err = os.MkdirTemp(cache, "work-")
	}
	if err != nil {
		if work, err = os.MkdirTemp("", "sme-"); err != nil {
			return nil, err
		}
		p = &Program{filepath.Join(work, name), work}
	}
	if err = compile(ctx, goCommand, work, name, files); err != nil {
		return nil, errors.Join(err, os.RemoveAll(work))
	}
	if p.temporary == "" {
		err = errors.Join(os.Rename(filepath.Join(work, name), p.path), os.RemoveAll(work))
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
	cmd := exec.CommandContext(ctx, goCommand, "build", "-ldflags=-s -w", "-o", output, ".")
	cmd.Dir, cmd.WaitDelay = work, 2*time.Second
	cmd.Env = append(os.Environ(), "GOFLAGS=-buildvcs=false", "GOWORK=off", "GOTOOLCHAIN=local", "GO111MODULE=on", "GOTMPDIR="+work, "GOOS="+runtime.GOOS, "GOARCH="+runtime.GOARCH)
	killTogether(cmd)
	if out, err := cmd.CombinedOutput(); err != nil {
		return errors.Join(ctx.Err(), fmt.Errorf("go build: %w\n%s", err, strings.TrimSpace(string(out))))
	}
	return nil
}

const (
	buildPrefix = "study-"
	keptBuilds  = 64
)

// prune removes the builds that were used longest ago. It is only housekeeping, so errors do not matter.
func prune(cache string) {
	entries, _ := os.ReadDir(cache)
	used := map[string]time.Time{}
	for _, e := range entries {
		if info, err := e.Info(); err == nil && strings.HasPrefix(e.Name(), buildPrefix) && strings.HasSuffix(e.Name(), ".exe") {
			used[e.Name()] = info.ModTime()
		}
	}
	names := slices.SortedFunc(maps.Keys(used), func(a, b string) int { return used[b].Compare(used[a]) })
	for _, name := range names[min(keptBuilds, len(names)):] {
		if time.Since(used[name]) > time.Hour { // another run may still need it
			_ = os.Remove(filepath.Join(cache, name))
		}
	}
}

// Close removes the program, unless it is in the cache.
func (p *Program) Close() error {
	if p.temporary == "" {
		return nil
	}
	return os.RemoveAll(p.temporary)
}
