package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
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
	return func() (err error) {
		if <-built; unbuilt != nil {
			if ctx.Err() == nil {
				s.Heading.Notes = append(s.Heading.Notes, fmt.Sprintf("the emitted code was not replayed: %v", unbuilt))
			}
			return nil
		}
		defer func() { err = errors.Join(err, program.Close()) }()
		brief, cancel := context.WithTimeout(ctx, max(cmp.Or(s.Budget, time.Minute)/4, 2*time.Second))
		defer cancel()
		var values [2][]float64
		first := s.ladder[0]
		for k, engine := range []subject.Program{nil, program} {
			setup, err := sub.SetupOn(engine, first.Eta)
			if err != nil {
				return err
			}
			rows, _ := sub.On.Problem.Shape()
			steps := min(first.steps(), max(replaySteps*1000/(1000+rows*sub.On.Problem.Dim), 1))
			if values[k], err = paths.Replay(brief, setup, steps, s.Seed); err != nil || ctx.Err() != nil {
				return err
			} else if brief.Err() != nil {
				s.Heading.Notes = append(s.Heading.Notes, "the emitted code was not replayed: it would take over a quarter of the budget")
				return nil
			}
		}
		for i, a := range values[0] {
			b := values[1][i]
			if both := math.Abs(a) < 1e100 || math.Abs(b) < 1e100; both && !(math.Abs(a-b) <= 1e-6*(1+math.Abs(a))) {
				return fmt.Errorf("the emitted code and the vm disagree on the same path (%g and %g); this is a fault in sme", b, a)
			}
		}
		s.Heading.Replayed = true
		return nil
	}
}
