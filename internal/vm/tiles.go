package vm

import "github.com/sme/sme/internal/lanes"

// A program with long vectors runs on a few paths at a time, so that they stay in
// the cache. Each path gets the same bits either way.
const (
	tileWidth = 32 // the narrowest that keeps the matrix kernel busy
	tileFrom  = 48 // entries of the longest vector
	tileWork  = 20 // entries computed for each one of input, so that copying it pays
)

// tiled returns a machine for n paths that runs inner on tileWidth of them at a time.
func tiled(inner *Machine, n int) *Machine {
	m := newMachine()
	type link struct{ outer, inner *Value }
	var inputs []link
	wrap := func(v *Value) *Value {
		if v.n == 1 {
			return v
		}
		v.Data = lanes.Alloc(v.size * tileWidth)
		inputs = append(inputs, link{&Value{size: v.size, n: n}, v})
		return inputs[len(inputs)-1].outer
	}
	for name, v := range inner.Symbols {
		m.Symbols[name] = wrap(v)
	}
	for l, v := range inner.Draws {
		m.Draws[l] = wrap(v)
	}
	out := &Value{n: n}
	for _, v := range inner.outputs {
		out.size += v.size
	}
	tile := lanes.Alloc(out.size * tileWidth)
	m.outputs, m.code = []*Value{out}, []func(){func() {
		for first := 0; first < n; first += tileWidth {
			width := min(tileWidth, n-first)
			for _, in := range inputs {
				for j := range in.inner.size {
					copy(in.inner.entry(j), in.outer.entry(j)[first:][:width])
				}
			}
			inner.Run(tile)
			for j := range out.size {
				copy(out.entry(j)[first:][:width], tile[j*tileWidth:])
			}
		}
	}}
	return m
}
