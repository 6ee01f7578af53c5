package verify

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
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

const maxShards = 100_000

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

type partFile struct {
	Format int             `json:"format"`
	Shard  Shard           `json:"shard"`
	Digest string          `json:"sha256"` // of the shard's number and its work
	Work   json.RawMessage `json:"work"`
}

type partWork struct {
	Paths       int       `json:"paths"`
	Study       *record   `json:"verify,omitempty"`
	Simulations []*course `json:"simulate,omitempty"`
}

func (f partFile) digest() string {
	var compact bytes.Buffer
	_ = json.Compact(&compact, f.Work) // it was parsed, or written, as JSON
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Append(compact.Bytes(), f.Shard)))
}

func newPart(ctx context.Context, shard Shard, work partWork) (*Part, error) {
	if ctx.Err() != nil || work.Study != nil && work.Study.Heading.Stopped != "" {
		return nil, errors.New("the shard was stopped before it was finished, so it is not written")
	}
	data, err := json.Marshal(work)
	p := &Part{work: work, file: partFile{Format: formatVersion, Shard: shard, Work: data}}
	p.file.Digest = p.file.digest()
	return p, err
}

// RulePart is [Rule] for one shard. It needs a fixed number of paths.
func RulePart(ctx context.Context, on *model.Instance, opt Options, shard Shard) (*Part, error) {
	if err := shard.check(); err != nil {
		return nil, err
	}
	if opt.Paths == 0 || opt.Method == Exact {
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
	courses, err := simulateAll(ctx, rules, opt, shard)
	if err != nil {
		return nil, err
	}
	return newPart(ctx, shard, partWork{Paths: opt.Paths, Simulations: courses})
}

// MarshalJSON returns the part as it is stored.
func (p *Part) MarshalJSON() ([]byte, error) { return json.Marshal(p.file) }

// WriteFile stores the part atomically. It replaces only an earlier copy of the same shard of the same run.
func (p *Part) WriteFile(path string) (err error) {
	if info, err := os.Lstat(path); err == nil && (info.Size() > 0 || !info.Mode().IsRegular()) {
		if old, err := ReadPart(path); err != nil || old.file.Shard != p.file.Shard || old.differences(p) != nil {
			return fmt.Errorf("%s exists and is not this shard of this run, so it will not be overwritten", path)
		}
	}
	data, err := p.MarshalJSON()
	if err != nil {
		return err
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".sme-shard-*")
	if err != nil {
		return err
	}
	_, err = f.Write(append(data, '\n'))
	if err = errors.Join(err, f.Chmod(0o644), f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return nil
}

// ReadPart reads a stored part, and checks that it is whole.
func ReadPart(path string) (*Part, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > 256<<20 {
		return nil, fmt.Errorf("%s is too large to be a shard", path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	p := &Part{name: path}
	switch err := json.Unmarshal(data, &p.file); {
	case err != nil:
		return nil, fmt.Errorf("%s is truncated, or is no shard: %w", path, err)
	case p.file.Format > formatVersion:
		return nil, fmt.Errorf("%s has format %d, and needs a newer sme", path, p.file.Format)
	case p.file.Work == nil || p.file.Shard.check() != nil:
		return nil, fmt.Errorf("%s is no shard", path)
	case p.file.Digest != p.file.digest() || json.Unmarshal(p.file.Work, &p.work) != nil || (p.work.Study == nil) == (len(p.work.Simulations) == 0):
		return nil, fmt.Errorf("%s is damaged: its checksum does not match", path)
	}
	return p, nil
}

// settings returns, by name, what must be the same in all parts of a run.
func (p *Part) settings() map[string]string {
	settings := map[string]string{}
	set := func(name, value string) { settings[name] += value + "\n" }
	common := func(h heading) {
		set("rule", h.RuleText)
		set("problem", h.ProblemText)
		set("parameters", fmt.Sprint(h.Params))
		set("data", h.Data)
		set("test function", h.Test)
		set("seed", fmt.Sprint(h.Seed))
		set("engine", fmt.Sprint(h.Engine))
	}
	set("number of shards", fmt.Sprint(p.file.Shard.Count))
	set("number of paths", fmt.Sprint(p.work.Paths))
	set("verb", fmt.Sprint(p.work.Study == nil))
	if r := p.work.Study; r != nil {
		common(r.Heading)
		set("test function", fmt.Sprint(r.Tests))
		set("time", fmt.Sprint(r.Duration))
		for _, o := range r.Orders {
			set("equations", fmt.Sprint(o.Order, o.Text))
		}
		for _, rung := range r.Rungs {
			set("step sizes", fmt.Sprint(rung.Eta))
			set("plan", fmt.Sprint(rung.rungPlan, rung.Substeps, rung.Reference))
		}
	}
	for _, c := range p.work.Simulations {
		common(c.Heading)
		set("equations", fmt.Sprint(c.Equation.Order, c.Equation.Text, slices.Sorted(maps.Keys(c.Curves))))
		set("step sizes", fmt.Sprint(c.Eta))
		set("time", fmt.Sprint(c.Marks))
		set("plan", fmt.Sprint(c.Substeps))
	}
	return settings
}

// differences names the settings in which two parts differ.
func (p *Part) differences(other *Part) (names []string) {
	a, b := p.settings(), other.settings()
	if a["verb"] != b["verb"] {
		return []string{"verb"}
	}
	for _, name := range slices.Sorted(maps.Keys(a)) {
		if a[name] != b[name] {
			names = append(names, name)
		}
	}
	if len(names) > 1 { // the plan follows from the rest
		names = slices.DeleteFunc(names, func(name string) bool { return name == "plan" })
	}
	return names
}

// Merge joins all the parts of a run. It returns a result for a study of the weak
// error, and otherwise simulations. Parts that are missing, repeated or of another run are named.
func Merge(parts ...*Part) (*Result, Simulations, error) {
	if len(parts) == 0 {
		return nil, nil, errors.New("there are no shards to merge")
	}
	first := parts[0]
	byIndex := make([]*Part, first.file.Shard.Count)
	var errs []error
	for _, p := range parts {
		if differences := first.differences(p); differences != nil {
			errs = append(errs, fmt.Errorf("%s is not of the same run as %s: they differ in %s", p.name, first.name, strings.Join(differences, ", ")))
		} else if old := byIndex[p.file.Shard.Index]; old != nil {
			errs = append(errs, fmt.Errorf("shard %d/%d is repeated: %s and %s", p.file.Shard.Index, len(byIndex), old.name, p.name))
		} else {
			byIndex[p.file.Shard.Index] = p
		}
	}
	var missing []string
	for i, p := range byIndex {
		if p == nil && len(missing) < 20 {
			missing = append(missing, fmt.Sprintf("%d/%d", i, len(byIndex)))
		}
	}
	if missing != nil {
		errs = append(errs, fmt.Errorf("missing shards: %s", strings.Join(missing, ", ")))
	}
	if errs != nil {
		return nil, nil, errors.Join(errs...)
	}
	var total partWork
	if err := json.Unmarshal(byIndex[0].file.Work, &total); err != nil {
		return nil, nil, err
	}
	for _, p := range byIndex[1:] {
		for k := 0; total.Study != nil && k < len(total.Study.Rungs); k++ {
			total.Study.Rungs[k].Tally.Merge(&p.work.Study.Rungs[k].Tally)
		}
		for k, c := range total.Simulations {
			for side, curve := range c.Curves {
				curve.Merge(p.work.Simulations[k].Curves[side])
			}
		}
	}
	if total.Study != nil {
		return total.Study.result(), nil, nil
	}
	return nil, simulations(total.Simulations), nil
}
