package emitted

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/verify/internal/paths"
)

// Process is a batch of paths that a child process advances.
type Process struct {
	*pipe
	cmd               *exec.Cmd
	stdin             io.Closer
	stderr            bytes.Buffer
	normals, uniforms int // of all paths
}

// Start runs n paths on one of the program's packages. It checks that the package
// starts and draws as the layout says.
func (p *Program) Start(pkg int, eta float64, n int, want codegen.Layout) (paths.Batch, error) {
	c := &Process{cmd: exec.Command(p.path, strconv.Itoa(pkg), strconv.FormatFloat(eta, 'g', -1, 64), strconv.Itoa(n)),
		normals: want.Normals * n, uniforms: want.Uniforms * n}
	c.cmd.Stderr, c.cmd.Env = &c.stderr, append(os.Environ(), "GOMAXPROCS=1") // more threads would only spin between requests
	killTogether(c.cmd)
	c.cmd.Cancel = nil // it ends with its input
	stdin, errIn := c.cmd.StdinPipe()
	stdout, errOut := c.cmd.StdoutPipe()
	if err := cmp.Or(errIn, errOut); err != nil {
		return nil, err
	}
	if err := c.cmd.Start(); err != nil {
		return nil, err
	}
	c.pipe, c.stdin = newPipe(stdout, stdin), stdin
	got := slices.Concat(c.receive(nil), c.receive(nil), c.receive(nil))
	expected := slices.Concat(want.Algorithm, want.Equation, []float64{want.Time, float64(want.Normals), float64(want.Uniforms)})
	if c.err == nil && !slices.EqualFunc(got, expected, func(a, b float64) bool { return math.Abs(a-b) <= 1e-9*(1+math.Abs(b)) }) {
		c.err = errors.New("it does not start as the formulas do")
	}
	if c.err != nil {
		return nil, c.Close()
	}
	return c, nil
}

// Step sets dst to the algorithm's states one step after z.
func (c *Process) Step(dst, z []float64, t float64, normals, uniforms []float64) {
	c.send([]float64{stepRequest, t, 0}, z, normals[:c.normals], uniforms[:c.uniforms])
	c.receive(dst)
}

// Flow moves the equation's states along the drift for a time h.
func (c *Process) Flow(y []float64, t, h float64) {
	c.send([]float64{flowRequest, t, h}, y, nil, nil)
	c.receive(y)
}

// Noise sets dst to the equation's noise at y.
func (c *Process) Noise(dst, y []float64, t float64, normals, uniforms []float64) {
	c.send([]float64{noiseRequest, t, 0}, y, normals[:c.normals], uniforms[:c.uniforms])
	c.receive(dst)
}

// TakeOver sets y to the equation's states, given the algorithm's. Close reports a failure.
func (c *Process) TakeOver(y, z []float64, t float64) error {
	c.send([]float64{takeOverRequest, t, 0}, z, nil, nil)
	c.receive(y)
	return nil
}

// Close ends the process, and reports whatever went wrong in it.
func (c *Process) Close() error {
	if err := cmp.Or(c.err, c.stdin.Close(), c.cmd.Wait()); err != nil {
		return fmt.Errorf("the emitted code failed: %w %s", err, strings.TrimSpace(c.stderr.String()))
	}
	return nil
}
