// Package analysis reads an optimizer's dynamics off its modified equation: how
// fast the loss falls, where it levels off, and when it is stable. The algorithm's
// own values stand beside the equation's.
//
// Where the dynamics are linear on the problem, the results are exact. Otherwise
// they are those of the linearisation at the stationary point that the noiseless
// flow reaches.
package analysis

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
)

// Options describe an analysis. Their zero value works.
type Options struct {
	// Order defaults to 2, or to 1 where there is no equation of order 2.
	Order int
	// Eta defaults to 0.1, or less on a stiff problem.
	Eta float64
	// Time is the length of the curve of E f. The default suits the descent rate.
	Time float64
	// Curve asks for the curve of E f. It is always given if the dynamics change with time.
	Curve bool
	// Optimize names a parameter, whose value of fastest descent is wanted.
	Optimize string
	// Sweep names a parameter, or eta, to take through the Values.
	Sweep  string
	Values []float64
}

// Analysis is what is known of a rule on a problem. Its own Findings are the equation's.
type Analysis struct {
	Format  int     `json:"format"`
	Rule    string  `json:"rule"`
	Problem string  `json:"problem"`
	Order   int     `json:"order"`
	Eta     float64 `json:"eta"`
	Findings
	Discrete Findings `json:"discrete"`
	Sweep    *Sweep   `json:"sweep,omitempty"`
	Notes    []string `json:"notes,omitempty"`

	on       *model.Instance
	equation string // as HTML
	text     string
}

// Findings are those of the equation, or of the algorithm. A value that does not
// exist is NaN, null in JSON, and Reasons says why.
type Findings struct {
	Summary
	// Linearised says that the findings hold only near Point.
	Linearised bool      `json:"linearised"`
	Point      []float64 `json:"stationary_point"`
	// Eigenvalues are those of the drift, slowest first, as [re, im]. The algorithm's are log(λ)/η.
	Eigenvalues [][2]verify.Number `json:"eigenvalues"`
	Covariance  [][]float64        `json:"stationary_covariance"`
	// CriticalEta is the step size at which mean-square stability is lost.
	CriticalEta verify.Number            `json:"critical_eta"`
	Optimum     map[string]verify.Number `json:"optimum,omitempty"`
	// OptimalRate is the descent rate at the Optimum.
	OptimalRate verify.Number     `json:"optimal_rate,omitempty"`
	Curve       *Curve            `json:"curve,omitempty"`
	Reasons     map[string]string `json:"reasons,omitempty"`
}

// Summary holds the findings that are single numbers.
type Summary struct {
	// DescentRate is the decay rate of E f per unit of t; it is negative if E f grows.
	DescentRate verify.Number `json:"descent_rate"`
	// StationaryLoss is the limit of E f − min f.
	StationaryLoss verify.Number `json:"stationary_loss"`
	// Frequency is the angular frequency of the slowest mode that oscillates, or 0.
	Frequency verify.Number `json:"frequency"`
	// Stable says whether the second moments stay bounded; it is nil if that is not known.
	Stable *bool `json:"stable"`
}

// Curve is E f − min f over time.
type Curve struct {
	Times []float64       `json:"times"`
	Loss  []verify.Number `json:"loss"`
}

// Sweep has the summaries at each value of a parameter.
type Sweep struct {
	Name   string       `json:"name"`
	Points []SweepPoint `json:"points"`
}

// SweepPoint is the summary at one value.
type SweepPoint struct {
	Value float64 `json:"value"`
	Summary
	Discrete Summary `json:"discrete"`
	Reason   string  `json:"reason,omitempty"`
}

var unknown = verify.Number(math.NaN())

func noSummary() Summary { return Summary{unknown, unknown, unknown, nil} }

// maxSweep bounds the values of a sweep.
const maxSweep = 1000

