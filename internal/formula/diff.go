package formula

import "slices"

// Partial returns the derivative of the entry-by-entry function name with
// respect to its k-th argument.
func Partial(name string, k int, args ...*Node) *Node {
	a, one := args[0], Int(1)
	self := Apply(name, args...)
	switch name {
	case "exp":
		return self
	case "log":
		return Pow(a, Int(-1))
	case "sin":
		return Apply("cos", a)
	case "cos":
		return Neg(Apply("sin", a))
	case "tanh":
		return Sub(one, Pow(self, Int(2)))
	case "erf":
		return Mul(Int(2), Pow(Pi, Frac(-1, 2)), Apply("exp", Neg(Pow(a, Int(2)))))
	case "sigmoid":
		return Mul(self, Sub(one, self))
	case "softplus":
		return Apply("sigmoid", a)
	case "abs":
		return Apply("sign", a)
	case "sign":
		return Mul(Int(2), Apply("dirac", a))
	case "min", "max":
		lead := Apply("sign", Sub(a, args[1]))
		if (name == "max") != (k == 0) {
			lead = Neg(lead)
		}
		return Mul(Frac(1, 2), Add(one, lead))
	}
	return Apply(name+"'", a) // a derivative of dirac
}

// slope returns ∂n/∂(k-th argument) for an entry-by-entry node.
func slope(n *Node, k int) *Node {
	switch n.Op {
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
	return Int(1)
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

// push returns the change of n when its k-th argument changes by da.
func push(n *Node, k int, da *Node) *Node {
	switch {
	case n.Op == OpAdd, n.Op == OpMul, n.Op == OpPow, n.Op == OpApply:
		return Mul(slope(n, k), da)
	case n.Op == OpNorm:
		return Div(Dot(n.Args[0], da), n)
	case n.Op == OpCall && n.Shape.Rank == 0:
		return Dot(Call(n.Objective(), 1, n.Args[0]), da)
	case n.Op == OpCall && k == 0:
		return Call(n.Objective(), 1, n.Args[0], append(slices.Clone(n.Args[1:]), da)...)
	}
	args := slices.Clone(n.Args) // n is linear in this argument
	args[k] = da
	return rebuild(n, n.Shape, n.Label, args)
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

// pull is the adjoint of push.
func pull(n *Node, k int, bar *Node) *Node {
	a := n.Args[k]
	switch n.Op {
	case OpStack:
		return Index(bar, k)
	case OpDot:
		return Mul(bar, n.Args[1-k])
	case OpNorm:
		return Mul(Div(bar, n), a)
	case OpTotal:
		return Fill(bar, a.Shape)
	case OpMatMul:
		return MatMul(Transpose(n.Args[0]), bar)
	case OpCall:
		switch {
		case n.Shape.Rank == 0:
			return Mul(bar, Call(n.Objective(), 1, a))
		case n.Field:
			return adjoint(func(e *Node) *Node { return push(n, k, e) }, bar)
		}
		return push(n, k, bar) // the derivatives of a loss are symmetric
	}
	d := Mul(bar, slope(n, k))
	if d.Shape.Rank > a.Shape.Rank {
		return Total(d)
	}
	return d
}
