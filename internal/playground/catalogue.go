package playground

import (
	"context"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/each"
)

// opening is the rule that the page opens on.
const opening = "torch-adam"

// Catalogue is what the page can show while the engine is on its way.
type Catalogue struct {
	Rules    []Entry `json:"rules"`
	Problems []Entry `json:"problems"`
	// Opening is the typeset equation of the first rule that the page shows.
	Opening Answer `json:"opening"`
}

// Entry is a built-in rule or problem.
type Entry struct {
	Name    string `json:"name"`
	Family  string `json:"family"`
	Summary string `json:"summary"`
	Text    string `json:"text"`
}

// NewCatalogue asks the engine for its catalogue.
func NewCatalogue() Catalogue {
	entry := func(s model.Source) Entry { return Entry{s.Name, catalog.Family(s.Name), catalog.Summary(s), s.Text} }
	rule, _ := catalog.Rule(opening) // or else the answer is a refusal
	return Catalogue{
		Rules:    each.Of(catalog.Rules(), entry),
		Problems: each.Of(catalog.Problems(), entry),
		Opening:  Respond(context.Background(), Request{Verb: "derive", Rule: rule.Text, Format: string(derive.HTML)}, nil),
	}
}
