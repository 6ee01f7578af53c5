package derive

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// Process is an equation in the form that is simulated: each coefficient is one
// formula of the states, t, η and the parameters.
type Process struct {
	Rule  *model.Rule
	Order int
	// States are the places in the rule of the states that the equation moves.
	// Everything else is indexed like States.
	States    []int
	Start     []*formula.Node // in terms of the rule's first values
	Drift     []*formula.Node
	Diffusion [][]*formula.Node // nil if there is no noise
	// Noise, if not nil, is a centred random vector of the rule's own draws whose
	// covariance is the diffusion matrix. Where that has several powers of η, Noise
	// completes it to a square, which changes it beyond the order only.
	Noise []*formula.Node
	// LargeNoise says that the diffusion does not vanish with η.
	LargeNoise bool
	// CountsSteps says that the rule has a schedule in k, which the equation does not show.
	CountsSteps bool
	// Decay, if not nil, is the factor by which the transient of the fast states shrinks in a step.
	Decay *formula.Node
}

// sum returns Σ (√η)^q·term(q) for q below n.
func sum(n int, shape formula.Shape, term func(q int) *formula.Node) *formula.Node {
	terms := []*formula.Node{formula.Zero(shape)}
	for q := range n {
		terms = append(terms, formula.Mul(Power(q).node(), term(q)))
	}
	return formula.Add(terms...)
}

func blockShape(a, b *formula.Node) formula.Shape { return formula.Outer(a, b).Shape }

// Process returns the equation for simulation.
func (e *Equation) Process() (p *Process, err error) {
	p = &Process{Rule: e.Rule, Order: e.Order, States: e.states, CountsSteps: e.countsSteps}
	c, z := e.general, e.symbols()
	err = algebra.Try(func() {
		for a := range z {
			p.Drift = append(p.Drift, sum(len(c.drift), z[a].Shape, func(q int) *formula.Node { return algebra.FoldForCode(c.drift[q][a]) }))
			p.Diffusion = append(p.Diffusion, byState(e.states, func(b int) *formula.Node {
				return sum(len(c.diffusion), blockShape(z[a], z[b]), func(q int) *formula.Node { return algebra.FoldForCode(c.diffusion[q][a][b]) })
			}))
			if c.noise != nil {
				p.Noise = append(p.Noise, sum(len(c.noise), z[a].Shape, func(q int) *formula.Node {
					return algebra.FoldForCode(algebra.Sub(c.noise[q][a], algebra.Expect(c.noise[q][a])))
				}))
			}
			p.LargeNoise = p.LargeNoise || !c.diffusion[0][a][a].IsZero()
			if p.Start = append(p.Start, z[a]); e.fast != nil {
				p.Start[a], p.Decay = formula.Add(z[a], formula.Mul(formula.Eta, e.fast.startShift(a))), e.fast.decay()
			}
		}
	})
	p.dropZeroDiffusion()
	return p, e.Rule.Locate(err)
}

// Fluctuation returns the process with, for its Noise, all that is random in one
// step of the algorithm through one power of η beyond the first, per √η. That is not
// the equation's noise: it follows the algorithm, for use in a control variate. It
// returns nil if the two are the same, or if there is no such formula.
func (e *Equation) Fluctuation() *Process {
	p, err := e.Process()
	if err != nil || p.Diffusion == nil || e.fast != nil {
		return nil
	}
	own, jumps := p.Noise, false
	p.Noise = nil
	if algebra.Try(func() {
		for a, z := range e.symbols() {
			p.Noise = append(p.Noise, sum(min(e.matcher.noiseLead(2)+2, 2*e.Order+1), z.Shape, func(q int) *formula.Node {
				noise := e.matcher.noise(a, q+1)
				jumps = jumps || noise.CrossesJump()
				return algebra.FoldForCode(noise)
			}))
		}
	}) != nil || jumps || slices.Equal(own, p.Noise) {
		return nil
	}
	return p
}

func (p *Process) dropZeroDiffusion() {
	if !slices.ContainsFunc(slices.Concat(p.Diffusion...), func(n *formula.Node) bool { return !n.IsZero() }) {
		p.Diffusion = nil
	}
}

