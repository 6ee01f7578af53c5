package kernel

import (
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/vm"
)

// Machine runs a program on n paths. In every slice, entry j of path p is at [j*n+p].
// It is not safe for concurrent use.
type Machine struct {
	vm                            *vm.Machine
	n                             int
	time, substep                 [1]float64
	states, primes, probes, pasts []input
	draws                         []drawInput
}

type input struct {
	value    *vm.Value
	from, to int // entries
}

type drawInput struct {
	draw
	value   *vm.Value
	entries int // on all paths
}

// Machine compiles a program whose input holds the given states, in that order. It returns nil for no program.
func (s *Setting) Machine(p *vm.Program, n int, states []model.State) (*Machine, error) {
	if p == nil {
		return nil, nil
	}
	shared := append(each.Of(states, func(z model.State) string { return Probe(z).Name }), formula.Time.Name, Substep.Name)
	compiled, err := p.Machine(n, shared...)
	if err != nil {
		return nil, err
	}
	m := &Machine{vm: compiled, n: n}
	if t := compiled.Symbols[formula.Time.Name]; t != nil {
		t.Data = m.time[:]
	}
	if h := compiled.Symbols[Substep.Name]; h != nil {
		h.Data = m.substep[:]
	}
	from := 0
	for _, z := range states {
		to := from + len(s.Point[z.Name])
		for name, list := range map[string]*[]input{z.Name: &m.states, z.Primed.Name: &m.primes, Probe(z).Name: &m.probes} {
			if v := compiled.Symbols[name]; v != nil {
				*list = append(*list, input{v, from, to})
			}
		}
		from = to
	}
	for _, l := range s.Memory.lines {
		if v := compiled.Symbols[l.symbol.Name]; v != nil {
			m.pasts = append(m.pasts, input{v, l.from + l.steps*l.size, l.from + (l.steps+1)*l.size})
		}
	}
	for _, d := range s.draws {
		v := compiled.Draws[d.label]
		if v == nil {
			continue
		}
		m.draws = append(m.draws, drawInput{d, v, d.label.Shape.Len() * n})
		if d.label.Law == formula.Rows {
			v.Data = lanes.Alloc(n)
		} else if d.label.Law != formula.Normal {
			v.Data = lanes.Alloc(d.label.Shape.Len() * n)
		}
	}
	return m, nil
}

// SetSubstep gives Substep its value.
func (m *Machine) SetSubstep(h float64) { m.substep[0] = h }

// Implicit reports whether the program reads next states.
func (m *Machine) Implicit() bool { return m.primes != nil }

// Guess sets where the next states are read from.
func (m *Machine) Guess(next []float64) { bind(m.primes, next, m.n) }

// Recall sets the memory that delayed values are read from, once the present states have been pushed.
func (m *Machine) Recall(memory []float64) { bind(m.pasts, memory, m.n) }

// Probe sets where the probes, which all paths share, are read from.
func (m *Machine) Probe(probes []float64) { bind(m.probes, probes, 1) }

func bind(inputs []input, data []float64, n int) {
	for _, in := range inputs {
		in.value.Data = data[in.from*n : in.to*n]
	}
}

// Run sets dst to the results, given the states z.
func (m *Machine) Run(dst, z []float64, t float64) {
	m.time[0] = t
	bind(m.states, z, m.n)
	m.vm.Run(dst)
}

// Draw turns normals and uniforms into what each label draws.
func (m *Machine) Draw(normals, uniforms []float64) {
	for k := range m.draws {
		d := &m.draws[k]
		v, l := d.value, &d.label
		if l.Law == formula.Rows {
			if l.Shape.Rows > 1 {
				d.row(v.Data, uniforms[d.offset*m.n:][:m.n])
			}
			continue
		}
		switch own := normals[d.offset*m.n:][:d.entries]; l.Law {
		case formula.Normal:
			v.Data = own
		case formula.Rademacher:
			lanes.Sign(v.Data, own)
		default:
			lanes.Affine(v.Data, own, -1, d.threshold)
			lanes.Sign(v.Data, v.Data)
			lanes.Affine(v.Data, v.Data, 0.5, 0.5)
		}
	}
}

func (d *draw) row(dst, uniforms []float64) {
	lanes.Affine(dst, uniforms, float64(d.rows), 0)
	if d.rows == d.label.Shape.Rows {
		lanes.Floor(dst, dst)
		return
	}
	for p, v := range dst {
		dst[p] = float64(int(v) / d.stride % d.label.Shape.Rows)
	}
}
