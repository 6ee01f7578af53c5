package vm

import (
	"runtime"
	"sync"

	"github.com/sme/sme/internal/formula"
)

// This file lays a function of the row out as tables, block by block.

// values returns a function of the row for all rows, padded to whole blocks.
func (f *lifting) values(n *formula.Node) (data []float64) {
	rows := f.height * f.block.Shape.Rows
	f.failed = f.failed || rows*n.Shape.Len() > maxTable
	for r := 0; r < rows && !f.failed; r++ {
		f.eval.Draw(f.label, float64(min(r, f.label.Shape.Rows-1)))
		v, err := f.eval.Eval(n)
		data, f.failed = append(data, v...), err != nil
	}
	return data
}

type layoutKey struct {
	of    formula.Digest
	shape formula.Shape
	mean  bool
}

// layouts keeps each table for as long as the data that it was made from, since every step size asks for it again.
var layouts sync.Map

// ofBlock returns the present block's vector or matrix of a function of the row, or the one that takes a mean with it.
// A table of rank 3 is a stack of matrices.
func (f *lifting) ofBlock(n *formula.Node, shape formula.Shape, mean bool) *formula.Node {
	named := f.label
	named.Name = "row"
	key := layoutKey{formula.Relabel(n, f.label, named).Digest(), shape, mean}
	known, ok := layouts.Load(key)
	table, _ := known.(*formula.Node)
	if !ok {
		table = f.layOut(n, shape, mean)
	}
	if source := soleSource(n); source != nil && !ok && !f.failed {
		layouts.Store(key, table)
		runtime.AddCleanup(source, func(key layoutKey) { layouts.Delete(key) }, key)
	}
	if f.block.Shape.Rows == 1 {
		return table
	}
	return formula.Row("block", f.block, table)
}

// soleSource returns a table that n reads, unless n also depends on a symbol.
func soleSource(n *formula.Node) (table *formula.Node) {
	if formula.Contains(func(m *formula.Node) bool {
		if m.Op == formula.OpTable {
			table = m
		}
		return m.Op == formula.OpSymbol
	}, n) {
		return nil
	}
	return table
}

func (f *lifting) layOut(n *formula.Node, shape formula.Shape, mean bool) *formula.Node {
	data, blocks := f.values(n), f.block.Shape.Rows
	if mean {
		values, size, rows := data, n.Shape.Len(), f.label.Shape.Rows
		data = make([]float64, len(values))
		for i, v := range values[:min(len(values), rows*size)] {
			r, j := i/size, i%size
			data[(r/f.height*size+j)*f.height+r%f.height] = float64(blocks) / float64(rows) * v
		}
	}
	if blocks == 1 {
		return formula.Table("rows of a block", shape, data)
	}
	return formula.Table("blocks", formula.Shape{Rank: shape.Rank + 1, Rows: blocks, Cols: shape.Rows}, data)
}

func (f *lifting) column(n *formula.Node) *formula.Node {
	return f.ofBlock(n, formula.Vector(f.height), false)
}

func (f *lifting) matrix(n *formula.Node) *formula.Node {
	return f.ofBlock(n, formula.Matrix(f.height, n.Shape.Rows), false)
}

// weights returns the matrix that takes s to E[s·n], in the mean over blocks.
func (f *lifting) weights(n *formula.Node) *formula.Node {
	return f.ofBlock(n, formula.Matrix(n.Shape.Len(), f.height), true)
}
