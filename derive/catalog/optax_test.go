package catalog_test

import (
	"math"
	"testing"

	"github.com/sme/sme/derive/catalog"
)

// This file runs optax's optimizers in plain Go, as chains of maps from a gradient to a direction.

// A moment is what an optimizer may see at step n, counted from 1.
type moment struct {
	n, loss  float64
	x, noise pair
}

// A stage maps a direction to another, and may remember earlier ones.
type stage func(u pair, at moment) pair

// An entrywise stage has a memory of three numbers for each entry.
func entrywise(step func(g float64, s *[3]float64, n float64) float64) stage {
	var memory [2][3]float64
	return func(u pair, at moment) pair {
		return pair{step(u[0], &memory[0], at.n), step(u[1], &memory[1], at.n)}
	}
}

// mean updates a moving average and returns it.
func mean(m *float64, rate, value float64) float64 {
	*m += (1 - rate) * (value - *m)
	return *m
}

func unbias(m, rate, n float64) float64 { return m / (1 - math.Pow(rate, n)) }

// first and second are Adam's corrected moments.
func first(g float64, s *[3]float64, n float64) float64 { return unbias(mean(&s[0], 0.9, g), 0.9, n) }
func second(g float64, s *[3]float64, n float64) float64 {
	return unbias(mean(&s[1], 0.999, g*g), 0.999, n)
}

func signOf(v float64) float64 {
	if v == 0 {
		return 0
	}
	return math.Copysign(1, v)
}

func length(u pair) float64        { return math.Hypot(u[0], u[1]) }
func times(c float64, u pair) pair { return pair{c * u[0], c * u[1]} }
func plus(u, w pair) pair          { return pair{u[0] + w[0], u[1] + w[1]} }
func decayed(strength float64) stage {
	return func(u pair, at moment) pair { return plus(u, times(strength, at.x)) }
}

func adam(eps float64) stage {
	return entrywise(func(g float64, s *[3]float64, n float64) float64 {
		return first(g, s, n) / (math.Sqrt(second(g, s, n)) + eps)
	})
}

func nadam() stage {
	return entrywise(func(g float64, s *[3]float64, n float64) float64 {
		ahead := 0.9*unbias(mean(&s[0], 0.9, g), 0.9, n+1) + 0.1*unbias(g, 0.9, n)
		return ahead / (math.Sqrt(second(g, s, n)) + 1e-8)
	})
}

func adamax() stage {
	return entrywise(func(g float64, s *[3]float64, n float64) float64 {
		s[1] = max(math.Abs(g)+1e-8, 0.999*s[1])
		return first(g, s, n) / s[1]
	})
}

func adagrad(start, eps float64) stage {
	return entrywise(func(g float64, s *[3]float64, _ float64) float64 {
		s[0] += g * g
		return g / math.Sqrt(start+s[0]+eps)
	})
}

// buffer is momentum 0.9 with that gain.
func buffer(gain float64) stage {
	return entrywise(func(g float64, s *[3]float64, _ float64) float64 {
		s[0] = 0.9*s[0] + gain*g
		return s[0]
	})
}

func optimism() stage {
	return entrywise(func(g float64, s *[3]float64, n float64) float64 {
		last := s[0]
		s[0] = g
		if n == 1 {
			return g
		}
		return 2*g - last
	})
}

func trust(coefficient, least float64) stage {
	return func(u pair, at moment) pair {
		return times(coefficient*max(length(at.x), least)/max(length(u), least), u)
	}
}

func signs(u pair, _ moment) pair { return pair{signOf(u[0]), signOf(u[1])} }

func adabelief(g float64, s *[3]float64, n float64) float64 {
	m := first(g, s, n)
	s[1] = mean(&s[1], 0.999, (g-s[0])*(g-s[0])) + 1e-16
	return m / (math.Sqrt(unbias(s[1], 0.999, n)) + 1e-16)
}

func adadelta(g float64, s *[3]float64, _ float64) float64 {
	u := g * math.Sqrt((s[1]+1e-6)/(mean(&s[0], 0.9, g*g)+1e-6))
	mean(&s[1], 0.9, u*u)
	return u
}

func adafactor() []stage {
	return []stage{
		entrywise(func(g float64, s *[3]float64, n float64) float64 {
			return g / math.Sqrt(mean(&s[0], 1-math.Pow(n, -0.8), g*g+1e-30))
		}),
		func(u pair, at moment) pair {
			return times(max(length(at.x)/math.Sqrt2, 1e-3)/max(length(u)/math.Sqrt2, 1), u)
		},
	}
}

func adan() stage {
	var last pair
	var memory [2][3]float64
	return func(g pair, at moment) (u pair) {
		if at.n == 1 {
			last = g
		}
		for j := range g {
			s, change := &memory[j], g[j]-last[j]
			top := unbias(mean(&s[0], 0.98, g[j]), 0.98, at.n) + 0.08*unbias(mean(&s[1], 0.92, change), 0.92, at.n)
			ahead := g[j] + 0.08*change
			u[j] = top / (math.Sqrt(unbias(mean(&s[2], 0.99, ahead*ahead), 0.99, at.n)) + 1e-8)
		}
		last = g
		return u
	}
}

func amsgrad(g float64, s *[3]float64, n float64) float64 {
	s[2] = max(s[2], second(g, s, n))
	return first(g, s, n) / (math.Sqrt(s[2]) + 1e-8)
}

func lion(g float64, s *[3]float64, _ float64) float64 {
	u := signOf(0.9*s[0] + 0.1*g)
	mean(&s[0], 0.99, g)
	return u
}

