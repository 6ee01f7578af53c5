package formula

import "errors"

// This file holds the values that the algebra keeps whole.

// TunedEta is the step size η₀ at which a rule's numbers were chosen. It stays fixed as η tends to 0.
var TunedEta = Parameter("tuned eta")

// Whole returns a scalar of parameters that the algebra must not take apart, such as
// (1 − β)/η₀. It prints and evaluates as its value.
func Whole(value *Node, sign Sign) *Node {
	if value.Op == OpConst {
		return value
	}
	return intern(Node{Op: OpWhole, Args: []*Node{value}, Positive: sign == Positive})
}

// Average returns ⟨e⟩: the mean of e over a step's draws and over the stationary law
// of the fast states. That law depends on the frozen symbols, so they are arguments too.
func Average(e *Node, frozen ...*Node) *Node {
	if e.IsZero() {
		return e
	}
	return intern(Node{Op: OpAverage, Shape: e.Shape, Args: append([]*Node{e}, frozen...)})
}

// LongRun returns Σ Cov(a₀, bⱼ) over all whole j, along the same stationary sequence.
func LongRun(a, b *Node, frozen ...*Node) *Node {
	shape := Outer(a, b).Shape
	if a.IsZero() || b.IsZero() {
		return Zero(shape)
	}
	return intern(Node{Op: OpLongRun, Shape: shape, Args: append([]*Node{a, b}, frozen...)})
}

// IsAveraged reports whether n is an Average or a LongRun.
func IsAveraged(n *Node) bool { return n.Op == OpAverage || n.Op == OpLongRun }

// Observed returns the quantities that an Average or a LongRun follows along the sequence.
func (n *Node) Observed() []*Node {
	if n.Op == OpLongRun {
		return n.Args[:2]
	}
	return n.Args[:1]
}

func averagedValue([]float64, *Node, [][]float64) error {
	return errors.New("an average over fast states has only an estimate")
}
