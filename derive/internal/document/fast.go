package document

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
)

// This file says what was done with the states that the equation does not follow.

func (e writer) fastRemarks() []sentence {
	if e.Fast == nil || len(e.Fast.Fast) == 0 {
		return nil
	}
	lines := []sentence{sayList("Eliminated, since they forget their past at a fixed rate in each step: ", e.Fast.Fast)}
	lines = append(lines, e.means()...)
	rates := slices.DeleteFunc(slices.Clone(e.Fast.Rates), (*formula.Node).IsZero)
	if len(e.Fast.Unfelt) == len(e.Fast.Fast) && len(rates) == 0 {
		return append(lines, say("The other states do not depend on them. A mean holds after its state's own transient, "+
			"and while the time that the state remembers is short."))
	}
	if len(rates) == 0 {
		return append(lines, plain("The equation holds from the %s step on.", ordinal(e.Fast.Lag+1)))
	}
	if varying := slices.DeleteFunc(rates, func(λ *formula.Node) bool { return λ.Op == formula.OpConst }); len(varying) > 0 {
		lines = append(lines, sayList("This needs each of these below 1: ", each.Of(varying, magnitude)))
	}
	decay := e.Fast.Decay
	if decay.IsZero() {
		return lines
	}
	length := say("The equation holds after a transient that dies away like %s", formula.Pow(decay, formula.Symbol("k", formula.Shape{})))
	if steps, ok := e.transientSteps(); ok {
		length.text[1] += fmt.Sprintf(": to 1%% in about %d steps, at the parameters' values", steps)
	}
	length.text[1] += "."
	return append(lines, length, say("The step size must be small against %s.", formula.Sub(formula.Int(1), decay)))
}

func magnitude(λ *formula.Node) *formula.Node {
	if formula.IsKink(λ) && formula.SignOf(λ) > formula.AnySign {
		return λ
	}
	return formula.Apply("abs", λ)
}

func ordinal(n int) string {
	if words := strings.Fields("first second third fourth fifth sixth seventh eighth ninth tenth"); n <= len(words) {
		return words[n-1]
	}
	if last := n % 10; n > 20 && last >= 1 && last <= 3 {
		return strconv.Itoa(n) + []string{"st", "nd", "rd"}[last-1]
	}
	return strconv.Itoa(n) + "th"
}

// maxMeanSize bounds the term in η of a fast state's mean that is worth a line.
const maxMeanSize = 24

// means gives the mean of each fast state in terms of the slow ones.
func (e writer) means() (lines []sentence) {
	if e.Fast.Mean == nil {
		return nil
	}
	for k, u := range e.Fast.Fast {
		mean := e.Fast.Mean(k)
		if mean[0] == nil {
			continue
		}
		if e.Order == 1 || mean[1] == nil || algebra.Size(mean[1]) > maxMeanSize {
			lines = append(lines, say("The mean of %s is %s, up to a term of order %s.", u, mean[0], formula.Eta))
		} else {
			both := formula.Add(mean[0], formula.Mul(formula.Eta, mean[1]))
			lines = append(lines, say("The mean of %s is %s, up to a term of order %s.", u, both, match.Power(4).Node()))
		}
	}
	return lines
}

// startRows returns the shifted starts.
func (e writer) startRows(d *document) (rows []notation.Row) {
	for a, z := range e.Symbols() {
		if e.StartShift(a).IsZero() {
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
	return max(int(math.Ceil(math.Log(transientLeft)/math.Log(rate[0])))+e.Fast.Lag, 1), true
}

// writeChain defines the averages of an equation that has no closed form.
func (e writer) writeChain(d *document) {
	chain := e.Chain()
	if chain == nil || d.format == Claim {
		return
	}
	if len(chain.States) == 0 {
		d.paragraph(say("Angle brackets around one term are its mean along the sequence of samples, with the states frozen, and LongCov is " +
			"the sum over all lags " +
			"of the covariances along it."))
		return
	}
	d.paragraph(say("Angle brackets around one term are its mean along the stationary sequence of the fast states, with the slow ones " +
		"frozen, and LongCov is " +
		"the sum over all lags of the covariances along it. The fast states follow"))
	d.equations(each.Of(chain.States, func(z model.State) notation.Row {
		if sum := writtenOut(z); sum != nil {
			return notation.Row{Left: z.Symbol, Right: sum}
		}
		return notation.Row{Left: notation.Next(z.Symbol), Right: z.Next}
	})...)
	if slices.ContainsFunc(chain.States, func(z model.State) bool { return writtenOut(z) != nil }) {
		d.paragraph(say("where k = 0, 1, ... counts back through the samples that they have seen."))
	}
}

// writtenOut returns u as Σ λᵏ Fₖ, if u′ = λu + F with a constant λ and an F of one sample and no other fast state.
func writtenOut(z model.State) *formula.Node {
	next := algebra.FromFormula(z.Next)
	if next.Degree(z.Symbol) != 1 {
		return nil
	}
	forcing := algebra.Substitute(next, map[*formula.Node]algebra.Expr{z.Symbol: algebra.Leaf(z.Symbol).Times(0, 1)})
	λ := algebra.Fold(algebra.Mul(algebra.Sub(next, forcing), algebra.Pow(algebra.Leaf(z.Symbol), -1, 1)))
	if λ.Op == formula.OpFill {
		λ = λ.Args[0]
	}
	f := algebra.Fold(forcing)
	varies := func(n *formula.Node) bool {
		return n.Op == formula.OpSymbol && !n.Positive || n == formula.Time || len(n.Free()) > 0
	}
	onlyAtCalls := formula.Rewriter{Node: func(n *formula.Node) *formula.Node {
		if n.Op == formula.OpCall {
			return formula.Fill(formula.Pi, n.Shape)
		}
		return n
	}}
	if len(f.Free()) != 1 || f.Free()[0].Law != formula.Sample || formula.Contains(varies, λ, onlyAtCalls.Rewrite(f)) {
		return nil
	}
	steps, past := formula.Label{Law: formula.Steps, Arg: λ}.Fresh(), f.Free()[0]
	past.Name = "k"
	return formula.Mean(steps, formula.Mul(formula.Pow(λ, formula.Noise("k", steps)), formula.Relabel(f, f.Free()[0], past)))
}
