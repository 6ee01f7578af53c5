package syntax

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

// Pos is a place in a source file. Lines and columns count from 1, in runes.
type Pos struct {
	File      string
	Line, Col int
	text      []rune // of the line
}

// Error is a complaint about the input, with its position and perhaps a hint.
type Error struct {
	Pos     Pos
	Message string
	Hint    string
}

// Errorf returns an error at p.
func (p Pos) Errorf(format string, args ...any) *Error {
	return &Error{Pos: p, Message: short(fmt.Sprintf(format, args...))}
}

// short keeps a message from repeating a long piece of the input.
func short(s string) string {
	const most = 500
	if runes := []rune(s); len(runes) > most {
		return string(runes[:most/2]) + " … " + string(runes[len(runes)-most/2:])
	}
	return s
}

// Hintf sets the hint and returns e.
func (e *Error) Hintf(format string, args ...any) *Error {
	e.Hint = short(fmt.Sprintf(format, args...))
	return e
}

// Error returns "file:line:col: message", the line, a caret and the hint.
func (e *Error) Error() string {
	const reach = 60 // runes shown on each side of the caret
	p := e.Pos
	at := min(max(p.Col-1, 0), len(p.text))
	from, to := max(at-reach, 0), min(at+reach, len(p.text))
	line := strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, string(p.text[from:to]))
	s := fmt.Sprintf("%s:%d:%d: %s\n    %s\n    %s^", p.File, p.Line, p.Col, e.Message, line, strings.Repeat(" ", at-from))
	if e.Hint != "" {
		s += "\nhint: " + e.Hint
	}
	return s
}

// Nearest returns the candidate that name is most likely a typo of, or "".
func Nearest(name string, candidates []string) string {
	best, least := "", 2*(1+len(name)/3)+1
	for _, c := range slices.Sorted(slices.Values(candidates)) {
		a, b := strings.ToLower(name), strings.ToLower(c)
		d := 2 * levenshtein.ComputeDistance(a, b)
		if slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b)))) {
			d = min(d, 1) // swapped letters
		}
		if min(len(a), len(b)) >= 3 && (strings.HasPrefix(a, b) || strings.HasPrefix(b, a)) {
			d = min(d, 3) // eps for epsilon
		}
		if d < least && d < 2*max(len(a), len(b)) {
			best, least = c, d
		}
	}
	return best
}
