package charset

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestUnicode(t *testing.T) {
	const want = "x′ = x − η·∇f(x) # 𝔼\ny' = y\n"
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8 marked":    unicode.UTF8BOM,
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE marked": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE marked": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, eol := range []string{"\n", "\r\n", "\r"} {
			data, err := enc.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", eol)))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Decode(data); got != want || err != nil {
				t.Errorf("%s with %q: got %q, %v", name, eol, got, err)
			}
		}
	}
}

func TestOtherText(t *testing.T) {
	for data, want := range map[string]string{
		"":                        "",
		"caf\xe9 \x80 \xb5 x\x92": "café € µ x’",
		"a\r\n\x1a":               "a\n",
		"\ufeff\ufeffa\tb":        "a\tb",
	} {
		if got, err := Decode([]byte(data)); got != want || err != nil {
			t.Errorf("Decode(%q) = %q, %v; want %q", data, got, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for data, want := range map[string]string{
		"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR":  "not a text file",
		"\x00\x00\x00\x00":                     "not a text file",
		"\x01\x00\x02\x00":                     "not a text file",
		"a\x00\x00\x00b\x00\x00\x00":           "not a text file",
		"PK\x03\x04":                           "office document",
		"\x1f\x8b\x08":                         "gzip",
		"first\nsecond\x00 line\n":             "line 2 holds the control character U+0000",
		"a\x81":                                "save it as UTF-8",
		"\ufeffa\r\ncaf\xe9":                   "line 2 is not valid UTF-8",
		"\xff\xfea\x00\n\x00b":                 "line 2 is not valid UTF-16",
		"\xff\xfe\x00\xd8a\x00":                "line 1 is not valid UTF-16",
		"\x00\x00\xfe\xff\xff\xff\xff\xffrest": "line 1 is not valid UTF-32",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q): got %v, want %q", data, err, want)
		}
	}
}
