package verify

import (
	"context"
	"slices"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/verify/internal/emitted"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/study"
	"github.com/sme/sme/verify/internal/subject"
)

// Model is what the Model of a generated package provides.
type Model interface {
	Start(x0 []float64) (z, y []float64, t float64)
	Layout() (point int, slow []int)
	Accuracy() (order int, largeNoise bool, decay float64)
	Draws() (normals, uniforms int)
	Step(z []float64, t float64, normals, uniforms []float64)
	Flow(y []float64, t, h float64)
	Noise(dst, y []float64, t float64, normals, uniforms []float64)
}

// Generated measures the weak error of a generated package by Monte Carlo, on an
// objective of the caller's. build must return a new model each time, with an
// objective of its own unless that is safe for concurrent use, as test must be.
// It is not for an averaged equation, whose package does not tell the error of its estimates.
// Of the options, Orders, Claim, Test, Method and Engine do not apply.
func Generated[M Model](ctx context.Context, build func(eta float64) (M, error), x0 []float64, test func(x []float64) float64,
	opt Options) (_ *Result, err error) {
	defer fault.Catch(&err)
	setup := func(eta float64) (paths.Setup, error) {
		m, err := build(eta)
		if err != nil {
			return paths.Setup{}, err
		}
		l := codegen.Layout{Dim: len(x0)}
		l.Algorithm, l.Equation, l.Time = m.Start(x0)
		l.Point, l.Slow = m.Layout()
		l.Normals, l.Uniforms = m.Draws()
		_, l.LargeNoise, l.Decay = m.Accuracy()
		_, l.Handover = Model(m).(emitted.Taker)
		l.Noisy = l.Normals+l.Uniforms > 0
		system := paths.System{Layout: l, Batch: func(n int) (paths.Batch, error) {
			m, err := build(eta)
			return &emitted.OneByOne{Model: m, N: n, Normals: l.Normals, Uniforms: l.Uniforms}, err
		}}
		return paths.Setup{Eta: eta, Algorithm: system, Equations: []paths.System{system}, TestCount: 1, Tests: func(n int) (paths.Tests, error) {
			x := slices.Clone(x0)
			return func(dst, z []float64, _ float64) {
				for p := range n {
					for j := range x {
						x[j] = z[(l.Point+j)*n+p]
					}
					dst[p] = test(x)
				}
			}, nil
		}}, nil
	}
	m, err := build(subject.TinyEta)
	if err != nil {
		return nil, err
	}
	order, _, _ := m.Accuracy()
	return resultOf(study.RunCompiled(ctx, setup, order, opt))
}
