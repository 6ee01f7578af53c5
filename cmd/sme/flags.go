package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sme/sme/derive/model"
)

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
	*o = order(n)
	if err != nil || n < 1 || n > model.MaxOrder {
		return fmt.Errorf("an order is a whole number from 1 to %d", model.MaxOrder)
	}
	return nil
}

const bestOrder = "the weak order (default 2, or 1 if order 2 does not exist)"

// count is a whole number, which may be written like 5e6.
type count int

func (c *count) String() string { return strconv.Itoa(int(*c)) }
func (c *count) Type() string   { return "N" }

func (c *count) Set(text string) error {
	v, err := number(strings.ReplaceAll(text, "_", ""))
	*c = count(v)
	if err != nil || v < 1 || v != math.Floor(v) || v > 1<<53 {
		return errors.New("expected a whole number from 1")
	}
	return nil
}

// positive is a number above 0, or 0 if it is not given.
type positive float64

func (p *positive) String() string { return strconv.FormatFloat(float64(*p), 'g', -1, 64) }
func (p *positive) Type() string   { return "number" }

func (p *positive) Set(text string) error {
	v, err := number(text)
	*p = positive(v)
	if err == nil && v <= 0 {
		return errors.New("expected a number above 0")
	}
	return err
}

// list is a flag with values separated by commas.
type list[T any, P interface {
	*T
	Set(string) error
}] []T

func (l *list[T, P]) String() string { return strings.Trim(fmt.Sprint([]T(*l)), "[]") }
func (l *list[T, P]) Type() string   { return "list" }

func (l *list[T, P]) Set(text string) error {
	for item := range strings.SplitSeq(text, ",") {
		var v T
		if err := P(&v).Set(item); err != nil {
			return err
		}
		*l = append(*l, v)
	}
	return nil
}
