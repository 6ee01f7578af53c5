package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/syntax"
)

type entry struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
	Family  string `json:"family,omitempty"` // problems have none
}

// entries returns those whose name, summary or family holds each of the words, in any case.
func entries(sources []model.Source, words []string) []entry {
	list := []entry{}
	for _, s := range sources {
		e := entry{s.Name, catalog.Summary(s), catalog.Family(s.Name)}
		text := strings.ToLower(e.Name + "\n" + e.Summary + "\n" + e.Family)
		if !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, strings.ToLower(word)) }) {
			list = append(list, e)
		}
	}
	return list
}

// grouped writes the rules under their families, and then the problems.
func grouped(rules, problems []entry) string {
	slices.SortStableFunc(rules, func(a, b entry) int { return strings.Compare(a.Family, b.Family) })
	var groups []string
	for rest := slices.Concat(rules, problems); len(rest) > 0; {
		family, n, width := rest[0].Family, 0, 0
		for ; n < len(rest) && rest[n].Family == family; n++ {
			width = max(width, len(rest[n].Name))
		}
		group := "Problems:\n"
		if family != "" {
			group = "Rules, " + family + ":\n"
		}
		for _, e := range rest[:n] {
			group += fmt.Sprintf("  %-*s  %s\n", width, e.Name, e.Summary)
		}
		groups, rest = append(groups, group), rest[n:]
	}
	return strings.Join(groups, "\n")
}

func completeFamilies(_ *cobra.Command, _ []string, typed string) (families []cobra.Completion, _ cobra.ShellCompDirective) {
	for _, e := range entries(catalog.Rules(), nil) {
		if strings.HasPrefix(e.Family, typed) {
			families = append(families, e.Family)
		}
	}
	slices.Sort(families)
	return slices.Compact(families), cobra.ShellCompDirectiveNoFileComp
}

func emitJSON[T any](cmd *cobra.Command, document T) error {
	enc := json.NewEncoder(cmd.OutOrStdout())
	enc.SetEscapeHTML(false)
	enc.SetIndent("", "  ")
	return enc.Encode(document)
}

func newList() *cobra.Command {
	cmd := &cobra.Command{
		Use: "list [WORD...]", Short: "List the built-in rules and problems",
		Long: "List the built-in rules, by family, and the problems.\n" +
			"With words, list those that have them all in their name, family or summary.",
		Example: "  sme list\n  sme list torch adam", Args: cobra.ArbitraryArgs, ValidArgsFunction: completeFamilies,
	}
	format := choiceFlag(cmd, "format", "how to write the list", "text", "json")
	cmd.RunE = func(cmd *cobra.Command, words []string) error {
		rules, problems := entries(catalog.Rules(), words), entries(catalog.Problems(), words)
		switch {
		case len(rules)+len(problems) == 0:
			return fmt.Errorf("no built-in rule or problem matches %q\nhint: sme list shows them all", strings.Join(words, " "))
		case format.value == "json":
			return emitJSON(cmd, struct {
				Format   int     `json:"format"`
				Rules    []entry `json:"rules"`
				Problems []entry `json:"problems"`
			}{1, rules, problems})
		}
		return emit(cmd, grouped(rules, problems), nil)
	}
	return cmd
}

func newShow() *cobra.Command {
	all := func() []model.Source { return slices.Concat(catalog.Rules(), catalog.Problems()) }
	cmd := &cobra.Command{
		Use: "show NAME", Short: "Print the source of a built-in rule or problem",
		Example: "  sme show adam > my-adam.sme", Args: arguments(1, 1), ValidArgsFunction: completeNames(all),
	}
	format := choiceFlag(cmd, "format", "how to write the source", "text", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		k := slices.Index(names(all()), args[0])
		switch near := syntax.Nearest(args[0], names(all())); {
		case k < 0 && near != "":
			return fmt.Errorf("there is no built-in %s\nhint: did you mean %s?", args[0], near)
		case k < 0:
			return fmt.Errorf("there is no built-in %s\nhint: sme list shows them all", args[0])
		case format.value == "json":
			return emitJSON(cmd, struct {
				Format int    `json:"format"`
				Name   string `json:"name"`
				Source string `json:"source"`
			}{1, args[0], all()[k].Text})
		}
		return emit(cmd, all()[k].Text, nil)
	}
	return cmd
}
