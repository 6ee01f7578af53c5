package main

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/syntax"
	"github.com/spf13/cobra"
)

// inputs are the flags that say what a verb works on.
type inputs struct {
	problem string
	data    string
	set     []string
	shuffle bool
}

func (in *inputs) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&in.problem, "problem", "", "a problem: a file or a built-in name")
	cmd.Flags().StringVar(&in.data, "data", "", "train the problem network on a `table`, whose last column is the target")
	cmd.Flags().StringArrayVar(&in.set, "set", nil, "set a parameter of the rule or the problem, as `name=value`; repeatable")
	cmd.Flags().BoolVar(&in.shuffle, "shuffle", false, "reshuffle the samples in each epoch, as the line 'shuffle n' does")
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
		return slices.DeleteFunc(names(builtIn()), func(name string) bool { return !strings.HasPrefix(name, typed) }),
			cobra.ShellCompDirectiveDefault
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
		busy.pause(true)
		defer busy.pause(false)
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
		values[parameterName(name)] = v
	}
	return values, nil
}

// load reads a rule, and the problem if one is given. If one is needed and none
// is given, it takes a built-in one.
func (in *inputs) load(cmd *cobra.Command, arg string, needsProblem bool) (*model.Rule, *model.Instance, error) {
	values, err := in.values()
	if err != nil {
		return nil, nil, err
	}
	rule, err := in.readRule(cmd, arg, values)
	if err != nil {
		return nil, nil, err
	}
	if in.problem == "" && in.data == "" && !needsProblem {
		return rule, nil, rule.CheckSet(nil)
	}
	problem, err := in.problemFor(cmd, rule)
	if err != nil {
		return nil, nil, err
	}
	on, err := place(cmd, rule, problem)
	return rule, on, err
}

func (in *inputs) readRule(cmd *cobra.Command, arg string, values model.Values) (*model.Rule, error) {
	src, err := source(cmd, "rule", arg, catalog.Rules())
	if err != nil {
		return nil, err
	}
	if in.shuffle {
		src = model.Shuffled(src)
	}
	return model.ParseRule(src, values)
}

func (in *inputs) problemFor(cmd *cobra.Command, rule *model.Rule) (model.Source, error) {
	if in.data != "" {
		problem, err := source(cmd, "problem", cmp.Or(in.problem, "network"), catalog.Problems())
		if err != nil {
			return problem, err
		}
		return withData(problem, in.data)
	}
	if in.problem != "" {
		return source(cmd, "problem", in.problem, catalog.Problems())
	}
	problem := catalog.DefaultProblem(rule)
	note(cmd, "no --problem was given; using the built-in problem "+problem.Name)
	return problem, nil
}

// place puts a rule on a problem.
func place(cmd *cobra.Command, rule *model.Rule, problem model.Source) (*model.Instance, error) {
	on, err := rule.On(problem)
	if err != nil {
		return nil, err
	}
	note(cmd, on.Notes...)
	return on, rule.CheckSet(on.Problem)
}

// maxRules bounds the rules that one command compares.
const maxRules = 12

// loadAll reads several rules on one problem. A --set of one rule's parameter is kept from the rules that lack it.
func (in *inputs) loadAll(cmd *cobra.Command, args []string) (instances []*model.Instance, err error) {
	values, err := in.values()
	if err != nil {
		return nil, err
	}
	var rules []*model.Rule
	for _, arg := range args {
		rule, err := in.readRule(cmd, arg, values)
		if err != nil {
			return nil, err
		}
		rules = append(rules, rule)
	}
	problem, err := in.problemFor(cmd, rules[0])
	if err != nil {
		return nil, err
	}
	for _, rule := range rules {
		own := maps.Clone(values)
		maps.DeleteFunc(own, func(name string, _ float64) bool {
			return !declares(rule, name) && slices.ContainsFunc(rules, func(r *model.Rule) bool { return declares(r, name) })
		})
		rule, err = model.ParseRule(rule.Source, own)
		if err != nil {
			return nil, err
		}
		on, err := place(cmd, rule, problem)
		if err != nil {
			return nil, err
		}
		instances = append(instances, on)
	}
	return instances, nil
}

func declares(rule *model.Rule, name string) bool {
	return slices.ContainsFunc(rule.Params, func(p model.Param) bool { return p.Name == strings.TrimPrefix(name, "rule.") })
}

// dataLines are the lines of a problem that --data replaces.
var dataLines = regexp.MustCompile(`(?m)^inputs = .*\noutputs = .*$`)

// withData returns a problem that takes its inputs and outputs from a table.
func withData(problem model.Source, path string) (model.Source, error) {
	if !dataLines.MatchString(problem.Text) {
		return problem, fmt.Errorf("--data replaces the lines 'inputs = ...' and 'outputs = ...', and %s has none\n"+
			"hint: use --problem network, or read the table in the problem with csv", problem.Title())
	}
	if strings.ContainsFunc(path, func(r rune) bool { return !unicode.IsGraphic(r) || strings.ContainsRune(`"'“”‘’`, r) }) {
		return problem, fmt.Errorf("the path %q has a quote or a control character, which a problem cannot hold", path)
	}
	if problem.Dir != "" { // the problem's own tables are looked for there
		absolute, err := filepath.Abs(path)
		if err != nil {
			return problem, err
		}
		path = absolute
	}
	lines := fmt.Sprintf("inputs = standardize(features(\"%s\"))\noutputs = targets(\"%[1]s\")", filepath.ToSlash(path))
	problem.Text = dataLines.ReplaceAllLiteralString(problem.Text, lines)
	return problem, nil
}
