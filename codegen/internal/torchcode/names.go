package torchcode

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

const (
	keywords = `False None True and as assert async await break class continue def del elif else except finally for from global
		if import in is lambda nonlocal not or pass raise return try while with yield`
	// globals are what the body of a formula may call, and the letters that read as digits.
	globals = `self math torch float number whole dot norm bernoulli samples grid units transient softplus Tensor List l I O
		matmul transpose inverse powm polar`
	// arguments are the names that Model takes besides the parameters.
	arguments = `self loss rows eta field shape chunk vmap`
)

// names hands out identifiers of Python that clash with nothing.
type names map[string]bool

func newNames(reserved string) names {
	taken := names{}
	for word := range strings.FieldsSeq(keywords + " " + reserved) {
		taken[word] = true
	}
	return taken
}

var unfit = regexp.MustCompile(`\W`)

// fresh returns stem, or stem with a number, as an unused identifier.
func (taken names) fresh(stem string) string {
	stem = unfit.ReplaceAllString(strings.NewReplacer("'", "_next", " ", "_").Replace(stem), "")
	if stem == "" || !unicode.IsLetter(rune(stem[0])) || strings.HasPrefix(stem, hermiteName) {
		stem = "v" + stem
	}
	name := stem
	if unicode.IsDigit(rune(stem[len(stem)-1])) {
		stem += "_"
	}
	for k := 2; taken[name]; k++ {
		name = stem + strconv.Itoa(k)
	}
	taken[name] = true
	return name
}

// longestComment is the most characters of a user's text on one line.
const longestComment = 130

// comment returns a user's text as lines of a comment. Nothing in it can end them, or become a directive to a tool.
func comment(text string) (lines []string) {
	for line := range strings.SplitSeq(strings.Trim(text, "\n"), "\n") {
		runes := []rune(strings.Map(func(r rune) rune {
			if !unicode.IsGraphic(r) {
				return ' '
			}
			return r
		}, line))
		for first := true; first || len(runes) > 0; first = false {
			cut := min(len(runes), longestComment)
			for k := cut; cut < len(runes) && k > longestComment/2; k-- {
				if runes[k] == ' ' {
					cut = k
					break
				}
			}
			lines, runes = append(lines, strings.TrimRightFunc("# | "+string(runes[:cut]), unicode.IsSpace)), runes[cut:]
		}
	}
	return lines
}

// listed returns items between brackets: on one line if they fit after the given indentation and prefix, and else on lines of their own.
func listed(indent, prefix, brackets string, items []string) string {
	if all := strings.Join(items, ", "); len(indent)+len(prefix)+len(all) <= 110 {
		return prefix + brackets[:1] + all + brackets[1:]
	}
	text, line := prefix+brackets[:1], ""
	for _, item := range items {
		if line != "" && len(line)+len(item) > 100 {
			text, line = text+"\n"+indent+"   "+line, ""
		}
		line += " " + item + ","
	}
	return text + "\n" + indent + "   " + line + "\n" + indent + brackets[1:]
}
