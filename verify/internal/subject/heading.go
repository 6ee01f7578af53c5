package subject

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/internal/formula"
)

// Heading says what a result is about.
type Heading struct {
	Format  int                `json:"format"`
	Rule    string             `json:"rule,omitempty"`
	Problem string             `json:"problem,omitempty"`
	Params  map[string]float64 `json:"params,omitempty"`
	Test    string             `json:"test"`
	Seed    uint64             `json:"seed"`
	// Handover is how long the algorithm ran before the equation took over from it, or 0.
	Handover float64 `json:"handover,omitempty"`
	// Rows is the size of the random sample of a table's rows that the paths drew from, or 0 if they had all.
	Rows int `json:"rows,omitempty"`
	// Engine is "vm" or "go", or empty if no path was run.
	Engine Engine `json:"engine,omitempty"`
	// Replayed says that the emitted code gave the same paths as the VM.
	Replayed bool `json:"replayed"`
	// Stopped says why the work ended early, if it did.
	Stopped string   `json:"stopped,omitempty"`
	Notes   []string `json:"notes,omitempty"`
}

// Provenance is a Heading with what only reports and shards need.
type Provenance struct {
	Heading
	RuleText    string `json:"rule_text"`
	ProblemText string `json:"problem_text"`
	Data        string `json:"data"` // a digest of the problem's numbers
}

// FormatVersion numbers the layout of results in JSON.
const FormatVersion = 1

// Provenance describes a run of the subject.
func (s *Subject) Provenance(opt Sampling) Provenance {
	h := Provenance{RuleText: s.On.Rule.Source.Text, ProblemText: s.On.Problem.Source.Text}
	h.Heading = Heading{Format: FormatVersion, Params: map[string]float64{},
		Rule: s.On.Rule.Source.Title(), Problem: s.On.Problem.Source.Title(),
		Test: s.testText, Seed: opt.Seed, Engine: cmp.Or(opt.Engine, VM), Notes: s.Notes}
	for name, v := range s.On.KnownNumbers() {
		h.Params[name] = v[0]
	}
	if slices.ContainsFunc(s.Processes, func(p *derive.Process) bool { return p.Chain != nil }) {
		h.Notes = append(slices.Clip(h.Notes),
			"the averages are estimated along the noiseless path and linearised about it, on the vm; emitted code runs only the algorithm")
	}
	data := fmt.Append(nil, s.On.Problem.Start)
	used := []*formula.Node{s.Test}
	for _, z := range s.On.Rule.States {
		used = append(used, z.Next, z.Start)
	}
	for _, n := range used {
		if special, err := s.On.Specialize(n); err == nil { // an error shows when it is compiled
			data = fmt.Append(data, special.Digest())
		}
	}
	h.Data = fmt.Sprintf("%x", sha256.Sum256(data))
	return h
}

// Ran says what produced the numbers.
func Ran(h Heading) string {
	text := map[Engine]string{
		"": "Computed from closed moment equations, with no sampling.",
		VM: "Paths ran on the vm engine.",
		Go: "Paths ran on the emitted Go code.",
	}[h.Engine]
	if h.Replayed {
		text += " The emitted Go code was compiled, and gave the same paths on a replay."
	}
	if h.Stopped != "" {
		text += " Stopped early: " + h.Stopped + "."
	}
	if h.Handover > 0 {
		text += fmt.Sprintf("\nHand-over: each path ran the algorithm for a time %g, and the equation went on from there.", h.Handover)
	}
	for _, note := range h.Notes {
		text += "\nNote: " + note + "."
	}
	return text
}

// Number is a float64 that is null in JSON when it is not finite.
type Number float64

// MarshalJSON writes the number, or null.
func (n Number) MarshalJSON() ([]byte, error) {
	if !Known(n) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// Known reports whether a number is finite.
func Known(n Number) bool { return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0) }

// Format prints a number, or a dash for NaN.
func Format(n Number, verb string) string {
	if math.IsNaN(float64(n)) {
		return "-"
	}
	return fmt.Sprintf(verb, float64(n)+0)
}
