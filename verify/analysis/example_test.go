package analysis_test

import (
	"fmt"
	"log"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify/analysis"
)

func ExampleAnalyze() {
	source, _ := catalog.Rule("sgd")
	problem, _ := catalog.Problem("multiplicative")
	rule, err := model.ParseRule(source, nil)
	if err != nil {
		log.Fatal(err)
	}
	on, err := rule.On(problem)
	if err != nil {
		log.Fatal(err)
	}
	a, err := analysis.Analyze(on, analysis.Options{Order: 1, Eta: 0.1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("descent rate %.3f, unstable from η = %.3f\n", a.DescentRate, a.CriticalEta)
	// Output: descent rate 0.400, unstable from η = 0.500
}
