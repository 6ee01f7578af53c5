package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
)

var (
	fenced = regexp.MustCompile("(?ms)^```(\\w*) ?(\\S*)\n(.*?)^```$")
	word   = regexp.MustCompile(`"([^"]*)"|'([^']*)'|(\S+)`)
	link   = regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`)
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// TestDocs runs the examples of each page. A block of sme whose first line is
// "# name.sme", or a block "csv name.csv", is saved. In a console block, each "$ sme …"
// must print the lines that follow, where "..." stands for any lines. They are its
// standard output or, if it has none, its standard error.
func TestDocs(t *testing.T) {
	pages, err := filepath.Glob("../../docs/*.md")
	check(t, err)
	t.Setenv("SME_CACHE", t.TempDir())
	t.Run("pages", func(t *testing.T) {
		for _, page := range append(pages, "../../README.md", "../../CONTRIBUTING.md") {
			t.Run(filepath.Base(page), func(t *testing.T) {
				t.Parallel()
				runPage(t, page)
			})
		}
	})
}

func runPage(t *testing.T, page string) {
	data, err := os.ReadFile(page)
	check(t, err)
	text, dir := strings.ReplaceAll(string(data), "\r", ""), t.TempDir()
	check(t, os.CopyFS(filepath.Join(dir, "testdata", "misprints"), os.DirFS("../../testdata/misprints")))
	fresh := fenced.ReplaceAllStringFunc(text, func(block string) string {
		m := fenced.FindStringSubmatch(block)
		first, _, _ := strings.Cut(m[3], "\n")
		switch name := strings.TrimPrefix(first, "# "); {
		case m[1] == "sme" && strings.HasSuffix(name, ".sme"):
			check(t, os.WriteFile(filepath.Join(dir, name), []byte(m[3]), 0o644))
		case m[1] == "csv":
			check(t, os.WriteFile(filepath.Join(dir, m[2]), []byte(m[3]), 0o644))
		case m[1] == "console":
			block = "```console"
			for _, example := range strings.Split("\n"+strings.TrimSuffix(m[3], "\n"), "\n$ ")[1:] {
				block += "\n$ " + runExample(t, dir, example)
			}
			return block + "\n```"
		}
		return block
	})
	if *update && fresh != text {
		check(t, os.WriteFile(page, []byte(fresh), 0o644))
	}
	for _, m := range link.FindAllStringSubmatch(fenced.ReplaceAllString(regexp.MustCompile(`(?s)\$\$.*?\$\$`).ReplaceAllString(text, ""), ""),
		-1) {
		if _, err := os.Stat(filepath.Join(filepath.Dir(page), m[1])); err != nil && filepath.Ext(m[1]) != "" {
			t.Errorf("broken link: %v", err)
		}
	}
}

// runExample runs a command, and returns it with the output that it really has.
func runExample(t *testing.T, dir, example string) string {
	command, want, _ := strings.Cut(example, "\n")
	var args []string
	for _, m := range word.FindAllStringSubmatch(strings.Replace(command, "go run ./cmd/sme", "sme", 1), -1) {
		args = append(args, m[1]+m[2]+m[3])
	}
	saved := ""
	if k := slices.Index(args, ">"); k > 0 {
		args, saved = args[:k], args[k+1]
	}
	var stdout, stderr bytes.Buffer
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, &stdout, &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		check(t, err)
	}
	if saved != "" {
		check(t, os.WriteFile(filepath.Join(dir, saved), stdout.Bytes(), 0o644))
	} else if stdout.Len() == 0 {
		stdout = stderr
	}
	got := strings.TrimRight(stdout.String(), "\n")
	if saved != "" {
		got = ""
	}
	want = strings.TrimRight(want, "\n")
	pattern := regexp.MustCompile(`(?m)^\\\.\\\.\\\.\n`).ReplaceAllString(regexp.QuoteMeta(want+"\n"), `(?:.*\n)*`)
	switch {
	case regexp.MustCompile(`\A` + pattern + `\z`).MatchString(got + "\n"):
		return example
	case !*update:
		t.Errorf("$ %s\ngot:\n%s\nwant:\n%s", command, got, want)
	case strings.HasSuffix(want, "\n...") && strings.Count("\n"+want, "\n...") == 1:
		lines := strings.Split(got, "\n")
		got = strings.Join(lines[:min(strings.Count(want, "\n"), len(lines))], "\n") + "\n..."
	case strings.HasPrefix(want, "...\n") && strings.Count("\n"+want, "\n...") == 1:
		lines := strings.Split(got, "\n")
		got = "...\n" + strings.Join(lines[max(len(lines)-strings.Count(want, "\n"), 0):], "\n")
	}
	return strings.TrimSuffix(command+"\n"+got, "\n")
}

