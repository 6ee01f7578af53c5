package document

import (
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// This file says what a tuned step size, a hand-over and an edge mean for an equation.

// writeMechanisms adds those remarks.
func (e writer) writeMechanisms(d *document) {
	d.list("Tuned step size:", e.tuningRemarks())
	d.list("Fast states:", e.fastRemarks())
	d.list("Start:", e.handoverRemarks())
}

func (e writer) tuningRemarks() (lines []sentence) {
	t := e.Rule.Tuning
	if t == nil {
		return nil
	}
	value := strconv.FormatFloat(t.Eta, 'g', -1, 64)
	if t.Slow == nil && t.Scaled == nil && !t.Steps && t.Kept == nil {
		return []sentence{say("At %s = "+value+" nothing needs rescaling.", formula.Eta)}
	}
	var held []string
	var formulas []*formula.Node
	for _, β := range t.Slow {
		held, formulas = append(held, "%s (a slow rate)"), append(formulas, formula.Div(formula.Sub(formula.Int(1), β), formula.Eta))
	}
	for _, z := range t.Scaled {
		held, formulas = append(held, "the change of %s per unit of time"), append(formulas, z)
	}
	if t.Steps {
		held = append(held, "the times at which schedules in the step count act")
	}
	if held != nil {
		lines = append(lines, say("The rule is the member at %s = "+value+" of a family that holds fixed: "+strings.Join(held, "; ")+".",
			append([]*formula.Node{formula.Eta}, formulas...)...))
	}
	if t.Kept != nil {
		lines = append(lines, sayList("Near 1, but left fixed, since no state would become slow if they tended to 1: ", t.Kept))
	}
	return lines
}

// maxTakeOverSize bounds a shift that fits on a line.
const maxTakeOverSize = 80

func (e writer) handoverRemarks() []sentence {
	if e.Handover == "" {
		return nil
	}
	lines := []sentence{plain("The equation takes over from the algorithm after a short time, because %s.", e.Handover)}
	if e.Fast == nil {
		return lines
	}
	for a, shift := range e.Fast.TakeOver {
		if z := e.Symbols()[a]; algebra.Size(shift) > maxTakeOverSize {
			lines = append(lines, say("There %s is the algorithm's value plus a term of order %s, which the JSON format gives.", z, formula.Eta))
		} else if !shift.IsZero() {
			lines = append(lines, say("There %s is the algorithm's value plus %s.", z, formula.Mul(formula.Eta, shift)))
		}
	}
	return lines
}

// bound returns how a state is held at an edge, or nil.
func (e writer) bound(z *formula.Node) *equation.Bound {
	for k := 0; e.Reflection != nil && k < len(e.Reflection.Bounds); k++ {
		if b := &e.Reflection.Bounds[k]; e.Rule.States[b.State].Name == z.Name {
			return b
		}
	}
	return nil
}

// push returns the differential of the push on a state.
func (e writer) push(z *formula.Node) *formula.Node {
	if len(e.Reflection.Bounds) == 1 {
		return notation.Push("", z.Shape)
	}
	return notation.Push(z.Name, z.Shape)
}

// addPushes adds dL to the row of each state that is held at an edge.
func (e writer) addPushes(rows []notation.Row, states []*formula.Node) {
	for a, z := range states {
		if e.bound(z) != nil {
			rows[a].Right = formula.Add(rows[a].Right, e.push(z))
		}
	}
}

// writeEdges says what each push does.
func (e writer) writeEdges(d *document, states []*formula.Node) {
	for _, z := range states {
		b := e.bound(z)
		if b == nil {
			continue
		}
		if b.Gaps != nil {
			formulas := []*formula.Node{e.push(z)}
			for _, gap := range b.Gaps {
				formulas = append(formulas, gap.High, gap.Low)
			}
			conditions := strings.Join(slices.Repeat([]string{"%s at or above %s"}, len(b.Gaps)), " and ")
			d.paragraph(say("%s is the least push that keeps "+conditions+". It acts the way the map from %s to %s does.",
				append(formulas, z, atEtaZero(b.Project))...))
		}
		if b.Threshold {
			d.paragraph(say("%s holds an entry of %s at 0 for as long as the drift on both sides points there.", e.push(z), z))
		}
	}
}

func atEtaZero(n *formula.Node) *formula.Node {
	return formula.Replace(n, map[*formula.Node]*formula.Node{formula.Eta: formula.Int(0)})
}

// mechanismsJSON are their keys in the JSON document.
type mechanismsJSON struct {
	Tuned *tunedJSON `json:"tuned,omitempty"`
	// Handover says why the equation takes over from the algorithm, and TakeOver what the states then gain.
	Handover   string              `json:"handover,omitempty"`
	TakeOver   byPower             `json:"take_over,omitempty"`
	Reflection map[string]edgeJSON `json:"reflection,omitempty"`
	// Averaged has the update of each fast state, if the coefficients are averages over them.
	Averaged map[string]string `json:"averaged,omitempty"`
}

type tunedJSON struct {
	Eta    float64  `json:"eta"`
	Slow   []string `json:"slow,omitempty"`
	Kept   []string `json:"kept,omitempty"`
	Scaled []string `json:"scaled,omitempty"`
	Steps  bool     `json:"steps"`
}

type edgeJSON struct {
	Nonnegative []string `json:"nonnegative,omitempty"`
	Threshold   bool     `json:"threshold"`
	Project     string   `json:"project"`
}

func (e writer) mechanisms() mechanismsJSON {
	out := mechanismsJSON{Handover: e.Handover, TakeOver: byPower{}, Reflection: map[string]edgeJSON{}, Averaged: map[string]string{}}
	if t := e.Rule.Tuning; t != nil {
		out.Tuned = &tunedJSON{t.Eta, each.Of(t.Slow, source), each.Of(t.Kept, source), each.Of(t.Scaled, source), t.Steps}
	}
	for a, z := range e.Symbols() {
		if b := e.bound(z); b != nil {
			out.Reflection[z.Name] = edgeJSON{each.Of(each.Of(b.Gaps, equation.Gap.Width), source), b.Threshold, source(b.Project)}
		}
		if e.Handover != "" && e.Fast != nil && e.Fast.TakeOver != nil {
			out.TakeOver.set(match.PerStep, z.Name, e.Fast.TakeOver[a])
		}
	}
	for k := 0; e.Chain() != nil && k < len(e.Chain().States); k++ {
		z := e.Chain().States[k]
		out.Averaged[z.Name] = source(z.Next)
	}
	return out
}

// featureAssumptions says what reshuffling, delays and constraints mean for the equation.
func (e writer) featureAssumptions() (lines []sentence) {
	features := e.Rule.Features
	if n := features.Shuffle; n != nil {
		epoch := n
		if k := slices.IndexFunc(e.Rule.Draws, func(l formula.Label) bool { return l.Law == formula.Sample && l.Arg != nil }); k >= 0 {
			epoch = formula.Div(n, e.Rule.Draws[k].Arg)
		}
		lines = append(lines,
			say("Each label of a sample runs through the %s samples in its own fresh random order in each epoch; other noise is drawn afresh.", n),
			say("The equation is the average over an epoch, and the time of one, %s, is small.", formula.Mul(epoch, formula.Eta)))
	}
	for _, d := range features.Delays {
		line := say("The time of the delay, %s, is small.", formula.Mul(d.Steps, formula.Eta))
		if !slices.ContainsFunc(lines, func(s sentence) bool { return slices.Equal(s.formulas, line.formulas) }) {
			lines = append(lines, line)
		}
	}
	for _, c := range features.Constraints {
		lines = append(lines, say("The start has %s = %s. The rule was seen to keep that, and the equation is simplified by it.",
			c.Of(e.Rule.States[c.State].Symbol), c.Value))
	}
	return lines
}
