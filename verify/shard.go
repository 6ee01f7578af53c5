package verify

import (
	"context"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/verify/internal/emitted"
	"github.com/sme/sme/verify/internal/shard"
)

type (
	// Shard is share number Index, from 0, of a run that is cut into Count.
	Shard = shard.Shard
	// Part is the work of one shard. Merged parts equal the single run with the same number of paths.
	Part = shard.Part
)

// RulePart is [Rule] for one shard. It needs a fixed number of paths.
func RulePart(ctx context.Context, on *model.Instance, opt Options, s Shard) (_ *Part, err error) {
	defer fault.Catch(&err)
	return shard.Study(ctx, on, opt, s, emitted.Build)
}

// SimulatePart is [SimulateAll] for one shard.
func SimulatePart(ctx context.Context, rules []*model.Instance, opt SimulateOptions, s Shard) (_ *Part, err error) {
	defer fault.Catch(&err)
	return shard.Simulate(ctx, rules, opt, s, emitted.Build)
}

// ReadPart reads a stored part, and checks that it is whole.
func ReadPart(path string) (_ *Part, err error) {
	defer fault.Catch(&err)
	return shard.ReadPart(path)
}

// Merge joins all the parts of a run. It returns a result for a study of the weak
// error, and otherwise simulations. Parts that are missing, repeated or of another run are named.
func Merge(parts ...*Part) (_ *Result, _ Simulations, err error) {
	defer fault.Catch(&err)
	result, all, err := shard.Merge(parts...)
	return (*Result)(result), Simulations(all), err
}
