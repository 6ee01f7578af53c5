package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The layout of the type slot in package lanes.
const (
	slotAt      = 0
	slotMask    = 8
	slotFactors = 16
	slotBytes   = 24
)

// assemblePolynomial assembles Polynomial.Eval. It goes through all the terms for a few vectors
// at a time, so that sums and products stay in registers. There is at least one term and one entry.
func assemblePolynomial() {
	function("polynomial", "(dst *float64, slots **float64, count, size, n, finish int)", func(set isa) {
		dst, slots, end, stride := param("dst"), param("slots"), param("count"), inBytes("n")
		asm.IMUL3Q(operand.U8(slotBytes), end, end)
		asm.ADDQ(slots, end)
		// These are offsets in bytes: of the entry in a weight, of the entry in a factor, and of the lane.
		entry, row, lane := asm.GP64(), asm.GP64(), asm.GP64()
		asm.XORL(entry.As32(), entry.As32())
		asm.XORL(row.As32(), row.As32())
		body := func(chains int, masked bool) {
			polynomialChunk(set, chains, masked, slots, end, entry, row, lane)
			polynomialFinish(set, chains)
			for j := range chains {
				set.store(set.vector(j), at(dst, j*set.bytes()).Idx(lane, 1), masked)
			}
		}
		repeat("size", func() {
			asm.XORL(lane.As32(), lane.As32())
			n := param("n")
			if set == avx512 {
				while(n, 8*set.width(), func() {
					body(8, false)
					advance(8*set.bytes(), lane)
				})
			}
			set.sweep(n, 4, []reg.Register{lane}, body)
			asm.ADDQ(stride, dst)
			asm.ADDQ(stride, row)
			advance(8, entry)
		})
	})
}

// polynomialFinish takes the root of the sums if bit 0 of finish is set, then the reciprocal if bit 1 is.
func polynomialFinish(set isa, chains int) {
	finish, rooted, inverted, one := param("finish"), newLabel("rooted"), newLabel("inverted"), set.vector(chains)
	asm.TESTQ(operand.U32(1), finish)
	asm.JEQ(rooted)
	for j := range chains {
		emit(opSqrt, set.vector(j), set.vector(j))
	}
	place(rooted)
	asm.TESTQ(operand.U32(2), finish)
	asm.JEQ(inverted)
	emit("VBROADCASTSD", constant(math.Float64bits(1)), one)
	for j := range chains {
		emit("VDIVPD", set.vector(j), one, set.vector(j))
	}
	place(inverted)
}

// polynomialChunk leaves the sums in the first registers.
func polynomialChunk(set isa, chains int, masked bool, slots, end, entry, row, lane reg.Register) {
	slot, left, weight := clone(slots), asm.GP64(), set.vector(2*chains)
	same, sum := func(int) reg.Register { return weight }, set.vector
	product := func(j int) reg.Register { return set.vector(chains + j) }
	take := func(offset reg.Register) reg.Register {
		p := clone(offset)
		asm.ANDQ(at(slot, slotMask), p)
		asm.ADDQ(at(slot, slotAt), p)
		advance(slotBytes, slot)
		return p
	}
	withFactor := func(op opcode, from, to func(int) reg.Register) {
		p := take(row)
		for j := range chains {
			factor := at(p, j*set.bytes()).Idx(lane, 1)
			if masked {
				set.load(factor, set.vector(2*chains+1), true)
				emit(op, set.vector(2*chains+1), from(j), to(j))
			} else {
				emit(op, factor, from(j), to(j))
			}
		}
	}
	term, other, constant, middle, last, done := newLabel("term"), newLabel("other"), newLabel("constant"), newLabel("middle"),
		newLabel("last"), newLabel("summed")
	next := func() {
		asm.CMPQ(slot, end)
		asm.JNE(term)
	}
	set.clear(chains)
	place(term)
	asm.MOVQ(at(slot, slotFactors), left)
	emit("VBROADCASTSD", at(take(entry), 0), weight)
	asm.DECQ(left)
	asm.JNE(other)
	withFactor("VFMADD231PD", same, sum)
	next()
	asm.JMP(done)

	place(constant)
	for j := range chains {
		emit("VADDPD", weight, sum(j), sum(j))
	}
	next()
	asm.JMP(done)

	place(other)
	asm.JMI(constant)
	withFactor("VMULPD", same, product)
	place(middle)
	asm.DECQ(left)
	asm.JEQ(last)
	withFactor("VMULPD", product, product)
	asm.JMP(middle)
	place(last)
	withFactor("VFMADD231PD", product, sum)
	next()
	place(done)
}
