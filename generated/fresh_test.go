package generated

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
)

func TestPackagesAreFresh(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	directives, err := os.ReadFile("generate.go")
	check(err)
	listed := regexp.MustCompile(`sme gen (\S+) -o (\S+)`).FindAllStringSubmatch(string(directives), -1)
	if present, _ := filepath.Glob("*/model.go"); len(present) != len(listed) || len(listed) == 0 {
		t.Fatalf("%d packages for %d directives", len(present), len(listed))
	}
	for _, m := range listed {
		src, _ := catalog.Rule(m[1])
		rule, err := model.ParseRule(src, nil)
		check(err)
		e, err := derive.Derive(rule, derive.Options{})
		check(err)
		pkg, err := codegen.GenerateEquation(e, m[2])
		check(err)
		for name, want := range pkg {
			if got, err := os.ReadFile(filepath.Join(m[2], name)); err != nil || !bytes.Equal(bytes.ReplaceAll(got, []byte("\r"), nil), want) {
				t.Errorf("%s/%s is stale: run go generate ./generated", m[2], name)
			}
		}
	}
}
