package study

import (
	"strings"
	"testing"
	"time"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/subject"
)

// verified runs a rule, built in or written out, and perhaps a claim, on a problem of testdata or one that is written out.
func verified(t *testing.T, text, problem, claim string, opt Options) *Result {
	source, builtIn := catalog.Rule(text)
	if !builtIn {
		source = model.Source{Name: "rule", Text: text}
	}
	rule := must(model.ParseRule(source, nil))
	source = model.Source{Name: "problem", Text: problem}
	if !strings.Contains(problem, "=") {
		source, _ = problemFor(rule, problem)
	}
	if claim != "" {
		opt.Claim = must(rule.ParseClaim(model.Source{Name: "claim", Text: claim}, nil))
	}
	opt.Engine, opt.Seed, opt.Budget = subject.VM, 1, time.Hour
	return must(Run(t.Context(), must(rule.On(source)), opt, paths.Share{}, nil)).Result()
}

// On the valley this climbs a quartic, and within the default time of 0.5 four in ten paths overflow.
const climb = "noise xi ~ normal\nx += eta*grad(f, x) + 3*sqrt(eta)*xi"

func TestAShorterTimeIsTriedAndNamed(t *testing.T) {
	t.Parallel()
	r := verified(t, climb, "valley", "", Options{Orders: []int{1}})
	notes := strings.Join(r.Notes, "\n")
	if r.Verdict() != judge.Confirmed || r.Time >= 0.5 || !strings.Contains(notes, "over the default time 0.5") ||
		!strings.Contains(notes, "paths did not stay finite") {
		t.Errorf("got\n%v", r)
	}
}

func TestAShorterTimeIsNotTried(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		rule string
		time float64
	}{
		"if the time is given": {climb, 0.5},
		"with a schedule":      {strings.Replace(climb, "3*", "(3 + t)*", 1), 0},
		"without a local test": {"batch 32\n" + strings.Replace(climb, "(f,", "(f[i],", 1), 0},
	} {
		r := verified(t, c.rule, "valley", "", Options{Orders: []int{1}, Time: c.time})
		if r.Verdict() != judge.Inconclusive || r.Time != 0.5 {
			t.Errorf("%s: got\n%v", name, r)
		}
	}
}

func TestADoubtIsNotOverruledByAShorterTime(t *testing.T) {
	t.Parallel()
	doubting := &study{Record: Record{Looks: 1}, next: advice{open: 1, firm: true}}
	eager := &study{Record: Record{Looks: 1}, next: advice{open: 1, finerSteps: true}}
	if mostPromising([]*study{doubting, eager}) != nil || doubting.shortened([]*study{doubting}) != nil {
		t.Error("a shorter time runs")
	}
	if doubting.next.firm = false; mostPromising([]*study{doubting, eager}) != eager {
		t.Error("no shorter time runs, though there is no doubt")
	}
}

// The effect of η grows with the time, so a short run must not hold its errors against a fixed share of the speed.
func TestAShortRunIsJudgedNoMoreLeniently(t *testing.T) {
	t.Parallel()
	const noCorrection = "dx = -grad(f, x)*dt + sqrt(eta/32)*sqrtm(Sigma(x))*dW"
	opt := Options{Orders: []int{2}, Time: 0.001, Sampling: subject.Sampling{Paths: 512}}
	if r := verified(t, "batch 32\nx -= eta*grad(f[i], x)", "default", noCorrection, opt); accepted(r) {
		t.Errorf("got\n%v", r)
	}
}
