package stationary

import (
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

// Draws gives each of some sequences independent draws, while the sequences balance each other: in a
// step their uniforms form a randomly shifted lattice, and their normals opposite pairs.
// That takes from a mean the part that is a sum of functions of single draws.
type Draws struct {
	Normals, Uniforms []float64
	n                 int
	stream            lanes.Stream
	lattice           *rand.Rand
}

// NewDraws returns those of n sequences, a power of 2. Groups are independent, and so are seeds.
func NewDraws(normals, uniforms, n int, seed uint64, group int) *Draws {
	d := &Draws{Normals: lanes.Alloc(normals * n), Uniforms: lanes.Alloc(uniforms * n), n: n}
	d.stream.Seed(seed, uint64(group))
	d.lattice = rand.New(rand.NewPCG(seed, uint64(group)))
	return d
}

// Next draws for one more step.
func (d *Draws) Next() {
	for own := range slices.Chunk(d.Normals, d.n) {
		d.stream.Normal(own[:d.n/2])
		lanes.Affine(own[d.n/2:], own[:d.n/2], -1, 0)
	}
	for own := range slices.Chunk(d.Uniforms, d.n) {
		// In 64-bit fixed point, where the sum wraps around at 1.
		u, stride := d.lattice.Uint64(), (d.lattice.Uint64()|1)<<(64-bits.TrailingZeros(uint(d.n)))
		for p := range own {
			own[p] = float64(int64(u>>11)) / (1 << 53)
			u += stride
		}
	}
}
