package main

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// site has the files of the page, by name. It has no folders.
type site map[string][]byte

func digest(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

func (s site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name := cmp.Or(strings.TrimPrefix(r.URL.Path, "/"), "index.html")
	data, ok := s[name]
	if !ok {
		http.NotFound(w, r)
		return
	}
	if strings.HasSuffix(name, ".js") { // Windows may have another type on record, and a module would not load
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
	}
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", `"`+digest(data)+`"`)
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
}

// gzippedSize is what a visitor downloads at most, from a host that compresses.
func (s site) gzippedSize() (size int) {
	for name, data := range s {
		if name != engineFile {
			data = gzipped(data)
		}
		size += len(data)
	}
	return size
}

// recordFile lists, in a written site, the digests that each of its files may have. A file is ours to replace or
// remove only while it has one of them.
const recordFile = ".sme-playground.json"

type record struct {
	Files map[string][]string `json:"sme_playground_files"`
}

func readRecord(dir string) (record, error) {
	file := filepath.Join(dir, recordFile)
	data, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return record{map[string][]string{}}, nil
	}
	var r record
	if err == nil && (json.Unmarshal(data, &r) != nil || r.Files == nil) {
		err = fmt.Errorf("%s is not the playground's record of its files\nhint: choose another folder", file)
	}
	return r, err
}

func (r record) write(dir string) error {
	data, _ := json.MarshalIndent(r, "", "  ") // it holds only strings
	return replace(dir, recordFile, data)
}

// owns reports whether a name in dir is free, or holds what an earlier run wrote.
func (r record) owns(dir, name string) bool {
	if filepath.Base(name) != name {
		return false
	}
	file := filepath.Join(dir, name)
	info, err := os.Lstat(file)
	if err != nil || !info.Mode().IsRegular() {
		return errors.Is(err, fs.ErrNotExist)
	}
	data, err := os.ReadFile(file)
	return err == nil && slices.Contains(r.Files[name], digest(data))
}

// write puts the site in a folder, and removes what an earlier one no longer needs. If a file that is
// not ours is in the way, it changes nothing.
func (s site) write(dir string) error {
	old, err := readRecord(dir)
	if err != nil {
		return err
	}
	foreign := slices.DeleteFunc(slices.Sorted(maps.Keys(s)), func(name string) bool { return old.owns(dir, name) })
	if len(foreign) > 0 {
		return fmt.Errorf("%s has files that the playground did not write, or that were changed since: %s\n"+
			"hint: move them, or choose another folder", dir, strings.Join(foreign, ", "))
	}
	err = os.MkdirAll(dir, 0o777)
	if err != nil {
		return err
	}
	// Until the end the record has both versions, so that an interrupted run can be repeated.
	fresh := record{map[string][]string{}}
	for name, data := range s {
		fresh.Files[name] = []string{digest(data)}
		old.Files[name] = append(old.Files[name], fresh.Files[name]...)
	}
	err = old.write(dir)
	for name := range old.Files {
		data, wanted := s[name]
		switch {
		case err != nil:
		case wanted:
			err = replace(dir, name, data)
		case old.owns(dir, name):
			err = os.RemoveAll(filepath.Join(dir, name)) // a file, or nothing
		}
	}
	if err != nil {
		return err
	}
	return fresh.write(dir)
}

// replace writes a file whole or not at all.
func replace(dir, name string, data []byte) error {
	f, err := os.CreateTemp(dir, "."+name+"-*")
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	err = errors.Join(err, f.Chmod(0o644), f.Close()) // a web server must read it
	if err == nil {
		err = os.Rename(f.Name(), filepath.Join(dir, name))
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return nil
}
