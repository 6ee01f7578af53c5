package linear

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/internal/moments"
	"gonum.org/v1/gonum/mat"
)

// Many copies of three rows are the same problem as those rows, but it runs on the vm.
func TestLargeTablesGiveTheSameSystem(t *testing.T) {
	var systems []moments.System
	for _, copies := range []int{1, manyRows/3 + 1} {
		rule, err := model.ParseRule(model.Source{Text: "x -= eta*grad(f[i], x + grad(f, x)/3)"}, nil)
		if err != nil {
			t.Fatal(err)
		}
		rows := strings.Repeat(", [1, 2], [0.5, -1], [-2, 0.3]", copies)[2:]
		on, err := rule.On(model.Source{Text: fmt.Sprintf("noise a ~ rows([%s]); f(x) = softplus(dot(a, x)); start x = [0.3, 0.1]", rows)})
		if err != nil {
			t.Fatal(err)
		}
		d, err := Algorithm(on)
		if err != nil || (d.mean.overRows() != nil && d.mean.overRows().means.compiled() != nil) != (copies > 1) {
			t.Fatalf("with %d copies, the wrong engine runs: %v", copies, err)
		}
		z, _, constants, _ := d.Start(0.1)
		s, err := d.System(constants, z)
		if err != nil {
			t.Fatal(err)
		}
		_, covariance, err := d.Local(constants, z)
		if want := s.Noise([]float64{0, 0}); err != nil || !mat.EqualApprox(covariance, want, 1e-13) {
			t.Errorf("the covariance of a step is %v, want %v: %v", covariance, want, err)
		}
		systems = append(systems, s)
	}
	a, b, at := systems[0], systems[1], []float64{0.7, -1.3}
	if !mat.EqualApprox(a.Mean, b.Mean, 1e-13) || !mat.EqualApprox(a.Noise(at), b.Noise(at), 1e-13) {
		t.Errorf("got %v and %v, want %v and %v", b.Mean, b.Noise(at), a.Mean, a.Noise(at))
	}
}
