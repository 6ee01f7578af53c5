package paths

import (
	"math"

	"github.com/sme/sme/internal/lanes"
)

// solver follows an equation by Strang splitting: Runge–Kutta steps of the drift,
// with a kick of the noise in the middle of each substep. The kick is s·R(s·n, u)
// for the equation's noise vector R, normals n, uniforms u and a random sign s.
// That has R's covariance and no odd moments, and is R(n, u) itself wherever R is
// linear in n, so it stays coupled to an algorithm that uses the same normals.
type solver struct {
	System
	batch Batch
	n     int
	h     float64

	y             []float64
	now           float64
	kick, flipped []float64
}

func newSolver(s System, batch Batch, n int, h float64) *solver {
	size := len(s.Equation) * n
	return &solver{System: s, batch: batch, n: n, h: h, y: lanes.Alloc(size), kick: lanes.Alloc(size), flipped: lanes.Alloc(s.Normals * n)}
}

func (s *solver) reset() {
	spread(s.y, s.Equation, s.n)
	s.now = s.Time
}

// flowTo follows the drift up to a time at most h ahead.
func (s *solver) flowTo(t float64) {
	s.batch.Flow(s.y, s.now, t-s.now)
	s.now = t
}

// strike adds the noise of one substep, and leaves it, per √h, in kick.
func (s *solver) strike(normals, uniforms, signs []float64) {
	if !s.Noisy {
		return
	}
	n := s.n
	for j := range s.Normals {
		lanes.Mul(s.flipped[j*n:(j+1)*n], normals[j*n:], signs)
	}
	s.batch.Noise(s.kick, s.y, s.now, s.flipped, uniforms)
	for j := 0; j < len(s.kick); j += n {
		lanes.Mul(s.kick[j:j+n], s.kick[j:], signs)
	}
	lanes.AddScaled(s.y, s.y, math.Sqrt(s.h), s.kick)
}

// drawSigns fills dst with ±1.
func drawSigns(stream *lanes.Stream, dst []float64) {
	stream.Uniform(dst)
	lanes.Affine(dst, dst, 1, -0.5+0x1p-54)
	lanes.Sign(dst, dst)
}