func novograd() stage {
	var v float64
	return func(g pair, at moment) pair {
		square := length(g) * length(g)
		if at.n == 1 {
			v = square
		}
		return times(1/(math.Sqrt(mean(&v, 0.25, square))+1e-6), g)
	}
}

func radam(g float64, s *[3]float64, n float64) float64 {
	const limit = 2/(1-0.999) - 1
	m, v, rho := first(g, s, n), second(g, s, n), limit-2*n/(math.Pow(0.999, -n)-1)
	if rho < 5 {
		return m
	}
	return math.Sqrt((rho-4)*(rho-2)*limit/((limit-4)*(limit-2)*rho)) * m / (math.Sqrt(v) + 1e-8)
}

func rmsprop(g float64, s *[3]float64, _ float64) float64 {
	return g / math.Sqrt(mean(&s[0], 0.9, g*g)+1e-8)
}

// rprop remembers its step size and the move that is due.
func rprop(g float64, s *[3]float64, n float64) float64 {
	due := s[1]
	switch {
	case n == 1:
		s[0] = 0.01
	case g*due > 0:
		s[0] = min(1.2*s[0], 50)
	case g*due < 0:
		s[0], s[1] = max(0.5*s[0], 1e-6), 0
		return 0
	}
	s[1] = s[0] * signOf(g)
	return due
}

func yogi(g float64, s *[3]float64, n float64) float64 {
	if n == 1 {
		s[1] = 1e-6
	}
	s[1] += 0.001 * g * g * signOf(g*g-s[1])
	return first(g, s, n) / (math.Sqrt(unbias(s[1], 0.999, n)) + 1e-3)
}

// An optimizer steps against its last stage's direction.
type optimizer struct {
	rate   float64
	stages []stage
}

func optimizers() map[string]optimizer {
	chain := func(rate float64, stages ...stage) optimizer { return optimizer{rate, stages} }
	shrink := 1 / math.Hypot(1, 0.01)
	noisy := func(g pair, at moment) pair { return plus(g, times(math.Sqrt(0.01/math.Pow(at.n, 0.55)), at.noise)) }
	polyak := func(g pair, at moment) pair { return times(min(at.loss/(length(g)*length(g)), 1), g) }
	return map[string]optimizer{
		"optax-adabelief":                   chain(0.001, entrywise(adabelief)),
		"optax-adadelta":                    chain(1, entrywise(adadelta)),
		"optax-adafactor":                   chain(0.01, adafactor()...),
		"optax-adagrad":                     chain(0.01, adagrad(0.1, 1e-7)),
		"optax-adam":                        chain(0.001, adam(1e-8)),
		"optax-adamax":                      chain(0.002, adamax()),
		"optax-adamaxw":                     chain(0.002, adamax(), decayed(1e-4)),
		"optax-adamw":                       chain(0.001, adam(1e-8), decayed(1e-4)),
		"optax-adan":                        chain(0.001, adan()),
		"optax-amsgrad":                     chain(0.001, entrywise(amsgrad)),
		"optax-fromage":                     chain(1, trust(0.01*shrink, 1e-6), decayed(1-shrink)),
		"optax-lamb":                        chain(0.001, adam(1e-6), trust(1, 0)),
		"optax-lars":                        chain(0.001, trust(0.001, 0), buffer(1)),
		"optax-lion":                        chain(0.0001, entrywise(lion), decayed(1e-3)),
		"optax-nadam":                       chain(0.001, nadam()),
		"optax-nadamw":                      chain(0.001, nadam(), decayed(1e-4)),
		"optax-noisy-sgd":                   chain(0.001, noisy),
		"optax-novograd":                    chain(0.001, novograd(), buffer(1)),
		"optax-optimistic-adam":             chain(0.001, nadam(), optimism()),
		"optax-optimistic-adam-v2":          chain(0.001, nadam(), optimism()),
		"optax-optimistic-gradient-descent": chain(0.001, optimism()),
		"optax-polyak-sgd":                  chain(1, polyak),
		"optax-radam":                       chain(0.001, entrywise(radam)),
		"optax-rmsprop":                     chain(0.001, entrywise(rmsprop)),
		"optax-rprop":                       chain(1, entrywise(rprop)),
		"optax-sgd":                         chain(0.001),
		"optax-sign-sgd":                    chain(0.001, signs),
		"optax-signum":                      chain(0.001, buffer(0.1), signs),
		"optax-sm3":                         chain(0.001, adagrad(0, 1e-8), buffer(0.1)),
		"optax-yogi":                        chain(0.001, entrywise(yogi)),
	}
}

func (o optimizer) runCourse(scale float64) (path []pair) {
	x := courseStart
	for k, row := range courseRows {
		c, offset := scale*courseWeights[row], plus(x, times(-1, courseCentres[row]))
		u, at := times(c, offset), moment{float64(k + 1), c * length(offset) * length(offset) / 2, x, courseNoise(k)}
		for _, next := range o.stages {
			u = next(u, at)
		}
		x = plus(x, times(-o.rate, u))
		path = append(path, x)
	}
	return path
}

func TestOptaxRulesTakeTheStepsOfPlainGo(t *testing.T) {
	t.Parallel()
	for _, scale := range courseScales {
		plain := optimizers()
		for name, o := range plain {
			src, ok := catalog.Rule(name)
			if !ok {
				t.Fatalf("%s is not built in", name)
			}
			if err := samePath(runCourse(src, scale), o.runCourse(scale)); err != nil {
				t.Errorf("%s at scale %g: %v", name, scale, err)
			}
		}
		if len(plain)+1 != len(family("optax")) {
			t.Error("a rule other than optax-lbfgs, which is torch-lbfgs, is not compared")
		}
	}
}
