package main

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/verify"
	"github.com/spf13/cobra"
)

const (
	oneEta        = "the step size (default the rule's tuned one; or else 0.1, or less on a stiff problem)"
	handoverUsage = "run the algorithm for the time `T` before the equation takes over (default "
)

func newVerify() *cobra.Command {
	var in inputs
	var paths sampling
	var views pictures
	var opt verify.Options
	var orders list[order, *order]
	var etas list[positive, *positive]
	var claim string
	cmd := &cobra.Command{
		Use:   "verify RULE",
		Short: "Measure the weak error of the equation, and judge its order",
		Example: `  sme verify msgd
  sme verify sgd --problem additive --time 2 --eta 0.1,0.05,0.025 --plot error.svg
  sme verify sgd --claim claim.sme --problem logistic-line
  sme verify adam --paths 1e6 --shard 0/4 -o shard0.json`,
		Args: arguments(1, 1),
	}
	in.register(cmd)
	cmd.Flags().Var(&orders, "order", "the orders to judge (default 1,2, where they exist)")
	cmd.Flags().StringVar(&claim, "claim", "", "run the equation in this claim `FILE`, not the derived one")
	cmd.Flags().Var(&etas, "eta", "the step sizes, like 0.2,0.1,0.05 (default chosen for the problem, and extended as needed)")
	cmd.Flags().Var((*positive)(&opt.Time), "time", "how long the paths run (default 1, or less on a stiff problem)")
	cmd.Flags().StringVar(&opt.Test, "test", "",
		"the test function, a scalar `EXPR` of the states (default f(x), with two more that see the mean and the noise)")
	cmd.Flags().Var((*positive)(&opt.Handover), "handover", handoverUsage+"a fifth of the time, where the equation needs it)")
	method := choiceFlag(cmd, "method", "Monte Carlo, or closed moment equations", "auto", "mc", "exact")
	cmd.Flags().Var((*count)(&opt.Rows), "rows", "let the paths draw from this many random rows (default all, or a sample of a large table)")
	cmd.Flags().DurationVar(&opt.Budget, "budget", 0, "stop after this long (default 60s, or no limit with --paths)")
	paths.register(cmd, "run this many paths, in pairs, at each step size (default as many as the verdict needs)")
	views.register(cmd)
	format := choiceFlag(cmd, "format", "how to write the result", "text", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var shard *verify.Shard
		opt.Sampling, shard, err = paths.options(&views)
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("budget") && opt.Budget <= 0 {
			return errors.New("a budget is a positive time, like 30s")
		}
		began := time.Now()
		rule, on, err := in.load(cmd, args[0], true)
		if err != nil {
			return err
		}
		opt.Spent = time.Since(began)
		if claim != "" {
			opt.Claim, err = readClaim(cmd, claim, rule, on)
			if err != nil {
				return err
			}
		}
		if method.value != "auto" {
			opt.Method = verify.Method(method.value)
		}
		for _, n := range orders {
			opt.Orders = append(opt.Orders, int(n))
		}
		for _, eta := range etas {
			opt.Etas = append(opt.Etas, float64(eta))
		}
		if err := paths.checkOutput(shard, opt.Sampling, on); err != nil {
			return err
		}
		ctx, stop := paths.context(cmd)
		defer stop()
		opt.Progress = progress(ctx, cmd)
		if shard != nil {
			part, err := verify.RulePart(ctx, on, opt, *shard)
			return paths.store(cmd, part, err)
		}
		result, err := verify.Rule(ctx, on, opt)
		if err != nil {
			return reportObstruction(cmd, err, format.value)
		}
		return showResult(cmd, result, format.value, &views)
	}
	return cmd
}

// reportObstruction prints an obstruction as the result that it is, where the format has a way to.
func reportObstruction(cmd *cobra.Command, err error, format string) error {
	var o *derive.Obstruction
	switch {
	case errors.As(err, &o) && format == "json":
		tell(cmd.ErrOrStderr(), event{Text: o.Error()})
		text, err := o.JSON()
		return cmp.Or(emit(cmd, text, err), error(definiteNo))
	case o != nil && format == "text":
		return cmp.Or(emit(cmd, strings.ToUpper(o.Error()[:1])+o.Error()[1:]+"\n", nil), error(definiteNo))
	}
	return err
}

func showResult(cmd *cobra.Command, result *verify.Result, format string, views *pictures) (err error) {
	switch format {
	case "json":
		tell(cmd.ErrOrStderr(), event{Text: result.String()})
		err = emitJSON(cmd, result)
	case "text":
		err = emit(cmd, result.String(), nil)
	default:
		err = errors.New("a study of the weak error is written as text or json")
	}
	statuses := map[verify.Verdict]error{verify.Refuted: definiteNo, verify.Inconclusive: inconclusive}
	return cmp.Or(err, views.write(result), statuses[result.Verdict()])
}

