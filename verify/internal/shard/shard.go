// Package shard cuts a run into shares that are stored, checked and merged.
package shard

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/simulation"
	"github.com/sme/sme/verify/internal/study"
	"github.com/sme/sme/verify/internal/subject"
)

// Shard is share number Index, from 0, of a run that is cut into Count.
type Shard struct {
	Index int `json:"index"`
	Count int `json:"count"`
}

const (
	maxShards    = 100_000
	maxShardSize = 1 << 30 // bytes; a simulation keeps up to 35 MB a rule for its quartiles
)

// String returns I/N.
func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

func (s Shard) check() error {
	if s.Count < 1 || s.Count > maxShards || s.Index < 0 || s.Index >= s.Count {
		return fmt.Errorf("a shard is I/N, with I from 0 to N − 1 and N at most %d", maxShards)
	}
	return nil
}

// Part is the work of one shard. Merged parts equal the single run with the same number of paths.
type Part struct {
	name string // of its file
	file partFile
	work partWork
}

// shardFormat numbers the layout of partWork and of all that it holds. Any change of
// layout or meaning takes a new number, and ReadPart goes on reading the old ones.
const shardFormat = 2

// partFile is the envelope, which is the same in every format.
type partFile struct {
	Format int             `json:"format"`
	Shard  Shard           `json:"shard"`
	Digest string          `json:"sha256"`
	Work   json.RawMessage `json:"work"`
}

type partWork struct {
	Version     string               `json:"sme"` // releases may differ in their paths, so they do not mix
	Paths       int                  `json:"paths"`
	Study       *study.Record        `json:"verify,omitempty"`
	Simulations []*simulation.Course `json:"simulate,omitempty"`
}

// digest returns the SHA-256 of "I/N" followed by the work, as JSON without white space.
func (f partFile) digest() string {
	text := bytes.NewBufferString(f.Shard.String())
	_ = json.Compact(text, f.Work) // it was parsed, or written, as JSON
	return fmt.Sprintf("%x", sha256.Sum256(text.Bytes()))
}

// version returns that of the module which holds this package. Where that does not fix the
// source, as for a checkout with changes, a hash of the program follows it.
var version = sync.OnceValue(func() string {
	name := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path+"/verify/internal/shard" == reflect.TypeFor[Part]().PkgPath() && m.Replace == nil {
				name = m.Version
			}
		}
	}
	if strings.HasPrefix(name, "v") && !strings.HasSuffix(name, "+dirty") {
		return name
	}
	return cmp.Or(name, "(devel)") + " " + programHash()
})

// programHash returns the start of the SHA-256 of the running program, or a value that no other run has.
func programHash() string {
	path, errPath := os.Executable()
	program, err := os.ReadFile(path)
	if errPath != nil || err != nil {
		return rand.Text()
	}
	return fmt.Sprintf("%.6x", sha256.Sum256(program))
}

// stopped says that a shard was not finished. It wraps the context's cause, if that ended it.
type stopped struct {
	shard Shard
	cause error
}

func (s stopped) Error() string {
	return fmt.Sprintf("shard %s was stopped before it was finished, so it is not written", s.shard)
}

func (s stopped) Unwrap() error { return s.cause }

func newPart(ctx context.Context, shard Shard, work partWork) (*Part, error) {
	if ctx.Err() != nil || work.Study != nil && work.Study.Heading.Stopped != "" {
		return nil, stopped{shard, context.Cause(ctx)}
	}
	work.Version = version()
	data, err := json.Marshal(work)
	if err != nil {
		return nil, err
	}
	p := &Part{name: "part " + shard.String(), work: work, file: partFile{Format: shardFormat, Shard: shard, Work: data}}
	p.file.Digest = p.file.digest()
	return p, nil
}

// Study runs one shard of a study. It needs a fixed number of paths.
func Study(ctx context.Context, on *model.Instance, opt study.Options, shard Shard, build subject.Builder) (*Part, error) {
	if err := shard.check(); err != nil {
		return nil, err
	}
	if opt.Method == study.Exact {
		return nil, errors.New("the exact method runs no paths, so it has no shards")
	}
	if opt.Paths == 0 {
		return nil, errors.New("a shard is a share of a fixed number of paths\nhint: add --paths N")
	}
	r, err := study.Run(ctx, on, opt, paths.Share(shard), build)
	if err != nil {
		return nil, err
	}
	for _, rung := range r.Rungs {
		if !r.Random && shard.Index > 0 { // the only path belongs to the first shard
			rung.Tally = paths.Tally{}
		}
	}
	return newPart(ctx, shard, partWork{Paths: opt.Paths, Study: r})
}

