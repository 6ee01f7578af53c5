package verify_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/sme/sme/verify"
)

// table returns a problem on the rows 1/rows, 2/rows, …, 1.
func table(rows int) string {
	return fmt.Sprintf("noise a ~ rows(linspace(%v, 1, %d))\nf(x) = softplus(3*a*x[0]) + x[0]^2/2\nstart x = [1]", 1/float64(rows), rows)
}

func TestASampleOfTheRowsIsNamedAndJudged(t *testing.T) {
	t.Parallel()
	in, opt := on(t, "sgd", table(400)), verify.Options{Orders: []int{2}, Sampling: verify.Sampling{Engine: verify.VM}}
	whole := run(t, in, opt)
	opt.Rows = 40
	part := run(t, in, opt)
	notes := strings.Join(part.Notes, "\n")
	if whole.Rows != 0 || part.Rows != 40 || part.Verdict() != verify.Confirmed ||
		!strings.Contains(notes, "40 of the 400 rows, and the local test took them all") {
		t.Fatalf("got\n%v", part)
	}
	var eta, low, high, lowError, highError float64
	_, spread, _ := strings.Cut(notes, "at the step size ")
	must(fmt.Sscanf(spread, "%g, the algorithm's value ran from %g to %g, and the error of order 2 from %g to %g", &eta, &low, &high,
		&lowError, &highError))(t)
	// Four values fall on one side of the truth an eighth of the time, and seldom by more than their range.
	truth := whole.Orders[0].Points[0]
	if math.Abs(float64(truth.Discrete)-(low+high)/2) > 1.5*(high-low) ||
		math.Abs(float64(truth.Error)-(lowError+highError)/2) > 1.5*(highError-lowError) {
		t.Errorf("the whole table gives %+v, and the samples\n%s", truth, notes)
	}

	opt.Claim = claim(t, in, "dx = -(grad(f, x) + 0.45*eta*hess(f, x)*grad(f, x))*dt + sqrt(eta)*sqrtm(Sigma(x))*dW")
	if r := run(t, in, opt); r.Verdict() != verify.Refuted {
		t.Errorf("got\n%v", r)
	}
}