func newSimulate() *cobra.Command {
	var in inputs
	var paths sampling
	var views pictures
	var opt verify.SimulateOptions
	cmd := &cobra.Command{
		Use:   "simulate RULE...",
		Short: "Run the algorithm and its equation side by side over time",
		Example: `  sme simulate msgd --problem additive --eta 0.1 --time 20 --plot msgd.svg
  sme simulate msgd snag --only algorithm --format csv`,
		Args: arguments(1, maxRules),
	}
	in.register(cmd)
	cmd.Flags().Var((*order)(&opt.Order), "order", bestOrder)
	cmd.Flags().Var((*positive)(&opt.Eta), "eta", oneEta)
	cmd.Flags().Var((*positive)(&opt.Time), "time", "how long the paths run (default 5, or less on a stiff problem)")
	cmd.Flags().StringVar(&opt.Test, "test", "", "the function to follow, a scalar `EXPR` of the states (default f(x))")
	cmd.Flags().Var((*positive)(&opt.Handover), "handover", handoverUsage+"a few steps, where the equation needs it)")
	only := choiceFlag(cmd, "only", "run one side alone", "both", "algorithm", "equation")
	cmd.Flags().Var((*count)(&opt.Substeps), "substeps", "the solver's substeps in one step (default 2, or 16 for noise of size 1)")
	paths.register(cmd, "the number of paths (default 10000, or 2000 for a tuned rule)")
	views.register(cmd)
	format := choiceFlag(cmd, "format", "how to write the result", "text", "csv", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var shard *verify.Shard
		opt.Sampling, shard, err = paths.options(&views)
		if err != nil {
			return err
		}
		rules, err := in.loadAll(cmd, args)
		if err != nil {
			return err
		}
		opt.Portrait = views.wanted() || shard != nil && shard.Index == 0
		if only.value != "both" {
			opt.Only = verify.Side(only.value)
		}
		if err := paths.checkOutput(shard, opt.Sampling, rules...); err != nil {
			return err
		}
		ctx, stop := paths.context(cmd)
		defer stop()
		opt.Progress = progress(ctx, cmd)
		if shard != nil {
			part, err := verify.SimulatePart(ctx, rules, opt, *shard)
			return paths.store(cmd, part, err)
		}
		all, err := verify.SimulateAll(ctx, rules, opt)
		if err != nil {
			return reportObstruction(cmd, err, format.value)
		}
		return showSimulations(cmd, all, format.value, &views)
	}
	return cmd
}

func showSimulations(cmd *cobra.Command, all verify.Simulations, format string, views *pictures) (err error) {
	switch format {
	case "json":
		err = emitEach(cmd, all)
	case "csv":
		err = emit(cmd, all.CSV(), nil)
	default:
		err = emit(cmd, all.String(), nil)
	}
	err = cmp.Or(err, views.write(all))
	if err == nil && all[len(all)-1].Stopped != "" {
		return inconclusive
	}
	return err
}

// emitEach prints one rule's document, or a list of those of several.
func emitEach[S interface {
	~[]T
	String() string
}, T any](cmd *cobra.Command, documents S) error {
	tell(cmd.ErrOrStderr(), event{Text: documents.String()})
	if len(documents) == 1 {
		return emitJSON(cmd, documents[0])
	}
	return emitJSON(cmd, struct {
		Format int `json:"format"`
		Rules  S   `json:"rules"`
	}{1, documents})
}

func newMerge() *cobra.Command {
	var views pictures
	cmd := &cobra.Command{
		Use: "merge FILE...", Short: "Join the shards of a run", Args: arguments(1, 1<<20),
		Example: "  sme merge shard*.json --plot error.svg",
	}
	views.register(cmd)
	format := choiceFlag(cmd, "format", "how to write the result; csv is for simulations", "text", "csv", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		errs := []error{views.check()}
		var parts []*verify.Part
		for _, path := range args {
			part, err := verify.ReadPart(path)
			parts, errs = append(parts, part), append(errs, err)
		}
		if err := errors.Join(errs...); err != nil {
			return err
		}
		result, simulations, err := verify.Merge(parts...)
		switch {
		case err != nil:
			return err
		case result != nil:
			return showResult(cmd, result, format.value, &views)
		}
		return showSimulations(cmd, simulations, format.value, &views)
	}
	return cmd
}
