// Package playground answers the requests of the playground's page. It knows nothing of browsers:
// the command in wasm carries its JSON to and from a worker.
package playground

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/fault"
)

// Request is what the page asks. cmd/playground/web/protocol.d.ts has the same types for its scripts.
type Request struct {
	// Verb is derive, check, simulate or verify, as in the command; or else place, which only puts the rule on its problem.
	Verb    string `json:"verb"`
	Rule    string `json:"rule"`
	Claim   string `json:"claim"`
	Problem string `json:"problem"` // empty for one that suits the rule
	Order   int    `json:"order"`
	Steps   bool   `json:"steps"`
	Shuffle bool   `json:"shuffle"`
	// Format is one of derive's, or go.
	Format string `json:"format"`
	// These are as they were typed, and empty for the default.
	Eta   string `json:"eta"`
	Time  string `json:"time"`
	Paths string `json:"paths"`
	Test  string `json:"test"`
}

// Answer is what the page shows. Its HTML comes from the engine's printers, its plots are SVG, and all else is plain text.
type Answer struct {
	Rule    string `json:"rule,omitempty"` // its name
	Problem string `json:"problem,omitempty"`
	// Refusals say why there is no result.
	Refusals []Remark `json:"refusals,omitempty"`
	// Obstruction says why no equation has the order. That is a result.
	Obstruction string `json:"obstruction,omitempty"`
	// Verdict is holds or fails for a claim, and one of verify's for a weak error.
	Verdict  string    `json:"verdict,omitempty"`
	Slips    []Remark  `json:"slips,omitempty"`
	Title    string    `json:"title,omitempty"`
	HTML     string    `json:"html,omitempty"`
	Files    []File    `json:"files,omitempty"`
	Plots    []Plot    `json:"plots,omitempty"`
	Sections []Section `json:"sections,omitempty"`
}

// File is text to copy.
type File struct {
	Name string `json:"name"`
	Text string `json:"text"`
}

// job is a request at work. Its methods fill in the Answer.
type job struct {
	request  Request
	answer   Answer
	progress func(share float64)
	rule     *model.Rule
	// editors has the editor of each source, by the name that its errors carry.
	editors map[string]string
}

// Respond answers a request. If ctx ends during a run, the answer has what is known so far. progress may be nil.
func Respond(ctx context.Context, request Request, progress func(share float64)) Answer {
	j := &job{request: request, progress: progress, editors: map[string]string{}}
	err := fault.Guard(func() error { return j.do(ctx) })
	var obstruction *derive.Obstruction
	switch {
	case errors.As(err, &obstruction):
		j.answer.Obstruction = capital(obstruction.Error())
	case err != nil:
		j.answer.Refusals = j.remarks(err)
	}
	return j.answer
}

func (j *job) do(ctx context.Context) (err error) {
	source := j.source("rule", j.request.Rule, catalog.Rules())
	if j.request.Shuffle {
		source = model.Shuffled(source)
	}
	j.answer.Rule = source.Name
	j.rule, err = model.ParseRule(source, nil)
	if err != nil {
		return err
	}
	switch j.request.Verb {
	case "derive":
		return j.derive()
	case "check":
		return j.check()
	case "place":
		_, err := j.place()
		return err
	case "simulate":
		return j.simulate(ctx)
	case "verify":
		return j.verify(ctx)
	}
	return fmt.Errorf("unknown verb %q", j.request.Verb)
}

// source names the text of an editor. A built-in text keeps its name until it is changed.
func (j *job) source(editor, text string, builtIn []model.Source) model.Source {
	name := editor
	if k := slices.IndexFunc(builtIn, func(s model.Source) bool { return s.Text == text }); k >= 0 {
		name = builtIn[k].Name
	}
	j.editors[name] = editor
	return model.Source{Name: name, Text: text, FS: noFiles{}}
}

// noFiles is where a problem looks for its tables.
type noFiles struct{}

func (noFiles) Open(string) (fs.File, error) {
	return nil, errors.New("the playground reads no files; write the rows in brackets, or use the command")
}

var endings = map[derive.Format]string{derive.Text: ".txt", derive.LaTeX: ".tex", derive.Markdown: ".md", derive.Claim: ".sme"}

func (j *job) derive() error {
	e, err := derive.Derive(j.rule, derive.Options{Order: j.request.Order})
	if err != nil {
		return err
	}
	if j.request.Format == "go" {
		pkg, err := codegen.GenerateEquation(e, "")
		for _, name := range slices.Sorted(maps.Keys(pkg)) {
			j.answer.Files = append(j.answer.Files, File{name, string(pkg[name])})
		}
		return err
	}
	format := derive.Format(j.request.Format)
	claim := format == derive.Claim // it is to be edited, so it comes without remarks
	text, err := e.Write(derive.Layout{Format: format, Steps: j.request.Steps && !claim, Brief: claim})
	switch {
	case err != nil:
	case format == derive.HTML:
		j.answer.HTML = text
	default:
		j.answer.Files = []File{{j.answer.Rule + endings[format], text}}
	}
	return err
}

func (j *job) claim(on *model.Instance) (*model.Claim, error) {
	return j.rule.ParseClaim(j.source("claim", j.request.Claim, nil), on)
}

func (j *job) check() error {
	claim, err := j.claim(nil)
	if err != nil {
		return err
	}
	verdict, err := derive.Check(j.rule, claim, derive.Options{Order: j.request.Order})
	if err != nil {
		return err
	}
	j.answer.HTML, j.answer.Verdict = verdict.HTML(), "fails"
	if verdict.Holds {
		j.answer.Verdict = "holds"
	}
	for _, d := range verdict.Differences {
		if d.Line > 0 { // a term that the claim leaves out has no line
			j.answer.Slips = append(j.answer.Slips, Remark{Editor: "claim", Line: d.Line, Message: d.Where})
		}
	}
	return nil
}
