package notation

import (
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// This file tags the variables of means and sums.

// bind gives tags to labels while body is printed. In a mean over everything,
// the first copy of each noise needs no tag.
func (p *Printer) bind(labels []formula.Label, overAll bool, within []*formula.Node, body func() printed) printed {
	outer := p.tags
	defer func() { p.tags = outer }()
	p.tags = map[formula.Label]string{}
	used := map[string]bool{}
	for _, n := range within {
		for _, l := range n.Free() {
			if !slices.Contains(labels, l) {
				p.tags[l] = tagIn(outer, l)
				used[p.tags[l]] = true
			}
		}
	}
	for _, l := range labels {
		var name string
		formula.Walk(func(m *formula.Node) {
			if m.Op == formula.OpNoise && m.Label == l {
				name = "noise " + m.Name
			}
		}, within...)
		if overAll && l.IsRandom() && name != "" && !used[name] {
			p.tags[l], used[name] = "", true
			continue
		}
		letters := "ijlmnpqrs"
		if l.Law == formula.Basis {
			letters = letters[1:]
		}
		for k := 0; p.tags[l] == ""; k++ {
			if tag := letters[k%len(letters):][:1] + strings.Repeat("2", k/len(letters)); !used[tag] {
				p.tags[l], used[tag] = tag, true
			}
		}
	}
	return body()
}

func tagIn(tags map[formula.Label]string, l formula.Label) string {
	if tag, ok := tags[l]; ok || l.Law != formula.Sample {
		return tag
	}
	return l.Name
}

// mean prints a mean through show, which gets the tag of the one label that is
// bound, or "" for a mean over everything random.
func (p *Printer) mean(n *formula.Node, show func(tag string, body *formula.Node) printed) printed {
	labels, body := []formula.Label{n.Label}, n.Args[0]
	overAll := n.Label.IsRandom() && !slices.ContainsFunc(n.Free(), formula.Label.IsRandom)
	for overAll && body.Op == formula.OpMean && body.Label.IsRandom() {
		labels, body = append(labels, body.Label), body.Args[0]
	}
	return p.bind(labels, overAll, []*formula.Node{body}, func() printed {
		if overAll {
			return show("", body)
		}
		return show(p.tags[n.Label], body)
	})
}

func (p *Printer) covariance(name string, args []*formula.Node) printed {
	var labels []formula.Label
	for _, l := range slices.Concat(args[0].Free(), args[1].Free()) {
		if l.IsRandom() && !slices.Contains(labels, l) {
			labels = append(labels, l)
		}
	}
	if p.style != Source && args[0] == args[1] {
		args = args[:1]
	}
	return p.bind(labels, true, args, func() printed { return p.function(name, args...) })
}
