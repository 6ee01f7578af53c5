package main

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sme/sme/algebra/syntax"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
)

// inputs are the flags that say what a verb works on.
type inputs struct {
	problem string
	set     []string
}

func (in *inputs) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&in.problem, "problem", "", "a problem: a file or a built-in name")
	cmd.Flags().StringArrayVar(&in.set, "set", nil, "set a parameter of the rule or the problem, as `name=value`; repeatable")
	cmd.ValidArgsFunction = completeNames(catalog.Rules)
	_ = cmd.RegisterFlagCompletionFunc("problem", completeNames(catalog.Problems)) // the flag exists
}

func names(sources []model.Source) (list []string) {
	for _, s := range sources {
		list = append(list, s.Name)
	}
	return list
}

func completeNames(builtIn func() []model.Source) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		return slices.DeleteFunc(names(builtIn()), func(name string) bool { return !strings.HasPrefix(name, typed) }), cobra.ShellCompDirectiveDefault
	}
}

// arguments accepts from least to most arguments.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) >= least && len(args) <= most {
			return nil
		}
		hint := "see " + cmd.CommandPath() + " --help"
		if len(args) > most && slices.Contains(args, "=") {
			hint = "put the rule's text in double quotes"
		}
		return fmt.Errorf("usage: %s\nhint: %s", cmd.UseLine(), hint)
	}
}

// source finds the text that an argument names: standard input, a file, a
// built-in, or the argument itself.
func source(cmd *cobra.Command, kind, arg string, builtIn []model.Source) (model.Source, error) {
	info, err := os.Stat(arg)
	k := slices.Index(names(builtIn), arg)
	switch {
	case arg == "-":
		return model.Read("stdin", cmd.InOrStdin())
	case err == nil && !info.IsDir():
		return model.ReadFile(arg)
	case k >= 0:
		return builtIn[k], nil
	case strings.ContainsAny(arg, "=←") && (!strings.HasSuffix(arg, ".sme") || strings.Contains(arg, "#")):
		return model.Read(kind, strings.NewReader(arg))
	case builtIn == nil:
		return model.Source{}, fmt.Errorf("there is no %s file %s", kind, arg)
	}
	hint := "sme list shows the built-in ones"
	if near := syntax.Nearest(strings.TrimSuffix(arg, ".sme"), names(builtIn)); near != "" {
		hint = "did you mean " + near + "?"
	}
	return model.Source{}, fmt.Errorf("%s is neither a file nor a built-in %s\nhint: %s", arg, kind, hint)
}

// number reads a decimal or a fraction.
func number(text string) (float64, error) {
	top, bottom, fraction := strings.Cut(strings.ReplaceAll(text, "−", "-"), "/")
	if !fraction {
		bottom = "1"
	}
	a, errA := strconv.ParseFloat(strings.TrimSpace(top), 64)
	b, errB := strconv.ParseFloat(strings.TrimSpace(bottom), 64)
	if v := a / b; errA == nil && errB == nil && !math.IsNaN(v) && !math.IsInf(v, 0) {
		return v, nil
	}
	return 0, fmt.Errorf("%q is not a number", text)
}

// parameterName spells a name as files do: μ is mu.
func parameterName(text string) string {
	owner, name, qualified := strings.Cut(strings.TrimSpace(text), ".")
	if qualified {
		return owner + "." + parameterName(name)
	}
	if e, err := syntax.ParseExpr("", owner); err == nil && e.Kind == syntax.Name {
		return e.Text
	}
	return owner
}

func (in *inputs) values() (model.Values, error) {
	values := model.Values{}
	for _, setting := range in.set {
		name, text, ok := strings.Cut(setting, "=")
		if !ok {
			return nil, fmt.Errorf("--set %s: expected name=value", setting)
		}
		v, err := number(text)
		if err != nil {
			return nil, fmt.Errorf("--set %s: %w", setting, err)
		}
		if name = parameterName(name); name == "eta" {
			return nil, fmt.Errorf("--set %s: the step size is no parameter; the verbs that need one take --eta", setting)
		}
		values[name] = v
	}
	return values, nil
}

// load reads a rule, and the problem if one is given. If one is needed and none
// is given, it takes a built-in one.
func (in *inputs) load(cmd *cobra.Command, arg string, needsProblem bool) (*model.Rule, *model.Instance, error) {
	rule, on, err := in.read(cmd, arg, needsProblem)
	if err != nil {
		return nil, nil, err
	}
	if on == nil {
		return rule, nil, rule.CheckSet(nil)
	}
	return rule, on, rule.CheckSet(on.Problem)
}

// read is load, but leaves it to the caller to check that each --set names a parameter.
func (in *inputs) read(cmd *cobra.Command, arg string, needsProblem bool) (*model.Rule, *model.Instance, error) {
	values, err := in.values()
	if err != nil {
		return nil, nil, err
	}
	src, err := source(cmd, "rule", arg, catalog.Rules())
	if err != nil {
		return nil, nil, err
	}
	rule, err := model.ParseRule(src, values)
	if err != nil || in.problem == "" && !needsProblem {
		return rule, nil, err
	}
	if in.problem == "" {
		in.problem = catalog.DefaultProblem(rule).Name
		note(cmd, "no --problem was given; using the built-in problem "+in.problem)
		src = catalog.DefaultProblem(rule)
	} else if src, err = source(cmd, "problem", in.problem, catalog.Problems()); err != nil {
		return nil, nil, err
	}
	on, err := rule.On(src)
	if err != nil {
		return nil, nil, err
	}
	note(cmd, on.Notes...)
	return rule, on, nil
}

// choice is a flag with one of a few values; the first is its default.
type choice struct {
	value   string
	allowed []string
}

func choiceFlag(cmd *cobra.Command, name, usage string, allowed ...string) *choice {
	c := &choice{allowed[0], allowed}
	cmd.Flags().Var(c, name, usage)
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	return c
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.allowed, "|") }

func (c *choice) Set(value string) error {
	if !slices.Contains(c.allowed, value) {
		return fmt.Errorf("expected one of %s", strings.Join(c.allowed, ", "))
	}
	c.value = value
	return nil
}

// order is an --order flag; it is 0 if not given.
type order int

func (o *order) String() string { return strconv.Itoa(int(*o)) }
func (o *order) Type() string   { return "N" }

func (o *order) Set(value string) error {
	n, err := strconv.Atoi(strings.TrimSpace(value))
	if *o = order(n); err != nil || n < 1 || n > model.MaxOrder {
		return fmt.Errorf("an order is a whole number from 1 to %d", model.MaxOrder)
	}
	return nil
}

const bestOrder = "the weak order (default 2, or 1 if order 2 does not exist)"
