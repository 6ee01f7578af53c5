// Package subject holds what studies and simulations share: a rule on a problem with
// its equations, compiled for any step size, and the time scales of that pairing.
package subject

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/codegen"
	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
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
	program   Program // if the emitted code runs the paths
}

// EquationText is an equation as it is shown.
type EquationText struct {
	Order int    `json:"order"`
	Claim string `json:"claim"` // its name, if it was not derived
	Text  string `json:"text"`
	HTML  string `json:"html"`
	// Suspect marks a claim that differs from the derived equation on this problem.
	Suspect bool `json:"suspect"`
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

// Setup compiles everything for one step size.
func (s *Subject) Setup(eta float64) (paths.Setup, error) { return s.SetupOn(s.program, eta) }

// SetupOn compiles everything for one step size, to run on a program or, if that is nil, on the VM.
func (s *Subject) SetupOn(program Program, eta float64) (paths.Setup, error) {
	setup := paths.Setup{Eta: eta, TestCount: 1}
	for k, p := range s.Processes {
		c, err := codegen.Compile(p, s.On, eta)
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
		if k < len(s.Orders) {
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
		p, err := derive.ClaimedProcess(s.On.Rule, claim)
		if err != nil {
			return err
		}
		if p.Order = cmp.Or(p.Order, 2); len(orders) > 0 {
			p.Order = orders[0]
		}
		s.Processes, s.Orders = []*derive.Process{p}, []EquationText{{Order: p.Order, Claim: claim.Source.Title(), Text: claim.Source.Text}}
		// Errors too small to see must not confirm what is known to be wrong.
		verdict, err := derive.Check(s.On.Rule, claim, derive.Options{Order: p.Order, On: s.On, AtValues: true})
		s.Orders[0].Suspect = err == nil && !verdict.Holds
		if e, err := derive.Derive(s.On.Rule, derive.Options{On: s.On}); err == nil {
			own, err := e.Process()
			if own = cmp.Or(e.Fluctuation(), own); err == nil {
				s.Processes = append(s.Processes, own)
				for a, k := range own.States {
					unshifted := claim.Start[k].Value == nil && own.Start[a] != s.On.Rule.States[k].Symbol
					s.Orders[0].Suspect = s.Orders[0].Suspect || unshifted && p.Order > 1
				}
			}
		}
		return s.CheckTest()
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

// CheckTest refuses a test function that the equation cannot evaluate.
func (s *Subject) CheckTest() error {
	for k, z := range s.On.Rule.States {
		if !slices.Contains(s.Processes[0].States, k) && formula.Contains(func(n *formula.Node) bool { return n.Op == formula.OpSymbol && n.Name == z.Name }, s.Test) {
			return fmt.Errorf("the test function uses %s, a fast state, which the equation does not follow", z.Name)
		}
	}
	return nil
}
