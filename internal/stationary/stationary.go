// Package stationary estimates averages over a rule's fast states, with the slow ones
// frozen. Every estimate runs the same seeded sample sequences, so it is as smooth in the
// slow states as the rule is.
package stationary

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"sync"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/kernel"
	"github.com/sme/sme/internal/numeric"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// Chain is the Markov chain of the noisy fast states.
type Chain struct {
	// States have their updates at η = 0 for Next.
	States []model.State
	// Decay bounds the factor by which the chain forgets in a step.
	Decay *formula.Node
	// Steps has the step per η of each slow state.
	Steps []*formula.Node

	known sync.Map // from a question to its answer: the same are asked at each step size of a study
}

// Effort says how much is sampled: Groups independent sets of sequences, whose spread gives
// the standard error, of Lanes sequences and at least Steps steps each. Lanes is a power of 2.
type Effort struct{ Groups, Lanes, Steps int }

var (
	// Fine gives about three digits of a long-run covariance where the chain forgets within ten steps.
	Fine = Effort{16, 256, 4096}
	// Coarse gives about three digits of a mean, and is for the many points of a path.
	Coarse = Effort{4, 64, 1024}
	// Rough gives no standard error, and is for the differences of a Jacobian, in which most of that error cancels.
	Rough = Effort{1, 64, 1024}
)

const (
	// forgotten is the share of the first values that is left when averaging begins.
	forgotten = 1e-4
	// uncorrelated is the correlation at which a covariance is cut off; its lags are then weighted down to nothing.
	uncorrelated = 0.02
	// maxWork bounds the numbers that one estimate computes, to some seconds.
	maxWork = 1e9
)

// Estimator evaluates formulas that hold averages. It is not safe for concurrent use.
type Estimator struct {
	chain    *Chain
	on       *model.Instance
	effort   Effort
	setting  *kernel.Setting
	machine  *kernel.Machine
	inputs   []model.State // the chain's states, then the frozen ones
	formulas []*formula.Node
	averages []*formula.Node
	// places has where each observed quantity starts among the observed entries.
	places              map[*formula.Node]int
	fast, observed      int // entries
	burnIn, block, runs int // steps, steps, and blocks
	needsCovariance     bool
	fixed               string // all that the averages depend on, but for the frozen states and t
}

// New returns an estimator of the formulas on a problem. typical has a value for every symbol.
func (c *Chain) New(on *model.Instance, typical numeric.Point, effort Effort, formulas []*formula.Node) (*Estimator, error) {
	e := &Estimator{chain: c, on: on, effort: effort, inputs: slices.Clone(c.States), places: map[*formula.Node]int{}}
	results := each.Of(c.States, func(z model.State) *formula.Node { return z.Next })
	for _, z := range on.Rule.States {
		if slices.ContainsFunc(c.States, func(u model.State) bool { return u.Name == z.Name }) {
			e.fast += len(typical[z.Name])
		} else {
			e.inputs = append(e.inputs, z)
		}
	}
	formula.Walk(func(n *formula.Node) {
		if !formula.IsAveraged(n) {
			return
		}
		e.averages, e.needsCovariance = append(e.averages, n), e.needsCovariance || n.Op == formula.OpLongRun
		for _, a := range n.Observed() {
			if _, seen := e.places[a]; !seen {
				e.places[a], results = e.observed, append(results, a)
				e.observed += on.Resize(a).Shape.Len()
			}
		}
	}, formulas...)
	var err error
	e.setting, err = kernel.New(on, typical, typical)
	if err != nil {
		return nil, err
	}
	err = cmp.Or(e.checkDraws(results), e.planLength(c, typical))
	if err == nil {
		err = e.compile(results)
	}
	if err != nil {
		return nil, err
	}
	e.fixed = e.describe(results, typical)
	for _, n := range formulas {
		special, err := on.Specialize(e.withSymbols(n))
		if err != nil {
			return nil, err
		}
		e.formulas = append(e.formulas, special)
	}
	return e, nil
}

