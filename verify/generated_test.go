package verify_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/sme/sme/generated/msgd"
	"github.com/sme/sme/generated/sgd"
	"github.com/sme/sme/generated/snag"
	"github.com/sme/sme/generated/snagvarying"
	"github.com/sme/sme/verify"
)

// hills is a model of our own: sample i is Σⱼ cosh(xⱼ − cᵢ), for three centres cᵢ.
type hills struct{}

var centres = []float64{-0.3, 0, 0.4}

func mean(h func(float64) float64, x float64) (total float64) {
	for _, c := range centres {
		total += h(x-c) / float64(len(centres))
	}
	return total
}

func loss(x []float64) float64 { return mean(math.Cosh, x[0]) + mean(math.Cosh, x[1]) }

func (hills) Shape() (dim, rows, normals int) { return 2, len(centres), 0 }

func (hills) SampleGrad(dst, x []float64, row int, _ []float64) {
	for j := range x {
		dst[j] = math.Sinh(x[j] - centres[row])
	}
}

func (hills) Grad(dst, x []float64) {
	for j := range x {
		dst[j] = mean(math.Sinh, x[j])
	}
}

func (hills) HessVec(dst, x, u []float64) {
	for j := range x {
		dst[j] = mean(math.Cosh, x[j]) * u[j]
	}
}

// A program verifies a generated package on its own Objective.
func ExampleGenerated() {
	build := func(eta float64) (*msgd.Model, error) { return msgd.New(hills{}, msgd.Params{Mu: 1}, eta) }
	result, err := verify.Generated(context.Background(), build, []float64{1.5, -1}, loss, verify.Options{})
	if err != nil {
		log.Fatal(err)
	}
	order := result.Orders[0]
	fmt.Printf("order %d: %s, slope %.0f\n", order.Order, order.Verdict, order.Slope)
	// Output: order 2: confirmed, slope 2
}

func study[M verify.Model](t *testing.T, opt verify.Options, build func(eta float64) (M, error)) *verify.Result {
	opt.Budget = time.Hour
	return must(verify.Generated(t.Context(), build, []float64{1.5, -1}, loss, opt))(t)
}

// wrongCurvature flips the sign of the η¹ drift of SGD, which is −∇²f∇f/2.
type wrongCurvature struct{ hills }

func (wrongCurvature) HessVec(dst, x, u []float64) {
	hills{}.HessVec(dst, x, u)
	dst[0], dst[1] = -dst[0], -dst[1]
}

// wrongMean has a Grad that is not the mean of its samples.
type wrongMean struct{ hills }

func (wrongMean) Grad(dst, x []float64) {
	hills{}.Grad(dst, x)
	dst[0] += 0.2
}

func TestCommittedPackages(t *testing.T) {
	t.Parallel()
	var defaults verify.Options
	of := func(objective sgd.Objective) func(float64) (*sgd.Model, error) {
		return func(eta float64) (*sgd.Model, error) { return sgd.New(objective, sgd.Params{}, eta) }
	}
	expect(t, study(t, defaults, of(hills{})), verify.Confirmed)
	expect(t, study(t, defaults, func(eta float64) (*snag.Model, error) { return snag.New(hills{}, snag.DefaultParams(), eta) }),
		verify.Confirmed)
	expect(t, study(t, defaults, func(eta float64) (*snagvarying.Model, error) {
		return snagvarying.New(hills{}, snagvarying.Params{}, eta)
	}), verify.Confirmed)

	r := study(t, defaults, of(wrongCurvature{}))
	expect(t, r, verify.Refuted)
	if math.Abs(float64(r.Orders[0].Slope)-1) > 0.2 {
		t.Errorf("a wrong η¹ drift should leave order 1:\n%v", r)
	}
	// The control variates assume centred noise, and must not hide that it is not.
	r = study(t, verify.Options{Sampling: verify.Sampling{Paths: 2000}}, of(wrongMean{}))
	if r.Verdict() == verify.Confirmed || !strings.Contains(r.String(), "does not average to zero") {
		t.Errorf("got\n%v", r)
	}
}

func TestSlopesOfThePapersRules(t *testing.T) {
	t.Parallel()
	for _, rule := range []string{"sgd", "msgd", "snag"} {
		r := run(t, on(t, rule, "bowl"), verify.Options{})
		expect(t, r, verify.Confirmed)
		if len(r.Orders) != 2 || r.Orders[0].Method != verify.MonteCarlo {
			t.Errorf("got\n%v", r)
		}
	}
}
