package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"os"
	"strings"
	"sync/atomic"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/internal/syntax"
)

// An event is one line of standard error for a program that runs the command. It has one key.
type event struct {
	Note     string    `json:"note,omitempty"`
	Progress *float64  `json:"progress,omitempty"`
	Error    *complete `json:"error,omitempty"`
	// The result, as it would be written in these formats.
	Text     string `json:"text,omitempty"`
	Markdown string `json:"markdown,omitempty"`
	LaTeX    string `json:"latex,omitempty"`
}

// complete is an error as it is printed, and its parts.
type complete struct {
	Text       string      `json:"text"`
	Complaints []complaint `json:"complaints"`
}

type complaint struct {
	Message string `json:"message"`
	Hint    string `json:"hint,omitempty"`
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
}

func eventsWanted() bool { return os.Getenv("SME_EVENTS") == "json" }

// tell writes the events if they are wanted, and reports whether they are.
func tell(w io.Writer, events ...event) bool {
	for _, e := range events {
		if eventsWanted() {
			_ = json.NewEncoder(w).Encode(e) // a failure of standard error has nowhere to be reported
		}
	}
	return eventsWanted()
}

// complaints splits an error into those that it joins, each with its position and hint.
func complaints(err error) (all []complaint) {
	var joined interface{ Unwrap() []error }
	if errors.As(err, &joined) {
		for _, part := range joined.Unwrap() {
			all = append(all, complaints(part)...)
		}
		return all
	}
	var e *syntax.Error
	if errors.As(err, &e) {
		return []complaint{{e.Message, e.Hint, e.Pos.File, e.Pos.Line, e.Pos.Col}}
	}
	message, hint, _ := strings.Cut(err.Error(), "\nhint: ")
	return []complaint{{Message: message, Hint: hint}}
}

// progressEvents returns a function that tells each new percent of the work.
func progressEvents(w io.Writer) func(share float64) {
	var last atomic.Int64
	return func(share float64) {
		percent := int64(100 * min(max(share, 0), 1))
		before := last.Swap(percent)
		if before != percent {
			tell(w, event{Progress: new(float64(percent) / 100)})
		}
	}
}

// tellEquation tells an equation in the formats that a notebook shows.
func tellEquation(w io.Writer, e *derive.Equation, layout derive.Layout) error {
	if !eventsWanted() {
		return nil
	}
	var texts [3]string
	var errs [3]error
	for k, format := range []derive.Format{derive.Text, derive.Markdown, derive.LaTeX} {
		layout.Format = format
		texts[k], errs[k] = e.Write(layout)
	}
	tell(w, event{Text: texts[0]}, event{Markdown: texts[1]}, event{LaTeX: texts[2]})
	return cmp.Or(errs[:]...)
}
