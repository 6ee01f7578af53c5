package codegen

import (
	_ "embed"
	"fmt"
	"go/format"
	"regexp"
	"strings"

	"github.com/rogpeppe/go-internal/txtar"
)

// supportText holds the declarations that are the same in every generated package, by name.
//
//go:embed support.txtar
var supportText []byte

// factorText is shared with generated packages, so that both engines factor alike.
//
//go:embed factor.go
var factorText string

// supportNames are the names that the support code declares.
func supportNames() string {
	var names []string
	for _, m := range regexp.MustCompile(`(?m)^(?:func|type) (\w+)`).FindAllStringSubmatch(string(supportText)+factorText, -1) {
		names = append(names, m[1])
	}
	return strings.Join(names, " ")
}

// supportFile returns a file with the declarations that are needed.
func supportFile(pkg string, needed map[string]bool) ([]byte, error) {
	var body, imports string
	for _, part := range txtar.Parse(supportText).Files {
		if needed[part.Name] {
			body += "\n" + string(part.Data)
		}
	}
	if needed["correlate"] {
		body += "\n" + factorText[strings.Index(factorText, "// correlate"):]
	}
	for _, path := range [][2]string{{"errors", "errors.New"}, {"math", "math."}, {"math/rand/v2", "rand.Rand"}} {
		if strings.Contains(body, path[1]) {
			imports += fmt.Sprintf("%q\n", path[0])
		}
	}
	return format.Source(fmt.Appendf(nil, "%s\n\npackage %s\n\nimport (\n%s)\n%s", header, pkg, imports, body))
}
