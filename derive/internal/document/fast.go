package document

import (
	"fmt"
	"math"
	"slices"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
)

// This file says what was done with the states that the equation does not follow.

func (e writer) fastRemarks() []sentence {
	if e.Fast == nil {
		return nil
	}
	rates := slices.DeleteFunc(slices.Clone(e.Fast.Rates), (*formula.Node).IsZero)
	lines := []sentence{sayList("Eliminated, since they change by O(1) in a step: ", e.Fast.Fast, ".")}
	if len(rates) == 0 {
		return append(lines, say("The equation holds from the second step on."))
	}
	decay := e.Fast.Decay
	lines = append(lines, sayList("This needs each of these below 1: ", each.Of(rates, func(λ *formula.Node) *formula.Node { return formula.Apply("abs", λ) }), "."))
	length := say("The equation holds after a transient that dies away like %s", formula.Pow(decay, formula.Symbol("k", formula.Shape{})))
	if steps, ok := e.transientSteps(); ok {
		length.text[1] += fmt.Sprintf(": to 1%% in %d steps, at the parameters' values", steps)
	}
	length.text[1] += "."
	return append(lines, length, say("The step size must be small against %s.", formula.Sub(formula.Int(1), decay)))
}

// startRows returns the shifted starts.
func (e writer) startRows(d *document) (rows []notation.Row) {
	for a, z := range e.Symbols() {
		if e.Fast == nil || e.StartShift(a).IsZero() {
			continue
		}
		row := notation.Row{Left: notation.Initial(z), Right: formula.Add(z, formula.Mul(formula.Eta, e.StartShift(a)))}
		if d.format == Claim {
			row.Prefix, row.Left = "start ", z
		}
		rows = append(rows, row)
	}
	return rows
}

// transientLeft is the share of a transient that is left when it is said to be over.
const transientLeft = 0.01

// transientSteps returns after how many steps the transient is over, if the rates have values.
func (e writer) transientSteps() (int, bool) {
	rate, err := numeric.New(e.Rule.Numbers()).Eval(e.Fast.Decay)
	if err != nil {
		return 0, false
	}
	return max(int(math.Ceil(math.Log(transientLeft)/math.Log(rate[0]))), 1), true
}
