package main

import (
	"cmp"
	"strings"

	"github.com/mmcloughlin/avo/reg"
)

// A kernel computes each lane of dst from the same lane of its slices and from its scalars.
type kernel struct {
	name            string
	slices, scalars string // parameter names; body receives them in this order
	chainsAVX2      int    // vectors in flight with AVX2, if there are too few registers for four
	scalar          bool   // also print it as Go
	flagged         bool   // it returns whether it flagged a lane
	body            func(in []vec) vec
}

func unary(name string, f func(vec) vec) kernel {
	return kernel{name: name, slices: "a", body: func(in []vec) vec { return f(in[0]) }}
}

func binary(name string, f func(a, b vec) vec) kernel {
	return kernel{name: name, slices: "a b", body: func(in []vec) vec { return f(in[0], in[1]) }}
}

func transcendental(name string, f func(vec) vec, chainsAVX2 int) kernel {
	k := unary(name, f)
	k.scalar, k.chainsAVX2 = true, chainsAVX2
	return k
}

func (k kernel) withFlag() kernel {
	k.flagged = true
	return k
}

var kernels = []kernel{
	{name: "fill", scalars: "c", body: func(in []vec) vec { return in[0] }},
	binary("add", vec.add),
	binary("sub", vec.sub),
	binary("mul", vec.mul),
	binary("div", vec.div),
	binary("min", minimum),
	binary("max", maximum),
	{name: "mulAdd", slices: "a b c", body: func(in []vec) vec { return in[0].fma(in[1], in[2]) }},
	{name: "affine", slices: "a", scalars: "s c", body: func(in []vec) vec { return in[0].fma(in[1], in[2]) }},
	{name: "addScaled", slices: "a b", scalars: "s", body: func(in []vec) vec { return in[1].fma(in[2], in[0]) }},
	{name: "recip", slices: "a", scalars: "c", body: func(in []vec) vec { return in[1].div(in[0]) }},
	unary("sqrt", vec.sqrt),
	unary("abs", vec.abs),
	unary("sign", sign),
	unary("floor", vec.floor),
	transcendental("exp", exp, 4),
	transcendental("log", logarithm, 2),
	transcendental("sin", sin, 2).withFlag(),
	transcendental("cos", cos, 2).withFlag(),
	transcendental("tanh", tanh, 2),
	transcendental("erf", erf, 2),
	transcendental("sigmoid", sigmoid, 2),
	transcendental("softplus", softplus, 2),
}

func (k kernel) signature() string {
	s := "(" + strings.Join(strings.Fields("dst "+k.slices), ", ") + " *float64, "
	if k.scalars != "" {
		s += strings.Join(strings.Fields(k.scalars), ", ") + " float64, "
	}
	if k.flagged {
		return s + "n int) (flagged bool)"
	}
	return s + "n int)"
}

func (k kernel) assemble() {
	function(k.name, k.signature(), func(set isa) {
		var pointers []reg.Register
		for name := range strings.FieldsSeq("dst " + k.slices) {
			pointers = append(pointers, param(name))
		}
		var scalars []vec
		for i, name := range strings.Fields(k.scalars) {
			broadcast(name, set.pinnedRegister(i+1))
			scalars = append(scalars, pinned(set.pinnedRegister(i+1)))
		}
		flags := asm.GP32()
		if k.flagged {
			asm.XORL(flags, flags)
		}
		set.sweep(param("n"), pick(set, 4, cmp.Or(k.chainsAVX2, 4)), pointers, func(chains int, masked bool) {
			l := lowering{set: set, masked: masked, flags: flags}
			if masked || scalars != nil {
				l.reserved = 1 + len(scalars)
			}
			l.run(func() {
				var in []vec
				for _, p := range pointers[1:] {
					in = append(in, load(p, chains, 0, set.bytes()))
				}
				store(k.body(append(in, scalars...)), pointers[0], chains, 0, set.bytes())
			})
		})
		if k.flagged {
			asm.TESTL(flags, flags)
			asm.SETNE(flags.As8())
			asm.Store(flags.As8(), asm.Return("flagged"))
		}
	})
}

// load reads chain i from offset + stride·i bytes past p.
func load(p reg.Register, chains, offset, stride int) vec {
	v := make(vec, chains)
	for i := range v {
		v[i] = add(node{op: opLoad, mem: at(p, offset+i*stride)})
	}
	return v
}

// store writes chain i to offset + stride·i bytes past p.
func store(v vec, p reg.Register, chains, offset, stride int) {
	for i := range chains {
		add(node{op: opStore, args: [3]*node{v[i%len(v)]}, mem: at(p, offset+i*stride)})
	}
}
