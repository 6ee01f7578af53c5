package study

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// The equation takes a mean over all rows at each stage of each path. On a large table the paths
// therefore run on a random sample of the rows, the same for both sides. That is a problem of its
// own, on which a right equation has its order and a wrong one has not, so no verdict is biased.
// The values and errors differ from the whole table's by about what they differ between samples.

const (
	// largeTable is the rows times the dimension above which a sample is taken.
	largeTable = 100_000
	// A sample has about sampledEntries, and fewestRows at least.
	sampledEntries, fewestRows = 10_000, 512
	// otherSamples is how many more are run, at one step size, to show their spread.
	otherSamples = 3
)

// rowsWanted returns how many rows the paths should draw from.
func rowsWanted(whole *subject.Subject, opt Options) int {
	rows, _ := whole.On.Problem.Shape()
	dim := whole.On.Problem.Dim
	// A claim may hold for these numbers alone, and an epoch is as long as the table.
	keep := opt.Paths > 0 || opt.Method != "" || opt.Claim != nil || whole.On.Rule.Features.Shuffle != nil
	if opt.Rows == 0 && !keep && rows*dim > largeTable && rows > 2*fewestRows {
		return max(sampledEntries/dim, fewestRows)
	}
	return cmp.Or(opt.Rows, rows)
}

// subsample returns the subject on sample number k of its rows, or itself if they are few enough.
func subsample(whole *subject.Subject, opt Options, k uint64) (*subject.Subject, error) {
	all, _ := whole.On.Problem.Shape()
	rows := rowsWanted(whole, opt)
	if rows >= all {
		return whole, nil
	}
	opt.Orders = each.Of(whole.Orders, func(o subject.EquationText) int { return o.Order })
	on, err := whole.On.Subsample(rows, opt.Seed*(otherSamples+1)+k)
	if err != nil {
		return nil, err
	}
	if kept, _ := on.Problem.Shape(); kept == all { // the rows are combinations from small tables
		return whole, nil
	}
	sub, err := newSubject(on, opt)
	if err != nil && opt.Rows == 0 { // the equation may exist for the whole table alone
		return whole, nil
	}
	return sub, err
}

// testLocally runs the local test on all the rows if it can, and otherwise on the sample.
func (s *study) testLocally(ctx context.Context, whole, sub *subject.Subject) {
	s.Local = whole.LocalTest(ctx, sub, s.probe, s.Budget/2, s.Workers)
	if sub == whole {
		return
	}
	all, _ := whole.On.Problem.Shape()
	s.Heading.Rows, _ = sub.On.Problem.Shape()
	which := "the local test took them all"
	if slices.ContainsFunc(s.Local, func(r local.Result) bool { return r.Outcome == local.NotApplied }) {
		s.Local, which = sub.LocalTest(ctx, sub, s.probe, s.Budget/2, s.Workers), "so did the local test"
	}
	const note = "the paths drew from a random %d of the %d rows, and %s; the values and errors are that sample's (--rows sets its size)"
	s.Heading.Notes = append(slices.Clip(s.Heading.Notes), fmt.Sprintf(note, s.Heading.Rows, all, which))
}

// compareSamples notes how the last equation's first usable row of the table varies between samples.
func (s *study) compareSamples(ctx context.Context, whole *subject.Subject) error {
	last := len(s.Record.Orders) - 1
	readings := s.series(last, 0).Readings
	k := slices.IndexFunc(readings, func(r judge.Reading) bool { return r.Usable })
	if k < 0 {
		return nil
	}
	own := readings[k].Points[len(readings[k].Points)-1]
	values, errs := []float64{own.Discrete.Mean}, []float64{own.Error.Mean}
	for other := uint64(1); other <= otherSamples && ctx.Err() == nil; other++ {
		m, ok, err := s.onSample(ctx, whole, other, k)
		if err != nil {
			return err
		}
		if ok {
			values, errs = append(values, m.Discrete.Mean), append(errs, m.Error.Mean)
		}
	}
	note := "how much they vary between such samples was not measured"
	if len(values) > 1 {
		note = fmt.Sprintf("over %d such samples, at the step size %g, the algorithm's value ran from %.4g to %.4g, and the error of order "+
			"%d from %.1e to %.1e",
			len(values), readings[k].Eta, slices.Min(values), slices.Max(values), s.Record.Orders[last].Order, slices.Min(errs), slices.Max(errs))
	}
	s.Heading.Notes = append(s.Heading.Notes, note)
	return nil
}

// onSample measures the last equation at the end of rung k on another sample, and reports whether it could.
func (s *study) onSample(ctx context.Context, whole *subject.Subject, sample uint64, k int) (m paths.Measurement, ok bool, err error) {
	sub, err := subsample(whole, s.Options, sample)
	if err != nil || sub == whole {
		return m, false, err
	}
	setup, err := sub.SetupAfter(s.ladder[k].Eta, s.Heading.Handover)
	if err != nil {
		return m, false, err
	}
	rung, err := paths.NewRung(setup, []int{s.ladder[k].steps()}, false)
	if err != nil {
		return m, false, err
	}
	rung.Substeps = 1
	if k < len(s.rungs) {
		rung.Substeps = s.rungs[k].Substeps
	}
	var tally paths.Tally
	err = rung.Run(ctx, paths.Pool{Workers: s.Workers, Seed: s.Seed}, paths.Range{To: firstPaths}, false, &tally)
	if t := tally.Equations[len(tally.Equations)-1]; err == nil && ctx.Err() == nil && t.NonFinite == 0 {
		return t.Measure(0, rung.Reference[0]), true, nil
	}
	return m, false, err
}
