package main

import (
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t *testing.T, dir, name, text string) {
	t.Helper()
	check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
}

// contents returns the text of each entry of a folder, but the record.
func contents(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	check(t, err)
	all := map[string]string{}
	for _, e := range entries {
		data, _ := os.ReadFile(filepath.Join(dir, e.Name())) // a folder has none
		all[e.Name()] = string(data)
	}
	delete(all, recordFile)
	return all
}

func TestASiteReplacesOnlyItsOwnFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "site")
	check(t, site{"index.html": []byte("1"), "old.js": []byte("1"), "edited.js": []byte("1")}.write(dir))
	put(t, dir, "CNAME", "mine")
	put(t, dir, "edited.js", "mine")
	check(t, site{"index.html": []byte("2"), "new.js": []byte("2")}.write(dir))
	want := map[string]string{"index.html": "2", "new.js": "2", "CNAME": "mine", "edited.js": "mine"}
	if got := contents(t, dir); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAFileInTheWayChangesNothing(t *testing.T) {
	first := site{"index.html": []byte("1"), "a.js": []byte("1")}
	for name, prepare := range map[string]func(dir string){
		"someone else's": func(dir string) { put(t, dir, "index.html", "mine") },
		"changed since": func(dir string) {
			check(t, first.write(dir))
			put(t, dir, "index.html", "mine")
		},
		"a folder":       func(dir string) { check(t, os.Mkdir(filepath.Join(dir, "index.html"), 0o777)) },
		"another record": func(dir string) { put(t, dir, recordFile, `{"mine": 1}`) },
	} {
		dir := t.TempDir()
		prepare(dir)
		before := contents(t, dir)
		err := site{"index.html": []byte("2"), "a.js": []byte("2")}.write(dir)
		if after := contents(t, dir); err == nil || !strings.Contains(err.Error(), "hint:") || !maps.Equal(before, after) {
			t.Errorf("%s: %v became %v, with the error %v", name, before, after, err)
		}
	}
}

func TestARecordReachesNothingOutsideItsFolder(t *testing.T) {
	outer := t.TempDir()
	dir := filepath.Join(outer, "site")
	put(t, outer, "notes", "mine")
	check(t, os.Mkdir(dir, 0o777))
	check(t, record{map[string][]string{"../notes": {digest([]byte("mine"))}}}.write(dir))
	check(t, site{"index.html": nil}.write(dir))
	if contents(t, outer)["notes"] != "mine" {
		t.Error("the file is gone")
	}
}

func TestTheServerHasTheSiteAndNothingElse(t *testing.T) {
	s := site{"index.html": []byte("page"), "page.js": []byte("script")}
	for path, want := range map[string]string{"/": "text/html", "/page.js": "text/javascript", "/main.go": "", "/../main.go": ""} {
		w := httptest.NewRecorder()
		s.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
		if kind := w.Header().Get("Content-Type"); (w.Code == http.StatusOK) != (want != "") || !strings.HasPrefix(kind, want) {
			t.Errorf("%s: status %d, type %s", path, w.Code, kind)
		}
	}
}

func TestUsage(t *testing.T) {
	for _, args := range [][]string{{"site"}, {"-o", ""}, {"-o", t.TempDir(), "-port", "1"}, {"-port", "-1"}} {
		if run(args, io.Discard) == nil {
			t.Errorf("%q was accepted", args)
		}
	}
}
