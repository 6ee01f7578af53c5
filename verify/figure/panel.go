package figure

import "math"

// Sizes in points.
const (
	margin      = 8
	titleSize   = 10.5
	labelSize   = 9.5
	smallSize   = 8.5
	titleHeight = 16
	legendLine  = 12
	legendKey   = 18 // the width of the sample before a name
	tickLength  = 3
	innerWidth  = panelWidth - 2*margin
)

// A frame is the box that holds the data, with its axes.
type frame struct {
	box
	x, y axis
}

func (f frame) pageX(x float64) float64 { return f.left + f.x.unit(x)*(f.right-f.left) }
func (f frame) pageY(y float64) float64 { return f.bottom + f.y.unit(y)*(f.top-f.bottom) }
func (f frame) at(x, y float64) point   { return point{f.pageX(x), f.pageY(y)} }
func (f frame) shows(x, y float64) bool { return f.x.shows(x) && f.y.shows(y) }

// headingHeight is the room for titles and legends, alike along a row. The
// legend stands above the frame, where it can cover nothing.
func headingHeight(row []Plot) float64 {
	height := 0.0
	for _, p := range row {
		h := float64(legendLine * len(p.legend()))
		if p.Title != "" {
			h += titleHeight
		}
		height = max(height, h)
	}
	return height
}

func rowHeight(row []Plot) float64 {
	return panelHeight + max(0, headingHeight(row)-titleHeight-legendLine)
}

func (p Plot) draw(c canvas, page box, heading float64) {
	f := frame{box: box{page.left + margin, page.bottom + margin + 13, page.right - 2*margin, page.top - margin - heading - 3}}
	f.x, f.y = p.axes()
	if p.XLabel != "" {
		f.bottom += 13
	}
	if p.YLabel != "" {
		f.left += 15
	}
	yTicks := f.y.ticks()
	f.left += max(widest(yTicks), 14) + tickLength + 2
	guides := placeGuideLabels(&f, p.Series)
	xTicks := ladderTicks(f.x, p.Series)
	if xTicks == nil || f.crowded(xTicks) {
		xTicks = f.thinned(f.x.ticks())
	}

	if p.Contour != nil {
		c.stroke(pen{color: lightGrey, width: 0.6}, p.Contour.curves(f)...)
	}
	f.drawAxes(c, page, xTicks, yTicks, p.Contour == nil)
	for _, s := range p.Series {
		s.drawBand(c, f)
	}
	for _, guidesFirst := range []bool{true, false} {
		for _, s := range p.Series {
			if (s.Style == Guide) == guidesFirst {
				s.draw(c, f)
			}
		}
	}
	drawGuideLabels(c, f, guides)

	c.text(label{p.XLabel, labelSize, ink}.fitted(f.right-f.left), point{(f.left + f.right) / 2, page.bottom + margin + 4}, alignCenter)
	c.turnedText(label{p.YLabel, labelSize, ink}.fitted(f.top-f.bottom+20), point{page.left + margin + 4, (f.bottom + f.top) / 2}, alignCenter,
		90)
	p.drawHeading(c, page, f.left)
}

func (p Plot) axes() (x, y axis) {
	x, y = newAxis(p.LogX), newAxis(p.LogY)
	for _, s := range p.Series {
		for i, v := range s.X {
			if x.shows(v) {
				x.include(v)
				y.include(s.Y[i])
				if len(s.Low) > 0 {
					y.include(s.Low[i], s.High[i])
				}
			}
		}
	}
	if g := p.Contour; g != nil && len(g.Z) > 0 {
		x.pad(0.03, 0.03)
		y.pad(0.03, 0.03)
		x.include(g.X...)
		y.include(g.Y...)
		x.open()
		y.open()
		return x, y
	}
	x.open()
	y.open()
	x.pad(0.04, 0.04)
	y.pad(0.06, 0.06)
	return x, y
}

func (t tick) text() label { return label{t.label, smallSize, ink} }

func widest(ticks []tick) float64 {
	width := 0.0
	for _, t := range ticks {
		width = max(width, t.text().width())
	}
	return width
}

// crowded reports whether labels along the x axis would touch.
func (f frame) crowded(ticks []tick) bool {
	edge := math.Inf(-1)
	for _, t := range ticks {
		if t.label != "" {
			x, half := f.pageX(t.value), t.text().width()/2
			if x-half < edge+4 {
				return true
			}
			edge = x + half
		}
	}
	return false
}

// thinned drops every other label along the x axis until none touch.
func (f frame) thinned(ticks []tick) []tick {
	for f.crowded(ticks) {
		drop := false
		for i, t := range ticks {
			if t.label != "" {
				if drop {
					ticks[i].label = ""
				}
				drop = !drop
			}
		}
	}
	return ticks
}

func (f frame) drawAxes(c canvas, page box, xTicks, yTicks []tick, withGrid bool) {
	var grid, marks [][]point
	for _, t := range xTicks {
		x, length := f.pageX(t.value), tickLength/2.0
		if t.label != "" {
			length = tickLength
			grid = append(grid, []point{{x, f.bottom}, {x, f.top}})
			c.text(t.text(), point{min(x, page.right-1-t.text().width()/2), f.bottom - 10}, alignCenter)
		}
		marks = append(marks, []point{{x, f.bottom}, {x, f.bottom - length}})
	}
	for _, t := range yTicks {
		y, length := f.pageY(t.value), tickLength/2.0
		if t.label != "" {
			length = tickLength
			grid = append(grid, []point{{f.left, y}, {f.right, y}})
			c.text(t.text(), point{f.left - tickLength - 2, y}, alignRight)
		}
		marks = append(marks, []point{{f.left, y}, {f.left - length, y}})
	}
	if withGrid {
		c.stroke(pen{color: faintGrey, width: 0.5}, grid...)
	}
	spines := []point{{f.left, f.top}, {f.left, f.bottom}, {f.right, f.bottom}}
	c.stroke(pen{color: grey, width: 0.6}, append(marks, spines)...)
}
