package formula

import (
	"cmp"
	"fmt"
	"strconv"
)

// A matrix that a rule keeps, or takes a function of, is stored as a vector of its rows one
// after another. So everything that holds for vectors holds for it, and only products and
// transposes need its sides. An open size that is not D is negative.

// The sides of a main state that is a matrix, whatever they are.
const (
	MatrixRows = -1
	MatrixCols = -2
)

// OpenSizes is how many open sizes there are: D, those two, and the matrices of any two of them.
const OpenSizes = 12

// Flat returns the size of a matrix that is stored as a vector.
func Flat(rows, cols int) int {
	switch {
	case rows == 1:
		return cols
	case cols == 1:
		return rows
	case rows > 0 && cols > 0:
		return rows * cols
	case rows > 0 || cols > 0 || min(rows, cols) < MatrixCols:
		panic(fmt.Sprintf("formula: no size for a matrix of %d by %d", rows, cols))
	}
	return -3 + 3*rows + cols
}

// Sides returns the sides of a matrix whose open size is given, and whether it is one's.
func Sides(size int) (rows, cols int, ok bool) {
	return (size + 3) / 3, (size + 3) % 3, size < MatrixCols
}

// IsFlat reports whether a vector is known to hold a matrix.
func (s Shape) IsFlat() bool { return s.Rank == 1 && s.Rows < MatrixCols }

// IsOpen reports whether the shape has a size that only a problem fixes.
func (s Shape) IsOpen() bool { return s.Rank > 0 && s.Rows <= D }

// Sizes are what a problem makes of the open sizes. One that is zero stays open.
type Sizes struct{ Dim, Rows, Cols int }

// Of returns what a size becomes.
func (z Sizes) Of(size int) int {
	switch rows, cols, flat := Sides(size); {
	case flat:
		return Flat(z.Of(rows), z.Of(cols))
	case size == D:
		return z.Dim
	case size == MatrixRows:
		return cmp.Or(z.Rows, size)
	case size == MatrixCols:
		return cmp.Or(z.Cols, size)
	}
	return size
}

// Rewriter returns a rewriter that puts the sizes in.
func (z Sizes) Rewriter() *Rewriter { return &Rewriter{Dim: z.Dim, Rows: z.Rows, Cols: z.Cols} }

func sideName(size int) string {
	if rows, cols, flat := Sides(size); flat {
		return sideName(rows) + sideName(cols)
	}
	if size > 0 {
		return strconv.Itoa(size)
	}
	return []string{"d", "m", "n"}[-size]
}

// sideBits is the room for one side in a node's Entry.
const sideBits = 20

func packSides(p, q, r int) int {
	return (p-MatrixCols)<<(2*sideBits) | (q-MatrixCols)<<sideBits | (r - MatrixCols)
}

// Sides returns those of a Product's factors, p×q and q×r, or for a Flip or a function its argument's, p×q.
func (n *Node) Sides() (p, q, r int) {
	const mask = 1<<sideBits - 1
	return n.Entry>>(2*sideBits) + MatrixCols, n.Entry>>sideBits&mask + MatrixCols, n.Entry&mask + MatrixCols
}

// IsStoredOperation reports whether n is an operation on stored matrices, and so has Sides.
func IsStoredOperation(n *Node) bool {
	return n.Op == OpProduct || n.Op == OpFlip || n.Op == OpSpectral
}
