// Package feature describes what a rule may have besides states and their updates: an
// order of samples, a past, counts of copies, and constraints.
package feature

import (
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// Set is all that a rule has of these.
type Set struct {
	// Shuffle, if not nil, is the symbol for the number of samples. Each label of a sample
	// then runs through them in its own fresh random order in each epoch.
	Shuffle     *formula.Node
	ShufflePos  syntax.Pos
	Delays      []Delay
	Constraints []Constraint
	Counted     *Counted // or nil
}

// Remembers reports whether the algorithm keeps more than its states.
func (s Set) Remembers() bool { return s.Shuffle != nil || s.Delays != nil }

// Delay is a state as it was some steps ago.
type Delay struct {
	State  int // its place in the rule
	Steps  *formula.Node
	Symbol *formula.Node // that stands for it in the updates
	Pos    syntax.Pos
}

// Constraint keeps the norm of a state, or else the sum of its entries, at a value.
type Constraint struct {
	State int
	Norm  bool
	Value *formula.Node
	Pos   syntax.Pos
}

// Of returns the constrained quantity of a vector.
func (c Constraint) Of(z *formula.Node) *formula.Node {
	if c.Norm {
		return formula.Norm(z)
	}
	return formula.Total(z)
}

// Counted describes a rule with iterate or mean. Its updates have every copy written out.
type Counted struct {
	Counts []Count
	// Next are the updates with the counts as symbols, or nil. There each sum of copies has
	// the right mean and covariance, but no more, and its random part has a marker for a factor.
	Next, Markers []*formula.Node
	// Steps are the changes that the iterated helpers make.
	Steps []*formula.Node
	// Unwritten says why the copies could not be written out. The rule then cannot be run.
	Unwritten error
}

// Count is a number of copies, and the value that they were written out for.
type Count struct {
	Formula *formula.Node
	Value   int
	Pos     syntax.Pos
}

// Generic is the name of a random problem that stands for every objective. Nothing runs on
// it, so its start and its number of rows need not suit the rule.
const Generic = "a random problem"
