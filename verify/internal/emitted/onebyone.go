package emitted

import "errors"

// Model advances one path at a time. The Model of a generated package is one.
type Model interface {
	Step(z []float64, t float64, normals, uniforms []float64)
	Flow(y []float64, t, h float64)
	Noise(dst, y []float64, t float64, normals, uniforms []float64)
}

// Taker is a Model whose equation takes over from the algorithm.
type Taker interface {
	TakeOver(y, z []float64, t float64)
}

// OneByOne runs a batch of N paths on a Model.
type OneByOne struct {
	Model
	N                 int
	Normals, Uniforms int // that the model draws

	state, result, normals, uniforms []float64
}

// gather returns the first size entries of path p.
func (b *OneByOne) gather(buffer *[]float64, from []float64, size, p int) []float64 {
	if cap(*buffer) < size {
		*buffer = make([]float64, size)
	}
	path := (*buffer)[:size]
	for j := range path {
		path[j] = from[j*b.N+p]
	}
	return path
}

func (b *OneByOne) scatter(to, path []float64, p int) {
	for j, v := range path {
		to[j*b.N+p] = v
	}
}

// Step sets dst to the algorithm's states one step after z.
func (b *OneByOne) Step(dst, z []float64, t float64, normals, uniforms []float64) {
	for p := range b.N {
		state := b.gather(&b.state, z, len(z)/b.N, p)
		b.Model.Step(state, t, b.gather(&b.normals, normals, b.Normals, p), b.gather(&b.uniforms, uniforms, b.Uniforms, p))
		b.scatter(dst, state, p)
	}
}

// Flow moves the equation's states along the drift for a time h.
func (b *OneByOne) Flow(y []float64, t, h float64) {
	for p := range b.N {
		state := b.gather(&b.state, y, len(y)/b.N, p)
		b.Model.Flow(state, t, h)
		b.scatter(y, state, p)
	}
}

// Noise sets dst to the equation's noise at y.
func (b *OneByOne) Noise(dst, y []float64, t float64, normals, uniforms []float64) {
	for p := range b.N {
		size := len(y) / b.N
		result := b.gather(&b.result, y, size, p)
		b.Model.Noise(result, b.gather(&b.state, y, size, p), t, b.gather(&b.normals, normals, b.Normals, p),
			b.gather(&b.uniforms, uniforms, b.Uniforms, p))
		b.scatter(dst, result, p)
	}
}

// TakeOver sets y to the equation's states, given the algorithm's.
func (b *OneByOne) TakeOver(y, z []float64, t float64) error {
	taker, ok := b.Model.(Taker)
	if !ok {
		return errors.New("this package's equation runs from the start, and has no TakeOver")
	}
	for p := range b.N {
		result := b.gather(&b.result, y, len(y)/b.N, p)
		taker.TakeOver(result, b.gather(&b.state, z, len(z)/b.N, p), t)
		b.scatter(y, result, p)
	}
	return nil
}
