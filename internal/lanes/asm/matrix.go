package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// blockRows rows of sums, the vectors of x and two broadcasts fill the registers of either set.
const blockRows = 6

// inBytes loads a parameter that counts floats, as a number of bytes.
func inBytes(name string) reg.Register {
	r := param(name)
	asm.SHLQ(operand.U8(3), r)
	return r
}

// repeat runs body as many times as the named parameter says, which is at least once.
func repeat(count string, body func()) {
	left, loop := param(count), newLabel("term")
	place(loop)
	body()
	asm.DECQ(left)
	asm.JNE(loop)
}

func (set isa) clear(count int) {
	for i := range count {
		emit(opXor, set.vector(i), set.vector(i), set.vector(i))
	}
}

// assembleMatVec assembles the product of 1 to blockRows rows of m with x + s·y, added to
// base. Either of y and base may be nil.
func assembleMatVec() {
	function("matVec", "(dst, base, m, x, y *float64, s float64, rows, cols, n int)", func(set isa) {
		done, rows := newLabel("end"), param("rows")
		for r := 1; r < blockRows; r++ {
			next := newLabel("more")
			asm.CMPQ(rows, operand.U8(r))
			asm.JNE(next)
			matVecBlock(set, r)
			asm.JMP(done)
			place(next)
		}
		matVecBlock(set, blockRows)
		place(done)
	})
}

func matVecBlock(set isa, rows int) {
	dst, x, stride, rowBytes := param("dst"), param("x"), inBytes("n"), inBytes("cols")
	chains := 4
	if set == avx2 && rows > 2 {
		chains = 2
	}
	set.sweep(param("n"), chains, []reg.Register{dst, x}, func(chains int, masked bool) {
		sums := rows * chains
		zero, started := newLabel("zero"), newLabel("started")
		base := param("base")
		asm.TESTQ(base, base)
		asm.JEQ(zero)
		asm.ADDQ(dst, base)
		asm.SUBQ(param("dst"), base)
		for r := range rows {
			for j := range chains {
				set.load(at(base, j*set.bytes()), set.vector(r*chains+j), masked)
			}
			asm.ADDQ(stride, base)
		}
		asm.JMP(started)
		place(zero)
		set.clear(sums)
		place(started)
		// An address reaches three rows of m, so there is a pointer for every three.
		column, m := clone(x), []reg.Register{param("m")}
		if rows > 3 {
			m = append(m, asm.GP64())
			asm.LEAQ(at(m[0], 0).Idx(rowBytes, 2), m[1])
			asm.ADDQ(rowBytes, m[1])
		}
		y, toY := param("y"), asm.GP64()
		asm.MOVQ(y, toY)
		asm.SUBQ(param("x"), toY)
		repeat("cols", func() {
			for j := range chains {
				set.load(at(column, j*set.bytes()), set.vector(sums+j), masked)
			}
			alone, s, term := newLabel("alone"), set.vector(sums+chains), set.vector(sums+chains+1)
			asm.TESTQ(y, y)
			asm.JEQ(alone)
			broadcast("s", s)
			for j := range chains {
				set.load(at(column, j*set.bytes()).Idx(toY, 1), term, masked)
				emit("VFMADD231PD", term, s, set.vector(sums+j))
			}
			place(alone)
			for r := range rows {
				entry, weight := at(m[r/3], 0), set.vector(sums+chains+r%2)
				if r%3 != 0 {
					entry = entry.Idx(rowBytes, uint8(r%3))
				}
				emit("VBROADCASTSD", entry, weight)
				for j := range chains {
					emit("VFMADD231PD", set.vector(sums+j), weight, set.vector(r*chains+j))
				}
			}
			asm.ADDQ(stride, column)
			advance(8, m...)
		})
		out := clone(dst)
		for r := range rows {
			if r > 0 {
				asm.ADDQ(stride, out)
			}
			for j := range chains {
				set.store(set.vector(r*chains+j), at(out, j*set.bytes()), masked)
			}
		}
	})
}

