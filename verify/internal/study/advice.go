package study

import (
	"math"

	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
)

const (
	// wantedSlip is what a confirmation is sharpened to, while the work is below cheapWork substeps of paths.
	wantedSlip, cheapWork = 0.03, 2e6
	// smallTable is the rows times the dimension above which a substep counts as dearer.
	smallTable = 16
	// hopeless is the work after which a rare event is no longer waited for, and the
	// intervals are no longer narrowed on a ladder that cannot grow.
	hopeless = 3e7
	// noiseGain is about how much an extrapolation amplifies the noise of its finest rung.
	noiseGain = 4
	// effectWork is the inverse of the share of the work that each of the coarsest rungs gets at least.
	effectWork = 32
	// worthwhile is the share of the best rung's gain, for its cost, at which another gets more paths too.
	worthwhile = 0.3
)

// advice is what the open verdicts need next. If it is empty, the study is over.
type advice struct {
	finerSteps bool
	// morePaths and finerSolver hold the numbers of rungs.
	morePaths, finerSolver map[int]bool
	// open counts the equations with no verdict, and slip is the largest that their intervals leave.
	open int
	slip float64
	// firm says that a shorter time must not overrule this one: the paths refute an equation or raise a
	// doubt of it, or an open one has not passed the local test everywhere.
	firm bool
}

func (a advice) empty() bool { return !a.finerSteps && len(a.morePaths)+len(a.finerSolver) == 0 }

// cost returns the substeps of all paths of a rung.
func (s *study) cost(k int) float64 {
	rung := s.Rungs[k]
	if rung.exact != nil {
		return float64(rung.steps() * paths.BlockSize) // a step of the moments takes about as long as one of a block
	}
	return float64(max(rung.tally(0).Paths, paths.BlockSize)) * float64(rung.steps()*rung.Substeps[0])
}

func (s *study) work() (substeps float64) {
	for k := range s.Rungs {
		substeps += s.cost(k)
	}
	return substeps
}

// weighted returns some work as if it were done on a small table.
func (s *study) weighted(work float64) float64 { return work * max(s.driftWork/smallTable, 1) }

// advise looks at the test function that decides each open verdict.
func (s *study) advise() advice {
	a := advice{morePaths: map[int]bool{}, finerSolver: map[int]bool{}}
	for e := range s.Record.Orders {
		j := s.judge(e)
		j.Extensible = s.canExtend()
		findings := s.findings(j, e)
		verdict, test := j.Overall(findings)
		f := findings[test]
		if verdict == judge.Confirmed && findings[0].Slip > wantedSlip && s.weighted(s.work()) < cheapWork {
			s.narrow(&a, e, 0, findings[0].Term)
		}
		a.firm = a.firm || verdict == judge.Refuted && j.Local != local.Failed
		if verdict != judge.Inconclusive {
			continue
		}
		a.open, a.slip = a.open+1, max(a.slip, f.Slip)
		a.firm = a.firm || j.Local != local.Passed || s.local(e).Interior || f.Obstacle != judge.TooFew && f.Obstacle != judge.TooWide
		switch f.Obstacle {
		case judge.TooFew, judge.TooCoarse:
			a.finerSteps = a.finerSteps || s.canExtend()
		case judge.RareEvent:
			for k := f.Term.From; k < len(s.Rungs) && s.work() < hopeless; k++ {
				a.morePaths[k] = true
			}
		case judge.TooWide, judge.Unsettled:
			s.narrow(&a, e, test, f.Term)
		}
	}
	return a
}

