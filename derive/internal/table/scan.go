package table

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// A record is one row of the file, its cells unquoted and trimmed.
type record struct {
	line       int // where it starts
	cells      []string
	afterBlank bool
	marked     bool // the line starts with #, so it may be a comment
	quoted     bool // the first cell was in quotes
}

func (r record) hasNumber() bool { return slices.ContainsFunc(r.cells, looksNumeric) }

// span is the number of cells up to the last filled one.
func (r record) span() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// A scanner splits text into records. Unlike encoding/csv, it allows spaces
// around quoted cells and bounds the memory that one record takes.
type scanner struct {
	name      string
	rest      string
	line      int
	delimiter byte
	aligned   bool // any run of spaces and tabs separates cells
	declared  bool // the delimiter was given, not inferred
}

const blanks = " \t"

// shown returns a record as a message quotes it.
func (s *scanner) shown(r record) string { return quote(strings.Join(r.cells, string(s.delimiter))) }

// next reads the next record that is not blank, reusing the storage of cells.
// The record has no cells at the end of the text.
func (s *scanner) next(cells []string) (record, error) {
	for start := s.line; s.rest != ""; {
		r := record{line: s.line, cells: cells[:0], afterBlank: s.line > start}
		if err := s.row(&r); err != nil {
			return record{}, err
		}
		if r.span() > 0 {
			return r, nil
		}
		cells = r.cells
	}
	return record{}, nil
}

// row reads the cells of one record. The quotes in a comment need not pair up, and never carry it past its line.
func (s *scanner) row(r *record) error {
	start := strings.TrimLeftFunc(s.rest, func(c rune) bool { return (c == ' ' || c == '\t') && (s.aligned || c != rune(s.delimiter)) })
	r.quoted, r.marked = strings.HasPrefix(start, `"`), startsWithMark(start)
	if r.marked {
		line, rest, _ := strings.Cut(s.rest, "\n")
		alone := *s
		alone.rest = line
		err := alone.cells(r)
		if err == nil || s.aligned || strings.ContainsAny(r.cells[0], blanks) {
			s.rest, s.line = rest, s.line+1
			return nil
		}
	}
	return s.cells(r)
}

func (s *scanner) cells(r *record) error {
	r.cells = r.cells[:0]
	for more := true; more; more = s.endCell() {
		if len(r.cells) == MaxColumns {
			return fmt.Errorf("%s:%d: the row has more than %d columns, the limit", s.name, r.line, MaxColumns)
		}
		if s.aligned {
			s.rest = strings.TrimLeft(s.rest, blanks)
		}
		cell, err := s.cell()
		if err != nil {
			return err
		}
		r.cells = append(r.cells, cell)
	}
	s.line++
	return nil
}

// endCell passes over what ends a cell, and reports whether the row goes on.
func (s *scanner) endCell() bool {
	if s.aligned {
		s.rest = strings.TrimLeft(s.rest, blanks)
		if s.rest != "" && s.rest[0] != '\n' && !strings.HasPrefix(s.rest, "# ") {
			return true
		}
		_, s.rest, _ = strings.Cut(s.rest, "\n")
		return false
	}
	if s.rest == "" {
		return false
	}
	more := s.rest[0] == s.delimiter
	s.rest = s.rest[1:]
	return more
}

// cell reads up to the next delimiter or line end outside quotes.
func (s *scanner) cell() (string, error) {
	start := s.rest
	if cell := s.bare(); !strings.HasPrefix(cell, `"`) {
		return cell, nil
	}
	_, body, _ := strings.Cut(start, `"`)
	end := closingQuote(body)
	if end < 0 {
		return "", fmt.Errorf("%s:%d: a quote is never closed; close or remove it", s.name, s.line)
	}
	s.rest = body[end+1:]
	if extra := s.bare(); extra != "" {
		return "", fmt.Errorf(`%s:%d: %s follows the quoted cell %s; put the whole cell in quotes and write "" for a quote inside it`,
			s.name, s.line, quote(extra), quote(body[:end]))
	}
	s.line += strings.Count(body[:end], "\n")
	return trim(strings.ReplaceAll(body[:end], `""`, `"`)), nil
}

// bare reads up to the next delimiter or line end, whatever the quotes.
func (s *scanner) bare() string {
	n := 0
	for n < len(s.rest) && s.rest[n] != s.delimiter && s.rest[n] != '\n' && (!s.aligned || s.rest[n] != '\t') {
		n++
	}
	cell := s.rest[:n]
	s.rest = s.rest[n:]
	return trim(cell)
}

func closingQuote(body string) int {
	for i := 0; i < len(body); i++ {
		if body[i] == '"' {
			if !strings.HasPrefix(body[i+1:], `"`) {
				return i
			}
			i++
		}
	}
	return -1
}

// trim removes white space and invisible characters from both ends.
func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool {
		return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
	})
}
