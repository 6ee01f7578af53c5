package main

import (
	"github.com/spf13/cobra"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
)

func newDerive() *cobra.Command {
	var in inputs
	var n order
	var layout derive.Layout
	var at string
	cmd := &cobra.Command{
		Use:   "derive RULE",
		Short: "Print the modified equation of a rule",
		Example: `  sme derive msgd --steps
  sme derive "x' = x - eta*grad(f[i], x)" --format latex
  sme derive sgd --order 1 --problem additive
  sme derive adam --problem skewed --at 'x=[1,2]; t=1' --format json`,
		Args: arguments(1, 1),
	}
	in.register(cmd)
	cmd.Flags().Var(&n, "order", bestOrder)
	cmd.Flags().BoolVar(&layout.Steps, "steps", false, "show the derivation")
	cmd.Flags().StringVar(&at, "at", "", "give the coefficients at a `point` of the problem, like 'x=[1,2]; t=1'")
	format := choiceFlag(cmd, "format", "how to write the equation", "text", "latex", "markdown", "html", "sme", "sympy", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		layout.Format = derive.Format(format.value)
		rule, on, err := in.load(cmd, args[0], cmd.Flags().Changed("at") || layout.Format == derive.SymPy)
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("at") {
			layout.At, err = on.ParsePoint(model.Source{Name: "--at", Text: at})
			if err != nil {
				return err
			}
		}
		e, err := derive.Derive(rule, derive.Options{Order: int(n), On: on})
		if err != nil {
			return reportObstruction(cmd, err, format.value)
		}
		text, err := e.Write(layout)
		if err == nil && format.value == "json" {
			err = tellEquation(cmd.ErrOrStderr(), e, layout)
		}
		return emit(cmd, text, err)
	}
	return cmd
}

func newCheck() *cobra.Command {
	var in inputs
	var n order
	cmd := &cobra.Command{
		Use:   "check RULE CLAIM",
		Short: "Check a hand derivation, and point at the slip",
		Example: `  sme check sgd claim.sme
  sme check sgd "dx = -grad(f, x)*dt + sqrt(eta)*sqrtm(Sigma(x))*dW" --order 1
  sme derive adam --format sme | sme check adam -`,
		Args: arguments(2, 2),
	}
	in.register(cmd)
	cmd.Flags().Var(&n, "order", "the order to check (default the claim's, or 2)")
	format := choiceFlag(cmd, "format", "how to write the verdict", "text", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		rule, on, err := in.load(cmd, args[0], false)
		if err != nil {
			return err
		}
		claim, err := readClaim(cmd, args[1], rule, on)
		if err != nil {
			return err
		}
		verdict, err := derive.Check(rule, claim, derive.Options{Order: int(n), On: on})
		if err != nil {
			return err
		}
		text := verdict.String()
		if format.value == "json" {
			tell(cmd.ErrOrStderr(), event{Text: text})
			text, err = verdict.JSON()
		}
		err = emit(cmd, text, err)
		if err == nil && !verdict.Holds {
			return definiteNo
		}
		return err
	}
	return cmd
}

func readClaim(cmd *cobra.Command, arg string, rule *model.Rule, on *model.Instance) (*model.Claim, error) {
	src, err := source(cmd, "claim", arg, nil)
	if err != nil {
		return nil, err
	}
	return rule.ParseClaim(src, on)
}
