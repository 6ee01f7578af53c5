package document

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sme/sme/derive/internal/equation"
	"github.com/sme/sme/derive/internal/match"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/notation"
	"github.com/sme/sme/internal/numeric"
)

// Layout says how to write an equation. The zero value is plain text.
type Layout struct {
	Format Format
	// Steps adds the derivation: the increment, its moments, the Itô–Taylor moments and the match.
	Steps bool
	// Brief leaves out all but the equation, its definitions and its start.
	Brief bool
	// At adds the coefficients' values at a point of the problem.
	At numeric.Point
}

// writer writes one equation.
type writer struct{ *equation.Equation }

// Write returns an equation as a document.
func Write(found *equation.Equation, layout Layout) (text string, err error) {
	e := writer{found}
	var values *equation.Values
	if layout.At != nil {
		values, err = e.At(layout.At)
		if err != nil {
			return "", err
		}
	}
	if layout.Format == "" {
		layout.Format = Text
	}
	if _, ok := styles[layout.Format]; layout.Steps && (!ok || layout.Format == Claim) {
		return "", errors.New("the steps are shown in the formats text, latex, markdown and html")
	}
	if failure := algebra.Try(func() {
		switch _, known := styles[layout.Format]; {
		case layout.Format == JSON:
			text, err = e.json(values)
		case layout.Format == SymPy:
			text, err = e.sympy()
		case known:
			text = e.document(layout, values)
		default:
			err = fmt.Errorf("unknown format %q; the formats are text, latex, markdown, html, sme, sympy and json", layout.Format)
		}
	}); failure != nil {
		return "", e.Rule.Locate(failure)
	}
	return text, err
}

func rights(rows []notation.Row) []*formula.Node {
	return each.Of(rows, func(r notation.Row) *formula.Node { return r.Right })
}

// long is the size of a right-hand side, or half that of them all, beyond which arguments are left out and repeated parts named.
const long = 56

func (e writer) document(layout Layout, values *equation.Values) string {
	v, d := e.view(), &document{format: layout.Format}
	known := slices.Concat(v.formulas(), each.Of(e.Rule.Params, func(p model.Param) *formula.Node { return p.Symbol }),
		each.Of(e.Rule.States, func(z model.State) *formula.Node { return z.Symbol }))
	lower := notation.New(styles[d.format], nil, known...)
	d.printer = lower
	if layout.Steps {
		e.writeSteps(d)
	}
	d.printer = notation.New(styles[d.format], v.states, known...)
	if !layout.Brief {
		d.paragraph(plain("%s: stochastic modified equation of weak order %d%s", e.title(), e.Order, v.calculus()))
	}
	rows, covariances := v.rows(d)
	e.addPushes(rows, v.states)
	shown := rights(slices.Concat(rows, covariances))
	var definitions []notation.Row
	var legend []sentence
	if algebra.Size(shown...) > 2*long || slices.ContainsFunc(shown, func(n *formula.Node) bool { return algebra.Size(n) > long }) {
		if main := slices.Index(e.States, e.Rule.Main); d.format != Claim &&
			has(shown, func(n *formula.Node) bool { return n.Op == formula.OpCall }) {
			d.printer.Omit(v.states[main])
			legend = append(legend, say("The objective and its derivatives are taken at %s, unless another point is shown.", v.states[main]))
		}
		definitions = d.printer.Abbreviate(shown...)
	}
	definitions = append(helperRows(shown), definitions...)
	if d.format == Claim {
		fmt.Fprintf(d, "order %d\n", e.Order)
		d.equations(slices.Concat(definitions, rows, covariances, e.startRows(d))...)
	} else {
		d.equations(rows...)
		if where := slices.Concat(covariances, definitions); where != nil {
			d.paragraph(say("where"))
			d.equations(where...)
		}
		e.writeChain(d)
		e.writeEdges(d, v.states)
		if start := e.startRows(d); start != nil {
			d.paragraph(say("It starts from the algorithm's first values, shifted:"))
			capitals := d.printer
			d.printer = lower
			d.equations(start...)
			d.printer = capitals
		}
	}
	if !layout.Brief {
		if len(covariances) > 0 && len(v.states) > 1 {
			legend = append(legend, say("Each dN is Brownian noise with the covariances shown; the others are zero."))
		}
		if written := d.String(); strings.Contains(written, " · ") || strings.Contains(written, `\cdot`) || strings.Contains(written, "<mo>·") {
			legend = append(legend, say("A centred dot is a plain product, not an inner one."))
		}
		e.writeRemarks(d, v, append(legend, e.legend(shown)...), values)
	}
	return d.String()
}

