package model

import (
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// maxDimension bounds the size of a vector that a builder makes, and the dimension.
const maxDimension = 2000

// Limits on what a file may build.
const (
	maxOperations     = 200_000
	maxDepth          = 500    // of a value
	maxNesting        = 2000   // of the text that gives it, through helpers
	maxDifferentiated = 10_000 // operations under a grad
	maxPower          = 1000
	maxNumberBits     = 4096
	maxStates         = 32
	maxParams         = 500
	maxDraws          = 500 // noises and samples, or Brownian motions
	maxTableEntries   = 40_000_000
	maxArithmetic     = 4_000_000_000 // in working out tables
	maxErrors         = 20
)

// spend counts operations against the limit.
func (s *scope) spend(operations int, pos syntax.Pos) {
	s.work += operations
	if s.work <= maxOperations {
		return
	}
	if len(s.errors) > 0 {
		panic(follows{})
	}
	panic(pos.Errorf("the file takes more than %d operations", maxOperations))
}

// admit records where a node comes from, and holds it to the limits.
func (s *scope) admit(n *formula.Node, pos syntax.Pos) {
	if _, known := s.positions[n]; !known {
		s.positions[n] = pos
		for _, a := range n.Args {
			s.depths[n] = max(s.depths[n], s.depths[a]+1)
		}
	}
	s.spend(1, pos)
	switch c, _ := n.Coefficient(); {
	case s.depths[n] > maxDepth:
		panic(pos.Errorf("this value is more than %d operations deep", maxDepth))
	case c.Num().BitLen()+c.Denom().BitLen() > maxNumberBits:
		panic(pos.Errorf("this number has too many digits"))
	case n.Shape.Len() > maxTableEntries:
		panic(pos.Errorf("this %v has more than %d entries", n.Shape, maxTableEntries))
	case len(n.Free()) > maxDraws:
		panic(tooManyDraws(pos))
	}
}

func tooManyDraws(pos syntax.Pos) *syntax.Error {
	return pos.Errorf("a file has at most %d noises and samples", maxDraws).Hintf("write the mean of B samples as f[i:B]")
}

// draw records a new noise or sample.
func (s *scope) draw(l formula.Label, pos syntax.Pos) {
	if len(s.draws) == maxDraws {
		panic(tooManyDraws(pos))
	}
	s.draws = append(s.draws, l)
}

// afford refuses to work out the entries of n if that takes too much memory or time.
func (s *scope) afford(n *formula.Node, pos syntax.Pos) {
	entries := 0
	formula.Walk(func(m *formula.Node) {
		each := max(len(m.Args), 1)
		if m.Op == formula.OpMatMul {
			each = m.Args[0].Shape.Cols
		}
		entries, s.arithmetic = entries+m.Shape.Len(), s.arithmetic+int64(m.Shape.Len())*int64(each)
	}, n)
	if entries > maxTableEntries || s.arithmetic > maxArithmetic {
		s.work = maxOperations // this ends the file
		panic(pos.Errorf("this table is too large to work out").Hintf("compute it elsewhere, and read it with csv"))
	}
}

// operations counts the distinct parts of a formula.
func operations(n *formula.Node) (count int) {
	formula.Walk(func(*formula.Node) { count++ }, n)
	return count
}
