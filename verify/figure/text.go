package figure

import (
	"fmt"
	"html"
	"image/color"
	"math"
	"strings"
	"sync"
	"unicode"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"golang.org/x/text/unicode/norm"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

var sans = sync.OnceValue(func() font.Face {
	face, _ := sfnt.Parse(liberationsansregular.TTF) // it is embedded
	return font.Face{Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: 1}, Face: face}
})

// em is the size at which glyphs are measured, before they are scaled.
const em = fixed.Int26_6(2048)

// Text alignment, as the share of the width that lies before the anchor.
const (
	alignLeft   = 0
	alignCenter = 0.5
	alignRight  = 1
)

const (
	superscripts = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺⁽⁾ⁿⁱᵀ"
	subscripts   = "₀₁₂₃₄₅₆₇₈₉₋₊₍₎ₖₙₜᵢⱼ"
)

// A label is one line of text.
type label struct {
	text  string
	size  float64
	color color.NRGBA
}

// A run is a stretch of a label on one baseline.
type run struct {
	text       []rune
	size, rise float64
}

// standIns replace signs that the font lacks.
var standIns = strings.NewReplacer("‖", "||", "∥", "||", "⋅", "·", "⟨", "‹", "⟩", "›", "∼", "~", "∗", "*")

// runs sets superscripts and subscripts as small ordinary glyphs, since the
// font has only some of them.
func (l label) runs() []run {
	var runs []run
	for _, r := range standIns.Replace(l.text) {
		size, rise, plain := l.size, 0.0, norm.NFKC.String(string(r))
		switch {
		case strings.ContainsRune(superscripts, r):
			size, rise = 0.75*l.size, 0.38*l.size
		case strings.ContainsRune(subscripts, r):
			size, rise = 0.75*l.size, -0.18*l.size
		case !unicode.IsGraphic(r):
			plain = " "
		case glyphOf(r) != 0:
			plain = string(r)
		}
		if len(runs) == 0 || runs[len(runs)-1].rise != rise {
			runs = append(runs, run{size: size, rise: rise})
		}
		last := &runs[len(runs)-1]
		last.text = append(last.text, []rune(plain)...)
	}
	return runs
}

// glyphOf returns 0, the empty box, for a rune that the font lacks. ∇ is one,
// and is drawn as Δ upside down.
func glyphOf(r rune) sfnt.GlyphIndex {
	if r == '∇' {
		r = 'Δ'
	}
	glyph, _ := sans().Face.GlyphIndex(nil, r)
	return glyph
}

func advance(r rune, size float64) float64 {
	width, _ := sans().Face.GlyphAdvance(nil, glyphOf(r), em, 0) // the font is built in
	return size * float64(width) / float64(em)
}

func (r run) width() float64 {
	width := 0.0
	for _, char := range r.text {
		width += advance(char, r.size)
	}
	return width
}

func (l label) width() float64 {
	width := 0.0
	for _, r := range l.runs() {
		width += r.width()
	}
	return width
}

// fitted shrinks the label by up to a quarter, then cuts it, to fit the width.
func (l label) fitted(width float64) label {
	if l.width() <= width {
		return l
	}
	l.size = max(0.75*l.size, math.Floor(10*l.size*width/l.width())/10)
	text := []rune(l.text)
	for n := min(len(text), 200); n >= 0 && l.width() > width; n-- {
		l.text = string(text[:n]) + "…"
	}
	return l
}

// text draws l with the middle of its capitals at the height of the anchor.
func (c canvas) text(l label, anchor point, align float64) {
	c.turnedText(l, anchor, align, 0)
}

// turnedText draws l turned anticlockwise about the anchor.
func (c canvas) turnedText(l label, anchor point, align, degrees float64) {
	x := -align * l.width()
	for _, r := range l.runs() {
		offset := point{x, r.rise - l.size*capHeight/2}
		x += r.width()
		if c.svgText != nil {
			c.svgRun(r, l.color, anchor, offset, degrees)
		} else if path := r.outline(offset); len(path) > 0 {
			c.out.Push()
			c.out.SetColor(l.color)
			c.out.Translate(anchor.rounded())
			c.out.Rotate(degrees * math.Pi / 180)
			c.out.Fill(path)
			c.out.Pop()
		}
	}
}

// svgRun writes a text element of fixed length, which vgsvg cannot, so that the
// layout holds in whatever font the viewer has.
func (c canvas) svgRun(r run, col color.NRGBA, anchor, offset point, degrees float64) {
	x, y := anchor.x, c.height-anchor.y
	fmt.Fprintf(c.svgText, `<text x="%.1f" y="%.1f" font-size="%.3g" fill="#%02x%02x%02x" textLength="%.1f" lengthAdjust="spacingAndGlyphs"`,
		x+offset.x, y-offset.y, r.size, col.R, col.G, col.B, r.width())
	if degrees != 0 {
		fmt.Fprintf(c.svgText, ` transform="rotate(%g %.1f %.1f)"`, -degrees, x, y)
	}
	// Viewers would collapse ordinary spaces.
	fmt.Fprintf(c.svgText, ">%s</text>\n", html.EscapeString(strings.ReplaceAll(string(r.text), " ", "\u00a0")))
}

const capHeight = 0.69 // of the font size

// outline returns the shapes of the glyphs. vgpdf can write only Windows-1252
// as text, which has no Greek.
func (r run) outline(at point) vg.Path {
	var path vg.Path
	for _, char := range r.text {
		place := func(p fixed.Point26_6) vg.Point {
			x, y := float64(p.X)/float64(em), -float64(p.Y)/float64(em)
			if char == '∇' {
				y = capHeight - y
			}
			return vg.Point{X: vg.Length(at.x + r.size*x), Y: vg.Length(at.y + r.size*y)}
		}
		segments, _ := sans().Face.LoadGlyph(nil, glyphOf(char), em, nil)
		var from vg.Point
		for _, s := range segments {
			to := place(s.Args[0])
			switch s.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(to)
			case sfnt.SegmentOpLineTo:
				path.Line(to)
			default: // TrueType curves are quadratic; PDF has only cubic ones
				control := to.Scale(2.0 / 3)
				to = place(s.Args[1])
				path.CubeTo(from.Scale(1.0/3).Add(control), to.Scale(1.0/3).Add(control), to)
			}
			from = to
		}
		at.x += advance(char, r.size)
	}
	return path
}
