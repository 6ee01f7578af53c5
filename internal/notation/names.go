package notation

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/syntax"
)

// Differential returns the symbol dX. On the left of a [Row] the name is a state's;
// elsewhere it is t, or that of a Brownian motion: W or B, perhaps with a number.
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

// Push returns dL, the push that holds a state at an edge, with the state's name for a subscript if one is given.
func Push(state string, shape formula.Shape) *formula.Node { return formula.Symbol("L "+state, shape) }

// Next returns a state's next value.
func Next(state *formula.Node) *formula.Node { return formula.Symbol("' "+state.Name, state.Shape) }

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
	if m := subscript.FindStringSubmatch(name); m != nil && (m[2] != "" || singleSign(m[1]) || greek[m[1]] != "") {
		script := d.spell(m[3])
		if m[2] != "" {
			script = d.number(m[2]).text
		}
		return d.sub(d.spell(m[1]), script)
	}
	if letter, ok := greek[name]; ok {
		name = letter
	}
	if singleSign(name) && name != "_" {
		return d.letter(name)
	}
	return d.name(name)
}

// chooseNames spells every symbol, so that no two look alike.
func (p *Printer) chooseNames(all []*formula.Node) {
	var names []string
	formula.Walk(func(n *formula.Node) {
		switch n.Op {
		case formula.OpSymbol, formula.OpTable, formula.OpNoise, formula.OpCall:
			if !strings.Contains(n.Name, " ") && !slices.Contains(names, n.Name) {
				names = append(names, n.Name)
			}
		}
	}, slices.Concat([]*formula.Node{formula.Eta, formula.Time}, p.capitals, all)...)
	p.names = map[string]string{}
	if p.style == Source {
		for _, name := range names {
			p.names[name] = name
		}
		return
	}
	taken := map[string]bool{p.d.letter("Σ"): true, p.d.letter("Δ"): true}
	taken[p.d.letter("δ")] = formula.Contains(func(n *formula.Node) bool { return n.Op == formula.OpAlias }, all...)
	for _, name := range names {
		p.names[name] = ""
	}
	for _, name := range names {
		spelled := p.d.spell(name)
		if p.isState(name) {
			spelled = p.process(name)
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

func (p *Printer) isState(name string) bool {
	return slices.ContainsFunc(p.capitals, func(s *formula.Node) bool { return s.Name == name })
}

// process spells the process that follows a state: as a capital, if that is free.
func (p *Printer) process(state string) string {
	upper := strings.ToUpper(state)
	if _, taken := p.names[upper]; !taken && singleSign(state) && !strings.Contains("EINW", upper) {
		return p.d.spell(upper)
	}
	return p.d.spell(state)
}

// inUse reports whether some symbol is spelled so.
func (p *Printer) inUse(spelled string) bool {
	for _, other := range p.names {
		if other == spelled {
			return true
		}
	}
	return false
}

// differential prints d before a name, upright if d is also a symbol.
func (p *Printer) differential(of string) string {
	if p.inUse(p.d.letter("d")) {
		return p.d.word("d") + of
	}
	return p.d.letter("d") + of
}

// brownian spells the Brownian motion W, W2, B, … so that it looks like no symbol.
func (p *Printer) brownian(name string) string {
	if p.style == Source {
		for zeros, letter, number := "", name[:1], name[1:]; p.isState(name) || p.inUse("d"+name); zeros += "0" {
			name = letter + "_" + zeros + cmp.Or(number, "1")
		}
		return name
	}
	spelled := p.d.spell(name)
	for p.inUse(spelled) {
		spelled = p.d.sup(spelled, p.d.letter("′"))
	}
	return spelled
}

func (p *Printer) name(name string) string {
	if spelled, ok := p.names[name]; ok {
		return spelled
	}
	prefix, rest, derived := strings.Cut(name, " ")
	switch {
	case prefix == "d" && derived && rest != formula.Time.Name:
		return p.differential(p.brownian(rest))
	case prefix == "d" && derived:
		return p.differential(p.name(rest))
	case prefix == "@" && derived: // a helper's name, then its parameter's
		return p.parameter(rest[strings.LastIndex(rest, " ")+1:])
	case prefix == "L" && derived:
		return p.push(rest)
	case prefix == "'" && derived:
		return p.d.sup(p.name(rest), p.d.letter("′"))
	case p.style == Source && derived:
		return strings.Replace(prefix, "N", "d", 1) + rest
	case p.style == Source:
		return name
	case prefix == "N" && derived:
		return p.differential(p.d.sub(p.d.letter("N"), p.name(rest)))
	case prefix == "0" && derived:
		return p.process(rest) + p.d.fence("(", p.d.number("0").text, ")")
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
	return p.numbered(stem, 0, shape)
}

func (p *Printer) numbered(stem string, from int, shape formula.Shape) *formula.Node {
	for k := from; ; k++ {
		name := stem
		if k > 0 {
			name += strconv.Itoa(k)
		}
		_, used := p.names[name]
		if spelled := p.name(name); !used && !p.inUse(spelled) {
			p.names[name] = spelled
			return formula.Symbol(name, shape)
		}
	}
}
