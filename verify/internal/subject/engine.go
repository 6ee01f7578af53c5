package subject

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/sme/sme/codegen"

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

// Close releases the emitted code.
func (s *Subject) Close() error {
	if s.program == nil {
		return nil
	}
	return s.program.Close()
}
