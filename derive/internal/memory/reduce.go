package memory

import (
	"cmp"
	"errors"
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/feature"
	"github.com/sme/sme/internal/formula"
)

// reduction eliminates fast states: those that move by O(1) in a step, as
// u′ = Λu + (slow states, samples, earlier fast states) + O(η) with a contracting Λ.
//
// With the slow states frozen, the fast ones are a Markov chain with operator T
// and stationary mean ⟨·⟩. If a slow state moves by η·a(x, u) on average, and c
// solves the Poisson equation (1 − T)c = a − ⟨a⟩ with ⟨c⟩ = 0, then y = x + ηc
// moves by η⟨a⟩ whatever u is. So y has a modified equation, found by the usual
// matching once the rest of its moments are averaged. After the transient x and y
// have the same law to O(η²), but y starts at x + ηc.
type reduction struct {
	rule   *model.Rule
	states []model.State // after rescaling, and with transients still in them
	slow   []int
	fast   []fastState // each after those that it depends on

	groups  []group
	order   int
	delays  []feature.Delay
	windows map[*formula.Node]window
	batches batches

	symbols  []*formula.Node // of the fast states
	rescaled []int
	// units gives each rescaled state in terms of the rule's own.
	units      map[*formula.Node]*formula.Node
	transients []*formula.Node // powers like β^k
	steps      []*algebra.Series
	correctors []algebra.Expr // c, by slow state
	linearised bool
	extinct    string // the name of a state that dies out at a varying rate, if one is felt
}

type fastState struct {
	model.State
	place int
	next  algebra.Expr // at η = 0
	// A state that is not noisy is quiet: it comes to rest, whatever is drawn.
	noisy bool
	rest  algebra.Expr
}

// Reduce returns the reduction of a rule, for an equation of the order. It also returns the
// delays that had to be taken at their values.
func Reduce(rule *model.Rule, order int) (Reduction, []feature.Count, error) {
	var r Reduction
	var err error
	failure := algebra.Try(func() {
		r, err = inOrder(rule, order)
		if err == nil && rule.Features.Delays != nil {
			tryWindows(r, order)
		}
	})
	if !errors.Is(err, inexact{}) && !errors.Is(failure, errInexact) {
		return r, nil, cmp.Or(rule.Locate(failure), err)
	}
	written, fixed, err := writtenOut(rule)
	if err != nil {
		return nil, nil, err
	}
	r, err = inOrder(written, order)
	return r, fixed, err
}

// tryWindows takes the means that the matching will, so that a window that is inexact shows now.
func tryWindows(r Reduction, order int) {
	for _, step := range r.Steps() {
		r.Average(algebra.Expect(step.At(2 * order)))
		for _, other := range r.Steps() {
			r.Average(algebra.Expect(algebra.Outer(step.At(2), other.At(2))))
		}
	}
}

// inOrder returns the reduction for the rule's order of samples. Where reshuffling leaves no
// closed form, order 1 is an average over reshuffled sequences.
func inOrder(rule *model.Rule, order int) (r Reduction, err error) {
	if rule.Features.Shuffle == nil {
		return reduce(rule, order, nil)
	}
	failure := algebra.Try(func() { r, err = newShuffled(rule, order) })
	switch {
	case failure == nil:
		return r, err
	case order > 1 || rule.Implicit || errors.Is(failure, errInexact):
		panic(failure)
	}
	open := newReduction(rule, order, nil)
	err = open.prepare()
	if err != nil {
		return nil, err
	}
	return open.averaged()
}

func newReduction(rule *model.Rule, order int, marked batches) *reduction {
	return &reduction{rule: rule, order: order, states: slices.Clone(rule.States), delays: rule.Features.Delays, batches: marked,
		transients: findTransients(rule), units: map[*formula.Node]*formula.Node{}, windows: map[*formula.Node]window{}}
}

