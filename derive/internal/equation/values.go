package equation

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// Values are the coefficients of an equation at a point, by power of η. States
// are flattened in the order of their declaration.
type Values struct {
	Drift     map[match.Power][]float64   `json:"drift"`
	Diffusion map[match.Power][][]float64 `json:"diffusion"`
	// Start is the shift of the initial value, for a rule with fast states.
	Start map[match.Power][]float64 `json:"start,omitempty"`
}

// At evaluates the coefficients on the equation's problem. Powers whose term is
// zero for every objective are left out.
func (e *Equation) At(point numeric.Point) (v *Values, err error) {
	if e.On == nil {
		return nil, errors.New("numbers need a problem")
	}
	v = &Values{Drift: map[match.Power][]float64{}, Diffusion: map[match.Power][][]float64{}}
	values := func(n *formula.Node) []float64 {
		entries, failed := e.On.Eval(n, point)
		if failed == nil && !numeric.Finite(entries) {
			failed = fmt.Errorf("the equation is singular at this point, or outside its domain")
		}
		if failed != nil {
			panic(&algebra.Error{Message: failed.Error()})
		}
		for i := range entries {
			entries[i] += 0 // turns −0 into 0
		}
		return entries
	}
	nonzero := func(x algebra.Expr) bool { return !x.IsZero() }
	return v, algebra.Try(func() {
		fold := e.folder()
		for q, drift := range e.General.Drift {
			for _, b := range drift {
				if slices.ContainsFunc(drift, nonzero) {
					v.Drift[match.Power(q)] = append(v.Drift[match.Power(q)], values(fold(b))...)
				}
			}
		}
		for q, blocks := range e.General.Diffusion {
			for a, row := range blocks {
				if !slices.ContainsFunc(slices.Concat(blocks...), nonzero) {
					break
				}
				rows := make([][]float64, e.On.Resize(e.Symbols()[a]).Shape.Len())
				for _, block := range row {
					entries := values(fold(block))
					for i, width := 0, len(entries)/len(rows); i < len(rows); i++ {
						rows[i] = append(rows[i], entries[i*width:(i+1)*width]...)
					}
				}
				v.Diffusion[match.Power(q)] = append(v.Diffusion[match.Power(q)], rows...)
			}
		}
		if e.Fast != nil && e.Fast.Shift != nil {
			v.Start = map[match.Power][]float64{2: slices.Concat(each.Place(e.States, func(a int) []float64 { return values(e.Fast.Shift[a]) })...)}
		}
	})
}
