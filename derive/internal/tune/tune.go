// Package tune makes a rule whose numbers were chosen at one step size η₀ into a family
// in η. Whatever is chosen here, the member at η = η₀ is the rule itself, exactly: every
// change is a factor η/η₀, or η₀ for η.
package tune

import (
	"maps"
	"math"
	"slices"

	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// Tuning says how a rule was made into a family.
type Tuning struct {
	// Eta is η₀.
	Eta float64
	// Slow are the decay rates β that became 1 − (1 − β)η/η₀.
	Slow []*formula.Node
	// Kept are rates as near 1 as those, that stay fixed since their states would still jump.
	Kept []*formula.Node
	// Scaled are the states whose change in a step was multiplied by η/η₀.
	Scaled []*formula.Node
	// Steps says that the step count became t/η₀ somewhere.
	Steps bool
}

// Rate returns what a parameter stands for in the family.
func (t *Tuning) Rate(param *formula.Node) *formula.Node {
	if !slices.Contains(t.Slow, param) {
		return param
	}
	return slowed(param)
}

func slowed(β *formula.Node) *formula.Node {
	one := formula.Int(1)
	speed := formula.Whole(formula.Div(formula.Sub(one, β), formula.TunedEta), formula.Positive)
	return formula.Sub(one, formula.Mul(speed, formula.Eta))
}

// State is a state of the rule.
type State struct{ Symbol, Next, Start *formula.Node }

// Rule is what tuning needs of a rule.
type Rule struct {
	States []State
	Main   int
	Params []*formula.Node
	// Numbers has η₀, and the values of the parameters that have one.
	Numbers numeric.Point
	// Slow overrides the choice for a parameter or a state.
	Slow map[*formula.Node]bool
}

var (
	stepCount = formula.Div(formula.Time, formula.Eta)
	tunedStep = formula.Div(formula.Time, formula.TunedEta)
	gain      = formula.Div(formula.Eta, formula.TunedEta)
)

// tuner holds the choices as they are made.
type tuner struct {
	Rule
	Tuning
	// jumps are the changes of the states at η = 0, with the slow rates at 1. One that has no limit is left out.
	jumps map[*formula.Node]algebra.Expr
	// rates are the factors with which the states keep their past, where those are numbers.
	rates map[*formula.Node]float64
}

// Family returns the states of the family, and what was chosen.
func Family(rule Rule) ([]State, *Tuning) {
	t := &tuner{Rule: rule, Tuning: Tuning{Eta: rule.Numbers[formula.TunedEta.Name][0]},
		jumps: map[*formula.Node]algebra.Expr{}, rates: map[*formula.Node]float64{}}
	t.findJumps()
	t.keepRunningMeans()
	t.chooseRates()
	t.chooseStates()
	forced := t.keepForcings()
	w := rewriter{tuner: t, memo: map[place]*formula.Node{}}
	states := each.Of(t.States, func(z State) State { return State{z.Symbol, w.rewrite(z.Next, false), w.rewrite(z.Start, false)} })
	t.Scaled = append(t.Scaled, forced...)
	return states, &t.Tuning
}

func (t *tuner) findJumps() {
	var x algebra.Expander
	inTime := map[*formula.Node]*formula.Node{stepCount: tunedStep}
	for _, z := range t.States {
		_ = algebra.Try(func() { // the derivation reports a step that has no series
			step := x.Expand(formula.Substitute(formula.Sub(z.Next, z.Symbol), inTime))
			if step.Lead(0) == 0 {
				t.jumps[z.Symbol] = step.At(0)
			}
		})
	}
}

// rounding is the relative slack in comparing rates, so that 0.9 is slow at η₀ = 0.01.
const rounding = 1e-9

// nearOne reports whether 0 < β ≤ 1 and 1 − β ≤ √η₀.
func (t *tuner) nearOne(β float64) bool {
	return β > 0 && β <= 1 && 1-β <= math.Sqrt(t.Eta)*(1+rounding)
}

// chooseRates makes slow each parameter near 1 at which some state would keep all its past.
func (t *tuner) chooseRates() {
	for _, β := range t.Params {
		value := t.Numbers[β.Name]
		slow, given := t.Rule.Slow[β]
		if !given && (value == nil || value[0] == 1 || !t.nearOne(value[0])) {
			continue
		}
		atOne, decays, holds := t.jumpsAtOne(β)
		switch gained := t.gainedBy(β); {
		case slow && !holds && gained != nil:
			for _, z := range gained {
				t.Rule.Slow[z] = true
			}
		case slow || !given && holds:
			t.Tuning.Slow, t.jumps = append(t.Tuning.Slow, β), atOne
		case !given && decays:
			t.Kept = append(t.Kept, β)
		}
	}
}

// gainedBy returns the states that would keep all their past at α = 0, as in m = (1 − α)m + αg.
func (t *tuner) gainedBy(α *formula.Node) (states []*formula.Node) {
	for _, z := range t.States {
		if jump := t.jumps[z.Symbol]; jump.Degree(z.Symbol) > 0 && jump.Degree(α) > 0 {
			_ = algebra.Try(func() { // a jump that has no value there is not one of these
				if algebra.Substitute(jump, map[*formula.Node]algebra.Expr{α: algebra.Number(0, 1)}).Degree(z.Symbol) == 0 {
					states = append(states, z.Symbol)
				}
			})
		}
	}
	return states
}

// jumpsAtOne returns the jumps at β = 1, whether some state's depends on β and on that
// state, and whether one such no longer depends on the state.
func (t *tuner) jumpsAtOne(β *formula.Node) (atOne map[*formula.Node]algebra.Expr, decays, holds bool) {
	atOne = map[*formula.Node]algebra.Expr{}
	for z, jump := range t.jumps {
		failure := algebra.Try(func() {
			atOne[z] = algebra.Substitute(jump, map[*formula.Node]algebra.Expr{β: algebra.Number(1, 1)})
		})
		if failure == nil && jump.Degree(β) > 0 && jump.Degree(z) > 0 {
			decays, holds = true, holds || atOne[z].Degree(z) == 0
		}
	}
	return atOne, decays, holds
}

// chooseStates scales each state that still jumps, if it keeps all or nearly all of its past.
// The main state may jump with a buffer that is itself of size η; it is then left as it is.
func (t *tuner) chooseStates() {
	var fast []*formula.Node
	for k, z := range slices.Concat(t.States, t.States[t.Main:t.Main+1]) {
		jump := t.jumps[z.Symbol]
		if k == t.Main || jump.IsZero() {
			continue
		}
		rate, known := t.rateOf(z.Symbol, jump)
		if known {
			t.rates[z.Symbol] = rate
		}
		slow, given := t.Rule.Slow[z.Symbol]
		if slow || !given && known && t.nearOne(rate) && !t.fixes(jump, z.Symbol) && (k < len(t.States) || jump.Degree(fast...) == 0) {
			t.Scaled = append(t.Scaled, z.Symbol)
		} else {
			fast = append(fast, z.Symbol)
		}
	}
}

// fixes reports whether a parameter that is declared fast sets the rate of the state.
func (t *tuner) fixes(jump algebra.Expr, z *formula.Node) bool {
	own := algebra.Sub(jump, algebra.Substitute(jump, map[*formula.Node]algebra.Expr{z: algebra.Leaf(z).Times(0, 1)}))
	return slices.ContainsFunc(t.Params, func(β *formula.Node) bool {
		slow, given := t.Rule.Slow[β]
		return given && !slow && own.Degree(β) > 0
	})
}

// rateOf returns the mean of λ if z′ = λz + …. A schedule is read at t = 1.
func (t *tuner) rateOf(z *formula.Node, jump algebra.Expr) (rate float64, known bool) {
	if jump.Degree(z) > 1 {
		return 0, false
	}
	var λ *formula.Node
	failure := algebra.Try(func() {
		forcing := algebra.Substitute(jump, map[*formula.Node]algebra.Expr{z: algebra.Leaf(z).Times(0, 1)})
		λ = algebra.Fold(algebra.Expect(algebra.Mul(algebra.Sub(jump, forcing), algebra.Pow(algebra.Leaf(z), -1, 1))))
	})
	if failure != nil {
		return 0, false
	}
	rate, known = t.value(λ)
	return 1 + rate, known
}

func (t *tuner) value(n *formula.Node) (float64, bool) {
	if n.Op == formula.OpFill {
		n = n.Args[0]
	}
	if formula.Contains(func(m *formula.Node) bool { return m.Shape.Rank > 0 }, n) {
		return 0, false
	}
	point := maps.Clone(t.Numbers)
	point[formula.Time.Name] = []float64{1}
	v, err := numeric.New(point).Eval(n)
	if err != nil {
		return 0, false
	}
	return v[0], true
}
