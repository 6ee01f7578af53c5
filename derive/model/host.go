package model

import (
	"io/fs"
	"os"
	"path/filepath"
)

// This file holds all that the package asks of the operating system.

// ReadFile reads a .sme file in any common encoding.
func ReadFile(path string) (Source, error) {
	f, err := os.Open(path)
	if err != nil {
		return Source{}, err
	}
	defer func() { _ = f.Close() }() // it was only read
	src, err := Read(path, f)
	src.Dir = filepath.Dir(path)
	return src, err
}

// hostFiles is the file system of a Source that has none. Unlike os.DirFS, it takes any path that the system does.
type hostFiles struct{}

func (hostFiles) Open(name string) (fs.File, error) { return os.Open(name) }

// Stat does not open the file, which for a pipe would wait.
func (hostFiles) Stat(name string) (fs.FileInfo, error) { return os.Stat(name) }

// hostPath returns the path of a file that is named from within dir.
func hostPath(dir, name string) string {
	name = filepath.FromSlash(name)
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dir, name)
}
