package shard

import (
	"regexp"
	"testing"
)

// A test's program has no version, like any build from a checkout with changes.
func TestABuildWithoutAVersionIsNamedByItsHash(t *testing.T) {
	if !regexp.MustCompile(`^\S+ [0-9a-f]{12}$`).MatchString(version()) {
		t.Errorf("the version is %q", version())
	}
}
