package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
	"github.com/spf13/cobra"
)

// sampling are the flags of the verbs that run paths.
type sampling struct {
	verify.Sampling
	paths         count
	engine        *choice
	shard, output string
	dryRun        bool
}

func (s *sampling) register(cmd *cobra.Command, pathsUsage string) {
	cmd.Flags().Var(&s.paths, "paths", pathsUsage)
	cmd.Flags().Uint64Var(&s.Seed, "seed", 1, "the seed of the random numbers")
	cmd.Flags().IntVar(&s.Workers, "workers", 0, "how many threads to use (default all); it does not change the result")
	s.engine = choiceFlag(cmd, "engine", "what runs the paths: vector kernels in this process, or the emitted Go code", "auto", "vm", "go")
	cmd.Flags().StringVar(&s.shard, "shard", "", "run only share `I/N` of the paths, I from 0, for sme merge")
	cmd.Flags().StringVarP(&s.output, "output", "o", "", "with --shard, write the shard atomically to `FILE`, not to standard output")
	cmd.Flags().BoolVar(&s.dryRun, "dry-run", false, "with --shard, check the arguments and the files, and run no path")
}

// options returns the flags' values, and the shard if one is asked for.
func (s *sampling) options(views *pictures) (opt verify.Sampling, shard *verify.Shard, err error) {
	opt = s.Sampling
	opt.Paths, opt.Engine = int(s.paths), verify.Engine(strings.TrimPrefix(s.engine.value, "auto"))
	if s.Workers > 0 && s.Workers < runtime.GOMAXPROCS(0) { // it bounds the collector and the compiler too
		runtime.GOMAXPROCS(s.Workers)
	}
	switch {
	case s.shard == "" && s.dryRun:
		return opt, nil, errors.New("--dry-run checks a shard's arguments, and needs --shard")
	case s.shard == "" && s.output != "":
		return opt, nil, errors.New("--output names a shard's file, and needs --shard; send a result to a file with >")
	case s.shard == "":
		return opt, nil, views.check()
	case views.wanted():
		return opt, nil, errors.New("a shard has nothing to show; give --plot or --report to sme merge")
	}
	index, total, _ := strings.Cut(s.shard, "/")
	i, errI := strconv.Atoi(index)
	n, errN := strconv.Atoi(total)
	if errI != nil || errN != nil {
		return opt, nil, fmt.Errorf("--shard %s: expected I/N, as in 0/4", s.shard)
	}
	return opt, &verify.Shard{Index: i, Count: n}, folderExists(s.output)
}

// checkOutput refuses, before the work, a shard's file that could not be written.
func (s *sampling) checkOutput(shard *verify.Shard, opt verify.Sampling, rules ...*model.Instance) error {
	if s.output == "" {
		return nil
	}
	return shard.CheckFile(s.output, opt, rules...)
}

func (s *sampling) store(cmd *cobra.Command, part *verify.Part, err error) error {
	if s.dryRun && errors.Is(err, context.Canceled) {
		return nil
	}
	if err != nil {
		return err
	}
	if s.output != "" {
		return part.WriteFile(s.output)
	}
	data, err := part.MarshalJSON()
	return emit(cmd, string(data)+"\n", err)
}

// context returns one that Ctrl-C ends. That of a dry run has ended already, so everything is prepared and no path is run.
func (s *sampling) context(cmd *cobra.Command) (context.Context, func()) {
	if s.dryRun {
		ctx, cancel := context.WithCancel(cmd.Context())
		cancel()
		return ctx, func() {}
	}
	return interruptible(cmd)
}
