package kernel

import (
	"math/big"
	"slices"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/numeric"
)

// Memory is what the algorithm keeps after its states. For each delay τ there are τ + 1 values
// of the state, the latest first. Then, for each reshuffled label, there is the order of the
// n rows, and how many of them this epoch has used.
type Memory struct {
	// First has the first values.
	First []float64
	// Span is the longest delay, or the steps in the longest epoch.
	Span int

	lines  []line
	orders []order
	rows   int
}

// line is a delay line. Places are entries: of the states for source, and of the memory for from.
type line struct {
	symbol                    *formula.Node
	source, from, size, steps int
}

// order is that of one label, which takes the uniforms from first on, one for each sample of a batch.
type order struct{ from, first, batch int }

// layOutMemory places the memory, given the first values of the states.
func (s *Setting) layOutMemory(start numeric.Point) error {
	rule, m := s.On.Rule, &s.Memory
	for _, d := range rule.Features.Delays {
		steps, err := s.On.Eval(d.Steps, start)
		if err != nil {
			return err
		}
		first := start[rule.States[d.State].Name]
		l := line{symbol: d.Symbol, from: len(m.First), size: len(first), steps: int(steps[0])}
		for _, z := range rule.States[:d.State] {
			l.source += len(start[z.Name])
		}
		m.lines, m.First, m.Span = append(m.lines, l), append(m.First, slices.Repeat(first, l.steps+1)...), max(m.Span, l.steps)
	}
	m.rows, _ = s.On.Problem.Shape()
	uniform := 0
	for _, l := range rule.Draws {
		if l.Law != formula.Sample || rule.Features.Shuffle == nil {
			continue
		}
		members, err := s.On.Members(l)
		if err != nil {
			return err
		}
		m.orders, uniform = append(m.orders, order{len(m.First), uniform, len(members)}), uniform+len(members)
		for row := range m.rows {
			m.First = append(m.First, float64(row))
		}
		m.First, m.Span = append(m.First, 0), max(m.Span, m.rows/len(members))
	}
	return nil
}

// Push sets dst to the memory of n paths with their present states in its delay lines.
func (m *Memory) Push(dst, memory, states []float64, n int) {
	for _, l := range m.lines {
		copy(dst[(l.from+l.size)*n:], memory[l.from*n:][:l.steps*l.size*n])
		copy(dst[l.from*n:], states[l.source*n:][:l.size*n])
	}
	if m.orders != nil {
		copy(dst[m.orders[0].from*n:len(m.First)*n], memory[m.orders[0].from*n:])
	}
}

// Deal takes the next rows of each order, by Fisher and Yates's method: a uniform picks one of
// the rows that the epoch has not used. It returns, in buffer, the uniforms that pick those rows
// directly. With no order it returns the uniforms themselves.
func (m *Memory) Deal(buffer, memory, uniforms []float64, n int) []float64 {
	if m.orders == nil {
		return uniforms
	}
	for _, o := range m.orders {
		rows, used := memory[o.from*n:], memory[(o.from+m.rows)*n:][:n]
		for b := o.first; b < o.first+o.batch; b++ {
			for p, u := range uniforms[b*n:][:n] {
				next := int(used[p])
				pick := next + int(u*float64(m.rows-next))
				rows[next*n+p], rows[pick*n+p] = rows[pick*n+p], rows[next*n+p]
				buffer[b*n+p], used[p] = (rows[next*n+p]+0.5)/float64(m.rows), float64((next+1)%m.rows)
			}
		}
	}
	return buffer
}

// Epoch returns the steps after which every order starts afresh, or 1 if there is none.
func (m *Memory) Epoch() int {
	steps := big.NewInt(1)
	for _, o := range m.orders {
		own := big.NewInt(int64(m.rows / o.batch))
		steps.Mul(steps, own.Div(own, new(big.Int).GCD(nil, nil, steps, own)))
	}
	return int(steps.Int64())
}

// Spread returns the first memory of n paths.
func (m *Memory) Spread(n int) []float64 {
	return slices.Concat(each.Of(m.First, func(v float64) []float64 { return slices.Repeat([]float64{v}, n) })...)
}
