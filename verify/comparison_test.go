package verify_test

import (
	"slices"
	"testing"

	"github.com/sme/sme/verify"
)

func TestContoursSpanThePathsOfAllRules(t *testing.T) {
	run := shardSimulation("additive", 2, 0.1, 1, "gd", "x += eta*grad(f, x)")
	all := shardMust(verify.SimulateAll(t.Context(), run.rules, run.simulation))
	plane := all.Plots()[1]
	if plane.Contour == nil || len(plane.Series) != 4 {
		t.Fatalf("got %d paths and the contour %v", len(plane.Series), plane.Contour)
	}
	for _, s := range plane.Series {
		if y := plane.Contour.Y; slices.Min(s.Y) < y[0] || slices.Max(s.Y) > y[len(y)-1] {
			t.Errorf("%s leaves the contours", s.Name)
		}
	}
}
