package main

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
)

func newGen() *cobra.Command {
	var in inputs
	var n order
	var dir, name string
	cmd := &cobra.Command{
		Use:   "gen RULE -o DIR",
		Short: "Write a Go package that runs the rule and simulates its equation",
		Example: `  sme gen msgd -o msgd
  sme gen my-rule.sme -o myrule --order 1 --problem skewed`,
		Args: arguments(1, 1),
	}
	in.register(cmd)
	cmd.Flags().Var(&n, "order", bestOrder)
	cmd.Flags().StringVarP(&dir, "output", "o", "", "the `folder` to write to")
	cmd.Flags().StringVar(&name, "package", "", "the package's `name` (default from the folder's)")
	format := choiceFlag(cmd, "format", "how to report what was written", "text", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if dir == "" {
			return errors.New("gen needs a folder to write to\nhint: add -o DIR")
		}
		rule, on, err := in.load(cmd, args[0], false)
		if err != nil {
			return err
		}
		e, err := derive.Derive(rule, derive.Options{Order: int(n), On: on})
		if err != nil {
			return err
		}
		note(cmd, e.Notes...)
		if absolute, err := filepath.Abs(dir); err == nil && name == "" {
			name = codegen.PackageName(filepath.Base(absolute))
		}
		pkg, err := codegen.GenerateEquation(e, name)
		if err == nil {
			err = pkg.Write(dir)
		}
		if err != nil {
			return err
		}
		files := slices.Sorted(maps.Keys(pkg))
		if format.value == "json" {
			return emitJSON(cmd, struct {
				Format  int      `json:"format"`
				Package string   `json:"package"`
				Order   int      `json:"order"`
				Files   []string `json:"files"`
			}{1, name, e.Order, files})
		}
		return emit(cmd, fmt.Sprintf("wrote package %s, of weak order %d, to %s: %s\n", name, e.Order, dir, strings.Join(files, ", ")), nil)
	}
	return cmd
}
