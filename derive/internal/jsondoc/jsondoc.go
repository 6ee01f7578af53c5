// Package jsondoc writes the JSON documents of derive and check.
package jsondoc

import (
	"bytes"
	"encoding/json"
)

// Format is the "format" of every JSON document.
const Format = 1

// Encode returns a document, indented and with < and > as they are.
func Encode[T any](document T) (string, error) {
	var b bytes.Buffer
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", "  ")
	err := enc.Encode(document)
	return b.String(), err
}
