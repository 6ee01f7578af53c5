package equation

import (
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
)

// Claimed returns a claim's equation for simulation, as it is written. Of the equation e it
// uses only what comes before the matching: which states are slow, how they are held, and
// where the equation starts, unless the claim says that itself.
func (e *Equation) Claimed(claim *model.Claim) (p *Process, err error) {
	err = Covers(e.Rule, claim, e.States)
	if err != nil {
		return nil, err
	}
	failure := algebra.Try(func() {
		p = e.frame()
		p.fill(claim)
	})
	return p, claim.Locate(failure)
}

func (p *Process) fill(claim *model.Claim) {
	p.Order = claim.Order
	var x algebra.Expander
	for k, a := range p.States {
		if start := claim.Start[a].Value; start != nil {
			p.Start[k], p.TakeOver[k] = start, start
		}
		p.Drift = append(p.Drift, claim.Drift[a].Value)
		p.Diffusion = append(p.Diffusion, each.Place(p.States, func(j int) *formula.Node {
			if b := p.States[j]; b < a {
				return formula.Transpose(claim.Diffusion[b][a].Value)
			}
			return claim.Diffusion[a][p.States[j]].Value
		}))
		p.LargeNoise = p.LargeNoise || x.Expand(claim.Diffusion[a][a].Value).Lead(2) < 2
	}
	p.dropZeroDiffusion()
}

// Covers checks that a claim has an equation for each of the states, and for no other.
func Covers(rule *model.Rule, claim *model.Claim, states []int) error {
	for k, z := range rule.States {
		switch given := claim.Drift[k].Value != nil; {
		case given && !slices.Contains(states, k):
			return claim.Drift[k].Pos.Errorf("%s is a fast state, and has no equation of its own",
				z.Name).Hintf("give the equation of the slow states alone")
		case !given && slices.Contains(states, k):
			return claim.Pos.Errorf("the claim has no equation for the state %s", z.Name).Hintf("add a line d%s = (...)*dt", z.Name)
		}
	}
	return nil
}
