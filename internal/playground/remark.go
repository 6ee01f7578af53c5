package playground

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sme/sme/internal/syntax"
)

// Remark is a message, and its place in an editor if it has one. Lines and columns count from 1, in
// code points. A remark with no column is about its whole line.
type Remark struct {
	Editor  string `json:"editor,omitempty"` // rule, claim or problem
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
	Message string `json:"message"`
	Hint    string `json:"hint,omitempty"`
}

// remarks takes an error apart.
func (j *job) remarks(err error) (all []Remark) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			all = append(all, j.remarks(part)...)
		}
		return all
	}
	var r Remark
	text := err.Error()
	var placed *syntax.Error
	if errors.As(err, &placed) && j.editors[placed.Pos.File] != "" {
		r = Remark{Editor: j.editors[placed.Pos.File], Line: placed.Pos.Line, Column: placed.Pos.Col}
		bare := placed.Message // the editor shows the place, so the excerpt goes; what other errors wrapped around it stays
		if placed.Hint != "" {
			bare += hintMark + placed.Hint
		}
		text = strings.Replace(text, placed.Error(), bare, 1)
	}
	r.Message, r.Hint, _ = strings.Cut(text, hintMark)
	return []Remark{r}
}

const hintMark = "\nhint: "

func capital(s string) string {
	first, size := utf8.DecodeRuneInString(s)
	if first >= utf8.RuneSelf { // a symbol such as η, or nothing
		return s
	}
	return string(unicode.ToUpper(first)) + s[size:]
}
