package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sme/sme/algebra/syntax"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
)

type entry struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
}

func entries(sources []model.Source) (list []entry) {
	for _, s := range sources {
		list = append(list, entry{s.Name, catalog.Summary(s)})
	}
	return list
}

func emitJSON[T any](cmd *cobra.Command, document T) error {
	enc := json.NewEncoder(cmd.OutOrStdout())
	enc.SetEscapeHTML(false)
	enc.SetIndent("", "  ")
	return enc.Encode(document)
}

func newList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the built-in rules and problems", Example: "  sme list", Args: arguments(0, 0)}
	format := choiceFlag(cmd, "format", "how to write the list", "text", "json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		rules, problems := entries(catalog.Rules()), entries(catalog.Problems())
		if format.value == "json" {
			return emitJSON(cmd, struct {
				Format   int     `json:"format"`
				Rules    []entry `json:"rules"`
				Problems []entry `json:"problems"`
			}{1, rules, problems})
		}
		var b strings.Builder
		for k, list := range [][]entry{rules, problems} {
			b.WriteString([]string{"Rules:\n", "\nProblems:\n"}[k])
			for _, e := range list {
				fmt.Fprintf(&b, "  %-21s %s\n", e.Name, e.Summary)
			}
		}
		return emit(cmd, b.String(), nil)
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
