package figure

import (
	"bytes"
	"encoding/xml"
	"flag"
	"image/png"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func bowl() *Contour {
	g := &Contour{}
	for i := range 41 {
		g.X = append(g.X, float64(i-20)/20)
	}
	g.Y = g.X
	for _, y := range g.Y {
		for _, x := range g.X {
			g.Z = append(g.Z, x*x+y*y)
		}
	}
	return g
}

func example() Plot {
	x := []float64{-0.5, 0, 0.5}
	return Plot{Title: "∇f(x)²", XLabel: "η", YLabel: "β₁", Contour: bowl(), Series: []Series{
		{Name: "a", X: x, Y: x, Low: []float64{-0.6, -0.1, 0.4}, High: []float64{-0.4, 0.1, 0.6}},
		{Name: "b", X: x, Y: []float64{0.5, 0.2, 0}, Style: LinePoints, Color: 1},
	}}
}

func TestFormatsAreDeterministic(t *testing.T) {
	for format, magic := range map[string]string{"svg": "<svg ", "png": "\x89PNG", "pdf": "%PDF"} {
		first, err := Render(format, example())
		if err != nil {
			t.Fatal(err)
		}
		again, _ := Render(format, example())
		if !bytes.HasPrefix(first, []byte(magic)) || !bytes.Equal(first, again) || bytes.Contains(first, []byte("Date (D:")) {
			t.Errorf("%s: wrong format, or it changes between runs", format)
		}
	}
}

func TestPanelsWrap(t *testing.T) {
	for n, want := range map[int][2]int{1: {900, 660}, 3: {2700, 660}, 4: {1800, 1320}} {
		data, err := Render("png", make([]Plot, n)...)
		if err != nil {
			t.Fatal(err)
		}
		if size, err := png.DecodeConfig(bytes.NewReader(data)); err != nil || [2]int{size.Width, size.Height} != want {
			t.Errorf("%d panels: got %d × %d, %v; want %v", n, size.Width, size.Height, err, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	one := []float64{1}
	for want, p := range map[string]Plot{
		"1 X and 0 Y":   {Series: []Series{{X: one}}},
		"0 High":        {Series: []Series{{X: one, Y: one, Low: one}}},
		"unknown style": {Series: []Series{{Style: 9}}},
		"grid of 1 × 1": {Contour: &Contour{X: one, Y: one}},
		`"gif"`:         {},
	} {
		if _, err := Render("gif", p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestTicks(t *testing.T) {
	labels := func(ticks []tick) string {
		var all []string
		for _, t := range ticks {
			all = append(all, t.label)
		}
		return strings.Join(strings.Fields(strings.Join(all, " ")), " ")
	}
	for _, c := range []struct {
		log    bool
		lo, hi float64
		want   string
	}{
		{false, -0.31, 0.31, "−0.3 −0.2 −0.1 0 0.1 0.2 0.3"},
		{false, 0, 3.1e7, "0 5×10⁶ 1×10⁷ 1.5×10⁷ 2×10⁷ 2.5×10⁷ 3×10⁷"},
		{true, 0.02, 0.3, "0.02 0.05 0.1 0.2"},
		{true, 0.29, 0.61, "0.3 0.35 0.4 0.45 0.5 0.55 0.6"},
		{true, 1e-4, 0.1, "10⁻⁴ 10⁻³ 10⁻² 10⁻¹"},
		{true, 1e-35, 10, "10⁻³⁰ 10⁻²⁰ 10⁻¹⁰ 10⁰"},
	} {
		a := newAxis(c.log)
		a.include(c.lo, c.hi)
		if got := labels(a.ticks()); got != c.want {
			t.Errorf("[%g, %g]: got %s, want %s", c.lo, c.hi, got, c.want)
		}
	}
	ladder := []Series{{X: []float64{0.2, 0.1, 0.05, 0.025}}}
	if got := labels(ladderTicks(newAxis(true), ladder)); got != "0.025 0.05 0.1 0.2" {
		t.Errorf("ladder: got %s", got)
	}
}

func TestLogAxisBreaksAndClips(t *testing.T) {
	f := frame{box{0, 0, 100, 100}, axis{true, 0, 2}, axis{true, 0, 2}}
	y := []float64{1, 2, 0, 3, math.NaN(), math.Inf(1), -1, 4, 5}
	if got := runsOf(len(y), func(i int) bool { return f.shows(1, y[i]) }); !slices.Equal(got, []span{{0, 2}, {3, 4}, {7, 9}}) {
		t.Errorf("got runs %v", got)
	}
	bars := Series{X: []float64{10}, Low: []float64{-1}, High: []float64{10}}.errorBars(f)
	if len(bars) != 2 || bars[0][0].y != 0 || math.Abs(bars[0][1].y-50) > 1e-9 {
		t.Errorf("got %v, want a bar from 0 to 50 and one cap", bars)
	}
}

func TestContoursOfBowlAreCircles(t *testing.T) {
	g := bowl()
	f := frame{box{-1, -1, 1, 1}, newAxis(false), newAxis(false)}
	f.x.include(g.X...)
	f.y.include(g.Y...)
	curves := g.curves(f)
	for k, level := range g.levels() {
		if level >= 1 { // the circle leaves the grid
			break
		}
		curve := curves[k]
		if curve[0] != curve[len(curve)-1] {
			t.Errorf("level %g is not closed", level)
		}
		for _, p := range curve {
			// Linear interpolation of x² with step h errs by at most h²/4.
			if z := p.x*p.x + p.y*p.y; math.Abs(z-level) > 0.05*0.05/4+1e-12 {
				t.Fatalf("level %g passes through %g", level, z)
			}
		}
	}
}

func TestAnyDataGivesValidSVG(t *testing.T) {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	value := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{
		0, 1, 1 + 1e-15, 1 + 1e-9, -1, 5e-324, 1e-323, math.MaxFloat64, -math.MaxFloat64, math.Inf(1), math.Inf(-1), math.NaN(),
	}))
	rapid.Check(t, func(t *rapid.T) {
		values := func(n int) []float64 { return rapid.SliceOfN(value, n, n).Draw(t, "values") }
		p := Plot{Title: rapid.String().Draw(t, "title"), LogX: rapid.Bool().Draw(t, "logX"), LogY: rapid.Bool().Draw(t, "logY")}
		for range rapid.IntRange(0, 3).Draw(t, "series") {
			n := rapid.IntRange(0, 4).Draw(t, "n")
			p.Series = append(p.Series, Series{
				"</text>&\x00", values(n), values(n), values(n), values(n), Style(rapid.IntRange(0, 4).Draw(t, "style")), rapid.Int().Draw(t, "color"),
			})
		}
		if n := rapid.IntRange(-3, 3).Draw(t, "grid"); n >= 0 {
			p.Contour = &Contour{values(n), values(n), values(n * n)}
		}
		svg, err := Render("svg", p)
		if err != nil {
			t.Fatal(err)
		}
		if err := xml.Unmarshal(svg, new(struct{})); err != nil || bytes.Contains(svg, []byte("NaN")) || bytes.Contains(svg, []byte("Inf")) {
			t.Fatalf("%v in\n%s", err, svg)
		}
	})
}

func TestFontHasTheSymbols(t *testing.T) {
	for _, r := range (label{text: "ηβµμσΣλ∇∂√±×−≈≤′‖𝔼x₁ₖ⁻²", size: 10}).runs() {
		for _, char := range r.text {
			if glyphOf(char) == 0 {
				t.Errorf("no glyph for %c", char)
			}
		}
	}
}
