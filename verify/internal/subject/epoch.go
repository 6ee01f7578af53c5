package subject

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/paths"
)

// This file gives the local test a Markov step whose states are all numbers. A delay line is more
// fast states. An order of rows is none, but a whole epoch does not depend on the order that it starts from.

// Epoch returns the steps after which every order of rows starts afresh, or 1 if nothing is reshuffled.
func (s *Subject) Epoch() (int, error) {
	batches, err := s.shuffledBatches()
	rows, _ := s.On.Problem.Shape()
	steps := 1
	for _, batch := range batches {
		for own := steps; steps*batch%rows != 0; {
			steps += own
		}
	}
	return steps, err
}

// shuffledBatches returns how many rows each reshuffled label takes in a step.
func (s *Subject) shuffledBatches() (sizes []int, err error) {
	for _, l := range s.On.Rule.Draws {
		if l.Law != formula.Sample || s.On.Rule.Features.Shuffle == nil {
			continue
		}
		members, err := s.On.Members(l)
		if err != nil {
			return nil, err
		}
		sizes = append(sizes, len(members))
	}
	return sizes, nil
}

// delayLines returns the lines of a rule whose states have always had the given values, and the longest delay.
func (s *Subject) delayLines(point numeric.Point) (lines []float64, longest int, err error) {
	for _, d := range s.On.Rule.Features.Delays {
		steps, err := s.On.Eval(d.Steps, point)
		if err != nil {
			return nil, 0, err
		}
		lines = append(lines, slices.Repeat(point[s.On.Rule.States[d.State].Name], int(steps[0])+1)...)
		longest = max(longest, int(steps[0]))
	}
	return lines, longest, nil
}

// byEpochs returns a probed system whose step is some steps of size eta. Of its memory it keeps the delay lines.
func byEpochs(s paths.System, eta float64, steps, lines, delay int) paths.System {
	whole := s
	kept := len(s.Algorithm) - s.Memory + lines
	whole.Algorithm, whole.Memory, whole.Span = s.Algorithm[:kept], lines, (delay+steps-1)/steps
	whole.Decay = math.Pow(s.Decay, float64(steps))
	if s.Decay > 0 || delay > 0 {
		whole.Decay = max(whole.Decay, math.SmallestNonzeroFloat64)
	}
	if kept == len(s.Algorithm) {
		return whole
	}
	whole.Normals, whole.Uniforms = len(s.Equation)+steps*(s.Normals-len(s.Equation)), steps*s.Uniforms
	whole.Batch = func(n int) (paths.Batch, error) {
		batch, err := s.Batch(n)
		size := len(s.Algorithm) * n
		return &epochs{Batch: batch, one: s, eta: eta, steps: steps, n: n, z: lanes.Alloc(size), next: lanes.Alloc(size)}, err
	}
	return whole
}

// epochs takes a whole epoch for a step.
type epochs struct {
	paths.Batch
	one      paths.System
	eta      float64
	steps, n int
	z, next  []float64
}

func (e *epochs) Step(dst, z []float64, t float64, normals, uniforms []float64) {
	n, drawn := e.n, e.one.Normals-len(e.one.Equation)
	for j := copy(e.z, z) / n; j < len(e.one.Algorithm); j++ {
		lanes.Fill(e.z[j*n:][:n], e.one.Algorithm[j])
	}
	for k := range e.steps { // a step passes over its first normals, which are no draws
		e.Batch.Step(e.next, e.z, t+float64(k)*e.eta, normals[k*drawn*n:], uniforms[k*e.one.Uniforms*n:])
		e.z, e.next = e.next, e.z
	}
	copy(dst, e.z)
}
