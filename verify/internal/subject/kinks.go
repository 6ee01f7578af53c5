package subject

import (
	"errors"
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// Two quadratures could agree by both missing a kink or a jump. So each one in the Gaussian draws is found from
// its own argument, which must be piecewise affine in one draw, and the quadratures keep to the pieces between.

var errKinked = errors.New("the step has a kink or a jump in its Gaussian noise that could not be located, which defeats quadrature")

// kink is not smooth where an entry of its argument is zero. That depends on one entry of the noise: the same, or the only one.
type kink struct {
	argument *formula.Node
	noise    formula.Label
}

// gaussianKinks returns those of a step, each after those that lie within it.
func (s *Subject) gaussianKinks() (kinks []kink, err error) {
	if s.Processes[0].Chain != nil { // they do no harm to sampling
		return nil, nil
	}
	gaussians := func(n *formula.Node) []formula.Label {
		return slices.DeleteFunc(slices.Clone(n.Free()), func(l formula.Label) bool { return l.Law != formula.Normal })
	}
	entrywise := []formula.Op{formula.OpNoise, formula.OpAlias, formula.OpAdd, formula.OpMul, formula.OpPow, formula.OpApply}
	mixes := func(n *formula.Node) bool {
		return len(gaussians(n)) > 1 || len(gaussians(n)) == 1 && !slices.Contains(entrywise, n.Op)
	}
	seen, mixed := map[*formula.Node]bool{}, false
	var visit func(n *formula.Node)
	visit = func(n *formula.Node) {
		if seen[n] {
			return
		}
		seen[n] = true
		for _, a := range n.Args {
			visit(a)
		}
		if formula.IsKink(n) && len(gaussians(n)) > 0 {
			kinks, mixed = append(kinks, kink{formula.RoughAt(n), gaussians(n)[0]}), mixed || formula.Contains(mixes, n)
		}
	}
	for _, z := range s.On.Rule.States {
		next, err := s.On.Specialize(z.Next)
		if err != nil {
			return nil, err
		}
		visit(next)
	}
	if mixed || kinks != nil && s.On.Rule.Implicit {
		return nil, errKinked
	}
	return kinks, nil
}

const (
	// mostBreaks bounds those of one noise, and the outcomes of the discrete draws in one argument.
	mostBreaks = 256
	// Breaks that are closer than sameBreak differ by rounding, and an argument is affine if it is that to within straight of its size.
	sameBreak, straight = 1e-14, 1e-10
)

// breaks returns, for each Gaussian draw, the values at which a step from a point is not smooth, in order. It is nil if there are no kinks.
func (all draws) breaks(kinks []kink, point numeric.Point) (breaks [][]float64, err error) {
	if kinks == nil {
		return nil, nil
	}
	found := map[formula.Label][][]float64{} // by entry
	for _, k := range kinks {
		if found[k.noise] == nil {
			found[k.noise] = make([][]float64, k.noise.Shape.Len())
		}
		evaluator := numeric.New(point)
		err := eachOutcome(evaluator, k.argument.Free(), func() error { return k.addZeros(evaluator, found[k.noise]) })
		if err != nil {
			return nil, err
		}
	}
	for _, d := range all.normals {
		if own := found[d.label]; len(own) > 0 {
			breaks, found[d.label] = append(breaks, own[0]), own[1:]
		} else if d.gaussian {
			breaks = append(breaks, nil)
		}
	}
	for _, left := range found {
		if len(left) > 0 { // the noise is none of the step's draws
			return nil, errKinked
		}
	}
	return breaks, nil
}

// eachOutcome calls visit with each outcome of the discrete ones among some labels drawn.
func eachOutcome(e *numeric.Evaluator, labels []formula.Label, visit func() error) error {
	labels = slices.DeleteFunc(slices.Clone(labels), func(l formula.Label) bool { return l.Law == formula.Normal })
	total := 1.0
	for _, l := range labels {
		total *= outcomeCount(l)
	}
	if total > mostBreaks {
		return errTooManyOutcomes
	}
	for outcome := range int(total) {
		for _, l := range labels {
			count := int(outcomeCount(l))
			e.Draw(l, outcomeOf(l, outcome%count)...)
			outcome /= count
		}
		if err := visit(); err != nil {
			return err
		}
	}
	return nil
}

func outcomeCount(l formula.Label) float64 {
	if l.Law == formula.Rows {
		return float64(l.Shape.Rows)
	}
	return math.Pow(2, float64(l.Shape.Len()))
}

// outcomeOf returns a row number, or the entries that the bits of a number stand for.
func outcomeOf(l formula.Label, number int) (values []float64) {
	if l.Law == formula.Rows {
		return []float64{float64(number)}
	}
	for j := range l.Shape.Len() {
		bit := float64(number >> j & 1)
		if l.Law == formula.Rademacher {
			bit = 2*bit - 1
		}
		values = append(values, bit)
	}
	return values
}

// addZeros adds those of the argument to the breaks of each entry of the noise, between which it must be affine.
func (k kink) addZeros(e *numeric.Evaluator, breaks [][]float64) (err error) {
	size := k.argument.Shape.Len()
	if len(breaks) != 1 && len(breaks) != size {
		return errKinked
	}
	at := func(draw float64) []float64 {
		e.Draw(k.noise, slices.Repeat([]float64{draw}, len(breaks))...)
		values, failure := e.Eval(k.argument)
		if failure != nil {
			values, err = make([]float64, size), failure
		}
		return values
	}
	lowest, highest := at(-reach), at(reach)
	for i := range size {
		own := &breaks[i%len(breaks)]
		ends := slices.Concat([]float64{-reach}, *own, []float64{reach})
		for p, from := range ends[:len(ends)-1] {
			value := func(share float64) float64 { return at(from + float64(share*(ends[p+1]-from)))[i] }
			low, high := value(0.25), value(0.75)
			for _, share := range []float64{0.01, 1 / math.E, 0.5, 0.99} {
				bend := value(share) - low - float64((2*share-0.5)*(high-low))
				if !(math.Abs(bend) <= straight*(math.Abs(low)+math.Abs(high)+math.Abs(lowest[i])+math.Abs(highest[i]))) {
					return errKinked
				}
			}
			zero := from + float64((0.25+low/(low-high)/2)*(ends[p+1]-from))
			if zero > from+sameBreak && zero < ends[p+1]-sameBreak {
				*own = append(*own, zero)
			}
		}
		if slices.Sort(*own); len(*own) > mostBreaks {
			return errTooManyOutcomes
		}
	}
	return err
}