// reduce returns the reduction for independent samples.
func reduce(rule *model.Rule, order int, marked batches) (Reduction, error) {
	r := newReduction(rule, order, marked)
	if r.delays == nil && !slices.ContainsFunc(Increments(r.Settled(), rule.Implicit), func(s *algebra.Series) bool { return s.Lead(1) < 1 }) {
		return memoryless{rule}, nil
	}
	err := r.prepare()
	if err != nil {
		return nil, err
	}
	steps := Increments(r.Settled(), false)
	leading := each.Of(r.slow, func(k int) algebra.Expr { return steps[k].At(2) })
	switch u, open := r.openIn(leading); {
	case open && order > 1:
		return nil, r.noClosedForm(u)
	case open:
		return r.averaged()
	case order > 2:
		return nil, r.fast[0].Pos.Errorf("rules with fast states or delays are supported at orders 1 and 2")
	}
	r.changeVariables(leading)
	return r, nil
}

// prepare sorts the states into slow and fast ones.
func (r *reduction) prepare() error {
	stages := []func() error{r.checkJumps, r.rescale, r.addWindows, r.dropExtinct, r.classify, r.checkTransients, r.checkRest}
	for _, stage := range stages {
		err := stage()
		if err != nil {
			return cmp.Or(ownStepSize(r.rule), err)
		}
	}
	return nil
}

// checkJumps refuses the steps that no fast state can explain.
func (r *reduction) checkJumps() error {
	for k, s := range Increments(r.Settled(), r.rule.Implicit) {
		if s.Lead(0) < 0 || r.rule.Implicit && s.Lead(1) < 1 {
			return r.jumps(r.states[k])
		}
		if r.delays != nil && r.rule.Implicit {
			return r.delays[0].Pos.Errorf("a delay is not supported in an implicit rule")
		}
		if k == r.rule.Main && slices.ContainsFunc(r.delays, func(d feature.Delay) bool { return s.At(0).Degree(d.Symbol) > 0 }) {
			return inexact{}
		}
		err := r.checkCancelling(r.states[k], s)
		if err != nil {
			return err
		}
	}
	return nil
}

// classify sorts the states into slow and fast, and orders the fast ones.
func (r *reduction) classify() error {
	var waiting []fastState
	for k, s := range Increments(r.Settled(), false) {
		z := r.states[k]
		switch lead := s.Lead(1); {
		case lead < 0 || lead == 0 && k == r.rule.Main:
			return r.jumps(z)
		case !s.At(1).IsZero() || lead == 1 && !s.At(3).IsZero():
			return z.Pos.Errorf("half powers of eta are not supported together with a fast state")
		case lead == 1 && slices.Contains(r.rescaled, k):
			main := r.states[r.rule.Main]
			return main.Pos.Errorf("the step of %s is %s with no factor eta, and %[2]s changes only slowly", main.Name, z.Name).
				Hintf("let %s be the change per unit of time, as in %s' = %[2]s + eta*%[1]s", z.Name, main.Name)
		case lead == 1:
			r.slow = append(r.slow, k)
		default:
			waiting = append(waiting, fastState{State: z, place: k, next: algebra.Add(algebra.Leaf(z.Symbol), s.At(0))})
		}
	}
	for _, g := range groupsOf(waiting) {
		err := r.admit(g)
		if err != nil {
			return err
		}
	}
	for _, n := range r.transients {
		err := r.contracts(group{states: r.fast[:1], affine: true, rates: [][]*formula.Node{{n.Args[0]}}})
		if err != nil {
			return err
		}
	}
	return nil
}

// isFelt reports whether some slow state depends on a fast one, directly or through others.
func (r *reduction) isFelt(u *formula.Node) bool {
	felt := slices.Clone(r.slow)
	for k := 0; k < len(felt); k++ {
		for j, z := range r.states {
			if !slices.Contains(felt, j) && r.states[felt[k]].Next.Uses(z.Symbol) {
				felt = append(felt, j)
			}
		}
	}
	return slices.ContainsFunc(felt, func(k int) bool { return r.states[k].Symbol == u })
}

