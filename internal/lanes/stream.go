package lanes

import "math/bits"

// generators is the number of generators in a Stream, whatever the vector width.
const generators = 8

// A Stream is eight xoshiro256++ generators (Blackman and Vigna) that take turns. It must be seeded
// before use. The same sequence of calls gives the same bits on every machine.
//
// Uniform draws 8 values at a time and Normal 16. A call discards what it does not use of its last
// block, so splitting a call changes the output unless the split falls between blocks.
type Stream struct {
	state  [4][generators]uint64
	seeded bool
}

// golden is 2⁶⁴/φ, the increment of SplitMix64.
const golden = 0x9e3779b97f4a7c15

// mix is the output function of SplitMix64, a bijection.
func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Seed starts the stream named by seed and key. Streams are independent if their names differ in
// any way, including the order or the number of keys.
func (s *Stream) Seed(seed uint64, key ...uint64) {
	// Each word of the state has a hash of its own, so two names must collide in 256 bits.
	for i := range s.state {
		h := mix(mix(uint64(i+1)*golden) ^ seed)
		for _, k := range key {
			h = mix(mix(h+golden) ^ k)
		}
		for g := range generators {
			s.state[i][g] = mix(h ^ mix(uint64(g+1)*golden))
		}
	}
	s.seeded = true
}

// Uniform fills dst with independent multiples of 2⁻⁵², uniform on [0, 1).
func (s *Stream) Uniform(dst []float64) {
	whole := len(dst) - len(dst)%generators
	if whole > 0 {
		s.uniformBlocks(dst[:whole])
	}
	if whole < len(dst) {
		var block [generators]float64
		s.uniformBlocks(block[:])
		copy(dst[whole:], block[:])
	}
}

// Normal fills dst with independent standard normals by the Box–Muller transform. Radius and angle
// have 52 and 53 random bits, and the tails end at 8.57.
func (s *Stream) Normal(dst []float64) {
	whole := len(dst) - len(dst)%(2*generators)
	s.normalBlocks(dst[:whole])
	if whole < len(dst) {
		var block [2 * generators]float64
		s.normalBlocks(block[:])
		copy(dst[whole:], block[:])
	}
}

func (s *Stream) uniformBlocks(dst []float64) {
	s.mustBeSeeded()
	if level != portable {
		uniformVector(&s.state, start(dst, 0), len(dst)/generators)
		return
	}
	for i := range dst {
		dst[i] = float64(s.next(i%generators)>>12) * 0x1p-52
	}
}

func (s *Stream) normalBlocks(dst []float64) {
	s.mustBeSeeded()
	if level != portable {
		normalVector(&s.state, start(dst, 0), len(dst)/(2*generators))
		return
	}
	for ; len(dst) > 0; dst = dst[2*generators:] {
		for g := range generators {
			dst[g], dst[generators+g] = boxMullerScalar(s.next(g), s.next(g))
		}
	}
}

// mustBeSeeded refuses the zero state, from which xoshiro gives zeros for ever.
func (s *Stream) mustBeSeeded() {
	if !s.seeded {
		panic("lanes: Stream used before Seed")
	}
}

// next advances generator g.
func (s *Stream) next(g int) uint64 {
	w := &s.state
	a, b, c, d := w[0][g], w[1][g], w[2][g], w[3][g]
	w[0][g], w[1][g], w[2][g], w[3][g] = a^b^d, a^b^c, a^c^b<<17, bits.RotateLeft64(b^d, 45)
	return bits.RotateLeft64(a+d, 23) + a
}
