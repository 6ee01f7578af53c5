//go:build !js

package figure

import (
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
)

// A browser draws SVG alone, since these back ends and their fonts would add megabytes to its download.
func init() {
	canvases["png"] = func(w, h vg.Length) vg.CanvasWriterTo {
		return vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(w, h), vgimg.UseDPI(200))}
	}
	canvases["pdf"] = func(w, h vg.Length) vg.CanvasWriterTo { return vgpdf.New(w, h) }
}
