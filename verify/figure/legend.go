package figure

import (
	"cmp"
	"math"
	"slices"
)

const legendGap = 10

func (s Series) legendLabel() label {
	return label{s.Name, smallSize, ink}.fitted(innerWidth - legendKey - 4 - legendGap)
}

func (s Series) legendWidth() float64 { return legendKey + 4 + s.legendLabel().width() + legendGap }

// legend returns the named series, broken into lines that fit the panel.
func (p Plot) legend() [][]Series {
	var lines [][]Series
	used := math.Inf(1)
	for _, s := range p.Series {
		if s.Name == "" || s.Style == Guide {
			continue
		}
		if used+s.legendWidth() > innerWidth {
			lines, used = append(lines, nil), 0
		}
		lines[len(lines)-1] = append(lines[len(lines)-1], s)
		used += s.legendWidth()
	}
	return lines
}

// drawHeading draws the title and the legend, from left if they fit there.
func (p Plot) drawHeading(c canvas, page box, left float64) {
	title, legend := label{p.Title, titleSize, ink}.fitted(innerWidth), p.legend()
	left = min(left, page.right-margin-title.width())
	for _, line := range legend {
		width := 0.0
		for _, s := range line {
			width += s.legendWidth()
		}
		left = min(left, page.right-margin-width)
	}

	top := page.top - margin
	if p.Title != "" {
		c.text(title, point{left, top - 6}, alignLeft)
		top -= titleHeight
	}
	for _, line := range legend {
		x, y := left, top-legendLine/2+1
		for _, s := range line {
			if s.hasBand() {
				c.fill(s.bandColor(), box{x, y - 3.5, x + legendKey, y + 3.5}.outline())
			}
			if s.Style != Points {
				c.stroke(s.pen(), []point{{x, y}, {x + legendKey, y}})
			}
			if s.hasMarkers() {
				c.markers(s.paletteIndex(), point{x + legendKey/2, y})
			}
			c.text(s.legendLabel(), point{x + legendKey + 4, y}, alignLeft)
			x += s.legendWidth()
		}
		top -= legendLine
	}
}

// A guideLabel names a guide beside one of its ends.
type guideLabel struct {
	label
	end, other struct{ x, y float64 } // in the units of the data
}

func (g guideLabel) onLeft() bool { return g.end.x < g.other.x }

// placeGuideLabels puts the names at the last points of the guides, or at the
// first if the guides lie farther apart there. It widens the x axis for them.
func placeGuideLabels(f *frame, series []Series) []guideLabel {
	var labels []guideLabel
	for _, s := range series {
		shown := runsOf(len(s.X), func(i int) bool { return f.shows(s.X[i], s.Y[i]) })
		if s.Style != Guide || s.Name == "" || len(shown) == 0 {
			continue
		}
		g := guideLabel{label: label{s.Name, smallSize, grey}.fitted((f.right - f.left) / 4)}
		first, last := shown[0].from, shown[len(shown)-1].to-1
		g.end.x, g.end.y, g.other.x, g.other.y = s.X[last], s.Y[last], s.X[first], s.Y[first]
		labels = append(labels, g)
	}
	flipped := slices.Clone(labels)
	for i, g := range flipped {
		flipped[i].end, flipped[i].other = g.other, g.end
	}
	if gap := f.leastGap(labels); gap < legendLine && f.leastGap(flipped) > gap {
		labels = flipped
	}

	var left, right float64 // shares of the frame that the labels overhang
	for _, g := range labels {
		width, u := (g.width()+4)/(f.right-f.left), f.x.unit(g.end.x)
		if g.onLeft() {
			left = max(left, width-u)
		} else {
			right = max(right, width-(1-u))
		}
	}
	f.x.pad(1.1*left/(1-left-right), 1.1*right/(1-left-right))
	return labels
}

func (f frame) leastGap(labels []guideLabel) float64 {
	gap := math.Inf(1)
	for i, g := range labels {
		for _, h := range labels[:i] {
			a, b := f.at(g.end.x, g.end.y), f.at(h.end.x, h.end.y)
			gap = min(gap, math.Hypot(a.x-b.x, a.y-b.y))
		}
	}
	return gap
}

// drawGuideLabels works upwards, lifting a label that would overlap the last.
func drawGuideLabels(c canvas, f frame, labels []guideLabel) {
	slices.SortStableFunc(labels, func(g, h guideLabel) int { return cmp.Compare(g.end.y, h.end.y) })
	last := point{math.Inf(-1), 0}
	for _, g := range labels {
		at := f.at(g.end.x, g.end.y)
		if math.Abs(at.x-last.x) < g.width() {
			at.y = max(at.y, last.y+smallSize)
		}
		last = at
		if g.onLeft() {
			c.text(g.label, point{at.x - 4, at.y}, alignRight)
		} else {
			c.text(g.label, point{at.x + 4, at.y}, alignLeft)
		}
	}
}
