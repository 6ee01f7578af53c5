package derive_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/internal/guard"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/algebra"
	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// existing returns a rule's equation, or nil if none has that order.
func existing(t *testing.T, rule *model.Rule, opt derive.Options) *derive.Equation {
	e, err := derive.Derive(rule, opt)
	if errors.As(err, new(*derive.Obstruction)) || opt.Order > 1 && errors.As(err, new(*guard.Jump)) {
		return nil
	}
	return must(e, err)(t)
}

func TestWhatIsDerivedIsAccepted(t *testing.T) {
	type row struct {
		rule, problem string
		order         int
	}
	rows := []row{{"gd", "", 3}, {"midpoint", "", 4}, {"heun", "", 3}, {"sgd-gaussian", "", 3}, {"sgd", "additive", 3},
		{"euler", "lotka-volterra", 3},
		{"sgd-batch-schedule", "additive", 2}, {"sam", "additive", 2}}
	for _, rule := range []string{"sgd", "snag", "rmsprop", "usam", "heavy-ball", "adam-full-batch", "sgld"} {
		rows = append(rows, row{rule, "additive", 2}, row{rule, "multiplicative", 1}, row{rule, "logistic-line", 1})
	}
	listed := len(rows)
	for _, src := range untunedRules(t) {
		rows = append(rows, row{src.Title(), "", 1}, row{src.Title(), "", 2})
	}
	for _, rule := range []string{"optax-lamb", "optax-lion", "optax-adan", "optax-yogi", "optax-amsgrad", "optax-novograd"} {
		rows = append(rows, row{rule, "", 0})
	}
	for k, c := range rows {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			rule := parse(t, c.rule)
			on := onProblem(t, rule, c.problem)
			e := existing(t, rule, derive.Options{Order: c.order, On: on})
			if e == nil {
				if k < listed || c.order < 2 {
					t.Fatal("no equation")
				}
				return
			}
			claim := must(e.Write(derive.Layout{Format: derive.Claim}))(t)
			v := must(tryCheck(rule, on, claim))(t)
			notes := slices.DeleteFunc(v.Notes, func(note string) bool { return strings.HasPrefix(note, "the equation takes over") })
			if !v.Holds || v.Order != e.Order || len(notes) > len(e.Notes) {
				t.Errorf("%s\n%v", claim, v)
			}
		})
	}
}

func TestAnyChangedTermIsRejectedInItsPlace(t *testing.T) {
	tuned := each.Of([]string{"torch-adamw", "torch-adagrad"}, func(name string) model.Source { return model.Source{Name: name} })
	for seed, src := range append(untunedRules(t), tuned...) {
		t.Run(src.Title(), func(t *testing.T) {
			t.Parallel()
			rule, random := parse(t, src.Title()), rand.New(rand.NewPCG(uint64(seed), 0))
			e := must(derive.Derive(rule, derive.Options{}))(t)
			claim := must(rule.ParseClaim(model.Source{Text: must(e.Write(derive.Layout{Format: derive.Claim}))(t)}, nil))(t)
			type site struct {
				part  *model.Part
				where string
				power derive.Power
				terms []algebra.Expr
			}
			var sites []site
			var x algebra.Expander
			visit := func(part *model.Part, where string) {
				for q := 0; part.Value != nil && q < 2*e.Order; q++ {
					if terms := x.Expand(part.Value).At(q).Terms(); len(terms) > 0 {
						sites = append(sites, site{part, where, derive.Power(q), terms})
					}
				}
			}
			for a, z := range rule.States {
				visit(&claim.Drift[a], "drift "+z.Name)
				for b := a; b < len(rule.States); b++ {
					visit(&claim.Diffusion[a][b], "diffusion "+z.Name+","+rule.States[b].Name)
				}
			}
			for _, change := range []*big.Rat{big.NewRat(-1, 1), big.NewRat(1, 2), big.NewRat(1, 1e6)} { // −1 drops the term
				s := sites[random.IntN(len(sites))]
				term, original := s.terms[random.IntN(len(s.terms))], s.part.Value
				s.part.Value = formula.Add(original, formula.Mul(algebra.EtaPower(int(s.power)), algebra.Fold(term.Scale(change))))
				v := must(derive.Check(rule, claim, derive.Options{}))(t)
				if v.Holds || v.HoldsToOrder != int(s.power)/2 || len(v.Differences) != 1 || v.Differences[0].Where != s.where ||
					v.Differences[0].Power != s.power {
					t.Errorf("a change by %v in %s at power %v: %v", change, s.where, s.power, v)
				}
				s.part.Value = original
			}
		})
	}
}

// JSON's formulas are in claim syntax too.
func TestJSONReadsBackAsAClaim(t *testing.T) {
	for _, name := range []string{"msgd", "rmsprop", "sam", "heavy-ball"} {
		var doc struct{ Drift, Diffusion map[string]map[string]string }
		e := must(derive.Derive(parse(t, name), derive.Options{Order: 2}))(t)
		if err := json.Unmarshal([]byte(must(e.Write(derive.Layout{Format: derive.JSON}))(t)), &doc); err != nil {
			t.Fatal(err)
		}
		sides, claim := map[string][]string{}, "order 2\n"
		for form, terms := range map[string]map[string]map[string]string{"d%s": doc.Drift, "cov(d%s)": doc.Diffusion} {
			for power, byState := range terms {
				for state, text := range byState {
					left := fmt.Sprintf(form, strings.ReplaceAll(state, ",", ", d"))
					sides[left] = append(sides[left], fmt.Sprintf("eta^(%s)*(%s)*dt", power, text))
				}
			}
		}
		for _, left := range slices.Sorted(maps.Keys(sides)) {
			claim += left + " = " + strings.Join(sides[left], " + ") + "\n"
		}
		if v := check(t, name, "", claim); !v.Holds {
			t.Errorf("%s\n%v", claim, v)
		}
	}
}

