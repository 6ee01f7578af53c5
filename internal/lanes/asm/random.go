package main

import "github.com/mmcloughlin/avo/reg"

// generators is the number of xoshiro256++ generators in a Stream, whatever the vector width.
const generators = 8

// xoshiro is the state of xoshiro256++ (Blackman and Vigna), held in pinned registers.
type xoshiro [4]vec

func (s *xoshiro) set(i int, v vec) {
	v[0].home = s[i][0].home
	s[i] = v
}

func (s *xoshiro) next() vec {
	out := s[0].intAdd(s[3]).rotl(23).intAdd(s[0])
	t := s[1].shl(17)
	s.set(3, s[3].xor(s[1]))
	s.set(1, s[1].xor3(s[2], s[0]))
	if trace.isa == avx512 {
		s.set(2, s[2].xor3(t, s[0]))
	} else {
		s.set(2, t.xor3(s[2], s[0])) // shares s[2] ^ s[0] with the line above
	}
	s.set(0, s[0].xor(s[3]))
	s.set(3, s[3].rotl(45))
	return out
}

// significand puts the top 52 bits of w in [1, 2).
func significand(w vec) vec { return w.shr(12).or(num(1)) }

var (
	// -2 log m = s·P(s²), s = (m-1)/(m+1)
	radiusPoly = fit(0, logRange, 0x1p-52, func(z wide) wide { return atanhSeries(z).mul(whole(-4)) })
	// sin πx = x·P(x²) and cos πx = P(x²), |x| ≤ ½
	sinPiPoly = fit(0, 0.25, 0x1p-51, func(z wide) wide { return sinSeries(z.mul(pi).mul(pi)).mul(pi) })
	cosPiPoly = fit(0, 0.25, 0x1p-53, func(z wide) wide { return cosSeries(z.mul(pi).mul(pi)) })
)

// boxMuller turns two random words into the independent normals r·sin πx and ±r·cos πx, where
// r² = -2 log p. The top 52 bits of u make p an odd multiple of 2⁻⁵³ in (0, 1), so r reaches 8.57.
// The top 52 bits of v give x in [-½, ½), and the next bit chooses the half of the circle.
func boxMuller(u, v vec) []vec { return rotate(radiusSquared(u), v) }

func radiusSquared(u vec) vec {
	k, m := decompose(significand(u).sub(num(1-0x1p-53)), true)
	s := m.sub(num(1)).div(m.add(num(1)))
	return k.fma(num(-2*ln2.float()), s.mul(s.mul(s).poly(radiusPoly)))
}

func rotate(square, v vec) []vec {
	r := square.sqrt()
	x := significand(v).sub(num(1.5))
	z := x.mul(x)
	sine := x.mul(z.poly(sinPiPoly))
	cosine := z.poly(cosPiPoly).flipSign(v.shl(52))
	return []vec{r.mul(sine), r.mul(cosine)}
}

// row is the size in bytes of one word from every generator.
const row = 8 * generators

const samplerSignature = "(state *[4][8]uint64, dst *float64, blocks int)"

func assembleUniform() {
	function("uniform", samplerSignature, func(set isa) {
		drawBlocks(set, 1, func(words []vec) []vec { return []vec{significand(words[0]).sub(num(1))} })
	})
}

// assembleNormal makes two passes over dst. In a single pass the division, the logarithm and the
// root form a chain too long for the registers to hold enough independent copies of it.
func assembleNormal() {
	function("normal", samplerSignature, func(set isa) {
		drawBlocks(set, 2, func(words []vec) []vec {
			return []vec{radiusSquared(words[0]), words[1]}
		})
		for first := 0; first < row; first += set.bytes() {
			eachBlock(lowering{set: set}, first, 2, pick(set, 2, 3), func(dst reg.Register, chains int) []vec {
				return rotate(load(dst, chains, first, 2*row), load(dst, chains, first+row, 2*row))
			})
		}
	})
}

// eachBlock stores what body computes in every block of dst: one vector in each of the block's rows,
// at the byte offset first.
func eachBlock(l lowering, first, rows, chains int, body func(dst reg.Register, chains int) []vec) {
	dst, blocks := param("dst"), param("blocks")
	if l.set == avx512 {
		l.hold(12, func() {
			for _, v := range body(dst, 1) {
				store(v, dst, 1, 0, 0)
			}
		})
	}
	for _, chains := range []int{chains, 1} {
		while(blocks, chains, func() {
			l.run(func() {
				for i, v := range body(dst, chains) {
					store(v, dst, chains, first+i*row, rows*row)
				}
			})
			advance(chains*rows*row, dst)
		})
	}
}

// drawBlocks fills blocks of draws rows. For each block every generator draws that many words, and
// transform turns them into as many values.
func drawBlocks(set isa, draws int, transform func(words []vec) []vec) {
	state := param("state")
	for first := 0; first < row; first += set.bytes() {
		for i := range 4 {
			set.load(at(state, first+i*row), set.pinnedRegister(i), false)
		}
		eachBlock(lowering{set: set, reserved: 4}, first, draws, 2, func(_ reg.Register, chains int) []vec {
			return transform(drawWords(set, draws, chains))
		})
		for i := range 4 {
			set.store(set.pinnedRegister(i), at(state, first+i*row), false)
		}
	}
}

// drawWords deals words to the chains in the order that one chain after another would draw them.
func drawWords(set isa, draws, chains int) []vec {
	var s xoshiro
	for i := range s {
		s[i] = pinned(set.pinnedRegister(i))
	}
	words := make([]vec, draws)
	for i := range chains * draws {
		words[i%draws] = append(words[i%draws], s.next()...)
	}
	return words
}
