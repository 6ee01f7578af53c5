package subject

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/verify/internal/local"
)

// draw is the law that compiled code makes of one normal or uniform.
type draw struct {
	label    formula.Label
	gaussian bool
	p        float64 // the chance of the low outcome, for a normal that is cut at a threshold
	rows     int     // that a uniform chooses from
}

// draws are those of one step, in the order that package codegen documents.
type draws struct{ normals, uniforms []draw }

func (s *Subject) draws(start numeric.Point) (all draws, err error) {
	rows, _ := s.On.Problem.Shape()
	resize := s.On.Problem.Sizes().Rewriter()
	var labels []formula.Label
	for _, l := range s.On.Rule.Draws {
		if l.Law != formula.Sample {
			labels = append(labels, resize.Label(l))
			continue
		}
		members, err := s.On.Members(l)
		if err != nil {
			return all, err
		}
		labels = append(labels, slices.Concat(members...)...)
		if rows > 1 {
			all.uniforms = append(all.uniforms, slices.Repeat([]draw{{rows: rows}}, len(members))...)
		}
	}
	for _, l := range labels {
		d := draw{label: l, gaussian: l.Law == formula.Normal}
		switch l.Law {
		case formula.Rows:
			continue
		case formula.Rademacher:
			d.p = 0.5
		case formula.Bernoulli:
			p, err := s.On.Eval(l.Arg, start)
			if err != nil {
				return all, err
			}
			d.p = p[0]
		}
		all.normals = append(all.normals, slices.Repeat([]draw{d}, l.Shape.Len())...)
	}
	return all, nil
}

// inEpoch returns the draws of some steps from the start of an epoch, in which each uniform picks one of the rows that are left.
func (all draws) inEpoch(steps int, batches []int) draws {
	if batches == nil {
		return all
	}
	epoch, rows := draws{normals: slices.Repeat(all.normals, steps)}, all.uniforms[0].rows
	for k := range steps {
		for _, size := range batches {
			for b := range size {
				epoch.uniforms = append(epoch.uniforms, draw{rows: rows - (k*size+b)%rows})
			}
		}
	}
	return epoch
}

// beyond is a normal that lies past any threshold.
const beyond = 40

// outcomes returns the values of a discrete draw, and their chances.
func (d draw) outcomes() (values, weights []float64) {
	if d.rows == 0 {
		return []float64{-beyond, beyond}, []float64{d.p, 1 - d.p}
	}
	for row := range d.rows {
		values, weights = append(values, (float64(row)+0.5)/float64(d.rows)), append(weights, 1/float64(d.rows))
	}
	return values, weights
}

// degrees are those of the Gaussian quadratures, in the order of preference. Each is checked against the next.
var degrees = []int{47, 35, 27, 19, 13, 9, 7, 5}

var errTooManyOutcomes = errors.New("one step has too many outcomes to sum")

// count returns the outcomes of the discrete draws, and how many are Gaussian.
func (all draws) count() (discrete float64, gaussians int) {
	discrete = 1
	for _, d := range slices.Concat(all.normals, all.uniforms) {
		if d.gaussian {
			gaussians++
		} else {
			discrete *= float64(cmp.Or(d.rows, 2))
		}
	}
	return discrete, gaussians
}

// cubatures is [local.Code.Draws], for a step that is smooth between the breaks of each Gaussian draw. They may be nil.
func (all draws) cubatures(wanted, most int, breaks [][]float64) ([]local.Cubature, error) {
	discrete, gaussians := all.count()
	if discrete > float64(most) {
		return nil, errTooManyOutcomes
	}
	if gaussians == 0 {
		return []local.Cubature{all.product(numeric.Cubature{Weights: []float64{1}})}, nil
	}
	nodes := func(degree int) float64 { return gaussianNodes(gaussians, degree) }
	rule := func(degree int) (numeric.Cubature, error) { return numeric.Exact(formula.Normal, 0, gaussians, degree) }
	if breaks != nil {
		nodes = func(degree int) float64 { return piecewiseNodes(breaks, degree) }
		rule = func(degree int) (numeric.Cubature, error) { return piecewise(breaks, degree) }
	}
	for k, degree := range degrees[:len(degrees)-1] {
		limit := min(wanted, most)
		if k == len(degrees)-2 {
			limit = most
		}
		if discrete*nodes(degree) > float64(limit) {
			continue
		}
		fine, errFine := rule(degree)
		coarse, errCoarse := rule(degrees[k+1])
		if errFine == nil && errCoarse == nil {
			return []local.Cubature{all.product(fine), all.product(coarse)}, nil
		}
	}
	return nil, errTooManyOutcomes
}

// gaussianNodes returns the size of the smaller of the product rule and Smolyak's.
func gaussianNodes(dim, degree int) float64 {
	level, sparse := degree/2, 1.0
	for k := 1; k <= level; k++ {
		sparse *= float64(2*dim+k) / float64(k)
	}
	return min(sparse, math.Pow(float64(level+1), float64(dim)))
}

// product crosses a rule for the Gaussian draws with every outcome of the others.
func (all draws) product(gaussian numeric.Cubature) local.Cubature {
	weights := slices.Clone(gaussian.Weights)
	list := slices.Concat(all.normals, all.uniforms)
	columns, next := make([][]float64, len(list)), 0
	for j, d := range list {
		if !d.gaussian {
			continue
		}
		for k := range weights {
			columns[j] = append(columns[j], gaussian.Node(k)[next])
		}
		next++
	}
	for j, d := range list {
		if d.gaussian {
			continue
		}
		values, chances := d.outcomes()
		for i, column := range columns {
			columns[i] = slices.Repeat(column, len(values))
		}
		var crossed []float64
		for k, v := range values {
			for _, w := range weights {
				columns[j], crossed = append(columns[j], v), append(crossed, w*chances[k])
			}
		}
		weights = crossed
	}
	return local.Cubature{Weights: weights, Normals: columns[:len(all.normals)], Uniforms: columns[len(all.normals):]}
}
