// Package charset turns the bytes of a text file into a string, whichever
// common encoding and line ending it was saved with.
package charset

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Decode returns data as UTF-8 with "\n" line endings and no byte-order mark.
// It reads UTF-8 and UTF-16 with or without a mark, UTF-32 with one, and
// otherwise Windows-1252. Binary data is an error, and so is text that breaks
// the encoding its mark declares.
func Decode(data []byte) (string, error) {
	text, err := transcode(data)
	if err != nil {
		return "", err
	}
	text = strings.TrimLeft(text, "\ufeff")
	text = strings.TrimRight(text, "\x1a") // the end-of-file mark of DOS
	text = unixLines(text)
	if i := strings.IndexFunc(text, isControl); i >= 0 {
		return "", fmt.Errorf("not a text file: line %d holds the control character %U", lineAfter(text[:i]), text[i])
	}
	return text, nil
}

var errBinary = errors.New("not a text file: it holds binary data")

func transcode(data []byte) (string, error) {
	starts := func(magic string) bool { return bytes.HasPrefix(data, []byte(magic)) }
	switch {
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"):
		return "", errors.New("not a text file: it is an office document or a zip archive; save it as plain text or CSV")
	case starts("\x1f\x8b"):
		return "", errors.New("not a text file: it is compressed with gzip; unpack it first")
	case starts("\xff\xfe\x00\x00"):
		return fromUTF32(data, binary.LittleEndian)
	case starts("\x00\x00\xfe\xff"):
		return fromUTF32(data, binary.BigEndian)
	case starts("\xff\xfe"):
		return fromUTF16(data, binary.LittleEndian)
	case starts("\xfe\xff"):
		return fromUTF16(data, binary.BigEndian)
	}
	if order := unmarkedUTF16(data); order != nil {
		text, err := fromUTF16(data, order)
		if err != nil {
			return "", errBinary
		}
		return text, nil
	}
	switch {
	case utf8.Valid(data):
		return string(data), nil
	case starts("\ufeff"):
		return "", damaged("UTF-8", string(data[:validUTF8Prefix(data)]))
	}
	return fromWindows1252(data)
}

func fromWindows1252(data []byte) (string, error) {
	size := 0 // measured first, since the text may be three times the data
	for _, b := range data {
		r := charmap.Windows1252.DecodeByte(b)
		if r == utf8.RuneError {
			return "", errors.New("not a text file in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
		}
		size += utf8.RuneLen(r)
	}
	var text strings.Builder
	text.Grow(size)
	for _, b := range data {
		text.WriteRune(charmap.Windows1252.DecodeByte(b))
	}
	return text.String(), nil
}

// unmarkedUTF16 returns the byte order in which at least a quarter of the
// 16-bit units are ASCII, or nil. Text in an 8-bit encoding has no zero byte,
// and so no such unit.
func unmarkedUTF16(data []byte) binary.ByteOrder {
	var little, big int
	for i := 0; i+1 < len(data); i += 2 {
		switch a, b := data[i], data[i+1]; {
		case b == 0 && a != 0 && a < utf8.RuneSelf:
			little++
		case a == 0 && b != 0 && b < utf8.RuneSelf:
			big++
		}
	}
	switch {
	case little == big || 8*max(little, big) < len(data):
		return nil
	case little > big:
		return binary.LittleEndian
	}
	return binary.BigEndian
}

// fromUTF16 is strict, where the decoders of x/text put U+FFFD for damage.
func fromUTF16(data []byte, order binary.ByteOrder) (string, error) {
	var text strings.Builder
	text.Grow(len(data) / 2)
	for len(data) >= 2 {
		r, size := rune(order.Uint16(data)), 2
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			r, size = utf16.DecodeRune(r, rune(order.Uint16(data[2:]))), 4
			if r == utf8.RuneError {
				break
			}
		}
		text.WriteRune(r)
		data = data[size:]
	}
	if len(data) > 0 {
		return "", damaged("UTF-16", text.String())
	}
	return text.String(), nil
}

func fromUTF32(data []byte, order binary.ByteOrder) (string, error) {
	var text strings.Builder
	for ; len(data) >= 4 && utf8.ValidRune(rune(order.Uint32(data))); data = data[4:] {
		text.WriteRune(rune(order.Uint32(data)))
	}
	if len(data) > 0 {
		return "", damaged("UTF-32", text.String())
	}
	return text.String(), nil
}

func validUTF8Prefix(data []byte) int {
	for n := 0; ; {
		r, size := utf8.DecodeRune(data[n:])
		if r == utf8.RuneError && size <= 1 {
			return n
		}
		n += size
	}
}

// damaged reports an encoding error that follows the readable text.
func damaged(encoding, readable string) error {
	return fmt.Errorf("the file is marked as %s but line %d is not valid %[1]s; save it again as UTF-8", encoding, lineAfter(readable))
}

func lineAfter(text string) int { return 1 + strings.Count(unixLines(text), "\n") }

func unixLines(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
}

// isControl reports whether r is a control character other than white space.
func isControl(r rune) bool { return r < '\t' || '\r' < r && r < ' ' }
