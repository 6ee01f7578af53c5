package main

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

func uniform(words []vec) []vec { return []vec{significand(words[0]).sub(num(1))} }
func normal(words []vec) []vec  { return boxMuller(words[0], words[1]) }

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
//
// The polynomials of the angle come right after the division and the root, to run while those do.
func boxMuller(u, v vec) []vec {
	k, m := decompose(significand(u).sub(num(1 - 0x1p-53)))
	s := m.sub(num(1)).div(m.add(num(1)))
	r := k.fma(num(-2*ln2.float()), s.mul(s.mul(s).poly(radiusPoly))).sqrt()
	x := significand(v).sub(num(1.5))
	z := x.mul(x)
	sine := x.mul(z.poly(sinPiPoly))
	cosine := z.poly(cosPiPoly).flipSign(v.shl(52))
	return []vec{r.mul(sine), r.mul(cosine)}
}

// assembleSampler assembles a function that fills blocks of draws·generators values. For each block
// every generator draws that many words, and transform turns them into as many values.
func assembleSampler(name string, draws, chains512, chains2 int, transform func(words []vec) []vec) {
	const row = 8 * generators // bytes in one word of every generator
	function(name, "(state *[4][8]uint64, dst *float64, blocks int)", func(set isa) {
		state := param("state")
		for first := 0; first < row; first += set.bytes() {
			for i := range 4 {
				set.load(at(state, first+i*row), set.pinnedRegister(i), false)
			}
			dst, blocks := param("dst"), param("blocks")
			for _, chains := range []int{pick(set, chains512, chains2), 1} {
				while(blocks, chains, func() {
					lowering{set: set, reserved: 4}.run(func() {
						for i, v := range transform(drawWords(set, draws, chains)) {
							store(v, dst, chains, first+i*row, draws*row)
						}
					})
					advance(chains*draws*row, dst)
				})
			}
			for i := range 4 {
				set.store(set.pinnedRegister(i), at(state, first+i*row), false)
			}
		}
	})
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
