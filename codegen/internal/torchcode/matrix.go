package torchcode

import (
	"fmt"

	"github.com/sme/sme/internal/formula"
)

// letters spells a size as the module's layouts do: as a product of d, m and n, which is empty for a scalar.
func letters(s formula.Shape) string {
	if !s.IsOpen() {
		return ""
	}
	if rows, cols, flat := formula.Sides(s.Rows); flat {
		return letters(formula.Vector(rows)) + letters(formula.Vector(cols))
	}
	return map[int]string{formula.D: "d", formula.MatrixRows: "m", formula.MatrixCols: "n"}[s.Rows]
}

// size returns the number of entries of a scalar or a vector.
func size(s formula.Shape) string {
	if !s.IsOpen() {
		return fmt.Sprint(s.Len())
	}
	return fmt.Sprintf("self._size(%q)", letters(s))
}

// matrix returns an operation on matrices that are stored as vectors.
func (b *body) matrix(n *formula.Node, args []expr) (_ expr, stem string) {
	p, q, _ := n.Sides()
	side := func(k int) expr { return atom(size(formula.Vector(k))) }
	switch {
	case n.Op == formula.OpProduct:
		return b.call("matmul", args[0], args[1], side(q)), "product"
	case n.Op == formula.OpFlip:
		return b.call("transpose", args[0], side(p)), "transposed"
	case n.Name == formula.Inv:
		return b.call("inverse", args[0]), "inverted"
	case len(args) > 2+formula.MaxDirections:
		b.fail(fmt.Errorf("derivatives of %s above order %d are not supported", n.Name, formula.MaxDirections))
	}
	if n.Name == formula.Polar {
		args[1] = side(p)
	}
	return b.call(n.Name, args...), n.Name
}
