package verify_test

import (
	"context"
	"fmt"
	"log"

	"github.com/sme/sme/derive/catalog"
	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/verify"
)

func ExampleRule() {
	source, _ := catalog.Rule("snag")
	rule, err := model.ParseRule(source, model.Values{"mu": 1})
	if err != nil {
		log.Fatal(err)
	}
	on, err := rule.On(catalog.DefaultProblem(rule))
	if err != nil {
		log.Fatal(err)
	}
	result, err := verify.Rule(context.Background(), on, verify.Options{Sampling: verify.Sampling{Engine: verify.VM}})
	if err != nil {
		log.Fatal(err)
	}
	for _, order := range result.Orders {
		fmt.Printf("order %d: %s, slope %.0f\n", order.Order, order.Verdict, order.Slope)
	}
	// Output:
	// order 1: confirmed, slope 1
	// order 2: confirmed, slope 2
}
