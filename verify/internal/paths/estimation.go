package paths

import (
	"math"
	"slices"

	"github.com/sme/sme/internal/lanes"
)

// boundEstimation fills Estimation. It follows the noiseless path, and for each entry
// another whose drift is off in that entry by its standard error all along.
func (r *Rung) boundEstimation() error {
	s := r.Judged()
	if !s.Averaged {
		return nil
	}
	var open batches
	n := len(s.Equation) + 1
	batch, look := open.of(s, n), newObserver(r, open.tests(r.Setup, n), n)
	if open.err != nil {
		return open.close()
	}
	estimated, ok := batch.(Estimated)
	if !ok {
		return open.close()
	}
	y, values := lanes.Alloc(len(s.Equation)*n), lanes.Alloc(r.perCheckpoint()*n)
	spread(y, s.Equation, n)
	for k := r.Handover; k < r.Steps; k++ {
		t := s.Time + float64(k)*r.Eta
		batch.Flow(y, t, r.Eta)
		for j, stderr := range estimated.DriftError(t) {
			y[j*n+j+1] += float64(r.Eta * stderr)
		}
		if !slices.Contains(r.Checkpoints, k+1) {
			continue
		}
		look.at(values, y, k+1)
		for row := range slices.Chunk(values, n) {
			sum := 0.0
			for _, v := range row {
				sum += math.Abs(v - row[0])
			}
			r.Estimation = append(r.Estimation, sum)
		}
	}
	return open.close()
}
