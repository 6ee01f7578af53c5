package main

import (
	"slices"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A lowering turns a trace into instructions. It allocates registers as it goes, because the form
// of an FMA depends on which operand dies there. It never spills: use fewer chains instead.
type lowering struct {
	set      isa
	masked   bool                    // loads and stores obey the tail mask
	reserved int                     // pinned registers, counted from pinnedRegister(0)
	flags    reg.Register            // collects the masks of opFlag
	held     map[uint64]reg.Register // constants that are in reserved registers

	now     int
	lastUse map[*node]int
	where   map[*node]reg.Register
	owner   map[reg.Register]*node
}

// pinnedRegister returns a register for a value that outlives the trace. The last is the tail mask.
func (set isa) pinnedRegister(i int) reg.Register { return set.vector(set.registers() - 1 - i) }

func (l lowering) run(body func()) {
	nodes := record(l.set, body)
	l.lastUse, l.where, l.owner = map[*node]int{}, map[*node]reg.Register{}, map[reg.Register]*node{}
	for i, n := range nodes {
		for _, a := range n.args {
			l.lastUse[a] = i
			if a != nil && a.op == opPinned {
				l.bind(a, a.home)
			}
		}
	}
	for i, n := range nodes {
		l.now = i
		l.lower(n)
	}
}

// hold loads the constants of a trace into registers, as long as spare others are left.
func (l *lowering) hold(spare int, body func()) {
	l.held = map[uint64]reg.Register{}
	for _, n := range record(l.set, body) {
		for _, a := range n.args {
			if a != nil && a.op == opConst && l.held[a.imm] == nil && l.reserved+spare < l.set.registers() {
				l.held[a.imm], l.reserved = l.set.pinnedRegister(l.reserved), l.reserved+1
				emit("VBROADCASTSD", constant(a.imm), l.held[a.imm])
			}
		}
	}
}

func (l *lowering) bind(n *node, r reg.Register) reg.Register {
	l.where[n], l.owner[r] = r, n
	return r
}

// free returns a vector or mask register whose value is last used before the given instruction.
func (l *lowering) free(mask bool, before int) reg.Register {
	for i := range l.set.registers() - l.reserved {
		r := l.set.vector(i)
		if mask {
			if i == 6 {
				break
			}
			r = reg.Opmask.Lookup(reg.Index(i+1), reg.S64)
		}
		if o := l.owner[r]; o == nil || l.lastUse[o] < before {
			return r
		}
	}
	panic("out of registers")
}

// result allocates the register of n, which may be that of an argument that dies here.
func (l *lowering) result(n *node) reg.Register {
	if n.home == nil {
		return l.bind(n, l.free(l.set == avx512 && (n.op == opCmp || n.op == opOdd), l.now+1))
	}
	if l.lastUse[l.owner[n.home]] > l.now {
		panic("a pinned value is overwritten before its last use")
	}
	return l.bind(n, n.home)
}

// register returns the register of a. A constant is loaded for this instruction only.
func (l *lowering) register(a *node) reg.Register {
	if a.op != opConst {
		return l.where[a]
	}
	if r, ok := l.held[a.imm]; ok {
		return r
	}
	r := l.scratch()
	emit("VBROADCASTSD", constant(a.imm), r)
	return r
}

func (l *lowering) scratch() reg.Register {
	n := new(node)
	l.lastUse[n] = l.now
	return l.bind(n, l.free(false, l.now))
}

// emit adds "op [imm,] source, rest...", where source may be a constant in memory.
func (l *lowering) emit(op opcode, imm operand.Op, source *node, rest ...operand.Op) {
	var operands []operand.Op
	var suffixes []string
	if imm != nil {
		operands = append(operands, imm)
	}
	if source.op == opConst && l.held[source.imm] == nil {
		operands = append(operands, constant(source.imm))
		suffixes = pick(l.set, []string{"BCST"}, nil)
	} else {
		operands = append(operands, l.register(source))
	}
	emitSuffixed(op, suffixes, append(operands, rest...))
}

// expendable reports whether n may be computed in the register of its argument a.
func (l *lowering) expendable(n, a *node) bool {
	return a.op != opConst && l.lastUse[a] == l.now && a.home == n.home
}

// overwrite gives n a register that holds a, for an instruction that destroys an operand.
func (l *lowering) overwrite(n, a *node) reg.Register {
	switch {
	case l.expendable(n, a):
		return l.bind(n, l.where[a])
	case n.home != nil:
		panic("a pinned value must be updated from itself")
	case a.op == opConst && l.held[a.imm] == nil:
		return l.bind(n, l.register(a))
	}
	r := l.scratch()
	emit("VMOVAPD", l.register(a), r)
	return l.bind(n, r)
}

func (l *lowering) lower(n *node) {
	a, b, c := n.args[0], n.args[1], n.args[2]
	imm := operand.U8(n.imm)
	switch n.op {
	case opLoad:
		l.set.load(n.mem, l.result(n), l.masked)
	case opStore:
		l.set.store(l.register(a), n.mem, l.masked)
	case opFlag:
		bits := asm.GP32()
		pick(l.set, asm.KMOVB, asm.VMOVMSKPD)(l.where[a], bits)
		asm.ORL(bits, l.flags)
	case opFMA:
		l.fma(n, a, b, c)
	case opLogic:
		l.emit(n.op, imm, c, l.register(b), l.overwrite(n, a))
	case opSelect:
		if l.set == avx512 {
			l.emit("VBLENDMPD", nil, b, l.register(c), l.where[a], l.result(n))
		} else {
			l.emit("VBLENDVPD", l.where[a], b, l.register(c), l.result(n))
		}
	case opOdd:
		if l.set == avx512 {
			l.emit("VPTESTMQ", nil, word(1)[0], l.where[a], l.result(n))
		} else {
			l.emit(opShl, operand.U8(63), a, l.result(n)) // VBLENDVPD reads only the top bit
		}
	case opCmp:
		l.emit(n.op, imm, b, l.register(a), l.result(n))
	case opSqrt, opExponent:
		l.emit(n.op, nil, a, l.result(n))
	case opRound:
		l.emit(pick(l.set, "VRNDSCALEPD", n.op), imm, a, l.result(n))
	case opShl, opShr, opRotl:
		l.emit(n.op, imm, a, l.result(n))
	default:
		op := n.op
		if i := slices.Index([]opcode{opAnd, opOr, opXor}, op); i >= 0 {
			// The integer forms avoid a bypass delay next to shifts and integer sums.
			op = []opcode{"VPAND", "VPOR", "VPXOR"}[i] + pick[opcode](l.set, "Q", "")
		}
		l.emit(op, nil, b, l.register(a), l.result(n))
	}
}

// fma computes n = a·b + c in the form that needs the fewest copies and loads. Only b and c can be
// constants.
func (l *lowering) fma(n, a, b, c *node) {
	if !l.expendable(n, a) && (l.expendable(n, b) || b.op == opConst && c.op == opConst) {
		a, b = b, a
	}
	switch {
	case !l.expendable(n, a) && a.op != opConst && (l.expendable(n, c) || c.op == opConst):
		l.emit("VFMADD231PD", nil, b, l.register(a), l.overwrite(n, c))
	case b.op == opConst:
		l.emit("VFMADD132PD", nil, b, l.register(c), l.overwrite(n, a))
	default:
		l.emit("VFMADD213PD", nil, c, l.register(b), l.overwrite(n, a))
	}
}
