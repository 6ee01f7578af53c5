package witness

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sme/sme/derive/internal/ruleof"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/stationary"
)

// An average has only an estimate. Both sides of a comparison see the same sample
// sequences, so equal forms agree to rounding, and others are told apart by the standard error.

var effort = stationary.Effort{Groups: 16, Lanes: 64, Steps: 256}

const (
	// clearance is in standard errors. With 16 groups, chance passes it less than once in a million.
	clearance = 8
	// averageRounding is what rounding may leave of the difference of two equal averages of size 1.
	averageRounding = 1e-9
	averagedPoints  = 3
)

// findAveraged is Find for a formula that holds averages. The parameters keep their values.
func (t *Tester) findAveraged(n *formula.Node, others []*formula.Node) (*Witness, error) {
	if t.Chain == nil {
		return nil, errors.New("the rule's equation holds no average over fast states")
	}
	fixed, random := *t, rand.New(rand.NewPCG(1, 2))
	fixed.Fixed = true
	seen := false
	for _, in := range t.instances {
		symbols := each.Of(ruleof.Frozen(t.rule), in.Resize)
		for try := range averagedPoints {
			point, shown := fixed.point(in, n, symbols, random, 2*try, 1)
			point[formula.Eta.Name] = []float64{0}
			for _, z := range t.Chain.States {
				delete(shown, z.Name)
			}
			w := &Witness{Dimension: in.Problem.Dim, At: shown, on: in, point: point, estimates: map[*formula.Node][]float64{}}
			differs, err := t.estimate(w, append([]*formula.Node{n}, others...))
			switch {
			case errors.Is(err, numeric.ErrUndefined):
			case err != nil:
				return nil, err
			case differs:
				return w, nil
			default:
				seen = true
			}
		}
	}
	if !seen {
		return nil, errors.New("it is undefined at every point tried")
	}
	return nil, nil
}

// estimate fills in a witness, and reports whether the first formula is clearly not zero there.
func (t *Tester) estimate(w *Witness, formulas []*formula.Node) (bool, error) {
	_, err := w.on.Numbers()
	if err != nil {
		return false, err
	}
	estimator, err := t.Chain.New(w.on, w.point, effort, formulas)
	if err != nil {
		return false, err
	}
	values, stderr, err := estimator.At(w.point)
	if err != nil {
		return false, err
	}
	if !numeric.Finite(values[0]) {
		return false, numeric.ErrUndefined
	}
	w.Value = values[0]
	if t.random {
		w.Problem = w.on.Problem.Source.Text
	}
	for k, n := range formulas {
		w.estimates[n] = values[k]
	}
	for i, v := range w.Value {
		if math.Abs(v) > clearance*stderr[0][i]+averageRounding {
			return true, nil
		}
	}
	t.Resolution = max(t.Resolution, clearance*slices.Max(stderr[0]))
	return false, nil
}