func assembleDot() {
	function("dot", "(dst, a, b *float64, size, n int)", func(set isa) {
		dst, a, b, stride := param("dst"), param("a"), param("b"), inBytes("n")
		set.sweep(param("n"), 32/set.width(), []reg.Register{dst, a, b}, func(chains int, masked bool) {
			set.clear(chains)
			p, q, x, y := clone(a), clone(b), set.vector(chains), set.vector(chains+1)
			repeat("size", func() {
				for j := range chains {
					set.load(at(p, j*set.bytes()), x, masked)
					set.load(at(q, j*set.bytes()), y, masked)
					emit("VFMADD231PD", x, y, set.vector(j))
				}
				asm.ADDQ(stride, p)
				asm.ADDQ(stride, q)
			})
			for j := range chains {
				set.store(set.vector(j), at(dst, j*set.bytes()), masked)
			}
		})
	})
}

// assembleGather assembles Gather for the first n - n%8 lanes. It transposes eight rows, two columns
// at a time, with 256-bit instructions on both sets: gather instructions are slow on many processors.
// Row numbers are clamped to [0, last].
func assembleGather() {
	const lanes = 8
	declare("gather", "(dst, table, row *float64, last float64, cols, n int)")
	last := asm.Load(asm.Param("last"), reg.X7)
	stride, first := inBytes("n"), asm.GP64()
	loop, done := newLabel("rows"), newLabel("end")
	asm.XORL(first.As32(), first.As32())
	place(loop)
	next := asm.GP64()
	asm.LEAQ(at(first, 8*lanes), next)
	asm.CMPQ(next, stride)
	asm.JGT(done)

	var rows [lanes]reg.Register
	row, table, cols := param("row"), param("table"), param("cols")
	for i := range rows {
		rows[i] = asm.GP64()
		emit("VMOVSD", at(row, 8*i).Idx(first, 1), reg.X0)
		emit("VMAXSD", constant(0), reg.X0, reg.X0) // NaN becomes 0
		emit("VMINSD", last, reg.X0, reg.X0)
		asm.VCVTTSD2SIQ(reg.X0, rows[i])
		asm.IMULQ(cols, rows[i])
		asm.LEAQ(at(table, 0).Idx(rows[i], 8), rows[i])
	}
	out, column := param("dst"), asm.GP64()
	asm.ADDQ(first, out)
	asm.XORL(column.As32(), column.As32())
	entry := func(i int) operand.Mem { return at(rows[i], 0).Idx(column, 8) }
	while(cols, 2, func() {
		for i := 0; i < lanes; i += 4 {
			emit("VMOVUPD", entry(i), reg.X0)
			emit("VMOVUPD", entry(i+1), reg.X1)
			emit("VINSERTF128", operand.U8(1), entry(i+2), reg.Y0, reg.Y0)
			emit("VINSERTF128", operand.U8(1), entry(i+3), reg.Y1, reg.Y1)
			emit("VUNPCKLPD", reg.Y1, reg.Y0, avx2.vector(2+i/4))
			emit("VUNPCKHPD", reg.Y1, reg.Y0, avx2.vector(4+i/4))
		}
		for _, pair := range []int{2, 4} {
			emit("VMOVUPD", avx2.vector(pair), at(out, 0))
			emit("VMOVUPD", avx2.vector(pair+1), at(out, 32))
			asm.ADDQ(stride, out)
		}
		advance(2, column)
	})
	while(cols, 1, func() {
		for i := 0; i < lanes; i += 2 {
			emit("VMOVSD", entry(i), reg.X0)
			emit("VMOVHPD", entry(i+1), reg.X0, reg.X0)
			emit("VMOVUPD", reg.X0, at(out, 8*i))
		}
	})
	advance(8*lanes, first)
	asm.JMP(loop)
	place(done)
	asm.VZEROUPPER()
	asm.RET()
}
