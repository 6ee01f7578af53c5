// Package catalog holds the built-in rules and problems.
package catalog

import (
	"embed"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
)

// The folder of a rule is its family.
//
//go:embed rules/*/*.sme problems/*.sme
var files embed.FS

// alias ends a file that has only comments, and takes its statements from another rule.
var alias = regexp.MustCompile(`\n# The same rule as (\S+)\.\s*$`)

// heading is the comment at the top of a file.
var heading = regexp.MustCompile(`^(#.*\n)*`)

// Rules returns the built-in rules, sorted by name.
func Rules() []model.Source {
	rules := read("rules/*/*.sme")
	for k, rule := range rules {
		if m := alias.FindStringSubmatch(rule.Text); m != nil {
			shared, _ := find(rules, m[1])
			rules[k].Text += heading.ReplaceAllString(shared.Text, "")
		}
	}
	return rules
}

// Family returns the group of a built-in rule, such as momentum or torch. It is empty for any other name.
func Family(name string) string {
	for _, file := range glob("rules/*/*.sme") {
		if path.Base(file) == name+".sme" {
			return path.Base(path.Dir(file))
		}
	}
	return ""
}

// Problems returns the built-in problems, sorted by name.
func Problems() []model.Source { return read("problems/*.sme") }

func glob(pattern string) []string {
	paths, _ := fs.Glob(files, pattern) // only a malformed pattern fails
	return paths
}

func read(pattern string) (sources []model.Source) {
	for _, file := range glob(pattern) {
		text, _ := files.ReadFile(file) // it is embedded
		sources = append(sources, model.Source{Name: model.Source{Name: file}.Title(), Text: string(text)})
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
	if rule.States[rule.Main].Symbol.Shape.IsFlat() {
		name = "layer"
	}
	for _, c := range rule.Features.Constraints {
		switch {
		case c.State != rule.Main, name == "layer":
		case !c.Norm:
			name = "bowl-simplex"
		case name == "rotation":
			name = "pca"
		default:
			name = "bowl-sphere"
		}
	}
	s, _ := Problem(name)
	return s
}
