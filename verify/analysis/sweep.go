package analysis

import (
	"cmp"
	"errors"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/sme/sme/derive/model"
)

// Sweep has the summaries at each value of a parameter.
type Sweep struct {
	Name   string       `json:"name"`
	Points []SweepPoint `json:"points"`
}

// SweepPoint has the equation's summary and the algorithm's, at one value.
type SweepPoint struct {
	Value float64 `json:"value"`
	Summary
	Discrete Summary `json:"discrete"`
}

// maxSweep bounds the values of a sweep.
const maxSweep = 1000

func sweep(on *model.Instance, opt Options) (*Sweep, error) {
	s := &Sweep{Name: opt.Sweep, Points: make([]SweepPoint, len(opt.Values))}
	errs := make([]error, len(opt.Values))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for k, v := range opt.Values {
		group.Go(func() error {
			p := &s.Points[k]
			p.Value = v
			errs[k] = p.fill(on, opt)
			if errs[k] != nil {
				p.Summary, p.Discrete = noSummary(firstLine(errs[k])), noSummary(firstLine(errs[k]))
			}
			return nil
		})
	}
	_ = group.Wait() // the errors are in errs
	if !slices.Contains(errs, nil) {
		return nil, cmp.Or(append(errs, errors.New("the sweep has no values"))...)
	}
	return s, nil
}

func (p *SweepPoint) fill(on *model.Instance, opt Options) (err error) {
	if opt.Sweep == "eta" {
		opt.Eta = p.Value
		if !(p.Value > 0) {
			return errors.New("a step size is positive")
		}
	} else if on, err = on.With(opt.Sweep, p.Value); err != nil {
		return err
	}
	equation, err := settleOn(on, opt.Order, opt.Eta, nil)
	if err != nil {
		return err
	}
	if equation.changing {
		return errors.New("the dynamics change with time, so there is no constant rate to sweep")
	}
	p.Summary, _, err = equation.summarise()
	if err != nil {
		return err
	}
	algorithm, err := settleOn(on, 0, opt.Eta, equation)
	if err == nil {
		p.Discrete, _, err = algorithm.summarise()
	}
	if err != nil {
		p.Discrete = noSummary(firstLine(err))
	}
	return nil
}
