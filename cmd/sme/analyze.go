package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"gonum.org/v1/gonum/floats"

	"github.com/sme/sme/verify/analysis"
)

func newAnalyze() *cobra.Command {
	var in inputs
	var views pictures
	var opt analysis.Options
	var sweep string
	cmd := &cobra.Command{
		Use:     "analyze RULE...",
		Aliases: []string{"analyse"},
		Short:   "Report rates, noise floor, stability and the best parameter",
		Example: `  sme analyze msgd --problem additive --order 1 --optimize mu
  sme analyze msgd snag --problem additive --sweep mu=0.1:2:20 --plot sweep.svg`,
		Args: arguments(1, maxRules),
	}
	in.register(cmd)
	cmd.Flags().Var((*order)(&opt.Order), "order", bestOrder)
	cmd.Flags().Var((*positive)(&opt.Eta), "eta", oneEta)
	cmd.Flags().Var((*positive)(&opt.Time), "time", "give the curve of E f for this long")
	cmd.Flags().StringVar(&opt.Optimize, "optimize", "", "find the value of this `parameter` with the fastest descent")
	cmd.Flags().StringVar(&sweep, "sweep", "", "take a parameter, or eta, through n values: `name=a:b:n`, or name=a:b:n:log")
	views.register(cmd)
	format := choiceFlag(cmd, "format", "how to write the result", "text", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if sweep != "" {
			opt.Sweep, opt.Values, err = parseSweep(sweep)
		}
		if err := cmp.Or(err, views.check()); err != nil {
			return err
		}
		rules, err := in.loadAll(cmd, args)
		if err != nil {
			return err
		}
		opt.Curve = views.wanted() && sweep == ""
		if opt.Optimize != "" {
			opt.Optimize = parameterName(opt.Optimize)
		}
		all, err := analysis.AnalyzeAll(rules, opt)
		switch {
		case err != nil:
			return reportObstruction(cmd, err, format.value)
		case format.value == "json":
			err = emitEach(cmd, all)
		default:
			err = emit(cmd, all.String(), nil)
		}
		return cmp.Or(err, views.write(all))
	}
	return cmd
}

func parseSweep(text string) (name string, values []float64, err error) {
	name, span, _ := strings.Cut(text, "=")
	span, logarithmic := strings.CutSuffix(span, ":log")
	parts := append(strings.Split(span, ":"), "", "")
	from, errFrom := number(parts[0])
	to, errTo := number(parts[1])
	var n count
	if cmp.Or(errFrom, errTo, n.Set(parts[2])) != nil || len(parts) != 5 || n < 2 || n > 1000 || logarithmic && min(from, to) <= 0 {
		return "", nil, fmt.Errorf("--sweep %s: expected name=a:b:n, with n from 2 to 1000; add :log for positive values in geometric steps",
			text)
	}
	values = make([]float64, n)
	floats.Span(values, from, to)
	if logarithmic {
		floats.LogSpan(values, from, to)
	}
	values[0], values[n-1] = from, to
	return parameterName(name), values, nil
}
