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
	"math/cmplx"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/mat"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/verify"
	"github.com/sme/sme/verify/internal/subject"
)

// Options describe an analysis. Their zero value works.
type Options struct {
	// Order defaults to 2, or to 1 where there is no equation of order 2.
	Order int
	// Eta defaults to the tuned step size; or else to 0.1, or less on a stiff problem.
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
	sides    [2]*equilibrium // the equation, and the algorithm if it has one
	tabulate bool            // the curve belongs in the text
}

// Findings are those of the equation, or of the algorithm. A value that does not
// exist is NaN, null in JSON, and Reasons says why.
type Findings struct {
	Summary
	// States are the names of the states, whose entries follow each other in Point and Covariance.
	States []string `json:"states,omitempty"`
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
	OptimalRate verify.Number `json:"optimal_rate,omitempty"`
	Curve       *Curve        `json:"curve,omitempty"`
}

// Summary holds the findings that are single numbers.
type Summary struct {
	// DescentRate is the decay rate of E f per unit of t; it is negative if E f grows.
	DescentRate verify.Number `json:"descent_rate"`
	// StationaryLoss is the limit of E f − min f.
	StationaryLoss verify.Number `json:"stationary_loss"`
	// Frequency is the angular frequency of the slowest mode that oscillates, or 0.
	Frequency verify.Number `json:"frequency"`
	// Stable says whether the second moments that the loss sees forget their start; it is nil if that is not known.
	Stable *bool `json:"stable"`
	// Reasons says why a value is missing, by its key in JSON.
	Reasons map[string]string `json:"reasons,omitempty"`
}

var unknown = verify.Number(math.NaN())

// missing reports whether a number is null in JSON.
func missing(n verify.Number) bool { return math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) }

func noSummary(why string) Summary {
	return Summary{unknown, unknown, unknown, nil,
		map[string]string{"descent_rate": why, "stationary_loss": why, "frequency": why, "stable": why}}
}

func noFindings(why string) Findings {
	f := Findings{Summary: noSummary(why), CriticalEta: unknown}
	f.Reasons["eigenvalues"], f.Reasons["stationary_covariance"], f.Reasons["critical_eta"] = why, why, why
	return f
}

// Analyze analyses a rule on a problem.
func Analyze(on *model.Instance, opt Options) (*Analysis, error) {
	all, err := AnalyzeAll([]*model.Instance{on}, opt)
	if err != nil {
		return nil, err
	}
	return all[0], nil
}

