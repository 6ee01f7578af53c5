// Package catalog holds the built-in rules and problems.
package catalog

import (
	"embed"
	"io/fs"
	"slices"
	"strings"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
)

//go:embed rules/*.sme problems/*.sme
var files embed.FS

// Rules returns the built-in rules, sorted by name.
func Rules() []model.Source { return folder("rules") }

// Problems returns the built-in problems, sorted by name.
func Problems() []model.Source { return folder("problems") }

func folder(dir string) (sources []model.Source) {
	paths, _ := fs.Glob(files, dir+"/*.sme") // neither can fail on embedded files
	for _, path := range paths {
		text, _ := files.ReadFile(path)
		sources = append(sources, model.Source{Name: model.Source{Name: path}.Title(), Text: string(text)})
	}
	slices.SortFunc(sources, func(a, b model.Source) int { return strings.Compare(a.Name, b.Name) })
	return sources
}

func find(sources []model.Source, name string) (model.Source, bool) {
	if k := slices.IndexFunc(sources, func(s model.Source) bool { return s.Name == name }); k >= 0 {
		return sources[k], true
	}
	return model.Source{}, false
}

// Rule returns the built-in rule of that name.
func Rule(name string) (model.Source, bool) { return find(Rules(), name) }

// Problem returns the built-in problem of that name.
func Problem(name string) (model.Source, bool) { return find(Problems(), name) }

// Summary returns the first comment line of a built-in rule or problem.
func Summary(s model.Source) string {
	line, _, _ := strings.Cut(s.Text, "\n")
	return strings.TrimPrefix(line, "# ")
}

// DefaultProblem returns a small problem that meets the rule's assumptions.
func DefaultProblem(rule *model.Rule) model.Source {
	name := "bowl"
	if rule.Gaussian {
		name = "bowl-gaussian"
	} else if slices.ContainsFunc(rule.States, func(z model.State) bool {
		return formula.Contains(func(n *formula.Node) bool { return n.Field }, z.Next)
	}) {
		name = "rotation"
	}
	s, _ := Problem(name)
	return s
}
