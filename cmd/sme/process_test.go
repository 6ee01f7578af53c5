package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

// command runs a program that must succeed, and returns its standard output.
func command(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", args, err, out, &stderr)
	}
	return string(out)
}

func TestOutputIsTheSameInEveryProcess(t *testing.T) {
	t.Parallel()
	for _, line := range []string{
		"derive adamw --steps", "derive rmsprop-full-batch --format json", "derive usam --format sme --problem additive",
		"verify sgld --paths 256 --eta 0.2,0.1 --order 1 --engine vm --shard 0/1", "analyze snag --problem additive --format json",
	} {
		args := append([]string{"sme"}, strings.Fields(line)...)
		first := command(t, "", nil, args...)
		for range 19 {
			if command(t, "", nil, args...) != first || first == "" {
				t.Fatalf("%s: the output changes, or is empty", line)
			}
		}
	}
}

// TestInstalled uses the module as an outsider does: an installed binary, with no
// Go on PATH, and a module of their own that imports the packages and a generated one.
func TestInstalled(t *testing.T) {
	t.Parallel()
	root, err := filepath.Abs("../..")
	check(t, err)
	bin, dir := t.TempDir(), t.TempDir()
	command(t, root, []string{"GOBIN=" + bin}, "go", "install", "./cmd/sme")
	sme, alone := filepath.Join(bin, "sme"), []string{"PATH=" + bin}
	for line, want := range map[string]string{"verify msgd": "not replayed: there is no go command", "--version": "sme version",
		"completion bash": "__start_sme", "__complete derive adamw": "adamw"} {
		if out := command(t, dir, alone, append([]string{sme}, strings.Fields(line)...)...); !strings.Contains(out, want) ||
			strings.Contains(out, "\x1b") {
			t.Errorf("sme %s: want %q in\n%s", line, want, out)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("files were left: %v", left)
	}

	command(t, dir, alone, sme, "gen", "heavy-ball", "-o", "ball", "--problem", "bowl")
	goMod, err := os.ReadFile(filepath.Join(root, "go.mod"))
	check(t, err)
	goSum, err := os.ReadFile(filepath.Join(root, "go.sum"))
	check(t, err)
	const module = "github.com/sme/sme"
	for name, text := range map[string]string{
		"go.mod": strings.Replace(string(goMod), module, "outside", 1) + fmt.Sprintf("\nrequire %s v0.0.0\nreplace %[1]s => %q\n", module, root),
		"go.sum": string(goSum),
		"main.go": `package main

import (
	"context"
	"fmt"

	"` + module + `/verify"
	"outside/ball"
)

func main() {
	build := func(eta float64) (*ball.Model, error) { return ball.New(ball.NewProblem(), ball.Params{Beta: 0.5}, eta) }
	test := func(x []float64) float64 { return x[0] }
	result, err := verify.Generated(context.Background(), build, ball.NewProblem().Start(), test, verify.Options{})
	if err != nil {
		panic(err)
	}
	fmt.Print(result.Verdict())
}
`} {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
	if got := command(t, dir, []string{"GOWORK=off"}, "go", "run", "."); got != "confirmed" {
		t.Errorf("got %q", got)
	}
}

func TestInterrupt(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it looks for processes in /proc")
	}
	t.Parallel()
	cache, temporary := t.TempDir(), t.TempDir()
	children := func() (count int) {
		links, _ := filepath.Glob("/proc/[0-9]*/exe")
		for _, link := range links {
			if target, _ := os.Readlink(link); strings.HasPrefix(target, cache) {
				count++
			}
		}
		return count
	}
	var stdout bytes.Buffer
	cmd := exec.Command("sme", "verify", "sgd", "--engine", "go", "--paths", "1e9", "--workers", "2")
	cmd.Env, cmd.Stdout = append(os.Environ(), "SME_CACHE="+cache, "TMPDIR="+temporary), &stdout
	check(t, cmd.Start())
	for waited := 0; children() < 2; waited++ {
		time.Sleep(20 * time.Millisecond)
		if waited > 10_000 {
			t.Error("the emitted code never ran")
			break
		}
	}
	check(t, cmd.Process.Signal(os.Interrupt))
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != int(inconclusive) ||
		!strings.Contains(stdout.String(), "Stopped early: interrupted") {
		t.Errorf("%v\n%s", err, &stdout)
	}
	kept, _ := os.ReadDir(cache)
	if left, _ := os.ReadDir(temporary); children() > 0 || len(left) > 0 || len(kept) != 1 {
		t.Errorf("%d processes, the temporary files %v and the cache %v are left", children(), left, kept)
	}
}
