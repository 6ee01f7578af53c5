package verify_test

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
)

const shardExploding = "x' = x + 50*eta*dot(x, x)*x - eta*grad(f[i], x)"

func shardMust[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// shardOn puts a built-in rule, or a rule's text, on a built-in problem.
func shardOn(rule, problem string) *model.Instance {
	src, ok := catalog.Rule(rule)
	if !ok {
		src = model.Source{Name: "rule", Text: rule}
	}
	on, _ := catalog.Problem(problem)
	return shardMust(shardMust(model.ParseRule(src, nil)).On(on))
}

// shardRun is a study or a simulation, to be run whole or in shards.
type shardRun struct {
	rules      []*model.Instance
	study      *verify.Options
	simulation verify.SimulateOptions
}

func shardStudy(rule, problem string, paths int, etas ...float64) shardRun {
	return shardRun{rules: []*model.Instance{shardOn(rule, problem)},
		study: &verify.Options{Sampling: verify.Sampling{Paths: paths, Engine: verify.VM}, Etas: etas}}
}

func shardSimulation(problem string, paths int, eta, time float64, rules ...string) (r shardRun) {
	for _, rule := range rules {
		r.rules = append(r.rules, shardOn(rule, problem))
	}
	r.simulation = verify.SimulateOptions{Sampling: verify.Sampling{Paths: paths}, Eta: eta, Time: time, Portrait: true}
	return r
}

func (r shardRun) part(ctx context.Context, index, count int) (*verify.Part, error) {
	shard := verify.Shard{Index: index, Count: count}
	if r.study != nil {
		opt := *r.study
		opt.Workers = 1 + index%3
		return verify.RulePart(ctx, r.rules[0], opt, shard)
	}
	r.simulation.Workers = 1 + index%3
	return verify.SimulatePart(ctx, r.rules, r.simulation, shard)
}

func (r shardRun) single(ctx context.Context) string {
	if r.study != nil {
		return shardShow(shardMust(verify.Rule(ctx, r.rules[0], *r.study)), nil)
	}
	return shardShow(nil, shardMust(verify.SimulateAll(ctx, r.rules, r.simulation)))
}

// shardShow returns all the forms of an outcome.
func shardShow(result *verify.Result, all verify.Simulations) string {
	if result != nil {
		return fmt.Sprint(result.String(), string(shardMust(json.Marshal(result))), result.Plots())
	}
	text := all.String() + all.CSV() + string(shardMust(json.Marshal(all)))
	for _, plot := range all.Plots() {
		text += fmt.Sprint(plot.Series)
	}
	return text
}

func shardWrite(t *testing.T, path string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func shardRefused(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func TestShardsEqualTheSingleRun(t *testing.T) {
	for name, c := range map[string]struct {
		run   shardRun
		count int
		shows string // that the case is what its name says
	}{
		"verify, odd paths":         {shardStudy("sgd", "bowl", 1301, 0.2, 0.1), 3, `"paths":1302`},
		"verify, one shard":         {shardStudy("msgd", "additive", 512, 0.2, 0.1), 1, `"paths":512`},
		"verify, empty shards":      {shardStudy("sgd", "well", 300, 0.1, 0.05), 4, `"paths":300`},
		"verify, large noise":       {shardStudy("sgld", "additive", 600, 0.2, 0.1), 2, `"paths":600`},
		"verify, noiseless":         {shardStudy("gd", "bowl", 1000), 3, `"paths":1,`},
		"verify, diverging":         {shardStudy(shardExploding, "bowl", 600, 0.1, 0.05), 2, "did not stay finite"},
		"simulate, several rules":   {shardSimulation("bowl", 1301, 0.1, 1, "sgd", "gd", "msgd"), 3, `"paths":1301`},
		"simulate, past quartiles":  {shardSimulation("additive", 0, 0.1, 0.3, "sgd"), 7, `"paths":10000`},
		"simulate, empty shards":    {shardSimulation("well", 2, 0.1, 1, "sgd"), 3, `"paths":2,`},
		"simulate, noiseless":       {shardSimulation("bowl", 1000, 0.1, 1, "gd"), 2, `"paths":1,`},
		"simulate, diverging":       {shardSimulation("bowl", 600, 0.1, 1, shardExploding), 2, "did not stay finite"},
		"simulate, sums past 1e140": {shardSimulation("additive", 600, 4, 800, "sgd"), 2, "did not stay finite"},
	} {
		t.Run(name, func(t *testing.T) {
			var parts []*verify.Part
			for i := range c.count {
				path := filepath.Join(t.TempDir(), "shard.json")
				if err := shardMust(c.run.part(t.Context(), i, c.count)).WriteFile(path); err != nil {
					t.Fatal(err)
				}
				parts = append(parts, shardMust(verify.ReadPart(path)))
			}
			want := c.run.single(t.Context())
			if !strings.Contains(want, c.shows) {
				t.Errorf("the single run does not show %s", c.shows)
			}
			for range 2 { // neither the order nor an earlier merge matters
				slices.Reverse(parts)
				result, all, err := verify.Merge(parts...)
				if err != nil {
					t.Fatal(err)
				}
				if got := shardShow(result, all); got != want {
					t.Errorf("merged:\n%.2000s\nsingle:\n%.2000s", got, want)
				}
			}
		})
	}
}

func TestStoppedShardIsNoPart(t *testing.T) {
	for _, run := range []shardRun{shardStudy("sgd", "bowl", 1e6, 0.2, 0.1), shardSimulation("bowl", 1e6, 0.1, 1, "sgd")} {
		ctx, cancel := context.WithCancel(t.Context())
		run.simulation.Progress = func(float64) { cancel() }
		if run.study != nil {
			run.study.Progress = run.simulation.Progress
		}
		_, err := run.part(ctx, 1, 2)
		shardRefused(t, err, "shard 1/2 was stopped")
	}
}

func TestShardFileIsNeverLost(t *testing.T) {
	run, dir := shardSimulation("bowl", 600, 0.1, 0.2, "sgd"), t.TempDir()
	path, errs := filepath.Join(dir, "shard.json"), make([]error, 4)
	var writers sync.WaitGroup
	for i := range errs {
		part := shardMust(run.part(t.Context(), i, len(errs)))
		writers.Go(func() { errs[i] = part.WriteFile(path) })
	}
	writers.Wait()
	if refused := slices.DeleteFunc(errs, func(err error) bool { return err == nil }); len(refused) != 3 {
		t.Fatalf("four shards were given one file, and these were refused: %v", refused)
	}
	var parts []*verify.Part
	for _, file := range shardMust(os.ReadDir(dir)) {
		parts = append(parts, shardMust(verify.ReadPart(filepath.Join(dir, file.Name()))))
	}
	if _, _, err := verify.Merge(parts...); err != nil {
		t.Errorf("the refused shards were not kept: %v", err)
	}
}

func TestShardFileIsCheckedBeforehand(t *testing.T) {
	run, dir := shardSimulation("bowl", 0, 0.1, 0.2, "sgd", "msgd"), t.TempDir()
	shard, path, opt := verify.Shard{Index: 1, Count: 40}, filepath.Join(dir, "shard.json"), run.simulation.Sampling
	for range 2 {
		if err := shard.CheckFile(path, opt, run.rules...); err != nil {
			t.Fatal(err)
		}
		if err := shardMust(run.part(t.Context(), 1, 40)).WriteFile(path); err != nil {
			t.Fatal(err)
		}
	}
	if files := shardMust(os.ReadDir(dir)); len(files) != 1 {
		t.Errorf("the folder holds %v", files)
	}
	shardRefused(t, verify.Shard{Count: 40}.CheckFile(path, opt, run.rules...), "holds shard 1/40")
	shardRefused(t, shard.CheckFile(path, opt, run.rules[0]), "rule")
	shardRefused(t, shard.CheckFile(path, verify.Sampling{Seed: 2, Paths: 9}, run.rules...), "differs in number of paths, seed")
	shardRefused(t, shard.CheckFile(dir, opt, run.rules...), "no plain file")
	shardRefused(t, shard.CheckFile(filepath.Join(dir, "none", "shard.json"), opt, run.rules...), "cannot write")
	shardRefused(t, shard.CheckFile(shardWrite(t, path, []byte("notes")), opt, run.rules...), "is no shard")
}

func TestDamagedShardIsRefused(t *testing.T) {
	whole := string(shardMust(shardMust(shardStudy("sgd", "bowl", 600, 0.2).part(t.Context(), 1, 2)).MarshalJSON()))
	path := filepath.Join(t.TempDir(), "shard.json")
	for text, want := range map[string]string{
		"": "is truncated", whole[:len(whole)/2]: "is truncated", whole[:len(whole)-1]: "is truncated",
		"null": "is no shard", "[]": "is no shard", `{"format":1,"rule":"sgd"}`: "is no shard",
		whole + whole: "has more after its shard",
		strings.Replace(whole, `"format":2`, `"format":999`, 1): "has format 999, and needs a newer sme",
		strings.Replace(whole, `"index":1`, `"index":2`, 1):     "is no shard",
		strings.Replace(whole, `"index":1`, `"index":0`, 1):     "is damaged: its checksum",
		strings.Replace(whole, `"seed":0`, `"seed":7`, 1):       "is damaged: its checksum",
	} {
		_, err := verify.ReadPart(shardWrite(t, path, []byte(text)))
		shardRefused(t, err, path+" "+want)
	}
}

// shardEdits calls visit once for each way to spoil one place of a JSON value. Of a list it enters the first entry.
func shardEdits(v any, set func(any), visit func()) {
	var spoilt []any
	switch v := v.(type) {
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(v)) {
			shardEdits(v[key], func(w any) { v[key] = w }, visit)
		}
	case []any:
		if len(v) > 0 {
			spoilt = []any{v[1:], append(slices.Clip(v), v[0])}
			shardEdits(v[0], func(w any) { v[0] = w }, visit)
		}
	case float64:
		spoilt = []any{-1}
	case string:
		spoilt = []any{"AAAA"}
	}
	for _, w := range append(spoilt, nil) {
		set(w)
		visit()
	}
	set(v)
}

// An edit that comes with a new checksum cannot always be seen, but it causes no panic.
func TestResealedShardCausesNoPanic(t *testing.T) {
	study := shardStudy("sgd", "well", 200, 0.5, 0.25)
	study.study.Orders, study.study.Test, study.study.Time = []int{1}, "f(x)", 0.5
	for _, run := range []shardRun{study, shardSimulation("well", 4, 0.1, 0.2, "sgd")} {
		var file struct{ Work any }
		if err := json.Unmarshal(shardMust(shardMust(run.part(t.Context(), 0, 1)).MarshalJSON()), &file); err != nil {
			t.Fatal(err)
		}
		path, read := filepath.Join(t.TempDir(), "shard.json"), map[bool]int{}
		shardEdits(file.Work, func(w any) { file.Work = w }, func() {
			work := shardMust(json.Marshal(file.Work))
			text := fmt.Appendf(nil, `{"format":1,"shard":{"index":0,"count":1},"sha256":"%x","work":%s}`,
				sha256.Sum256(append([]byte("0/1"), work...)), work)
			part, err := verify.ReadPart(shardWrite(t, path, text))
			read[err == nil]++
			if err == nil {
				if result, all, err := verify.Merge(part); err == nil {
					shardShow(result, all)
				}
			}
		})
		if read[true] == 0 || read[false] == 0 {
			t.Errorf("%d edits were read and %d refused; want some of each", read[true], read[false])
		}
	}
}
