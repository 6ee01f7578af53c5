package verify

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
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/internal/paths"
)

// Shard is share number Index, from 0, of a run that is cut into Count.
type Shard struct {
	Index int `json:"index"`
	Count int `json:"count"`
}

const (
	maxShards    = 100_000
	maxShardSize = 1 << 30 // bytes; a simulation keeps up to 35 MB a rule for its quartiles
	shardPaths   = 10_000  // of a simulation, by default
)

// String returns I/N.
func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

func (s Shard) of(total int) paths.Range {
	return paths.Range{To: total, Shard: s.Index, Shards: s.Count}
}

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
const shardFormat = 1

// partFile is the envelope, which is the same in every format.
type partFile struct {
	Format int             `json:"format"`
	Shard  Shard           `json:"shard"`
	Digest string          `json:"sha256"`
	Work   json.RawMessage `json:"work"`
}

type partWork struct {
	Version     string    `json:"sme"` // releases may differ in their paths, so they do not mix
	Paths       int       `json:"paths"`
	Study       *record   `json:"verify,omitempty"`
	Simulations []*course `json:"simulate,omitempty"`
}

// digest returns the SHA-256 of "I/N" followed by the work, as JSON without white space.
func (f partFile) digest() string {
	text := bytes.NewBufferString(f.Shard.String())
	_ = json.Compact(text, f.Work) // it was parsed, or written, as JSON
	return fmt.Sprintf("%x", sha256.Sum256(text.Bytes()))
}

// version returns that of the module which holds this package.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path+"/verify" == reflect.TypeFor[Part]().PkgPath() {
				return m.Version
			}
		}
	}
	return ""
}