func TestIdentitiesThatAlmostHold(t *testing.T) {
	const head = "order 1; g = grad(f, x); H = hess(f, x); S = Sigma(x); "
	for _, c := range []struct {
		why, rule, drift string
		holds            bool
	}{
		{"Pythagoras", "gd", "-g*(sin(g)^2 + cos(g)^2)", true},
		{"the parts of a number", "gd", "max(-g, 0) + min(-g, 0)", true},
		{"a common denominator", "gd", "-g^3/(1 + g^2) - g/(1 + g^2)", true},
		{"dimension 1", "gd", "-g + H*g - trace(H)*g", false},
		{"dimension 1, norms", "gd", "-norm(g)*sign(g)", false},
		{"Cayley–Hamilton in dimension 2", "gd", "-g + H*H*g - trace(H)*H*g + (trace(H)^2 - trace(H*H))/2*g", false},
		{"Cayley–Hamilton in dimension 3", "gd", "-g + H*H*H*g - trace(H)*H*H*g + (trace(H)^2 - trace(H*H))/2*H*g - (trace(H)^3 - " +
			"3*trace(H)*trace(H*H) + 2*trace(H*H*H))/6*g", false},
		{"dimension 3", "gd", "-g*trace(I)/3", false},
		{"commuting matrices", "gd", "-g + (H*S - S*H)*g", false},
		{"a diagonal Hessian", "gd", "-g + H*g - diag(H)*g", false},
		{"a gradient field", "field F; x' = x + eta*jac(F, x)*x", "transpose(jac(F, x))*x", false},
		{"a positive gradient", "gd", "-abs(g)", false},
		{"a positive parameter", "param c = -1; x' = x - eta*c*grad(f, x)", "-abs(c)*g", false},
		{"the warm-up alone", "x' = x - eta*min(1, t/100)*grad(f, x)", "-t/100*g", false},
		{"no clipping", "g = grad(f, x); x' = x - eta*g*min(1, 100/norm(g))", "-g", false},
		{"twelve digits", "x' = x - eta*grad(f, x)/3", "-0.333333333333*g", false},
	} {
		if v := check(t, c.rule, "", head+"dx = ("+c.drift+")*dt"); v.Holds != c.holds {
			t.Errorf("%s: %v", c.why, v)
		}
	}
}

func TestSlipsAreNamed(t *testing.T) {
	const head, noise = "g = grad(f, x); Hg = hess(f, x)*g; ", "*dt + sqrt(eta)*sqrtm(Sigma(x))*dW"
	for _, c := range []struct{ rule, claim, want string }{
		{"sgd", "dx = (-g + eta/2*Hg)" + noise, "wrong sign"},
		{"sgd", "dx = (-g - eta*Hg)" + noise, "2 times"},
		{"sgd", "dx = -g" + noise, "is missing"},
		{"sgd", "dx = (-g - eta/2*Hg + eta*x)" + noise, "is extra"},
		{"sgd", "dx = (-g - eta/2*Hg)*dt + sqrt(eta)*Sigma(x)*dW", "Σ for Σ^½"},
		{"sgd", "dx = (-g - eta/2*Hg)*dt + sqrtm(Sigma(x))*dW", "its power of η is 1"},
		{"sgd", "dx = (-g - eta/2*Hg)*dt + eta*sqrtm(Sigma(x))*dW", "wrong power of η: η^2 in place of η^1"},
		{"sgd", "dx = (-g - eta/2*Hg)*dt + sqrt(eta/2)*sqrtm(Sigma(x))*(dW + dW)", "the whole coefficient is 2 times"},
		{"msgd", "order 1; dv = -(0.7*v + g)*dt; dx = v*dt", "default values"},
		{"assume gaussian; state x, v; g = grad(f[i], x); x' = x + sqrt(eta)*(g - grad(f, x)); v' = v + sqrt(eta)*(g - grad(f, x))",
			"order 1; dx = sqrtm(Sigma(x))*dW; dv = sqrtm(Sigma(x))*dW2", "cross-covariance is missing"},
		{"normalized-sgd", "order 1; dx = -g/norm(g)*dt", "mean is taken inside"},
		{"noise xi ~ normal; x' = x + sqrt(eta)*sin(x)*xi", "order 1; dx = -sin(x)*cos(x)/2*dt + sin(x)*dW", "Stratonovich"},
	} {
		v := check(t, c.rule, "", head+c.claim)
		if v.Holds || !strings.Contains(strings.Join(v.Differences[0].Hints, "\n"), c.want) ||
			slices.Equal(v.Differences[0].Witness.Claimed, v.Differences[0].Witness.Derived) {
			t.Errorf("%s: want %q and a witness, got %v", c.claim, c.want, v)
		}
	}
}

func TestBadClaimsHaveAPosition(t *testing.T) {
	for _, c := range []struct{ rule, claim, want string }{
		{"msgd", "order 1\ndx = v*dt", "claim:1:1: the claim has no equation for the state v"},
		{"sgd", "order 1\ndx = -grad(f[i], x)*dt", "claim:2:7: this is random"},
		{"heavy-ball", "dx = -v*dt\ndv = -v*dt", "claim:2:1: v is a fast state"},
	} {
		if _, err := tryCheck(parse(t, c.rule), nil, c.claim); !errors.As(err, new(*syntax.Error)) || !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}
