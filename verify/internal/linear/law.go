package linear

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"
)

// maxOutcomeEntries bounds the numbers kept for all the outcomes of a random map.
const maxOutcomeEntries = 1 << 25

// exact reports whether outcomes gives exact second moments.
func (m *Map) exact() bool {
	return !slices.ContainsFunc(m.labels, func(l formula.Label) bool { return l.Law == formula.Normal && m.degreeIn(l) == formula.Unbounded })
}

func (m *Map) degreeIn(l formula.Label) (degree int) {
	for _, n := range m.values {
		degree = max(degree, numeric.DegreeIn(n, l))
	}
	return degree
}

// outcomes draws each outcome in turn and calls visit with its weight. A Gaussian
// that does not enter polynomially gets a rule with so many points. Each outcome
// will take entries numbers to store.
func (e *evaluation) outcomes(points, entries int, visit func(weight float64)) error {
	var rules []numeric.Cubature
	counts, total := []int{1}, float64(entries)
	for _, l := range e.labels {
		p, degree := 0.0, e.degreeIn(l)
		if l.Arg != nil {
			p = e.all([]*formula.Node{l.Arg})[0]
		}
		var rule numeric.Cubature
		var err error
		switch {
		case l.Law == formula.Rows:
			rule = numeric.Cubature{Dim: 1, Weights: slices.Repeat([]float64{1 / float64(l.Shape.Rows)}, l.Shape.Rows)}
			for k := range l.Shape.Rows {
				rule.Nodes = append(rule.Nodes, float64(k))
			}
		case l.Law == formula.Normal && degree == formula.Unbounded:
			rule, err = numeric.Product(l.Law, p, l.Shape.Len(), points)
		default:
			rule, err = numeric.Exact(l.Law, p, l.Shape.Len(), min(2*degree, formula.Unbounded))
		}
		if err != nil {
			return err
		}
		rules, counts, total = append(rules, rule), append(counts, len(rule.Weights)), total*float64(len(rule.Weights))
	}
	if total > maxOutcomeEntries || total/float64(entries) > 2e5 {
		return errors.New("one step has too many outcomes to sum")
	}
	at := make([]int, len(counts))
	for each := combin.NewCartesianGenerator(counts); each.Next() && e.err == nil; {
		weight := 1.0
		for k, node := range each.Product(at)[1:] {
			e.Draw(e.labels[k], rules[k].Node(node)...)
			weight *= rules[k].Weights[node]
		}
		visit(weight)
	}
	return e.err
}

// outcome is [Jacobian | value] of a random map, with its weight.
type outcome struct {
	weight float64
	g      *mat.Dense
}

// law is the mean of a random affine map, and its outcomes less the mean. If the
// Jacobian is not random there is only a covariance.
type law struct {
	mean       *mat.Dense
	outcomes   []outcome
	covariance *mat.Dense
}

// The sizes of the two Gauss–Hermite rules that must agree.
const coarsePoints, finePoints = 12, 20

// law linearises a random map at z. solve, if not nil, turns each outcome into another.
func (m *Map) law(constants numeric.Point, z []float64, solve func(*mat.Dense) (*mat.Dense, error)) (law, error) {
	if m.exact() && (solve == nil || m.additive()) {
		return m.lawBy(0, constants, z, solve)
	}
	coarse, err := m.lawBy(coarsePoints, constants, z, solve)
	if err != nil {
		return law{}, err
	}
	fine, err := m.lawBy(finePoints, constants, z, solve)
	if err == nil && (!mat.EqualApprox(coarse.mean, fine.mean, 1e-6) || math.Abs(coarse.variance()-fine.variance()) > 1e-4*fine.variance()) {
		err = errors.New("no closed form was found for a mean over Gaussian noise, and its quadrature does not converge")
	}
	return fine, err
}

func (l law) variance() (total float64) {
	if l.covariance != nil {
		return mat.Trace(l.covariance)
	}
	for _, o := range l.outcomes {
		total += o.weight * floats.Dot(o.g.RawMatrix().Data, o.g.RawMatrix().Data)
	}
	return total
}

func (m *Map) lawBy(points int, constants numeric.Point, z []float64, solve func(*mat.Dense) (*mat.Dense, error)) (l law, err error) {
	if solve == nil && m.overRows() != nil {
		return m.overRows().law(constants, z)
	}
	e := m.at(constants, z)
	if solve == nil && m.additive() {
		return e.additiveLaw(points)
	}
	// The outcomes are the inner loop, since a mean over all rows is taken anew for each column.
	e.eachColumn(func(column int, formulas []*formula.Node) {
		k := 0
		err = cmp.Or(err, e.outcomes(points, m.Out*(m.In+1), func(weight float64) {
			if k == len(l.outcomes) {
				l.outcomes = append(l.outcomes, outcome{weight, mat.NewDense(m.Out, m.In+1, nil)})
			}
			l.outcomes[k].g.SetCol(column, e.all(formulas))
			k++
		}))
	})
	for k := 0; k < len(l.outcomes) && solve != nil && err == nil; k++ {
		l.outcomes[k].g, err = solve(l.outcomes[k].g)
	}
	if err != nil {
		return l, err
	}
	rows, cols := l.outcomes[0].g.Dims()
	l.mean = mat.NewDense(rows, cols, nil)
	for _, o := range l.outcomes {
		floats.AddScaled(l.mean.RawMatrix().Data, o.weight, o.g.RawMatrix().Data)
	}
	for _, o := range l.outcomes {
		o.g.Sub(o.g, l.mean)
	}
	return l, checkFinite(l.mean)
}

func (e *evaluation) additiveLaw(points int) (l law, err error) {
	mean, covariance, err := e.spread(points)
	if err != nil {
		return l, err
	}
	l.mean, l.covariance = e.affine(), covariance
	l.mean.SetCol(e.In, mean)
	return l, errors.Join(e.err, checkFinite(l.mean))
}

// spread returns the mean and covariance of the map's value.
func (e *evaluation) spread(points int) ([]float64, *mat.Dense, error) {
	var weights, values []float64
	if err := e.outcomes(points, e.Out, func(weight float64) {
		weights, values = append(weights, weight), append(values, e.all(e.values)...)
	}); err != nil {
		return nil, nil, err
	}
	centred, mean := mat.NewDense(len(weights), e.Out, values), mat.NewVecDense(e.Out, nil)
	mean.MulVec(centred.T(), mat.NewVecDense(len(weights), weights))
	weighted := mat.NewDense(len(weights), e.Out, nil)
	for k, w := range weights {
		floats.Sub(centred.RawRowView(k), mean.RawVector().Data)
		floats.ScaleTo(weighted.RawRowView(k), w, centred.RawRowView(k))
	}
	var covariance mat.Dense
	covariance.Mul(weighted.T(), centred)
	return mean.RawVector().Data, &covariance, nil
}

func checkFinite(m *mat.Dense) error {
	if !numeric.Finite(m.RawMatrix().Data) {
		return errors.New("the coefficients or their derivatives are not finite at this point")
	}
	return nil
}