func newPart(ctx context.Context, shard Shard, work partWork) (*Part, error) {
	if ctx.Err() != nil || work.Study != nil && work.Study.Heading.Stopped != "" {
		return nil, fmt.Errorf("shard %s was stopped before it was finished, so it is not written", shard)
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

// RulePart is [Rule] for one shard. It needs a fixed number of paths.
func RulePart(ctx context.Context, on *model.Instance, opt Options, shard Shard) (*Part, error) {
	if err := shard.check(); err != nil {
		return nil, err
	}
	if opt.Method == Exact {
		return nil, errors.New("the exact method runs no paths, so it has no shards")
	}
	if opt.Paths == 0 {
		return nil, errors.New("a shard is a share of a fixed number of paths\nhint: add --paths N")
	}
	r, err := studyRule(ctx, on, opt, shard)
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

// SimulatePart is [SimulateAll] for one shard.
func SimulatePart(ctx context.Context, rules []*model.Instance, opt SimulateOptions, shard Shard) (*Part, error) {
	if err := shard.check(); err != nil {
		return nil, err
	}
	opt.Paths = cmp.Or(opt.Paths, shardPaths)
	courses, err := simulateAll(ctx, rules, opt, shard)
	if err != nil {
		return nil, err
	}
	return newPart(ctx, shard, partWork{Paths: opt.Paths, Simulations: courses})
}

// MarshalJSON returns the part as it is stored.
func (p *Part) MarshalJSON() ([]byte, error) { return json.Marshal(p.file) }

// CheckFile refuses, before any work, a file that [Part.WriteFile] would refuse for this
// shard of these rules. It cannot see a difference in step sizes, time, order or test function.
func (s Shard) CheckFile(path string, opt Sampling, rules ...*model.Instance) error {
	if err := s.check(); err != nil {
		return err
	}
	wanted := newSettings(s, version(), cmp.Or(opt.Paths, shardPaths))
	for _, on := range rules {
		sub, err := newSubject(on, "")
		if err != nil {
			return err
		}
		wanted.addHeading(sub.heading(opt))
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
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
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
	if err = p.file.Shard.mayReplace(path, p.settings()); err == nil {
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

// share returns how many of a run's paths fall to the shard.
func (s Shard) share(total int) int {
	cycle := s.Count * paths.BlockSize
	return total/cycle*paths.BlockSize + min(max(total%cycle-s.Index*paths.BlockSize, 0), paths.BlockSize)
}

// whole reports whether the work has a shard's number of paths, and tables that fit each other.
func (w partWork) whole(s Shard) bool {
	if w.Study != nil {
		return w.Simulations == nil && w.Study.whole(s, w.Paths)
	}
	return len(w.Simulations) > 0 && !slices.ContainsFunc(w.Simulations, func(c *course) bool { return c == nil || !c.whole(s, w.Paths) })
}

func (r *record) whole(s Shard, total int) bool {
	if !r.Random {
		total = 2
	}
	share, equations := s.share(total), len(r.Orders)
	ok := equations > 0 && len(r.Tests) > 0 && len(r.Rungs) > 0 && !slices.Contains(r.Rungs, nil)
	for k := 0; ok && k < len(r.Rungs); k++ {
		rung := r.Rungs[k]
		observations := len(rung.Checkpoints) * len(r.Tests)
		ok = observations > 0 && len(rung.Checkpoints) == len(r.Rungs[0].Checkpoints) && len(rung.Reference) == observations &&
			len(rung.Substeps) == equations && (len(rung.Tally.Equations) == equations || share == 0 && rung.Tally.Equations == nil)
		for _, t := range rung.Tally.Equations {
			ok = ok && len(t.Moments) == observations && t.Paths == share+share%2 // paths run in pairs
		}
	}
	return ok
}

func (c *course) whole(s Shard, total int) bool {
	if !c.Random {
		total = 1
	}
	ok := len(c.Marks) > 1 && len(c.Curves) > 0
	for side, curve := range c.Curves {
		if side != Algorithm && side != Equation || curve == nil || curve.Paths != s.share(total) || len(curve.Marks) != len(c.Marks) {
			return false
		}
		for block, values := range curve.Values {
			ok = ok && len(values) == 8*len(c.Marks)*min(total-block*paths.BlockSize, paths.BlockSize)
		}
	}
	return ok
}

// settings are, by name, what must be the same in all parts of a run.
type settings map[string]string

// pilot names what each shard works out before its paths: the solvers, and the values that sums are taken about.
const pilot = "the pilot run"

func (s settings) add(name, value string) { s[name] += fmt.Sprintf("%q", value) }

func newSettings(shard Shard, version string, paths int) settings {
	return settings{"number of shards": fmt.Sprint(shard.Count), "version of sme": version, "number of paths": fmt.Sprint(paths)}
}

func (s settings) addHeading(h heading) {
	s.add("rule", h.RuleText)
	s.add("problem", h.ProblemText)
	s.add("parameters", fmt.Sprint(h.Params))
	s.add("data", h.Data)
	s["seed"], s["engine"] = fmt.Sprint(h.Seed), fmt.Sprint(h.Engine)
}

func (p *Part) settings() settings {
	s := newSettings(p.file.Shard, p.work.Version, p.work.Paths)
	s.add("verb", fmt.Sprint(p.work.Study == nil))
	if r := p.work.Study; r != nil {
		s.addHeading(r.Heading)
		s.add("test function", fmt.Sprintf("%q", r.Tests))
		s.add("time", fmt.Sprint(r.Duration))
		for _, o := range r.Orders {
			s.add("equations", fmt.Sprint(o.Order, o.Text))
		}
		for _, rung := range r.Rungs {
			s.add("step sizes", fmt.Sprint(rung.Eta))
			s.add(pilot, fmt.Sprint(r.Random, rung.rungPlan, rung.Substeps, rung.Reference))
		}
	}
	for _, c := range p.work.Simulations {
		s.addHeading(c.Heading)
		s.add("test function", c.Heading.Test)
		s.add("equations", fmt.Sprint(c.Equation.Order, c.Equation.Text))
		s.add("step sizes", fmt.Sprint(c.Eta))
		s.add("time", fmt.Sprint(round(c.Eta*float64(c.Marks[len(c.Marks)-1]))))
		s.add("substeps", fmt.Sprint(c.Substeps))
		s.add(pilot, fmt.Sprint(c.Random, c.Marks))
		for _, side := range slices.Sorted(maps.Keys(c.Curves)) {
			s.add("sides", string(side))
			for _, m := range c.Curves[side].Marks {
				s.add(pilot, fmt.Sprint(m.Shift))
			}
		}
	}
	return s
}

// differences lists those of the settings in which the other's differ, less some that follow from them.
func (s settings) differences(other settings) string {
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(s)), func(name string) bool { return s[name] == other[name] })
	for _, cause := range []string{"verb", "version of sme"} {
		if slices.Contains(names, cause) {
			return cause
		}
	}
	if slices.Contains(names, "rule") || slices.Contains(names, "problem") || slices.Contains(names, "parameters") {
		names = slices.DeleteFunc(names, func(name string) bool { return name == "data" })
	}
	if len(names) > 1 {
		names = slices.DeleteFunc(names, func(name string) bool { return name == pilot })
	}
	return strings.Join(names, ", ")
}

// arrange puts the parts of a run in order. The run is the one that most of them are of.
func arrange(parts []*Part) ([]*Part, error) {
	all, votes, most := make([]settings, len(parts)), map[string]int{}, 0
	var first *Part
	var run settings
	for k, p := range parts {
		all[k] = p.settings()
		key := fmt.Sprint(all[k])
		if votes[key]++; votes[key] > most {
			first, run, most = p, all[k], votes[key]
		}
	}
	ordered := make([]*Part, first.file.Shard.Count)
	var errs []error
	for k, p := range parts {
		if names := run.differences(all[k]); names != "" {
			errs = append(errs, fmt.Errorf("%s is not of the same run as %s: they differ in %s", p.name, first.name, names))
		} else if old := ordered[p.file.Shard.Index]; old != nil {
			errs = append(errs, fmt.Errorf("shard %s is repeated: %s and %s", p.file.Shard, old.name, p.name))
		} else {
			ordered[p.file.Shard.Index] = p
		}
	}
	var missing []string
	for i, p := range ordered {
		if p == nil {
			missing = append(missing, Shard{i, len(ordered)}.String())
		}
	}
	if len(missing) > 20 {
		missing = append(missing[:20], fmt.Sprintf("and %d more", len(missing)-20))
	}
	if missing != nil {
		errs = append(errs, fmt.Errorf("missing shards: %s", strings.Join(missing, ", ")))
	}
	return ordered, errors.Join(errs...)
}

// Merge joins all the parts of a run. It returns a result for a study of the weak
// error, and otherwise simulations. Parts that are missing, repeated or of another run are named.
func Merge(parts ...*Part) (*Result, Simulations, error) {
	if len(parts) == 0 {
		return nil, nil, errors.New("there are no shards to merge")
	}
	parts, err := arrange(parts)
	if err != nil {
		return nil, nil, err
	}
	var total partWork // a copy, so that the parts stay as they are
	if err := json.Unmarshal(parts[0].file.Work, &total); err != nil {
		return nil, nil, err
	}
	for _, p := range parts[1:] {
		if r := p.work.Study; r != nil {
			if r.Heading.Replayed && !total.Study.Heading.Replayed { // every shard with a toolchain replays the same paths
				total.Study.Heading = r.Heading
			}
			for k, rung := range r.Rungs {
				total.Study.Rungs[k].Tally.Merge(&rung.Tally)
			}
		}
		for k, c := range p.work.Simulations {
			for side, curve := range c.Curves {
				total.Simulations[k].Curves[side].Merge(curve)
			}
		}
	}
	if total.Study != nil {
		return total.Study.result(), nil, nil
	}
	return nil, simulations(total.Simulations), nil
}