// Analyze analyses a rule on a problem.
func Analyze(on *model.Instance, opt Options) (*Analysis, error) {
	if opt.Eta < 0 || opt.Time < 0 || math.IsNaN(opt.Eta+opt.Time) || math.IsInf(opt.Eta+opt.Time, 0) || len(opt.Values) > maxSweep {
		return nil, fmt.Errorf("the step size and the time are positive, and a sweep has at most %d values", maxSweep)
	}
	e, err := derive.Derive(on.Rule, derive.Options{Order: opt.Order, On: on})
	if err != nil {
		return nil, err
	}
	opt.Order = e.Order
	equation, err := newSide(on, e.Order, nil)
	if err != nil {
		return nil, err
	}
	if opt.Eta == 0 {
		if opt.Eta, err = equation.defaultEta(); err != nil {
			return nil, err
		}
	}
	a := &Analysis{Format: 1, Rule: on.Rule.Source.Title(), Problem: on.Problem.Source.Title(), Order: e.Order, Eta: opt.Eta, Notes: e.Notes, on: on}
	e.On = nil
	a.text = e.String()
	if a.equation, err = e.Write(derive.Layout{Format: derive.HTML, Brief: true}); err != nil {
		return nil, err
	}
	if !on.Problem.HasLoss() {
		a.Notes = append(a.Notes, "the problem has no loss, so f is half the squared distance from the stationary point")
	}
	rest, err := equation.settle(opt.Eta, nil)
	if err != nil {
		return nil, err
	}
	if rest.late {
		a.Notes = append(a.Notes, "the drift changes with time but settles; these are the findings for its limit")
	}
	var group errgroup.Group
	var algorithm *side
	group.Go(func() error { return a.find(equation, rest, opt) })
	group.Go(func() error {
		var own *equilibrium
		var err error
		if algorithm, err = newSide(on, 0, equation); err == nil {
			own, err = algorithm.settle(opt.Eta, rest)
		}
		if err != nil {
			algorithm, a.Discrete = nil, Findings{Summary: noSummary(), CriticalEta: unknown, Reasons: map[string]string{"descent_rate": err.Error()}}
			return nil
		}
		return a.Discrete.find(algorithm, own, opt)
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if opt.Curve || rest.changing {
		if err := a.addCurves(equation, algorithm, rest, opt); err != nil {
			return nil, err
		}
	}
	if opt.Sweep != "" {
		a.Sweep, err = sweep(on, opt)
	}
	return a, err
}

// AnalyzeAll is [Analyze] for several rules. The first chooses the default step
// size and time for all. A rule that lacks a parameter which another has is not
// optimised, and is the same throughout a sweep.
func AnalyzeAll(rules []*model.Instance, opt Options) (all Analyses, err error) {
	foreign := func(on *model.Instance, name string) bool {
		has := func(on *model.Instance) bool {
			return slices.ContainsFunc(on.Rule.Params, func(p model.Param) bool { return p.Name == strings.TrimPrefix(name, "rule.") })
		}
		return !has(on) && slices.ContainsFunc(rules, has)
	}
	for _, on := range rules {
		own := opt
		if foreign(on, opt.Optimize) {
			own.Optimize = ""
		}
		if foreign(on, opt.Sweep) {
			own.Sweep = ""
		}
		a, err := Analyze(on, own)
		if err != nil {
			return nil, err
		}
		if own.Sweep != opt.Sweep {
			a.Sweep = &Sweep{Name: opt.Sweep}
			for _, v := range opt.Values {
				a.Sweep.Points = append(a.Sweep.Points, SweepPoint{Value: v, Summary: a.Summary, Discrete: a.Discrete.Summary})
			}
		}
		if all, opt.Eta = append(all, a), a.Eta; a.Curve != nil {
			opt.Curve, opt.Time = true, a.Curve.Times[len(a.Curve.Times)-1]-a.Curve.Times[0]
		}
	}
	return all, nil
}

func (f *Findings) find(s *side, rest *equilibrium, opt Options) error {
	*f = Findings{Summary: noSummary(), CriticalEta: unknown, Linearised: !s.exact(), Point: rest.point, Reasons: map[string]string{}}
	if rest.changing {
		if f.Reasons["descent_rate"] = "the drift changes with time, so there is no constant rate; see the curve of E f"; opt.Optimize != "" {
			return errors.New("the drift changes with time, so there is no constant descent rate to optimise")
		}
		return nil
	}
	if err := rest.summarise(f); err != nil {
		return err
	}
	var why string
	if f.CriticalEta, why = s.criticalEta(rest); why != "" {
		f.Reasons["critical_eta"] = why
	}
	if opt.Optimize != "" {
		return f.optimize(s, rest, opt)
	}
	return nil
}

func (a *Analysis) addCurves(equation, algorithm *side, rest *equilibrium, opt Options) (err error) {
	const points = 200
	time := opt.Time
	if rate := math.Abs(float64(a.DescentRate)); time == 0 {
		if time = 300 * opt.Eta; rate > 1e-9 {
			time = min(12/rate, 1e5*opt.Eta)
		}
	}
	total := math.Floor(time / opt.Eta * (1 + 1e-9))
	if total < 1 || total > 1e7 {
		return errors.New("the curve takes from 1 to 10,000,000 steps")
	}
	var steps []int
	for k, stride := 0, int(math.Ceil(total/points)); k < int(total)+stride; k += stride {
		steps = append(steps, min(k, int(total)))
	}
	if a.Curve, err = equation.curve(rest, steps); err != nil || algorithm == nil {
		return err
	}
	own, err := algorithm.settle(opt.Eta, rest)
	if err == nil {
		a.Discrete.Curve, err = algorithm.curve(own, steps)
	}
	if err != nil {
		a.Discrete.Reasons["curve"] = err.Error()
	}
	return nil
}

func sweep(on *model.Instance, opt Options) (*Sweep, error) {
	s := &Sweep{Name: opt.Sweep, Points: make([]SweepPoint, len(opt.Values))}
	errs := make([]error, len(opt.Values))
	var group errgroup.Group
	group.SetLimit(4)
	for k, v := range opt.Values {
		group.Go(func() error {
			p := &s.Points[k]
			*p = SweepPoint{Value: v, Summary: noSummary(), Discrete: noSummary()}
			if errs[k] = p.fill(on, opt); errs[k] != nil {
				p.Reason = firstLine(errs[k])
			}
			return nil
		})
	}
	_ = group.Wait() // the errors are in errs
	if !slices.ContainsFunc(s.Points, func(p SweepPoint) bool { return p.Stable != nil }) {
		return nil, cmp.Or(append(errs, errors.New("the sweep has no values"))...)
	}
	return s, nil
}

func (p *SweepPoint) fill(on *model.Instance, opt Options) (err error) {
	if opt.Sweep == "eta" {
		if opt.Eta = p.Value; !(p.Value > 0) {
			return errors.New("a step size is positive")
		}
	} else if on, err = on.With(opt.Sweep, p.Value); err != nil {
		return err
	}
	var guide *side
	var near *equilibrium
	for k, summary := range []*Summary{&p.Summary, &p.Discrete} {
		if guide, err = newSide(on, opt.Order*(1-k), guide); err != nil {
			return err
		}
		if near, err = guide.settle(opt.Eta, near); err != nil {
			return err
		}
		if near.changing {
			return errors.New("the drift changes with time, so there is no constant rate to sweep")
		}
		f := Findings{Summary: noSummary(), Reasons: map[string]string{}}
		if err := near.summarise(&f); err != nil {
			return err
		}
		*summary, p.Reason = f.Summary, cmp.Or(p.Reason, f.Reasons["stationary_loss"])
	}
	return nil
}