// narrow asks for what shrinks the largest part of a term's interval.
func (s *study) narrow(a *advice, equation, test int, term judge.Term) {
	readings, last := s.series(equation, test).Readings, term.From+len(term.Weights)-1
	if term.Weights == nil {
		return
	}
	// A value that the interval does not cover, like its extrapolation error, goes only with finer steps.
	coarse := max(term.Extrapolation, math.Abs(term.Value)) > term.Sampling+term.Bound
	sampled := s.Random && s.Record.Method == MonteCarlo
	if fine := readings[len(readings)-1]; coarse && fine.Usable && term.Sampling > 0 {
		// Finer rungs than the term's are of no use to it only while they are noisy.
		noise := judge.Confidence(s.Looks) * fine.Points[term.Checkpoint].Error.Stderr / math.Pow(fine.Eta, term.Power)
		if noise < term.Most()/noiseGain {
			last = len(readings) - 1
		}
	}
	if coarse && (last == len(readings)-1 || !sampled) && s.canExtend() {
		a.finerSteps = true
		return
	}
	if term.Bound > term.Sampling+term.Extrapolation && s.refineSolver(a, readings, term) {
		return
	}
	if !sampled {
		a.finerSteps = a.finerSteps || s.canExtend()
		return
	}
	if coarse && last == len(readings)-1 && s.work() > hopeless {
		return
	}
	// The windows that the term is judged against count too: the next coarser, and if it is too coarse the finer ones.
	gains, best := map[int]float64{}, 0.0
	for k := max(term.From-1, 0); k < len(readings) && (k <= last || coarse); k++ {
		weight := term.Weights[min(max(k-term.From, 0), len(term.Weights)-1)]
		if k < term.From {
			weight *= math.Pow(readings[k+1].Eta/readings[k].Eta, term.Power)
		}
		if readings[k].Usable {
			m := readings[k].Points[term.Checkpoint]
			gains[k] = weight * weight * (m.Error.Stderr*m.Error.Stderr + m.Bias.Stderr*m.Bias.Stderr) / s.cost(k)
			best = max(best, gains[k])
		}
	}
	for k := range min(s.Record.Orders[equation].Order, len(readings)) { // the coarsest rungs give the effect that a slip is a share of
		if readings[k].Usable && s.cost(k) < s.work()/effectWork {
			a.morePaths[k] = true
		}
	}
	for k, gain := range gains {
		if gain > worthwhile*best || k > last {
			a.morePaths[k] = true
		}
	}
}

// refineSolver asks for more substeps on the rung whose solver's bias counts most in a term, if that is clearly there.
func (s *study) refineSolver(a *advice, readings []judge.Reading, term judge.Term) bool {
	worst, most := -1, term.Bound/float64(2*len(term.Weights))
	for i, weight := range term.Weights {
		k := term.From + i
		if share := math.Abs(weight) * clearBias(readings[k], term.Checkpoint); share > most && s.canRefine(k) {
			worst, most = k, share
		}
	}
	if worst >= 0 {
		a.finerSolver[worst] = true
	}
	return worst >= 0
}

// clearBias returns the least that the solver's bias can be, at 2.5 standard errors.
func clearBias(r judge.Reading, checkpoint int) float64 {
	bias := r.Points[checkpoint].Bias
	return math.Abs(bias.Mean) - 2.5*bias.Stderr - r.Rounding
}

// The coarsest solver takes at most these substeps: with many paths, and with one.
const mostSubsteps, mostSubstepsAlone = 16, 256

func (s *study) canRefine(k int) bool {
	if s.Record.Method == Exact {
		return false
	}
	return s.rungs[k].Substeps < mostSubsteps || !s.Random && s.rungs[k].Substeps < mostSubstepsAlone
}

// The solver's bias may be these shares of the largest error along the path, and of the final one, which is reported however small.
const biasShare, finalBiasShare = 1.0 / 8, 1.0 / 4

// biased reports whether a rung's solver has a bias that is clearly more than a
// small part of the first test function's error, and can still be refined.
func (s *study) biased(k int) bool {
	for e := range s.Record.Orders {
		readings, j := s.series(e, 0).Readings, s.judge(e)
		r, size := readings[k], readings[k].Size(0).Value
		if k+1 < len(readings) && readings[k+1].Usable { // an error that is small by accident deserves no effort
			size = max(size, readings[k+1].Size(j.Z).Low*math.Pow(r.Eta/readings[k+1].Eta, float64(j.Order)))
		}
		for c, m := range r.Points {
			allowed := biasShare * size
			if c == len(r.Points)-1 && s.rungs[k].Substeps < 4 {
				allowed = min(allowed, finalBiasShare*(math.Abs(m.Error.Mean)+m.Error.Stderr))
			}
			if r.Usable && clearBias(r, c) > allowed && s.canRefine(k) {
				return true
			}
		}
	}
	return false
}
