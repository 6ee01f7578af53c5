// Sme derives the stochastic modified equation of an optimizer's update rule,
// checks hand derivations, writes Go code that simulates the equation, and
// measures its weak error. Run "sme help" for the verbs.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/internal/syntax"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// exitCode is an error that has been reported already.
type exitCode int

const (
	definiteNo   exitCode = 1
	badInput     exitCode = 2
	inconclusive exitCode = 3
)

func (c exitCode) Error() string { return fmt.Sprint("exit status ", int(c)) }

func main() {
	root := newRoot()
	if isTerminal(os.Stderr) && !eventsWanted() {
		root.SetOut(busy.around(os.Stdout))
		root.SetErr(busy.around(os.Stderr))
		busy.start(os.Stderr)
	}
	err := fault.Guard(root.Execute)
	busy.stop()
	var code exitCode
	var obstruction *derive.Obstruction
	var positioned *syntax.Error
	prefix := "sme: "
	switch {
	case err == nil, errors.As(err, &code):
		os.Exit(int(code))
	case errors.As(err, &obstruction):
		code = definiteNo
	case errors.As(err, &positioned):
		code, prefix = badInput, ""
	default:
		code = badInput
	}
	told := tell(os.Stderr, event{Error: &complete{err.Error(), complaints(err)}})
	if !told {
		fmt.Fprintln(os.Stderr, prefix+err.Error())
	}
	os.Exit(int(code))
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "sme",
		Short: "Derive, check and simulate the stochastic modified equations of optimizers",
		Long: `sme derives the SDE that approximates an optimizer's update rule to a given weak order.

RULE is a file, - for standard input, the name of a built-in rule, or the rule's text.
Exit status: 0 done or confirmed, 1 a definite no, 2 bad input or unsupported, 3 inconclusive.`,
		Example: `  sme derive "x' = x - eta*grad(f[i], x)"
  sme verify msgd`,
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\nhint: see %s --help", err, cmd.CommandPath())
	})
	cobra.EnableCommandSorting = false
	root.AddCommand(newDerive(), newCheck(), newGen(), newVerify(), newSimulate(), newAnalyze(), newMerge(), newList(), newShow())
	refuseUnknownTopics(root)
	return root
}

// refuseUnknownTopics makes an unknown word after help or completion an error. Cobra would print some help, and succeed.
func refuseUnknownTopics(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Args = func(_ *cobra.Command, args []string) error {
				topic, rest, err := root.Find(args)
				if err == nil && topic.HasSubCommands() {
					err = cobra.NoArgs(topic, rest)
				}
				return err
			}
		case "completion": // its arguments are checked only if it can run
			cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
	}
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// interruptible returns a context that Ctrl-C ends, and says so at once. A second Ctrl-C ends the program.
func interruptible(cmd *cobra.Command) (context.Context, func()) {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	forget := context.AfterFunc(ctx, func() {
		stop()
		busy.set("stopping; Ctrl-C again quits at once")
	})
	return ctx, func() {
		forget()
		stop()
	}
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// note tells the user something that is no result, once: several rules on one problem share its notes.
func note(cmd *cobra.Command, notes ...string) {
	type noted string
	for _, text := range notes {
		if cmd.Context().Value(noted(text)) == nil {
			cmd.SetContext(context.WithValue(cmd.Context(), noted(text), true))
			told := tell(cmd.ErrOrStderr(), event{Note: text})
			if !told {
				fmt.Fprintln(cmd.ErrOrStderr(), "note:", text)
			}
		}
	}
}

// emit prints a result.
func emit(cmd *cobra.Command, text string, err error) error {
	if err == nil {
		_, err = io.WriteString(cmd.OutOrStdout(), text)
	}
	return err
}
