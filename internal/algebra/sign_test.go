package algebra

import (
	"testing"

	"github.com/sme/sme/internal/formula"
)

func TestKnownSigns(t *testing.T) {
	unit, time, c := formula.Int(1), formula.Time, formula.Parameter("c")
	s := formula.Symbol("s", formula.Shape{})
	exp := func(n ...*formula.Node) *formula.Node { return formula.Apply("exp", formula.Mul(n...)) }
	decay, later := exp(formula.Int(-1), c, time), formula.Add(unit, time)
	for name, row := range map[string]struct {
		n    *formula.Node
		sign int
	}{
		"1 − exp(−ct)":     {formula.Sub(unit, decay), 1},
		"1/(exp(−ct) − 1)": {formula.Div(unit, formula.Sub(decay, unit)), -1},
		"1 − exp(ct)":      {formula.Sub(unit, exp(c, time)), -1},
		"1 − 1/√(1 + t)":   {formula.Sub(unit, formula.Pow(later, formula.Frac(-1, 2))), 1},
		"1 − 2^t":          {formula.Sub(unit, formula.Pow(formula.Int(2), time)), -1},
		"log(1 + t)":       {formula.Apply("log", later), 1},
		"1 − sigmoid(s)":   {formula.Sub(unit, formula.Apply("sigmoid", s)), 1},
		"1 − 2 exp(−ct)":   {formula.Sub(unit, formula.Mul(formula.Int(2), decay)), 0},
		"1 − c exp(−ct)":   {formula.Sub(unit, formula.Mul(c, decay)), 0},
		"1 − exp(st)":      {formula.Sub(unit, exp(s, time)), 0},
		"1 − c^t":          {formula.Sub(unit, formula.Pow(c, time)), 0},
		"1 − 1/(c + t)":    {formula.Sub(unit, formula.Div(unit, formula.Add(c, time))), 0},
		"1 − two decays":   {formula.Sub(formula.Sub(unit, decay), exp(formula.Int(-1), time)), 0},
		"log t":            {formula.Apply("log", time), 0},
		"|s|":              {formula.Apply("abs", s), 0},
	} {
		if got := knownSign(FromFormula(row.n)); got != row.sign {
			t.Errorf("%s: got %d, want %d", name, got, row.sign)
		}
	}
}
