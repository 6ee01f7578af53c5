// Package syntax parses .sme files, and gives errors their positions.
// It keeps the names of the first release; the code is internal.
package syntax

import (
	"github.com/sme/sme/internal/syntax"
)

// Pos is a place in a source file. Lines and columns count from 1, in runes.
type Pos = syntax.Pos

// Error is a complaint about the input, with its position and perhaps a hint.
type Error = syntax.Error

// Deprecated: Kind is part of the engine.
type Kind = syntax.Kind

// Deprecated: Expr is part of the engine.
type Expr = syntax.Expr

// Deprecated: Statement is part of the engine.
type Statement = syntax.Statement

// Deprecated: Item is part of the engine.
type Item = syntax.Item

// Deprecated: File is part of the engine.
type File = syntax.File

// Deprecated: Errors is part of the engine.
type Errors = syntax.Errors

// Deprecated: these are part of the engine.
const (
	Number      = syntax.Number
	Name        = syntax.Name
	String      = syntax.String
	Negate      = syntax.Negate
	Binary      = syntax.Binary
	Call        = syntax.Call
	Index       = syntax.Index
	List        = syntax.List
	MaxFileSize = syntax.MaxFileSize
)

// Deprecated: these are part of the engine.
var (
	Greek = syntax.Greek
)

// Deprecated: Nearest is part of the engine.
func Nearest(name string, candidates []string) string { return syntax.Nearest(name, candidates) }

// Deprecated: Parse is part of the engine.
func Parse(name, src string) (*File, error) { return syntax.Parse(name, src) }

// Deprecated: ParseExpr is part of the engine.
func ParseExpr(name, src string) (*Expr, error) { return syntax.ParseExpr(name, src) }
