package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// An opcode names an operation on 64-bit lanes; most are the x86 mnemonic.
type opcode string

const (
	opConst    opcode = "const"
	opPinned   opcode = "pinned" // is in its home register before the trace starts
	opLoad     opcode = "load"
	opStore    opcode = "store"
	opFlag     opcode = "flag"
	opFMA      opcode = "fma"
	opSelect   opcode = "select"
	opOdd      opcode = "odd"
	opCmp      opcode = "VCMPPD"
	opAdd      opcode = "VADDPD"
	opSub      opcode = "VSUBPD"
	opMul      opcode = "VMULPD"
	opDiv      opcode = "VDIVPD"
	opMin      opcode = "VMINPD"
	opMax      opcode = "VMAXPD"
	opSqrt     opcode = "VSQRTPD"
	opRound    opcode = "VROUNDPD"
	opScale    opcode = "VSCALEFPD"
	opExponent opcode = "VGETEXPPD"
	opAnd      opcode = "VANDPD"
	opOr       opcode = "VORPD"
	opXor      opcode = "VXORPD"
	opLogic    opcode = "VPTERNLOGQ"
	opIntAdd   opcode = "VPADDQ"
	opShl      opcode = "VPSLLQ"
	opShr      opcode = "VPSRLQ"
	opRotl     opcode = "VPROLQ"
)

// Predicates of VCMPPD. All are false on NaN.
const (
	equal   = 0x00
	less    = 0x11
	unequal = 0x0c
)

const (
	signBit  = 1 << 63
	mantissa = 1<<52 - 1
	// Adding shifter rounds to a whole number and leaves that number in the low bits.
	shifter = 0x1.8p52
)

// A node is one operation on one register.
type node struct {
	op   opcode
	args [3]*node
	imm  uint64       // a constant's bits, a shift count, a predicate or a truth table
	mem  operand.Mem  // of a load or a store
	home reg.Register // the register that the value must occupy, if any
}

// A vec is the same quantity in several independent chains. Operations on it are recorded chain by
// chain, which interleaves them and hides their latency. A vec of one node serves every chain.
type vec []*node

// trace is the straight-line code being recorded.
var trace struct {
	isa   isa
	nodes []*node
	known map[node]*node
}

// record returns the operations that body performs, in those that the instruction set has.
func record(set isa, body func()) []*node {
	trace.isa, trace.nodes, trace.known = set, nil, map[node]*node{}
	body()
	return trace.nodes
}

// add records n unless it has been computed already.
func add(n node) *node {
	if trace.known[n] == nil {
		trace.known[n] = new(n)
		trace.nodes = append(trace.nodes, trace.known[n])
	}
	return trace.known[n]
}

func apply(op opcode, imm uint64, args ...vec) vec {
	chains := 0
	for _, a := range args {
		chains = max(chains, len(a))
	}
	out := make(vec, chains)
	for i := range out {
		n := node{op: op, imm: imm}
		for j, a := range args {
			n.args[j] = a[i%len(a)]
		}
		out[i] = add(n)
	}
	return out
}

func word(w uint64) vec         { return vec{{op: opConst, imm: w}} }
func num(c float64) vec         { return word(math.Float64bits(c)) }
func pinned(r reg.Register) vec { return vec{{op: opPinned, home: r}} }

func (x vec) add(y vec) vec    { return apply(opAdd, 0, x, y) }
func (x vec) sub(y vec) vec    { return apply(opSub, 0, x, y) }
func (x vec) mul(y vec) vec    { return apply(opMul, 0, x, y) }
func (x vec) div(y vec) vec    { return apply(opDiv, 0, x, y) }
func (x vec) sqrt() vec        { return apply(opSqrt, 0, x) }
func (x vec) floor() vec       { return apply(opRound, 9, x) }
func (x vec) and(y vec) vec    { return apply(opAnd, 0, x, y) }
func (x vec) or(y vec) vec     { return apply(opOr, 0, x, y) }
func (x vec) xor(y vec) vec    { return apply(opXor, 0, x, y) }
func (x vec) intAdd(y vec) vec { return apply(opIntAdd, 0, x, y) }
func (x vec) shl(n uint64) vec { return apply(opShl, n, x) }
func (x vec) shr(n uint64) vec { return apply(opShr, n, x) }
func (x vec) abs() vec         { return x.and(word(signBit - 1)) }

// fma is x·y + z, rounded once.
func (x vec) fma(y, z vec) vec { return apply(opFMA, 0, x, y, z) }

// cancel is fma for a sum that cancels, so that the product must be exact even where nothing is fused.
func (x vec) cancel(y, z vec) vec { return apply(opFMA, exactProduct, x, y, z) }

// exactProduct marks an opFMA that came from cancel.
const exactProduct = 1

// lesser is x if x < y and y otherwise, so a NaN in y passes through.
func lesser(x, y vec) vec { return apply(opMin, 0, x, y) }

// greater is x if x > y and y otherwise.
func greater(x, y vec) vec { return apply(opMax, 0, x, y) }

// is returns the mask of the lanes where the predicate holds.
func (x vec) is(predicate uint64, y vec) vec { return apply(opCmp, predicate, x, y) }

// odd returns the mask of the lanes whose lowest bit is set.
func (x vec) odd() vec { return apply(opOdd, 0, x) }

func choose(mask, yes, no vec) vec { return apply(opSelect, 0, mask, yes, no) }

// flag makes the kernel return true if the mask has a lane set.
func (x vec) flag() { apply(opFlag, 0, x) }

func (x vec) rotl(n uint64) vec {
	if trace.isa == avx512 {
		return apply(opRotl, n, x)
	}
	return x.shl(n).or(x.shr(64 - n))
}

// xor3 is x ^ (y ^ z).
func (x vec) xor3(y, z vec) vec {
	if trace.isa == avx512 {
		return apply(opLogic, 0x96, x, y, z)
	}
	return x.xor(y.xor(z))
}

// flipSign negates x where the top bit of y is set.
func (x vec) flipSign(y vec) vec {
	if trace.isa == avx512 {
		return apply(opLogic, 0x78, x, y, word(signBit))
	}
	return x.xor(y.and(word(signBit)))
}

// scale is x·2^k, rounded once, for x near 1 and a whole k of magnitude below 2000.
func (x vec) scale(k vec) vec {
	if trace.isa == avx512 {
		return apply(opScale, 0, x, k)
	}
	// Each half of k is the exponent of a normal number, and the first product is exact.
	bias := num(shifter + 1023)
	half := k.fma(num(0.5), bias)
	rest := k.sub(half.sub(bias)).add(bias)
	return x.mul(half.shl(52)).mul(rest.shl(52))
}

// poly is Σ c[i]·x^i by Horner's rule.
func (x vec) poly(c []float64) vec {
	p := num(c[len(c)-1])
	for i := len(c) - 2; i >= 0; i-- {
		p = x.fma(p, num(c[i]))
	}
	return p
}
