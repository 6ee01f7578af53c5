package gocode

import (
	"fmt"

	"github.com/dave/jennifer/jen"
	"github.com/sme/sme/internal/formula"
)

// matrix writes an operation on matrices that are stored as vectors.
func (w *Writer) matrix(n *formula.Node) {
	p, q, r := n.Sides()
	args, stem := []jen.Code{w.slice(n.Args[0])}, n.Name
	var function *jen.Statement
	switch n.Op {
	case formula.OpProduct:
		function, stem, args = w.Unit.Helper("matMul"), "product", append(args, w.slice(n.Args[1]), w.size(p), w.size(q), w.size(r))
	case formula.OpFlip:
		function, stem, args = w.Unit.Helper("transpose"), "transposed", append(args, w.size(p), w.size(q))
	default:
		function, args = w.spectral(n, append(args, w.size(p)))
	}
	name := w.Buffer(w.stem(n, stem), n.Shape.Rows)
	w.add(function.Call(append([]jen.Code{jen.Id(name)}, args...)...))
	w.scope().names[n] = name
}

func (w *Writer) spectral(n *formula.Node, args []jen.Code) (*jen.Statement, []jen.Code) {
	w.Unit.Spectral, w.Unit.Helpers["spectral"] = true, true
	method := "inverse"
	switch _, cols, _ := n.Sides(); n.Name {
	case formula.Powm:
		method, args = "power", append(args, w.Scalar(n.Args[1]))
	case formula.Polar:
		method, args = "polar", append(args, w.size(cols))
	}
	if len(n.Args) > 2+formula.MaxDirections {
		w.Unit.Err = fmt.Errorf("derivatives of %s above order %d are not supported", n.Name, formula.MaxDirections)
	}
	for _, direction := range n.Args[2:] {
		args = append(args, w.slice(direction))
	}
	return jen.Id(w.Unit.Receiver).Dot("room").Dot(method), args
}
