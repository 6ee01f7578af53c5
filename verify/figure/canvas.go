package figure

import (
	"bytes"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
)

var (
	white     = color.NRGBA{255, 255, 255, 255}
	ink       = color.NRGBA{34, 34, 34, 255}
	grey      = color.NRGBA{102, 102, 102, 255}
	lightGrey = color.NRGBA{200, 200, 200, 255}
	faintGrey = color.NRGBA{235, 235, 235, 255}

	// Okabe and Ito's colours for colour-blind readers, less the pale yellow.
	palette = []color.NRGBA{
		{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
		{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
	}
)

// A point is a position on the page, in points from the lower left corner.
type point struct{ x, y float64 }

type box struct{ left, bottom, right, top float64 }

func (b box) outline() []point {
	return []point{{b.left, b.bottom}, {b.right, b.bottom}, {b.right, b.top}, {b.left, b.top}}
}

type pen struct {
	color  color.NRGBA
	width  vg.Length
	dashes []vg.Length
}

// A canvas draws the few shapes that plots are made of.
type canvas struct {
	out     vg.CanvasWriterTo
	format  string
	height  float64
	svgText *bytes.Buffer // collects the text of an SVG; if nil, text is drawn as shapes
}

func (c canvas) stroke(p pen, lines ...[]point) {
	var path vg.Path
	for _, line := range lines {
		path = appendLine(path, line)
	}
	if len(path) > 0 {
		c.out.SetColor(p.color)
		c.out.SetLineWidth(p.width)
		c.out.SetLineDash(p.dashes, 0)
		c.out.Stroke(path)
	}
}

func (c canvas) fill(col color.NRGBA, polygons ...[]point) {
	var path vg.Path
	for _, polygon := range polygons {
		path = appendLine(path, polygon)
		path.Close()
	}
	if len(path) > 0 {
		c.out.SetColor(col)
		if c.format == "pdf" {
			c.out.SetColor(color.RGBA(col)) // vgpdf takes the channels as not premultiplied
		}
		c.out.Fill(path)
	}
}

// rounded is fine enough for print and keeps SVG files short.
func (p point) rounded() vg.Point {
	return vg.Point{X: vg.Length(math.Round(p.x*20) / 20), Y: vg.Length(math.Round(p.y*20) / 20)}
}

func appendLine(path vg.Path, line []point) vg.Path {
	path.Move(line[0].rounded())
	// Pieces of bounded length keep the quadratic worst case of simplify away.
	for piece := range slices.Chunk(line, 256) {
		if &piece[0] != &line[0] {
			path.Line(piece[0].rounded())
		}
		simplify(piece, func(p point) { path.Line(p.rounded()) })
	}
	return path
}

// simplify visits the points after the first that are needed to stay within
// 0.05 pt of the line (Douglas and Peucker).
func simplify(line []point, visit func(point)) {
	last := len(line) - 1
	far, farthest := 0, 0.05
	for i := 1; i < last; i++ {
		if d := line[i].distance(line[0], line[last]); d > farthest {
			far, farthest = i, d
		}
	}
	switch {
	case far > 0:
		simplify(line[:far+1], visit)
		simplify(line[far:], visit)
	case last > 0:
		visit(line[last])
	}
}

// distance is from p to the segment ab.
func (p point) distance(a, b point) float64 {
	dx, dy, t := b.x-a.x, b.y-a.y, 0.0
	if length2 := dx*dx + dy*dy; length2 > 0 {
		t = min(max(((p.x-a.x)*dx+(p.y-a.y)*dy)/length2, 0), 1)
	}
	return math.Hypot(p.x-a.x-t*dx, p.y-a.y-t*dy)
}

// markers draws a shape that goes with the colour, so that series stay apart
// in black and white.
func (c canvas) markers(index int, at ...point) {
	shapes := []struct{ corners, radius, turn float64 }{
		{12, 2.5, 0}, {4, 3.1, 0.5}, {3, 3.4, 0}, {4, 3.1, 0}, {3, 3.4, 0.5}, {5, 2.9, 0}, {12, 2.5, 0},
	}
	shape := shapes[index%len(shapes)]
	polygons := make([][]point, len(at))
	for i, p := range at {
		for k := range int(shape.corners) {
			sin, cos := math.Sincos(2 * math.Pi * (float64(k) + shape.turn) / shape.corners)
			polygons[i] = append(polygons[i], point{p.x + shape.radius*sin, p.y + shape.radius*cos})
		}
	}
	c.fill(palette[index], polygons...)
}
