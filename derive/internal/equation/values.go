package equation

import (
	"errors"
	"slices"

	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/stationary"
)

// Values are the coefficients of an equation at a point, by power of η. States
// are flattened in the order of their declaration.
type Values struct {
	Drift     map[match.Power][]float64   `json:"drift"`
	Diffusion map[match.Power][][]float64 `json:"diffusion"`
	// Start is the shift of the initial value, for a rule with fast states.
	Start map[match.Power][]float64 `json:"start,omitempty"`
	// Stderr has the standard errors of Drift and Diffusion, if they are averages that were estimated.
	Stderr *Values `json:"stderr,omitempty"`
}

// At evaluates the coefficients on the equation's problem. Powers whose term is
// zero for every objective are left out.
func (e *Equation) At(point numeric.Point) (v *Values, err error) {
	if e.On == nil {
		return nil, errors.New("numbers need a problem")
	}
	var drift, diffusion, shift []*formula.Node
	failure := algebra.Try(func() {
		fold := e.folder()
		drift = each.Of(slices.Concat(e.General.Drift...), fold)
		diffusion = each.Of(slices.Concat(slices.Concat(e.General.Diffusion...)...), fold)
	})
	if e.Fast != nil && e.Handover == "" {
		shift = e.Fast.Shift
	}
	if failure != nil {
		return nil, failure
	}
	values, stderr, err := e.evaluate(slices.Concat(drift, diffusion, shift), point)
	if err != nil {
		return nil, err
	}
	if !numeric.Finite(slices.Concat(values...)) {
		return nil, errors.New("the equation is singular at this point, or outside its domain")
	}
	v = e.byPower(values)
	if shift != nil {
		v.Start = map[match.Power][]float64{2: slices.Concat(values[len(values)-len(shift):]...)}
	}
	if stderr != nil {
		v.Stderr = e.byPower(stderr)
	}
	return v, nil
}

// evaluate returns the entries of the formulas, and their standard errors if they are estimated.
func (e *Equation) evaluate(formulas []*formula.Node, point numeric.Point) (values, stderr [][]float64, err error) {
	if chain := e.Chain(); chain != nil {
		estimator, err := chain.New(e.On, point, stationary.Fine, formulas)
		if err != nil {
			return nil, nil, err
		}
		return estimator.At(point)
	}
	for _, n := range formulas {
		entries, err := e.On.Eval(n, point)
		if err != nil {
			return nil, nil, err
		}
		for i := range entries {
			entries[i] += 0 // turns −0 into 0
		}
		values = append(values, entries)
	}
	return values, nil, nil
}

// byPower sorts the entries of the drifts, and then of the blocks of the diffusion matrices.
func (e *Equation) byPower(entries [][]float64) *Values {
	v := &Values{Drift: map[match.Power][]float64{}, Diffusion: map[match.Power][][]float64{}}
	nonzero := func(x algebra.Expr) bool { return !x.IsZero() }
	take := func() (own [][]float64) {
		own, entries = entries[:len(e.States)], entries[len(e.States):]
		return own
	}
	for q, drift := range e.General.Drift {
		if own := take(); slices.ContainsFunc(drift, nonzero) {
			v.Drift[match.Power(q)] = slices.Concat(own...)
		}
	}
	for q, blocks := range e.General.Diffusion {
		var matrix [][]float64
		for _, z := range e.Symbols() {
			rows := make([][]float64, e.On.Resize(z).Shape.Len())
			for _, block := range take() {
				for i, width := 0, len(block)/len(rows); i < len(rows); i++ {
					rows[i] = append(rows[i], block[i*width:][:width]...)
				}
			}
			matrix = append(matrix, rows...)
		}
		if slices.ContainsFunc(slices.Concat(blocks...), nonzero) {
			v.Diffusion[match.Power(q)] = matrix
		}
	}
	return v
}
