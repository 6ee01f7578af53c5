package main

import (
	"slices"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/sme/sme/derive/catalog"
)

// The target is 8 MB.
func BenchmarkSize(b *testing.B) {
	var s site
	var err error
	for b.Loop() {
		s, err = build()
		check(b, err)
	}
	b.ReportMetric(float64(s.gzippedSize())/1e6, "MB-gzipped")
}

// latency puts a text in the rule's editor as a keystroke does, and returns the milliseconds until its answer is painted.
func (p *page) latency(rule string) float64 {
	return value[float64](p, `{
		const began = performance.now();
		$("#rule").value = %s;
		$("#rule").dispatchEvent(new Event("input", { bubbles: true }));
		do await new Promise(requestAnimationFrame); while ($("#result").ariaBusy === "true");
		await new Promise(requestAnimationFrame);
		return performance.now() - began;
	}`, rule)
}

// The target for Adam is a second, with the pause after the last keystroke.
func BenchmarkKeystroke(b *testing.B) {
	for _, name := range []string{"torch-adam", "adam"} {
		b.Run(name, func(b *testing.B) {
			p := open(b, "rule", "gd") // so the engine has started, but has not met Adam
			var times []float64
			for rule := builtIn(name); b.Loop(); {
				rule += "\n"
				times = append(times, p.latency(rule))
			}
			p.has("#result", "weak order")
			b.ReportMetric(times[0], "ms-first")
			report(b, times)
		})
	}
}

// Every built-in rule must also show what the native engine derives, within the width of a phone.
func BenchmarkCatalogue(b *testing.B) {
	p := newPage(b)
	p.do(chromedp.EmulateViewport(360, 740, chromedp.EmulateMobile))
	p.visit("rule", sgd)
	var times []float64
	for b.Loop() {
		for _, rule := range catalog.Rules() {
			times = append(times, p.latency(rule.Text))
			p.showsEquation(rule.Text, false)
			p.holds(`%s && document.documentElement.scrollWidth <= 360`, rule.Name)
		}
	}
	b.Log("the slowest is", catalog.Rules()[slices.Index(times, slices.Max(times))%len(catalog.Rules())].Name)
	report(b, times)
}

func report(b *testing.B, times []float64) {
	slices.Sort(times)
	b.ReportMetric(times[len(times)/2], "ms-median")
	b.ReportMetric(times[len(times)-1], "ms-slowest")
}
