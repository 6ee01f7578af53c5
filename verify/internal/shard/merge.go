package shard

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/simulation"
	"github.com/sme/sme/verify/internal/study"
	"github.com/sme/sme/verify/internal/subject"
)

// share returns how many of a run's paths fall to the shard, for a size of block.
func (s Shard) share(total, block int) int {
	cycle := s.Count * block
	return total/cycle*block + min(max(total%cycle-s.Index*block, 0), block)
}

// whole reports whether the work has a shard's number of paths, and tables that fit each other.
func (w partWork) whole(s Shard) bool {
	if w.Study != nil {
		return w.Simulations == nil && wholeStudy(w.Study, s, w.Paths)
	}
	broken := func(c *simulation.Course) bool { return c == nil || !wholeCourse(c, s, w.Paths) }
	return len(w.Simulations) > 0 && !slices.ContainsFunc(w.Simulations, broken)
}

func wholeStudy(r *study.Record, s Shard, total int) bool {
	if !r.Random {
		total = 2
	}
	share, equations := s.share(total, paths.BlockSize), len(r.Orders)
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

func wholeCourse(c *simulation.Course, s Shard, total int) bool {
	if !c.Random {
		total = 1
	}
	ok := len(c.Marks) > 1 && len(c.Curves) > 0
	for side, curve := range c.Curves {
		if side != simulation.Algorithm && side != simulation.Equation || curve == nil ||
			curve.Block != paths.BlockSize && curve.Block != 2*paths.BlockSize ||
			curve.Paths != s.share(total, curve.Block) || len(curve.Marks) != len(c.Marks) {
			return false
		}
		for block, values := range curve.Values {
			ok = ok && len(values) == 8*len(c.Marks)*min(total-block*curve.Block, curve.Block)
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

func (s settings) addHeading(h subject.Provenance) {
	s.add("rule", h.RuleText)
	s.add("problem", h.ProblemText)
	s.add("parameters", fmt.Sprint(h.Params))
	s.add("data", h.Data)
	s.add("hand-over", fmt.Sprint(h.Handover))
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
			s.add(pilot, fmt.Sprint(r.Random, rung.RungPlan, rung.Substeps, rung.Reference))
		}
	}
	for _, c := range p.work.Simulations {
		s.addHeading(c.Heading)
		s.add("test function", c.Heading.Test)
		s.add("equations", fmt.Sprint(c.Equation.Order, c.Equation.Text))
		s.add("step sizes", fmt.Sprint(c.Eta))
		s.add("time", fmt.Sprint(subject.Round(c.Eta*float64(c.Marks[len(c.Marks)-1]))))
		s.add("substeps", fmt.Sprint(c.Substeps))
		s.add(pilot, fmt.Sprint(c.Random, c.Marks))
		for _, side := range slices.Sorted(maps.Keys(c.Curves)) {
			s.add("sides", string(side))
			s.add(pilot, fmt.Sprint(c.Curves[side].Block))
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
	sources := []string{"rule", "problem", "parameters", "test function"}
	if slices.ContainsFunc(sources, func(name string) bool { return slices.Contains(names, name) }) {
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
		votes[key]++
		if votes[key] > most {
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
func Merge(parts ...*Part) (*study.Result, simulation.All, error) {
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
		return total.Study.Result(), nil, nil
	}
	return nil, simulation.Summarise(total.Simulations), nil
}