// Simulate runs one shard of a simulation.
func Simulate(ctx context.Context, rules []*model.Instance, opt simulation.Options, shard Shard, build subject.Builder) (*Part, error) {
	if err := shard.check(); err != nil {
		return nil, err
	}
	opt.Paths = cmp.Or(opt.Paths, simulation.DefaultPaths(rules))
	courses, err := simulation.Run(ctx, rules, opt, paths.Share(shard), build)
	if err != nil {
		return nil, err
	}
	return newPart(ctx, shard, partWork{Paths: opt.Paths, Simulations: courses})
}

// MarshalJSON returns the part as it is stored.
func (p *Part) MarshalJSON() ([]byte, error) { return json.Marshal(p.file) }

// CheckFile refuses, before any work, a file that [Part.WriteFile] would refuse for this
// shard of these rules. It cannot see a difference in step sizes, time, order or test function.
func (s Shard) CheckFile(path string, opt subject.Sampling, rules ...*model.Instance) error {
	if err := s.check(); err != nil {
		return err
	}
	wanted := newSettings(s, version(), cmp.Or(opt.Paths, simulation.DefaultPaths(rules)))
	for _, on := range rules {
		sub, err := subject.New(on, "")
		if err != nil {
			return err
		}
		wanted.addHeading(sub.Provenance(opt))
	}
	if err := s.mayReplace(path, wanted); err != nil {
		return err
	}
	probe, err := writeBeside(path, nil)
	if err != nil {
		return err
	}
	return os.Remove(probe)
}

// mayReplace allows no file, an empty one, or this shard with these settings.
func (s Shard) mayReplace(path string, wanted settings) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().IsRegular() && info.Size() == 0:
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s will not be overwritten: it is no plain file", path)
	}
	old, err := ReadPart(path)
	if err != nil {
		return fmt.Errorf("%s will not be overwritten: %w", path, err)
	}
	if old.file.Shard != s {
		return fmt.Errorf("%s will not be overwritten: it holds shard %s", path, old.file.Shard)
	}
	if names := wanted.differences(old.settings()); names != "" {
		return fmt.Errorf("%s will not be overwritten: it is of a run that differs in %s", path, names)
	}
	return nil
}

// writeBeside writes a new hidden file in the folder of path, and returns its name.
func writeBeside(path string, data []byte) (string, error) {
	name := filepath.Join(filepath.Dir(path), ".sme-shard-"+rand.Text())
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return "", fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	_, err = f.Write(data)
	err = errors.Join(err, f.Sync(), f.Close())
	if err != nil {
		return "", errors.Join(err, os.Remove(name))
	}
	return name, nil
}

// WriteFile stores the part atomically. It replaces only an earlier copy of the same shard
// of the same run. If something else is there, the error names a file that keeps the part.
func (p *Part) WriteFile(path string) error {
	data, err := p.MarshalJSON()
	if err != nil {
		return err
	}
	name, err := writeBeside(path, append(data, '\n'))
	if err != nil {
		return err
	}
	if os.Link(name, path) == nil { // of two writers that find no file, a link lets only one win
		return os.Remove(name)
	}
	err = p.file.Shard.mayReplace(path, p.settings())
	if err == nil {
		err = os.Rename(name, path)
	}
	if err != nil {
		return fmt.Errorf("%w\nhint: the finished shard is kept as %s", err, name)
	}
	return nil
}

// ReadPart reads a stored part, and checks that it is whole.
func ReadPart(path string) (*Part, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // it was only read
	p, in := &Part{name: path}, json.NewDecoder(io.LimitReader(f, maxShardSize))
	switch err := in.Decode(&p.file); {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("%s is truncated", path)
	case errors.As(err, new(*fs.PathError)):
		return nil, err
	case err != nil || p.file.Format < 1 || p.file.Work == nil || p.file.Shard.check() != nil:
		return nil, fmt.Errorf("%s is no shard", path)
	case p.file.Format > shardFormat:
		return nil, fmt.Errorf("%s has format %d, and needs a newer sme", path, p.file.Format)
	case in.Decode(new(json.RawMessage)) != io.EOF:
		return nil, fmt.Errorf("%s has more after its shard; a file holds one", path)
	case p.file.Digest != p.file.digest():
		return nil, fmt.Errorf("%s is damaged: its checksum does not match", path)
	}
	in = json.NewDecoder(bytes.NewReader(p.file.Work))
	in.DisallowUnknownFields() // a field under another name would be read as zero
	if in.Decode(&p.work) != nil || !p.work.whole(p.file.Shard) {
		return nil, fmt.Errorf("%s is damaged: it does not hold the work of shard %s", path, p.file.Shard)
	}
	return p, nil
}
