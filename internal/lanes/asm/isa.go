package main

import (
	"fmt"
	"slices"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// An isa is an instruction set. The values are those of the variable level in package lanes.
type isa int

const (
	portable isa = iota
	avx2
	avx512
)

// pick returns the argument that belongs to the instruction set.
func pick[T any](set isa, for512, for2 T) T {
	if set == avx512 {
		return for512
	}
	return for2
}

func (set isa) width() int     { return pick(set, 8, 4) }
func (set isa) bytes() int     { return 8 * set.width() }
func (set isa) registers() int { return pick(set, 32, 16) }

func (set isa) vector(i int) reg.Register {
	return reg.Vector.Lookup(reg.Index(i), pick(set, reg.S512, reg.S256))
}

// tailMask is the register that marks the lanes inside the slice.
func (set isa) tailMask() reg.Register { return pick[reg.Register](set, reg.K7, reg.Y15) }

func declare(name, signature string) {
	asm.Function(name + "Vector")
	asm.Attributes(attr.NOSPLIT)
	asm.SignatureExpr("func" + signature)
	labels = 0
}

// function assembles a function with a body for each instruction set, chosen by level.
func function(name, signature string, body func(isa)) {
	declare(name, signature)
	asm.CMPB(operand.NewDataAddr(operand.Symbol{Name: "·level"}, 0), operand.U8(avx512))
	asm.JNE(operand.LabelRef("avx2"))
	for _, set := range []isa{avx512, avx2} {
		asm.Label(pick(set, "avx512", "avx2"))
		body(set)
		asm.VZEROUPPER()
		asm.RET()
	}
}

// labels counts the labels of the current function.
var labels int

func newLabel(name string) operand.LabelRef {
	labels++
	return operand.LabelRef(fmt.Sprint(name, labels))
}

func place(l operand.LabelRef) { asm.Label(string(l)) }

// param loads an integer or pointer parameter.
func param(name string) reg.Register { return asm.Load(asm.Param(name), asm.GP64()) }

// broadcast loads a float parameter into every lane.
func broadcast(name string, to reg.Register) {
	p, err := asm.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	emit("VBROADCASTSD", p.Addr, to)
}

func clone(r reg.Register) reg.Register {
	c := asm.GP64()
	asm.MOVQ(r, c)
	return c
}

func at(base reg.Register, offset int) operand.Mem { return operand.Mem{Base: base, Disp: offset} }

// emit adds a vector instruction. Vector registers are physical, so avo has only to keep the
// general registers among the operands alive.
func emit(op opcode, operands ...operand.Op) { emitSuffixed(op, nil, operands) }

func emitSuffixed(op opcode, suffixes []string, operands []operand.Op) {
	asm.Instruction(&ir.Instruction{Opcode: string(op), Suffixes: suffixes, Operands: operands, Inputs: operands})
}

func (set isa) load(from operand.Mem, to reg.Register, masked bool) {
	switch {
	case !masked:
		emit("VMOVUPD", from, to)
	case set == avx512:
		emitSuffixed("VMOVUPD", []string{"Z"}, []operand.Op{from, set.tailMask(), to})
	default:
		emit("VMASKMOVPD", from, set.tailMask(), to)
	}
}

func (set isa) store(from reg.Register, to operand.Mem, masked bool) {
	if masked {
		emit(pick[opcode](set, "VMOVUPD", "VMASKMOVPD"), from, set.tailMask(), to)
	} else {
		emit("VMOVUPD", from, to)
	}
}

// while repeats body as long as it can take step from n.
func while(n reg.Register, step int, body func()) {
	loop, done := newLabel("loop"), newLabel("done")
	asm.CMPQ(n, operand.U8(step))
	asm.JLT(done)
	place(loop)
	body()
	asm.SUBQ(operand.U8(step), n)
	asm.CMPQ(n, operand.U8(step))
	asm.JGE(loop)
	place(done)
}

func advance(bytes int, pointers ...reg.Register) {
	for _, p := range pointers {
		asm.ADDQ(operand.U32(bytes), p)
	}
}

// sweep covers n lanes: several vectors at a time, then one masked vector at a time.
func (set isa) sweep(n reg.Register, chains int, pointers []reg.Register, body func(chains int, masked bool)) {
	while(n, chains*set.width(), func() {
		body(chains, false)
		advance(chains*set.bytes(), pointers...)
	})
	asm.ADDQ(operand.U8(set.width()-1), n) // rounds the number of vectors up
	while(n, set.width(), func() {
		emit("VMOVQ", n, reg.X0)
		emit("VPBROADCASTQ", reg.X0, set.vector(0))
		emit("VPCMPGTQ", poolAt(8*(set.width()-1)), set.vector(0), set.tailMask())
		body(1, true)
		advance(set.bytes(), pointers...)
	})
}

// The constant pool starts with the integers below ramp, for tail masks. Constants follow, each
// four times: AVX2 reads all four and AVX-512 broadcasts the first.
const ramp = 16

var pool []uint64

func poolAt(offset int) operand.Mem {
	return operand.NewDataAddr(operand.NewStaticSymbol("pool"), offset)
}

func constant(w uint64) operand.Mem {
	if !slices.Contains(pool, w) {
		pool = append(pool, w)
	}
	return poolAt(8*ramp + 32*slices.Index(pool, w))
}

func assemblePool() {
	asm.StaticGlobal("pool")
	asm.DataAttributes(attr.RODATA | attr.NOPTR)
	for i := range ramp {
		asm.AppendDatum(operand.U64(i))
	}
	for _, w := range pool {
		for range 4 {
			asm.AppendDatum(operand.U64(w))
		}
	}
}