// admit adds a group whose transients die away. It is quiet if its mean is a fixed point for every draw.
func (r *reduction) admit(g group) error {
	found := r.findRates(&g)
	if !found {
		return r.noContraction(g.states[0])
	}
	err := r.contracts(g)
	if len(g.states) > 1 && slices.ContainsFunc(g.symbols(), r.isWindow) {
		return inexact{}
	}
	if err != nil && !r.isWindow(g.states[0].Symbol) {
		return err
	}
	driven := slices.ContainsFunc(g.states, func(u fastState) bool {
		return slices.ContainsFunc(r.fast, func(w fastState) bool { return w.noisy && u.next.Degree(w.Symbol) > 0 })
	})
	first := len(r.fast)
	for _, u := range g.states {
		u.noisy = true
		r.fast, r.symbols = append(r.fast, u), append(r.symbols, u.Symbol)
	}
	g.felt = slices.ContainsFunc(g.symbols(), r.isFelt)
	r.groups = append(r.groups, g)
	if driven || !g.affine {
		return nil
	}
	means, linearised := map[*formula.Node]algebra.Expr{}, r.linearised
	for _, z := range g.symbols() {
		means[z] = r.Average(algebra.Leaf(z))
	}
	r.linearised = linearised // a mean at rest does not use the tangent
	quiet := !slices.ContainsFunc(g.states, func(u fastState) bool {
		return len(algebra.Together(algebra.Substitute(r.quieten(u.next), means)).Labels()) > 0
	})
	for k := first; k < len(r.fast) && quiet; k++ {
		r.fast[k].noisy, r.fast[k].rest = false, means[r.fast[k].Symbol]
	}
	return nil
}

// changeVariables finds the series of the steps of y = x + ηc, in terms of y.
func (r *reduction) changeVariables(leading []algebra.Expr) {
	states := r.Settled()
	back := map[*formula.Node]*formula.Node{}
	var moves []*formula.Node
	for a, k := range r.slow {
		r.correctors = append(r.correctors, r.corrector(r.expect(leading[a])))
		z, corrector := states[k], formula.Mul(formula.Eta, algebra.Fold(r.correctors[a]))
		moves = append(moves, formula.Add(z.Next, formula.Neg(z.Symbol), r.change(corrector)))
		back[z.Symbol] = formula.Sub(z.Symbol, corrector)
	}
	var x algebra.Expander
	for _, move := range moves {
		r.steps = append(r.steps, x.Expand(formula.Substitute(move, back)))
	}
}

// change returns by how much a function of the states and t changes in a step.
func (r *reduction) change(n *formula.Node) *formula.Node {
	next := map[*formula.Node]*formula.Node{formula.Time: formula.Add(formula.Time, formula.Eta)}
	for _, z := range r.Settled() {
		next[z.Symbol] = z.Next
	}
	return formula.Sub(formula.Substitute(n, next), n)
}

// mean returns the stationary mean of a fast state, in the rule's own units: its leading
// term, and that in η or nil. If c is its corrector, ⟨c′ − c⟩ = 0 gives the second.
func (r *reduction) mean(u fastState) (terms [2]*formula.Node) {
	leaf := algebra.Leaf(u.Symbol)
	failure := algebra.Try(func() { terms[0] = algebra.Fold(r.Average(leaf)) })
	if failure != nil {
		return terms
	}
	if unit := r.units[u.Symbol]; unit != nil {
		offset := formula.Substitute(formula.Mul(formula.Eta, unit), map[*formula.Node]*formula.Node{u.Symbol: formula.Zero(u.Symbol.Shape)})
		return [2]*formula.Node{algebra.Fold(algebra.FromFormula(formula.Neg(offset))), terms[0]}
	}
	if r.rule.Features.Shuffle != nil { // the order of samples would add to the second
		return terms
	}
	own := *r
	_ = algebra.Try(func() { // without it, the leading term stands alone
		change := new(algebra.Expander).Expand(r.change(algebra.Fold(own.corrector(leaf)))).At(2)
		if !change.CrossesJump() {
			terms[1] = algebra.Fold(own.Average(r.expect(change)))
		}
	})
	return terms
}