// ClaimedProcess returns a claim's equation for simulation, as it is written.
func ClaimedProcess(rule *model.Rule, claim *model.Claim) (p *Process, err error) {
	p = &Process{Rule: rule, Order: claim.Order}
	if failure := algebra.Try(func() { err = p.fill(claim) }); failure != nil {
		err = claim.Locate(failure)
	}
	return p, err
}

func (p *Process) fill(claim *model.Claim) error {
	fast, err := reduce(p.Rule, 1)
	if err != nil {
		return err
	}
	for k := range p.Rule.States {
		if fast == nil || slices.Contains(fast.slow, k) {
			p.States = append(p.States, k)
		}
	}
	if err := covers(p.Rule, claim, p.States); err != nil {
		return err
	}
	if fast != nil {
		p.Decay = fast.decay()
	}
	var x algebra.Expander
	for _, a := range p.States {
		start := claim.Start[a].Value
		if start == nil {
			start = p.Rule.States[a].Symbol
		}
		p.Start, p.Drift = append(p.Start, start), append(p.Drift, claim.Drift[a].Value)
		p.Diffusion = append(p.Diffusion, byState(p.States, func(j int) *formula.Node {
			if b := p.States[j]; b < a {
				return formula.Transpose(claim.Diffusion[b][a].Value)
			}
			return claim.Diffusion[a][p.States[j]].Value
		}))
		p.LargeNoise = p.LargeNoise || x.Expand(claim.Diffusion[a][a].Value).Lead(2) < 2
	}
	p.dropZeroDiffusion()
	return nil
}

// covers checks that a claim has an equation for each of the states, and for no other.
func covers(rule *model.Rule, claim *model.Claim, states []int) error {
	for k, z := range rule.States {
		switch given := claim.Drift[k].Value != nil; {
		case given && !slices.Contains(states, k):
			return claim.Drift[k].Pos.Errorf("%s is a fast state, and has no equation of its own", z.Name).Hintf("give the equation of the slow states alone")
		case !given && slices.Contains(states, k):
			return claim.Pos.Errorf("the claim has no equation for the state %s", z.Name).Hintf("add a line d%s = (...)*dt", z.Name)
		}
	}
	return nil
}

// Values are the coefficients of an equation at a point, by power of η. States
// are flattened in the order of their declaration.
type Values struct {
	Drift     map[Power][]float64   `json:"drift"`
	Diffusion map[Power][][]float64 `json:"diffusion"`
	// Start is the shift of the initial value, for a rule with fast states.
	Start map[Power][]float64 `json:"start,omitempty"`
}

// At evaluates the coefficients on the equation's problem. Powers whose term is
// zero for every objective are left out.
func (e *Equation) At(point numeric.Point) (v *Values, err error) {
	if e.On == nil {
		return nil, errors.New("numbers need a problem")
	}
	v = &Values{Drift: map[Power][]float64{}, Diffusion: map[Power][][]float64{}}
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
		for q, drift := range e.general.drift {
			for _, b := range drift {
				if slices.ContainsFunc(drift, nonzero) {
					v.Drift[Power(q)] = append(v.Drift[Power(q)], values(algebra.FoldForCode(b))...)
				}
			}
		}
		for q, blocks := range e.general.diffusion {
			for a, row := range blocks {
				if !slices.ContainsFunc(slices.Concat(blocks...), nonzero) {
					break
				}
				rows := make([][]float64, e.On.Resize(e.symbols()[a]).Shape.Len())
				for _, block := range row {
					entries := values(algebra.FoldForCode(block))
					for i, width := 0, len(entries)/len(rows); i < len(rows); i++ {
						rows[i] = append(rows[i], entries[i*width:(i+1)*width]...)
					}
				}
				v.Diffusion[Power(q)] = append(v.Diffusion[Power(q)], rows...)
			}
		}
		if e.fast != nil && e.fast.shift != nil {
			v.Start = map[Power][]float64{2: slices.Concat(byState(e.states, func(a int) []float64 { return values(e.fast.shift[a]) })...)}
		}
	})
}
