package verify

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/internal/emitted"
	"github.com/sme/sme/verify/internal/paths"
)

// subject is a rule on a problem, with equations and a test function.
type subject struct {
	on       *model.Instance
	test     *formula.Node
	testText string
	// processes are those of orders, and perhaps one more. The last one runs the algorithm.
	processes []*derive.Process
	orders    []equationText
	notes     []string
	program   *emitted.Program // if the emitted code runs the paths
}

// equationText is an equation as it is shown.
type equationText struct {
	Order int    `json:"order"`
	Claim string `json:"claim"` // its name, if it was not derived
	Text  string `json:"text"`
	HTML  string `json:"html"`
	// Suspect marks a claim that differs from the derived equation on this problem.
	Suspect bool `json:"suspect"`
}

func newSubject(on *model.Instance, test string) (s *subject, err error) {
	if _, err := on.Numbers(); err != nil {
		return nil, err
	}
	s = &subject{on: on, testText: test}
	if x := on.Rule.States[on.Rule.Main].Name; test == "" && on.Problem.HasLoss() {
		s.testText = "f(" + x + ")"
	} else if test == "" {
		s.testText = "norm(" + x + ")^2"
	}
	s.test, err = on.ParseTest(model.Source{Name: "--test", Text: s.testText})
	return s, err
}

func (s *subject) addEquation(order int) (*derive.Equation, error) {
	e, err := derive.Derive(s.on.Rule, derive.Options{Order: order, On: s.on})
	if err != nil {
		return nil, err
	}
	p, err := e.Process()
	if err != nil {
		return nil, err
	}
	for _, note := range e.Notes {
		if !slices.Contains(s.notes, note) {
			s.notes = append(s.notes, note)
		}
	}
	e.On = nil // the general form is the one to recognise
	html, err := e.Write(derive.Layout{Format: derive.HTML, Brief: true})
	s.processes, s.orders = append(s.processes, p), append(s.orders, equationText{Order: e.Order, Text: e.String(), HTML: html})
	return e, err
}

// Heading says what a result is about.
type Heading struct {
	Format  int                `json:"format"`
	Rule    string             `json:"rule,omitempty"`
	Problem string             `json:"problem,omitempty"`
	Params  map[string]float64 `json:"params,omitempty"`
	Test    string             `json:"test"`
	Seed    uint64             `json:"seed"`
	// Engine is "vm" or "go", or empty if no path was run.
	Engine Engine `json:"engine,omitempty"`
	// Replayed says that the emitted code gave the same paths as the VM.
	Replayed bool `json:"replayed"`
	// Stopped says why the work ended early, if it did.
	Stopped string   `json:"stopped,omitempty"`
	Notes   []string `json:"notes,omitempty"`
}

// heading is a Heading with what only reports and shards need.
type heading struct {
	Heading
	RuleText    string `json:"rule_text"`
	ProblemText string `json:"problem_text"`
	Data        string `json:"data"` // a digest of the problem's numbers
}

const formatVersion = 1

func (s *subject) heading(opt Sampling) heading {
	h := heading{RuleText: s.on.Rule.Source.Text, ProblemText: s.on.Problem.Source.Text, Heading: Heading{Format: formatVersion, Params: map[string]float64{},
		Rule: s.on.Rule.Source.Title(), Problem: s.on.Problem.Source.Title(), Test: s.testText, Seed: opt.Seed, Engine: cmp.Or(opt.Engine, VM), Notes: s.notes}}
	for name, v := range s.on.KnownNumbers() {
		h.Params[name] = v[0]
	}
	data := fmt.Append(nil, s.on.Problem.Start)
	used := []*formula.Node{s.test}
	for _, z := range s.on.Rule.States {
		used = append(used, z.Next, z.Start)
	}
	for _, n := range used {
		if special, err := s.on.Specialize(n); err == nil { // an error shows when it is compiled
			data = fmt.Append(data, special.Digest())
		}
	}
	h.Data = fmt.Sprintf("%x", sha256.Sum256(data))
	return h
}

