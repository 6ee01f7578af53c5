// Package model reads rules, problems and claims into typed formulas, and puts a
// rule and a problem together.
package model

import (
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/sme/sme/derive/internal/charset"
	"github.com/sme/sme/internal/syntax"
)

// Source is the text of a .sme file.
type Source struct {
	Name string // used in messages
	Text string
	Dir  string // where its tables are looked for
	// FS holds its tables, under Dir. If it is nil they come from the operating system, where a path may also be absolute.
	FS fs.FS
}

// Read is like [ReadFile] for a stream.
func Read(name string, r io.Reader) (Source, error) {
	data, err := readAtMost(r, syntax.MaxFileSize)
	if err != nil {
		return Source{}, fmt.Errorf("%s: %w", name, err)
	}
	text, err := charset.Decode(data)
	if err != nil {
		return Source{}, fmt.Errorf("%s: %w", name, err)
	}
	return Source{Name: name, Text: text}, nil
}

func readAtMost(r io.Reader, limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if len(data) > limit {
		return nil, fmt.Errorf("the file is larger than %d MB", limit>>20)
	}
	return data, err
}

// Title returns the name without its folder and its ending.
func (s Source) Title() string { return strings.TrimSuffix(filepath.Base(s.Name), ".sme") }
