package numeric

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sme/sme/internal/formula"
	"gonum.org/v1/gonum/floats"
)

// hermitePoints are the Gauss–Hermite rules tried in turn, until two agree.
var hermitePoints = []int{6, 10, 16, 24, 40, 64, 100, 160}

// kinkGrade is the first rule whose nodes reach past 8 standard deviations, so that it misses no kink that matters.
const kinkGrade = 3

// agreement is how close two quadratures must be, relative to the mean size of the body,
// to count as converged: well above rounding, and below what any check resolves.
const agreement = 1e-10

// centreAgreement is wider, since one more node need not bring a rule nearer.
const centreAgreement = 100 * agreement

var errDiverges = errors.New("no closed form was found for a mean over Gaussian noise, and its quadrature did not converge\n" +
	"hint: use a problem whose noise is rows of a table")

// negligible is the size below which a decaying transient counts as over.
const negligible = 1e-17

// Cubature returns the nodes and weights for a mean over Gaussian, Rademacher
// or Bernoulli entries, as far as evaluation at this point has refined them.
func (e *Evaluator) Cubature(mean *formula.Node) (Cubature, error) {
	c := e.cell(mean)
	if c.moving {
		return Cubature{}, errors.New("sme has no fixed quadrature for a mean of a norm of Gaussian noise, so it cannot simulate it\n" +
			"hint: use a problem whose noise is rows")
	}
	if c.rule == nil {
		if err := e.chooseRule(c); err != nil {
			return Cubature{}, err
		}
	}
	return *c.rule, nil
}

// Outcomes returns how many values a label over rows, unit vectors or steps takes.
func (e *Evaluator) Outcomes(l formula.Label) (int, error) {
	if l.Law != formula.Steps {
		return l.Shape.Rows, nil
	}
	rate, err := e.Eval(l.Arg)
	if err != nil {
		return 0, err
	}
	n := math.Ceil(math.Log(negligible)/math.Log(math.Abs(rate[0]))) + 1
	if !(n >= 1 && n < 1e8) {
		return 0, fmt.Errorf("a transient that decays like %g^k is too long to sum", rate[0])
	}
	return int(n), nil
}

func (e *Evaluator) mean(c *cell) error {
	switch l := c.node.Label; l.Law {
	case formula.Sample:
		return errors.New("a mean over samples has no value without a problem")
	case formula.Rows, formula.Basis, formula.Steps:
		return e.enumerate(c)
	}
	if done, err := e.signMoments(c); done || err != nil {
		return err
	}
	if c.rule == nil {
		if err := e.chooseRule(c); err != nil {
			return err
		}
	}
	if c.grade >= 0 {
		if tip, found, err := e.cone(c); err != nil || found {
			c.moving = true
			return cmp.Or(err, e.aroundCone(c, tip))
		}
	}
	if _, err := e.integrate(c, *c.rule); err != nil || c.grade < 0 {
		return err
	}
	return e.refine(c)
}

func (e *Evaluator) enumerate(c *cell) error {
	l := c.node.Label
	n, err := e.Outcomes(l)
	if err != nil {
		return err
	}
	d, body, value := e.draw(l), c.args[0], make([]float64, 1)
	if l.Law == formula.Basis {
		value = make([]float64, n)
	}
	clear(c.value)
	for k := range n {
		if l.Law == formula.Basis {
			value[max(k-1, 0)] = 0
			value[k] = 1
		} else {
			value[0] = float64(k)
		}
		e.set(d, value)
		if err := e.update(body); err != nil {
			return err
		}
		floats.Add(c.value, body.value)
	}
	if l.Law == formula.Rows {
		floats.Scale(1/float64(n), c.value)
	}
	return nil
}

// DegreeIn returns a bound on the degree of n in the noise that l draws.
func DegreeIn(n *formula.Node, l formula.Label) int {
	return formula.Degree(n, func(m *formula.Node) bool { return m.Op == formula.OpNoise && m.Label == l })
}

func (e *Evaluator) chooseRule(c *cell) error {
	l, body := c.node.Label, c.node.Args[0]
	p := []float64{0}
	if l.Arg != nil {
		var err error
		p, err = e.Eval(l.Arg)
		if err != nil {
			return err
		}
	}
	degree := DegreeIn(body, l)
	rule, err := Exact(l.Law, p[0], l.Shape.Len(), degree)
	c.grade = -1
	if l.Law == formula.Normal && degree == formula.Unbounded {
		holds := func(match func(*formula.Node) bool) bool {
			return formula.Contains(func(m *formula.Node) bool { return match(m) && slices.Contains(m.Free(), l) }, body)
		}
		if holds(isJump) { // two rules could agree by missing it
			return errDiverges
		}
		c.grade = 1
		if holds(formula.IsKink) {
			c.grade = kinkGrade
		}
		rule, err = Product(l.Law, 0, l.Shape.Len(), hermitePoints[c.grade])
	}
	if err == nil {
		c.rule = &rule
	}
	return err
}

// integrate sets the mean by a cubature, and returns the mean size of the body.
func (e *Evaluator) integrate(c *cell, rule Cubature) (size float64, err error) {
	d, body := e.draw(c.node.Label), c.args[0]
	clear(c.value)
	for k, w := range rule.Weights {
		e.set(d, rule.Node(k))
		if err := e.update(body); err != nil {
			return 0, err
		}
		floats.AddScaled(c.value, w, body.value)
		size += math.Abs(w) * floats.Norm(body.value, 1)
	}
	return size, nil
}

// refine moves to finer Gauss–Hermite rules until the last two agree.
func (e *Evaluator) refine(c *cell) error {
	dim := c.rule.Dim
	fine := slices.Clone(c.value)
	coarse, err := Product(formula.Normal, 0, dim, hermitePoints[c.grade-1])
	if err != nil {
		return err
	}
	size, err := e.integrate(c, coarse)
	for err == nil && floats.Distance(fine, c.value, 1) > agreement*size {
		c.grade++
		if c.grade == len(hermitePoints) {
			c.rule = nil
			return errDiverges
		}
		rule, tooLarge := Product(formula.Normal, 0, dim, hermitePoints[c.grade])
		if tooLarge != nil {
			c.rule = nil
			return errDiverges
		}
		c.rule = &rule
		size, err = e.integrate(c, rule)
		for i := range fine {
			fine[i], c.value[i] = c.value[i], fine[i]
		}
	}
	if err == nil {
		err = e.checkCentre(c, fine)
	}
	copy(c.value, fine)
	return err
}

// checkCentre holds a mean against a rule with a node at 0. The others have none, so they agree on any steep step near it.
func (e *Evaluator) checkCentre(c *cell, mean []float64) error {
	odd, err := Product(formula.Normal, 0, c.rule.Dim, hermitePoints[c.grade-1]+1)
	if err != nil {
		return err
	}
	size, err := e.integrate(c, odd)
	if err == nil && floats.Distance(mean, c.value, 1) > centreAgreement*size { // a body that is not defined at 0 says nothing
		c.rule = nil
		return errDiverges
	}
	return err
}

func isJump(n *formula.Node) bool {
	return n.Op == formula.OpApply && (n.Name == "sign" || formula.IsDirac(n.Name))
}
