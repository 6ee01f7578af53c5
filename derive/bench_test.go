package derive_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
)

func deriveAndWrite(t testing.TB, rule string, order int) error {
	e, err := derive.Derive(parse(t, rule), derive.Options{Order: order})
	if err == nil {
		_, err = e.Write(derive.Layout{})
	}
	return err
}

// The target is 0.1 s for each rule, at order 2 where that exists.
func BenchmarkCatalogue(b *testing.B) {
	for _, src := range catalog.Rules() {
		if strings.Contains(catalog.Summary(src), "no small-step limit") {
			continue
		}
		b.Run(src.Title(), func(b *testing.B) {
			for b.Loop() {
				if err := deriveAndWrite(b, src.Title(), 0); err != nil && !errors.As(err, new(*derive.Obstruction)) {
					b.Fatal(err)
				}
			}
		})
	}
}

// The target is 2 s.
func BenchmarkMidpointOrder9(b *testing.B) {
	for b.Loop() {
		if err := deriveAndWrite(b, "midpoint", 9); err != nil {
			b.Fatal(err)
		}
	}
}

// Each of these must end, with an equation or at the size limit, within a few seconds.
func BenchmarkLargeWork(b *testing.B) {
	for _, c := range []struct {
		name, rule string
		order      int
	}{
		{"gd", "gd", 12},
		{"midpoint", "midpoint", 12},
		{"normalised", "x' = x - eta*grad(f, x)/norm(grad(f, x))", 12},
		{"rmsprop", "state x, v; g = grad(f, x); v += eta*(g^2 - v); x -= eta*g/(sqrt(v) + 1)", 12},
		{"nest", "y = x\n" + strings.Repeat("y = x - eta*tanh(grad(f[i], y) + y)\n", 40) + "x' = y", 2},
		{"doubling nest", "y = x\n" + strings.Repeat("y = tanh(y + x) + cos(y)\n", 30) + "x' = x - eta*y", 2},
		{"deep nest", "y = x\n" + strings.Repeat("y = y + sin(grad(f, y))*y\n", 40) + "x' = x - eta*y", 2},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				if err := deriveAndWrite(b, c.rule, c.order); err != nil && !strings.Contains(err.Error(), "size limit") {
					b.Fatal(err)
				}
			}
		})
	}
}
