package derive

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
)

// formatVersion is the "format" of every JSON document.
const formatVersion = 1

type byPower map[Power]map[string]string

func (t byPower) set(q int, key string, n *formula.Node) {
	if n == nil || n.IsZero() {
		return
	}
	if t[Power(q)] == nil {
		t[Power(q)] = map[string]string{}
	}
	t[Power(q)][key] = notation.String(notation.Source, n)
}

type equationJSON struct {
	Format       int       `json:"format"`
	Rule         string    `json:"rule"`
	Problem      string    `json:"problem,omitempty"`
	Order        int       `json:"order"`
	States       []string  `json:"states"`
	Drift        byPower   `json:"drift"`
	Diffusion    byPower   `json:"diffusion"`
	ModifiedLoss byPower   `json:"modified_loss,omitempty"`
	Start        byPower   `json:"start,omitempty"`
	Fast         *fastJSON `json:"fast,omitempty"`
	Assumptions  []string  `json:"assumptions"`
	Singular     []string  `json:"singular,omitempty"`
	Notes        []string  `json:"notes,omitempty"`
	At           *Values   `json:"at,omitempty"`
}

type fastJSON struct {
	States []string `json:"states"`
	Decay  string   `json:"decay"`
	Steps  int      `json:"transient_steps,omitempty"`
}

func source(n *formula.Node) string { return notation.String(notation.Source, n) }

func (e *Equation) json(values *Values) (string, error) {
	v := e.view()
	d := document{format: Claim, printer: notation.New(notation.Source, nil)}
	out := equationJSON{Format: formatVersion, Rule: e.Rule.Source.Title(), Order: e.Order, States: e.States(),
		Drift: byPower{}, Diffusion: byPower{}, ModifiedLoss: byPower{}, Start: byPower{},
		Assumptions: mapped(e.assumptions(v), d.prose), Singular: mapped(e.singularities(v), source), Notes: e.Notes, At: values}
	if e.On != nil {
		out.Problem = e.On.Problem.Source.Title()
	}
	for a, z := range v.states {
		for q, drift := range v.drift {
			if out.Drift.set(q, z.Name, drift[a]); e.states[a] == e.Rule.Main {
				out.ModifiedLoss.set(q, z.Name, v.loss[a][q])
			}
		}
		for q, blocks := range v.diffusion {
			for b := a; b < len(v.states); b++ {
				out.Diffusion.set(q, z.Name+","+v.states[b].Name, blocks[a][b])
			}
		}
		if e.fast != nil {
			out.Start.set(2, z.Name, e.fast.startShift(a))
		}
	}
	if e.fast != nil {
		out.Fast = &fastJSON{States: mapped(e.fast.symbols, source), Decay: source(e.fast.decay())}
		out.Fast.Steps, _ = e.fast.transientSteps()
	}
	return encode(out)
}

func encode[T any](document T) (string, error) {
	var b bytes.Buffer
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", "  ")
	err := enc.Encode(document)
	return b.String(), err
}

// JSON returns the document that reports the obstruction.
func (o *Obstruction) JSON() (string, error) {
	return encode(struct {
		Format      int          `json:"format"`
		Obstruction *Obstruction `json:"obstruction"`
		MaxOrder    int          `json:"max_order"`
	}{formatVersion, o, o.MaxOrder})
}

func (e *Equation) sympy() (string, error) {
	if e.On == nil {
		return "", errors.New("a SymPy script needs a problem; give one with --problem")
	}
	p, err := e.Process()
	if err != nil {
		return "", err
	}
	special := func(n *formula.Node) *formula.Node {
		n, failed := e.On.Specialize(n)
		err = errors.Join(err, failed)
		return n
	}
	column := func(n *formula.Node) []*formula.Node { return []*formula.Node{special(n)} }
	z := e.symbols()
	variables := []notation.Variable{{Name: "state", Blocks: mapped(z, column)}, {Name: "drift", Blocks: mapped(p.Drift, column)},
		{Name: "diffusion", Blocks: byState(p.States, func(a int) []*formula.Node {
			return byState(p.States, func(b int) *formula.Node {
				if p.Diffusion == nil {
					return special(formula.Zero(blockShape(z[a], z[b])))
				}
				return special(p.Diffusion[a][b])
			})
		})}}
	if e.fast != nil {
		variables = append(variables, notation.Variable{Name: "start", Blocks: mapped(p.Start, column)})
	}
	if err != nil {
		return "", err
	}
	header := fmt.Sprintf("# Stochastic modified equation of weak order %d for %s:\n# d(state) = drift dt + sigma dW, with sigma sigma^T = diffusion.\n", e.Order, strconv.QuoteToASCII(e.title()))
	return header + notation.SymPy(variables...), nil
}
