// Package figure draws plots as SVG, PNG or PDF, and gathers them with text,
// equations and tables into one HTML report. Equal input gives equal bytes.
package figure

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Plot is one panel. Its axes span all that it shows.
type Plot struct {
	Title, XLabel, YLabel string
	LogX, LogY            bool
	Series                []Series
	Contour               *Contour
}

// A Series is a curve or a set of points. A value that an axis cannot show
// (NaN, ±Inf, or ≤ 0 on a log axis) breaks the curve.
type Series struct {
	Name string // if empty, the series has no legend entry
	X, Y []float64

	// Low and High are optional: a band around a line, or error bars on points.
	// A bound beyond the axis is clipped to it, and a NaN leaves a gap.
	Low, High []float64

	Style Style
	Color int // an index into the palette, which repeats
}

// A Style says how a series is drawn.
type Style int

// The styles of a series.
const (
	Line Style = iota
	Dashed
	Points
	LinePoints
	Guide // thin, grey and dotted, named at its end and not in the legend
)

// A Contour is a function on a grid. Its level curves, at quantiles of Z, are
// drawn in light grey under the series.
type Contour struct {
	X []float64 `json:"x"`
	Y []float64 `json:"y"`
	Z []float64 `json:"z"` // Z[j*len(X)+i] is the value at (X[i], Y[j])
}

// The size of a panel in points, with one line of legend.
const (
	panelWidth  = 4.5 * 72
	panelHeight = 3.3 * 72
)

// canvases has the formats besides SVG that this build can draw.
var canvases = map[string]func(w, h vg.Length) vg.CanvasWriterTo{}

// Render draws the panels side by side, at most three to a row, in the format
// "svg", "png" or "pdf".
func Render(format string, panels ...Plot) ([]byte, error) {
	if len(panels) == 0 {
		return nil, errors.New("there is nothing to plot")
	}
	for _, p := range panels {
		if err := p.validate(); err != nil {
			return nil, fmt.Errorf("plot %q: %w", p.Title, err)
		}
	}
	columns := min(len(panels), 3)
	if len(panels) == 4 {
		columns = 2
	}
	rows := slices.Collect(slices.Chunk(panels, columns))
	width, height := float64(columns)*panelWidth, 0.0
	for _, row := range rows {
		height += rowHeight(row)
	}

	c := canvas{format: format, height: height}
	w, h := vg.Length(width), vg.Length(height)
	switch open := canvases[format]; {
	case format == "svg":
		c.out, c.svgText = vgsvg.New(w, h), new(bytes.Buffer)
	case open != nil:
		c.out = open(w, h)
	default:
		return nil, fmt.Errorf("cannot draw a plot as %q; use svg, png or pdf", format)
	}
	c.fill(white, box{0, 0, width, height}.outline())
	top := height
	for _, row := range rows {
		bottom := top - rowHeight(row)
		for i, p := range row {
			left := float64(i) * panelWidth
			p.draw(c, box{left, bottom, left + panelWidth, top}, headingHeight(row))
		}
		top = bottom
	}
	return c.encode()
}

func (p Plot) validate() error {
	for _, s := range p.Series {
		switch n := len(s.X); {
		case len(s.Y) != n:
			return fmt.Errorf("series %q has %d X and %d Y values", s.Name, n, len(s.Y))
		case len(s.Low) != len(s.High) || len(s.Low) != 0 && len(s.Low) != n:
			return fmt.Errorf("series %q has %d points but %d Low and %d High values", s.Name, n, len(s.Low), len(s.High))
		case s.Style < Line || s.Style > Guide:
			return fmt.Errorf("series %q has the unknown style %d", s.Name, s.Style)
		}
	}
	if g := p.Contour; g != nil && len(g.Z) != len(g.X)*len(g.Y) {
		return fmt.Errorf("the contour has %d values for a grid of %d × %d", len(g.Z), len(g.X), len(g.Y))
	}
	return nil
}

var pdfDate = regexp.MustCompile(`/(Creation|Mod)Date \(D:\d+\)`)

// svgRoot names the fonts that have the metrics the layout was measured with.
const svgRoot = `<svg role="img" font-family="'Liberation Sans',Arial,Helvetica,sans-serif" stroke-linejoin="round" `

func (c canvas) encode() ([]byte, error) {
	var buf bytes.Buffer
	if _, err := c.out.WriteTo(&buf); err != nil {
		return nil, fmt.Errorf("writing %s: %w", c.format, err)
	}
	data := buf.Bytes()
	switch c.format {
	case "svg":
		// Without its XML declaration, the file can also stand inside HTML.
		_, data, _ = bytes.Cut(data, []byte("<svg "))
		data, _, _ = bytes.Cut(data, []byte("</svg>"))
		data = slices.Concat([]byte(svgRoot), data, c.svgText.Bytes(), []byte("</svg>\n"))
	case "pdf":
		// Blanks of the same length keep the byte offsets of the PDF true.
		data = pdfDate.ReplaceAllFunc(data, func(date []byte) []byte { return bytes.Repeat([]byte(" "), len(date)) })
	}
	return data, nil
}
