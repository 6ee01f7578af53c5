package gocode

import (
	"go/doc"
	"go/token"
	"strconv"
	"strings"
	"unicode"
)

// Names hands out Go identifiers that clash with nothing.
type Names map[string]bool

// NewNames returns names that avoid the given words, separated by spaces.
func NewNames(reserved string) Names {
	names := Names{}
	for word := range strings.FieldsSeq(reserved) {
		names[word] = true
	}
	return names
}

// New returns stem, or stem with a number, as an unused identifier.
func (names Names) New(stem string) string {
	if first, rest, ok := strings.Cut(stem, " "); ok {
		stem = first + Title(rest)
	}
	stem = strings.Map(func(r rune) rune {
		if r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_') {
			return r
		}
		return -1
	}, strings.Replace(stem, "'", "Next", 1))
	if stem == "" || !unicode.IsLetter(rune(stem[0])) {
		stem = "v" + stem
	}
	name := stem
	if unicode.IsDigit(rune(stem[len(stem)-1])) {
		stem += "_"
	}
	for k := 2; names[name] || token.IsKeyword(name) || doc.IsPredeclared(name); k++ {
		name = stem + strconv.Itoa(k)
	}
	names[name] = true
	return name
}

// Title returns s with a capital first letter.
func Title(s string) string {
	s = strings.TrimLeft(s, "_")
	if s == "" || !unicode.IsLetter(rune(s[0])) {
		return "P" + s
	}
	return strings.ToUpper(s[:1]) + s[1:]
}
