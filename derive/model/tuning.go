package model

import (
	"math"
	"slices"

	"github.com/sme/sme/derive/internal/tune"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// This file reads what a rule says of its tuned step size.

// tunedName is what a claim calls the tuned step size, where eta would mean the family's.
const tunedName = "eta0"

// declareStepSize reads param eta = ….
func (s *scope) declareStepSize(item syntax.Item) {
	if s.tuned.Line > 0 {
		panic(item.Target.Pos.Errorf("eta is given twice"))
	}
	s.tuned = item.Target.Pos
	if _, isSet := s.set.lookup(formula.Eta.Name); item.Op != "=" && !isSet {
		panic(s.tuned.Errorf("a tuned step size needs its value").Hintf("write param eta = 0.001, or leave eta out: it needs no declaring"))
	}
	if item.Op == "=" {
		s.numbers[formula.TunedEta.Name] = []float64{s.number(item.Value)}
	}
}

// choosePace reads slow and fast, which name parameters or states.
func (r *Rule) choosePace(st syntax.Statement) {
	s := r.scope
	for _, item := range st.Items {
		at, symbol := item.Target.Pos, s.values[name(item.Target)]
		k := slices.IndexFunc(s.params, func(p Param) bool { return p.Symbol == symbol })
		_, given := r.slow[symbol]
		switch _, tuned := r.tunedStep(); {
		case item.Op != "" || k < 0 && r.State(item.Target.Text) < 0:
			panic(at.Errorf("%s takes the names of decay rates, or of states", st.Keyword).Hintf("declare the rate first: param beta = 0.9"))
		case given:
			panic(at.Errorf("%s is already slow or fast", item.Target.Text))
		case st.Keyword == "slow" && !tuned:
			panic(st.Pos.Errorf("slow needs the step size at which the rate was chosen").Hintf("add a line like: param eta = 0.001"))
		case st.Keyword == "slow" && k >= 0 && s.params[k].HasValue && s.params[k].Value >= 1:
			panic(at.Errorf("a slow rate is below 1, and %s is %g", item.Target.Text, s.params[k].Value))
		}
		r.slow[symbol] = st.Keyword == "slow"
	}
}

// tunedStep returns η₀, if the text or a setting gives it.
func (r *Rule) tunedStep() (float64, bool) {
	if v, ok := r.scope.set.lookup(formula.Eta.Name); ok {
		return v, true
	}
	if v := r.scope.numbers[formula.TunedEta.Name]; v != nil {
		return v[0], true
	}
	return 0, false
}

// tune replaces the updates by those of the family in η.
func (r *Rule) tune() {
	s := r.scope
	eta, tuned := r.tunedStep()
	if !tuned {
		return
	}
	at := r.States[r.Main].Pos
	if s.tuned.Line > 0 {
		at = s.tuned
	}
	if !(eta > 0) || math.IsInf(eta, 0) {
		panic(at.Errorf("a step size is a number above 0, not %g", eta))
	}
	if s.fixed[tunedName] != "" || r.State(tunedName) >= 0 {
		panic(at.Errorf("with a tuned step size, %s is its name in the equation", tunedName).Hintf("give your %s another name", tunedName))
	}
	s.numbers[formula.TunedEta.Name] = []float64{eta}
	var family []tune.State
	family, r.Tuning = tune.Family(tune.Rule{
		States: each.Of(r.States, func(z State) tune.State { return tune.State{Symbol: z.Symbol, Next: z.Next, Start: z.Start} }),
		Params: each.Of(r.Params, func(p Param) *formula.Node { return p.Symbol }),
		Main:   r.Main, Numbers: s.numbers, Slow: r.slow,
	})
	for k, z := range family {
		r.States[k].Next, r.States[k].Start = z.Next, z.Start
	}
}

// readAsFamily gives a claim's names the meaning that they have in the family.
func (r *Rule) readAsFamily(s *scope) {
	if r.Tuning == nil {
		return
	}
	s.constant(tunedName, formula.TunedEta, "the tuned step size")
	for _, p := range r.Params {
		s.values[p.Name] = r.Tuning.Rate(p.Symbol)
	}
}
