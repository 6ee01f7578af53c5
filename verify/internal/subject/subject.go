// Package subject holds what studies and simulations share: a rule on a problem with
// its equations, compiled for any step size, and the time scales of that pairing.
package subject

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/verify/internal/paths"
)

// Subject is a rule on a problem, with equations and a test function.
type Subject struct {
	On       *model.Instance
	Test     *formula.Node
	testText string
	// Processes are those of Orders, and perhaps one more. The last one runs the algorithm.
	Processes []*derive.Process
	Orders    []EquationText
	Notes     []string
	// Stop, once it is closed, cuts short the estimates of averages, which then are NaN.
	Stop    <-chan struct{}
	program Program // if the emitted code runs the paths
}

// EquationText is an equation as it is shown.
type EquationText struct {
	Order int    `json:"order"`
	Claim string `json:"claim"` // its name, if it was not derived
	Text  string `json:"text"`
	HTML  string `json:"html"`
	// DerivedStart says that a claim with no start line was given the derived shift.
	DerivedStart bool `json:"derived_start,omitempty"`
	// Ignored is in shards of format 1, and means nothing.
	Ignored bool `json:"suspect,omitempty"`
}

// New reads the test function, which is the loss by default.
func New(on *model.Instance, test string) (s *Subject, err error) {
	if _, err := on.Numbers(); err != nil {
		return nil, err
	}
	s = &Subject{On: on, testText: test}
	if x := on.Rule.States[on.Rule.Main].Name; test == "" && on.Problem.HasLoss() {
		s.testText = "f(" + x + ")"
	} else if test == "" {
		s.testText = "norm(" + x + ")^2"
	}
	s.Test, err = on.ParseTest(model.Source{Name: "--test", Text: s.testText})
	return s, err
}

// AddEquation derives the equation of an order, or the best one for order 0.
func (s *Subject) AddEquation(order int) (*derive.Equation, error) {
	e, err := derive.Derive(s.On.Rule, derive.Options{Order: order, On: s.On})
	if err != nil {
		return nil, err
	}
	p, err := e.Process()
	if err != nil {
		return nil, err
	}
	for _, note := range e.Notes {
		if !slices.Contains(s.Notes, note) {
			s.Notes = append(s.Notes, note)
		}
	}
	e.On = nil // the general form is the one to recognise
	html, err := e.Write(derive.Layout{Format: derive.HTML, Brief: true})
	s.Processes, s.Orders = append(s.Processes, p), append(s.Orders, EquationText{Order: e.Order, Text: e.String(), HTML: html})
	return e, err
}

// Setup compiles everything for one step size, with no hand-over.
func (s *Subject) Setup(eta float64) (paths.Setup, error) { return s.compile(s.program, eta) }

// SetupAfter is Setup with a hand-over at the given time.
func (s *Subject) SetupAfter(eta, handover float64) (paths.Setup, error) {
	return s.SetupOn(s.program, eta, handover)
}

// SetupOn is SetupAfter on the given program or, if that is nil, on the VM.
func (s *Subject) SetupOn(program Program, eta, handover float64) (paths.Setup, error) {
	setup, err := s.compile(program, eta)
	if err != nil {
		return setup, err
	}
	return setup.HandOver(handover)
}

func (s *Subject) compile(program Program, eta float64) (paths.Setup, error) {
	setup := paths.Setup{Eta: eta, TestCount: 1}
	for k, p := range s.Processes {
		c, err := codegen.Compile(p, s.On, eta)
		if err != nil {
			return setup, err
		}
		c.Stop = s.Stop
		setup.Algorithm, err = s.system(c, program, k, eta)
		if err != nil {
			return setup, err
		}
		if k < len(s.Orders) {
			setup.Jumps = formula.Contains(isSign, p.Drift...)
			setup.Timeless = !formula.Contains(isTime, slices.Concat(p.Drift, slices.Concat(p.Diffusion...))...)
			setup.Equations = append(setup.Equations, setup.Algorithm)
		}
		if k == len(s.Processes)-1 {
			tests, err := c.Functions(s.Test)
			setup.Tests = func(n int) (paths.Tests, error) { return tests.Batch(n) }
			return setup, err
		}
	}
	return setup, nil
}

