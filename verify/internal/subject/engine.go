package subject

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/verify/internal/paths"
)

// Engine is what runs the paths.
type Engine string

// The engines. The zero value is VM; in a study of the weak error it also compiles
// the emitted code, if there is a Go toolchain, and replays some paths through it.
const (
	VM Engine = "vm" // vector kernels in this process
	Go Engine = "go" // the code that codegen.Generate writes
)

// Sampling says how paths are run. Its zero value works.
type Sampling struct {
	// Paths fixes the number of paths, for each step size.
	Paths int
	Seed  uint64
	// Workers defaults to the number of processors. It does not change the result.
	Workers int
	Engine  Engine
	// Progress, if set, is told the share of the work or of the budget that is
	// used. It is called from several goroutines.
	Progress func(share float64)
}

// maxPaths bounds Sampling.Paths.
const maxPaths = 1 << 40

// Complete fills in the defaults, and checks the rest.
func Complete(s *Sampling) error {
	s.Workers = cmp.Or(s.Workers, runtime.GOMAXPROCS(0))
	switch {
	case s.Paths < 0 || s.Paths == 1 || s.Paths > maxPaths:
		return fmt.Errorf("the number of paths is from 2 to %d", maxPaths)
	case s.Workers < 0 || s.Workers > 1024:
		return errors.New("the number of workers is from 1 to 1024")
	case s.Engine != "" && s.Engine != VM && s.Engine != Go:
		return fmt.Errorf("unknown engine %q", s.Engine)
	}
	return nil
}

// Program runs paths on compiled packages of emitted code.
type Program interface {
	// Start returns n paths of package number pkg, which must have the given layout.
	Start(pkg int, eta float64, n int, want codegen.Layout) (paths.Batch, error)
	Close() error
}

// Builder compiles emitted code. It is nil where nothing can.
type Builder func(ctx context.Context, packages []codegen.Package) (Program, error)

// ErrNoToolchain says that there is no go command to compile with.
var ErrNoToolchain = errors.New("there is no go command on PATH")

// Emit compiles a generated package for each process.
func (s *Subject) Emit(ctx context.Context, build Builder) (Program, error) {
	if build == nil {
		return nil, ErrNoToolchain
	}
	var packages []codegen.Package
	for _, p := range s.Processes {
		if p.Chain != nil {
			p = bare(p)
		}
		pkg, err := codegen.Generate(p, codegen.Options{Package: "generated", On: s.On})
		if err != nil {
			return nil, err
		}
		packages = append(packages, pkg)
	}
	return build(ctx, packages)
}

// UseEmitted makes Setup run the emitted code, until Close.
func (s *Subject) UseEmitted(ctx context.Context, build Builder) (err error) {
	s.program, err = s.Emit(ctx, build)
	if errors.Is(err, ErrNoToolchain) {
		return fmt.Errorf("the go engine compiles the emitted code, and %w; use the vm engine", err)
	}
	return err
}

// bare returns a process with no drift and no noise: all that is needed to run the algorithm, and to take over from it.
func bare(p *derive.Process) *derive.Process {
	return &derive.Process{Rule: p.Rule, Order: p.Order, States: p.States, Start: p.Start, Handover: p.Handover, TakeOver: p.TakeOver,
		Drift: each.Of(p.Drift, func(b *formula.Node) *formula.Node { return formula.Zero(b.Shape) })}
}

// system returns process number k, compiled as c, on a program or, if that is nil, on the VM.
func (s *Subject) system(c *codegen.Compiled, program Program, k int, eta float64) (paths.System, error) {
	on := func(c *codegen.Compiled) paths.Opener {
		return func(n int) (paths.Batch, error) {
			if program != nil {
				return program.Start(k, eta, n, c.Layout)
			}
			return c.Batch(n)
		}
	}
	if !c.Averaged {
		return paths.System{Layout: c.Layout, Batch: on(c)}, nil
	}
	steps, err := codegen.Compile(bare(s.Processes[k]), s.On, eta)
	if err != nil {
		return paths.System{}, err
	}
	along := func(c *codegen.Compiled) paths.Opener {
		return func(n int) (paths.Batch, error) {
			equation, err := c.Batch(n)
			if err != nil {
				return nil, err
			}
			algorithm, err := on(steps)(n)
			return &averaged{algorithm, equation, c}, err
		}
	}
	system := paths.System{Layout: c.Layout, Batch: along(c)}
	if c.Handover { // the averages may not exist at the start
		system.Batch, system.Along = on(steps), func(y []float64, t float64) paths.Opener { return along(c.Along(y, t)) }
	}
	return system, nil
}

// averaged runs the algorithm on either engine, and an averaged equation on the VM. Emitted
// code would take the averages afresh at each stage of each path, which is far too slow.
type averaged struct {
	paths.Batch
	equation *codegen.Batch
	compiled *codegen.Compiled
}

func (a *averaged) Flow(y []float64, t, h float64) { a.equation.Flow(y, t, h) }

func (a *averaged) Noise(dst, y []float64, t float64, normals, uniforms []float64) {
	a.equation.Noise(dst, y, t, normals, uniforms)
}

func (a *averaged) DriftError(t float64) []float64 { return a.compiled.DriftError(t) }

func (a *averaged) Close() error {
	if c, ok := a.Batch.(io.Closer); ok {
		return c.Close()
	}
	return nil
}

// Close releases the emitted code.
func (s *Subject) Close() error {
	if s.program == nil {
		return nil
	}
	return s.program.Close()
}
