// Package fault turns a panic into an error that blames sme, and not its input.
package fault

import (
	"fmt"
	"path"
	"runtime"
	"strings"
)

// Error is a panic that was caught at an entry point.
type Error struct {
	Cause string // what the panic said
	Place string // the function and line of sme that it came from
}

func (e *Error) Error() string {
	return "internal fault: " + e.Cause + ", in " + e.Place + "\nThis is a bug in sme. Please report it, with the input that led to it."
}

// Catch stops a panic, and sets *err to an [*Error]. It must be deferred directly.
func Catch(err *error) {
	cause := recover()
	if cause != nil {
		*err = &Error{Cause: fmt.Sprint(cause), Place: origin()}
	}
}

// Guard runs f, and returns its error or its panic.
func Guard(f func() error) (err error) {
	defer Catch(&err)
	return f()
}

// origin returns the frame that panicked first, or its nearest caller outside the standard
// library. A panic that was recovered and raised again is still on the stack, further down.
func origin() string {
	const deepest = 1 << 12
	callers := make([]uintptr, deepest)
	frames := runtime.CallersFrames(callers[:runtime.Callers(0, callers)])
	place, wanted := "an unknown place", false
	for more := true; more; {
		var f runtime.Frame
		f, more = frames.Next()
		root, _, nested := strings.Cut(f.Function, "/")
		switch {
		case f.Function == "runtime.gopanic":
			wanted = true
		case wanted && (nested && strings.Contains(root, ".") || strings.HasPrefix(root, "main.")):
			place, wanted = fmt.Sprintf("%s (%s:%d)", path.Base(f.Function), path.Base(f.File), f.Line), false
		}
	}
	return place
}
