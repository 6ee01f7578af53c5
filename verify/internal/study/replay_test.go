package study

import (
	"math"
	"testing"
)

func TestReplayComparesStablePaths(t *testing.T) {
	nan := math.NaN()
	for _, c := range []struct {
		name                string
		vm, nudged, emitted float64
		compared            int
		fault               bool
	}{
		{"equal", 2, 2, 2, 1, false},
		{"different", 2, 2, 2.001, 0, true},
		{"only the emitted code overflows", 2, 2, nan, 0, true},
		{"the vm overflows", nan, nan, 1e94, 0, false},
		{"chaotic", 2, 2.1, 1.9, 0, false},
	} {
		compared, err := compareEnds([][]float64{{c.vm}}, [][]float64{{c.nudged}}, [][]float64{{c.emitted}})
		if compared != c.compared || (err != nil) != c.fault {
			t.Errorf("%s: compared %d, with the error %v", c.name, compared, err)
		}
	}
}
