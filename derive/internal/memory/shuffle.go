package memory

import (
	"cmp"
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// shuffled is the reduction of a rule whose samples are reshuffled in each epoch of m steps.
// Averaged over the epoch, functions of samples j steps apart have the correlation
//
//	ρⱼ = −(m − j)/(m(m − 1))  for 0 < j < m,   with Σρⱼ = −½.
//
// After the change of variables a slow state moves by η(b₀ + ξ) + η²R. The part of ξ that is a
// function of the sample sums to 0 over an epoch, so it is no noise. But its running sum is
// memory with the rate 1, and like every fast state it is correlated with the present sample.
// That adds −½E[∇ξ·ξ] to the drift, and to ⟨R⟩ what response.go finds.
type shuffled struct {
	Reduction // for independent samples; its start and its fast states stand
	rule      *model.Rule
	batches   batches
	// chain has every fast state noisy, or is nil if there is none.
	chain *reduction
	// labels are the samples, and steps their epochs' lengths.
	labels []formula.Label
	epochs map[formula.Label]*formula.Node

	steps     []*algebra.Series
	fromOrder []algebra.Expr // the part of ξ that is a function of the samples, by slow state
}

// unsupported refuses a rule that needs more than the correlation of pairs of samples.
func unsupported(what string) {
	panic(&algebra.Error{Message: "with reshuffled samples no closed form was found, since " + what})
}

func newShuffled(rule *model.Rule, order int) (Reduction, error) {
	if order > 2 {
		return nil, rule.Features.ShufflePos.Errorf("reshuffled samples are supported at orders 1 and 2")
	}
	s := &shuffled{rule: rule, epochs: map[formula.Label]*formula.Node{}}
	var marked *model.Rule
	marked, s.batches = markBatches(rule)
	base, err := reduce(marked, order, s.batches)
	if err != nil {
		return nil, err
	}
	s.Reduction, s.steps = base, base.Steps()
	switch r := base.(type) {
	case *averaged:
		unsupported("the update is not a polynomial in the fast states")
	case *reduction:
		s.chain, err = r.withoutQuiet()
		if err != nil {
			return nil, err
		}
		s.steps = s.chain.steps
	}
	for _, l := range rule.Draws {
		if l.Law == formula.Sample {
			s.labels, s.epochs[single(l)] = append(s.labels, single(l)), formula.Div(rule.Features.Shuffle, cmp.Or(l.Arg, formula.Int(1)))
		}
	}
	s.correct(order)
	return s, nil
}

// correct takes from the steps the noise that the order cancels, and adds the drift that it causes.
func (s *shuffled) correct(order int) {
	for _, step := range s.steps {
		leading := algebra.Together(step.At(2))
		switch {
		case s.chain != nil && leading.Degree(s.chain.symbols...) > 0:
			unsupported("a fast state is multiplied by a sample, or by a fast state")
		case s.hasSamples(step.At(1)) || s.hasSamples(s.overNoise(step.At(3))):
			unsupported("a sample enters with a half power of eta")
		}
		s.fromOrder = append(s.fromOrder, algebra.Sub(s.overNoise(leading), algebra.Expect(leading)))
	}
	symbols := each.Of(s.Slow(), func(k int) *formula.Node { return s.rule.States[k].Symbol })
	parts := each.Of(s.fromOrder, s.byLabel)
	for a, step := range slices.Clone(s.steps) {
		noise := algebra.Together(algebra.Sub(step.At(2), s.overNoise(step.At(2))))
		changed := map[int]algebra.Expr{2: algebra.Add(s.Average(algebra.Expect(step.At(2))), noise)}
		if order > 1 {
			changed[4] = algebra.Add(step.At(4), s.response(step.At(4)))
			for k := range s.labels {
				tangents := each.Of(parts, func(byLabel []algebra.Expr) algebra.Expr { return byLabel[k] })
				changed[4] = algebra.Add(changed[4], s.mean(along(parts[a][k], symbols, tangents)).Times(-1, 2))
			}
		}
		s.steps[a] = step.With(changed)
	}
}

// along returns the derivative of e when the symbols move along tangents that may be random.
func along(e algebra.Expr, symbols []*formula.Node, tangents []algebra.Expr) algebra.Expr {
	probes, values := map[*formula.Node]algebra.Expr{}, map[*formula.Node]algebra.Expr{}
	for k, z := range symbols {
		probe := formula.Symbol("tangent of "+z.Name, z.Shape)
		probes[z], values[probe] = algebra.Leaf(probe), tangents[k]
	}
	return algebra.Substitute(algebra.NewAlong(probes).Of(e), values)
}

func (s *shuffled) mean(e algebra.Expr) algebra.Expr { return s.batches.weigh(algebra.Expect(e)) }

func isSample(l formula.Label) bool { return l.Law == formula.Sample }

func (s *shuffled) hasSamples(e algebra.Expr) bool { return slices.ContainsFunc(e.Labels(), isSample) }

// overNoise returns the mean over all but the samples.
func (s *shuffled) overNoise(e algebra.Expr) algebra.Expr {
	return algebra.ExpectOver(e, func(l formula.Label) bool { return !isSample(l) })
}

// byLabel splits the centred part of a function of the samples into a function of each.
func (s *shuffled) byLabel(e algebra.Expr) []algebra.Expr {
	mean := algebra.Expect(e)
	parts := each.Of(s.labels, func(own formula.Label) algebra.Expr {
		return algebra.Sub(algebra.ExpectOver(e, func(l formula.Label) bool { return l != own }), mean)
	})
	if !algebra.Together(algebra.Sub(s.overNoise(e), algebra.Add(append(slices.Clone(parts), mean)...))).IsZero() {
		unsupported("two samples are multiplied in the leading term of a step")
	}
	return parts
}

func (s *shuffled) Steps() []*algebra.Series { return s.steps }

func (s *shuffled) Average(e algebra.Expr) algebra.Expr {
	if s.chain == nil {
		return algebra.Together(s.batches.weigh(e))
	}
	return s.chain.Average(s.batches.weigh(e))
}

func (s *shuffled) Instant(e algebra.Expr) (algebra.Expr, bool) {
	random := e.RandomPart()
	return random, random.Degree(s.batches.markers()...) == 0 && (s.chain == nil || random.Degree(s.chain.symbols...) == 0)
}

// Leftover returns the covariance that an epoch leaves of steps that are quadratic in a batch.
func (s *shuffled) Leftover() [][]algebra.Expr { return s.batches.leftover(s.fromOrder) }

// withoutQuiet returns the reduction in which each quiet state u is written rest + η·u. Its
// small offset from rest carries noise, which a reshuffled sample is correlated with.
func (r *reduction) withoutQuiet() (*reduction, error) {
	resting := map[int]*formula.Node{}
	for _, u := range r.fast {
		if w, isWindow := r.windows[u.Symbol]; isWindow && !w.ofSteps {
			return nil, inexact{}
		} else if !u.noisy && !isWindow && r.isFelt(u.Symbol) {
			resting[u.place] = algebra.Fold(u.rest)
		}
	}
	if len(resting) == 0 {
		return r, nil
	}
	other := newReduction(r.rule, r.order, r.batches)
	other.states, other.transients, other.windows = r.Settled(), nil, r.windows
	other.states = slices.Clone(other.states)
	other.measureFromRest(resting)
	err := other.classify()
	if err != nil {
		return nil, err
	}
	steps := Increments(other.states, false)
	leading := each.Of(other.slow, func(k int) algebra.Expr { return steps[k].At(2) })
	if _, open := other.openIn(leading); open || !slices.Equal(other.slow, r.slow) {
		unsupported("the update is not a polynomial in the fast states")
	}
	other.changeVariables(leading)
	return other, nil
}
