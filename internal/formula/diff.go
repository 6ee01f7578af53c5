package formula

import "slices"

// slope returns ∂n/∂(k-th argument) for an entry-by-entry node.
func slope(n *Node, k int) *Node {
	switch n.Op {
	case OpAdd:
		return Int(1)
	case OpMul:
		return Mul(slices.Delete(slices.Clone(n.Args), k, k+1)...)
	case OpPow:
		if k == 1 {
			return Mul(n, Apply("log", n.Args[0]))
		}
		return Mul(n.Args[1], Pow(n.Args[0], Sub(n.Args[1], Int(1))))
	case OpApply:
		return Partial(n.Name, k, n.Args...)
	}
	panic(Unsupported("differentiation", n))
}

// Directional returns the derivative of a matrix-free formula when each symbol
// in tangents moves along its value.
func Directional(n *Node, tangents map[*Node]*Node) *Node {
	memo := map[*Node]*Node{}
	var diff func(n *Node) *Node
	diff = func(n *Node) *Node {
		if d, ok := tangents[n]; ok {
			return d
		}
		if d, ok := memo[n]; ok {
			return d
		}
		terms := []*Node{Zero(n.Shape)}
		switch n.Op {
		case OpMean:
			l, body := n.Open()
			terms[0] = Mean(l, diff(body))
		case OpStack:
			terms[0] = Stack(mapNodes(n.Args, diff)...)
		default:
			for k, a := range n.Args {
				if da := diff(a); !da.IsZero() {
					terms = append(terms, push(n, k, da))
				}
			}
		}
		memo[n] = Add(terms...)
		return memo[n]
	}
	return diff(n)
}

func push(n *Node, k int, da *Node) *Node {
	rule := n.Op.Operation().push
	if rule == nil {
		panic(Unsupported("differentiation", n))
	}
	return rule(n, k, da)
}

func pushEntrywise(n *Node, k int, da *Node) *Node { return Mul(slope(n, k), da) }

func pushLinear(n *Node, k int, da *Node) *Node {
	args := slices.Clone(n.Args)
	args[k] = da
	return n.With(args...)
}

func pushCall(n *Node, k int, da *Node) *Node {
	switch {
	case n.Shape.Rank == 0:
		return Dot(Call(n.Objective(), 1, n.Args[0]), da)
	case k == 0:
		return Call(n.Objective(), 1, n.Args[0], append(slices.Clone(n.Args[1:]), da)...)
	}
	return pushLinear(n, k, da)
}

// Gradient returns the gradient of a matrix-free scalar with respect to a
// symbol, by reverse accumulation.
func Gradient(n, x *Node) *Node { return pullBack(n, Int(1), x) }

// pullBack returns the gradient of seed·root, with seed held fixed.
func pullBack(root, seed, x *Node) *Node {
	var order []*Node
	active := map[*Node]bool{x: true}
	Walk(func(n *Node) {
		if slices.ContainsFunc(n.Args, func(a *Node) bool { return active[a] }) {
			active[n] = true
			order = append(order, n)
		}
	}, root)
	adjoints := map[*Node][]*Node{root: {seed}}
	entries := map[*Node][]*Node{} // adjoints of single entries, to be stacked
	adjointOf := func(n *Node) *Node {
		terms := append(adjoints[n], Zero(n.Shape))
		if e := entries[n]; e != nil {
			terms = append(terms, Stack(e...))
		}
		return Add(terms...)
	}
	for _, n := range slices.Backward(order) {
		switch bar := adjointOf(n); {
		case bar.IsZero():
		case n.Op == OpMean:
			l, body := n.Open()
			adjoints[x] = append(adjoints[x], Mean(l, pullBack(body, bar, x)))
		case n.Op == OpIndex:
			u := n.Args[0]
			if entries[u] == nil {
				entries[u] = slices.Repeat([]*Node{Int(0)}, u.Shape.Rows)
			}
			entries[u][n.Entry] = bar
		default:
			for k, a := range n.Args {
				if active[a] {
					adjoints[a] = append(adjoints[a], pull(n, k, bar))
				}
			}
		}
	}
	return adjointOf(x)
}

func pull(n *Node, k int, bar *Node) *Node {
	rule := n.Op.Operation().pull
	if rule == nil {
		panic(Unsupported("differentiation", n))
	}
	return rule(n, k, bar)
}

func pullEntrywise(n *Node, k int, bar *Node) *Node {
	d := Mul(bar, slope(n, k))
	if d.Shape.Rank > n.Args[k].Shape.Rank {
		return Total(d)
	}
	return d
}

func pullCall(n *Node, k int, bar *Node) *Node {
	switch {
	case n.Shape.Rank == 0:
		return Mul(bar, Call(n.Objective(), 1, n.Args[k]))
	case n.Field:
		return adjoint(func(e *Node) *Node { return pushCall(n, k, e) }, bar)
	}
	return pushCall(n, k, bar) // the derivatives of a loss are symmetric
}
