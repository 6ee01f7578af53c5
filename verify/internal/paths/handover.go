package paths

import (
	"errors"
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

// pilotPaths is how many paths find the centre of the states at a hand-over. Only the variance of an estimate depends on it.
const pilotPaths = 32

// NeedsHandover reports whether some equation cannot run from the start.
func (s Setup) NeedsHandover() bool {
	return slices.ContainsFunc(s.Equations, func(e System) bool { return e.Handover })
}

// HandOver returns the setup in which the equations take over from the algorithm after a time, rounded to
// whole steps. Their first values become the mean of those of a few paths, which depend on no seed.
func (s Setup) HandOver(time float64) (Setup, error) {
	if time == 0 {
		return s, nil
	}
	s.Handover = max(int(math.Round(time/s.Eta)), 1)
	var open batches
	batch := open.of(s.Algorithm, pilotPaths)
	if open.err != nil {
		return s, open.close()
	}
	z := s.pilot(batch)
	systems := append([]System{s.Algorithm}, s.Equations...)
	for k := range systems {
		own := open.of(systems[k], pilotPaths)
		if open.err == nil {
			open.err = systems[k].takeOver(own, z, float64(s.Handover)*s.Eta)
		}
	}
	s.Algorithm, s.Equations = systems[0], systems[1:]
	return s, open.close()
}

// Beside returns the setup with its averages taken along the noiseless path of another, if both take over at one
// time. Their paths lie within O(√η) of each other, and so the averages are estimated once for all step sizes.
func (s Setup) Beside(other Setup) Setup {
	follow := func(own System, other System) System {
		if own.Along != nil && math.Abs(own.Lead-other.Lead) < 1e-9*s.Eta {
			own.Batch = own.Along(other.Equation, other.Begin())
		}
		return own
	}
	s.Algorithm, s.Equations = follow(s.Algorithm, other.Algorithm), slices.Clone(s.Equations)
	for k, e := range s.Equations {
		s.Equations[k] = follow(e, other.Equations[k])
	}
	return s
}

// pilot returns the algorithm's states at the hand-over.
func (s Setup) pilot(batch Batch) []float64 {
	a := s.Algorithm
	alloc := func(rows int) []float64 { return lanes.Alloc(rows * pilotPaths) }
	z, next, normals, uniforms := alloc(len(a.Algorithm)), alloc(len(a.Algorithm)), alloc(a.Normals), alloc(a.Uniforms)
	spread(z, a.Algorithm, pilotPaths)
	var stream lanes.Stream
	stream.Seed(0, 0, 0)
	for k := range s.Handover {
		stream.Normal(normals)
		stream.Uniform(uniforms)
		batch.Step(next, z, a.Time+float64(k)*s.Eta, normals, uniforms)
		z, next = next, z
	}
	return z
}

// takeOver moves the equation's start to the mean of the pilot's finite paths.
func (s *System) takeOver(batch Batch, z []float64, lead float64) error {
	y := lanes.Alloc(len(s.Equation) * pilotPaths)
	err := batch.TakeOver(y, z, s.Time+lead)
	if err != nil {
		return err
	}
	s.Lead, s.Equation = lead, nil
	for row := range slices.Chunk(y, pilotPaths) {
		row = slices.DeleteFunc(row, func(v float64) bool { return !finite(v) })
		if len(row) == 0 {
			return errors.New("the algorithm does not stay finite until the hand-over\nhint: try a smaller step size")
		}
		s.Equation = append(s.Equation, plainSum(row)/float64(len(row)))
	}
	if s.Along != nil {
		s.Batch = s.Along(s.Equation, s.Begin())
	}
	return nil
}

// takeOver starts the solver from the algorithm's states.
func (s *solver) takeOver(z []float64) error {
	s.now = s.Begin()
	return s.batch.TakeOver(s.y, z, s.now)
}
