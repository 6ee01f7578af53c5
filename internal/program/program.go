// Package program orders matrix-free formulas into straight-line code. A common
// subexpression is computed once, means become loops, means over the same draw
// share a loop, and what does not depend on a loop's draw stands before it.
package program

import (
	"errors"
	"maps"
	"slices"

	"github.com/sme/sme/internal/formula"
)

// ErrMatrixRoot refuses the one operation that no engine can run.
var ErrMatrixRoot = errors.New("sqrtm can only be simulated where it stands directly before its own dW")

// Block is a run of steps that computes its Results.
type Block struct {
	Steps   []Step
	Results []*formula.Node

	uses map[*formula.Node]int // of the block's own nodes; a use from an inner loop counts twice
}

// Step computes one Node, or else the Means over one Label. Then result k of
// Body is what Means[k] averages.
type Step struct {
	Node  *formula.Node
	Label formula.Label
	Means []*formula.Node
	Body  *Block
}

// Nodes returns what the step computes.
func (s Step) Nodes() []*formula.Node {
	if s.Node == nil {
		return s.Means
	}
	return []*formula.Node{s.Node}
}

// Once reports whether n is computed in this block and used only once, and that
// in this block too, so that it may be folded into its user.
func (b *Block) Once(n *formula.Node) bool { return b.uses[n] == 1 }

// Lower returns the program that computes the results. Nodes for which given is
// true are not looked into: the caller supplies them.
func Lower(results []*formula.Node, given func(*formula.Node) bool) *Block {
	l := lowering{given: given, open: map[formula.Label]bool{}}
	for _, n := range results {
		for _, label := range n.Free() {
			l.open[label] = true
		}
	}
	return l.block(results, func(*formula.Node) bool { return true })
}

type lowering struct {
	given func(*formula.Node) bool
	open  map[formula.Label]bool
}

func (l lowering) inputs(n *formula.Node) []*formula.Node {
	switch {
	case l.given(n):
		return nil
	case n.Label.Law == formula.Sample: // a batch's size is settled before any step
		return n.Args
	}
	return n.Inputs()
}

// block schedules the nodes under results that can be computed here and that
// inside says cannot be computed further out.
func (l lowering) block(results []*formula.Node, inside func(*formula.Node) bool) *Block {
	b := &Block{Results: results, uses: map[*formula.Node]int{}}
	own := func(n *formula.Node) bool {
		return inside(n) && !slices.ContainsFunc(n.Free(), func(f formula.Label) bool { return !l.open[f] })
	}
	isLoop := func(n *formula.Node) bool { return n.Op == formula.OpMean && !l.given(n) }
	loops := map[formula.Label][]*formula.Node{}
	seen := map[*formula.Node]bool{}
	var count func(n *formula.Node, weight int)
	count = func(n *formula.Node, weight int) {
		if own(n) {
			b.uses[n] += weight
		}
		if seen[n] || !inside(n) {
			return
		}
		seen[n], weight = true, 1
		if !own(n) || isLoop(n) {
			weight = 2
		}
		if own(n) && isLoop(n) {
			loops[n.Label] = append(loops[n.Label], n)
		}
		for _, a := range l.inputs(n) {
			count(a, weight)
		}
	}
	for _, n := range results {
		count(n, 1)
	}

	clear(seen)
	var place func(n *formula.Node)
	place = func(n *formula.Node) {
		if seen[n] || !inside(n) {
			return
		}
		// Means with one label have one depth, so none of them needs another.
		group := []*formula.Node{n}
		if own(n) && isLoop(n) {
			group = loops[n.Label]
		}
		for _, m := range group {
			seen[m] = true
			for _, a := range l.inputs(m) {
				place(a)
			}
		}
		if own(n) && isLoop(n) {
			b.Steps = append(b.Steps, l.loop(n.Label, group))
		} else if own(n) {
			b.Steps = append(b.Steps, Step{Node: n})
		}
	}
	for _, n := range results {
		place(n)
	}
	return b
}

func (l lowering) loop(label formula.Label, means []*formula.Node) Step {
	var bodies []*formula.Node
	for _, m := range means {
		bodies = append(bodies, m.Args[0])
	}
	// A node belongs to the loop if it depends on the label, or on one bound further in.
	outer := l.open
	l.open = maps.Clone(outer)
	l.open[label] = true
	inside := func(n *formula.Node) bool {
		return slices.ContainsFunc(n.Free(), func(f formula.Label) bool { return !outer[f] })
	}
	return Step{Label: label, Means: means, Body: l.block(bodies, inside)}
}
