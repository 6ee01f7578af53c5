package document

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/jsondoc"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

type byPower map[match.Power]map[string]string

func (t byPower) set(q int, key string, n *formula.Node) {
	if n == nil || n.IsZero() {
		return
	}
	if t[match.Power(q)] == nil {
		t[match.Power(q)] = map[string]string{}
	}
	t[match.Power(q)][key] = notation.String(notation.Source, n)
}

type equationJSON struct {
	Format       int              `json:"format"`
	Rule         string           `json:"rule"`
	Problem      string           `json:"problem,omitempty"`
	Order        int              `json:"order"`
	Calculus     string           `json:"calculus"`
	States       []string         `json:"states"`
	Drift        byPower          `json:"drift"`
	Diffusion    byPower          `json:"diffusion"`
	ModifiedLoss byPower          `json:"modified_loss,omitempty"`
	Start        byPower          `json:"start,omitempty"`
	Fast         *fastJSON        `json:"fast,omitempty"`
	Assumptions  []string         `json:"assumptions"`
	Singular     []string         `json:"singular,omitempty"`
	Notes        []string         `json:"notes,omitempty"`
	At           *equation.Values `json:"at,omitempty"`
	mechanismsJSON
}

type fastJSON struct {
	States []string `json:"states"`
	Decay  string   `json:"decay"`
	Steps  int      `json:"transient_steps,omitempty"`
}

func source(n *formula.Node) string { return notation.String(notation.Source, n) }

func (e writer) json(values *equation.Values) (string, error) {
	v := e.view()
	d := document{format: Claim, printer: notation.New(notation.Source, nil)}
	out := equationJSON{Format: jsondoc.Format, Rule: e.Rule.Source.Title(), Order: e.Order, Calculus: "Itô", States: e.Names(),
		Drift: byPower{}, Diffusion: byPower{}, ModifiedLoss: byPower{}, Start: byPower{},
		Assumptions: each.Of(e.assumptions(v), d.prose), Singular: each.Of(e.singularities(v), source), Notes: e.Notes, At: values}
	out.mechanismsJSON = e.mechanisms()
	if e.On != nil {
		out.Problem = e.On.Problem.Source.Title()
	}
	for a, z := range v.states {
		for q, drift := range v.drift {
			out.Drift.set(q, z.Name, drift[a])
			if e.States[a] == e.Rule.Main {
				out.ModifiedLoss.set(q, z.Name, v.loss[a][q])
			}
		}
		for q, blocks := range v.diffusion {
			for b := a; b < len(v.states); b++ {
				out.Diffusion.set(q, z.Name+","+v.states[b].Name, blocks[a][b])
			}
		}
		if e.Fast != nil {
			out.Start.set(2, z.Name, e.StartShift(a))
		}
	}
	if e.Fast != nil && len(e.Fast.Fast) > 0 {
		out.Fast = &fastJSON{States: each.Of(e.Fast.Fast, source), Decay: source(e.Fast.Decay)}
		out.Fast.Steps, _ = e.transientSteps()
	}
	return jsondoc.Encode(out)
}

func (e writer) sympy() (string, error) {
	if e.On == nil {
		return "", errors.New("a SymPy script needs a problem; give one with --problem")
	}
	p, err := e.Process()
	if err != nil {
		return "", err
	}
	special := func(n *formula.Node) *formula.Node {
		n, failed := e.On.Specialize(n)
		if formula.Contains(func(m *formula.Node) bool { return m.Op == formula.OpSpectral && m.Name != formula.Inv }, n) {
			failed = errors.New("no SymPy script is written for powm or polar, whose eigenvalues SymPy takes very long to find; gen writes code")
		}
		err = cmp.Or(err, failed)
		return n
	}
	column := func(n *formula.Node) []*formula.Node { return []*formula.Node{special(n)} }
	z := e.Symbols()
	variables := []notation.Variable{{Name: "state", Blocks: each.Of(z, column)}, {Name: "drift", Blocks: each.Of(p.Drift, column)},
		{Name: "diffusion", Blocks: each.Place(p.States, func(a int) []*formula.Node {
			return each.Place(p.States, func(b int) *formula.Node {
				if p.Diffusion == nil {
					return special(formula.Zero(equation.BlockShape(z[a], z[b])))
				}
				return special(p.Diffusion[a][b])
			})
		})}}
	if e.Fast != nil {
		variables = append(variables, notation.Variable{Name: "start", Blocks: each.Of(p.Start, column)})
	}
	if err != nil {
		return "", err
	}
	header := fmt.Sprintf("# Stochastic modified equation of weak order %d for %s:\n", e.Order, strconv.QuoteToASCII(e.title())) +
		"# d(state) = drift dt + sigma dW in Ito's sense, with sigma sigma^T = diffusion.\n"
	return header + notation.SymPy(variables...), nil
}
