// Package kernel runs formulas about a rule on a problem, over batches of paths on the vm.
package kernel

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/vm"
)

// Setting is a rule on a problem, at a step size. It is safe for concurrent use.
type Setting struct {
	On *model.Instance
	// Point has η, the parameters, and a typical value of t and of each state.
	Point numeric.Point
	// Normals and Uniforms are how many draws one step reads.
	Normals, Uniforms int
	Memory            Memory

	draws []draw
}

// draw says where a label finds its randomness.
type draw struct {
	label     formula.Label
	offset    int     // among the normals, or for rows among the uniforms
	rows      int     // of the whole sample
	stride    int     // of this table's row number within the sample's
	threshold float64 // below which a normal is a Bernoulli 1
}

// Probe returns the symbol of a state's part in a vector that a matrix is applied to.
func Probe(z model.State) *formula.Node { return formula.Symbol("probe "+z.Name, z.Symbol.Shape) }

// Substep is the length of a solver's substep.
var Substep = formula.Parameter("substep length")

// New returns the setting, with the rule's draws and memory given their places. The
// memory starts from the states of start.
func New(on *model.Instance, point, start numeric.Point) (*Setting, error) {
	s := &Setting{On: on, Point: point}
	resize := on.Problem.Sizes().Rewriter()
	for _, l := range on.Rule.Draws {
		groups := [][]formula.Label{{resize.Label(l)}}
		var err error
		if l.Law == formula.Sample {
			groups, err = on.Members(l)
		}
		for _, labels := range groups {
			err = cmp.Or(err, s.place(labels))
		}
		if err != nil {
			return nil, err
		}
	}
	return s, s.layOutMemory(start)
}

// place gives the labels of one noise or sample their draws. The rows of a sample share one uniform.
func (s *Setting) place(labels []formula.Label) error {
	rows, _ := s.On.Problem.Shape()
	stride := 1
	for _, l := range labels {
		d := draw{label: l, offset: s.Normals}
		if l.Law == formula.Rows {
			d.offset, d.rows, d.stride = s.Uniforms, rows, stride
			stride *= l.Shape.Rows
		} else {
			s.Normals += l.Shape.Len()
		}
		if l.Law == formula.Bernoulli {
			p, err := s.On.Eval(l.Arg, s.Point)
			if err != nil {
				return err
			}
			d.threshold = math.Sqrt2 * math.Erfinv(2*p[0]-1)
		}
		s.draws = append(s.draws, d)
	}
	if stride > 1 {
		s.Uniforms++
	}
	return nil
}

// Typical returns a point with values for the symbols that only code uses.
func Typical(point numeric.Point, rule *model.Rule) numeric.Point {
	all := maps.Clone(point)
	all[Substep.Name] = point[formula.Eta.Name]
	for _, z := range rule.States {
		all[z.Primed.Name], all[Probe(z).Name] = point[z.Name], slices.Repeat([]float64{1}, len(point[z.Name]))
	}
	for _, d := range rule.Features.Delays {
		all[d.Symbol.Name] = point[rule.States[d.State].Name]
	}
	return all
}

// Lower puts the problem into the formulas, and returns their program, or nil for no formulas.
func (s *Setting) Lower(results []*formula.Node) (*vm.Program, error) {
	if results == nil {
		return nil, nil
	}
	constants := s.On.KnownNumbers()
	constants[formula.Eta.Name] = s.Point[formula.Eta.Name]
	special := make([]*formula.Node, len(results))
	for k, n := range results {
		var err error
		special[k], err = s.On.Specialize(formula.MatrixFree(n))
		if err != nil {
			return nil, err
		}
	}
	return vm.New(special, constants, Typical(s.Point, s.On.Rule))
}
