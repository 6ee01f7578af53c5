//go:build unix

package emitted

import (
	"os/exec"
	"syscall"
)

// killTogether makes cancelling the command end the compilers that it has started.
func killTogether(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
