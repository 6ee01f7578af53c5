package formula

import "slices"

// Sign is what is known of the sign of a value.
type Sign uint8

// From the least that may be known to the most.
const (
	AnySign Sign = iota
	Nonnegative
	Positive
)

// SignOf returns what the form of n shows of the sign of its entries.
func SignOf(n *Node) Sign {
	known := map[*Node]Sign{}
	Walk(func(m *Node) { known[m] = signFrom(m, known) }, n)
	return known[n]
}

func signFrom(n *Node, known map[*Node]Sign) Sign {
	signs := make([]Sign, len(n.Args))
	for k, a := range n.Args {
		signs[k] = known[a]
	}
	switch n.Op {
	case OpConst:
		return Sign(n.Value.Sign() + 1)
	case OpSymbol, OpWhole:
		if n == Time {
			return Nonnegative
		} else if n.Positive {
			return Positive
		}
	case OpAdd:
		if slices.Min(signs) > AnySign {
			return slices.Max(signs)
		}
	case OpMul, OpFill:
		return slices.Min(signs)
	case OpMean, OpTotal:
		return signs[0]
	case OpNorm:
		return Nonnegative
	case OpPow:
		if k, whole := n.Args[1].Integer(); !whole || k%2 == 0 {
			return max(signs[0], Nonnegative)
		}
		return signs[0]
	case OpApply:
		switch n.Name {
		case "max":
			return slices.Max(signs)
		case "min":
			return slices.Min(signs)
		}
		return FunctionNamed(n.Name).Sign
	}
	return AnySign
}
