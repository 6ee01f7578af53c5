package emitted

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"
)

// A build is named by a hash of all that went into it, and a hash of itself. So one that was damaged is not found.

// cacheDir returns where builds are kept: $SME_CACHE, or sme in the user's cache.
func cacheDir() (string, error) {
	dir := os.Getenv("SME_CACHE")
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return "", err
		}
		dir = filepath.Join(base, "sme")
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	return dir, os.MkdirAll(dir, 0o700)
}

func cacheKey(toolchain string, files map[string][]byte) string {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q\n", toolchain)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		fmt.Fprintf(hash, "%s %d\n%s", name, len(files[name]), files[name])
	}
	return fmt.Sprintf("%s%x-", buildPrefix, hash.Sum(nil)[:12])
}

// buildName returns the name that the file at path should have in the cache.
func buildName(key, path string) (string, error) {
	data, err := os.ReadFile(path)
	sum := sha256.Sum256(data)
	return fmt.Sprintf("%s%x.exe", key, sum[:8]), err
}

// findBuild returns the path of a build that is whole and can be run, or "".
func findBuild(cache, key string) string {
	entries, _ := os.ReadDir(cache) // what cannot be listed is built again
	for _, e := range entries {
		if !strings.HasPrefix(e.Name(), key) {
			continue
		}
		path := filepath.Join(cache, e.Name())
		name, errName := buildName(key, path)
		info, errInfo := e.Info()
		if errName != nil || errInfo != nil || name != e.Name() || runtime.GOOS != "windows" && info.Mode()&0o100 == 0 {
			continue
		}
		_ = os.Chtimes(path, time.Time{}, time.Now()) // only pruning reads it
		return path
	}
	return ""
}

// keepBuild moves a new build into the cache, over any damaged copy.
func keepBuild(cache, key, built string) (string, error) {
	name, err := buildName(key, built)
	if err != nil {
		return "", err
	}
	path := filepath.Join(cache, name)
	return path, os.Rename(built, path)
}

const (
	buildPrefix = "study-"
	keptBuilds  = 64
)

// prune removes the builds that were used longest ago. It is only housekeeping, so errors do not matter.
func prune(cache string) {
	entries, _ := os.ReadDir(cache)
	used := map[string]time.Time{}
	for _, e := range entries {
		if info, err := e.Info(); err == nil && strings.HasPrefix(e.Name(), buildPrefix) && strings.HasSuffix(e.Name(), ".exe") {
			used[e.Name()] = info.ModTime()
		}
	}
	names := slices.SortedFunc(maps.Keys(used), func(a, b string) int { return used[b].Compare(used[a]) })
	for _, name := range names[min(keptBuilds, len(names)):] {
		if time.Since(used[name]) > time.Hour { // another run may still need it
			_ = os.Remove(filepath.Join(cache, name))
		}
	}
}