// analyze finds all but the curves.
func analyze(on *model.Instance, opt Options) (*Analysis, error) {
	if opt.Eta < 0 || opt.Time < 0 || missing(verify.Number(opt.Eta+opt.Time)) || len(opt.Values) > maxSweep ||
		slices.ContainsFunc(opt.Values, func(v float64) bool { return missing(verify.Number(v)) }) {
		return nil, fmt.Errorf("the step size and the time are positive, and a sweep has at most %d values, all finite", maxSweep)
	}
	e, err := derive.Derive(on.Rule, derive.Options{Order: opt.Order, On: on})
	if err != nil {
		return nil, err
	}
	opt.Order = e.Order
	s, err := newSide(on, e.Order)
	if err != nil {
		return nil, err
	}
	if opt.Eta == 0 {
		opt.Eta, err = s.defaultEta()
		if err != nil {
			return nil, err
		}
	}
	a := &Analysis{Format: 1, Rule: on.Rule.Source.Title(), Problem: on.Problem.Source.Title(), Order: e.Order, Eta: opt.Eta,
		Notes: e.Notes, on: on}
	e.On = nil
	a.text = e.String()
	a.equation, err = e.Write(derive.Layout{Format: derive.HTML, Brief: true})
	if err != nil {
		return nil, err
	}
	equation, err := s.settle(opt.Eta, nil)
	if err != nil {
		return nil, err
	}
	var group errgroup.Group
	var algorithm *equilibrium
	group.Go(func() (err error) {
		defer fault.Catch(&err)
		return a.find(equation, opt)
	})
	group.Go(func() (err error) {
		defer fault.Catch(&err)
		algorithm, err = settleOn(on, 0, opt.Eta, equation)
		if err == nil {
			err = a.Discrete.find(algorithm, opt)
		}
		if err != nil {
			a.Discrete = noFindings(firstLine(err))
			a.Discrete.Reasons["stationary_point"] = firstLine(err)
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	a.sides = [2]*equilibrium{equation, cmp.Or(algorithm, equation)}
	a.addNotes(equation)
	if opt.Sweep != "" {
		a.Sweep, err = sweep(on, opt)
		if err != nil {
			return nil, err
		}
	}
	return a, nil
}

// addNotes says what a reader could otherwise mistake.
func (a *Analysis) addNotes(q *equilibrium) {
	note := func(applies bool, text string) {
		if applies {
			a.Notes = append(a.Notes, text)
		}
	}
	far := func(u, v verify.Number) bool { return math.Abs(float64(u-v)) > 0.25*math.Abs(float64(v)) }
	note(q.loss == nil, "the problem has no loss, so f is half the squared distance from the stationary point")
	note(q.UsesTime && !q.changing, "the dynamics change with time but settle; these are the findings for their limit")
	note(q.sloped && !q.changing,
		"the stationary point is not a minimum of f, so in the end E f follows the mean, which is slower than its square")
	note(a.on.Rule.Features.Shuffle != nil,
		"reshuffling leaves a noise floor of order η² or less, which the equation does not hold; sme simulate measures it")
	family := subject.FamilyNote(a.on.Rule)
	note(family != "", family)
	note(q.FrozenNoise(), "the equation's noise is held at its value at the stationary point")
	note(!q.exact() && slices.ContainsFunc(a.Eigenvalues, func(λ [2]verify.Number) bool { return λ[0] == 0 }),
		"the stationary point is one of many; the noise can carry the paths to others, with other findings")
	note(far(a.DescentRate, a.Discrete.DescentRate) || far(a.StationaryLoss, a.Discrete.StationaryLoss) && a.Discrete.StationaryLoss > 0,
		fmt.Sprintf("at this step size the equation of %s is more than 25%% away from the algorithm; go by the algorithm's values", a.Rule))
}

// AnalyzeAll is [Analyze] for several rules. The first chooses the default step
// size for all, and the slowest the time. A rule that lacks a parameter which another has is not
// optimised, and is the same throughout a sweep.
func AnalyzeAll(rules []*model.Instance, opt Options) (all Analyses, err error) {
	defer fault.Catch(&err)
	if len(rules) == 0 {
		return nil, errors.New("there is no rule to analyse")
	}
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
		a, err := analyze(on, own)
		if err != nil {
			return nil, err
		}
		if own.Sweep != opt.Sweep {
			a.Sweep = &Sweep{Name: opt.Sweep}
			for _, v := range opt.Values {
				a.Sweep.Points = append(a.Sweep.Points, SweepPoint{Value: v, Summary: a.Summary, Discrete: a.Discrete.Summary})
			}
		}
		all, opt.Eta = append(all, a), a.Eta
	}
	if err := all.addCurves(opt); err != nil {
		return nil, err
	}
	return all, nil
}

func (f *Findings) find(q *equilibrium, opt Options) error {
	if q.changing && opt.Optimize != "" {
		return errors.New("the dynamics change with time, so there is no constant descent rate to optimise")
	}
	summary, covariance, err := q.summarise()
	if err != nil {
		return err
	}
	*f = (Findings{Summary: summary})
	if summary.Stable == nil {
		*f = noFindings(summary.Reasons["stable"])
	}
	for _, z := range q.States {
		f.States = append(f.States, z.Name)
	}
	f.Linearised, f.Point = !q.exact(), q.point
	if summary.Stable != nil {
		values, err := q.system.Eigenvalues()
		if err != nil {
			return err
		}
		for _, λ := range values {
			f.Eigenvalues = append(f.Eigenvalues, [2]verify.Number{verify.Number(real(λ)), verify.Number(imag(λ))})
			if cmplx.IsInf(λ) {
				f.Reasons["eigenvalues"] = "a mode that is gone after finitely many steps has the real part −∞"
			}
		}
		if covariance == nil {
			f.Reasons["stationary_covariance"] = cmp.Or(f.Reasons["stationary_loss"], "a mode that the loss does not see never settles")
		}
		for i := 0; covariance != nil && i < q.Size; i++ {
			f.Covariance = append(f.Covariance, mat.Row(nil, i, covariance))
		}
		f.CriticalEta, err = q.criticalEta()
		if err != nil {
			f.Reasons["critical_eta"] = firstLine(err)
		}
	}
	if opt.Optimize != "" {
		return f.optimize(q, opt.Optimize)
	}
	return nil
}
