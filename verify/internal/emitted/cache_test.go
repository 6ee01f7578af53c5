package emitted

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func TestDamagedBuildIsNotFound(t *testing.T) {
	cache, key := t.TempDir(), cacheKey("go1", map[string][]byte{"main.go": nil})
	damages := map[string]func(path string) error{"truncated": func(path string) error { return os.Truncate(path, 3) }}
	if runtime.GOOS != "windows" {
		damages["not executable"] = func(path string) error { return os.Chmod(path, 0o600) }
	}
	for name, damage := range damages {
		built := filepath.Join(t.TempDir(), "built")
		if err := os.WriteFile(built, []byte("a program"), 0o700); err != nil {
			t.Fatal(err)
		}
		path, err := keepBuild(cache, key, built)
		if err != nil || findBuild(cache, key) != path {
			t.Fatalf("a whole build is not found: %v", err)
		}
		if err := damage(path); err != nil || findBuild(cache, key) != "" {
			t.Errorf("a build that is %s is found: %v", name, err)
		}
	}
}

func TestKeyHoldsTheToolchain(t *testing.T) {
	keys := map[string]bool{}
	for _, level := range []string{"v1", "v2"} {
		t.Setenv("GOAMD64", level)
		toolchain, err := toolchainOf(t.Context(), "go")
		if err != nil {
			t.Fatal(err)
		}
		keys[cacheKey(toolchain, nil)] = true
	}
	if runtime.GOARCH == "amd64" && len(keys) != 2 {
		t.Error("builds for two levels of the processor share a key")
	}
}
