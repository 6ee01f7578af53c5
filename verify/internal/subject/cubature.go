package subject

import (
	"errors"
	"math"
	"slices"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// CheckCubatures follows the noiseless path from the hand-over until a time, and refuses an equation
// whose Gaussian quadratures, which were chosen at the start, stop being exact on it.
func (s *Subject) CheckCubatures(eta, time, handover float64) error {
	p := s.Processes[len(s.Orders)-1]
	if p.Chain != nil { // its means are sampled
		return nil
	}
	var sizes []*formula.Node
	for _, b := range p.Drift {
		sizes = append(sizes, formula.Total(formula.Fill(formula.Pow(b, formula.Int(2)), formula.Vector(b.Shape.Rows))))
	}
	size := formula.Add(sizes...)
	special, err := s.On.Specialize(formula.MatrixFree(size))
	if err != nil || !needsQuadrature(special) {
		return err
	}
	c, err := codegen.Compile(p, s.On, eta)
	if err != nil {
		return err
	}
	functions, errFunctions := c.Functions(size)
	batch, errBatch := c.Batch(1)
	point, errStart := s.On.Start(eta)
	if err := errors.Join(errFunctions, errBatch, errStart); err != nil {
		return err
	}
	compiled, err := functions.Batch(1)
	if err != nil {
		return err
	}
	setup, err := s.SetupOn(nil, eta, handover)
	if err != nil {
		return err
	}
	const looks = 4
	equation := setup.Judged()
	steps := looks * min(int(math.Ceil(time/eta/looks)), 50)
	y, z, got, h := slices.Clone(equation.Equation), slices.Clone(c.Algorithm), []float64{0}, (time-equation.Lead)/float64(steps)
	for k := 1; k <= steps; k++ {
		t := equation.Begin() + float64(k)*h
		batch.Flow(y, t-h, h)
		if k%(steps/looks) != 0 || !numeric.Finite(y) {
			continue
		}
		for j, place := range c.Slow {
			z[place] = y[j]
		}
		rest := z
		for _, state := range s.On.Rule.States {
			point[state.Name], rest = rest[:len(point[state.Name])], rest[len(point[state.Name]):]
		}
		point[formula.Time.Name] = []float64{t}
		compiled(got, z, t)
		want, err := numeric.New(point).Eval(special)
		if err != nil || math.Abs(math.Sqrt(got[0])-math.Sqrt(want[0])) > quadratureAccuracy/10*(1+math.Sqrt(want[0])) {
			return errors.New("no closed form was found for a mean over Gaussian noise, and its quadrature stops converging along the path\n" +
				"hint: try a shorter time, or a problem whose noise is rows")
		}
	}
	return nil
}

// needsQuadrature reports whether a formula holds a Gaussian mean of what is no polynomial.
func needsQuadrature(special *formula.Node) bool {
	return formula.Contains(func(n *formula.Node) bool {
		return n.Op == formula.OpMean && n.Label.Law == formula.Normal && numeric.DegreeIn(n.Args[0], n.Label) == formula.Unbounded
	}, special)
}
