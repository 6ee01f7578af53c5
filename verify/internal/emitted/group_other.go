//go:build !unix

package emitted

import "os/exec"

// killTogether does nothing here: the console ends a command's children with it.
func killTogether(*exec.Cmd) {}