func (e writer) title() string {
	if e.On != nil {
		return e.Rule.Source.Title() + " on " + e.On.Problem.Source.Title()
	}
	return e.Rule.Source.Title()
}

// calculus says how the noise is read, if there is any.
func (v *view) calculus() string {
	if !slices.ContainsFunc(slices.Concat(slices.Concat(v.diffusion...)...), func(n *formula.Node) bool { return !n.IsZero() }) {
		return ""
	}
	return ", in Itô's sense"
}

// rows returns the equation of each state, and the covariances that they refer to.
func (v *view) rows(d *document) (rows, covariances []notation.Row) {
	dt := notation.Differential("t", formula.Shape{})
	for a, z := range v.states {
		right := formula.Mul(v.driftOf(a), dt)
		switch noisy := !v.block(a, a).IsZero(); {
		case v.sigma != nil:
			right = formula.Add(right, v.sigma[a])
		case noisy && len(v.states) == 1 && d.format != Claim:
			c, root := d.printer.Fresh("C", equation.BlockShape(z, z)), formula.Int(1)
			block := v.block(a, a)
			if coef, factors := block.Coefficient(); slices.Contains(factors, formula.Eta) && coef.Sign() > 0 {
				root, block = formula.Sqrt(formula.Eta), v.diffusion[2][a][a]
			}
			right = formula.Add(right, formula.Mul(root, formula.MatMul(formula.Sqrtm(c), notation.Differential("W", z.Shape))))
			return []notation.Row{{Left: notation.Differential(z.Name, z.Shape), Right: right}}, []notation.Row{{Left: c, Right: block}}
		case noisy && d.format != Claim:
			right = formula.Add(right, notation.Martingale(z))
		}
		rows = append(rows, notation.Row{Left: notation.Differential(z.Name, z.Shape), Right: right})
		for b := a; b < len(v.states) && v.sigma == nil; b++ {
			if block := v.block(a, b); !block.IsZero() {
				covariances = append(covariances, notation.Row{Left: formula.Cov(notation.Martingale(z), notation.Martingale(v.states[b])),
					Right: formula.Mul(block, dt)})
			}
		}
	}
	return rows, covariances
}

func (e writer) writeRemarks(d *document, v *view, legend []sentence, values *equation.Values) {
	if d.format != Claim {
		e.writeLoss(d, v)
		d.list("Notation:", legend)
	}
	e.writeMechanisms(d)
	d.list("Assumptions:", e.assumptions(v))
	d.list("The equation may be singular, or not smooth, where:", each.Of(e.singularities(v), func(n *formula.Node) sentence {
		if n.Shape.Rank == 1 {
			return say("an entry of %s is 0", n)
		}
		return say("%s is 0", n)
	}))
	notes := each.Of(e.Notes, func(note string) sentence { return plain("%s.", strings.ToUpper(note[:1])+note[1:]) })
	if e.On != nil && !v.special {
		notes = append(notes, say("No short form of the equation was found for this problem, so the objective stays a symbol."))
	}
	d.list("Notes:", notes)
	if values != nil {
		d.list("At the given point:", valueSentences(values))
	}
}

// valueSentences gives exact values to 12 digits, and estimates to 6, with their standard errors.
func valueSentences(v *equation.Values) []sentence {
	if v.Stderr == nil {
		return listValues(v, "", 12)
	}
	return append(listValues(v, "estimate of the ", 6), listValues(v.Stderr, "standard error of the ", 2)...)
}

func listValues(v *equation.Values, prefix string, digits int) (lines []sentence) {
	show := func(entries []float64) string {
		return "[" + strings.Join(each.Of(entries, func(x float64) string { return fmt.Sprintf("%.*g", digits, x) }), ", ") + "]"
	}
	add := func(what string, q match.Power, value string) {
		line := say(prefix+what+", coefficient of %s: ", formula.Pow(formula.Eta, formula.Frac(int(q), 2)))
		line.text[1] += value
		lines = append(lines, line)
	}
	for _, q := range slices.Sorted(maps.Keys(v.Drift)) {
		add("drift", q, show(v.Drift[q]))
	}
	for _, q := range slices.Sorted(maps.Keys(v.Diffusion)) {
		add("diffusion", q, "["+strings.Join(each.Of(v.Diffusion[q], show), ", ")+"]")
	}
	for _, q := range slices.Sorted(maps.Keys(v.Start)) {
		add("shift of the start", q, show(v.Start[q]))
	}
	return lines
}
