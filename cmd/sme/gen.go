package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
)

func newGen() *cobra.Command {
	var in inputs
	var n order
	var path, name string
	cmd := &cobra.Command{
		Use:   "gen RULE -o PATH",
		Short: "Write Go or PyTorch code that runs the rule and simulates its equation",
		Example: `  sme gen msgd -o msgd
  sme gen my-rule.sme -o myrule --order 1 --problem skewed
  sme gen torch-adam --lang torch -o adam.py`,
		Args: arguments(1, 1),
	}
	in.register(cmd)
	cmd.Flags().Var(&n, "order", bestOrder)
	lang := choiceFlag(cmd, "lang", "a Go package, or one Python module for PyTorch", "go", "torch")
	cmd.Flags().StringVarP(&path, "output", "o", "", "the `PATH` to write to: a folder for Go, a .py file for PyTorch")
	cmd.Flags().StringVar(&name, "package", "", "the Go package's `name` (default from the folder's)")
	only := choiceFlag(cmd, "only", "for PyTorch, write the algorithm alone, which needs no equation", "both", "algorithm")
	format := choiceFlag(cmd, "format", "how to report what was written", "text", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		torch, alone := lang.value == "torch", only.value == "algorithm"
		switch {
		case torch && ending(path) != "py":
			return errors.New("gen --lang torch needs a .py file to write to\nhint: add -o FILE.py")
		case path == "":
			return errors.New("gen needs a folder to write to\nhint: add -o DIR")
		case torch && name != "":
			return errors.New("--package names a Go package; a module has the name of its file")
		case alone && (!torch || n != 0):
			return errors.New("--only algorithm needs --lang torch, and has no --order")
		case !torch && ending(path) == "py" && !cmd.Flags().Changed("lang"):
			return fmt.Errorf("%s would be the folder of a Go package\nhint: add --lang torch, or --lang go", path)
		}
		rule, on, err := in.load(cmd, args[0], false)
		if err != nil {
			return err
		}
		var e *derive.Equation
		out := written{Format: 1, Package: name}
		if !alone {
			e, err = derive.Derive(rule, derive.Options{Order: int(n), On: on})
			if err != nil {
				return err
			}
			note(cmd, e.Notes...)
			out.Order = e.Order
		}
		var text string
		if torch {
			if on != nil {
				note(cmd, "the module does not hold the problem: Model takes your own loss")
			}
			text, err = out.module(rule, e, path)
		} else {
			text, err = out.goPackage(e, path)
		}
		if err == nil && format.value == "json" {
			return emitJSON(cmd, out)
		}
		return emit(cmd, text, err)
	}
	return cmd
}

// written says what gen wrote. The order is 0 for an algorithm alone.
type written struct {
	Format  int      `json:"format"`
	Package string   `json:"package"`
	Order   int      `json:"order"`
	Files   []string `json:"files"`
}

func (w *written) goPackage(e *derive.Equation, dir string) (text string, _ error) {
	if absolute, err := filepath.Abs(dir); err == nil && w.Package == "" {
		w.Package = codegen.PackageName(filepath.Base(absolute))
	}
	pkg, err := codegen.GenerateEquation(e, w.Package)
	if err != nil {
		return "", err
	}
	w.Files = slices.Sorted(maps.Keys(pkg))
	return fmt.Sprintf("wrote package %s, of weak order %d, to %s: %s\n", w.Package, w.Order, dir, strings.Join(w.Files, ", ")), pkg.Write(dir)
}

func (w *written) module(rule *model.Rule, e *derive.Equation, path string) (text string, _ error) {
	module, err := codegen.GenerateTorch(rule, e)
	if err := cmp.Or(err, folderExists(path)); err != nil {
		return "", err
	}
	file, kind := filepath.Base(path), fmt.Sprint("of weak order ", w.Order)
	if e == nil {
		kind = "with the algorithm alone"
	}
	w.Package, w.Files = strings.TrimSuffix(file, filepath.Ext(file)), []string{file}
	return fmt.Sprintf("wrote module %s, %s, to %s\n", w.Package, kind, path), module.Write(path)
}