func (s *subject) setup(eta float64) (paths.Setup, error) { return s.setupOn(s.program, eta) }

// setupOn compiles everything for one step size, to run on a program or, if that is nil, on the VM.
func (s *subject) setupOn(program *emitted.Program, eta float64) (paths.Setup, error) {
	setup := paths.Setup{Eta: eta, TestCount: 1}
	for k, p := range s.processes {
		c, err := codegen.Compile(p, s.on, eta)
		if err != nil {
			return setup, err
		}
		setup.Jumps = formula.Contains(func(n *formula.Node) bool { return n.Op == formula.OpApply && n.Name == "sign" }, p.Drift...)
		setup.Algorithm = paths.System{Layout: c.Layout, Batch: func(n int) (paths.Batch, error) {
			if program != nil {
				return program.Start(k, eta, n, c.Layout)
			}
			return c.Batch(n)
		}}
		if k < len(s.orders) {
			setup.Equations = append(setup.Equations, setup.Algorithm)
		}
		if k == len(s.processes)-1 {
			tests, err := c.Functions(s.test)
			setup.Tests = func(n int) (paths.Tests, error) { return tests.Batch(n) }
			return setup, err
		}
	}
	return setup, nil
}

func (s *subject) build(ctx context.Context) (*emitted.Program, error) {
	var packages []codegen.Package
	for _, p := range s.processes {
		pkg, err := codegen.Generate(p, codegen.Options{Package: "generated", On: s.on})
		if err != nil {
			return nil, err
		}
		packages = append(packages, pkg)
	}
	return emitted.Build(ctx, packages)
}

func (s *subject) useEmitted(ctx context.Context) (err error) {
	if s.program, err = s.build(ctx); errors.Is(err, emitted.ErrNoToolchain) {
		return fmt.Errorf("the go engine compiles the emitted code, and %w; use the vm engine", err)
	}
	return err
}

func (s *subject) close() error {
	if s.program == nil {
		return nil
	}
	return s.program.Close()
}

// replaySteps bounds the steps that are replayed, since the emitted code is slower.
const replaySteps = 8

// startReplay compiles the emitted code in the background. The function that it
// returns runs one block of paths on both engines, and fails if they differ.
func (s *study) startReplay(ctx context.Context, sub *subject) func() error {
	var program *emitted.Program
	var unbuilt error
	built := make(chan struct{})
	go func() {
		defer close(built)
		program, unbuilt = sub.build(ctx)
	}()
	return func() (err error) {
		if <-built; unbuilt != nil {
			if ctx.Err() == nil {
				s.Heading.Notes = append(s.Heading.Notes, fmt.Sprintf("the emitted code was not replayed: %v", unbuilt))
			}
			return nil
		}
		defer func() { err = errors.Join(err, program.Close()) }()
		brief, cancel := context.WithTimeout(ctx, max(cmp.Or(s.Budget, time.Minute)/4, 2*time.Second))
		defer cancel()
		var values [2][]float64
		first := s.ladder[0]
		for k, engine := range []*emitted.Program{nil, program} {
			setup, err := sub.setupOn(engine, first.Eta)
			if err != nil {
				return err
			}
			rows, _ := sub.on.Problem.Shape()
			steps := min(first.steps(), max(replaySteps*1000/(1000+rows*sub.on.Problem.Dim), 1))
			if values[k], err = paths.Replay(brief, setup, steps, s.Seed); err != nil || ctx.Err() != nil {
				return err
			} else if brief.Err() != nil {
				s.Heading.Notes = append(s.Heading.Notes, "the emitted code was not replayed: it would take over a quarter of the budget")
				return nil
			}
		}
		for i, a := range values[0] {
			b := values[1][i]
			if both := math.Abs(a) < 1e100 || math.Abs(b) < 1e100; both && !(math.Abs(a-b) <= 1e-6*(1+math.Abs(a))) {
				return fmt.Errorf("the emitted code and the vm disagree on the same path (%g and %g); this is a fault in sme", b, a)
			}
		}
		s.Heading.Replayed = true
		return nil
	}
}
