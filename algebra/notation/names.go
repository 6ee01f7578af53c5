package notation

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/sme/sme/algebra/formula"
	"github.com/sme/sme/algebra/syntax"
)

// Differential returns the symbol dX for a name such as t, W or a state's.
func Differential(name string, shape formula.Shape) *formula.Node {
	return formula.Symbol("d "+name, shape)
}

// Increment returns the random change Δx of a state in one step.
func Increment(state *formula.Node) *formula.Node {
	return formula.Noise("Δ "+state.Name, formula.Label{Name: state.Name, Law: formula.Normal, Shape: state.Shape})
}

// Martingale returns dN with the state's name for a subscript: the noise in its
// equation. In source it is the state's differential.
func Martingale(state *formula.Node) *formula.Node {
	return formula.Noise("N "+state.Name, formula.Label{Name: state.Name, Law: formula.Normal, Shape: state.Shape})
}

// Initial returns X(0), the first value of the process that follows a state.
func Initial(state *formula.Node) *formula.Node { return formula.Symbol("0 "+state.Name, state.Shape) }

// Coefficient returns an unknown such as b₁, with the names of states, separated
// by commas, for a superscript.
func Coefficient(letter, subscript, states string, shape formula.Shape) *formula.Node {
	return formula.Symbol("^ "+letter+" "+subscript+" "+states, shape)
}

func isDifferential(n *formula.Node) bool {
	return n.Op == formula.OpSymbol && strings.HasPrefix(n.Name, "d ")
}

var (
	greek      = map[string]string{"eps": "ε"}
	subscript  = regexp.MustCompile(`^([A-Za-z]+)(?:([0-9]+)|_([A-Za-z0-9]+))$`)
	singleSign = func(s string) bool { return utf8.RuneCountInString(s) == 1 }
)

func init() {
	for r, name := range syntax.Greek {
		greek[name] = string(r)
	}
}

// spell writes a name as a paper would: beta1 is β₁.
func (d *dialect) spell(name string) string {
	if m := subscript.FindStringSubmatch(name); m != nil {
		script := d.spell(m[3])
		if m[2] != "" {
			script = d.number(m[2]).text
		}
		return d.sub(d.spell(m[1]), script)
	}
	if letter, ok := greek[name]; ok {
		name = letter
	}
	if singleSign(name) {
		return d.letter(name)
	}
	return d.name(name)
}

// chooseNames spells every symbol, so that no two look alike.
func (p *Printer) chooseNames(capitals, all []*formula.Node) {
	var names []string
	formula.Walk(func(n *formula.Node) {
		switch n.Op {
		case formula.OpSymbol, formula.OpTable, formula.OpNoise, formula.OpCall:
			if !strings.Contains(n.Name, " ") && !slices.Contains(names, n.Name) {
				names = append(names, n.Name)
			}
		}
	}, slices.Concat([]*formula.Node{formula.Eta, formula.Time}, capitals, all)...)
	p.names = map[string]string{}
	if p.style == Source {
		for _, name := range names {
			p.names[name] = name
		}
		return
	}
	taken := map[string]bool{}
	for _, letter := range []string{"Σ", "δ", "Δ"} {
		taken[p.d.letter(letter)] = formula.Contains(func(n *formula.Node) bool {
			return n.Op == formula.OpAlias || letter == "Σ" && n.Op == formula.OpMean
		}, all...)
	}
	for _, name := range names {
		spelled, upper := p.d.spell(name), strings.ToUpper(name)
		isState := slices.ContainsFunc(capitals, func(s *formula.Node) bool { return s.Name == name })
		if isState && singleSign(name) && !strings.Contains("EINW", upper) && !slices.Contains(names, upper) {
			spelled = p.d.letter(upper)
		}
		if taken[spelled] {
			spelled = p.d.name(name)
		}
		for taken[spelled] {
			spelled = p.d.sup(spelled, p.d.letter("′"))
		}
		p.names[name], taken[spelled] = spelled, true
	}
}

func (p *Printer) name(name string) string {
	if spelled, ok := p.names[name]; ok {
		return spelled
	}
	prefix, rest, derived := strings.Cut(name, " ")
	switch {
	case p.style == Source && derived:
		return strings.Replace(prefix, "N", "d", 1) + rest
	case p.style == Source:
		return name
	case prefix == "N" && derived:
		return p.d.letter("d") + p.d.sub(p.d.letter("N"), p.name(rest))
	case prefix == "0" && derived:
		if singleSign(rest) {
			rest = strings.ToUpper(rest)
		}
		return p.d.spell(rest) + p.d.fence("(", p.d.number("0").text, ")")
	case prefix == "^" && derived:
		parts := strings.Split(rest, " ")
		s, states := p.d.letter(parts[0]), strings.Split(parts[2], ",")
		if parts[1] != "" {
			s = p.d.sub(s, p.d.number(parts[1]).text)
		}
		for k, state := range states {
			states[k] = p.name(state)
		}
		return p.d.sup(s, strings.Join(states, p.d.comma))
	case derived:
		return p.d.letter(prefix) + p.name(rest)
	}
	return p.d.spell(name)
}

// Fresh returns a symbol named stem, or stem with a number, that looks like no other.
func (p *Printer) Fresh(stem string, shape formula.Shape) *formula.Node {
	for k := 0; ; k++ {
		name := stem
		if k > 0 {
			name += strconv.Itoa(k)
		}
		_, used := p.names[name]
		spelled := p.name(name)
		for _, other := range p.names {
			used = used || other == spelled
		}
		if !used {
			p.names[name] = spelled
			return formula.Symbol(name, shape)
		}
	}
}

// Reserve keeps Fresh and Abbreviate from using the given names.
func (p *Printer) Reserve(names ...string) {
	for _, name := range names {
		p.names[name] = p.name(name)
	}
}
