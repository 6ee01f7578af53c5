package vm

import (
	"cmp"
	"fmt"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/spectral"
)

// This file runs the operations on matrices that are stored as vectors.

// product emits a product of matrices, as sums of products of entries over all paths.
func (c *compiler) product(dst, a, b *Value, n *formula.Node) {
	p, q, r := n.Sides()
	if dst.n == 1 {
		c.emit(func() { spectral.Product(dst.Data, a.Data, b.Data, p, q, r) })
		return
	}
	c.emit(func() {
		clear(dst.Data)
		for at := range p * r {
			sum := dst.entry(at)
			for k := range q {
				switch u, w := a.entry(at/r*q+k), b.entry(k*r+at%r); {
				case a.n == 1:
					lanes.AddScaled(sum, sum, u[0], w)
				case b.n == 1:
					lanes.AddScaled(sum, sum, w[0], u)
				default:
					lanes.MulAdd(sum, u, w, sum)
				}
			}
		}
	})
}

func (c *compiler) flip(dst, m *Value, n *formula.Node) {
	rows, cols, _ := n.Sides()
	c.emit(func() {
		for at := range rows * cols {
			copy(dst.entry(at%cols*rows+at/cols), m.entry(at))
		}
	})
}

// spectral emits a function of a matrix, path by path.
func (c *compiler) spectral(dst *Value, args []*Value, n *formula.Node) {
	if n.IsHelper() || len(args) > 2+formula.MaxDirections {
		c.err = cmp.Or(c.err, fmt.Errorf("derivatives of %s above order %d are not supported", n.Name, formula.MaxDirections))
		return
	}
	rows, cols, _ := n.Sides()
	if len(c.rooms[n.Args[0]]) < dst.n {
		c.rooms[n.Args[0]] = make([]spectral.Workspace, dst.n)
	}
	rooms := c.rooms[n.Args[0]]
	own, out := each.Of(args, func(v *Value) []float64 { return make([]float64, v.size) }), make([]float64, dst.size)
	c.emit(func() {
		for path := range dst.n {
			for k, v := range args {
				at := min(path, v.n-1)
				for j := range own[k] {
					own[k][j] = v.Data[j*v.n+at]
				}
			}
			w := &rooms[path]
			switch n.Name {
			case formula.Inv:
				spectral.Inverse(w, out, own[0], rows)
			case formula.Powm:
				spectral.Power(w, out, own[0], rows, own[1][0], own[2:]...)
			default:
				spectral.Polar(w, out, own[0], rows, cols, own[2:]...)
			}
			for j, v := range out {
				dst.Data[j*dst.n+path] = v
			}
		}
	})
}
