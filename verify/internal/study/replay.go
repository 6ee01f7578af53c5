package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// replaySteps bounds the steps that are replayed, since the emitted code is slower.
const replaySteps = 8

// startReplay compiles the emitted code in the background. The function that it
// returns runs one block of paths on both engines, and fails if they differ.
func (s *study) startReplay(ctx context.Context, sub *subject.Subject, build subject.Builder) func() error {
	var program subject.Program
	var unbuilt error
	built := make(chan struct{})
	go func() {
		defer close(built)
		program, unbuilt = sub.Emit(ctx, build)
	}()
	if s.Workers < runtime.NumCPU() { // the compiler would be one worker more
		<-built
	}
	return func() (err error) {
		<-built
		if unbuilt != nil {
			if why := cmp.Or(context.Cause(ctx), unbuilt); !errors.Is(why, context.Canceled) {
				s.Heading.Notes = append(s.Heading.Notes, fmt.Sprintf("the emitted code was not replayed: %v", why))
			}
			return nil
		}
		defer func() { err = errors.Join(err, program.Close()) }()
		return s.replay(ctx, sub, program)
	}
}

const (
	// replayTolerance is the relative difference at which the engines disagree.
	replayTolerance = 1e-6
	// A path that a relative change of nudge in η moves by more than sensitive amplifies rounding, and shows nothing.
	nudge, sensitive = 1e-12, 1e-8
	// replayCost is the rows times the dimension at which half of replaySteps are replayed.
	replayCost = 1000
)

func (s *study) replay(ctx context.Context, sub *subject.Subject, program subject.Program) error {
	brief, cancel := context.WithTimeout(ctx, max(cmp.Or(s.Budget, time.Minute)/4, 2*time.Second))
	defer cancel()
	first := s.ladder[0]
	rows, _ := sub.On.Problem.Shape()
	steps := min(first.steps(), max(replaySteps*replayCost/(replayCost+rows*sub.On.Problem.Dim), 1))
	var failures []error
	run := func(engine subject.Program, eta float64) (ends [][]float64) {
		setup, err := sub.SetupOn(engine, eta, s.Heading.Handover)
		if err == nil {
			ends, err = paths.Replay(brief, setup, steps, s.Seed)
		}
		failures = append(failures, err)
		return ends
	}
	vm, nudged, emitted := run(nil, first.Eta), run(nil, first.Eta*(1+nudge)), run(program, first.Eta)
	if err := errors.Join(failures...); err != nil || errors.Is(ctx.Err(), context.Canceled) {
		return err
	}
	why := "it did not fit in the budget"
	if brief.Err() == nil {
		compared, err := compareEnds(vm, nudged, emitted)
		if err != nil || compared > 0 {
			s.Heading.Replayed = err == nil
			return err
		}
		why = "no path was stable enough to compare"
	}
	s.Heading.Notes = append(s.Heading.Notes, "the emitted code was not replayed: "+why)
	return nil
}

// compareEnds compares the engines on the paths that are finite and stable on the VM, and counts those.
func compareEnds(vm, nudged, emitted [][]float64) (compared int, err error) {
	differs := func(a, b []float64, tolerance float64) int {
		for j, v := range a {
			if math.IsInf(v, 0) || !(math.Abs(v-b[j]) <= tolerance*(1+math.Abs(v))) {
				return j
			}
		}
		return -1
	}
	for p, end := range vm {
		if differs(end, nudged[p], sensitive) >= 0 {
			continue
		}
		if j := differs(end, emitted[p], replayTolerance); j >= 0 {
			return 0, fmt.Errorf("the emitted code and the vm disagree on the same path (%g and %g); this is a fault in sme", emitted[p][j], end[j])
		}
		compared++
	}
	return compared, nil
}
