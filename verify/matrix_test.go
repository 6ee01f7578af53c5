package verify_test

import (
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/verify"
)

func TestMatrixRules(t *testing.T) {
	for _, c := range []struct{ rule, problem, right, wrong string }{
		{"newton", "skewed", "w1 -\n    deriv(", "w1 - 0.9*deriv("},
		{"muon", "layer", "c*deriv(polar", "0.9*c*deriv(polar"},
		{"shampoo", "layer", "2*E(powm(L", "1.8*E(powm(L"},
	} {
		t.Run(c.rule, func(t *testing.T) {
			t.Parallel()
			in := on(t, "rules/"+c.rule+".sme", "problems/"+c.problem+".sme")
			text := must(must(derive.Derive(in.Rule, derive.Options{}))(t).Write(derive.Layout{Format: derive.Claim}))(t)
			for want, text := range map[verify.Verdict]string{verify.Confirmed: text, verify.Refuted: strings.Replace(text, c.right, c.wrong, 1)} {
				if r := run(t, in, verify.Options{Claim: claim(t, in, text), Sampling: verify.Sampling{Engine: verify.VM}}); r.Verdict() != want {
					t.Errorf("want %s, got\n%v", want, r)
				}
			}
		})
	}
}