func (e *Estimator) checkDraws(results []*formula.Node) error {
	resize := e.on.Problem.Sizes().Rewriter()
	for _, n := range results {
		for _, l := range n.Free() {
			if !slices.ContainsFunc(e.on.Rule.Draws, func(d formula.Label) bool { return resize.Label(d) == resize.Label(l) }) {
				return fmt.Errorf("an average is over the rule's own samples and noise, and %s is none of them", l.Name)
			}
		}
	}
	return nil
}

func (e *Estimator) planLength(c *Chain, typical numeric.Point) error {
	decay, err := numeric.New(typical).Eval(c.Decay)
	if err != nil {
		return err
	}
	// Each state in a cascade may add a step, or a factor k to λᵏ. Reshuffled samples are stationary by whole epochs.
	epoch := float64(e.setting.Memory.Epoch())
	stepsTo := func(share float64) float64 {
		return epoch * math.Ceil(max(math.Ceil(math.Log(share)/math.Log(decay[0]))+float64(len(c.States)), 1)/epoch)
	}
	work := (stepsTo(forgotten) + 2*stepsTo(uncorrelated)) * float64(e.effort.Groups*e.effort.Lanes*(e.fast+e.observed))
	for ; work > maxWork/4 && e.effort.Lanes > 16; work /= 2 {
		e.effort.Lanes /= 2
	}
	if !(decay[0] < 1 && work < maxWork) {
		return fmt.Errorf("the rule remembers about %.0f steps, which is too many to average over in this dimension", stepsTo(uncorrelated))
	}
	e.burnIn, e.block = int(stepsTo(forgotten)), int(stepsTo(uncorrelated))
	affordable := int(maxWork / 4 / float64(e.effort.Groups*e.effort.Lanes*(e.fast+e.observed+1)))
	e.runs = max(min(e.effort.Steps, affordable)/e.block, 2)
	return nil
}

func (e *Estimator) compile(results []*formula.Node) error {
	program, err := e.setting.Lower(results)
	if err != nil {
		return err
	}
	e.machine, err = e.setting.Machine(program, e.effort.Lanes, e.inputs)
	return err
}

func (e *Estimator) symbol(k int) *formula.Node {
	return formula.Symbol("average "+strconv.Itoa(k), e.averages[k].Shape)
}

func (e *Estimator) withSymbols(n *formula.Node) *formula.Node {
	symbols := map[*formula.Node]*formula.Node{}
	for k, average := range e.averages {
		symbols[average] = e.symbol(k)
	}
	return formula.Replace(n, symbols)
}

// At returns the entries of each formula at a point, and their standard errors.
func (e *Estimator) At(point numeric.Point) (values, stderr [][]float64, err error) {
	groups := e.averagesAt(point)
	byGroup, pooled := make([][][]float64, len(groups)), maps.Clone(point)
	for g := range groups {
		own := maps.Clone(point)
		for k, v := range groups[g] {
			name := e.symbol(k).Name
			if g == 0 {
				pooled[name] = make([]float64, len(v))
			}
			own[name] = v
			floats.AddScaled(pooled[name], 1/float64(len(groups)), v)
		}
		byGroup[g], err = e.eval(own)
		if err != nil {
			return nil, nil, err
		}
	}
	values, err = e.eval(pooled)
	for k, v := range values {
		stderr = append(stderr, each.Place(v, func(i int) float64 {
			spread := stat.StdDev(each.Of(byGroup, func(g [][]float64) float64 { return g[k][i] }), nil)
			return stat.StdErr(spread, float64(len(groups)))
		}))
	}
	return values, stderr, err
}

func (e *Estimator) eval(point numeric.Point) (values [][]float64, err error) {
	evaluator := numeric.New(point)
	for _, n := range e.formulas {
		v, err := evaluator.Eval(n)
		if err != nil {
			return nil, err
		}
		values = append(values, v)
	}
	return values, nil
}
