package equation

import (
	"slices"

	"github.com/sme/sme/derive/internal/memory"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// ClaimedProcess returns a claim's equation for simulation, as it is written.
func ClaimedProcess(rule *model.Rule, claim *model.Claim) (p *Process, err error) {
	p = &Process{Rule: rule, Order: claim.Order}
	failure := algebra.Try(func() { err = p.fill(claim) })
	if failure != nil {
		err = claim.Locate(failure)
	}
	return p, err
}

func (p *Process) fill(claim *model.Claim) error {
	reduction, err := memory.Reduce(p.Rule, 1)
	if err != nil {
		return err
	}
	p.States = reduction.Slow()
	err = Covers(p.Rule, claim, p.States)
	if err != nil {
		return err
	}
	fast, err := reduction.Elimination(1)
	if err != nil {
		return err
	}
	if fast != nil {
		p.Decay = fast.Decay
	}
	var x algebra.Expander
	for _, a := range p.States {
		start := claim.Start[a].Value
		if start == nil {
			start = p.Rule.States[a].Symbol
		}
		p.Start, p.Drift = append(p.Start, start), append(p.Drift, claim.Drift[a].Value)
		p.Diffusion = append(p.Diffusion, each.Place(p.States, func(j int) *formula.Node {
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

// Covers checks that a claim has an equation for each of the states, and for no other.
func Covers(rule *model.Rule, claim *model.Claim, states []int) error {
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
