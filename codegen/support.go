package codegen

import (
	_ "embed"
	"fmt"
	"go/format"
	"regexp"
	"strings"

	"github.com/rogpeppe/go-internal/txtar"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/spectral"
)

// supportText holds the declarations that are the same in every generated package, by name.
//
//go:embed support.txtar
var supportText []byte

// factorText is shared with generated packages, so that both engines factor alike.
//
//go:embed factor.go
var factorText string

// supportParts returns all the support code. The part called functions stands for
// the language's functions that Go does not have.
func supportParts() (parts []txtar.File) {
	for _, part := range txtar.Parse(supportText).Files {
		if part.Name != "functions" {
			parts = append(parts, part)
			continue
		}
		for _, f := range formula.Functions {
			if f.GoBody != "" {
				parts = append(parts, txtar.File{Name: f.Go, Data: fmt.Appendf(nil, "func %s(v float64) float64 { %s }\n", f.Go, f.GoBody)})
			}
		}
	}
	from := func(name, text, first string) txtar.File {
		return txtar.File{Name: name, Data: []byte(text[strings.Index(text, "// "+first):])}
	}
	return append(parts, from("correlate", factorText, "correlate"),
		from("matMul", spectral.ProductSource, "matMul"), from("spectral", spectral.FunctionsSource, "spectral"))
}

// supportNames are the names that the support code declares.
func supportNames() string {
	var names []string
	declaration := regexp.MustCompile(`(?m)^(?:func|type) (\w+)`)
	for _, part := range supportParts() {
		for _, m := range declaration.FindAllSubmatch(part.Data, -1) {
			names = append(names, string(m[1]))
		}
	}
	return strings.Join(names, " ")
}

// supportFile returns a file with the declarations that are needed.
func supportFile(pkg string, needed map[string]bool) ([]byte, error) {
	var body, imports string
	needed["matMul"] = needed["matMul"] || needed["transpose"] || needed["spectral"]
	for _, part := range supportParts() {
		if needed[part.Name] {
			body += "\n" + string(part.Data)
		}
	}
	if needed["freeDrift"] {
		body = strings.ReplaceAll(body, "model.Drift(slope", "model.freeDrift(slope")
	}
	if needed["advance"] {
		body = strings.NewReplacer("// Step takes one", "// advance takes one", ") Step(z", ") advance(z").Replace(body)
	}
	if !needed["project"] {
		body = strings.Replace(body, "\tmodel.project(y, t+h, h)\n", "", 1)
	}
	for _, path := range [][2]string{{"errors", "errors.New"}, {"math", "math."}, {"math/rand/v2", "rand.Rand"}, {"slices", "slices.Equal"}} {
		if strings.Contains(body, path[1]) {
			imports += fmt.Sprintf("%q\n", path[0])
		}
	}
	return format.Source(fmt.Appendf(nil, "%s\n\npackage %s\n\nimport (\n%s)\n%s", header, pkg, imports, body))
}