// AddEquations derives the equations to be judged, and the one that steers the variance reduction.
func (s *Subject) AddEquations(wanted []int, claim *model.Claim) error {
	orders := slices.Compact(slices.Sorted(slices.Values(wanted)))
	if claim != nil {
		if len(orders) > 1 {
			return errors.New("a claim is judged at one order")
		}
		return s.addClaim(claim, cmp.Or(append(orders, claim.Order, 2)...))
	}
	if len(orders) == 0 {
		best, err := derive.Derive(s.On.Rule, derive.Options{On: s.On})
		if err != nil {
			return err
		}
		orders, s.Notes = []int{1, 2}[:best.Order], best.Notes
	}
	for _, order := range orders {
		if order < 1 {
			return fmt.Errorf("the order is a whole number from 1 to %d", model.MaxOrder)
		}
		e, err := s.AddEquation(order)
		if err != nil {
			return err
		}
		if own := e.Fluctuation(); own != nil && order == orders[len(orders)-1] {
			s.Processes = append(s.Processes, own)
		}
	}
	return s.CheckTest()
}

// addClaim adds a claim as it is written. Of the derived equation it takes the shift of a state that
// has no start line, and the noise that steers the control variates, which cannot change a mean.
func (s *Subject) addClaim(claim *model.Claim, order int) error {
	p, err := derive.ClaimedProcess(s.On.Rule, claim)
	if err != nil {
		return err
	}
	p.Order = order
	s.Processes, s.Orders = []*derive.Process{p}, []EquationText{{Order: order, Claim: claim.Source.Title(), Text: claim.Source.Text}}
	own := s.derivedProcess()
	if own == nil || !slices.Equal(own.States, p.States) {
		return s.CheckTest()
	}
	s.Processes = append(s.Processes, own)
	for a, k := range own.States {
		if order > 1 && claim.Start[k].Value == nil && own.Start[a] != s.On.Rule.States[k].Symbol {
			p.Start[a], s.Orders[0].DerivedStart = own.Start[a], true
		}
	}
	return s.CheckTest()
}

// derivedProcess returns the best derived equation, with the algorithm's own noise; or nil, since a claim needs none.
func (s *Subject) derivedProcess() *derive.Process {
	e, err := derive.Derive(s.On.Rule, derive.Options{On: s.On})
	if err != nil {
		return nil
	}
	own, err := e.Process()
	if err != nil {
		return nil
	}
	return cmp.Or(e.Fluctuation(), own)
}

func isTime(n *formula.Node) bool { return n == formula.Time }

func isSign(n *formula.Node) bool { return n.Op == formula.OpApply && n.Name == "sign" }

// Still returns an equation that does nothing, for running an algorithm that may have none.
func Still(rule *model.Rule) *derive.Process {
	p := &derive.Process{Rule: rule, Order: 1}
	for k, z := range rule.States {
		p.States, p.Start, p.Drift = append(p.States, k), append(p.Start, z.Symbol), append(p.Drift, formula.Zero(z.Symbol.Shape))
	}
	return p
}

// TunedEta returns the step size that the rule was tuned at, or 0.
func (s *Subject) TunedEta() float64 {
	if s.On.Rule.Tuning == nil {
		return 0
	}
	return s.On.Rule.Tuning.Eta
}

// HandOver makes every equation take over from the algorithm, if one of them must or if that is wanted.
func (s *Subject) HandOver(wanted bool) {
	if wanted || slices.ContainsFunc(s.Processes[:len(s.Orders)], func(p *derive.Process) bool { return p.Handover }) {
		for k, p := range s.Processes {
			own := *p
			own.Handover, s.Processes[k] = true, &own
		}
	}
}

// CheckTest refuses a test function that the equation cannot evaluate.
func (s *Subject) CheckTest() error {
	for k, z := range s.On.Rule.States {
		isState := func(n *formula.Node) bool { return n.Op == formula.OpSymbol && n.Name == z.Name }
		if !slices.Contains(s.Processes[0].States, k) && formula.Contains(isState, s.Test) {
			return fmt.Errorf("the test function uses %s, a fast state, which the equation does not follow", z.Name)
		}
	}
	return nil
}

// Stopped returns the error of a preparation, or the reason why it was cut short.
func (s *Subject) Stopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && s.Processes[0].Chain != nil {
		return fmt.Errorf("stopped while the averages were estimated, before any path: %w", context.Cause(ctx))
	}
	return err
}

// DriftWork returns about what one drift costs, in entries of the problem's table.
func (s *Subject) DriftWork() float64 {
	const decomposition = 30 // for each entry of the matrix
	rows, _ := s.On.Problem.Shape()
	work := s.On.Problem.Dim
	formula.Walk(func(n *formula.Node) {
		if n.Op == formula.OpSpectral {
			work += decomposition * s.On.Problem.Sizes().Of(n.Shape.Rows)
		}
	}, each.Of(s.Processes[len(s.Orders)-1].Drift, formula.MatrixFree)...)
	return float64(rows * work)
}