// cataloguePage has ^ for a backquote.
const cataloguePage = `<!-- Written by: go test ./cmd/sme -run Catalogue -update -->

# The built-in rules

^sme list^ shows the %d rules by family, and ^sme show NAME^ prints one. ^sme derive NAME^ gives its equation with the
notation, the assumptions and the modified loss.

[Library optimizers](#library-optimizers) · [Rules from the literature](#rules-from-the-literature)

## Library optimizers

These are the classes of torch.optim, and the optimizers of optax's ^alias.py^. They have the
library's first states and defaults, which ^--set^ changes. The learning rate is ^eta^, and optax's ^b1^ and
^b2^ are ^beta1^ and ^beta2^. Most of optax's have no default learning rate, so theirs is our choice. All but Muon act on one vector
of parameters; the comment of each says what else it leaves out.

| in the table | meaning |
|---|---|
| hand-over | the algorithm runs for a short time, and the equation goes on from there |
| averaged | the coefficients are means over the fast states, with no closed form |
| reflected | a state is held at an edge, as a running maximum is |
| large steps | at this η the equation may be far from the algorithm |

| rule | η | order | kind |
|---|---|---|---|
%s
## Rules from the literature

Each rule is followed by its equation, at order 2 where that exists. In long equations the objective's derivatives are
taken at X unless another point is shown.
`

// orderAndKind gives the last two cells of a library optimizer's row.
func orderAndKind(t *testing.T, rule *model.Rule) string {
	e, err := derive.Derive(rule, derive.Options{})
	if err != nil {
		return "none | refused: " + strings.Split(err.Error(), ": ")[1]
	}
	p, err := e.Process()
	check(t, err)
	var kinds []string
	for kind, holds := range map[string]bool{
		"averaged": p.Chain != nil, "reflected": p.Project != nil, "hand-over": p.Handover,
		"large steps": strings.Contains(strings.Join(e.Notes, " "), "steps are not small"),
	} {
		if holds {
			kinds = append(kinds, kind)
		}
	}
	slices.Sort(kinds)
	return fmt.Sprintf("%d | %s", e.Order, strings.Join(kinds, ", "))
}

func TestCatalogueIsFresh(t *testing.T) {
	t.Parallel()
	rows, sections := map[string]string{}, ""
	for _, src := range catalog.Rules() {
		rule, err := model.ParseRule(src, nil)
		check(t, err)
		if family := catalog.Family(src.Name); family == "torch" || family == "optax" {
			rows[family] += fmt.Sprintf("| `%s` | %g | %s |\n", src.Name, rule.Tuning.Eta, orderAndKind(t, rule))
			continue
		}
		e, err := derive.Derive(rule, derive.Options{})
		check(t, err)
		equation, err := e.Write(derive.Layout{Format: derive.Markdown, Brief: true})
		check(t, err)
		sections += "\n### " + src.Name + "\n\n```\n" + src.Text + "```\n"
		if e.Order == 1 {
			sections += "\nAt order 1:\n"
		}
		sections += equation
	}
	page := fmt.Sprintf(strings.ReplaceAll(cataloguePage, "^", "`"), len(catalog.Rules()), rows["torch"]+rows["optax"]) + sections
	const path = "../../docs/catalogue.md"
	if *update {
		check(t, os.WriteFile(path, []byte(page), 0o644))
	}
	if old, err := os.ReadFile(path); err != nil || strings.ReplaceAll(string(old), "\r", "") != page {
		t.Error("docs/catalogue.md is stale: run go test ./cmd/sme -run Catalogue -update")
	}
}
