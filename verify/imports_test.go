package verify_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// hostly lists what the packages need of child processes and of plotting.
func hostly(t *testing.T, packages ...string) []string {
	out := must(exec.Command("go", append([]string{"list", "-deps"}, packages...)...).Output())(t)
	return slices.DeleteFunc(strings.Fields(string(out)), func(path string) bool {
		return path != "os/exec" && path != "gonum.org/v1/plot/vg" && !strings.HasSuffix(path, "/verify/figure")
	})
}

func TestCoreNeedsNoProcessesOrPlots(t *testing.T) {
	if found := hostly(t, "./internal/study", "./internal/judge", "./internal/simulation", "./internal/shard"); len(found) > 0 {
		t.Errorf("the core imports %v", found)
	}
	if found := hostly(t, "."); len(found) != 3 {
		t.Errorf("the facade should show all three imports, and shows %v", found)
	}
}
