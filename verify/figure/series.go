package figure

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
)

func (s Series) paletteIndex() int { return (s.Color%len(palette) + len(palette)) % len(palette) }
func (s Series) hasMarkers() bool  { return s.Style == Points || s.Style == LinePoints }
func (s Series) hasBand() bool     { return len(s.Low) > 0 && !s.hasMarkers() }

func (s Series) pen() pen {
	p := pen{color: palette[s.paletteIndex()], width: 1.3}
	switch s.Style {
	case Dashed:
		p.dashes = []vg.Length{4.5, 2.25}
	case Guide:
		p = pen{grey, 0.8, []vg.Length{1, 2}}
	}
	return p
}

func (s Series) bandColor() color.NRGBA {
	c := s.pen().color
	c.A = 46
	return c
}

// A span is the indices from ≤ i < to.
type span struct{ from, to int }

// runsOf returns the longest spans within [0, n) on which ok holds.
func runsOf(n int, ok func(i int) bool) []span {
	var spans []span
	for i := range n {
		switch last := len(spans) - 1; {
		case !ok(i):
		case last >= 0 && spans[last].to == i:
			spans[last].to++
		default:
			spans = append(spans, span{i, i + 1})
		}
	}
	return spans
}

func (s Series) bounded(f frame, i int) bool {
	return f.x.shows(s.X[i]) && !math.IsNaN(s.Low[i]) && !math.IsNaN(s.High[i])
}

func (s Series) drawBand(c canvas, f frame) {
	if !s.hasBand() {
		return
	}
	for _, r := range runsOf(len(s.X), func(i int) bool { return s.bounded(f, i) }) {
		var outline []point
		for i := r.from; i < r.to; i++ {
			outline = append(outline, f.at(s.X[i], s.High[i]))
		}
		for i := r.to - 1; i >= r.from; i-- {
			outline = append(outline, f.at(s.X[i], s.Low[i]))
		}
		c.fill(s.bandColor(), outline)
	}
}

func (s Series) draw(c canvas, f frame) {
	var lines, dots [][]point
	var all []point
	for _, r := range runsOf(len(s.X), func(i int) bool { return f.shows(s.X[i], s.Y[i]) }) {
		start := len(all)
		for i := r.from; i < r.to; i++ {
			all = append(all, f.at(s.X[i], s.Y[i]))
		}
		if p := all[start]; r.to-r.from == 1 { // as a line it would be invisible
			dots = append(dots, box{p.x - 1, p.y - 1, p.x + 1, p.y + 1}.outline())
		} else if s.Style != Points {
			lines = append(lines, all[start:])
		}
	}
	c.stroke(s.pen(), lines...)
	if !s.hasMarkers() {
		c.fill(s.pen().color, dots...)
		return
	}
	c.stroke(pen{color: s.pen().color, width: 0.8}, s.errorBars(f)...)
	c.markers(s.paletteIndex(), all...)
}

// errorBars leaves a clipped end without a cap, to show that the bar goes on.
func (s Series) errorBars(f frame) [][]point {
	var bars [][]point
	for i := range s.Low {
		if !s.bounded(f, i) {
			continue
		}
		bars = append(bars, []point{f.at(s.X[i], s.Low[i]), f.at(s.X[i], s.High[i])})
		for _, end := range []float64{s.Low[i], s.High[i]} {
			if p := f.at(s.X[i], end); f.y.shows(end) {
				bars = append(bars, []point{{p.x - 2.5, p.y}, {p.x + 2.5, p.y}})
			}
		}
	}
	return bars
}
